"""From a density to f(J), with no iteration.

1. The density, with any fixed parts, gives the potential, and so the actions at every velocity node.
2. Write f = f₀(J) Σ w_k B_k(J). The density at a point is then a row of a matrix times w, and so is
   the difference between the radial and the tangential pressure.
   Both rows are corrected for averaging along orbits; see `averaged`.
3. Find the w ≥ 0 that best gives the density, has the anisotropy wanted, and is smooth; see
   `inversion`.
4. Measure the result at other points, with another velocity rule.
"""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias, TypedDict, Unpack, overload

import numpy as np

from triaxial.actions.fudge import SphericalActions, StaeckelFudge
from triaxial.basis.finder import finder_for
from triaxial.basis.target import Target
from triaxial.df.spline import SplineDF
from triaxial.errors import withheld_warnings
from triaxial.matching import copies, inversion, residual
from triaxial.matching.averaged import SHAPE_ORBITS, SHAPE_PERIODS
from triaxial.matching.inputs import Given
from triaxial.model.averaging import drift, window
from triaxial.model.averaging.cells import RAYS, Cells
from triaxial.model.averaging.correction import Average, moments_in_cells
from triaxial.model.averaging.orbits import Orbits
from triaxial.model.composite import Composite
from triaxial.model.model import Model
from triaxial.model.quadrature import MAX_ACCURACY, MIN_ACCURACY
from triaxial.nbody.particles import Particles
from triaxial.potential.fields import Field
from triaxial.support import progress as waiting
from triaxial.support.arrays import positive, within
from triaxial.support.names import require_known
from triaxial.support.threads import serial_blas
from triaxial.units import in_unit, is_quantity

#: An average is left out if it changes neither the density nor the pressure by this at any matched point.
_NO_DIFFERENCE = 0.01

_SeveralDensities: TypeAlias = Sequence[Field] | Mapping[str, Field]


class _Keywords(TypedDict, total=False):
    """The keywords of `match`, for type checkers and editors."""

    external: Any
    black_hole: Any
    potential: Any
    scale_radius: float | None
    l_max: int | None
    resolution: float
    smoothing: float
    accuracy: float
    foci: str
    averaged: bool
    periods: float


