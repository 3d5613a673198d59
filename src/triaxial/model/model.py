"""One distribution function in a potential."""

from __future__ import annotations

import copy
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from triaxial.actions.fudge import StaeckelFudge
from triaxial.actions.result import Actions, Finder
from triaxial.df.base import DistributionFunction, as_df
from triaxial.dimensions import Scales
from triaxial.errors import ResolutionWarning, warn
from triaxial.model import any_finder, calibration, moments
from triaxial.model.averaging import window
from triaxial.model.averaging.correction import (
    Average,
    AverageRotation,
    moments_in_cells,
    odd_excess,
)
from triaxial.model.averaging.orbits import Orbits
from triaxial.model.base import BaseModel
from triaxial.model.gravity import Gravity
from triaxial.model.quadrature import VelocityRule
from triaxial.model.streaming import Rotation, Streaming
from triaxial.potential.multipole import Multipole
from triaxial.support.arrays import Array, positive

#: The radii over a model's extent at which the shape of its potential is looked at.
_SHAPE_RADII = 30
#: A potential whose axes differ by less than this is a sphere, to within rounding.
_SPHERICAL = 1e-8
#: One whose axes differ by more than that, but less than this, has no well-defined axes.
_NEARLY_ROUND = 1e-3
#: Two axes that differ by less than this count as equal, so that every orbit circles the third.
_EQUAL_AXES = 1e-6


class Model(BaseModel):
    """A distribution function in the potential of an action finder.

    `relax` and `match` return one that is self-consistent. Built directly, it is a tracer.

    Parameters
    ----------
    df : distribution function
        The model keeps a copy, so changing `df` afterwards does not change the model.
    finder : StaeckelFudge, SphericalActions or GeneratingFunction
    accuracy : float
        Multiplies the number of velocity nodes along each dimension.
    rotation : pair
        `short_axis` and `long_axis`, as in `rotating`.
    history : xarray.Dataset, optional
        The iterations of the relaxation that made the model.
    scale_radius : float, optional
        The r₀ of the model's maps and of its twist; by default that of `df`.
    gravity : optional
        The parts of the potential, which `relax` and `match` supply.
    residual : xarray.Dataset, optional
        How well `match` met its target.
    average : optional
        What makes it the average of `df` along orbits, which `relax` and `match` supply.

    Examples
    --------
    >>> tx.Model(tx.SandersBinney(), tx.StaeckelFudge(tx.profiles.Plummer(b=0.9, c=0.8)))
    Model(SandersBinney(), tracer)
    """

    def __init__(
        self,
        df: DistributionFunction | Callable[..., Any],
        finder: Finder,
        accuracy: float = 1.0,
        rotation: tuple[Rotation, Rotation] = (0.0, 0.0),
        history: xr.Dataset | None = None,
        *,
        scale_radius: float | None = None,
        gravity: Gravity | None = None,
        residual: xr.Dataset | None = None,
        average: Average | None = None,
    ) -> None:
        if not isinstance(getattr(finder, "potential", None), Multipole):
            raise TypeError(
                "finder must be an action finder such as StaeckelFudge(potential), not "
                f"{type(finder).__name__}"
            )
        self.df = as_df(df)
        _keep_units(self.df, finder.potential.scales)
        self.finder = finder
        self.history = history
        self.residual = residual
        self.average = average
        self.accuracy = VelocityRule(accuracy).accuracy  # the rule checks its range
        self.rotation = Streaming.of(rotation, self.df)
        self.gravity = gravity or Gravity(external=(finder.potential,))
        if scale_radius is None:
            self.scale_radius = self.df.nominal_radius
        else:
            self.scale_radius = positive(scale_radius, "scale_radius")

    def __repr__(self) -> str:
        return f"Model({self.df!r}, {self._state()})"

    @property
    def parts(self) -> dict[str, Model]:
        """The model itself, as the one component."""
        return {"": self}

    def rotating(self, short_axis: Rotation = 0.0, long_axis: Rotation = 0.0) -> Model:
        """Return this model with streaming: f is multiplied by 1 ± k for tubes of either sense.

        Boxes do not stream. The density and the second moments are unchanged.

        Parameters
        ----------
        short_axis, long_axis : float or function of the actions
            k for the tubes about z, and for those about x. Each is from -1 to 1, and 1 sends every
            such tube round in the positive sense. A function takes (J_r, J_φ, J_θ) in model units,
            as one (N, 3) array or as three, so that a core can turn against its envelope.

        Examples
        --------
        >>> core = tracer.rotating(short_axis=lambda J: np.tanh(np.log(J.sum(axis=1))))
        >>> np.sign(core.moments([[1, 0, 0], [9, 0, 0]]).mean_velocity[:, 1].values)
        array([-1.,  1.])
        """
        other = copy.copy(self)
        other.rotation = Streaming.of((short_axis, long_axis), self.df)
        vars(other).pop("_average_rotation", None)
        if other.rotates:
            _warn_of_missing_tubes(other)
        return other

    def weight(self, found: Actions) -> Array:
        """Return f(J), with its streaming but before any averaging, at the actions `found`."""
        if not self.rotates:
            return self.df(found)
        return self.df(found) * (1 + self.rotation.odd_part(found))

    def _f(self, stars: Array) -> Array:
        def plain(stars: Array) -> Array:
            return self.weight(self.finder(stars))

        if self.average is None:
            return plain(stars)
        return window.mean(plain, self.potential, stars, self.average.periods)

    @cached_property
    def calibration(self) -> calibration.Calibration:
        """The velocity rule that each radius needs."""
        fudge = self.finder
        if not isinstance(fudge, StaeckelFudge):
            fudge = StaeckelFudge(self.potential)
        return calibration.calibrate(
            self.df, fudge, calibration.AVERAGED_WEIGHT if self.average else 1.0
        )

    def _density(self, points: Array, accuracy: float, for_sums: bool = False) -> Array:
        if not isinstance(self.finder, StaeckelFudge):
            return self._sums(points, accuracy).families.sum(axis=1)
        self.calibration.check(points)
        rules = self.calibration.for_sums() if for_sums else self.calibration
        density = calibration.density(self.df, self.finder, points, accuracy, rules)
        return density * self.average.density_ratio(points) if self.average else density

    def _sums(self, points: Array, accuracy: float) -> moments.Sums:
        self.calibration.check(points)
        sums = self._plain_sums(points, accuracy)
        if self.average is None:
            return sums
        if self.rotates:
            sums = self._average_rotation.applied(points, sums)
        return self.average.applied(points, sums)

    def orbits(self) -> Orbits:
        """Internal: return a sample of an averaged model's orbits."""
        assert self.average is not None
        assert isinstance(self.finder, StaeckelFudge)
        return Orbits.of([self.df], self.finder, self.average.cells, self.average.periods)

    @cached_property
    def _average_rotation(self) -> AverageRotation:
        orbits = self.orbits()
        excesses = odd_excess(orbits, orbits.f(self.df), self.rotation.odd_part(orbits.actions))
        in_cells = moments_in_cells(self.df, self.finder, orbits.cells)
        return AverageRotation.measured(orbits, excesses, in_cells)

    def _plain_sums(self, points: Array, accuracy: float) -> moments.Sums:
        out = moments.Sums.empty(len(points))
        for rows, rule in self.calibration.groups(points, accuracy):
            if isinstance(self.finder, StaeckelFudge):
                found = moments.sums(self.df, self.finder, points[rows], rule, self.rotation)
            else:
                found = any_finder.sums(self.df, self.finder, points[rows], rule, self.rotation)
            out.put(rows, found)
        return out


