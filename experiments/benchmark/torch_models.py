"""The networks in PyTorch, each built from harjax's own variables so both compute one function.

Convolutions are written as 2-D ones, so that the channels-last layout applies to all of them.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

Tree = dict[str, Any]


def _assign(target: Tensor | None, value: Any) -> None:
    assert target is not None
    with torch.no_grad():
        target.copy_(torch.from_numpy(np.array(value)))


def _linear(params: Tree) -> nn.Linear:
    layer = nn.Linear(*params["kernel"].shape, bias="bias" in params)
    _assign(layer.weight, params["kernel"].T)
    if "bias" in params:
        _assign(layer.bias, params["bias"])
    return layer


def _conv(params: Tree, padding: int = 0, stride: tuple[int, int] = (1, 1)) -> nn.Conv2d:
    kernel = params["kernel"] if params["kernel"].ndim == 4 else params["kernel"][None]
    rows, taps, inputs, outputs = kernel.shape
    layer = nn.Conv2d(inputs, outputs, (rows, taps), stride, (0, padding), bias="bias" in params)
    _assign(layer.weight, kernel.transpose(3, 2, 0, 1))
    if "bias" in params:
        _assign(layer.bias, params["bias"])
    return layer


def _batch_norm(variables: Tree, name: str) -> nn.BatchNorm2d:
    params, stats = variables["params"][name], variables["batch_stats"][name]
    layer = nn.BatchNorm2d(len(params["scale"]))
    _assign(layer.weight, params["scale"])
    _assign(layer.bias, params["bias"])
    _assign(layer.running_mean, stats["mean"])
    _assign(layer.running_var, stats["var"])
    return layer


def _lstm(params: Tree, reverse: Tree | None = None) -> nn.LSTM:
    units = len(params["recurrent_kernel"])
    layer = nn.LSTM(len(params["kernel"]), units, bidirectional=reverse is not None)
    for suffix, source in (("l0", params), ("l0_reverse", reverse)):
        if source is not None:
            _assign(getattr(layer, f"weight_ih_{suffix}"), source["kernel"].T)
            _assign(getattr(layer, f"weight_hh_{suffix}"), source["recurrent_kernel"].T)
            _assign(getattr(layer, f"bias_ih_{suffix}"), source["bias"])
            _assign(getattr(layer, f"bias_hh_{suffix}"), 0 * source["bias"])
    return layer


def _pool_relu(size: int) -> list[nn.Module]:
    """Pooling before the activation is the same function, and PyTorch gains from it as we do."""
    return [nn.MaxPool2d((1, size)), nn.ReLU(inplace=True)]


def _as_channels(x: Tensor) -> Tensor:
    return x.transpose(1, 2)[:, :, None]


def _as_rows(x: Tensor) -> Tensor:
    return x.transpose(1, 2)[:, None]


def _flatten_time_first(x: Tensor) -> Tensor:
    return x.permute(0, 2, 3, 1).flatten(1)


class Network(nn.Module):
    """image -> convolutions -> vector, joined by any features -> classifier."""

    def __init__(
        self,
        to_image: Callable[[Tensor], Tensor],
        convolutions: list[nn.Module],
        to_vector: Callable[[Tensor], Tensor],
        classifier: list[nn.Module],
    ) -> None:
        super().__init__()
        self.to_image, self.to_vector = to_image, to_vector
        self.convolutions = nn.Sequential(*convolutions)
        self.classifier = nn.Sequential(*classifier)
        self.layout = torch.contiguous_format

    def forward(self, x: Tensor, features: Tensor | None = None) -> Tensor:
        x = self.to_image(x)
        if x.ndim == 4:
            x = x.contiguous(memory_format=self.layout)
        x = self.to_vector(self.convolutions(x))
        return self.classifier(x if features is None else torch.cat([x, features], 1))


class Recurrent(nn.Module):
    def __init__(self, layer: nn.LSTM, last_only: bool) -> None:
        super().__init__()
        self.layer, self.last_only = layer, last_only

    def forward(self, x: Tensor) -> Tensor:
        outputs, (last, _) = self.layer(x)
        return last.transpose(0, 1).flatten(1) if self.last_only else outputs


class GRU(nn.Module):
    """A GRU layer that gives every step's state."""

    def __init__(self, params: Tree) -> None:
        super().__init__()
        units = len(params["recurrent_kernel"])
        self.layer = nn.GRU(len(params["kernel"]), units)
        recurrent_bias = np.pad(params["candidate_bias"], (2 * units, 0))
        values = (params["kernel"].T, params["recurrent_kernel"].T, params["bias"], recurrent_bias)
        for target, value in zip(self.layer.parameters(), values, strict=True):
            _assign(target, value)

    def forward(self, x: Tensor) -> Tensor:
        return self.layer(x)[0]


