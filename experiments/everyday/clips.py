"""Checks that decoding keeps ten seconds of running or of stairs. Run left_out.py first.

    python experiments/everyday/clips.py

Each clip is predicted alone, and spliced into the same person's standing and walking, by a model
that has not seen its set. A clip is found if five seconds of the timeline have its class.
"""

import warnings
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import usual_day
from left_out import GROUPS, model_folder
from measuring import weights_digest, write

import harjax
from harjax.data.recording import Sensor

_RATE_HZ, _CLIP_SAMPLES, _CLIPS, _FOUND_SECONDS = 20, 200, 60, 5
_STAIRS = ("upstairs", "downstairs")
_BACKGROUNDS = {"lien": ("standing", "walking"), "selfback": ("standing", "walk_mod")}
# The data set and position, its labels for the clips, and their classes.
_CASES = {
    "Stairs, pocket (Lien)": ("lien", _STAIRS, _STAIRS),
    "Stairs, thigh (SelfBACK)": ("selfback@thigh", _STAIRS, _STAIRS),
    "Stairs, wrist (SelfBACK)": ("selfback@wrist", _STAIRS, _STAIRS),
    "Running, thigh (SelfBACK)": ("selfback@thigh", ("jogging",), ("running",)),
    "Running, wrist (SelfBACK)": ("selfback@wrist", ("jogging",), ("running",)),
}


def _signals(
    dataset: str, labels: tuple[str, ...], backgrounds: tuple[str, str]
) -> Iterator[tuple[str, np.ndarray]]:
    windows = harjax.load_windows(dataset, rate_hz=_RATE_HZ, window=_CLIP_SAMPLES)
    names, rng = np.array(windows.labels)[windows.y], np.random.default_rng(0)
    for index in rng.choice(np.flatnonzero(np.isin(names, labels)), _CLIPS, replace=False):
        clip, same_person = windows.x[index][:, :3], windows.subjects == windows.subjects[index]
        yield "alone", clip
        for place, label in zip(("standing", "walking"), backgrounds, strict=True):
            if len(own := np.flatnonzero(same_person & (names == label))):
                before, after = windows.x[rng.choice(own, 2)][:, :, :3]
                shift = rng.integers(_CLIP_SAMPLES // 4)  # So that windows begin anywhere in it.
                yield place, np.vstack([before[shift:], clip, after])


def main() -> None:
    warnings.simplefilter("ignore", harjax.HarjaxWarning)
    config, results = harjax.get_config("everyday"), {}
    for title, (dataset, labels, classes) in _CASES.items():
        name = dataset.split("@")[0]
        group = next(key for key, sets in GROUPS.items() if name in sets)
        model = usual_day.with_usual_day(harjax.load_model(model_folder(config, group)))
        found = defaultdict(list)
        for place, x in _signals(dataset, labels, _BACKGROUNDS[name]):
            recording = harjax.Recording({"acc": Sensor(np.arange(len(x)) / _RATE_HZ, x)})
            for method, smooth in (("plain", 1), ("default", None)):
                totals = harjax.predict_recording(model, recording, smooth=smooth).totals()
                spent = sum(totals.get(own, 0) for own in classes)
                found[f"{place} {method}"].append(spent >= _FOUND_SECONDS)
        results[title] = {key: round(np.mean(own), 3) for key, own in found.items()}
        print(title, results[title], flush=True)
    write("clips", {"weights": weights_digest(), "clips": _CLIPS, "cases": results})


if __name__ == "__main__":
    main()
