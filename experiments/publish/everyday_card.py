"""The tables of docs/everyday.md."""

import math
from collections.abc import Callable, Iterator, Sequence
from statistics import mean
from typing import Any

from publish import markdown

_CLASSES = ("still", "walking", "upstairs", "downstairs", "running", "cycling", "other")
_TITLES = {
    "hapt": "HAPT",
    "uci_har": "UCI HAR",
    "wisdm_windows.npz": "WISDM v1.1",
    "watch": "`watch`",
}
# Of the sets that have one position, and so do not name it.
_WORN = {
    **dict.fromkeys(("hapt", "uci_har", "fallalld12"), "waist"),
    **dict.fromkeys(("wisdm_windows.npz", "lien"), "pocket"),
}
_ANNOTATED = {"lendt": "Lendt", "harth": "HARTH", "har70": "HAR70+"}
_ACTIVE = ("walking", "stairs", "running", "cycling")
_METHODS = {
    "default": "`predict`",
    "stream": "`stream`",
    "plain": "`--smooth=1`",
    "no_gravity": "No gravity",
    "everyday_v1": "`everyday_v1`",
}
# Title, set, position and label of the time in which nobody walks, runs or cycles.
_INACTIVE = (
    ("A phone in a car (QROWD)", "qrowd_course", "phone", "car"),
    ("A phone in a bus (QROWD)", "qrowd", "phone", "bus"),
    ("A phone in a train (QROWD)", "qrowd", "phone", "train"),
    ("Writing an exam, wrist", "exams", "wrist", "seated_work"),
    ("Seated tasks, wrist (Hongn)", "hongn", "wrist", "seated_work"),
    ("Typing, wrist (WISDM 2019)", "wisdm2019", "wrist", "typing"),
    ("Eating soup, wrist (WISDM 2019)", "wisdm2019", "wrist", "eating_soup"),
    ("Folding clothes, wrist (WISDM 2019)", "wisdm2019", "wrist", "folding_clothes"),
    ("Brushing teeth, wrist (WISDM 2019)", "wisdm2019", "wrist", "brushing_teeth"),
    ("Clapping, wrist (WISDM 2019)", "wisdm2019", "wrist", "clapping"),
)


def result(name: str) -> dict[str, Any]:
    return markdown.result(f"everyday_{name}")


def _markdown(*rows: Sequence[Any]) -> str:
    return markdown.table(rows[0], rows[1:])


def _percent(share: float) -> str:
    return f"{100 * share:.1f}"


def _recalls(classes: dict[str, Any], names: Sequence[str]) -> list[str]:
    return [f"{100 * classes[name]['recall']:.0f}" if name in classes else "" for name in names]


def _annotated() -> Iterator[tuple[str, dict[str, Any]]]:
    """Each set and position that was annotated from video, with its scores by method."""
    ours, rival = result("free_living")["sets"], result("rival")["sets"]
    for name, title in _ANNOTATED.items():
        for position, methods in ours[name].items():
            yield f"{title}, {position}", methods | rival[name].get(position, {})


def _class_cells(scores: dict[str, Any]) -> list[str]:
    shares = (
        f"{100 * scores[key]:.0f}" if key in scores else "" for key in ("precision", "recall")
    )
    return [f"{scores['predicted_minutes']:.0f}", *shares]


def by_class() -> str:
    rows = []
    for title, methods in _annotated():
        for name, own in methods["default"]["classes"].items():
            rival = ["", "", ""]
            if "acti-motus" in methods:
                rival = _class_cells(methods["acti-motus"]["classes"][name])
            rows.append((title, name, f"{own['true_minutes']:.0f}", *_class_cells(own), *rival))
            title = ""
    ours = ("Predicted minutes", "Precision", "Recall")
    theirs = ("acti-motus: minutes", "Precision", "Recall")
    return _markdown(("Set", "Class", "True minutes", *ours, *theirs), *rows)


def macro_f1() -> str:
    titles = _METHODS | {"acti-motus": f"acti-motus {result('rival')['version']}"}
    rows = [
        (title, *(f"{methods[key]['macro_f1']:.3f}" if key in methods else "" for key in titles))
        for title, methods in _annotated()
    ]
    return _markdown(("Macro F1", *titles.values()), *rows)


