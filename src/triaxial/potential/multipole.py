"""The multipole potential, which is the one potential that the kernels know."""

from __future__ import annotations

import warnings
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import make_interp_spline

from triaxial.arrays import Array, as_rows, log_grid, positive
from triaxial.errors import ResolutionWarning
from triaxial.kernels import multipole as kernel
from triaxial.potential import poisson
from triaxial.potential.fields import Field, expand, natural_scale, require_symmetry
from triaxial.potential.harmonics import checked_l_max, harmonics, orders
from triaxial.potential.radial import RadialFunctions
from triaxial.threads import by_blocks, in_chunks

PER_DECADE = 24
_EXTENT = 1e6  # a grid reaches this factor to each side of the model's scale
_TRUNCATION_LIMIT = 0.02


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

    @classmethod
    def from_density(
        cls, rho: Field, l_max: int = 8, r_min: float | None = None, r_max: float | None = None
    ) -> Multipole:
        """Solve Poisson's equation for rho: (N, 3) -> (N,).

        The grid is sized from the density unless `r_min` or `r_max` is given. Beyond it the density
        continues as a power law. A `ResolutionWarning` says when `l_max` is too low.
        """
        l_max = checked_l_max(l_max)
        scale, radii = _grid(rho, "density", r_min, r_max)
        angles = l_max // 2 + 12
        values, slopes = poisson.solve(
            lambda r: expand(rho, r, l_max, angles, "density"), radii, l_max
        )
        filled = slopes[:, 0] > 0
        if filled.sum() < 6:
            raise ValueError("the density is zero everywhere")
        return cls(radii[filled], values[filled], slopes[filled], scale).checked()

    @classmethod
    def from_potential(
        cls, phi: Field, l_max: int = 8, r_min: float | None = None, r_max: float | None = None
    ) -> Multipole:
        """Expand phi: (N, 3) -> (N,).

        A potential with no finite value at infinity, such as the logarithmic one, is followed to
        the end of the grid (10⁶ scale radii by default) and is Keplerian beyond.
        """
        l_max = checked_l_max(l_max)
        scale, radii = _grid(phi, "potential", r_min, r_max)
        values = expand(phi, radii, l_max, l_max // 2 + 8, "potential")
        kept = _resolved(values[:, 0], radii, scale)
        radii, values = radii[kept], values[kept]
        slopes = make_interp_spline(np.log(radii), values, k=7)(np.log(radii), nu=1)
        # A spline's slope is at its worst at the ends, from which the potential is continued.
        radii, values, slopes = radii[2:-2], values[2:-2], slopes[2:-2]
        escape = _value_at_infinity(radii, values[:, 0], slopes[:, 0])
        values[:, 0] -= escape
        return cls(radii, values, slopes, scale, escape).checked()

    @classmethod
    def point_mass(cls, mass: float, scale: float = 1.0) -> Multipole:
        """Return the potential of a point mass at the origin."""
        radii = log_grid(scale / _EXTENT, scale * _EXTENT, PER_DECADE)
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
        if not isinstance(other, Multipole):
            return NotImplemented
        ends = np.concatenate([self.radial.radii, other.radial.radii])
        radii = log_grid(ends.min(), ends.max(), PER_DECADE)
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

    def circular_speed(self, r: Array) -> Array:
        """Return the circular speed of the spherical average."""
        return np.sqrt(self.radial(r)[1][:, 0])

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

    def axis_depths(self, r: Array) -> Array:
        """Return how far Φ on the x, y and z axes lies below its spherical mean, in units of v_c².

        To first order these are the relative lengths of an equipotential's axes.
        """
        values, slopes = self.radial(r)
        return -values[:, 1:] @ harmonics(self.l_max, np.eye(3))[:, 1:].T / slopes[:, :1]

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
            warnings.warn(
                f"l_max = {self.l_max} is too low for so flat a model: the last order still gives "
                f"{self.truncation_error:.1%} of the force. Raise l_max",
                ResolutionWarning,
                stacklevel=3,
            )
        return self

    def _evaluate(self, function: Any, x: ArrayLike, width: int) -> Array:
        points, single = as_rows(x, 3, "positions")
        out, table = np.empty((len(points), width)), self.table
        in_chunks(lambda part: function(table, points[part], out[part]), len(points), 1 << 16)
        return out[0] if single else out


def as_multipole(potential: Multipole | Field, l_max: int = 8) -> Multipole:
    """Convert any potential, given as a function of positions, to a multipole."""
    if isinstance(potential, Multipole):
        return potential
    if not callable(potential):
        raise TypeError(
            f"expected a Multipole or a function of positions, not {type(potential).__name__}"
        )
    return Multipole.from_potential(potential, l_max)


def _grid(field: Field, name: str, r_min: float | None, r_max: float | None) -> tuple[float, Array]:
    """Size the radial grid, and check the field's symmetry."""
    ends = [positive(r, key) for r, key in ((r_min, "r_min"), (r_max, "r_max")) if r is not None]
    scale = float(np.sqrt(ends[0] * ends[1])) if len(ends) == 2 else natural_scale(field, name)
    low, high = r_min or scale / _EXTENT, r_max or scale * _EXTENT
    if not 1 < high / low < 1e30:
        raise ValueError(f"r_max ({high:g}) must exceed r_min ({low:g}), by less than 30 decades")
    require_symmetry(field, scale, name)
    return scale, log_grid(low, high, PER_DECADE)


def _resolved(monopole: Array, radii: Array, scale: float) -> slice:
    """Find the radii around `scale` where the rise of a potential stands clear of rounding."""
    rise = np.diff(monopole)
    middle = min(int(np.searchsorted(radii, scale)), len(rise) - 1)
    rough = np.zeros(len(rise), bool)
    with np.errstate(all="ignore"):
        # Formulas such as ln(1 + r)/r lose far more than one rounding near the centre.
        rough[2:-2] = abs(np.diff(np.log(rise), 4)) > 1e-4
        tiny = abs(rise / monopole[1:])
    lost = np.flatnonzero((tiny < 1e-8) | (rough & (tiny < 1e-5)))
    kept = slice(
        max(lost[lost <= middle], default=-1) + 1, min(lost[lost > middle], default=len(rise)) + 1
    )
    if kept.stop - kept.start < 10 or np.any(rise[kept.start : kept.stop - 1] <= 0):
        raise ValueError("the potential must rise outwards at every radius: check its sign")
    return kept


def _value_at_infinity(radii: Array, values: Array, slopes: Array) -> float:
    """Extrapolate a monopole to infinity."""
    power = np.log(slopes[-1] / slopes[-2]) / np.log(radii[-1] / radii[-2])
    if power > 0.3:
        raise ValueError(
            f"the potential has no finite value at infinity and grows as r^{power:.2f}; "
            "growth faster than a logarithm's is not supported"
        )
    if power > -0.05:
        return float(values[-1] + slopes[-1])
    tail = -slopes[-1] / power
    return 0.0 if abs(values[-1] + tail) < 0.2 * tail else float(values[-1] + tail)
