"""Steps towards a fixed point of the map x → R(x), which never settle on an unstable one.

Plain (Picard) steps follow the flow dx/dt = R(x) - x with a time step of 1. They converge slowly when
a bar is nearly neutral or oscillates. So each step is chosen as follows.

1. The last few steps give a multisecant estimate of the flow's Jacobian J, in the space they span.
2. The step is a backward Euler one, δx = (1/τ - J)⁻¹ (R(x) - x): pseudo-transient continuation. With
   τ = ∞ this is Anderson acceleration, which goes to the nearest fixed point, stable or not. Here τ
   is cut until 1/τ exceeds every growth rate of J, so a mode that grows in the flow grows in the steps.
3. The correction to a plain step is damped if it is large, or would remove most of a bar.
4. The slowest rate of decay of J tells how far the fixed point still is.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from triaxial.model.quadrature import TINY
from triaxial.support.arrays import Array

#: The steps from which the Jacobian is estimated. More span more modes, but were taken further away.
_MEMORY = 5
#: A step this many times longer than the latest says little of the Jacobian here.
_STALE = 30
#: Truncated SVD: singular values of the steps below this share of the largest are noise.
_SVD_CUTOFF = 0.03
#: The longest τ, in plain steps. It bounds the step along a neutral mode.
_LONGEST_TIME = 100
#: 1/τ is at least this many times the fastest growth rate, so that no mode more than doubles.
_GROWTH_MARGIN = 2
#: Trust region: the largest correction to ln ρ, beyond which the map is not linear.
_TRUST_RADIUS = 0.4
#: The share of a bar that a step must leave, since a sphere may be stable only to weak bars.
_LEAST_KEPT = 0.3
#: A bar is protected only if it exceeds this many times the residual. A weaker one is noise.
_DISTINCT_BAR = 3
#: Rates of decay per step are held within this range, since a few steps measure them only roughly.
_SLOWEST_DECAY, FASTEST_DECAY = 0.02, 0.25
#: Jitter of up to this many tolerances is accepted, if there is no drift.
_JITTER = 3.0
#: Drift is measured over intervals of so many steps. Over fewer, jitter does not average out.
_SHORTEST_INTERVAL, _LONGEST_INTERVAL = 4, 12


class Proposal(NamedTuple):
    """The next step."""

    step: Array  # in ln ρ
    length: float  # in plain steps
    distance: float  # from the fixed point, before this step


class _Point(NamedTuple):
    """x and R(x) - x, first for the profile and then for ln ρ; or the differences of two such."""

    profile: Array
    residual: Array
    state: Array
    state_residual: Array

    def since(self, earlier: "_Point") -> "_Point":
        return _Point(*map(np.subtract, self, earlier))


class _Correction(NamedTuple):
    """What the implicit step adds to a plain one, and the slowest rate of decay behind it."""

    profile: Array
    state: Array
    decay_rate: float  # negative if a mode grows, and 0 if nothing is known yet


class Stepper:
    """Chooses each step, and estimates how far the fixed point still is.

    It sees the state twice: as a `profile` of the potential, in which sizes are measured, and as
    the ln ρ behind that potential, which is what it moves.
    """

    def __init__(self, accelerate: bool) -> None:
        self._accelerate = accelerate
        self._last: _Point | None = None
        self._secants: deque[_Point] = deque(maxlen=_MEMORY)
        self._trail: deque[tuple[Array, float]] = deque(maxlen=_LONGEST_INTERVAL)  # profile, time
        self._time = 0.0

    def forget_position(self) -> None:
        """Keep the Jacobian, but not the latest point, since the map has been refined."""
        self._last = None
        self._trail.clear()

    def propose(
        self, profile: Array, residual: Array, state: Array, state_residual: Array, bar: Array
    ) -> Proposal:
        """Return the next step.

        `residual` and `state_residual` are R(x) - x for the `profile` and for the `state`. The
        product of `bar` and a profile is the strength of its bar.
        """
        point = _Point(profile, residual, state, state_residual)
        if self._last is not None:
            self._secants.append(point.since(self._last))
        self._last = point

        correction = _implicit_correction(point, self._recent_secants())
        share = _safe_share(correction, point, bar) if self._accelerate else 0.0
        step = state_residual + share * correction.state
        profile_step = residual + share * correction.profile
        length = float(np.linalg.norm(profile_step) / (np.linalg.norm(residual) + TINY))
        distance = _distance_to_go(residual, correction, self._drift(profile))

        self._trail.append((profile, self._time))
        self._time += max(length, 1.0)
        return Proposal(step, length, distance)

    def _recent_secants(self) -> _Point | None:
        """Return the secants that are not stale, as rows scaled to unit length."""
        sizes = [np.linalg.norm(secant.profile) for secant in self._secants]
        rows = [
            [part / size for part in secant]
            for secant, size in zip(self._secants, sizes, strict=True)
            if 0 < size < _STALE * sizes[-1]
        ]
        if not rows:
            return None
        return _Point(*map(np.array, zip(*rows, strict=True)))

    def _drift(self, profile: Array) -> float:
        """Return the least net movement per plain step over the recent intervals."""
        long_ago = list(self._trail)[: 1 - _SHORTEST_INTERVAL]
        speeds = [abs(profile - old).max() / (self._time - then) for old, then in long_ago]
        return min(speeds, default=np.inf)


def _implicit_correction(point: _Point, secants: _Point | None) -> _Correction:
    """Solve for the implicit step within the space of the `secants`."""
    if secants is None:
        return _Correction(0 * point.residual, 0 * point.state_residual, decay_rate=0.0)

    # The rows of `basis` are orthonormal, and those of `responses` are J times each of them.
    left, singular_values, right = np.linalg.svd(secants.profile, full_matrices=False)
    independent = singular_values > _SVD_CUTOFF * singular_values[0]
    basis = right[independent]
    to_basis = (left[:, independent] / singular_values[independent]).T
    responses = to_basis @ secants.residual

    jacobian = basis @ responses.T
    growth_rate = np.linalg.eigvals(jacobian).real.max()
    inverse_time = max(1 / _LONGEST_TIME, _GROWTH_MARGIN * growth_rate)
    coefficients = np.linalg.lstsq((inverse_time * basis - responses).T, point.residual)[0]

    # The residual that the secants do not explain takes a plain step.
    profiles = (1 - inverse_time) * basis + responses
    states = (1 - inverse_time) * secants.state + secants.state_residual
    return _Correction(
        profile=coefficients @ profiles,
        state=np.tensordot(coefficients @ to_basis, states, 1),
        decay_rate=float(-growth_rate),
    )


def _safe_share(correction: _Correction, point: _Point, bar: Array) -> float:
    """Return the share of the `correction` that keeps the map linear and leaves some of a bar."""
    share = min(1.0, _TRUST_RADIUS / max(abs(correction.state).max(), TINY))
    has_bar = point.profile @ bar > _DISTINCT_BAR * abs(point.residual).max()
    loss = -share * correction.profile @ bar
    allowed_loss = max((1 - _LEAST_KEPT) * point.profile @ bar + point.residual @ bar, 0)
    if has_bar and loss > allowed_loss:
        share *= float(allowed_loss / loss)
    return share


def _distance_to_go(residual: Array, correction: _Correction, drift: float) -> float:
    """Estimate how far the profile is from the fixed point."""
    # The changes still to come are a geometric series, whose ratio is 1 - rate.
    rate = FASTEST_DECAY
    if correction.decay_rate:
        rate = float(np.clip(correction.decay_rate, _SLOWEST_DECAY, FASTEST_DECAY))
    size = abs(residual).max()
    implicit_step = abs(residual + correction.profile).max()
    if_steady = max(implicit_step, size / rate)

    # The fudge is discontinuous where two roots merge, so a quadrature node can cross that jump
    # at every step. Such jitter, if small, is told from slow progress by its lack of drift.
    if_jittering = max(drift / rate, size / _JITTER)
    return min(if_steady, if_jittering)
