"""The basis on which a density is matched: its reference function, its knots, and its smoothing.

The reference is the isotropic distribution function of the spherically averaged density. It
carries the many decades over which f varies, so that the weights stay of order 1.
"""

from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.interpolate import PchipInterpolator
from scipy.ndimage import gaussian_filter1d

from triaxial.actions.fudge import SphericalActions
from triaxial.df.spline import SplineDF
from triaxial.potential import fields
from triaxial.potential.fields import Field
from triaxial.potential.multipole import Multipole
from triaxial.support.arrays import Array, log_grid

_PER_DECADE = 16
_STEP = 0.05  # of the reference's curves, in ln h
FAINTEST = 1e-9  # the share of its peak at which ρ r³ is no longer followed
#: Orders of difference and their weights. Among orbits of one size the density says least, so
#: there the weights are held more firmly.
_ALONG, _ACROSS = ((1, 0.1), (2, 0.3)), ((1, 0.3), (2, 1.0))


class Target(NamedTuple):
    """A density, and its average over spheres at some `radii`."""

    density: Field
    radii: Array
    mean: Array
    mass: float
    scale: float
    spherical: bool

    @classmethod
    def of(cls, density: Field) -> "Target":
        """Survey a density, and refuse one of infinite mass."""
        found = fields.survey(density, "density")
        r = log_grid(
            found.low,
            min(found.high, found.edge),
            _PER_DECADE * (1 if found.edge > 30 * found.scale else 4),
        )
        mean = fields.expand(density, r, 0, 1 if found.spherical else 12, "density")[:, 0]
        shells = 4 * np.pi * mean * r**3 * np.log(r[1] / r[0])
        if shells[-1] > 1e-4 * shells.sum() and shells[-1] > 0.9 * shells[-2]:
            raise ValueError(
                "the density has infinite mass, or falls too slowly for it to be summed, so no "
                "distribution function can be normalised to it. Give it a cut-off, as in NFW(cutoff=10)"
            )
        enclosed = np.cumsum(shells) / shells.sum()
        half = float(np.exp(np.interp(0.5, enclosed, np.log(r))))
        first = min(np.searchsorted(enclosed, 1e-9), np.searchsorted(r, 1e-4 * half))
        kept = slice(first, np.flatnonzero(shells > 1e-3 * FAINTEST * shells.max())[-1] + 1)
        if not mean[kept].min() > 0:
            raise ValueError(
                f"the density is hollow at r = {r[kept][mean[kept] == 0][-1]:.3g}, which no smooth f(J) gives"
            )
        own = getattr(density, "scale_radius", None)
        scale = own if isinstance(own, float) else float(f"{half / 2:.1g}")
        return cls(density, r[kept], mean[kept], float(shells.sum()), scale, found.spherical)

    def radius_holding(self, share: Array | float) -> Array:
        """Return the radius of the sphere that holds a `share` of the mass."""
        shells = self.mean * self.radii**3
        return np.exp(
            np.interp(share * shells.sum(), np.cumsum(shells) - shells / 2, np.log(self.radii))
        )

    @property
    def span(self) -> tuple[float, float]:
        """The radii between which the density is matched."""
        low, half, high = self.radius_holding(np.array([1e-4, 0.5, 0.997]))
        shells = self.mean * self.radii**3
        faint = self.radii[shells > 1e-5 * shells.max()][-1]
        return max(min(low, half / 150), 1e-5 * half), min(max(high, 15 * half), faint)

    def pressure(self, potential: Multipole) -> Array:
        """Return ρ σ² of the isotropic sphere, by the Jeans equation."""
        weight = self.mean * potential.circular_speed(self.radii) ** 2
        drop = np.maximum(np.log(weight[:-1] / weight[1:]), -50)
        cells = weight[1:] * np.divide(
            np.expm1(drop), drop, out=np.ones_like(drop), where=drop != 0
        )
        tail = weight[-1] / max(drop[-1], 0.1)
        return np.log(self.radii[1] / self.radii[0]) * np.cumsum(np.r_[cells, tail][::-1])[::-1]


def _isotropic(target: Target, sphere: Multipole) -> Array:
    """Return ln f at the energy of a star at rest at each radius.

    Eddington's formula can be negative. This multiplicative (Richardson-Lucy) iteration cannot,
    and it needs to be only roughly right.
    """
    r, log_r = target.radii, np.log(target.radii)
    log_f = np.log(target.mean) - 1.5 * np.log(2 * np.pi * target.pressure(sphere) / target.mean)
    # Energies are summed from the forces, since deep in a core differences of Φ are rounding.
    fine = np.linspace(log_r[0], log_r[-1] + 1, 4 * len(r))
    rise = sphere.circular_speed(np.exp(fine)) ** 2 * (fine[1] - fine[0])
    above = (fine > log_r[:, None]) * rise
    kernel = 4 * np.pi * np.sqrt(2 * np.maximum(np.cumsum(above, axis=1) - above / 2, 0)) * rise
    for _ in range(12):
        f = np.exp(
            np.interp(fine, log_r, log_f)
            + np.maximum(fine - log_r[-1], 0) * np.diff(log_f)[-1] / np.diff(log_r)[-1]
        )
        parts = kernel * f
        total = parts.sum(axis=1, keepdims=True)
        shares = parts / total
        change = np.log(target.mean / total[:, 0]) @ shares / np.maximum(shares.sum(axis=0), 1e-300)
        log_f += gaussian_filter1d(np.interp(log_r, fine, change), 1.5, mode="nearest")
    return log_f


