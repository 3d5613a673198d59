"""Initial conditions for a simulation.

Particles come in antithetic pairs, (x, v) and (-x, -v). That puts the centre of mass at the cusp and
zeroes the momentum, with no shift that would move the cusp. Both have the same f, even in a rotating
model. An odd count has one triple, which also sums to zero. For each component:

1. Draw half of the particles from f, inside the outer radius (`_draw`).
2. If asked, let them phase-mix in the model's fixed potential (`_mixed`).
3. Give each its opposite (`_paired`).
4. Scale their masses to that of the model's density inside the outer radius.
"""

from collections.abc import Mapping

import numpy as np

from triaxial.actions.fudge import StaeckelFudge
from triaxial.df.base import DistributionFunction
from triaxial.dimensions import Scales
from triaxial.errors import ResolutionWarning, warn
from triaxial.model import sampling
from triaxial.model.averaging import drift
from triaxial.model.base import BaseModel, dynamical_time
from triaxial.model.model import Model
from triaxial.nbody.gadget_types import BLACK_HOLE_TYPE, choose_types
from triaxial.nbody.particles import BLACK_HOLE, Particles
from triaxial.nbody.physical import plain_in
from triaxial.potential.multipole import Multipole
from triaxial.potential.orbits import follow_for
from triaxial.support import progress as waiting
from triaxial.support.arrays import Array, positive, whole, within
from triaxial.support.names import require_known
from triaxial.units import Units

#: The share of each component's mass inside the default outer radius. The rest lies very far out.
KEPT_SHARE = 0.999
#: The largest default r_max, in half-mass radii. Much beyond it, Gadget-2 cannot divide its domain.
_LARGEST_R_MAX = 300
#: An outer radius that holds less than this share of a component is taken for a mistake.
_LEAST_SHARE = 1e-4
#: `refine` acts on orbits that come within about this many half-mass radii, and so on the centre.
_REFINED_RADIUS = 0.1
#: A lone component with less than this share of the gravitating mass is a tracer.
_SELF_GRAVITATING = 0.95
_MOST_PARTICLES = 10**9
#: The orbits that check whether a model is steady. They tell a drift of 8% from one of 5%.
_DRIFT_ORBITS = 2500


@waiting.task("drawing particles")
def initial_conditions(
    model: BaseModel,
    n: int | Mapping[str, int] = 100_000,
    seed: int | None = None,
    *,
    r_max: float | None = None,
    refine: float = 1.0,
    mix: float = 0.0,
    types: Mapping[str, int] | None = None,
    units: Units | None = None,
) -> Particles:
    """Draw one labelled set of particles that can go straight into a simulation.

    They come in pairs, (x, v) and (-x, -v), which keeps the centre at rest. So their radii and
    shapes start with the noise of half as many independent particles.

    Parameters
    ----------
    model : Model or Composite
    n : int, or dict by component
        The number of particles. One number is shared among the components by mass. A black hole
        is one particle more.
    seed : int, optional
    r_max : float or quantity, optional
        The outer radius. By default it holds 99.9% of every component, but is at most 300 times
        the largest half-mass radius. The mass beyond it is reported in `left_out`.
    refine : float
        Particles with little angular momentum, and so small pericentres, are up to this many times
        lighter and more numerous than the rest.
    mix : float
        Follow the particles in the fixed potential for this many half-mass dynamical times first.
        That ends the drift of a model that is not `averaged`, but its density then no longer makes
        its potential. An averaged model has no need of it.
    types : dict, optional
        The Gadget type, from 1 to 4, of each component. By default a lone component, or one whose
        name has "halo", "dark" or "dm" in it, is type 1, and the others are 4, 2 and 3. A "black_hole"
        is type 5 unless you give it another.
    units : Units, optional
        What the model's units stand for. The particles keep them, for files and for `evolve`. By default
        they are the model's own, if it has any.

    Returns
    -------
    Particles
        With `xv`, `mass` and `component`. Their mass is that of the model's density, which makes
        its potential, and not quite that of its distribution function. Those of a tracer are marked as
        such. So, with a warning, are those of one component that was taken out of a composite.

    Warns
    -----
    ResolutionWarning
        If a component is not averaged or mixed, and would `drift` by over 5%.

    Examples
    --------
    >>> stars = tx.initial_conditions(tracer, 1000, seed=1)
    >>> print(stars.xv.shape, abs(stars.mass @ stars.xv).max() < 1e-12)
    (1000, 6) True
    """
    particles = unchecked(model, n, seed, r_max, refine, mix, types, units)
    if not mix:
        _warn_of_drift(model)
    return particles