def _keep_units(df: DistributionFunction, scales: Scales | None) -> None:
    """Mark a model's copy of its `df` with the potential's units, and refuse one that has others."""
    if not scales or scales.of_galpy:
        return
    own = df._scales = df._scales or scales
    if not np.allclose(scales.over(own), 1):
        raise ValueError(f"this f(J) is in {own.units}, but the potential is in {scales.units}")


def _warn_of_missing_tubes(model: Model) -> None:
    """Say so if the shape of the potential leaves no tubes to carry the rotation asked for."""
    depths = model.potential.axis_depths(np.geomspace(*model.extent, _SHAPE_RADII))
    x_from_y, y_from_z = abs(np.diff(depths, axis=1)).max(axis=0)
    symmetric_about_z = x_from_y < _EQUAL_AXES
    symmetric_about_x = y_from_z < _EQUAL_AXES
    if _SPHERICAL < abs(depths).max() < _NEARLY_ROUND:
        message = (
            "the potential is so nearly round that its axes are ill-defined: for rotation about z, "
            "relax with symmetry='spherical'"
        )
    elif model.rotation.long_axis and symmetric_about_z:
        message = (
            "long_axis has no effect: the potential is symmetric about z, so every orbit is a tube "
            "about z. Use short_axis, and turn the model or the view"
        )
    elif model.rotation.short_axis and symmetric_about_x and not symmetric_about_z:
        message = (
            "short_axis has no effect: the potential is symmetric about x, so every orbit is a "
            "tube about x. Use long_axis"
        )
    else:
        return
    warn(message, ResolutionWarning)
