"""Intervals and paired tests, against SciPy."""

import numpy as np
import pytest
from scipy import stats

from harjax import HarjaxError
from harjax.metrics.statistics import compare, describe_spread, metric_by_subject, spread


@pytest.mark.parametrize("subjects", [2, 9])
def test_intervals_and_paired_tests_match_scipy(subjects):
    a, b = np.random.default_rng(0).uniform(0.5, 0.52, size=(2, subjects))
    interval = stats.t.interval(0.95, subjects - 1, a.mean(), stats.sem(a))
    found = spread(a)
    assert found.pop("interval") == pytest.approx(interval)
    assert found == pytest.approx({"mean": a.mean(), "sd": stats.tstd(a), "count": subjects})
    result = compare(dict(enumerate(a)) | {"unpaired": 0.1}, dict(enumerate(b)))
    assert list(result["subjects"].values()) == np.column_stack([a, b]).tolist()
    test = stats.ttest_rel(b, a)
    assert result["difference"]["interval"] == pytest.approx(test.confidence_interval())
    assert result["t_test_p"] == pytest.approx(test.pvalue)
    assert result["wilcoxon_p"] == pytest.approx(stats.wilcoxon(a, b).pvalue)


def test_intervals_stay_within_what_a_share_can_be():
    assert spread([0.99, 0.2])["interval"] == [0, 1]
    difference = compare({"a": 0.9, "b": 0.1}, {"a": 0.2, "b": 0.3})["difference"]
    assert difference["interval"] == [-1, 1]


def test_a_spread_is_described_with_its_interval_if_it_has_one():
    assert describe_spread(spread([0.5])) == "50.00%"
    assert describe_spread(spread([0.5, 0.52])) == "51.00% ± 1.41% (95% interval 38.29% to 63.71%)"


def test_tests_that_are_not_defined_have_no_p_value():
    first = {"a": 0.1, "b": 0.7}
    same, shifted = compare(first, first), compare(first, {"a": 0.2, "b": 0.8})
    assert (same["t_test_p"], same["wilcoxon_p"], shifted["t_test_p"]) == (None, None, None)
    assert compare(first, {"a": 0.1, "b": 0.8})["wilcoxon_p"] == 1
    with pytest.raises(HarjaxError, match="share 1 test subjects"):
        compare(first, {"a": 0.2, "c": 0.3})


def test_a_subject_is_averaged_over_the_runs_that_scored_them():
    runs = [
        {"per_subject": {"s10": {"macro_f1": 0.2}, "s2": {"macro_f1": 0.9}}},
        {"per_subject": {"s10": {"macro_f1": 0.8}}},
    ]
    assert list(metric_by_subject(runs, "macro_f1").items()) == [("s2", 0.9), ("s10", 0.5)]
    with pytest.raises(HarjaxError, match="no balanced_accuracy"):
        metric_by_subject(runs, "balanced_accuracy")
