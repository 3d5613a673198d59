"""Do matched models stay as they were ordered? Particles are drawn afresh, and followed for 20 periods.

Give the names of some cases, or none for all. `--plain` matches with `averaged=False`.
"""

import sys
import time
import warnings
from typing import Any

import numpy as np
from measure import row

import triaxial as tx
from triaxial.model import sampling
from triaxial.potential.orbits import circular_period, follow_all, follow_for
from triaxial.support.arrays import Array

P = tx.profiles
STARS = P.Dehnen(0.25, mass="6e11 Msun", scale_radius="3 kpc", b=0.85, c=0.7)
HALO = P.NFW.from_m200("3e13 Msun", 7, b=0.85, c=0.7, cutoff=800.0)
DWARF = P.Plummer(mass="2e7 Msun", scale_radius="0.3 kpc")
HOLE = {"anisotropy": lambda r: 0.4 * r**2 / (r**2 + 1.5**2), "black_hole": 4e9}
#: The densities, and the other arguments of `match`. The last two were drawn after the method was fixed.
CASES: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "dehnen": ({"stars": P.Dehnen(1, b=0.8, c=0.6)}, {}),
    "composite": ({"stars": STARS, "halo": HALO}, {}),
    "hole": ({"stars": STARS}, {"external": HALO, **HOLE}),
    "dwarf": ({"stars": DWARF}, {"external": P.NFW.from_m200("2e9 Msun", 15, b=0.85, c=0.7)}),
    "sersic": (
        {"stars": P.Sersic(3, mass="8e10 Msun", scale_radius="2.5 kpc", b=0.75, c=0.55)},
        {"external": P.NFW.from_m200("4e12 Msun", 9, b=0.9, c=0.8), "black_hole": 2e8},
    ),
    "einasto": (
        {
            "stars": P.Plummer(b=0.9, c=0.6, mass=0.02, scale_radius=0.1),
            "halo": P.Einasto(b=0.8, c=0.65),
        },
        {},
    ),
    "cusp": ({"stars": P.Dehnen(1.5, b=0.85, c=0.6)}, {"black_hole": 0.003}),
    "prolate": ({"stars": P.Dehnen(0.5, b=0.72, c=0.7)}, {"anisotropy": 0.2}),
    "giant": (
        {
            "stars": P.Sersic(4, mass="4e11 Msun", scale_radius="8 kpc", b=0.88, c=0.72),
            "halo": P.NFW.from_m200("1e13 Msun", 8, b=0.9, c=0.75, cutoff=500.0),
        },
        {"black_hole": 1e9},
    ),
}
_PARTICLES, _PERIODS = 400_000, 20
_MASS_SHARES = np.array([5e-4, 2e-3, 0.01, 0.05, 0.2, 0.5, 0.9])
_SHAPE_SHARES = np.array([0.02, 0.1, 0.3, 0.6, 0.9])
#: Each measurement is the mean of snapshots over half a period, which cuts its noise.
_SNAPSHOTS = np.linspace(0, 0.5, 12, endpoint=False)
_GROUPS = 8
#: An ellipsoid lies within this multiple of its Lagrangian radius, and has settled at this change.
_MARGIN, _SETTLED, _MOST_ITERATIONS = 2, 2e-4, 2000


def drawn(part: tx.Model) -> tuple[Array, Array]:
    """Return stars and their masses. Orbits that reach the centre are drawn more often."""
    r = np.array([part.radius_holding(share) for share in (_MASS_SHARES[0], 0.2)])
    inner, outer = r * part.potential.circular_speed(r)
    unit = part.df.scale_action

    def boost(J: Array) -> Array:
        return 1 + outer / np.hypot(inner, J[:, 1] + J[:, 2])

    def boosted(J: Array) -> Array:
        return part.df(J * unit) * boost(J * unit)

    df = tx.DistributionFunction(boosted, part.df.mass, part.df.scale_radius)
    stars, sources = sampling.of_part(df, part, _PARTICLES, np.random.default_rng(1))
    weight = 1 / boost(part.finder(sources).for_df)
    return stars, weight * part.mass_in_density / weight.sum()


