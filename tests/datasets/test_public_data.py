"""Public data sets, on small files with each known defect, and on the real ones where present."""

import io
import sys
import tarfile
import zipfile

import numpy as np
import pytest
from toys import save_npz, toy_windows, uci_files, zipped

import harjax
from harjax import HarjaxError, load_windows
from harjax.data.splits import MIXING, split_windows
from harjax.datasets.loading import open_dataset


def test_watch_is_bundled_and_opens_with_tfds():
    import tensorflow_datasets as tfds

    name, folder = harjax.prepare_dataset("watch")
    source = tfds.data_source(name, data_dir=folder, split="train")
    assert len(source) == 140
    assert np.median(np.linalg.norm(source[0]["x"][:, :3], axis=1)) == pytest.approx(10, abs=3)
    assert open_dataset("watch").test_subjects == ("8", "9", "10")
    assert "tensorflow" not in sys.modules


@pytest.mark.parametrize("form", ["zip", "nested", "folder"])
def test_uci_is_recognised_by_its_content(form, own_cache):
    archive = zipped(uci_files())
    if form == "folder":
        zipfile.ZipFile(io.BytesIO(archive)).extractall(own_cache)
    else:
        content = zipped({"UCI HAR Dataset.zip": archive}) if form == "nested" else archive
        (own_cache / "any name.zip").write_bytes(content)
    windows = load_windows("uci_har")
    assert (windows.y.tolist(), windows.subjects.tolist()) == ([0, 5, 0, 5], ["1", "3", "1", "3"])
    np.testing.assert_allclose(windows.x[0, 0], [0.25 * 9.80665] * 3 + [0.25] * 3)


def test_a_copy_that_lacks_a_file_says_which(own_cache):
    files = {name: text for name, text in uci_files().items() if "y_test" not in name[-11:]}
    (own_cache / "uci.zip").write_bytes(zipped(files))
    with pytest.raises(HarjaxError, match="lacks .*y_test.txt"):
        load_windows("uci_har")


def test_hapt_spans_include_their_ends_and_brief_transitions_get_a_centred_window(own_cache):
    signal = "".join(f"{i} 0 0\n" for i in range(1, 101))
    files = {f"RawData/{sensor}_exp01_user07.txt": signal for sensor in ("acc", "gyro")}
    (own_cache / "h.zip").write_bytes(
        zipped(files | {"RawData/labels.txt": "1 7 5 11 40\n1 7 7 41 50\n"})
    )
    windows = load_windows("hapt12", window=20)
    assert windows.x[:, [0, -1], 3].tolist() == [[11, 30], [21, 40], [36, 55]]
    assert [windows.labels[y] for y in windows.y] == ["STANDING", "STANDING", "STAND_TO_SIT"]
    assert len(load_windows("hapt", window=20)) == 2


def test_wisdm_survives_each_defect_and_never_spans_a_change_or_gap(own_cache):
    def rows(user, activity, start, value, step=50):
        return [
            f"{user},{activity},{(start + i * step) * 10**6},{value},{i},0.5;" for i in range(10)
        ]

    first = rows(33, "Jogging", 1000, 1)
    lines = [
        *(
            first[0] + first[1],
            first[2][:-1] + ",;",
            "",
            first[3],
            first[3],
            "33,Jogging,0,0,0,0.0;",
        ),
        *("33,Jogging,1175000000,4.4,4.4,", *first[4:]),
        *rows(33, "Jogging", 90_000, 2, step=40),
        *rows(33, "Walking", 90_400, 3, step=100),
        *rows(2, "Walking", 91_400, 4),
    ]
    content = "\n".join(lines).encode()
    with tarfile.open(own_cache / "w.tar.gz", "w:gz") as archive:
        entry = tarfile.TarInfo("WISDM_ar_v1.1/WISDM_ar_v1.1_raw.txt")
        entry.size = len(content)
        archive.addfile(entry, io.BytesIO(content))
    windows = load_windows("wisdm", window=10, step=1)
    np.testing.assert_allclose(windows.x[..., 0], 0.981 * np.arange(1, 5).repeat(10).reshape(4, 10))
    assert windows.subjects.tolist() == ["33", "33", "33", "2"]
    notes = " ".join(open_dataset("wisdm").notes)
    assert all(
        f"Skipped 1 {what}" in notes for what in ("malformed", "repeated", "rows with a time")
    )


def pamap2_text(seconds, dropouts=()):
    times = np.arange(100 * seconds) / 100
    table = np.tile(np.arange(54.0), (len(times), 1))
    table[:, :3] = np.column_stack([times, np.where(times < 1, 0, 4), times * np.nan])
    table[:, 4] += np.sin(2 * np.pi * 40 * times)
    for rows in dropouts:
        table[rows, 20:37] = np.nan
    text = io.StringIO()
    np.savetxt(text, table, fmt="%.6g")
    return text.getvalue().replace("nan", "NaN")


