"""An ensemble's members. Each is a whole run of its own, on the next seed."""

import csv
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from harjax import notes
from harjax.configs.base import Config
from harjax.storage import read_arrays
from harjax.training.devices.pool import Job, Pool, Start
from harjax.training.fitting import Fit
from harjax.training.results import Run


def member_jobs(config: Config, folder: Path | None) -> list[Job]:
    return [
        Job(
            f"member {seed - config.seed + 1}",
            config.replace(members=1, seed=seed),
            folder and folder / f"members/{seed}",
            {"seed": seed},
        )
        for seed in range(config.seed, config.seed + config.members)
    ]


def fit_side_by_side(start: Start, jobs: Sequence[Job], pool: Pool, data_bytes: int) -> list[Fit]:
    """One member's failure is raised once the others have finished."""
    outcomes: dict[Job, Any] = {}

    def on_end(job: Job, outcome: Any) -> str:
        outcomes[job] = outcome
        return "failed" if isinstance(outcome, Exception) else f"{outcome.facts['epochs']} epochs"

    pool.run(start, jobs, on_end, data_bytes)
    for outcome in outcomes.values():
        if isinstance(outcome, Exception):
            raise outcome
    return [outcomes[job] for job in jobs]


def fit_of(run: Run) -> Fit:
    """As it was trained, or as its folder holds it."""
    if run._fit:
        return run._fit
    assert run.folder is not None
    with (run.folder / "history.csv").open(encoding="utf-8", newline="") as stream:
        history = [
            {
                key: text if key in ("phase", "epoch") else float(text) if text else None
                for key, text in row.items()
            }
            for row in csv.DictReader(stream)
        ]
    validation = read_arrays(run.folder / "probabilities.npz")["validation"]
    warnings = [note for note in run.metrics["notes"] if notes.kind_of(note) is notes.Kind.TRAINING]
    return Fit(run.model.members, validation, run.metrics, history, warnings)


def joined(fits: Sequence[Fit]) -> Fit:
    return Fit(
        [member for fit in fits for member in fit.members],
        np.mean([fit.validation for fit in fits], axis=0),
        {
            **{key: sum(fit.facts[key] for fit in fits) for key in ("train_seconds", "epochs")},
            "refit": any(fit.facts["refit"] for fit in fits),
        },
        [
            {**row, "phase": f"member {number}: {row['phase']}"}
            for number, fit in enumerate(fits, 1)
            for row in fit.history
        ],
        [note for fit in fits for note in fit.notes],
    )
