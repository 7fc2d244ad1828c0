"""What a run is about to learn from, as text."""

from pathlib import Path

import numpy as np

from harjax.configs.base import Config
from harjax.data.channels import columns_by_sensor
from harjax.data.dataset import Dataset
from harjax.data.names import in_natural_order
from harjax.errors import HarjaxError
from harjax.outputs import check_outputs
from harjax.progress import say
from harjax.reports.text import table
from harjax.training.final import scoring_configs
from harjax.training.fine_tuning import base_model
from harjax.training.leakage import leakage_in_test, training_record
from harjax.training.task import Task, make_task


def summary(name: str, task: Task) -> str:
    windows, split, subjects = task.windows, task.split, task.subjects()
    counts = np.bincount(windows.y[windows.y >= 0], minlength=len(windows.labels))
    sizes = {"train": len(split.train), "validation": len(split.validation), "test": len(task.test)}
    partial = len(task.labelled()) - len(split.train)
    lines = [
        f"{name}: windows of {windows.x.shape[1]} samples at {windows.rate_hz:g} Hz from "
        + ", ".join(columns_by_sensor(windows.channels)),
        "  classes: " + ", ".join(map("{} ({})".format, windows.labels, counts)),
        *(
            f"  {part}: {size} windows of subjects {', '.join(subjects[part])}"
            for part, size in sizes.items()
            if size
        ),
    ]
    if partial:
        lines.append(f"  {partial} more training windows have a set of classes.")
    if task.uses_unlabelled and len(task.unlabelled()):
        lines.append(f"  {len(task.unlabelled())} more windows train without a label.")
    return "\n".join(lines)


def _by_subject(task: Task) -> str:
    """A row for each subject on each side. A window on no side is unlabelled, or was not chosen."""
    windows, split = task.windows, task.split
    unused = np.ones(len(windows), bool)
    unused[np.concatenate([split.train, split.validation, split.test])] = False
    sides = {
        "train": (windows, split.train),
        "validation": (windows, split.validation),
        "test": (task.test, np.arange(len(task.test))),
        "unused": (windows, unused),
    }
    rows = []
    for side, (own, index) in sides.items():
        subjects, y = own.subjects[index], own.y[index]
        for subject in in_natural_order(np.unique(subjects)):
            none, *counts = np.bincount(y[subjects == subject] + 1, minlength=len(own.labels) + 1)
            rows.append([subject, side, *counts, none])
    width = None if (windows.y < 0).any() else -1
    header = ["subject", "side", *windows.labels, "no label"]
    return table(header[:width], [row[:width] for row in rows])


def dry_run(config: Config, dataset: Dataset) -> str:
    """The subjects, their windows of each class, the split, and all that was left out."""
    task = make_task(config, dataset)
    record = training_record(config, task, config.refit, base_model(config))
    notes = [*task.notes, *leakage_in_test(config, task, record).notes()]
    parts = ["\n  ".join([summary(dataset.name, task), *notes]), _by_subject(task)]
    if dataset.left_out:
        files = (f"  {name}: a file {reason}" for name, reason in dataset.left_out)
        parts.append("\n".join(["Left out:", *files]))
    if config.final:
        count = len(scoring_configs(config, task))
        first = "This split" if count == 1 else f"This is one of {count} folds. Each"
        parts.append(f"{first} would be scored, and a final model would then learn from everyone.")
    return "\n\n".join([*parts, "Nothing was trained."])


def write_report(path: str, config: Config, dataset: Dataset) -> None:
    """Writes the page that draws each recording's motion under its labelled spans."""
    from harjax.reports.labels import write_labels_page

    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise HarjaxError(f"--report={path} must end in .html.")
    check_outputs([path], [config.dataset, *config.dataset.split(",")])
    write_labels_page(Path(path), dataset)
    say(f"Wrote {path}, which draws each recording under its labels.")
