"""Exports a model and its preprocessing as one ONNX file, which is checked with onnxruntime."""

import dataclasses
import json
import os
from pathlib import Path
from typing import Any

import flax.linen as nn
import jax
import numpy as np

from harjax.data.channels import UNITS, kind_of
from harjax.errors import HarjaxError, missing_extra
from harjax.inference.model import Model, load_model
from harjax.inference.network import Network
from harjax.outputs import check_outputs
from harjax.signal.inertial import Orientation
from harjax.signal.pipeline import Signals
from harjax.storage import FORMAT_VERSION, replacing

TOLERANCE = 1e-4  # In probability. Float32 rounding stays well under it.
# ONNX under one of these names would be taken for something else.
_OTHER_FORMATS = (
    ".tflite .lite .litert .pb .h5 .hdf5 .keras .ckpt .mlmodel .mlmodelc .mlpackage .pt .pth .ptl "
    ".pt2 .pte .torchscript .safetensors .gguf .ort .engine .trt .plan .mlir .pmml .pkl .pickle "
    ".joblib .msgpack .npy .npz .json .xml .csv .txt .html .htm .js .wasm .c .h .py .zip .tar .gz"
)
_ORIENTATION = (
    "The AHRS filter cannot go into the graph, so the caller supplies a second input, "
    "'orientation', as (window, time, angle) in radians: {angles}. They are the z-y-x Euler angles "
    "from a VQF filter started afresh at each window, with bias estimation and magnetic "
    "disturbance rejection off."
)


@dataclasses.dataclass(frozen=True)
class Exported:
    """What `export` wrote.

    Attributes:
        model: The model that was exported.
        path: The ONNX file.
        page: The web page, or None with `page=False`.
        difference: The largest difference between onnxruntime's probabilities and harjax's.
        notes: What a user of the files needs to know, such as an extra input to supply.

    Example:
        >>> exported = harjax.export("everyday", "everyday.onnx", page=False)
        >>> exported.page, exported.difference < 1e-4
        (None, True)
    """

    model: Model
    path: Path
    page: Path | None
    difference: float
    notes: tuple[str, ...]


def _networks(model: Model) -> list[Network]:
    networks = [member for member in model.members if isinstance(member, Network)]
    if len(networks) < len(model.members):
        raise HarjaxError("Only networks export to ONNX. Serve this model with harjax.load_model.")
    for network in networks:
        for step in network.pipeline.steps:
            if step.host_only and not isinstance(step, Orientation):
                raise HarjaxError(f"The step {type(step).__name__} cannot go into an ONNX graph.")
    return networks


def _after_host_steps(model: Model, x: np.ndarray) -> Signals:
    """The windows after the host's steps, for the member whose steps add the most channels."""
    hosted = [network.pipeline.on_host(network.fitted, x) for network in _networks(model)]
    return max(hosted, key=lambda signals: len(signals.channels))


def onnx_inputs(model: Model, x: np.ndarray) -> dict[str, np.ndarray]:
    """What the exported file is fed for windows `x`."""
    angles = _after_host_steps(model, x).x[:, :, len(model.channels) :]
    return {"x": x, "orientation": np.ascontiguousarray(angles)} if angles.shape[2] else {"x": x}


def sample_windows(model: Model, count: int) -> np.ndarray:
    """Made-up windows with the levels and the spreads of training windows."""
    rng = np.random.default_rng(0)
    mean, size = model.typical[rng.integers(len(model.typical), size=count)].transpose(1, 0, 2)
    spread = np.sqrt(np.maximum(size**2 - mean**2, 1e-4))
    noise = rng.normal(size=(count, model.window + 3, len(model.channels)))
    smooth = sum(noise[:, k : k + model.window] for k in range(4)) / 2
    return (mean[:, None] + spread[:, None] * smooth).astype(np.float32)


def _build(model: Model, x: np.ndarray) -> tuple[Any, str]:
    from onnx import helper

    from harjax.exporting.onnx_graph import to_onnx

    inputs, channels, networks = (
        onnx_inputs(model, x),
        _after_host_steps(model, x).channels,
        _networks(model),
    )

    def probabilities(*given: jax.Array) -> jax.Array:
        total: Any = 0.0
        for network in networks:
            hosted = network.pipeline.host_steps > 0
            arrays = jax.numpy.concatenate(given, axis=2) if hosted else given[0]
            total += network.architecture.forward(
                "probabilities",
                channels if hosted else model.channels,
                network.variables,
                network.fitted,
                arrays,
            )
        return total / len(networks)

    shapes = {name: array.shape[1:] for name, array in inputs.items()}
    proto = to_onnx(probabilities, shapes, "probabilities")
    angles = channels[len(model.channels) :]
    requirement = _ORIENTATION.format(angles=", ".join(angles)) if angles else ""
    facts = {
        "format_version": FORMAT_VERSION,
        "labels": model.labels,
        "channels": model.channels,
        "units": [UNITS.get(kind_of(channel), "") for channel in model.channels],
        "rate_hz": model.rate_hz,
        "window": model.window,
        "step": model.step,
        "removes_gravity": model.removes_gravity,
        **({"caller_supplies": requirement} if angles else {}),
    }
    helper.set_model_props(proto, {key: json.dumps(value) for key, value in facts.items()})
    return proto, requirement


