"""Turning whatever `match` is given into densities, anisotropies and gravity, in one set of units."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from triaxial.basis.finder import require_ordered_density
from triaxial.basis.target import Target
from triaxial.dimensions import Scales, common
from triaxial.matching import copies
from triaxial.model.base import BaseModel
from triaxial.model.composite import by_name
from triaxial.model.gravity import Gravity, listed
from triaxial.model.shapes import axis_ratios
from triaxial.nbody.particles import Particles, are_particles, as_particles
from triaxial.potential.fields import Field
from triaxial.potential.galpy_field import galpy_density, galpy_scales, is_galpy
from triaxial.potential.multipole import Multipole, added, as_multipole
from triaxial.potential.smooth import SmoothDensity
from triaxial.support.arrays import Array, plain
from triaxial.support.names import require_known

#: A potential's density is lost in its table's errors where 4π ρ r³ is below this share of the mass inside.
_LOST = 1e-4
#: It is tabulated from the radius of this share of its mass.
_INNERMOST = 1e-7


class Given(NamedTuple):
    """The components to match, and what else they feel."""

    densities: dict[str, Any]
    several: bool  # whether the result is a composite
    particles: dict[str, Particles]  # of the components that are copies
    fixed: list[Multipole]
    black_hole: Any
    tracer: bool

    @classmethod
    def of(cls, density: Any, external: Any, black_hole: Any, potential: Any) -> "Given":
        """Sort out those arguments of `match`."""
        if are_particles(density):
            particles = copies.bound(as_particles(density), listed(external), potential)
            return cls._of_particles(particles, black_hole)
        # A list is galpy's way to write a sum.
        named, several = (
            ({"0": density}, False) if is_galpy(density) else by_name(density, "density")
        )
        tracer = potential is not None
        fixed = [as_multipole(part) for part in [potential] * tracer + list(listed(external))]
        return cls(named, several, {}, fixed, black_hole, tracer)

    @classmethod
    def _of_particles(cls, particles: Particles, black_hole: Any) -> "Given":
        parts = {name: particles.select(rows) for name, rows in particles.parts.items()}
        return cls(
            densities={name: copies.density(part, name) for name, part in parts.items()},
            several=len(parts) > 1,
            particles=parts,
            fixed=list(particles.external),
            black_hole=black_hole or particles.black_hole,
            tracer=particles.tracer,
        )

    @property
    def scales(self) -> Scales | None:
        """The units of the match."""
        return scales_of(self.densities, self.fixed)

    def anisotropies(self, anisotropy: Any) -> dict[str, Callable[[Array], Array]]:
        """Return each component's β: the one that was asked for, or that of its particles, or none."""
        if not isinstance(anisotropy, dict):
            anisotropy = {} if anisotropy is None else dict.fromkeys(self.densities, anisotropy)
        require_known(anisotropy, self.densities, "component")
        measured = {name: copies.anisotropy(part) for name, part in self.particles.items()}
        chosen = dict.fromkeys(self.densities, 0.0) | measured | anisotropy
        return {name: _as_function(beta) for name, beta in chosen.items()}

    def targets(self) -> dict[str, Target]:
        """Return each component's density, in the units of the match."""
        targets = {
            name: Target.of(as_density(part, self.scales)) for name, part in self.densities.items()
        }
        for name, part in self.particles.items():
            targets[name] = targets[name]._replace(resolved_from=copies.resolved_from(part))
        return targets

    def gravity(self, targets: dict[str, Target], l_max: int | None) -> Gravity:
        """Return the parts of the potential. A potential that stands for a density brings its point mass."""
        gravity = Gravity.around(self.fixed, self.black_hole, self.scales)
        if not self.tracer:
            potentials = [part for part in self.densities.values() if isinstance(part, Multipole)]
            holes = sum(part.converted(self.scales).influence[0] for part in potentials)
            gravity = gravity_of(targets, gravity.external, gravity.black_hole + holes, l_max)
        return gravity.marked(self.scales)


