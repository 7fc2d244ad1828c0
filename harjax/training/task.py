"""The windows and the split that a config asks for."""

import dataclasses
import functools
from collections.abc import Sequence

import numpy as np

from harjax.configs.base import Config
from harjax.data import channels as names
from harjax.data.dataset import Dataset
from harjax.data.leakage import SubjectSplit
from harjax.data.names import in_natural_order
from harjax.data.partial_labels import PartialLabels, separated
from harjax.data.reconcile import InputSpec, held_out_windows, shared_classes
from harjax.data.splits import Split, split_windows
from harjax.data.windows import Windows
from harjax.datasets.loading import open_dataset
from harjax.datasets.options import DataOptions
from harjax.errors import HarjaxError
from harjax.training import fine_tuning


@dataclasses.dataclass(frozen=True, eq=False)
class Task:
    """`test` is apart from `windows`, since it may come from another data set.

    `uncompressed` has the training windows from before the config chose among them.
    """

    windows: Windows
    step: int
    split: Split
    test: Windows
    notes: tuple[str, ...]
    uncompressed: np.ndarray | None = None
    class_sets: PartialLabels | None = None

    @property
    def targets(self) -> np.ndarray:
        return self.class_sets.y if self.class_sets else self.windows.y

    def learnt_from(self) -> np.ndarray:
        """The training windows, and those of the same subjects whose label is a set of classes."""
        unlabelled = self.split.unlabelled
        vague = unlabelled[self.targets[unlabelled] >= len(self.windows.labels)]
        return np.union1d(self.split.train, vague) if len(vague) else self.split.train

    def subjects(self) -> dict[str, list[str]]:
        own = self.windows.subjects
        return {
            "train": in_natural_order(np.unique(own[self.learnt_from()])),
            "validation": in_natural_order(np.unique(own[self.split.validation])),
            "test": in_natural_order(np.unique(self.test.subjects)),
        }

    @functools.cached_property
    def fingerprint(self) -> str:
        return self.windows.fingerprint()

    def sides(self, dataset: str, refit: bool) -> SubjectSplit:
        """A refit trains on the validation subjects too."""
        train, validation, test = self.subjects().values()
        if refit:
            train, validation = in_natural_order([*train, *validation]), []
        validation = [name for name in validation if name not in train]
        return SubjectSplit(dataset, self.fingerprint, train, validation, test)


def open_for(config: Config) -> Dataset:
    return _open(config, config.dataset, config.sensors, config.rate_hz)


def _open(config: Config, name: str, sensors: Sequence[str], rate_hz: float) -> Dataset:
    """With two data sets, a rule of --relabel may be for the other."""
    strict = not config.test_dataset
    return open_dataset(name, sensors, rate_hz, config.reading, config.data_version, strict)


def make_task(config: Config, dataset: Dataset) -> Task:
    channels = names.select(names.derivable(dataset.channels), config.sensors, config.name)
    if set(config.sensors) == set(channels):
        channels = config.sensors  # Channels named one by one keep their order.
    wanted = channels or config.preferred_channels(dataset.usual_channels(), dataset.channels)
    channels, compared = config.usable_channels(wanted), config.compared_channels(wanted)
    length = config.window or dataset.samples_in(config.window_seconds, config.rate_hz)
    windows, notes = dataset.windows(compared, config.rate_hz, length, config.step)
    step = config.step or max(windows.x.shape[1] // 2, 1)
    other = None
    if config.test_dataset:
        sensors = tuple(names.columns_by_sensor(channels))
        other = _open(config, config.test_dataset, sensors, windows.rate_hz)
        shared = shared_classes(windows.labels, other.labels).values()
        windows = windows.with_labels([label for label in windows.labels if label in shared])
        notes.append(f"Training keeps the classes both sets have: {', '.join(windows.labels)}.")
    windows, about_base = fine_tuning.with_base_classes(config, windows)
    notes += about_base
    class_sets = None
    if config.data_version > 1:
        declared = DataOptions.from_config(config.reading).relabel.values()
        windows, class_sets = separated(windows, declared)
    if len(np.unique(windows.y[windows.y >= 0])) < 2 - getattr(config, "keep_classes", 0):
        raise HarjaxError(f"{dataset.name} has windows of one class only. Give it at least two.")

    # A subject that the user moves to one side leaves the usual list of the other.
    test = [s for s in dataset.test_subjects if s not in config.validation_subjects]
    validation = [s for s in dataset.validation_subjects if s not in config.test_subjects]
    present = set(np.unique(windows.subjects[windows.y >= 0]))
    split = split_windows(
        windows,
        config.protocol,
        config.fold,
        config.folds,
        () if other else config.test_subjects or [s for s in test if s in present],
        config.validation_subjects or [s for s in validation if s in present],
        with_test=other is None,
        test_recordings=dataset.test_recordings,
        overlap=None if config.data_version == 1 else -(-windows.x.shape[1] // step) - 1,
    ).thinned(windows.y, config.train_fraction, config.label_fraction, config.seed)
    train, about_subset = config.training_subset(windows, split.train)
    windows = windows.with_channels(channels)
    notes += [*(f"Warning: {text}" for text in split.warnings), *about_subset]
    test_windows = windows.take(split.test)
    if other and not config.protocol.startswith("validation"):
        subjects = config.test_subjects or other.test_subjects
        takes = InputSpec(
            windows.channels, windows.rate_hz, windows.x.shape[1], step, windows.labels
        )
        test_windows, more = held_out_windows(other, takes, config.test_axes, subjects)
        notes += [f"Test windows come from {other.name}, in the same units.", *more]
    chosen = dataclasses.replace(split, train=train)
    return Task(windows, step, chosen, test_windows, tuple(notes), split.train, class_sets)
