"""Autocalibration to local gravity (van Hees et al., J Appl Physiol 2014), and calibrated ENMO.

At rest an accelerometer should read 1 g, whichever way it points. An offset and a gain for each
axis are fitted so that the stationary epochs lie on that sphere. Temperature is not used.
"""

from typing import NamedTuple

import numpy as np

from harjax.inference.epochs import Epochs, enmo

# In g. Each axis must have pointed both up and down this far, or the sphere is not determined.
_MIN_REACH = 0.3
_MIN_STATIONARY_EPOCHS = 50
# In g. A fit that leaves a larger mean error is rejected, as in GGIR and actipy.
_MAX_ERROR = 0.01
# In g. Errors beyond this count linearly, so that a few epochs in a lift or a car do no harm.
_OUTLIER_ERROR = 0.01
# Where few distinct poses leave the fit free, this weak pull keeps it near no correction.
_PULL_TO_IDENTITY = 0.02


class Calibration(NamedTuple):
    """Corrected acceleration, in g, is `offset + gain * measured`. Both are (3,)."""

    offset: np.ndarray
    gain: np.ndarray

    def apply(self, acc: np.ndarray) -> np.ndarray:
        return self.offset + self.gain * acc


def autocalibrate(epochs: Epochs) -> tuple[Calibration | None, str]:
    """The calibration, or None if the recording does not determine one, and a note on it."""
    poses = epochs.means[epochs.stationary]
    poses = poses[poses.any(axis=1)]  # Some devices write zeros while they sleep.
    # Idle sleep repeats one noisy sample for hours, and that must count only once.
    poses = np.unique(poses, axis=0)
    if len(poses) < _MIN_STATIONARY_EPOCHS or not _cover_the_sphere(poses):
        return None, "ENMO is not calibrated: the device did not rest in enough different poses."
    calibration = _fit_sphere(poses)
    before, after = (np.abs(_errors(each)).mean() for each in (poses, calibration.apply(poses)))
    if after > _MAX_ERROR:
        return (
            None,
            f"ENMO is not calibrated: the best fit leaves an error of {after * 1e3:.0f} mg.",
        )
    return calibration, (
        f"ENMO is calibrated to local gravity on {len(poses)} stationary epochs, whose error falls "
        f"from {before * 1e3:.1f} to {after * 1e3:.1f} mg. The offsets are "
        f"{', '.join(f'{1e3 * offset:.1f}' for offset in calibration.offset)} mg, and the gains "
        f"{', '.join(f'{gain:.4f}' for gain in calibration.gain)}."
    )


def calibrated_enmo(epochs: Epochs, calibration: Calibration) -> np.ndarray:
    """Each epoch's mean ENMO (epoch,) in g, after `calibration`.

    The calibration is known only once the file is read, and the samples are gone by then. So the
    exact uncalibrated mean is corrected by the change that calibration makes to the kept samples.
    """
    samples, rows, count = epochs.kept_samples, epochs.kept_rows, len(epochs.enmo)
    change = enmo(calibration.apply(samples)) - enmo(samples)
    kept = np.maximum(np.bincount(rows, minlength=count), 1)
    return epochs.enmo + np.bincount(rows, change, count) / kept


def _cover_the_sphere(poses: np.ndarray) -> bool:
    return bool((poses.max(0) > _MIN_REACH).all() and (poses.min(0) < -_MIN_REACH).all())


def _errors(poses: np.ndarray) -> np.ndarray:
    return np.linalg.norm(poses, axis=1) - 1


def _fit_sphere(poses: np.ndarray) -> Calibration:
    from scipy.optimize import least_squares

    def calibration_of(changes: np.ndarray) -> Calibration:
        return Calibration(changes[:3], 1 + changes[3:])

    def residuals(changes: np.ndarray) -> np.ndarray:
        errors = _errors(calibration_of(changes).apply(poses))
        return np.append(errors, _PULL_TO_IDENTITY * changes)

    fit = least_squares(residuals, np.zeros(6), loss="soft_l1", f_scale=_OUTLIER_ERROR)
    return calibration_of(fit.x)
