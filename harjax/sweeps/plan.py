"""Which trials a sweep runs, stage by stage, today and as an earlier release planned them."""

import contextlib
import dataclasses
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from harjax import compat
from harjax.configs.base import Config
from harjax.configs.released import RELEASES, as_released
from harjax.data.dataset import Dataset
from harjax.data.splits import labelled_subjects
from harjax.datasets.public import SOURCES
from harjax.errors import HarjaxError
from harjax.storage import read_json, write_json
from harjax.sweeps import study as studies
from harjax.sweeps import summary
from harjax.sweeps.study import BUDGETS, DATA_FIELDS, Setting, Study, Trial
from harjax.training.arguments import OpenData, with_absolute_paths
from harjax.training.hooks import Hooks
from harjax.training.run_folder import safe_name, short_hash
from harjax.training.task import make_task, open_for
from harjax.training.unused_fields import warnings_for

PLAN_FILE = "sweep.json"
# The best setting so far of a greedy search, by the data that it was found on.
BestSettings = Mapping[tuple[str, ...], Setting]


class DatasetCache:
    """Opens data sets, and keeps the last one, which the next trial most likely uses too."""

    def __init__(self, open_data: OpenData = open_for) -> None:
        self._open_data = open_data
        self._opened: tuple[object, Dataset] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return DatasetCache, (self._open_data,)  # A worker opens its own.

    def __call__(self, config: Config) -> Dataset:
        features = any(sensor.startswith("features") for sensor in config.sensors)
        resampling = () if config.dataset in SOURCES else (config.sensors, config.rate_hz)
        key = (config.dataset, config.data_version, config.reading, features, resampling)
        if self._opened is None or self._opened[0] != key:
            self._opened = None  # Frees the last one before the next is read.
            self._opened = key, self._open_data(config)
        return self._opened[1]


@dataclasses.dataclass(frozen=True, eq=False)
class Plan:
    """A grid has one stage, and a greedy search has one for each field.

    With `release`, one of `RELEASES`, the trials get that release's defaults.
    """

    study: Study
    budget: str = "full"
    open_data: DatasetCache = dataclasses.field(default_factory=DatasetCache)
    hooks: Hooks = dataclasses.field(default_factory=Hooks)
    release: int | None = None
    _subject_counts: dict[str, int] = dataclasses.field(default_factory=dict)

    @property
    def _data_fields(self) -> Sequence[str]:
        """The fields that a greedy search never chooses between."""
        apart = compat.tunes_each_dataset_apart(self.release or compat.DATA_VERSION)
        return DATA_FIELDS if apart else ()

    def _data_of(self, setting: Setting) -> tuple[str, ...]:
        return tuple(str(setting.get(field, "")) for field in self._data_fields)

    def stages(self) -> list[list[str]]:
        """The fields of the grid that each stage varies."""
        fields = list(self.study.grid)
        in_every_stage = [field for field in fields if field in self._data_fields]
        if not self.study.greedy or in_every_stage == fields:
            return [fields]
        return [[*in_every_stage, field] for field in fields if field not in in_every_stage]

    def trials(self, fields: Sequence[str], best: BestSettings) -> list[Trial]:
        """The trials of the stage that varies `fields`."""
        budget = BUDGETS[self.budget]
        chosen = [
            {**best.get(self._data_of(setting), {}), **setting}
            for setting in studies.settings(self.study, budget, fields)
        ]
        trials = studies.trials(self.study, budget, chosen, self._count_subjects, self._adjust)
        return [Trial(with_absolute_paths(trial.config), trial.setting) for trial in trials]

    def all_trials(self) -> list[Trial]:
        """A greedy search's later stages are given without the best values before them."""
        return [trial for fields in self.stages() for trial in self.trials(fields, {})]

    def best_settings(self, outcomes: Sequence[summary.Outcome]) -> BestSettings:
        """What the next stage starts from. Empty if every trial failed."""
        metric, groups = summary.metric_for(outcomes), summary.grouped(outcomes)
        best: dict[tuple[str, ...], Setting] = {}
        for group in sorted(groups, key=lambda group: -group.mean("validation", metric)):
            best.setdefault(self._data_of(group.setting), self._with_own_config(group.setting))
        return best

    def warnings(self, trials: Sequence[Trial]) -> list[str]:
        """About fields that are varied to no effect, or that have no effect in any trial."""
        in_variants = (field for variant in self.study.variants for field in variant)
        varied = dict.fromkeys([*self.study.grid, *in_variants])
        first, *others = (
            warnings_for(trial.config, self.study.fields, self.hooks.unused_fields(trial.config))
            for trial in trials
        )
        in_all = [warning for warning in first if all(warning in own for own in others)]
        return [*studies.unused_field_warnings(trials, varied, self.hooks), *in_all]

    def names(self) -> list[str]:
        """What `sweep.json` stores. A greedy search cannot be widened, so it has a single name."""
        names = [trial.name for trial in self.all_trials()]
        return [short_hash(names)] if self.study.greedy else names

    def resuming(self, stored: Collection[str]) -> "Plan | None":
        """This plan under the newest defaults that give all of the `stored` names, if any do."""
        if set(stored) <= set(self.names()):
            return self
        for release in RELEASES:
            plan = dataclasses.replace(self, release=release)
            with contextlib.suppress(HarjaxError):  # That release may not have read this data.
                if set(stored) <= set(plan.names()):
                    return plan
        return None

    def save(self, folder: Path) -> None:
        version = self.release or compat.DATA_VERSION
        content = {"name": self.study.name, "plan": self.names(), "data_version": version}
        write_json(folder / PLAN_FILE, content)

    def default_folder(self) -> Path:
        """The same for the same command, so that repeating it resumes the sweep.

        The name hashes the study's repr, which changes when a config in it gains a field. A folder
        from before such a change is recognised by its trials.
        """
        digest = short_hash(repr((self.study, self.budget)))
        folder = Path("runs", safe_name(f"{self.study.name}-{digest}"))
        if folder.exists():
            return folder
        for path in sorted(folder.parent.glob(f"{safe_name(self.study.name)}-*/{PLAN_FILE}")):
            with contextlib.suppress(HarjaxError):  # Another sweep's damaged file is no obstacle.
                if self._is_stored_by_earlier_release(path.parent):
                    return path.parent
        return folder

    def _is_stored_by_earlier_release(self, folder: Path) -> bool:
        if read_json(folder / PLAN_FILE).get("data_version") == compat.DATA_VERSION:
            return False
        stored = stored_names(folder)
        plan = self.resuming(stored)
        return plan is not None and plan.names() == stored

    def _count_subjects(self, config: Config) -> int:
        key = repr(config)  # A user's own field may hold a list, which has no hash.
        if key not in self._subject_counts:
            windows = make_task(config, self.open_data(config)).windows
            self._subject_counts[key] = len(labelled_subjects(windows))
        return self._subject_counts[key]

    def _adjust(self, config: Config, changes: Setting) -> Config:
        config = self.hooks.checked(config, list(changes))
        return as_released(config, changes, self.release) if self.release else config

    def _with_own_config(self, setting: Setting) -> Setting:
        """A trial's setting holds only its config's label."""
        if "config" not in setting:
            return setting
        return {**setting, "config": studies.configs_by_label(self.study)[setting["config"]]}


def stored_names(folder: Path) -> list[str]:
    """The `Plan.names` of the sweep in `folder`. A file that lacks them matches no plan."""
    return read_json(folder / PLAN_FILE).get("plan", [""])
