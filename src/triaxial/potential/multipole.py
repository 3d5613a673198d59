"""The multipole potential, which is the one potential that the kernels know."""

from __future__ import annotations

import copy
import operator
from collections.abc import Callable, Sequence
from functools import cached_property, reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from triaxial.dimensions import SOLAR, Scales, common, with_quantities
from triaxial.errors import ResolutionWarning, warn
from triaxial.kernels import multipole as kernel
from triaxial.potential import expansion, fields
from triaxial.potential.expansion import PER_DECADE
from triaxial.potential.fields import EXTENT, Field
from triaxial.potential.galpy_field import galpy_field, galpy_scales, is_galpy
from triaxial.potential.harmonics import checked_l_max, harmonics, on_axes, orders
from triaxial.potential.radial import RadialFunctions
from triaxial.support.arrays import Array, as_radii, as_rows, log_grid, positive
from triaxial.support.foreign_units import is_pynbody
from triaxial.support.sources import late
from triaxial.support.threads import by_blocks, in_chunks
from triaxial.units import Units, in_unit, is_quantity

#: The share of the force that the last order of a relaxed model may give without a warning.
_TRUNCATION_LIMIT = 0.02
#: That share is measured at these multiples of the scale, between which most stars lie.
_NEAR_SCALE = np.geomspace(1e-2, 1e2, 17)
#: A measured error of the force above this is reported.
_WARNED_ERROR = 0.01
#: An order that is left free is raised until the error is below this.
_WANTED_ERROR = 1e-3
#: The orders that are then tried. The last is the highest that the kernels can hold.
_FREE_ORDERS = (8, 12, 16, 24, 32)
#: Radii to a decade in the table of circular speeds, which has to be good to about 1%.
_SPEEDS_PER_DECADE = 6
#: A potential that starts more steeply than this power of r has a point mass.
_KEPLERIAN = -0.99
#: The points that a thread takes at a time. Each costs so little that fewer would not repay it.
_CHUNK = 1 << 16


