"""Splits windows into training, validation and test sets: a fixed split, or cross-validation.

Every protocol but `MIXING` splits by subject, which prevents leakage between the sets.
"""

import dataclasses
from collections.abc import Sequence

import numpy as np

from harjax.data.names import in_natural_order, listed
from harjax.data.windows import Windows
from harjax.errors import HarjaxError

MIXING = "random_kfold_mixing_subjects"
PROTOCOLS = ("fixed", "loso", "subject_kfold", MIXING, "validation", "validation_kfold")
_TRAIN, _VALIDATION, _TEST, _UNUSED = range(4)
# The default shares of the subjects that test, and of the others that validate.
_TEST_SHARE, _VALIDATION_SHARE = 0.3, 0.15
# A split by time changes sides at these shares of a class's windows, with a test set and without.
_TIME_BORDERS, _TIME_BORDERS_WITHOUT_TEST = (0.6, 0.75), (0.8,)
# Where subjects are mixed, one in this many of the windows outside the test fold validates.
_MIXED_VALIDATION_EVERY = 8
_TOO_FEW = (
    "Too few subjects to split by subject, so the split is by recording. The same person is "
    "on both sides, and the scores overstate accuracy on new people."
)


@dataclasses.dataclass(frozen=True, eq=False)
class Split:
    """The indices of the windows on each side of a split, as `split_windows` returns them.

    Attributes:
        train: The labelled training windows.
        validation: The labelled validation windows.
        test: The labelled test windows.
        unlabelled: The training subjects' windows that have no label.
        warnings: What weakens the split, such as one person on both sides.

    Example:
        >>> from harjax.data import split_windows
        >>> windows = harjax.load_windows("watch", step=512)
        >>> split = split_windows(windows)
        >>> len(split.train) + len(split.validation) + len(split.test) == len(windows)
        True
    """

    train: np.ndarray
    validation: np.ndarray
    test: np.ndarray
    unlabelled: np.ndarray
    warnings: tuple[str, ...] = ()

    def thinned(self, y: np.ndarray, windows: float, labels: float, seed: int) -> "Split":
        """Keeps a share of each class's training windows, and a share of those their labels."""
        train, hidden = thin(self.train, y, windows, labels, seed)
        unlabelled = np.concatenate([self.unlabelled, hidden])
        return dataclasses.replace(self, train=train, unlabelled=unlabelled)


def thin(
    index: np.ndarray, y: np.ndarray, window_share: float, label_share: float, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """A stratified sample of `index`: the windows that keep their labels, and those that lose them.

    Each class keeps at least one labelled window.
    """
    if window_share == label_share == 1 or not len(index):
        return index, index[:0]
    shuffled = np.random.default_rng(seed).permutation(index)
    labelled, hidden = [], []
    for label in np.unique(y[shuffled]):
        members = shuffled[y[shuffled] == label]
        members = members[: max(round(len(members) * window_share), 1)]
        count = max(round(len(members) * label_share), 1)
        labelled.append(members[:count])
        hidden.append(members[count:])
    return np.sort(np.concatenate(labelled)), np.concatenate(hidden)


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
    *,
    test_recordings: Sequence[str] = (),
    overlap: int | None = 1,
) -> Split:
    """Splits windows by subject, as `harjax.train` does.

    By default the last 30% of the subjects test, and the last 15% of the others validate. With
    fewer than three subjects, the split is by recording or by time, and has a warning.

    Args:
        windows: The windows to split.
        protocol: "fixed", or for cross-validation "loso" (leave one subject out) or
            "subject_kfold". "validation" and "validation_kfold" give no test windows.
            "random_kfold_mixing_subjects" puts each subject on every side.
        fold: The fold of a cross-validation, from 0.
        folds: The number of folds, where the protocol has "kfold" in its name.
        test: The test subjects, in place of the default.
        validation: The validation subjects, in place of the default.
        with_test: False if the test windows come from other data.
        test_recordings: A data set's own test recordings, to use if `test` is empty.
        overlap: The following windows that a window shares samples with. A split by time leaves
            that many out between its sides. None splits as the first release did.

    Returns:
        The indices of the windows on each side.

    Raises:
        HarjaxError: If a named subject or the fold does not exist, or a side would be empty.

    Example:
        >>> from harjax.data import split_windows
        >>> windows = harjax.load_windows("watch", step=512)
        >>> split = split_windows(windows, "loso", fold=2)
        >>> set(windows.subjects[split.test].tolist())
        {'3'}
    """
    subjects = labelled_subjects(windows)
    _check_named_subjects(subjects, test, validation)
    if protocol == MIXING:
        return _random_folds(windows, fold, folds)
    if protocol in ("fixed", "validation") and test_recordings and not test and with_test:
        split = _as_given(windows, test_recordings, validation, overlap)
    elif len(subjects) < 3 and protocol == "fixed" and not test and not validation:
        part, warnings = _by_recording(windows, windows.y >= 0, overlap)
        split = _from_parts(windows, part, _TOO_FEW, *warnings, scarce=True)
    else:
        test = _test_subjects(subjects, protocol, fold, folds, test, validation, with_test)
        others = [name for name in subjects if name not in test]
        validation = _validation_subjects(others, protocol, fold, folds, validation)
        part = _VALIDATION * np.isin(windows.subjects, validation)
        split = _from_parts(windows, part + _TEST * np.isin(windows.subjects, test))
    if protocol.startswith("validation"):
        return dataclasses.replace(split, test=split.test[:0])
    return split


