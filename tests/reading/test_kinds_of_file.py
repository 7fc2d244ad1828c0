"""Kinds of file that are easily misread: renamed exports, two clocks, two tables, angles."""

import io
import struct

import devices
import numpy as np
import pandas as pd
import pytest
import scipy.io
from scipy.spatial.transform import Rotation
from toys import motion, zipped
from written import ACC, CLEAN, GYRO, LINES, NAMES, TIMES, G, assert_right, stamps, text

from harjax import HarjaxError, notes
from harjax.notes import HarjaxWarning
from harjax.reading import chunks
from harjax.reading.assemble import read_path
from harjax.reading.opening import rows
from harjax.reading.options import ReadOptions
from harjax.reading.questions import OtherFormat

pytestmark = pytest.mark.filterwarnings("error::harjax.HarjaxWarning")
COUNT = np.arange(100)
LINEAR = ACC - ACC.mean(axis=0)
NANOSECONDS = COUNT * 20_000_000 + 1_700_000_000 * 10**9
XSENS = "Acc_X,Acc_Y,Acc_Z,Gyr_X,Gyr_Y,Gyr_Z"


def assert_has(recording, name, values):
    np.testing.assert_allclose(recording.sensors[name].values, values, atol=1e-4)


def left_out(recording):
    return " ".join(n for n in recording.notes if notes.kind_of(n) is notes.Kind.LEFT_OUT)


def as_second_release(tmp_path, name="data.csv", **options):
    return read_path(tmp_path / name, ReadOptions(version=2, **options))


@pytest.mark.parametrize("rate", [0, 50])
@pytest.mark.parametrize("counter", ["PacketCounter", "Index"])
def test_a_dot_without_orientation_counts_microseconds_and_degrees(read, counter, rate):
    fine = (COUNT * 20_000 + 2**32 - 500_000) % 2**32
    content = text(f"{counter},SampleTimeFine,{XSENS}", COUNT, fine, ACC, np.degrees(GYRO) / 30)
    recording = read(content, rate=rate or None)
    assert_right(recording, ["acc"])
    assert_has(recording, "gyro", GYRO / 30)


def test_other_xsens_sensors_count_slower_and_in_radians(read):
    content = text(f"PacketCounter,SampleTimeFine,{XSENS}", COUNT, COUNT * 200, ACC, GYRO)
    assert_right(read("// Update Rate: 50.0Hz\n" + content))


@pytest.mark.parametrize("total", ["aT", "atotal", "aTotal", "a_total"])
def test_physics_toolboxs_linear_accelerometer(read, total):
    content = text(f"time,ax,ay,az,{total}", TIMES, LINEAR, np.linalg.norm(LINEAR, axis=1))
    assert_has(read(content), "linear_acc", LINEAR)


@pytest.mark.parametrize("step, seconds", [(1, 1), (1.0004, 1.0004), (20, 0.02)])
def test_physics_toolboxs_times_are_seconds_unless_they_plainly_are_not(read, step, seconds):
    sensor = read(text("time,gFx,gFy,gFz", COUNT * step, ACC / G)).sensors["acc"]
    np.testing.assert_allclose(sensor.times, COUNT * seconds, atol=1e-6)


def sensor_logger(values):
    return text("time,seconds_elapsed,x,y,z", NANOSECONDS, TIMES, values)


@pytest.mark.parametrize("form", ["Lap2{}.csv", "gravity test_{}.csv", "{} (1).csv", "a-{}-b.csv"])
def test_sensor_loggers_files_may_be_renamed(read, tmp_path, form):
    watch = read(sensor_logger(-ACC / G), form.format("WatchAccelerometerUncalibrated"))
    assert_right(watch, ["acc"])
    files = {
        form.format("Accelerometer"): sensor_logger(-LINEAR),
        form.format("Gravity"): sensor_logger(LINEAR - ACC),
        form.format("Gyroscope"): sensor_logger(GYRO),
        form.format("Metadata"): "version,platform\n3,ios\n",
    }
    assert_right(read(zipped(files), "a.zip"))
    (tmp_path / form.format("Metadata")).write_text(files[form.format("Metadata")])
    alone = read(sensor_logger(-LINEAR), form.format("Accelerometer"))
    assert_has(alone, "linear_acc", LINEAR)


