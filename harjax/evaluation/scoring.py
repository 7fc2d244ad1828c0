"""Scores a model, and checks the scored windows for leakage from its training."""

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from harjax import compat, notes
from harjax.configs.base import Config
from harjax.data.reconcile import with_axes
from harjax.data.windows import Windows
from harjax.datasets.loading import dataset_path
from harjax.datasets.options import as_pairs, by_name
from harjax.datasets.public import SOURCES
from harjax.evaluation.windows import ScoredWindows, other_data, own_test, training_record
from harjax.inference.model import Model, load_model
from harjax.inference.out_of_distribution import Detector, sampled_levels
from harjax.metrics.scores import Scores
from harjax.training.leakage import probabilities_of, scores_about
from harjax.training.results import Run

if TYPE_CHECKING:
    import flax.linen as nn

Data = str | os.PathLike[str] | Windows


def _name_of(data: Data) -> str:
    """As a run's config would hold it."""
    if isinstance(data, Windows):
        return "arrays"
    name = os.fspath(data)
    exists = name not in SOURCES and os.path.exists(os.path.expanduser(name))
    return os.path.abspath(dataset_path(name)) if exists else name


def _select_windows(
    model: Model, data: Data | None, subjects: Sequence[str], flags: dict[str, str], has_axes: bool
) -> tuple[str, ScoredWindows]:
    """The data's name and its windows. The run's own data is read with the flags that it had."""
    config = model.members[0].config
    own_name = config.test_dataset or config.dataset
    is_named = data not in (None, "")
    name = _name_of(data) if data is not None and is_named else own_name
    is_training_data = name == config.dataset != "arrays"
    names_own_public_set = is_training_data and name == own_name and name in SOURCES
    is_own_test = not subjects and (not is_named or names_own_public_set)
    if is_training_data or not is_named:
        flags = _stored_flags(config, keep_axes=is_own_test or not has_axes) | flags
    config = config.replace(reading=tuple(f"{key}={value}" for key, value in flags.items()))
    if is_own_test:
        return name, own_test(model, config)
    return name, other_data(model, config, data if isinstance(data, Windows) else name, subjects)


def _stored_flags(config: Config, keep_axes: bool) -> dict[str, str]:
    flags = by_name(config.reading)
    if not keep_axes:
        flags.pop("axes", None)
    return flags


def _subject_names(subjects: Sequence[str | int] | str) -> tuple[str, ...]:
    names = subjects.split(",") if isinstance(subjects, str) else map(str, subjects)
    return tuple(filter(None, map(str.strip, names)))


def _corrections_to(model: Model) -> Sequence[str]:
    """Warnings about what an earlier release reported of this model's run."""
    config = model.members[0].config
    return compat.corrections_to_run(vars(config), {"refit": config.refit})


def evaluate(
    model: str | os.PathLike[str] | Run | Model,
    dataset: Data | None = None,
    *,
    subjects: Sequence[str | int] | str = (),
    module: "nn.Module | None" = None,
    verbose: bool = True,
    **reading: Any,
) -> Scores:
    """Scores a model on its own test subjects, or on other data.

    Other data is brought to the model's rate, window and classes. Windows and subjects that the
    model has learned from are recognised, and reported as leakage.

    Args:
        model: A run, its folder, or a model.
        dataset: A public data set's name, whose test subjects are scored; or a path or `Windows`,
            of which every window is scored. By default, the run's own test subjects.
        subjects: Scores only these subjects, as a list or as in "8,9".
        module: The Flax module, if the model was trained with your own.
        verbose: Whether to print what was done to the data. Warnings are raised either way.
        **reading: Reading flags for `dataset`, such as `units="acc=g"`.

    Returns:
        The scores, as in `test` of `metrics.json`; `harjax.metrics.score` lists them. If there is
        leakage, `seen` names the subjects and counts their windows, and `unseen` has the scores of
        the other subjects, or None if there are none.

    Raises:
        HarjaxError: If the data lacks the model's sensors, or the run has no test subjects and no
            `dataset` is given.

    Example:
        >>> run = harjax.train("compact", "watch", step=1024, epochs=1, verbose=False)
        >>> scores = harjax.evaluate(run, subjects=[8, 9], verbose=False)
        >>> list(scores["per_subject"]), "seen" in scores
        (['8', '9'], False)
    """
    model = load_model(model, module)
    flags = by_name(as_pairs(reading))
    axes = flags.pop("axes").split(",") if "axes" in flags else []
    name, scored = _select_windows(model, dataset, _subject_names(subjects), flags, bool(axes))
    record, about_record = training_record(model, name)
    windows = with_axes(scored.windows, axes)
    # The model may have trained on these windows with their axes as given, or as rearranged.
    forms = (windows, scored.windows) if axes else (windows,)
    leakage = max(
        (record.seen_in(form, name, scored.on_both_sides) for form in forms),
        key=lambda found: found.trained.sum(),
    )
    predicted = np.argmax(probabilities_of(model, windows), axis=1)
    about_axes = [f"The axes {', '.join(axes)} serve as x, y and z."] if axes else []
    far = Detector(model).diagnose(sampled_levels(windows.x))
    about_data = [*scored.notes, *about_axes, *map(notes.warning, far)]
    notes.report([*about_data, *about_record, *_corrections_to(model), *leakage.notes()], verbose)
    return scores_about(windows, predicted, leakage)
