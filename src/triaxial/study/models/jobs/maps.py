"""A model's intrinsic properties: its foci, its moments, its axis ratios, and f over action space."""

from typing import Any

import numpy as np
import xarray as xr

from triaxial.actions.fudge import StaeckelFudge
from triaxial.df.base import DistributionFunction
from triaxial.df.coordinates import from_coordinates
from triaxial.io.files import save
from triaxial.model.maps import RAY, plane_maps, ray_profile, shape_profile
from triaxial.potential.fields import Field
from triaxial.potential.formulas import isochrone_density
from triaxial.potential.profiles import Dehnen
from triaxial.study.models.opening import open_model
from triaxial.support.arrays import on_rays
from triaxial.support.datasets import variable

#: The shares of the mass inside the triangles on which f is shown: the centre, the body, the outskirts.
_SHARES = np.array([0.1, 0.5, 0.9])
#: A grid over a triangle. It stops short of the corner a = 0, where b has no meaning.
_A = np.linspace(1e-3, 1, 60)
_B = np.linspace(0, 1, 40)
#: The rays in action space along which f is shown: to each corner of a triangle, and to its middle.
_ACTION_RAYS = {
    "J_r": (1, 0, 0),
    "J_phi": (0, 1, 0),
    "J_theta": (0, 0, 1),
    "equal": (1 / 3, 1 / 3, 1 / 3),
}
#: The shares of the mass inside the two ends of those rays, which so span nearly all of it.
_INNERMOST, _OUTERMOST = 1e-4, 0.995
_POINTS_ON_RAY = 100  # enough for a smooth curve


def foci(model: str, spec: dict[str, Any], outputs: list[str], record: str) -> None:
    """Write the table of foci that the finished model's action finder uses."""
    subject = open_model(model, spec)
    assert isinstance(subject.finder, StaeckelFudge)
    save(subject.finder.foci, outputs[0], parameters=record, **subject.marks)


def moments(model: str, spec: dict[str, Any], maps: dict[str, Any]) -> xr.Dataset:
    """Tabulate the moments in the principal planes, and each family's density on the paper's ray."""
    subject = open_model(model, spec)
    ray = ray_profile(subject, maps["radii"], maps["accuracy"])
    if any(df.mass_profile.cusped for df in subject.dfs):
        name = "Hernquist"
        sphere: Field = Dehnen(mass=subject.mass, scale_radius=subject.scale_radius)
    else:
        name = "isochrone"
        sphere = isochrone_density(subject.mass, subject.scale_radius)
    reference = variable("r", sphere(np.outer(ray.r, RAY)), "density", note=name)
    return plane_maps(subject, **maps).merge(ray).assign(ray_reference=reference)


def axis_ratios(model: str, spec: dict[str, Any], accuracy: float) -> xr.Dataset:
    """Fit ellipses to the contours of the density and of the potential, against radius."""
    subject = open_model(model, spec)
    return shape_profile(subject, accuracy).assign_attrs(subject.marks)


def action_space(model: str, spec: dict[str, Any]) -> xr.Dataset:
    """Tabulate a matched f, beside its residuals. A composite shows its first component."""
    whole = open_model(model, spec)
    name, part = next(iter(whole.parts.items()))
    assert part.residual is not None
    residual = part.residual.drop_vars("b", errors="ignore")  # here that names a direction of J
    data = residual.merge(_on_triangles(part.df)).merge(_along_rays(part.df))
    return data.assign_attrs(whole.marks, component=name)


def _on_triangles(df: DistributionFunction) -> xr.Dataset:
    """Tabulate f on triangles of constant J_r + J_φ + J_θ, over its mean on each."""
    sums = np.array([df.mass_profile.quantile(share) for share in _SHARES]) * df.scale_action
    log_sum, a, b = np.meshgrid(np.log(sums), _A, _B, indexing="ij")
    J = from_coordinates(log_sum, a, b)
    f = df(J.reshape(3, -1).T).reshape(a.shape)
    # An element of a triangle's area is proportional to a³ da db.
    mean = np.average(f.mean(axis=2), axis=1, weights=_A**3)
    relative = f / mean[:, None, None]
    return xr.Dataset(
        {"relative_f": variable("share a b", relative, note="over its mean on the triangle")},
        coords={
            "share": variable("share", _SHARES),
            "a": variable("a", _A, note="sqrt(L / (J_r + L))"),
            "b": variable("b", _B, note="J_theta / L"),
        },
    )


def _along_rays(df: DistributionFunction) -> xr.Dataset:
    """Tabulate f against the sum of the actions, along each ray."""
    low = df.mass_profile.quantile(_INNERMOST)
    high = df.mass_profile.quantile(_OUTERMOST)
    size = df.scale_action * np.geomspace(low, high, _POINTS_ON_RAY)
    rays = np.array(list(_ACTION_RAYS.values()))
    f = df(on_rays(size, rays)).reshape(len(size), len(rays))
    scaled = f * df.scale_action**3 / df.mass
    return xr.Dataset(
        {"f": variable("size corner", scaled, note="in units of M / J0^3")},
        coords={
            "size": variable("size", size / df.scale_action, note="(J_r + L) / J0"),
            "corner": list(_ACTION_RAYS),
        },
    )
