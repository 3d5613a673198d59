"""Redraw the manual's two diagrams: python docs/pictures.py."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.patches import Ellipse

import triaxial as tx

HERE = Path(__file__).resolve().parent


def orbits() -> None:
    """Draw one orbit of each family in a perfect ellipsoid."""
    potential = tx.Multipole.from_density(tx.profiles.PerfectEllipsoid(b=0.8, c=0.6))
    rng = np.random.default_rng(1)
    stars = rng.normal(size=(4000, 6)) * [1, 1, 1, 0.25, 0.25, 0.25]
    stars = stars[abs(potential.energy(stars) + 0.25) < 0.03]
    found = tx.StaeckelFudge(potential)(stars)
    figure, axes = plt.subplots(
        3, 4, figsize=(10, 7.5), sharex=True, sharey=True, layout="constrained"
    )
    for column, family in zip(axes.T, (f for f in tx.Family if f >= 0), strict=True):
        rows = np.flatnonzero(found.family == family)
        share = found.J[rows, 0] / found.J[rows].sum(axis=1)
        star = stars[rows[np.argsort(share)[len(rows) // 3]]]
        path = tx.integrate_orbits(potential, star[None], np.linspace(0, 1500, 15000))[0]
        for ax, (i, j) in zip(column, ((0, 1), (0, 2), (1, 2)), strict=True):
            ax.plot(path[:, i], path[:, j], lw=0.2)
            ax.set(aspect="equal", xlabel="xyz"[i], ylabel="xyz"[j])
        column[0].set_title(family.name.lower().replace("_axis", "-axis").replace("_", " "))
    figure.savefig(HERE / "orbits.png")


def conventions() -> None:
    """Draw the axes and the angles on the sky."""
    figure, ax = plt.subplots(figsize=(5.2, 5.2), layout="constrained")
    angle, twist = 50, 25
    for width, turn, colour in ((1.7, 0, "0.85"), (0.8, twist, "0.65")):
        ax.add_patch(Ellipse((0, 0), width, 0.45 * width, angle=90 + angle + turn, color=colour))

    def towards(degrees: float, length: float) -> np.ndarray:
        return length * np.array([-np.sin(np.radians(degrees)), np.cos(np.radians(degrees))])

    for degrees, words in ((0, "+y, north"), (90, "east"), (-90, "+x, west")):
        arrow = {"arrowstyle": "<-", "shrinkB": 0}
        ax.annotate(
            words, (0, 0), towards(degrees, 1.2), ha="center", va="center", arrowprops=arrow
        )
    arcs = (("position angle", 0, angle, 0.95, "C0"), ("twist", angle, angle + twist, 0.55, "C3"))
    for words, start, end, radius, colour in arcs:
        ax.plot(
            *np.transpose([towards(end, -radius), towards(end, radius + 0.1)]), "--", color=colour
        )
        arrow = {"arrowstyle": "->", "color": colour, "connectionstyle": "arc3,rad=0.2"}
        ax.annotate("", towards(end, radius), towards(start, radius), arrowprops=arrow)
        ax.text(*towards((start + end) / 2, radius + 0.17), words, color=colour, ha="center")
    ax.text(*towards(angle, -1.1), "major axis", color="C0", ha="center")
    ax.set(aspect="equal", xlim=(-1.35, 1.4), ylim=(-0.85, 1.3))
    ax.axis("off")
    figure.savefig(HERE / "conventions.png", bbox_inches="tight")


if __name__ == "__main__":
    with tx.plot.style(), plt.rc_context({"savefig.dpi": 80}):
        orbits()
        conventions()