@pytest.mark.parametrize(
    "name, kind", [("walk_Gravity", "gravity"), ("with_Gravity", "acc"), ("Gravity test", "acc")]
)
def test_phyphoxs_gravity_may_be_renamed(read, name, kind):
    header = ",".join(["Time (s)", *(f"Acceleration {axis} (m/s^2)" for axis in "xyz")])
    assert list(read(text(header, TIMES, ACC), f"{name}.csv").sensors) == [kind]


ROS = ",".join(f"linear_acceleration.{axis}" for axis in "xyz")
REPLAYED = COUNT * 36_000_000 + 1_700_000_000 * 10**9
STAMPS = COUNT * 20_000_000 + 900 * 10**9


@pytest.mark.parametrize(
    "header, columns",
    [
        ("%time,field.header.stamp", [REPLAYED, STAMPS]),
        ("Time,header.stamp.secs,header.stamp.nsecs", [REPLAYED / 1e9, *divmod(STAMPS, 10**9)]),
        ("%time,field.header.stamp", [NANOSECONDS, COUNT * 0]),
    ],
    ids=["rostopic", "two columns", "never stamped"],
)
def test_a_ros_table_is_timed_by_its_header_stamps(read, header, columns):
    recording = read(text(f"{header},{ROS}", *columns, ACC))
    assert_right(recording, ["acc"])
    assert ("two clocks" in " ".join(recording.notes)) == bool(columns[1].any())


def test_two_clocks_of_a_plain_table_are_warned_of_only_if_they_disagree(read):
    content = text("time_s,received_time_s,acc_x,acc_y,acc_z", TIMES, TIMES * 1.8, ACC)
    with pytest.warns(HarjaxWarning, match="'time_s' gives 50 .* 'received_time_s' gives 27.8"):
        assert_right(read(content), ["acc"])
    assert_right(read(content, time_column="time_s"), ["acc"])
    coarse = stamps("%Y-%m-%d %H:%M:%S")
    assert_right(read(text("time_s,date,acc_x,acc_y,acc_z", TIMES, coarse, ACC)), ["acc"])


FIRST = text("Time,x,y,z", TIMES, ACC)
BELOW = {
    "same width": text("Time,roll,pitch,yaw", TIMES, GYRO),
    "wider": "\nOrientation\n" + text("Time,qw,qx,qy,qz", TIMES, TIMES, GYRO),
    "narrower": text("Time,pressure", TIMES[:30], TIMES[:30] + 1000),
    "titled": "Gyroscope\n" + text("Time,x,y,z", TIMES, GYRO),
    "commented": text("# gx,gy,gz", GYRO[:50]),
}


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize("kind", BELOW)
def test_a_second_table_is_left_out_and_named(read, kind, suffix):
    content = FIRST + BELOW[kind]
    line = 102 + {"wider": 2, "titled": 1}.get(kind, 0)
    if suffix == "xlsx":
        cells, content = [row.split(",") for row in content.splitlines()], io.BytesIO()
        pd.DataFrame(cells).to_excel(content, header=False, index=False)
        content = content.getvalue()
    with pytest.warns(HarjaxWarning, match=f"another table from line {line} "):
        assert_right(read(content, f"a.{suffix}"), ["acc"])


def test_a_table_goes_on_where_its_header_comes_again(tmp_path, monkeypatch):
    monkeypatch.setattr(rows, "BLOCK_CHARACTERS", 500)
    monkeypatch.setattr(chunks, "CHUNK_ROWS", 10**6)
    halves = [text("Time,x,y,z", TIMES[part], ACC[part]) for part in np.split(COUNT, 2)]
    (tmp_path / "a.csv").write_text(halves[0] + BELOW["same width"] + halves[1])
    assert_right(read_path(tmp_path / "a.csv", ReadOptions()), ["acc"])


@pytest.mark.parametrize(
    "between",
    [
        LINES[0],
        LINES[0][2:],
        "ERROR,sensor timeout,retry",
        "s,g,g,g,dps,dps,dps",
        "Time synced",
        "Timer,overflow,a,b,c,d,e",
        "time,lost,retry",
    ],
)
def test_other_text_among_the_rows_starts_no_table(read, between):
    assert_right(read("\n".join([*LINES[:50], between, *LINES[50:], ""])))


def test_a_short_table_above_a_wider_one_is_named(read):
    with pytest.warns(HarjaxWarning, match="an earlier table"):
        assert_right(read(text("mx,my,mz", ACC[:30]) + CLEAN))


