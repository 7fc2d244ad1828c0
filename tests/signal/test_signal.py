"""Each signal step against an independent reference or a known answer."""

import jax
import numpy as np
import pytest
import scipy.fft
import scipy.signal
import scipy.stats
from scipy.spatial.transform import Rotation
from sklearn import decomposition, metrics
from toys import toy_windows

from harjax import get_config
from harjax.configs import CONFIGS
from harjax.data.channels import channels_of
from harjax.data.gravity import gravity_filter
from harjax.data.recording import Sensor
from harjax.data.resampling import even_segments
from harjax.signal import augment, features, inertial, scaling, selection, spectra, whitening
from harjax.signal.pipeline import Pipeline, Signals, Step

FOUR = ("acc", "gyro", "mag", "baro")


def run(steps, x, sensors, rate_hz=50.0, y=None):
    signals = Signals(np.asarray(x, np.float32), channels_of(sensors), rate_hz)
    for step in steps:
        signals = step.apply(signals, step.fit(signals, y))
    return signals


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape).astype(np.float32)


def test_shape_and_level_lifts_faint_motion_and_keeps_its_size_as_features():
    wave = np.float32([1, -1, 1, -1])[:, None]
    x = 5 + np.stack([wave, 7 * wave])  # Deviations of 1 and 7, so 5 over both.
    signals = run([features.ShapeAndLevel()], x, ("baro",))
    np.testing.assert_allclose(signals.x, [1.2 * wave, 2.4 * wave], rtol=1e-4)
    np.testing.assert_allclose(signals.features, [[5, np.log(0.2)], [5, np.log(1.4)]], rtol=1e-4)


def test_along_gravity_gives_the_vertical_and_horizontal_parts():
    x = np.float32([[[3, 4, 10, 1, 0, 2], [-3, -4, 8, 0, -2, 5]]])
    signals = run([features.AlongGravity()], x, ("acc", "gyro"))
    assert signals.channels[6:8] == ("acc_vertical", "acc_horizontal")
    np.testing.assert_allclose(signals.x[0, :, 6:], [[10, 5, 2, 1], [8, 5, 5, 2]], atol=1e-6)


def test_along_gravity_ignores_how_each_device_is_turned():
    sensors = ("acc_hand", "gyro_hand", "acc_ankle", "mag_ankle", "gyro_chest")
    x = noise(3, 20, 5, 3) + np.float32([2, 9, 3])
    turns = Rotation.random(3, random_state=0).as_matrix()[[0, 0, 1, 1, 2]]
    turned = np.einsum("sij,wtsj->wtsi", turns, x)
    first, second = (
        run([features.AlongGravity()], a.reshape(3, 20, 15), sensors).x for a in (x, turned)
    )
    assert first.shape[2] == 15 + 2 * 4  # The chest has no accelerometer.
    np.testing.assert_allclose(first[..., 15:], second[..., 15:], atol=1e-4)


def test_along_gravity_finds_no_vertical_where_gravity_was_removed():
    x = noise(2, 50, 3)
    out = run([features.AlongGravity()], x - x.mean(1, keepdims=True), ("acc",)).x
    np.testing.assert_allclose(out[..., 3], 0, atol=1e-5)
    np.testing.assert_allclose(out[..., 4], np.linalg.norm(out[..., :3], axis=2), rtol=1e-5)


def test_a_spline_reproduces_a_smooth_signal_from_jittered_times():
    times = np.cumsum(np.random.default_rng(0).uniform(0.007, 0.04, 400))
    ((start, values),) = even_segments([Sensor(times, np.sin(6 * times)[:, None])], 32)
    truth = np.sin(6 * (start + np.arange(len(values)) / 32))
    np.testing.assert_allclose(values[5:-5, 0], truth[5:-5], atol=0.005)


@pytest.mark.parametrize("rate", [100, 238])
def test_downsampling_keeps_slow_motion_and_removes_what_would_alias(rate):
    times = np.arange(10 * rate) / rate
    signal = np.sin(2 * np.pi * 3 * times) + np.sin(2 * np.pi * 40 * times)
    ((_, values),) = even_segments([Sensor(times, signal[:, None])], 50)
    truth = np.sin(2 * np.pi * 3 * np.arange(len(values)) / 50)
    np.testing.assert_allclose(values[20:-20, 0], truth[20:-20], atol=0.02)


