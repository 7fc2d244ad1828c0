"""Scores the rule-based acti-motus package on the same seconds as free_living.py.

    pip install acti-motus
    python experiments/everyday/rival.py

It needs a sensor on the thigh. The settings are those of the notebooks beside each set's copy.
"""

import importlib.metadata

import daily_life
import numpy as np
import pandas as pd
import seconds
from actimotus import Activities, Features
from measuring import write

_CLASSES = {
    **dict.fromkeys(("lie", "sit", "kneel", "squat", "stand", "shuffle"), "still"),
    **dict.fromkeys(("slow-walk", "walk", "fast-walk"), "walking"),
    "stairs": "stairs",
    "run": "running",
    "bicycle": "cycling",
}


def predictions(source: daily_life.Labelled) -> dict[str, np.ndarray]:
    samples, activities = pd.read_parquet(source.path), Activities(orientation=True)
    if source.dataset == "lendt":  # Its sensor is turned by 90 degrees about x.
        samples = samples.assign(acc_y=-samples["acc_z"], acc_z=samples["acc_y"])
        activities = Activities(vendor="Sens")
    found = activities.compute(Features().compute(samples))[0]["activity"].astype(str)
    times = samples.index[0].floor("s") + pd.to_timedelta(source.seconds, unit="s")
    return {"acti-motus": found.reindex(times).map(_CLASSES).fillna("").to_numpy(str)}


def main() -> None:
    sets = {}
    for read in (daily_life.lendt, daily_life.harth, daily_life.har70):
        thighs = (source for source in read() if source.position == "thigh")
        sets[read.__name__] = scores = seconds.score(thighs, predictions)
        print(read.__name__, scores["thigh"]["acti-motus"]["macro_f1"], flush=True)
    write("rival", {"version": importlib.metadata.version("acti-motus"), "sets": sets})


if __name__ == "__main__":
    main()
