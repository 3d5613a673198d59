"""The cost of angles and frequencies, their scatter in the WEH model, and the controls for chaos."""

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


if __name__ == "__main__":
    controls()
    scatter()
    speed()
