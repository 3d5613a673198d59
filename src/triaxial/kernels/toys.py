"""Toy actions and angles along an orbit, for the generating function (App. C of the paper).

Boxes use a triaxial harmonic oscillator and tubes an isochrone (Binney & Tremaine 2008, §3.5.2).
The isochrone is scaled to satisfy the virial theorem on the orbit, so a circular orbit stays circular.
Those two toys fail, however long the integration, for orbits that flare with |x|: inner long-axis
tubes, and boxes that reach far beyond the core. For these a third toy, separable in ellipsoidal
coordinates, is tried as well. It is still a canonical map, so the foci affect only how fast the fit
converges, and not what it converges to.
"""

import math

from triaxial.kernels.elementary import arctan2
from triaxial.kernels.frame import locate
from triaxial.kernels.jit import inline, routine
from triaxial.kernels.memory import Array
from triaxial.kernels.simd import (
    LANES,
    Vec,
    lane,
    larger,
    load,
    smaller,
    splat,
    sqrt,
    store,
    sum_lanes,
    where,
)


@routine
def _largest(values: Vec) -> float:
    best = lane(values, 0)
    for i in range(1, LANES):
        best = max(best, lane(values, i))
    return best


@routine
def circulation(orbit: Array) -> tuple[int, float]:
    """Return the axis that an orbit (6, T) circles and the sense; (-1, 0) for a box.

    Under slow precession several components of L may keep their sign. The one that varies least,
    for its size, is the one that will go on doing so. Ties go to z.
    """
    best, sense, steadiest = -1, 0.0, 0.0
    for axis in (2, 0, 1):
        i, j = (axis + 1) % 3, (axis + 2) % 3
        least, most = splat(math.inf), splat(-math.inf)
        for t in range(0, orbit.shape[1], LANES):
            spin = load(orbit[i], t) * load(orbit[j + 3], t) - load(orbit[j], t) * load(
                orbit[i + 3], t
            )
            least, most = smaller(spin, least), larger(spin, most)
        low, high = -_largest(-least), _largest(most)
        steadiness = min(low / high, high / low)
        if steadiness > 1.0001 * steadiest and (axis != 1 or best < 0):
            best, sense, steadiest = axis, math.copysign(1.0, low), steadiness
    return best, sense


@routine
def _oscillate(p: Array, q: Array) -> None:
    """Turn momenta and coordinates, in place, into a fitted oscillator's actions and angles."""
    fastest, farthest = splat(1e-150), splat(1e-150)
    for t in range(0, len(p), LANES):
        fastest, farthest = larger(abs(load(p, t)), fastest), larger(abs(load(q, t)), farthest)
    omega = _largest(fastest) / _largest(farthest)
    for t in range(0, len(p), LANES):
        momentum, place = load(p, t), omega * load(q, t)
        store(p, t, (0.5 / omega) * (momentum * momentum + place * place))
        store(q, t, arctan2(-momentum, place))


@routine
def oscillator(orbit: Array, actions: Array, angles: Array) -> None:
    """Fill `actions` and `angles` (3, T) with those of a triaxial harmonic oscillator."""
    for axis in range(3):
        for t in range(0, orbit.shape[1], LANES):
            store(actions[axis], t, load(orbit[axis + 3], t))
            store(angles[axis], t, load(orbit[axis], t))
        _oscillate(actions[axis], angles[axis])


@inline
def _sign(x: Vec) -> Vec:
    return where(x < 0.0, -1.0, splat(1.0))


@routine
def ellipsoidal(
    orbit: Array, a: float, b: float, sense: float, actions: Array, angles: Array
) -> None:
    """Fill `actions` (3, T) with toy (J_μ, J_ν, J_λ), and `angles` with their angles.

    The coordinates are η, χ and ±√s, where m = A sin²η and n = B sin²χ for foci Δ₁² = a and
    Δ₂² = b. A box (`sense` 0) oscillates in all three. An inner long-axis tube circulates in χ and
    oscillates about its mean η, so that its first action is J_μ/2.
    """
    middle = 0.0
    for first in range(0, orbit.shape[1], LANES):
        x, y, z = load(orbit[0], first), load(orbit[1], first), load(orbit[2], first)
        f = locate(x, y, z, splat(a), splat(b), 1e-100)
        x, y, z = f.position
        px, py, pz = (
            x * load(orbit[3], first),
            y * load(orbit[4], first),
            z * load(orbit[5], first),
        )
        along, across, cos, sin = (
            sqrt(f.s) * _sign(x),
            sqrt(f.m),
            sqrt(f.n_rest),
            sqrt(f.n) * _sign(z),
        )
        if sense == 0.0:
            across *= _sign(y)
        else:
            cos, sin = cos * _sign(y), sense * sin
        store(
            actions[0],
            first,
            across * sqrt(f.m_rest) * (py / f.m - px / f.m_rest + pz / (f.b + f.m)),
        )
        store(actions[1], first, cos * sin * (pz / f.n - py / f.n_rest - px / (f.a + f.n_rest)))
        store(actions[2], first, along * (px / f.s + py / (f.s + f.a) + pz / (f.s + f.a + f.b)))
        store(angles[2], first, along)
        eta = arctan2(across, sqrt(f.m_rest))
        store(angles[0], first, eta)
        store(angles[1], first, arctan2(sin, cos))
        middle += sum_lanes(eta) / orbit.shape[1]
    if sense == 0.0:
        _oscillate(actions[1], angles[1])
    else:
        for t in range(orbit.shape[1]):
            angles[0, t] -= middle
    _oscillate(actions[0], angles[0])
    _oscillate(actions[2], angles[2])


