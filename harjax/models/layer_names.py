"""Matches a layer's path, such as `encoder/Conv_0`, against the names that a user gives."""

from collections.abc import Sequence
from fnmatch import fnmatchcase

Path = tuple[str, ...]


def matches(path: Path, names: Sequence[str]) -> bool:
    """Whether a name is the path, or a layer that holds it. A name may have the wildcard `*`."""
    enclosing = ["/".join(path[: depth + 1]) for depth in range(len(path))]
    return any(fnmatchcase(layer, name) for layer in enclosing for name in names)
