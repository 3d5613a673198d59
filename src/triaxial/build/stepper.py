"""Step lengths for the iteration x → x + ω (R(x) - x).

A mode that one plain step multiplies by g is multiplied by 1 - ω (1 - g). Every ω here is positive,
so a growing mode (g > 1) still grows: unlike Anderson's method, this cannot settle on an unstable
sphere. Steps are a little long as a rule, and when one slow mode is all that is left, a single long
step takes most of it out. In the outskirts of radial models the density overshoots (g < 0), so radii
that swing to and fro get shorter steps of their own.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from triaxial.arrays import Array

_LONGEST = 25.0
_LARGEST_CHANGE = 0.4  # of ln ρ, in one long step
_SMALLEST_GAP = 0.02
_JITTER = 3.0  # the jitter allowed, in tolerances


class Stepper:
    """Chooses each ω, and estimates how far the fixed point still is."""

    def __init__(self, accelerate: bool, longest: float = _LONGEST) -> None:
        self._usual = 1.3 if accelerate else 1.0
        self._accelerate, self._longest = accelerate, longest
        self._previous: Array | None = None
        self._step = 1.0
        self._since_long = 0
        self._swing: Array | None = None
        self._damping: Array | float = 1.0
        self._trail: list[tuple[Array, float]] = []  # recent states, and the steps taken since
        self._gaps = [0.25]  # estimates of 1 - g for the slowest mode

    def after_reversal(self) -> "Stepper":
        """Start afresh with shorter long steps, once a bar has swung from x to y.

        A weak bar spirals in to its end (g is complex), and a long step throws it out again.
        """
        return Stepper(self._accelerate, max(self._longest / 5, 1.0))

    def distance(self, state: Array, change: float) -> float:
        """Sum the geometric series of the changes still to come, given the size of the next one.

        The fudge is discontinuous where two roots merge, so a quadrature node can flick to and fro
        for ever. Such jitter, if small, is told from drift by the net movement of `state`.
        """
        self._trail = [(old, steps + self._step) for old, steps in self._trail[-11:]]
        drift = min(
            (abs(state - old).max() / steps for old, steps in self._trail[:-3]), default=np.inf
        )
        self._trail.append((state, 0.0))
        gap = float(np.clip(min(self._gaps[-3:]), _SMALLEST_GAP, 0.25))
        return min(change / gap, max(drift / gap, change / _JITTER))

    def advance(self, residual: Array, change: Array) -> tuple[float, Array]:
        """Return ω and the step in ln ρ, given R(x) - x in the potential and in ln ρ (radius, ray)."""
        step = self._length(residual, abs(change).max())
        if self._accelerate and self._swing is not None:
            swings = np.sum(change * self._swing, axis=1) < -0.5 * np.sum(self._swing**2, axis=1)
            share = gaussian_filter1d(swings * 1.0, 1.0)[:, None]
            self._damping = np.maximum(self._damping * (1 - 0.4 * share), 0.3)
        self._swing = change
        usual = min(step, self._usual)
        return step, change * (usual * self._damping + (step - usual) * self._damping**4)

    def _length(self, residual: Array, largest: float) -> float:
        step, old = self._usual if largest < 1 else 1.0, self._previous
        self._since_long += 1
        if old is not None and self._since_long > 2 and old.any() and residual.any():
            overlap = residual @ old
            if overlap > 0.97 * np.linalg.norm(residual) * np.linalg.norm(old):
                gap = (1 - overlap / (old @ old)) / self._step
                self._gaps.append(gap)
                if self._accelerate:
                    long = 0.9 / max(gap, 1 / self._longest)
                    step = max(step, min(long, _LARGEST_CHANGE / largest))
                    self._since_long = 0
        self._previous, self._step = residual, step
        return step
