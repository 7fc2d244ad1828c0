"""Earlier releases' defaults, so that the command that made a folder still resumes it.

A release is known by its data version. When a named config changes, add its former values here.
"""

from collections.abc import Collection
from typing import Any

from harjax.configs import CONFIGS
from harjax.configs.base import Config

RELEASES = (2, 1)  # Newest first.

_RONAO = {
    "body_acceleration": False,
    "time_budget": 1100.0,
    "final_momentum": 0.99,
    "momentum_epochs": 500,
    "patience_on": "validation",
}
_IGNATOV = {"time_budget": 1600.0, "partial_pool": False}
_FIRST_RELEASE: dict[str, dict[str, Any]] = {
    **dict.fromkeys(("ronao_l1", "ronao_l2", "ronao_l3", "ronao_l4", "ronao_tfft"), _RONAO),
    **{name: {"body_acceleration": False} for name in ("ronao_sdae_mlp", "ronao_pca_mlp")},
    **dict.fromkeys(("ignatov", "ignatov_tiny", "ignatov_wisdm"), _IGNATOV),
    **{name: {"compress_bank": False} for name in ("frdcnn", "lstm", "bilstm")},
    "ignatov_pca_rf": {"z_score": False},
    "ignatov_knn": {"axis": "all", "neighbours": 5, "distance": "l2"},
    "perceptionnet": {"time_budget": 1600.0, "patience_on": "validation"},
    "deepconvlstm": {"time_budget": 1700.0},
    "gu_sdae": {"zca_rescale": False, "refit": False, "refit_epochs": 0},
}
_SECOND_RELEASE: dict[str, dict[str, Any]] = {
    "everyday": {"epochs": 12, "slow_share": 0.0, "no_gravity_share": 0.0},
}
# By release and config name, the values that differed from those of the release after it.
_LEGACY_DEFAULTS = {2: _SECOND_RELEASE, 1: _FIRST_RELEASE}


def as_released(config: Config, given: Collection[str], release: int) -> Config:
    """The config that the same command gave in an earlier release.

    Args:
        config: What the command gives today.
        given: The fields that the command names. These keep their values.
        release: One of `RELEASES`.
    """
    named = CONFIGS.get(config.name)
    legacy: dict[str, Any] = {"data_version": min(release, config.data_version)}
    if release == 1:
        if "recipe" in given or (named and config.recipe not in ("", named.recipe)):
            return config  # That release had no recipes to choose between.
        legacy |= {"recipe": "", "overrides_dropout": False}
    for version in RELEASES[: RELEASES.index(release) + 1]:
        for field, value in _LEGACY_DEFAULTS[version].get(config.name, {}).items():
            # A user's own config may have changed the field, without naming it in the command.
            if named is None or getattr(config, field, None) == getattr(named, field):
                legacy[field] = value
    unnamed = {field: value for field, value in legacy.items() if field not in given}
    return config.replace(**{field: v for field, v in unnamed.items() if hasattr(config, field)})


def changed_defaults(stored: Config, today: Config) -> str:
    """What to tell the user, when a folder keeps its `stored` config in place of today's."""
    changes = ", ".join(
        f"{field}={value} (now {getattr(today, field)})"
        for field, value in vars(stored).items()
        if field != "recipe" and value != getattr(today, field)
    )
    return (
        f"The defaults have changed since this folder was made. It keeps {changes}. "
        "For today's, give a new --out."
    )
