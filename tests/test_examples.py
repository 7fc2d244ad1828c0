"""The programs in examples/, on small budgets. Chance on `watch` is 1 in 7."""

import ast
import importlib
import runpy
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"


def main_of(name):
    return runpy.run_path(str(EXAMPLES / f"{name}.py"))["main"]


@pytest.mark.slow
def test_a_new_architecture_is_swept_against_ronao():
    table = main_of("new_architecture")(epochs=4, seeds=1, step=256, maps=8, hidden=16).table
    assert list(table.config) == ["dilated", "ronao_l3"] and (table.status == "finished").all()
    assert table.test_accuracy[0] > 0.3


@pytest.mark.slow
def test_a_new_loss_and_optimizer_learn():
    run = main_of("loss_and_optimizer")(epochs=5, step=128, maps=(8,) * 4, refit=False)
    assert run.metrics["test"]["accuracy"] > 0.35


@pytest.mark.slow
def test_a_hand_written_pmap_loop_learns():
    assert main_of("pmap_loop")(steps=80, maps=(4, 8, 8)) > 0.3


@pytest.mark.slow
def test_a_probe_learns_on_pretrained_layers():
    assert main_of("pretrain_and_probe")(epochs=4, units=32) > 0.35


@pytest.mark.slow
@pytest.mark.parametrize(
    "name, fields",
    [
        ("subject_adversarial", {}),
        ("contrastive_pretraining", {"label_fraction": 0.5}),
        ("distillation", {"members": 2}),
    ],
)
def test_a_method_and_its_baseline_both_learn(name, fields):
    scores = main_of(name)(maps=(8,) * 4, epochs=8, step=128, refit=False, **fields)
    assert min(scores.values()) > 0.3 and len(set(scores.values())) == len(scores) > 1


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.py")), ids=lambda path: path.stem)
def test_an_example_is_short_and_uses_public_names_only(path):
    assert len(path.read_text().splitlines()) < 80
    used = []
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            used += [(node.module, alias.name) for alias in node.names]
        elif isinstance(node, ast.Attribute):
            used.append((ast.unparse(node.value), node.attr))
    own = [(home, name) for home, name in used if home.split(".")[0] == "harjax"]
    assert own
    for home, name in own:
        module = importlib.import_module(home)
        assert name in (*module.__all__, *getattr(module, "_PACKAGES", ())), (home, name)
