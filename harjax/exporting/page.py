"""A web page that shows a model's predictions live, from a phone's motion sensors.

It is one file that loads nothing else: the graph is inside it, with the script in `web/` that runs
it. So it needs no runtime, and works wherever a static file can be served.
"""

import base64
import hashlib
import itertools
import os
from pathlib import Path
from typing import Any

import jinja2
from onnx import helper, numpy_helper

from harjax.data import recording, resampling
from harjax.data.channels import AXES, columns_by_sensor, kind_and_position, kind_of
from harjax.inference.model import Model
from harjax.inference.stream import RATE_SAMPLES
from harjax.storage import replacing

_WEB = Path(__file__).with_name("web")
_BROWSER_SENSORS = ("acc", "linear_acc", "gravity", "gyro")
_LIMITS = {
    "filter_reach": resampling.FILTER_REACH,
    "spline_reach": resampling.SPLINE_REACH,
    "gap_seconds": recording.GAP_SECONDS,
    "gap_intervals": recording.GAP_INTERVALS,
    "rate_samples": RATE_SAMPLES,
}
_CHECKSUM_PREFIX = b"<!-- harjax export replaces this page only while it is unchanged: "


def _positions(model: Model) -> list[str]:
    return sorted({kind_and_position(sensor)[1] for sensor in columns_by_sensor(model.channels)})


def browser_limitation(model: Model, proto: Any) -> str:
    """Why a browser cannot run the model, or nothing."""
    lacking = [
        sensor
        for sensor, columns in columns_by_sensor(model.channels).items()
        if kind_of(sensor) not in _BROWSER_SENSORS
        or any(model.channels[column] not in [f"{sensor}_{a}" for a in AXES] for column in columns)
    ]
    if lacking:
        return (
            f"This model needs {', '.join(lacking[:6])}, which a browser's motion events do not "
            "give. Train it on acceleration and rotation alone: --config.sensors=acc,gyro."
        )
    if len(_positions(model)) > 1:
        places = ", ".join(position or "unnamed" for position in _positions(model))
        return (
            f"This model needs sensors in several places ({places}), and a browser has one "
            "device's. Train it on one, with --config.sensors."
        )
    if len(proto.graph.input) > 1:
        return (
            "This model needs orientation from an AHRS filter, which a browser does not have. "
            "Train it with --config.inputs=acc+gyro."
        )
    return ""


def graph_as_json(graph: Any) -> dict[str, Any]:
    """An ONNX graph as `loadGraph` in operators.js takes it."""

    def attribute(proto: Any) -> Any:
        value = helper.get_attribute_value(proto)
        if proto.type == proto.GRAPH:
            return graph_as_json(value)
        return value.decode() if isinstance(value, bytes) else value

    def encoded(constant: Any) -> str:
        return base64.b64encode(numpy_helper.to_array(constant).astype("<f4").tobytes()).decode()

    return {
        "inputs": [value.name for value in graph.input],
        "outputs": [value.name for value in graph.output],
        "constants": [[c.name, list(c.dims), encoded(c)] for c in graph.initializer],
        "nodes": [
            [n.op_type, list(n.input), list(n.output), {a.name: attribute(a) for a in n.attribute}]
            for n in graph.node
        ],
    }


def _rendered(model: Model, proto: Any, name: str) -> bytes:
    limitation = browser_limitation(model, proto)
    facts = {
        "labels": model.labels,
        "rate_hz": float(model.rate_hz),
        "window": int(model.window),
        "step": int(model.step),
        "sources": [(kind_of(channel), channel[-1]) for channel in model.channels],
        "removes_gravity": model.removes_gravity,
        "limits": _LIMITS,
        "limitation": limitation,
        "graph": None if limitation else graph_as_json(proto.graph),
    }
    environment = jinja2.Environment(loader=jinja2.FileSystemLoader(_WEB), autoescape=True)
    text = environment.get_template("page.html").render(
        name=name,
        model=facts,
        sensors=list(columns_by_sensor(model.channels)),
        position="" if limitation else _positions(model)[0],
        source=lambda script: (_WEB / script).read_text(encoding="utf-8"),
    )
    return (text + "\n").encode(errors="replace")


def _with_checksum(content: bytes) -> bytes:
    return content + _CHECKSUM_PREFIX + hashlib.sha256(content).hexdigest().encode() + b" -->\n"


def _is_replaceable(path: Path) -> bool:
    """Nothing is there, or a page that export wrote and that nobody has edited."""
    if not os.path.lexists(path):
        return True
    if path.is_symlink() or not path.is_file() or not os.access(path, os.R_OK):
        return False
    content = path.read_bytes()
    return content == _with_checksum(content.rpartition(_CHECKSUM_PREFIX)[0])


def write_page(model: Model, proto: Any, onnx_path: Path) -> Path:
    """Writes NAME.html for NAME.onnx, or NAME.page2.html and so on where that is someone's own."""
    suffixes = itertools.chain([".html"], (f".page{n}.html" for n in itertools.count(2)))
    path = next(filter(_is_replaceable, map(onnx_path.with_suffix, suffixes)))
    with replacing(path) as scratch:
        scratch.write_bytes(_with_checksum(_rendered(model, proto, onnx_path.stem)))
    return path
