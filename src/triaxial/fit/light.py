"""A galaxy's light as a sum of Gaussians, and its triaxial deprojection (Cappellari 2002).

A Gaussian's covariance on the sky is A diag(σ_x², σ_y², σ_z²) Aᵀ, where A holds the sky's two axes.
Its three entries are linear in the three σ², so a direction of view fixes the shape of each Gaussian.
ψ is the angle on the sky from the projected short axis to the position angle, anticlockwise.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from triaxial.observe.instrument import ARCSEC
from triaxial.observe.projection import sky_axes
from triaxial.potential.profiles import Gaussians
from triaxial.support.arrays import Array, plain, radians, within
from triaxial.units import quantity

_MARGIN = 1e-6  # a view in a principal plane fixes no shape, so it is moved off the plane by this


class View(NamedTuple):
    """The direction of the observer and the turn of the sky, in radians."""

    theta: float
    phi: float
    psi: float

    @classmethod
    def of(cls, theta: Any, phi: Any, psi: Any) -> "View":
        """Check three angles."""
        turn = 2 * np.pi
        return cls(
            radians(theta, "theta", 0, np.pi),
            radians(phi, "phi", -turn, turn),
            radians(psi, "psi", -turn, turn),
        )

    @property
    def axes(self) -> Array:
        """The rows are along the position angle, across it, and towards the observer."""
        cos, sin = np.cos(self.psi - np.pi / 2), np.sin(self.psi - np.pi / 2)
        return np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]]) @ sky_axes(self.theta, self.phi)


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
            values = plain(getattr(self, name), name)
            if values.shape not in ((), (count,)) or not count:
                raise ValueError(f"{name} must have one entry for each of the {count} Gaussians")
            values = np.array(np.broadcast_to(values, count))
            good = (
                np.isfinite(values)
                & ((values > 0) | (name == "twist"))
                & ((values <= 1) | (name != "q"))
            )
            if not good.all():
                wanted = {"q": "above 0 and at most 1", "twist": "finite"}.get(name, "positive")
                raise ValueError(
                    f"Gaussian {np.argmin(good) + 1} has {name} = "
                    f"{values[np.argmin(good)]:g}, which must be {wanted}"
                )
            object.__setattr__(self, name, values)

    def __len__(self) -> int:
        return len(self.sigma)

    def __repr__(self) -> str:
        sizes = f"σ from {self.sigma.min():.3g}″ to {self.sigma.max():.3g}″"
        return f"MGE({len(self)} Gaussians, {sizes}, q from {self.q.min():.3g})"

    @classmethod
    def projected(cls, stars: Gaussians, view: Any, distance: Any) -> "MGE":
        """Project `stars`, in solar luminosities and kpc, for a `view` (θ, φ, ψ) and a `distance`."""
        sky, arcsec = View.of(*view).axes[:2], quantity(distance, "kpc", "distance").value * ARCSEC
        squares = (
            np.array([np.ones(len(stars.b)), stars.b, stars.c]) * stars.scale_radius / arcsec
        ) ** 2
        values, vectors = np.linalg.eigh(np.einsum("ik,kg,jk->gij", sky, squares, sky))
        twist = (np.degrees(np.arctan2(vectors[:, 1, 1], vectors[:, 0, 1])) + 90) % 180 - 90
        area = 2 * np.pi * np.sqrt(values.prod(axis=1)) * (1e3 * arcsec) ** 2
        return cls(
            np.array(stars.mass) / area,
            np.sqrt(values[:, 1]),
            np.sqrt(values[:, 0] / values[:, 1]),
            twist,
        )

    @property
    def _covariances(self) -> Array:
        cos, sin = np.cos(np.radians(self.twist)), np.sin(np.radians(self.twist))
        major, minor = self.sigma**2, (self.q * self.sigma) ** 2
        return np.array(
            [
                major * cos**2 + minor * sin**2,
                major * sin**2 + minor * cos**2,
                (major - minor) * cos * sin,
            ]
        )

    def __call__(self, xy: Array) -> Array:
        """Return Σ at points (N, 2) in arcsec, with x along the position angle."""
        (xx, yy, cross), (x, y) = self._covariances, plain(xy, "xy").T[..., None]
        return (
            np.exp(-0.5 * (yy * x * x + xx * y * y - 2 * cross * x * y) / (xx * yy - cross**2))
            @ self.intensity
        )

    def luminosities(self, distance: Any) -> Array:
        """Return each Gaussian's luminosity at a `distance`, in solar luminosities."""
        return (
            2
            * np.pi
            * self.intensity
            * self.q
            * (self.sigma * ARCSEC * quantity(distance, "pc", "distance").value) ** 2
        )

    def u_range(self, p: float, q: float) -> tuple[float, float]:
        """Return the range of u that the flattest Gaussian allows, given its `p` and `q`."""
        return max(q / self.q.min(), p), min(p / self.q.min(), 1.0)

    def view(self, p: float, q: float, u: float, mirror: bool = False) -> View:
        """Return the direction from which the flattest Gaussian has b/a = `p` and c/a = `q`.

        `u` is its projected over its intrinsic major axis (van den Bosch et al. 2008). Two views
        have the same p, q and u; they are each other's `mirror` images on the sky.
        """
        p, q, u, seen = (
            within(p, "p", 0, 1),
            within(q, "q", 0, 1),
            within(u, "u", 0, 1),
            self.q.min(),
        )
        if not 0 < q <= min(p, seen):
            raise ValueError(
                f"q = {q:g} has no deprojection: it must be above 0, and at most p and the "
                f"flattest Gaussian's {seen:g}"
            )
        low, high = self.u_range(p, q)
        if not low - 1e-12 <= u <= high + 1e-12:
            raise ValueError(
                f"u = {u:g} has no deprojection: with p = {p:g} and q = {q:g} it must be from "
                f"{low:.6g} to {high:.6g}"
            )
        q = min(q, seen * (1 - 4 * _MARGIN))
        p = float(np.clip(p, q * (1 + 2 * _MARGIN), 1 - 2 * _MARGIN))
        low, high = self.u_range(p, q)
        u = float(
            np.clip(u, low + 1e-3 * min(high - low, 1e-3), high - 1e-3 * min(high - low, 1e-3))
        )
        p2, q2, u2, v2 = p * p, q * q, u * u, (seen * u) ** 2
        theta = np.arccos(np.sqrt(min((u2 - q2) * (v2 - q2) / ((1 - q2) * (p2 - q2)), 1)))
        phi = np.arctan2(
            np.sqrt((u2 - p2) * (p2 - v2) * (1 - q2)), np.sqrt((1 - u2) * (1 - v2) * (p2 - q2))
        )
        phi = -phi if mirror else phi
        sky = sky_axes(theta, phi)[:2]
        (xx, xy), (_, yy) = sky * [1, p2, q2] @ sky.T
        major = 0.5 * np.arctan2(2 * xy, xx - yy) - np.radians(self.twist[self.q.argmin()])
        return View(float(theta), float(phi), float(major + np.pi / 2))

    def _squares(self, view: View) -> Array:
        """Return σ² along x, y and z for each Gaussian; NaN if the view fixes no shape."""
        a, b = view.axes[:2]
        matrix = np.array([a * a, b * b, a * b])
        return (
            np.linalg.solve(matrix, self._covariances)
            if np.linalg.cond(matrix) < 1e14
            else np.full((3, len(self)), np.nan)
        )

    def _allowed(self, view: View) -> Array:
        x, y, z = self._squares(view)
        return (z > 0) & (z <= y * (1 + 1e-7)) & (y <= x * (1 + 1e-7))

    def allows(self, view: View) -> bool:
        """Tell whether every Gaussian has a shape with 1 ≥ b/a ≥ c/a > 0 from this `view`."""
        return bool(self._allowed(view).all())

    def deprojected(self, view: Any, distance: Any) -> Gaussians:
        """Return the light in space, in solar luminosities and kpc, for a `view` and a `distance`."""
        view = View.of(*view)
        if not self.allows(view):
            raise ValueError(self._refusal(view))
        x, y, z = np.sqrt(self._squares(view))
        arcsec = quantity(distance, "kpc", "distance").value * ARCSEC
        b = np.minimum(y / x, 1)
        return Gaussians(
            b=b, c=np.minimum(z / x, b), mass=self.luminosities(distance), scale_radius=x * arcsec
        )

    def _refusal(self, view: View) -> str:
        start = "the view θ = {:.4g}°, φ = {:.4g}°, ψ = {:.4g}° has no deprojection: ".format(
            *np.degrees(view)
        )
        if np.isnan(self._squares(view)).any():
            return (
                start
                + "from within a principal plane the shape is not fixed. Give p, q and u instead"
            )
        turns = np.arange(0.025, 180, 0.05)
        good = turns[[self.allows(view._replace(psi=psi)) for psi in np.radians(turns)]]
        fault = f"Gaussian {np.argmin(self._allowed(view)) + 1} would not have 1 ≥ b/a ≥ c/a > 0. "
        if len(good):
            return (
                start + fault + f"At this θ and φ, ψ must be from {good[0]:.2f}° to {good[-1]:.2f}°"
            )
        return (
            start
            + fault
            + (
                "No ψ helps at this θ and φ. With p, q and u, the flattest Gaussian needs q ≤ "
                f"{self.q.min():g} and max(q/{self.q.min():g}, p) ≤ u ≤ min(p/{self.q.min():g}, 1)"
            )
        )
