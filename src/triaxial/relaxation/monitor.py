"""Watching a relaxation: how much each step changes, when to stop, and whether to trust the end.

Changes are measured in a potential's *profile*. That has a row for each radius of the grid, with the
logarithm of the mean radial force and the relative lengths of an equipotential's x, y and z axes.
Each row is weighted by how much its radius counts.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from triaxial.errors import (
    OUT_OF_ORDER,
    AxisOrderError,
    ConvergenceWarning,
    ResolutionWarning,
    warn,
)
from triaxial.potential.density_grid import total_mass
from triaxial.potential.harmonics import on_octant
from triaxial.potential.multipole import Multipole
from triaxial.relaxation.history import Record, tabulate
from triaxial.relaxation.problem import Problem
from triaxial.support.arrays import Array

#: Axes may cross for a few steps on the way. A run is given up after this many crossed steps.
_PATIENCE = 20
#: The fudge's own error puts a few per cent of excess mass in a density. More than this is a failure.
_MASS_ERROR = 0.1


def bar_gauge(profile: Array) -> Array:
    """Return the vector whose product with a flattened profile is the strength of a bar like this one's.

    That strength is the mean of x - y over the radii, weighted by x - y in this `profile`.
    """
    elongation = profile[:, 1] - profile[:, 2]
    gauge = np.outer(elongation, [0, 1, -1, 0]).ravel()
    return gauge / max(abs(gauge).sum() / 2, 1e-300)


class _OnGrid(NamedTuple):
    """A potential, evaluated on the density grid."""

    depth: Array  # Φ less the escape energy, as (radius, direction)
    axes: Array  # the relative lengths of an equipotential's axes, as (radius, 3)
    profile: Array


class Monitor:
    """The record of the iterations so far."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._settings = problem.settings
        self.records: list[Record] = []
        self._earlier = 0  # the records from before a restart

    def restart(self, tolerance: float) -> None:
        """Count the iterations afresh, towards another `tolerance`."""
        self._earlier = len(self.records)
        self._settings = replace(self._settings, tolerance=tolerance)

    def record(self, tried: Multipole, log_density: Array, own: Multipole) -> tuple[Array, Array]:
        """Measure the plain step from `tried` to the potential of `own`; return both profiles.

        The record's `distance` and `step` are left for the caller to fill in.
        """
        generated = self._problem.with_fixed(own)
        before = self._on_grid(tried)
        after = self._on_grid(generated)
        change = abs(after.profile - before.profile)
        a, b, c = after.axes.T
        record = Record(
            potential_change=abs(after.depth / before.depth - 1).max(),
            force_change=change[:, 0].max(),
            shape_change=change[:, 1:].max(),
            distance=np.inf,
            step=1.0,
            mass=total_mass(own),
            density=np.exp(log_density),
            potential=after.depth + generated.escape_energy,
            potential_b=b / a,
            potential_c=c / a,
        )
        self.records.append(record)
        return before.profile, after.profile

    def _on_grid(self, potential: Multipole) -> _OnGrid:
        grid = self._problem.grid
        r = grid.radii
        coefficients, _ = potential.radial(r)
        depth = coefficients @ on_octant(potential.l_max, grid.angles).T

        axis_depths = potential.axis_depths(r)
        log_force = 2 * np.log(potential.circular_speed(r))
        profile = np.column_stack([log_force, axis_depths]) * self._problem.weight(r)[:, None]
        return _OnGrid(depth=depth, axes=1 + axis_depths, profile=profile)

    @property
    def last(self) -> Record:
        """The latest record."""
        return self.records[-1]

    @property
    def converged(self) -> bool:
        """Whether the latest iteration is within the tolerance of the end."""
        return bool(self.last.distance < self._settings.tolerance)

    @property
    def finished(self) -> bool:
        """Whether to stop, in success or in failure."""
        count = len(self.records) - self._earlier
        done = self.converged and count >= self._settings.min_iterations
        return done or self._stuck or count == self._settings.max_iterations

    @property
    def _stuck(self) -> bool:
        latest = self.records[-_PATIENCE:]
        return len(self.records) - self._earlier > _PATIENCE and all(
            map(self._out_of_order, latest)
        )

    def _out_of_order(self, record: Record) -> bool:
        return self._problem.has_axes and bool(record.disorder.max() > OUT_OF_ORDER)

    def conclude(self) -> xr.Dataset:
        """Return the history, and say so if the result cannot be trusted."""
        problem = self._problem
        last = self.last
        start = problem.start(problem.grid.points)
        history = tabulate(self.records, problem.grid, start, self._settings, self.converged)
        if self._out_of_order(last):
            worst = last.disorder.argmax()
            advice = ""
            if not (self.converged or self._stuck):
                advice = "But they may only be crossing on the way, so raise max_iterations. "
            raise AxisOrderError(
                f"the axes changed order: at r = {problem.grid.radii[worst]:.3g} the potential has "
                f"b/a = {last.potential_b[worst]:.3f} and c/a = {last.potential_c[worst]:.3f}. "
                "A distribution function that tells J_phi from J_theta needs x ≥ y ≥ z. "
                f"{advice}The iterations are in this error's `history`",
                history,
            )
        if not self.converged:
            warn(
                f"the relaxation did not converge in {len(self.records)} iterations: it is an "
                f"estimated {last.distance:.1e} from its end, and the tolerance is "
                f"{self._settings.tolerance:.1e}. See the model's `history`",
                ConvergenceWarning,
            )
        excess = last.mass / sum(df.mass for df in problem.dfs) - 1
        if abs(excess) > _MASS_ERROR:
            warn(
                "the mass in the density differs from that of the distribution function by "
                f"{excess:+.0%}: the grid or the fudge fails for this model",
                ResolutionWarning,
            )
        return history