def unchecked(
    model: BaseModel,
    n: int | Mapping[str, int],
    seed: int | None,
    r_max: float | None,
    refine: float = 1.0,
    mix: float = 0.0,
    types: Mapping[str, int] | None = None,
    units: Units | None = None,
) -> Particles:
    """Do as `initial_conditions` does, without asking whether the model is steady."""
    if not isinstance(model, BaseModel):
        raise TypeError(
            f"initial_conditions needs a Model or a Composite, not {type(model).__name__}"
        )
    parts = {name or "stars": part for name, part in model.parts.items()}
    if BLACK_HOLE in parts:
        raise ValueError(f"the component name {BLACK_HOLE!r} is kept for the central point")
    refine = within(refine, "refine", 1, 1e4)
    mix = within(mix, "mix", 0)
    counts = _counts(parts, n)
    types = dict(types or {})
    hole_type = whole(types.pop(BLACK_HOLE, BLACK_HOLE_TYPE), "the black hole's type", 1, 5)
    gadget_types = choose_types(list(parts), types, taken=hole_type)
    units = _units(model, units)
    r_max = plain_in(units, r_max, "length", "r_max")
    r_max = _default_r_max(list(parts.values())) if r_max is None else positive(r_max, "r_max")

    rng = np.random.default_rng(seed)
    coordinates = {}
    masses = {}
    left_out = {}
    for name, part in parts.items():
        mass_inside = min(float(part.enclosed_mass(r_max)), part.mass_in_density)
        if mass_inside < _LEAST_SHARE * part.mass:
            raise ValueError(f"r_max = {r_max:g} holds next to none of the mass of {name!r}")
        pairs = (counts[name] + 1) // 2
        stars, weight = _draw(part, pairs, rng, r_max, refine)
        if mix:
            stars = _mixed(stars, model.potential, mix * dynamical_time(part), r_max)
        coordinates[name], weight = _paired(stars, weight, counts[name])
        masses[name] = weight * mass_inside / weight.sum()
        left_out[name] = part.mass_in_density - mass_inside
    if model.black_hole:
        coordinates[BLACK_HOLE] = np.zeros((1, 6))
        masses[BLACK_HOLE] = np.array([model.black_hole])
        gadget_types[BLACK_HOLE] = hole_type
    tracer, external = _fixed_gravity(model, r_max, sum(mass.sum() for mass in masses.values()))
    return Particles(
        xv=np.concatenate(list(coordinates.values())),
        mass=np.concatenate(list(masses.values())),
        component=np.concatenate([np.full(len(mass), name) for name, mass in masses.items()]),
        types=gadget_types,
        left_out=left_out,
        external=[part.marked(Scales.of(units)) for part in external],
        converged=model.converged,
        tracer=tracer,
        units=units,
    )


def _warn_of_drift(model: BaseModel) -> None:
    """Say so if a component would not stay as it is drawn. An average was checked when it was built."""
    if type(model.finder) is StaeckelFudge:
        for name, part in model.parts.items():
            found = None if part.average else drift.measure(part, count=_DRIFT_ORBITS)
            if found and (message := drift.complaint(found, name, part)):
                warn(message, ResolutionWarning)


def _units(model: BaseModel, given: Units | None) -> Units | None:
    """Return the model's own units, if it has any but galpy's natural ones."""
    if model.scales is None or model.scales.of_galpy:
        return given
    if given is not None and repr(given) != repr(model.units):
        raise ValueError(f"this model has {model.units}, so its units are not {given}")
    return model.units


