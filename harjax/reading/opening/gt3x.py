"""Reads ActiGraph's .gt3x, following the formats published at github.com/actigraph.

A file is a zip of info.txt and either log.bin (GT3X-File-Format), with one record a second, or the
older activity.bin (NHANES-GT3X-File-Format).

In idle sleep the device lies still and stores no samples. Like ActiGraph's own software, this
reader fills that time with the last sample. Time on a USB dock, or in a damaged part, stays a gap.
"""

import dataclasses
import re
import struct
import zipfile
from collections.abc import Iterator
from typing import IO

import numpy as np
import pandas as pd

from harjax import compat
from harjax.reading.archives import Member
from harjax.reading.opening.libraries import parsing, seekable
from harjax.reading.options import ReadOptions
from harjax.reading.questions import OtherFormat
from harjax.reading.table.table import Decoded, Table

BLOCK_BYTES = 9 << 17  # Two packed samples take nine bytes.
_FORMAT_NAME = "an ActiGraph file"
_MAX_INFO_BYTES = 1 << 16  # A real info.txt has a few hundred.
_MAX_RATE_HZ = 10_000  # Far above any ActiGraph's, so a higher rate means a damaged file.
_SEPARATOR, _HEADER = b"\x1e", struct.Struct("<BBIH")  # Separator, type, second, payload size.
# Record types. Acceleration comes as packed 12-bit values or as 16-bit ones.
_PACKED, _EVENT, _PARAMETERS, _SCHEMA, _SENSOR_DATA, _SHORTS = 0, 3, 21, 24, 25, 26
_UNCALIBRATED = 27  # A CentrePoint watch's acceleration, which needs its calibration.json.
_DAMAGE = -1  # Not in the format: it marks where damaged bytes were skipped.
_FALLS_ASLEEP, _WAKES = b"\x08", b"\x09"  # The payloads of events.
_FEATURES, _SLEEP_ENABLED = (1, 2), 1 << 2  # The address of the parameter, and its bit.
# A sleeping device logs its battery every minute. After this long with no record of any type, it
# was switched off or its clock is wrong.
_MAX_SILENCE_SECONDS = 86_400
FRAME_ROWS = 200_000  # Days of sleep take a few bytes, so they are filled this much at a time.
_ACCEL_SCALE = (0, 55)  # The address of the parameter that gives counts per g.
_TICKS_AT_1970 = 621_355_968_000_000_000  # .NET's ticks of 100 ns.
_ACC = [f"acc_{axis} (g)" for axis in "xyz"]
_GYRO = [f"gyro_{axis} (deg/s)" for axis in "xyz"]
_Record = tuple[int, int, bytes]  # Type, second and payload.
_Samples = tuple[int, np.ndarray]  # The first second, and (sample, xyz) values from then on.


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


def _records(stream: IO[bytes]) -> Iterator[list[_Record]]:
    """Yields each block's valid records, with a `_DAMAGE` record for each damaged stretch."""
    rest, resyncing = b"", False
    while True:
        more = stream.read(BLOCK_BYTES)
        data, at, records = rest + more, 0, list[_Record]()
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
                if not resyncing:
                    records.append((_DAMAGE, 0, b""))
                at, resyncing = at + 1, True
        rest = data[at:] if at >= 0 else b""
        yield records
        if not more:
            return


