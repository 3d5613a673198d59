"""Agama's text format for a multipole potential."""

import numpy as np

from triaxial.potential.harmonics import orders
from triaxial.potential.multipole import Multipole, as_multipole
from triaxial.support.atomic import PathLike, replacing
from triaxial.units import Units


def write_agama(
    path: PathLike, potential: Multipole, units: Units | None = None, converged: bool = True
) -> None:
    """Write a `potential`, or a model's, to a file for `agama.Potential(path)`, with Φ = 0 at infinity.

    The numbers are in model units or, given `units`, in kpc and (km/s)². Unless the model
    `converged`, the file begins with a comment that says so.

    Examples
    --------
    >>> tx.write_agama("plummer.ini", tx.profiles.Plummer(c=0.8))
    """
    note = "" if converged and getattr(potential, "converged", True) else "# NOT CONVERGED\n"
    potential = as_multipole(potential)
    length, energy = (units.length.value, units.velocity.value**2) if units else (1.0, 1.0)
    radial, l_max = potential.radial, potential.l_max
    # Agama's splines need the potential to rise by more than rounding from one radius to the next.
    rows = np.flatnonzero(radial.slopes[:, 0] > -1e-9 * radial.values[:, 0])[::2]
    radii, (n, m) = radial.radii[rows, None] * length, orders(l_max).T
    columns = "\t".join(f"l={i},m={j}" for i in range(l_max + 1) for j in range(-i, i + 1))
    blocks = []
    for title, values in (("#Phi", radial.values[rows]), ("#dPhi/dr", radial.slopes[rows] / radii)):
        table = np.zeros((len(rows), (l_max + 1) ** 2))
        table[:, n * (n + 1) + m] = values * energy
        lines = ("\t".join(f"{value:.17g}" for value in row) for row in np.hstack([radii, table]))
        blocks.append("\n".join([title, f"#radius\t{columns}", *lines, ""]))
    head = (
        f"[Potential]\ntype=Multipole\ngridSizeR={len(rows)}\nlmax={l_max}\n"
        "symmetry=Triaxial\nCoefficients\n"
    )
    with replacing(path) as partial:
        partial.write_text(note + head + "\n".join(blocks), encoding="ascii")
