"""`harjax.sweep`: from a grid or a study to a table of trials."""

import contextlib
import dataclasses
import functools
import os
import tempfile
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import flax.linen as nn

from harjax import notes, user_code
from harjax.configs import DEFAULT, ConfigLike, get_config
from harjax.core.objectives import Loss
from harjax.errors import HarjaxError, unknown_name
from harjax.signal.pipeline import Step
from harjax.sweeps import paper_table, summary
from harjax.sweeps.papers import STUDIES
from harjax.sweeps.plan import DatasetCache, Plan
from harjax.sweeps.running import run_sweep
from harjax.sweeps.study import BUDGETS, Setting, Study
from harjax.sweeps.summary import Outcome
from harjax.training.arguments import DatasetLike, resolve_arguments, resolve_config
from harjax.training.context import Callback, require_tensorboard
from harjax.training.devices.local import local_devices
from harjax.training.devices.pool import Pool
from harjax.training.fine_tuning import as_field
from harjax.training.hooks import Augment, OwnOptimizer, require_function

if TYPE_CHECKING:
    import pandas as pd

StudyLike = str | os.PathLike[str] | Study


@dataclasses.dataclass(frozen=True, eq=False)
class SweepResult:
    """What `sweep` returns. Printing it shows the settings, ranked within each data set.

    Attributes:
        folder: Where the sweep was saved, or None. Each trial is a run in `folder/trials/NAME`,
            where NAME is its entry in the table's `trial` column.

    Example:
        >>> quick = {"step": 1024, "epochs": 1, "verbose": False}
        >>> result = harjax.sweep("compact", "watch", grid={"dropout": [0, 0.3]}, **quick)
        >>> result.table.status.tolist(), list(result.best), list(result.best_by_dataset)
        (['finished', 'finished'], ['dropout'], ['watch'])
    """

    folder: Path | None
    _outcomes: Sequence[Outcome] = dataclasses.field(repr=False)
    _notes: Sequence[str] = dataclasses.field(default=(), repr=False)

    @functools.cached_property
    def table(self) -> "pd.DataFrame":
        """A row for each trial, as in `results.csv`."""
        import pandas as pd

        from harjax.sweeps.report import tidy_table

        header, rows = tidy_table(self._outcomes)
        return pd.DataFrame(rows, columns=header)

    @property
    def best(self) -> Setting:
        """The setting with the highest mean validation score, in the config's `metric`.

        Scores on different data sets cannot be compared. With several, this warns, and gives the
        best on the first.
        """
        first, *others = self.best_by_dataset
        if others:
            text = f"the sweep has several data sets, and `best` is the best on {first} alone."
            notes.warn([notes.warning(f"{text} `best_by_dataset` has each one's.")])
        return self.best_by_dataset[first]

    @property
    def best_by_dataset(self) -> dict[str, Setting]:
        """The best setting on each data set, by the data set's name."""
        rankings = summary.rankings(self._outcomes)
        if not all(ranking.groups[0].scores("validation") for ranking in rankings):
            raise HarjaxError(
                "No setting is the best, since the trials have no validation scores. Fine-tune "
                "their models with labels, and compare those."
            )
        return {ranking.dataset: ranking.groups[0].setting for ranking in rankings}

    def to_markdown(self) -> str:
        """The table of models by data sets, as in `table.md`."""
        return paper_table.as_markdown(paper_table.paper_table(self._outcomes, self._notes))

    def to_latex(self) -> str:
        """The same table for LaTeX with booktabs, as in `table.tex`."""
        return paper_table.as_latex(paper_table.paper_table(self._outcomes, self._notes))

    def __str__(self) -> str:
        from harjax.reports.text import table

        tables = map(summary.ranking_table, summary.rankings(self._outcomes))
        blocks = [f"{heading}\n{table(header, rows)}" for heading, header, rows in tables]
        lines = ["\n\n".join(blocks), *self._notes]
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


def _default_study(config: ConfigLike | None) -> Study:
    name = get_config(config or DEFAULT).name
    return Study(f"{name}-sweep", f"A sweep of {name}", config or name)


def _checked_grid(grid: Mapping[str, Iterable[Any]]) -> dict[str, list[Any]]:
    for field, values in grid.items():
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise HarjaxError(f"The grid's {field} must be a list of values, not {values!r}.")
    return {field: list(values) for field, values in grid.items()}


def _take_seeds(
    seeds: int | Iterable[int], grid: Collection[str], fields: dict[str, Any]
) -> Sequence[int]:
    """The seeds to run. A count starts at the field `seed`, which is then taken out of `fields`."""
    if "seed" in grid or ("seed" in fields and isinstance(seeds, Iterable)):
        raise HarjaxError("The seeds are given twice. Give --seeds, or a grid of seeds, not both.")
    if isinstance(seeds, Iterable):
        return list(seeds)
    if seeds == 1 and "seed" in fields:
        return range(1)  # The field stays, and overrides this.
    first = get_config(seed=fields.pop("seed", 0)).seed
    return range(first, first + seeds)


