"""Which windows land on which side, worked out by hand."""

import dataclasses

import numpy as np
import pytest

from harjax import HarjaxError, Windows
from harjax.data.splits import MIXING, split_windows, thin


def windows_of(subjects, y=None, recordings=None):
    y = np.arange(len(subjects)) % 2 if y is None else y
    x = np.zeros((len(subjects), 2, 3))
    return Windows(x, y, subjects, ("a", "b"), ["acc"], 50, recordings)


TWENTY = windows_of(np.arange(1, 21).repeat(4))


def sides(windows, split, of="subjects"):
    parts = (split.train, split.validation, split.test)
    return [sorted({int(name) for name in getattr(windows, of)[part]}) for part in parts]


def numbers(first, last, without=()):
    return [number for number in range(first, last + 1) if number not in without]


@pytest.mark.parametrize(
    "options, validation, test",
    [
        ({}, [13, 14], numbers(15, 20)),
        ({"protocol": "loso", "fold": 9}, [19, 20], [10]),
        ({"protocol": "loso", "fold": 19}, [18, 19], [20]),
        ({"protocol": "subject_kfold", "fold": 1}, [19, 20], [2, 7, 12, 17]),
        ({"protocol": "subject_kfold", "folds": 20}, [19, 20], [1]),
        ({"protocol": "loso", "fold": 2, "validation": ["3", "4"]}, [4], [3]),
        ({"test": ["1"]}, [19, 20], [1]),
        ({"validation": ["20"]}, [20], numbers(15, 19)),
        ({"with_test": False}, [18, 19, 20], []),
    ],
)
def test_subjects_go_to_one_side_each(options, validation, test):
    split = split_windows(TWENTY, **options)
    assert sides(TWENTY, split) == [numbers(1, 20, validation + test), validation, test]
    assert len(split.train) + len(split.validation) + len(split.test) == 80
    assert not split.warnings


@pytest.mark.parametrize(
    "options, validation",
    [
        ({"protocol": "validation"}, [13, 14]),
        ({"protocol": "validation_kfold", "fold": 4}, [5, 10]),
    ],
)
def test_validation_protocols_never_touch_the_test_subjects(options, validation):
    split = split_windows(TWENTY, **options)
    assert sides(TWENTY, split) == [numbers(1, 14, validation), validation, []]


def test_three_subjects_are_enough_to_split_by_subject():
    three = windows_of(np.arange(1, 4).repeat(4))
    assert sides(three, split_windows(three)) == [[1], [2], [3]]


@pytest.mark.parametrize(
    "options, words",
    [
        ({"test": ["21"]}, "no labelled window of subject 21"),
        ({"validation": ["0"]}, "no labelled window of subject 0"),
        ({"test": ["2"], "validation": ["2"]}, "both test and validation"),
        ({"protocol": "loso", "fold": 20}, "no fold 20 of 20"),
        ({"protocol": "subject_kfold", "folds": 21}, "no fold 0 of 21"),
        ({"protocol": MIXING, "fold": 5}, "no fold 5 of 5"),
        ({"test": [str(n) for n in range(2, 21)]}, "No window is left"),
        ({"test": [str(n) for n in range(1, 21)]}, "No window is left"),
    ],
)
def test_an_impossible_split_is_refused(options, words):
    with pytest.raises(HarjaxError, match=words):
        split_windows(TWENTY, **options)


def test_unlabelled_windows_come_from_the_training_subjects_only():
    y = np.tile([0, 1, -1], 7)
    y[-3:] = -1  # Subject 7 has no label, so it cannot be tested.
    windows = windows_of(np.arange(1, 8).repeat(3), y)
    split = split_windows(windows)
    assert sides(windows, split) == [[1, 2, 3, 4], [5], [6]]
    assert split.unlabelled.tolist() == [2, 5, 8, 11, 18, 19, 20]
    assert len(split.train) == 8


def test_a_class_that_never_trains_is_named():
    split = split_windows(windows_of([1, 2, 3], [1, 1, 0]))
    assert split.warnings == ("No training window shows a, so the model cannot learn it.",)


def test_mixed_folds_tile_the_windows_and_warn():
    splits = [split_windows(TWENTY, MIXING, fold) for fold in range(5)]
    assert sorted(np.concatenate([split.test for split in splits])) == list(range(80))
    rank = np.random.default_rng(0).permutation(80)  # Stored runs depend on this very order.
    assert (
        splits[0].validation.tolist() == np.flatnonzero((rank % 40 < 5) & (rank % 5 > 0)).tolist()
    )
    for split in splits:
        assert [len(split.train), len(split.validation), len(split.test)] == [56, 8, 16]
        assert "mixes subjects" in split.warnings[0]


