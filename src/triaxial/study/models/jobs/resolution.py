"""The headline numbers, and how they change with each numerical choice and each choice of method.

1. The model is built again for each variant.
2. Each is measured where the paper's claims are made: inside, at 0.1 r₀, and outside, at 10 r₀.
3. A number's shifts under the numerical variants give its error, and those under the other methods
   give its range. The twist's range also covers the windows over which it may be fitted.
"""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from triaxial.model.base import BaseModel
from triaxial.model.maps import RAY
from triaxial.model.quadrature import raised_accuracy
from triaxial.observe.isophotes import TWIST_ISOPHOTES, fit_isophotes
from triaxial.observe.projection import isophote_image
from triaxial.study.models.building import matched, relaxed
from triaxial.study.models.opening import open_model
from triaxial.study.models.variants import METHOD, budget, refined, refined_match
from triaxial.support.datasets import variable

#: The radii of the paper's claims, in scale radii.
_INSIDE, _OUTSIDE = 0.1, 10
#: Shares of the families have steps in their integrands, so they take this many times the accuracy.
_FOR_FAMILIES = 4
#: Above this c/a a model is so round that its triaxiality is a ratio of two errors.
_ROUND = 0.99
_VIEW = np.pi / 4  # both θ and φ of the paper's Fig. 8
#: Semi-major axes, in scale radii, over which the twist may be fitted. The paper does not give its
#: own. The first is the one that we quote.
_WINDOWS = ((0.1, 1.0), (0.1, 0.5), (0.5, 1.0), (0.1, 2.0))
#: The paper stops once a step changes the potential by less than this.
_PAPER_TOLERANCE = 0.01


class _Number(NamedTuple):
    """A headline number, the words by which a figure names it, and its kind of quantity."""

    value: float
    note: str
    kind: str = "number"


def error_budget(model: str, spec: dict[str, Any], variants: list[str]) -> xr.Dataset:
    """Build the model again for each variant, and give each number its errors."""
    base = open_model(model, spec)
    names = ["default", *variants]
    models = [base, *(_varied(base, spec, variant) for variant in variants)]
    numbers, twists = zip(*map(_headline, models), strict=True)
    is_method = np.isin(names, METHOD)

    data = {}
    for name, number in numbers[0].items():
        values = np.array([each[name].value for each in numbers])
        methods = values[is_method]
        if name == "twist":
            methods = np.append(twists[0], np.array(twists)[is_method])
        data[name] = variable("variant", values, number.kind, number.note)
        data |= budget(
            name, number.value, refinements=values[~is_method], methods=methods, kind=number.kind
        )
    data["variant_converged"] = variable("variant", [each.converged for each in models])
    data["twist_by_window"] = variable("window", twists[0], "angle")
    if base.history is not None:
        data["iterations"] = variable("", base.history.sizes["iteration"])
        data |= _iterations_by_the_papers_rule(base, spec, variants)

    windows = [f"{low:g} to {high:g}" for low, high in _WINDOWS]
    return xr.Dataset(data, coords={"variant": names, "window": windows}, attrs=base.marks)


def _varied(base: BaseModel, spec: dict[str, Any], variant: str) -> BaseModel:
    """Build a model again with one choice changed."""
    if base.history is None:
        return matched(spec, **refined_match(base, spec["matching"], variant))
    # A loose stopping rule makes the result depend on the start, so then all start alike.
    start = base.potential if base.history.attrs["stop"] == "shape" else None
    return relaxed(spec, start=start, **refined(base, variant))


def _headline(model: BaseModel) -> tuple[dict[str, _Number], list[float]]:
    """Return a model's numbers by name, and its twist in each window."""
    r = model.scale_radius * np.array([_INSIDE, _OUTSIDE])
    shape = _shape(model, r[0])
    accuracy = raised_accuracy(model.accuracy, _FOR_FAMILIES)
    moments = model.moments(np.outer(r, RAY), accuracy)
    twists = _twists(model)
    mass = model.mass_in_density if model.history is None else float(model.history.mass[-1])
    numbers = {
        **shape,
        "twist": _Number(twists[0], "twist per scale radius", "angle"),
        "mass_ratio": _Number(mass / model.mass, "mass"),
        **_family_shares(moments),
        **_alignments(moments),
    }
    return numbers, twists


