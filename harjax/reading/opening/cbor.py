"""Decodes the part of CBOR (RFC 8949) that Edge Impulse uses: JSON's types, in binary."""

import io
import struct
from collections.abc import Iterator
from typing import Any

_UNSIGNED, _NEGATIVE, _BYTES, _TEXT, _ARRAY, _MAP, _TAG, _SIMPLE = range(8)  # The major types.
_INDEFINITE = 31  # In place of a length: the items go on until `_BREAK`.
_BREAK = object()
_FLOATS = {25: ">e", 26: ">f", 27: ">d"}


def _take(stream: io.BytesIO, count: int) -> bytes:
    taken = stream.read(count)
    if len(taken) < count:
        raise ValueError("it ends early")
    return taken


def _items(stream: io.BytesIO, count: int | None) -> Iterator[Any]:
    if count is None:
        return iter(lambda: decode(stream), _BREAK)
    return (decode(stream) for _ in range(count))


def decode(stream: io.BytesIO) -> Any:
    """The next item. Raises ValueError if it is damaged."""
    major, minor = divmod(_take(stream, 1)[0], 32)
    argument = _take(stream, 1 << (minor - 24)) if 24 <= minor <= 27 else b""
    if major == _SIMPLE:
        if minor in _FLOATS:
            return struct.unpack(_FLOATS[minor], argument)[0]
        return {20: False, 21: True, _INDEFINITE: _BREAK}.get(minor)
    number = int.from_bytes(argument, "big") if argument else minor
    count = None if minor == _INDEFINITE else number
    if major in (_UNSIGNED, _NEGATIVE):
        return -1 - number if major == _NEGATIVE else number
    if major in (_BYTES, _TEXT):
        if count is None:
            return "".join(_items(stream, None))
        return _take(stream, count).decode(errors="replace")
    if major == _ARRAY:
        return list(_items(stream, count))
    if major == _MAP:
        items = _items(stream, count and 2 * count)
        return dict(zip(items, items, strict=True))
    return decode(stream)  # A tag, which only annotates the item that follows.
