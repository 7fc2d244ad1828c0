"""Where harjax looks for data and keeps what it can make again."""

import os
from pathlib import Path

import platformdirs


def cache_dir() -> Path:
    chosen = os.environ.get("HARJAX_CACHE_DIR")
    return (
        Path(chosen).expanduser().absolute() if chosen else platformdirs.user_cache_path("harjax")
    )


def data_dir() -> Path | None:
    """The user's folder of archives, which is only ever read."""
    chosen = os.environ.get("HARJAX_DATA_DIR")
    return Path(chosen).expanduser() if chosen else None


def downloads_dir() -> Path:
    return cache_dir() / "downloads"
