"""Time `match` and the first particles of a matched halo, stars and hole."""

import resource
from functools import partial

from measure import row, seconds

import triaxial as tx


def _peak() -> str:
    return f"peak of the process so far {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3:.0f} MB"


def run() -> None:
    """Print a row for each."""
    cusp = tx.profiles.Dehnen(1, b=0.8, c=0.6)
    tx.match(cusp)
    row("match", f"{seconds(partial(tx.match, cusp), 2, 2):.1f} s", "3 s; 1 GB", _peak())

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
