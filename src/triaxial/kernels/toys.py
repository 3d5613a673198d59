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

#: The axis that an orbit circles, which stands for its family. A box circles none.
NO_AXIS, LONG_AXIS, MIDDLE_AXIS, SHORT_AXIS = -1, 0, 1, 2

#: A later axis wins only if its L is steadier by this factor, so that rounding does not break a tie.
_STEADIER = 1.0001
#: The least amplitude of an oscillator. It keeps the frequency finite for a coordinate that stays zero.
_LEAST_AMPLITUDE = 1e-150
#: The least distance from a symmetry plane, which matters only at the very centre.
_LEAST_RADIUS = 1e-100
#: The isochrone's b is sought from this share of the pericentre to this multiple of the apocentre.
#: Beyond those the orbit sees nearly a point mass, or nearly a harmonic core.
_MIN_SCALE, _MAX_SCALE = 1e-3, 10.0
#: Bisections of ln b. They need not be many, since any b gives a canonical map.
_BISECTIONS = 20
#: How far G M is kept above the least that binds every sample, for a circular orbit; less for an
#: eccentric one. A sample that is barely bound has a huge toy action, but a larger G M fits worse.
_BINDING_MARGIN = 0.25


@routine
def _largest(values: Vec) -> float:
    best = lane(values, 0)
    for i in range(1, LANES):
        best = max(best, lane(values, i))
    return best


@routine
def circulation(orbit: Array) -> tuple[int, float]:
    """Return the axis that an orbit (6, T) circles and the sense; (NO_AXIS, 0) for a box.

    Under slow precession several components of L may keep their sign. The one that varies least,
    for its size, is the one that will go on doing so. Ties go to z.
    """
    best = NO_AXIS
    sense = 0.0
    steadiest = 0.0
    for axis in (SHORT_AXIS, LONG_AXIS, MIDDLE_AXIS):
        i, j = (axis + 1) % 3, (axis + 2) % 3
        least, most = splat(math.inf), splat(-math.inf)
        for t in range(0, orbit.shape[1], LANES):
            x, vy = load(orbit[i], t), load(orbit[j + 3], t)
            y, vx = load(orbit[j], t), load(orbit[i + 3], t)
            component = x * vy - y * vx
            least, most = smaller(component, least), larger(component, most)
        low, high = -_largest(-least), _largest(most)
        steadiness = min(low / high, high / low)  # negative if the sign changes
        # No stable orbit circles the middle axis, so that is taken only if no other is.
        if steadiness > _STEADIER * steadiest and (axis != MIDDLE_AXIS or best == NO_AXIS):
            best = axis
            sense = math.copysign(1.0, low)
            steadiest = steadiness
    return best, sense


@routine
def _oscillate(p: Array, q: Array) -> None:
    """Turn momenta and coordinates, in place, into a fitted oscillator's actions and angles."""
    fastest, farthest = splat(_LEAST_AMPLITUDE), splat(_LEAST_AMPLITUDE)
    for t in range(0, len(p), LANES):
        fastest = larger(abs(load(p, t)), fastest)
        farthest = larger(abs(load(q, t)), farthest)
    omega = _largest(fastest) / _largest(farthest)
    for t in range(0, len(p), LANES):
        momentum = load(p, t)
        place = omega * load(q, t)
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
    box = sense == 0.0
    # First the rows of `angles` get the coordinates, and those of `actions` their momenta.
    mean_eta = 0.0
    for t in range(0, orbit.shape[1], LANES):
        x, y, z = load(orbit[0], t), load(orbit[1], t), load(orbit[2], t)
        f = locate(x, y, z, splat(a), splat(b), _LEAST_RADIUS)
        x, y, z = f.position
        xvx, yvy, zvz = x * load(orbit[3], t), y * load(orbit[4], t), z * load(orbit[5], t)
        root_s = sqrt(f.s) * _sign(x)
        sin_eta = sqrt(f.m)  # times √A, as is the cosine
        cos_chi = sqrt(f.n_rest)  # times √B, as is the sine
        sin_chi = sqrt(f.n) * _sign(z)
        if box:
            sin_eta *= _sign(y)
        else:
            cos_chi *= _sign(y)
            sin_chi = sense * sin_chi
        cos_eta = sqrt(f.m_rest)
        p_eta = sin_eta * cos_eta * (yvy / f.m - xvx / f.m_rest + zvz / (f.b + f.m))
        store(actions[0], t, p_eta)
        p_chi = cos_chi * sin_chi * (zvz / f.n - yvy / f.n_rest - xvx / (f.a + f.n_rest))
        store(actions[1], t, p_chi)
        p_root_s = root_s * (xvx / f.s + yvy / (f.s + f.a) + zvz / (f.s + f.a + f.b))
        store(actions[2], t, p_root_s)
        store(angles[2], t, root_s)
        eta = arctan2(sin_eta, cos_eta)
        store(angles[0], t, eta)
        store(angles[1], t, arctan2(sin_chi, cos_chi))
        mean_eta += sum_lanes(eta) / orbit.shape[1]

    # Then each pair that oscillates is turned into an action and an angle. A tube's χ already is one.
    if box:
        _oscillate(actions[1], angles[1])
    else:
        for t in range(orbit.shape[1]):
            angles[0, t] -= mean_eta
    _oscillate(actions[0], angles[0])
    _oscillate(actions[2], angles[2])


