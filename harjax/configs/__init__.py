"""The named configs, one file a paper."""

import os
from typing import Any

from harjax import user_code
from harjax.configs import arena, compact, everyday, gu, ignatov, kasnesis, qi, ronao
from harjax.configs.base import RECIPES, BaselineConfig, Config, NetworkConfig
from harjax.errors import HarjaxError, unknown_name

__all__ = ["BaselineConfig", "Config", "NetworkConfig"]

DEFAULT = "compact"
_PAPERS = (ronao, kasnesis, gu, qi, ignatov, arena)
_DESCRIBED = [pair for family in (compact, everyday, *_PAPERS) for pair in family.CONFIGS.items()]
CONFIGS: dict[str, Config] = {config.name: config for config, _ in _DESCRIBED}
DESCRIPTIONS: dict[str, str] = {config.name: text for config, text in _DESCRIBED}
# For each name that has two recipes, the one that is not its default.
OTHER_RECIPES: dict[str, Config] = {c.name: c for paper in _PAPERS for c in paper.OTHER_RECIPES}

ConfigLike = str | os.PathLike[str] | Config


def get_config(name: ConfigLike = DEFAULT, /, **fields: Any) -> Config:
    """A config by its name or its file, with some fields changed.

    Args:
        name: A name from `harjax list`, a Python file that defines `get_config()`, or a config.
        **fields: The fields to change. `recipe` is applied first: "paper" is a paper's own
            training, and "tuned" is ours.

    Returns:
        A frozen dataclass, to pass to `train` or `sweep`.

    Raises:
        HarjaxError: If the name or a field is unknown, or a value is out of range.

    Example:
        >>> config = harjax.get_config("ronao_l3", recipe="tuned", epochs=5)
        >>> config.dataset, config.epochs
        ('uci_har', 5)
    """
    if isinstance(name, Config):
        config = name
    elif user_code.is_file(name):
        config = user_code.call(os.fspath(name), "get_config", Config)
    elif name in CONFIGS:
        config = CONFIGS[str(name)]
    else:
        raise unknown_name("config", str(name), CONFIGS)
    return _with_recipe(config, fields.pop("recipe", None)).replace(**fields)


def _with_recipe(config: Config, recipe: str | None) -> Config:
    if not recipe or recipe == config.recipe:
        return config
    if recipe not in RECIPES:
        raise unknown_name("recipe", recipe, RECIPES)
    if config.name not in OTHER_RECIPES:
        raise HarjaxError(
            f"{config.name} has one recipe. Drop --recipe, or choose a paper's network."
        )
    pair = (CONFIGS[config.name], OTHER_RECIPES[config.name])
    wanted, other = (vars(c) for c in sorted(pair, key=lambda c: c.recipe != recipe))
    return config.replace(**{field: v for field, v in wanted.items() if v != other[field]})
