"""The exported page in headless Chromium, fed a real recording as motion events."""

import dataclasses

import jax
import numpy as np
import onnx
import pytest
from browser import CHROMIUM, browsing
from exportable import FAMILIES, SHAPE, translated
from scipy.interpolate import CubicSpline
from toys import SMALL

import harjax
from harjax import export, ops
from harjax.data.channels import channels_of
from harjax.data.recording import Recording, Sensor
from harjax.exporting.onnx_graph import to_onnx
from harjax.exporting.page import graph_as_json, write_page

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(CHROMIUM is None, reason="needs Chromium on the PATH"),
]

FEED = """async (events) => {
  const predictions = [];
  addEventListener("prediction", (event) => {
    predictions.push(event.detail);
    window.heading = document.getElementById("activity").textContent;  // Silence soon clears it.
  });
  for (const [timeStamp, readings] of events) {
    const event = new DeviceMotionEvent("devicemotion", readings);
    dispatchEvent(Object.defineProperty(event, "timeStamp", { value: timeStamp }));
  }
  while (unanswered.length) await new Promise((wake) => setTimeout(wake, 20));
  return predictions;
}"""
RUN_GRAPH = "(graph, shape, x) => [...loadGraph(graph)(tensor(shape, Float32Array.from(x))).data]"
STATUS_WITH = """async (words) => {
  const status = document.getElementById("status");
  for (let tries = 0; tries < 400 && !status.textContent.includes(words); tries++) {
    await new Promise((wake) => setTimeout(wake, 50));
  }
  return status.textContent;
}"""


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return tmp_path_factory.mktemp("site")


@pytest.fixture(scope="module")
def browser(site, tmp_path_factory):
    with browsing(site, tmp_path_factory.mktemp("profile")) as tab:
        yield tab


@pytest.fixture(scope="module")
def model(site):
    model = harjax.train("compact", "watch", verbose=False, **SMALL).model
    export(model, site / "watch.onnx")
    return model


@pytest.fixture
def page_for(site, model):
    """Writes the page of the same graph for a model with other facts, and gives its name."""

    def write(name="other", **facts):
        changed = dataclasses.replace(model, **facts)
        return write_page(changed, onnx.load(site / "watch.onnx"), site / f"{name}.onnx").name

    return write


@pytest.fixture(scope="module")
def exercises():
    """(sample, channel) at 50 Hz: a test subject does each exercise in turn for ten seconds."""
    windows = harjax.load_windows("watch", window=500)
    own = windows.take(np.flatnonzero(windows.subjects.astype(int) == 9))
    return np.concatenate([own.x[own.y == label][0] for label in range(7)])


