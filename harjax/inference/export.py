"""One ONNX file with the preprocessing inside it, checked against onnxruntime as it is written."""

import json
from pathlib import Path
from typing import Any

import jax
import numpy as np

import harjax
from harjax import ops
from harjax.data.channels import UNITS, kind_of
from harjax.errors import HarjaxError, missing_extra
from harjax.inference.model import Model
from harjax.inference.network import Network
from harjax.signal.inertial import Orientation
from harjax.signal.pipeline import Signals
from harjax.storage import FORMAT_VERSION, replacing

TOLERANCE = 1e-4
_OPSET, _IR_VERSION = 17, 8  # Old enough for the runtimes on phones.
_ORIENTATION = (
    "The AHRS filter cannot go into the graph, so the caller supplies a second input, "
    "'orientation', as (window, time, angle) in radians: {angles}. They are the z-y-x Euler angles "
    "from a VQF filter started afresh at each window, with bias estimation and magnetic "
    "disturbance rejection off."
)


def _networks(model: Model) -> list[Network]:
    networks = [member for member in model.members if isinstance(member, Network)]
    if len(networks) < len(model.members):
        raise HarjaxError("Only networks export to ONNX. Serve this model with harjax.load_model.")
    for network in networks:
        for step in network.pipeline.steps:
            if step.host_only and not isinstance(step, Orientation):
                raise HarjaxError(f"The step {type(step).__name__} cannot go into an ONNX graph.")
    return networks


def _widest(model: Model, x: np.ndarray) -> Signals:
    hosted = [network.pipeline.on_host(network.fitted, x) for network in _networks(model)]
    return max(hosted, key=lambda signals: len(signals.channels))


def onnx_inputs(model: Model, x: np.ndarray) -> dict[str, np.ndarray]:
    """What the exported file is fed for windows `x`."""
    angles = _widest(model, x).x[:, :, len(model.channels) :]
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
    from onnx import TensorProto, helper

    from harjax.inference.onnx_graph import Graph

    inputs, channels, networks = onnx_inputs(model, x), _widest(model, x).channels, _networks(model)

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

    (batch,) = jax.export.symbolic_shape("windows")
    shapes = [jax.ShapeDtypeStruct((batch, *a.shape[1:]), a.dtype) for a in inputs.values()]
    with ops.stock_operations():
        traced = jax.make_jaxpr(probabilities)(*shapes)
    graph = Graph("x", batch)
    graph.nodes.append(
        helper.make_node("Identity", graph.translate(traced, list(inputs)), ["probabilities"])
    )

    def tensor(name: str, *shape: int) -> Any:
        return helper.make_tensor_value_info(name, TensorProto.FLOAT, ["windows", *shape])

    proto = helper.make_model(
        helper.make_graph(
            graph.nodes,
            "harjax",
            [tensor(name, *array.shape[1:]) for name, array in inputs.items()],
            [tensor("probabilities", len(model.labels))],
            graph.initializers,
        ),
        opset_imports=[helper.make_opsetid("", _OPSET)],
        ir_version=_IR_VERSION,
        producer_name="harjax",
        producer_version=harjax.__version__,
    )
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
        **({"caller_supplies": requirement} if angles else {}),
    }
    helper.set_model_props(proto, {key: json.dumps(value) for key, value in facts.items()})
    return proto, requirement


def export_onnx(model: Model, path: Path) -> tuple[float, str]:
    """Gives the largest difference from harjax's probabilities, and what a caller must supply."""
    try:
        import onnx
        import onnxruntime
    except ImportError:
        raise missing_extra("Export", "onnx") from None
    x = sample_windows(model, 16)
    proto, requirement = _build(model, x)
    onnx.checker.check_model(proto)
    content = proto.SerializeToString()
    options = onnxruntime.SessionOptions()
    options.log_severity_level = 3
    session = onnxruntime.InferenceSession(content, options, ["CPUExecutionProvider"])
    exported = session.run(None, onnx_inputs(model, x))[0]
    with jax.default_matmul_precision("highest"):  # A GPU's default is coarser than the tolerance.
        difference = float(np.abs(exported - model.predict_proba(x)).max())
    if not difference <= TOLERANCE:
        raise HarjaxError(
            f"onnxruntime's probabilities differ from harjax's by {difference:.2g}, so nothing was "
            "written. Serve this model with harjax.load_model."
        )
    with replacing(path) as scratch:
        scratch.write_bytes(content)
    return difference, requirement
