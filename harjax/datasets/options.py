"""The flags that say how files make a data set, together with those that say how to read a file.

`DataOptions.of` parses them. A config stores them as `NAME=VALUE` strings, in its `reading` field.
"""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from typing import Any

from harjax.errors import HarjaxError
from harjax.reading import options as reading_options
from harjax.reading.options import DATE_ORDERS, ReadOptions

HELP = {
    "layout": "Where paths hold the subject and activity, as in '{activity}/sub_{subject}.csv'.",
    "relabel": "Renames, merges and drops classes, as in jog=run,sprint=run,fall_*=fall,junk=",
    "brief": "Classes of events shorter than a window, which each get one centred on them.",
    "manifest_columns": "What a manifest's columns hold, as in t0=start,t1=end,weight=",
    "manifest_times": "How to read a manifest's times: from_start, own_clock or time_of_day; and "
    "day_first, month_first or year_first.",
}
# What --manifest_times can say of the clock. Its other values are those of DATE_ORDERS.
FROM_START, OWN_CLOCK, TIME_OF_DAY = MANIFEST_CLOCKS = ("from_start", "own_clock", "time_of_day")
READING_FLAGS = (*reading_options.HELP, *HELP)


@dataclasses.dataclass(frozen=True, kw_only=True)
class DataOptions:
    """`HELP` describes each flag, and `read` holds the flags for reading one file.

    `relabel` and `manifest_columns` map a name to another, or to "" to leave it out.
    """

    layout: str = ""
    relabel: Mapping[str, str] = dataclasses.field(default_factory=dict)
    brief: tuple[str, ...] = ()
    manifest_columns: Mapping[str, str] = dataclasses.field(default_factory=dict)
    manifest_times: tuple[str, ...] = ()
    read: ReadOptions = dataclasses.field(default_factory=ReadOptions)

    @classmethod
    def of(cls, keywords: Mapping[str, Any]) -> "DataOptions":
        """From flags by name, as Python values or as text. Raises `HarjaxError` for a wrong one."""
        from harjax.data.relabel import parse_rules

        given = _given_as_text(keywords)
        own = {name: given.pop(name, "") for name in HELP}
        return cls(
            layout=own["layout"],
            relabel=parse_rules(own["relabel"]),
            brief=tuple(filter(None, map(str.strip, own["brief"].split(",")))),
            manifest_columns=parse_rules(own["manifest_columns"].lower(), "manifest_columns"),
            manifest_times=_manifest_times(own["manifest_times"]),
            read=ReadOptions.of(given),
        )

    @staticmethod
    def from_config(pairs: Sequence[str]) -> "DataOptions":
        """From a config's `reading` field."""
        return _parsed(tuple(pairs))


def _manifest_times(text: str) -> tuple[str, ...]:
    words = tuple(filter(None, map(str.strip, text.lower().split(","))))
    counts = [sum(word in group for word in words) for group in (MANIFEST_CLOCKS, DATE_ORDERS)]
    if max(counts) > 1 or sum(counts) < len(words):
        raise HarjaxError(
            f"--manifest_times={text} is not understood. Give one of {', '.join(MANIFEST_CLOCKS)}, "
            f"or one of {', '.join(DATE_ORDERS)}, or one of each."
        )
    return words


@functools.lru_cache(maxsize=32)
def _parsed(pairs: tuple[str, ...]) -> DataOptions:
    return DataOptions.of(by_name(pairs))


def by_name(pairs: Sequence[str]) -> dict[str, str]:
    """A config's `reading` field as a dict. Of a name that is repeated, the last value counts."""
    return dict(pair.partition("=")[::2] for pair in pairs)


def as_pairs(keywords: Mapping[str, Any]) -> tuple[str, ...]:
    """Flags by name, checked and in the form that a config stores."""
    given = _given_as_text(keywords)
    # In one order, so that a call and its command make the same config.
    names = sorted(given, key=lambda name: (*READING_FLAGS, name).index(name))
    pairs = tuple(f"{name}={given[name]}" for name in names)
    DataOptions.from_config(pairs)
    return pairs


def _given_as_text(keywords: Mapping[str, Any]) -> dict[str, str]:
    """An empty value, 0 or False is a flag that was not given, but `gravity=False` means no."""
    values = dict(keywords)
    if isinstance(values.get("gravity"), bool):
        values["gravity"] = "yes" if values["gravity"] else "no"
    return {name: _as_text(value) for name, value in values.items() if value}


def _as_text(value: Any) -> str:
    if isinstance(value, Mapping):
        return ",".join(f"{key}={'' if item is None else item}" for key, item in value.items())
    return ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
