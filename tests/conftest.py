import gc
import os
import sys
import tempfile
from pathlib import Path

import pytest

# Before JAX or harjax is imported. A real data folder reaches only the tests that ask for it.
REAL_DATA = os.environ.pop("HARJAX_DATA_DIR", None) or os.environ.get("HARJAX_TEST_DATA")
os.environ["HARJAX_TEST_DATA"] = REAL_DATA or ""
os.environ["HARJAX_OFFLINE"] = "1"
os.environ["HARJAX_WORKERS"] = "1"  # A worker takes seconds to start, so tests ask for theirs.
os.environ["JAX_PLATFORMS"] = "cpu"
os.environ["JAX_NUM_CPU_DEVICES"] = "2"
# The tests' programs are tiny, so compiling them costs more than running them.
os.environ["XLA_FLAGS"] = "--xla_backend_optimization_level=0"
os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
os.environ["no_proxy"] = "127.0.0.1,localhost"
if "HARJAX_TEST_CACHE" not in os.environ:
    _cache = tempfile.TemporaryDirectory(prefix="harjax-tests-")
    os.environ["HARJAX_TEST_CACHE"] = _cache.name
os.environ["HARJAX_CACHE_DIR"] = os.environ["HARJAX_TEST_CACHE"]
os.environ["JAX_COMPILATION_CACHE_DIR"] = os.environ["HARJAX_TEST_CACHE"] + "/compiled"
os.environ["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0.02"


@pytest.fixture(autouse=True)
def few_compiled_programs():
    """JAX keeps each compiled program mapped, and Linux allows a process about 65,000 mappings."""
    yield
    mappings = Path("/proc/self/maps")
    if "jax" in sys.modules and mappings.exists() and mappings.read_bytes().count(b"\n") > 30_000:
        sys.modules["jax"].clear_caches()
        gc.collect()


@pytest.fixture
def real_data(monkeypatch):
    """Gives the path of a file in HARJAX_DATA_DIR, or skips the test."""

    def find(name):
        if not REAL_DATA or not Path(REAL_DATA, name).exists():
            pytest.skip(f"needs {name} in HARJAX_DATA_DIR")
        monkeypatch.setenv("HARJAX_DATA_DIR", REAL_DATA)
        return Path(REAL_DATA, name)

    return find


@pytest.fixture
def own_cache(tmp_path, monkeypatch):
    """An empty cache, and an empty folder of data, which is returned."""
    (tmp_path / "data").mkdir()
    monkeypatch.setenv("HARJAX_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("HARJAX_DATA_DIR", str(tmp_path / "data"))
    return tmp_path / "data"


@pytest.fixture
def cli(capsys):
    """Runs a command in this process, and gives its status, output and errors."""
    from harjax.cli.main import main

    def run(*words):
        capsys.readouterr()
        with pytest.raises(SystemExit) as ended:
            main([str(word) for word in words])
        return ended.value.code, *capsys.readouterr()

    return run


@pytest.fixture(scope="session")
def toy_npz(tmp_path_factory):
    from toys import save_npz, toy_windows

    return save_npz(tmp_path_factory.mktemp("toy") / "toy.npz", toy_windows())


@pytest.fixture(scope="session")
def toy_run(tmp_path_factory, toy_npz):
    """A finished run that tells the toy activities apart. Tests leave it as it is."""
    from toys import SMALL

    import harjax

    out = tmp_path_factory.mktemp("run")
    return harjax.train("compact", toy_npz, out=out, verbose=False, **SMALL | {"epochs": 25})


def pytest_addoption(parser):
    parser.addoption("--draws", type=int, default=16, help="Runs that test_combinations.py draws.")
