"""The generating function's fits, and their conversion from toy to ellipsoidal actions."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from triaxial.actions.result import Family
from triaxial.kernels import generating as kernel
from triaxial.kernels.toys import LONG_AXIS, NO_AXIS
from triaxial.support.arrays import Array

#: A retry keeps to the third toy if its error was below this share of the other's.
_SETTLED_RATIO = 0.5
#: A fit is not credible if an action is negative by over this many tolerances. Zero is a true value.
_NEGATIVE_TOLERANCES = 3
#: If every mode has made a full turn the fit is well posed, and its error may be this many tolerances.
_COVERED_TOLERANCES = 3


class Fit(NamedTuple):
    """The better fit of each orbit. Its actions are still in the order of its toy."""

    actions: Array  # (N, 3)
    mean_toy_actions: Array  # (N, 3)
    error: Array  # the formal error of the actions
    turns: Array  # the fewest turns that any mode makes
    stride: Array  # the largest mean step of any mode between two samples
    axis: Array  # the axis that the orbit circles, or NO_AXIS
    sense: Array  # and the sense in which it does
    third_toy: Array  # whether the fit is that with the third toy
    settled: Array  # the axis, if that toy was much the better; or NaN

    @classmethod
    def better_of(cls, fits: Array) -> Fit:
        """Choose from the kernel's fits (orbit, toy, column). One that was not made is infinite."""
        usual_error, third_error = fits[:, :, kernel.ERROR].T
        third_toy = (third_error < usual_error) | np.isinf(usual_error)
        best = np.where(third_toy[:, None], fits[:, 1], fits[:, 0])
        axis = best[:, kernel.AXIS]
        return cls(
            actions=best[:, :3],
            mean_toy_actions=best[:, kernel.MEAN : kernel.MEAN + 3],
            error=best[:, kernel.ERROR],
            turns=best[:, kernel.TURNS],
            stride=best[:, kernel.STRIDE],
            axis=axis,
            sense=best[:, kernel.SENSE],
            third_toy=third_toy,
            settled=np.where(third_error < _SETTLED_RATIO * usual_error, axis, np.nan),
        )

    def only(self, chosen: Array) -> Fit:
        """Return the fits of the `chosen` orbits."""
        return Fit(*(values[chosen] for values in self))

    def credible(self, tolerance: float) -> Array:
        """Tell which fits have actions that are not negative, and lie near the mean toy actions."""
        mean = self.mean_toy_actions
        least = -_NEGATIVE_TOLERANCES * tolerance * mean.sum(axis=1)
        near_mean = abs(self.actions - mean).max(axis=1) < mean.max(axis=1)
        return (self.actions.min(axis=1) > least) & near_mean

    def precise(self, tolerance: float) -> Array:
        """Tell which fits have a formal error that is small beside the sum of the actions."""
        factor = np.where(self.turns >= 1, _COVERED_TOLERANCES, 1)
        return self.error <= tolerance * self.mean_toy_actions.sum(axis=1) * factor

    def ellipsoidal_actions(self, credible: Array) -> Array:
        """Return (J_λ, J_μ, J_ν) from the fit where it is `credible`, and elsewhere from the toy."""
        actions = np.where(credible[:, None], np.maximum(self.actions, 0), self.mean_toy_actions)
        return self._reordered(actions, on_radial=2)

    def _reordered(self, values: Array, on_radial: float) -> Array:
        """Put `values` in the order λ, μ, ν, with a factor on that which is radial in a tube."""
        first, second, third = values.T
        box = self.axis == NO_AXIS
        # The oscillator gives (J_x, J_y, J_z), the isochrone (J_r, |L_axis|, L - |L_axis|), and the
        # third toy (J_μ, J_ν, J_λ). A tube's first action is half of the ellipsoidal one.
        radial = on_radial * first
        ordered = np.array([radial, second, third])  # a short-axis tube
        ordered = np.where(self.axis == LONG_AXIS, [radial, third, second], ordered)
        ordered = np.where(self.third_toy, [third, radial, second], ordered)
        ordered = np.where(box, [first, second, third], ordered)
        ordered = np.where(box & self.third_toy, [third, first, second], ordered)
        return ordered.T

    def ellipsoidal_angles(self, frequencies: Array, angles: Array) -> Array:
        """Return the toys' `frequencies` and `angles` side by side, conjugate to (J_λ, J_μ, J_ν)."""
        # An oscillator's angle is zero at its greatest coordinate. Ours is zero as the star rises
        # through a plane, or at the least μ of an inner long-axis tube.
        shifts = np.where(self.third_toy[:, None], [np.pi, 0, np.pi / 2], 0.0)
        shifts[self.axis == NO_AXIS] = np.pi / 2
        return np.hstack([self._reordered(part, 0.5) for part in (frequencies, angles + shifts)])

    def families(self, inner: Array) -> Array:
        """Return each orbit's family, given whether it is `inner` if it is a long-axis tube."""
        family = np.full(len(self.axis), Family.SHORT_AXIS_TUBE)
        long_axis = self.axis == LONG_AXIS
        family[self.axis == NO_AXIS] = Family.BOX
        family[long_axis & inner] = Family.INNER_LONG_AXIS_TUBE
        family[long_axis & ~inner] = Family.OUTER_LONG_AXIS_TUBE
        return family
