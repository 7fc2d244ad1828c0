"""Scores timelines of daily life, each by a model that has not seen its set. Run left_out.py first.

    python experiments/everyday/free_living.py [GROUP ...] [FIELD=VALUE ...]

With a group or a field, it scores only the left-out sets of that recipe, prints the scores and
writes no result. Lendt's set is for testing, so only the plain command scores it.
"""

import dataclasses
import functools
import json
import sys
import warnings

import daily_life
import numpy as np
import seconds
import usual_day
from left_out import GROUPS, model_folder, parse_arguments
from measuring import BUNDLED, gravity_removed_from_recording, weights_digest, write

import harjax
from harjax.data.timeline import Timeline
from harjax.data.windows import runs
from harjax.inference.smoothing import HiddenMarkovModel

_LEFT_OUT = {**daily_life.TRAINING_SETS, "wisdm2019": daily_life.wisdm2019_wrist}
_NEVER_TRAINED_ON = {"lendt": daily_life.lendt, "qrowd_course": daily_life.qrowd_course}


def classes_at(timeline: Timeline, times: np.ndarray) -> np.ndarray:
    """The class of the bout at each of `times`, or "" outside all bouts."""
    starts, ends, activities, _ = map(np.array, zip(*timeline.bouts(), strict=True))
    index = np.maximum(np.searchsorted(starts, times, side="right") - 1, 0)
    names = np.where(np.isin(activities, ("upstairs", "downstairs")), "stairs", activities)
    return np.where((starts[index] <= times) & (times < ends[index]), names[index], "")


def as_streamed(plain: Timeline, model: harjax.Model) -> Timeline:
    """What `Stream` would give: the forward pass alone. Pushing each sample takes far longer."""
    hmm = HiddenMarkovModel.of(model, model.step)
    beliefs = hmm.likelihood(plain.probabilities)
    for first, stop in runs(plain.stretches):
        previous = None
        for index in range(first, stop):
            beliefs[index] = previous = hmm.update(previous, beliefs[index])
    return dataclasses.replace(plain, probabilities=beliefs)


def predictions(
    model: harjax.Model, first_model: harjax.Model | None, source: daily_life.Labelled
) -> dict[str, np.ndarray]:
    recording = source.recording()
    plain = harjax.predict_recording(model, recording, smooth=1)
    timelines = {
        "default": harjax.predict_recording(model, recording),
        "plain": plain,
        "stream": as_streamed(plain, model),
        "no_gravity": harjax.predict_recording(model, gravity_removed_from_recording(recording)),
    }
    if first_model:
        timelines["everyday_v1"] = harjax.predict_recording(first_model, recording)
    return {name: classes_at(own, source.seconds + 0.5) for name, own in timelines.items()}


def main(groups: list[str], changes: dict[str, str]) -> None:
    warnings.simplefilter("ignore", harjax.HarjaxWarning)
    config, is_final = harjax.get_config("everyday", **changes), not groups and not changes
    models = {
        name: usual_day.with_usual_day(harjax.load_model(model_folder(config, group)))
        for group in groups or GROUPS
        for name in GROUPS[group]
        if name in _LEFT_OUT
    }
    if is_final:
        models |= dict.fromkeys(_NEVER_TRAINED_ON, harjax.load_model(BUNDLED))
    first_model, sets = harjax.load_model("everyday_v1"), {}
    for name, model in models.items():
        earlier = None if name == "wisdm2019" else first_model  # It has learnt from that set.
        predict = functools.partial(predictions, model, earlier)
        sets[name] = seconds.score((_LEFT_OUT | _NEVER_TRAINED_ON)[name](), predict)
        for position, methods in sets[name].items():
            print(name, position, json.dumps(methods["default"], default=float), flush=True)
    if is_final:
        write("free_living", {"weights": weights_digest(), "sets": sets})


if __name__ == "__main__":
    main(*parse_arguments(sys.argv[1:]))
