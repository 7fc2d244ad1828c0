"""Detects leakage: test subjects or windows that a model has already learned from.

A model keeps a `TrainingRecord` of its subjects' names and of a signature of each window. Test
windows are checked against both, so a copy is found even under another subject's name.
"""

import contextlib
import dataclasses
import json
import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from harjax import notes
from harjax.data.names import in_natural_order, listed
from harjax.data.views import Samples, in_chunks
from harjax.data.windows import Windows
from harjax.errors import HarjaxError
from harjax.storage import read_arrays, read_json, write_arrays

FILE = "seen.npz"
_SIGNATURE_SIZE = 12
_DIFFERENCES = 4
# Signatures have length 1. Rounding in an export moves one far less, and another window far more.
_SAME_WITHIN = 0.05


def window_signatures(x: Samples, index: np.ndarray | None = None) -> np.ndarray:
    """(window, 12) for x (window, time, channel): numbers that tell a window from any other.

    They are fixed projections of its fastest changes, where the sensor's noise is, so they
    survive a copy at another precision. A window that never changes has a signature of zeros.
    """
    _, length, width = x.shape
    order = _DIFFERENCES if length > 2 * _DIFFERENCES else 0
    # RandomState's stream is frozen, so stored signatures stay comparable.
    weights = np.random.RandomState(0).standard_normal(((length - order) * width, _SIGNATURE_SIZE))
    signatures = [np.zeros((0, _SIGNATURE_SIZE), np.float16)]
    for piece in in_chunks(x, index):
        projected = np.diff(piece, order, axis=1).reshape(len(piece), -1) @ weights
        size = np.linalg.norm(projected, axis=1, keepdims=True)
        signatures.append((projected / np.maximum(size, 1e-30)).astype(np.float16))
    return np.concatenate(signatures)


def _among(signatures: np.ndarray, known: np.ndarray) -> np.ndarray:
    from scipy.spatial import KDTree

    if not len(known) or not len(signatures):
        return np.zeros(len(signatures), bool)
    tree = KDTree(known, balanced_tree=False)
    distance = tree.query(signatures, distance_upper_bound=_SAME_WITHIN)[0]
    return (distance < math.inf) & signatures.any(axis=1)


class SubjectSplit(NamedTuple):
    """The subjects on each side of one run's split. `marked` if its windows have signatures."""

    dataset: str
    fingerprint: str
    train: Sequence[str]
    validation: Sequence[str]
    test: Sequence[str]
    marked: bool = True


class Leakage(NamedTuple):
    """What a model has already seen of some windows.

    Attributes:
        trained: For each window, whether the model trained on it.
        validated: For each window, whether the model was only validated on it.
        subjects: The subjects that it has learned from.
        same_names: Subjects who only share a name with some that it learned from, in other data.
    """

    trained: np.ndarray
    validated: np.ndarray
    subjects: list[str]
    same_names: list[str]

    def notes(self) -> list[str]:
        found: list[str] = []
        if self.subjects:
            chosen = f", and was chosen on {self.validated.sum()}" if self.validated.any() else ""
            text = (
                f"the model has seen subjects {listed(self.subjects)}. It trained on "
                f"{self.trained.sum()} of these {len(self.trained)} windows{chosen}, so their "
                "score overstates accuracy on new people."
            )
            found.append(notes.warning(text, notes.Kind.LEAKAGE))
        if self.same_names:
            text = (
                f"The model learned from subjects named {listed(self.same_names)} in other data. "
                "If these are the same people, their score overstates accuracy on new ones."
            )
            found.append(notes.Note(text, notes.Kind.QUALIFICATION))
        return found

    def to_dict(self) -> dict[str, Any]:
        return {
            "subjects": self.subjects,
            "trained_windows": int(self.trained.sum()),
            "validation_windows": int(self.validated.sum()),
        }


def _no_signatures() -> np.ndarray:
    return np.zeros((0, _SIGNATURE_SIZE), np.float16)


