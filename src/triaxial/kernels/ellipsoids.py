"""Sums over the particles inside an ellipsoid or near the centre."""

from triaxial.kernels.jit import entry
from triaxial.kernels.memory import Array
from triaxial.kernels.simd import LANES, load, splat, sum_lanes, where

#: The squared size of a second ellipsoid, for a finite difference of the enclosed mass.
WIDER = 1.21


@entry
def inertia(rows: Array, starts: Array, metric: Array, out: Array) -> None:
    """For each group, add up what lies inside its ellipsoid x·`metric`·x = 1.

    `rows` holds x, y, z and the mass, with each group in whole vectors from its entry in `starts`.
    `metric` is (group, 6) and `out` (group, 8): six second moments, the mass, and the mass inside
    an ellipsoid that is 10% larger. The six are xx, yy, zz, xy, xz and yz.
    """
    for group in range(len(out)):
        g = metric[group]
        xx = yy = zz = xy = xz = yz = enclosed = wider = splat(0.0)
        for i in range(starts[group], starts[group + 1], LANES):
            x, y, z = load(rows[0], i), load(rows[1], i), load(rows[2], i)
            mass = load(rows[3], i)
            size = x * (g[0] * x + g[3] * y + g[4] * z) + y * (g[1] * y + g[5] * z) + g[2] * z * z
            inside = where(size < 1.0, mass, 0.0)
            mx, my = inside * x, inside * y
            xx += mx * x
            yy += my * y
            zz += inside * z * z
            xy += mx * y
            xz += mx * z
            yz += my * z
            enclosed += inside
            wider += where(size < WIDER, mass, 0.0)
        for k, total in enumerate((xx, yy, zz, xy, xz, yz, enclosed, wider)):
            out[group, k] = sum_lanes(total)


@entry
def mean_shift_step(xv: Array, mass: Array, radius: float) -> tuple[float, float, float]:
    """Return the mean position of the mass within `radius`, with weights that fall to zero there.

    `xv` has a row for each coordinate.
    """
    x = y = z = total = 0.0
    for i in range(len(mass)):
        r2 = xv[0, i] ** 2 + xv[1, i] ** 2 + xv[2, i] ** 2
        taper = max(1.0 - r2 * (1 / radius**2), 0.0)
        weight = mass[i] * taper * taper
        x += weight * xv[0, i]
        y += weight * xv[1, i]
        z += weight * xv[2, i]
        total += weight
    if total == 0.0:
        return 0.0, 0.0, 0.0
    return x / total, y / total, z / total