class ChannelAttention(nn.Module):
    """From (time, batch, channel, map) to (time, batch, channel * map), all steps at once."""

    def __init__(self, params: Tree) -> None:
        super().__init__()
        self.query, self.key, self.value = (_linear(params[n]) for n in ("query", "key", "value"))
        self.gain = nn.Parameter(torch.from_numpy(np.array(params["gain"])))

    def forward(self, x: Tensor) -> Tensor:
        weights = (self.query(x) @ self.key(x).mT).softmax(-1)
        return (x + self.gain * (weights @ self.value(x))).flatten(2)


class TimeAttention(nn.Module):
    def __init__(self, params: Tree) -> None:
        super().__init__()
        self.score = _linear(params)

    def forward(self, x: Tensor) -> Tensor:
        return (self.score(x).softmax(0) * x).sum(0)


class FlattenTime(nn.Module):
    def forward(self, x: Tensor) -> Tensor:
        return x.transpose(0, 1).flatten(1)


def _ronao(variables: Tree, dropout: float) -> Network:
    p = variables["params"]
    layers = [m for i in range(3) for m in (_conv(p[f"Conv_{i}"], 8), *_pool_relu(3))]
    head = [_linear(p["Dense_0"]), nn.ReLU(), nn.Dropout(dropout), _linear(p["head"])]
    return Network(_as_channels, layers, _flatten_time_first, head)


def _perceptionnet(variables: Tree, dropout: float) -> Network:
    p = variables["params"]
    layers = [
        m for i in range(2) for m in (_conv(p[f"Conv_{i}"], 7), *_pool_relu(2), nn.Dropout(dropout))
    ]
    layers += [_conv(p["Conv_2"], 7, (3, 1)), nn.ReLU(inplace=True)]
    head = [nn.Dropout(dropout), _linear(p["head"])]
    return Network(_as_rows, layers, lambda x: x.mean((2, 3)), head)


def _ignatov(variables: Tree, dropout: float) -> Network:
    p = variables["params"]
    hidden = {"kernel": p["hidden"]["transposed_kernel"].T, "bias": p["hidden"]["bias"]}
    head = [_linear(hidden), nn.ReLU(), nn.Dropout(dropout), _linear(p["head"])]
    return Network(
        lambda x: functional.pad(_as_channels(x), (7, 8)),
        [_conv(p["Conv_0"]), *_pool_relu(4)],
        _flatten_time_first,
        head,
    )


def _frdcnn(variables: Tree, dropout: float) -> Network:
    p = variables["params"]
    layers: list[nn.Module] = []
    for i in range(4):
        normalise = _batch_norm(variables, f"BatchNormRelu_{i}")
        layers += [_conv(p[f"Conv3x3_{i}"]), normalise, nn.ReLU(inplace=True)]
    head = [nn.Dropout(dropout), _linear(p["head"])]
    return Network(_as_rows, [*layers, nn.MaxPool2d((1, 2))], lambda x: x.flatten(1), head)