def _check_named_subjects(
    subjects: list[str], test: Sequence[str], validation: Sequence[str]
) -> None:
    if absent := [name for name in (*test, *validation) if name not in subjects]:
        raise HarjaxError(
            f"The data has no labelled window of subject {', '.join(absent)}. Set "
            f"--config.test_subjects and validation_subjects from: {', '.join(subjects)}."
        )
    if both := set(test) & set(validation):
        raise HarjaxError(f"Subject {min(both)} is named for both test and validation. Pick one.")


def _test_subjects(
    subjects: list[str],
    protocol: str,
    fold: int,
    folds: int,
    named: Sequence[str],
    validation: Sequence[str],
    with_test: bool,
) -> Sequence[str]:
    if protocol in ("loso", "subject_kfold"):
        return _fold(subjects, fold, len(subjects) if protocol == "loso" else folds)
    if not with_test:
        return ()
    return named or _last([name for name in subjects if name not in validation], _TEST_SHARE)


def _validation_subjects(
    candidates: list[str], protocol: str, fold: int, folds: int, named: Sequence[str]
) -> Sequence[str]:
    if protocol == "validation_kfold":
        return _fold(candidates, fold, folds)
    return [name for name in named if name in candidates] or _last(candidates, _VALIDATION_SHARE)


def _fold(subjects: list[str], fold: int, folds: int) -> list[str]:
    if not fold < folds <= len(subjects):
        raise HarjaxError(
            f"There is no fold {fold} of {folds} among {len(subjects)} subjects. "
            "Lower --config.folds, or --config.fold (which counts from 0)."
        )
    return subjects[fold::folds]


def _from_parts(windows: Windows, part: np.ndarray, *warnings: str, scarce: bool = False) -> Split:
    """`part` is each window's side. `scarce` data may have to validate on what it trains on."""
    train, validation, test = (np.flatnonzero((part == p) & (windows.y >= 0)) for p in range(3))
    if scarce and not len(validation):
        validation = train
        warnings += (
            "Too few windows to hold any out for validation, so its scores are of the training "
            "windows, and say nothing of new data.",
        )
    if not len(train) or not len(validation):
        raise HarjaxError(
            "No window is left to train or to validate on. Add data from at least three subjects "
            "or recordings, or name fewer --config.test_subjects and validation_subjects."
        )
    if unseen := np.setdiff1d(windows.y[windows.y >= 0], windows.y[train]).tolist():
        names = listed(windows.labels[label] for label in unseen)
        warnings += (f"No training window shows {names}, so the model cannot learn it.",)
    return Split(
        train, validation, test, np.flatnonzero((part == _TRAIN) & (windows.y < 0)), warnings
    )


