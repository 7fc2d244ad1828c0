"""The protocol of WHAR Arena, for any configs and data sets.

    harjax sweep --study=arena --grid config=compact,tinyhar --grid dataset=uci_har,dsads

Subjects are dealt in turn into ten groups. Each group is the test set once, and the score is the
mean of the folds' macro F1. Windows last 3 s and overlap by half, at the data set's own rate.
"""

from collections.abc import Callable

from harjax.configs.base import Config
from harjax.sweeps.study import Setting

FOLDS = 10
PROTOCOL: Setting = {"protocol": "subject_kfold", "metric": "macro_f1", "window_seconds": 3.0}
# The Arena takes all of a data set's channels. These data sets use fewer by default.
SENSORS = {"uci_har": ("acc", "linear_acc", "gyro")}


def fields_for(config: Config, count_subjects: Callable[[Config], int]) -> Setting:
    """The fields that depend on the data set. With under ten subjects, each is a group."""
    fields: Setting = {"folds": min(FOLDS, count_subjects(config))}
    if config.dataset in SENSORS and not config.sensors:
        fields["sensors"] = SENSORS[config.dataset]
    return fields