def _deepconvlstm(variables: Tree, dropout: float) -> Network:
    p = variables["params"]
    layers = [m for i in range(4) for m in (_conv(p[f"Conv_{i}"]), nn.ReLU(inplace=True))]
    head: list[nn.Module] = []
    for i in range(2):
        head += [nn.Dropout(dropout), Recurrent(_lstm(p[f"LSTM_{i}"]), last_only=i == 1)]
    head += [nn.Dropout(dropout), _linear(p["head"])]
    return Network(_as_rows, layers, lambda x: x.permute(3, 0, 2, 1).flatten(2), head)


def _recurrent(variables: Tree, dropout: float) -> Network:
    p = variables["params"]
    head = [Recurrent(_lstm(p["LSTM_0"], p.get("LSTM_1")), last_only=True), _linear(p["head"])]
    return Network(lambda x: x.transpose(0, 1), [], lambda x: x, head)


def _sdae(variables: Tree, dropout: float) -> Network:
    p = variables["params"]
    layers = [m for i in range(2) for m in (_linear(p[f"encoder_{i}"]), nn.Sigmoid())]
    return Network(lambda x: x, [], lambda x: x, [*layers, _linear(p["head"])])


def _compact(variables: Tree, dropout: float) -> Network:
    """`everyday` has the same layers, with its convolutions in a trunk."""
    variables = {name: {**tree, **tree.get("trunk", {})} for name, tree in variables.items()}
    p = variables["params"]
    layers: list[nn.Module] = []
    for i, stride in enumerate((2, 2, 2, 1)):
        convolve = _conv(p[f"Conv_{i}"], len(p[f"Conv_{i}"]["kernel"]) // 2, (1, stride))
        layers += [convolve, _batch_norm(variables, f"BatchNormRelu_{i}"), nn.ReLU(inplace=True)]
    head = [nn.Dropout(dropout), _linear(p["Dense_0"]), nn.ReLU(), _linear(p["head"])]
    return Network(
        _as_channels, layers, lambda x: torch.cat([x.mean((2, 3)), x.amax((2, 3))], 1), head
    )


def _time_first(x: Tensor) -> Tensor:
    return x.permute(3, 0, 2, 1).contiguous()


def _tinyhar(variables: Tree, dropout: float) -> Network:
    p = variables["params"]
    layers: list[nn.Module] = []
    for i, stride in enumerate((2, 1, 2, 1)):
        convolve = _conv(p[f"Conv_{i}"], 0, (1, stride))
        layers += [convolve, nn.ReLU(inplace=True), _batch_norm(variables, f"BatchNorm_{i}")]
    head = [ChannelAttention(p["ChannelAttention_0"]), nn.Dropout(dropout)]
    head += [_linear(p["channel_fusion"]), nn.ReLU(), GRU(p["GRU_0"]), FlattenTime()]
    head += [_linear(p["time_fusion"]), nn.ReLU(), _linear(p["head"])]
    return Network(_as_rows, layers, _time_first, head)


def _attend_discriminate(variables: Tree, dropout: float) -> Network:
    p = variables["params"]
    layers = [m for i in range(4) for m in (_conv(p[f"Conv_{i}"]), nn.ReLU(inplace=True))]
    head = [ChannelAttention(p["ChannelAttention_0"]), nn.Dropout(dropout), GRU(p["GRU_0"])]
    head += [nn.Dropout(dropout / 2), GRU(p["GRU_1"]), TimeAttention(p["time_attention"])]
    head += [nn.Dropout(dropout), _linear(p["head"])]
    return Network(_as_rows, layers, _time_first, head)


BUILDERS: dict[str, Callable[[Tree, float], Network]] = {
    "ronao_l3": _ronao,
    "perceptionnet": _perceptionnet,
    "ignatov": _ignatov,
    "ignatov_tiny": _ignatov,
    "frdcnn": _frdcnn,
    "lstm": _recurrent,
    "bilstm": _recurrent,
    "deepconvlstm": _deepconvlstm,
    "gu_sdae": _sdae,
    "compact": _compact,
    "everyday": _compact,
    "tinyhar": _tinyhar,
    "attend_discriminate": _attend_discriminate,
}
