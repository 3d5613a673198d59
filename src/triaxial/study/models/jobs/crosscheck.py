"""The density along the paper's ray by the fudge and by the generating function (App. C)."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from triaxial.actions.fudge import StaeckelFudge
from triaxial.actions.generating import GeneratingFunction
from triaxial.actions.result import BOUND, FAMILIES, TO_DF, Family
from triaxial.model.any_finder import nodes
from triaxial.model.base import BaseModel
from triaxial.model.maps import RAY
from triaxial.model.model import Model
from triaxial.model.quadrature import VelocityRule
from triaxial.potential.formulas import perfect_ellipsoid_density
from triaxial.potential.multipole import Multipole
from triaxial.potential.orbits import circular_period, follow
from triaxial.study.models.opening import distribution_functions, open_model
from triaxial.support.arrays import Array
from triaxial.support.datasets import variable


def _f(model: BaseModel, J: Array) -> Array:
    return np.sum([df(J * TO_DF) for df in model.dfs], axis=0)


class _Nodes(NamedTuple):
    """The fixed rule at one point."""

    stars: Array
    weight: Array
    fudge: Array  # the density on each node, by the fudge


def _nodes(model: BaseModel, point: Array, rule: VelocityRule) -> _Nodes:
    """Return the nodes of the fixed rule, each in one octant of velocity.

    The fudge is the same in every octant. The generating function is not, so the nodes take turns.
    """
    assert isinstance(model.finder, StaeckelFudge)
    stars, weight = nodes(model.finder, point, rule)
    octants = np.random.default_rng(0).integers(4, size=weight.shape)
    stars, weight = stars[octants, *np.indices(weight.shape)].reshape(-1, 6), weight.ravel()
    return _Nodes(stars, weight, weight * _f(model, model.finder(stars).J))


def _compare(
    model: BaseModel, slow: GeneratingFunction, rule: _Nodes, rival: StaeckelFudge
) -> dict[str, Any]:
    """Apply both methods to the same nodes, so that most of the quadrature error cancels."""
    stars, weight, fudge = rule
    found = slow(stars)
    fitted = weight * _f(model, found.J)
    swapped = weight * _f(
        model,
        np.where(
            found.family[:, None] == Family.INNER_LONG_AXIS_TUBE, found.J[:, [1, 0, 2]], found.J
        ),
    )
    total, excess = max(fudge.sum(), 1e-300), fitted - fudge
    return {
        "fudge": fudge.sum(),
        "generating_function": fitted.sum(),
        "other_foci_difference": fitted.sum() / max(weight @ _f(model, rival(stars).J), 1e-300) - 1,
        "difference": excess.sum() / total,
        "family_difference": [excess[found.family == k].sum() / total for k in BOUND],
        "family_share": [fudge[found.family == k].sum() / total for k in BOUND],
        "unconverged_share": fitted[~found.converged].sum() / max(fitted.sum(), 1e-300),
        "unconverged_difference": excess[~found.converged].sum() / total,
        "swapped_difference": (swapped - fudge).sum() / total,
    }


def _scatter(model: BaseModel, slow: GeneratingFunction, rules: list[_Nodes], orbits: int) -> Array:
    """Return each point's and method's median scatter of J, over ΣJ, along orbits drawn by density."""

    def draw(rule: _Nodes) -> Array:
        mass = rule.fudge + 1e-300
        return rule.stars[np.random.default_rng(1).choice(len(mass), orbits, p=mass / mass.sum())]

    stars = np.concatenate([*map(draw, rules)])
    periods = circular_period(model.potential, model.potential.energy(stars))
    along = follow(model.potential, stars, periods, np.linspace(0, 50, 6) * 1.0137, 1e-8)
    found = [finder(along.reshape(-1, 6)).J for finder in (model.finder, slow)]
    actions = np.reshape(found, (2, len(rules), orbits, -1, 3))
    return np.median(actions.std(axis=3).max(axis=-1) / actions.mean(axis=3).sum(axis=-1), axis=2).T


_NOTES = {
    "fudge": "density by the fudge",
    "generating_function": "density by the generating function, on the same nodes",
    "other_foci_difference": "the difference if the fudge uses the other foci rule",
    "difference": "generating function over fudge, less 1",
    "family_difference": "the part of the difference on each family, as the integrated orbits class them",
    "family_share": "share of the fudge's density",
    "unconverged_share": "share of the generating function's density on orbits whose fit did not converge",
    "unconverged_difference": "the part of the difference on those orbits",
    "swapped_difference": "the difference if inner long-axis tubes have their first two actions exchanged",
}


def run(spec: dict[str, Any], crosscheck: dict[str, Any], model: str = "") -> xr.Dataset:
    """Cross-check a model; or, with none, its DF in the perfect ellipsoid, where the fudge is exact."""
    if model:
        subject = open_model(model, spec)
    else:
        exact = StaeckelFudge(Multipole.from_density(perfect_ellipsoid_density()))
        subject = Model(next(iter(distribution_functions(spec).values())), exact)
    slow, accuracy = (
        GeneratingFunction(subject.potential, crosscheck["periods"]),
        crosscheck["accuracy"],
    )
    r = subject.scale_radius * np.sort(crosscheck["radii"])
    points = np.outer(r, RAY)
    assert isinstance(subject.finder, StaeckelFudge)
    rival = StaeckelFudge(
        subject.potential, "blended" if subject.finder.foci.rule == "shape" else "shape"
    )
    rules = [_nodes(subject, point, VelocityRule(accuracy)) for point in points]
    rows = [_compare(subject, slow, rule, rival) for rule in rules]
    data = {
        name: variable(
            "r family" if name.startswith("family") else "r",
            [row[name] for row in rows],
            "density" if note.startswith("density") else "number",
            note,
        )
        for name, note in _NOTES.items()
    }
    # The second rule shares no speed, no polar angle and no azimuth with the first.
    other = VelocityRule(0.6 * accuracy if accuracy > 0.5 else 1.6 * accuracy, extra_rings=1)
    again = [
        _compare(subject, slow, _nodes(subject, point, other), rival)["difference"]
        for point in points
    ]
    error = abs(data["difference"][1] - again)
    return xr.Dataset(
        data
        | {
            "quadrature_error": variable(
                "r", error, note="change of the difference with another set of nodes"
            ),
            "action_scatter": variable(
                "r finder", _scatter(subject, slow, rules, crosscheck["orbits"])
            ),
        },
        coords={
            "r": variable("r", r, "length"),
            "family": list(FAMILIES),
            "finder": ["fudge", "generating function"],
        },
        attrs=subject.marks,
    )