def gravity_of(
    targets: dict[str, Target],
    external: Any,
    black_hole: float,
    l_max: int | None = None,
) -> Gravity:
    """Return the parts of the potential in which `targets` are to be matched."""
    gravity = Gravity.around(external, black_hole)
    for name, target in targets.items():
        subject = f"the density {name!r}" if len(targets) > 1 else "the density"
        require_ordered_density(target, subject)
    smallest_first = sorted(targets.values(), key=lambda target: target.scale)
    own = [Multipole.from_density(target.density, l_max) for target in smallest_first]
    return replace(gravity, own=added(own))


def _as_function(anisotropy: Any) -> Callable[[Array], Array]:
    """Return β as a function of radius that checks its own values."""

    def wanted(r: Array) -> Array:
        beta = plain(anisotropy(r) if callable(anisotropy) else anisotropy, "anisotropy")
        if beta.shape not in ((), r.shape) or not np.all(np.isfinite(beta) & (beta < 1)):
            raise ValueError(
                "anisotropy must be a number below 1, or a function that gives one at each radius"
            )
        return np.broadcast_to(beta, r.shape)

    wanted(np.ones(2))  # refuses a bad value before any slow work
    return wanted


def scales_of(densities: dict[str, Any], fixed: list[Multipole]) -> Scales | None:
    """Return the units of a match: those of a density, or else of a `fixed` part; galpy's only if alone."""
    owners = [getattr(density, "__self__", density) for density in densities.values()]
    found = common([*owners, *fixed])
    of_galpy = [galpy_scales(density) for density in owners if is_galpy(density)]
    return found or next(iter(of_galpy), None)


def as_density(given: Any, scales: Scales | None) -> Field:
    """Return a density in these `scales`. A potential's or a model's is tabulated."""
    owner = given.__self__ if getattr(given, "__name__", "") == "density" else given
    if is_galpy(given):
        return _converted(galpy_density(given), galpy_scales(given), scales)
    if isinstance(owner, BaseModel):
        given = _tabulated(owner.density, *owner.extent, middle=owner.scale_radius)
    elif isinstance(owner, Multipole):
        given = _tabulated(owner.density, *_span(owner))
    return _converted(given, getattr(owner, "scales", None), scales)


def _converted(density: Field, own: Scales | None, wanted: Scales | None) -> Field:
    if not (own and wanted) or (factors := wanted.over(own)) == (1, 1):
        return density
    mass, length = factors
    return lambda x: density(x * length) * (length**3 / mass)


def _span(potential: Multipole) -> tuple[float, float, float]:
    """Return the radii between which a potential's density is sound, and that at which it has most mass."""
    r = potential.radial.radii
    enclosed = r * potential.radial.slopes[:, 0]
    shells = r**3 * potential.radial.laplacian(r, np.zeros(potential.radial.values.shape[1]))[:, 0]
    sound = (shells > _LOST * enclosed) & (shells > _INNERMOST * shells.max())
    if not sound.any():
        raise ValueError("this potential has no density, but for any point mass")
    if shells[-1] > shells.max() / 2:
        raise ValueError(
            "this potential has infinite mass, so no f(J) has its density. Give it a cut-off"
        )
    peak = shells.argmax()
    gaps = np.flatnonzero(~sound)
    return (
        r[gaps[gaps < peak].max(initial=-1) + 1],
        r[gaps[gaps > peak].min(initial=len(r)) - 1],
        r[peak],
    )


def _tabulated(density: Field, inner: float, outer: float, middle: float) -> Field:
    ratios: Array = np.ravel(axis_ratios(density, np.array([middle]), "density"))
    axes = np.r_[1, np.where(abs(ratios - 1) < 1e-3, 1, ratios)]
    return SmoothDensity.tabulating(density, inner, outer, axes)
