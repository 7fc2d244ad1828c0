"""What the results page sets side by side: the papers' figures, and which results answer each."""

from typing import NamedTuple

from harjax.configs.figures import REPORTED


class Row(NamedTuple):
    """`paper_recipe` and `tuned` name files in results/."""

    title: str
    paper: str
    paper_recipe: str = ""
    tuned: str = ""


def _network(name: str, title: str = "") -> Row:
    return Row(title or f"`{name}`", REPORTED.get(name, ""), f"{name}_paper", f"{name}_tuned")


def _baseline(name: str, title: str) -> Row:
    return Row(title, REPORTED.get(name, ""), name)


TABLES: dict[str, list[Row]] = {
    "ronao": [
        _network("ronao_l3"),
        _network("ronao_tfft"),
        Row("The same, with momentum rising to 0.99", "", "ronao_tfft_momentum"),
        Row("The same, with square roots of the spectra", "", "ronao_tfft_roots"),
        Row("The same, with gravity, and each window z-scored", "", "ronao_tfft_gravity"),
        _baseline("ronao_sdae_mlp", "SDAE + MLP"),
        _baseline("ronao_pca_mlp", "PCA + MLP"),
        _baseline("ronao_nb", "561 features + naive Bayes"),
        _baseline("ronao_tree", "561 features + tree"),
        _baseline("ronao_mlp", "561 features + MLP"),
        _baseline("ronao_svm", "561 features + SVM"),
    ],
    "kasnesis": [
        _network("perceptionnet"),
        Row("The same, cut to 40 epochs", "", "perceptionnet_short"),
        Row("Those 40 epochs, with `rotation=30`", "", "perceptionnet_rotated"),
    ],
    "ignatov": [
        _network("ignatov", "`ignatov` on UCI's subjects"),
        Row(
            "`ignatov_wisdm` on the partial WISDM",
            REPORTED["ignatov_wisdm"],
            "ignatov_wisdm_paper",
        ),
        _baseline("ignatov_features_rf", "The same: 40 features + forest"),
        _baseline("ignatov_pca_rf", "The same: PCA + forest"),
        _baseline("ignatov_knn", "The same: nearest neighbour"),
    ],
    "gu": [
        _network("gu_sdae")._replace(paper="80.05 to 95.76 by person"),
        Row("The same, with subjects mixed", "94.04", "gu_sdae_mixed"),
        _baseline("gu_tree", "136 features + tree"),
        _baseline("gu_lda", "136 features + LDA"),
        _baseline("gu_knn", "136 features + k-NN"),
        _baseline("gu_svm", "136 features + SVM"),
    ],
    "qi": [_network("frdcnn")._replace(paper="95.27")],
}
HEADLINE = [_network(name) for name in ("ronao_l3", "ronao_tfft", "perceptionnet", "ignatov")]

# The data sets on which `compact` is compared with MiniRocket.
MINIROCKET_DATASETS = {
    "uci_har": "UCI HAR",
    "watch": "`watch`",
    "wisdm_windows": "WISDM (partial copy)",
    "hapt12": "HAPT, 12 classes",
}
