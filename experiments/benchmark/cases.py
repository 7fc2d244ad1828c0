"""Each network at its paper's input size, set up by the trainer itself on random windows."""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
import torch
import torch_models

from harjax import Model, Windows, get_config
from harjax.configs.base import NetworkConfig
from harjax.data.channels import channels_of
from harjax.data.dataset import Dataset
from harjax.inference.network import Network
from harjax.inference.out_of_distribution import sampled_levels
from harjax.training.context import RunContext
from harjax.training.devices import epochs
from harjax.training.devices import local as devices
from harjax.training.fitting import make_trainer
from harjax.training.hooks import Hooks
from harjax.training.progress import Display
from harjax.training.task import make_task

# Samples, rate, sensors and classes.
_UCI = (128, 50.0, ("acc", "gyro"), 6)
_QI = (150, 50.0, ("acc", "gyro", "mag"), 12)
_SHAPES = {
    "gu_sdae": (64, 32.0, ("acc", "gyro", "mag", "baro"), 8),
    "everyday": (100, 20.0, ("acc",), 7),
    "frdcnn": _QI,
    "lstm": _QI,
    "bilstm": _QI,
}
LAYOUTS = {"eager": torch.contiguous_format, "channels_last": torch.channels_last}


@dataclasses.dataclass
class Case:
    config: NetworkConfig
    x: np.ndarray
    network: Network
    model: Model
    first_epoch: Callable[[], epochs.Epoch]

    def inputs(self, x: np.ndarray) -> list[torch.Tensor]:
        """What the network is called with, from harjax's own pipeline."""
        ready = self.network.pipeline.transform(self.network.fitted, x, np.arange(len(x)))
        return [torch.from_numpy(values) for values in ready.values()]

    def rival(self, layout: str) -> Any:
        """The PyTorch model, with harjax's weights."""
        model = torch_models.BUILDERS[self.config.name](self.network.variables, self.config.dropout)
        model.layout = LAYOUTS[layout]
        return model.to(memory_format=model.layout)

    def layouts(self) -> list[str]:
        convolves = any(
            name.startswith(("Conv", "trunk")) for name in self.network.variables["params"]
        )
        return list(LAYOUTS) if convolves else ["eager"]

    def difference(self) -> float:
        """The largest difference between the two sides' logits, as a share of the largest."""
        inputs = self.inputs(self.x[:32])
        named = dict(zip(("x", "features"), (values.numpy() for values in inputs), strict=False))
        ours = jax.jit(self.network.architecture.apply)(self.network.variables, named)[0]
        with torch.no_grad():
            theirs = self.rival("eager").eval()(*inputs).numpy()
        return float(np.abs(ours - theirs).max() / np.abs(theirs).max())


def make_case(name: str) -> Case:
    config = get_config(name, body_acceleration=False)  # UCI HAR comes with it ready.
    assert isinstance(config, NetworkConfig)
    length, rate_hz, sensors, classes = _SHAPES.get(name, _UCI)
    if hasattr(config, "pretrain"):  # The step of fine-tuning, which is the whole network's.
        config = config.replace(pretrain=False)
    channels, count = channels_of(sensors), 1024
    x = np.random.default_rng(0).normal(size=(count, length, len(channels))).astype(np.float32)
    x[:, :, 2] += 9.81
    labels = tuple(map(str, range(classes)))
    windows = Windows(
        x, np.arange(count) % classes, np.arange(count) // 64, labels, channels, rate_hz
    )
    task = make_task(config, Dataset.of_windows("random", windows))
    place = RunContext(None, devices.local_devices(1), Display(visible=False))
    trainer = make_trainer(config, task, Hooks(), place)
    network = Network(config, trainer.architecture, trainer.fitted, trainer.initial())
    model = Model([network], channels, rate_hz, length, length // 2, labels, sampled_levels(x))
    return Case(config, x, network, model, lambda: next(trainer.run()))