def _fixed_gravity(
    model: BaseModel, r_max: float, mass: float
) -> tuple[bool, tuple[Multipole, ...]]:
    """Tell whether particles of some `mass` are tracers, and return the fixed potentials that they need."""
    own = model.own_potential
    if own is None:
        return True, model.external
    share = (mass - model.black_hole) / (float(own.circular_speed(r_max)) ** 2 * r_max)
    if share > _SELF_GRAVITATING or len(model.parts) > 1 or not model.converged:
        return False, model.external
    warn(
        f"this component has {share:.1%} of the mass that makes its potential, so its particles are "
        "tracers in that fixed potential. For a live run, give the whole composite",
        ResolutionWarning,
    )
    return True, (own, *model.external)


def _counts(parts: dict[str, Model], n: int | Mapping[str, int]) -> dict[str, int]:
    """Return the number of particles of each component."""
    if isinstance(n, Mapping):
        require_known(n, parts, "component")
        missing = [name for name in parts if name not in n]
        if missing:
            raise ValueError(f"n has no count for {', '.join(missing)}")
        return {name: whole(n[name], f"n[{name!r}]", 1, _MOST_PARTICLES) for name in parts}
    # Each has one, and the rest go by mass. Rounding the running sum keeps the total exact.
    spare = whole(n, "n", len(parts), _MOST_PARTICLES) - len(parts)
    running_mass = np.cumsum([part.mass for part in parts.values()])
    shares = np.diff(np.round(spare * running_mass / running_mass[-1]), prepend=0)
    return {name: 1 + int(share) for name, share in zip(parts, shares, strict=True)}


def _default_r_max(parts: list[Model]) -> float:
    holding_nearly_all = max(part.radius_holding(KEPT_SHARE) for part in parts)
    half_mass_radius = max(part.radius_holding(0.5) for part in parts)
    return min(holding_nearly_all, _LARGEST_R_MAX * half_mass_radius)


def _draw(
    part: Model, n: int, rng: np.random.Generator, r_max: float, refine: float
) -> tuple[Array, Array]:
    """Return stars and their importance weights, which depend only on J and so stay phase-mixed."""
    if refine == 1:
        return sampling.of_part(part.df, part, n, rng, r_max)[0], np.ones(n)

    # A star that grazes this radius at the escape speed has the pivot's angular momentum.
    radius = _REFINED_RADIUS * part.radius_holding(0.5)
    pivot = radius * np.sqrt(-2 * part.potential.depth([radius, 0, 0]))
    unit = part.df.scale_action

    def oversampling(J: Array) -> Array:
        angular_momentum = J[:, 1] + J[:, 2]
        return 1 + (refine - 1) / (1 + (angular_momentum / pivot) ** 2)

    def oversampled(J: Array) -> Array:
        return part.df(J * unit) * oversampling(J * unit)

    df = DistributionFunction(oversampled, part.df.mass, part.df.scale_radius)
    stars, sources = sampling.of_part(df, part, n, rng, r_max)
    return stars, 1 / oversampling(part.finder(sources).for_df)


def _mixed(stars: Array, potential: Multipole, duration: float, r_max: float) -> Array:
    """Move stars along their orbits. One that would end beyond `r_max` stays where it was."""
    moved = follow_for(potential, stars, duration)
    inside = np.linalg.norm(moved[:, :3], axis=1, keepdims=True) < r_max
    return np.where(inside, moved, stars)


def _paired(stars: Array, weight: Array, n: int) -> tuple[Array, Array]:
    """Give each star its opposite. If `n` is odd, the first is one of three, or alone if `n` is 1."""
    xv = np.stack([stars, -stars], axis=1).reshape(-1, 6)[:n]
    weights = np.repeat(weight, 2)[:n]
    if n % 2 and n > 1:
        xv[[1, -1]] = _turned_by_thirds(xv[0])
        weights[-1] = weights[0]
    return xv, weights


def _turned_by_thirds(star: Array) -> Array:
    """Return a star turned by 120° each way in the plane of its orbit. The three sum to zero."""
    x, v = star[:3], star[3:]
    normal = np.cross(x, v)
    across = np.cross(normal / np.linalg.norm(normal), [x, v]).ravel()
    return -star / 2 + np.sqrt(3) / 2 * np.array([across, -across])
