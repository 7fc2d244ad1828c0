"""Renames, merges and drops a data set's classes."""

import dataclasses
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from harjax import notes
from harjax.data.dataset import Dataset
from harjax.data.names import listed
from harjax.data.windows import EXCLUDED, UNLABELLED, Windows
from harjax.errors import HarjaxError


def parse_rules(text: str, flag: str = "relabel") -> dict[str, str]:
    """Parses `OLD=NEW,...`. An empty NEW leaves OLD out."""
    rules: dict[str, str] = {}
    for entry in filter(str.strip, unicodedata.normalize("NFC", text).split(",")):
        old, equals, new = (part.strip() for part in entry.rpartition("="))
        if not equals or not old or rules.setdefault(old, new) != new:
            raise HarjaxError(
                f"--{flag} has {entry!r}. Give each name once, as OLD=NEW, or as OLD= to leave "
                "it out."
            )
    return rules


def _matches(pattern: str, label: str) -> bool:
    expression = ".*".join(map(re.escape, pattern.split("*")))
    return bool(re.fullmatch(expression, unicodedata.normalize("NFC", label)))


def check_rules(rules: Mapping[str, str], labels: Sequence[str]) -> None:
    """Refuses a rule that matches no class, since it is most likely a typo."""
    if unused := [old for old in rules if not any(_matches(old, label) for label in labels)]:
        raise HarjaxError(
            f"--relabel names {listed(unused)}, which the data lacks. Its classes are "
            f"{listed(labels, 40)}."
        )


def new_name(label: str, rules: Mapping[str, str]) -> str:
    """Applies the rules. An exact name wins over a wildcard. Among wildcards, the first wins."""
    matching = (new for old, new in rules.items() if _matches(old, label))
    return rules[label] if label in rules else next(matching, label)


def label_lookup(new_names: Sequence[str], labels: Sequence[str]) -> np.ndarray:
    """An array for which `lookup[y]` renumbers `y`, given each old class's new name or ""."""
    indices = [labels.index(name) if name else EXCLUDED for name in new_names]
    # EXCLUDED is -2 and UNLABELLED is -1, so as indices they find themselves at the end.
    return np.array([*indices, EXCLUDED, UNLABELLED], np.int16)


def relabelled(dataset: Dataset, rules: Mapping[str, str]) -> Dataset:
    """Applies the rules. Classes with the same new name merge, and those with none are dropped."""
    names = {label: new_name(label, rules) for label in dataset.labels}
    changes = {old: new for old, new in names.items() if old != new}
    if not changes:
        return dataset
    labels = tuple(dict.fromkeys(filter(None, names.values())))
    if not labels:
        raise HarjaxError(f"--relabel leaves out every class of {dataset.name}. Keep at least two.")
    lookup = label_lookup(list(names.values()), labels)
    content = dataset.content
    if isinstance(content, Windows):
        y = lookup[content.y]
        content = dataclasses.replace(
            content.take(y != EXCLUDED), y=y[y != EXCLUDED], labels=labels
        )
    else:
        content = [track._replace(y=lookup[track.y]) for track in content]
    return dataclasses.replace(
        dataset,
        content=content,
        labels=labels,
        brief=tuple(filter(None, (names.get(label) for label in dataset.brief))),
        notes=(*dataset.notes, *_change_notes(changes)),
    )


def _change_notes(changes: Mapping[str, str]) -> Iterator[str]:
    for new in dict.fromkeys(changes.values()):
        olds = listed(old for old in changes if changes[old] == new)
        if new:
            yield f"{olds}: taken as {new} (--relabel)."
        else:
            yield notes.left_out(f"{olds}: left out (--relabel).")
