"""Choosing the next potential of a relaxation: step lengths, mirroring, and the velocity rule."""

import numpy as np

from triaxial.arrays import Array
from triaxial.build.monitor import Monitor
from triaxial.build.problem import Problem
from triaxial.build.stepper import Stepper
from triaxial.potential.multipole import Multipole

#: Once a step changes less than this, the potential is near enough to check the velocity rule in.
_NEARLY_THERE = 0.05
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
        self._calibrated = False
        r = problem.grid.radii
        bias = sum(
            np.diff(part.axis_depths(r)[:, :2])[:, 0] * part.circular_speed(r) ** 2
            for part in problem.fixed
        )
        self._may_mirror = np.max(abs(bias / problem.start.circular_speed(r) ** 2)) < _NO_PREFERENCE

    def judge(self, tried: Multipole, log_density: Array, own: Multipole) -> bool:
        """Record an iteration, and tell whether it is the last."""
        monitor, problem = self.monitor, self._problem
        before, after = monitor.record(tried, log_density, own)
        self._residual, self._target, self._own = (after - before).ravel(), log_density, own
        by_shape = self._stepper.distance(before, monitor.change)
        monitor.last["distance"] = (
            by_shape if problem.settings.stop == "shape" else monitor.last["potential_change"]
        )
        if not self._calibrated and (monitor.change < _NEARLY_THERE or monitor.converged):
            self._calibrated = True
            if problem.calibrate(problem.with_fixed(own)):  # this density is then not good enough
                monitor.last["distance"] = max(monitor.last["distance"], problem.settings.tolerance)
        return monitor.finished

    def next_potential(self) -> Multipole:
        """Step from the density behind the last potential towards the density that it gave."""
        grid, record = self._problem.grid, self.monitor.last
        if self._state is None:
            self._state = self._target
        else:
            record["step"], move = self._stepper.advance(self._residual, self._target - self._state)
            self._state = self._state + move
        # No distribution function tells x from y, so a bar along y is the mirror image of one along x.
        excess = record["potential_b"] - 1
        if self._may_mirror and excess.max() > max(_BAR, -_DOMINANCE * excess.min()):
            self._state, self._stepper = (
                grid.exchange_xy(self._state),
                self._stepper.after_reversal(),
            )
        own = self._own if self._state is self._target else grid.potential(self._state)
        return self._problem.with_fixed(own)