def axis_ratios(x: Array, mass: Array, share: float) -> Array:
    """Return b/a and c/a of the ellipsoid that holds a share of the mass. In a core it settles slowly."""
    inside_mass, r2 = share * mass.sum(), np.sum(x**2, axis=1)
    near = r2 < _MARGIN**2 * np.quantile(r2, share, weights=mass, method="inverted_cdf")
    x2, mass = x[near] ** 2, mass[near]
    squares = np.ones(3)
    for _ in range(_MOST_ITERATIONS):
        size = np.log(x2 @ (1 / squares))
        cumulative, edges = np.histogram(size, 4000, weights=mass)
        moments = (mass * (size < np.interp(inside_mass, np.cumsum(cumulative), edges[1:]))) @ x2
        squares, change = moments / moments[0], abs(moments / moments[0] - squares).max()
        if change < _SETTLED:
            return np.sqrt(squares[1:])
    raise RuntimeError("an ellipsoid did not settle")


def misses(x: Array, mass: Array, ordered: Any, radii: Array) -> tuple[Array, Array]:
    """Return the relative errors of the enclosed mass, and the errors of the axis ratios."""
    inside = (np.linalg.norm(x, axis=1) < radii[:, None]) @ mass
    true = ordered.potential.circular_speed(radii) ** 2 * radii
    shapes = [axis_ratios(x, mass, share) - (ordered.b, ordered.c) for share in _SHAPE_SHARES]
    return inside / true - 1, np.transpose(shapes).ravel()


def check(label: str, part: tx.Model, ordered: Any) -> None:
    """Print the largest misses at first and later, each with its sampling error."""
    radii = np.array([part.radius_holding(share) for share in _MASS_SHARES])
    stars, mass = drawn(part)
    later = follow_for(part.potential, stars, np.inf, _PERIODS, 1e-6)
    for when, xv in (("at first", stars), (f"after {_PERIODS} periods", later)):
        periods = circular_period(part.potential, part.potential.energy(xv))
        x = follow_all(part.potential, xv, periods, _SNAPSHOTS, 1e-6)[..., :3]
        masses = np.outer(mass, np.ones(len(_SNAPSHOTS))) / len(_SNAPSHOTS)
        groups = [
            misses(
                x[i::_GROUPS].reshape(-1, 3), _GROUPS * masses[i::_GROUPS].ravel(), ordered, radii
            )
            for i in range(_GROUPS)
        ]
        cells = []
        whole = misses(x.reshape(-1, 3), masses.ravel(), ordered, radii)
        shares = _MASS_SHARES, np.tile(_SHAPE_SHARES, 2)
        for miss, where, *by_group in zip(whole, shares, *groups, strict=True):
            worst = abs(miss).argmax()
            error = np.std(by_group, axis=0, ddof=1)[worst] / np.sqrt(_GROUPS)
            cells.append(f"{miss[worst]:+.3f} ± {error:.3f} at {where[worst]:.2%}")
        row(f"{label}, {when}", "mass {}; axis ratios {}".format(*cells), "0.03; 0.02")


def main(names: list[str], averaged: bool) -> None:
    """Match each case, and check each of its components."""
    for name in names:
        densities, options = CASES[name]
        with warnings.catch_warnings(record=True, action="always") as caught:
            start = time.perf_counter()
            model = tx.match(densities, averaged=averaged, **options)
        note = "; ".join(str(warning.message) for warning in caught)
        row(name, f"{time.perf_counter() - start:.1f} s, converged: {model.converged}", note=note)
        for part, ordered in densities.items():
            check(f"{name}, {part}", model[part], ordered)


if __name__ == "__main__":
    chosen = [word for word in sys.argv[1:] if word != "--plain"]
    main(chosen or list(CASES), averaged="--plain" not in sys.argv)
