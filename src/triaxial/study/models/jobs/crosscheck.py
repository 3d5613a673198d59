"""The density along the paper's ray by the fudge and by the generating function (App. C).

At each point on the ray:

1. Both methods find the actions at the same nodes in velocity, so that most of the quadrature error
   cancels in the difference between their densities.
2. The difference is split by orbit family, and is found again with the other foci rule, and with two
   actions of the inner long-axis tubes exchanged.
3. Its change under a second set of nodes is its quadrature error.
4. A few orbits are integrated. True actions would be constant along them, so the scatter of each
   method's actions tells which of the two is at fault.
"""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from triaxial.actions.fudge import StaeckelFudge
from triaxial.actions.generating import GeneratingFunction
from triaxial.actions.result import BOUND, FAMILIES, TO_DF, Family
from triaxial.model.any_finder import OCTANTS, nodes
from triaxial.model.base import BaseModel
from triaxial.model.maps import RAY
from triaxial.model.model import Model
from triaxial.model.quadrature import TINY, VelocityRule
from triaxial.potential.multipole import Multipole
from triaxial.potential.orbits import circular_period, follow
from triaxial.potential.profiles import PerfectEllipsoid
from triaxial.study.models.opening import distribution_functions, open_model
from triaxial.support.arrays import Array
from triaxial.support.datasets import variable

#: Fixed seeds, so that a run can be repeated.
_OCTANT_SEED, _ORBIT_SEED = 0, 1
#: The second rule's accuracy over the first's. It is the coarser, and so the cheaper, unless the
#: first is already as rough as `_ROUGH`.
_COARSER, _FINER = 0.6, 1.6
_ROUGH = 0.5
#: When an orbit's actions are found, in circular periods. They are not whole numbers, at which a
#: nearly circular orbit would always be met at the same phase.
_TIMES = np.linspace(0, 50, 6) * 1.0137
_TOLERANCE = 1e-8  # of the integrator; far below the scatter of either method


class _Finders(NamedTuple):
    """The action finders that are compared."""

    fudge: StaeckelFudge
    generating_function: GeneratingFunction
    other_foci: StaeckelFudge


class _Nodes(NamedTuple):
    """A velocity rule at one point: its stars, their weights, and the fudge's density on each."""

    stars: Array
    weight: Array
    density: Array


def of_model(model: str, spec: dict[str, Any], crosscheck: dict[str, Any]) -> xr.Dataset:
    """Cross-check a model in its own potential."""
    return _crosscheck(open_model(model, spec), crosscheck)


def control(spec: dict[str, Any], crosscheck: dict[str, Any]) -> xr.Dataset:
    """Cross-check a model's DF in the perfect ellipsoid, where the fudge is exact."""
    potential = Multipole.from_density(PerfectEllipsoid(b=0.8, c=0.6))
    df = next(iter(distribution_functions(spec).values()))
    return _crosscheck(Model(df, StaeckelFudge(potential)), crosscheck)


def _crosscheck(model: BaseModel, settings: dict[str, Any]) -> xr.Dataset:
    finders = _finders(model, settings["periods"])
    r = model.scale_radius * np.sort(settings["radii"])
    points = np.outer(r, RAY)

    first_rule = VelocityRule(settings["accuracy"])
    first_nodes = [_nodes(model, finders.fudge, point, first_rule) for point in points]
    data = xr.concat([_compare(model, finders, at) for at in first_nodes], "r", data_vars="all")

    second_rule = _second_rule(settings["accuracy"])
    second_nodes = [_nodes(model, finders.fudge, point, second_rule) for point in points]
    again = [float(_compare(model, finders, at).difference) for at in second_nodes]
    error = abs(data.difference.values - again)

    scatter = _action_scatter(model, finders, first_nodes, settings["orbits"])
    data = data.assign(
        quadrature_error=variable(
            "r", error, note="change of the difference with another set of nodes"
        ),
        action_scatter=variable("r finder", scatter),
    )
    data = data.assign_coords(
        r=variable("r", r, "length"),
        family=list(FAMILIES),
        finder=["fudge", "generating function"],
    )
    return data.assign_attrs(model.marks)


def _finders(model: BaseModel, periods: float) -> _Finders:
    assert isinstance(model.finder, StaeckelFudge)
    other_rule = "blended" if model.finder.foci.rule == "shape" else "shape"
    return _Finders(
        fudge=model.finder,
        generating_function=GeneratingFunction(model.potential, periods),
        other_foci=StaeckelFudge(model.potential, other_rule),
    )