def _largest_difference(model: Model, proto: Any, x: np.ndarray) -> float:
    """The largest gap between onnxruntime and harjax, on a batch and on one window alone."""
    import onnx
    import onnxruntime

    with jax.default_matmul_precision("highest"):  # A GPU's default is coarser than the tolerance.
        expected = model.predict_proba(x)
    feeds = [onnx_inputs(model, part) for part in (x, x[:1])]
    options = onnxruntime.SessionOptions()
    options.log_severity_level = 4
    try:
        onnx.checker.check_model(proto)
        content = proto.SerializeToString()
        session = onnxruntime.InferenceSession(content, options, ["CPUExecutionProvider"])
        results = [session.run(None, feed)[0] for feed in feeds]
    except Exception as error:  # onnxruntime's errors share no narrower base.
        raise HarjaxError(
            f"onnxruntime cannot run the exported graph ({' '.join(str(error).split())[:300]}), so "
            "nothing was written. Serve this model with harjax.load_model."
        ) from None
    return float(np.max([np.abs(result - expected[: len(result)]).max() for result in results]))


def _write(model: Model, path: Path) -> tuple[Any, float, str]:
    if path.is_dir():
        raise HarjaxError(f"{path} is a folder. Give the name of a file to write, as model.onnx.")
    if path.suffix.lower() in _OTHER_FORMATS.split():
        raise HarjaxError(
            f"{path.name} names another format, and harjax exports only ONNX. "
            f"Give {path.with_suffix('.onnx')}, and convert that file if you need {path.suffix}."
        )
    try:
        import onnx  # noqa: F401
        import onnxruntime  # noqa: F401
    except ImportError:
        raise missing_extra("Export", "onnx") from None
    x = sample_windows(model, 16)
    proto, requirement = _build(model, x)
    difference = _largest_difference(model, proto, x)
    if not difference <= TOLERANCE:
        raise HarjaxError(
            f"onnxruntime's probabilities differ from harjax's by {difference:.2g}, so nothing was "
            "written. Serve this model with harjax.load_model."
        )
    with replacing(path) as scratch:
        scratch.write_bytes(proto.SerializeToString())
    return proto, difference, requirement


def export_onnx(model: Model, path: str | os.PathLike[str]) -> tuple[float, str]:
    """Gives the largest difference from harjax's probabilities, and what a caller must supply."""
    return _write(model, Path(path))[1:]


def export(
    run: Any, out: str | os.PathLike[str], *, module: nn.Module | None = None, page: bool = True
) -> Exported:
    """Writes a model as an ONNX file, and a web page that runs it on a phone.

    The file includes the preprocessing. It takes `x` (window, time, channel) as float32 in m/s²,
    rad/s, µT and hPa, and returns `probabilities` (window, class). It needs the `onnx` extra.

    Args:
        run: A run's folder, the name of a bundled model, a `Run` or a `Model`.
        out: The path of the ONNX file.
        module: Your own Flax module, if `run` is a folder that was trained with one.
        page: Whether to write the page, as NAME.html in the same folder as NAME.onnx.

    Returns:
        An `Exported`, with the paths and any notes.

    Raises:
        HarjaxError: If the model is not a network, it uses an operation that cannot be exported,
            or onnxruntime's probabilities differ from harjax's by over 1e-4. Nothing is written.

    Example:
        >>> exported = harjax.export("everyday", "everyday.onnx")
        >>> exported.path.name, exported.page.name
        ('everyday.onnx', 'everyday.html')
    """
    is_path = isinstance(run, str | os.PathLike)
    model = load_model(run, module) if is_path else getattr(run, "model", run)
    if not isinstance(model, Model):
        raise HarjaxError(
            f"A {type(run).__name__} cannot be exported. Give a run's folder, a Run or a Model."
        )
    path, written = Path(out), None
    check_outputs([path], [run] if is_path else [])
    proto, difference, requirement = _write(model, path)
    notes = [requirement]
    if path.suffix.lower() != ".onnx":
        notes.append(f"{path} is an ONNX file, though its name does not end in .onnx.")
    if page:
        from harjax.exporting.page import browser_limitation, write_page

        written = write_page(model, proto, path)
        if written != (usual := path.with_suffix(".html")):
            notes.append(f"{usual} is your own or has been edited, so it was left as it is.")
        if limitation := browser_limitation(model, proto):
            notes.append(f"The page cannot run the model, and says why. {limitation}")
    return Exported(model, path, written, difference, tuple(filter(None, notes)))
