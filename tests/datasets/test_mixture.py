"""Several data sets as one, partial labels, and balanced sampling."""

import dataclasses

import numpy as np
import pytest
from toys import SMALL, save_npz, toy_windows

import harjax
from harjax import HarjaxError, Windows, load_windows
from harjax.core.batches import drawn
from harjax.core.objectives import Classification
from harjax.core.state import Settings
from harjax.data.balance import balanced_shares, origins
from harjax.data.partial_labels import membership, separated
from harjax.datasets.loading import open_dataset
from harjax.datasets.mixture import with_absolute_parts


@pytest.fixture
def two_datasets(tmp_path, monkeypatch):
    """`a.npz` has acc and gyro at 50 Hz. `b.npz` has two accelerometers at 25 Hz, of 1 and of 2."""
    monkeypatch.chdir(tmp_path)
    save_npz("a.npz", toy_windows(each=2))
    x = np.ones((8, 32, 6)) * [1, 1, 1, 2, 2, 2]
    b = Windows(x, ["jog", "sit"] * 4, np.arange(8) // 2, None, ("acc_hip", "acc_arm"), 25)
    save_npz("b.npz", b)
    return "a.npz,b.npz"


def test_sets_join_on_shared_sensors_at_the_lowest_rate_with_a_window_a_position(two_datasets):
    windows = load_windows(two_datasets, relabel="jog=run,sit=still")
    assert (windows.channels, windows.rate_hz) == (("acc_x", "acc_y", "acc_z"), 25)
    assert sorted(windows.labels) == ["run", "still", "walk"]
    sets, positions = origins(windows.recordings)
    assert [(sets == name).sum() for name in ("a.npz", "b.npz")] == [36, 16]
    assert np.unique(windows.x[positions == "arm"]).tolist() == [2]
    assert {"a.npz/1", "b.npz/1"} <= set(windows.subjects)


def test_each_set_gives_test_and_validation_subjects(two_datasets):
    dataset = open_dataset(two_datasets)
    assert dataset.test_subjects == ("a.npz/6", "b.npz/3")
    assert dataset.validation_subjects == ("a.npz/5", "b.npz/2")


def test_the_more_specific_relabel_rule_wins(two_datasets):
    windows = load_windows(
        two_datasets, relabel="sit=still,b.npz:sit=rest,b.npz@arm:sit=,a.npz:*=any"
    )
    where = zip(*origins(windows.recordings), np.array(windows.labels)[windows.y], strict=True)
    assert {"/".join(three) for three in where} == {
        *("a.npz//any", "b.npz/hip/rest", "b.npz/hip/jog", "b.npz/arm/jog")
    }


def test_one_position_is_picked_and_a_path_comes_first(two_datasets, tmp_path):
    assert np.unique(load_windows("b.npz@hip").x).tolist() == [1]
    (tmp_path / "b.npz").rename(tmp_path / "b,c@d.npz")
    assert len(load_windows("b,c@d.npz").channels) == 6


def test_a_mixtures_paths_are_made_absolute(two_datasets, tmp_path):
    assert with_absolute_parts("dsads@torso,b.npz@hip") == f"dsads@torso,{tmp_path / 'b.npz'}@hip"


@pytest.mark.parametrize(
    "name, fields, message",
    [
        ("b.npz@foot", {}, "no position 'foot'. It has hip, arm"),
        ("a.npz,b.npz", {"relabel": "a.npz:sit=x"}, "which the data lacks"),
        ("a.npz,b.npz", {"sensors": "gyro"}, "training with b.npz needs it"),
        (",", {}, "names no data set"),
    ],
)
def test_a_wrong_mixture_is_refused(two_datasets, name, fields, message):
    with pytest.raises(HarjaxError, match=message):
        harjax.train("compact", name, verbose=False, **fields)


def test_classes_then_data_sets_then_positions_get_equal_weight():
    cells = [("a@hip:", 0, 50), ("a@arm:", 0, 5), ("b@:", 0, 7), ("b@:", 1, 3), ("c@:", 2, 9)]
    names, y, counts = map(np.array, zip(*cells, strict=True))
    shares = balanced_shares(y.repeat(counts), membership(2, ((0, 1),)), names.repeat(counts))
    totals = np.bincount(np.arange(5).repeat(counts), shares)
    np.testing.assert_allclose(totals, [1 / 12, 1 / 12, 1 / 6, 1 / 4, 1 / 6 + 1 / 4])
    order = drawn(np.arange(74), shares, 200, 50, 4, [0])
    assert np.mean(order.rows[:, :50] < 50) == pytest.approx(1 / 12, abs=0.01)
    np.testing.assert_allclose(order.weights.sum(0), [4] * 50 + [0, 0], rtol=1e-5)


def test_a_label_with_a_bar_is_partial_only_if_declared_or_made_of_classes():
    windows = toy_windows(1, 1, labels=("a", "a|b", "sit|phone"))
    assert separated(windows, ())[1] is None
    single, sets = separated(windows, ("a|b",))
    assert (single.labels, single.y.tolist()) == (("a", "sit|phone", "b"), [0, -1, 1])
    assert (sets.members, sets.y.tolist()) == (((0, 2),), [0, 3, 1])


def test_the_loss_of_a_partial_label_uses_its_candidates_summed_probability():
    logits = np.log([[0.5, 0.3, 0.2]] * 2)
    objective = Classification(partial_labels=((1, 2),))
    losses = objective.cross_entropy(logits, np.array([1, 3]), Settings({}, label_smoothing=0.0))
    np.testing.assert_allclose(losses, -np.log([0.3, 0.5]), rtol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("resident", [pytest.param("0", marks=pytest.mark.slow), "1"])
def test_a_class_is_learned_from_partial_labels_alone(resident, monkeypatch):
    """No training window is labelled `run`, but it is the one class in both partial labels."""
    monkeypatch.setenv("HARJAX_RESIDENT", resident)
    windows = toy_windows()
    is_partial = (windows.y == 2) & (windows.subjects < "6")
    windows = dataclasses.replace(
        windows,
        y=np.where(is_partial, 3 + np.arange(len(windows)) % 2, windows.y),
        labels=(*windows.labels, "run|walk", "run|still"),
    )
    run = harjax.train("compact", windows, verbose=False, draws=64, **SMALL | {"epochs": 20})
    assert run.model.labels == ("still", "walk", "run")
    assert run.metrics["test"]["accuracy"] > 0.95
