"""The tables of how often the unit rules are right."""

from publish.markdown import result, table

_OUTCOMES = ("Right at once", "Right after a question", "No advice was right", "Misread")


def _cells(counts: list[int]) -> list[str]:
    return [f"{count:,} ({count / sum(counts):.2%})" for count in counts]


def real() -> str:
    counts = result("units")["all"]
    rows = zip(_OUTCOMES, _cells(counts["now"]), _cells(counts["before"]), strict=True)
    return table([f"Of {sum(counts['now']):,} cuts", "These rules", "Earlier rules"], list(rows))


def generated() -> str:
    counts = list(result("reading_dialects")["outcomes"].values())
    rows = zip(_OUTCOMES, _cells(counts), strict=True)
    return table([f"Of {sum(counts):,} files", "These rules"], list(rows))


BLOCKS = {"units_real": real, "units_generated": generated}
