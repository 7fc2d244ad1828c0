"""A manifest's labels land on the right motion, on every kind of clock, or harjax asks."""

import datetime
import json
import re
import shutil
import zoneinfo
from pathlib import Path

import numpy as np
import pytest
from toys import write_table

import harjax
from harjax import HarjaxError
from harjax.datasets.loading import open_dataset
from harjax.datasets.options import DataOptions

RATE = 5
BERLIN = zoneinfo.ZoneInfo("Europe/Berlin")
JUNE = datetime.datetime(2025, 6, 3, 9, 30, tzinfo=BERLIN)


def after(start, seconds):
    elapsed = datetime.timedelta(seconds=float(seconds))
    return (start.astimezone(datetime.UTC) + elapsed).astimezone(BERLIN)


def spreadsheet_day(moment):
    return (moment.replace(tzinfo=None) - datetime.datetime(1899, 12, 30)) / datetime.timedelta(1)


def as_date(layout):
    return lambda start, uptime, t: after(start, t).strftime(layout)


# Each writes the second `t` of a recording that began at a date and an uptime.
CLOCKS = {
    "zero": lambda start, uptime, t: round(t, 1),
    "uptime": lambda start, uptime, t: round(uptime + t, 1),
    "uptime_ms": lambda start, uptime, t: round(1000 * (uptime + t)),
    "unix": lambda start, uptime, t: round(start.timestamp() + t, 1),
    "unix_ms": lambda start, uptime, t: round(1000 * (start.timestamp() + t)),
    "local": as_date("%Y-%m-%d %H:%M:%S.%f"),
    "offset": lambda start, uptime, t: after(start, t).isoformat(timespec="milliseconds"),
    "utc": lambda start, uptime, t: f"{after(start, t).astimezone(datetime.UTC):%FT%T.%fZ}",
    "time_of_day": as_date("%H:%M:%S.%f"),
}
DATED = ("unix", "unix_ms", "local", "offset", "utc")
# How a manifest is written, the answer that is true of it, and the clocks that it can go with.
SPELLINGS = {
    "seconds": (CLOCKS["zero"], "from_start", CLOCKS),
    "elapsed": (lambda start, uptime, t: datetime.timedelta(seconds=t), "from_start", CLOCKS),
    "mm:ss": (lambda start, uptime, t: f"{t // 60}:{t % 60:02}", "from_start", CLOCKS),
    "uptime": (CLOCKS["uptime"], "own_clock", ["uptime", "uptime_ms"]),
    "uptime_ms": (CLOCKS["uptime_ms"], "own_clock", ["uptime_ms"]),
    "hh:mm:ss": (as_date("%H:%M:%S"), "time_of_day", [*DATED, "time_of_day"]),
    "hh:mm": (as_date("%H:%M"), "time_of_day", [*DATED, "time_of_day"]),
    "am_pm": (as_date("%I:%M:%S %p"), "time_of_day", DATED),
    "day_first": (as_date("%d/%m/%Y %H:%M:%S"), "day_first", DATED),
    "month_first": (as_date("%m/%d/%y %I:%M %p"), "month_first", DATED),
    "dotted": (as_date("%d.%m.%Y %H:%M"), "day_first", DATED),
    "spreadsheet": (lambda start, uptime, t: spreadsheet_day(after(start, t)), "", DATED),
    "month_name": (as_date("%d %b %Y %H:%M:%S"), "", DATED),
    **{name: (CLOCKS[name], "", DATED) for name in DATED},
}


def write_motion(path, times, moving):
    """Gravity on z, and a shake along x in the samples that are `moving`."""
    x = np.where(moving, 3.0 * (-1) ** np.arange(len(times)), 0.0)
    rows = [[time, value, 0.1, 9.8] for time, value in zip(times, x, strict=True)]
    write_table(path, ["time", *(f"acc_{axis} (m/s^2)" for axis in "xyz")], rows)


def write_study(root, clock, spelling, recordings, seconds=240):
    """`recordings` has the date, the uptime, and the seconds at which three spans change."""
    rows, t = [], np.arange(seconds * RATE) / RATE
    for number, (start, uptime, edges) in enumerate(recordings):
        times = [CLOCKS[clock](start, uptime, second) for second in t.tolist()]
        write_motion(root / f"{number}.csv", times, (t >= edges[1]) & (t < edges[2]))
        cells = [SPELLINGS[spelling][0](start, uptime, edge) for edge in edges]
        rows += [[f"{number}.csv", "still", *cells[:2]], [f"{number}.csv", "walk", *cells[1:]]]
    return write_table(root / "manifest.csv", ["file", "label", "start", "end"], rows).parent