def _configs_in(study: StudyLike | None, grid: Mapping[str, Iterable[Any]]) -> Iterator[ConfigLike]:
    """The configs that a study or a grid brings."""
    yield from grid.get("config", ())
    if study is not None:
        named = _named_study(study)
        yield named.config
        yield from named.grid.get("config", ())
        yield from (variant["config"] for variant in named.variants if "config" in variant)


def _without(values: Mapping[str, Any], fields: Collection[str]) -> dict[str, Any]:
    return {field: value for field, value in values.items() if field not in fields}


def make_study(
    config: ConfigLike | None,
    study: StudyLike | None,
    grid: Mapping[str, Iterable[Any]],
    seeds: int | Iterable[int] | None,
    greedy: bool,
    fields: dict[str, Any],
) -> Study:
    """The study with the user's changes. A field that the user fixes is no longer varied."""
    own_grid, fields = _checked_grid(grid), dict(fields)
    base = _default_study(config) if study is None else _named_study(study)
    own_seeds = base.seeds if seeds is None else _take_seeds(seeds, grid, fields)
    return dataclasses.replace(
        base,
        config=config or base.config,
        grid={**_without(base.grid, fields), **own_grid},
        variants=[_without(variant, fields) for variant in base.variants],
        fields={**base.fields, **fields},
        seeds=own_seeds,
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
    augment: Augment | None = None,
    callback: Callback | None = None,
    out: str | os.PathLike[str] | None = None,
    devices: int | None = None,
    workers: int | None = None,
    trials_per_device: int | None = None,
    tensorboard: bool = False,
    verbose: bool = True,
    **fields: Any,
) -> SweepResult:
    """Trains every setting of a grid or a study, for every seed and fold, and ranks the settings.

    A trial that fails is recorded, and the others go on. `config`, `dataset`, `tensorboard` and
    the arguments that take your own code, such as `module` and `loss`, are as for `train`.

    Args:
        grid: The values to try for each config field. The field "config" varies the config itself.
        seeds: A list of seeds, or how many to run, counting from the field `seed`.
        study: A name from `harjax list`, a FILE.py with `get_study()`, or a `Study`.
        greedy: Tunes the grid's fields one at a time, in order, each at the best values so far.
        budget: "full", or "laptop" or "smoke" to try fewer settings for fewer epochs.
        callback: Called in this process with each epoch's row, which also holds `trial`, `seed`
            and `fold`. Returning True stops that trial.
        out: The folder to save in. The same call then resumes. Without it, no model is kept.
        devices: How many devices share the trials. By default, every GPU, or one CPU device.
        workers: How many processes train on the CPU. By default, one for each core.
        trials_per_device: How many trials a device trains at once. By default, a GPU's number is
            chosen by a short timing.
        verbose: Whether to show progress.
        **fields: Config fields or reading flags for every trial. The field `metric` decides the
            ranking.

    Returns:
        A `SweepResult`, with a row for each trial and the best setting.

    Raises:
        HarjaxError: If a field or a value is wrong, `out` holds a different sweep, or every trial
            fails.

    Example:
        >>> quick = {"step": 1024, "epochs": 1, "verbose": False}
        >>> grid = {"learning_rate": [0.001, 0.003]}
        >>> result = harjax.sweep("compact", "watch", grid=grid, seeds=2, **quick)
        >>> result.table[["learning_rate", "seed"]].values.tolist()
        [[0.001, 0.0], [0.001, 1.0], [0.003, 0.0], [0.003, 1.0]]
    """
    if budget not in BUDGETS:
        raise unknown_name("budget", budget, BUDGETS)
    if tensorboard:
        require_tensorboard()
    pool = Pool(local_devices(devices), workers, trials_per_device, verbose, callback, tensorboard)
    if callback is not None:
        require_function("callback", callback, 1, "a function of one row of the history")
    grid = _checked_grid(grid or {})
    if "init_from" in grid:
        keeps = bool(fields.get("keep_classes"))
        grid["init_from"] = [as_field(source or "", keeps) for source in grid["init_from"]]
    given = {"module": module, "optimizer": optimizer, "loss": loss, "pipeline": pipeline}
    keywords, others = {**fields, **given, "augment": augment}, _configs_in(study, grid)
    hooks, open_data, fields = resolve_arguments(config, dataset, keywords, others)
    if study is None and (fields.get("init_from") or (hooks.module is not None and config is None)):
        config = resolve_config(config, fields, hooks.module)
        fields.pop("init_from", None)
    chosen = make_study(config, study, grid, seeds, greedy, fields)
    return _run(Plan(chosen, budget, DatasetCache(open_data), hooks), out, pool)


def _run(plan: Plan, out: str | os.PathLike[str] | None, pool: Pool) -> SweepResult:
    with contextlib.ExitStack() as stack:
        folder = Path(out or stack.enter_context(tempfile.TemporaryDirectory()))
        results = run_sweep(plan, folder, pool, report=out is not None)
    outcomes = summary.distinct(results.stages)
    if all(outcome.error for outcome in outcomes):
        raise HarjaxError(f"Every trial failed. The first: {outcomes[0].error}")
    return SweepResult(None if out is None else folder, outcomes, results.notes)
