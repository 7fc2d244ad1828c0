"""Writes folders of synthetic subjects' recordings, and trains a quick model on them."""

import numpy as np
from toys import LABELS, motion, write_recording

import harjax


def record(root, people, seconds=0.5):
    """Writes SUBJECT/ACTIVITY/x.csv, each with different noise. 0.5 s gives two windows of 16."""
    times = np.arange(round(50 * seconds)) / 50
    for person in people:
        for label, name in enumerate(LABELS):
            noise = np.random.default_rng([person, label]).normal(0, 0.02, (len(times), 6))
            write_recording(root / f"{person}/{name}/x.csv", times, motion(label, times) + noise)
    return root


def train(data, out=None, **fields):
    """Trains a decision tree, which is quick because it has nothing to compile."""
    fields = {"sensors": "acc,gyro", "rate_hz": 50, "window": 16, "refit": False, **fields}
    return harjax.train("gu_tree", data, out=out, verbose=False, **fields)
