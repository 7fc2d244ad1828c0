"""The tables of cross-validation: under WHAR Arena's protocol, and of the tuned `ronao_l3`."""

import statistics
from collections.abc import Callable

import numpy as np

from publish.markdown import mean_and_spread, result, table

# Mean macro F1 in percent, from the Arena's paper-benchmark.json at commit 45a39e03.
_BEST = {"uci_har": (96.1, "TinyHAR"), "hapt12": (84.8, "CNN-HAR"), "dsads": (89.3, "a forest")}
_SAME_NETWORK = {"tinyhar": 96.1, "attend_discriminate": 94.1}
_TITLES = {
    "uci_har": "UCI HAR",
    "hapt12": "HAPT",
    "hapt12_whole": "HAPT, on the Arena's windows",
    "dsads": "DSADS",
}
_COLUMNS = ["Macro F1 (%)", "Folds", "Each fold", "CPU time a fold"]


def macro_f1_by_fold(name: str) -> list[float]:
    """In percent, by the Arena's rule: a class that is absent from a fold scores 0."""
    scores = []
    for run in result(name)["runs"]:
        confusion = np.array(run["confusion"])
        true_and_predicted = np.maximum(confusion.sum(0) + confusion.sum(1), 1)
        scores.append(100 * float(np.mean(2 * confusion.diagonal() / true_and_predicted)))
    return scores


def _cells(name: str, scores: list[float]) -> list[str]:
    stored = result(name)
    seconds = statistics.median(run["processor_seconds"] for run in stored["runs"])
    return [
        f"[{mean_and_spread(scores)}](../experiments/results/{name}.json)",
        f"{len(scores)} of {stored['config']['folds']}",
        ", ".join(f"{score:.1f}" for score in scores),
        f"{seconds:.0f} s",
    ]


def _best(key: str) -> str:
    score, model = _BEST[key.removesuffix("_whole")]
    return f"{score} ({model})"


def arena_compact() -> str:
    rows = []
    for key, title in _TITLES.items():
        name = f"arena_compact_{key}"
        rows.append([title, _best(key), *_cells(name, macro_f1_by_fold(name))])
    return table(["`compact`", "The Arena's best", *_COLUMNS], rows)


def arena_networks() -> str:
    rows = []
    for network, theirs in _SAME_NETWORK.items():
        name = f"arena_{network}_uci_har"
        rows.append([f"`{network}`", theirs, *_cells(name, macro_f1_by_fold(name))])
    return table(["On UCI HAR", "In the Arena", *_COLUMNS], rows)


def ronao_folds() -> str:
    name = "ronao_l3_tuned_folds"
    scores = [100 * run["test"]["accuracy"] for run in result(name)["runs"]]
    rows = [["`ronao_l3`, tuned", *_cells(name, scores)]]
    return table(["", "Accuracy (%)", *_COLUMNS[1:]], rows)


def ronao_folds_briefly() -> str:
    stored = result("ronao_l3_tuned_folds")
    scores = [100 * run["test"]["accuracy"] for run in stored["runs"]]
    return (
        f"That is one split. In a {stored['config']['folds']}-fold cross-validation over subjects, "
        f"the tuned `ronao_l3` scores {mean_and_spread(scores)} (folds run: {len(scores)})."
    )


BLOCKS: dict[str, Callable[[], str]] = {
    block.__name__: block
    for block in (arena_compact, arena_networks, ronao_folds, ronao_folds_briefly)
}