def _acceleration(kind: int, payload: bytes) -> np.ndarray | None:
    """A record's (sample, xyz) counts, or None if it has none."""
    if kind == _PACKED and len(payload) > 4:
        return _unpack(payload)
    if kind == _SHORTS and len(payload) > 5:
        return np.frombuffer(payload, "<i2", len(payload) // 6 * 3).reshape(-1, 3)
    return None


@dataclasses.dataclass
class _IdleSleep:
    """Follows the records of a log, and supplies the samples that idle sleep left out.

    A pause between two records of acceleration is sleep, whether or not the firmware logs events
    for it. Any other pause is sleep only after the event `_FALLS_ASLEEP`.
    """

    rate: float
    enabled: bool
    last_sample: np.ndarray | None = None  # None while there is nothing to repeat.
    next_second: int = 0  # The first second that has no samples yet.
    last_record: int = 0
    asleep: bool = False

    def before(self, record: _Record, samples: np.ndarray | None) -> Iterator[_Samples]:
        """Yields the filled time that ends at this record. `samples` is its acceleration."""
        kind, second, payload = record
        if kind == _DAMAGE or second - self.last_record > _MAX_SILENCE_SECONDS:
            yield from self.finish()
        self.last_record = second
        if samples is not None:
            yield from self._fill(second)
            self.last_sample, self.next_second, self.asleep = samples[-1], second + 1, False
        elif kind in (_PACKED, _SHORTS):  # With no samples, it says that USB was connected.
            yield from self.finish()
        elif kind == _EVENT and payload == _FALLS_ASLEEP:
            self.asleep = True
        elif kind == _EVENT and payload == _WAKES:
            yield from self._fill(second)
            self.asleep = False

    def finish(self) -> Iterator[_Samples]:
        """The recording stops here, so a sleep that has not ended lasts to the last record."""
        if self.asleep:
            yield from self._fill(self.last_record)
        self.last_sample, self.asleep = None, False

    def _fill(self, stop: int) -> Iterator[_Samples]:
        if self.last_sample is None or not self.enabled:
            return
        while self.next_second < stop:
            seconds = min(stop - self.next_second, max(int(FRAME_ROWS / self.rate), 1))
            shape = (round(seconds * self.rate), 3)
            yield self.next_second, np.broadcast_to(self.last_sample, shape)
            self.next_second += seconds


@dataclasses.dataclass
class _LogDecoder:
    """Decodes log.bin. A GT9X's gyroscope is in records whose layout a schema record gives."""

    rate: float
    scale: float
    rotated: bool  # Firmware 1.6.0 of the wGT3X-BT rotated its axes by a right angle.
    sleep: _IdleSleep
    layout: np.dtype | None = None
    gyro_scales: dict[str, float] = dataclasses.field(default_factory=dict)

    def frames(self, records: list[_Record], last: bool = False) -> Iterator[pd.DataFrame]:
        """Yields the samples of one block of records, in frames of bounded size."""
        acc: list[_Samples] = []
        gyro: list[_Samples] = []
        rows = 0
        for second, values in self._accelerations(records, gyro, last):
            acc.append((second, values))
            rows += len(values)
            if rows >= FRAME_ROWS:
                yield self._frame(acc, gyro)
                acc.clear()
                gyro.clear()
                rows = 0
        yield self._frame(acc, gyro)

    def _accelerations(
        self, records: list[_Record], gyro: list[_Samples], last: bool
    ) -> Iterator[_Samples]:
        """Yields acceleration in order of time, and adds the gyroscope's samples to `gyro`."""
        for record in records:
            kind, second, payload = record
            samples = _acceleration(kind, payload)
            yield from self.sleep.before(record, samples)
            if samples is not None:
                yield second, samples
            elif kind == _PARAMETERS:
                self._read_parameters(payload)
            elif kind == _SCHEMA:
                self._read_schema(payload)
            elif kind == _SENSOR_DATA and self.layout and len(payload) >= 2 + self.layout.itemsize:
                gyro.append((second, self._gyroscope(payload, self.layout)))
        if last:
            yield from self.sleep.finish()

    def _frame(self, acc: list[_Samples], gyro: list[_Samples]) -> pd.DataFrame:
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

    def _read_parameters(self, payload: bytes) -> None:
        """Each parameter is four bytes of address and four of value."""
        for at in range(0, len(payload) - 7, 8):
            address = struct.unpack_from("<HH", payload, at)
            if address == _ACCEL_SCALE:
                self.scale = _float(payload[at + 4 : at + 8]) or self.scale
            elif address == _FEATURES and not payload[at + 4] & _SLEEP_ENABLED:
                self.sleep.enabled = False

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


def _with_times(seconds: list[_Samples], names: list[str], rate: float) -> pd.DataFrame:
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
    for records in _records(stream):
        damaged = sum(kind == _DAMAGE for kind, _, _ in records)
        for frame in decoder.frames(records):
            yield frame, damaged
            damaged = 0
    for frame in decoder.frames([], last=True):
        yield frame, 0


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


def read_gt3x(member: Member, where: str, name: str, options: ReadOptions) -> list[Table]:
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
                sleep = _IdleSleep(rate, enabled=compat.fills_idle_sleep(options.version))
                blocks = _decode_log(data, _LogDecoder(rate, scale, rotated, sleep))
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
    tables = Table.of_decoder(name, where, decoded, preamble)
    if not tables and _has_uncalibrated_records(member, where):
        raise OtherFormat(
            f"{where} holds an ActiGraph CentrePoint watch's uncalibrated counts, which harjax "
            "does not read. Convert it to CSV with the maker's software."
        )
    return tables


def _has_uncalibrated_records(member: Member, where: str) -> bool:
    with parsing(where, _FORMAT_NAME), member.open() as stream:
        archive = zipfile.ZipFile(seekable(stream))
        blocks = _records(archive.open("log.bin")) if "log.bin" in archive.namelist() else ()
        return any(kind == _UNCALIBRATED for records in blocks for kind, _, _ in records)
