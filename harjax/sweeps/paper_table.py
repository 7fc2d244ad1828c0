"""A sweep's table for a paper: settings by data sets, as Markdown and as LaTeX."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from harjax.metrics import statistics
from harjax.metrics.scores import metric_title
from harjax.notes import is_warning
from harjax.sweeps import summary
from harjax.sweeps.summary import Group, Outcome

# Each file opens with this comment, which tells it from a user's own file of the same name.
SIGNATURE = "Written by harjax sweep, which replaces this file."
_SMALLEST_P_SHOWN = 0.001
_LATEX_ESCAPES = str.maketrans(
    {
        **{character: "\\" + character for character in "#$%&_{}"},
        # In braces, so that a row cannot be taken for an argument of the line break before it.
        **{character: "{" + character + "}" for character in "[]*"},
        "\\": r"\textbackslash{}",
        "^": r"\textasciicircum{}",
        "~": r"\textasciitilde{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "±": r"$\pm$",
    }
)


class Cell(NamedTuple):
    """`score` is "MEAN ± SD", and `test` is the paired test against the column's best."""

    score: str = ""
    test: str = ""
    is_best: bool = False


class Table(NamedTuple):
    caption: str
    datasets: list[str]
    rows: dict[str, list[Cell]]
    notes: Sequence[str]


def paper_table(outcomes: Sequence[Outcome], notes: Sequence[str] = ()) -> Table:
    """The test scores in the sweep's metric, or the validation scores if nothing was tested."""
    groups, metric = summary.grouped(outcomes), summary.metric_for(outcomes)
    part = "test" if any(group.scores("test") for group in groups) else "validation"
    columns = summary.by_dataset(groups)
    fields = _fields_that_tell_rows_apart(list(columns.values()))
    rows: dict[str, list[Cell]] = {}
    for column, own_groups in enumerate(columns.values()):
        best = max(own_groups, key=lambda group: group.mean(part, metric))
        for group in own_groups:
            row = rows.setdefault(_row_name(group, fields), [Cell()] * len(columns))
            row[column] = _cell(group, best, part, metric)
    return Table(_caption(groups, part, metric), list(columns), rows, notes)


def _fields_that_tell_rows_apart(columns: Sequence[Sequence[Group]]) -> list[str]:
    """A field that only changes with the data set, as its window may, belongs to the column."""
    fields: list[str] = []
    for groups in columns:
        for field in (field for group in groups for field in group.setting):
            if len({repr(group.setting.get(field)) for group in groups}) > 1:
                fields.append(field)
    return [field for field in dict.fromkeys(fields) if field != "config"]


def _row_name(group: Group, fields: Sequence[str]) -> str:
    setting = {field: group.setting[field] for field in fields if field in group.setting}
    name = group.setting.get("config", group.config.name)
    return f"{name} ({summary.label_of(setting)})" if setting else name


def _cell(group: Group, best: Group, part: str, metric: str) -> Cell:
    values = group.values(part, metric)
    if not values:
        return Cell()
    spread = statistics.spread(values)
    score = f"{100 * spread['mean']:.1f}"
    if spread["sd"] is not None:
        score += f" ± {100 * spread['sd']:.1f}"
    if spread["mean"] == best.mean(part, metric):
        return Cell(score, is_best=True)
    return Cell(score, _paired_test(group.by_subject(part, metric), best.by_subject(part, metric)))


def _paired_test(first: dict[str, float], second: dict[str, float]) -> str:
    if len(first.keys() & second.keys()) < 2:
        return ""
    p = statistics.compare(first, second)["t_test_p"]
    if p is None:
        return ""
    return f"(p < {_SMALLEST_P_SHOWN})" if p < _SMALLEST_P_SHOWN else f"(p = {p:.3f})"


def _caption(groups: Sequence[Group], part: str, metric: str) -> str:
    counts = sorted({len(group.runs) for group in groups})
    runs = str(counts[0]) if len(counts) == 1 else f"{counts[0]} to {counts[-1]}"
    over = "from one run" if runs == "1" else f"as mean ± standard deviation over {runs} runs"
    return (
        f"{part.capitalize()} {metric_title(metric)} (%), {over}. The best on each data set is in "
        f"bold. Each p is from a paired t-test against it over the {part} subjects, with no "
        "correction for multiple comparisons."
    )


def _markdown_text(text: str) -> str:
    one_line = " ".join(text.split())
    # An underscore inside a word, as in ronao_l3, is not markup.
    escaped = re.sub(r"[\\`*\[\]|~$#]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", one_line)
    return escaped.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def _latex_text(text: str) -> str:
    return " ".join(text.split()).translate(_LATEX_ESCAPES)


def _lines_of_cells(table: Table, escape: Callable[[str], str], bold: str) -> list[list[str]]:
    """The header and then the rows. `bold` is a template with one %s."""
    lines = [["Model", *map(escape, table.datasets)]]
    for name, cells in table.rows.items():
        texts = [escape(f"{cell.score} {cell.test}") or "--" for cell in cells]
        marked = [bold % t if cell.is_best else t for cell, t in zip(cells, texts, strict=True)]
        lines.append([escape(name), *marked])
    return lines


def as_markdown(table: Table) -> str:
    header, *rows = _lines_of_cells(table, _markdown_text, "**%s**")
    alignment = ["---", *["---:"] * len(table.datasets)]
    grid = "\n".join(f"| {' | '.join(line)} |" for line in (header, alignment, *rows))
    paragraphs = map(_markdown_text, (table.caption, *table.notes))
    return "\n\n".join([f"<!-- {SIGNATURE} -->", grid, *paragraphs]) + "\n"


def as_latex(table: Table) -> str:
    """A `table` environment, for a document that loads booktabs.

    Warnings are printed under the table. Other notes are comments.
    """
    warnings = [note for note in table.notes if is_warning(note)]
    cells = _lines_of_cells(table, _latex_text, r"\textbf{%s}")
    header, *rows = (" & ".join(line) + r" \\" for line in cells)
    lines = [
        rf"% {SIGNATURE} It needs \usepackage{{booktabs}}.",
        *(f"% {' '.join(note.split())}" for note in table.notes if note not in warnings),
        r"\begin{table}",
        r"\centering",
        rf"\caption{{{_latex_text(table.caption)}}}",
        rf"\begin{{tabular}}{{l{'r' * len(table.datasets)}}}",
        r"\toprule",
        header,
        r"\midrule",
        *rows,
        r"\bottomrule",
        r"\end{tabular}",
        *(rf"\par{{\footnotesize {_latex_text(note)}\par}}" for note in warnings),
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"
