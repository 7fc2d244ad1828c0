"""The training loop: phases, epochs, validation and resuming."""

import dataclasses
import functools
import math
import time
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from harjax import notes
from harjax.configs.base import NetworkConfig
from harjax.core import freezing
from harjax.core.batches import Order
from harjax.core.objectives import Classification
from harjax.core.optimizers import Optimizer
from harjax.core.state import Batch, Settings, State
from harjax.core.step import Program
from harjax.errors import HarjaxError
from harjax.models.architecture import Architecture
from harjax.signal.pipeline import Fitted
from harjax.training import divergence, early_stopping
from harjax.training.checkpoints import restored, saved_leaves
from harjax.training.context import Row, RunContext, stop_request
from harjax.training.devices.distributed import broadcast
from harjax.training.devices.epochs import Epoch, Training
from harjax.training.early_stopping import ValidationScores
from harjax.training.examples import Examples, Validation, choose_examples
from harjax.training.hooks import Hooks
from harjax.training.phases import Phase, plan
from harjax.training.sampling import make_sampler
from harjax.training.task import Task
from harjax.types import Tree

_CHECK_THE_LOSS = " Check your loss= too: an index out of range, such as a subject, gives NaN."


@dataclasses.dataclass
class Progress:
    """With the step's state and the kept variables, all that resuming needs."""

    phase: int = 0
    epoch: int = 0
    epochs_left: int = 1
    seconds: float = 0.0
    best: tuple[float, float] = (-1.0, 0.0)  # The best `ValidationScores.rank` so far.
    best_epoch: int = 0
    stopped_by: str = ""
    history: list[Row] = dataclasses.field(default_factory=list)
    warnings: list[str] = dataclasses.field(default_factory=list)


