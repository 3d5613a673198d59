"""Quarter orbits in a symmetry plane, for finding closed loops (App. A of the paper).

The polar angle is the independent variable, so the orbit ends exactly on the other axis. The state
is (r, v_r, L), and it is advanced in equal steps by the classical fourth-order Runge-Kutta method.
"""

import math

from triaxial.kernels.frame import Triple
from triaxial.kernels.jit import entry, inline, routine
from triaxial.kernels.lanes import gather, scatter
from triaxial.kernels.memory import Array
from triaxial.kernels.multipole import Table, acceleration, potential
from triaxial.kernels.simd import LANES, Vec, splat, sqrt, where


@routine
def _rates(table: Table, to_x: Vec, angle: float, r: Vec, v_r: Vec, L: Vec) -> Triple:
    """Return d(r, v_r, L)/dφ, with φ measured from the y axis."""
    sine, cosine = math.sin(angle), math.cos(angle)
    ax, ay, az = acceleration(table, r * sine * to_x, r * cosine, r * sine * (1.0 - to_x))
    across = ax + az  # one of them is zero
    time_per_angle = where(L > 0.0, r * r / L, math.nan)
    radial = across * sine + ay * cosine + L * L / (r * r * r)
    dr = v_r * time_per_angle
    dv_r = radial * time_per_angle
    torque = r * (across * cosine - ay * sine)
    return dr, dv_r, torque * time_per_angle


@inline
def _advanced(state: Triple, h: float, rates: Triple) -> Triple:
    return state[0] + h * rates[0], state[1] + h * rates[1], state[2] + h * rates[2]


@entry
def quarter_orbits(table: Table, steps: int, launches: Array, out: Array) -> None:
    """Launch at right angles from the y axis; `launches` holds (E, y, 1 towards x or 0 towards z).

    `out` gets the intercept on the other axis and v_r / v_φ there; NaN if the orbit turns back.
    """
    h = 0.5 * math.pi / steps
    for i in range(0, len(launches), LANES):
        r = gather(launches, i, 1)
        to_x = gather(launches, i, 2)
        energy = gather(launches, i, 0)
        zero = splat(0.0)
        v_r = zero
        L = r * sqrt(2.0 * (energy - potential(table, zero, r * r, zero)))
        for step in range(steps):
            state = r, v_r, L
            k1 = _rates(table, to_x, step * h, *state)
            k2 = _rates(table, to_x, (step + 0.5) * h, *_advanced(state, 0.5 * h, k1))
            k3 = _rates(table, to_x, (step + 0.5) * h, *_advanced(state, 0.5 * h, k2))
            k4 = _rates(table, to_x, (step + 1.0) * h, *_advanced(state, h, k3))
            r += h / 6.0 * (k1[0] + 2.0 * (k2[0] + k3[0]) + k4[0])
            v_r += h / 6.0 * (k1[1] + 2.0 * (k2[1] + k3[1]) + k4[1])
            L += h / 6.0 * (k1[2] + 2.0 * (k2[2] + k3[2]) + k4[2])
        scatter(out, i, 0, r)
        scatter(out, i, 1, where((L > 0.0) & (r > 0.0), v_r * r / L, math.nan))
