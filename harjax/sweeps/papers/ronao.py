"""The experiments of Ronao and Cho (2016), section 4.2."""

from harjax.sweeps.study import Study

LAYERS = (1, 2, 3, 4)
MAPS = range(10, 201, 10)
FILTERS = range(3, 16)
POOLS = range(2, 16)  # The largest leave a deep network no sample, and are recorded as failed.
RATES = [n / 1000 for n in range(1, 10)] + [n / 100 for n in range(1, 11)]
SOFTMAX = {"hidden": 0, "learning_rate": 0.01}
OF_SGD = ("learning_rate",)
METHODS = ("pca_mlp", "nb", "tree", "sdae_mlp", "mlp", "svm", "l3", "tfft")

STUDIES = [
    Study(
        "ronao_fig4",
        "Feature maps, for one to four layers",
        "ronao_l3",
        {"layers": LAYERS, "maps": MAPS},
        fields=SOFTMAX,
        paper_only=OF_SGD,
    ),
    Study(
        "ronao_fig5",
        "Filter size",
        "ronao_l3",
        {"filter": FILTERS},
        fields={**SOFTMAX, "maps": 200},
        paper_only=OF_SGD,
    ),
    Study(
        "ronao_fig6",
        "Pooling size",
        "ronao_l3",
        {"pool": POOLS},
        fields={**SOFTMAX, "maps": 200, "filter": 11},
        paper_only=OF_SGD,
    ),
    Study(
        "ronao_table2",
        "Learning rate",
        "ronao_l3",
        {"learning_rate": RATES},
        fields={"maps": 200, "filter": 11, "pool": 2},
    ),
    Study(
        "ronao_table5",
        "The convnet against other methods",
        "ronao_l3",
        {"config": [f"ronao_{name}" for name in METHODS]},
    ),
    Study(
        "ronao_greedy",
        "Greedy tuning of layers, maps, filter, pool and rate",
        "ronao_l1",
        {"layers": LAYERS, "maps": MAPS, "filter": FILTERS, "pool": POOLS, "learning_rate": RATES},
        greedy=True,
    ),
]
