"""Convolution along time, by whichever exact method costs least for its shapes."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from harjax.ops import spectral
from harjax.ops.context import use_products, use_tuned
from harjax.ops.fusion import materialize

# One product a frequency runs at about this share of the rate of a single large product.
_BATCHED_EFFICIENCY = 0.7
# Moving a value through memory costs about as much as this many multiplications.
_MOVE = 10
# The estimates are rough, so the DFT is used only if it costs at most this share of the direct way.
_MOST_SPECTRAL_COST = 0.85
# A layer with fewer input channels than this is usually the first, whose input needs no gradient.
_FEW_CHANNELS = 16


def conv1d(x: Array, kernel: Array, padding: tuple[int, int] = (0, 0), stride: int = 1) -> Array:
    """`lax.conv_general_dilated` for x (time, batch, in) and a kernel (tap, in, out)."""
    if use_products():
        return product_conv1d(x, kernel, padding, stride)
    if not use_tuned():
        layout = ("WNC", "WIO", "WNC")
        return lax.conv_general_dilated(x, kernel, (stride,), (padding,), dimension_numbers=layout)
    length, batch, inputs = x.shape
    size, _, features = kernel.shape
    span = length + sum(padding) - size + 1
    outputs = -(-span // stride)

    def spectral_cost(n: int, read: int, written: int, tiles: int) -> float:
        transforms = (read + _MOVE) * inputs + (written + _MOVE) * features
        product = inputs * features / _BATCHED_EFFICIENCY
        taps = (size + 4 * _MOVE) * inputs * features
        return spectral.product_count(n) * (tiles * batch * (transforms + product) + taps)

    n = spectral.dft_length(length, size, padding[0], span)
    tile = stride * -(-3 * (size - 1) // stride) or stride
    tiles, read = -(-span // tile), tile + size - 1
    direct = batch * outputs * size * inputs * (features + _MOVE)
    whole = spectral_cost(n, length, outputs, 1)
    tiled = spectral_cost(read, read, tile // stride, tiles)
    tiled += _MOVE * batch * (length * inputs + outputs * features)
    if min(whole, tiled) > _MOST_SPECTRAL_COST * direct:
        convolve = thin_conv1d if inputs < _FEW_CHANNELS else unfolded_conv1d
        return convolve(x, kernel, padding, stride)
    if tiled < whole:
        return tiled_conv1d(x, kernel, padding, stride, tile)
    return spectral_conv1d(x, kernel, padding, stride)


def product_conv1d(x: Array, kernel: Array, padding: tuple[int, int], stride: int) -> Array:
    """One plain matrix product of the patches with the kernel, for stacked trials on a GPU."""
    size, inputs, features = kernel.shape
    padded = jnp.pad(x, (padding, (0, 0), (0, 0)))
    span = len(padded) - size + 1
    patches = [lax.slice_in_dim(padded, tap, tap + span, stride) for tap in range(size)]
    return jnp.concatenate(patches, axis=2) @ kernel.reshape(size * inputs, features)


def spectral_conv1d(x: Array, kernel: Array, padding: tuple[int, int], stride: int) -> Array:
    """For wide kernels over many channels. `spectral` has the derivation."""
    length, size = x.shape[0], kernel.shape[0]
    forward, taps, inverse = spectral.transforms(
        length, size, padding[0], length + sum(padding) - size + 1
    )
    products = jnp.matmul(_along_time(forward, x), _along_time(taps, kernel))
    return _along_time(inverse[::stride], products)


def tiled_conv1d(
    x: Array, kernel: Array, padding: tuple[int, int], stride: int, tile: int
) -> Array:
    """Overlap-save: a long signal as a batch of short ones, whose DFT matrices are small.

    `tile` is a multiple of the stride, and at least the overlap of size - 1.
    """
    length, batch, inputs = x.shape
    overlap = kernel.shape[0] - 1
    span = length + sum(padding) - overlap
    tiles = -(-span // tile)
    padded = jnp.pad(x, ((padding[0], (tiles + 1) * tile - length - padding[0]), (0, 0), (0, 0)))
    blocks = padded.reshape(tiles + 1, tile, batch * inputs).transpose(1, 0, 2)
    pieces = jnp.concatenate([blocks[:, :-1], blocks[:overlap, 1:]])
    y = spectral_conv1d(pieces.reshape(-1, tiles * batch, inputs), kernel, (0, 0), stride)
    y = y.reshape(tile // stride, tiles, -1).transpose(1, 0, 2)
    return y.reshape(-1, batch, kernel.shape[2])[: -(-span // stride)]


def thin_conv1d(x: Array, kernel: Array, padding: tuple[int, int], stride: int) -> Array:
    """One matrix product, for a first layer, whose input needs no fast gradient."""
    size, inputs, features = kernel.shape
    patches = _patches(x, size, padding, stride)
    y = patches.reshape(-1, size * inputs) @ kernel.reshape(size * inputs, features)
    return y.reshape(*patches.shape[:2], features)


def _patches(x: Array, size: int, padding: tuple[int, int], stride: int) -> Array:
    """The samples under each position of the kernel (im2col), as (time, batch, tap * in).

    With the batch first, each patch is one run of memory, which is quick to copy.
    """
    inputs = x.shape[2]
    padded = materialize(jnp.pad(x.transpose(1, 0, 2), ((0, 0), padding, (0, 0))))
    starts = np.arange(0, padded.shape[1] - size + 1, stride) * inputs
    runs = padded.reshape(len(padded), -1)
    return jax.vmap(lambda at: lax.dynamic_slice_in_dim(runs, at, size * inputs, 1))(starts)


def _along_time(matrix: jax.typing.ArrayLike, x: Array) -> Array:
    """A DFT or its inverse, which stays in full precision whatever the network's is."""
    columns = x.reshape(x.shape[0], -1)
    return jnp.matmul(matrix, columns, precision="highest").reshape(-1, *x.shape[1:])


