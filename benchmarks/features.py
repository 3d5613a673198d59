"""Time `match`, averaging along orbits, and the first particles of a matched halo, stars and hole."""

import resource
from functools import partial

from measure import row, seconds

import triaxial as tx


def _peak() -> str:
    return f"peak of the process so far {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3:.0f} MB"


def _averaging(model: tx.Model) -> None:
    count = len(model.orbits().xv)
    each = seconds(model.orbits, repeats=3) / count
    row("Averaging: an orbit of 40 periods with its actions", f"{each * 1e3:.2f} ms on one core")
    row("drift", f"{seconds(model.drift, 2, 2):.1f} s")
    row("10⁵ averaged particles", f"{seconds(partial(model.sample, 100_000, 1), 2, 1):.1f} s")
    relax = partial(tx.relax, tx.WilliamsEvans(d0=1.0, qz=0.4), averaged=True)
    row("The averaged WEH model", f"{seconds(relax, 2, 2):.1f} s", "15 s")


def run() -> None:
    """Print a row for each."""
    cusp = tx.profiles.Dehnen(1, b=0.8, c=0.6)
    tx.match(cusp)
    row("match", f"{seconds(partial(tx.match, cusp), 2, 2):.1f} s", "4 s; 1 GB", _peak())
    row("match, not averaged", f"{seconds(partial(tx.match, cusp, averaged=False), 2, 2):.1f} s")
    _averaging(tx.match(cusp))

    for shape, axes in (("round", {}), ("triaxial", {"b": 0.9, "c": 0.8})):
        halo = tx.profiles.NFW.from_m200("1e12 Msun", concentration=10, cutoff="300 kpc", **axes)
        bulge = tx.profiles.Dehnen(gamma=1, mass="5e10 Msun", scale_radius="2 kpc", **axes)
        galaxy = tx.match({"halo": halo, "stars": bulge}, black_hole="1e7 Msun")
        draw = partial(tx.initial_conditions, galaxy, {"halo": 100_000, "stars": 10_000}, seed=1)
        taken = seconds(draw, repeats=1)
        row(
            f"The first initial conditions of a {shape} galaxy", f"{taken:.1f} s on one core", "5 s"
        )


if __name__ == "__main__":
    run()
