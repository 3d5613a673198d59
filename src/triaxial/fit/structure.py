"""The orbital structure of a fitted f(J), from a sample of its orbits.

Each orbit carries the mean of f along it, times its volume of phase space. So the components are those
of the steady model, as an orbit superposition would give them. One sample serves for any similar weights.

An orbit stands for its mirror images too, and for itself run backwards. Those share the even part of f, and
differ in the sign of each odd part.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from triaxial.actions.fudge import StaeckelFudge
from triaxial.actions.result import BOUND, TO_DF
from triaxial.df.spline import SplineDF
from triaxial.model.averaging import window
from triaxial.model.averaging.cells import Cells
from triaxial.model.averaging.orbits import Orbits
from triaxial.support.arrays import Array

#: The step in ln r of the shells in which sums are kept.
_STEP = 0.02
#: A profile is smoothed by a Gaussian of this width in ln r.
_SMOOTHING = 0.12
#: So it needs the orbits within this factor of its radius.
_MARGIN = np.exp(2 * _SMOOTHING)
#: A sample reaches this many times the radius of the field, since lines of sight go beyond that.
_BEYOND = 2


class Light(NamedTuple):
    """The light on each orbit, and its excess in that orbit's own sense about each axis."""

    even: Array
    about_z: Array
    about_x: Array


class Sums(NamedTuple):
    """The light, by family, and its products with v², v_r², v_R² and v_z²."""

    families: Array
    speed: Array
    radial: Array
    cylindrical: Array
    vertical: Array

    @property
    def family_share(self) -> Array:
        """Each family's share, along the last axis."""
        return _ratio(self.families, self.families.sum(axis=-1, keepdims=True))

    @property
    def anisotropy(self) -> Array:
        """β, with streaming counted as tangential motion."""
        return _ratio(3 * self.radial - self.speed, 2 * self.radial)

    @property
    def anisotropy_z(self) -> Array:
        """β_z = 1 - <v_z²>/<v_R²>."""
        return _ratio(self.cylindrical - self.vertical, self.cylindrical)


def _ratio(above: Array, below: Array) -> Array:
    return above / np.maximum(below, 1e-300)


@dataclass(frozen=True, eq=False)
class OrbitSample:
    """The orbits that pass between two radii, for the terms of a `basis`."""

    basis: SplineDF
    orbits: Orbits

    def covers(self, r: Array) -> bool:
        """Tell whether it has every orbit that bears on the radii `r`."""
        low, high = self.orbits.cells.edges[[0, -1]]
        return bool(low * _MARGIN <= r.min() and r.max() * _MARGIN <= high)

    def light(self, weights: Array) -> Light:
        """Return what the even `weights`, and then the two sets of odd ones, put on each orbit."""
        _, circulation = self.orbits.labels
        factors = 1.0, *(circulation * tubes for tubes in self.orbits.tubes)
        parts = zip(weights.reshape(3, -1), factors, strict=True)
        return Light(*(self.orbits.volume * self._mean(self._f(w) * k) for w, k in parts))

    def along(self, weights: Array, averaged: bool) -> Array:
        """Return the light at each (orbit, time), of f(J) itself or of its average along orbits."""
        f = self._f(weights.reshape(3, -1)[0])
        f = self._mean(f)[:, None] if averaged else f
        return self.orbits.volume[:, None] * f * self.orbits.share

    def _f(self, weights: Array) -> Array:
        scaled = self.orbits.J.reshape(3, -1) * (TO_DF / self.basis.scale_action)[:, None]
        f = self.basis.with_weights(weights.reshape(self.basis.weights.shape), scaled)
        return f.reshape(self.orbits.J.shape[1:])

    def _mean(self, values: Array) -> Array:
        return np.sum(values * self.orbits.share, axis=1)

    @cached_property
    def _radii(self) -> Array:
        return np.linalg.norm(self.orbits.xv[..., :3], axis=-1)

    @cached_property
    def radius(self) -> Array:
        """Each orbit's mean radius."""
        return self._mean(self._radii)

    @cached_property
    def circularity(self) -> Array:
        """λ_z of Zhu et al. (2018): the mean of L_z, over the mean radius and the rms speed."""
        x, y, _, vx, vy, vz = np.moveaxis(self.orbits.xv, -1, 0)
        speed = np.sqrt(self._mean(vx * vx + vy * vy + vz * vz))
        return self._mean(x * vy - y * vx) / (self.radius * speed)

    def near(self, light: Array, r: Array) -> Sums:
        """Return the sums of the `light` that is `along` the orbits, around each of the radii `r`."""
        _, log_r = self._shells
        return self._summed(light, np.exp(-0.5 * ((np.log(r)[:, None] - log_r) / _SMOOTHING) ** 2))

    def within(self, light: Array, r: Array) -> Sums:
        """Return the sums inside each of the radii `r`."""
        _, log_r = self._shells
        return self._summed(light, np.clip((np.log(r)[:, None] - log_r) / _STEP + 0.5, 0, 1))

    @cached_property
    def _shells(self) -> tuple[Array, Array]:
        """The shell of each (orbit × time), and ln r of each shell."""
        steps = np.rint(np.log(self._radii.ravel()) / _STEP).astype(np.int32)
        return steps - steps.min(), _STEP * np.arange(steps.min(), steps.max() + 1)

    def _summed(self, light: Array, windows: Array) -> Sums:
        shell, log_r = self._shells

        def total(values: Array) -> Array:
            return windows @ np.bincount(shell, (light * values).ravel(), len(log_r))

        x, y, _, vx, vy, vz = np.moveaxis(self.orbits.xv, -1, 0)
        family = np.maximum(self.orbits.labels[0], 0)
        return Sums(
            families=np.transpose([total(family == one) for one in BOUND]),
            speed=total(vx * vx + vy * vy + vz * vz),
            radial=total(self.orbits.radial_velocity**2),
            cylindrical=total((x * vx + y * vy) ** 2 / (x * x + y * y)),
            vertical=total(vz * vz),
        )


@dataclass(eq=False)
class Sampler:
    """Keeps one sample of orbits for several `weights`, which covers the data's `field` and a `radius`."""

    basis: SplineDF
    weights: list[Array]
    finder: StaeckelFudge
    field: tuple[float, float]
    radius: float
    _latest: tuple[int, OrbitSample] | None = None

    def covering(self, r: Array, count: int) -> OrbitSample:
        """Return about `count` orbits, among which are all that bear on the radii `r` too."""
        if self._latest is None or self._latest[0] != count or not self._latest[1].covers(r):
            radii = np.append(r, [self.field[0], _BEYOND * self.field[1], self.radius])
            cells = Cells.between(radii.min() / _MARGIN**2, radii.max() * _MARGIN**2)
            even, *_ = np.mean(self.weights, axis=0).reshape(3, *self.basis.weights.shape)
            df = self.basis.weighted(even)
            orbits = Orbits.of([df], self.finder, cells, window.PERIODS, count)
            self._latest = count, OrbitSample(df, orbits)
        return self._latest[1]
