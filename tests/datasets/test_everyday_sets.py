"""The sets behind the bundled model, on small files with each known defect."""

import io
import zipfile

import numpy as np
import pytest
from toys import zipped

from harjax import HarjaxError
from harjax.data.channels import GRAVITY
from harjax.datasets import everyday
from harjax.datasets.loading import open_dataset
from harjax.datasets.public import SOURCES


@pytest.fixture
def unpacked(own_cache):
    return lambda files: zipfile.ZipFile(io.BytesIO(zipped(files))).extractall(own_cache)


def test_wisdm2019_follows_the_clock_and_drops_repeats(unpacked):
    def rows(code, start, hertz):
        times = np.arange(2 * hertz + 1) / hertz
        return "".join(f"1600,{code},{round((start + t) * 1e9)},{t},0,9.8;\n" for t in times)

    walking, folder = rows("A", 500, 20), "wisdm-dataset/raw"
    unpacked(
        {
            f"{folder}/watch/accel/data_1600_accel_watch.txt": 2 * walking + rows("C", 9, 50),
            f"{folder}/watch/gyro/data_1600_gyro_watch.txt": walking + rows("C", 7000, 50),
            f"{folder}/phone/accel/data_1600_accel_phone.txt": walking + "1600,A,5",
        }
    )
    dataset = open_dataset("wisdm2019")
    names = ["pocket/1600/walking", "wrist/1600/walking", "wrist/1600/stairs"]
    assert [track.recording for track in dataset.content] == names
    for track in dataset.content:
        np.testing.assert_allclose(track.x[:, 0], np.arange(41) / 20, atol=0.01)
    assert {"Skipped 41 repeated rows.", "Skipped 1 malformed rows."} <= set(dataset.notes)
    assert [track.x.shape for track in open_dataset("wisdm2019_gyro").content] == [(41, 6)]
    assert [len(open_dataset(f"wisdm2019@{at}").content) for at in ("wrist", "pocket")] == [2, 1]


def test_dsads_joins_files_that_follow_on_and_drops_their_padding(unpacked):
    row, zeros = (",".join([value] * 45) + "\n" for value in "10")
    texts = {"a05/p1/s01": row * 100 + zeros * 25, "a05/p1/s02": row * 125}
    texts |= {"a05/p1/s04": row * 125, "a12/p8/s01": row * 125}
    unpacked({f"data/{name}.txt": text for name, text in texts.items()})
    tracks = open_dataset("dsads").content
    got = [(track.recording, len(track.y)) for track in tracks]
    assert got == [("1/upstairs", 225), ("1/upstairs", 125), ("8/running", 125)]
    assert tracks[0].x[0, :9].tolist() == [1] * 6 + [50] * 3
    unpacked({"data/a12/p8/s01.txt": row * 60})
    with pytest.raises(HarjaxError, match="a12/p8 is not 125 rows"):
        open_dataset("dsads")


def test_selfback_reads_each_recording_once_and_cuts_at_gaps(unpacked):
    times = [*range(100), *range(300, 400)]
    text = "time,x,y,z,class\n" + "".join(
        f"2016-04-13 11:29:{t / 100:06.3f},0,-1,0,jogging\n" for t in times
    )
    folders = ("9_class/wrist50", "9_class/wrist34", "9_class/thigh34", "6_class/wrist50")
    unpacked({f"raw/{folder}/jogging/026.csv": text for folder in folders})
    tracks = open_dataset("selfback").content
    assert [t.recording for t in tracks] == ["thigh/26/jogging"] * 2 + ["wrist/26/jogging"] * 2
    np.testing.assert_allclose(tracks[0].x, [[0, -GRAVITY, 0]] * 50, atol=1e-4)


def test_umafall_repairs_mangled_numbers_and_labels_only_the_movement(unpacked):
    rows = []
    for i in range(300):
        x = 0.5 * (-1) ** (i // 5) * (100 <= i < 200)
        z = ("1.012.500.000", "101.250")[i % 2]
        rows += [f"{50 * i + 30 * (i % 3 == 1)};{i};{x};0;{z};0;2;", f"{50 * i};{i};90;90;90;1;2;"]
    text = "% Name: Subject_13;;;\n\n% TimeStamp; Sample No; X-Axis\n" + "\n".join(rows)
    unpacked({"UMAFall_Subject_13_ADL_GoUpstairs_1_2016-06-06_16-51-39.csv": text})
    dataset = open_dataset("umafall")
    (track,) = dataset.content
    assert track.recording.startswith("waist/13/upstairs")
    np.testing.assert_allclose(track.x[:, 2], 1.0125 * GRAVITY, rtol=1e-5)
    np.testing.assert_allclose(track.x[100:105, 0], 0.5 * GRAVITY, rtol=1e-4)
    labelled = np.flatnonzero(track.y == dataset.labels.index("upstairs"))
    assert 90 <= labelled[0] <= 100 and 200 <= labelled[-1] <= 210


def test_liens_set_is_not_taken_for_hapt(unpacked):
    signal = "0 0 0\n" * 5 + "0 9.8 0\n" * 95
    files = {f"raw data/{sensor}_exp01_user07.txt": signal for sensor in ("acc", "gyro")}
    unpacked(files | {"raw data/labels.txt": "1 7 2 1 40\n"})
    (track,) = open_dataset("lien").content
    assert (track.y == 1).sum() == 35 and track.x[-1, 1] == pytest.approx(9.8)
    with pytest.raises(HarjaxError, match="hapt is not on this machine"):
        open_dataset("hapt")


def test_the_bundled_model_learns_from_no_set_that_forbids_it():
    assert set(everyday.SETS) <= set(SOURCES) - {"uci_har", "hapt", "hapt12", "wisdm"}