class Multipole:
    """A potential with triaxial symmetry, expanded in spherical harmonics (App. B). G = 1.

    Build one with `from_density`, `from_potential` or `from_particles`. Potentials add with `+`, and convert
    if their units differ. If one has `units`, each call takes quantities, and then returns them.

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
    physical : bool
        Whether its numbers are known to be solar masses and kpc, as are those of a profile with
        quantities. Particles that have other units then convert it.

    Attributes
    ----------
    error : float or None
        The largest relative error of the force, measured between the nodes of the expansion. It is
        None for a potential that was not built from a function.
    asymmetry : xarray.Dataset or None
        What `from_particles` left out.

    Examples
    --------
    >>> pot = tx.Multipole.from_potential(lambda x: -1 / (1 + np.linalg.norm(x, axis=1)))
    >>> print(pot.circular_speed(1.0).round(6))
    0.5
    """

    def __init__(
        self,
        radii: Array,
        values: Array,
        slopes: Array,
        scale: float,
        escape_energy: float = 0.0,
        physical: bool = False,
    ) -> None:
        if not np.all(slopes[:, 0] > 0):
            where = radii[np.flatnonzero(~(slopes[:, 0] > 0))[0]]
            raise ValueError(f"the potential must rise outwards, but does not at r = {where:.3g}")
        self.radial = RadialFunctions(radii, values, slopes)
        self.scale = float(scale)
        self.escape_energy = float(escape_energy)
        self.scales = SOLAR if physical else None
        self.asymmetry: Any = None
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
        rho = as_one_density(rho)
        if hasattr(rho, "expanded") and r_min is None and r_max is None:
            return rho.expanded(l_max)
        return cls._expanded(rho, "density", l_max, r_min, r_max).marked(common([rho]))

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
        if isinstance(phi, list | tuple) and not is_galpy(phi):
            return added([cls.from_potential(part, l_max, r_min, r_max) for part in phi])
        if hasattr(phi, "expanded"):
            return phi.expanded(l_max)
        phi, scales = (
            (galpy_field(phi), galpy_scales(phi)) if is_galpy(phi) else (phi, common([phi]))
        )
        return cls._expanded(phi, "potential", l_max, r_min, r_max).marked(scales)

    @classmethod
    def from_particles(cls, particles: Any, l_max: int | None = None) -> Multipole:
        """Return the smooth potential of some particles, with their black hole and any fixed potentials.

        Each component's density is fitted by splines and harmonics, whose smoothing is chosen from the noise.

        Parameters
        ----------
        particles : Particles, a pair (xv, mass), or a snapshot of pynbody's
            They must be centred and along their axes, as `Particles.aligned` leaves them.
        l_max : int or None
            As in `from_density`.

        Returns
        -------
        Multipole
            In the particles' units. Its `asymmetry` has what triaxial symmetry leaves out. At five radii that
            is the rms `lopsided` and `twisted` force, as shares of the whole, less their noise. About each
            axis it is the figure's `pattern_speed`.

        Warns
        -----
        DataWarning
            If over 3% of the force is lopsided or twisted, or the figure tumbles.
        """
        return late("nbody.gravity").potential_of(
            late("nbody.particles").as_particles(particles), l_max
        )

    @classmethod
    def _expanded(
        cls, field: Field, name: str, l_max: int | None, r_min: float | None, r_max: float | None
    ) -> Multipole:
        """Expand a "density" or a "potential", and measure the error of the force."""
        candidates = _FREE_ORDERS if l_max is None else (checked_l_max(l_max),)
        survey = fields.survey(field, name, r_min, r_max)
        if survey.spherical and l_max is None:
            candidates = (0,)
        expand = expansion.of_density if name == "density" else expansion.of_potential
        for order in candidates:
            table, escape_energy, points, forces = expand(field, survey, order)
            result = cls(*table, survey.scale, escape_energy)
            errors = expansion.force_error(result.acceleration(points), forces)
            result.error = float(errors.max())
            if result.error < _WANTED_ERROR:
                break
        if not errors.max() <= _WARNED_ERROR:
            _warn_of_force_error(errors, points, name, order, survey.spherical)
        return result

    @classmethod
    def point_mass(cls, mass: float, scale: float = 1.0) -> Multipole:
        """Return the potential of a point `mass` at the origin, tabulated around the radius `scale`."""
        scales = SOLAR if is_quantity(mass) else None
        scale = positive(in_unit(scale, "kpc", "scale") if scales else scale, "scale")
        radii = log_grid(scale / EXTENT, scale * EXTENT, PER_DECADE)
        slopes = positive(in_unit(mass, "Msun", "mass"), "mass") / radii[:, None]
        return cls(radii, -slopes, slopes, scale).marked(scales)

    @property
    def units(self) -> Units | None:
        """What its model units stand for, if that is known."""
        return self.scales and self.scales.units

    @property
    def physical(self) -> bool:
        """Whether its numbers are known to be solar masses and kpc."""
        return self.scales == SOLAR

    @property
    def l_max(self) -> int:
        """The highest order of the expansion."""
        return self.radial.l_max

    @property
    def table(self) -> kernel.Table:
        """The kernels' view of Φ - `escape_energy`."""
        return self.radial.table

    @with_quantities("energy", x="length")
    def __call__(self, x: ArrayLike) -> Array:
        """Return Φ at positions (N, 3)."""
        values = self.depth(x)
        values += self.escape_energy
        return values[()]

    @with_quantities("energy", x="length")
    def depth(self, x: ArrayLike) -> Array:
        """Return Φ - `escape_energy`, which is negative, at positions (N, 3)."""
        return self._evaluate(kernel.potentials, x, width=1)[..., 0]

    @with_quantities("energy", xv="stars")
    def energy(self, xv: ArrayLike) -> Array:
        """Return the energy of stars (N, 6)."""
        stars, single = as_rows(xv, 6, "xv")

        def energies(block: Array) -> list[Array]:
            kinetic = 0.5 * np.sum(block[:, 3:] ** 2, axis=1)
            return [self(block[:, :3]) + kinetic]

        (energy,) = by_blocks(energies, stars)
        return energy[0] if single else energy

    @with_quantities("acceleration", x="length")
    def acceleration(self, x: ArrayLike) -> Array:
        """Return -∇Φ at positions (N, 3)."""
        return self._evaluate(kernel.accelerations, x, width=3)

    @with_quantities("density", x="length")
    def density(self, x: ArrayLike) -> Array:
        """Return the density at positions (N, 3), by Poisson's equation. A point mass has none.

        Far outside a flattened galaxy the expansion can make it slightly negative.
        """
        points, single = as_rows(x, 3, "positions", finite=True)
        r = np.maximum(np.linalg.norm(points, axis=1), self.radial.radii[0])
        directions = np.where(points.any(axis=1, keepdims=True), points, 1.0)
        terms = self.radial.laplacian(r, orders(self.l_max)[:, 0]) * harmonics(
            self.l_max, directions
        )
        density = terms.sum(axis=1) / (4 * np.pi)
        return density[0] if single else density

    def __radd__(self, other: Any) -> Multipole:
        return self if isinstance(other, int) and other == 0 else self + other  # 0 starts a `sum`

    def __add__(self, other: Any) -> Multipole:
        """Add two potentials. The sum has the scale of the first, and its units unless they are galpy's."""
        if hasattr(other, "expanded") or is_galpy(other):
            other = as_multipole(other)
        if not isinstance(other, Multipole):
            return NotImplemented
        scales = common([self, other])
        return self.converted(scales)._plus(other.converted(scales)).marked(scales)

    def _plus(self, other: Multipole) -> Multipole:
        radii = _common_grid(self.radial.radii, other.radial.radii)
        shape = (len(radii), len(orders(max(self.l_max, other.l_max))))
        values = np.zeros(shape)
        slopes = np.zeros(shape)
        for part in (self, other):
            part_values, part_slopes = part.radial(radii)
            count = len(orders(part.l_max))
            values[:, :count] += part_values
            slopes[:, :count] += part_slopes
        escape_energy = self.escape_energy + other.escape_energy
        return Multipole(radii, values, slopes, self.scale, escape_energy)

    def __repr__(self) -> str:
        return f"Multipole(l_max={self.l_max}, scale={self.scale:.3g})"

    def monopole(self) -> Multipole:
        """Return the spherical average."""
        r = self.radial
        sphere = Multipole(
            r.radii, r.values[:, :1], r.slopes[:, :1], self.scale, self.escape_energy
        )
        return sphere.marked(self.scales)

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
        return Multipole(r.radii, values, slopes, self.scale, factor * self.escape_energy).marked(
            self.scales
        )

    def in_units(self, mass: float, length: float) -> Multipole:
        """Return the same potential with `mass` and `length` as its new units."""
        r = self.times(length / mass).radial
        escape_energy = self.escape_energy * length / mass
        other = Multipole(r.radii / length, r.values, r.slopes, self.scale / length, escape_energy)
        if not (self.scales and self.scales.are_known):
            return other
        return other.marked(Scales(self.scales.mass * mass, self.scales.length * length))

    def converted(self, scales: Scales | None) -> Multipole:
        """Internal: return it in other units. If it has none, its numbers are taken to be in those."""
        if not (scales and self.scales) or np.allclose(
            scales.over(self.scales), 1, rtol=1e-12, atol=0
        ):
            return self
        return self.in_units(*scales.over(self.scales)).marked(scales)

    def marked(self, scales: Scales | None) -> Multipole:
        """Internal: return the same numbers, which stand for these `scales`."""
        if scales == self.scales:
            return self
        other = copy.copy(self)
        other.scales = scales
        return other

    @with_quantities("velocity", r="length")
    def circular_speed(self, r: ArrayLike) -> Array:
        """Return the circular speed of the spherical average at one radius `r`, or at several."""
        _, slopes = self.radial(as_radii(r))
        return np.sqrt(slopes[:, 0]).reshape(np.shape(r))[()]

    def rough_circular_speed(self, r: Array) -> Array:
        """Internal: return `circular_speed` to about 1%, far more cheaply."""
        log_r, log_speed = self._speed_table
        return np.exp(np.interp(np.log(r), log_r, log_speed))

    def circular_radius(self, momentum: float) -> float:
        """Internal: return, to about 1%, the radius of the circular orbit of this angular momentum."""
        log_r, log_speed = self._speed_table
        log_momentum = np.log(max(momentum, 1e-300))  # which may be 0
        return float(np.exp(np.interp(log_momentum, log_r + log_speed, log_r)))

    @cached_property
    def _speed_table(self) -> Array:
        """The rows ln r and ln v_c."""
        r = self.all_radii(_SPEEDS_PER_DECADE)
        return np.log([r, self.circular_speed(r)])

    @cached_property
    def influence(self) -> tuple[float, float]:
        """Internal: the mass of a central point, and the radius that holds twice that. Both are 0 if none."""
        r = self.radial.radii
        enclosed = r * self.radial.slopes[:, 0]
        if self.radial.inner_power > _KEPLERIAN or enclosed.max() < 2 * enclosed[0]:
            return 0.0, 0.0
        log_radius = np.interp(2 * enclosed[0], np.maximum.accumulate(enclosed), np.log(r))
        return float(enclosed[0]), float(np.exp(log_radius))

    def on_spheres(self, r: Array, directions: Array) -> Array:
        """Internal: return `depth` as (radius, direction), without building the kernels' table."""
        values, _ = self.radial(r)
        return values @ harmonics(self.l_max, directions).T

    def axis_depths(self, r: Array) -> Array:
        """Internal: return how far Φ on the x, y and z axes lies below its spherical mean, in units of v_c².

        To first order these are the relative lengths of an equipotential's axes.
        """
        values, slopes = self.radial(r)
        return -values[:, 1:] @ on_axes(self.l_max)[:, 1:].T / slopes[:, :1]

    def all_radii(self, per_decade: float) -> Array:
        """Return log-spaced radii over the whole of the kernels' table."""
        _, lowest_r2, highest_r2, _ = self.table
        return log_grid(lowest_r2**0.5, highest_r2**0.5, per_decade)

    @cached_property
    def truncation_error(self) -> float:
        """The force of the highest order over that of the monopole, at worst near the scale."""
        if self.l_max == 0:
            return 0.0
        values, slopes = self.radial(self.scale * _NEAR_SCALE)
        top = orders(self.l_max)[:, 0] == self.l_max
        radial_squared = slopes[:, top] ** 2
        angular_squared = self.l_max * (self.l_max + 1) * values[:, top] ** 2
        force = np.sqrt((radial_squared + angular_squared).sum(axis=1))
        return float(np.max(force / slopes[:, 0]))

    def checked(self) -> Multipole:
        """Warn if the expansion has not converged by `l_max`, and return the potential."""
        if self.truncation_error > _TRUNCATION_LIMIT:
            warn(
                f"l_max = {self.l_max} is too low for so flat a model: the last order still gives "
                f"{self.truncation_error:.1%} of the force",
                ResolutionWarning,
                advice="Raise l_max",
            )
        return self

    def _evaluate(self, function: Callable[..., None], x: ArrayLike, width: int) -> Array:
        """Call a kernel that gives `width` numbers at each position."""
        points, single = as_rows(x, 3, "positions")
        out = np.empty((len(points), width))
        table = self.table  # built before the threads start, so that it is built once
        in_chunks(lambda part: function(table, points[part], out[part]), len(points), _CHUNK)
        return out[0] if single else out


