"""Trains the bundled model on everyone in its eleven sets, and puts it in the package.

python experiments/everyday/train.py
"""

import dataclasses

import jax
from measuring import BUNDLED, trained, weights_digest, write
from training_data import open_training_data
from usual_day import with_usual_day

import harjax
from harjax.data.balance import origins
from harjax.data.leakage import TrainingRecord
from harjax.training.final import on_everything
from harjax.training.task import make_task


def main() -> None:
    config = harjax.get_config("everyday")
    _, task = on_everything(config, make_task(config, open_training_data(config)))
    model, seconds = trained(config, task, verbose=True)
    (network,) = model.members
    dataclasses.replace(
        with_usual_day(model),
        members=[dataclasses.replace(network, config=config.replace(final=True))],
        # The names of its subjects stay. A mark for each window would outweigh the network.
        seen=TrainingRecord(tuple(run._replace(marked=False) for run in model.seen.runs)),
    ).save(BUNDLED)

    used = task.learned_from()
    assert task.windows.recordings is not None
    sets, positions = origins(task.windows.recordings[used])
    data = {
        name: {
            "people": len(set(task.windows.subjects[used][sets == name])),
            "positions": sorted(set(positions[sets == name]) - {""}),
            "windows": int((sets == name).sum()),
        }
        for name in dict.fromkeys(sets.tolist())
    }
    facts = {
        "config": config.to_dict(),
        "sets": data,
        "parameters": sum(leaf.size for leaf in jax.tree.leaves(network.variables["params"])),
        "bytes": sum(file.stat().st_size for file in BUNDLED.iterdir()),
        "weights": weights_digest(),
        "cpu_seconds": seconds,
    }
    write("training", facts)


if __name__ == "__main__":
    main()
