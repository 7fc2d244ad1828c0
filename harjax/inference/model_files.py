"""The files of a saved model: `model.json` describes it, and `model.npz` holds its arrays.

Neither holds code. A user's own module is recorded by its class and fields, so that loading it
with another module is noticed.
"""

import uuid
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from harjax import compat, notes
from harjax.configs.base import BaselineConfig, Config, NetworkConfig
from harjax.errors import HarjaxError
from harjax.fingerprints import is_users, module_fields
from harjax.inference.classifiers import Classifier
from harjax.signal.pipeline import Pipeline, Step
from harjax.storage import read_arrays, read_json, write_arrays, write_json

if TYPE_CHECKING:
    import flax.linen as nn

    from harjax.inference.network import Network

Member: TypeAlias = "Network | Classifier"
_PROBE_SCALE = 5.0  # In m/s² or rad/s: the size of brisk motion.
# Rounding moves a logit by less than these shares: on one device, and between a CPU and TF32.
_PROBE_TOLERANCE, _PROBE_TOLERANCE_ACROSS_DEVICES = 1e-4, 0.02


def flatten_tree(tree: Any, prefix: str) -> dict[str, np.ndarray]:
    """Nested dicts as one, with keys such as "PREFIX/params/head/kernel"."""
    if not hasattr(tree, "items"):
        return {prefix: np.asarray(tree)}
    flat: dict[str, np.ndarray] = {}
    for name, branch in tree.items():
        flat |= flatten_tree(branch, f"{prefix}/{name}")
    return flat


def _unflatten(arrays: dict[str, np.ndarray]) -> dict[str, Any]:
    tree: dict[str, Any] = {}
    for path, array in arrays.items():
        *parents, leaf = path.split("/")
        node = tree
        for parent in parents:
            node = node.setdefault(parent, {})
        node[leaf] = array
    return tree


def member_arrays(members: Sequence[Member]) -> dict[str, np.ndarray]:
    arrays: dict[str, np.ndarray] = {}
    for i, member in enumerate(members):
        tree = {"variables": member.variables, "fitted": dict(enumerate(member.fitted))}
        arrays |= flatten_tree(tree, f"member{i}")
    return arrays


def write(
    folder: Path, facts: Mapping[str, Any], members: Sequence[Member], others: Mapping[str, Any]
) -> None:
    """Writes both files. `others` has the model's arrays and dicts of arrays, by name."""
    arrays: dict[str, np.ndarray] = {}
    for name, tree in others.items():
        arrays |= flatten_tree(tree, name)
    arrays |= member_arrays(members)
    entries = [_entry(member, facts["window"]) for member in members]
    write_arrays(folder / "model.npz", arrays)
    write_json(folder / "model.json", {**facts, "members": entries, "arrays": list(arrays)})


def _entry(member: Member, window: int) -> dict[str, Any]:
    entry: dict[str, Any] = {
        "config": member.config.to_dict(),
        "steps": [step.to_dict() for step in member.pipeline.steps],
        "own_module": None,
    }
    if not isinstance(member, Classifier) and member.architecture.is_own:
        module = member.architecture.module
        entry["own_module"] = type(module).__name__
        entry["module_fields"] = module_fields(module)
        entry["probe_logits"] = _probe_logits(member, window).tolist()
    return entry


def _probe_logits(network: "Network", window: int) -> np.ndarray:
    """The first logits of one fixed window. RandomState's stream never changes."""
    shape = (1, window, len(network.pipeline.channels))
    x = _PROBE_SCALE * np.random.RandomState(0).standard_normal(shape).astype(np.float32)
    return np.nan_to_num(network.predict(x, "logits").ravel()[:64])


def read(
    folder: Path, module: "nn.Module | None", checks_module: bool
) -> tuple[dict[str, Any], list[Member], dict[str, Any]]:
    """What `model.json` holds, the members, and the tree of all arrays."""
    stored, arrays = read_json(folder / "model.json"), read_arrays(folder / "model.npz")
    if set(stored["arrays"]) != set(arrays):
        raise ValueError("model.npz does not hold the arrays that model.json lists")
    tree, members = _unflatten(arrays), []
    for i, entry in enumerate(stored["members"]):
        member = _member(stored, entry, tree[f"member{i}"], module)
        if isinstance(member, Classifier):
            member.predict(np.ones((1, stored["window"], len(stored["channels"])), np.float32))
        elif checks_module or not member.architecture.is_own:
            _check_module(member, entry, stored["window"])
            member.logits_shape(stored["window"])
        members.append(member)
    return stored, members, tree


def _member(
    stored: dict[str, Any], entry: dict[str, Any], tree: dict[str, Any], module: "nn.Module | None"
) -> Member:
    config, channels = Config.from_dict(entry["config"]), tuple(stored["channels"])
    expected = () if compat.stores_step_modules(config.data_version) else config.steps(channels)
    steps = tuple(Step.from_dict(step, expected) for step in entry["steps"])
    pipeline, classes = Pipeline(steps, channels, stored["rate_hz"]), len(stored["labels"])
    fitted = [tree.get("fitted", {}).get(str(i), {}) for i in range(len(steps))]
    if isinstance(config, BaselineConfig):
        return Classifier(config, classes, pipeline, fitted, tree["variables"])
    from harjax.inference.network import Network, architecture_of  # It imports JAX.

    assert isinstance(config, NetworkConfig)
    own = entry["own_module"]
    if own and module is None:
        raise HarjaxError(
            f"This model was trained on your own {own}, whose code is not stored. "
            f"In Python, call harjax.load_model(run, module={own}(...))."
        )
    has_users_code = own or any(is_users(type(part)) for part in (config, *steps))
    scope = uuid.uuid4().hex if has_users_code else ""
    architecture = architecture_of(config, classes, pipeline, module if own else None, scope)
    return Network(config, architecture, fitted, tree["variables"])


def _check_module(network: "Network", entry: dict[str, Any], window: int) -> None:
    """Refuses a module with other fields, unless it predicts alike, as with other dropout."""
    if "module_fields" not in entry:  # Earlier releases did not record them.
        return
    saved, given = entry["module_fields"], module_fields(network.architecture.module)
    differences = "; ".join(
        f"{name} was {saved.get(name, 'absent')}, and is now {given.get(name, 'absent')}"
        for name in {**saved, **given}
        if saved.get(name) != given.get(name)
    )
    change = _change_in_logits(network, entry["probe_logits"], window)
    if differences and change > _PROBE_TOLERANCE:
        raise HarjaxError(
            f"This model was trained with another module: {differences}. Give module= as it was "
            "in training."
        )
    if differences:
        notes.warn([notes.warning(f"the module differs from the trained one: {differences}.")])
    elif change > _PROBE_TOLERANCE_ACROSS_DEVICES:
        text = "the module has the same fields as in training, but predicts otherwise."
        notes.warn([notes.warning(f"{text} Its code, or a value that it reads, has changed.")])


def _change_in_logits(network: "Network", saved: list[float], window: int) -> float:
    """The largest change in the probe's logits, as a share of their size."""
    try:
        return float(
            np.abs(_probe_logits(network, window) - saved).max() / max(np.abs(saved).max(), 1)
        )
    except Exception:  # The saved weights do not even fit it.
        return np.inf