def test_few_subjects_are_split_by_recording_within_each_class():
    recordings = np.arange(1, 21).repeat(2)
    windows = windows_of(recordings % 2, recordings > 10, recordings.astype(str))
    split = split_windows(windows)
    train = numbers(1, 6) + numbers(11, 16)
    assert sides(windows, split, "recordings") == [train, [7, 17], [8, 9, 10, 18, 19, 20]]
    assert len(split.warnings) == 1 and "split is by recording" in split.warnings[0]


def test_a_recording_with_two_classes_stays_on_one_side():
    recordings = np.array([1, 2, 3, 1, 2, 3, 4])
    windows = windows_of([1] * 7, [0, 0, 0, 1, 1, 1, 1], recordings.astype(str))
    assert sides(windows, split_windows(windows), "recordings") == [[1], [2], [3, 4]]


@pytest.mark.parametrize("overlap, gap", [(1, 1), (2, 2), (0, 0), (None, 1)])
def test_a_split_by_time_leaves_out_the_windows_that_overlap_a_border(overlap, gap):
    split = split_windows(windows_of([1] * 20, [0] * 20), overlap=overlap)
    assert split.train.tolist() == list(range(12))
    assert split.validation.tolist() == list(range(12 + gap, 15))
    assert split.test.tolist() == list(range(15 + gap, 20))
    assert "split by time" in split.warnings[1]


@pytest.mark.parametrize(
    "count, train, validation, test",
    [(6, [0, 1], [3], [5]), (5, [0, 1, 2], [0, 1, 2], [4]), (3, [0, 1, 2], [0, 1, 2], [])],
)
def test_seconds_of_data_keep_a_gap_or_say_that_nothing_validates(count, train, validation, test):
    split = split_windows(windows_of([1] * count, [0] * count))
    assert [part.tolist() for part in dataclasses.astuple(split)[:3]] == [train, validation, test]
    assert any("Too few windows" in text for text in split.warnings) == (train == validation)


def test_a_data_sets_own_test_recordings_are_kept():
    recordings = np.arange(1, 9).repeat(2)
    apart = windows_of((recordings + 1) // 2, None, recordings.astype(str))
    split = split_windows(apart, test_recordings=["1", "2"])
    assert sides(apart, split) == [[2, 3], [4], [1]] and not split.warnings
    split = split_windows(apart, "validation", validation=["2"], test_recordings=["1", "2"])
    assert sides(apart, split) == [[3, 4], [2], []]
    assert "same person" in split_windows(apart, test_recordings=["1"]).warnings[0]
    assert sides(apart, split_windows(apart, test=["3"], test_recordings=["1"]))[2] == [3]
    assert sides(apart, split_windows(apart, "loso", 1, test_recordings=["1"]))[2] == [2]
    one = dataclasses.replace(apart, subjects="1")
    split = split_windows(one, test_recordings=["1"])
    assert sides(one, split, "recordings") == [numbers(2, 7), [8], [1]]


def test_thinning_is_by_class_seeded_and_nested():
    y = np.array([0] * 40 + [1] * 10 + [2] + [0] * 9)
    index = np.arange(51)
    labelled, hidden = thin(index, y, 0.5, 0.4, seed=0)
    assert np.bincount(y[labelled]).tolist() == [8, 2, 1]
    assert np.bincount(y[hidden]).tolist() == [12, 3]
    assert sorted({*labelled, *hidden}) == thin(index, y, 0.5, 1, seed=0)[0].tolist()
    assert labelled.tolist() != thin(index, y, 0.5, 0.4, seed=1)[0].tolist()
    assert [len(part) for part in thin(index, y, 1, 1, seed=0)] == [51, 0]
    assert [len(part) for part in thin(index, y, 0.001, 0.001, seed=0)] == [3, 0]
    assert [len(part) for part in thin(index, y, 1, 0.001, seed=0)] == [3, 48]
    assert thin(index[::-1], y, 1, 1, seed=0)[0].tolist() == index[::-1].tolist()


def test_a_split_thins_its_training_windows_alone():
    split = split_windows(TWENTY)
    thinned = split.thinned(TWENTY.y, 1, 0.5, seed=0)
    assert len(thinned.train) == 24
    assert sorted([*thinned.train, *thinned.unlabelled]) == split.train.tolist()


def test_beside_given_test_recordings_two_subjects_suffice_and_one_window_validates_itself():
    recordings = np.arange(1, 4).repeat(2)
    three = windows_of(recordings, None, recordings.astype(str))
    assert sides(three, split_windows(three, test_recordings=["3"])) == [[1], [2], [3]]
    assert not split_windows(three, test_recordings=["3"]).warnings
    lopsided = dataclasses.replace(three, recordings=list("abcd33"))
    assert sides(lopsided, split_windows(lopsided, validation=["1"], test_recordings=["3"]))[1] == [
        1
    ]
    two = three.take(np.arange(2, 6))
    assert sides(two, split_windows(two, test_recordings=["3"])) == [[2], [2], [3]]
