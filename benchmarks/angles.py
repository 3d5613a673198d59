"""The cost of angles and frequencies, their scatter in the WEH model, and some tests of chaos."""

from functools import partial

import numpy as np
from measure import row, seconds

import triaxial as tx
from triaxial.actions.result import FAMILIES

WEH = tx.WilliamsEvans(d0=1.0, qz=0.4)


def speed() -> None:
    """Time each finder with angles and without, by turns."""
    model = tx.relax(WEH)
    xv, _ = model.sample(100_000, seed=1)
    finders = {
        "fudge": (model.finder, xv),
        "spherical finder": (tx.SphericalActions(model.potential), xv),
        "generating function": (tx.GeneratingFunction(model.potential), xv[:1000]),
    }
    for name, (finder, stars) in finders.items():
        finder(stars[:1], angles=True)
        pairs = [
            [seconds(partial(finder, stars, angles), repeats=1) for angles in (False, True)]
            for _ in range(5)
        ]
        plain, full = np.min(pairs, axis=0)
        each = f"{full / len(stars) * 1e6:.3g} µs"
        row(f"Angles from the {name}", f"{each} = {full / plain:.1f} times the actions", "3 times")


def scatter() -> None:
    """Compare the fudge with the generating function, where both give angles and agree on the family."""
    model = tx.relax(WEH)
    xv, _ = model.sample(20_000, seed=1)
    fast = model.finder(xv, angles=True)
    slow = tx.GeneratingFunction(model.potential, periods=16)(xv, angles=True)
    period = fast.angle_periods
    angles = abs((fast.angles - slow.angles + period / 2) % period - period / 2)
    frequencies = abs(fast.frequencies / slow.frequencies - 1)
    print(
        "\n| Family | Stars | Compared | Median error of Ω_λ, Ω_μ, Ω_ν | Of θ_λ, θ_μ, θ_ν [rad] |"
    )
    for number, name in enumerate(FAMILIES):
        members = fast.family == number
        compared = members & fast.converged & slow.converged & (slow.family == number)
        of_frequencies = ", ".join(f"{e:.1%}" for e in np.median(frequencies[compared], axis=0))
        of_angles = ", ".join(f"{e:.3f}" for e in np.median(angles[compared], axis=0))
        share = compared.sum() / members.sum()
        print(f"| {name} | {members.sum():,} | {share:.0%} | {of_frequencies} | {of_angles} |")


def controls() -> None:
    """Classify orbits in the perfect ellipsoid, and its inner boxes once it has a heavy point mass."""
    potential = tx.profiles.PerfectEllipsoid(b=0.8, c=0.6).potential
    tracer = tx.Model(WEH, tx.StaeckelFudge(potential))
    xv, _ = tracer.sample(2000, seed=1)
    inner = np.linalg.norm(xv[:, :3], axis=1) < 1.5
    cases = {
        "The perfect ellipsoid": (potential, xv),
        "Its boxes inside r = 1.5, with a point of 3% of its mass": (
            potential + tx.Multipole.point_mass(0.03),
            xv[inner & (tracer.finder(xv).family == tx.Family.BOX)],
        ),
    }
    for name, (host, stars) in cases.items():
        kinds, counts = np.unique(tx.classify_orbits(host, stars).kind, return_counts=True)
        print(name, dict(zip(kinds.tolist(), counts.tolist(), strict=True)))


def outer_bar() -> None:
    """Follow the isochrone's outer stars in its fixed potential, for as long as its live run lasts."""
    model = tx.relax(tx.BinneyIsochrone(1.6, 1.3))
    half, outer, edge = (model.radius_holding(share) for share in (0.5, 0.75, 0.9))
    duration = 50 * half / model.potential.circular_speed(half)
    periods = duration * model.potential.circular_speed(outer) / (2 * np.pi * outer)
    print(f"Half the mass is inside {half:.1f}, and 75% inside {outer:.1f}: {periods:.1f} periods")
    xv, _ = model.sample(3000, seed=1)
    # Stars are chosen by their energy, so that the sample would stay as it is in an equilibrium.
    energy = model.potential.energy(xv)
    low, high = model.potential([[half, 0, 0], [edge, 0, 0]])
    xv = xv[(energy > low) & (energy < high)][:800]
    kinds = tx.classify_orbits(model.potential, xv).kind.values
    x = tx.integrate_orbits(model.potential, xv, np.r_[0, np.linspace(0.5, 1, 20)] * duration)
    bar = (x[..., 0] ** 2 - x[..., 1] ** 2) / np.sum(x[..., :3] ** 2, axis=2)
    for kind in ("regular", "resonant", "chaotic"):
        first, late = bar[kinds == kind, 0], bar[kinds == kind, 1:].mean(axis=1)
        error = np.std(late - first) / np.sqrt(len(first))
        print(f"{len(first)} {kind}: bar {first.mean():.2f} to {late.mean():.2f}, ± {error:.2f}")


if __name__ == "__main__":
    outer_bar()
    controls()
    scatter()
    speed()
