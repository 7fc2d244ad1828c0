"""The papers' recipes: what they take, that they learn, and that test subjects stay out."""

import numpy as np
import pytest
from toys import narrowed, toy_windows

import harjax
from harjax import HarjaxError, get_config
from harjax.configs import CONFIGS, OTHER_RECIPES, BaselineConfig
from harjax.configs.figures import reported_for
from harjax.data.dataset import Dataset
from harjax.inference.model_files import flatten_tree
from harjax.signal import ZCA, Pipeline, Signals, WithoutGravity
from harjax.training.task import make_task

SENSORS = ("acc", "gyro", "mag", "baro")
VARIANTS = [
    *CONFIGS.values(),
    *OTHER_RECIPES.values(),
    get_config("gu_svm", cfs=True),
    get_config("gu_sdae", decoder="sigmoid"),
    get_config("frdcnn", zeta=0.5, inputs="acc"),
]


def with_other_test_subject():
    changed = toy_windows(3, 4, 40, SENSORS)
    held_out = changed.subjects == "3"
    changed.x[held_out] *= -3
    changed.y[held_out] = changed.y[held_out][::-1]
    return changed


def one_of_each_pipeline():
    channels = toy_windows(1, 1, 40, SENSORS).channels
    by_steps = {(*c.steps(channels), getattr(c, "zeta", 1)): c for c in VARIANTS[::-1]}
    return [c.replace(sensors=()) if c.sensors == ("features",) else c for c in by_steps.values()]


@pytest.mark.slow
@pytest.mark.parametrize("config", one_of_each_pipeline(), ids=lambda c: f"{c.name}-{c.recipe}")
def test_test_subjects_reach_no_pipeline_and_no_model(config):
    def learnt(windows):
        member = harjax.train(narrowed(config), windows, verbose=False).model.members[0]
        return flatten_tree({"fitted": dict(enumerate(member.fitted)), **member.variables}, "")

    np.testing.assert_equal(
        learnt(toy_windows(3, 4, 40, SENSORS)), learnt(with_other_test_subject())
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "name, fields",
    [
        ("ronao_l3", {"maps": 16, "hidden": 64, "learning_rate": 0.01, "epochs": 20}),
        (
            "perceptionnet",
            {"maps": (8, 16, 16), "filter": 7, "dropout": 0.1, "learning_rate": 0.02},
        ),
        ("gu_sdae", {"units": 64, "sensors": (), "learning_rate": 0.02}),
        ("frdcnn", {}),
        ("tinyhar", {"maps": 8, "learning_rate": 0.01}),
        ("attend_discriminate", {"maps": 8, "units": 32, "dropout": 0.1, "learning_rate": 0.02}),
        ("ignatov", {"maps": 16, "hidden": 64, "dropout": 0.2}),
    ],
)
def test_each_papers_network_learns_the_bundled_recordings(name, fields):
    brief = {
        "epochs": 6,
        "batch_size": 32,
        "refit": False,
        "rate_hz": 12.5,
        "window": 32,
        "step": 32,
    }
    run = harjax.train(name, "watch", recipe="tuned", verbose=False, **brief | fields)
    assert run.metrics["test"]["accuracy"] > 0.5  # Chance is 1 in 7.


@pytest.mark.parametrize("name", OTHER_RECIPES)
def test_both_recipes_build_one_network(name):
    paper, tuned = (get_config(name, recipe=recipe) for recipe in ("paper", "tuned"))
    assert {paper, tuned} == {CONFIGS[name], OTHER_RECIPES[name]} and tuned.recipe == "tuned"
    assert paper.replace(dropout=0).network(6) == tuned.replace(dropout=0).network(6)
    assert paper.augmentation() is None and not paper.time_budget


def test_fields_win_over_a_recipe_and_a_baseline_has_none():
    assert get_config("ronao_l3", epochs=3, recipe="tuned").epochs == 3
    tuned_by_default = [name for name, config in CONFIGS.items() if config.recipe == "tuned"]
    assert tuned_by_default == ["ronao_tfft", "tinyhar", "attend_discriminate"]
    with pytest.raises(HarjaxError, match="one recipe"):
        get_config("gu_svm", recipe="tuned")


