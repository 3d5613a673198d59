"""The names under which tables hold kinematics, and reading those columns."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import takewhile

import numpy as np

from triaxial.errors import DataWarning, FormatError, warn
from triaxial.io.kinematics import histograms
from triaxial.io.tables.table import Column, Table, name_in
from triaxial.measured.binning import Rows
from triaxial.measured.quantities import SHORT_NAMES, UNITS, WITH_ERRORS
from triaxial.measured.screening import without_sentinels
from triaxial.support.arrays import Array
from triaxial.support.names import require_known
from triaxial.units import standard_unit

#: Each quantity's names, by preference. CALIFA's `VPXF` comes before its `Vp`, as in DYNAMITE.
_VALUES = {
    "v": (
        "v",
        "vel",
        "velocity",
        "vpxf",
        "vp",
        "vppxf",
        "vlos",
        "vbin",
        "vstar",
        "vstars",
        "stellarvel",
        "vmean",
        "vrad",
        "vhel",
        "cz",
    ),
    "sigma": (
        "sigma",
        "sig",
        "spxf",
        "sp",
        "sigmappxf",
        "s",
        "disp",
        "dispersion",
        "sigmalos",
        "sigmastar",
        "sigmastars",
        "stellarsigma",
        "veldisp",
        "vdisp",
        "velocitydispersion",
    ),
} | {
    name: (name, f"g{name}", f"{name}pxf", f"{name}p", f"{name}star", f"stellar{name}")
    for name in SHORT_NAMES[2:]
}
#: Those of V_rms, which is read only from a table that has no σ.
_RMS = {"vrms": ("vrms", "rms", "rmsvelocity")}
#: nGIST's `ERR_` is from Monte Carlo runs, and so comes before its formal `FORM_ERR_`.
_ERROR_FORMS = (
    "d{}",
    "e{}",
    "err{}",
    "error{}",
    "{}err",
    "{}error",
    "delta{}",
    "{}e",
    "{}unc",
    "unc{}",
    "errorof{}",
    "formerr{}",
    "{}ivar",
    "{}var",
    "{}variance",
)
_ERRORS = {
    key: tuple(form.format(name) for name in names for form in _ERROR_FORMS)
    for key, names in (_VALUES | _RMS).items()
}
#: A column of errors may have one of these names alone, if it follows its values.
_BARE_ERRORS = ("err", "error", "e", "unc", "uncertainty", "pm")
#: pPXF's velocities are c ln(1 + z), so their differences are already those of the rest frame.
_FROM_PPXF = ("vp", "vpxf", "vppxf")

_PLACE_FORMS = (
    "{}",
    "{}s",
    "{}arcsec",
    "{}pix",
    "{}spaxel",
    "{}pos",
    "{}offset",
    "{}bin",
    "{}bar",
    "{}node",
    "{}gen",
)
_PLACES = {axis: tuple(form.format(axis) for form in _PLACE_FORMS) for axis in "xy"}
_EAST = ("dra", "deltara", "raoffset", "offsetra", "raoff", "dalpha", "east", "xeast", "xi")
_NORTH = (
    "ddec",
    "deltadec",
    "decoffset",
    "offsetdec",
    "decoff",
    "deoff",
    "ddelta",
    "north",
    "ynorth",
    "eta",
)
_BIN_NUMBERS = (
    "biniddynamite",
    "vbinid",
    "binid",
    "bin",
    "binnum",
    "binnumber",
    "binno",
    "bins",
    "binmap",
    "voronoibin",
)
_GOOD = ("isgood", "good", "use", "valid")
_BAD = ("mask", "masked", "bad", "isbad", "exclude")

_ORDER = ("x", "y", *WITH_ERRORS)
_ROLES = (*_ORDER, "vrms", "dvrms", "bin_id", "is_good")
_KNOWN = {*_EAST, *_NORTH, *_BIN_NUMBERS, *_GOOD, *_BAD}.union(
    *_VALUES.values(), *_RMS.values(), *_ERRORS.values(), *_PLACES.values()
)


def knows(name: str) -> bool:
    """Tell whether a normalised name is that of a column of kinematics."""
    return name in _KNOWN or histograms.knows(name)


def with_names(table: Table, roles: Mapping[str, str] | None, on_bin_map: bool) -> Table:
    """Name the columns of a table that has no header, or rename those to which the user gave `roles`."""
    if not table.has_header:
        width = len(table.columns)
        if width not in (6, 10, 14) or on_bin_map or roles:
            raise FormatError(
                f"{table.path} has no header that names its {width} columns. Add one, with names "
                f"from {', '.join(_ORDER[:10])}, and so on, or vrms, dvrms, bin_id and is_good"
            )
        warn(
            f"{table.path} has no header, so its columns are taken as {', '.join(_ORDER[:width])}",
            DataWarning,
        )
        return table.named(_ORDER[:width])

    require_known(roles or {}, _ROLES, "role in columns")
    for role, label in (roles or {}).items():
        _give_role(table, role.replace("_", ""), label)
    if "vrms" in (roles or {}):  # which is then wanted in place of any σ
        table.columns = [
            replace(c, name="") if c.name in _VALUES["sigma"] else c for c in table.columns
        ]
    return table


def _give_role(table: Table, role: str, label: str) -> None:
    """Make the column with this `label` the only one that has a `role`."""
    wanted = name_in(label)
    chosen = [column for column in table.columns if column.label == label] or [
        column for column in table.columns if name_in(column.label) == wanted
    ]
    if len(chosen) != 1:
        raise FormatError(f"{table.path} has no one column {label}; it has {table.labels}")
    rivals = {"binid": _BIN_NUMBERS}.get(role, (role,))
    for place, column in enumerate(table.columns):
        if column is chosen[0] or column.name in rivals:
            table.columns[place] = replace(column, name=role if column is chosen[0] else "")


def measurements(table: Table) -> Rows:
    """Return a table's histograms, its V, σ and coefficients, or its V_rms; with their errors and flags."""
    if (velocities := histograms.velocities(table)) is not None:
        return Rows(*histograms.read(table, len(velocities)), _flags(table))
    only_rms = table.find(_RMS["vrms"]) and not table.find(_VALUES["sigma"])
    found = {key: table.find(names) for key, names in (_RMS if only_rms else _VALUES).items()}
    errors = {key: _error_column(table, key, column) for key, column in found.items() if column}
    if ("h3" in errors) != ("h4" in errors):
        raise FormatError(f"{table.path} has only one of h3 and h4")
    keys = list(found)[: 4 if "h3" in errors else 2]
    if "h3" in errors:
        keys += takewhile(errors.get, SHORT_NAMES[4:])

    values, uncertainties = [], []
    for key, unit in zip(keys, UNITS, strict=False):
        value, error = found[key], errors.get(key)
        if value is None or error is None:
            wanted = key if value is None else f"d{key}, the error of {value.label}"
            raise FormatError(
                f"{table.path} has no column {wanted}; it has {table.labels}. The argument "
                "`columns` can say which is meant. If it is in another file, give a list of both"
            )
        if value.log_base or error.log_base:
            raise FormatError(f"{table.path}: give {key} and its error, and not their logarithms")
        values.append(without_sentinels(table.use(value)) * table.factor(value, unit))
        uncertainties.append(_errors(table, error, value, unit))
    return Rows(np.transpose(values), np.transpose(uncertainties), _flags(table))


