"""The figures that papers quote, at the effective radius R_e of the light.

Those of the masses and the shape follow from a potential's parameters, and need no fit. Those of the orbits
need a fitted f(J).
"""

from typing import NamedTuple

import numpy as np
from scipy.integrate import simpson
from scipy.optimize import brentq

from triaxial.fit.components import COMPONENTS
from triaxial.fit.galaxy import Galaxy
from triaxial.fit.halo import Halo, mean_over_spheres
from triaxial.fit.light import MGE
from triaxial.fit.trial import Trial
from triaxial.fit.view import View
from triaxial.measured.rms import RmsVelocities
from triaxial.model.shapes import axis_ratios
from triaxial.support.arrays import Array

#: Masses are summed over these radii, in R_e. The slope is the mean over the last decade of them.
_DECADES, _PER_DECADE = 5, 20
_RADII = np.logspace(-_DECADES, 0, _DECADES * _PER_DECADE + 1)
#: A galaxy whose 1 - (c/a)² is below this is a sphere, and has no triaxiality.
_ROUND = 1e-3
#: The isophote that holds half of the light is found from so many directions.
_DIRECTIONS = 64


class Meaning(NamedTuple):
    """What a figure is, its unit, and the power of the distance with which it goes."""

    words: str
    unit: str = ""
    power: int = 0


OF_MASSES = {
    "stellar_mass": Meaning("of all the stars", "solMass", 1),
    "stellar_mass_re": Meaning("of the stars in a sphere of radius R_e", "solMass", 1),
    "total_mass_re": Meaning("of the stars, the halo and the hole in that sphere", "solMass", 1),
    "total_mass_to_light_re": Meaning("that mass over the light in that sphere", "", -1),
    "density_slope_re": Meaning("the mean of -d ln ρ/d ln r of all the mass, from 0.1 R_e to R_e"),
    "b_re": Meaning(
        "b/a of the light, on the contour that crosses the long axis at R_e; leans to 1"
    ),
    "c_re": Meaning("c/a of that contour"),
    "triaxiality_re": Meaning("(1 - b²)/(1 - c²) of that contour"),
}
OF_ORBITS = {
    "beta_re": Meaning("β of the light within R_e, with streaming counted as tangential"),
    "beta_z_re": Meaning("1 - <v_z²>/<v_R²> of the light within R_e"),
    "lambda_r_re": Meaning("λ_R of the fitted maps, inside the isophote of area π R_e²"),
} | {
    f"{name}_share_re": Meaning(
        f"of the light on orbits whose mean radius is under R_e, that is {name}"
    )
    for name in COMPONENTS
}


def of_masses(
    galaxy: Galaxy,
    view: View,
    mass_to_light: float,
    black_hole: float,
    halo: Halo | None,
    dark_fraction: float,
) -> dict[str, float]:
    """Return `OF_MASSES`. The `halo` gives only a shape, which is scaled to the `dark_fraction`."""
    r = galaxy.effective_radius * _RADII

    def enclosed(density: Array) -> float:
        return float(simpson(4 * np.pi * r**3 * density, x=np.log(r)))

    light = galaxy.true_light.deprojected(view, galaxy.distance)
    stars = galaxy.true_stars.deprojected(view, galaxy.distance)
    density = mass_to_light * mean_over_spheres(stars, r)
    stellar_mass = enclosed(density)
    if halo is not None:
        shape = halo.mean_density(r)
        density += shape * stellar_mass / enclosed(shape) * dark_fraction / (1 - dark_fraction)
    total_mass = enclosed(density) + black_hole

    (b,), (c,) = np.minimum(axis_ratios(light, r[-1:], "light"), 1)
    found = {
        "stellar_mass": mass_to_light * float(np.sum(stars.mass)),
        "stellar_mass_re": stellar_mass,
        "total_mass_re": total_mass,
        "total_mass_to_light_re": total_mass / enclosed(mean_over_spheres(light, r)),
        "density_slope_re": float(np.log10(density[-1 - _PER_DECADE] / density[-1])),
        "b_re": b,
        "c_re": c,
    }
    if galaxy.light.is_round:
        return found
    return found | {"triaxiality_re": (1 - b * b) / max(1 - c * c, _ROUND)}


def of_orbits(trial: Trial, orbits: int) -> dict[str, float]:
    """Return `OF_ORBITS`, by a sample of so many `orbits`. V_rms alone says nothing of rotation."""
    inside = trial.profiles(np.array([trial.effective_radius]), orbits).isel(r=0)
    found = {"beta_re": float(inside.mean_anisotropy), "beta_z_re": float(inside.mean_anisotropy_z)}
    if not trial.has_rotation:
        return found
    shares = trial.decomposition(orbits=orbits).share
    found["lambda_r_re"] = _lambda_r(trial)
    return found | {f"{name}_share_re": float(shares.sel(component=name)) for name in COMPONENTS}


def _lambda_r(trial: Trial) -> float:
    """Return <R |V|>/<R √(V² + σ²)> (Emsellem et al. 2007), from the widest instrument that has V."""
    with_velocity = [i for i, data in enumerate(trial.data) if not isinstance(data, RmsVelocities)]
    widest = max(with_velocity, key=lambda i: trial.data[i].radius)
    data, offset = trial.data[widest], trial.offsets[widest]
    velocity, sigma = data.maps(trial.fitted[widest]).model.values.T[:2]
    velocity, sigma = velocity - offset.systemic_velocity, sigma * offset.sigma_factor

    bins = data.instrument.bins.ravel()
    places = data.instrument.to_galaxy(data.instrument.pixel_centres)
    brightness = trial.light(places)
    used = np.append(data.good, False)[bins]
    used &= brightness >= min(_half_light_level(trial.light), brightness[used].max())
    weight, bins = (brightness * np.hypot(*places.T))[used], bins[used]
    speed = weight @ np.hypot(velocity, sigma)[bins]
    return float(weight @ abs(velocity[bins]) / speed) if speed else 0.0


def _half_light_level(light: MGE) -> float:
    """Return the surface brightness of the isophote whose area is π R_e²."""
    radius = light.effective_radius
    angle = np.linspace(0, np.pi, _DIRECTIONS, endpoint=False)
    directions = np.column_stack([np.cos(angle), np.sin(angle)])
    r = radius * np.geomspace(1e-2, 1e2, 200)
    log_light = np.log(light((r[:, None, None] * directions).reshape(-1, 2)) + 1e-300).reshape(
        len(r), -1
    )

    def excess_area(level: float) -> float:
        crossings = [np.interp(-level, -ray, r) for ray in log_light.T]
        return float(np.mean(np.square(crossings)) - radius**2)

    return float(np.exp(brentq(excess_area, log_light.min(), log_light.max())))
