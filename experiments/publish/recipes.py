"""The runs behind every published accuracy: a config, what is changed in it, and the seeds."""

from typing import Any, NamedTuple

from harjax.configs import Config, get_config
from harjax.sweeps import study as planning
from harjax.sweeps.papers import arena
from harjax.sweeps.sweep import make_study

Fields = dict[str, Any]
WISDM = "wisdm_windows.npz"
# The recipes and the surveys were recorded at this data version, so their commands repeat it.
_AS_RECORDED: Fields = {"data_version": 2}


class Recipe(NamedTuple):
    config: str
    fields: Fields
    seeds: tuple[int, ...]


class Survey(NamedTuple):
    """A paper's study on a coarser `grid`, for one seed."""

    study: str
    grid: dict[str, list[Any]]
    fields: Fields

    def trials(self) -> list[planning.Trial]:
        study = make_study(None, self.study, self.grid, 1, False, {**_AS_RECORDED, **self.fields})
        budget = planning.BUDGETS["full"]
        chosen = planning.settings(study, budget, list(study.grid))
        return planning.trials(study, budget, chosen, lambda config: 0)


class CrossValidation(NamedTuple):
    """One seed of a config on groups of subjects. The first `folds_run` of them are tested.

    With `whole_spans`, an event that is shorter than a window gives no window, as in WHAR Arena.
    """

    config: Config
    folds_run: int
    whole_spans: bool = False


def _in_arena(name: str, dataset: str, subjects: int, folds_run: int = 0) -> CrossValidation:
    config = get_config(name, dataset=dataset, **arena.PROTOCOL)
    config = config.replace(**arena.fields_for(config, lambda _: subjects))
    return CrossValidation(config, folds_run or config.folds)


CROSS_VALIDATIONS: dict[str, CrossValidation] = {
    "arena_compact_uci_har": _in_arena("compact", "uci_har", 30),
    "arena_compact_hapt12": _in_arena("compact", "hapt12", 30),
    "arena_compact_hapt12_whole": _in_arena("compact", "hapt12", 30)._replace(whole_spans=True),
    "arena_compact_dsads": _in_arena("compact", "dsads", 8),
    "arena_tinyhar_uci_har": _in_arena("tinyhar", "uci_har", 30),
    "arena_attend_discriminate_uci_har": _in_arena("attend_discriminate", "uci_har", 30, 2),
    "ronao_l3_tuned_folds": CrossValidation(
        get_config("ronao_l3", recipe="tuned", protocol="subject_kfold", folds=10), 10
    ),
}


def recipe(config: str, seeds: int = 3, **fields: Any) -> Recipe:
    return Recipe(config, {**_AS_RECORDED, **fields}, tuple(range(seeds)))


RECIPES: dict[str, Recipe] = {
    **{
        f"{name}_tuned": recipe(name, recipe="tuned")
        for name in ("ronao_l3", "ronao_tfft", "perceptionnet", "ignatov", "frdcnn", "gu_sdae")
    },
    **{f"{name}_paper": recipe(name) for name in ("ronao_l3", "gu_sdae", "frdcnn")},
    "ronao_tfft_paper": recipe("ronao_tfft", 1, recipe="paper"),
    "ronao_tfft_momentum": recipe(
        "ronao_tfft", 1, recipe="paper", final_momentum=0.99, momentum_epochs=100
    ),
    "ronao_tfft_roots": recipe("ronao_tfft", 1, recipe="paper", fft_exponent=0.5),
    "ronao_tfft_gravity": recipe(
        "ronao_tfft", 1, recipe="paper", body_acceleration=False, normalise="window"
    ),
    "perceptionnet_paper": recipe("perceptionnet", 1),
    "perceptionnet_short": recipe("perceptionnet", 1, epochs=40),
    "perceptionnet_rotated": recipe("perceptionnet", 1, epochs=40, rotation=30.0),
    "ignatov_paper": recipe("ignatov", 1, epochs=110),
    "gu_sdae_mixed": recipe("gu_sdae", 1, protocol="random_kfold_mixing_subjects"),
    **{name: recipe(name) for name in ("ronao_tree", "ronao_mlp", "gu_tree")},
    **{
        name: recipe(name, 1)
        for name in (
            "ronao_sdae_mlp",
            "ronao_pca_mlp",
            "ronao_nb",
            "ronao_svm",
            "gu_lda",
            "gu_knn",
            "gu_svm",
        )
    },
    "ignatov_wisdm_paper": recipe("ignatov_wisdm", dataset=WISDM, epochs=30, refit_epochs=8),
    **{
        name: recipe(name, 1, dataset=WISDM)
        for name in ("ignatov_features_rf", "ignatov_pca_rf", "ignatov_knn")
    },
    **{
        f"compact_{name}": recipe("compact", seeds, dataset=dataset)
        for name, dataset, seeds in (
            ("uci_har", "uci_har", 5),
            ("watch", "watch", 3),
            ("wisdm_windows", WISDM, 3),
            ("hapt12", "hapt12", 3),
        )
    },
}


def _annealed(epochs: int, **fields: Any) -> Fields:
    """The rate falls to zero at every point, so none is caught in mid-flight."""
    return {"recipe": "tuned", "epochs": epochs, "refit": False, "protocol": "fixed", **fields}


_SENSORS = ["acc", "acc:gyro", "acc:gyro:baro", "acc:gyro:mag:baro"]

SURVEYS: dict[str, Survey] = {
    f"study_{survey.study}": survey
    for survey in (
        Survey("ronao_fig4", {"layers": [1, 2, 3, 4], "maps": [20, 100]}, _annealed(20)),
        Survey("ronao_fig5", {"filter": [3, 9, 15]}, _annealed(20, maps=100)),
        Survey("ronao_fig6", {"pool": [2, 3, 6]}, _annealed(20, maps=100)),
        Survey("kasnesis_fig2", {"fusion": [1, 2, 3]}, _annealed(15)),
        Survey("kasnesis_fig4", {"head": ["dense", "max", "average"]}, _annealed(15)),
        Survey("gu_sensors", {"sensors": _SENSORS}, _annealed(60)),
        Survey("gu_pretraining", {}, {"refit": False, "epochs": 60}),
        Survey("qi_inputs", {}, _annealed(120)),
        Survey("qi_zeta", {"zeta": [0.2, 0.5, 1.0]}, _annealed(120, inputs="selected")),
        Survey("ignatov_table5", {}, _annealed(30)),
    )
}
