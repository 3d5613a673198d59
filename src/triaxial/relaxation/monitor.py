"""Watching a relaxation: how much each step changes, when to stop, and whether to trust the end."""

from typing import Any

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
from triaxial.potential.multipole import Multipole
from triaxial.relaxation import history
from triaxial.relaxation.problem import Problem
from triaxial.support.arrays import Array

#: Axes may cross for a few steps on the way. A run is given up once they have stayed crossed this long.
_PATIENCE = 20
#: The fudge's own error puts a few per cent of excess mass in a density. More than this is a failure.
_MASS_ERROR = 0.1
_CHANGES = ("potential_change", "force_change", "shape_change")


class Monitor:
    """The record of the iterations so far."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._settings = problem, problem.settings
        self.records: list[dict[str, Any]] = []

    def profile(self, potential: Multipole) -> Array:
        """Return, at each radius, the weighted log of the radial force and the three axes."""
        r = self._problem.grid.radii
        columns = [2 * np.log(potential.circular_speed(r)), potential.axis_depths(r)]
        return np.column_stack(columns) * self._problem.weight(r)[:, None]

    def record(self, old: Multipole, log_density: Array, own: Multipole) -> tuple[Array, Array]:
        """Measure the plain step from `old` to the potential of `own`; return both profiles."""
        grid, new = self._problem.grid, self._problem.with_fixed(own)
        before, after = self.profile(old), self.profile(new)
        axes, depth = 1 + new.axis_depths(grid.radii), new.on_spheres(grid.radii, grid.directions)
        self.records.append(
            {
                "potential_change": abs(
                    depth / old.on_spheres(grid.radii, grid.directions) - 1
                ).max(),
                "force_change": abs(after - before)[:, 0].max(),
                "shape_change": abs(after - before)[:, 1:].max(),
                "potential": depth + new.escape_energy,
                "potential_b": axes[:, 1] / axes[:, 0],
                "potential_c": axes[:, 2] / axes[:, 0],
                "mass": total_mass(own),
                "density": np.exp(log_density),
                "distance": np.inf,
                "step": 1.0,
            }
        )
        return before, after

    @property
    def last(self) -> dict[str, Any]:
        """The latest record."""
        return self.records[-1]

    @property
    def change(self) -> float:
        """The largest change of the latest plain step."""
        return max(self.last[name] for name in _CHANGES)

    @property
    def converged(self) -> bool:
        """Whether the latest iteration is within the tolerance of the end."""
        return self.last["distance"] < self._settings.tolerance

    @property
    def finished(self) -> bool:
        """Whether to stop, in success or in failure."""
        count = len(self.records)
        stuck = count > _PATIENCE and all(map(self._out_of_order, self.records[-_PATIENCE:]))
        done = self.converged and count >= self._settings.min_iterations
        return done or stuck or count == self._settings.max_iterations

    def _out_of_order(self, record: dict[str, Any]) -> bool:
        b, c = record["potential_b"], record["potential_c"]
        return self._problem.has_axes and bool(np.maximum(b - 1, c - b).max() > OUT_OF_ORDER)

    def conclude(self) -> xr.Dataset:
        """Return the history, and say so if the result cannot be trusted."""
        problem, last, grid = self._problem, self.last, self._problem.grid
        start = problem.start(grid.points)
        table = history.tabulate(self.records, grid, start, self._settings, self.converged)
        if self._out_of_order(last):
            b, c = last["potential_b"], last["potential_c"]
            i = np.maximum(b - 1, c - b).argmax()
            raise AxisOrderError(
                f"the axes changed order: at r = {grid.radii[i]:.3g} the potential has b/a = "
                f"{b[i]:.3f} and c/a = {c[i]:.3f}. A distribution function that tells J_phi from "
                "J_theta needs x ≥ y ≥ z. The iterations are in this error's `history`",
                table,
            )
        if not self.converged:
            warn(
                f"the relaxation did not converge in {len(self.records)} iterations: it is an "
                f"estimated {last['distance']:.1e} from its end, and the tolerance is "
                f"{self._settings.tolerance:.1e}. See the model's `history`",
                ConvergenceWarning,
            )
        excess = last["mass"] / sum(df.mass for df in problem.dfs) - 1
        if abs(excess) > _MASS_ERROR:
            warn(
                "the mass in the density differs from that of the distribution function by "
                f"{excess:+.0%}: the grid or the fudge fails for this model",
                ResolutionWarning,
            )
        return table
