"""Whether acceleration alone looks like a body's under gravity, where `g` is 1 g in its unit.

The bounds part real motion with gravity from the same without it, and the two do overlap.
"""

import numpy as np

from harjax.data.channels import GRAVITY
from harjax.reading.units.motion import Motion, norm


def unlike_a_swing(motion: Motion, g: float) -> bool:
    """A swing with no gravity pulls less steadily, or harder at its middle than at its ends."""
    mean = motion.mean_norm
    even = motion.spread < 1.04 * g or motion.low_norm < 0.3 * mean
    return mean > 0.98 * g and motion.steady_1s > 0.54 * mean and even


def is_body_motion(motion: Motion, g: float) -> bool:
    """A body moves by tilting, by fits and starts, or in rhythm.

    Free motion that is as large as gravity only in a wrong unit is noise, a slow drift, or an
    uneven swing.
    """
    spectrum, metres = motion.spectrum, motion.spectrum.displacement * GRAVITY / g
    mean, typical, floor = motion.mean_norm / g, motion.median_norm / g, motion.calm_norm / g
    steady = motion.steady_4s / motion.mean_norm
    tilting = motion.calm_spread < 0.45 * g and floor > 0.88 and typical < 1.21 and steady > 0.28
    if (
        tilting
        and metres < 0.45
        and spectrum.high_band_share < (0.2 if spectrum.median_hz > 0.35 else 0.03)
    ):
        return True
    fitful = (
        motion.calm_spread < 0.7 * motion.spread
        and 0.97 < typical < 1.4
        and motion.steady_4s > 0.7 * g
    )
    if (
        fitful
        and floor > 0.8
        and metres < 1.1
        and spectrum.median_hz > 0.38
        and spectrum.high_band_share < 0.3
    ):
        return True
    running = 2 < spectrum.median_hz < 8 and spectrum.periodicity > 0.42 and metres < 0.5
    if running and 0.95 < mean < 1.6 and steady > 0.32:
        return True
    if (
        spectrum.high_band_share < 0.005
        and spectrum.periodicity > 0.4
        and 0.98 < mean < 1.25
        and steady > 0.27
    ):
        return True  # A slow, wide swing, in which gravity turns nearly over.
    # The further past 1 g that it pulls, the more even a swing has to be.
    rhythm, share = (0.45, 0.36) if mean < 1.45 else (0.8, 0.4) if mean < 1.8 else (0.87, 0.53)
    return (
        0.95 < mean < 3.5
        and spectrum.median_hz < 8
        and spectrum.periodicity > rhythm
        and steady > share
    )


def is_noise_or_drift(motion: Motion, g: float) -> bool:
    spectrum = motion.spectrum
    if spectrum.displacement * GRAVITY / g > 1.1:
        return spectrum.periodicity < 0.8
    return spectrum.periodicity < 0.3 and (
        spectrum.high_band_share > 0.2 or spectrum.median_hz < 0.5
    )


def is_smooth(motion: Motion) -> bool:
    """Noise changes by √2 of its spread from one sample to the next, and motion by far less."""
    changes = np.diff(motion.seconds, axis=2)
    return bool(changes.size and np.mean(norm(changes) ** 2) < 0.7 * motion.spread**2)


def is_fast(motion: Motion) -> bool:
    """Whether it is mostly faster than 2.5 Hz."""
    if motion.rate_hz <= 9:
        return False
    samples = motion.seconds.shape[2]
    lag = max(round(samples / 20), 1)
    changes = motion.seconds[:, :, lag:] - motion.seconds[:, :, :-lag]
    bound = 2 - 2 * np.cos(2 * np.pi * 2.5 * lag / samples)
    return bool(np.mean(norm(changes) ** 2) > bound * motion.spread**2)
