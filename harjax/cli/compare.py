"""usage: harjax compare FIRST SECOND [--dataset=NAME|PATH] [--json]

Compares test accuracy subject by subject, on people whom neither has learned from. Each is a run
folder, or the folder of a sweep of one setting, whose seeds and folds are pooled.
"""

import json

from absl import flags

from harjax.cli import shared_flags
from harjax.cli.main import Arguments

PATHS = (2, 2)


def define(values: flags.FlagValues) -> None:
    flags.DEFINE_string("dataset", None, "Other data to score both on.", values)
    flags.DEFINE_bool("json", False, "Print the comparison as JSON.", flag_values=values)
    shared_flags.define_reading(values, labels=True)


def run(arguments: Arguments) -> None:
    from harjax.evaluation.comparison import compare
    from harjax.reports import text

    values, (first, second) = arguments.flags, arguments.paths
    result = compare(first, second, values.dataset, **shared_flags.reading_keywords(values))
    print(json.dumps(result) if values.json else text.describe_comparison(result))
