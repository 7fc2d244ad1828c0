"""`harjax.train`."""

import dataclasses
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import flax.linen as nn
import jax

from harjax.configs import ConfigLike
from harjax.configs.released import changed_defaults
from harjax.core.custom_loss import Loss
from harjax.errors import HarjaxError
from harjax.signal.pipeline import Step
from harjax.training import final, run_folder, unused_fields
from harjax.training.arguments import DatasetLike, resolve_arguments, resolve_config
from harjax.training.context import Callback, RunContext, require_tensorboard
from harjax.training.devices import distributed, epochs
from harjax.training.devices.local import local_devices
from harjax.training.devices.pool import Pool
from harjax.training.hooks import Augment, OwnOptimizer, require_function
from harjax.training.progress import Display
from harjax.training.results import Run
from harjax.training.run import training


def train(
    config: ConfigLike | None = None,
    dataset: DatasetLike | None = None,
    *,
    module: nn.Module | None = None,
    optimizer: str | OwnOptimizer | None = None,
    loss: Loss | None = None,
    pipeline: Sequence[Step] | None = None,
    augment: Augment | None = None,
    callback: Callback | None = None,
    out: str | os.PathLike[str] | None = None,
    devices: int | None = None,
    workers: int | None = None,
    trials_per_device: int | None = None,
    tensorboard: bool = False,
    verbose: bool = True,
    **fields: Any,
) -> Run:
    """Trains a model, and scores it on subjects that it has not seen.

    docs/extending.md describes the hooks, and docs/configs.md the fields.

    Args:
        config: A config's name, a Python file with `get_config()`, or a `Config`. The default is
            `compact`, or with `module` a plain config that trains with Adam.
        dataset: A data set's name or path, `Windows`, or arrays as `(x, y)` or `(x, y, subjects)`.
            `x` is (window, time, channel), in m/s², rad/s, µT and hPa. Describe arrays with
            `channels=` and `rate_hz=`. The default is the config's data set.
        module: A Flax module in place of the config's network. It returns logits (window, class),
            or logits and a dict of named outputs.
        optimizer: An optimizer's name, an optax transformation, or a function of the number of
            steps that returns one.
        loss: A function of logits (window, class) and integer labels (window,) that returns one
            loss for each window, or a dict of named parts. It also gets whichever it names of `x`,
            `inputs`, `subjects`, `params` and the module's named outputs.
        pipeline: Preprocessing steps in place of the config's.
        augment: A JAX function `(key, x)` that returns a changed batch of windows. It runs after
            the config's augmentation, and before preprocessing.
        callback: A function of each epoch's row of `history.csv`. It returns True to stop the run.
        out: A folder to save the run in. The same call then resumes it, or reads it back.
        devices: The number of devices. Several share each batch, or an ensemble's members.
            By default, every GPU, or one CPU device.
        workers: The processes that train an ensemble's members on a CPU. The default is one a core.
        trials_per_device: The members that are stacked on each device.
        tensorboard: Whether to write TensorBoard logs into `out`.
        verbose: Whether to show progress on standard error. Warnings are raised either way.
        **fields: Config fields, such as `epochs=5` or `init_from=model`, and reading flags, such as
            `units="acc=g"`. Where a field has a flag's name, give the flag as `reading={...}`.

    Returns:
        The run, with its `model`, its `metrics` and its `folder`.

    Raises:
        HarjaxError: If an argument or the data is wrong, `out` holds another run, or the loss
            turns NaN before there is a model to keep.

    Example:
        >>> run = harjax.train("compact", "watch", epochs=2, step=512, verbose=False)
        >>> run.metrics["subjects"]["test"]
        ['8', '9', '10']
        >>> run.model.window, run.model.rate_hz
        (128, 50.0)
    """
    own_devices = local_devices(devices)
    if callback is not None:
        require_function("callback", callback, 1, "a function of one row of the history")
    given = {"module": module, "optimizer": optimizer, "loss": loss, "pipeline": pipeline}
    hooks, open_data, fields = resolve_arguments(
        config, dataset, {**fields, **given, "augment": augment}
    )
    chosen = hooks.checked(resolve_config(config, fields, hooks.module), fields)
    if tensorboard:
        if out is None:
            raise HarjaxError("TensorBoard's logs go in the run's folder. Give out=FOLDER.")
        require_tensorboard()
    is_first, is_alone = jax.process_index() == 0, jax.process_count() == 1
    context = RunContext(
        folder=None if out is None else Path(out),
        devices=own_devices if is_alone else distributed.all_devices(len(own_devices)),
        display=Display(verbose and is_first, warns=is_first),
        writes=is_first,
        on_row=lambda row, _: callback and callback(row),
        tensorboard=tensorboard,
        notes=unused_fields.warnings_for(chosen, fields, hooks.unused_fields(chosen)),
    )
    if context.folder:
        today, chosen = chosen, run_folder.config_to_resume(context.folder, chosen, fields)
        if chosen is not today:
            context.display.say(changed_defaults(chosen, today))
        context = dataclasses.replace(context, folder=final.final_folder(context.folder, chosen))
    pool = Pool(own_devices, workers, trials_per_device, verbose, callback, tensorboard)
    work = training(chosen, context, open_data, hooks, pool if is_alone else None)
    run = epochs.run(work, context.devices)
    context.display.warn_once(run.metrics["notes"])
    return run
