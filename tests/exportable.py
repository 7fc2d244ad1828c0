"""What researchers' modules are made of, as functions of windows (window, 12, 6)."""

import functools

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

SHAPE = (12, 6)


def windows(count):
    return np.random.default_rng(count).normal(size=(count, *SHAPE)).astype(np.float32)


def pools(x):
    yield nn.max_pool(x, (3,))
    yield nn.max_pool(x, (5,), (5,))
    yield nn.max_pool(x - 9, (3,), (2,), "SAME")
    yield nn.max_pool(x[..., None], (2, 3), (1, 2), ((1, 0), (2, 1)))
    yield nn.avg_pool(x, (2,), (2,))
    yield nn.avg_pool(x, (2,), (3,))
    yield nn.avg_pool(x, (4,), (3,), "SAME")
    yield nn.avg_pool(x, (3,), padding="SAME", count_include_pad=False)
    yield nn.pooling.min_pool(x + 9, (4,), padding="SAME")
    yield lax.reduce_window(x, 0.0, lax.add, (1, 3, 1), (1, 1, 1), "VALID", (1, 2, 1), (1, 3, 1))


def activations(x):
    names = "celu elu gelu glu hard_sigmoid hard_swish hard_tanh leaky_relu log_sigmoid log_softmax"
    for name in f"{names} mish relu relu6 selu silu soft_sign softmax softplus standardize".split():
        yield getattr(jax.nn, name)(3 * x)
    yield nn.gelu(x, approximate=False)
    yield nn.softplus(200 * x) / 200
    yield nn.PReLU()(x)
    yield nn.logsumexp(x, 1)


