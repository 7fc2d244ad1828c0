"""Runs the examples in the docstrings of the public names and of their public methods.

Each docstring runs in an empty folder, with `harjax`, `np`, `jax`, `jnp` and `optax` imported.
"""

import contextlib
import doctest
import inspect

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from publish import reference

import harjax

IMPORTED = {"harjax": harjax, "np": np, "jax": jax, "jnp": jnp, "optax": optax}
OPTIONS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
EXAMPLES_THAT_TRAIN = {
    *("harjax.train", "harjax.Run", "harjax.Estimator"),
    *("harjax.sweep", "harjax.SweepResult", "harjax.Study"),
    *("harjax.compare", "harjax.evaluate", "harjax.ensemble"),
}
PUBLIC = {
    f"{module}.{name}": value
    for module in reference.MODULES
    for name, value in reference.public_names(module).items()
}


def parsed(name, value):
    docstring = inspect.cleandoc(value.__doc__ or "")
    return doctest.DocTestParser().get_doctest(docstring, IMPORTED, name, None, 0)


def failures(name, value, folder):
    """Doctest's report on one docstring, which is empty if its examples pass."""
    report = []
    folder.mkdir()
    with contextlib.chdir(folder):
        runner = doctest.DocTestRunner(verbose=False, optionflags=OPTIONS)
        runner.run(parsed(name, value), out=report.append)
    return "".join(report)


def test_every_public_name_has_an_example():
    assert not [name for name, value in PUBLIC.items() if not parsed(name, value).examples]


@pytest.mark.parametrize(
    "name",
    [pytest.param(n, marks=[pytest.mark.slow] if n in EXAMPLES_THAT_TRAIN else []) for n in PUBLIC],
)
def test_examples(name, tmp_path):
    methods = reference.documented_methods(PUBLIC[name])
    documented = {name: PUBLIC[name]} | {f"{name}.{key}": methods[key] for key in methods}
    report = "".join(failures(key, value, tmp_path / key) for key, value in documented.items())
    if report:
        pytest.fail(report, pytrace=False)


def test_a_wrong_example_is_reported(tmp_path):
    def wrong():
        """
        >>> np.zeros(3).shape
        (4,)
        """

    assert "Got:\n    (3,)" in failures("wrong", wrong, tmp_path / "empty")
