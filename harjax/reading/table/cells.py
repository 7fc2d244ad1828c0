"""Parses cells of text: numbers in any locale, dates, vectors and labels."""

import contextlib
import re
import unicodedata
from collections.abc import Iterable

import numpy as np
import pandas as pd

BLANKS = ("", "nan", "null", "none", "na", "n/a", "#n/a", "-", "--", "?", "nat", "<na>")
# Longer cells are rejected before matching, which keeps the patterns below fast.
_MAX_NUMBER_CHARACTERS, _MAX_DATE_CHARACTERS, _MAX_VECTOR_CHARACTERS = 400, 100, 200
_GROUPING = "[ \u00a0\u202f'’]"  # Thousands separators other than "." and ",".
_NUMBER = re.compile(rf"[-+−(]?(\d({_GROUPING}|[\d.,])*|[.,]\d+)(e[-+−]?\d+)?\)?", re.IGNORECASE)
_DATE_OR_TIME = re.compile(
    # A comma is allowed as in "Jan 1, 2024", or as a decimal mark that a time zone may follow.
    r"(?=.*\d:\d\d)([\w\s:/.+\[\]()-]|,(?= |\d+$)|(?<=:\d\d),(?=\d+ ?[-+A-Za-z\[(])){4,80}"
    r"|\d+[-/.]\d+[-/.]\d+"
    r"|(\d{8}|\d+[-/.]\d+[-/.]\d+)[ T_-]\d\d[-._]?\d\d[-._]?\d\d[-.,_\d+Z]*(\[[\w/+-]+\])?"
)
# A vector as Python, NumPy or Java prints it: (1, 2, 3), array([1. 2. 3.]) or {'x': 1, ...}.
_BRACKETED = re.compile(r"[\w.]*[(\[{<]+(.*?)[)\]}>]+(?:, dtype=[\w.]+\))?")
_SCALAR_TYPE = re.compile(r"np\.\w+\(([^()]*)\)")
_COMPONENTS = [
    re.compile(
        separator.join(
            rf"(?:['\"]?{axis}['\"]? ?[:=] ?)?['\"]?"
            rf"([-+]?(?:\d+(?:{mark}\d*)?|\.\d+)(?:e[-+]?\d+)?|nan|none|null)['\"]?"
            for axis in "xyz"
        ),
        re.IGNORECASE,
    )
    for separator, mark in ((r"\s*,\s*", r"\."), (r"(?:\s*[;|]\s*|,?\s+)", "[.,]"))
]
# How a comment or a row of totals starts.
SUMMARY = r"(?i)#|//|(?:grand )?(?:total|sum|mean|average)s?\W*$"


def is_number(cell: str) -> bool:
    return len(cell) < _MAX_NUMBER_CHARACTERS and bool(_NUMBER.fullmatch(cell.strip()))


def is_value(cell: str) -> bool:
    """Whether the cell is a number, a date or a time of day."""
    return is_number(cell) or (
        len(cell) < _MAX_DATE_CHARACTERS and bool(_DATE_OR_TIME.fullmatch(cell.strip()))
    )


def vector(cell: str) -> list[str]:
    """The three numbers in a cell such as "(1, 2, 3)" or "1,5 2 3", with decimal points, or []."""
    if len(cell) > _MAX_VECTOR_CHARACTERS:
        return []
    cell = _SCALAR_TYPE.sub(r"\1", cell.strip())
    inside = match[1].strip() if (match := _BRACKETED.fullmatch(cell)) else cell
    match = next(filter(None, (form.fullmatch(inside) for form in _COMPONENTS)), None)
    return [part.replace(",", ".") for part in match.groups()] if match else []


def count_values(cell: str) -> int:
    """3 for a vector in brackets, 1 for a value, and 0 for text.

    "1,2,3" without brackets counts as 1, since it may be a row split by the wrong delimiter.
    """
    if _BRACKETED.fullmatch(cell.strip()[:_MAX_VECTOR_CHARACTERS]) and vector(cell):
        return 3
    return int(is_value(cell) or bool(vector(cell)))


def as_name(cell: str) -> str:
    """Normalizes a label or a subject: Unicode NFC, no padding, and "3.0" becomes "3"."""
    return re.sub(r"^(\d+)\.0$", r"\1", unicodedata.normalize("NFC", cell).strip(" \t\r\n\0\xa0"))


def as_names(column: pd.Series) -> np.ndarray:
    """`as_name` of each cell, and "" for a missing one. Equal cells share one object."""
    codes, distinct = pd.factorize(column)
    return np.array([*(as_name(str(name)) for name in distinct), ""], object)[codes]


def decimal_mark(cells: Iterable[str]) -> str:
    """The decimal mark, "." or ",". It is "" if only ambiguous cells such as 1,234 occur."""
    votes = {".": 0, ",": 0}
    ambiguous = set()
    cells = list(cells)
    if not any("," in cell or cell.count(".") > 1 for cell in cells):
        return "."
    for cell in filter(is_number, cells):
        marks = re.findall("[.,]", cell)
        if len(marks) > 1 and len(set(marks)) == 1:  # Only a thousands separator repeats.
            votes["," if marks[0] == "." else "."] += 1
        elif len(marks) == 1 and re.fullmatch(r"\W*[1-9]\d{0,2}[.,]\d{3}\W*", cell):
            ambiguous.add(marks[0])
        elif marks:
            votes[marks[-1]] += 1
    if any(votes.values()):
        return max(votes, key=votes.__getitem__)
    return "" if "," in ambiguous else "."


def to_numbers(column: pd.Series, decimal: str) -> tuple[np.ndarray, np.ndarray]:
    """The values, with NaN for blanks, and a mask of the cells that are not numbers or blank."""
    if pd.api.types.is_numeric_dtype(column):
        return column.to_numpy(np.float64, na_value=np.nan), np.zeros(len(column), bool)
    if decimal == "." and column.dtype == object:
        with contextlib.suppress(ValueError, TypeError, OverflowError):  # Plain numbers are quick.
            raw = column.to_numpy()
            values = np.where(raw == "", "nan", raw).astype(np.float64)
            return values, np.zeros(len(values), bool)
    text = column.astype(str).fillna("").str.strip().str.lstrip("'")
    blank = text.str.lower().isin(BLANKS).to_numpy()
    # Accountants write -1 as (1).
    text = text.str.replace("−", "-").str.replace(r"^\((.*)\)$", r"-\1", regex=True)
    thousands = "." if decimal == "," else ","
    separator = f"(?:{_GROUPING}|[{thousands}])"
    grouped = text.str.fullmatch(rf"[-+]?[1-9]\d{{0,2}}(?:{separator}\d{{3}})+(?:[{decimal}]\d*)?")
    text = text.mask(grouped, text.str.replace(separator, "", regex=True))
    if decimal == ",":
        text = text.mask(text.str.contains(".", regex=False), "?").str.replace(",", ".")
    values = pd.to_numeric(text, errors="coerce").to_numpy(np.float64, na_value=np.nan)
    return values, np.isnan(values) & ~blank
