"""The table of all fits."""

import numpy as np

from triaxial.io.netcdf import read
from triaxial.study.engine.tables import write_csv

_COLUMNS = ("galaxy", "quantity", "best", "low", "high", "trials", "accepted", "failed")


def table(searches: list[str], names: list[str], outputs: list[str]) -> None:
    """Each galaxy's best parameters, and their ranges over the acceptable trials. Masses are solar."""
    rows: list[tuple[object, ...]] = []
    for name, trials in zip(names, map(read, searches), strict=True):
        trials["chi2_per_datum"] = trials.chi2 / trials.attrs["count"]
        kept = trials.isel(trial=trials.accepted > 0).sortby("chi2")
        counts = trials.sizes["trial"], kept.sizes["trial"], int(np.isinf(trials.chi2).sum())
        searched = trials.attrs["searched"].split()
        for quantity in ("chi2_per_datum", "mass_to_light", *searched, "light_error"):
            values = kept[quantity].values
            rows.append((name, quantity, values[0], values.min(), values.max(), *counts))
    write_csv(outputs[0], _COLUMNS, rows)
