"""Quarter orbits in a symmetry plane, for finding closed loops (App. A of the paper).

The polar angle is the independent variable, so the orbit ends exactly on the other axis.
"""

import math

from triaxial.kernels.frame import Triple
from triaxial.kernels.jit import entry, routine
from triaxial.kernels.lanes import gather, scatter
from triaxial.kernels.memory import Array
from triaxial.kernels.multipole import Table, acceleration, potential
from triaxial.kernels.simd import LANES, Vec, splat, sqrt, where


@routine
def _rates(table: Table, to_x: Vec, angle: float, r: Vec, v: Vec, spin: Vec) -> Triple:
    """Return d(r, v_r, L)/dφ, with φ measured from the y axis."""
    sine, cosine = math.sin(angle), math.cos(angle)
    ax, ay, az = acceleration(table, r * sine * to_x, r * cosine, r * sine * (1.0 - to_x))
    across = ax + az
    time = where(spin > 0.0, r * r / spin, math.nan)
    radial = across * sine + ay * cosine + spin * spin / (r * r * r)
    return v * time, radial * time, r * (across * cosine - ay * sine) * time


@entry
def quarter_orbits(table: Table, steps: int, launches: Array, out: Array) -> None:
    """Launch at right angles from the y axis; `launches` holds (E, y, 1 towards x or 0 towards z).

    `out` gets the intercept on the other axis and v_r / v_φ there; NaN if the orbit turns back.
    """
    h = 0.5 * math.pi / steps
    for i in range(0, len(launches), LANES):
        r, to_x, v = gather(launches, i, 1), gather(launches, i, 2), splat(0.0)
        spin = r * sqrt(2.0 * (gather(launches, i, 0) - potential(table, v, r * r, v)))
        for step in range(steps):
            a = _rates(table, to_x, step * h, r, v, spin)
            b = _rates(
                table,
                to_x,
                (step + 0.5) * h,
                r + 0.5 * h * a[0],
                v + 0.5 * h * a[1],
                spin + 0.5 * h * a[2],
            )
            c = _rates(
                table,
                to_x,
                (step + 0.5) * h,
                r + 0.5 * h * b[0],
                v + 0.5 * h * b[1],
                spin + 0.5 * h * b[2],
            )
            d = _rates(table, to_x, (step + 1.0) * h, r + h * c[0], v + h * c[1], spin + h * c[2])
            r += h / 6.0 * (a[0] + 2.0 * (b[0] + c[0]) + d[0])
            v += h / 6.0 * (a[1] + 2.0 * (b[1] + c[1]) + d[1])
            spin += h / 6.0 * (a[2] + 2.0 * (b[2] + c[2]) + d[2])
        scatter(out, i, 0, r)
        scatter(out, i, 1, where((spin > 0.0) & (r > 0.0), v * r / spin, math.nan))
