"""usage: harjax stream RUN

Reads one sample a line from standard input, and prints one prediction a line as JSON. Lines are
delimited text or JSON. With no header, they hold the model's channels after an optional time.
"""

import io
import json
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING

from absl import flags

from harjax.cli import shared_flags
from harjax.cli.main import Arguments
from harjax.cli.predict import parse_smooth
from harjax.cli.shared_flags import say

if TYPE_CHECKING:
    from harjax.data.timeline import Prediction

PATHS = (1, 1)
_LONGEST_LINE = 1 << 16


def define(values: flags.FlagValues) -> None:
    text = "Samples between windows, at the model's rate (default: as in training)."
    flags.DEFINE_integer("step", 0, text, 0, flag_values=values)
    text = (
        "`hmm` weighs each window with those before it, and 1 gives the plain windows (default: "
        "hmm for everyday, and 1 for other models)."
    )
    flags.DEFINE_string("smooth", None, text, values)
    shared_flags.define_reading(values)


def _lines(encoding: str) -> Iterator[str]:
    from harjax.reading.opening.text import detect_encoding

    first_bytes = sys.stdin.buffer.peek(4096)  # type: ignore[union-attr]
    encoding = encoding or detect_encoding(first_bytes)
    text = io.TextIOWrapper(sys.stdin.buffer, encoding, errors="replace")
    yield from iter(lambda: text.readline(_LONGEST_LINE), "")


def _emit(predictions: list["Prediction"]) -> int:
    for prediction in predictions:
        print(json.dumps(prediction._asdict()), flush=True)
    return len(predictions)


def run(arguments: Arguments) -> None:
    from harjax.inference.model import load_model
    from harjax.inference.stream import Stream, check_stream_smooth
    from harjax.reading.lines import LineReader

    model, options = load_model(arguments.paths[0]), shared_flags.read_options(arguments.flags)
    step, smooth = arguments.flags.step, parse_smooth(arguments.flags.smooth)
    check_stream_smooth(smooth)
    reader, stream, emitted = LineReader(model, options, say), None, 0
    for time, sample in reader.samples(_lines(options.encoding)):
        stream = stream or Stream(
            model, rate_hz=reader.rate_hz, step=step, derived=reader.derived, smooth=smooth
        )
        emitted += _emit(stream.push(sample, time))
    if stream:
        emitted += _emit(stream.flush())
        if stream.dropped:
            say(f"Dropped {stream.dropped} samples that were repeated or late.")
    if not emitted:
        seconds = model.window / model.rate_hz
        say(f"Warning: no whole window came. The model needs {seconds:.2f} s with no gap.")