def test_sensors_on_different_clocks_are_merged_and_split_at_gaps():
    fast = np.r_[0:500, 800:1200] / 100
    slow = 1 + np.arange(250) / 25
    segments = even_segments([Sensor(t, t[:, None] * k) for k, t in ((1, fast), (2, slow))], 50)
    assert [segment.start for segment in segments] == [1.0, 8.0]
    np.testing.assert_allclose(segments[1].values[50], [9, 18], atol=1e-3)


def test_gus_input_has_608_values():
    steps = get_config("gu_sdae").pipeline(())
    out = run(steps, noise(20, 100, 10), FOUR)
    assert out.x.shape == (20, 608)
    assert out.channels.count("baro") == 32


def test_zca_makes_each_sensors_covariance_the_identity_by_a_symmetric_matrix():
    x = np.cumsum(noise(4000, 4, 6), axis=1) * [1, 2, 3, 4, 5, 6] + 7
    flat = run([scaling.Flatten()], x, ["acc", "gyro"])
    fitted = whitening.ZCA(0).fit(flat, None)
    white = whitening.ZCA(0).apply(flat, fitted).x
    for block in (white[:, :12], white[:, 12:]):
        np.testing.assert_allclose(np.cov(block.T, bias=True), np.eye(12), atol=1e-3)
    np.testing.assert_allclose(fitted["matrix0"], fitted["matrix0"].T, atol=1e-6)


def test_pca_matches_scikit_learn():
    flat = run([scaling.Flatten()], noise(200, 3, 3) * [1, 3, 9], ["acc"])
    ours = whitening.PCA(4).apply(flat, whitening.PCA(4).fit(flat, None)).x
    theirs = decomposition.PCA(4).fit_transform(flat.x.astype(float))
    np.testing.assert_allclose(np.abs(ours), np.abs(theirs), atol=1e-3)


