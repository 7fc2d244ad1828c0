"""The accuracies that the papers report, and when a run can stand beside one."""

from harjax.configs import CONFIGS, get_config
from harjax.configs.base import Config, NetworkConfig

# In percent, on UCI's test subjects. The data of Gu et al. and of Qi et al. is private.
REPORTED = {
    "ronao_l3": "94.79",
    "ronao_tfft": "95.75",
    "ronao_sdae_mlp": "87.77",
    "ronao_pca_mlp": "57.10",
    "ronao_nb": "74.32",
    "ronao_tree": "83.02",
    "ronao_mlp": "91.08",
    "ronao_svm": "94.61",
    "perceptionnet": "96.20 to 97.52",
    "deepconvlstm": "92.59",
    "ignatov": "97.63",
    "ignatov_tiny": "96.62",
    # On WISDM's users 27 to 36.
    "ignatov_wisdm": "93.32",
    "ignatov_features_rf": "82.66",
    "ignatov_pca_rf": "75.28",
    "ignatov_knn": "66.19",
}
_ENSEMBLES = {("perceptionnet", 10): "97.25"}
_NETWORK_FIELDS = set(vars(NetworkConfig())) - set(vars(Config()))
# Fields that may differ from the paper's, in a run that is still compared with its figure.
_HOW_IT_TRAINS = (_NETWORK_FIELDS - {"init_from", "supervision"}) | {
    *("recipe", "seed", "members", "refit", "body_acceleration", "data_version", "metric")
}


def reported_for(config: Config) -> str | None:
    """The paper's figure, if the run has that network, data and split, however it is trained."""
    if config.name not in REPORTED or type(config) is not type(CONFIGS[config.name]):
        return None
    usual = get_config(config.name, recipe=config.recipe if CONFIGS[config.name].recipe else "")
    if any(v != getattr(usual, k) for k, v in vars(config).items() if k not in _HOW_IT_TRAINS):
        return None
    if config.members > 1:
        return _ENSEMBLES.get((config.name, config.members))
    return REPORTED[config.name]
