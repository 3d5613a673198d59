"""Adiabatic relaxation to self-consistency (§2.3 of the paper).

f(J) is held fixed, and from a first guess at the potential these steps are repeated.

1. Φ → J: find the foci of the potential, and so an action finder.
2. J → ρ: integrate f over velocities at each point of a grid.
3. ρ → Φ: solve Poisson's equation.
4. Stop if the fixed point is near enough, or else choose the next potential; see `control`.

Only the second is slow, so a checkpoint keeps only the densities. A resumed run replays them, and so
ends with the numbers of an uninterrupted one.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias, TypedDict, Unpack, overload

from triaxial.actions.foci import Foci
from triaxial.df.base import DistributionFunction, as_df
from triaxial.errors import ResolutionWarning, warn
from triaxial.model.averaging import window
from triaxial.model.averaging.correction import Average
from triaxial.model.composite import Composite, by_name
from triaxial.model.gravity import Gravity
from triaxial.model.model import Model
from triaxial.potential.multipole import Multipole
from triaxial.relaxation import averaged as averaging
from triaxial.relaxation.control import Control
from triaxial.relaxation.monitor import Monitor
from triaxial.relaxation.problem import Problem
from triaxial.relaxation.settings import Settings
from triaxial.support import progress as waiting
from triaxial.support.arrays import Array
from triaxial.support.atomic import PathLike
from triaxial.support.checkpoint import Checkpoint
from triaxial.support.names import require_known
from triaxial.support.threads import serial_blas

#: A black hole of more than this many times the stars' mass was probably given in solar masses.
_HEAVIEST_BLACK_HOLE = 100

_OneDF: TypeAlias = DistributionFunction | Callable[..., Any]
_SeveralDFs: TypeAlias = Sequence[_OneDF] | Mapping[str, _OneDF]


def _iterate(
    problem: Problem, start_foci: Foci | None, progress: bool | None, checkpoint: PathLike | None
) -> tuple[Multipole, Monitor]:
    """Repeat Φ → J → ρ → Φ until it no longer changes; return the stars' potential and the record."""
    grid = problem.grid
    control = Control(problem)
    saved = Checkpoint(checkpoint, __name__, _inputs(problem, start_foci))
    densities = list(saved.load().get("densities", []))
    potential = problem.start
    foci = start_foci
    with waiting.bar("relaxing", "iterations", progress) as progress_bar:
        while True:
            iteration = len(control.monitor.records)
            if iteration == len(densities):  # the checkpoint does not have this one
                finder = problem.finder(potential, foci, steered=control.steered)  # Φ → J
                densities.append(problem.density(finder, grid.points))  # J → ρ
                saved.save(densities=densities)
            log_density = grid.log(densities[iteration])
            own = grid.potential(log_density)  # ρ → Φ

            finished = control.judge(potential, log_density, own)
            distance = control.monitor.last.distance
            progress_bar.set_postfix_str(f"{distance:.1e} to go", refresh=False)
            progress_bar.update()
            if finished:
                return own, control.monitor
            potential = control.next_potential()
            foci = None


def _inputs(problem: Problem, start_foci: Foci | None) -> Iterator[Array | str]:
    """Yield all that a checkpoint must share with the run that resumes from it."""
    yield from problem.fingerprint()
    if start_foci is not None:
        yield start_foci.delta1_squared
        yield start_foci.delta2_squared


class _Keywords(TypedDict, total=False):
    """The keywords of `relax`, for type checkers and editors."""

    start: Any
    start_foci: Foci | None
    external: Any
    black_hole: float
    scale_radius: float | None
    progress: bool | None
    checkpoint: PathLike | None
    foci: str
    l_max: int
    accuracy: float
    r_min: float | None
    r_max: float | None
    n_radii: int | None
    n_angles: int | None
    tolerance: float
    stop: str
    min_iterations: int
    max_iterations: int
    accelerate: bool
    averaged: bool
    periods: float


@overload
def relax(df: _OneDF, symmetry: str = ..., **keywords: Unpack[_Keywords]) -> Model: ...
@overload
def relax(df: _SeveralDFs, symmetry: str = ..., **keywords: Unpack[_Keywords]) -> Composite: ...
@serial_blas()
def relax(
    df: _OneDF | _SeveralDFs,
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
    averaged: bool = False,
    periods: float = window.PERIODS,
    **misspelt: Any,
) -> Model | Composite:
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
        Show a progress bar; by default, on a terminal or in a notebook.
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
    averaged : bool
        Go on until the model is self-consistent once f is averaged along orbits, and return that
        average, which is steady. It takes about 30 more iterations, with a tolerance of at least 0.003,
        and `max_iterations` counts them apart. A `checkpoint` keeps only the first part. A spherical
        model is steady already.
    periods : float
        The half-width of that average's window of time, in periods of the circular orbit of each energy.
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
    require_known(misspelt, [name for name in locals() if name != "misspelt"])
    settings = Settings(
        symmetry=symmetry,
        foci=foci,
        l_max=l_max,
        accuracy=accuracy,
        r_min=r_min,
        r_max=r_max,
        n_radii=n_radii,
        n_angles=n_angles,
        tolerance=tolerance,
        stop=stop,
        min_iterations=min_iterations,
        max_iterations=max_iterations,
        accelerate=accelerate,
    )
    periods = window.checked_periods(periods)
    named, several = by_name(df, "distribution function")
    dfs = {name: as_df(part) for name, part in named.items()}
    surroundings = Gravity.around(external, black_hole)
    _check_units(surroundings.black_hole, stellar_mass=sum(part.mass for part in dfs.values()))

    problem = Problem(list(dfs.values()), settings, surroundings, start, scale_radius)
    own, monitor = _iterate(problem, start_foci, progress, checkpoint)
    averages: Sequence[Average | None] = [None] * len(dfs)
    if averaged and not problem.spherical:
        own, averages = averaging.iterate(problem, monitor, own, periods, progress)
    history = monitor.conclude()

    potential = problem.with_fixed(own).checked()
    finder = problem.finder(potential, everywhere=True)
    gravity = replace(problem.surroundings, own=own)
    models = {
        name: Model(
            part,
            finder,
            accuracy=settings.accuracy,
            history=history,
            scale_radius=problem.scale_radius,
            gravity=gravity,
            average=average,
        )
        for (name, part), average in zip(dfs.items(), averages, strict=True)
    }
    return Composite(models) if several else models["0"]


def _check_units(black_hole: float, stellar_mass: float) -> None:
    if black_hole > _HEAVIEST_BLACK_HOLE * stellar_mass:
        warn(
            f"the black hole has {black_hole / stellar_mass:.3g} times the mass of the stars: "
            "black_hole is in model units, not in solar masses",
            ResolutionWarning,
        )
