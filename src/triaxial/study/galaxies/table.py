"""The table of all fits."""

import json
from dataclasses import fields

import numpy as np
import xarray as xr

from triaxial.fit import plausibility
from triaxial.fit.search.table import UNITS
from triaxial.fit.settings import FitSettings
from triaxial.io.netcdf import read
from triaxial.study.engine.tables import write_csv

_OF_QUANTITY = ("best", "low", "high")
_OF_SEARCH = ("trials", "accepted", "failed")
_OF_POSTERIOR = ("median", "low_68", "high_68", "unit", "note")
_SETTINGS = tuple(field.name for field in fields(FitSettings))
_COLUMNS = ("galaxy", "quantity", *_OF_QUANTITY, *_OF_SEARCH, *_OF_POSTERIOR, *_SETTINGS)
#: For these a value that the data do not bound would depend only on the range that was searched.
_MASSES = ("black_hole", "halo_mass", "dark_fraction")
_NOTES = {(1, 1): "", (0, 1): "upper limit", (1, 0): "lower limit", (0, 0): "not bounded"}


def table(searches: list[str], posteriors: list[str], names: list[str], outputs: list[str]) -> None:
    """Each galaxy's best trial, its 95% and 68% intervals, and its settings. Masses are solar."""
    rows = []
    for name, search, posterior in zip(names, searches, posteriors, strict=True):
        trials, samples = read(search), read(posterior)
        trials["chi2_per_datum"] = trials.chi2 / trials.attrs["count"]
        best = trials.isel(trial=trials.score.values.argmin())
        shared = {
            "galaxy": name,
            "trials": trials.sizes["trial"],
            "accepted": int(trials.accepted.sum()),
            "failed": int(np.isinf(trials.chi2).sum()),
            **json.loads(trials.attrs["fit_settings"]),
        }
        dark = ["dark_fraction"] if "dark_fraction" in samples else []
        searched = trials.attrs["searched"].split()
        for quantity in ("chi2_per_datum", "mass_to_light", *searched, *dark, "light_error"):
            row = shared | {"quantity": quantity, "best": float(best[quantity])}
            row["unit"] = UNITS.get(quantity, "")
            if quantity in samples:
                row |= _of_samples(samples[quantity], settled=samples.attrs["settled"])
            else:
                accepted = trials[quantity].values[trials.accepted.values > 0]
                row |= {"low": accepted.min(), "high": accepted.max()}
            if plausibility.of_errors(float(best.chi2_per_datum)):
                row["note"] = "; ".join(
                    filter(None, [str(row.get("note", "")), "does not fit the data"])
                )
            rows.append([row.get(column, "") for column in _COLUMNS])
    write_csv(outputs[0], _COLUMNS, rows)


def _of_samples(samples: xr.DataArray, settled: bool) -> dict[str, object]:
    """Return the cells for one quantity. A mass that is not bounded has only its limit."""
    low, high = samples.interval_95
    low_68, high_68 = samples.interval_68
    limit = _NOTES[samples.bounded_below, samples.bounded_above]
    note = "; ".join(filter(None, [limit, "" if settled else "not settled"]))
    if limit and samples.name in _MASSES:
        return {
            "best": "",
            "low": low if samples.bounded_below else "",
            "high": high if samples.bounded_above else "",
            "note": note,
        }
    median = samples.attrs["median"]
    intervals = {"low": low, "high": high, "low_68": low_68, "high_68": high_68}
    return intervals | {"median": median, "note": note}
