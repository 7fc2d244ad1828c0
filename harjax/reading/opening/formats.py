"""Detects a file's format and calls its reader.

The content decides the format, since apps and people misname files.
"""

import csv
import re
import zipfile
from pathlib import PurePosixPath

import pandas as pd

from harjax.errors import HarjaxError
from harjax.reading.archives import Member
from harjax.reading.opening import (
    aeon,
    compression,
    gt3x,
    nested,
    serial_monitor,
    spreadsheets,
    wearables,
)
from harjax.reading.opening.delimited import read_delimited
from harjax.reading.opening.libraries import parsing, seekable
from harjax.reading.opening.text import head_text, is_binary
from harjax.reading.options import ReadOptions
from harjax.reading.questions import OtherFormat
from harjax.reading.table import cells, long_format
from harjax.reading.table.table import Table, as_text

_TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".log", ".json", ".jsonl", ".ndjson", ".ts")
# The files that are opened in a folder or an archive. A file given by name may have any suffix.
SUFFIXES = (
    *_TEXT_SUFFIXES,
    *(".dat", ".cbor", ".xls", ".xlsx", ".xlsm", ".ods", ".parquet", ".pq", ".mat", ".npy"),
    *(".cwa", ".bin", ".gt3x", *compression.SUFFIXES),
)
_MAGIC_BYTES = 1024  # The start of a file, which the patterns below are matched against.
# A pattern for how a file starts, and its reader.
_BINARY_READERS = (
    (rb"PAR1", spreadsheets.read_parquet),
    (rb"MATLAB \d", nested.read_matlab),
    (rb"\x93NUMPY", nested.read_npy),
    (rb"MD\xfc\x03", wearables.read_axivity),
    (rb"Device Identity", wearables.read_geneactiv),
    (rb"[\xa1-\xb7\xbf][\x61-\x77][a-z_]{4}", nested.read_cbor),  # A map with a text key.
)
_EXPORT, _UNPACK = "Export its samples as CSV", "Unpack it, and give the folder"
_CONVERT = "Convert it to CSV with the maker's software"
# Formats that harjax does not read: how a file starts, what it is, and what the user can do.
_UNSUPPORTED_FORMATS = (
    (rb"\x89HDF", "an HDF5 file", _EXPORT),
    (rb"CDF[\1\2]", "a NetCDF file", _EXPORT),
    (rb"SQLite format", "an SQLite database (as ActiGraph's .agd of counts is)", _EXPORT),
    (rb"RIFF....WAVE", "a WAV file", "Give the device's own file, or a CSV"),
    (rb"GENEA/", "a file of the first GENEA device", _EXPORT),
    (rb"\0{512}MDTC", "a Parmay Matrix file", _CONVERT),
    (rb".{8}\.FIT", "a Garmin FIT file", _EXPORT),
    (rb"0 {7}.{160}\d\d\.\d\d\.\d\d|\xffBIOSEMI", "an EDF or BDF file", _EXPORT),
    (rb"#ROSBAG|\x89MCAP", "a ROS bag", "Export its IMU topic as CSV"),
    (rb"Obj\x01", "an Avro file", _EXPORT),
    (rb"ARROW1|FEA1", "an Arrow or Feather file", "Save it as Parquet or CSV"),
    (rb"TDSm", "a TDMS file", _EXPORT),
    (rb"XDF:", "an XDF file", _EXPORT),
    (rb"\x80[\2-\5][\x95c\]}(]", "a Python pickle", "Save it as Parquet or CSV"),
    (rb"RD[XA][23]\n|X\n\0\0\0", "an R data file", _EXPORT),
    (rb"(\xef\xbb\xbf)?\s*<(\?xml|!DOCTYPE|html|gpx)", "XML or HTML", _EXPORT),
    (rb"%PDF|\x89PNG|\xff\xd8\xff|GIF8|....ftyp", "a document, picture or film", _EXPORT),
    (rb"7z\xbc\xaf|Rar!|\x28\xb5\x2f\xfd|\x04\x22\x4d\x18", "a 7z, RAR, zstd or lz4 file", _UNPACK),
    (rb".{257}ustar", "a tar archive", _UNPACK),
    (
        rb"version https://git-lfs",
        "a Git LFS pointer, and not the file itself",
        "Fetch it with git lfs pull",
    ),
)

# WitMotion's packets start with 0x55 and their type. A log may begin in the middle of one.
_WITMOTION = rb"(?s).{0,40}?((Ua.{18,30}?){4}Ua|(U[P-Z].{9}){6})"


def _unsupported(where: str, what: str, remedy: str) -> OtherFormat:
    return OtherFormat(f"{where} is {what}, which harjax does not read. {remedy}.")


