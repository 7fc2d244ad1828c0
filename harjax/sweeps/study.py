"""A study says which settings to try. This module expands it into trials."""

import dataclasses
import itertools
import os
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from harjax.configs import OTHER_RECIPES, ConfigLike, get_config
from harjax.configs.base import BEFORE_THE_FIELD, Config
from harjax.data.splits import MIXING
from harjax.errors import HarjaxError
from harjax.notes import Note, warning
from harjax.training.run_folder import safe_name, short_hash

if TYPE_CHECKING:  # It imports JAX, which listing the studies must not wait for.
    from harjax.training.hooks import Hooks

Setting = dict[str, Any]
CountSubjects = Callable[[Config], int]
# Scores are comparable only between trials that agree in these fields.
DATA_FIELDS = ("dataset", "test_dataset")


@dataclasses.dataclass(frozen=True)
class Study:
    """A named sweep, for `harjax.sweep(study=...)` or for a file's `get_study()`.

    Args:
        name: Names the report and the default folder.
        title: One line on what the study is about.
        config: The config that every trial starts from.
        grid: The values to try for each config field. The field "config" varies the config itself.
        variants: Sets of fields that change together. Each is crossed with the whole grid.
        fields: Fields that every trial sets.
        seeds: Each setting is trained once for each of these.
        greedy: Tunes the grid's fields one at a time, in order, each at the best values so far.
        metric: The metric that the plots show, if it is not the config's own. Settings are always
            ranked by the config's, so put `metric` in `fields` to change the ranking.
        paper_only: Those of `fields` that belong to a paper's own training. The `tuned` recipe
            leaves them out.
        fields_for: Gives further fields for each setting, from its config and a function that
            counts a config's subjects. Fields that the study or the user sets win over these.
        notes: Sentences to show with the results.

    Example:
        >>> study = harjax.Study(
        ...     "dropout", "Does dropout help?", "compact", grid={"dropout": [0, 0.3]},
        ...     fields={"dataset": "watch", "step": 1024, "epochs": 1},
        ... )
        >>> harjax.sweep(study=study, verbose=False).table.dropout.tolist()
        [0.0, 0.3]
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
    # These are left out of the repr, which names the default folder.
    paper_only: Sequence[str] = dataclasses.field(default=(), repr=False)
    fields_for: Callable[[Config, CountSubjects], Setting] | None = dataclasses.field(
        default=None, repr=False
    )
    notes: Sequence[str] = dataclasses.field(default=(), repr=False)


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
        defaults = {field.name: field.default for field in dataclasses.fields(config)}
        defaults |= BEFORE_THE_FIELD
        changed = {name: value for name, value in vars(config).items() if value != defaults[name]}
        return f"{title}-{short_hash(changed)}"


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


def _has_field(config: Config, field: str) -> bool:
    return config.name in OTHER_RECIPES if field == "recipe" else hasattr(config, field)


def _known_fields(study: Study, chosen: Sequence[Setting]) -> set[str]:
    """The fields that at least one of the settings' configs has."""
    configs = [get_config(setting.get("config", study.config)) for setting in chosen]
    return {field for config in configs for field in vars(config) if _has_field(config, field)}


def _configured(study: Study, setting: Setting, known: Collection[str]) -> tuple[Config, Setting]:
    """The setting's config, and the fields that were set in it."""
    changes = {**study.fields, **setting}
    config = get_config(changes.pop("config", study.config))
    if changes.get("recipe") == "tuned":
        changes = {k: v for k, v in changes.items() if k in setting or k not in study.paper_only}
    # A field that no config has stays in, to be refused with its nearest match.
    changes = {k: v for k, v in changes.items() if _has_field(config, k) or k not in known}
    return get_config(config, **changes), changes


def configs_by_label(study: Study) -> dict[str, ConfigLike]:
    """The configs that a study varies, each under its name.

    Where several share a name, a file is labelled by its path, and an object by a number.
    """
    in_variants = (variant["config"] for variant in study.variants if "config" in variant)
    listed = [*study.grid.get("config", ()), *in_variants]
    distinct = [config for i, config in enumerate(listed) if config not in listed[:i]]
    names = [get_config(config).name for config in distinct]
    labelled = {}
    for number, (name, config) in enumerate(zip(names, distinct, strict=True), 1):
        if names.count(name) > 1:
            name = f"{name} #{number}" if isinstance(config, Config) else os.fspath(config)
        labelled[name] = config
    return labelled


def _as_parsed(setting: Setting, config: Config, labelled: Mapping[str, ConfigLike]) -> Setting:
    """The setting with the values that its config holds, such as 0.1 for "0.1"."""
    parsed = {k: getattr(config, k, v) for k, v in setting.items() if k not in ("seed", "fold")}
    if "config" in setting:
        labels = (label for label, own in labelled.items() if own == setting["config"])
        parsed["config"] = next(labels, config.name)
    return parsed


def _within_budget(config: Config, budget: Budget) -> Config:
    limits = {}
    for field in ("epochs", "members"):
        if most := getattr(budget, field):
            limits[field] = min(getattr(config, field) or most, most)
    return config.replace(train_fraction=config.train_fraction * budget.data, **limits)


def _folds(config: Config, count_subjects: CountSubjects) -> Sequence[int]:
    if config.protocol == "loso":
        return range(count_subjects(config))
    if config.protocol in ("subject_kfold", "validation_kfold", MIXING):
        return range(config.folds)
    return [0]


def trials(
    study: Study,
    budget: Budget,
    chosen: Sequence[Setting],
    count_subjects: CountSubjects,
    adjust: Callable[[Config, Setting], Config] = lambda config, changes: config,
) -> list[Trial]:
    """A trial for each setting, seed and fold. A field applies to the configs that have it.

    `adjust` may change each setting's config, given the fields that were set in it.
    """
    by_name: dict[str, Trial] = {}
    known, labelled = _known_fields(study, chosen), configs_by_label(study)
    for setting in chosen:
        config, changes = _configured(study, setting, known)
        if study.fields_for:
            further = study.fields_for(config, count_subjects)
            changes = {**further, **changes}
            config = config.replace(**{field: changes[field] for field in further})
        config = adjust(config, changes)
        parsed = _as_parsed(setting, config, labelled)
        config = _within_budget(config, budget)
        seeds = [config.seed] if "seed" in changes else study.seeds[: budget.seeds]
        folds = [config.fold] if "fold" in changes else _folds(config, count_subjects)
        for seed, fold in itertools.product(seeds, folds[: budget.folds]):
            trial = Trial(config.replace(seed=seed, fold=fold), parsed)
            by_name.setdefault(trial.name, trial)
    if not by_name:
        raise HarjaxError(
            "The sweep has no trial. Give each --grid a value, and --seeds one or more."
        )
    return list(by_name.values())


def unused_field_warnings(
    planned: Sequence[Trial], fields: Collection[str], hooks: "Hooks"
) -> list[Note]:
    """A warning for each of `fields` in which some trials differ to no effect."""
    warnings = []
    for field in fields:
        # Trials that are equal in all else, and the values that they have for this field.
        values: dict[tuple[str, str], set[str]] = {}
        for config in (trial.config for trial in planned):
            if reason := hooks.unused_fields(config).get(field):
                others = repr({**vars(config), field: None})
                values.setdefault((reason, others), set()).add(repr(getattr(config, field)))
        for (reason, _), distinct in values.items():
            if len(distinct) > 1:
                text = f"{field} has no effect where {reason}, so trials that differ only in it"
                warnings.append(warning(f"{text} are equal. Drop it from the grid."))
    return list(dict.fromkeys(warnings))
