"""What a relaxation does between one density and the next.

1. Measure the plain step, and let the stepper choose the step in ln ρ.
2. Estimate the distance still to go.
3. Near the end, replace the rough velocity rule by the full one, and check that.
4. Decide whether a weak bar is still to be steered along x, and whether it has converged.
5. Mirror a bar that has settled along y.

Only a step with the full rule and no steering can end the iteration.
"""

import numpy as np

from triaxial.potential.multipole import Multipole
from triaxial.relaxation.monitor import Monitor, bar_gauge
from triaxial.relaxation.problem import Problem
from triaxial.relaxation.stepper import FASTEST_DECAY, Stepper
from triaxial.relaxation.weak_bars import WeakBarWatch
from triaxial.support.arrays import Array

#: The stepper sees only force and shape, so a step must also change Φ by under so many tolerances.
_POTENTIAL_JITTER = 3

#: Once a step changes less than this, the velocity rule can be calibrated in its potential.
_NEAR_END = 0.05
#: The error of the rough rule. That rule serves until a step is as small as this.
_ROUGH_ERROR = 5e-3
#: Steps may never get so small, so the rough rule serves for at most this many below `_NEAR_END`.
_MORE_ROUGH_STEPS = 4

#: Steering ends at this 1 - b/a. Any longer, and the bar can settle away from the true fixed point.
_STRONG_BAR = 0.03
#: Steering ends this many tolerances from the end, so that free steps decide the result.
_STEERED_TO = 5
#: It also ends after so many steps, in case the model converges slowly.
_STEERED_FOR = 20

#: A bar counts as lying along y once b/a - 1 exceeds this, so that noise mirrors nothing.
_WEAKEST_MIRRORED = 2e-3
#: It must also be this many times any part along x, which mirroring would turn to y.
_DOMINANCE = 3
#: Fixed potentials are symmetric in x and y if Φ differs by less than this share of v_c².
_XY_SYMMETRY = 1e-5


class Control:
    """Takes each iteration's density, and gives the potential for the next.

    Attributes
    ----------
    monitor : Monitor
    steered : bool
        Whether the next step is to put all its boxes along x. A weak bar can turn to y at some
        energies and stay along x at others, and the border then takes up to a hundred steps to creep
        out of the model. So the bar of a DF that needs x ≥ y is steered at first.
    """

    def __init__(self, problem: Problem) -> None:
        self.monitor = Monitor(problem)
        self._problem = problem
        self._stepper = Stepper(problem.settings.accelerate)
        self._weak_bar = WeakBarWatch(problem.settings.tolerance)
        # The ln ρ behind the potential to try, and the stars' potential if that is known already.
        self._state: Array | None = None
        self._own: Multipole | None = None
        self._calibrated = False
        self._may_mirror = _treats_x_and_y_alike(problem)
        self.steered = problem.rough and problem.has_axes and self._may_mirror

    def judge(self, tried: Multipole, log_density: Array, own: Multipole) -> bool:
        """Record an iteration, choose the next step, and tell whether to stop.

        The potential that was `tried` gave the density whose own potential is `own`.
        """
        settings = self._problem.settings
        before, after = self.monitor.record(tried, log_density, own)
        record = self.monitor.last
        record.step, distance = self._advance(before, after, log_density, own)

        if settings.stop == "shape":
            record.distance = max(distance, record.potential_change / _POTENTIAL_JITTER)
        else:
            record.distance = record.potential_change

        rule_changed = self._rule_is_due() and self._refine_rule(own)
        if rule_changed:
            self._stepper.forget_position()
        if rule_changed or self.steered:  # this density is then not good enough to stop at
            record.distance = max(record.distance, settings.tolerance)

        self.steered = self.steered and self._needs_steering()
        if settings.stop == "shape":
            record.distance = self._weak_bar.distance(record.distance, after, record.bar)
        return self.monitor.finished

    def next_potential(self) -> Multipole:
        """Return the potential to try next."""
        assert self._state is not None
        problem = self._problem
        # No distribution function tells x from y, so a bar along y is the mirror image of one along x.
        if self._may_mirror and self._bar_lies_along_y():
            self._state = problem.grid.exchange_xy(self._state)
            self._own = None
            self._stepper = Stepper(problem.settings.accelerate)
        own = self._own or problem.grid.potential(self._state)
        return problem.with_fixed(own)

    def _advance(
        self, before: Array, after: Array, log_density: Array, own: Multipole
    ) -> tuple[float, float]:
        """Move the state; return the step's length in plain steps, and the distance still to go."""
        if self._state is None:  # the first guess has no density behind it, so the step is plain
            self._state = log_density
            self._own = own
            return 1.0, self.monitor.last.change / FASTEST_DECAY

        plain_step = log_density - self._state
        proposal = self._stepper.propose(
            profile=before.ravel(),
            residual=(after - before).ravel(),
            state=self._state,
            state_residual=plain_step,
            bar=bar_gauge(before),
        )
        self._state = self._state + proposal.step
        self._own = own if np.array_equal(proposal.step, plain_step) else None
        return proposal.length, proposal.distance

    def _rule_is_due(self) -> bool:
        """Tell whether the time has come to change to the full velocity rule, and to check it."""
        if self._calibrated:
            return False
        steps_near_end = sum(record.change < _NEAR_END for record in self.monitor.records)
        patience = _MORE_ROUGH_STEPS if self._problem.rough else 0
        return (
            steps_near_end > patience
            or self.monitor.last.change < _ROUGH_ERROR
            or self.monitor.converged
        )

    def _refine_rule(self, own: Multipole) -> bool:
        """Give up the rough velocity rule and check the full one; tell whether the rule changed."""
        problem = self._problem
        was_rough = problem.rough
        problem.rough = False
        refined = problem.calibrate(problem.with_fixed(own))
        self._calibrated = True
        return refined or was_rough

    def _needs_steering(self) -> bool:
        """Tell whether the bar is still weak, still along x, and still far from its end."""
        problem = self._problem
        records = self.monitor.records
        bar = records[-1].bar
        strong = bar.max() > _STRONG_BAR
        if problem.rough:
            # A rough step's bar may be strong only because the first guess is still fading.
            growing = len(records) > 1 and bar.max() > records[-2].bar.max()
            done = strong and growing
        else:
            near_end = records[-1].distance < _STEERED_TO * problem.settings.tolerance
            done = strong or near_end
        futile = -bar.min() > bar.max()  # a tangential model responds with a perpendicular bar
        return not (done or futile) and len(records) < _STEERED_FOR

    def _bar_lies_along_y(self) -> bool:
        bar = self.monitor.last.bar
        along_x, along_y = bar.max(), -bar.min()
        return along_y > max(_WEAKEST_MIRRORED, _DOMINANCE * along_x)


def _treats_x_and_y_alike(problem: Problem) -> bool:
    """Tell whether the fixed potentials are the same along x as along y."""
    r = problem.grid.radii
    difference = np.zeros(len(r))  # of Φ, between those two axes
    for part in problem.fixed:
        depths = part.axis_depths(r)
        difference += (depths[:, 1] - depths[:, 0]) * part.circular_speed(r) ** 2
    preference = abs(difference / problem.start.circular_speed(r) ** 2)
    return bool(preference.max() < _XY_SYMMETRY)
