"""From the samples of a posterior to what a paper shows: profiles with bands, and a table with intervals.

1. Fit a few of the samples again. In each potential, draw several f(J) that the data allow.
2. Measure the profiles and the orbits of every draw. Their spread has the freedom of both.
3. Measure the masses and the shape at many samples, which needs no fit.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from triaxial.errors import ResolutionWarning, warn
from triaxial.fit import quantities
from triaxial.fit.galaxy import Galaxy
from triaxial.fit.quantities import Meaning
from triaxial.fit.search import summary, table
from triaxial.fit.search.fitter import Fitter
from triaxial.fit.trial import ORBITS, Trial
from triaxial.fit.view import View
from triaxial.support.arrays import Array

_RADII = 20
#: The draws of f in each potential, and the orbits that measure them.
_DRAWS, _ORBITS_OF_DRAWS = 4, 6000
#: The samples at which masses are measured. The ends of a 95% interval are then good to 3% of its width.
_MASS_SAMPLES = 600
#: Within so many σ of the sharpest data, or twice the FWHM, β is drawn to isotropy by more than its band.
_BLURRED = 4.7
#: The profiles that go as the mass-to-light ratio.
_MASSES = "enclosed_mass", "stellar_mass", "dark_mass", "black_hole"
#: For these a value that the data do not bound would depend only on the range that was searched.
_ONLY_LIMITS = "black_hole", "halo_mass", "dark_fraction"
_LIMITS = {(1, 1): "", (0, 1): "upper limit", (1, 0): "lower limit", (0, 0): "not bounded"}
#: The two mirror views are both likely if each has this share of the samples.
_LIKELY = 0.05
#: The notes for the faults of the best trial.
_FAULTS = {
    "errors": "does not fit the data",
    "light": "misses the light",
    "mass_to_light": "M/L is unlike a galaxy's",
    "smoothing": "the smoothing is doubtful",
}
NUMBERS = "best", "median", "low_68", "high_68", "low", "high"

_OF_SEARCH = {
    "chi2_per_datum": "χ²/N; the range is that of the accepted trials",
    "light_error": "the rms miss of the light; the range is that of the accepted trials",
    "mass_to_light": "of the stars, in solar units",
    "p": "b/a of the flattest Gaussian alone; quote b_re",
    "q": "c/a of the flattest Gaussian alone; quote c_re",
    "u": "that Gaussian's projected over its intrinsic major axis",
    "inclination": "of an oblate galaxy; theta is the same in degrees",
    "position_angle": "of the first instrument",
    "black_hole": "its mass",
    "halo_mass": "M200, or the mass of a named profile",
    "halo_scale_radius": "of the halo",
    "halo_slope": "its inner slope",
    "dark_fraction": "the halo's share of its own and the stars' mass, in a sphere of radius R_e",
}
_OF_VIEW = {
    "theta": "the observer's angle from the short axis",
    "phi": "the observer's azimuth from the long axis",
    "psi": "the angle on the sky from the short axis to the position angle",
}


def measured(trial: Trial, galaxy: Galaxy, orbits: int = ORBITS) -> xr.Dataset:
    """Return a trial's profiles across the data and R_e, with the figures of its orbits and instruments."""
    inner, outer = galaxy.field
    found = trial.profiles(np.geomspace(inner, max(outer, galaxy.effective_radius), _RADII), orbits)
    figures = quantities.of_orbits(trial, orbits)
    further = trial.offsets[1:] if galaxy.free_calibration else []
    for number, offset in enumerate(further, 2):
        figures |= {f"{name}_{number}": value for name, value in offset._asdict().items()}
    return found.assign(figures)


def refitted(fitter: Fitter, samples: xr.Dataset, indices: Iterable[int]) -> list[xr.Dataset]:
    """Return what is `measured` of the draws of f at some `samples`, but for those whose fits fail."""
    found = []
    for index in indices:
        sample = samples.isel(sample=index)
        trial, failure = fitter.attempt(sample.point.values, draws=_DRAWS, seed=index)
        if trial is None or failure:
            continue
        ratio = float(sample.mass_to_light * _stretch(sample, fitter.galaxy))
        for draw in trial.draws:
            profiles = measured(draw, fitter.galaxy, _ORBITS_OF_DRAWS)
            for name in _MASSES:
                profiles[name].values = profiles[name].values * ratio / draw.mass_to_light
            found.append(profiles)
    return found


