"""Finds the fields that a user gave and that have no effect on the run."""

import contextlib
from collections.abc import Collection, Mapping

from harjax import notes
from harjax.configs import CONFIGS
from harjax.configs.base import Config, NetworkConfig
from harjax.data.channels import channels_of
from harjax.errors import HarjaxError

_ANY_CHANNELS = channels_of(["acc", "gyro"])
_COMMON_FIELDS = set(vars(NetworkConfig()))


def replaced_by_hooks(config: Config, own_module: bool, own_pipeline: bool) -> dict[str, str]:
    """The changed fields of a named config that shape only a network or a pipeline that is unused.

    What a field shapes is found by building both with its usual value.
    """
    named, unused = CONFIGS.get(config.name), {}
    if type(named) is not type(config) or not (own_module or own_pipeline):
        return {}
    for field in set(vars(config)) - _COMMON_FIELDS:
        with contextlib.suppress(HarjaxError):  # The usual value may not fit the other fields.
            usual = config.replace(**{field: getattr(named, field)})
            in_network, in_pipeline = _differences(config, usual)
            is_used = (in_network and not own_module) or (in_pipeline and not own_pipeline)
            if (in_network or in_pipeline) and not is_used:
                unused[field] = f"the {'module' if in_network else 'pipeline'} is your own"
    return unused


def _differences(first: Config, second: Config) -> tuple[bool, bool]:
    """Whether the networks differ, and whether the pipelines do."""
    in_pipeline = first.steps(_ANY_CHANNELS) != second.steps(_ANY_CHANNELS)
    if isinstance(first, NetworkConfig) and isinstance(second, NetworkConfig):
        return first.network(2) != second.network(2), in_pipeline
    return False, in_pipeline


def warnings_for(config: Config, given: Collection[str], unused: Mapping[str, str]) -> list[str]:
    """A warning for each field that is `given` and `unused`, unless it has its usual value."""
    usual = CONFIGS.get(config.name) or NetworkConfig()
    return [
        notes.warning(f"{field} has no effect, because {unused[field]}.")
        for field in given
        if field in unused and getattr(config, field) != getattr(usual, field, None)
    ]