def _random_folds(windows: Windows, fold: int, folds: int) -> Split:
    if fold >= folds:
        raise HarjaxError(f"There is no fold {fold} of {folds}: --config.fold counts from 0.")
    # Seeded apart from the run, so that the folds of every seed tile the data.
    rank = np.random.default_rng(0).permutation(len(windows))
    part = np.where(rank % folds == fold, _TEST, rank // folds % _MIXED_VALIDATION_EVERY == 0)
    warning = "This protocol mixes subjects: its scores overstate accuracy on new people."
    return _from_parts(windows, part, warning)


def _as_given(
    windows: Windows, test: Sequence[str], validation: Sequence[str], overlap: int | None
) -> Split:
    """The data's own test recordings. Of the rest, subjects validate, or else recordings."""
    assert windows.recordings is not None
    held = np.fromiter(map(set(test).__contains__, windows.recordings), bool, len(windows))
    rest = ~held & (windows.y >= 0)
    others = in_natural_order(np.unique(windows.subjects[rest]))
    if len(others) > 1:
        part = np.isin(windows.subjects, validation or _last(others, _VALIDATION_SHARE)).astype(int)
        warnings: list[str] = []
    else:
        part, warnings = _by_recording(windows, rest, overlap, with_test=False)
    part[held] = _TEST
    if set(others) & set(np.unique(windows.subjects[held])):
        warnings.append(
            "The split is the data's own, by recording. If the same person is on both sides, the "
            "scores overstate accuracy on new people."
        )
    return _from_parts(windows, part, *warnings, scarce=True)


def _by_recording(
    windows: Windows, among: np.ndarray, overlap: int | None, with_test: bool = True
) -> tuple[np.ndarray, list[str]]:
    """Class by class, so each is on every side: whole recordings, or else stretches of time."""
    recordings = windows.subjects if windows.recordings is None else windows.recordings
    distinct, codes = np.unique(recordings.astype(object), return_inverse=True)
    part = np.zeros(len(windows), int)
    assigned: dict[str, int] = {}
    by_time = []
    for label in np.unique(windows.y[among]):
        members = np.flatnonzero(among & (windows.y == label))
        code_of = {str(distinct[code]): code for code in np.unique(codes[members])}
        names = in_natural_order(code_of)
        if len(names) >= 2 + with_test:
            test = set(_last(names, _TEST_SHARE) if with_test else ())
            validation = set(_last(names[: len(names) - len(test)], _VALIDATION_SHARE))
            sides = np.zeros(len(distinct), int)
            for name in names:
                side = _VALIDATION * (name in validation) + _TEST * (name in test)
                sides[code_of[name]] = assigned.setdefault(name, side)
            part[members] = sides[codes[members]]
        else:
            by_time.append(windows.labels[label])
            part[members] = _by_time(len(members), overlap, with_test)
    few = f"Too few recordings of {listed(by_time)}: split by time instead."
    return part, [few] if by_time else []


def _by_time(count: int, overlap: int | None, with_test: bool) -> np.ndarray:
    """The sides of consecutive windows. Those that overlap the side before go unused."""
    gap = 1 if overlap is None else overlap
    borders = _TIME_BORDERS if with_test else _TIME_BORDERS_WITHOUT_TEST
    sides = np.digitize(np.arange(count) / count, borders)
    for first in np.flatnonzero(np.diff(sides, prepend=0)):
        sides[first : first + gap] = _UNUSED
    wanted = [_VALIDATION, _TEST] if with_test else [_VALIDATION]
    if overlap is None or np.isin(wanted, sides).all():
        return sides
    # Seconds of data: a window for each side, as far as that leaves enough to train on.
    for held in (wanted, wanted[-1:]):
        tail = [entry for side in held for entry in (*[_UNUSED] * gap, side)]
        if count - len(tail) >= 2:
            return np.array([_TRAIN] * (count - len(tail)) + tail)
    return np.full(count, _TRAIN)
