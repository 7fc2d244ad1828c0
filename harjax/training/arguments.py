"""From the arguments of `train` and `sweep` to a config, its data and its hooks."""

import dataclasses
import functools
import os
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import flax.linen as nn
import numpy as np

from harjax import user_code
from harjax.configs import DEFAULT, ConfigLike, get_config
from harjax.configs.base import Config, NetworkConfig
from harjax.data.dataset import Dataset
from harjax.data.windows import Windows
from harjax.datasets.loading import with_choices
from harjax.datasets.mixture import is_mixture, with_absolute_parts
from harjax.datasets.options import READING_FLAGS, DataOptions, as_pairs, by_name
from harjax.datasets.public import SOURCES
from harjax.errors import HarjaxError
from harjax.inference.bundled import is_bundled
from harjax.training import fine_tuning
from harjax.training.hooks import HOOK_NAMES, Hooks
from harjax.training.task import open_for

DatasetLike = str | os.PathLike[str] | Windows | tuple[Any, ...]
OpenData = Callable[[Config], Dataset]
Fields = dict[str, Any]
ARRAYS = "arrays"
_OPTIONAL = (*HOOK_NAMES, "init_from")  # For these, None means that they are not given.
_DEFAULT_RATE_HZ = 50.0
# Arrays without subjects are split by blocks of consecutive windows, this many of each class.
_BLOCKS_PER_CLASS = 10


def resolve_arguments(
    config: ConfigLike | None,
    dataset: DatasetLike | None,
    keywords: Mapping[str, Any],
    other_configs: Iterable[ConfigLike] = (),
) -> tuple[Hooks, OpenData, Fields]:
    """Sorts keywords into hooks, reading flags and config fields.

    A config may have a field with the name of a flag or of a hook, as `gu_sdae` has `units`. The
    keyword then sets the field, if the field can hold its value. `reading={"units": ...}` always
    sets the flag.

    Args:
        config: The `config` argument.
        dataset: The `dataset` argument.
        keywords: The hooks by name, and all other keywords.
        other_configs: More configs whose fields count, such as those of a sweep's grid.

    Returns:
        The hooks, the function that opens the data, and the config fields.
    """
    fields = {k: v for k, v in keywords.items() if v is not None or k not in _OPTIONAL}
    if "init_from" in fields:
        keep_classes = bool(fields.get("keep_classes"))
        fields["init_from"] = fine_tuning.as_field(fields["init_from"], keep_classes)
        if module := fine_tuning.module_of(fields["init_from"]):
            fields.setdefault("module", module)
    is_field = _field_test(config, other_configs, dict(fields))
    hooks = _take_hooks(fields, is_field)
    flags = {
        name: fields.pop(name) for name in READING_FLAGS if name in fields and not is_field(name)
    }
    if flags or "reading" in fields:
        fields["reading"] = _reading_field(fields.get("reading", ()), flags)
    channels = None
    if isinstance(dataset, tuple | list) and "channels" in fields and not is_field("channels"):
        channels = fields.pop("channels")
    return hooks, *_with_data(dataset, fields, channels)


def _field_test(
    config: ConfigLike | None, other_configs: Iterable[ConfigLike], keywords: Fields
) -> Callable[[str], bool]:
    """A function that says whether a keyword sets a field of one of the configs."""

    @functools.cache
    def configs() -> list[Config]:  # Only when a name is ambiguous, since it may load a model.
        module = keywords.get("module")
        first = _starting_config(
            config, keywords, module if isinstance(module, nn.Module) else None
        )
        return [get_config(each) for each in (first, *other_configs)]

    return lambda name: any(_can_hold(each, name, keywords[name]) for each in configs())


def _take_hooks(fields: Fields, is_field: Callable[[str], bool]) -> Hooks:
    """Removes the hooks from `fields`. A plain value, such as an optimizer's name, is a field."""
    hooks = {}
    for name in [name for name in HOOK_NAMES if name in fields]:
        if name == "optimizer":
            is_hook = not isinstance(fields[name], str)
        else:
            is_hook = not (isinstance(fields[name], str | int | float) and is_field(name))
        if is_hook:
            hooks[name] = fields.pop(name)
    return Hooks(**hooks)


def _can_hold(config: Config, name: str, value: Any) -> bool:
    try:
        config.replace(**{name: value})
    except HarjaxError:
        # A number is never a wrong flag for a field such as `units`, so its own error is clearer.
        return hasattr(config, name) and str(value).lstrip("-").replace(".", "").isdigit()
    return True


