"""Kernels with the mathematics of the stock operations, tuned for XLA's CPU.

Sequences are time-major, (time, batch, channel): a product along time or along channels is then
one matrix product with no transpose.
"""

from harjax.ops.batch_norm import batch_norm_relu
from harjax.ops.context import (
    across_devices,
    compiler_options,
    convolutions_as_products,
    device_axis,
    stock_operations,
    use_tuned,
)
from harjax.ops.conv1d import conv1d
from harjax.ops.conv2d import conv2d
from harjax.ops.dropout import dropout
from harjax.ops.gru import gru
from harjax.ops.lstm import lstm
from harjax.ops.pooling import max_pool
from harjax.ops.sparse import sparse_gradient_dense

__all__ = [
    "across_devices",
    "batch_norm_relu",
    "compiler_options",
    "conv1d",
    "conv2d",
    "convolutions_as_products",
    "device_axis",
    "dropout",
    "gru",
    "lstm",
    "max_pool",
    "sparse_gradient_dense",
    "stock_operations",
    "use_tuned",
]
