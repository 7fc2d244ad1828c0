"""The windows that a model is scored on: its own test subjects', or those of other data."""

import contextlib
import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from harjax.configs.base import Config
from harjax.data.channels import columns_by_sensor
from harjax.data.dataset import Dataset
from harjax.data.leakage import SubjectSplit, TrainingRecord
from harjax.data.names import listed
from harjax.data.reconcile import InputSpec, held_out_windows
from harjax.data.relabel import new_name, relabelled
from harjax.data.windows import Windows
from harjax.datasets.loading import open_dataset, with_choices
from harjax.datasets.options import DataOptions
from harjax.datasets.public import SOURCES
from harjax.errors import HarjaxError
from harjax.inference.model import Model
from harjax.notes import warning
from harjax.training.leakage import on_both_sides
from harjax.training.task import make_task, open_for

_SPLIT_FIELDS = ("protocol", "fold", "folds", "test_subjects", "validation_subjects", "refit")
_TRAINED_ON_ARRAYS = "This model was trained on arrays in Python. Give --dataset."


class ScoredWindows(NamedTuple):
    """`on_both_sides` are subjects that the run's split both trains and tests, as `notes` say."""

    windows: Windows
    notes: list[str]
    on_both_sides: Sequence[str] = ()


def _input_of(model: Model) -> InputSpec:
    return InputSpec(model.channels, model.rate_hz, model.window, model.step, model.labels)


def _open(model: Model, config: Config, name: str, strict: bool = True) -> Dataset:
    sensors = tuple(columns_by_sensor(model.channels))
    options = DataOptions.from_config(config.reading)
    return open_dataset(name, sensors, model.rate_hz, options, config.data_version, strict)


def own_test(model: Model, config: Config) -> ScoredWindows:
    """The run's test windows. If its data has changed, what remains of the same subjects."""
    own = model.seen.runs[0] if model.seen.runs else None
    if own and not own.test:
        raise HarjaxError(
            "This run has no test windows, since it held nobody out or only validated. Give "
            "--dataset, with other people's recordings."
        )
    if config.dataset == "arrays":
        raise HarjaxError(_TRAINED_ON_ARRAYS)
    dataset = open_for(config)
    with contextlib.suppress(*([HarjaxError] if own else [])):
        task = make_task(config, dataset)
        if not len(task.test):
            raise HarjaxError("This run has no test windows. Give --dataset.")
        now = task.fingerprint, task.subjects()["test"]
        if not own or now == (own.fingerprint, list(own.test)):
            windows = task.test.with_channels(model.channels).with_labels(model.labels)
            both = on_both_sides(config, model.seen) if own else []
            return ScoredWindows(windows, list(task.notes), both)
    assert own is not None
    return _from_changed_data(model, config, own, dataset)


def _from_changed_data(
    model: Model, config: Config, own: SubjectSplit, dataset: Dataset
) -> ScoredWindows:
    changed = f"{config.dataset} has changed since the model was trained"
    remedy = "Restore it, or give --dataset with other people's recordings."
    if config.test_dataset:
        changed = f"{config.test_dataset} or {changed}"
        dataset = _open(model, config, config.test_dataset, strict=False)
    elif {*own.train, *own.validation} & set(own.test):
        raise HarjaxError(f"{changed}, so its test windows can no longer be told apart. {remedy}")
    windows, notes = held_out_windows(dataset, _input_of(model), config.test_axes)
    windows = windows.take(np.isin(windows.subjects, own.test))
    if not len(windows):
        raise HarjaxError(f"{changed}, and lacks its test subjects {listed(own.test)}. {remedy}")
    gone = [name for name in own.test if name not in windows.subjects]
    text = f"{changed}. This score is of its test subjects {listed(own.test)} as they are now"
    text += f", less {listed(gone)}, who are gone." if gone else "."
    return ScoredWindows(windows, [*notes, warning(text)])


def other_data(
    model: Model, config: Config, data: str | Windows, subjects: Sequence[str]
) -> ScoredWindows:
    """The windows of `subjects`; or else of a public set's test subjects, or all of other data."""
    if isinstance(data, Windows):
        options = DataOptions.from_config(config.reading)
        dataset = with_choices(Dataset.of_windows("arrays", data), options)
    elif data == config.dataset == "arrays":
        raise HarjaxError(_TRAINED_ON_ARRAYS)
    else:
        dataset = _open(model, config, data)
    # The run's --relabel still applies to the classes that the model does not know by name.
    trained = DataOptions.from_config(model.members[0].config.reading)
    unknown = (label for label in dataset.labels if label not in model.labels)
    rules = {label: new_name(label, trained.relabel) for label in unknown}
    dataset = relabelled(dataset, {old: new for old, new in rules.items() if new in model.labels})
    dataset = dataclasses.replace(dataset, brief=(*dataset.brief, *trained.brief))
    subjects = subjects or dataset.test_subjects
    return ScoredWindows(*held_out_windows(dataset, _input_of(model), (), subjects))


def training_record(model: Model, name: str) -> tuple[TrainingRecord, list[str]]:
    """Whom the model has learned from, and a warning if that had to be inferred.

    A model that was saved with no record is taken to have split the data `name` as it is now.
    """
    configs = {
        tuple(getattr(member.config, field) for field in _SPLIT_FIELDS): member.config
        for member in model.members
        if member.config.dataset == name != "arrays"
    }
    if model.seen.runs or not configs:
        return model.seen, []
    runs = []
    for config in configs.values():
        task = make_task(config, open_for(config))
        runs.append(task.sides(name, config.refit)._replace(marked=False))
    inferred = warning(
        f"this model does not record whom it learned from. If {name} has changed since "
        "it was trained, it may have seen these subjects."
    )
    return TrainingRecord(tuple(runs)), [] if name in SOURCES else [inferred]
