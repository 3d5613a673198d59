"""The direction from which a galaxy is seen, and the one that shows a given shape.

ψ is the angle on the sky from the projected short axis to the position angle, anticlockwise.
The functions here take numbers or arrays alike.
"""

from typing import Any, NamedTuple

import numpy as np

from triaxial.observe.sky import sky_axes
from triaxial.support.arrays import Array, radians


class View(NamedTuple):
    """The direction of the observer and the turn of the sky, in radians.

    Attributes
    ----------
    theta, phi : float
        The observer's polar angle from the short axis, and azimuth from the long one.
    psi : float
        The turn of the sky about the line of sight. At π/2 the short axis appears across the
        position angle.

    Examples
    --------
    >>> tx.View(np.pi / 2, 0.0, np.pi / 2).axes[2].round(3)  # towards the observer
    array([1., 0., 0.])
    """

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
        first, second, towards = np.moveaxis(sky_axes(self.theta, self.phi), -2, 0)
        angle = np.expand_dims(self.psi - np.pi / 2, -1)
        along = np.cos(angle) * first + np.sin(angle) * second
        across = np.cos(angle) * second - np.sin(angle) * first
        return np.stack([along, across, towards], axis=-2)


def direction_showing(p: Any, q: Any, u: Any, q_sky: float) -> tuple[Any, Any]:
    """Return θ and φ, in the first octant, from which the shape `p`, `q` shows `u` and `q_sky`."""
    p2, q2, u2 = p * p, q * q, u * u
    v2 = (q_sky * u) ** 2  # v is the projected minor over the intrinsic major axis
    cos2_theta = (u2 - q2) * (v2 - q2) / ((1 - q2) * (p2 - q2))
    theta = np.arccos(np.sqrt(np.minimum(cos2_theta, 1)))
    # These are sin²φ and cos²φ, but for a common factor.
    sin2_phi = (u2 - p2) * (p2 - v2) * (1 - q2)
    cos2_phi = (1 - u2) * (1 - v2) * (p2 - q2)
    return theta, np.arctan2(np.sqrt(sin2_phi), np.sqrt(cos2_phi))


def major_axis_angle(p: Any, q: Any, theta: Any, phi: Any) -> Array:
    """Return the angle from the first of the `sky_axes` to the projected major axis of a shape."""
    x, y, _ = np.moveaxis(sky_axes(theta, phi), -2, 0)
    variances = np.stack([np.ones(np.shape(p)), p * p, q * q], axis=-1)
    cross = np.sum(variances * x * y, axis=-1)
    difference = np.sum(variances * (x * x - y * y), axis=-1)
    return 0.5 * np.arctan2(2 * cross, difference)