def opened(root, version=3, **flags):
    return open_dataset(str(root), options=DataOptions.of(flags), version=version)


def edges_of(dataset):
    """For each recording, the seconds at which still begins, walk begins and walk ends."""
    found = [[np.flatnonzero(track.y == label) for label in (0, 1)] for track in dataset.content]
    return [(still[0] / RATE, walk[0] / RATE, (walk[-1] + 1) / RATE) for still, walk in found]


def opened_with_answers(root, answer):
    """Answers each question truthfully, and only with what the message offers."""
    flags = {}
    for _ in range(3):
        try:
            return opened(root, **flags)
        except HarjaxError as error:
            if "--timezone=Europe/Berlin" in str(error) and "timezone" not in flags:
                flags["timezone"] = "Europe/Berlin"
            else:
                assert answer and f"--manifest_times={answer}" in str(error), str(error)
                flags["manifest_times"] = answer
    raise AssertionError("The questions do not end.")


PAIRS = [(spelling, clock) for spelling, (_, _, clocks) in SPELLINGS.items() for clock in clocks]


@pytest.mark.parametrize(
    "spelling, clock, seed",
    [
        *((*pair, 0) for pair in PAIRS[::4]),
        *(pytest.param(*pair, seed, marks=pytest.mark.slow) for pair in PAIRS for seed in (1, 2)),
    ],
)
def test_no_label_lands_on_the_wrong_motion(spelling, clock, seed, tmp_path):
    rng = np.random.default_rng([seed, PAIRS.index((spelling, clock))])
    recordings = []
    for _ in range(rng.integers(1, 3)):
        minute = int(
            rng.choice([rng.integers(60, 1430), 1438], p=(0.7, 0.3))
        )  # Some pass midnight.
        start = datetime.datetime(2025, *rng.integers(1, 13, 2), *divmod(minute, 60), tzinfo=BERLIN)
        edges = (60 * np.sort(rng.choice(5, 3, replace=False))).tolist()
        edges[0] *= minute < 1438  # 00:01:00 with no zone would be taken as an elapsed time.
        recordings.append((start, int(rng.choice([3, 40, 70, 150, 5000])), edges))
    root = write_study(tmp_path, clock, spelling, recordings)
    dataset = opened_with_answers(root, SPELLINGS[spelling][1])
    assert edges_of(dataset) == [tuple(edges) for *_, edges in recordings]


def test_it_asks_where_both_clocks_fit_and_says_which_it_took_where_one_does(tmp_path):
    write_study(tmp_path, "uptime", "uptime", [(JUNE, 70, [0, 60, 105])])
    with pytest.raises(HarjaxError, match="still from 70 to 130.*=own_clock.*=from_start"):
        opened(tmp_path)
    assert edges_of(opened(tmp_path, manifest_times="from_start")) == [(70, 130, 175)]
    # A second recording, which only one clock fits, decides for both.
    write_study(tmp_path, "uptime", "uptime", [(JUNE, up, [0, 60, 105]) for up in (70, 900)])
    assert edges_of(dataset := opened(tmp_path)) == [(0, 60, 105)] * 2
    assert any("own clock" in note for note in dataset.notes)
    write_study(tmp_path, "uptime", "seconds", [(JUNE, 40, [0, 60, 105])] * 2)
    assert edges_of(dataset := opened(tmp_path)) == [(0, 60, 105)] * 2
    assert any("first sample" in note for note in dataset.notes)


def test_a_label_that_outlasts_its_recording_does_not_pick_the_other_clock(tmp_path):
    write_study(tmp_path, "uptime", "seconds", [(JUNE, 40, [45, 100, 250])])
    with pytest.raises(HarjaxError, match="--manifest_times=from_start"):
        opened(tmp_path)


def write_hours(root, start, clock, hours, header, *rows):
    """A long recording at 1 Hz."""
    times = [CLOCKS[clock](start, 0, second) for second in range(3600 * hours)]
    write_motion(root / "a.csv", times, np.zeros(len(times), bool))
    write_table(root / "manifest.csv", ["file", "label", *header], [["a.csv", *r] for r in rows])
    return root


def labelled_seconds(root, **flags):
    (track,) = opened(root, **flags).content
    return (np.flatnonzero(track.y >= 0)[[0, -1]] + [0, 1]).tolist()


def test_local_times_are_not_taken_as_utc_just_because_they_fit(tmp_path):
    row = ["walk", "2025-06-03 09:40", "2025-06-03 09:50"]
    write_hours(tmp_path, JUNE, "unix", 3, ["start", "end"], row)
    with pytest.raises(HarjaxError, match="--timezone"):
        opened(tmp_path)
    assert labelled_seconds(tmp_path, timezone="Europe/Berlin") == [600, 1200]
    assert labelled_seconds(tmp_path, timezone="UTC") == [7800, 8400]


