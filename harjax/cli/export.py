"""usage: harjax export RUN --out=FILE.onnx

Writes the model and its preprocessing as one ONNX file, with its labels, channels, units and rate
as metadata, and checks it against onnxruntime.
"""

from absl import flags

from harjax.cli import shared_flags
from harjax.cli.main import Arguments

PATHS = (1, 1)


def define(values: flags.FlagValues) -> None:
    flags.DEFINE_string("out", None, "The ONNX file to write.", values, required=True)


def run(arguments: Arguments) -> None:
    from harjax.inference.export import export_onnx
    from harjax.inference.model import load_model

    out, model = shared_flags.output_file(arguments.flags.out), load_model(arguments.paths[0])
    difference, requirement = export_onnx(model, out)
    print(
        f"Wrote {out}. It takes x as (windows, {model.window}, {len(model.channels)}): "
        f"{', '.join(model.channels)} at {model.rate_hz:g} Hz.\n"
        f"onnxruntime agrees with harjax to {difference:.1e}."
    )
    if requirement:
        print(requirement)
