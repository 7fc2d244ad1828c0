"""The protocol of WHAR Arena, for any configs and data sets.

    harjax sweep --study=arena --grid=config=compact,tinyhar --grid=dataset=uci_har,dsads

Subjects are dealt in turn into ten groups. Each group is the test set once, and the score is the
mean of the folds' macro F1. Windows last 3 s and overlap by half, at the data set's own rate.
"""

from collections.abc import Callable

from harjax.configs.base import Config
from harjax.sweeps.study import Setting, Study

FOLDS = 10
PROTOCOL: Setting = {"protocol": "subject_kfold", "metric": "macro_f1", "window_seconds": 3.0}
# The Arena takes all of a data set's channels. These data sets use fewer by default.
SENSORS = {"uci_har": ("acc", "linear_acc", "gyro")}
DIFFERENCES = (
    "Unlike in WHAR Arena, each config keeps its own training and preprocessing, and validates on "
    "whole subjects. The groups may hold other subjects than the Arena's do.",
    "Ready windows, such as uci_har's of 2.56 s, are not cut again to 3 s. An event that is "
    "shorter than a window, such as a transition in hapt12, gets one where the Arena drops it.",
    "Macro F1 leaves out a class that is absent from a fold, where the Arena scores it as 0. "
    "docs/papers.md lists the data sets whose channels or classes differ from the Arena's.",
)


def fields_for(config: Config, count_subjects: Callable[[Config], int]) -> Setting:
    """The fields that depend on the data set. With under ten subjects, each is a group."""
    fields: Setting = {"folds": min(FOLDS, count_subjects(config))}
    if config.dataset in SENSORS and not config.sensors:
        fields["sensors"] = SENSORS[config.dataset]
    return fields


STUDIES = [
    Study(
        "arena",
        "WHAR Arena's protocol: macro F1 over ten groups of subjects",
        "compact",
        {"dataset": ("uci_har", "hapt12", "dsads")},
        fields=PROTOCOL,
        metric="macro_f1",
        fields_for=fields_for,
        notes=DIFFERENCES,
    )
]
