"""Fits of the mock galaxies at their true views, with no noise and the default settings."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from triaxial.fit.galaxy import Galaxy
from triaxial.fit.search.space import Space
from triaxial.fit.trial import Trial
from triaxial.io.netcdf import read
from triaxial.potential.profiles import NFW
from triaxial.study.engine.tables import write_csv
from triaxial.study.galaxies.opening import open_galaxy

#: The shells of the truth whose middles lie from 2″ to 18″.
_SHELLS = slice(1, 6)
_COLUMNS = (
    "chi2_per_datum",
    "mass_to_light",
    "mass_to_light_error",
    "beta_error",
    "light_error",
    "smoothing",
    "rounder_gain",
    "best_hole",
    "no_hole_score",
    "true_hole_excess",
    "no_hole_excess",
    "double_hole_excess",
)
_ROUNDER_VIEWS = 32
#: The holes that are compared, over the true one.
_HOLES = 0.0, 0.25, 0.5, 0.71, 1.0, 1.41, 2.0


def true_arguments(galaxy: Galaxy, truth: dict[str, Any]) -> dict[str, Any]:
    """Return the view, the hole and the halo of a mock."""
    arguments = {"black_hole": truth.get("black_hole") or 0.0}
    if truth.get("nfw_mass"):
        arguments["halo"] = NFW(mass=truth["nfw_mass"], scale_radius=truth["nfw_scale_radius_kpc"])
    if galaxy.light.is_round:
        return arguments
    if truth["p"] == 1:
        return arguments | {"inclination": np.radians(truth["theta_deg"])}
    return arguments | {name: np.radians(truth[f"{name}_deg"]) for name in ("theta", "phi", "psi")}


def _hole(galaxy: Galaxy, arguments: dict[str, Any], true: Trial) -> dict[str, float]:
    """Compare the true hole with some others. Excesses are of χ²."""
    if not true.black_hole:
        return dict.fromkeys([column for column in _COLUMNS if "hole" in column], np.nan)
    trials = {1.0: true}
    for factor in sorted(set(_HOLES) - {1.0}):
        changed: dict[str, Any] = arguments | {"black_hole": factor * true.black_hole}
        alike: dict[str, Any] = {"settings": true.settings, "mass_factor": true.mass_factor}
        trials[factor] = galaxy.fit(**changed, **alike, warn=False)
    best = min(trials, key=lambda factor: trials[factor].score)
    return {
        "best_hole": best,
        "no_hole_score": trials[0].score - trials[best].score,
        "true_hole_excess": true.chi2 - min(trial.chi2 for trial in trials.values()),
        "no_hole_excess": trials[0].chi2 - true.chi2,
        "double_hole_excess": trials[2].chi2 - true.chi2,
    }


def _rounder_gain(galaxy: Galaxy, truth: dict[str, Any], true: Trial) -> float:
    """Return how far below the true view's χ² the best of many rounder views comes."""
    if truth["p"] == 1 or true.black_hole:
        return np.nan
    space = Space(galaxy.light, p=(truth["p"], 1), q=(truth["q"], 1))
    views = [space.parameters(point) or {} for point in space.spread(_ROUNDER_VIEWS)]
    return true.chi2 - min(galaxy.fit(**view, settings=true.settings).chi2 for view in views)


def fit(mock: dict[str, Any]) -> xr.Dataset:
    """Fit one mock, and compare it with its truth."""
    truth = json.loads(Path(mock["truth"]["file"]).read_text(encoding="utf-8"))
    galaxy = open_galaxy(mock)
    arguments = true_arguments(galaxy, truth)
    trial = galaxy.fit(**arguments)
    edges = np.array(truth["shell_edges_arcsec"])
    middles = 0.5 * (edges[1:] + edges[:-1])[_SHELLS]
    beta = trial.profiles(middles * galaxy.arcsec).anisotropy.values
    return xr.Dataset(
        {
            "chi2_per_datum": trial.chi2 / trial.count,
            "mass_to_light": trial.mass_to_light,
            "mass_to_light_error": trial.mass_to_light_error,
            "beta_error": abs(beta - truth["beta_with_streaming"][_SHELLS]).max(),
            "light_error": trial.light_error,
            "smoothing": trial.smoothing,
            "rounder_gain": _rounder_gain(galaxy, truth, trial),
            **_hole(galaxy, arguments, trial),
        },
        attrs=trial.settings.attributes,
    )


def table(fits: list[str], names: list[str], outputs: list[str]) -> None:
    """The mock galaxies at their true views. The true M/L is 5, and β is compared from 2″ to 18″.

    The best hole is a factor on the true one. The excesses are those of χ²: at the true hole over the least
    at any, and with no hole and with twice the true one over that at the true one.
    """
    rows = []
    for name, found in zip(names, map(read, fits), strict=True):
        values = [float(found[column]) for column in _COLUMNS]
        rows.append([name, *("" if np.isnan(value) else value for value in values)])
    write_csv(outputs[0], ("mock", *_COLUMNS), rows)