def _common_grid(first: Array, second: Array) -> Array:
    """Return radii that span two logarithmic grids, and are as fine as the finer."""
    both = np.concatenate([first, second])
    finest_step = min(np.log10(radii[1] / radii[0]) for radii in (first, second))
    per_decade = max(PER_DECADE, round(1 / finest_step))
    return log_grid(both.min(), both.max(), per_decade)


def _warn_of_force_error(
    errors: Array, points: Array, name: str, l_max: int, spherical: bool
) -> None:
    """Say where the force is worst, why, and what would help."""
    where = np.array2string(points[errors.argmax()], precision=3)
    if spherical:
        cause = f"the {name} changes too sharply with radius"
    else:
        cause = f"l_max = {l_max} is too low for so flat or sharp a {name}"
    warn(
        f"{cause}: the force is off by up to {errors.max():.1%} (or one of its components "
        f"by five times that), at {where}",
        ResolutionWarning,
        advice="" if spherical or l_max == _FREE_ORDERS[-1] else "Raise l_max",
    )


def added(parts: Sequence[Any]) -> Multipole:
    """Return the sum of some potentials."""
    if not parts:
        raise ValueError("there is no potential in the list")
    return reduce(operator.add, map(as_multipole, parts))


def as_one_density(density: Any) -> Any:
    """Sum a list of named profiles, and refuse a potential, which would be read as a negative density."""
    if isinstance(density, Multipole):
        raise TypeError("this is a potential and not a density. For a model of it, use match")
    if isinstance(density, list | tuple) and all(hasattr(part, "expanded") for part in density):
        return sum(density)
    return density


def as_multipole(potential: Any) -> Multipole:
    """Convert a named profile, a galpy potential, a model, particles, a function Φ(x) or a list of those."""
    if isinstance(potential, Multipole):
        return potential
    is_list = isinstance(potential, list | tuple)
    if is_list and not (is_galpy(potential) and len(set(map(galpy_scales, potential))) == 1):
        return added(potential)
    if is_pynbody(potential):
        return Multipole.from_particles(potential)
    own = getattr(potential, "potential", None)
    if isinstance(own, Multipole):
        return own
    if not (callable(potential) or is_galpy(potential)):
        raise TypeError(
            "expected a Multipole, a named profile, a galpy potential, particles or a function of positions, "
            f"not {type(potential).__name__}"
        )
    return Multipole.from_potential(potential, l_max=None)
