"""The action finder for a basis, and the order of the axes that it relies on."""

import numpy as np

from triaxial.actions.fudge import SphericalActions, StaeckelFudge
from triaxial.basis.target import Target
from triaxial.errors import OUT_OF_ORDER, AxisOrderError
from triaxial.model.gravity import Gravity
from triaxial.potential import fields
from triaxial.support.arrays import Array, log_grid, on_rays

#: Radii to a decade at which the order of the axes is checked. Shapes change slowly with radius.
_CHECKED_PER_DECADE = 4
#: A density's axes are checked between these shares of its mass, since few stars lie outside them.
_CHECKED_SHARES = 0.01, 0.95
#: A density differs between its axes by its slope times their own difference, so its limit is wider.
_DENSITY_OUT_OF_ORDER = 4 * OUT_OF_ORDER
#: A potential whose axes differ by less than this is a sphere but for rounding, and has exact actions.
_ROUND = 1e-9


def _refuse_disorder(excess: Array, r: Array, limit: float, what: str) -> None:
    """Raise an error if y is longer than x, or z than y; `excess` is (radius, 2)."""
    if excess.max() > limit:
        where, pair = np.unravel_index(excess.argmax(), excess.shape)
        earlier, later = "xyz"[pair], "xyz"[pair + 1]
        raise AxisOrderError(
            f"the axes must be in the order x ≥ y ≥ z, so that 1 ≥ b ≥ c, but at r = {r[where]:.3g} "
            f"{what} is longer along {later} than along {earlier}. Exchange those axes"
        )


def require_ordered_density(target: Target, what: str) -> None:
    """Refuse a density whose axes are not in the order x ≥ y ≥ z."""
    low, high = target.lagrangian_radius(np.array(_CHECKED_SHARES))
    r = log_grid(low, high, _CHECKED_PER_DECADE)
    on_axes = fields.checked(target.density, on_rays(r, np.eye(3)), "density").reshape(-1, 3)
    excess = np.diff(on_axes) / on_axes.max(axis=1, keepdims=True)
    _refuse_disorder(excess, r, _DENSITY_OUT_OF_ORDER, what)


def finder_for(gravity: Gravity, targets: list[Target], foci: str = "blended") -> StaeckelFudge:
    """Return the action finder of a potential, once its axes are known to be in order."""
    potential = gravity.total
    r = np.concatenate([log_grid(*target.span, _CHECKED_PER_DECADE) for target in targets])
    depths = potential.axis_depths(r)
    _refuse_disorder(np.diff(depths), r, OUT_OF_ORDER, "the potential")
    if abs(depths).max() < _ROUND:
        return SphericalActions(potential)
    return StaeckelFudge(potential, foci)