def arithmetic(x):
    a, b = x[..., :3], x[..., 3:]
    names = "arcsinh arctan cbrt ceil cos cosh exp2 expm1 floor isfinite isnan round sign sin sinh"
    yield from (getattr(jnp, name)(x) for name in names.split())
    yield from (
        f(jnp.tanh(x / 2)) for f in (jnp.arccos, jnp.arcsin, jnp.arctanh, jnp.log1p, jnp.tan)
    )
    yield from (f(1.5 + x**2) for f in (jnp.arccosh, jnp.log2, jnp.log10, lax.rsqrt))
    yield from (jnp.arctan2(a, b), jnp.arctan2(jnp.round(a), jnp.round(b)), jnp.hypot(a, b))
    yield from (jnp.cross(a, b), jnp.linalg.norm(a, axis=-1), jnp.clip(x, -1, 0.5), x % 0.7)
    yield from (abs(a) ** b.clip(0, 2), x**3, lax.round(x), lax.clamp(-1.0, x, 1.0))
    yield from ((5 * x).astype(int) // 2, (5 * x).astype(int) % 3, (a > 0) ^ (b <= 0) | (a >= b))


def statistics(x):
    yield from (f(x, 1) for f in (jnp.mean, jnp.std, jnp.ptp, jnp.prod, jnp.argmax, jnp.argmin))
    yield from (f(x, 1) for f in (jnp.cumsum, jnp.cumprod, jnp.sort, jnp.argsort, jnp.median))
    yield from (lax.cumsum(x, 2, True), lax.cummax(x, 1), lax.cummin(x, 1, True))
    yield from ((x > 1).any(1), (x > -1).all((1, 2)), (x > 0).sum(1), (x > 1).argmax(1))
    yield from lax.top_k(x, 2)
    yield jnp.percentile(x, 75, axis=1)


def slices(x):
    yield from jnp.split(x, 3, axis=-1)
    yield from jnp.split(x, [2, 7], axis=1)
    yield from jnp.unstack(x[:, :2], axis=1)
    yield from (x[:, -1], x[:, :-2], x[:, ::2], x[:, 1::3, 1:5:2], x[:, ::-1], x[:, 9:2:-2])
    yield from (jnp.diff(x, axis=1), jnp.roll(x, 2, 1), jnp.stack([x, -x], 2), x.mT)
    yield from (jnp.tile(x, (1, 2, 3)), jnp.repeat(x, 2, 1), x.reshape(-1, 3) * jnp.arange(3))
    for mode in ("constant", "edge", "reflect", "wrap"):
        yield jnp.pad(x, ((0, 0), (3, 0), (1, 2)), mode)
    yield lax.pad(x, 2.0, ((0, 0, 0), (-1, 2, 2), (1, -2, 0)))


def indexing(x):
    peak = x[..., 0].argmax(1)
    yield from (x[..., jnp.array([4, 0, -1])], x[:, np.arange(9)[:, None] + np.arange(4)])
    yield from (x[:, [1, 5], [2, 3]], x[jnp.arange(x.shape[0]), peak], nn.one_hot(peak, 12))
    yield jnp.take_along_axis(x, x.argmin(1, keepdims=True), 1)
    yield jnp.take(x, jnp.array([1, 40]), axis=1, fill_value=7)
    yield jax.vmap(lambda w, at: lax.dynamic_slice_in_dim(w, at, 4))(x, peak)
    yield from (x.at[..., :3].set(0), x.at[:, ::2].multiply(x[:, 1::2]))
    yield x.at[:, jnp.array([1, 1, 40])].add(x[:, :3])
    yield lax.dynamic_update_slice(x, -x[:, :2, :3], (0, 11, 1))
    yield jax.vmap(lambda w: jnp.interp(w[:, 0], jnp.arange(-3.0, 3), w[0]))(x)
    yield from (jnp.diagonal(x, axis1=1, axis2=2), jnp.tril(x))


def products(x):
    yield from (jnp.einsum("btc,btd->bcd", x, x), jnp.einsum("btc,bsd->bds", x, x), x @ jnp.ones(6))
    yield jnp.einsum("ts,bsc->btc", np.tri(12, dtype=np.float32), x)
    yield nn.DenseGeneral((2, 3), axis=(1, 2))(x)
    yield nn.Einsum((6, 2, 4), "btc,chd->bhtd")(x)


def convolutions(x):
    for padding in ("SAME", "VALID", "CAUSAL", "CIRCULAR", "REFLECT", [(-1, 2)]):
        yield nn.Conv(4, (3,), padding=padding, kernel_dilation=2)(x)
    yield nn.Conv(12, (4,), 2, feature_group_count=6)(x)
    yield nn.Conv(3, (3, 2), (2, 3))(x[..., None])
    yield nn.ConvTranspose(4, (4,), (2,))(x)
    yield nn.ConvTranspose(2, (3, 2), (3, 1), "VALID", transpose_kernel=True)(x[..., None])
    yield nn.ConvLocal(2, (3,))(x)


def normalisations(x):
    yield from (norm(x) for norm in (nn.LayerNorm(), nn.RMSNorm(), nn.GroupNorm(2)))
    yield from (nn.InstanceNorm()(x), nn.BatchNorm(True)(x), nn.Dropout(0.5, deterministic=True)(x))
    yield nn.WeightNorm(nn.Dense(3))(x)


def recurrences(x):
    for cell in (nn.GRUCell, nn.LSTMCell, nn.OptimizedLSTMCell, nn.MGUCell, nn.SimpleCell):
        yield nn.RNN(cell(3))(x)
    both = nn.Bidirectional(nn.RNN(nn.GRUCell(3)), nn.RNN(nn.OptimizedLSTMCell(2)))
    yield both(x)
    carry, states = both(x, seq_lengths=1 + x[..., 0].argmax(1), return_carry=True)
    yield from (*jax.tree.leaves(carry), states)
    shared = {"variable_broadcast": "params", "split_rngs": {"params": False}}
    cell = nn.scan(nn.GRUCell, in_axes=1, out_axes=1, reverse=True, **shared)(4)
    yield from cell(cell.initialize_carry(jax.random.key(0), x[:, 0].shape), x)
    yield nn.RNN(nn.ConvLSTMCell(2, (3,)))(x[..., None])


def attention(x):
    x = x + nn.Embed(12, 6)(jnp.arange(12)) + jnp.sin(jnp.arange(12)[:, None] / jnp.arange(1, 7))
    yield nn.MultiHeadDotProductAttention(2)(x, mask=nn.make_causal_mask(x[..., 0]))
    token = jnp.tile(nn.Embed(1, 6)(np.zeros(1, int)), (x.shape[0], 1, 1))
    yield nn.MultiHeadDotProductAttention(3, normalize_qk=True)(token, jnp.hstack([token, x]))
    heads = x.reshape(-1, 12, 2, 3)
    yield jax.nn.dot_product_attention(heads, heads, heads, is_causal=True)
    yield nn.Embed(6, 2)(x.argmax(2))


class Block(nn.Module):
    @nn.compact
    def __call__(self, x, _):
        return x + nn.Dense(6)(nn.tanh(x)), None


def control(x):
    yield nn.remat(nn.Dense)(3)(x)
    stacked = {"variable_axes": {"params": 0}, "split_rngs": {"params": True}}
    yield nn.scan(nn.remat(Block), length=3, **stacked)()(x, None)[0]
    yield nn.vmap(nn.Dense, in_axes=2, out_axes=2, **stacked)(2)(x)
    yield from (jnp.where(x > 0, x, 0.1), jnp.where(x > 0, x > 1, x < -1), lax.stop_gradient(x))
    yield lax.cond(x.shape[1] > 3, jnp.sin, jnp.cos, x)
    yield lax.map(lambda w: lax.switch(w[0].argmax() % 3, [jnp.sin, jnp.cos, abs], w), x)
    yield lax.fori_loop(0, 3, lambda i, total: total + x[:, i], x[:, -1])
    yield lax.associative_scan(jnp.add, x, axis=1)


def spectra(x):
    z = jnp.fft.rfft(x, axis=1)
    yield from (
        abs(z),
        jnp.angle(z[:, 1:-1]),
        (z * z.conj()).real,
        abs(jnp.fft.fft(x, 16, 1)[:, :8]),
    )
    yield from (jnp.fft.irfft(z * (1 + 2j) / (9 + z), axis=1), jnp.fft.fft2(x).imag)
    yield jnp.fft.ifft(jnp.einsum("bfc,cd->bfd", z, jnp.eye(6) * 1j + 1)).real


def sized_by_the_batch(x):
    yield x + np.zeros((len(x), 1, 1), np.float32)
    yield nn.RNN(nn.GRUCell(2))(nn.max_pool(nn.Conv(2, (3,))(x), (2,)))


FAMILIES = {
    family.__name__: family
    for family in (
        *(pools, activations, arithmetic, statistics, slices, indexing, products, convolutions),
        *(normalisations, recurrences, attention, control, spectra, sized_by_the_batch),
    )
}


class Family(nn.Module):
    """All of a family's results for a window, side by side."""

    name_of_family: str

    @nn.compact
    def __call__(self, x):
        results = FAMILIES[self.name_of_family](x)
        return jnp.hstack([y.reshape(x.shape[0], -1).astype(np.float32) for y in results])


@functools.cache
def translated(name):
    """A family's ONNX model, five windows, and what JAX gives for them."""
    from harjax.exporting.onnx_graph import to_onnx

    module, x, rng = Family(name), windows(5), np.random.default_rng(0)
    variables = jax.tree.map(
        lambda like: rng.uniform(-0.5, 0.5, like.shape).astype(like.dtype),
        jax.eval_shape(module.init, jax.random.key(0), x),
    )
    if "batch_stats" in variables:
        variables["batch_stats"] = jax.tree.map(abs, variables["batch_stats"])
    function = functools.partial(module.apply, variables)
    return to_onnx(function, {"x": SHAPE}, "y"), x, np.asarray(jax.jit(function)(x))
