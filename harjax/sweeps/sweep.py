"""`harjax.sweep`: from a grid or a study to a table of trials."""

import contextlib
import dataclasses
import functools
import os
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import flax.linen as nn

from harjax import user_code
from harjax.configs import DEFAULT, ConfigLike, get_config
from harjax.core.objectives import Loss
from harjax.errors import HarjaxError, unknown_name
from harjax.signal.pipeline import Step
from harjax.sweeps import summary
from harjax.sweeps.papers import STUDIES
from harjax.sweeps.running import LastDataset, Sweep
from harjax.sweeps.study import BUDGETS, Setting, Study
from harjax.sweeps.summary import Outcome
from harjax.training.arguments import DatasetLike, resolve_config, resolve_data
from harjax.training.context import Callback, require_tensorboard
from harjax.training.devices.local import local_devices
from harjax.training.devices.pool import Pool
from harjax.training.hooks import Hooks, OwnOptimizer

if TYPE_CHECKING:
    import pandas as pd

StudyLike = str | os.PathLike[str] | Study


@dataclasses.dataclass(frozen=True, eq=False)
class SweepResult:
    """Each trial is a run in `folder / "trials" / NAME`, where the table's `trial` is its name."""

    folder: Path | None
    _outcomes: Sequence[Outcome] = dataclasses.field(repr=False)

    @functools.cached_property
    def table(self) -> "pd.DataFrame":
        """A row for each trial, as in `results.csv`."""
        import pandas as pd

        from harjax.sweeps.report import tidy_table

        header, rows = tidy_table(self._outcomes)
        return pd.DataFrame(rows, columns=header)

    @property
    def best(self) -> Setting:
        """The setting with the highest mean validation accuracy."""
        return summary.ranked(self._outcomes)[0].setting

    def __str__(self) -> str:
        from harjax.reports.text import table

        lines = [table(*summary.ranking_table(self._outcomes)), *summary.notes_of(self._outcomes)]
        if failures := sum(bool(outcome.error) for outcome in self._outcomes):
            lines.append(f"{failures} of {len(self._outcomes)} trials failed.")
        return "\n".join(lines)


def _named_study(study: StudyLike) -> Study:
    if isinstance(study, Study):
        return study
    if user_code.is_file(study):
        return user_code.call(os.fspath(study), "get_study", Study)
    if study not in STUDIES:
        raise unknown_name("study", str(study), STUDIES)
    return STUDIES[str(study)]


def make_study(
    config: ConfigLike | None,
    study: StudyLike | None,
    grid: Mapping[str, Iterable[Any]],
    seeds: int | Iterable[int] | None,
    greedy: bool,
    fields: dict[str, Any],
) -> Study:
    """What the user fixes is no longer varied. A count of `seeds` starts at the field `seed`."""
    for field, values in grid.items():
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise HarjaxError(f"The grid's {field} must be a list of values, not {values!r}.")
    if study is None:
        name = get_config(config or DEFAULT).name
        study = Study(f"{name}-sweep", f"A sweep of {name}", config or name)
    base, fields = _named_study(study), dict(fields)
    if seeds is not None and ("seed" in grid or ("seed" in fields and isinstance(seeds, Iterable))):
        raise HarjaxError("The seeds are given twice. Give --seeds, or a grid of seeds, not both.")
    if isinstance(seeds, Iterable):
        seeds = list(seeds)
    elif seeds is not None and not (seeds == 1 and "seed" in fields):
        first = get_config(seed=fields.pop("seed", 0)).seed
        seeds = range(first, first + seeds)
    elif seeds is not None:
        seeds = range(1)
    own_grid = {field: list(values) for field, values in grid.items()}
    return dataclasses.replace(
        base,
        config=config or base.config,
        grid={**{k: v for k, v in base.grid.items() if k not in fields}, **own_grid},
        variants=[{k: v for k, v in own.items() if k not in fields} for own in base.variants],
        fields={**base.fields, **fields},
        seeds=base.seeds if seeds is None else seeds,
        greedy=greedy or base.greedy,
        paper_only=[field for field in base.paper_only if field not in fields],
    )


def sweep(
    config: ConfigLike | None = None,
    dataset: DatasetLike | None = None,
    *,
    grid: Mapping[str, Iterable[Any]] | None = None,
    seeds: int | Iterable[int] | None = None,
    study: StudyLike | None = None,
    greedy: bool = False,
    budget: str = "full",
    module: nn.Module | None = None,
    optimizer: str | OwnOptimizer | None = None,
    loss: Loss | None = None,
    pipeline: Sequence[Step] | None = None,
    callback: Callback | None = None,
    out: str | os.PathLike[str] | None = None,
    devices: int = 1,
    workers: int | None = None,
    trials_per_device: int | None = None,
    tensorboard: bool = False,
    verbose: bool = True,
    **fields: Any,
) -> SweepResult:
    """Trains every setting of `grid` or of a `study`, for every seed and fold.

    `grid` maps config fields, or "config" itself, to lists of values. `seeds` is a count or a list.
    With `out`, the same call resumes; without, only the table is kept. The `callback` runs in this
    process, and its rows also hold `trial`, `seed` and `fold`. The rest is as for `train`.
    """
    if budget not in BUDGETS:
        raise unknown_name("budget", budget, BUDGETS)
    if tensorboard:
        require_tensorboard()
    pool = Pool(local_devices(devices), workers, trials_per_device, verbose, callback, tensorboard)
    if isinstance(optimizer, str):
        fields["optimizer"], optimizer = optimizer, None
    hooks = Hooks(module, optimizer, loss, pipeline)
    open_data, fields = resolve_data(dataset, fields)
    if study is None and (fields.get("init_from") or (module is not None and config is None)):
        config = resolve_config(config, fields, module)
        fields.pop("init_from", None)
    chosen = make_study(config, study, grid or {}, seeds, greedy, fields)
    with contextlib.ExitStack() as stack:
        folder = Path(out or stack.enter_context(tempfile.TemporaryDirectory()))
        work = Sweep(chosen, BUDGETS[budget], folder, LastDataset(open_data), hooks)
        outcomes = summary.distinct(work.run(pool, report=out is not None))
    if all(outcome.error for outcome in outcomes):
        raise HarjaxError(f"Every trial failed. The first: {outcomes[0].error}")
    return SweepResult(None if out is None else folder, outcomes)
