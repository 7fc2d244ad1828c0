"""Which windows train, validate and test, under each protocol."""

import dataclasses
import re
from collections.abc import Iterable, Sequence

import numpy as np

from harjax.data.windows import Windows
from harjax.errors import HarjaxError

MIXING = "random_kfold_mixing_subjects"
PROTOCOLS = ("fixed", "loso", "subject_kfold", MIXING, "validation", "validation_kfold")


@dataclasses.dataclass(frozen=True, eq=False)
class Split:
    """Indices of windows. `unlabelled` ones come from the training subjects only."""

    train: np.ndarray
    validation: np.ndarray
    test: np.ndarray
    unlabelled: np.ndarray
    warnings: tuple[str, ...] = ()

    def thinned(self, y: np.ndarray, windows: float, labels: float, seed: int) -> "Split":
        """Keeps a share of each class's training windows, and a share of those their labels."""
        if windows == labels == 1:
            return self
        shuffled = np.random.default_rng(seed).permutation(self.train)
        train, unlabelled = [], [self.unlabelled]
        for label in np.unique(y[shuffled]):
            members = shuffled[y[shuffled] == label]
            members = members[: max(round(len(members) * windows), 1)]
            labelled = max(round(len(members) * labels), 1)
            train.append(members[:labelled])
            unlabelled.append(members[labelled:])
        return dataclasses.replace(
            self, train=np.sort(np.concatenate(train)), unlabelled=np.concatenate(unlabelled)
        )


def in_natural_order(names: Iterable[str]) -> list[str]:
    """Distinct names, with 2 before 10."""

    def key(name: str) -> tuple[list[str], str]:
        return [p.zfill(24) if p.isdigit() else p for p in re.split(r"(\d+)", name)], name

    return sorted(map(str, set(names)), key=key)


def _last(names: Sequence[str], share: float) -> list[str]:
    return list(names[-max(int(len(names) * share), 1) :])


def labelled_subjects(windows: Windows) -> list[str]:
    return in_natural_order(np.unique(windows.subjects[windows.y >= 0]))


def split_windows(
    windows: Windows,
    protocol: str = "fixed",
    fold: int = 0,
    folds: int = 5,
    test: Sequence[str] = (),
    validation: Sequence[str] = (),
    with_test: bool = True,
) -> Split:
    """By default, the last 30% of subjects test, and the last 15% of the others validate."""
    subjects = labelled_subjects(windows)
    if absent := [name for name in (*test, *validation) if name not in subjects]:
        raise HarjaxError(
            f"The data has no labelled window of subject {', '.join(absent)}. Set "
            f"--config.test_subjects and validation_subjects from: {', '.join(subjects)}."
        )
    if both := set(test) & set(validation):
        raise HarjaxError(f"Subject {min(both)} is named for both test and validation. Pick one.")
    if protocol == MIXING:
        return _random_folds(windows, fold, folds)
    if len(subjects) < 3 and protocol == "fixed" and not test and not validation:
        return _by_recording(windows)
    if protocol in ("loso", "subject_kfold"):
        test = _fold(subjects, fold, len(subjects) if protocol == "loso" else folds)
    elif not with_test:
        test = ()
    elif not test:
        test = _last([name for name in subjects if name not in validation], 0.3)
    others = [name for name in subjects if name not in test]
    if protocol == "validation_kfold":
        validation = _fold(others, fold, folds)
    validation = [name for name in validation if name not in test] or _last(others, 0.15)
    part = np.isin(windows.subjects, validation) + 2 * np.isin(windows.subjects, test)
    split = _from_parts(windows, part)
    if protocol.startswith("validation"):
        return dataclasses.replace(split, test=split.test[:0])
    return split


def _fold(subjects: list[str], fold: int, folds: int) -> list[str]:
    if not fold < folds <= len(subjects):
        raise HarjaxError(
            f"There is no fold {fold} of {folds} among {len(subjects)} subjects. "
            "Lower --config.folds, or --config.fold (which counts from 0)."
        )
    return subjects[fold::folds]


def _from_parts(windows: Windows, part: np.ndarray, *warnings: str) -> Split:
    """`part` is 0, 1 or 2 for each window: training, validation or test."""
    train, validation, test = (np.flatnonzero((part == p) & (windows.y >= 0)) for p in range(3))
    if not len(train) or not len(validation):
        raise HarjaxError(
            "No window is left to train or to validate on. Add data from at least three subjects "
            "or recordings, or name fewer --config.test_subjects and validation_subjects."
        )
    if unseen := np.setdiff1d(windows.y[windows.y >= 0], windows.y[train]).tolist():
        names = ", ".join(windows.labels[label] for label in unseen)
        warnings += (f"No training window shows {names}, so the model cannot learn it.",)
    return Split(train, validation, test, np.flatnonzero((part == 0) & (windows.y < 0)), warnings)


def _random_folds(windows: Windows, fold: int, folds: int) -> Split:
    if fold >= folds:
        raise HarjaxError(f"There is no fold {fold} of {folds}: --config.fold counts from 0.")
    # Seeded apart from the run, so that the folds of every seed tile the data.
    rank = np.random.default_rng(0).permutation(len(windows))
    part = np.where(rank % folds == fold, 2, rank // folds % 8 == 0)
    warning = "This protocol mixes subjects: its scores overstate accuracy on new people."
    return _from_parts(windows, part, warning)


def _by_recording(windows: Windows) -> Split:
    """Class by class, so each is on every side: whole recordings, or else stretches of time."""
    recordings = windows.subjects if windows.recordings is None else windows.recordings
    part = np.zeros(len(windows), int)
    assigned: dict[str, int] = {}
    by_time = []
    for label in np.unique(windows.y[windows.y >= 0]):
        members = np.flatnonzero(windows.y == label)
        names = in_natural_order(recordings[members])
        if len(names) >= 3:
            test = _last(names, 0.3)
            validation = _last(names[: -len(test)], 0.15)
            for name in names:
                side = assigned.setdefault(name, (name in validation) + 2 * (name in test))
                part[members[recordings[members] == name]] = side
        else:
            by_time.append(windows.labels[label])
            sides = np.digitize(np.arange(len(members)) / len(members), (0.6, 0.75))
            # The first window of a side overlaps the last of the side before, so it goes unused.
            part[members] = np.where(np.diff(sides, prepend=0) > 0, 3, sides)
    warnings = [
        "Too few subjects to split by subject, so the split is by recording. The same person is "
        "on both sides, and the scores overstate accuracy on new people."
    ]
    if by_time:
        warnings.append(f"Under three recordings of {', '.join(by_time)}: split by time instead.")
    return _from_parts(windows, part, *warnings)