def _reading_field(given: Any, flags: Mapping[str, Any]) -> tuple[str, ...]:
    """The `reading` field, given as a dict or as `NAME=VALUE` strings, with more flags."""
    if isinstance(given, Mapping):
        return as_pairs({**given, **flags})
    pairs = (given,) if isinstance(given, str) else tuple(given)
    DataOptions.of(by_name(pairs))  # Checks them.
    return (*pairs, *as_pairs(flags))


def _starting_config(
    config: ConfigLike | None, fields: Fields, module: nn.Module | None
) -> ConfigLike:
    """Fine-tuning starts from the saved run's config, and a user's module from a plain one."""
    if fields.get("init_from") and not isinstance(config, Config):
        name = get_config(config).name if config and user_code.is_file(config) else config
        if inherited := fine_tuning.inherited_config(name, fields, module):
            return inherited
    if config is None and module is not None:
        return NetworkConfig(dataset="watch", patience=10)
    return config or DEFAULT


def resolve_config(
    config: ConfigLike | None, fields: Fields, module: nn.Module | None = None
) -> Config:
    """The config that a call asks for, with its `fields` set."""
    if fields.get("init_from"):
        fields = {**fields, "init_from": fine_tuning.as_field(fields["init_from"])}
    return with_absolute_paths(get_config(_starting_config(config, fields, module), **fields))


def with_absolute_paths(config: Config) -> Config:
    """So that the run can be evaluated from any working folder."""
    paths = {name: getattr(config, name, "") for name in ("dataset", "test_dataset", "init_from")}
    found = {}
    for name, path in paths.items():
        if name != "init_from" and is_mixture(path):
            found[name] = with_absolute_parts(path)
        elif path in (*SOURCES, ARRAYS) or (name == "init_from" and is_bundled(path)):
            continue
        elif os.path.exists(os.path.expanduser(path)):
            found[name] = os.path.abspath(os.path.expanduser(path))
    return config.replace(**found)


def windows_of(
    x: Any, y: Any, subjects: Any = None, channels: Any = None, rate_hz: float = _DEFAULT_RATE_HZ
) -> Windows:
    """`y` may hold any labels, or be None. With no subjects, each class is cut into blocks."""
    x = np.asarray(x)
    if x.ndim != 3 or (y is not None and np.shape(y) != x.shape[:1]):
        raise HarjaxError(
            f"Give x as (window, time, channel) and one y for each window. Their shapes are "
            f"{x.shape} and {np.shape(y)}."
        )
    if channels is None:
        sensors = {3: ["acc"], 6: ["acc", "gyro"]}.get(x.shape[2])
        channels = sensors or [f"c{i}" for i in range(x.shape[2])]
    windows = Windows(x, y, subjects, channels=channels, rate_hz=rate_hz)
    if subjects is not None:
        return windows
    blocks = np.zeros(len(x), int)
    for label in np.unique(windows.y):
        own = windows.y == label
        within_class = np.arange(own.sum()) * _BLOCKS_PER_CLASS // own.sum()
        blocks[own] = within_class + _BLOCKS_PER_CLASS * (label + 1)
    return dataclasses.replace(windows, recordings=blocks.astype(str))


def _open_arrays(arrays: Dataset, config: Config) -> Dataset:
    return with_choices(arrays, DataOptions.from_config(config.reading))


def _with_data(
    dataset: DatasetLike | None, fields: Fields, channels: Any
) -> tuple[OpenData, Fields]:
    """The function that opens the data, and the fields with the data named in them."""
    notes: tuple[str, ...] = ()
    if isinstance(dataset, tuple | list):
        if len(dataset) not in (2, 3):
            raise HarjaxError("Give arrays as (x, y) or (x, y, subjects), or as harjax.Windows.")
        rate_hz = float(fields.get("rate_hz") or _DEFAULT_RATE_HZ)
        x, y, subjects = (*dataset, None)[:3]
        dataset = windows_of(x, y, subjects, channels, rate_hz)
        taken = f"{', '.join(dataset.channels)} at {rate_hz:g} Hz"
        notes = (f"The arrays are taken as {taken}. channels= and rate_hz= say otherwise.",)
    if isinstance(dataset, Windows):
        arrays = dataclasses.replace(Dataset.of_windows(ARRAYS, dataset), notes=notes)
        return functools.partial(_open_arrays, arrays), {**fields, "dataset": ARRAYS}
    if isinstance(dataset, str | os.PathLike):
        return open_for, {**fields, "dataset": os.fspath(dataset)}
    if dataset is not None:
        raise HarjaxError(
            f"dataset= takes a name, a path, Windows or (x, y), not {type(dataset).__name__}."
        )
    return open_for, fields
