"""Sorts and lists the names of subjects, classes and files."""

import re
from collections.abc import Iterable


def in_natural_order(names: Iterable[str]) -> list[str]:
    """The distinct names, sorted so that "s2" comes before "s10"."""

    def key(name: str) -> tuple[list[str], str]:
        return [p.zfill(24) if p.isdigit() else p for p in re.split(r"(\d+)", name)], name

    return sorted(map(str, set(names)), key=key)


def listed(names: Iterable[object], most: int = 12) -> str:
    """The first `most` names for a message, as in "a, b, c and 4 more"."""
    texts = list(map(str, names))
    more = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more
