"""From integrals over velocity to a labelled table of moments."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from triaxial.actions.result import FAMILIES
from triaxial.model.any_finder import local_axes
from triaxial.support.arrays import Array
from triaxial.support.datasets import AXES, variable


def derive(points: Array, families: Array, momentum: Array, second: Array) -> list[Array]:
    """Derive the columns of `table` from ρ by family, ρ v̄ and ρ <v_i v_j>. Where ρ = 0 all are 0."""
    density = families.sum(axis=1)
    per_mass = np.divide(1, density, out=np.zeros_like(density), where=density > 0)
    mean, second = momentum * per_mass[:, None], second * per_mass[:, None, None]
    dispersion = second - mean[:, :, None] * mean[:, None, :]
    radial = local_axes(points)[:, 0]
    along = np.einsum("ni,nij,nj->n", radial, dispersion, radial)
    across = np.trace(dispersion, axis1=1, axis2=2) - along
    major = np.linalg.eigh(dispersion)[1][:, :, -1]
    tilt = np.degrees(np.arccos(np.minimum(abs(np.sum(major * radial, axis=1)), 1)))
    anisotropy = 1 - np.divide(across, 2 * along, out=np.ones_like(along), where=along > 0)
    sigmas = np.sqrt(abs(along)), np.sqrt(abs(np.einsum("nii->ni", dispersion)))
    tilt = np.where(density > 0, tilt, 0)
    return [density, families, mean, second, dispersion, tilt, anisotropy, *sigmas]


def table(points: Array, columns: Sequence[Array]) -> xr.Dataset:
    """Label the columns that `derive` returns."""
    density, families, mean, second, dispersion, tilt, anisotropy, sigma_r, sigma = columns
    tensor = variable("point i j", dispersion, "energy", "<v_i v_j> - <v_i><v_j>")
    return xr.Dataset(
        {
            "density": variable("point", density, "density"),
            "family_density": variable("point family", families, "density"),
            "mean_velocity": variable("point i", mean, "velocity"),
            "second_moment": variable("point i j", second, "energy", "<v_i v_j>"),
            "dispersion_tensor": tensor,
            "dispersion": tensor,
            "sigma": variable("point i", sigma, "velocity"),
            "sigma_r": variable("point", sigma_r, "velocity"),
            "tilt": variable("point", tilt, "angle", "major axis from the radial direction"),
            "anisotropy": variable("point", anisotropy),
        },
        coords={
            "family": list(FAMILIES),
            "i": AXES,
            "j": AXES,
            "position": variable("point i", points, "length"),
        },
    )
