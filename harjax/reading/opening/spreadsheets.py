"""Reads spreadsheets (Excel and OpenDocument) and Parquet."""

import io
import zipfile

import pandas as pd

from harjax.errors import missing_extra
from harjax.reading.archives import Member
from harjax.reading.opening.libraries import parsing, seekable
from harjax.reading.opening.stacked import StackedTables
from harjax.reading.options import ReadOptions
from harjax.reading.table import cells
from harjax.reading.table.layout import find_layout
from harjax.reading.table.table import SAMPLE_ROWS, Table, as_text
from harjax.storage import check_size


def read_sheets(member: Member, where: str) -> dict[str, pd.DataFrame]:
    check_size(member.size, where)
    with parsing(where, "a spreadsheet"):
        content = io.BytesIO(member.read())
        if content.getvalue().startswith(b"PK"):
            check_size(sum(entry.file_size for entry in zipfile.ZipFile(content).infolist()), where)
        return pd.read_excel(
            content, None, header=None, engine="calamine", dtype=object, keep_default_na=False
        )


def read_spreadsheet(member: Member, where: str, name: str, options: ReadOptions) -> list[Table]:
    """A table for each sheet that holds data."""
    tables = []
    for sheet, frame in read_sheets(member, where).items():
        title = f"{name} {sheet}" if sheet.lower().startswith("sheet") else sheet
        if table := _table_of_sheet(frame, title, f"{where} ({sheet})", options):
            tables.append(table)
    return tables


def _table_of_sheet(
    frame: pd.DataFrame, name: str, where: str, options: ReadOptions
) -> Table | None:
    head = as_text(frame.head(SAMPLE_ROWS))
    layout = find_layout(head)
    if layout is None:
        return None
    data = frame.iloc[layout.first_data_row :].set_axis(layout.header, axis=1)
    data.index += 1  # Messages give row numbers as the spreadsheet shows them.
    kept = data.map(lambda cell: cells.count_values(str(cell))).any(axis=1)
    stacked = StackedTables(head[: layout.first_data_row], name, options.version)
    if not kept.all():
        kept &= ~stacked.other_rows(as_text(data), layout.first_data_row + 1)
    data = data[kept]
    data = data[~data.iloc[:, 0].astype(str).str.match(cells.SUMMARY, na=False)]
    if not len(data):
        return None
    texts = [c for c in data.head(SAMPLE_ROWS).to_numpy().ravel() if isinstance(c, str)]
    decimal = options.decimal or cells.decimal_mark(texts) or ","
    if decimal == ",":  # A column may mix text and numbers, so give both the same mark.
        data = data.map(lambda c: str(c).replace(".", ",") if isinstance(c, float) else c)
    table = Table.of_frame(name, where, data, layout.preamble)
    table.decimal = decimal
    table.notes += stacked.notes()
    return table


def read_parquet(member: Member, where: str, name: str) -> list[Table]:
    try:
        import pyarrow.parquet
    except ImportError:
        raise missing_extra("Reading Parquet", "parquet") from None
    with parsing(where, "Parquet"), member.open() as stream:
        file = pyarrow.parquet.ParquetFile(seekable(stream))
        check_size(8 * file.metadata.num_rows * file.metadata.num_columns, where)
        frame = file.read().to_pandas()
        return [Table.of_frame(name, where, frame)] if frame.size else []
