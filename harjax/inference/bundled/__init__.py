"""Models that ship in the package. `experiments/everyday/` makes them."""

import os
from pathlib import Path

FOLDER = Path(__file__).parent
NAMES = ("everyday", "everyday_v1")


def is_bundled(run: str | os.PathLike[str]) -> bool:
    """A run's folder of the same name comes first, finished or not."""
    files = ("model.json", "config.json")
    return os.fspath(run) in NAMES and not any(Path(run, file).exists() for file in files)


def model_folder(run: str | os.PathLike[str]) -> Path:
    """The folder that a run's path or a bundled model's name stands for."""
    return FOLDER / run if is_bundled(run) else Path(run)