def _error_column(table: Table, key: str, value: Column) -> Column | None:
    """Find a quantity's errors. Those named after its own column come first."""
    by_user = [c for c in table.columns if c.name == f"d{key}" and name_in(c.label) != c.name]
    own = [form.format(name_in(value.label)) for form in _ERROR_FORMS]
    # The errors of another column of the same quantity are not this one's.
    rivals = {name_in(c.label) for c in table.columns if c is not value} & set(
        (_VALUES | _RMS)[key]
    )
    of_rivals = {form.format(name) for name in rivals for form in _ERROR_FORMS}
    names = own + [name for name in _ERRORS[key] if name not in of_rivals]
    found = by_user or [column for name in names if (column := table.find([name]))]
    # nGIST fills ERR_ with zeros or NaNs if it made no Monte Carlo runs.
    filled = [column for column in found if np.nan_to_num(column.values).any()]
    following = table.columns[table.columns.index(value) + 1 :][:1]
    bare = [column for column in following if column.name in _BARE_ERRORS]
    return next(iter(filled + found + bare), None)


def _errors(table: Table, error: Column, value: Column, unit: str) -> Array:
    """Return errors in `unit`. Unless they declare one, they have the unit of their values."""
    numbers = without_sentinels(table.use(error))
    name = name_in(error.label)
    if name.endswith(("var", "variance")):
        with np.errstate(divide="ignore", invalid="ignore"):
            return table.factor(value, unit) * numbers ** (-0.5 if name.endswith("ivar") else 0.5)
    return numbers * table.factor(error, unit, default=value.unit)


