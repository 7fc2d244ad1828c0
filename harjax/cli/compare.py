"""usage: harjax compare FIRST SECOND [--dataset=NAME|PATH] [--metric=NAME] [--json]

Compares test scores subject by subject, on people whom neither run has learned from. Each is a run
folder, or the folder of a sweep of one setting, whose seeds and folds are averaged.
"""

import json

from absl import flags

from harjax.cli import shared_flags
from harjax.cli.main import Arguments

PATHS = (2, 2)


def define(values: flags.FlagValues) -> None:
    flags.DEFINE_string("dataset", None, "Other data to score both on.", values)
    text = "accuracy, macro_f1, weighted_f1 or balanced_accuracy (default: the first run's metric)."
    flags.DEFINE_string("metric", None, text, values)
    flags.DEFINE_bool("json", False, "Print the comparison as JSON.", flag_values=values)
    shared_flags.define_reading(values, labels=True)


def run(arguments: Arguments) -> None:
    from harjax.evaluation.comparison import compare
    from harjax.reports import text

    values, (first, second) = arguments.flags, arguments.paths
    reading = shared_flags.reading_keywords(values)
    result = compare(first, second, values.dataset, metric=values.metric, **reading)
    print(json.dumps(result) if values.json else text.describe_comparison(result))
