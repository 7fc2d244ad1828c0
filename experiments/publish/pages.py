"""A page marks a place with `<!-- NAME -->` and `<!-- end -->`, and the table NAME goes between."""

import re
from pathlib import Path

from publish import accuracy, arena, everyday_card, reference, speed, timeline_tables, units
from publish.markdown import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCKS = (
    accuracy.BLOCKS | arena.BLOCKS | speed.BLOCKS | timeline_tables.BLOCKS | everyday_card.BLOCKS
)
BLOCKS |= units.BLOCKS


def rendered(page: Path) -> str:
    return re.sub(
        r"<!-- (\w+) -->\n.*?<!-- end -->",
        lambda match: f"<!-- {match[1]} -->\n{BLOCKS[match[1]]()}\n<!-- end -->",
        page.read_text(encoding="utf-8"),
        flags=re.DOTALL,
    )


def main() -> None:
    reference.PAGE.write_text(reference.rendered(), encoding="utf-8")
    for path in PAGES:
        path.write_text(rendered(path), encoding="utf-8")
    accuracy.draw()
