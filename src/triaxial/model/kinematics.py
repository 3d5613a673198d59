"""From integrals over velocity to a labelled table of moments."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from triaxial.actions.result import FAMILIES
from triaxial.model.moments import Sums
from triaxial.model.quadrature import local_axes
from triaxial.support.arrays import Array
from triaxial.support.datasets import AXES, variable


class Moments(NamedTuple):
    """The velocity moments at N points. Where ρ = 0 all are 0."""

    density: Array  # (N,)
    family_density: Array  # (N, 4)
    mean_velocity: Array  # (N, 3)
    second_moment: Array  # (N, 3, 3): <v_i v_j>
    dispersion_tensor: Array  # (N, 3, 3): σ²_ij
    sigma: Array  # (N, 3): σ along x, y and z
    sigma_r: Array  # (N,)
    tilt: Array  # (N,): of the velocity ellipsoid's major axis from the radius, in degrees
    anisotropy: Array  # (N,): β


def derive(points: Array, sums: Sums) -> Moments:
    """Derive the moments from the integrals of f at `points`."""
    density = sums.families.sum(axis=1)
    per_mass = np.divide(1, density, out=np.zeros_like(density), where=density > 0)
    mean = sums.momentum * per_mass[:, None]
    second = sums.second * per_mass[:, None, None]
    dispersion = second - mean[:, :, None] * mean[:, None, :]

    r_hat = local_axes(points)[:, 0]
    radial = np.einsum("ni,nij,nj->n", r_hat, dispersion, r_hat)
    tangential = np.trace(dispersion, axis1=1, axis2=2) - radial
    ratio = np.divide(tangential, 2 * radial, out=np.ones_like(radial), where=radial > 0)

    major_axis = np.linalg.eigh(dispersion).eigenvectors[:, :, -1]
    cos_tilt = np.minimum(abs(np.sum(major_axis * r_hat, axis=1)), 1)
    return Moments(
        density=density,
        family_density=sums.families,
        mean_velocity=mean,
        second_moment=second,
        dispersion_tensor=dispersion,
        sigma=np.sqrt(abs(np.einsum("nii->ni", dispersion))),
        sigma_r=np.sqrt(abs(radial)),
        tilt=np.where(density > 0, np.degrees(np.arccos(cos_tilt)), 0),
        anisotropy=1 - ratio,
    )


def table(points: Array, moments: Moments) -> xr.Dataset:
    """Label the `moments` at `points`."""
    tensor = variable("point i j", moments.dispersion_tensor, "energy", "<v_i v_j> - <v_i><v_j>")
    return xr.Dataset(
        {
            "density": variable("point", moments.density, "density"),
            "family_density": variable("point family", moments.family_density, "density"),
            "mean_velocity": variable("point i", moments.mean_velocity, "velocity"),
            "second_moment": variable("point i j", moments.second_moment, "energy", "<v_i v_j>"),
            "dispersion_tensor": tensor,
            "dispersion": tensor,
            "sigma": variable("point i", moments.sigma, "velocity"),
            "sigma_r": variable("point", moments.sigma_r, "velocity"),
            "tilt": variable(
                "point", moments.tilt, "angle", "major axis from the radial direction"
            ),
            "anisotropy": variable("point", moments.anisotropy),
        },
        coords={
            "family": list(FAMILIES),
            "i": AXES,
            "j": AXES,
            "position": variable("point i", points, "length"),
        },
    )