@inline
def _isochrone_force(r2: float, b: float) -> float:
    """Return the isochrone's force over G M r."""
    a = math.sqrt(r2 + b * b)
    return 1.0 / (a * (a + b) ** 2)


@inline
def _isochrone_scale(ends: Array) -> float:
    """Return the b for which the force falls from pericentre to apocentre as the true one does."""
    pericentre, apocentre = ends[0], ends[2]
    wanted = (ends[1] / pericentre**2) / (ends[3] / apocentre**2)
    low, high = _MIN_SCALE * pericentre, _MAX_SCALE * apocentre
    for _ in range(_BISECTIONS):
        b = math.sqrt(low * high)
        if _isochrone_force(pericentre**2, b) > wanted * _isochrone_force(apocentre**2, b):
            low = b
        else:
            high = b
    return b


@routine
def _fit_isochrone(orbit: Array, ends: Array) -> tuple[float, float]:
    """Return G M and b. `ends` holds r and v_c² near pericentre, then near apocentre."""
    b = _isochrone_scale(ends)
    kinetic = virial = binding = splat(0.0)
    for t in range(0, orbit.shape[1], LANES):
        r2 = v2 = splat(0.0)
        for k in range(3):
            x, v = load(orbit[k], t), load(orbit[3 + k], t)
            r2 += x * x
            v2 += v * v
        a = sqrt(r2 + b * b)
        kinetic += v2
        virial += r2 / (a * (a + b) * (a + b))
        binding = larger(0.5 * v2 * (a + b), binding)
    # G M satisfies the virial theorem, unless more is needed to bind every sample.
    pericentre, apocentre = ends[0], ends[2]
    least = _largest(binding) * (1.0 + _BINDING_MARGIN * (b + pericentre) / (b + apocentre))
    return max(sum_lanes(kinetic) / sum_lanes(virial), least), b


@inline
def _half_angle(x: Vec, y: Vec, length: Vec) -> tuple[Vec, Vec]:
    """Return the tangent of half the angle of (x, y) as (rise, run ≥ 0), without cancellation."""
    behind = where(y < 0.0, x - length, length - x)
    rise = where(x < 0.0, behind, y)
    run = where(x < 0.0, abs(y), length + x)
    return rise, run


@routine
def isochrone(
    orbit: Array, axis: int, sense: float, ends: Array, actions: Array, angles: Array
) -> None:
    """Fill `actions` (3, T) with (J_r, |L_axis|, L - |L_axis|), and `angles` with their angles."""
    gm, b = _fit_isochrone(orbit, ends)
    i, j = (axis + 1) % 3, (axis + 2) % 3
    for t in range(0, orbit.shape[1], LANES):
        # In these axes the orbit circles z in the positive sense.
        x, y, z = load(orbit[i], t), sense * load(orbit[j], t), load(orbit[axis], t)
        vx, vz = load(orbit[i + 3], t), load(orbit[axis + 3], t)
        vy = sense * load(orbit[j + 3], t)
        lx, ly, lz = y * vz - z * vy, z * vx - x * vz, x * vy - y * vx
        L = sqrt(lx * lx + ly * ly + lz * lz)
        a = sqrt(x * x + y * y + z * z + b * b)
        speed = sqrt(2.0 * gm / (a + b) - vx * vx - vy * vy - vz * vz)  # √(-2E)
        root = sqrt(L * L + 4.0 * gm * b)

        # The eccentric anomaly η gives the radial angle, by the isochrone's form of Kepler's equation.
        c = gm / (speed * speed) - b
        ce_cos = c + b - a  # c e cos η
        ce_sin = (x * vx + y * vy + z * vz) / speed
        ce = sqrt(ce_cos * ce_cos + ce_sin * ce_sin)
        radial = arctan2(ce_sin, ce_cos) - ce_sin / (c + b)

        # The vertical angle is that from the ascending node, with the angle swept since pericentre
        # replaced by one that grows evenly.
        rise, run = _half_angle(ce_cos, ce_sin, ce)
        swept = arctan2((c + ce) * speed * rise, L * run)
        swept += L / root * arctan2((c + ce + 2.0 * b) * speed * rise, root * run)
        from_node = arctan2(z * L, lx * y - ly * x)
        frequency_ratio = 0.5 * (1.0 + L / root)
        vertical = from_node + frequency_ratio * radial - swept

        store(actions[0], t, gm / speed - 0.5 * (L + root))
        store(actions[1], t, lz)
        store(actions[2], t, L - lz)
        store(angles[0], t, radial)
        node = arctan2(lx, -ly)
        store(angles[1], t, vertical + node)
        store(angles[2], t, vertical)