def inactive() -> str:
    rows = []
    for title, name, position, label in _INACTIVE:
        methods = result("free_living")["sets"][name][position]
        default = methods["default"][label]
        active = {key: math.fsum(own[label][c] for c in _ACTIVE) for key, own in methods.items()}
        cells = [_percent(active[key]) if key in active else "" for key in _METHODS]
        rows.append((title, f"{default['minutes']:.0f}", *cells, _percent(default["still"])))
    return _markdown(("Recording", "Minutes", *_METHODS.values(), "Called `still`"), *rows)


def clips() -> str:
    places = {"alone": "Alone", "standing": "Amid standing", "walking": "Amid walking"}
    rows = [
        (title, *(f"{own[f'{at} default']:.0%} ({own[f'{at} plain']:.0%})" for at in places))
        for title, own in result("clips")["cases"].items()
    ]
    return _markdown(("Ten seconds of", *places.values()), *rows)


def data() -> str:
    facts = result("training")
    rows = [
        (f"`{name}`", own["people"], ", ".join(own["positions"]) or _WORN[name], own["windows"])
        for name, own in facts["sets"].items()
    ]
    return _markdown(("Set", "People", "Positions", "Windows"), *rows)


def cost() -> str:
    facts, speed = result("training"), result("unseen")["sets"]["hapt"]["windows_per_cpu_second"]
    config = facts["config"]
    return (
        f"It has {facts['parameters']:,} parameters, and its files take {facts['bytes'] / 1e6:.2f} "
        f"MB. Training, {config['epochs'] * config['draws'] // config['batch_size']:,} steps of "
        f"{config['batch_size']}, took {facts['cpu_seconds']:.0f} CPU seconds, and it classifies "
        f"{speed:,.0f} windows a CPU second. Both are on {facts['hardware']}, shared "
        "with other jobs."
    )


def unseen() -> str:
    scores = ("balanced_accuracy", "without_gravity", "everyday_v1", "accuracy")
    rows = [
        (
            f"{_TITLES[name]} ({_WORN[name]}, {own['people']} people)",
            *(_percent(own[score]) for score in scores),
            *_recalls(own["classes"], _CLASSES[:5]),
            _percent(own["calibration_error"]),
            f"{100 * own['same_when_turned']:.2f}",
        )
        for name, own in result("unseen")["sets"].items()
    ]
    titles = ("Balanced", "Balanced, no gravity", "Balanced, `everyday_v1`", "Accuracy")
    header = ("Set", *titles, *_CLASSES[:5], "Calibration error", "Same when turned")
    return _markdown(header, *rows)


def left_out() -> str:
    names = (*_CLASSES[:4], "upstairs|downstairs", "running", "cycling", "other")
    rows = [
        (f"`{name}`", position or _WORN[name], *_recalls(classes, names))
        for name, scores in result("left_out")["sets"].items()
        for position, classes in scores["positions"].items()
        if classes.keys() & names
    ]
    titles = [name.replace("upstairs|downstairs", "either stairs") for name in names]
    return _markdown(("Left out", "Position", *titles), *rows)


def few_labels() -> str:
    rows, gains = [], []
    for name, runs in result("few_labels")["sets"].items():
        afresh, tuned = ([run[key]["accuracy"] for run in runs] for key in ("afresh", "tuned"))
        cells = [f"{_percent(mean(s))} ({', '.join(map(_percent, s))})" for s in (afresh, tuned)]
        gains.append(mean(tuned) - mean(afresh))
        rows.append((_TITLES[name], *cells, f"{100 * gains[-1]:+.1f}"))
    header = ("Set", "`compact` afresh", "From `everyday`", "Gain")
    return _markdown(header, *rows, ("Mean", "", "", f"{100 * mean(gains):+.1f}"))


def headline() -> str:
    hapt, _, wisdm = (_percent(s["balanced_accuracy"]) for s in result("unseen")["sets"].values())
    lendt = result("free_living")["sets"]["lendt"]["thigh"]["default"]["macro_f1"]
    return (
        f"With no training on them, `everyday` has a macro F1 of {lendt:.2f} on 35 people's daily "
        f"life (Lendt et al., at the thigh), and a balanced accuracy of {hapt}% on HAPT (a phone "
        f"at the waist) and {wisdm}% on WISDM v1.1 (in a pocket)."
    )


BLOCKS: dict[str, Callable[[], str]] = {
    f"everyday_{block.__name__}": block
    for block in (
        *(by_class, macro_f1, inactive, clips),
        *(data, cost, unseen, left_out, few_labels, headline),
    )
}
