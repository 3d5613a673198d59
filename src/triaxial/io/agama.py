"""Agama's text format for a multipole potential."""

import numpy as np

from triaxial.dimensions import Scales
from triaxial.io.tables.ecsv import write_lines
from triaxial.potential.harmonics import orders
from triaxial.potential.multipole import Multipole, as_multipole
from triaxial.support.arrays import Array
from triaxial.support.atomic import PathLike
from triaxial.units import Units

#: Agama's splines need the potential to rise by more than rounding between radii. So a radius is
#: left out where dΦ/d ln r is below this share of |Φ|.
_LEAST_RISE = 1e-9
#: Every second radius is written, which halves the file at some cost in accuracy.
_STRIDE = 2


def write_agama(
    path: PathLike, potential: Multipole, units: Units | None = None, converged: bool = True
) -> None:
    """Write a `potential`, or a model's, to a file for `agama.Potential(path)`, with Φ = 0 at infinity.

    The numbers are in kpc and (km/s)² if it has `units` or is given them, and else in model units. Unless it
    `converged`, the file begins with a comment that says so.

    Examples
    --------
    >>> tx.write_agama("plummer.ini", tx.profiles.Plummer(c=0.8))
    """
    converged = converged and getattr(potential, "converged", True)
    potential = as_multipole(potential)
    units = units or potential.units
    potential = potential.converted(Scales.of(units))
    length_unit = units.length.value if units else 1.0
    energy_unit = units.velocity.value**2 if units else 1.0
    radial = potential.radial
    rising = radial.slopes[:, 0] > -_LEAST_RISE * radial.values[:, 0]
    rows = np.flatnonzero(rising)[::_STRIDE]
    radii = radial.radii[rows, None] * length_unit
    phi = radial.values[rows] * energy_unit
    dphi_dr = radial.slopes[rows] / radii * energy_unit

    lines = [] if converged else ["# NOT CONVERGED"]
    lines += [
        "[Potential]",
        "type=Multipole",
        f"gridSizeR={len(rows)}",
        f"lmax={potential.l_max}",
        "symmetry=Triaxial",
        "Coefficients",
        "#Phi",
        *_table(radii, phi, potential.l_max),
        "",
        "#dPhi/dr",
        *_table(radii, dphi_dr, potential.l_max),
    ]
    write_lines(path, lines)


def _table(radii: Array, coefficients: Array, l_max: int) -> list[str]:
    """Return the lines of a table with a column for every (l, m), even those that symmetry forbids."""
    names = [f"l={n},m={m}" for n in range(l_max + 1) for m in range(-n, n + 1)]
    table = np.zeros((len(radii), len(names)))
    n, m = orders(l_max).T
    table[:, n * (n + 1) + m] = coefficients
    lines = ["\t".join(["#radius", *names])]
    for row in np.hstack([radii, table]):
        lines.append("\t".join(f"{value:.17g}" for value in row))
    return lines
