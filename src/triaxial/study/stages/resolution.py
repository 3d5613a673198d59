"""The headline numbers, and how they change when each numerical choice is refined."""

from typing import Any

import numpy as np
import xarray as xr

from triaxial.datasets import variable
from triaxial.model.base import BaseModel
from triaxial.observe.isophotes import fit_isophotes
from triaxial.observe.projection import project
from triaxial.study.measures import refined
from triaxial.study.models import RAY, marks, open_model, relaxed


def headline(model: BaseModel) -> dict[str, tuple[float, str, str]]:
    """Measure a model. Inside is 0.1 scale radii and outside 10, on the paper's ray."""
    assert model.history is not None
    r = model.dfs[0].scale_radius * np.array([0.1, 10])
    shape = model.axis_ratios(r[0]).isel(r=0)
    ray = model.moments(np.outer(r, RAY), min(4 * model.accuracy, 16))
    inside, outside = (ray.family_density / ray.density).values
    axes = np.linalg.eigh(ray.dispersion.values)[1]
    cartesian, radial = np.degrees(
        np.arccos(np.minimum([abs(axes[0]).max(axis=0).min(), abs(RAY @ axes[1]).max()], 1))
    )
    twist = fit_isophotes(project(model, np.pi / 4, np.pi / 4, pixels=2)).twist
    return {
        "density_b": (float(shape.density_b), "number", "b/a inside"),
        "density_c": (float(shape.density_c), "number", "c/a inside"),
        "twist": (abs(float(twist)), "twist", "twist"),
        "mass_ratio": (float(model.history.mass[-1]) / model.mass, "number", "mass"),
        "box_inside": (inside[0], "number", "boxes inside"),
        "tubes_outside": (1 - outside[0], "number", "tubes outside"),
        "long_tubes_outside": (outside[2] + outside[3], "number", "long-axis tubes outside"),
        "cartesian_offset": (cartesian, "angle", "offset from Cartesian inside"),
        "radial_offset": (radial, "angle", "offset from radial outside"),
    }


def run(model: str, foci: str, spec: dict[str, Any], variants: list[str]) -> xr.Dataset:
    """Relax again for each variant.

    An `_error` adds the shifts of the numerical variants in quadrature. Another foci rule is a
    cruder method and no refinement, so its shift is shown but not added.
    """
    base = open_model(model, foci, spec)
    assert base.history is not None
    # A loose stopping rule makes the result depend on the start, so then all start alike.
    start = base.potential if base.history.attrs["stop"] == "shape" else None
    rows, converged = [headline(base)], [base.converged]
    for variant in variants:
        other = relaxed(spec, start=start, **refined(base, variant))
        rows.append(headline(other))
        converged.append(other.converged)
    data, numerical = {}, [variant != "foci" for variant in ("default", *variants)]
    for name, (value, kind, note) in rows[0].items():
        values = np.array([row[name][0] for row in rows])
        data[name] = variable("variant", values, kind, note)
        data[f"{name}_error"] = variable("", np.linalg.norm((values - value)[numerical]), kind)
    moving = np.append(base.history.potential_change.values >= 0.01, False)
    return xr.Dataset(
        data
        | {
            "variant_converged": variable("variant", converged),
            "iterations": variable("", base.history.sizes["iteration"]),
            "iterations_to_one_percent": variable(
                "", moving.argmin() + 1, note="until a step changes the potential by under 1%"
            ),
        },
        coords={"variant": ["default", *variants]},
        attrs=marks(base),
    )
