"""The tables of docs/predicting.md and docs/week.md."""

import statistics
from collections.abc import Callable

from publish.markdown import result, table

_SMOOTHING = {"1": "None", "hmm": "`--smooth=hmm`"}
_RULES = {"unfamiliar": "Unfamiliar", "unsure": "Unsure", "unknown": "Either (`--unknown`)"}


def smoothing() -> str:
    sets = {name: own["test"] for name, own in result("smoothing")["datasets"].items()}
    header = ["Smoothing"]
    for name, own in sets.items():
        header += [
            f"`{name}`: accuracy (%)",
            "Macro F1 (%)",
            f"Bouts ({own['1']['true_bouts']} true)",
        ]
    rows = []
    for kind in sets["hapt"]:
        rows.append([_SMOOTHING.get(kind, f"`--smooth={kind}`")])
        for scores in (own[kind] for own in sets.values()):
            rows[-1] += [f"{100 * scores[key]:.2f}" for key in ("accuracy", "macro_f1")]
            rows[-1].append(scores["bouts"])
    return table(header, rows)


def enmo() -> str:
    runs = result("everyday_calibration")["enmo_mg"]
    titles = {
        "before_the_error": "Before the error",
        "uncalibrated": "Uncalibrated",
        "actipy": "Calibrated by actipy",
        "harjax": "Calibrated by harjax",
    }
    rows = [[title, *(f"{run[key]:.1f}" for run in runs)] for key, title in titles.items()]
    return table(["ENMO (mg)", *map(str, range(1, len(runs) + 1))], rows)


def unknown() -> str:
    rows = []
    for name, own in result("unknown")["datasets"].items():
        for rule, title in _RULES.items():
            rows.append([f"`{name}`", title])
            for key in ("caught", "false_alarms"):
                shares = [100 * left[rule][key] for left in own["left_out"].values()]
                rows[-1].append(
                    f"{statistics.mean(shares):.1f} ({min(shares):.0f} to {max(shares):.0f})"
                )
    return table(["Data", "Rule", "Caught (%)", "False alarms (%)"], rows)


def week() -> str:
    columns = {
        "days": "Days",
        "file_gb": "File (GB)",
        "cpu_seconds": "CPU time (s)",
        "wall_seconds": "Wall time (s)",
        "peak_gb": "Peak memory (GB)",
        "worst_error_minutes": "Worst error in a day (min)",
    }
    stored = result("week")
    rows = [[run[key] for key in columns] for run in stored["runs"]]
    shared = any(run["wall_seconds"] > 1.3 * run["cpu_seconds"] for run in stored["runs"])
    remark = " Other work shared it, which lengthened the wall time." if shared else ""
    return f"{table(list(columns.values()), rows)}\n\nOn {stored['hardware']}.{remark}"


BLOCKS: dict[str, Callable[[], str]] = {
    block.__name__: block for block in (smoothing, unknown, week, enmo)
}
