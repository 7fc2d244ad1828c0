"""Spread by subject, and paired comparison. Windows are not independent, so subjects count."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import scipy  # Its subpackages load on first use, so printing a table stays quick.

from harjax.data.names import in_natural_order
from harjax.errors import HarjaxError
from harjax.metrics.scores import Scores

_CONFIDENCE = 0.95
# Differences that vary by less than this are equal but for rounding, and have no t statistic.
_ROUNDING = 1e-12


def spread(values: Sequence[float], lowest: float = 0.0) -> dict[str, Any]:
    """The mean of some scores, with their standard deviation and Student's 95% interval.

    One value has neither. Scores are shares, so the interval is cut off at `lowest` and at 1.
    """
    mean = float(np.mean(values))
    if len(values) < 2:
        return {"mean": mean, "sd": None, "interval": None, "count": len(values)}
    sd = float(np.std(values, ddof=1))
    quantile = scipy.stats.t.ppf((1 + _CONFIDENCE) / 2, len(values) - 1)
    half_width = float(quantile * sd / np.sqrt(len(values)))
    interval = [max(mean - half_width, lowest), min(mean + half_width, 1.0)]
    return {"mean": mean, "sd": sd, "interval": interval, "count": len(values)}


def metric_by_subject(runs: Iterable[Scores], metric: str = "accuracy") -> dict[str, float]:
    """Each subject's `metric`, averaged over the runs (seeds or folds) that scored them."""
    values: dict[str, list[float]] = {}
    for scores in runs:
        for subject, own in scores["per_subject"].items():
            if metric not in own:
                raise HarjaxError(
                    f"These scores were stored with no {metric} for each subject. Score the run "
                    "again with `harjax.evaluate`, or choose another metric."
                )
            values.setdefault(subject, []).append(own[metric])
    return {subject: float(np.mean(values[subject])) for subject in in_natural_order(values)}


def describe_spread(summary: Mapping[str, Any]) -> str:
    if summary["sd"] is None:
        return f"{summary['mean']:.2%}"
    low, high = summary["interval"]
    return f"{summary['mean']:.2%} ± {summary['sd']:.2%} (95% interval {low:.2%} to {high:.2%})"


def compare(first: Mapping[str, float], second: Mapping[str, float]) -> dict[str, Any]:
    """Tests second minus first over the subjects that both have, by Student's t and by Wilcoxon.

    A p-value is None where its test is not defined, as when every difference is 0.
    """
    subjects = [subject for subject in first if subject in second]
    if len(subjects) < 2:
        raise HarjaxError(
            f"The two share {len(subjects)} test subjects, and a paired comparison needs two or "
            "more. Train both on the same data and split."
        )
    differences = np.array([second[subject] - first[subject] for subject in subjects])
    t_test_p = wilcoxon_p = None
    if np.ptp(differences) > _ROUNDING:
        t_test_p = float(scipy.stats.ttest_1samp(differences, 0).pvalue)
    if differences.any():
        wilcoxon_p = float(scipy.stats.wilcoxon(differences).pvalue)
    return {
        "subjects": {subject: [first[subject], second[subject]] for subject in subjects},
        "difference": spread(differences.tolist(), lowest=-1.0),
        "t_test_p": t_test_p,
        "wilcoxon_p": wilcoxon_p,
    }
