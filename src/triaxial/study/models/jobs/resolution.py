"""The headline numbers, and how they change with each numerical choice and each choice of method."""

from typing import Any

import numpy as np
import xarray as xr

from triaxial.model.base import BaseModel
from triaxial.model.maps import RAY
from triaxial.observe.isophotes import fit_isophotes
from triaxial.observe.projection import isophote_image
from triaxial.study.models.building import relaxed, varied
from triaxial.study.models.opening import open_model
from triaxial.study.models.variants import METHOD, budget, refined
from triaxial.support.datasets import variable

#: Semi-major axes, in scale radii, over which the twist may be fitted. The paper does not give its own.
WINDOWS = ((0.1, 1.0), (0.1, 0.5), (0.5, 1.0), (0.1, 2.0))


def headline(model: BaseModel) -> tuple[dict[str, tuple[float, str, str]], list[float]]:
    """Measure a model, and its twist in each window. Inside is 0.1 r₀ and outside 10, on the ray."""
    r = model.scale_radius * np.array([0.1, 10])
    shape = model.axis_ratios(r[0]).isel(r=0)
    b, c = float(shape.density_b), float(shape.density_c)
    ray = model.moments(np.outer(r, RAY), min(4 * model.accuracy, 16))
    inside, outside = (ray.family_density / ray.density).values
    axes = np.linalg.eigh(ray.dispersion_tensor.values)[1]
    cartesian, radial = np.degrees(
        np.arccos(np.minimum([abs(axes[0]).max(axis=0).min(), abs(RAY @ axes[1]).max()], 1))
    )
    low, high = model.scale_radius * np.array([np.min(WINDOWS), np.max(WINDOWS)])
    image = isophote_image(model, np.pi / 4, np.pi / 4, low, high)
    sizes = (model.scale_radius * np.linspace(*window, 19) for window in WINDOWS)
    twists = [abs(float(fit_isophotes(image, a).twist_per_scale_radius)) for a in sizes]
    mass = model.mass_in_density if model.history is None else float(model.history.mass[-1])
    return {
        "density_b": (b, "number", "b/a inside"),
        "density_c": (c, "number", "c/a inside"),
        "triaxiality": (
            (1 - b * b) / (1 - c * c) if c < 0.99 else np.nan,
            "number",
            "triaxiality inside",
        ),
        "twist": (twists[0], "angle", "twist per scale radius"),
        "mass_ratio": (mass / model.mass, "number", "mass"),
        "box_inside": (inside[0], "number", "boxes inside"),
        "tubes_outside": (1 - outside[0], "number", "tubes outside"),
        "long_tubes_outside": (outside[2] + outside[3], "number", "long-axis tubes outside"),
        "cartesian_offset": (cartesian, "angle", "offset from Cartesian inside"),
        "radial_offset": (radial, "angle", "offset from radial outside"),
    }, twists


def _iterations(base: Any, spec: dict[str, Any], variants: list[str]) -> dict[str, Any]:
    """Count the steps until the potential changes by under 1%, also with the other foci rule."""
    rule: Any = {"stop": "potential", "tolerance": 0.01, "min_iterations": 0}
    others = [relaxed(spec, **rule | refined(base, name)) for name in variants if name in METHOD]
    counts = [
        int(np.append(m.history.potential_change >= 0.01, False).argmin()) + 1  # type: ignore[union-attr]
        for m in (base, *others)
    ]
    note = "until a step changes the potential by under 1%"
    return {
        "iterations": variable("", base.history.sizes["iteration"]),
        "iterations_to_one_percent": variable("", counts[0], note=note),
    } | budget("iterations_to_one_percent", counts[0], [], counts[1:])


def run(model: str, spec: dict[str, Any], variants: list[str]) -> xr.Dataset:
    """Build the model again for each variant, and give each number its errors."""
    base = open_model(model, spec)
    models = [base, *(varied(base, spec, variant) for variant in variants)]
    rows, twists = zip(*map(headline, models), strict=True)
    data, method = {}, np.isin(["default", *variants], METHOD)
    for name, (value, kind, note) in rows[0].items():
        values = np.array([row[name][0] for row in rows])
        choices = values[method]
        if name == "twist":
            choices = np.ravel([twists[0], *np.array(twists)[method]])
        data[name] = variable("variant", values, kind, note)
        data |= budget(name, value, values[~method], choices, kind)
    data["variant_converged"] = variable("variant", [other.converged for other in models])
    data["twist_by_window"] = variable("window", twists[0], "angle")
    return xr.Dataset(
        data | (_iterations(base, spec, variants) if base.history is not None else {}),
        coords={
            "variant": ["default", *variants],
            "window": [f"{a:g} to {b:g}" for a, b in WINDOWS],
        },
        attrs=base.marks,
    )
