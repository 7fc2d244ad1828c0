"""Fails if a function in the given folders is too complex. `make lint` runs it.

It uses radon's cyclomatic complexity, which counts `and`, `or` and comprehensions. Ruff's does not.
"""

import sys
from collections.abc import Iterator
from pathlib import Path

from radon.complexity import add_inner_blocks, cc_visit
from radon.visitors import Function

LIMIT = 15


def too_complex(path: Path) -> Iterator[str]:
    for block in add_inner_blocks(cc_visit(path.read_text(encoding="utf-8"))):
        if isinstance(block, Function) and block.complexity > LIMIT:
            yield f"{path}:{block.lineno}: {block.name} has complexity {block.complexity}"


def main(folders: list[str]) -> None:
    files = [path for folder in folders for path in sorted(Path(folder).rglob("*.py"))]
    found = [line for path in files for line in too_complex(path)]
    if found:
        sys.exit("\n".join([*found, f"The limit is {LIMIT}. Name the steps and the conditions."]))


if __name__ == "__main__":
    main(sys.argv[1:])