@pytest.mark.parametrize("clock, zone", [("offset", ""), ("unix", "Europe/Berlin"), ("local", "")])
def test_a_diary_follows_the_clocks_when_they_go_back(clock, zone, tmp_path):
    night = datetime.datetime(2025, 10, 26, 1, 30, tzinfo=BERLIN)
    header = ["date", "from", "to"]
    write_hours(tmp_path, night, clock, 3, header, ["turn", "26.10.2025", "03:10", "03:20"])
    assert labelled_seconds(tmp_path, timezone=zone) == [9600, 10200]
    write_hours(tmp_path, night, clock, 3, header, ["turn", "26.10.2025", "02:10", "02:20"])
    with pytest.raises(HarjaxError, match="02:10 to 02:20 comes more than once"):
        opened(tmp_path, timezone=zone)


def test_a_row_with_no_end_reaches_the_end_with_a_warning(tmp_path):
    write_hours(tmp_path, JUNE, "local", 1, ["start", "end"], ["walk", "10:20:00", ""])
    assert labelled_seconds(tmp_path) == [3000, 3600]
    with pytest.warns(
        harjax.HarjaxWarning, match="lack a start or an end, such as walk from 10:20"
    ):
        harjax.load_windows(tmp_path)


def test_labels_that_begin_just_before_the_clock_do_not_rule_it_out(tmp_path):
    write_study(tmp_path, "uptime", "uptime", [(JUNE, 42, [-2, 58, 128])])
    with pytest.raises(HarjaxError, match="--manifest_times=own_clock"):
        opened(tmp_path)


@pytest.mark.parametrize("clock", ["offset", "unix"])
@pytest.mark.parametrize("layout", ["2025-06-03 {}", "{}:00", "{}"])
def test_a_header_can_say_utc(clock, layout, tmp_path):
    row = ["walk", layout.format("09:40"), layout.format("09:50")]
    write_hours(tmp_path, JUNE, clock, 3, ["start_utc", "End (UTC)"], row)
    assert labelled_seconds(tmp_path) == [7800, 8400]


def test_a_diary_against_a_recording_with_no_dates_is_asked_about(tmp_path):
    write_hours(tmp_path, JUNE, "uptime_ms", 1, ["start", "end"], ["walk", "09:31", "09:40"])
    with pytest.raises(HarjaxError, match="=own_clock.*=time_of_day, with --start_time"):
        opened(tmp_path, time_unit="ms")
    flags = {"manifest_times": "time_of_day", "start_time": "2025-06-03T09:30:00"}
    assert labelled_seconds(tmp_path, time_unit="ms", **flags) == [60, 600]


def test_a_blank_date_moves_on_at_midnight(tmp_path):
    rows = ["walk", "2025-06-03", "23:55", "00:05"], ["sit", "", "00:05", "00:09"]
    night = JUNE.replace(hour=23, minute=50)
    write_hours(tmp_path, night, "local", 1, ["date", "start", "end"], *rows)
    assert labelled_seconds(tmp_path) == [300, 1140]


def test_afternoon_times_with_no_pm_are_not_taken_as_minutes_and_seconds(tmp_path):
    start = JUNE.replace(hour=13, minute=0)
    write_hours(tmp_path, start, "local", 1, ["start", "end"], ["walk", "1:30", "1:45"])
    with pytest.raises(HarjaxError, match="=from_start.*=time_of_day"):
        opened(tmp_path)
    assert labelled_seconds(tmp_path, manifest_times="from_start") == [90, 105]


@pytest.mark.parametrize(
    "rows, message",
    [
        (
            [["walk", "04/06/2025 09:31", "04/06/2025 09:32"]],
            "walk from 04/06/2025 09:31 to 04/06/2025 09:32 is not within a.csv, .* from "
            "2025-06-03 09:30:00 to 2025-06-03 10:29:59",
        ),
        (
            [["walk", "09:31:00", "09:40:00"], ["sit", "09:35:00", "09:45:00"]],
            "walk from 09:31:00 to 09:40:00 and sit from 09:35:00 to 09:45:00 overlap",
        ),
        ([["walk", "60", "30"]], "walk from 60 to 30 does not end after it starts"),
        ([["walk", "noon", "60"]], "the start 'noon' is not a time"),
    ],
)
def test_an_error_gives_times_as_the_user_wrote_them(rows, message, tmp_path):
    with pytest.raises(HarjaxError, match=message):
        opened(write_hours(tmp_path, JUNE, "local", 1, ["start", "end"], *rows))