def read_tables(member: Member, where: str, options: ReadOptions) -> list[Table]:
    """The tables in a file. A long-format table gives one table for each sensor or device."""
    tables = _read_any_format(compression.decompressed(member, where), where, options)
    return [part for table in tables for part in long_format.split(table, options)]


def _read_any_format(member: Member, where: str, options: ReadOptions) -> list[Table]:
    name = PurePosixPath(member.name).stem
    with member.open() as stream:
        magic = stream.read(_MAGIC_BYTES)
    if magic.startswith(b"PK"):
        return _read_zip_based(member, where, name, options)
    if magic.startswith(b"\xd0\xcf\x11\xe0"):  # Excel's older .xls.
        return spreadsheets.read_spreadsheet(member, where, name, options)
    for pattern, reader in _BINARY_READERS:
        if re.match(pattern, magic, re.DOTALL):
            return reader(member, where, name)
    for pattern, what, remedy in _UNSUPPORTED_FORMATS:
        if re.match(pattern, magic, re.DOTALL):
            raise _unsupported(where, what, remedy)
    return _read_text(member, where, name, options)


def _read_text(member: Member, where: str, name: str, options: ReadOptions) -> list[Table]:
    head, encoding = head_text(member, options)
    if is_binary(head):
        raise _binary_file_error(member, where)
    if nested.is_json(head):
        return nested.read_json(member, encoding, where, name)
    if re.match(r"(?i)(\s*[#%].*\n)*\s*@problemname", head):
        return aeon.read_ts(member, encoding, where, name, options)
    if serial_monitor.has_named_values(head):
        return serial_monitor.read_named_values(member, encoding, where, name)
    if serial_monitor.has_timestamps(head):
        member = serial_monitor.with_time_column(member, head, encoding, where)
        head, encoding = head_text(member, ReadOptions())
    return read_delimited(member, head, encoding, where, name, options)


def _binary_file_error(member: Member, where: str) -> HarjaxError:
    with member.open() as stream:
        magic = stream.read(_MAGIC_BYTES)
    if re.match(_WITMOTION, magic):
        return _unsupported(where, "WitMotion's binary log", _CONVERT)
    if member.name.lower().endswith((".cwa", ".gt3x", ".xlsx", ".parquet")):
        return HarjaxError(
            f"{where} is not what its name says, and may be corrupt. Export it again."
        )
    if member.name.lower().endswith(_TEXT_SUFFIXES):
        return HarjaxError(
            f"{where} holds binary data, and not text. If it is a device's own log, convert it to "
            "CSV with the maker's software. If not, it is damaged: export it again."
        )
    return _unsupported(where, "in a binary format", _EXPORT)


def _read_zip_based(member: Member, where: str, name: str, options: ReadOptions) -> list[Table]:
    """Reads a format that is a zip inside: .gt3x, .xlsx or .ods."""
    with parsing(where, "a zip"), member.open() as stream:
        names = zipfile.ZipFile(seekable(stream)).namelist()
    if {"info.json", "log.bin"} <= set(names) or member.name.lower().endswith(".agdc"):
        raise _unsupported(where, "an ActiGraph CentrePoint watch's .agdc file", _CONVERT)
    if "info.txt" in names and {"log.bin", "activity.bin"} & set(names):
        return gt3x.read_gt3x(member, where, name, options)
    if names and all(entry.endswith(".npy") for entry in names):
        raise OtherFormat(f"{where} holds NumPy arrays. If they are windows, give it as --dataset.")
    if any(entry.startswith(("word/", "ppt/")) for entry in names):
        raise _unsupported(where, "a Word or PowerPoint file", _EXPORT)
    if not {"[Content_Types].xml", "content.xml"} & set(names):
        raise OtherFormat(f"{where} is a zip under another name. Rename it to end in .zip.")
    return spreadsheets.read_spreadsheet(member, where, name, options)


def read_text_table(member: Member, where: str, options: ReadOptions) -> pd.DataFrame:
    """Reads a small table, such as a manifest, as text. The first row is the header."""
    if member.name.lower().endswith((".xls", ".xlsx", ".ods")):
        rows = as_text(next(iter(spreadsheets.read_sheets(member, where).values())))
    else:
        encoding = head_text(member, options)[1]
        with parsing(where, "a table"):
            lines = member.read().decode(encoding, "replace").lstrip("\ufeff").splitlines(True)
            sample = "\n".join(lines[:1] + lines[:20])  # The header counts twice.
            delimiter = max(",;\t|", key=sample.count)
            rows = list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
    rows = [[cells.as_name(cell) for cell in row] for row in rows]
    rows = [row for row in rows if sum(map(bool, row)) > 1]  # Drops titles and blank rows.
    if not rows:
        return pd.DataFrame()
    width = len(rows[0])
    body = [(row + [""] * width)[:width] for row in rows[1:]]
    return pd.DataFrame(body, columns=[cell.lower() for cell in rows[0]], dtype=object)
