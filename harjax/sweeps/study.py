"""A study: which settings to try, and the trials that they come to."""

import dataclasses
import itertools
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

from harjax.configs import OTHER_RECIPES, ConfigLike, get_config
from harjax.configs.base import BEFORE_THE_FIELD, Config
from harjax.data.splits import MIXING
from harjax.errors import HarjaxError
from harjax.training.run_folder import safe_name, short_hash

Setting = dict[str, Any]


@dataclasses.dataclass(frozen=True)
class Study:
    """Each of `variants` is crossed with the `grid`, on top of `fields`. "config" may be varied.

    With `greedy`, the grid's fields are tuned one at a time in order, each at the best values so
    far by validation accuracy. `metric` is the score that the plots show. `paper_only` names those
    of `fields` that belong to the paper's training, which the `tuned` recipe leaves out.
    """

    name: str
    title: str
    config: ConfigLike
    grid: Mapping[str, Sequence[Any]] = dataclasses.field(default_factory=dict)
    variants: Sequence[Setting] = ({},)
    fields: Setting = dataclasses.field(default_factory=dict)
    seeds: Sequence[int] = (0,)
    greedy: bool = False
    metric: str = "accuracy"
    # Left out of the repr, which names the default folder.
    paper_only: Sequence[str] = dataclasses.field(default=(), repr=False)


@dataclasses.dataclass(frozen=True)
class Budget:
    """Upper limits that shrink a study. None is no limit."""

    values: int | None = None  # Of each field in the grid.
    settings: int | None = None
    seeds: int | None = None
    folds: int | None = None
    members: int | None = None
    epochs: int | None = None
    data: float = 1.0


BUDGETS = {
    "full": Budget(),
    "laptop": Budget(values=3, seeds=2, folds=3, members=2, epochs=10),
    "smoke": Budget(values=2, settings=2, seeds=1, folds=1, members=2, epochs=1, data=0.05),
}


@dataclasses.dataclass(frozen=True, eq=False)
class Trial:
    """`setting` holds what the study varies, apart from the seed and the fold."""

    config: Config
    setting: Setting

    @property
    def name(self) -> str:
        """The same for the same config, so a finished trial is found again."""
        config = self.config
        title = safe_name(f"{config.name}-seed{config.seed}-fold{config.fold}")
        # Defaults are left out, so that a field added in a later release renames no trial.
        usual = {
            field.name: field.default for field in dataclasses.fields(config)
        } | BEFORE_THE_FIELD
        return f"{title}-{short_hash({k: v for k, v in vars(config).items() if v != usual[k]})}"


def _spaced(values: Sequence[Any], most: int | None) -> list[Any]:
    """At most `most`, evenly spaced from the first to the last."""
    if most is None or len(values) <= most:
        return list(values)
    return [values[round(i * (len(values) - 1) / (most - 1))] for i in range(most)]


def settings(study: Study, budget: Budget, fields: Sequence[str]) -> list[Setting]:
    """The study's variants crossed with the named fields of its grid."""
    values = [_spaced(study.grid[field], budget.values) for field in fields]
    crossed = [
        {**variant, **dict(zip(fields, combination, strict=True))}
        for variant in study.variants
        for combination in itertools.product(*values)
    ]
    return _spaced(crossed, budget.settings)


def _configured(study: Study, setting: Setting, known: Collection[str]) -> tuple[Config, Setting]:
    """The setting's config, and the fields that were set in it."""
    changes = {**study.fields, **setting}
    config = get_config(changes.pop("config", study.config))
    if changes.get("recipe") == "tuned":
        changes = {k: v for k, v in changes.items() if k in setting or k not in study.paper_only}
    # A field that no config has stays in, to be refused with its nearest match.
    changes = {k: v for k, v in changes.items() if _has(config, k) or k not in known}
    return get_config(config, **changes), changes


def _has(config: Config, field: str) -> bool:
    return config.name in OTHER_RECIPES if field == "recipe" else hasattr(config, field)


def trials(
    study: Study,
    budget: Budget,
    chosen: Sequence[Setting],
    count_subjects: Callable[[Config], int],
    finish: Callable[[Config, Setting], Config] = lambda config, changes: config,
) -> list[Trial]:
    """One for each setting, seed and fold. A field applies to the configs that have it.

    `finish` has the last word on each setting's config, given the fields that were set.
    """
    found: dict[str, Trial] = {}
    configs = [get_config(setting.get("config", study.config)) for setting in chosen]
    known = {field for config in configs for field in vars(config) if _has(config, field)}
    for setting in chosen:
        config, changes = _configured(study, setting, known)
        config = finish(config, changes)
        shown = {k: getattr(config, k, v) for k, v in setting.items() if k not in ("seed", "fold")}
        shown |= {"config": config.name} if "config" in setting else {}
        limits = {
            name: min(getattr(config, name) or most, most)
            for name in ("epochs", "members")
            if (most := getattr(budget, name))
        }
        config = config.replace(train_fraction=config.train_fraction * budget.data, **limits)
        seeds = [config.seed] if "seed" in changes else study.seeds[: budget.seeds]
        folds = (
            [config.fold] if "fold" in changes else _folds(config, count_subjects)[: budget.folds]
        )
        for seed, fold in itertools.product(seeds, folds):
            trial = Trial(config.replace(seed=seed, fold=fold), shown)
            found.setdefault(trial.name, trial)
    if not found:
        raise HarjaxError(
            "The sweep has no trial. Give each --grid a value, and --seeds one or more."
        )
    return list(found.values())


def _folds(config: Config, count_subjects: Callable[[Config], int]) -> Sequence[int]:
    if config.protocol == "loso":
        return range(count_subjects(config))
    return (
        range(config.folds)
        if config.protocol in ("subject_kfold", "validation_kfold", MIXING)
        else [0]
    )
