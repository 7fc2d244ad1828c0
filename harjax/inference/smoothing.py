"""Smooths probabilities (window, label) along time: a moving average, or a hidden Markov model."""

from typing import NamedTuple

import numpy as np

from harjax.errors import HarjaxError
from harjax.inference.model import Model

HMM = "hmm"
# The mean duration of an activity for which the model stored none.
DEFAULT_DURATION_SECONDS = 30.0
# No one window rules an activity out, as a tree's probability of 0 would.
_MIN_PROBABILITY = 1e-4


def check_smooth(smooth: int | str | None) -> None:
    if isinstance(smooth, str) and smooth != HMM:
        raise HarjaxError(f"--smooth is a number of windows or {HMM}, not {smooth!r}.")
    if not isinstance(smooth, str | None) and smooth < 1:
        raise HarjaxError("--smooth counts windows. Give 1 or more.")


def default_smooth(model: Model) -> int | str:
    """A model that knows how a day goes is decoded with that knowledge. Others are not smoothed."""
    return HMM if "switch_rates" in model.statistics else 1


def moving_average(probabilities: np.ndarray, width: int) -> np.ndarray:
    """The mean over `width` windows about each, or over as many as there are near an end."""
    if width == 1:
        return probabilities
    sums = np.cumsum(np.pad(probabilities, ((1, 0), (0, 0))), axis=0, dtype=np.float64)
    at = np.arange(len(probabilities))
    first, stop = np.maximum(at - width // 2, 0), np.minimum(at + (width + 1) // 2, len(at))
    return ((sums[stop] - sums[first]) / (stop - first)[:, None]).astype(np.float32)


class HiddenMarkovModel(NamedTuple):
    """Activities are the hidden states, and the classifier's probabilities are the evidence.

    Attributes:
        initial: The relative odds (label,) of each activity at the start of a segment.
        transition: The probabilities (from, to) between one window and the next.
        emission: The matrix (activity, label) that turns the classifier's probabilities into each
            activity's likelihood.
        evidence_weight: The power of each likelihood. It is below 1 where windows overlap so much
            that they repeat each other's evidence.
    """

    initial: np.ndarray
    transition: np.ndarray
    emission: np.ndarray
    evidence_weight: float

    @classmethod
    def of(cls, model: Model, step: int) -> "HiddenMarkovModel":
        """The one for a model's windows, `step` samples apart."""
        statistics, step_seconds = model.statistics, step / model.rate_hz
        weight = min(2 * step / model.window, 1)
        if "switch_rates" in statistics:
            from scipy.linalg import expm

            rates = statistics["switch_rates"]  # (from, to), per second.
            transition = expm((rates - np.diag(rates.sum(1))) * step_seconds)
            return cls(statistics["initial"], transition, statistics["emission"], weight)
        durations = statistics.get("durations", np.full(len(model.labels), np.nan))
        return cls.of_durations(durations, step_seconds, weight)

    @classmethod
    def of_durations(
        cls, durations: np.ndarray, step_seconds: float, evidence_weight: float
    ) -> "HiddenMarkovModel":
        """For activities that last `durations` seconds on average, where NaN is unknown.

        Any other may follow, since the order in a training set is usually that of its protocol.
        """
        durations = np.nan_to_num(durations, nan=DEFAULT_DURATION_SECONDS)
        stay = (durations / (durations + step_seconds))[:, None]
        switch = (1 - stay) / max(len(stay) - 1, 1)
        transition = np.where(np.eye(len(stay), dtype=bool), stay, switch)
        time_shares = 1 / (1 - np.diag(transition))
        # The classifier has learnt these frequencies. Undivided, they would count twice.
        return cls(time_shares, transition, np.diag(1 / time_shares), evidence_weight)

    def likelihood(self, probabilities: np.ndarray) -> np.ndarray:
        floored = np.maximum(probabilities, _MIN_PROBABILITY)
        return (floored @ self.emission.T) ** self.evidence_weight

    def update(self, previous: np.ndarray | None, likelihood: np.ndarray) -> np.ndarray:
        """One step of the forward algorithm: the probabilities (label,) given the past only."""
        belief = likelihood * (self.initial if previous is None else previous @ self.transition)
        return belief / belief.sum()

    def posterior(self, probabilities: np.ndarray) -> np.ndarray:
        """The forward-backward algorithm: each window's probabilities given all the windows."""
        likelihoods = self.likelihood(probabilities)
        beliefs, previous = np.empty_like(likelihoods), None
        for index, likelihood in enumerate(likelihoods):
            beliefs[index] = previous = self.update(previous, likelihood)
        future = np.ones(len(self.transition))
        for belief, likelihood in zip(beliefs[::-1], likelihoods[::-1], strict=True):
            belief *= future
            future = self.transition @ (future * likelihood)
            future /= future.sum()
        return (beliefs / beliefs.sum(1, keepdims=True)).astype(np.float32)
