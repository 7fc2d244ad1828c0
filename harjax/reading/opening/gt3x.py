"""Reads ActiGraph's .gt3x, following the formats published at github.com/actigraph.

A file is a zip of info.txt and either log.bin (GT3X-File-Format), with one record a second, or the
older activity.bin (NHANES-GT3X-File-Format). Idle sleep stores no records, so it becomes a gap.
"""

import dataclasses
import re
import struct
import zipfile
from collections.abc import Iterator
from typing import IO

import numpy as np
import pandas as pd

from harjax.reading.archives import Member
from harjax.reading.opening.libraries import parsing, seekable
from harjax.reading.table.table import Decoded, Table

BLOCK_BYTES = 9 << 17  # Two packed samples take nine bytes.
_FORMAT_NAME = "an ActiGraph file"
_MAX_INFO_BYTES = 1 << 16  # A real info.txt has a few hundred.
_MAX_RATE_HZ = 10_000  # Far above any ActiGraph's, so a higher rate means a damaged file.
_SEPARATOR, _HEADER = b"\x1e", struct.Struct("<BBIH")  # Separator, type, second, payload size.
# Record types. Acceleration comes as packed 12-bit values or as 16-bit ones.
_PACKED, _PARAMETERS, _SCHEMA, _SENSOR_DATA, _SHORTS = 0, 21, 24, 25, 26
_ACCEL_SCALE = (0, 55)  # The address of the parameter that gives counts per g.
_TICKS_AT_1970 = 621_355_968_000_000_000  # .NET's ticks of 100 ns.
_ACC = [f"acc_{axis} (g)" for axis in "xyz"]
_GYRO = [f"gyro_{axis} (deg/s)" for axis in "xyz"]
_Record = tuple[int, int, bytes]  # Type, second and payload.


def _unpack(payload: bytes) -> np.ndarray:
    """(sample, xyz) from 12-bit values in the order y, x, z."""
    count = len(payload) * 8 // 36
    triples = np.frombuffer(payload + bytes(-len(payload) % 3), np.uint8).reshape(-1, 3)
    a, b, c = triples.astype(np.int16).T
    values = np.stack([a << 4 | b >> 4, (b & 15) << 8 | c], axis=1).ravel()[: 3 * count]
    return ((values ^ 2048) - 2048).reshape(-1, 3)[:, [1, 0, 2]]


def _float(code: bytes) -> float:
    """Decodes ActiGraph's float: three bytes of fraction and one of exponent."""
    fraction, exponent = (int.from_bytes(b, "little", signed=True) for b in (code[:3], code[3:4]))
    return fraction / 2**23 * 2.0**exponent


def _records(stream: IO[bytes]) -> Iterator[tuple[list[_Record], int]]:
    """Yields each block's valid records, and its number of damaged stretches."""
    rest, resyncing = b"", False
    while True:
        more = stream.read(BLOCK_BYTES)
        data, at, damaged, records = rest + more, 0, 0, []
        parity = np.bitwise_xor.accumulate(np.frombuffer(b"\0" + data, np.uint8)).tobytes()
        while (at := data.find(_SEPARATOR, at)) >= 0 and at + _HEADER.size <= len(data):
            _, kind, second, size = _HEADER.unpack_from(data, at)
            end = at + _HEADER.size + size + 1
            if end > len(data) and more:
                break
            # A one-byte checksum can pass by chance, so after damage a record must follow too.
            valid = end <= len(data) and parity[at] ^ parity[end] == 0xFF
            if valid and (not resyncing or data[end : end + 1] in (_SEPARATOR, b"")):
                records.append((kind, second, data[at + _HEADER.size : end - 1]))
                at, resyncing = end, False
            else:
                damaged += not resyncing
                at, resyncing = at + 1, True
        rest = data[at:] if at >= 0 else b""
        yield records, damaged
        if not more:
            return


