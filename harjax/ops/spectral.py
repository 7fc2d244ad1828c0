"""A convolution along time as three constant matrices and one product a frequency.

With X and W the length-N DFTs of the signal and the kernel, their circular correlation is the
inverse DFT of X conj(W). Write X = a + ib and conj(W) = c + id. Three real products do (Gauss):

    p = (a + b) c,   q = a (d - c),   r = b (c + d);   real = p - r,   imaginary = p + q.

Each factor is linear in the samples or the taps, and the output is linear in p, q and r. So

    y = inverse @ ((forward @ x) * (taps @ w)),

where `*` also sums over input channels. That takes about 1.5 products an output in place of one a
tap, and its gradient is the same matrices transposed.
"""

import functools
from typing import NamedTuple

import numpy as np


class Transforms(NamedTuple):
    forward: np.ndarray  # (product, input time)
    taps: np.ndarray  # (product, tap)
    inverse: np.ndarray  # (output time, product)


def dft_length(length: int, size: int, left: int, outputs: int) -> int:
    """The shortest circle on which no padded position that an output reads lands on a sample."""
    return max(length + left, outputs + size - 1 - left, length)


def product_count(n: int) -> int:
    """Frequency 0, and N/2 for even N, are real and take one product. The others take three."""
    return 3 * ((n - 1) // 2) + 2 - n % 2


@functools.cache
def transforms(length: int, size: int, left: int, outputs: int) -> Transforms:
    """Matrices for y[t] = sum_k x[t + k - left] w[k], with x zero outside its `length` samples."""
    n = dft_length(length, size, left, outputs)
    forward, taps, inverse = [], [], []
    for frequency in range(n // 2 + 1):
        phase = 2j * np.pi * frequency / n
        x = np.exp(-phase * np.arange(length))
        w = np.exp(phase * np.arange(size))
        y = np.exp(phase * (np.arange(outputs) - left)) / n
        if frequency == 0 or 2 * frequency == n:
            forward += [x.real]
            taps += [w.real]
            inverse += [y.real]
        else:
            forward += [x.real + x.imag, x.real, x.imag]
            taps += [w.real, w.imag - w.real, w.real + w.imag]
            # Doubled, since the conjugate frequency adds the same again.
            inverse += [2 * (y.real - y.imag), -2 * y.imag, -2 * y.real]
    return Transforms(
        np.array(forward, np.float32),
        np.array(taps, np.float32),
        np.ascontiguousarray(np.array(inverse, np.float32).T),
    )
