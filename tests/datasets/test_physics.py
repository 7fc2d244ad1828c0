"""Each named set's signs, scales and handedness, against what gravity must do.

The larger sets are tested where HARJAX_DATA_DIR has each unpacked in a folder of its name.
"""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from harjax import load_windows
from harjax.data.balance import origins
from harjax.data.channels import GRAVITY, triads
from harjax.datasets.loading import open_dataset

ARCHIVES = {
    "watch": None,
    "uci_har": "UCI HAR Dataset.zip",
    "hapt": "HAPT Data Set.zip",
    "hapt12": "HAPT Data Set.zip",
    "pamap2": "PAMAP2_subject109_only.zip",
    "fallalld": "FallAllD_waist_subset.zip",
    "fallalld12": "FallAllD_waist_subset.zip",
    "wisdm2019_gyro": "wisdm2019",
    "dsads": "dsads",
    "lien": "lien",
}


def mean_acceleration_in_world_frame(acc, gyro, rate_hz):
    """In g: the median over the 2% of windows that rotate furthest, by the gyroscope."""
    turned = np.linalg.norm(np.cumsum(gyro, axis=1), axis=2).max(1)
    most = np.argsort(turned)[-max(len(turned) // 50, 3) :]
    attitude, total = Rotation.identity(len(most)), 0
    for sample in range(acc.shape[1]):
        total += attitude.apply(acc[most, sample].astype(float))
        attitude *= Rotation.from_rotvec(gyro[most, sample] / rate_hz)
    return np.median(np.linalg.norm(total, axis=1)) / acc.shape[1] / GRAVITY


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=pytest.mark.slow) if ARCHIVES[n] else n for n in ARCHIVES]
)
def test_acceleration_averages_one_g_in_the_world_frame(name, real_data):
    if ARCHIVES[name]:
        real_data(ARCHIVES[name])
    # Over its usual 10 s, at 20 Hz, the integrated turn drifts.
    windows = load_windows(name, window=40 if name == "wisdm2019_gyro" else 0)
    sensors = [triads(windows.channels, kind).values() for kind in ("acc", "gyro")]
    for acc, gyro in zip(*sensors, strict=True):
        magnitude = mean_acceleration_in_world_frame(
            windows.x[..., acc], windows.x[..., gyro], windows.rate_hz
        )
        assert magnitude == pytest.approx(1, abs=0.06)


def test_a_hanging_arm_gives_androids_sign_on_the_watch():
    """An Apple Watch's x axis runs along the arm, and the crown faces the hand of a left arm."""
    dataset = open_dataset("watch")
    hanging = [t.x[:, 0].mean() for t in dataset.content if t.recording.endswith("pendulum/left")]
    assert np.median(hanging) < -0.7 * GRAVITY


def test_the_first_data_version_keeps_apples_sign():
    first, now = (open_dataset("watch", version=version).content[0].x for version in (1, 2))
    np.testing.assert_array_equal(first, now * [-1, -1, -1, 1, 1, 1])


def test_linear_acceleration_is_derived_where_it_is_lacking():
    dataset = open_dataset("watch")
    linear, notes = dataset.windows(("linear_acc_x", "gyro_z"))
    whole, _ = dataset.windows(("acc_x", "gyro_z"))
    assert "gravity filter" in notes[0]
    assert np.abs(linear.x[..., 0].mean(1)).max() < 0.01 < np.abs(whole.x[..., 0].mean(1)).mean()
    np.testing.assert_array_equal(linear.x[..., 1], whole.x[..., 1])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["wisdm2019", "selfback", "umafall", "dsads"])
def test_a_resting_accelerometer_reads_one_g_at_each_position(name, real_data):
    real_data(name)
    windows = load_windows(f"{name},", step=500)  # As a mixture, which names the positions.
    acc, (_, positions) = windows.x[..., :3], origins(windows.recordings)
    size = np.linalg.norm(acc, axis=2) / GRAVITY
    # A few of UMAFall's trials begin at a quarter of the scale, as its card says.
    assert (size.max(1) < 0.5).mean() < 0.01 and (size == 0).mean() < 1e-4
    for position in np.unique(positions):
        selected = size[positions == position]
        resting = selected[np.argsort(selected.std(1))[: len(selected) // 10]]
        assert np.median(resting) == pytest.approx(1, abs=0.08), position


@pytest.mark.slow
def test_dsads_acceleration_points_up_against_the_northern_field(real_data):
    real_data("dsads")
    windows = load_windows("dsads", step=500)
    standing = windows.x[windows.y == windows.labels.index("standing")].mean(1)
    sensors = [triads(windows.channels, kind).values() for kind in ("acc", "mag")]
    for acc, mag in zip(*sensors, strict=True):
        upward = (standing[:, acc] * standing[:, mag]).sum(1) / GRAVITY
        assert -60 < np.median(upward) < -25  # In µT.
