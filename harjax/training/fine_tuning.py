"""What `init_from` names, and the config and the classes that fine-tuning takes from it."""

import dataclasses
import json
import os
from collections.abc import Mapping
from typing import Any

import flax.linen as nn
import jax

from harjax import compat
from harjax.configs.base import Config
from harjax.configs.everyday import AdaptedConfig, EverydayConfig
from harjax.configs.fields import InMemory
from harjax.data.names import listed
from harjax.data.reconcile import shared_classes
from harjax.data.windows import NO_LABEL, Windows
from harjax.errors import HarjaxError
from harjax.fingerprints import fingerprint
from harjax.inference.bundled import is_bundled, model_folder
from harjax.inference.model import Model, read_model
from harjax.inference.network import Network
from harjax.storage import read_json
from harjax.types import Tree

_MODEL, _VARIABLES = "model:", "variables:"
_DEFAULT_HEAD_EPOCHS = 2
# The saved run's values of these say how it was trained, and not how to go on from it.
_NOT_INHERITED: dict[str, Any] = {
    "keep_classes": False,
    "supervision": "full",
    "freeze": (),
    "builtin_augmentation": True,
}


def as_field(source: Any, keep_classes: bool = False) -> str:
    """`init_from` as a config holds it: a path, or a name for an object in memory.

    The name has a hash of the weights, so a folder can only be resumed from the same ones.
    """
    if getattr(source, "folder", "") is None:  # A run that was not saved.
        source = source.model
    if isinstance(source, str | os.PathLike):
        return os.fspath(source)
    if isinstance(source, Model):
        # Scoring the stored run needs the classes that it kept.
        classes = json.dumps(source.labels) if keep_classes else ""
        return InMemory(f"{_MODEL}{fingerprint(source)} {classes}".strip(), source)
    variables = getattr(source, "variables", source)
    if not isinstance(variables, Mapping) or not variables:
        raise HarjaxError(
            "init_from= takes a run's folder, a Run, a Model or a dict of Flax variables, not "
            f"{type(source).__name__}."
        )
    variables = dict(variables) if "params" in variables else {"params": variables}
    variables = jax.device_get(variables)
    return InMemory(f"{_VARIABLES}{fingerprint(variables)}", variables)


def _source(config: Config) -> str:
    source = getattr(config, "init_from", "")
    is_everyday = source == "everyday" and is_bundled(source)
    if is_everyday and not compat.uses_second_everyday(config.data_version):
        return "everyday_v1"
    return source


def _is_in_memory(source: str) -> bool:
    return source.startswith((_MODEL, _VARIABLES)) and not os.path.exists(source)


def _open(source: str, module: nn.Module | None) -> Model | Tree:
    if isinstance(source, InMemory):
        opened = source.value
    elif _is_in_memory(source):
        raise HarjaxError(
            "This run starts from weights that were given in Python, and are not stored. Give the "
            "same object as init_from= again."
        )
    else:
        opened = read_model(source, module)
    is_network = isinstance(opened, Mapping) or isinstance(opened.members[0], Network)
    if not is_network or len(getattr(opened, "members", [])) > 1:
        raise HarjaxError(
            f"{source} is an ensemble or a classical model. Give --init_from a single network, "
            "such as one in an ensemble's members/ folder."
        )
    return opened


def open_base(config: Config, module: nn.Module | None = None) -> Model | Tree:
    """The model or the bare variables that the run starts from, or None."""
    source = _source(config)
    return _open(source, module) if source else None


def base_model(config: Config, module: nn.Module | None = None) -> Model | None:
    base = open_base(config, module)
    return base if isinstance(base, Model) else None


def module_of(source: str) -> nn.Module | None:
    """The user's own module that a model in memory was trained with."""
    base = source.value if isinstance(source, InMemory) else None
    member = base.members[0] if isinstance(base, Model) else None
    if isinstance(member, Network) and member.architecture.is_own:
        return member.architecture.module
    return None