def test_older_runs_read_stacked_tables_as_one(tmp_path):
    (tmp_path / "data.csv").write_text(FIRST + text("Time,a,b,c", TIMES + 2, ACC))
    assert len(as_second_release(tmp_path).sensors["acc"].times) == 200


@pytest.mark.parametrize("rate, angle", [("rad_vel", "rad_gyro"), ("gyro_rate", "gyro")])
def test_angles_named_as_a_gyroscope_give_way_to_the_rates(read, rate, angle):
    names = [f"{name}_{axis}" for name in ("acc", angle, rate) for axis in "xyz"]
    recording = read(text(",".join(["time", *names]), TIMES, ACC, GYRO.cumsum(axis=0) / 50, GYRO))
    assert set(recording.sensors) == {"acc", "gyro"}
    assert_right(recording)
    assert f"{angle}_x, {angle}_y, {angle}_z: they hold angles" in left_out(recording)


@pytest.mark.parametrize("scale", [1, 180 / np.pi], ids=["radians", "degrees"])
def test_euler_angles_named_as_a_gyroscope_are_left_out(read, scale):
    angles = np.sin(TIMES[:, None] * [3, 2, 1]) * [0.8, 0.4, 1] + [0.3, -0.2, 2]
    acc = Rotation.from_euler("xyz", angles).inv().apply([0, 0, G])
    recording = read(text(f"time,{NAMES}", TIMES, acc, angles * scale))
    assert list(recording.sensors) == ["acc"]
    assert "tilt of gravity" in left_out(recording)


def test_two_real_gyroscopes_are_both_kept(read):
    names = [f"{name}_{axis}" for name in ("acc", "gyro_wrist", "gyro_ankle") for axis in "xyz"]
    content = text(",".join(["time", *names]), TIMES, ACC, GYRO, GYRO)
    assert len(read(content, units="gyro=rad/s").sensors) == 3


def test_gy_before_an_axis_is_a_gyroscope_and_unknown_axes_are_named(read, tmp_path):
    names = [f"top_{name}{axis}" for name in ("accel_", "gy_", "k", "euler_") for axis in "xyz"]
    recording = read(text(",".join(["time", *names]), TIMES, ACC, GYRO, GYRO, GYRO))
    assert_right(recording)
    assert (
        left_out(recording) == "Left out top_kx, top_ky, top_kz: they name no sensor (--columns)."
    )
    assert "top_gy_x" in left_out(old := as_second_release(tmp_path)) and "gyro" not in old.sensors


def test_the_channels_of_a_ts_file_may_differ_in_length(read):
    channels = [np.arange(200), *ACC.T, *GYRO[::2].T]
    case = ":".join(",".join(map(str, channel)) for channel in channels)
    content = f"@problemName p\n@classLabel true a\n@data\n{case}:a\n"
    recording = read(content, "a.ts", rate=50, columns="ppg,acc_x,acc_y,acc_z")
    assert_right(recording, ["acc"])
    assert "channel 1, 5, 6, 7" in left_out(recording)
    with pytest.raises(HarjaxError, match=r"differ in length \(200, 100, 100, 100, 50, 50, 50"):
        read(content, "a.ts", rate=50, columns=f",{NAMES}")
    with pytest.raises(HarjaxError, match="1 channels and cases with 7"):
        read(content + "1,2,3:a\n", "a.ts")


def witmotion(kind, size):
    packets = (struct.pack("<BB3h", 0x55, kind, *row) for row in (ACC * 200).astype(int))
    return b"".join(packet.ljust(size, b"\0") for packet in packets)


@pytest.mark.parametrize(
    "name, content, called",
    [
        ("WIT1.TXT", witmotion(0x61, 28), "WitMotion"),
        ("WIT2.TXT", witmotion(0x51, 11)[4:], "WitMotion"),
        ("a.BIN", bytes(512) + b"MDTC" + bytes(99), "Parmay Matrix"),
        ("a.gt3x", zipped({"info.json": "{}", "log.bin": ""}), "CentrePoint"),
        (
            "b.gt3x",
            devices.gt3x(np.zeros((100, 3), int), asleep=[0], events=[(0, (27, bytes(9)))]),
            "CentrePoint",
        ),
    ],
    ids=range(5),
)
def test_a_known_binary_format_is_named(read, name, content, called):
    with pytest.raises(OtherFormat, match=f"{called}.*maker's software"):
        read(content, name)