@functools.partial(jax.custom_vjp, nondiff_argnums=(2, 3))
def unfolded_conv1d(x: Array, kernel: Array, padding: tuple[int, int], stride: int) -> Array:
    """One matrix product, with the samples under the kernel laid side by side in each row."""
    return _unfolded_forward(x, kernel, padding, stride)[0]


def _unfolded_forward(
    x: Array, kernel: Array, padding: tuple[int, int], stride: int
) -> tuple[Array, tuple[Array, Array, Array]]:
    size, inputs, features = kernel.shape
    patches = _patches(x, size, padding, stride)
    rows = patches.reshape(-1, size * inputs)
    y = rows @ kernel.reshape(size * inputs, features)
    return y.reshape(*patches.shape[:2], features), (x, rows, kernel)


def _unfolded_backward(
    padding: tuple[int, int], stride: int, saved: tuple[Array, Array, Array], dy: Array
) -> tuple[Array, Array]:
    """Tap k = stride * j + phase carries dy[t] to padded sample stride * (t + j) + phase."""
    x, rows, kernel = saved
    size, inputs, features = kernel.shape
    outputs, batch = dy.shape[:2]
    dy = dy.reshape(-1, features)
    d_patches = (dy @ kernel.reshape(-1, features).T).reshape(outputs, batch, size * inputs)
    steps = -(-(x.shape[0] + sum(padding)) // stride)
    phases = [jnp.zeros((steps, batch, inputs), x.dtype)] * stride
    for k in range(size):
        j, phase = divmod(k, stride)
        tap = d_patches[:, :, k * inputs : (k + 1) * inputs]
        phases[phase] += jnp.pad(tap, ((j, steps - outputs - j), (0, 0), (0, 0)))
    d_padded = jnp.stack(phases, axis=1).reshape(-1, batch, inputs)
    dx = d_padded[padding[0] : padding[0] + x.shape[0]]
    return dx, _kernel_gradient(rows, dy).reshape(kernel.shape)


def _kernel_gradient(rows: Array, dy: Array) -> Array:
    """`rows.T @ dy`, for rows (row, in) and dy (row, out).

    XLA's CPU product is up to twice as slow when its left operand is transposed and wide. So the
    narrower operand goes on the left. The barrier keeps XLA from undoing that.
    """
    if dy.shape[1] >= rows.shape[1]:
        return rows.T @ dy
    return lax.optimization_barrier(dy.T @ rows).T


unfolded_conv1d.defvjp(_unfolded_forward, _unfolded_backward)