def takes_trunk_only(config: Config, base: Model) -> bool:
    """Whether only `everyday`'s trunk is taken, beside new layers that see other windows."""
    return isinstance(config, AdaptedConfig) and isinstance(base.members[0].config, EverydayConfig)


def saved_labels(config: Config) -> list[str]:
    """The classes of the model that the run starts from. Empty where they are unknown."""
    source = _source(config)
    if isinstance(source, InMemory):
        return list(getattr(source.value, "labels", []))
    if _is_in_memory(source):
        return json.loads(source.partition(" ")[2] or "[]")
    described = model_folder(source) / "model.json"
    return read_json(described).get("labels", []) if source and described.is_file() else []


def with_base_classes(config: Config, windows: Windows) -> tuple[Windows, list[str]]:
    """Says which of the saved model's classes the data lacks. `keep_classes` adds them to it."""
    source, keeps = _source(config), getattr(config, "keep_classes", False)
    if keeps and (not source or source.startswith(_VARIABLES)):
        raise HarjaxError("keep_classes is for fine-tuning. Give --init_from a model too.")
    saved = saved_labels(config)
    if saved in ([], [NO_LABEL]):
        return windows, []
    try:
        shared = shared_classes(saved, windows.labels)
    except HarjaxError:
        shared = {}
    present = {shared.get(windows.labels[y]) for y in set(windows.y[windows.y >= 0].tolist())}
    absent = listed([label for label in saved if label not in present], 40)
    if keeps:
        return _with_kept_classes(windows, saved, shared, absent)
    note = f"The data lacks {absent}, which the new model drops. --keep_classes keeps them."
    return windows, [note] if absent else []


def _with_kept_classes(
    windows: Windows, saved: list[str], shared: Mapping[str, str], absent: str
) -> tuple[Windows, list[str]]:
    names = tuple(shared.get(label, label) for label in windows.labels)
    notes = [f"Class {old} is taken as {new}." for old, new in shared.items() if old != new]
    if absent:
        notes.append(f"Keeping {absent}, which the data lacks. So only the last layer learns.")
    renamed = dataclasses.replace(windows, labels=names)
    return renamed.with_labels(tuple(dict.fromkeys([*saved, *names]))), notes


def inherited_config(name: Any, fields: dict[str, Any], module: nn.Module | None) -> Config | None:
    """The saved run's config, on the windows that its model takes. Bare variables have none."""
    model = _open(fields["init_from"], module)
    if not isinstance(model, Model):
        return None
    saved = model.members[0].config
    if name not in (None, saved.name):
        raise HarjaxError(f"--init_from holds a {saved.name} model. Drop --config.")
    if isinstance(saved, EverydayConfig):
        saved = saved.replace(dataset="watch", draws=0, epochs=0, batch_size=64)
        if not saved.replace(keep_classes=fields.get("keep_classes", False)).keep_classes:
            return AdaptedConfig.beside(saved, model.rate_hz)
    kept = {"name", "dataset", "refit"}
    is_same_data = fields.get("dataset", saved.dataset) == saved.dataset
    if is_same_data and not compat.corrects_public_axes(saved.data_version):
        kept.add("data_version")  # The weights fit the axes as they were then.
    defaults = {f.name: f.default for f in dataclasses.fields(Config) if f.name not in kept}
    windows = {"sensors": model.channels, "rate_hz": model.rate_hz, "window": model.window}
    head_epochs = getattr(saved, "head_epochs", 0) or _DEFAULT_HEAD_EPOCHS
    return saved.replace(**defaults | windows | _NOT_INHERITED, head_epochs=head_epochs)


def require_same_windows(source: str, base: Model, windows: Windows) -> None:
    takes = (base.channels, base.rate_hz, base.window)
    if takes != (windows.channels, windows.rate_hz, windows.x.shape[1]):
        raise HarjaxError(
            f"{source} takes {base}. Leave --config.sensors, rate_hz and window unset when "
            "fine-tuning."
        )
