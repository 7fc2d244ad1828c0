"""A scikit-learn classifier of windows."""

import dataclasses
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.validation import check_is_fitted

from harjax import notes
from harjax.configs import ConfigLike
from harjax.data.dataset import Dataset
from harjax.data.windows import UNLABELLED
from harjax.errors import HarjaxError
from harjax.training import unused_fields
from harjax.training.arguments import ARRAYS, resolve_arguments, resolve_config, windows_of
from harjax.training.context import RunContext
from harjax.training.devices import epochs
from harjax.training.devices.local import local_devices
from harjax.training.devices.pool import Pool
from harjax.training.final import on_everything
from harjax.training.progress import Display
from harjax.training.results import assemble
from harjax.training.run import fitting
from harjax.training.task import make_task

_OF_DATA_SETS = ("window", "step", "test_dataset", "train_fraction", "label_fraction", "zeta")


class Estimator(ClassifierMixin, BaseEstimator):
    """A harjax config as a scikit-learn classifier of windows.

    It learns from all that `fit` is given. A config with early stopping first finds its number of
    epochs on a held-out part, by `groups` if there are some, and then learns from everything.
    After `fit`, `model_` is the `harjax.Model`.

    Args:
        config: As for `harjax.train`. The default is `compact`.
        channels: The names of the channels or sensors. The default for 3 channels is acc, and for
            6 acc and gyro.
        rate_hz: The sampling rate of the windows.
        module: A Flax module in place of the config's network.
        verbose: Whether to show progress.
        **fields: Config fields and hooks. Each is a parameter that a grid search can vary.

    Example:
        >>> windows = harjax.load_windows("watch", step=512)
        >>> estimator = harjax.Estimator("gu_lda").fit(windows.x, windows.y)
        >>> estimator.predict_proba(windows.x[:4]).shape
        (4, 7)
    """

    def __init__(
        self,
        config: ConfigLike | None = None,
        *,
        channels: Sequence[str] | None = None,
        rate_hz: float = 50.0,
        module: Any = None,
        verbose: bool = False,
        **fields: Any,
    ) -> None:
        self.config = config
        self.channels = channels
        self.rate_hz = rate_hz
        self.module = module
        self.verbose = verbose
        self._fields = fields

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return {**super().get_params(deep=False), **self._fields}

    def set_params(self, **params: Any) -> Self:
        own = super().get_params(deep=False)
        self._fields = {**self._fields, **{k: v for k, v in params.items() if k not in own}}
        self.__dict__.update({name: value for name, value in params.items() if name in own})
        return self

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array, tags.input_tags.three_d_array = False, True
        return tags

    def fit(self, X: Any, y: Any, groups: Any = None) -> Self:
        """Learns from X (window, time, channel) in standard units, with any labels y (window,)."""
        y = np.asarray(y)
        is_labelled = np.ones(y.shape, bool)
        if self._fields.get("supervision", "full") != "full":  # scikit-learn's mark for no label.
            is_labelled = y != UNLABELLED
        self.classes_ = np.unique(y[is_labelled])
        classes = np.full(y.shape, UNLABELLED)
        classes[is_labelled] = np.searchsorted(self.classes_, y[is_labelled])
        windows = windows_of(X, classes, groups, self.channels, self.rate_hz)
        windows = dataclasses.replace(windows, labels=tuple(map(str, self.classes_)))
        if not np.isfinite(windows.x).all():
            raise HarjaxError("X holds NaN or infinity. Fill or drop those windows.")
        if refused := [name for name in _OF_DATA_SETS if name in self._fields]:
            raise HarjaxError(
                f"An Estimator learns from all its windows as they are. Drop {refused[0]}."
            )
        keywords = {**self._fields, "module": self.module}
        hooks, _, fields = resolve_arguments(self.config, windows, keywords)
        config = hooks.checked(resolve_config(self.config, fields, hooks.module), fields)
        notes.warn(unused_fields.warnings_for(config, fields, hooks.unused_fields(config)))
        task = make_task(config, Dataset.of_windows(ARRAYS, windows))
        devices = local_devices()
        context = RunContext(None, devices, Display(self.verbose, warns=True))
        config, task = on_everything(config, task)
        work = fitting(config, context, task, hooks, Pool(devices, verbose=self.verbose))
        self.model_ = assemble(config, task, epochs.run(work, devices), hooks)
        self.channels_ = windows.channels
        return self

    def predict_proba(self, X: Any) -> np.ndarray:
        """(window, class), in the order of `classes_`."""
        check_is_fitted(self)
        windows = windows_of(X, np.zeros(len(X)), None, self.channels_, self.rate_hz)
        return self.model_.predict_proba(windows.with_channels(self.model_.channels).x)

    def predict(self, X: Any) -> np.ndarray:
        """A label for each window."""
        likeliest = self.predict_proba(X).argmax(1)
        return self.classes_[likeliest]
