"""A task: the windows, the split and the labels that a config asks for."""

import dataclasses
import functools
from collections.abc import Sequence

import numpy as np

from harjax import compat, notes
from harjax.configs.base import Config
from harjax.data import channels as names
from harjax.data.dataset import Dataset
from harjax.data.leakage import SubjectSplit
from harjax.data.names import in_natural_order
from harjax.data.partial_labels import PartialLabels, separated
from harjax.data.reconcile import InputSpec, held_out_windows, shared_classes
from harjax.data.splits import MIXING, Split, split_windows
from harjax.data.windows import NO_LABEL, UNLABELLED, Windows
from harjax.datasets.loading import open_dataset
from harjax.datasets.options import DataOptions
from harjax.errors import HarjaxError
from harjax.training import fine_tuning
from harjax.training.fractions import TrainingSet, with_fractions


@dataclasses.dataclass(frozen=True, eq=False)
class Task:
    """What one run learns from and is scored on.

    Attributes:
        windows: All windows of the data set.
        step: The samples from one window to the next.
        split: The labelled windows that train, validate and test, as indices.
        test: The test windows. They may come from another data set.
        notes: What the user should know of the data and the split.
        training: The windows of the training subjects that may be learned from.
        refit: The windows of the validation subjects that a refit adds.
        supervision: The config field of that name.
        uses_unlabelled: Whether some phase learns from windows without their labels.
        uncompressed: `split.train` from before `Config.training_subset` chose among it.
        partial_labels: The targets, if some windows have a set of classes as their label.
    """

    windows: Windows
    step: int
    split: Split
    test: Windows
    notes: tuple[str, ...]
    training: TrainingSet
    refit: TrainingSet
    supervision: str = "full"
    uses_unlabelled: bool = False
    uncompressed: np.ndarray | None = None
    partial_labels: PartialLabels | None = None

    def __post_init__(self) -> None:
        labelled = self.training.labelled
        assert (self.windows.y[labelled] >= 0).sum() == len(self.split.train), "Use with_split."

    def with_split(self, config: Config, split: Split) -> "Task":
        """The same windows under another split, with the config's fractions applied to it."""
        targets = self.partial_labels.y if self.partial_labels else self.windows.y
        split, training, refit = with_fractions(config, split, targets, len(self.windows.labels))
        return dataclasses.replace(
            self, split=split, training=training, refit=refit, uncompressed=None
        )

    @property
    def split_notes(self) -> list[str]:
        return _split_notes(self.split)

    @property
    def has_labels(self) -> bool:
        return self.windows.labels != (NO_LABEL,)

    @functools.cached_property
    def targets(self) -> np.ndarray:
        """Each window's label as training sees it. A label that it may not use is -1."""
        y = self.partial_labels.y if self.partial_labels else self.windows.y
        if self.supervision == "none":
            return np.full_like(y, UNLABELLED)
        if self.uses_unlabelled:  # Otherwise those windows are never read.
            y = y.copy()
            y[self.unlabelled(refit=True)] = UNLABELLED
        return y

    def labelled(self, refit: bool = False) -> np.ndarray:
        """The windows that train with a label, which may be a partial one."""
        own = self.training.labelled
        return np.sort(np.concatenate([own, self.refit.labelled])) if refit else own

    def unlabelled(self, refit: bool = False) -> np.ndarray:
        """The windows that may train without a label."""
        own = self.training.unlabelled
        return np.concatenate([own, self.refit.unlabelled]) if refit else own

    def learned_from(self, refit: bool = False) -> np.ndarray:
        """Every window that some phase learns from, with or without its label."""
        if self.uses_unlabelled:
            return np.union1d(self.labelled(refit), self.unlabelled(refit))
        return self.labelled(refit)

    def label_counts(self, refit: bool) -> dict[str, int]:
        """How many labels are trained on, and how many others are only validated on."""
        none = self.split.train[:0]
        trained = np.unique(self.labelled(refit)) if self.supervision != "none" else none
        validated = self.split.validation if self.has_labels else none
        only_validated = np.setdiff1d(validated, trained)
        return {"trained_labels": len(trained), "validation_only_labels": len(only_validated)}

    def subjects(self) -> dict[str, list[str]]:
        own = self.windows.subjects
        return {
            "train": in_natural_order(np.unique(own[self.learned_from()])),
            "validation": in_natural_order(np.unique(own[self.split.validation])),
            "test": in_natural_order(np.unique(self.test.subjects)),
        }

    def subject_numbers(self) -> np.ndarray:
        """Each window's subject, counted from 0: those who train, then those who validate."""
        subjects = self.subjects()
        ordered = dict.fromkeys([*subjects["train"], *subjects["validation"]])
        numbers = {name: number for number, name in enumerate(ordered)}
        distinct, codes = np.unique(self.windows.subjects, return_inverse=True)
        return np.array([numbers.get(name, 0) for name in distinct], np.int32)[codes]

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
    strict = not config.test_dataset  # With two data sets, a rule of --relabel may suit the other.
    options = DataOptions.from_config(config.reading)
    return open_dataset(name, sensors, rate_hz, options, config.data_version, strict)


