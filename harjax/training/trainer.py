"""The training loop: epochs, validation, early stopping, and resuming."""

import dataclasses
import functools
import math
import time
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from harjax.configs.base import NetworkConfig
from harjax.core.objectives import Classification
from harjax.core.optimizers import Optimizer
from harjax.core.state import Settings, State
from harjax.core.step import Program
from harjax.errors import HarjaxError
from harjax.models.architecture import Architecture
from harjax.signal.pipeline import Fitted
from harjax.training import divergence
from harjax.training.checkpoints import restored, saved_leaves
from harjax.training.context import Row, RunContext
from harjax.training.devices.distributed import broadcast
from harjax.training.devices.epochs import Epoch, Training
from harjax.training.examples import Examples, Validation, choose_examples
from harjax.training.hooks import Hooks
from harjax.training.phases import Phase, plan
from harjax.training.sampling import ordering
from harjax.training.task import Task
from harjax.types import Tree


@dataclasses.dataclass
class Progress:
    """With the step's state and the kept variables, all that resuming needs."""

    phase: int = 0
    epoch: int = 0
    epochs_left: int = 1
    seconds: float = 0.0
    best: tuple[float, float] = (-1.0, 0.0)  # Accuracy, then the negative of the loss.
    best_epoch: int = 0
    stopped_by: str = ""
    history: list[Row] = dataclasses.field(default_factory=list)
    warnings: list[str] = dataclasses.field(default_factory=list)


