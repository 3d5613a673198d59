"""Controls of the live runs, on Hernquist spheres that galpy samples.

An isotropic sphere must stay as it is. A very radial one must grow the same bar as in a tree code,
for which this script needs `pip install pytreegrav`. Together they take about a quarter of an hour.
"""

import numpy as np
from galpy import df, potential
from pytreegrav import Accel

import triaxial as tx
from triaxial.support.arrays import Array

HALF_MASS_TIME = 5.305  # r/v_c at r = 1 + √2
#: The tree code's particles, its softening, and its steps in a dynamical time.
FEW, SOFTENING, STEPS = 8000, 0.1, 100


def sphere(family: type, n: int, seed: int, **options: float) -> tuple[Array, Array]:
    """Return the coordinates and masses of a sample, with G = M = a = 1."""
    np.random.seed(seed)  # noqa: NPY002  galpy draws from the global generator
    stars = family(pot=potential.HernquistPotential(amp=2, a=1), **options).sample(n=n)
    xv = np.column_stack([getattr(stars, name)() for name in ("x", "y", "z", "vx", "vy", "vz")])
    return xv, np.full(n, 1 / n)


def isotropic() -> None:
    """Compare the radii with Hernquist's own, in units of the noise of a sample."""
    n = 100_000
    run = tx.evolve(sphere(df.isotropicHernquistdf, n, 0), [0, 100 * HALF_MASS_TIME])
    root = np.sqrt(run.share.values)
    true = root / (1 - root)
    noise = np.sqrt((1 - root**2) / n) / (2 * (1 - root) ** 2)  # of a quantile of M = r²/(1+r)²
    miss = run.radius.values[-1] - true
    print(f"Isotropic, after 100 dynamical times: energy error {float(run.energy_error):.1e}")
    for share, relative, scaled in zip(run.share.values, miss / true, miss / noise, strict=True):
        print(
            f"  radius of {share:.0%} of the mass: {relative:+.1%}, {scaled:+.1f} times the noise"
        )


def by_tree(xv: Array, mass: Array, dynamical_times: int) -> Array:
    """Follow particles with the tree code's forces, in leapfrog steps of one length."""
    x, v = xv[:, :3].copy(), xv[:, 3:].copy()
    step = HALF_MASS_TIME / STEPS
    softening = np.full(len(mass), SOFTENING)
    for _ in range(dynamical_times * STEPS):
        x += 0.5 * step * v
        v += step * Accel(x, mass, softening, method="tree", theta=0.5)
        x += 0.5 * step * v
    return np.hstack([x, v])


def radial(seed: int) -> None:
    """Follow the same Osipkov-Merritt particles both ways, and measure both in the same way."""
    xv, mass = sphere(df.osipkovmerrittHernquistdf, FEW, seed, ra=0.3)
    ends = {
        "expansion": tx.evolve((xv, mass), [10 * HALF_MASS_TIME]).final.xv,
        "tree": by_tree(xv, mass, 10),
    }
    for name, end in ends.items():
        shape = tx.evolve((end, mass), [0], shares=[0.5]).history
        print(f"r_a = 0.3, seed {seed}, {name}: b/a {shape.b.item():.2f}, c/a {shape.c.item():.2f}")


if __name__ == "__main__":
    isotropic()
    for seed in range(3):
        radial(seed)
