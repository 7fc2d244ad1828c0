"""Stage 1 of reading: from the bytes of a file in any format to `Table`s.

    formats          detects the format and calls its reader
    delimited, rows  CSV and other delimited text: the layout, and then the rows
    stacked          detects a second table below the first
    text             detects the text encoding
    nested, cbor     JSON, CBOR, MATLAB and NumPy files
    spreadsheets     Excel, OpenDocument and Parquet
    wearables, gt3x  the binary files of Axivity, GENEActiv and ActiGraph
    serial_monitor   what an Arduino or a similar board prints
    aeon             the .ts files of aeon and sktime
    compression      gzip, bzip2 and xz
    libraries        helpers for handing a file to a parsing library

To add a file format, write a function `(member, where, name) -> list[Table]`. `member` is the file,
`where` is its path for messages, and `name` is its name without the suffix.
`spreadsheets.read_parquet` is a short example. Then, in `formats.py`, add the function to
`_BINARY_READERS` and the suffix to `SUFFIXES`.

An app that exports a format listed here needs no reader, only an entry in `harjax/reading/apps.py`.
"""
