"""Choosing features (Hall's CFS) and training windows (Qi's compression)."""

import dataclasses
from typing import ClassVar

import numpy as np

from harjax.signal.pipeline import Fitted, Signals, Step

_LEVELS = 10
_BLOCK_VALUES = 1 << 22


def symmetric_uncertainty(a: np.ndarray, b: np.ndarray) -> float:
    """2 I(a; b) / (H(a) + H(b)) for arrays of small integers: 0 if independent, 1 if alike."""

    def entropy(codes: np.ndarray) -> float:
        shares = np.bincount(codes) / len(codes)
        return float(-(shares[shares > 0] * np.log(shares[shares > 0])).sum())

    total = entropy(a) + entropy(b)
    return 2 * (total - entropy(a * (b.max() + 1) + b)) / total if total else 0.0


@dataclasses.dataclass(frozen=True)
class CorrelationSelection(Step):
    """Hall's correlation-based feature selection (CFS), for `x` (window, feature).

    It adds features one at a time while the merit rises. The merit of k features is the sum of
    their correlations with the class, divided by sqrt(k + twice the sum of their correlations with
    each other). Correlation is symmetric uncertainty, after each feature is cut into deciles.

    Example:
        >>> y = np.arange(100) % 2
        >>> x = np.stack([np.random.default_rng(0).normal(size=100), 3.0 * y], axis=1)
        >>> signals = harjax.signal.Signals(x, ("noise", "useful"), rate_hz=1)
        >>> step = harjax.signal.CorrelationSelection()
        >>> step.apply(signals, step.fit(signals, y)).channels
        ('useful',)
    """

    host_only: ClassVar[bool] = True

    def fit(self, signals: Signals, y: np.ndarray) -> Fitted:
        shares = np.arange(1, _LEVELS) / _LEVELS
        codes = [np.searchsorted(np.quantile(column, shares), column) for column in signals.x.T]
        relevance = np.array([symmetric_uncertainty(code, y) for code in codes])
        overlap = np.zeros(len(codes))  # Of each feature with those chosen so far.
        chosen: list[int] = []
        best = redundancy = 0.0
        while len(chosen) < len(codes):
            spread = np.sqrt(len(chosen) + 1 + 2 * (redundancy + overlap))
            merit = (relevance[chosen].sum() + relevance) / spread
            merit[chosen] = -1
            pick = int(merit.argmax())
            if chosen and merit[pick] <= best:
                break
            chosen.append(pick)
            best, redundancy = merit[pick], redundancy + overlap[pick]
            overlap += [symmetric_uncertainty(code, codes[pick]) for code in codes]
        return {"chosen": np.array(chosen)}

    def apply(self, signals: Signals, fitted: Fitted) -> Signals:
        names = tuple(signals.channels[i] for i in fitted["chosen"])
        return signals.replace(x=signals.x[:, fitted["chosen"]], channels=names)


def compress(
    x: np.ndarray, y: np.ndarray, zeta: float, threshold: float = 0.99
) -> tuple[np.ndarray, int]:
    """Keeps a share `zeta` of each class, dropping the windows most like an earlier one.

    Similarity is cosine similarity, computed a block at a time. Gives the indices kept, and how
    many of those dropped were under `threshold` and went only so as to reach `zeta`.
    """
    kept, forced = [], 0
    for label in np.unique(y):
        members = np.flatnonzero(y == label)
        unit = x[members].reshape(len(members), -1)
        unit /= np.maximum(np.sqrt(np.einsum("ij,ij->i", unit, unit)), 1e-12)[:, None]
        nearest = np.empty(len(members))
        rows = max(_BLOCK_VALUES // len(members), 1)
        for at in range(0, len(members), rows):
            similarity = unit[at : at + rows] @ unit[: at + rows].T
            earlier = np.tri(len(similarity), similarity.shape[1], at - 1, dtype=bool)
            nearest[at : at + rows] = similarity.max(1, where=earlier, initial=-np.inf)
        order = np.argsort(nearest, kind="stable")
        count = max(round(zeta * len(members)), 1)
        kept.append(members[order[:count]])
        forced += int((nearest[order[count:]] < threshold).sum())
    return np.sort(np.concatenate(kept)), forced
