"""The table of a search's trials, and which of them count."""

import numpy as np
import xarray as xr

from triaxial.fit.residual import missed_light

UNITS = {
    "black_hole": "solMass",
    "halo_mass": "solMass",
    "halo_scale_radius": "kpc",
    "position_angle": "deg",
    "inclination": "rad",
    "theta": "rad",
    "phi": "rad",
    "psi": "rad",
}
#: The attributes of a `Trial` that are recorded.
OF_TRIAL = (
    "chi2",
    "score",
    "freedom",
    "mass_to_light",
    "dark_fraction",
    "light_error",
    "black_hole",
    "halo_mass",
)
#: All that is recorded for each trial.
COLUMNS = tuple(
    dict.fromkeys([*OF_TRIAL, "mass_to_light_error", "p", "q", "u", "mirror", "halo_slope", *UNITS])
)
#: A surrogate needs so many trials that succeeded.
FEWEST_TRIALS = 3
#: So many trials must meet the light before the others are failed.
_FEWEST_MEETING_LIGHT = 3


def light_fault(light_error: float, limit: float, others_meet_it: bool) -> str:
    """Say why a trial fails for its light, or return "" if it does not.

    A trial's χ² may be low only because it misses the light, so it fails if other trials meet it.
    But a lumpy MGE is missed a little in every trial, which a search says once. So until others are
    known to meet the light, twice the `limit` is allowed.
    """
    if light_error >= 2 * limit:
        return missed_light(light_error)
    if light_error > limit and others_meet_it:
        return f"it misses the deprojected light by over {limit:.0%}"
    return ""


def screened(trials: xr.Dataset, limit: float) -> xr.Dataset:
    """Drop repeated trials, and judge the light of each now that it can be compared with the others."""
    _, firsts = np.unique(trials.point.values, axis=0, return_index=True)
    trials = trials.isel(trial=np.sort(firsts))
    if "score" not in trials:  # as in the files of format 2
        trials = trials.assign(score=trials.chi2)
    fitted = np.isfinite(trials.chi2.values)
    errors = trials.light_error.values
    others_meet_it = np.count_nonzero(fitted & (errors <= limit)) >= _FEWEST_MEETING_LIGHT
    faults = np.array([light_fault(error, limit, bool(others_meet_it)) for error in errors], str)
    failing = fitted & (faults != "")
    if not failing.any():
        return trials
    return trials.assign(
        chi2=trials.chi2.where(~failing, np.inf),
        score=trials.score.where(~failing, np.inf),
        failure=trials.failure.where(~failing, faults),
    )


def digests(trials: xr.Dataset) -> set[str]:
    """Return the digests of the trials that have a score. Those of formats 2 and 3 have "" for one."""
    if "digest" not in trials:
        return {""}
    return set(trials.digest.fillna("").values[np.isfinite(trials.chi2.values)].tolist())


def joined(tables: list[xr.Dataset]) -> xr.Dataset:
    """Join tables of trials."""
    return xr.concat(tables, "trial").assign_attrs(tables[-1].attrs)