def test_the_papers_figure_is_shown_only_for_a_comparable_run():
    assert reported_for(get_config("ronao_l3", recipe="tuned", epochs=3, seed=4)) == "94.79"
    assert reported_for(get_config("perceptionnet", members=10)) == "97.25"
    for fields in (
        {"dataset": "watch"},
        {"maps": 8},
        {"protocol": "loso"},
        {"train_fraction": 0.5},
    ):
        assert reported_for(get_config("ronao_l3", **fields)) is None


def test_ronao_takes_body_acceleration_or_derives_it_and_says_so():
    def task(channels, **fields):
        x = np.tile(toy_windows(3, 2).x, 2)[..., : len(channels)]
        windows = harjax.Windows(**vars(toy_windows(3, 2)) | {"x": x, "channels": channels})
        return make_task(get_config("ronao_l3", **fields), Dataset.of_windows("toy", windows))

    plain = toy_windows(1, 1).channels
    both = (*plain, "linear_acc_x", "linear_acc_y", "linear_acc_z")
    assert task(both).windows.channels == (*both[6:], *plain[3:]) and not task(both).notes
    assert "gravity filter" in task(plain).notes[0]
    assert not task(plain, sensors="acc,gyro").notes


def test_gravity_is_removed_only_from_windows_that_hold_it():
    total = toy_windows(1, 1, 128).x
    body = total - np.float32([0, 0, 9.81, 0, 0, 0])
    channels = tuple(c.replace("acc", "linear_acc") for c in toy_windows(1, 1).channels)
    out = WithoutGravity().apply(Signals(np.concatenate([body, total]), channels, 50), {}).x
    np.testing.assert_array_equal(out[:3], body)
    np.testing.assert_array_equal(out[3:, :, 3:], total[..., 3:])
    assert np.abs(out[3:] - body).mean() < 0.1


def test_qis_four_inputs_share_one_compressed_subset():
    dataset = Dataset.of_windows("toy", toy_windows(4, 6, 40, SENSORS))
    inputs = ("selected", "acc", "acc+gyro", "acc+gyro+mag")
    tasks = [make_task(get_config("frdcnn", zeta=0.5, inputs=own), dataset) for own in inputs]
    assert len({tuple(task.split.train) for task in tasks}) == 1
    assert [len(task.windows.channels) for task in tasks] == [9, 3, 6, 9]
    assert len(tasks[0].uncompressed) == 2 * len(tasks[0].split.train)


def test_rescaled_whitening_gives_every_sensor_a_variance_of_one():
    rng = np.random.default_rng(0)
    x = np.hstack([rng.normal(size=(500, 20)), rng.normal(size=(500, 1)) * np.ones(20)])
    pipeline = Pipeline((ZCA(rescale=True),), ("acc_x",) * 20 + ("mag_x",) * 20, 1)
    out = pipeline.transform(pipeline.fit(x, x[:, 0]), x)["x"]
    assert [out[:, :20].var(), out[:, 20:].var()] == pytest.approx([1, 1], abs=1e-3)


def test_ignatovs_neighbour_is_scikit_learns_on_the_y_axis_under_l1():
    from sklearn.neighbors import KNeighborsClassifier

    windows = toy_windows(4, 10, 8)
    windows.x[:] = np.random.default_rng(0).laplace(size=windows.x.shape)
    model = harjax.train("ignatov_knn", windows, verbose=False).model
    assert isinstance(model.members[0].config, BaselineConfig)
    seen = windows.subjects != "4"
    theirs = KNeighborsClassifier(1, p=1).fit(windows.x[seen, :, 1], windows.y[seen])
    ours = model.predict_proba(windows.x[~seen]).argmax(1)
    np.testing.assert_array_equal(ours, theirs.predict(windows.x[~seen, :, 1]))