@inline
def _pull(r2: float, b: float) -> float:
    """Return the isochrone's force over G M r."""
    a = math.sqrt(r2 + b * b)
    return 1.0 / (a * (a + b) ** 2)


@routine
def _fit_isochrone(orbit: Array, ends: Array) -> tuple[float, float]:
    """Return G M and b. `ends` holds r and v_c² near pericentre, then near apocentre."""
    wanted = (ends[1] / ends[0] ** 2) / (ends[3] / ends[2] ** 2)
    low, high = 1e-3 * ends[0], 10.0 * ends[2]
    for _ in range(20):
        b = math.sqrt(low * high)
        if _pull(ends[0] ** 2, b) > wanted * _pull(ends[2] ** 2, b):
            low = b
        else:
            high = b
    kinetic, virial, binding = splat(0.0), splat(0.0), splat(0.0)
    for t in range(0, orbit.shape[1], LANES):
        r2, v2 = splat(0.0), splat(0.0)
        for k in range(3):
            x, v = load(orbit[k], t), load(orbit[3 + k], t)
            r2, v2 = r2 + x * x, v2 + v * v
        a = sqrt(r2 + b * b)
        kinetic, virial = kinetic + v2, virial + r2 / (a * (a + b) * (a + b))
        binding = larger(0.5 * v2 * (a + b), binding)
    # Every sample must be bound in the toy.
    least = _largest(binding) * (1.0 + 0.25 * (b + ends[0]) / (b + ends[2]))
    return max(sum_lanes(kinetic) / sum_lanes(virial), least), b


@inline
def _half_angle(x: Vec, y: Vec, length: Vec) -> tuple[Vec, Vec]:
    """Return the tangent of half the angle of (x, y) as (rise, run ≥ 0), without cancellation."""
    behind = where(y < 0.0, x - length, length - x)
    return where(x < 0.0, behind, y), where(x < 0.0, abs(y), length + x)


@routine
def isochrone(
    orbit: Array, axis: int, sense: float, ends: Array, actions: Array, angles: Array
) -> None:
    """Fill `actions` (3, T) with (J_r, |L_axis|, L - |L_axis|), and `angles` with their angles."""
    gm, b = _fit_isochrone(orbit, ends)
    i, j = (axis + 1) % 3, (axis + 2) % 3
    for t in range(0, orbit.shape[1], LANES):
        x, y, z = load(orbit[i], t), sense * load(orbit[j], t), load(orbit[axis], t)
        vx, vz = load(orbit[i + 3], t), load(orbit[axis + 3], t)
        vy = sense * load(orbit[j + 3], t)
        lx, ly, lz = y * vz - z * vy, z * vx - x * vz, x * vy - y * vx
        spin = sqrt(lx * lx + ly * ly + lz * lz)
        a = sqrt(x * x + y * y + z * z + b * b)
        speed = sqrt(2.0 * gm / (a + b) - vx * vx - vy * vy - vz * vz)  # √(-2E)
        padded = sqrt(spin * spin + 4.0 * gm * b)
        c = gm / (speed * speed) - b
        cosine, sine = c + b - a, (x * vx + y * vy + z * vz) / speed  # c e (cos η, sin η)
        ce = sqrt(cosine * cosine + sine * sine)
        radial = arctan2(sine, cosine) - sine / (c + b)
        rise, run = _half_angle(cosine, sine, ce)
        swept = arctan2((c + ce) * speed * rise, spin * run)
        swept += spin / padded * arctan2((c + ce + 2.0 * b) * speed * rise, padded * run)
        vertical = arctan2(z * spin, lx * y - ly * x) + 0.5 * (1.0 + spin / padded) * radial - swept
        store(actions[0], t, gm / speed - 0.5 * (spin + padded))
        store(actions[1], t, lz)
        store(actions[2], t, spin - lz)
        store(angles[0], t, radial)
        store(angles[1], t, vertical + arctan2(lx, -ly))
        store(angles[2], t, vertical)