def _shape(model: BaseModel, radius: float) -> dict[str, _Number]:
    ratios = model.axis_ratios(radius).isel(r=0)
    b, c = float(ratios.density_b), float(ratios.density_c)
    triaxiality = (1 - b * b) / (1 - c * c) if c < _ROUND else np.nan
    return {
        "density_b": _Number(b, "b/a inside"),
        "density_c": _Number(c, "c/a inside"),
        "triaxiality": _Number(triaxiality, "triaxiality inside"),
    }


def _twists(model: BaseModel) -> list[float]:
    """Return the size of the twist per scale radius in each window."""
    smallest = model.scale_radius * np.min(_WINDOWS)
    largest = model.scale_radius * np.max(_WINDOWS)
    image = isophote_image(model, _VIEW, _VIEW, smallest, largest)
    twists = []
    for low, high in _WINDOWS:
        fit = fit_isophotes(image, model.scale_radius * np.linspace(low, high, TWIST_ISOPHOTES))
        twists.append(abs(float(fit.twist_per_scale_radius)))
    return twists


def _family_shares(moments: xr.Dataset) -> dict[str, _Number]:
    """Return shares of the density, given the `moments` inside and outside."""
    shares = moments.family_density / moments.density
    box_inside, box_outside = shares.sel(family="box").values
    _, inner_outside = shares.sel(family="inner_long_axis_tube").values
    _, outer_outside = shares.sel(family="outer_long_axis_tube").values
    return {
        "box_inside": _Number(box_inside, "boxes inside"),
        "tubes_outside": _Number(1 - box_outside, "tubes outside"),
        "long_tubes_outside": _Number(inner_outside + outer_outside, "long-axis tubes outside"),
    }


def _alignments(moments: xr.Dataset) -> dict[str, _Number]:
    """Return how far the velocity ellipsoid is from Cartesian inside, and from radial outside."""
    # The columns of each matrix are the ellipsoid's axes.
    inside, outside = np.linalg.eigh(moments.dispersion_tensor.values)[1]
    to_nearest_cartesian = abs(inside).max(axis=0)
    to_radial = abs(RAY @ outside)
    cartesian = _degrees_from_cosine(to_nearest_cartesian.min())  # the worst of the three axes
    radial = _degrees_from_cosine(to_radial.max())  # the best
    return {
        "cartesian_offset": _Number(cartesian, "offset from Cartesian inside", "angle"),
        "radial_offset": _Number(radial, "offset from radial outside", "angle"),
    }


def _degrees_from_cosine(cosine: float) -> float:
    return np.degrees(np.arccos(np.minimum(cosine, 1)))


def _iterations_by_the_papers_rule(
    base: BaseModel, spec: dict[str, Any], variants: list[str]
) -> dict[str, Any]:
    """Count the steps until the potential changes by under 1%, also with the other foci rule."""
    papers_rule = {"stop": "potential", "tolerance": _PAPER_TOLERANCE, "min_iterations": 0}
    count = _steps_until_small(base)
    methods = [
        _steps_until_small(relaxed(spec, **papers_rule, **refined(base, variant)))
        for variant in variants
        if variant in METHOD
    ]
    name = "iterations_to_one_percent"
    note = "until a step changes the potential by under 1%"
    errors = budget(name, count, refinements=[], methods=methods)
    return {name: variable("", count, note=note)} | errors


def _steps_until_small(model: BaseModel) -> int:
    """Count the steps up to the first within the paper's tolerance, or else one more than all."""
    assert model.history is not None
    large = model.history.potential_change.values >= _PAPER_TOLERANCE
    first_small = len(large) if large.all() else int(large.argmin())
    return first_small + 1