def unevenly(exercises, rate_hz):
    """Times that jitter by 40%, with one that repeats, a short stall and a gap; and the values."""
    steps = np.random.default_rng(0).uniform(0.6, 1.4, int(65 * rate_hz)) / rate_hz
    steps[[100, 200, len(steps) // 2]] = 0, 0.2, 3.0
    times = np.cumsum(steps)
    values = CubicSpline(np.arange(len(exercises)) / 50, exercises)(times).astype(np.float32)
    return times + 12.5, values


def events(times, rotationRate=None, **accelerations):
    def readings(i):
        given = {k: dict(zip("xyz", v[i].tolist(), strict=True)) for k, v in accelerations.items()}
        if rotationRate is not None:
            degrees = np.degrees(rotationRate[i]).tolist()
            given["rotationRate"] = dict(zip(("alpha", "beta", "gamma"), degrees, strict=True))
        return given

    return [(1000 * time, readings(i)) for i, time in enumerate(times)]


def assert_as_predicted(shown, model, times, **sensors):
    """The last window may still be waiting for the samples that follow it."""
    recording = Recording({name: Sensor(times, values) for name, values in sensors.items()})
    timeline, count = harjax.predict_recording(model, recording, smooth=1), len(shown)
    assert len(timeline.starts) - 1 <= count <= len(timeline.starts)
    assert set(timeline.stretches[:count]) == {0, 1}
    np.testing.assert_allclose([p["start"] for p in shown], timeline.starts[:count], atol=1e-6)
    probabilities = [p["probabilities"] for p in shown]
    np.testing.assert_allclose(probabilities, timeline.probabilities[:count], atol=1e-4)
    assert [p["activity"] for p in shown] == [p.activity for p in timeline.windows()[:count]]


@pytest.mark.parametrize(
    "agent, sign, rate_hz", [("Android", 1, 60), ("iPhone", -1, 60), ("Android", 1, 110)]
)
def test_it_shows_what_predict_gives(browser, model, exercises, agent, sign, rate_hz):
    times, values = unevenly(exercises, rate_hz)
    acc, gyro = np.split(values, 2, axis=1)
    browser.open("watch.html", agent)
    shown = browser.run(FEED, events(times, gyro, accelerationIncludingGravity=sign * acc))
    assert_as_predicted(shown, model, times, acc=acc, gyro=gyro)
    assert len({p["activity"] for p in shown}) >= 4
    assert browser.run("() => heading") == shown[-1]["activity"]
    assert browser.requested == ["/watch.html"]
    loaded = browser.run("() => performance.getEntriesByType('resource').map((r) => r.name)")
    assert all(name.startswith("blob:") for name in loaded)


def test_the_bundled_model_runs_on_acceleration_alone(browser, site, exercises):
    done = export("everyday", site / "everyday.onnx")
    times, values = unevenly(exercises, 60)
    browser.open(done.page.name)
    shown = browser.run(FEED, events(times, accelerationIncludingGravity=values[:, :3]))
    assert_as_predicted(shown, done.model, times, acc=values[:, :3])


def test_it_reads_other_sensors_at_a_slower_rate(browser, model, page_for, exercises):
    """The same network is given linear acceleration and gravity, in place of its own two."""
    slow = {"rate_hz": 20, "step": 170}
    browser.open(page_for(channels=channels_of(["linear_acc", "gravity"]), **slow))
    times, values = unevenly(exercises, 60)
    first, second = np.split(values, 2, axis=1)
    given = events(times, acceleration=first, accelerationIncludingGravity=first + second)
    expected = dataclasses.replace(model, **slow)
    assert_as_predicted(browser.run(FEED, given), expected, times, acc=first, gyro=second)


@pytest.mark.parametrize("removes_gravity", [True, False])
def test_total_acceleration_stands_in_only_where_the_model_removes_gravity(
    browser, page_for, exercises, monkeypatch, removes_gravity
):
    monkeypatch.setattr(harjax.Model, "removes_gravity", removes_gravity)
    browser.open(page_for(channels=channels_of(["linear_acc", "gyro"])))
    acc, gyro = exercises[:200, :3], exercises[:200, 3:]
    shown = browser.run(FEED, events(np.arange(200) / 50, gyro, accelerationIncludingGravity=acc))
    assert bool(shown) == removes_gravity


def test_it_asks_permission_after_a_tap_and_reports_a_refusal(browser, model):
    answers = "const answers = ['denied', 'granted'];"
    asks = "DeviceMotionEvent.requestPermission = async () => answers.shift();"
    browser.open("watch.html", "iPhone", before=answers + asks)
    tap = "() => { const b = document.querySelector('button'); b.click(); return b.hidden }"
    assert browser.run("() => answers.length") == 2
    assert not browser.run(tap)
    assert "refused" in browser.text("#status")
    browser.run(tap)
    assert browser.run("() => document.querySelector('button').hidden && !answers.length")


def test_a_sensor_that_stops_is_named_and_the_old_answer_goes(browser, model, exercises):
    times, acc, gyro = np.arange(300) / 50, exercises[:300, :3], exercises[:300, 3:]
    browser.open("watch.html")
    assert browser.run(FEED, events(times, gyro, accelerationIncludingGravity=acc))
    assert not browser.run(FEED, events(times + 6, accelerationIncludingGravity=acc))
    assert "no rotation rate" in browser.run(STATUS_WITH, "no rotation rate")
    assert browser.text("#activity") not in model.labels


def test_labels_and_names_stay_text(browser, page_for, exercises):
    labels = tuple(f"</script><img src=x>{{{{ {i} }}}}<!-- & \"é'" for i in range(7))
    browser.open(page_for("<b>&amp;", labels=labels))
    acc, gyro = exercises[:200, :3], exercises[:200, 3:]
    browser.run(FEED, events(np.arange(200) / 50, gyro, accelerationIncludingGravity=acc))
    assert browser.run("() => heading") in labels
    assert (browser.text("li span"), browser.text("header")) == (labels[0], "<b>&amp;")
    assert browser.run("() => document.querySelectorAll('img, b').length") == 0


@pytest.mark.parametrize(
    "sensors, words", [(["acc", "mag"], "needs mag"), (["acc_hip", "gyro_wrist"], "hip, wrist")]
)
def test_it_says_what_a_browser_cannot_give(browser, page_for, sensors, words):
    browser.open(page_for(channels=channels_of(sensors)))
    assert words in browser.text("#status")


@pytest.mark.parametrize("name", FAMILIES)
def test_it_runs_whatever_exports(browser, model, name):
    proto, x, expected = translated(name)
    if not browser.run("() => 'loadGraph' in window"):
        browser.open("watch.html")
    y = browser.run(RUN_GRAPH, graph_as_json(proto.graph), x.shape, x.ravel().tolist())
    np.testing.assert_allclose(y, expected.ravel(), rtol=1e-4, atol=2e-5)


def test_it_runs_the_built_in_lstm(browser, model):
    rng = np.random.default_rng(0)
    shapes = ((2, *SHAPE), (6, 12), (3, 12), (12,))
    x, *weights = (rng.normal(size=shape).astype(np.float32) for shape in shapes)

    def function(x):
        return ops.lstm(x.swapaxes(0, 1), *weights).swapaxes(0, 1)

    graph = graph_as_json(to_onnx(function, {"x": SHAPE}, "y").graph)
    assert "LSTM" in [node[0] for node in graph["nodes"]]
    browser.open("watch.html")
    y = browser.run(RUN_GRAPH, graph, x.shape, x.ravel().tolist())
    np.testing.assert_allclose(y, jax.jit(function)(x).ravel(), atol=1e-5)