@pytest.mark.parametrize("length", [64, 51])
@pytest.mark.parametrize("kind", spectra.SPECTRA)
def test_spectra_match_scipy(kind, length):
    x, frame = noise(3, length), length // 4
    frames = np.lib.stride_tricks.sliding_window_view(x, frame, axis=1)[:, :: frame // 2]
    expected = {
        "fft": np.abs(scipy.fft.rfft(x)),
        "psd": scipy.signal.periodogram(x, 32, detrend=False)[1],
        "dct": scipy.fft.dct(x, norm="ortho"),
        "cepstrum": scipy.fft.ifft(np.log(np.abs(scipy.fft.fft(x)) ** 2 + 1e-3) / 2).real[
            :, : length // 2 + 1
        ],
        "spectrogram": np.abs(
            scipy.fft.rfft(frames * scipy.signal.get_window("hann", frame))
        ).reshape(3, -1),
    }
    np.testing.assert_allclose(spectra.spectrum(x, kind, 32), expected[kind], atol=1e-4)


def test_tfft_follows_each_channel_with_its_spectrum():
    x = noise(2, 16, 3)
    out = run([spectra.InterleaveFFT()], x, ["acc"]).x
    np.testing.assert_array_equal(out[..., ::2], x)
    np.testing.assert_allclose(out[..., 1::2], np.abs(np.fft.fft(x, axis=1)), atol=1e-4)


def test_tfft_can_z_score_the_signals_and_leave_their_level_in_the_spectra():
    x = 9 + 3 * noise(2, 16, 3)
    out = run([spectra.InterleaveFFT(0.5, z_scored=True)], x, ["acc"]).x
    np.testing.assert_allclose(out[..., ::2], scipy.stats.zscore(x, axis=1), atol=1e-4)
    np.testing.assert_allclose(out[..., 1::2], np.abs(np.fft.fft(x, axis=1)) ** 0.5, atol=1e-4)


def test_the_forty_features_match_numpy():
    x = noise(4, 50, 6)
    for window, ours in zip(
        x[..., :3], run([features.BasicFeatures()], x, ["acc", "gyro"]).features, strict=True
    ):
        histograms = [np.histogram(axis, 10)[0] for axis in window.T]
        deviation = np.abs(window - window.mean(0)).mean(0)
        magnitude = [np.linalg.norm(window, axis=1).mean()]
        expected = np.concatenate(
            [window.mean(0), window.std(0), deviation, *histograms, magnitude]
        )
        np.testing.assert_allclose(ours, expected, atol=1e-5)


def test_gus_136_features_find_a_known_frequency_and_pressure_change():
    t = np.arange(64) / 32
    x = np.tile(np.sin(2 * np.pi * 4 * t)[None, :, None], (1, 1, 10))
    x[0, :, 9] = 1000 + t
    (out,) = run([features.GuFeatures()], x, FOUR, 32).x
    assert len(out) == 136
    assert out[[9, 12, 15, 24]] == pytest.approx(
        [0.5, 2, 4, 16], abs=1e-4
    )  # Variance, range, Hz, energy.
    assert out[[42, 135]] == pytest.approx([1, t[-1]], abs=1e-3)


def test_symmetric_uncertainty_is_normalised_mutual_information():
    a = np.random.default_rng(0).integers(0, 4, 300)
    b = (a + np.random.default_rng(1).integers(0, 2, 300)) % 5
    assert selection.symmetric_uncertainty(a, b) == pytest.approx(
        metrics.normalized_mutual_info_score(a, b)
    )


def test_cfs_keeps_informative_features_and_drops_copies_and_noise():
    x = noise(2000, 5)
    y = (x[:, 1] > 0) + 2 * (x[:, 3] > 0)
    x[:, 4] = x[:, 1]
    fitted = selection.CorrelationSelection().fit(Signals(x, ("f",) * 5, 1), y)
    assert sorted(fitted["chosen"]) == [1, 3]


@pytest.mark.parametrize("sensors", [("acc", "gyro"), ("acc", "gyro", "mag")])
def test_a_known_tilt_is_recovered(sensors):
    to_sensor = Rotation.from_euler("ZYX", [0.4, 0.5, -0.8]).inv()
    still = [*to_sensor.apply([0, 0, 9.81]), 0, 0, 0, *to_sensor.apply([0, 20, -40])]
    out = run([inertial.Orientation()], np.tile(still[: 3 * len(sensors)], (1, 150, 1)), sensors)
    np.testing.assert_allclose(out.x[0, -1, -2:], [0.5, -0.8], atol=1e-3)
    if "mag" in sensors:
        assert out.x[0, -1, -3] == pytest.approx(0.4, abs=1e-3)


def test_the_signal_bank_has_19_rows_and_separates_gravity():
    shake = np.sin(2 * np.pi * 2 * np.arange(150) / 50)[:, None] * [1, 2, 3]
    x = np.concatenate([shake - [0, 0, 9.81], shake / 10, shake + 30], axis=1)[None]
    out = run([inertial.Orientation(), inertial.SignalBank()], x, FOUR[:3])
    assert out.x.shape == (1, 150, 19)
    np.testing.assert_allclose(out.x[0, 40:110, 12:15], shake[40:110], atol=0.12)
    np.testing.assert_allclose(out.x[0, :, 15:18], np.abs(x[0, :, :3]), atol=1e-5)
    np.testing.assert_allclose(out.x[0, :, 18], shake.sum(1) / 10, atol=1e-5)
    assert run(get_config("frdcnn").pipeline(channels_of(FOUR[:3])), x, FOUR[:3]).x.shape[2] == 9


def test_the_gravity_filter_is_scipys_zero_phase_elliptic_one():
    x = noise(1500)
    expected = scipy.signal.filtfilt(*scipy.signal.ellip(3, 0.01, 100, 0.3, fs=50), x)
    np.testing.assert_allclose(
        (gravity_filter(1500, 50, 0.3) @ x)[500:1000], expected[500:1000], atol=1e-4
    )


def test_compression_drops_near_copies_first_and_reports_going_further(monkeypatch):
    monkeypatch.setattr(selection, "_BLOCK_VALUES", 60)
    originals = noise(20, 30, 2)
    x, y = np.concatenate([originals, 2 * originals + 0.01]), np.arange(40) % 2
    kept, forced = selection.compress(x, y, 0.5)
    assert (kept.tolist(), forced) == (list(range(20)), 0)
    kept, forced = selection.compress(x, y, 0.25)
    assert (np.bincount(y[kept]).tolist(), forced) == ([5, 5], 10)


PIPELINES = [
    *(config for name, config in CONFIGS.items()),
    *(get_config("gu_sdae", spectrum=kind, decoder="sigmoid") for kind in spectra.SPECTRA),
    get_config("ignatov", input="normalised"),
    get_config("gu_svm", cfs=True),
]


@pytest.mark.parametrize("length", [2, 40])
@pytest.mark.parametrize("level", [0.0, 1013.25])
def test_constant_and_very_short_windows_never_give_nan(level, length):
    x, channels = np.full((6, length, 10), level, np.float32), channels_of(FOUR)
    for config in PIPELINES:
        pipeline, rows = Pipeline(tuple(config.pipeline(channels)), channels, 50), np.arange(6)
        with np.errstate(divide="raise", invalid="raise"):
            out = pipeline.transform(pipeline.fit(x, rows % 2, rows), x, rows)
        assert all(np.isfinite(values).all() for values in out.values()), config.name


def products_in(jaxpr):
    for equation in jaxpr.eqns:
        if equation.primitive.name == "dot_general":
            yield equation
        for inner in equation.params.values():
            if hasattr(inner, "eqns"):
                yield from products_in(inner)


def test_preprocessing_asks_for_full_precision_whatever_the_default():
    windows, precisions = toy_windows(1, 4, 40, FOUR), set()
    for config in PIPELINES:
        pipeline = Pipeline(tuple(config.steps(windows.channels)), windows.channels, 50)
        fitted = pipeline.fit(windows.x, windows.y)
        signals = pipeline.on_host(fitted, windows.x)

        def in_graph(x, pipeline=pipeline, fitted=fitted, signals=signals):
            return pipeline.in_graph(fitted, signals.replace(x=x))

        with jax.default_matmul_precision("bfloat16"):
            traced = jax.make_jaxpr(in_graph)(signals.x)
        precisions |= {product.params["precision"] for product in products_in(traced)}
    assert precisions == {(jax.lax.Precision.HIGHEST,) * 2}


def test_a_renamed_step_is_stored_under_its_released_name():
    stored = scaling.AddBodyAcceleration().to_dict()
    assert stored == {"step": "BodyBesideTotal"}
    assert Step.from_dict(stored) == scaling.AddBodyAcceleration()


def test_a_pipeline_is_fitted_on_the_given_windows_only():
    windows = toy_windows()
    windows.x[50:] += 100
    fitted = Pipeline((scaling.Standardize(),), windows.channels, 50).fit(
        windows.x, windows.y, np.arange(50)
    )
    np.testing.assert_allclose(fitted[0]["mean"], windows.x[:50].mean((0, 1)), atol=1e-4)
    np.testing.assert_allclose(fitted[0]["deviation"], windows.x[:50].std((0, 1)), rtol=1e-4)


def test_rotation_is_rigid_bounded_and_shared_within_a_body_position():
    channels = channels_of(["acc_hand", "gyro_hand", "acc_ankle", "baro"])
    x = np.tile(np.hstack([np.eye(3)] * 3 + [np.ones((3, 1))]), (200, 1, 1)).astype("f")
    out = np.asarray(jax.jit(lambda x: augment.rotate(jax.random.key(0), x, channels, 30))(x))
    hand = out[..., :3]
    np.testing.assert_allclose(hand @ hand.transpose(0, 2, 1), x[..., :3], atol=1e-5)
    assert 28 < np.degrees(Rotation.from_matrix(hand).magnitude()).max() <= 30.01
    np.testing.assert_allclose(out[..., 3:6], hand, atol=1e-6)
    assert np.abs(out[..., 6:9] - hand).max() > 0.1
    assert (out[..., 9] == 1).all()


def test_scaling_jitter_and_warp_have_the_strength_asked_for():
    key, channels = jax.random.key(0), channels_of(["acc"])
    x = np.tile(np.arange(100.0, dtype="f")[:, None], (500, 1, 3))
    scaled = np.asarray(augment.scale(key, x, channels, 0.1))
    np.testing.assert_allclose(scaled.mean(1), x.mean(1), atol=1e-3)
    assert np.log(scaled.std(1) / x.std(1)).std() == pytest.approx(0.1, abs=0.01)
    assert np.std(augment.jitter(key, x, 0.2) - x) == pytest.approx(0.2 * x.std(), rel=0.02)
    speed = np.diff(np.asarray(augment.warp(key, x, 0.2))[:, 20:80, 0])
    assert 0.8 <= speed.min() < 0.87 and 1.13 < speed.max() <= 1.2
