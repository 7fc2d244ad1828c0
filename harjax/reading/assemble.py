"""Reads a whole recording, from a path or from a data frame."""

from pathlib import Path

import pandas as pd

from harjax.data.recording import Recording
from harjax.reading.advice import looking_ahead
from harjax.reading.options import ReadOptions
from harjax.reading.raw_recording import finish, read_raw_path, read_raw_source
from harjax.reading.sources import source_of_tables
from harjax.reading.table import long_format
from harjax.reading.table.table import Table


def read_path(path: Path, options: ReadOptions) -> Recording:
    return finish([read_raw_path(path, options)], options)[0]


def read_frame(frame: pd.DataFrame, options: ReadOptions) -> Recording:
    where = "the data frame"

    def read(options: ReadOptions) -> Recording:
        table = Table.of_frame(where, where, frame)
        tables = long_format.split(table, options) if frame.size else []
        raw = read_raw_source(source_of_tables(tables, "", where, options), options)
        return finish([raw], options)[0]

    with looking_ahead(read, options):
        return read(options)
