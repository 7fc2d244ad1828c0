"""2-D convolution of an image with few rows and few channels, such as FR-DCNN's.

Such a layer is too thin for a matrix product, so the rows are folded into the channels: a banded
matrix maps every (row, in) to every (row, out), and what is left is a convolution along time.
With the batch last, a shift in time is a contiguous slice.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from harjax.ops.context import use_products, use_tuned


def conv2d(x: Array, kernel: Array, row_padding: int = 0) -> Array:
    """For x (row, in, time, batch) and a kernel (row, tap, in, out). Time is not padded."""
    if use_products():
        return product_conv2d(x, kernel, row_padding)
    if not use_tuned():
        padding, layout = ((row_padding, row_padding), (0, 0)), ("HCWN", "HWIO", "HCWN")
        return lax.conv_general_dilated(x, kernel, (1, 1), padding, dimension_numbers=layout)
    rows, inputs, length, batch = x.shape
    height, size, _, features = kernel.shape
    out_rows = rows + 2 * row_padding - height + 1
    band = np.stack([np.eye(out_rows, rows, h - row_padding, np.float32) for h in range(height)])
    taps = jnp.einsum("hrs,hkio->krosi", band, kernel).reshape(size, out_rows * features, -1)
    flat = x.reshape(rows * inputs, length * batch)
    outputs = length - size + 1
    shifted = [flat[:, k * batch : (k + outputs) * batch] for k in range(size)]
    y = jnp.concatenate(list(taps), axis=1) @ jnp.concatenate(shifted)
    return y.reshape(out_rows, features, outputs, batch)


def product_conv2d(x: Array, kernel: Array, row_padding: int) -> Array:
    """One plain matrix product of the patches with the kernel, for stacked trials on a GPU."""
    height, size, _, features = kernel.shape
    padded = jnp.pad(x.transpose(0, 2, 3, 1), ((row_padding, row_padding), (0, 0), (0, 0), (0, 0)))
    rows, outputs = padded.shape[0] - height + 1, padded.shape[1] - size + 1
    patches = [padded[h : h + rows, k : k + outputs] for h in range(height) for k in range(size)]
    y = jnp.concatenate(patches, axis=3) @ kernel.reshape(-1, features)
    return y.transpose(0, 3, 1, 2)
