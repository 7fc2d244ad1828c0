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
    return any(test(motion, g) for test in (_tilts, _moves_in_fits, _runs, _swings))


def _metres(motion: Motion, g: float) -> float:
    return motion.spectrum.displacement * GRAVITY / g


def _steady_share(motion: Motion) -> float:
    return motion.steady_4s / motion.mean_norm


def _tilts(motion: Motion, g: float) -> bool:
    is_near_1_g = motion.calm_norm / g > 0.88 and motion.median_norm / g < 1.21
    is_calm = motion.calm_spread < 0.45 * g and _steady_share(motion) > 0.28
    is_clean = motion.spectrum.high_band_share < (0.2 if motion.spectrum.median_hz > 0.35 else 0.03)
    return is_near_1_g and is_calm and is_clean and _metres(motion, g) < 0.45


def _moves_in_fits(motion: Motion, g: float) -> bool:
    is_near_1_g = 0.97 < motion.median_norm / g < 1.4 and motion.calm_norm / g > 0.8
    has_pauses = motion.calm_spread < 0.7 * motion.spread and motion.steady_4s > 0.7 * g
    is_movement = motion.spectrum.median_hz > 0.38 and motion.spectrum.high_band_share < 0.3
    return is_near_1_g and has_pauses and is_movement and _metres(motion, g) < 1.1


def _runs(motion: Motion, g: float) -> bool:
    strides = 2 < motion.spectrum.median_hz < 8 and motion.spectrum.periodicity > 0.42
    has_gravity = 0.95 < motion.mean_norm / g < 1.6 and _steady_share(motion) > 0.32
    return strides and has_gravity and _metres(motion, g) < 0.5


def _swings(motion: Motion, g: float) -> bool:
    spectrum, mean, steady = motion.spectrum, motion.mean_norm / g, _steady_share(motion)
    is_smooth_swing = spectrum.high_band_share < 0.005 and spectrum.periodicity > 0.4
    if is_smooth_swing and 0.98 < mean < 1.25 and steady > 0.27:
        return True  # A slow, wide swing, in which gravity turns nearly over.
    # The further past 1 g that it pulls, the more even a swing has to be.
    least, share = (0.45, 0.36) if mean < 1.45 else (0.8, 0.4) if mean < 1.8 else (0.87, 0.53)
    is_even = spectrum.periodicity > least and steady > share
    return is_even and 0.95 < mean < 3.5 and spectrum.median_hz < 8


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
