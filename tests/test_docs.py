"""The manual against the product and the result files."""

import dataclasses
import importlib
import re
from pathlib import Path

import pytest
from publish import pages, recipes, reference
from publish.markdown import result

import harjax
from harjax.configs import CONFIGS
from harjax.configs.base import Config

ROOT = Path(__file__).parents[1]
PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), *ROOT.glob("datasets/*.md")]


@pytest.mark.slow
def test_the_readmes_example_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (code,) = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)
    names = {}
    exec(code, names)
    assert names["run"].metrics["test"]["accuracy"] > 0.5
    assert names["probabilities"].shape == (5, 7)


def test_published_figures_agree_with_their_result_files():
    for page in pages.PAGES:
        assert page.read_text() == pages.rendered(page), "Run: python experiments/pages.py"
    used = re.findall(r"<!-- (\w+) -->", "".join(page.read_text() for page in pages.PAGES))
    assert set(pages.BLOCKS) <= set(used)


def test_the_reference_agrees_with_the_docstrings():
    is_current = reference.PAGE.read_text(encoding="utf-8") == reference.rendered()
    assert is_current, "Run: python experiments/pages.py"


@pytest.mark.parametrize("home", reference.MODULES)
def test_the_reference_lists_exactly_the_public_names(home):
    page = reference.PAGE.read_text(encoding="utf-8")
    listed = re.findall(rf"^###? {re.escape(home)}\.(\w+)$", page, re.MULTILINE)
    module = importlib.import_module(home)
    sections = {name.removeprefix(f"{home}.") for name in reference.MODULES}
    results = {path.partition(":")[2] for path in reference.RESULT_CLASSES.get(home, ())}
    assert set(listed) - sections - results == set(module.__all__) - sections
    assert all(getattr(module, name) for name in module.__all__)


def test_every_public_package_is_in_the_reference():
    assert {f"harjax.{name}" for name in harjax._PACKAGES} <= set(reference.MODULES)


def test_a_docstring_becomes_markdown():
    docstring = """Adds.

    Args:
        x: A number, in
            metres.
        **rest: Ignored.

    Example:
        >>> 1 + 1
        2
    """
    assert reference.as_markdown(docstring) == (
        "Adds.\n\n**Args**\n\n- `x`: A number, in\n  metres.\n- `**rest`: Ignored.\n\n"
        "**Example**\n\n```pycon\n>>> 1 + 1\n2\n```"
    )


def test_each_recipe_has_a_result_from_its_own_settings():
    for name, recipe in recipes.RECIPES.items():
        config = harjax.get_config(recipe.config, **recipe.fields)
        assert Config.from_dict(result(name)["config"]) == config, name
        assert [run["seed"] for run in result(name)["runs"]] == list(recipe.seeds), name
    for name, survey in recipes.SURVEYS.items():
        planned = [trial.name for trial in survey.trials()]
        assert [run["trial"] for run in result(name)["runs"]] == planned


def test_links_lead_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            path = page.parent / target if target else page
            assert path.exists(), (page, target)
            if anchor:
                headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
                assert anchor in [
                    re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings
                ]


def test_every_config_field_is_described():
    manual = "".join(page.read_text() for page in PAGES if page != reference.PAGE)
    fields = {field.name for config in CONFIGS.values() for field in dataclasses.fields(config)}
    assert {name for name in fields if not re.search(rf"[`.-]{name}[`=]", manual)} <= {"name"}
