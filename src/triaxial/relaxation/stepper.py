"""Steps towards a fixed point of the map x → R(x), which never settle on an unstable one.

Plain steps follow the flow dx/dt = R(x) - x with a time step of 1. They crawl when a bar is nearly
neutral, and circle when it spirals in. So the last few steps are used to estimate the Jacobian J of
that flow, within the space that they span, and the step is the implicit one

    δx = (1/τ - J)⁻¹ (R(x) - x).

With τ = ∞ this is Anderson's method, which goes to the nearest fixed point, stable or not. Here τ
is cut until 1/τ exceeds every growth rate of J, so a mode that grows in the flow grows in the steps.
"""

from collections import deque

import numpy as np

from triaxial.support.arrays import Array

_MEMORY = 5  # steps from which the Jacobian is estimated
_STALE = 30  # a step this many times longer than the latest says little of the Jacobian here
_INDEPENDENT = 0.03  # directions in which the steps differ by less than this share are noise
_LONGEST = 100  # τ
_LARGEST_CHANGE = 0.4  # of ln ρ, beyond that of a plain step; the map is not linear any further
_LEAST_KEPT = 0.3  # of a bar in a step: a sphere may be stable only to weak bars
_SLOWEST, _FASTEST = 0.02, 0.25  # the rates of decay that an estimate of the distance allows for
_JITTER = 3.0  # the jitter allowed, in tolerances


class Stepper:
    """Chooses each step, and estimates how far the fixed point still is.

    It sees the state twice: as a `profile` of the potential, in which sizes are measured, and as
    the ln ρ behind that potential, which is what it moves.
    """

    def __init__(self, accelerate: bool) -> None:
        self._accelerate = accelerate
        self._last: tuple[Array, ...] | None = None
        self._steps: deque[tuple[Array, ...]] = deque(maxlen=_MEMORY)
        self._trail: deque[tuple[Array, float]] = deque(maxlen=12)  # profiles, and when they were
        self._time = 0.0

    def forget_position(self) -> None:
        """Keep the Jacobian, but not the latest point, since the map has been refined."""
        self._last = None
        self._trail.clear()

    def propose(
        self, profile: Array, residual: Array, state: Array, change: Array, bar: Array
    ) -> tuple[Array, float, float]:
        """Return the step in ln ρ, its length in plain steps, and the distance still to go.

        `residual` and `change` are R(x) - x for the `profile` and for the `state`. The product of
        `bar` and a profile is the strength of its bar.
        """
        now = profile, residual, state, change
        if self._last is not None:
            self._steps.append(tuple(a - b for a, b in zip(now, self._last, strict=True)))
        self._last, size = now, abs(residual).max()
        extra, extra_state, rate = self._beyond_plain(residual, change)
        # The changes still to come are a geometric series, whose ratio is 1 - gap.
        gap = float(np.clip(rate, _SLOWEST, _FASTEST)) if rate else _FASTEST
        distance = max(abs(residual + extra).max(), size / gap)
        share = min(1.0, _LARGEST_CHANGE / max(abs(extra_state).max(), 1e-300)) * self._accelerate
        if (loss := -share * extra @ bar) > (
            room := max((1 - _LEAST_KEPT) * profile @ bar + residual @ bar, 0)
        ):
            share *= float(room / loss) if profile @ bar > 3 * size else 1
        length = float(
            np.linalg.norm(residual + share * extra) / (np.linalg.norm(residual) + 1e-300)
        )
        distance = min(distance, max(self._drift(profile, length) / gap, size / _JITTER))
        return change + share * extra_state, length, distance

    def _beyond_plain(self, residual: Array, change: Array) -> tuple[Array, Array, float]:
        """Return what the implicit step adds to a plain one, and the slowest rate of decay."""
        sizes = [np.linalg.norm(step[0]) for step in self._steps]
        used = [
            (step, size)
            for step, size in zip(self._steps, sizes, strict=True)
            if 0 < size < _STALE * sizes[-1]
        ]
        if not used:
            return 0 * residual, 0 * change, 0.0
        moves, responses, states, changes = (
            np.array([step[k] / size for step, size in used]) for k in range(4)
        )
        left, values, basis = np.linalg.svd(moves, full_matrices=False)
        kept = values > _INDEPENDENT * values[0]
        mix = (left[:, kept] / values[kept]).T  # takes the steps to an orthonormal basis
        basis, responses = basis[kept], mix @ responses
        rate = -np.linalg.eigvals(basis @ responses.T).real.max()
        inverse_time = max(1 / _LONGEST, -2 * rate)
        amounts = np.linalg.lstsq((inverse_time * basis - responses).T, residual)[0]
        # What the chosen steps leave of the residual is taken as a plain step.
        extra = amounts @ ((1 - inverse_time) * basis + responses)
        return (
            extra,
            np.tensordot(amounts @ mix, (1 - inverse_time) * states + changes, 1),
            float(rate),
        )

    def _drift(self, profile: Array, length: float) -> float:
        """Return the least net movement per plain step since some steps ago.

        The fudge is discontinuous where two roots merge, so a quadrature node can flick to and fro
        for ever. Such jitter, if small, is told from slow progress by its lack of drift.
        """
        speeds = [
            abs(profile - old).max() / (self._time - then) for old, then in list(self._trail)[:-3]
        ]
        self._trail.append((profile, self._time))
        self._time += max(length, 1.0)
        return min(speeds, default=np.inf)
