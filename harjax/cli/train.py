"""usage: harjax train [--config=NAME] [--dataset=NAME|PATH] [--config.FIELD=VALUE ...]

Trains a model and scores it on held-out subjects. The same command resumes an unfinished run.
`harjax list --config=NAME` shows a config's fields.
"""

import functools
from typing import TYPE_CHECKING, Any

from absl import flags

from harjax import notes, user_code
from harjax.cli import cluster, shared_flags
from harjax.cli.main import Arguments
from harjax.datasets.options import READING_FLAGS
from harjax.errors import HarjaxError

if TYPE_CHECKING:
    from harjax.configs import Config
    from harjax.training.results import Run

PATHS = (0, 0)


def define(values: flags.FlagValues) -> None:
    shared_flags.define_training(values)
    flags.DEFINE_string("init_from", None, "Fine-tune the model in this run folder.", values)
    text = "In fine-tuning, keep the model's classes that the new data lacks."
    flags.DEFINE_bool("keep_classes", False, text, flag_values=values)
    text = "Show the subjects, windows, split and all that is left out, and train nothing."
    flags.DEFINE_bool("dry_run", False, text, flag_values=values)
    text = "With --dry_run, an HTML file to write, which draws each recording under its labels."
    flags.DEFINE_string("report", None, text, values)
    text = "Find the score, and then train a final model on everyone."
    flags.DEFINE_bool("final", False, text, flag_values=values)


def run(arguments: Arguments) -> None:
    from harjax.configs import DEFAULT, get_config

    values, fields = arguments.flags, shared_flags.config_fields(arguments)
    if "init_from" not in fields and not user_code.is_file(values.config):
        named = get_config(values.config or DEFAULT)
        flags_as_fields = set(READING_FLAGS) - set(vars(named))
        own = {name: value for name, value in fields.items() if name not in flags_as_fields}
        get_config(named, **own)  # A typing mistake need not wait for JAX.
    if values.dry_run:
        from harjax.training.dry_run import dry_run, write_report
        from harjax.training.task import open_for

        config = _config(values, fields)
        dataset = open_for(config)
        if values.report:  # First, so that it is there even if the data cannot be split.
            write_report(values.report, config, dataset)
        print(dry_run(config, dataset))
        return
    if values.report:
        raise HarjaxError("--report needs --dry_run. A run writes its own report.html in --out.")
    with cluster.joined(arguments):
        import jax

        finished = _train(values, fields)
        if jax.process_index() == 0:
            _print_scores(finished.metrics)
            print(
                f"Trained in {finished.metrics['train_seconds']:.0f} s. Saved in {finished.folder}"
            )


def _config(values: flags.FlagValues, fields: dict[str, Any]) -> "Config":
    from harjax.training.arguments import resolve_arguments, resolve_config

    hooks, _, fields = resolve_arguments(values.config, None, fields)
    return hooks.checked(resolve_config(values.config, fields), fields)


def _train(values: flags.FlagValues, fields: dict[str, Any]) -> "Run":
    """With no --out, a run on data that has changed gets a folder beside the earlier one's."""
    import jax

    from harjax.training import final
    from harjax.training import run_folder as folder
    from harjax.training.api import train

    start = functools.partial(train, values.config, **shared_flags.machine(values), **fields)
    if values.out:
        return start(out=values.out)
    config = _config(values, fields)
    out = folder.default_folder(config.replace(final=False), fields)
    if config.final and final.final_folder(out, config) == out:
        out = folder.default_folder(config, fields)
    try:
        return start(out=out)
    except folder.DataChanged as change:
        if jax.process_count() > 1:
            raise
        beside = out.with_name(f"{out.name}-data{change.fingerprint[:6]}")
    shared_flags.say(f"The data has changed since the run in {out}, so this one is in {beside}.")
    return start(out=beside)


def _print_scores(metrics: dict[str, Any]) -> None:
    from harjax.reports import text

    metric, test = metrics.get("metric", "accuracy"), metrics["test"]
    if "earlier" in metrics:
        print("\n" + text.describe("earlier test", metrics["earlier"]["test"], metric=metric))
    elif test and "seen" in test:
        print("\n" + text.describe_test(test, metric=metric))
    elif test:
        print("\n" + text.describe("test", test, metric=metric))
    else:
        print("\n" + text.describe("validation", metrics["validation"], metric=metric))
    if test:
        print(text.headline("validation", metrics["validation"], metric=metric))
    for note in filter(notes.qualifies_score, metrics["notes"]):  # Said again, beside the scores.
        print(note)
    if metrics["test"] and (reported := metrics.get("paper_accuracy")):
        print(f"Test accuracy: {metrics['test']['accuracy']:.2%} here, {reported}% in the paper.")
