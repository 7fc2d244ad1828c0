"""The named configs, one file a paper."""

from typing import Any

from harjax.configs import compact, gu, ignatov, kasnesis, qi, ronao
from harjax.configs.base import Config
from harjax.errors import unknown_name

DEFAULT = "compact"
_DESCRIBED = [
    pair for paper in (compact, ronao, kasnesis, gu, qi, ignatov) for pair in paper.CONFIGS.items()
]
CONFIGS: dict[str, Config] = {config.name: config for config, _ in _DESCRIBED}
DESCRIPTIONS: dict[str, str] = {config.name: text for config, text in _DESCRIBED}


def get_config(name: str = DEFAULT, /, **fields: Any) -> Config:
    """A named config, with any fields changed."""
    if name not in CONFIGS:
        raise unknown_name("config", name, CONFIGS)
    return CONFIGS[name].replace(**fields)
