"""A run folder, which belongs to one config and is used by one process at a time."""

import contextlib
import re
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from harjax.configs import CONFIGS
from harjax.configs.base import Config
from harjax.configs.released import RELEASES, as_released
from harjax.errors import HarjaxError
from harjax.fingerprints import short_hash as short_hash
from harjax.storage import read_json, write_json

HISTORY_COLUMNS = (
    "phase",
    "epoch",
    "train_loss",
    "validation_loss",
    "validation_accuracy",
    "seconds",
    "train_accuracy",
)
_OUTPUTS = (
    "model.json",
    "model.npz",
    "seen.npz",
    "history.csv",
    "metrics.json",
    "predictions.csv",
    "probabilities.npz",
    "report.html",
    "checkpoints",
)


class InUse(HarjaxError):
    """Another process holds the folder."""


class DataChanged(HarjaxError):
    """The folder holds the same config's run on other windows. `fingerprint` is of today's."""

    fingerprint = ""


def safe_name(text: str) -> str:
    return re.sub(r"[^\w.=+-]+", "_", text).strip("._")[:60]


def _folder_for(config: Config, usual: Config) -> Path:
    name = safe_name(f"{config.name}-{Path(config.dataset).name}")
    values = usual.to_dict() | {"dataset": Path(config.dataset).name}
    changed = {key: value for key, value in config.to_dict().items() if values.get(key) != value}
    return Path("runs", f"{name}-{short_hash(changed)}" if changed else name)


def default_folder(config: Config, given: Collection[str] = ()) -> Path:
    """The same for the same command, so that repeating it resumes; and different for any other."""
    usual = CONFIGS.get(config.name) or type(config)(name=config.name)
    for release in RELEASES:
        legacy = _folder_for(as_released(config, given, release), as_released(usual, (), release))
        if config_to_resume(legacy, config, given) is not config:
            return legacy
    return _folder_for(config, usual)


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


def _holds_work(folder: Path) -> bool:
    """A start that failed leaves only its config, and perhaps a few rows of history."""
    patterns = (
        "model.json",
        "metrics.json",
        "checkpoints/*",
        "members/*/*.npz",
        "members/*/checkpoints/*",
        "scoring/*/*.npz",
        "scoring/*/checkpoints/*",
    )
    return any(any(folder.glob(pattern)) for pattern in patterns)


def _differences(old: dict[str, Any], new: dict[str, Any]) -> list[str]:
    """The data may have moved: its fingerprint stands for it. The recipe is in the other fields."""
    return [key for key in new if key not in ("dataset", "recipe") and old.get(key) != new[key]]


def holds(folder: Path, config: Config) -> bool:
    """Whether the folder has work of that config, on whatever data."""
    if not (folder / "config.json").is_file() or not _holds_work(folder):
        return False
    return not _differences(read_config(folder)[0].to_dict(), config.to_dict())


def config_to_resume(folder: Path, config: Config, given: Collection[str]) -> Config:
    """The folder's stored config, if an earlier release made it by this command. Else `config`."""
    if not (folder / "config.json").is_file() or not _holds_work(folder):
        return config
    stored = read_config(folder)[0].to_dict()
    changed = _differences(stored, config.to_dict())
    for release in RELEASES:
        legacy = as_released(config, given, release).to_dict()
        if changed and all(stored.get(key) == legacy[key] for key in changed):
            return config.replace(**{key: stored[key] for key in changed})
    return config


def _flat(identity: dict[str, Any]) -> dict[str, Any]:
    """The description of the user's code comes first, since it names the field that differs."""
    return identity.get("code", {}) | {k: v for k, v in identity.items() if k != "code"}


def check_owner(folder: Path, config: Config, identity: dict[str, Any]) -> None:
    """Refuses a folder that holds another run, or files that training would overwrite."""
    if not (folder / "config.json").exists():
        if clash := [name for name in _OUTPUTS if (folder / name).exists()]:
            raise HarjaxError(f"{folder} holds {clash[0]} but no run's config.json. Change --out.")
        return
    stored, stored_identity = read_config(folder)
    old, new = stored.to_dict() | _flat(stored_identity), config.to_dict() | _flat(identity)
    if "code" not in stored_identity:  # An earlier release's folder has only the hooks' outlines.
        new = {key: value for key, value in new.items() if key not in identity.get("code", {})}
    if (changed := _differences(old, new)) and _holds_work(folder):
        if changed == ["data"]:
            error = DataChanged(
                f"{folder} holds a run on different data: recordings were added, removed or "
                "changed since. Nothing was changed. Give a new --out to start a run on the data "
                "as it is now, or restore the data to resume this one."
            )
            error.fingerprint = new["data"]
            raise error
        differences = "; ".join(f"{key} was {old.get(key)}, now {new[key]}" for key in changed[:4])
        raise HarjaxError(
            f"{folder} holds a run with a different config ({differences}). Nothing was changed. "
            "Give a new --out, or repeat the first command to resume it."
        )


def claim(folder: Path, config: Config, identity: dict[str, Any]) -> None:
    check_owner(folder, config, identity)
    for scratch in folder.glob(".*.partial.*"):  # Left by a kill in the middle of a write.
        scratch.unlink()
    if not (folder / "config.json").exists() or not _holds_work(folder):
        write_json(folder / "config.json", {**config.to_dict(), "identity": identity})
