"""The experiments of Qi et al. (2019), section 3, on the stand-in data set `fallalld12`."""

from harjax.sweeps.study import Setting, Study

TWENTY = range(20)
DATA = {"dataset": "fallalld12"}
HALVED = {**DATA, "zeta": 0.5}
INPUTS = ("acc", "acc+gyro", "acc+gyro+mag", "selected")
NETWORKS: list[Setting] = [
    *({"config": "frdcnn", "modules": modules} for modules in (3, 4, 5)),
    {"config": "lstm"},
    {"config": "bilstm"},
]

STUDIES = [
    Study(
        "qi_inputs", "The four inputs", "frdcnn", {"inputs": INPUTS}, fields=HALVED, seeds=TWENTY
    ),
    Study(
        "qi_table1",
        "Five networks on half the data",
        "frdcnn",
        variants=NETWORKS,
        fields=HALVED,
        seeds=TWENTY,
    ),
    Study(
        "qi_table2",
        "Five networks on all the data",
        "frdcnn",
        variants=NETWORKS,
        fields=DATA,
        seeds=TWENTY,
    ),
    Study(
        "qi_zeta",
        "Accuracy and time against compression",
        "frdcnn",
        {"zeta": [n / 10 for n in range(1, 11)]},
        fields=DATA,
    ),
]