def _crowding(target: Target, log_r: Array, steepness: Array) -> Array:
    """Return how closely to space knots or points: 1 in the bulk, less beyond it, more in a cut-off."""
    inner, outer = np.log(target.radius_holding(np.array([0.003, 0.93])))
    beyond = np.maximum(np.maximum(inner - log_r, log_r - outer), 0)
    return 0.4 + 0.6 * np.exp(-(beyond**2) / 2) + np.clip(steepness, 0, 8) / 3


def reference(
    target: Target,
    potential: Multipole,
    per_decade: float,
    across: tuple[int, int],
    span: tuple[float, float],
    count: int | None = None,
) -> SplineDF:
    """Return the reference function with weights of 1.

    There are `per_decade` knots to a factor of ten in radius where most of the mass is, fewer
    towards the ends of the `span`, and more where the density is cut off. A `count` fixes their total.
    """
    sphere, r = potential.monopole(), target.radii
    log_f, unit = _isotropic(target, sphere), np.sqrt(target.mass * target.scale)
    values, slopes = (part[:, 0] for part in sphere.radial(r))
    sound = slopes > -1e-7 * values
    # The circular and the radial orbit of each energy.
    wide = log_grid(r[sound][0] / 10, r[-1], 2 * _PER_DECADE)
    depth, speed2 = (part[:, 0] for part in sphere.radial(wide))
    energy = np.maximum.accumulate(-np.log(np.maximum(-depth - speed2 / 2, 1e-300)))
    log_l = np.log(wide * np.sqrt(speed2) / unit)
    rising = np.r_[True, np.diff(energy) > 0]
    log_h = PchipInterpolator(energy[rising], log_l[rising])(-np.log(-values[sound]))
    radial = SphericalActions(sphere, 48)(np.outer(r[sound], np.eye(6)[0])).J_r / unit
    circular, log_h = log_h, np.log(radial)
    x = np.arange(log_h[0] + 0.5, log_h[-1], _STEP)
    ratio = np.interp(x, circular, np.clip(radial / np.exp(circular), 0.5, 1))
    log_f, log_r = PchipInterpolator(log_h, [log_f[sound], np.log(r[sound])], axis=1)(x)
    # The last few steps set the slope with which f is continued, so it must keep the mass finite.
    log_f[-2:] = log_f[-3] + np.arange(1, 3) * min(log_f[-3] - log_f[-4], -3.2 * _STEP)
    log_f[:4] = log_f[4] - np.arange(4, 0, -1) * np.clip(
        np.diff(log_f)[4:12].mean(), -2.8 * _STEP, 0
    )

    rate = _crowding(target, log_r, -np.gradient(log_f, log_r) - 3) * np.gradient(log_r)
    inside = (log_r > np.log(span[0])) & (log_r < np.log(2 * span[1]))
    place = np.cumsum(gaussian_filter1d(rate * inside, 1.0))
    count = count or max(round(per_decade * place[-1] / np.log(10)), 4)
    place = np.clip(place / place[-1], 0, 1)
    curves = [gaussian_filter1d(ratio, 2.0), log_f - log_f[len(x) // 2], place]
    return SplineDF(
        np.ones((count + 2, *across)),
        [x[0], _STEP],
        curves,
        mass=target.mass,
        scale_radius=target.scale,
    )


def fitted_radii(target: Target, span: tuple[float, float], count: int) -> Array:
    """Return radii that are closest together where the knots are."""
    log_r = np.log(log_grid(*span, 40))
    slope = -np.gradient(np.interp(log_r, np.log(target.radii), np.log(target.mean)), log_r)
    place = np.cumsum(_crowding(target, log_r, slope - 4.5))
    return np.exp(np.interp(np.linspace(place[0], place[-1], count), place, log_r))


def roughness(shape: tuple[int, ...], scale: Array | None = None) -> sparse.csr_array:
    """Return the matrix of the penalty on weights that are not smooth.

    It sums the squares of second differences along each axis, and of smaller first differences.
    Each is taken relative to the size `scale` of the weights nearby.
    """
    total = sparse.csr_array((int(np.prod(shape)),) * 2)
    for axis, count in enumerate(shape):
        for order, strength in _ALONG if axis == 0 else _ACROSS:
            if count > order:
                factors = [sparse.eye_array(n) for n in shape]
                factors[axis] = sparse.csr_array(np.diff(np.eye(count), order, axis=0))
                rows = reduce(sparse.kron, factors).tocsr()
                local = np.ones(rows.shape[0]) if scale is None else abs(rows) @ scale / 2**order
                total = total + rows.T @ sparse.diags_array((strength / local) ** 2) @ rows
    return total