@dataclasses.dataclass(eq=False)
class Trainer:
    """After `run`, `variables` are the kept ones, and `validation` their probabilities."""

    config: NetworkConfig
    task: Task
    architecture: Architecture
    fitted: list[Fitted]
    initial: Callable[[], Tree]
    hooks: Hooks
    place: RunContext

    def run(self) -> Training[None]:
        self._started, self._checkpoints = time.monotonic(), self.place.checkpoints()
        self._phases = plan(self.config, self.task, self.hooks)
        self.progress, self.variables = Progress(), self.initial()
        self.validation = np.zeros(1)
        saved_state = self._resume()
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
                self.place.display.end_phase()
        if not self.progress.best_epoch:  # A callback stopped it before the main phase.
            self.validation = self._validation.start(self._copy(self.variables))()
        self.variables = jax.device_get(self.variables)
        self.progress.seconds = time.monotonic() - self._started

    def _resume(self) -> list[np.ndarray] | None:
        saved = self._checkpoints.restore()
        if saved is None:
            return None
        facts, arrays = saved
        self.progress = Progress(**{**facts, "best": tuple(facts["best"])})
        self.variables = jax.tree.unflatten(jax.tree.structure(self.variables), arrays["kept"])
        self.validation = arrays["validation"][0]
        self._started -= self.progress.seconds
        self.place.display.say(f"Resuming after epoch {self.progress.epoch}.")
        return arrays["state"]

    def _copy(self, tree: Tree) -> Tree:
        """On the run's own device. A step takes over the buffers that it is given."""
        return jax.device_put(tree, self.place.own_device, may_alias=False)

    @functools.cached_property
    def _examples(self) -> Examples:
        used = np.unique(np.concatenate([phase.index for phase in self._phases]))
        windows, augmentation = self.task.windows, self.config.augmentation()
        return choose_examples(
            self.architecture,
            self.fitted,
            augmentation,
            windows.x,
            self.task.targets,
            used,
            self.place.own_device,
        )

    @functools.cached_property
    def _validation(self) -> Validation:
        x, index = self.task.windows.x, self.task.split.validation
        return Validation(self.architecture, self.fitted, x, index, self.place.own_device)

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
        values["learning_rate"] *= phase.gain
        augmentation = config.augmentation() if raw else None
        program = Program(self.architecture, phase.objective, optimizer, raw, augmentation)
        settings = Settings(self.architecture.traced_values(), **values)
        key = np.random.SeedSequence([config.seed, self.progress.phase]).generate_state(2)
        variables = self._copy(self.variables)
        return program, program.start(variables, settings, self.fitted, key, steps, epochs)

    def _run_phase(self, phase: Phase, saved_state: list[np.ndarray] | None) -> Training[None]:
        config, progress, examples = phase.config, self.progress, self._examples
        display, devices = self.place.display, len(self.place.devices)
        steps, order_for, self._chance = ordering(phase, self.task, examples, devices)
        epochs = phase.epochs or progress.best_epoch
        program, state = self._first_state(phase, steps, epochs)
        if saved_state is not None:
            state = self._copy(restored(state, saved_state))
        validate = self._validation.start if phase.validates else None

        display.start_phase(phase.name, progress.epoch, epochs, steps)
        while progress.epochs_left:
            began = time.monotonic()
            seed = [config.seed, progress.phase, progress.epoch]
            epoch = Epoch(program, state, examples, order_for(seed), seed, display.step, validate)
            yield epoch
            state = epoch.state
            progress.epoch += 1
            row = self._judge(phase, epoch)
            progress.seconds = time.monotonic() - self._started
            progress.history.append({**row, "seconds": round(progress.seconds, 2)})
            seconds_each = time.monotonic() - began
            progress.epochs_left = self._epochs_left(phase, epochs, seconds_each)
            display.epoch(row, progress.epochs_left, seconds_each)
            self.place.log_epoch(progress.history)
            stop = bool(self.place.on_row(dict(progress.history[-1]), progress.epochs_left))
            if broadcast(stop, self.place.devices):
                progress.epochs_left, progress.stopped_by = 0, "callback"
            if not progress.epochs_left and not self._keeps_best(phase):
                self.variables = program.variables(state)
            if self._checkpoints.due:
                arrays = {
                    "state": saved_leaves(state),
                    "kept": jax.tree.leaves(self.variables),
                    "validation": [self.validation],
                }
                self._checkpoints.save(len(progress.history), dataclasses.asdict(progress), arrays)

    def _keeps_best(self, phase: Phase) -> bool:
        return phase.selects and self.config.keep == "best"

    def _rows_of(self, phase: Phase) -> list[Row]:
        return [row for row in self.progress.history if row["phase"] == phase.name]

    def _judge(self, phase: Phase, epoch: Epoch) -> dict[str, Any]:
        """Scores the epoch, keeps its model if it is the best, and gives its row of history."""
        progress = self.progress
        loss, train_accuracy = np.asarray(epoch.figures).mean(0, dtype=np.float64).tolist()
        accuracy = validation_loss = None
        if epoch.validated:
            probabilities, y = epoch.validated(), self.task.windows.y[self.task.split.validation]
            accuracy = float(np.mean(probabilities.argmax(1) == y))
            validation_loss = float(-np.log(probabilities[np.arange(len(y)), y] + 1e-12).mean())
        finite = math.isfinite(loss + (validation_loss or 0))
        has_a_model = self._keeps_best(phase) and divergence.has_learnt(
            self._rows_of(phase), self._chance
        )
        if not finite and not has_a_model:
            raise HarjaxError(
                f"The loss turned NaN in epoch {progress.epoch} of {phase.name}. The likely cause "
                f"is too high a learning rate ({phase.config.learning_rate:g}) or momentum, or "
                "else extreme values in the data. Lower --config.learning_rate."
            )
        if finite and phase.selects and accuracy is not None and validation_loss is not None:
            improved = (accuracy, -validation_loss) > progress.best
            if improved or not self._keeps_best(phase):
                progress.best_epoch, self.validation = progress.epoch, probabilities
            if improved:
                progress.best = (accuracy, -validation_loss)
                if self._keeps_best(phase):
                    self.variables = self._copy(epoch.program.variables(epoch.state))
        return {
            "phase": phase.name,
            "epoch": progress.epoch,
            "train_loss": loss if finite else math.nan,
            "validation_loss": validation_loss,
            "validation_accuracy": accuracy,
            "train_accuracy": train_accuracy
            if isinstance(phase.objective, Classification)
            else None,
        }

    def _has_diverged(self, phase: Phase, last: bool) -> bool:
        """Warns of a run that has fallen to chance, or that ends without ever having left it."""
        rows = self._rows_of(phase)
        fallen = math.isnan(rows[-1]["train_loss"]) or divergence.is_at_chance(rows, self._chance)
        diverged = fallen and divergence.has_learnt(rows, self._chance)
        if (diverged or (fallen and last and phase.selects)) and not self.progress.warnings:
            what = "diverged, and is back" if diverged else "has learnt nothing: it is"
            kept = " The best model before that is kept." if self._keeps_best(phase) else ""
            warning = f"Warning: training {what} at chance in epoch {len(rows)} of {phase.name}."
            self.progress.warnings.append(f"{warning}{kept * diverged} {divergence.REMEDY}")
            self.place.display.say(self.progress.warnings[-1])
        return diverged

    def _epochs_left(self, phase: Phase, epochs: int, seconds_each: float) -> int:
        """By whichever limit comes first. A refit is outside the time budget."""
        config, progress = self.config, self.progress
        limits = {"epochs": epochs - progress.epoch}
        if self._keeps_best(phase) and config.patience:
            # The first release's rows have no training accuracy.
            fits = [row.get("train_accuracy", 0) for row in self._rows_of(phase)]
            gains = {"validation": progress.best_epoch, "training": 1 + int(np.argmax(fits))}
            last_gain = gains.get(config.patience_on, min(gains.values()))
            limits["patience"] = last_gain + config.patience - progress.epoch
        if config.time_budget and not phase.name.startswith("refit"):
            affordable = int(max(config.time_budget - progress.seconds, 0) / seconds_each)
            limits["time_budget"] = broadcast(min(affordable, epochs), self.place.devices)
        # An annealed run may recover, so only one that keeps its best model is stopped.
        if self._has_diverged(phase, not min(limits.values())) and self._keeps_best(phase):
            limits = {"divergence": 0}
        if phase.selects:
            progress.stopped_by = min(limits, key=limits.__getitem__)
        return min(limits.values())
