"""Reads Axivity's .cwa and GENEActiv's .bin with the actfast library.

Both formats are a header followed by independent blocks. actfast loads a whole file, so to bound
memory it is given small files, each made of the header and a few megabytes of blocks.
"""

import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from harjax import notes
from harjax.reading.archives import Member
from harjax.reading.opening.libraries import parsing, temporary_file
from harjax.reading.table.table import Decoded, Table

BLOCK_BYTES = 1 << 21
_AXIVITY_HEADER_BYTES, _AXIVITY_BLOCK_BYTES = 1024, 512
_MAX_GENEACTIV_HEADER_BYTES = 1 << 16
_PAGE = b"Recorded Data"  # Starts each block of a GENEActiv file.


class _Part(NamedTuple):
    """A small file and the share of the whole that has been read, or else a warning."""

    content: bytes
    share: float
    warning: str = ""


def _cut_off(name: str, how: str) -> _Part:
    text = f"{name} is cut off: {how}. Download or copy it again to get the rest."
    return _Part(b"", 1.0, notes.warning(text))


def _decode(content: bytes, where: str, format_name: str) -> Any:
    import actfast

    with parsing(where, format_name), temporary_file(content, "part") as copy:
        return actfast.read(copy, lenient=True)


def _decoder(
    parts: Callable[[], Iterator[_Part]], where: str, format_name: str, use_block_times: bool
) -> Callable[[], Iterator[Decoded]]:
    def decoded() -> Iterator[Decoded]:
        for content, share, warning in parts():
            if warning:
                yield Decoded(pd.DataFrame(), share, 0, [warning])
                continue
            result = _decode(content, where, format_name)
            samples = result["timeseries"].get("high_frequency", {})
            times = samples.get("datetime", np.zeros(0, np.int64))
            if use_block_times and len(times):
                # actfast times samples at the nominal rate, which the sensor misses by 1 or 2%.
                # Samples that share their block's time are later spread up to the next block.
                starts = result["timeseries"]["low_frequency"]["datetime"]
                if len(times) % len(starts) == 0:
                    times = starts.repeat(len(times) // len(starts))
            frame = {"time": times.astype("datetime64[ns]")}
            for key, title in (("acceleration", "acc_{} (g)"), ("gyroscope", "gyro_{} (deg/s)")):
                if len(times) and len(samples.get(key, ())) == len(times):
                    frame |= {title.format(a): samples[key][:, i] for i, a in enumerate("xyz")}
            yield Decoded(pd.DataFrame(frame), share, len(result["warnings"]))

    return decoded


def read_axivity(member: Member, where: str, name: str) -> list[Table]:
    def parts() -> Iterator[_Part]:
        with member.open() as stream:
            header = stream.read(_AXIVITY_HEADER_BYTES)
            while blocks := stream.read(BLOCK_BYTES):
                yield _Part(header + blocks, stream.tell() / member.size)
                if len(blocks) % _AXIVITY_BLOCK_BYTES:
                    yield _cut_off(name, "it ends in the middle of a block")

    decoder = _decoder(parts, where, "an Axivity file", use_block_times=True)
    return Table.of_decoder(name, where, decoder, "Axivity")


def read_geneactiv(member: Member, where: str, name: str) -> list[Table]:
    def parts() -> Iterator[_Part]:
        with member.open() as stream:
            stream.read(len(header))
            rest, total = b"", 0
            while True:
                more = stream.read(BLOCK_BYTES)
                pages = rest + more
                cut = pages.rfind(_PAGE) if more and _PAGE in more else len(pages)
                pages, rest = pages[:cut], pages[cut:]
                if count := pages.count(_PAGE):
                    counted = re.sub(rb"(?<=Number of Pages:)[^\r\n]*", b"%d" % count, header)
                    yield _Part(counted + pages, stream.tell() / member.size)
                    total += count
                if not more:
                    break
        stated = re.search(rb"Number of Pages: *(\d{1,12})", header)
        if stated and total < int(stated[1]):
            yield _cut_off(name, f"it has {total:,} of the {int(stated[1]):,} pages in its header")

    with member.open() as stream:
        header = stream.read(_MAX_GENEACTIV_HEADER_BYTES).partition(_PAGE)[0]
    zone = re.search(rb"Time Zone:[ -~]*", header)
    preamble = f"Device Type GENEActiv\n{zone[0].decode() if zone else ''}"
    decoder = _decoder(parts, where, "a GENEActiv file", use_block_times=False)
    return Table.of_decoder(name, where, decoder, preamble)
