"""Gaussian processes that stand in for trials: one for the score, and one for each result of a trial.

The excess is the score less the least so far, over a temperature, and the posterior is exp(-excess/2).
It rises by hundreds far from the best trial, and matters only up to about 15. So the process follows
the logarithm of 1 + excess/`_KNEE`. It is a function of the parameters and of a few more `_features`,
in which the score is simpler. On the mock galaxies those halve the error of its predictions.
"""

import warnings
from functools import cached_property

import numpy as np
import xarray as xr
from scipy.spatial import KDTree
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

from triaxial.fit.search.space import Space
from triaxial.support.arrays import Array

#: Below this excess the process is nearly linear in the score, and above it logarithmic.
_KNEE = 10.0
#: The error that each score is given: a floor, and a share of its excess, so that poor trials count little.
_LEAST_ERROR, _RELATIVE_ERROR = 0.2, 0.05
#: The range of the process's length scales, and their first guess.
_LENGTHS, _FIRST_LENGTH = (0.05, 20.0), 0.5
#: The ranges of the variances of its signal and its noise, over the variance of the values.
_SIGNAL, _NOISE = (0.1, 1e3), (1e-6, 0.3)
#: Each mass is measured against its largest value in the best of so many equal parts of the trials.
_MASSES, _BEST_PART = ("black_hole", "halo_mass"), 4
#: A result is learnt from so many of the best trials. The others lie where no sample does.
_BEST_TRIALS = 80
#: Values are rounded to these decimals, so that the last bits of a trial do not steer the search.
_SCORE_DECIMALS, _RESULT_DECIMALS = 2, 4


def _process(x: Array, y: Array, errors: Array | float = 0.0) -> GaussianProcessRegressor:
    """Fit a Matérn process and a level of noise to values `y`, which have known `errors` besides."""
    smooth = Matern(np.full(x.shape[1], _FIRST_LENGTH), _LENGTHS, nu=2.5)
    kernel = ConstantKernel(1.0, _SIGNAL) * smooth + WhiteKernel(1e-3, _NOISE)
    known_noise = (errors / (y.std() or 1.0)) ** 2
    process = GaussianProcessRegressor(kernel, alpha=known_noise, normalize_y=True)
    # A length scale at its limit means only that a parameter hardly matters. `check` judges the fit.
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        return process.fit(x, y)


class Surrogate:
    """The score and the results of a trial anywhere in a `space`, as learnt from some `trials`."""

    def __init__(self, space: Space, trials: xr.Dataset, temperature: float) -> None:
        self.space = space
        self._all_points = trials.point.values
        self._failed = ~np.isfinite(trials.score.values)
        #: Those that succeeded.
        self.trials = trials.isel(trial=~self._failed)
        self._results: dict[str, GaussianProcessRegressor] = {}

        scores = self.trials.score.values.round(_SCORE_DECIMALS) / temperature
        self.least = float(scores.min())
        self._excess = scores - self.least
        among_best = np.argsort(scores, kind="stable")[: len(scores) // _BEST_PART + 1]
        of_best = space.values(self.points[among_best])
        self._mass_scales = {
            name: of_best[name].max() for name in _MASSES if name in space.searched
        }
        errors = (_LEAST_ERROR + _RELATIVE_ERROR * self._excess) / (_KNEE + self._excess)
        self._score = _process(self._features(self.points), np.log1p(self._excess / _KNEE), errors)

    @property
    def points(self) -> Array:
        """The points of the trials that succeeded."""
        return self.trials.point.values

    def _features(self, points: Array) -> Array:
        """Return the variables of the processes, at allowed `points`. Each spans about 1."""
        values = self.space.values(points)
        features = list(points[:, self.space.varies].T)
        # A small mass changes the kinematics in proportion to itself, and not to its logarithm.
        features += [np.log1p(values[name] / scale) for name, scale in self._mass_scales.items()]
        if "u" in self.space.searched:
            views = self.space.light.views(values["p"], values["q"], values["u"], values["mirror"])
            # Tubes turn about the long and the short axis: how each lies on the sky, and out of it.
            for along, across, towards in (views.axes[:, :, 0].T, views.axes[:, :, 2].T):
                features += [2 * along * across, towards**2]
        return np.column_stack(features or [np.zeros(len(points))])

    def excess(self, points: Array) -> Array:
        """Return the expected score over the temperature, less `least`."""
        return _KNEE * np.expm1(self._score.predict(self._features(points)))

    def lower_confidence_bound(self, points: Array, errors: float) -> Array:
        """Return the excess at so many of the process's standard `errors` below that expected."""
        mean, error = self._score.predict(self._features(points), return_std=True)
        return _KNEE * np.expm1(mean - errors * error)

    def covariance(self, points: Array) -> tuple[Array, Array, float]:
        """Return the excess's lower confidence bound at one error, and the posterior covariance.

        Last comes the variance of its noise, which the covariance leaves out.
        """
        mean, covariance = self._score.predict(self._features(points), return_cov=True)
        noise = self._score.kernel_.k2.noise_level * np.log1p(self._excess / _KNEE).var()
        covariance -= noise * np.eye(len(points))
        lower_bound = mean - np.sqrt(np.maximum(np.diag(covariance), 0))
        return _KNEE * np.expm1(lower_bound), covariance, noise

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self._all_points[:, self.space.varies])

    def allows(self, points: Array) -> Array:
        """Tell which `points` have a deprojection, and are nearest to a trial that did not fail."""
        allowed = self.space.allows(points)
        if self._failed.any():
            _, nearest = self._tree.query(points[:, self.space.varies])
            allowed &= ~self._failed[nearest]
        return allowed

    def result(self, name: str, values: Array, points: Array) -> Array:
        """Interpolate to `points` a result that has these `values` in `trials`, and keep it by `name`."""
        if name not in self._results:
            best = np.argsort(self._excess, kind="stable")[:_BEST_TRIALS]
            known = values[best].round(_RESULT_DECIMALS)
            self._results[name] = _process(self._features(self.points[best]), known)
        return self._results[name].predict(self._features(points))
