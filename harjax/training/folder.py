"""A run folder, which belongs to one config and is used by one process at a time."""

import contextlib
import hashlib
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from harjax.configs import CONFIGS
from harjax.configs.base import Config
from harjax.errors import HarjaxError
from harjax.storage import read_json, write_json

HISTORY_COLUMNS = (
    "phase",
    "epoch",
    "train_loss",
    "validation_loss",
    "validation_accuracy",
    "seconds",
)
_OUTPUTS = (
    "model.json",
    "model.npz",
    "history.csv",
    "metrics.json",
    "predictions.csv",
    "probabilities.npz",
    "report.html",
    "checkpoints",
    "members",
)


class InUse(HarjaxError):
    """Another process holds the folder."""


def short_hash(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:8]


def safe_name(text: str) -> str:
    return re.sub(r"[^\w.=+-]+", "_", text).strip("._")[:60]


def default_folder(config: Config) -> Path:
    """The same for the same command, so that repeating it resumes; and different for any other."""
    name = safe_name(f"{config.name}-{Path(config.dataset).name}")
    usual = CONFIGS.get(config.name, config).to_dict() | {"dataset": Path(config.dataset).name}
    changed = {key: value for key, value in config.to_dict().items() if usual.get(key) != value}
    return Path("runs", f"{name}-{short_hash(changed)}" if changed else name)


@contextlib.contextmanager
def locked(folder: Path, name: str = ".lock") -> Iterator[None]:
    """The system frees the lock when its process dies, so a kill leaves none behind."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = FileLock(folder / name, timeout=0)
        lock.acquire()
    except Timeout:
        raise InUse(f"Another process is using {folder}. Wait for it, or change --out.") from None
    except OSError as error:
        raise HarjaxError(f"Cannot write to {folder} ({error.strerror}). Change --out.") from None
    try:
        yield
    finally:
        lock.release()


def read_config(folder: Path) -> tuple[Config, dict[str, Any]]:
    """The config, and what else identifies the run."""
    stored = read_json(folder / "config.json")
    try:
        identity = stored.pop("identity")
        return Config.from_dict(stored), identity
    except (KeyError, TypeError) as error:
        raise HarjaxError(
            f"{folder / 'config.json'} is damaged ({error}). Restore it, or change --out."
        ) from None


def check_owner(folder: Path, config: Config, identity: dict[str, Any]) -> None:
    """Refuses a folder that holds another run, or files that training would overwrite."""
    if not (folder / "config.json").exists():
        if clash := [name for name in _OUTPUTS if (folder / name).exists()]:
            raise HarjaxError(f"{folder} holds {clash[0]} but no run's config.json. Change --out.")
        return
    stored, stored_identity = read_config(folder)
    old, new = stored.to_dict() | stored_identity, config.to_dict() | identity
    # The data may have moved: its fingerprint stands for it.
    keys = [key for key in (*config.to_dict(), *identity) if key != "dataset"]
    if changed := [key for key in keys if old.get(key) != new[key]]:
        differences = "; ".join(f"{key} was {old.get(key)}, now {new[key]}" for key in changed[:4])
        raise HarjaxError(
            f"{folder} holds a run with a different config ({differences}). Nothing was changed. "
            "Give a new --out, or repeat the first command to resume it."
        )


def claim(folder: Path, config: Config, identity: dict[str, Any]) -> None:
    check_owner(folder, config, identity)
    for scratch in folder.glob(".*.partial.*"):  # Left by a kill in the middle of a write.
        scratch.unlink()
    if not (folder / "config.json").exists():
        write_json(folder / "config.json", {**config.to_dict(), "identity": identity})