def _flags(table: Table) -> Array:
    good = np.ones(len(table), bool)
    if column := table.find(_GOOD):
        good &= table.use(column) > 0
    if column := table.find(_BAD):
        flagged = np.nan_to_num(table.use(column)) != 0
        good &= ~flagged
        if flagged.any():
            warn(
                f"{table.path}: the {flagged.sum()} rows in which {column.label} is not 0 are taken "
                "to be bad",
                DataWarning,
            )
    return good


def velocity_scale(table: Table) -> str:
    """Return "log" if V is named as pPXF's, and otherwise "cz"."""
    column = table.find(_VALUES["v"])
    name = name_in(column.label) if column else ""
    return "log" if name in _FROM_PPXF else "cz"


def bin_numbers(table: Table, or_any_id: bool = False) -> Array | None:
    """Return each row's bin number. Any that is negative or NaN stands for none."""
    column = table.find(_BIN_NUMBERS + (("id",) if or_any_id else ()))
    if column is None:
        return None
    numbers = table.use(column)
    if np.any(numbers[numbers >= 0] % 1):
        raise FormatError(f"{table.path}: {column.label} must hold whole bin numbers")
    return numbers


def places(table: Table, pixel_size: float | None) -> Array | None:
    """Return each row's x to the west and y to the north, in arcsec."""
    x, y = table.find(_PLACES["x"] + _EAST), table.find(_PLACES["y"] + _NORTH)
    if x is None or y is None:
        return None
    if name_in(x.label) in ("ra", "radeg", "raj2000", "alpha"):
        raise FormatError(
            f"{table.path}: give the offsets (RA - RA₀) cos Dec₀ and Dec - Dec₀, named dRA and dDec"
        )
    points = np.transpose(
        [_offsets(table, column, x.unit or y.unit, pixel_size) for column in (x, y)]
    )
    if name_in(x.label) in _EAST:
        points[:, 0] *= -1
        table.x_axis = "declared"
    if bool(x.unit) != bool(y.unit) and standard_unit(x.unit or y.unit) != "arcsec":
        warn(f"{table.path}: only one of x and y has a unit, which is taken for both", DataWarning)
    if not (x.unit or y.unit):
        _warn_of_indices(points, pixel_size, table.path)
    return points


def _offsets(table: Table, column: Column, default_unit: str, pixel_size: float | None) -> Array:
    values = without_sentinels(table.use(column))
    if standard_unit(column.unit or default_unit) != "pix" and not column.name.endswith("pix"):
        return values * table.factor(column, "arcsec", default_unit)
    if pixel_size is None:
        raise FormatError(
            f"{table.path}: {column.label} is in pixels, so give pixel_size in arcsec"
        )
    return values * pixel_size


def _warn_of_indices(points: Array, pixel_size: float | None, path: str) -> None:
    known = points[np.isfinite(points).all(axis=1)]
    in_steps_of_one = not np.any(known % 1) and 1 in np.diff(np.unique(known))
    if in_steps_of_one and (known.min() >= 0 or pixel_size not in (None, 1)):
        warn(
            f"{path}: x and y look like pixel indices, but are taken as arcsec. If they are pixels, "
            "head them 'x [pix]' and 'y [pix]', and give pixel_size, and the centre in arcsec",
            DataWarning,
        )