def _stretch(samples: xr.Dataset, galaxy: Galaxy) -> Any:
    """Return the samples' distances over the galaxy's own."""
    return samples.get("distance", galaxy.distance.value) / galaxy.distance.value


def profiles_of(measures: list[xr.Dataset], galaxy: Galaxy, samples: xr.Dataset) -> xr.Dataset:
    """Join what was `measured` of the best trial, and then of the draws."""
    return xr.concat(measures, "trial", data_vars="all").assign_attrs(
        settled=samples.settled,
        arcsec=galaxy.arcsec,
        effective_radius=galaxy.effective_radius,
        data_radius=galaxy.data_radius,
        blurred_radius=_BLURRED * galaxy.field[0],
    )


def table_of(
    fitter: Fitter, trials: xr.Dataset, samples: xr.Dataset, best: Trial, profiles: xr.Dataset
) -> xr.Dataset:
    """Return the table that `FittedGalaxy` describes."""
    galaxy = fitter.galaxy
    trials = trials.assign(chi2_per_datum=trials.chi2 / trials.attrs["count"])
    best_row = trials.isel(trial=trials.score.values.argmin())
    rows = _of_search(trials, best_row, samples) | _of_galaxy(galaxy, samples)
    rows |= _of_view(best.view, samples, galaxy)
    rows |= _of_masses(fitter, best_row.point.values, best, samples)
    rows |= _of_draws(profiles, galaxy)

    if galaxy.mass is not None:
        rows["mass_to_light"]["meaning"] = "the factor on the MGE of the mass"
    faults = [_FAULTS[kind] for kind in best.status if kind in _FAULTS]
    if not best.has_rotation:
        faults.append("from V_rms alone, so the intervals are too narrow")
    is_extrapolated = galaxy.effective_radius > galaxy.data_radius
    for name, row in rows.items():
        is_fitted = not name.startswith(("distance", "effective_radius"))
        is_at_radius = name.endswith("_re") or name == "dark_fraction"
        notes = {
            row.get("note", ""): True,
            "R_e is beyond the data": is_at_radius and is_extrapolated,
            "not settled": is_fitted and not samples.settled,
        } | dict.fromkeys(faults, is_fitted)
        row["note"] = "; ".join(note for note, applies in notes.items() if note and applies)

    columns = {key: [float(row.get(key, np.nan)) for row in rows.values()] for key in NUMBERS}
    columns |= {key: [row[key] for row in rows.values()] for key in ("unit", "note", "meaning")}
    return xr.Dataset(
        {key: ("quantity", values) for key, values in columns.items()},
        coords={"quantity": list(rows)},
        attrs={
            "fit_settings": trials.attrs["fit_settings"],
            "settled": samples.settled,
            "trials": trials.sizes["trial"],
            "accepted": int(trials.accepted.sum()),
            "failed": int(np.isinf(trials.chi2).sum()),
        },
    )


Rows = dict[str, dict[str, Any]]


def _row(meaning: Meaning, best: Any, values: Any = ()) -> dict[str, Any]:
    row = {"best": best, "unit": meaning.unit, "meaning": meaning.words}
    return row | (_cells(summary.attributes("", values, True, True)) if len(values) else {})


def _cells(attributes: dict[str, Any]) -> dict[str, float]:
    intervals = *attributes["interval_68"], *attributes["interval_95"]
    return dict(zip(NUMBERS[1:], (attributes["median"], *intervals), strict=True))


