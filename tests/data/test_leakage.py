"""What a model's record finds in other windows."""

import dataclasses

import numpy as np
import pytest
from toys import toy_windows

from harjax import notes
from harjax.data.leakage import SubjectSplit, TrainingRecord, window_signatures
from harjax.storage import write_json

WINDOWS = toy_windows(subjects=4, each=1)  # Three windows for each subject.
SPLIT = SubjectSplit("study", WINDOWS.fingerprint(), ["1"], ["2"], ["3", "4"])
SIGNATURES = window_signatures(WINDOWS.x)
RECORD = TrainingRecord((SPLIT,), SIGNATURES[:3], SIGNATURES[2:6])
NOISE = np.random.default_rng(1).normal(0, 0.01, WINDOWS.x.shape)
SAME_PEOPLE_AGAIN = dataclasses.replace(WINDOWS, x=WINDOWS.x + NOISE)


def test_copies_are_found_under_other_names_units_and_rounding():
    renamed = np.char.add("p", WINDOWS.subjects)
    copies = dataclasses.replace(WINDOWS, x=(WINDOWS.x / 9.81).round(6), subjects=renamed)
    found = RECORD.seen_in(copies, "other")
    assert np.flatnonzero(found.trained).tolist() == [0, 1, 2]
    assert np.flatnonzero(found.validated).tolist() == [3, 4, 5]
    assert found.to_dict() == {
        "subjects": ["p1", "p2"],
        "trained_windows": 3,
        "validation_windows": 3,
    }
    (note,) = found.notes()
    assert note.kind is notes.Kind.LEAKAGE and "3 of these 12 windows, and was chosen on 3" in note


def test_a_name_is_leakage_in_the_same_data_and_a_doubt_in_other_data():
    same = RECORD.seen_in(SAME_PEOPLE_AGAIN, "study")
    assert (same.subjects, same.same_names, same.trained.any()) == (["1", "2"], [], False)
    other = RECORD.seen_in(SAME_PEOPLE_AGAIN, "other")
    assert (other.subjects, other.same_names) == ([], ["1", "2"])
    assert [notes.qualifies_score(note) for note in other.notes()] == [True]
    assert RECORD.seen_in(WINDOWS, "other").same_names == []
    arrays = dataclasses.replace(RECORD, runs=(SPLIT._replace(dataset="arrays"),))
    assert arrays.seen_in(SAME_PEOPLE_AGAIN, "arrays").subjects == []


def test_test_subjects_and_flat_windows_are_no_leakage():
    assert RECORD.seen_in(WINDOWS.take(np.arange(6, 12)), "study").notes() == []
    flat = dataclasses.replace(WINDOWS, x=np.ones_like(WINDOWS.x))
    assert not TrainingRecord((), window_signatures(flat.x)).seen_in(flat, "study").subjects


def test_excused_subjects_count_by_their_windows_alone():
    assert RECORD.seen_in(SAME_PEOPLE_AGAIN, "study", excused=["1"]).subjects == ["2"]
    assert RECORD.seen_in(WINDOWS, "study", excused=["1"]).subjects == ["1", "2"]


def test_a_subject_of_a_mixture_is_found_in_its_own_data_set():
    record = TrainingRecord((SPLIT._replace(dataset="a,b", train=["a/1"], validation=["b/2"]),))
    assert record.seen_in(WINDOWS, "a").subjects == ["1"]


def test_joining_keeps_every_run_once_and_warns_of_crossed_splits():
    crossed = SubjectSplit("study", "", ["3"], ["2"], ["1", "4"])
    joined = TrainingRecord.joined([RECORD, RECORD, TrainingRecord((crossed,), SIGNATURES[6:9])])
    assert joined.runs == (SPLIT, crossed) and (len(joined.trained), len(joined.validated)) == (
        6,
        4,
    )
    assert "test subjects 1, 3. Only 4 can still test it" in joined.about_joining()[0]
    on_both_sides = TrainingRecord((SPLIT._replace(test=["1"]),))
    assert RECORD.about_joining() == on_both_sides.about_joining() == []


def test_a_record_is_saved_and_an_old_folder_gives_its_names(tmp_path):
    RECORD.save(tmp_path)
    assert TrainingRecord.read(tmp_path).seen_in(WINDOWS, "x").validated.sum() == 3
    TrainingRecord().save(tmp_path)
    assert TrainingRecord.read(tmp_path).runs == ()
    write_json(
        tmp_path / "config.json", {"dataset": "study", "identity": {"data": SPLIT.fingerprint}}
    )
    subjects = {"train": ["1"], "validation": ["2"], "test": ["3"]}
    for refit, counts in [(False, [3, 3]), (True, [6, 0])]:
        write_json(tmp_path / "metrics.json", {"subjects": subjects, "refit": refit})
        record = TrainingRecord.read(tmp_path)
        for windows, name in [(WINDOWS, "moved"), (SAME_PEOPLE_AGAIN, "study")]:
            found = record.seen_in(windows, name)
            assert [found.trained.sum(), found.validated.sum()] == counts
        assert not record.seen_in(SAME_PEOPLE_AGAIN, "other").trained.any()
    TrainingRecord().save(tmp_path)  # With no file to remove.


@pytest.mark.parametrize("length, order", [(8, 0), (9, 4)])
def test_signatures_are_those_that_stored_models_hold(length, order):
    x = WINDOWS.x[:2, :length]
    differences = np.diff(x, order, axis=1).reshape(2, -1)
    projected = differences @ np.random.RandomState(0).standard_normal((differences.shape[1], 12))
    expected = projected / np.linalg.norm(projected, axis=1, keepdims=True)
    np.testing.assert_allclose(window_signatures(x), expected, atol=1e-3)


def test_a_member_that_validated_on_anothers_test_subject_is_named():
    other = TrainingRecord((SubjectSplit("study", "", ["1"], ["3"], ["4"]),))
    assert "test subjects 3. Only 4" in TrainingRecord.joined([RECORD, other]).about_joining()[0]
