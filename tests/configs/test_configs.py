"""Every config from training to export, at a small width."""

import json

import numpy as np
import onnxruntime
import pytest
from toys import narrowed, toy_windows

import harjax
from harjax import HarjaxError, get_config
from harjax.configs import CONFIGS
from harjax.configs.base import BaselineConfig, Config
from harjax.exporting.onnx_file import export_onnx, onnx_inputs
from harjax.inference.classifiers import classify
from harjax.training.baselines import estimator, fit_classifier

CASES = [
    *((name, {}) for name in CONFIGS if CONFIGS[name].sensors != ("features",)),
    ("perceptionnet", {"head": "dense", "fusion": 1}),
    ("gu_sdae", {"spectrum": "cepstrum", "decoder": "sigmoid"}),
    ("frdcnn", {"zeta": 0.5, "rotation": 10, "modules": 3}),
    ("ignatov", {"input": "normalised", "activation": "tanh", "members": 2}),
]
QUICK = [("ignatov_tiny", {}), ("gu_lda", {})]


@pytest.mark.slow
@pytest.mark.parametrize(
    "name, fields",
    [case if case in QUICK else pytest.param(*case, marks=pytest.mark.slow) for case in CASES],
    ids=str,
)
def test_it_trains_reloads_and_exports(name, fields, tmp_path):
    windows = toy_windows(3, 4, 40, ("acc", "gyro", "mag", "baro"))
    config = narrowed(get_config(name, **fields))
    trained = harjax.train(config, windows, verbose=False).model
    trained.save(tmp_path)
    model = harjax.load_model(tmp_path)
    x = windows.with_channels(model.channels).x[:5]
    expected = trained.predict_proba(x)
    np.testing.assert_array_equal(model.predict_proba(x), expected)
    np.testing.assert_allclose(expected.sum(1), 1, atol=1e-5)
    if isinstance(config, BaselineConfig):
        with pytest.raises(HarjaxError, match="Only networks"):
            export_onnx(model, tmp_path / "m.onnx")
        return
    _, requirement = export_onnx(model, tmp_path / "m.onnx")
    assert ("AHRS" in requirement) == (name in ("frdcnn", "lstm", "bilstm"))
    session = onnxruntime.InferenceSession(tmp_path / "m.onnx")
    for count in (1, 5):
        np.testing.assert_allclose(
            session.run(None, onnx_inputs(model, x[:count]))[0], expected[:count], atol=1e-4
        )
    facts = {
        key: json.loads(text) for key, text in session.get_modelmeta().custom_metadata_map.items()
    }
    assert (facts["labels"], facts["units"][0], facts["rate_hz"]) == (
        list(model.labels),
        "m/s^2",
        50,
    )


@pytest.mark.filterwarnings("ignore:Stochastic Optimizer")
@pytest.mark.parametrize("classes", [(0, 1, 3, 4), (1, 2)])
@pytest.mark.parametrize("kind", ["naive_bayes", "tree", "forest", "lda", "knn", "svm", "mlp"])
def test_stored_classifiers_predict_as_scikit_learn_does(kind, classes):
    from sklearn.neighbors import KNeighborsClassifier

    rng = np.random.default_rng(0)
    y = rng.choice(classes, 300)
    x = (rng.normal(size=(300, 5)) + y[:, None] / 2).astype(np.float32)
    config = BaselineConfig(classifier=kind, trees=7, epochs=20)
    ours = classify(kind, fit_classifier(config, x[:200], y[:200]), x[200:], 5)
    theirs = KNeighborsClassifier() if kind == "knn" else estimator(config)
    theirs.fit(x[:200].astype(float), y[:200])
    if kind == "svm":
        theirs.break_ties = True
        np.testing.assert_array_equal(ours.argmax(1), theirs.predict(x[200:]))
    else:
        np.testing.assert_allclose(ours[:, classes], theirs.predict_proba(x[200:]), atol=1e-5)


def test_configs_survive_json():
    for config in CONFIGS.values():
        assert Config.from_dict(json.loads(json.dumps(config.to_dict()))) == config


@pytest.mark.parametrize(
    "field, value",
    [
        ("dropout", 1),
        ("epochs", 2.5),
        ("learning_rate", "nan"),
        ("layers", 5),
        ("maps", "a,b"),
        ("tfft", "maybe"),
        ("seed", -1),
    ],
)
def test_a_bad_value_is_refused_by_its_fields_name(field, value):
    with pytest.raises(HarjaxError, match=f"field {field} must be"):
        get_config("ronao_l3", **{field: value})


@pytest.mark.slow
def test_an_rbf_svm_scores_96_5_on_ucis_features(real_data):
    real_data("UCI HAR Dataset.zip")
    test = harjax.train("ronao_svm", verbose=False).metrics["test"]
    assert np.sum(test["confusion"], axis=1).tolist() == [496, 471, 420, 491, 532, 537]
    assert test["accuracy"] == pytest.approx(0.965, abs=0.001)