def _of_search(trials: xr.Dataset, best: xr.Dataset, samples: xr.Dataset) -> Rows:
    dark = ["dark_fraction"] if "dark_fraction" in samples else []
    searched = trials.attrs["searched"].split()
    rows = {}
    for name in ("chi2_per_datum", "mass_to_light", *searched, *dark, "light_error"):
        row = rows[name] = _row(Meaning(_OF_SEARCH[name], table.UNITS.get(name, "")), best[name])
        if name not in samples:
            accepted = trials[name].values[trials.accepted.values > 0]
            row |= {"low": accepted.min(), "high": accepted.max()}
            continue
        below, above = samples[name].bounded_below, samples[name].bounded_above
        row |= _cells(samples[name].attrs) | {"note": _LIMITS[below, above]}
        if name in _ONLY_LIMITS and not (below and above):
            row |= dict.fromkeys(("best", "median", "low_68", "high_68"), np.nan)
            row |= {end: np.nan for end, holds in (("low", below), ("high", above)) if not holds}
    return rows


def _of_galaxy(galaxy: Galaxy, samples: xr.Dataset) -> Rows:
    stretch = _stretch(samples, galaxy).values if "distance" in samples else np.empty(0)
    distance, radius = galaxy.distance.value, galaxy.effective_radius
    return {
        "distance": _row(Meaning("by angular diameter", "Mpc"), distance, distance * stretch),
        "effective_radius": _row(
            Meaning("R_e, which holds half of the MGE's light on the sky", "arcsec"),
            galaxy.light.effective_radius,
        ),
        "effective_radius_kpc": _row(Meaning("R_e", "kpc"), radius, radius * stretch),
    }


def _of_view(view: View, samples: xr.Dataset, galaxy: Galaxy) -> Rows:
    """Return the angles that mean something: none for a sphere, and only θ for an oblate galaxy."""
    if galaxy.light.is_round:
        return {}
    names = ["theta"] if "inclination" in samples else list(_OF_VIEW)
    rows = {}
    for name in names:
        angles = np.degrees(getattr(view, name)), np.degrees(samples[name].values)
        rows[name] = _row(Meaning(_OF_VIEW[name], "deg"), *angles)
        if "inclination" in samples:
            ends = samples.inclination.attrs
            rows[name]["note"] = _LIMITS[ends.get("bounded_below", 1), ends.get("bounded_above", 1)]
        if name != "theta" and _LIKELY < samples.mirror.mean() < 1 - _LIKELY:
            rows[name]["note"] = "spans both mirror views"
    return rows


def _of_masses(fitter: Fitter, best_point: Array, best: Trial, samples: xr.Dataset) -> Rows:
    galaxy = fitter.galaxy
    samples = samples.isel(sample=slice(_MASS_SAMPLES))
    stretch = np.broadcast_to(_stretch(samples, galaxy), samples.sizes["sample"])
    dark = np.broadcast_to(samples.get("dark_fraction", 0.0), stretch.shape)
    views = np.transpose([samples[name] for name in View._fields])
    ratios, holes = samples.mass_to_light.values * stretch, samples.black_hole.values / stretch
    found = [
        quantities.of_masses(galaxy, View(*view), ratio, hole, fitter.halo_at(point), fraction)
        for view, ratio, hole, point, fraction in zip(
            views, ratios, holes, samples.point.values, dark, strict=True
        )
    ]
    of_best = quantities.of_masses(
        galaxy,
        best.view,
        best.mass_to_light,
        best.black_hole,
        fitter.halo_at(best_point),
        best.dark_fraction,
    )
    rows = {}
    for name, value in of_best.items():
        meaning = quantities.OF_MASSES[name]
        rows[name] = _row(meaning, value, stretch**meaning.power * [one[name] for one in found])
    return rows


def _of_draws(profiles: xr.Dataset, galaxy: Galaxy) -> Rows:
    if profiles.sizes["trial"] == 1:
        warn("no sample could be fitted again, so the orbits have no intervals", ResolutionWarning)
    meanings = dict(quantities.OF_ORBITS)
    for number, data in enumerate(galaxy.kinematics, 1):
        words = f"that puts {data.name} on the scale of the first instrument"
        meanings[f"systemic_velocity_{number}"] = Meaning(f"the further velocity {words}", "km / s")
        meanings[f"sigma_factor_{number}"] = Meaning(f"the further factor {words}")
    return {
        name: _row(meaning, profiles[name].values[0], profiles[name].values[1:])
        for name, meaning in meanings.items()
        if name in profiles
    }
