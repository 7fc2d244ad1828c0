"""Detects a file's text encoding, and whether it is text at all."""

import codecs
import re

from harjax.reading.archives import Member
from harjax.reading.options import ReadOptions

HEAD_BYTES = 1 << 19  # The start of a file, from which its encoding and layout are detected.
UNREADABLE = "\ufffd"  # What an undecodable byte becomes.
# In UTF-16, every other byte of Latin text is zero. This share of the first bytes must show it.
_UTF16_ZERO_SHARE, _UTF16_SAMPLE_BYTES = 0.8, 400
# A file is binary if over one in 60 of its first characters is a control character.
_CHARACTERS_PER_CONTROL, _BINARY_SAMPLE_CHARACTERS = 60, 4000
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def detect_encoding(head: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    sample = head[:_UTF16_SAMPLE_BYTES]
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        high_bytes, low_bytes = sample[offset::2], sample[1 - offset :: 2]
        if high_bytes.count(0) > _UTF16_ZERO_SHARE * len(high_bytes) > low_bytes.count(0):
            return encoding
    # UTF-8 may have a stray byte, while in cp1252 most non-ASCII characters are invalid as UTF-8.
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(head)
    invalid = text.count(UNREADABLE)
    valid = len(text) - len(text.encode("ascii", "ignore")) - invalid
    return "cp1252" if invalid > valid else "utf-8"


def head_text(member: Member, options: ReadOptions) -> tuple[str, str]:
    """The file's first lines (or the start of its one long line), and its encoding."""
    with member.open() as stream:
        head = stream.read(HEAD_BYTES)
    encoding = options.encoding or detect_encoding(head)
    text = head.decode(encoding, errors="replace").lstrip("\ufeff")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return (text if len(head) < HEAD_BYTES else text.rpartition("\n")[0] or text), encoding


def is_binary(text: str) -> bool:
    start = text[:_BINARY_SAMPLE_CHARACTERS]
    # Some devices pad the fields of a text header with NUL, so a run of NULs counts once.
    controls = len(re.findall(r"\x00+|[\x01-\x08\x0e-\x19]", start))
    all_zeros = bool(start) and not start.strip("\0")
    return all_zeros or controls > max(len(start) // _CHARACTERS_PER_CONTROL, 2)


def encoding_notes(encoding: str, options: ReadOptions) -> list[str]:
    guessed = encoding == "cp1252" and not options.encoding
    return ["The text is not UTF-8, so it is read as cp1252 (--encoding)."] if guessed else []
