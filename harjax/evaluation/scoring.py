"""Scores a model, and says whom the score is about."""

import os
import sys
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from harjax.data.reconcile import with_axes
from harjax.data.windows import Windows
from harjax.datasets.loading import dataset_path
from harjax.datasets.options import as_pairs
from harjax.datasets.public import SOURCES
from harjax.errors import HarjaxError
from harjax.evaluation.windows import Tested, known_or_inferred, other_data, own_test
from harjax.inference.familiarity import summarise, unfamiliar
from harjax.inference.model import Model, load_model
from harjax.metrics.scores import Scores
from harjax.training.leakage import probabilities_of, scores_about
from harjax.training.results import Run

if TYPE_CHECKING:
    import flax.linen as nn

Data = str | os.PathLike[str] | Windows


def say(notes: Iterable[str]) -> None:
    for note in notes:
        print(note, file=sys.stderr, flush=True)


def _name_of(data: Data) -> str:
    """As a run's config would hold it."""
    if isinstance(data, Windows):
        return "arrays"
    name = os.fspath(data)
    exists = name not in SOURCES and os.path.exists(os.path.expanduser(name))
    return os.path.abspath(dataset_path(name)) if exists else name


def _by_name(pairs: Iterable[str]) -> dict[str, str]:
    return dict(pair.partition("=")[::2] for pair in pairs)


def _tested(
    model: Model, data: Data | None, subjects: Sequence[str], flags: dict[str, str], turned: bool
) -> tuple[str, Tested]:
    """The data's name and its windows. The run's own data is read with the flags that it had."""
    config = model.members[0].config
    own, unnamed = config.test_dataset or config.dataset, data in (None, "")
    name = own if data is None or unnamed else _name_of(data)
    is_own_test = not subjects and (unnamed or (name == config.dataset == own and name in SOURCES))
    if unnamed or name == config.dataset != "arrays":
        stored = _by_name(config.reading)
        if turned and not is_own_test:  # Axes that are given now replace those of then.
            stored.pop("axes", None)
        flags = stored | flags
    config = config.replace(reading=tuple(f"{key}={value}" for key, value in flags.items()))
    if is_own_test:
        return name, own_test(model, config)
    if unnamed and name == "arrays":
        raise HarjaxError("This model was trained on arrays in Python. Give --dataset.")
    return name, other_data(model, config, data if isinstance(data, Windows) else name, subjects)


def evaluate(
    model: str | os.PathLike[str] | Run | Model,
    dataset: Data | None = None,
    *,
    subjects: Sequence[str | int] | str = (),
    module: "nn.Module | None" = None,
    verbose: bool = True,
    **reading: Any,
) -> Scores:
    """Scores a run, its folder or a model, with the fields of `test` in `metrics.json`.

    It is scored on its own test subjects, a named `dataset`'s test subjects, or every window of a
    path or of `Windows`; or on the given `subjects`. `reading` has the reading flags. What was
    done to the data is printed if `verbose`. If the model has seen any of the subjects, `seen`
    says whom and how many windows, and `unseen` has the others' scores, or None.
    """
    model = load_model(model, module)
    chosen = subjects.split(",") if isinstance(subjects, str) else map(str, subjects)
    wanted = tuple(filter(None, map(str.strip, chosen)))
    flags = _by_name(as_pairs(reading))
    axes = flags.pop("axes").split(",") if "axes" in flags else []
    name, tested = _tested(model, dataset, wanted, flags, bool(axes))
    exposure, doubts = known_or_inferred(model, name)
    windows = with_axes(tested.windows, axes)
    # The model may have trained on these windows as they were, or as they are once turned.
    forms = (windows, tested.windows) if axes else (windows,)
    seen = max(
        (exposure.seen_in(form, name, tested.excused) for form in forms),
        key=lambda found: found.trained.sum(),
    )
    predicted = np.argmax(probabilities_of(model, windows), axis=1)
    if verbose:
        turned = [f"The axes {', '.join(axes)} serve as x, y and z."] if axes else []
        far = unfamiliar(summarise(windows.x), model.typical, model.channels, model.any_orientation)
        say([*tested.notes, *turned, *(f"Warning: {text}" for text in far), *doubts, *seen.notes()])
    return scores_about(windows, predicted, seen)