def test_pamap2_bridges_short_dropouts_splits_at_long_ones_and_does_not_alias(own_cache):
    text = pamap2_text(12, [slice(200, 203), slice(500, 700)]) + "12.0 4 NaN 3"
    files = {"P/Protocol/subject101.dat": text, "P/Optional/subject102.dat": text}
    (own_cache / "p.zip").write_bytes(zipped(files))
    dataset = open_dataset("pamap2")
    assert [(track.subject, len(track.x)) for track in dataset.content] == [("1", 250), ("1", 250)]
    expected = [start + i for start in (3, 20, 37) for i in (1, 2, 3, 7, 8, 9)]
    np.testing.assert_allclose(dataset.content[0].x[20:-20], np.tile(expected, (210, 1)), atol=0.02)
    assert "Skipped 203 rows in which a unit dropped out." in dataset.notes
    assert "Skipped 1 malformed rows." in dataset.notes
    (own_cache / "p.zip").write_bytes(zipped({"Protocol/subject103.dat": pamap2_text(5)}))
    assert open_dataset("pamap2").content[0].subject == "3"  # The cache follows the new copy.


def test_fallalld_labels_by_rule_and_drops_shared_samples(own_cache):
    counts = np.random.default_rng(0).integers(-4000, 4000, (7140, 3))

    def clip(name, first):
        tables = {
            "A": counts[first : first + 4760],
            "G": np.zeros((4760, 3)),
            "M": counts[:1600],
            "B": np.full((200, 2), 1000),
        }
        return {
            f"{name}_{k}.dat": "\n".join(",".join(map(str, r)) for r in t.tolist())
            for k, t in tables.items()
        }

    files = clip("S01_D3_A020_T01", 0) | clip("S01_D3_A020_T02", 2380) | clip("S03_D3_A037_T01", 0)
    (own_cache / "f.zip").write_bytes(zipped(files | clip("S02_D3_A037_T01", 0)))
    dataset = open_dataset("fallalld")
    seconds = [
        {dataset.labels[y]: (track.y == y).sum() / 32 for y in set(track.y) if y >= 0}
        for track in dataset.content
    ]
    assert seconds[0] == {"walking": 20}
    assert seconds[1] == {"walking": pytest.approx(10, abs=0.1)}
    assert seconds[2:] == [{"lift_up": 9, "still": 8}]


@pytest.mark.slow
@pytest.mark.parametrize(
    "file, name, shape",
    [
        ("HAPT Data Set.zip", "hapt", (10_411, 128, 6)),
        ("PAMAP2_subject109_only.zip", "pamap2", (48, 128, 18)),
        ("wisdm_windows.npz", "wisdm_windows.npz", (7291, 128, 3)),
        ("FallAllD_waist_subset.zip", "fallalld", (6359, 64, 10)),
    ],
)
def test_real_data_is_read_in_standard_units(file, name, shape, real_data):
    real_data(file)
    windows = load_windows(name)
    assert windows.x.shape == shape
    assert np.median(np.linalg.norm(windows.x[..., :3], axis=2)) == pytest.approx(10, abs=2.5)


@pytest.mark.parametrize(
    "change, message",
    [
        ({"y": np.arange(126) % 3 + 1}, "subtract 1"),
        ({"y": np.full(126, 0.5)}, "must index"),
        ({"x": np.zeros((126, 6, 64))}, "Transpose"),
        ({"labels": np.array(["a", None, 1], object)}, "pickled"),
        ({"rate_hz": 0}, "rate_hz"),
        ({"subject": np.arange(3)}, "one subject"),
    ],
)
def test_a_wrong_npz_is_refused(change, message, tmp_path):
    with pytest.raises(HarjaxError, match=message):
        load_windows(save_npz(tmp_path / "w.npz", toy_windows(), **change))


def test_a_cut_off_or_oversized_npz_is_refused(toy_npz, tmp_path, monkeypatch):
    (tmp_path / "cut.npz").write_bytes(toy_npz.read_bytes()[:5000])
    with pytest.raises(HarjaxError, match="not a whole"):
        load_windows(tmp_path / "cut.npz")
    monkeypatch.setenv("HARJAX_MAX_GB", "1e-5")
    with pytest.raises(HarjaxError, match="past the limit"):
        load_windows(toy_npz)


def test_precut_windows_can_be_shortened_but_not_lengthened(toy_npz):
    short = load_windows(toy_npz, window=32, step=32)
    np.testing.assert_array_equal(short.x.reshape(126, 64, 6), toy_windows().x)
    np.testing.assert_array_equal(short.y[::2], toy_windows().y)
    with pytest.raises(HarjaxError, match="at most 64"):
        load_windows(toy_npz, window=65)


@pytest.mark.parametrize("protocol, folds", [("loso", 7), ("subject_kfold", 3), (MIXING, 5)])
def test_folds_test_every_window_once(protocol, folds):
    windows = toy_windows(7)
    splits = [split_windows(windows, protocol, fold, folds) for fold in range(folds)]
    assert sorted(np.concatenate([split.test for split in splits])) == list(range(len(windows)))
    for split in splits:
        parts = (split.train, split.validation, split.test)
        assert sorted(np.concatenate(parts)) == list(range(len(windows)))
        shared = sum(len(set(windows.subjects[part])) for part in parts) > 7
        assert shared == bool(split.warnings) == (protocol == MIXING)


def test_tuning_folds_never_touch_test_subjects():
    windows = toy_windows(10)
    for fold in range(3):
        split = split_windows(windows, "validation_kfold", fold, 3)
        used = windows.subjects[np.concatenate([split.train, split.validation])]
        assert set(used) == set("1234567") and not len(split.test)


def test_thinning_keeps_each_class_and_passes_the_rest_on_unlabelled():
    windows = toy_windows(each=10)
    split = split_windows(windows).thinned(windows.y, 0.5, 0.1, 0)
    assert np.bincount(windows.y[split.train]).tolist() == [2, 2, 2]
    assert len(split.unlabelled) == 54
