"""How each kind of data is measured from the Fourier transform of a line profile.

All are ratios of linear functions of the transform, or nearly so. So about any profile each datum's change
is a row times the transform. A brighter profile of the same shape gives no change, so dimming a bin cannot
hide its residuals.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from triaxial.measured.histograms import Histograms
from triaxial.measured.kinematics import Kinematics
from triaxial.measured.rms import RmsVelocities
from triaxial.observe import hermite
from triaxial.support.arrays import Array

#: The k σ at which a histogram's model is cut off. Two discs with a third of that σ each still pass.
_HIGHEST_K_SIGMA = 8.0


class Linearised(NamedTuple):
    """The residuals over their errors are `rows`(k) applied to the transforms, less the `goal`."""

    rows: Callable[[Array], Array]  # gives (bin, datum, frequency)
    goal: Array  # (bin, datum)


@dataclass(frozen=True)
class Measure(ABC):
    """The `values` and `errors` of one instrument's good bins, as (bin, datum)."""

    values: Array
    errors: Array
    #: Whether it has `offsets` from the first instrument.
    is_free: bool = field(default=False, kw_only=True)

    def of_bins(self, bins: slice) -> Self:
        """Return the same for some `bins` alone."""
        return replace(self, values=self.values[bins], errors=self.errors[bins])

    @abstractmethod
    def of(self, k: Array, transforms: Array) -> Array:
        """Return the counterparts of the values, for some `transforms` at the frequencies `k`."""

    @abstractmethod
    def linearised(self, k: Array, transforms: Array | None) -> Linearised:
        """Expand about some `transforms`, or with None about profiles of unit light that fit the data."""


class GaussHermite(Measure):
    """V, σ and any coefficients.

    About the data, h1 and h2 are fitted to zero, with errors dV/(√2 σ) and dσ/(√2 σ). Noise in V and σ
    biases that fit, so later passes expand about the model's own, and are Gauss-Newton steps on χ² itself.
    """

    def of(self, k: Array, transforms: Array) -> Array:
        """Fit the series."""
        return hermite.fit(k, transforms, self.values.shape[1]).T

    def linearised(self, k: Array, transforms: Array | None) -> Linearised:
        """Project onto the terms of the series."""
        about = self.values if transforms is None else self.of(k, transforms)
        velocity, sigma = about[:, :2].T
        highest = about.shape[1]

        # Small changes of V and of σ show as h1 and h2, each over √2 σ.
        h_errors = self.errors.copy()
        h_errors[:, :2] /= np.sqrt(2) * sigma[:, None]
        if transforms is None:
            about_h = about * (np.arange(highest) >= 2)  # h1 and h2 are 0
            strength = np.ones((len(about), 1))
        else:
            series = applied(hermite.projectors(k, velocity, sigma, highest), transforms)
            strength = series[:, :1]
            about_h = series[:, 1:] / strength

        def rows(k: Array) -> Array:
            projectors = hermite.projectors(k, velocity, sigma, highest)
            changes = projectors[:, 1:] - about_h[..., None] * projectors[:, :1]
            return changes / (strength * h_errors)[..., None]

        return Linearised(rows, (self.values - about) / self.errors)


@dataclass(frozen=True)
class Histogram(Measure):
    """The light in equal steps of velocity, with these middles.

    Each bin's normalisation is fitted, and eliminated by variable projection. The model is low-pass filtered,
    since at frequencies far above 1/σ its transform is only the aliasing of the velocity rule.
    """

    velocities: Array
    sigma: Array  # (bin,)

    def of_bins(self, bins: slice) -> Self:
        """Return the same for some `bins` alone."""
        return replace(super().of_bins(bins), sigma=self.sigma[bins])

    def _windows(self, k: Array) -> Array:
        """Return the rows (bin, step, frequency) that integrate a profile over each step."""
        step = self.velocities[1] - self.velocities[0]
        weights = hermite.trapezium_weights(k) * k[1] * step / np.pi
        windows = (
            np.exp(1j * np.outer(self.velocities, k)) * np.sinc(k * step / (2 * np.pi)) * weights
        )
        return windows * np.exp(-((np.outer(self.sigma, k) / _HIGHEST_K_SIGMA) ** 8))[:, None]

    def _shares_and_amplitudes(self, k: Array, transforms: Array) -> tuple[Array, Array]:
        shares = applied(self._windows(k), transforms)
        overlap = np.sum(shares * self.values / self.errors**2, axis=1, keepdims=True)
        return shares, overlap / np.sum((shares / self.errors) ** 2, axis=1, keepdims=True)

    def of(self, k: Array, transforms: Array) -> Array:
        """Integrate over each step, and scale to the data."""
        return np.multiply(*self._shares_and_amplitudes(k, transforms))

    def linearised(self, k: Array, transforms: Array | None) -> Linearised:
        """Take out of each change the part that only rescales the histogram."""
        about, amplitude = self.values, self.values.sum(axis=1, keepdims=True)
        if transforms is not None:
            shares, amplitude = self._shares_and_amplitudes(k, transforms)
            about = amplitude * shares
        along = about / self.errors
        along /= np.linalg.norm(along, axis=1, keepdims=True)

        def rows(k: Array) -> Array:
            changes = (amplitude / self.errors)[..., None] * self._windows(k)
            return changes - along[..., None] * (along[:, None] @ changes)

        return Linearised(rows, (self.values - about) / self.errors)


class SecondMoment(Measure):
    """V_rms, from the Fourier series of v² over one period."""

    @staticmethod
    def _square(k: Array) -> Array:
        signs = (-1.0) ** np.arange(1, len(k))
        return np.append((np.pi / k[1]) ** 2 / 3, 4 * signs / k[1:] ** 2)

    def of(self, k: Array, transforms: Array) -> Array:
        """Integrate v²."""
        mean_square = transforms.real @ self._square(k) / transforms[:, 0].real
        return np.sqrt(np.maximum(mean_square, 0))[:, None]

    def linearised(self, k: Array, transforms: Array | None) -> Linearised:
        """Hold the mean of v² less the square of V_rms to zero."""
        about = self.values if transforms is None else self.of(k, transforms)
        light = 1.0 if transforms is None else transforms[:, :1].real

        def rows(k: Array) -> Array:
            changes = self._square(k) - about**2 * (k == 0)
            return (changes / (2 * about * light * self.errors))[:, None].astype(complex)

        return Linearised(rows, (self.values - about) / self.errors)


def measure_of(data: Kinematics, is_free: bool = False) -> Measure:
    """Return the measure that goes with some `data`."""
    values, errors = data.values[data.good], data.errors[data.good]
    if not isinstance(data, Histograms):
        kind = SecondMoment if isinstance(data, RmsVelocities) else GaussHermite
        return kind(values, errors, is_free=is_free)
    if is_free:
        raise ValueError(
            f"{data.name}: the calibration of histograms cannot be free. List them first, and they "
            "set the scale for the other instruments"
        )
    return Histogram(values, errors, data.velocities, data.sigma[data.good])


def applied(rows: Array, transforms: Array) -> Array:
    """Return Re Σ_k row* transform, for `rows` (bin, row, frequency) and each bin's transform."""
    return np.einsum("bmk,bk->bm", rows.conj(), transforms).real