@dataclasses.dataclass
class _LogDecoder:
    """Decodes log.bin. A GT9X's gyroscope is in records whose layout a schema record gives."""

    rate: float
    scale: float
    rotated: bool  # Firmware 1.6.0 of the wGT3X-BT rotated its axes by a right angle.
    layout: np.dtype | None = None
    gyro_scales: dict[str, float] = dataclasses.field(default_factory=dict)

    def frame(self, records: list[_Record]) -> pd.DataFrame:
        acc, gyro = [], []
        for kind, second, payload in records:
            if kind == _PARAMETERS:
                self._read_scale(payload)
            elif kind == _SCHEMA:
                self._read_schema(payload)
            elif kind == _PACKED and len(payload) > 4:
                acc.append((second, _unpack(payload)))
            elif kind == _SHORTS and len(payload) > 5:
                values = np.frombuffer(payload, "<i2", len(payload) // 6 * 3)
                acc.append((second, values.reshape(-1, 3)))
            elif kind == _SENSOR_DATA and self.layout and len(payload) >= 2 + self.layout.itemsize:
                gyro.append((second, self._gyroscope(payload, self.layout)))
        frame = _with_times(acc, _ACC, self.rate)
        frame[_ACC] = frame[_ACC] / np.float32(self.scale)
        if self.rotated:
            frame[_ACC[0]], frame[_ACC[1]] = frame[_ACC[1]].copy(), -frame[_ACC[0]]
        if self.layout:
            frame = pd.concat([frame, _with_times(gyro, _GYRO, 0)], ignore_index=True)
        return frame

    def _gyroscope(self, payload: bytes, layout: np.dtype) -> np.ndarray:
        rows = np.frombuffer(payload, layout, count=(len(payload) - 2) // layout.itemsize, offset=2)
        return np.stack([rows[field] / scale for field, scale in self.gyro_scales.items()], axis=1)

    def _read_scale(self, payload: bytes) -> None:
        """Each parameter is four bytes of address and four of value."""
        for at in range(0, len(payload) - 7, 8):
            if struct.unpack_from("<HH", payload, at) == _ACCEL_SCALE:
                self.scale = _float(payload[at + 4 : at + 8]) or self.scale

    def _read_schema(self, payload: bytes) -> None:
        """After 6 bytes, each column takes 23: flags, offset, bits, a scale (4) and a name (16)."""
        fields, scales = [], {}
        for at in range(6, len(payload) - 22, 23):
            flags, bits = payload[at], payload[at + 2]
            fields.append((str(at), f"{'<>'[flags & 1]}{'ui'[flags >> 1 & 1]}{bits // 8}"))
            if payload[at + 7 : at + 23].startswith(b"Gyroscope"):
                scales[str(at)] = _float(payload[at + 3 : at + 7]) or 1.0
        if len(scales) == 3:
            self.layout, self.gyro_scales = np.dtype(fields), scales


def _with_times(
    seconds: list[tuple[int, np.ndarray]], names: list[str], rate: float
) -> pd.DataFrame:
    """A frame of (second, samples) records. At a `rate` of 0, samples spread over their second."""
    counts = np.array([len(values) for _, values in seconds], int)
    place = np.arange(counts.sum()) - (np.cumsum(counts) - counts).repeat(counts)
    starts = np.array([second for second, _ in seconds], np.int64).repeat(counts)
    times = starts * 10**9 + (place * 1e9 / (rate or counts.repeat(counts))).astype(np.int64)
    values = np.concatenate([np.zeros((0, 3)), *(v for _, v in seconds)], dtype=np.float32)
    return pd.DataFrame(
        {"time": times.astype("datetime64[ns]"), **dict(zip(names, values.T, strict=True))}
    )


def _decode_log(stream: IO[bytes], decoder: _LogDecoder) -> Iterator[tuple[pd.DataFrame, int]]:
    for records, damaged in _records(stream):
        yield decoder.frame(records), damaged


def _decode_activity(
    stream: IO[bytes], info: dict[str, str], rate: float, scale: float
) -> Iterator[tuple[pd.DataFrame, int]]:
    """activity.bin holds only packed samples, so times are counted from the start date."""
    samples = 0
    while packed := stream.read(BLOCK_BYTES):
        frame = _with_times([(0, _unpack(packed) / scale)], _ACC, rate)
        start_ns = (int(info["Start Date"]) - _TICKS_AT_1970) * 100
        frame["time"] += pd.Timedelta(start_ns + round(samples * 1e9 / rate))
        samples += len(frame)
        yield frame, 0


def read_gt3x(member: Member, where: str, name: str) -> list[Table]:
    with parsing(where, _FORMAT_NAME), member.open() as stream:
        with zipfile.ZipFile(seekable(stream)).open("info.txt") as file:
            text = file.read(_MAX_INFO_BYTES).decode("utf-8-sig", "replace")
        info = dict(re.findall(r"(?m)^([^:\n]+): *(.*?)\s*$", text))
        serial, rate = info.get("Serial Number", ""), float(info["Sample Rate"].replace(",", "."))
        counts_per_g = "341" if serial.startswith(("NEO", "CLE", "MRA")) else "256"
        scale = float(info.get("Acceleration Scale", counts_per_g).replace(",", "."))
        if not (1 <= rate <= _MAX_RATE_HZ and scale > 0):
            raise ValueError("info.txt has no usable rate and scale")
    rotated = serial.startswith("MOS") and info.get("Firmware") == "1.6.0"

    def decoded() -> Iterator[Decoded]:
        with member.open() as stream:
            with parsing(where, _FORMAT_NAME):
                archive = zipfile.ZipFile(seekable(stream))
                has_log = "log.bin" in archive.namelist()
                entry = archive.getinfo("log.bin" if has_log else "activity.bin")
                data = archive.open(entry)
            if has_log:
                blocks = _decode_log(data, _LogDecoder(rate, scale, rotated))
            else:
                blocks = _decode_activity(data, info, rate, scale)
            while True:
                with parsing(where, _FORMAT_NAME):  # Not around the yield: it hides warnings.
                    block = next(blocks, None)
                if block is None:
                    return
                frame, damaged = block
                yield Decoded(frame, data.tell() / max(entry.file_size, 1), damaged)

    preamble = f"Created by ActiGraph, .gt3x\nTime Zone: {info.get('TimeZone', '')}"
    return Table.of_decoder(name, where, decoded, preamble)
