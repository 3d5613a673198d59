"""Initial conditions for a simulation.

Particles come in pairs, (x, v) and (-x, -v). That puts the centre of mass at the cusp and makes the
momentum zero, with no shift that would move the cusp. A model's f is the same for both of a pair,
even if it rotates.
"""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from triaxial.df.base import DistributionFunction
from triaxial.model import sampling
from triaxial.model.base import BaseModel
from triaxial.model.model import Model
from triaxial.nbody.particles import BLACK_HOLE, Particles
from triaxial.potential.orbits import follow_for
from triaxial.support.arrays import Array, positive, whole, within
from triaxial.support.names import require_known

_KEPT = 0.999  # the share of each component's mass inside the default outer radius
_NEARLY_CENTRAL = 1e-9  # an unpaired particle is not put exactly where a black hole may be
_FARTHEST = 300  # half-mass radii; much beyond this, Gadget-2 cannot divide its domain


def initial_conditions(
    model: BaseModel,
    n: int | Mapping[str, int] = 100_000,
    seed: int | None = None,
    *,
    r_max: float | None = None,
    refine: float = 1.0,
    mix: float = 0.0,
    types: Mapping[str, int] | None = None,
) -> Particles:
    """Draw one labelled set of particles that can go straight into a simulation.

    Parameters
    ----------
    model : Model or Composite
    n : int, or dict by component
        The number of particles. One number is shared among the components by mass. A black hole
        is one particle more.
    seed : int, optional
    r_max : float, optional
        The outer radius. By default it holds 99.9% of every component, but is at most 300 times
        the largest half-mass radius. The mass beyond it is reported in `left_out`.
    refine : float
        Particles with little angular momentum, and so small pericentres, are up to this many times
        lighter and more numerous than the rest.
    mix : float
        Follow the particles in the fixed potential for this many half-mass dynamical times first.
        That removes the small drift that the error of the actions causes.
    types : dict, optional
        The Gadget type, from 1 to 4, of each component. By default a lone component, or one whose
        name has "halo", "dark" or "dm" in it, is type 1, and the others are 4, 2 and 3.

    Returns
    -------
    Particles
        With `xv`, `mass` and `component`. Their mass is that of the model's density, which makes
        its potential, and not quite that of its distribution function.

    Examples
    --------
    >>> stars = tx.initial_conditions(tracer, 1000, seed=1)
    >>> print(stars.xv.shape, abs(stars.mass @ stars.xv).max() < 1e-12)
    (1000, 6) True
    """
    if not isinstance(model, BaseModel):
        raise TypeError(
            f"initial_conditions needs a Model or a Composite, not {type(model).__name__}"
        )
    parts = {name or "stars": part for name, part in model.parts.items()}
    if BLACK_HOLE in parts:
        raise ValueError(f"the component name {BLACK_HOLE!r} is kept for the central point")
    refine, mix = within(refine, "refine", 1, 1e4), within(mix, "mix", 0)
    counts, kinds = _counts(parts, n), _types(list(parts), types or {})
    halves = [part.radius_holding(0.5) for part in parts.values()]
    default = min(
        max(part.radius_holding(_KEPT) for part in parts.values()), _FARTHEST * max(halves)
    )
    r_max = default if r_max is None else positive(r_max, "r_max")
    rng, blocks, left_out = np.random.default_rng(seed), [], {}
    for (name, part), half in zip(parts.items(), halves, strict=True):
        inside = min(float(part.enclosed_mass(r_max)), part.mass_in_density)
        if inside < 1e-4 * part.mass:
            raise ValueError(f"r_max = {r_max:g} holds next to none of the mass of {name!r}")
        stars, weight = _draw(part, (counts[name] + 1) // 2, r_max, refine, half, rng)
        if mix:
            moved = follow_for(
                model.potential, stars, mix * half / model.potential.circular_speed(half)
            )
            stars = np.where(
                np.linalg.norm(moved[:, :3], axis=1, keepdims=True) < r_max, moved, stars
            )
        xv, weight = _paired(stars, weight, counts[name])
        blocks.append((xv, weight * inside / weight.sum(), np.full(len(xv), name)))
        left_out[name] = part.mass_in_density - inside
    if model.black_hole:
        blocks.append((np.zeros((1, 6)), np.array([model.black_hole]), np.array([BLACK_HOLE])))
        kinds[BLACK_HOLE] = 5
    xv, mass, component = (np.concatenate(column) for column in zip(*blocks, strict=True))
    return Particles(xv, mass, component, kinds, left_out, model.external, model.converged)


def _counts(parts: dict[str, Model], n: Any) -> dict[str, int]:
    if isinstance(n, Mapping):
        require_known(n, parts, "component")
        if missing := [name for name in parts if name not in n]:
            raise ValueError(f"n has no count for {', '.join(missing)}")
        return {name: whole(n[name], f"n[{name!r}]", 1, 10**9) for name in parts}
    spare = whole(n, "n", len(parts), 10**9) - len(parts)
    masses = np.cumsum([part.mass for part in parts.values()])
    shares = np.diff(np.round(spare * masses / masses[-1]), prepend=0)
    return {name: 1 + int(share) for name, share in zip(parts, shares, strict=True)}


def _types(names: list[str], given: Mapping[str, int]) -> dict[str, int]:
    require_known(given, names, "component")
    kinds = {name: whole(kind, f"types[{name!r}]", 1, 4) for name, kind in given.items()}
    dark = [
        name
        for name in names
        if len(names) == 1 or re.search(r"halo|dark|(?<![a-z])dm(?![a-z])", name.lower())
    ]
    for name in (name for name in dict.fromkeys([*dark, *names]) if name not in kinds):
        wishes = (1, 2, 3, 4) if name in dark else (4, 2, 3, 1)
        kinds[name] = next((kind for kind in wishes if kind not in kinds.values()), wishes[0])
    return {name: kinds[name] for name in names}


def _draw(
    part: Model, n: int, r_max: float, refine: float, half: float, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Return stars and their relative masses, which depend on the actions alone and so stay mixed."""
    pool, df = sampling.Pool(), part.df
    pivot = (
        0.1 * half * np.sqrt(-2 * part.potential.depth([0.1 * half, 0, 0]))
    )  # grazes a tenth of `half`

    def crowding(J: Array) -> Array:
        return 1 + (refine - 1) / (1 + ((J[:, 1] + J[:, 2]) / pivot) ** 2)

    if refine > 1:
        unit = df.scale_action
        df = DistributionFunction(
            lambda J: part.df(J * unit) * crowding(J * unit), df.mass, df.scale_radius
        )
    sampling.draw(df, part.finder, part.rotation, n, rng, pool, r_max)
    return pool.stars, 1 / crowding(part.finder(pool.stars).for_df) if refine > 1 else np.ones(n)


def _paired(stars: Array, weight: Array, n: int) -> tuple[Array, Array]:
    """Give each star its opposite. If `n` is odd, the innermost has none, and is put at rest at 0."""
    if n % 2:
        order = np.roll(np.arange(len(stars)), -1 - np.linalg.norm(stars[:, :3], axis=1).argmin())
        stars, weight = stars[order], weight[order]
    xv = np.stack([stars, -stars], axis=1).reshape(-1, 6)[:n]
    if n % 2:
        xv[-1] *= _NEARLY_CENTRAL
    return xv, np.repeat(weight, 2)[:n]
