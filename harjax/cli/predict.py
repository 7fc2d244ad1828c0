"""usage: harjax predict RUN PATH... [--out=FILE.csv] [--summary=FILE.csv] [--report=FILE.html]

Writes a timeline (start, end, activity, confidence), in seconds, and prints the time spent in each
activity. Further columns name the file if there are several, give clock times if it has them, and
mark unfamiliar windows. RUN is a run's folder, or `everyday`. A PATH is a recording, or a folder
of them.
"""

import sys
from typing import Any

from absl import flags

from harjax.cli import shared_flags
from harjax.cli.main import Arguments
from harjax.errors import HarjaxError

PATHS = (2, shared_flags.MANY)
_FILES = {
    "out": "The timeline's CSV file (default: standard output, unless --summary or --report).",
    "summary": "A CSV file to write, with minutes, ENMO and validity by file and day.",
    "report": "An HTML file to write, which draws each day.",
    "plot": "A picture of the bouts to write: .png, .svg or .pdf.",
}
_SWITCHES = {
    "bouts": "Merge runs of one activity.",
    "unknown": "Call unfamiliar or unsure windows `unknown`.",
    "assume_worn": "Do not call an hour of stillness `not_worn`.",
}


def define(values: flags.FlagValues) -> None:
    for name, text in _FILES.items():
        flags.DEFINE_string(name, None, text, values)
    for name, text in _SWITCHES.items():
        flags.DEFINE_bool(name, False, text, flag_values=values)
    text = "A window is unsure below this probability (default: 0.5). It implies --unknown."
    flags.DEFINE_float("min_confidence", None, text, flag_values=values)
    text = (
        "Average over this many windows, or `hmm` to use how long activities last. 1 gives the "
        "plain windows (default: hmm for everyday, and 1 for other models)."
    )
    flags.DEFINE_string("smooth", None, text, values)
    text = "The hours of wear that make a valid day (default: 16)."
    flags.DEFINE_float("valid_hours", None, text, flag_values=values)
    text = "Samples between windows, at the model's rate (default: as in training)."
    flags.DEFINE_integer("step", 0, text, 0, flag_values=values)
    text = "Processes for several files (default: one a core, if the files are large)."
    flags.DEFINE_integer("workers", None, text, 1, flag_values=values)
    shared_flags.define_reading(values)


def parse_smooth(text: str | None) -> int | str | None:
    if text is None:
        return None
    return int(text) if text.isdecimal() else text.lower()


def run(arguments: Arguments) -> None:
    from harjax.inference.batch import describe_failures, predict

    values, (model, *paths) = arguments.flags, arguments.paths
    names = (*_SWITCHES, "min_confidence", "step", "workers")
    options: dict[str, Any] = {name: values[name].value or None for name in _FILES}
    options |= {name: values[name].value for name in names}
    options |= shared_flags.reading_keywords(values)
    if not (values.out or values.summary or values.report):
        options["out"] = sys.stdout
    if values.valid_hours is not None:
        options["valid_hours"] = values.valid_hours
    smooth = parse_smooth(values.smooth)
    result = predict(model, paths, smooth=smooth, keep_timelines=False, **options)
    if result.failures:
        files = len(result.failures) + result.summary["file"].nunique()
        raise HarjaxError(f"{describe_failures(result.failures, files)}\nThe rest are written.")