def _second_rule(accuracy: float) -> VelocityRule:
    """Return a rule that shares no speed, no polar angle and no azimuth with that of `accuracy`."""
    factor = _COARSER if accuracy > _ROUGH else _FINER
    return VelocityRule(factor * accuracy, extra_rings=1)


def _f(model: BaseModel, J: Array) -> Array:
    """Return the sum of a model's DFs at an action finder's (J_λ, J_μ, J_ν)."""
    return np.sum([df(J * TO_DF) for df in model.dfs], axis=0)


def _nodes(model: BaseModel, fudge: StaeckelFudge, point: Array, rule: VelocityRule) -> _Nodes:
    """Return the nodes of a rule, each in one octant of velocity.

    The fudge is the same in every octant. The generating function is not, so each takes a random one.
    """
    in_every_octant, weight = nodes(fudge, point, rule)
    octant = np.random.default_rng(_OCTANT_SEED).integers(len(OCTANTS), size=weight.shape)
    speed, direction = np.indices(weight.shape)
    stars = in_every_octant[octant, speed, direction].reshape(-1, 6)
    weight = weight.ravel()
    return _Nodes(stars, weight, density=weight * _f(model, fudge(stars).J))


def _compare(model: BaseModel, finders: _Finders, at: _Nodes) -> xr.Dataset:
    """Compare the densities that the finders give on the nodes `at` one point."""
    found = finders.generating_function(at.stars)
    density = at.weight * _f(model, found.J)
    excess = density - at.density
    total = max(at.density.sum(), TINY)
    families = [found.family == family for family in BOUND]
    unconverged = ~found.converged

    inner_tube = found.family == Family.INNER_LONG_AXIS_TUBE
    swapped_J = np.where(inner_tube[:, None], found.J[:, [1, 0, 2]], found.J)
    swapped_excess = at.weight * _f(model, swapped_J) - at.density

    with_other_foci = at.weight @ _f(model, finders.other_foci(at.stars).J)

    variables = {
        "fudge": variable("", at.density.sum(), "density", note="density by the fudge"),
        "generating_function": variable(
            "",
            density.sum(),
            "density",
            note="density by the generating function, on the same nodes",
        ),
        "other_foci_difference": variable(
            "",
            density.sum() / max(with_other_foci, TINY) - 1,
            note="the difference if the fudge uses the other foci rule",
        ),
        "difference": variable(
            "", excess.sum() / total, note="generating function over fudge, less 1"
        ),
        "family_difference": variable(
            "family",
            [excess[members].sum() / total for members in families],
            note="the part of the difference on each family, as the integrated orbits class them",
        ),
        "family_share": variable(
            "family",
            [at.density[members].sum() / total for members in families],
            note="share of the fudge's density",
        ),
        "unconverged_share": variable(
            "",
            density[unconverged].sum() / max(density.sum(), TINY),
            note="share of the generating function's density on orbits whose fit did not converge",
        ),
        "unconverged_difference": variable(
            "",
            excess[unconverged].sum() / total,
            note="the part of the difference on those orbits",
        ),
        "swapped_difference": variable(
            "",
            swapped_excess.sum() / total,
            note="the difference if inner long-axis tubes have their first two actions exchanged",
        ),
    }
    return xr.Dataset(variables)


def _action_scatter(
    model: BaseModel, finders: _Finders, points: list[_Nodes], orbits: int
) -> Array:
    """Return the median scatter of J along an orbit, over ΣJ, for each point and each method."""
    stars = np.concatenate([_drawn_by_density(at, orbits) for at in points])
    periods = circular_period(model.potential, model.potential.energy(stars))
    along_orbits = follow(model.potential, stars, periods, _TIMES, _TOLERANCE).reshape(-1, 6)
    medians = []
    for finder in (finders.fudge, finders.generating_function):
        J = finder(along_orbits).J.reshape(len(points), orbits, len(_TIMES), 3)
        largest_scatter = J.std(axis=2).max(axis=-1)
        mean_sum = J.mean(axis=2).sum(axis=-1)
        medians.append(np.median(largest_scatter / mean_sum, axis=1))
    return np.column_stack(medians)


def _drawn_by_density(at: _Nodes, count: int) -> Array:
    mass = at.density + TINY
    chosen = np.random.default_rng(_ORBIT_SEED).choice(len(mass), count, p=mass / mass.sum())
    return at.stars[chosen]
