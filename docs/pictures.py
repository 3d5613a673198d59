"""Redraw the pictures of the tutorial and of the orbit families: python docs/pictures.py."""

import re
import shutil
import tempfile
from contextlib import chdir
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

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


def tutorial() -> None:
    """Run the tutorial, and keep what it draws."""
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        exec(
            "\n".join(
                re.findall(r"```python\n(.*?)```", (HERE / "tutorial.md").read_text(), re.DOTALL)
            ),
            {},
        )
        for picture in Path().glob("*.png"):
            shutil.copy(picture, HERE)


if __name__ == "__main__":
    with tx.plot.style(), plt.rc_context({"savefig.dpi": 80}):
        orbits()
        tutorial()
