"""Non-wear detection, by the rule of the UK Biobank study (Doherty et al., PLOS ONE 2017).

Ten seconds are stationary if all three axes have a standard deviation under 13 mg, which is
`STATIONARY_DEVIATION` in epochs.py. Actigraphy calls such a fixed interval an epoch. The device is
not worn where stationary epochs follow each other for at least an hour.
"""

import numpy as np

from harjax.data.windows import runs
from harjax.inference.epochs import EPOCH_SECONDS, Epochs

MIN_NON_WEAR_SECONDS = 3600
# A dropout of up to five minutes does not end an episode, nor count towards its hour.
MAX_DROPOUT_SECONDS = 300


def is_non_wear(epochs: Epochs, times: np.ndarray) -> np.ndarray:
    """Whether each of the rising `times`, in seconds, lies in an episode of non-wear."""
    starts = epochs.numbers * EPOCH_SECONDS
    dropouts = np.diff(starts, prepend=starts[0]) - EPOCH_SECONDS
    sessions = np.cumsum(dropouts > MAX_DROPOUT_SECONDS)
    non_wear = np.zeros(len(times), bool)
    for first, stop in runs(2 * sessions + epochs.stationary):
        is_long = (stop - first) * EPOCH_SECONDS >= MIN_NON_WEAR_SECONDS
        if epochs.stationary[first] and is_long:
            edges = (starts[first], starts[stop - 1] + EPOCH_SECONDS)
            non_wear[slice(*np.searchsorted(times, edges))] = True
    return non_wear
