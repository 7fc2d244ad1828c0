"""Keeps XLA's CPU compiler from fusing a computation into the code that reads its result.

Fusion usually saves a pass over memory. But where the reader gathers, or reads each value many
times, XLA computes the value again for every read, and often without vector instructions.
"""

import jax
from jax import Array, lax

from harjax.ops.context import use_tuned


def materialize(x: Array) -> Array:
    """Returns `x`, after XLA has written it to memory."""
    return _through_empty_loop(x) if use_tuned() else x


@jax.custom_jvp
def _through_empty_loop(x: Array) -> Array:
    """XLA drops a plain barrier before it fuses, but it never fuses across a loop.

    The loop runs zero times. The barrier hides that from the passes that would remove it.
    """
    return lax.while_loop(lambda _: lax.optimization_barrier(False), lambda x: -x, x)


_through_empty_loop.defjvp(lambda x, dx: (_through_empty_loop(x[0]), dx[0]))
