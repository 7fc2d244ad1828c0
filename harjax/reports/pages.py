"""Self-contained HTML pages. Users' text is escaped, in the page and in its plots."""

import base64
import contextlib
import io
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jinja2
import matplotlib
from matplotlib.figure import Figure
from matplotlib.text import Text

from harjax import notes
from harjax.reports.fonts import give_fonts
from harjax.storage import write_text

_STYLE: dict[Any, Any] = {
    "text.parse_math": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "harjax",
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
}


class _AnyScriptFigure(Figure):
    def savefig(self, fname: Any, **options: Any) -> None:
        for axes in self.axes:  # Ticks get their text only when asked for it.
            axes.get_xticklabels()
            axes.get_yticklabels()
        lacking = give_fonts(self.findobj(Text))
        # A browser sets an SVG's text in its own fonts.
        if lacking and not str(options.get("format", fname)).lower().endswith("svg"):
            text = (
                f"no font on this machine has {lacking[:20]}, so the plot shows boxes. Install "
                "one, as the 'fonts' extra does for most scripts, or save it as .svg."
            )
            notes.warn([notes.warning(text)])
        super().savefig(fname, **options)


@contextlib.contextmanager
def new_figure(width: float, height: float) -> Iterator[Figure]:
    """Draw and save the figure inside the block, where the style holds."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # `savefig` says it once, with the remedy.
        yield _AnyScriptFigure(figsize=(width, height), layout="constrained")


def colour(index: int) -> Any:
    return matplotlib.colormaps["tab20"]((2 * index + index // 10) % 20)


def as_image(figure: Figure) -> str:
    """The figure as the address of an inline image."""
    stream = io.BytesIO()
    figure.savefig(stream, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(stream.getvalue()).decode()


def write_page(path: Path, template: str, **values: Any) -> None:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("harjax.reports"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.filters["percent"] = lambda value: "" if value is None else f"{value:.2%}"
    write_text(path, environment.get_template(template).render(**values))
