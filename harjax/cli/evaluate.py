"""usage: harjax evaluate RUN [--dataset=NAME|PATH] [--subjects=A,B] [--json]

Scores a run on its own test subjects, on a named data set's test subjects, or on every window in a
path. Rates, windows and classes are brought to the model's, and each change is printed. People
whom the model has learned from are named, and the others are also scored apart.
"""

import json

from absl import flags

from harjax.cli import shared_flags
from harjax.cli.main import Arguments

PATHS = (1, 1)


def define(values: flags.FlagValues) -> None:
    flags.DEFINE_string("dataset", None, "Other data to score the model on.", values)
    flags.DEFINE_string("subjects", "", "Score only these subjects, as in 8,9,10.", values)
    flags.DEFINE_bool("json", False, "Print the scores as JSON.", flag_values=values)
    shared_flags.define_reading(values, labels=True)


def run(arguments: Arguments) -> None:
    from harjax.evaluation.scoring import evaluate
    from harjax.inference.model import load_model
    from harjax.reports import text

    values, model = arguments.flags, load_model(arguments.paths[0])
    reading = shared_flags.reading_keywords(values)
    scores = evaluate(model, values.dataset, subjects=values.subjects, **reading)
    metric = model.members[0].config.metric
    print(json.dumps(scores) if values.json else text.describe_test(scores, metric))
