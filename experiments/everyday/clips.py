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
# The data set and position, its labels for the clips, their classes, and its two backgrounds.
_CASES = {
    "Stairs, pocket (Lien)": ("lien", _STAIRS, _STAIRS, ("standing", "walking")),
    "Stairs, thigh (SelfBACK)": ("selfback@thigh", _STAIRS, _STAIRS, ("standing", "walk_mod")),
    "Stairs, wrist (SelfBACK)": ("selfback@wrist", _STAIRS, _STAIRS, ("standing", "walk_mod")),
    "Running, thigh (SelfBACK)": (
        "selfback@thigh",
        ["jogging"],
        ["running"],
        ("standing", "walk_mod"),
    ),
    "Running, wrist (SelfBACK)": (
        "selfback@wrist",
        ["jogging"],
        ["running"],
        ("standing", "walk_mod"),
    ),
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
    for title, (dataset, labels, classes, backgrounds) in _CASES.items():
        group = next(key for key, sets in GROUPS.items() if dataset.split("@")[0] in sets)
        model = usual_day.with_usual_day(harjax.load_model(model_folder(config, group)))
        found = defaultdict(list)
        for place, x in _signals(dataset, tuple(labels), backgrounds):
            recording = harjax.Recording({"acc": Sensor(np.arange(len(x)) / _RATE_HZ, x)})
            for method, smooth in (("plain", 1), ("default", None)):
                totals = harjax.predict_recording(model, recording, smooth=smooth).totals()
                spent = sum(totals.get(name, 0) for name in classes)
                found[f"{place} {method}"].append(spent >= _FOUND_SECONDS)
        results[title] = {key: round(np.mean(own), 3) for key, own in found.items()}
        print(title, results[title], flush=True)
    write("clips", {"weights": weights_digest(), "clips": _CLIPS, "cases": results})


if __name__ == "__main__":
    main()