@dataclasses.dataclass(eq=False)
class Trainer:
    """Trains one network through its phases.

    After `run`, `variables` are the kept ones. `validation` holds the probabilities of the
    validation windows, from before any refit.
    """

    config: NetworkConfig
    task: Task
    architecture: Architecture
    fitted: list[Fitted]
    initial: Callable[[], Tree]
    hooks: Hooks
    context: RunContext
    start_notes: list[str] = dataclasses.field(default_factory=list)

    def run(self) -> Training[None]:
        """Yields each epoch's work, for a device to do alone or beside other trials'."""
        self._started, self._checkpoints = time.monotonic(), self.context.checkpoints()
        self._phases = plan(self.config, self.task, self.hooks)
        self.progress, self.variables = Progress(), self.initial()
        self.validation = np.zeros(1)
        if self.config.freeze:
            freezing.check_names(self.config.freeze, self.variables["params"])
        saved_state = self._resume()
        self._has_logged = False  # After a kill, history.csv may be ahead of the checkpoint.
        self._check_hooks()
        for number, phase in enumerate(self._phases):
            if number < self.progress.phase or self.progress.stopped_by == "callback":
                continue
            if number > self.progress.phase:
                self.progress.phase, self.progress.epoch, self.progress.epochs_left = number, 0, 1
                saved_state = None
                if phase.restarts:
                    self.variables = self.initial()
            try:
                yield from self._run_phase(phase, saved_state)
            finally:
                self.context.display.end_phase()
                self._checkpoints.wait()
        if not self.progress.best_epoch:  # A callback stopped it before the main phase.
            self._validate_kept()
        self.variables = jax.device_get(self.variables)
        self.progress.seconds = time.monotonic() - self._started

    @property
    def has_refitted(self) -> bool:
        return self._phases[self.progress.phase].is_refit

    def _resume(self) -> list[np.ndarray] | None:
        saved = self._checkpoints.restore()
        if saved is None:
            return None
        facts, arrays = saved
        self.progress = Progress(**{**facts, "best": tuple(facts["best"])})
        self.variables = jax.tree.unflatten(jax.tree.structure(self.variables), arrays["kept"])
        self.validation = arrays["validation"][0]
        self._started -= self.progress.seconds
        self.context.display.say(f"Resuming after epoch {self.progress.epoch}.")
        return arrays["state"]

    def _save(self, state: State) -> None:
        arrays = {
            "state": saved_leaves(state),
            "kept": jax.tree.leaves(self.variables),
            "validation": [self.validation],
        }
        progress = self.progress
        self._checkpoints.save(len(progress.history), dataclasses.asdict(progress), arrays)

    def _check_hooks(self) -> None:
        """Traces the main phase's loss, so that a faulty hook is refused before any training."""
        self._loss_parts: list[str] = []
        if self.hooks.loss is None and self.hooks.augment is None:
            return
        phase = next(phase for phase in self._phases if phase.is_main)
        sampler = make_sampler(phase, self.task, self._examples, 1)
        program, state = self._first_state(phase, sampler.steps, phase.epochs or 1)
        order = sampler.order([0])
        batch = Batch(*self._examples.gather(order.rows[0], [0]), order.weights[0])
        self._loss_parts = program.loss_part_names(state, batch)

    def _copy(self, tree: Tree) -> Tree:
        """On the run's own device. A step takes over the buffers that it is given."""
        return jax.device_put(tree, self.context.own_device, may_alias=False)

    @functools.cached_property
    def _examples(self) -> Examples:
        used = np.unique(np.concatenate([phase.index for phase in self._phases]))
        return choose_examples(
            self.architecture,
            self.fitted,
            self.hooks.augmentation_for(self.config),
            self.hooks.loss,
            self.task,
            used,
            self.context.own_device,
        )

    @functools.cached_property
    def _validation(self) -> Validation:
        x, index = self.task.windows.x, self.task.split.validation
        return Validation(self.architecture, self.fitted, x, index, self.context.own_device)

    def _validate_kept(self) -> None:
        self.validation = self._validation.start(self._copy(self.variables))()

    def _first_state(self, phase: Phase, steps: int, epochs: int) -> tuple[Program, State]:
        config, raw = phase.config, self._examples.raw
        values = {name: v for name, v in vars(config).items() if name in Settings._fields[1:]}
        if self.hooks.optimizer is None:
            optimizer = Optimizer(
                config.optimizer,
                config.schedule,
                config.step_epochs,
                config.max_norm,
                config.decayed_layers,
            )
        else:
            own = self.hooks.optimizer_for(config, steps * epochs)
            optimizer, values["learning_rate"] = Optimizer(own, max_norm=config.max_norm), 1.0
        values["learning_rate"] *= phase.rate_factor
        augmentation = self.hooks.augmentation_for(config) if raw else None
        program = Program(
            self.architecture, phase.objective, optimizer, raw, augmentation, config.ema > 0
        )
        settings = Settings(self.architecture.traced_values(), **values)
        key = np.random.SeedSequence([config.seed, self.progress.phase]).generate_state(2)
        variables = self._copy(self.variables)
        return program, program.start(variables, settings, self.fitted, key, steps, epochs)

    def _run_phase(self, phase: Phase, saved_state: list[np.ndarray] | None) -> Training[None]:
        progress, examples, display = self.progress, self._examples, self.context.display
        self._sampler = make_sampler(phase, self.task, examples, len(self.context.devices))
        epochs = phase.epochs or progress.best_epoch
        program, state = self._first_state(phase, self._sampler.steps, epochs)
        if saved_state is not None:
            state = self._copy(restored(state, saved_state))

        @functools.lru_cache(maxsize=2)  # The device may ask for an order an epoch early.
        def order_of(number: int) -> Order:
            return self._sampler.order([phase.config.seed, progress.phase, number])

        validation = self._validation_for(phase)
        display.start_phase(phase.name, progress.epoch, epochs, self._sampler.steps)
        while progress.epochs_left:
            began, number = time.monotonic(), progress.epoch
            seed = [phase.config.seed, progress.phase, number]
            epoch = Epoch(
                program, state, examples, order_of(number), seed, display.step, **validation
            )
            if number + 1 < epochs:
                epoch.next_order = functools.partial(order_of, number + 1)
            yield epoch
            state = epoch.state
            self._end_epoch(phase, epoch, epochs, began)

    def _validation_for(self, phase: Phase) -> dict[str, Any]:
        """The fields of an `Epoch` that have it validated."""
        if not phase.validates:
            return {}
        if self._examples.resident:
            return {"validation_rows": self._examples.row_of[self.task.split.validation]}
        return {"validate": self._validation.start}

    def _end_epoch(self, phase: Phase, epoch: Epoch, epochs: int, began: float) -> None:
        """Scores and logs the epoch, decides whether to go on, and saves a checkpoint if due."""
        progress = self.progress
        progress.epoch += 1
        row = self._score_epoch(phase, epoch)
        progress.seconds = time.monotonic() - self._started
        progress.history.append({**row, "seconds": round(progress.seconds, 2)})
        seconds_each = time.monotonic() - began
        progress.epochs_left = self._epochs_left(phase, epochs, seconds_each)
        self.context.display.epoch(row, progress.epochs_left, seconds_each, self.config.metric)
        self.context.log_epoch(progress.history, self._has_logged)
        self._has_logged = True
        if self._callback_stops():
            progress.epochs_left, progress.stopped_by = 0, "callback"
        if not progress.epochs_left and not self._keeps_best(phase):
            self.variables = epoch.copy_of_variables()
            if phase.is_main and not phase.validates:
                progress.best_epoch = progress.epoch
                self._validate_kept()
        if self._checkpoints.due:
            self._save(epoch.state)

    def _callback_stops(self) -> bool:
        progress = self.progress
        request = stop_request(
            self.context.on_row(dict(progress.history[-1]), progress.epochs_left)
        )
        if isinstance(request, str):
            self._warn(
                f"the callback returned {request}, and so stopped training after epoch "
                f"{progress.epoch}. Return True to stop, and None to go on."
            )
        return bool(broadcast(bool(request), self.context.devices))

    def _warn(self, text: str) -> None:
        self.progress.warnings.append(notes.warning(text, notes.Kind.TRAINING))
        self.context.display.report(self.progress.warnings[-1:])

    def _keeps_best(self, phase: Phase) -> bool:
        return phase.is_main and phase.validates and self.config.keep == "best"

    def _rows_of(self, phase: Phase) -> list[Row]:
        return [row for row in self.progress.history if row["phase"] == phase.name]

    def _score_epoch(self, phase: Phase, epoch: Epoch) -> Row:
        """Gives the epoch's row of the history, and keeps its model if it is the best so far."""
        loss, accuracy, *parts = np.asarray(epoch.figures).mean(0, dtype=np.float64).tolist()
        scores = None
        if epoch.validated:
            probabilities, y = epoch.validated(), self.task.windows.y[self.task.split.validation]
            scores = ValidationScores.of(probabilities, y, self.config.metric)
        if not math.isfinite(loss + (scores.loss if scores else 0)):
            self._require_earlier_model(phase)
            loss = math.nan
        elif scores and phase.is_main:
            self._keep_if_best(phase, epoch, scores, probabilities)
        return {
            "phase": phase.name,
            "epoch": self.progress.epoch,
            "train_loss": loss,
            "validation_loss": scores and scores.loss,
            "validation_accuracy": scores and scores.accuracy,
            "train_accuracy": self._accuracy_of_labelled(phase, accuracy),
            f"validation_{self.config.metric}": scores and scores.metric,
            **{f"loss_{name}": part for name, part in zip(self._loss_parts, parts, strict=False)},
        }

    def _accuracy_of_labelled(self, phase: Phase, accuracy: float) -> float | None:
        """The step counts a window without a label as wrong."""
        share = self._sampler.labelled_share
        if not share or not isinstance(phase.objective, Classification):
            return None
        return accuracy if share == 1 else min(accuracy / share, 1.0)

    def _keep_if_best(
        self, phase: Phase, epoch: Epoch, scores: ValidationScores, probabilities: np.ndarray
    ) -> None:
        progress, is_best = self.progress, scores.rank > self.progress.best
        if is_best:
            progress.best = scores.rank
        if is_best or not self._keeps_best(phase):
            progress.best_epoch, self.validation = progress.epoch, probabilities
        if is_best and self._keeps_best(phase):
            self.variables = epoch.copy_of_variables()

    def _require_earlier_model(self, phase: Phase) -> None:
        """After a NaN, a run can only end well with a model that it has already kept."""
        has_learned = divergence.has_learned(self._rows_of(phase), self._sampler.chance)
        if not (self._keeps_best(phase) and has_learned):
            raise HarjaxError(
                f"The loss turned NaN in epoch {self.progress.epoch} of {phase.name}. The likely "
                f"cause is too high a learning rate ({phase.config.learning_rate:g}) or momentum, "
                "or else extreme values in the data. Lower --config.learning_rate."
                + (_CHECK_THE_LOSS if self.hooks.loss else "")
            )

    def _epochs_left(self, phase: Phase, epochs: int, seconds_each: float) -> int:
        """By whichever limit comes first. A refit is outside the time budget."""
        config, progress, rows = self.config, self.progress, self._rows_of(phase)
        limits = {"epochs": epochs - progress.epoch}
        if self._keeps_best(phase) and config.patience:
            limits["patience"] = early_stopping.patience_left(config, rows, progress.best_epoch)
        if config.time_budget and not phase.is_refit:
            affordable = int(max(config.time_budget - progress.seconds, 0) / seconds_each)
            limits["time_budget"] = broadcast(min(affordable, epochs), self.context.devices)
        has_diverged = self._check_divergence(phase, rows, is_last=not min(limits.values()))
        # An annealed run may recover, so only one that keeps its best model is stopped.
        if has_diverged and self._keeps_best(phase):
            limits = {"divergence": 0}
        if phase.is_main:
            progress.stopped_by = min(limits, key=limits.__getitem__)
        return min(limits.values())

    def _check_divergence(self, phase: Phase, rows: list[Row], is_last: bool) -> bool:
        """Warns once of a run that has fallen to chance, or that ends without having left it."""
        if not divergence.is_at_chance(rows, self._sampler.chance):
            return False
        has_diverged = divergence.has_learned(rows, self._sampler.chance)
        if (has_diverged or (is_last and phase.is_main)) and not self.progress.warnings:
            self._warn(divergence.describe(rows, has_diverged, self._keeps_best(phase)))
        return has_diverged
