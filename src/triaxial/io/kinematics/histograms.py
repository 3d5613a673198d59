"""Bayes-LOSVD's histograms (Falcón-Barroso & Martig 2021), as DYNAMITE stores them.

The columns `losvd_i` and `dlosvd_i` hold each step of velocity, and the header has the steps' middles
`vcent`, their width `dv`, and their number `nvbins`.
"""

import re

import numpy as np

from triaxial.errors import FormatError
from triaxial.io.tables.table import Table
from triaxial.measured.histograms import Histograms, checked_velocities
from triaxial.support.arrays import Array

#: Columns that DYNAMITE derives from the histograms, or does not fit.
_DERIVED = "v", "sigma", "binflux", "binidbayeslosvd"


def knows(name: str) -> bool:
    """Tell whether a normalised name is that of a step of a histogram, or of its error."""
    return re.fullmatch(r"d?losvd\d+", name) is not None


def velocities(table: Table) -> Array | None:
    """Return the middles of the steps, or None if the table has no histograms."""
    count = sum(column.name.startswith("losvd") and knows(column.name) for column in table.columns)
    if not count:
        return None
    if "vcent" not in table.meta:
        raise FormatError(
            f"{table.path} has histograms, but no vcent in its header for their velocities"
        )
    try:
        found = checked_velocities(table.meta["vcent"])
        step, steps = (
            float(table.meta.get("dv", found[1] - found[0])),
            table.meta.get("nvbins", count),
        )
    except (ValueError, TypeError) as error:
        raise FormatError(
            f"{table.path}: cannot use the vcent and dv in its header: {error}"
        ) from None
    if not len(found) == steps == count:
        raise FormatError(
            f"{table.path} has {count} columns losvd_i, {len(found)} entries in vcent, and nvbins = {steps}"
        )
    if not np.isclose(step, found[1] - found[0], rtol=0.01):
        raise FormatError(
            f"{table.path} has dv = {step:g}, but vcent rises by {found[1] - found[0]:g}"
        )
    return found


def read(table: Table, count: int) -> tuple[Array, Array]:
    """Return the values and the errors of `count` steps, as (row, step)."""
    for name in _DERIVED:
        if derived := table.find([name]):
            table.use(derived)
    both = []
    for label in (f"{prefix}losvd_{step}" for prefix in ("", "d") for step in range(count)):
        column = table.find([label.replace("_", "")])
        if column is None:
            raise FormatError(f"{table.path} has no column {label}")
        both.append(table.in_unit(column, ""))
    values, errors = np.split(np.transpose(both), 2, axis=1)
    return values, errors


def to_write(data: Histograms) -> tuple[dict[str, Array], dict[str, object]]:
    """Return the columns and the entries of the header that hold some `data`."""
    columns = {"binID_dynamite": np.arange(1, len(data) + 1)}
    for step, (value, error) in enumerate(zip(data.values.T, data.errors.T, strict=True)):
        columns |= {f"losvd_{step}": value, f"dlosvd_{step}": error}
    sizes = {"nbins": len(data), "nvbins": len(data.velocities)}
    return columns, {"dv": data.step, **sizes, "vcent": data.velocities.tolist()}
