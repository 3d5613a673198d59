"""The stopping rule for a weak bar, which guards against false convergence.

A weak bar is nearly neutral. It can pause for some steps, within the tolerance by any estimate, and then
move on; and some bars wander for ever. So once such a bar first pauses it must pass one of two tests.

1. It comes to rest: several steps in a row are far within the tolerance.
2. It jitters, but stays near the place where it first paused, for many steps.

A bar that has once left that place can pass only the first test.
"""

from triaxial.support.arrays import Array

#: The range of 1 - b/a in the potential that counts as weak. Below it a bar is within a few
#: tolerances of none. Above it a bar restores itself fast, so that the estimate of the distance holds.
_WEAKEST, _STRONGEST = 1e-3, 0.04
#: A bar is at rest after so many steps in a row, each within this share of the tolerance.
_RESTING_STEPS, _RESTING_SHARE = 3, 1 / 7
#: Or else it must stay for so many steps within so many tolerances, which is the jitter of the fudge.
_STAYING_STEPS, _STAYING_WITHIN = 20, 3


class WeakBarWatch:
    """Keeps a relaxation going until a weak bar has passed one of the two tests."""

    def __init__(self, tolerance: float) -> None:
        self._tolerance = tolerance
        self._pause: Array | None = None  # the profile when the tolerance was first met
        self._steps_since_pause = 0
        self._resting_steps = 0
        self._moved = 0.0  # the furthest that the profile has been from that pause

    def distance(self, estimate: float, profile: Array, bar: Array) -> float:
        """Return the distance to go, which is the stepper's `estimate` unless the bar is in doubt."""
        resting = estimate < _RESTING_SHARE * self._tolerance
        self._resting_steps = self._resting_steps + 1 if resting else 0
        if not _WEAKEST < abs(bar).max() < _STRONGEST:
            return estimate

        if self._pause is not None:
            self._steps_since_pause += 1
            self._moved = max(self._moved, abs(profile - self._pause).max())
        elif estimate < self._tolerance:
            self._pause = profile

        at_rest = self._resting_steps >= _RESTING_STEPS
        stayed = self._moved < _STAYING_WITHIN * self._tolerance
        if at_rest or (stayed and self._steps_since_pause >= _STAYING_STEPS):
            return estimate
        return max(estimate, self._moved, self._tolerance)
