"""Choosing the next potential of a relaxation: step lengths, mirroring, and the velocity rule."""

import numpy as np

from triaxial.potential.multipole import Multipole
from triaxial.relaxation.monitor import Monitor
from triaxial.relaxation.problem import Problem
from triaxial.relaxation.stepper import Stepper
from triaxial.support.arrays import Array

#: Once a step changes less than this, the potential is near enough to check the velocity rule in.
_NEARLY_THERE = 0.05
#: The rough rule serves until a step is as small as that rule's error, or for so many more steps.
_ROUGH_ERROR, _MORE_ROUGH_STEPS = 5e-3, 4
#: A weak bar can turn to y at some energies and stay along x at others, and the border then takes up
#: to a hundred steps to creep out of the model. So the bar of a DF that needs x ≥ y is steered along x,
#: until it has this 1 - b/a, or the end is this many tolerances away, or for so many steps.
_STRONG, _STEERED_TO, _STEERED_FOR = 0.03, 5, 20
#: A bar counts as lying along y once it is this strong, and this many times any part along x.
_BAR, _DOMINANCE = 2e-3, 3
#: Fixed potentials that tell x from y by less than this share of the whole force leave both free.
_NO_PREFERENCE = 1e-5


class Control:
    """Takes each iteration's density, and gives the potential for the next."""

    def __init__(self, problem: Problem) -> None:
        self.monitor = Monitor(problem)
        self._problem, self._stepper = problem, Stepper(problem.settings.accelerate)
        self._state: Array | None = None  # ln ρ behind the potential being tried
        self._plain: Multipole | None = (
            None  # the stars' potential, if the next step is a plain one
        )
        self._calibrated, self._steps_near = False, 0
        r = problem.grid.radii
        bias = sum(
            np.diff(part.axis_depths(r)[:, :2])[:, 0] * part.circular_speed(r) ** 2
            for part in problem.fixed
        )
        self._may_mirror = np.max(abs(bias / problem.start.circular_speed(r) ** 2)) < _NO_PREFERENCE
        self.steered = bool(problem.rough and problem.has_axes and self._may_mirror)

    def judge(self, tried: Multipole, log_density: Array, own: Multipole) -> bool:
        """Record an iteration, choose the next step, and tell whether to stop."""
        monitor, problem = self.monitor, self._problem
        before, after = monitor.record(tried, log_density, own)
        record, self._plain = monitor.last, own
        if self._state is None:  # the first guess has no density behind it
            self._state, distance = log_density, 4 * monitor.change
        else:
            bar = np.outer(before[:, 1] - before[:, 2], [0, 1, -1, 0]).ravel()
            vectors = (
                before.ravel(),
                (after - before).ravel(),
                self._state,
                log_density - self._state,
            )
            move, record["step"], distance = self._stepper.propose(
                *vectors, bar / max(abs(bar).sum() / 2, 1e-300)
            )
            self._plain = own if np.array_equal(move, vectors[3]) else None
            self._state = self._state + move
        record["distance"] = record["potential_change"]
        if problem.settings.stop == "shape":
            record["distance"] = max(distance, record["potential_change"] / 3)
        if refined := self._refine(monitor.change, own):
            self._stepper.forget_position()
        if refined or self.steered:  # this density is then not good enough to stop at
            record["distance"] = max(record["distance"], problem.settings.tolerance)
        self.steered = self.steered and self._needs_steering()
        return monitor.finished

    def _needs_steering(self) -> bool:
        problem, records = self._problem, self.monitor.records
        bar, earlier = (1 - records[k]["potential_b"] for k in (-1, max(-2, -len(records))))
        near = records[-1]["distance"] < _STEERED_TO * problem.settings.tolerance
        # A rough step's bar may be strong only because the first guess is still fading.
        strong = bar.max() > max(_STRONG, earlier.max() if problem.rough else 0)
        done = strong or (near and not problem.rough)
        futile = -bar.min() > bar.max()  # a tangential model answers a bar with one across it
        return not (done or futile) and len(records) < _STEERED_FOR

    def _refine(self, change: float, own: Multipole) -> bool:
        """Once the end is near, give up the rough velocity rule; tell whether the rule changed."""
        problem = self._problem
        self._steps_near += change < _NEARLY_THERE
        waited = self._steps_near > _MORE_ROUGH_STEPS * problem.rough
        if self._calibrated or not (waited or change < _ROUGH_ERROR or self.monitor.converged):
            return False
        self._calibrated, was_rough, problem.rough = True, problem.rough, False
        return problem.calibrate(problem.with_fixed(own)) or was_rough

    def next_potential(self) -> Multipole:
        """Return the potential to try next."""
        assert self._state is not None
        grid, excess = self._problem.grid, self.monitor.last["potential_b"] - 1
        # No distribution function tells x from y, so a bar along y is the mirror image of one along x.
        if self._may_mirror and excess.max() > max(_BAR, -_DOMINANCE * excess.min()):
            self._state, self._plain = grid.exchange_xy(self._state), None
            self._stepper = Stepper(self._problem.settings.accelerate)
        return self._problem.with_fixed(self._plain or grid.potential(self._state))
