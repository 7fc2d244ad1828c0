"""usage: harjax ensemble RUN RUN... --out=DIR

Saves one model that averages the runs' probabilities. To train the members too, use
`harjax train --config.members=N`.
"""

from pathlib import Path

from absl import flags

from harjax.cli.main import Arguments
from harjax.cli.shared_flags import MANY, say
from harjax.errors import HarjaxError

PATHS = (2, MANY)


def define(values: flags.FlagValues) -> None:
    flags.DEFINE_string("out", None, "A new folder for the model.", values, required=True)


def run(arguments: Arguments) -> None:
    from harjax.inference.model import ensemble, load_model

    out = Path(arguments.flags.out)
    if any(
        (out / name).exists() for name in ("model.json", "config.json", "model.npz", "seen.npz")
    ):
        raise HarjaxError(f"{out} already holds a model or a run. Give a new --out.")
    model = ensemble([load_model(path) for path in arguments.paths])
    model.save(out)
    for note in model.seen.about_joining():
        say(note)
    print(f"Saved an ensemble of {len(model.members)} in {out}")
