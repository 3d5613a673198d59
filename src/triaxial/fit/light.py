"""A galaxy's light as a sum of Gaussians, and its triaxial deprojection (Cappellari 2002).

A Gaussian's covariance on the sky is A diag(σ_x², σ_y², σ_z²) Aᵀ, where A holds the sky's two axes.
Its three entries are linear in the three σ², so a direction of view fixes the shape of each Gaussian.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import brentq

from triaxial.fit.view import View, direction_showing, major_axis_angle
from triaxial.nbody.particles import as_particles
from triaxial.observe.instrument import ARCSEC
from triaxial.observe.particles import gaussians_of
from triaxial.potential.profiles import Gaussians
from triaxial.support.arrays import Array, plain, positive, radians, within
from triaxial.units import in_unit, quantity

#: A view in a principal plane fixes no shape, so p and q are kept this far from their limits.
_MARGIN = 1e-6
#: For the same reason u is kept inside its range by this share of it, and by at most its square.
_U_MARGIN = 1e-3
#: The rounding that is forgiven at the ends of the range of u, and in the order of the three σ².
_U_ROUNDING, _ORDER_ROUNDING = 1e-12, 1e-7
#: Above this condition number, rounding and not the view would decide the three σ².
_SINGULAR = 1e14
#: The step in degrees with which a refusal looks for the values of ψ that are allowed.
_PSI_STEP = 0.05
#: An axis ratio within this of 1 is round. That is the rounding of a table with four decimals.
_ROUND = 1.5e-4
#: A sphere is seen edge-on with its z axis across the position angle, so that it can rotate about that.
_VIEW_OF_SPHERE = np.pi / 2, np.pi / 4, np.pi / 2
#: Twists that differ by less than this, in degrees, are equal but for rounding.
_NO_TWIST = 1e-6
_UNITS = {"intensity": "solLum/pc2", "sigma": "arcsec", "q": "", "twist": "deg"}


def _checked_column(given: Any, name: str, count: int) -> Array:
    """Return one column of an MGE, with a valid entry for each of its `count` Gaussians."""
    values = in_unit(given, _UNITS[name], name)
    if values.shape not in ((), (count,)) or not count:
        raise ValueError(f"{name} must have one entry for each of the {count} Gaussians")
    values = np.array(np.broadcast_to(values, count))
    valid = np.isfinite(values)
    if name == "twist":
        wanted = "finite"
    elif name == "q":
        wanted = "above 0 and at most 1"
        valid &= (values > 0) & (values <= 1)
    else:
        wanted = "positive"
        valid &= values > 0
    if not valid.all():
        first = np.argmin(valid)
        raise ValueError(
            f"Gaussian {first + 1} has {name} = {values[first]:g}, which must be {wanted}"
        )
    return values


def _require_sphere(p: float, q: float, u: float) -> None:
    if min(within(p, "p", 0, 1), within(q, "q", 0, 1), within(u, "u", 0, 1.001)) < 0.99:
        raise ValueError(
            "a round MGE is taken for a sphere, so p, q and u must be 1. Other shapes look round only "
            "from special directions; to try those, give the MGE a q of 0.99"
        )


def _kpc_per_arcsec(distance: Any) -> float:
    return quantity(distance, "kpc", "distance").value * ARCSEC


@dataclass(frozen=True, eq=False, repr=False)
class MGE:
    """A surface brightness Σ = sum of I exp(-(x² + y²/q²)/2σ²).

    Parameters
    ----------
    intensity : array
        I, in solar luminosities per pc².
    sigma : array
        In arcsec.
    q : array
        The axis ratios, at most 1.
    twist : array, optional
        Degrees anticlockwise from the galaxy's position angle.

    Each may also be a quantity.

    Examples
    --------
    >>> light = tx.MGE([1000, 100], [2, 10], [0.9, 0.8])
    >>> stars = light.deprojected(light.view(p=0.9, q=0.6, u=0.95), "20 Mpc")
    >>> print(np.round([stars.b[1], stars.c[1]], 6))
    [0.9 0.6]
    """

    intensity: Array
    sigma: Array
    q: Array
    twist: Any = 0.0

    def __post_init__(self) -> None:
        count = np.size(self.intensity)
        for name in ("intensity", "sigma", "q", "twist"):
            object.__setattr__(self, name, _checked_column(getattr(self, name), name, count))

    def __len__(self) -> int:
        return len(self.sigma)

    def __repr__(self) -> str:
        sizes = f"σ from {self.sigma.min():.3g}″ to {self.sigma.max():.3g}″"
        return f"MGE({len(self)} Gaussians, {sizes}, q from {self.q.min():.3g})"

    @classmethod
    def projected(cls, stars: Gaussians, view: Any, distance: Any) -> MGE:
        """Project `stars`, in solar luminosities and kpc, for a `view` (θ, φ, ψ) and a `distance`."""
        sky = View.of(*view).axes[:2]
        arcsec = _kpc_per_arcsec(distance)
        axis_ratios = np.array([np.ones(len(stars.b)), stars.b, stars.c])
        variances = (axis_ratios * stars.scale_radius / arcsec) ** 2
        covariances = np.einsum("ik,kg,jk->gij", sky, variances, sky)
        eigenvalues, eigenvectors = np.linalg.eigh(covariances)
        minor, major = eigenvalues.T
        major_x, major_y = eigenvectors[:, :, 1].T
        angle = np.degrees(np.arctan2(major_y, major_x))
        area = 2 * np.pi * np.sqrt(minor * major) * (1e3 * arcsec) ** 2  # in pc²
        return cls(
            intensity=np.array(stars.mass) / area,
            sigma=np.sqrt(major),
            q=np.sqrt(minor / major),
            twist=(angle + 90) % 180 - 90,
        )

    @classmethod
    def from_particles(
        cls, particles: Any, theta: Any, phi: Any, distance: Any, mass_to_light: float = 1.0
    ) -> MGE:
        """Return the light of aligned `particles` that have units, as `mock_kinematics` would see them.

        It is seen from `theta` and `phi` at a `distance`, with this `mass_to_light`. Its true view has
        ψ = π/2, and its twists count from the x axis of `project`.
        """
        ratio = positive(in_unit(mass_to_light, "Msun/Lsun", "mass_to_light"), "mass_to_light")
        stars = gaussians_of(as_particles(particles))
        light = stars.replace(mass=np.array(stars.mass) / ratio)
        return cls.projected(light, (theta, phi, np.pi / 2), distance)

    @property
    def _covariances(self) -> Array:
        """The entries xx, yy and xy of each Gaussian's covariance on the sky."""
        twist = np.radians(self.twist)
        cos, sin = np.cos(twist), np.sin(twist)
        major, minor = self.sigma**2, (self.q * self.sigma) ** 2
        xx = major * cos**2 + minor * sin**2
        yy = major * sin**2 + minor * cos**2
        xy = (major - minor) * cos * sin
        return np.array([xx, yy, xy])

    def __call__(self, xy: Array) -> Array:
        """Return Σ at points (N, 2) in arcsec, with x along the position angle."""
        x, y = plain(xy, "xy").T[..., None]
        xx, yy, cross = self._covariances
        determinant = xx * yy - cross**2
        exponent = -0.5 * (yy * x * x + xx * y * y - 2 * cross * x * y) / determinant
        return np.exp(exponent) @ self.intensity

    def luminosities(self, distance: Any) -> Array:
        """Return each Gaussian's luminosity at a `distance`, in solar luminosities."""
        sigma_pc = self.sigma * ARCSEC * quantity(distance, "pc", "distance").value
        return 2 * np.pi * self.intensity * self.q * sigma_pc**2

    @property
    def is_round(self) -> bool:
        """Whether every Gaussian is round. The light is then taken for a sphere, from any direction."""
        return bool(self.q.min() > 1 - _ROUND)

    @property
    def effective_radius(self) -> float:
        """The radius in arcsec that holds half of the light, with each Gaussian made round at equal area."""
        variances = self.q * self.sigma**2
        shares = self.intensity * variances / np.sum(self.intensity * variances)

        def outside(radius: float) -> float:
            return float(shares @ np.exp(-0.5 * radius**2 / variances) - 0.5)

        return float(brentq(outside, 0, 2 * self.sigma.max()))

    @property
    def least_inclination(self) -> float:
        """The inclination in radians at which the flattest Gaussian of an oblate galaxy would be flat."""
        return float(np.arccos(self.q.min()))

    def oblate_shape(self, inclination: Any) -> tuple[float, float, float]:
        """Return p, q and u of an oblate galaxy at an `inclination` in radians, which is π/2 if edge-on."""
        angle = radians(inclination, "inclination", 0, np.pi / 2 + _U_MARGIN)
        if self.is_round:
            return 1.0, 1.0, 1.0
        if np.ptp(self.twist) > _NO_TWIST:
            raise ValueError("an oblate galaxy has no twist, but this MGE has. Give p, q and u")
        if angle <= self.least_inclination:
            raise ValueError(
                f"an inclination of {np.degrees(angle):.1f}° has no deprojection: the flattest "
                f"Gaussian needs over {np.degrees(self.least_inclination):.1f}°"
            )
        return 1.0, float(self.oblate_q(angle)), 1.0

    def oblate_q(self, inclination: Any) -> Array:
        """Return the flattest Gaussian's c/a at inclinations that are above `least_inclination`."""
        return np.sqrt(self.q.min() ** 2 - np.cos(inclination) ** 2) / np.sin(inclination)

    def u_range(self, p: Any, q: Any) -> tuple[Any, Any]:
        """Return the range of u that the flattest Gaussian allows, given its `p` and `q`."""
        return np.maximum(q / self.q.min(), p), np.minimum(p / self.q.min(), 1.0)

    def view(self, p: float, q: float, u: float, mirror: bool = False) -> View:
        """Return the direction from which the flattest Gaussian has b/a = `p` and c/a = `q`.

        `u` is its projected over its intrinsic major axis (van den Bosch et al. 2008). Two views
        have the same p, q and u; they are each other's `mirror` images on the sky.
        """
        if self.is_round:
            _require_sphere(p, q, u)
            return View(*_VIEW_OF_SPHERE)
        angles = self.views(*self._checked_shape(p, q, u), mirror)
        return View(*map(float, angles))

    def views(self, p: Any, q: Any, u: Any, mirror: Any) -> View:
        """Return `view` for arrays of shapes, unchecked, as one `View` of arrays."""
        if self.is_round:
            return View(*np.multiply.outer(_VIEW_OF_SPHERE, np.ones(np.shape(p))))
        p, q, u = self._off_principal_planes(p, q, u)
        flattest = self.q.argmin()
        theta, phi = direction_showing(p, q, u, q_sky=self.q[flattest])
        phi = np.where(mirror, -phi, phi)
        position_angle = major_axis_angle(p, q, theta, phi) - np.radians(self.twist[flattest])
        return View(theta, phi, position_angle + np.pi / 2)

    def _checked_shape(self, p: float, q: float, u: float) -> tuple[float, float, float]:
        """Return `p`, `q` and `u` if the flattest Gaussian can have them."""
        p = within(p, "p", 0, 1)
        q = within(q, "q", 0, 1)
        u = within(u, "u", 0, 1)
        q_sky = self.q.min()
        if not 0 < q <= min(p, q_sky):
            raise ValueError(
                f"q = {q:g} has no deprojection: it must be above 0, and at most p and the "
                f"flattest Gaussian's {q_sky:g}"
            )
        low, high = self.u_range(p, q)
        if not low - _U_ROUNDING <= u <= high + _U_ROUNDING:
            raise ValueError(
                f"u = {u:g} has no deprojection: with p = {p:g} and q = {q:g} it must be from "
                f"{low:.6g} to {high:.6g}"
            )
        return p, q, u

    def _off_principal_planes(self, p: Any, q: Any, u: Any) -> tuple[Array, Array, Array]:
        """Move `p`, `q` and `u` just inside their limits, at which the view fixes no shape."""
        q = np.minimum(q, self.q.min() * (1 - 4 * _MARGIN))
        p = np.clip(p, q * (1 + 2 * _MARGIN), 1 - 2 * _MARGIN)
        low, high = self.u_range(p, q)
        margin = _U_MARGIN * np.minimum(high - low, _U_MARGIN)
        return p, q, np.clip(u, low + margin, high - margin)

    def _variances(self, view: View) -> Array:
        """Return σ² as (..., axis, Gaussian); NaN if the view fixes no shape."""
        if self.is_round:
            return np.tile(self.q * self.sigma**2, (*np.shape(view.theta), 3, 1))
        along, across, _ = np.moveaxis(view.axes, -2, 0)
        projection = np.stack([along * along, across * across, along * across], axis=-2)
        regular = np.expand_dims(np.linalg.cond(projection) < _SINGULAR, (-2, -1))
        variances = np.linalg.solve(np.where(regular, projection, np.eye(3)), self._covariances)
        return np.where(regular, variances, np.nan)

    def _allowed(self, view: View) -> Array:
        """Tell for each Gaussian whether its σ² are positive and in order."""
        x, y, z = np.moveaxis(self._variances(view), -2, 0)
        slack = 1 + _ORDER_ROUNDING
        return (z > 0) & (z <= y * slack) & (y <= x * slack)

    def allows(self, view: View) -> Any:
        """Tell whether every Gaussian has a shape with 1 ≥ b/a ≥ c/a > 0 from this `view`, or from each."""
        allowed = self._allowed(view).all(axis=-1)
        return allowed if allowed.ndim else bool(allowed)

    def deprojected(self, view: Any, distance: Any) -> Gaussians:
        """Return the light in space, in solar luminosities and kpc, for a `view` and a `distance`."""
        view = View.of(*view)
        if not self.allows(view):
            theta, phi, psi = np.degrees(view)
            raise ValueError(
                f"the view θ = {theta:.4g}°, φ = {phi:.4g}°, ψ = {psi:.4g}° has no deprojection: "
                + self._why_refused(view)
            )
        x, y, z = np.sqrt(self._variances(view))
        scale_radius = x * _kpc_per_arcsec(distance)
        b = np.minimum(y / x, 1)
        c = np.minimum(z / x, b)
        return Gaussians(b=b, c=c, mass=self.luminosities(distance), scale_radius=scale_radius)

    def _why_refused(self, view: View) -> str:
        """Say why a view has no deprojection, and what would have one."""
        if np.isnan(self._variances(view)).any():
            return "from within a principal plane the shape is not fixed. Give p, q and u instead"
        first = np.argmin(self._allowed(view))
        fault = f"Gaussian {first + 1} would not have 1 ≥ b/a ≥ c/a > 0"
        tried = np.arange(_PSI_STEP / 2, 180, _PSI_STEP)
        allowed = [psi for psi in tried if self.allows(view._replace(psi=np.radians(psi)))]
        if allowed:
            low, high = allowed[0], allowed[-1]
            return f"{fault}. At this θ and φ, ψ must be from {low:.2f}° to {high:.2f}°"
        q_sky = self.q.min()
        return (
            f"{fault}. No ψ helps at this θ and φ. With p, q and u, the flattest Gaussian needs "
            f"q ≤ {q_sky:g} and max(q/{q_sky:g}, p) ≤ u ≤ min(p/{q_sky:g}, 1)"
        )
