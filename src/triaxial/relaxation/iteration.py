"""Adiabatic relaxation to self-consistency (§2.3 of the paper)."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

import xarray as xr
from tqdm import tqdm

from triaxial.actions.foci import Foci
from triaxial.df.base import DistributionFunction, as_df
from triaxial.errors import ResolutionWarning, warn
from triaxial.model.composite import Composite, by_name
from triaxial.model.gravity import Gravity
from triaxial.model.model import Model
from triaxial.potential.multipole import Multipole
from triaxial.relaxation.checkpoint import Checkpoint
from triaxial.relaxation.control import Control
from triaxial.relaxation.problem import Problem
from triaxial.relaxation.settings import Settings
from triaxial.support.atomic import PathLike
from triaxial.support.names import require_known
from triaxial.support.threads import serial_blas


@serial_blas()
def iterate(
    problem: Problem,
    start_foci: Foci | None = None,
    progress: bool | None = False,
    checkpoint: PathLike | None = None,
) -> tuple[Multipole, xr.Dataset]:
    """Repeat Φ → J → ρ → Φ until it no longer changes; return the stars' potential and the history."""
    grid, control, saved = (
        problem.grid,
        Control(problem),
        Checkpoint(checkpoint, problem, start_foci),
    )
    potential, foci = problem.start, start_foci
    hidden = None if progress is None else not progress
    with tqdm(desc="relaxing", unit=" iterations", disable=hidden) as bar:
        while True:
            if (density := saved.replay()) is None:
                finder = problem.finder(potential, foci, control.steered)  # Φ → J
                density = saved.add(problem.density(finder, grid.points))  # J → ρ
            own = grid.potential(log_density := grid.log(density))  # ρ → Φ
            finished = control.judge(potential, log_density, own)
            bar.set_postfix_str(f"{control.monitor.last['distance']:.1e} to go", refresh=False)
            bar.update()
            if finished:
                return own, control.monitor.conclude()
            potential, foci = control.next_potential(), None


@serial_blas()
def relax(
    df: DistributionFunction | Callable[..., Any] | Sequence[Any] | Mapping[str, Any],
    symmetry: str = "triaxial",
    *,
    start: Any = None,
    start_foci: Foci | None = None,
    external: Any = (),
    black_hole: float = 0.0,
    scale_radius: float | None = None,
    progress: bool | None = None,
    checkpoint: PathLike | None = None,
    foci: str = Settings.foci,
    l_max: int = Settings.l_max,
    accuracy: float = Settings.accuracy,
    r_min: float | None = None,
    r_max: float | None = None,
    n_radii: int | None = None,
    n_angles: int | None = None,
    tolerance: float = Settings.tolerance,
    stop: str = Settings.stop,
    min_iterations: int = Settings.min_iterations,
    max_iterations: int = Settings.max_iterations,
    accelerate: bool = Settings.accelerate,
    **misspelt: Any,
) -> Any:
    """Find the potential that a distribution function generates.

    Parameters
    ----------
    df : distribution function, or a list or dict of them
        One gives a `Model`. Several relax together and give a `Composite`.
    symmetry : {"triaxial", "spherical"}
        A spherical model feels only the spherical averages of the fixed potentials.
    start : potential, optional
        The first guess at the whole potential. By default it is a Hernquist or isochrone potential
        with axis ratios 0.98 and 0.95, plus the fixed parts.
    start_foci : Foci, optional
        The foci of `start`, if they are already known.
    external : potential or list of potentials
        Fixed potentials that the stars also feel.
    black_hole : float
        The mass of a central point.
    scale_radius : float, optional
        The model's r₀, which sizes its maps and its twist; by default the smallest of the DFs'.
    progress : bool, optional
        Show a progress bar; by default, on a terminal.
    checkpoint : path, optional
        A file that is updated after each iteration, and from which an interrupted run resumes.
    foci : {"blended", "paper", "shape"}
        The rule for the foci; see `Foci.from_potential`.
    l_max : int
        The order of the multipole expansion.
    accuracy : float
        Multiplies the number of velocity nodes along each dimension.
    r_min, r_max : float, optional
        The ends of the density grid; by default sized from the model.
    n_radii, n_angles : int, optional
        Its radii (by default 6 to a decade), and its angles per quadrant (l_max/2 + 2).
    tolerance : float
        Stop when the potential, its radial force and its axis ratios are all estimated to be
        within this of their final values.
    stop : {"shape", "potential"}
        "potential" is the paper's rule: stop when one step changes Φ by less than `tolerance`.
    min_iterations, max_iterations : int
    accelerate : bool
        Lengthen the steps. This never makes an unstable equilibrium look stable.
    **misspelt
        Any other keyword is refused, with a suggestion.

    Warns
    -----
    ConvergenceWarning
        If `max_iterations` runs out. The model is returned with `converged` false.

    Raises
    ------
    AxisOrderError
        If a DF that tells J_φ from J_θ ends with its axes out of the order x ≥ y ≥ z.

    Examples
    --------
    >>> tx.relax(tx.WilliamsEvans(), "spherical")
    Model(WilliamsEvans(), converged)
    """
    given = dict(locals())
    require_known(misspelt, [name for name in given if name != "misspelt"])
    settings = Settings(**{field.name: given[field.name] for field in fields(Settings)})
    named, several = by_name(df, "distribution function")
    dfs = {name: as_df(part) for name, part in named.items()}
    surroundings = Gravity.around(external, black_hole)
    if surroundings.black_hole > 100 * (mass := sum(part.mass for part in dfs.values())):
        warn(
            f"the black hole has {surroundings.black_hole / mass:.3g} times the mass of the stars: "
            "black_hole is in model units, not in solar masses",
            ResolutionWarning,
        )
    problem = Problem(list(dfs.values()), settings, surroundings, start, scale_radius)
    own, history = iterate(problem, start_foci, progress, checkpoint)
    finder = problem.finder(problem.with_fixed(own).checked(), everywhere=True)
    shared: Any = {
        "scale_radius": problem.scale_radius,
        "gravity": replace(problem.surroundings, own=own),
    }
    models = {
        name: Model(part, finder, settings.accuracy, history=history, **shared)
        for name, part in dfs.items()
    }
    return Composite(models) if several else models["0"]