def make_task(config: Config, dataset: Dataset) -> Task:
    """Cuts the data set into the config's windows, splits them, and applies its fractions."""
    supervision = getattr(config, "supervision", "full")
    channels, windows, data_notes = _cut(config, dataset, needs_labels=supervision != "none")
    step = config.step or max(windows.x.shape[1] // 2, 1)
    test_dataset = None
    if config.test_dataset:
        sensors = tuple(names.columns_by_sensor(channels))
        test_dataset = _open(config, config.test_dataset, sensors, windows.rate_hz)
    windows, partial_labels, label_notes = _with_classes(config, windows, test_dataset)
    if supervision != "none":
        _require_two_classes(config, dataset.name, windows)

    targets = partial_labels.y if partial_labels else windows.y
    split = _split(config, dataset, windows, step, with_test=test_dataset is None)
    if compat.keeps_held_out_recordings_out_of_pretraining(config.data_version):
        split = _without_held_out_unlabelled(config, dataset, windows, targets, split)
    split, training, refit = with_fractions(config, split, targets, len(windows.labels))
    subset, subset_notes = config.training_subset(windows, split.train)
    if subset is not split.train:
        partial = np.setdiff1d(training.labelled, split.train)
        training = training._replace(
            labelled=np.union1d(subset, partial) if len(partial) else subset
        )

    windows = windows.with_channels(channels)
    test, test_notes = _test_windows(config, windows, step, split, test_dataset)
    return Task(
        windows=windows,
        step=step,
        split=dataclasses.replace(split, train=subset),
        test=test,
        notes=(*data_notes, *label_notes, *_split_notes(split), *subset_notes, *test_notes),
        training=training,
        refit=refit,
        supervision=supervision,
        uses_unlabelled=getattr(config, "uses_unlabelled", False),
        uncompressed=split.train,
        partial_labels=partial_labels,
    )


def _cut(
    config: Config, dataset: Dataset, needs_labels: bool
) -> tuple[tuple[str, ...], Windows, list[str]]:
    """The model's channels, and windows with those and any that `training_subset` compares."""
    named = names.select(names.derivable(dataset.channels), config.sensors, config.name)
    if set(config.sensors) == set(named):
        named = config.sensors  # Channels named one by one keep their order.
    wanted = named or config.preferred_channels(dataset.usual_channels(), dataset.channels)
    channels, compared = config.usable_channels(wanted), config.compared_channels(wanted)
    length = config.window or dataset.samples_in(config.window_seconds, config.rate_hz)
    windows, data_notes = dataset.windows(
        compared, config.rate_hz, length, config.step, needs_labels=needs_labels
    )
    if not (windows.y >= 0).any():
        windows = dataclasses.replace(windows, y=np.zeros(len(windows), int), labels=(NO_LABEL,))
    return channels, windows, data_notes


def _with_classes(
    config: Config, windows: Windows, test_dataset: Dataset | None
) -> tuple[Windows, PartialLabels | None, list[str]]:
    """The windows with the classes that the model will have."""
    label_notes = []
    if test_dataset:
        shared = shared_classes(windows.labels, test_dataset.labels).values()
        windows = windows.with_labels([label for label in windows.labels if label in shared])
        label_notes.append(
            f"Training keeps the classes both sets have: {', '.join(windows.labels)}."
        )
    windows, base_notes = fine_tuning.with_base_classes(config, windows)
    partial_labels = None
    if compat.reads_partial_labels(config.data_version):
        declared = DataOptions.from_config(config.reading).relabel.values()
        windows, partial_labels = separated(windows, declared)
    return windows, partial_labels, [*label_notes, *base_notes]


def _require_two_classes(config: Config, name: str, windows: Windows) -> None:
    """With `keep_classes`, the saved model brings the others."""
    fewest = 1 if getattr(config, "keep_classes", False) else 2
    if len(np.unique(windows.y[windows.y >= 0])) < fewest:
        raise HarjaxError(f"{name} has windows of one class only. Give it at least two.")


def _split(config: Config, dataset: Dataset, windows: Windows, step: int, with_test: bool) -> Split:
    present = set(np.unique(windows.subjects[windows.y >= 0]))
    # A subject that the user moves to one side leaves the data set's list of the other.
    test = [s for s in dataset.test_subjects if s in present - set(config.validation_subjects)]
    validation = [
        s for s in dataset.validation_subjects if s in present - set(config.test_subjects)
    ]
    overlap = None
    if compat.leaves_out_all_overlap_in_time_splits(config.data_version):
        overlap = -(-windows.x.shape[1] // step) - 1
    return split_windows(
        windows,
        config.protocol,
        config.fold,
        config.folds,
        (config.test_subjects or test) if with_test else (),
        config.validation_subjects or validation,
        with_test=with_test,
        test_recordings=dataset.test_recordings,
        overlap=overlap,
    )


def _split_notes(split: Split) -> list[str]:
    return [notes.warning(text, notes.Kind.SPLIT) for text in split.warnings]


def _without_held_out_unlabelled(
    config: Config, dataset: Dataset, windows: Windows, targets: np.ndarray, split: Split
) -> Split:
    """Keeps unlabelled windows out of training if they may overlap held-out ones.

    A split sees labelled windows only. So it misses a test subject who has no label, and where it
    is by recording, the unlabelled stretches of a test recording.
    """
    if config.protocol == MIXING:
        return split
    candidates, held_out = split.unlabelled, np.concatenate([split.validation, split.test])
    sources = windows.subjects if windows.recordings is None else windows.recordings
    leaks = np.isin(windows.subjects[candidates], windows.subjects[held_out])
    leaks &= np.isin(sources[candidates], sources[held_out])
    if config.protocol not in ("loso", "subject_kfold") and not config.test_subjects:
        without_label = np.setdiff1d(dataset.test_subjects, windows.subjects[windows.y >= 0])
        leaks |= np.isin(windows.subjects[candidates], without_label)
    has_partial_label = targets[candidates] >= 0
    return dataclasses.replace(split, unlabelled=candidates[has_partial_label | ~leaks])


def _test_windows(
    config: Config, windows: Windows, step: int, split: Split, test_dataset: Dataset | None
) -> tuple[Windows, list[str]]:
    if test_dataset is None or config.protocol.startswith("validation"):
        return windows.take(split.test), []
    subjects = config.test_subjects or test_dataset.test_subjects
    spec = InputSpec(windows.channels, windows.rate_hz, windows.x.shape[1], step, windows.labels)
    test, test_notes = held_out_windows(test_dataset, spec, config.test_axes, subjects)
    return test, [f"Test windows come from {test_dataset.name}, in the same units.", *test_notes]
