"""usage: harjax export RUN --out=FILE.onnx

Writes the model and its preprocessing as one ONNX file, with its labels, channels, units and rate
as metadata, and checks it against onnxruntime. Beside it goes FILE.html, a page that shows the
activity live on a phone.
"""

from absl import flags

from harjax.cli.main import Arguments

PATHS = (1, 1)


def define(values: flags.FlagValues) -> None:
    flags.DEFINE_string("out", None, "The ONNX file to write.", values, required=True)
    flags.DEFINE_bool("page", True, "Write the page too; --nopage leaves it out.", values)


def run(arguments: Arguments) -> None:
    from harjax.exporting.onnx_file import export

    done = export(arguments.paths[0], arguments.flags.out, page=arguments.flags.page)
    model = done.model
    print(
        f"Wrote {done.path}. It takes x as (windows, {model.window}, {len(model.channels)}): "
        f"{', '.join(model.channels)} at {model.rate_hz:g} Hz.\n"
        f"onnxruntime agrees with harjax to {done.difference:.1e}."
    )
    if done.page:
        print(f"Wrote {done.page}, a page for a phone's browser. Serve it over HTTPS.")
    for note in done.notes:
        print(note)
