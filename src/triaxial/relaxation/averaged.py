"""Relaxing a model until it is self-consistent in its density averaged along orbits.

It starts from the paper's equilibrium. Orbits make each density noisy, so this is stochastic
approximation: plain steps with new orbits in each, and a Polyak average of the latest ones.

1. Take a step Φ → J → ρ → Φ, with the change of ρ that a small sample of orbits gives.
2. Stop when the means of the two halves of the latest steps agree.
3. The model has the mean potential of those steps, and their mean correction.
"""

import numpy as np

from triaxial.model.averaging.cells import Cells
from triaxial.model.averaging.correction import Average, moments_in_cells
from triaxial.model.averaging.orbits import Orbits
from triaxial.potential.multipole import Multipole
from triaxial.relaxation.monitor import Monitor
from triaxial.relaxation.problem import Problem
from triaxial.support import progress as waiting
from triaxial.support.arrays import Array

#: The orbits of one step, for each component.
_ORBITS = 1500
#: The steps that are averaged, and those before them in which the first change fades.
_AVERAGED_STEPS, _BURN_IN = 24, 6
#: The tolerance is never below this, which is about twice the noise in the difference of the two means.
LEAST_TOLERANCE = 3e-3


def iterate(
    problem: Problem, monitor: Monitor, own: Multipole, periods: float, progress: bool | None
) -> tuple[Multipole, list[Average]]:
    """Go on from the stars' potential `own`; return the final one, and each component's correction."""
    grid = problem.grid
    cells = Cells.between(*grid.radii[[0, -1]])
    monitor.restart(tolerance=max(problem.settings.tolerance, LEAST_TOLERANCE))
    log_densities: list[Array] = []
    profiles: list[Array] = []
    averages: list[list[Average]] = []
    with waiting.bar("averaging", "iterations", progress) as progress_bar:
        while True:
            potential = problem.with_fixed(own)
            finder = problem.finder(potential)
            count = _ORBITS * len(problem.dfs)
            orbits = Orbits.of(problem.dfs, finder, cells, periods, count, seed=len(profiles))
            measured = [
                Average.measured(orbits, df, moments_in_cells(df, finder, cells), periods)
                for df in problem.dfs
            ]
            ratios = [average.density_ratio(grid.points) for average in measured]
            log_density = grid.log(problem.density(finder, grid.points, ratios))
            own = grid.potential(log_density)

            _, profile = monitor.record(potential, log_density, own)
            log_densities.append(log_density)
            profiles.append(profile)
            averages.append(measured)
            if len(profiles) >= _BURN_IN + _AVERAGED_STEPS:
                earlier, later = np.split(np.array(profiles[-_AVERAGED_STEPS:]), 2)
                monitor.last.distance = abs(later.mean(axis=0) - earlier.mean(axis=0)).max()
            progress_bar.update()
            if monitor.finished:
                break

    log_density = np.mean(log_densities[-_AVERAGED_STEPS:], axis=0)
    own, distance = grid.potential(log_density), monitor.last.distance
    monitor.record(potential, log_density, own)  # so that the history ends with the model
    monitor.last.distance = distance
    return own, [
        Average.mean(list(each)) for each in zip(*averages[-_AVERAGED_STEPS:], strict=True)
    ]