@pytest.mark.parametrize("value", ["start", "from_start,own_clock"])
def test_a_wrong_answer_is_refused(value):
    with pytest.raises(HarjaxError, match="Give one of from_start"):
        DataOptions.of({"manifest_times": value})


@pytest.mark.parametrize(
    "spelling, uptime, edges, change",
    [
        ("seconds", 40, (0, 20, 65), "would label 0.csv differently"),
        ("uptime", 70, (70, 130, 175), "would stop with: .*--manifest_times=own_clock"),
        ("uptime", 900, (0, 60, 105), ""),
    ],
)
def test_an_older_run_keeps_its_labels_and_says_if_they_would_differ(
    spelling, uptime, edges, change, tmp_path
):
    dataset = opened(write_study(tmp_path, "uptime", spelling, [(JUNE, uptime, [0, 60, 105])]), 2)
    assert edges_of(dataset) == [edges]
    warnings = [note for note in dataset.notes if harjax.notes.is_warning(note)]
    assert [bool(re.search(change, note)) for note in warnings] == [True] * bool(change)


@pytest.mark.slow
def test_the_commands_on_an_older_run_say_that_its_labels_would_differ(tmp_path, cli):
    data = write_study(tmp_path / "data", "uptime", "seconds", [(JUNE, 40, [0, 60, 105])] * 3)
    train = ["train", "--config=gu_tree", "--config.sensors=acc", "--config.rate_hz=5"]
    train += ["--config.window=20", "--config.data_version=2", f"--dataset={data}"]
    out = f"--out={tmp_path / 'run'}"
    for command in ([*train, out], [*train, out], ["evaluate", tmp_path / "run"]):
        status, *said = cli(*command)
        assert status == 0 and "would label 0.csv differently" in "".join(said), command


@pytest.mark.slow
def test_the_second_releases_run_on_a_manifest_scores_as_it_did(tmp_path, monkeypatch, cli):
    stored = Path(__file__).parents[1] / "stored/v2"
    entry = json.loads((stored / "commands.json").read_text())["manifest"]
    shutil.copytree(stored / "diary", tmp_path / "diary")
    shutil.copytree(stored / "folders" / entry["folder"], tmp_path / "runs" / entry["folder"])
    monkeypatch.chdir(tmp_path)
    run = tmp_path / "runs" / entry["folder"]
    before = json.loads((run / "metrics.json").read_text())["test"]
    old_path = json.dumps(json.loads((run / "config.json").read_text())["dataset"])
    for path in run.glob("*.json"):  # The run names the folder where its data once was.
        path.write_text(path.read_text().replace(old_path, json.dumps(str(tmp_path / "diary"))))
    _, printed, said = cli("evaluate", run, "--json")
    assert json.loads(printed)["confusion"] == before["confusion"]
    assert "misplaced" not in printed + said and "changed" not in printed + said


def test_the_dry_runs_page_shows_each_span_over_its_motion(tmp_path, cli):
    write_study(tmp_path, "uptime", "seconds", [(JUNE, 40, [0, 60, 120])] * 2)
    manifest, page = tmp_path / "manifest.csv", tmp_path / "labels.html"
    manifest.write_text(manifest.read_text().replace("walk", "<b>walk"))
    command = ["train", "--dry_run", f"--dataset={tmp_path}", f"--report={page}"]
    for _ in range(2):
        status, printed, _ = cli(*command)
        assert status == 0
    assert "labels.html: a file that harjax wrote" in printed
    html = page.read_text()
    assert "<b>walk" not in html and html.count("<svg") == 2
    walk = re.search(r'<rect x="(\S+)" y="\S+" width="(\S+)"[^>]*><title>&lt;b&gt;walk', html)
    assert walk.groups() == ("250.0", "250.0")
    points = re.search(r'class="axis0" points="(.*?)"', html)[1].split()
    x, y = np.array([point.split(",") for point in points], float).T
    np.testing.assert_allclose(np.sort(x[y != np.median(y)])[[0, -1]], [250, 500], atol=2)
    page.write_text("mine")
    assert "would be overwritten" in cli(*command)[2] and page.read_text() == "mine"


def test_ready_cut_windows_are_drawn_by_subject(toy_npz, tmp_path, cli):
    assert not cli("train", "--dry_run", f"--dataset={toy_npz}", f"--report={tmp_path}/a.html")[0]
    subjects = re.findall("<h2>subject (.*)</h2>", (tmp_path / "a.html").read_text())
    assert set(subjects) == set(harjax.load_windows(toy_npz).subjects)
    assert "needs --dry_run" in cli("train", f"--report={tmp_path}/a.html")[2]
