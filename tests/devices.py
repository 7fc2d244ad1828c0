"""Small files in the binary formats of research wearables, written from their layouts."""

import functools
import operator
import struct

import numpy as np
from toys import zipped

START = 1_600_000_000  # 2020-09-13 12:26:40


def cwa(counts, rate=100):
    """Axivity's unpacked blocks, of 80 samples in 1/256 g. `rate` is the true one."""
    header = bytearray(b"MD\xfc\x03".ljust(1024, b"\0"))
    header[36] = 0x4A
    blocks = []
    for number, samples in enumerate(np.reshape(counts, (-1, 80, 3))):
        second = int(np.ceil(number * 80 / rate))
        minute, within = divmod(26 * 60 + 40 + second, 60)
        stamp = 20 << 26 | 9 << 22 | 13 << 17 | 12 << 12 | minute << 6 | within
        at_stamp = round(second * rate) - number * 80
        fields = (508, 0, 1, number, stamp, 0, 0, 0, 200, 0x4A, 0x32, at_stamp, 80)
        block = b"AX" + struct.pack("<HHIIIHHBBBBhH", *fields) + samples.astype("<i2").tobytes()
        blocks.append(block + struct.pack("<H", -int(np.frombuffer(block, "<u2").sum()) % 65536))
    return bytes(header) + b"".join(blocks)


def geneactiv(counts, lost_pages=0):
    """Pages of 300 samples at 100 Hz, in 1/256 g."""
    gains = "".join(f"{axis} gain:25600\n{axis} offset:0\n" for axis in "xyz")
    text = (
        "Device Identity\nDevice Type:GENEActiv\n\nConfiguration Info\n"
        "Measurement Frequency:100 Hz\nTime Zone:GMT +01:00\n\n"
        f"Calibration Data\n{gains}Volts:300\nLux:800\n\nMemory Status\n"
        f"Number of Pages:{len(counts) // 300 + lost_pages}\n\n"
    )
    lines = text.splitlines()
    lines[1:1] = [f"Note {number}:" for number in range(59 - len(lines))]
    for number, page in enumerate(np.reshape(counts, (-1, 300, 3)) % 4096):
        minute, second = divmod(26 * 60 + 40 + 3 * number, 60)
        lines += [
            *("Recorded Data", "Device Unique Serial Code:1", f"Sequence Number:{number}"),
            *(f"Page Time:2020-09-13 12:{minute:02}:{second:02}:000", "Unassigned:"),
            *("Temperature:21.5", "Battery voltage:4.1", "Device Status:Recording"),
            "Measurement Frequency:100.0",
            "".join(f"{x:03X}{y:03X}{z:03X}000" for x, y, z in page),
        ]
    return "\r\n".join([*lines, ""]).encode()


def twelve_bits(counts):
    return bytes.fromhex("".join(f"{y:03x}{x:03x}{z:03x}" for x, y, z in counts % 4096))


def record(kind, second, payload):
    body = struct.pack("<BBIH", 0x1E, kind, second, len(payload)) + payload
    return body + bytes([functools.reduce(operator.xor, body) ^ 0xFF])


FALLS_ASLEEP, WAKES, BATTERY, USB = (3, b"\x08"), (3, b"\x09"), (2, b"\0\x10"), (26, b"\x5a")
SLEEP_DISABLED = (21, struct.pack("<HHI", 1, 2, 0))


def gt3x(counts, form="shorts", asleep=(), change=bytes, events=()):
    """At 100 Hz, in 1/256 g. The seconds in `asleep` are not stored.

    `events` are (second, (type, payload)), and may come after the last sample.
    """
    info = (
        "Serial Number: TAS0\r\nSample Rate: 100\r\nAcceleration Scale: 256.0\r\n"
        f"Start Date: {(START + 62_135_596_800) * 10**7}\r\nTimeZone: -05:00:00\r\n"
    )
    if form == "old":
        return zipped({"info.txt": info, "activity.bin": twelve_bits(counts)})
    log = record(6, START, b"{}") + record(0, START, b"\x5a")
    for second, samples in enumerate(np.reshape(counts, (-1, 100, 3))):
        log += b"".join(
            record(kind, START + at, data) for at, (kind, data) in events if at == second
        )
        if second not in asleep:
            packed = (
                (0, twelve_bits(samples))
                if form == "packed"
                else (26, samples.astype("<i2").tobytes())
            )
            log += record(packed[0], START + second, packed[1]) + b"\0" * (second == 2)
    log += b"".join(record(kind, START + at, data) for at, (kind, data) in events if at > second)
    return zipped({"info.txt": info, "log.bin": change(log)})
