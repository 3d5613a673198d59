"""The multipole potential, which is the one potential that the kernels know."""

from __future__ import annotations

import copy
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from triaxial.errors import ResolutionWarning, warn
from triaxial.kernels import multipole as kernel
from triaxial.potential import expansion, fields
from triaxial.potential.expansion import PER_DECADE
from triaxial.potential.fields import EXTENT, Field
from triaxial.potential.galpy_field import galpy_field, is_galpy
from triaxial.potential.harmonics import checked_l_max, harmonics, on_axes, orders
from triaxial.potential.radial import RadialFunctions
from triaxial.support.arrays import Array, as_radii, as_rows, log_grid, positive
from triaxial.support.threads import by_blocks, in_chunks

_TRUNCATION_LIMIT = 0.02  # the share of the force that the last order of a relaxed model may give
_WARNED_ERROR = 0.01  # a measured error of the force above this is reported
_WANTED_ERROR = 1e-3  # and an order that is left free is raised until the error is below this


class Multipole:
    """A potential with triaxial symmetry, expanded in spherical harmonics (App. B). G = 1.

    Build one with `from_density` or `from_potential`. Potentials add with `+`.

    Parameters
    ----------
    radii : array (R,)
        Increasing radii.
    values, slopes : arrays (R, harmonic)
        Φ_lm - `escape_energy`, and dΦ_lm/d ln r.
    scale : float
        The radius around which the profile bends.
    escape_energy : float
        Φ at infinity. Stars at or above it are unbound.

    Attributes
    ----------
    error : float or None
        The largest relative error of the force, measured between the nodes of the expansion. It is
        None for a potential that was not built from a function.

    Examples
    --------
    >>> pot = tx.Multipole.from_potential(lambda x: -1 / (1 + np.linalg.norm(x, axis=1)))
    >>> print(pot.circular_speed(1.0).round(6))
    0.5
    """

    def __init__(
        self, radii: Array, values: Array, slopes: Array, scale: float, escape_energy: float = 0.0
    ) -> None:
        if not np.all(slopes[:, 0] > 0):
            where = radii[np.flatnonzero(~(slopes[:, 0] > 0))[0]]
            raise ValueError(f"the potential must rise outwards, but does not at r = {where:.3g}")
        self.radial = RadialFunctions(radii, values, slopes)
        self.scale = float(scale)
        self.escape_energy = float(escape_energy)
        self.error: float | None = None

    @classmethod
    def from_density(
        cls,
        rho: Field,
        l_max: int | None = 8,
        r_min: float | None = None,
        r_max: float | None = None,
    ) -> Multipole:
        """Solve Poisson's equation.

        Parameters
        ----------
        rho : function of positions, (N, 3) -> (N,)
        l_max : int or None
            The order of the expansion. None raises it until the force is good to 0.1%, or to 32.
        r_min, r_max : float, optional
            The ends of the grid, beyond which the density continues as a power law. By default
            they are found from the density.

        Warns
        -----
        ResolutionWarning
            If the measured error of the force is over 1%.
        """
        if hasattr(rho, "expanded") and r_min is None and r_max is None:
            return rho.expanded(l_max)
        return cls._expanded(rho, "density", l_max, r_min, r_max)

    @classmethod
    def from_potential(
        cls,
        phi: Field,
        l_max: int | None = 8,
        r_min: float | None = None,
        r_max: float | None = None,
    ) -> Multipole:
        """Expand `phi`, a function (N, 3) -> (N,), a named profile or a galpy potential.

        `l_max`, `r_min` and `r_max` are as in `from_density`, and so is the warning. A potential
        with no finite value at infinity, such as the logarithmic one, is followed to the end of the
        grid (10⁶ scale radii or more) and is Keplerian beyond.
        """
        if hasattr(phi, "expanded"):
            return phi.expanded(l_max)
        phi = galpy_field(phi) if is_galpy(phi) else phi
        return cls._expanded(phi, "potential", l_max, r_min, r_max)

    @classmethod
    def _expanded(
        cls, field: Field, name: str, l_max: int | None, r_min: float | None, r_max: float | None
    ) -> Multipole:
        tried = (8, 12, 16, 24, 32) if l_max is None else (checked_l_max(l_max),)
        found = fields.survey(field, name, r_min, r_max)
        expand = expansion.of_density if name == "density" else expansion.of_potential
        for order in tried:
            table = expand(field, found, 0 if found.spherical and l_max is None else order)
            result = cls(table.radii, table.values, table.slopes, found.scale, table.escape_energy)
            errors = expansion.force_error(result.acceleration(table.points), table.forces)
            result.error = float(errors.max())
            if result.error < _WANTED_ERROR or found.spherical:
                break
        if not errors.max() <= _WARNED_ERROR:
            where = np.array2string(table.points[errors.argmax()], precision=3)
            cause = (
                f"the {name} changes too sharply with radius"
                if found.spherical
                else f"l_max = {order} is too low for so flat or sharp a {name}"
            )
            cure = "" if found.spherical or order == 32 else ". Raise l_max"
            warn(
                f"{cause}: the force is off by up to {errors.max():.1%} (or one of its components "
                f"by five times that), at {where}{cure}",
                ResolutionWarning,
            )
        return result

    @classmethod
    def point_mass(cls, mass: float, scale: float = 1.0) -> Multipole:
        """Return the potential of a point `mass` at the origin, tabulated around the radius `scale`."""
        scale = positive(scale, "scale")
        radii = log_grid(scale / EXTENT, scale * EXTENT, PER_DECADE)
        slopes = positive(mass, "mass") / radii[:, None]
        return cls(radii, -slopes, slopes, scale)

    @property
    def l_max(self) -> int:
        """The highest order of the expansion."""
        return self.radial.l_max

    @property
    def table(self) -> kernel.Table:
        """The kernels' view of Φ - `escape_energy`."""
        return self.radial.table

    def __call__(self, x: ArrayLike) -> Array:
        """Return Φ at positions (N, 3)."""
        values = self.depth(x)
        values += self.escape_energy
        return values[()]

    def depth(self, x: ArrayLike) -> Array:
        """Return Φ - `escape_energy`, which is negative, at positions (N, 3)."""
        return self._evaluate(kernel.potentials, x, 1)[..., 0]

    def energy(self, xv: ArrayLike) -> Array:
        """Return the energy of stars (N, 6)."""
        stars, single = as_rows(xv, 6, "xv")
        (energy,) = by_blocks(
            lambda s: [self(s[:, :3]) + 0.5 * np.sum(s[:, 3:] ** 2, axis=1)], stars
        )
        return energy[0] if single else energy

    def acceleration(self, x: ArrayLike) -> Array:
        """Return -∇Φ at positions (N, 3)."""
        return self._evaluate(kernel.accelerations, x, 3)

    def __add__(self, other: Multipole) -> Multipole:
        """Add two potentials. The sum keeps the scale of the first."""
        if hasattr(other, "expanded") or is_galpy(other):
            other = as_multipole(other)
        if not isinstance(other, Multipole):
            return NotImplemented
        ends = np.concatenate([self.radial.radii, other.radial.radii])
        finest = min(
            np.log10(part.radial.radii[1] / part.radial.radii[0]) for part in (self, other)
        )
        radii = log_grid(ends.min(), ends.max(), max(PER_DECADE, round(1 / finest)))
        total = np.zeros((2, len(radii), len(orders(max(self.l_max, other.l_max)))))
        for part in (self, other):
            total[:, :, : len(orders(part.l_max))] += part.radial(radii)
        return Multipole(
            radii, total[0], total[1], self.scale, self.escape_energy + other.escape_energy
        )

    def __repr__(self) -> str:
        return f"Multipole(l_max={self.l_max}, scale={self.scale:.3g})"

    def monopole(self) -> Multipole:
        """Return the spherical average."""
        r = self.radial
        return Multipole(r.radii, r.values[:, :1], r.slopes[:, :1], self.scale, self.escape_energy)

    def with_scale(self, scale: float) -> Multipole:
        """Return the same potential with another `scale`."""
        other = copy.copy(self)
        other.scale = scale
        vars(other).pop("truncation_error", None)
        return other

    def times(self, factor: float) -> Multipole:
        """Return the potential of `factor` times the mass."""
        r = self.radial
        values, slopes = factor * r.values, factor * r.slopes
        return Multipole(r.radii, values, slopes, self.scale, factor * self.escape_energy)

    def circular_speed(self, r: ArrayLike) -> Array:
        """Return the circular speed of the spherical average at one radius `r`, or at several."""
        return np.sqrt(self.radial(as_radii(r))[1][:, 0]).reshape(np.shape(r))[()]

    def rough_circular_speed(self, r: Array) -> Array:
        """Return `circular_speed` to about 1%, far more cheaply."""
        return np.exp(np.interp(np.log(r), *self._speed_table))

    def circular_radius(self, momentum: float) -> float:
        """Return, to about 1%, the radius of the circular orbit of this angular momentum."""
        log_r, log_speed = self._speed_table
        return float(np.exp(np.interp(np.log(max(momentum, 1e-300)), log_r + log_speed, log_r)))

    @cached_property
    def _speed_table(self) -> Array:
        r = self.all_radii(6)
        return np.log([r, self.circular_speed(r)])

    def on_spheres(self, r: Array, directions: Array) -> Array:
        """Return `depth` with the shape (radius, direction), without building the kernels' table."""
        return self.radial(r)[0] @ harmonics(self.l_max, directions).T

    def axis_depths(self, r: Array) -> Array:
        """Return how far Φ on the x, y and z axes lies below its spherical mean, in units of v_c².

        To first order these are the relative lengths of an equipotential's axes.
        """
        values, slopes = self.radial(r)
        return -values[:, 1:] @ on_axes(self.l_max)[:, 1:].T / slopes[:, :1]

    def all_radii(self, per_decade: float) -> Array:
        """Return log-spaced radii over the whole of the kernels' table."""
        return log_grid(self.table[1] ** 0.5, self.table[2] ** 0.5, per_decade)

    @cached_property
    def truncation_error(self) -> float:
        """The force of the highest order over that of the monopole, at worst near the scale."""
        if self.l_max == 0:
            return 0.0
        values, slopes = self.radial(self.scale * np.geomspace(1e-2, 1e2, 17))
        top = orders(self.l_max)[:, 0] == self.l_max
        power = slopes[:, top] ** 2 + self.l_max * (self.l_max + 1) * values[:, top] ** 2
        return float(np.max(np.sqrt(power.sum(axis=1)) / slopes[:, 0]))

    def checked(self) -> Multipole:
        """Warn if the expansion has not converged by `l_max`, and return the potential."""
        if self.truncation_error > _TRUNCATION_LIMIT:
            warn(
                f"l_max = {self.l_max} is too low for so flat a model: the last order still gives "
                f"{self.truncation_error:.1%} of the force. Raise l_max",
                ResolutionWarning,
            )
        return self

    def _evaluate(self, function: Any, x: ArrayLike, width: int) -> Array:
        points, single = as_rows(x, 3, "positions")
        out, table = np.empty((len(points), width)), self.table
        in_chunks(lambda part: function(table, points[part], out[part]), len(points), 1 << 16)
        return out[0] if single else out


def as_multipole(potential: Any) -> Multipole:
    """Convert a named profile, a galpy potential, a model or a function Φ(x) to a multipole."""
    if isinstance(potential, Multipole):
        return potential
    if isinstance(own := getattr(potential, "potential", None), Multipole):
        return own
    if not (callable(potential) or is_galpy(potential)):
        raise TypeError(
            "expected a Multipole, a named profile, a galpy potential or a function of positions, "
            f"not {type(potential).__name__}"
        )
    return Multipole.from_potential(potential, None)
