"""Studies at the smoke budget. Their scores mean nothing, so only counts of trials are kept.

Studies of WISDM and PAMAP2 run on `watch`, so that neither has to be present.
"""

from pathlib import Path

import harjax
from harjax.storage import read_json, write_json
from harjax.sweeps.papers import STUDIES

RESULT = Path(__file__).parents[1] / "results" / "studies_smoke.json"


def main(names: list[str]) -> None:
    for study in [STUDIES[name] for name in names or STUDIES]:
        dataset = study.fields.get("dataset", harjax.get_config(study.config).dataset)
        dataset = study.grid.get("dataset", [dataset])[0]
        if dataset in ("wisdm", "pamap2"):
            crosses = "test_dataset" in study.fields  # `watch` shares no class with UCI HAR.
            dataset = "wisdm_windows.npz" if crosses else "watch"
        table = harjax.sweep(study=study, dataset=dataset, budget="smoke").table
        errors = [error for error in table.error if error]
        earlier = (
            read_json(RESULT) if RESULT.exists() else {"command": "python experiments/smoke.py"}
        )
        entry = {"dataset": dataset, "trials": len(table), "errors": errors}
        write_json(RESULT, {**earlier, study.name: entry})