@dataclasses.dataclass(frozen=True, eq=False)
class TrainingRecord:
    """`runs` has the model's own run first, then any that it was joined with or tuned from.

    `trained` and `validated` hold the signatures of those windows.
    """

    runs: tuple[SubjectSplit, ...] = ()
    trained: np.ndarray = dataclasses.field(default_factory=_no_signatures)
    validated: np.ndarray = dataclasses.field(default_factory=_no_signatures)

    @classmethod
    def joined(cls, records: Iterable["TrainingRecord"]) -> "TrainingRecord":
        parts = list(records)
        runs = [run for part in parts for run in part.runs]
        return cls(
            tuple(run for i, run in enumerate(runs) if run not in runs[:i]),
            np.unique(np.concatenate([part.trained for part in parts]), axis=0),
            np.unique(np.concatenate([part.validated for part in parts]), axis=0),
        )

    def about_joining(self) -> list[str]:
        """A warning if one member of an ensemble has learned from another's test subjects."""
        tested = {(run.dataset, name) for run in self.runs for name in run.test}
        leaked = {
            (run.dataset, name)
            for run in self.runs
            for name in (*run.train, *run.validation)
            if name not in run.test
        }
        if not tested & leaked:
            return []
        seen, new = (in_natural_order(n for _, n in s) for s in (tested & leaked, tested - leaked))
        left = f"Only {listed(new)} can still test it." if new else "Test it on other people."
        text = f"members have learned from each other's test subjects {listed(seen)}. {left}"
        return [notes.warning(text, notes.Kind.LEAKAGE)]

    def seen_in(self, windows: Windows, dataset: str, excused: Sequence[str] = ()) -> Leakage:
        """Windows are recognised by their content, and subjects by that or by their names.

        `excused` subjects are known to be on both sides of a split, and count by content alone.
        """
        signatures = window_signatures(windows.x)
        trained, validated = _among(signatures, self.trained), _among(signatures, self.validated)
        present = set(np.unique(windows.subjects).tolist()) - set(excused)
        named: set[str] = set()
        same_names: set[str] = set()
        for run in self.runs:
            # All data given as arrays has one name, so that name says nothing of its people.
            same = run.dataset == dataset and dataset != "arrays"
            # The first release kept no signatures, so its windows are known by their subjects.
            if not run.marked and (same or run.fingerprint == windows.fingerprint()):
                trained |= np.isin(windows.subjects, list(present.intersection(run.train)))
                validated |= np.isin(windows.subjects, list(present.intersection(run.validation)))
            learned = {*run.train, *run.validation}
            (named if same else same_names).update(learned.intersection(present))
            named.update(name for name in present if f"{dataset}/{name}" in learned)
        named.update(np.unique(windows.subjects[trained | validated]).tolist())
        return Leakage(
            trained,
            validated & ~trained,
            in_natural_order(named),
            in_natural_order(same_names - named),
        )

    def save(self, folder: Path) -> None:
        if not self.runs:
            (folder / FILE).unlink(missing_ok=True)
            return
        runs = np.array(json.dumps([run._asdict() for run in self.runs]))
        arrays = {"runs": runs, "trained": self.trained, "validated": self.validated}
        write_arrays(folder / FILE, arrays)

    @classmethod
    def read(cls, folder: Path) -> "TrainingRecord":
        """A run folder without the file still names its subjects. A bare model knows nothing."""
        with contextlib.suppress(HarjaxError, KeyError, TypeError, ValueError):
            arrays = read_arrays(folder / FILE)
            runs = tuple(SubjectSplit(**run) for run in json.loads(arrays["runs"].item()))
            return cls(runs, arrays["trained"], arrays["validated"])
        with contextlib.suppress(HarjaxError, KeyError, TypeError):
            config, metrics = (read_json(folder / f"{name}.json") for name in ("config", "metrics"))
            train, validation, test = map(metrics["subjects"].get, ("train", "validation", "test"))
            if metrics["refit"]:
                train, validation = in_natural_order([*train, *validation]), []
            fingerprint = config["identity"]["data"]
            return cls(
                (SubjectSplit(config["dataset"], fingerprint, train, validation, test, False),)
            )
        return cls()
