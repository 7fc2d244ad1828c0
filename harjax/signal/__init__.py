"""Preprocessing steps, fitted on training windows only and saved with the model.

The augmentations need JAX, and are in `harjax.signal.augment`.
"""

from harjax.signal.features import AlongGravity, BasicFeatures, GuFeatures, ShapeAndLevel
from harjax.signal.inertial import Orientation, SignalBank
from harjax.signal.pipeline import Pipeline, Signals, Step
from harjax.signal.scaling import (
    AccelerationInG,
    AddBodyAcceleration,
    Centre,
    Flatten,
    NormaliseWindow,
    Select,
    Standardize,
    UnitRange,
    WithoutGravity,
)
from harjax.signal.selection import CorrelationSelection
from harjax.signal.spectra import InterleaveFFT
from harjax.signal.whitening import PCA, ZCA, SensorVector

BodyBesideTotal = AddBodyAcceleration  # Its name in the second release.

__all__ = [
    "PCA",
    "ZCA",
    "AccelerationInG",
    "AddBodyAcceleration",
    "AlongGravity",
    "BasicFeatures",
    "BodyBesideTotal",
    "Centre",
    "CorrelationSelection",
    "Flatten",
    "GuFeatures",
    "InterleaveFFT",
    "NormaliseWindow",
    "Orientation",
    "Pipeline",
    "Select",
    "SensorVector",
    "ShapeAndLevel",
    "SignalBank",
    "Signals",
    "Standardize",
    "Step",
    "UnitRange",
    "WithoutGravity",
]
