"""A matched distribution function over action space, and how well it meets its target."""

from typing import Any

import numpy as np
import xarray as xr

from triaxial.df.coordinates import from_coordinates
from triaxial.study.models.opening import open_model
from triaxial.support.arrays import on_rays
from triaxial.support.datasets import variable


def run(model: str, spec: dict[str, Any]) -> xr.Dataset:
    """Tabulate f on triangles of constant J_r + J_φ + J_θ. A composite shows its first component."""
    whole = open_model(model, spec)
    name, part = next(iter(whole.parts.items()))
    shares, df = np.array([0.1, 0.5, 0.9]), part.df
    sums = np.array([df.mass_profile.quantile(share) for share in shares]) * df.scale_action
    a, b = np.linspace(1e-3, 1, 60), np.linspace(0, 1, 40)
    J = from_coordinates(*np.meshgrid(np.log(sums), a, b, indexing="ij"))
    f = df(J.reshape(3, -1).T).reshape(J.shape[1:])
    low, high = map(df.mass_profile.quantile, (1e-4, 0.995))
    size = df.scale_action * np.geomspace(low, high, 100)
    corners = df(on_rays(size, np.vstack([np.eye(3), np.full(3, 1 / 3)]))).reshape(-1, 4)
    # Two of the three dimensions of a triangle's area are a and b, with the Jacobian a³.
    mean = np.average(f.mean(axis=2), axis=1, weights=a**3)
    return (
        part.residual.assign(
            relative_f=variable(
                "share a b", f / mean[:, None, None], note="over its mean on the triangle"
            ),
            f=variable(
                "size corner", corners * df.scale_action**3 / df.mass, note="in units of M / J0^3"
            ),
        )
        .assign_coords(
            share=variable("share", shares),
            a=variable("a", a, note="sqrt(L / (J_r + L))"),
            b=variable("b", b, note="J_theta / L"),
            size=variable("size", size / df.scale_action, note="(J_r + L) / J0"),
            corner=["J_r", "J_phi", "J_theta", "equal"],
        )
        .assign_attrs(whole.marks, component=name)
    )