def test_undamaged_files_of_other_kinds_are_not_called_corrupt_or_empty(tmp_path):
    np.save(tmp_path / "windows.npy", np.ones((4, 50, 3)))
    scipy.io.savemat(tmp_path / "windows.mat", {"x": np.ones((4, 50, 3))})
    np.save(tmp_path / "objects.npy", np.array([{}], object))
    (tmp_path / "a.docx").write_bytes(zipped({"[Content_Types].xml": "", "word/document.xml": ""}))
    said = {"windows": r"shape \(4, 50, 3\).*--dataset", "objects": "pickled", "a": "Word"}
    for path in tmp_path.iterdir():
        with pytest.raises(OtherFormat, match=said[path.stem]):
            read_path(path, ReadOptions())


def test_short_names_of_a_gyroscope_count_only_where_it_has_no_other(read):
    witmotion_names = [f"{n}{a}({u})" for n, u in (("Acc", "g"), ("As", "°/s")) for a in "XYZ"]
    assert_right(read(text(",".join(["time", *witmotion_names]), TIMES, ACC / G, np.degrees(GYRO))))
    recording = read(text(f"time,{NAMES},gy_x,gy_y,gy_z", TIMES, ACC, GYRO, ACC))
    assert_right(recording)
    assert "gy_x, gy_y, gy_z" in left_out(recording)


def test_an_unknown_binary_log_may_only_need_converting(read):
    with pytest.raises(HarjaxError, match="binary data.*maker's software"):
        read(ACC.astype("<f4").tobytes(), "LOG.TXT")


COUNTS = (motion(1, np.arange(1200) / 100)[:, :3] / G * 256).round().astype(int)


@pytest.mark.parametrize(
    "name, whole, cut, said",
    [
        ("a.bin", devices.geneactiv(COUNTS), devices.geneactiv(COUNTS, 5), "4 of the 9 pages"),
        ("a.cwa", devices.cwa(COUNTS), devices.cwa(COUNTS)[:-100], "middle of a block"),
    ],
    ids=["bin", "cwa"],
)
def test_a_wearables_file_that_is_cut_off_is_read_with_a_warning(read, name, whole, cut, said):
    expected = read(whole, name).sensors["acc"].values
    with pytest.warns(HarjaxWarning, match=f"cut off.*{said}"):
        values = read(cut, name).sensors["acc"].values
    np.testing.assert_array_equal(values[:1100], expected[:1100])


def test_a_rate_that_drops_for_part_of_a_recording_is_warned_of(read):
    def timed(steps):
        times = np.cumsum(steps).round(3)
        return text("time,acc_x,acc_y,acc_z", times, motion(1, times)[:, :3])

    with pytest.warns(HarjaxWarning, match="40 of its 48 s have 5.0 samples a second.* has 50"):
        read(timed([0.2] * 202 + [0.02] * 400))
    read(timed([0.2] * 200))
    read(timed(([0.02] * 30 + [1.0]) * 20))  # Dropouts are gaps, and not a low rate.


def test_a_question_about_columns_also_asks_about_the_clock_and_the_units(read, tmp_path):
    content = text("", COUNT * 700 + 5, ACC)
    with pytest.raises(HarjaxError, match="--columns=time,acc_x,acc_y,acc_z, and --time_unit="):
        read(content)
    with pytest.raises(HarjaxError, match="--columns=time,acc_x,acc_y,acc_z, and --time_unit="):
        next(chunks.read_chunks(tmp_path / "data.csv", ReadOptions()))
    content = text("", TIMES, LINEAR / 3)
    with pytest.raises(HarjaxError, match="--columns=time,SENSOR_x.*If SENSOR is acc, add --units"):
        read(content)
    recording = read(content, columns="time,acc_x,acc_y,acc_z", units="acc=m/s^2")
    assert_has(recording, "linear_acc", LINEAR / 3)


def test_a_question_about_rows_also_asks_for_the_rate(read):
    values = np.stack([ACC, GYRO], axis=1).reshape(-1, 3)
    content = text("x,y,z,ch", values, [0, 1] * 100)
    with pytest.raises(HarjaxError, match="Give --rows=ch=0, and --rate=HZ"):
        read(content)
    assert_right(read(content, rows="ch=0", rate=50), ["acc"])


@pytest.mark.parametrize("before, after", [("# Logger 2\n// On\n", "# Off"), ("```json\n", "```")])
def test_json_lines_may_stand_between_comments(read, before, after):
    lines = pd.read_csv(io.StringIO(CLEAN)).to_json(orient="records", lines=True)
    assert_right(read(before + lines + after, "a.jsonl"))