@overload
def match(density: Field, anisotropy: Any = ..., **keywords: Unpack[_Keywords]) -> Model: ...
@overload
def match(
    density: _SeveralDensities, anisotropy: Any = ..., **keywords: Unpack[_Keywords]
) -> Composite: ...
@overload
def match(
    density: Particles, anisotropy: Any = ..., **keywords: Unpack[_Keywords]
) -> Model | Composite: ...
@waiting.task("matching")
@serial_blas()
def match(
    density: Any,
    anisotropy: Any = None,
    *,
    external: Any = (),
    black_hole: Any = 0.0,
    potential: Any = None,
    scale_radius: float | None = None,
    l_max: int | None = None,
    resolution: float = 1.0,
    smoothing: float = 1.0,
    accuracy: float = 1.0,
    foci: str = "blended",
    averaged: bool = True,
    periods: float = window.PERIODS,
    **misspelt: Any,
) -> Model | Composite:
    """Find a smooth f(J) ≥ 0 that gives a density in that density's own potential.

    Parameters
    ----------
    density : named profile, function of positions, potential, model, a list or dict of those, or Particles
        It must have triaxial symmetry and finite mass. Several give a `Composite`, but a list of
        galpy's is their sum. The model has the units of the first that has any, and the rest are converted.
        A potential stands for its density and its point mass, and a model for its density alone.
        `Particles`, which must be `aligned`, give an equilibrium copy of those that are bound. It has their
        smoothed density and their rotation by component, their black hole, and their fixed potentials.
    anisotropy : float or function of radius, or a dict of them by component
        The β, averaged over spheres, that chooses among the many f with this density. The density
        comes first, so the default of 0 is as near isotropic as the shape allows. Particles have their own
        by default.
    external : potential or list of potentials
        Fixed potentials that the stars also feel.
    black_hole : float
        The mass of a central point. Beside physical profiles it may be a quantity or text.
    potential : potential, optional
        Makes the model a tracer in this potential, with no gravity of its own.
    scale_radius : float, optional
        The model's r₀; by default that of a named profile, or about half the half-mass radius.
    l_max : int, optional
        The order of the multipole expansion; by default as high as the flattening needs.
    resolution : float
        Multiplies the numbers of splines and of fitted points along each dimension.
    smoothing : float
        Multiplies the penalty on weights that are not smooth.
    accuracy : float
        Multiplies the number of velocity nodes along each dimension.
    foci : {"blended", "paper", "shape"}
        The rule for the foci; see `Foci.from_potential`.
    averaged : bool
        Meet the density and the anisotropy after f has been averaged along orbits, and return that
        average, which is steady. It is left out where it would change nothing by 1%, as in a sphere.
        Nor is a density averaged that has an edge, as King's does.
        With False the model is f(J) itself, which drifts; its particles are 30 times quicker to draw.
    periods : float
        The half-width of that average's window of time, in periods of the circular orbit of each energy.
    **misspelt
        Any other keyword is refused, with a suggestion.

    Returns
    -------
    Model or Composite
        Each component's `residual` has the error of the density at points that were not fitted,
        and the `anisotropy` and the axis ratios `b` and `c` that were reached.

    Warns
    -----
    ResolutionWarning
        If the density, its shape or the anisotropy is not met, or if the model would drift by over 5%.
        It says where and by how much. A triaxial model is allowed to miss the default anisotropy by 0.5,
        since its shape needs box orbits.

    Raises
    ------
    AxisOrderError
        If the axes are not in the order x ≥ y ≥ z.

    Examples
    --------
    >>> model = tx.match(tx.profiles.Dehnen(gamma=1), anisotropy=0.3)
    >>> print(model.moments([1, 0, 0]).anisotropy.values.round(1))
    [0.3]
    """
    require_known(misspelt, [name for name in locals() if name != "misspelt"])
    given = Given.of(density, external, black_hole, potential)
    resolution = within(resolution, "resolution", 0.4, 2)
    smoothing = positive(smoothing, "smoothing")
    accuracy = within(accuracy, "accuracy", MIN_ACCURACY, MAX_ACCURACY)
    periods = window.checked_periods(periods)
    wanted = given.anisotropies(anisotropy)

    targets = given.targets()
    gravity = given.gravity(targets, l_max)
    finder = finder_for(gravity, list(targets.values()), foci)
    if scale_radius is None:
        scale_radius = min(target.scale for target in targets.values())
    elif given.scales and is_quantity(scale_radius):
        scale_radius = float(in_unit(scale_radius, "kpc", "scale_radius")) / given.scales.length

    averaged = averaged and not isinstance(finder, SphericalActions)
    # Towards an edge f changes by decades along one orbit, which no smooth correction can follow.
    to_average = [name for name, target in targets.items() if averaged and not target.has_edge]
    targets |= {name: targets[name].for_averaging() for name in to_average}
    problems = {
        name: inversion.Inversion(target, finder, wanted[name], resolution, smoothing, accuracy)
        for name, target in targets.items()
    }
    bases = {name: problem.basis() for name, problem in problems.items()}
    orbits = _orbits(
        list(bases.values()), list(targets.values()), finder, bool(to_average), periods
    )

    models = {}
    for name, problem in problems.items():
        df = inversion.solve(problem, bases[name], orbits, name in to_average)
        model = Model(df, finder, accuracy, scale_radius=scale_radius, gravity=gravity)
        moving = None
        if orbits:
            in_cells = moments_in_cells(df, finder, orbits.cells)
            if name in to_average:
                average = Average.measured(orbits, df, in_cells, periods)
                model.average = average if _matters(average, problem.target) else None
            moving = drift.along(model, orbits, in_cells)
        label = name if given.several else ""
        model.residual = residual.measure(model, problem.target, wanted[name], label, moving)
        if name in given.particles:
            with withheld_warnings():  # of tubes that its shape lacks, whose k is then only noise
                model = model.rotating(*copies.rotation(given.particles[name], finder))
        models[name] = model
    return Composite(models) if given.several else model


def _orbits(
    bases: list[SplineDF],
    targets: list[Target],
    finder: StaeckelFudge,
    averaged: bool,
    periods: float,
) -> Orbits | None:
    """Return one sample of orbits for all components, or None if the actions are exact."""
    if isinstance(finder, SphericalActions):
        return None
    lows, highs = np.transpose([target.span for target in targets])
    cells = Cells.between(lows.min(), highs.max())
    if averaged:
        return Orbits.of(bases, finder, cells, periods)
    return Orbits.of(bases, finder, cells, SHAPE_PERIODS, SHAPE_ORBITS * len(bases))


def _matters(average: Average, target: Target) -> bool:
    """Tell whether averaging changes a model by more than next to nothing."""
    cells = average.cells
    low, high = residual.checked_range(target)
    points = cells.points[np.repeat((cells.radii > low) & (cells.radii < high), RAYS)]
    tables = np.column_stack([average.families.sum(axis=1), average.diagonal])
    return bool(abs(cells.field(tables, points)).max() > _NO_DIFFERENCE)
