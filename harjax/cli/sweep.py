"""usage: harjax sweep --study=NAME | --config=NAME --grid=FIELD=V1,V2 ...

Trains every setting for every seed and fold, and ranks the settings on each data set by their
validation accuracy, or by --config.metric. The same command resumes an unfinished sweep. Write a
list within one value with colons, as in --grid=maps=32:64,96:192.
"""

from typing import TYPE_CHECKING

from absl import flags

from harjax import notes
from harjax.cli import cluster, shared_flags
from harjax.cli.main import Arguments
from harjax.errors import HarjaxError

if TYPE_CHECKING:
    from harjax.sweeps.plan import Plan

PATHS = (0, 0)


def define(values: flags.FlagValues) -> None:
    shared_flags.define_training(values)
    flags.DEFINE_string(
        "study",
        None,
        "A paper's experiment from `harjax list`, or a FILE.py with get_study().",
        values,
    )
    flags.DEFINE_multi_string("grid", [], "FIELD=V1,V2,... May be repeated.", values)
    flags.DEFINE_integer(
        "seeds", None, "Run this many seeds, from --seed or from 0.", 1, flag_values=values
    )
    text = "Tune the grid's fields one at a time, in order."
    flags.DEFINE_bool("greedy", False, text, flag_values=values)
    text = "How far to shrink the sweep."
    flags.DEFINE_enum("budget", "full", ["full", "laptop", "smoke"], text, flag_values=values)
    flags.DEFINE_bool("dry_run", False, "List the trials, and train none.", flag_values=values)


def _grid(entries: list[str]) -> dict[str, list[str]]:
    grid = {}
    for entry in entries:
        field, _, listed = entry.removeprefix("config.").partition("=")
        if not listed or field in grid:
            raise HarjaxError(f"--grid={entry} must be FIELD=V1,V2,... and name a field once.")
        grid[field] = [value.strip() for value in listed.split(",") if value.strip()]
    return grid


def _list_trials(plan: "Plan") -> None:
    from harjax.sweeps.summary import label_of

    trials = plan.all_trials()
    for trial in trials:
        print(f"{trial.name}  {label_of(trial.setting)}")
    later = " Each stage also takes the best values before it." if plan.study.greedy else ""
    notes.report([*plan.warnings(trials), f"{len(trials)} trials.{later}"])


def run(arguments: Arguments) -> None:
    values, fields = arguments.flags, shared_flags.config_fields(arguments)
    grid = _grid(values.grid)
    if not (values.study or values.config or grid or values.seeds or fields):
        raise HarjaxError("Give --study=NAME from `harjax list`, or --config and --grid.")
    with cluster.joined(arguments):
        import jax

        from harjax.sweeps.plan import Plan
        from harjax.sweeps.sweep import make_study, sweep

        study = make_study(values.config, values.study, grid, values.seeds, values.greedy, fields)
        plan = Plan(study, values.budget)
        if values.dry_run:
            _list_trials(plan)
            return
        out = values.out or plan.default_folder()
        result = sweep(study=study, budget=values.budget, out=out, **shared_flags.machine(values))
        if jax.process_index() == 0:
            print(f"{result}\nSee results.csv, report.html, table.md and table.tex in {out}")
