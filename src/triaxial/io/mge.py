"""Files of multi-Gaussian expansions (MGEs)."""

from dataclasses import replace
from typing import Any

import numpy as np

from triaxial.errors import DataWarning, FormatError, warn
from triaxial.fit.light import MGE
from triaxial.io.tables.ecsv import write_ecsv
from triaxial.io.tables.reading import read_table
from triaxial.io.tables.table import Column, Table
from triaxial.support.arrays import Array, positive, within
from triaxial.support.atomic import PathLike
from triaxial.units import in_unit, standard_unit


def _with_indices(*names: str) -> tuple[str, ...]:
    """Add the forms with a subscript, such as I_j and I_0."""
    return tuple(name + index for index in ("", "j", "k", "i", "0", "obs") for name in names)


_INTENSITY = _with_indices(
    "i", "surf", "intensity", "surfacebrightness", "sb", "surflum", "surfpot"
)
_MAGNITUDES = _with_indices("mu")
_COUNTS = ("counts", "totalcounts", "totcounts", "total")
_SIGMA = _with_indices("sigma", "sig", "sigmaarcsec", "sigmalum", "sigmapot")
_Q = _with_indices(
    "q", "axisratio", "axialratio", "qprime", "qlum", "qpot", "qobslum", "qobspot", "ba"
)
_TWIST = _with_indices(
    "patwist", "twist", "deltapa", "dpa", "dpsi", "deltapsi", "paoffset", "pa", "psi"
)
_KNOWN = {*_INTENSITY, *_MAGNITUDES, *_COUNTS, *_SIGMA, *_Q, *_TWIST}

#: The surface brightness in L☉/pc² at which μ, in mag/arcsec², equals the Sun's absolute magnitude.
_PER_SOLAR_MAGNITUDE = (64800 / np.pi) ** 2
#: Galaxies' central surface brightnesses lie in this range, in solar luminosities per pc².
_USUAL_PEAK = 30.0, 3e7
#: Twists are relative to the galaxy's position angle, so the least should be under this, in degrees.
_LEAST_TWIST = 20.0
#: In a table that is sorted by σ, a fall by this factor starts another MGE.
_RESTART = 2.0
_CALIBRATION = "give pixel_size, zero_point and solar_magnitude"


def read_mge(
    path: PathLike,
    *,
    pixel_size: Any = None,
    zero_point: Any = None,
    solar_magnitude: Any = None,
    extinction: Any = 0.0,
) -> MGE:
    r"""Read a multi-Gaussian expansion.

    Parameters
    ----------
    path : path
        A table of I in solar luminosities per pc², σ in arcsec, q and, if there is one, the twist in
        degrees. Other units and logarithms are converted if the header declares them. Without a
        header the columns are taken in that order.
    pixel_size : float, optional
        In arcsec, for a σ in pixels.
    zero_point : float, optional
        The magnitude of one count. With it, the table is mgefit's: total counts, σ in pixels, and q.
    solar_magnitude : float, optional
        The Sun's absolute magnitude in the band, for counts or for magnitudes per arcsec².
    extinction : float
        In magnitudes. The light is brightened by it.

    Warns
    -----
    DataWarning
        Of columns that were not read, of a guess, and of values that are unlike a galaxy's.

    Examples
    --------
    >>> _ = Path("mge.txt").write_text("log I  sigma  q\n3 2 0.9\n2 10 0.8\n")
    >>> tx.read_mge("mge.txt")
    MGE(2 Gaussians, σ from 2″ to 10″, q from 0.8)
    """
    table = _without_blank_rows(read_table(path, _KNOWN.__contains__))
    if table.categories:
        raise FormatError(
            f"{path} seems to hold several MGEs, told apart by {table.categories[0]}. Keep one"
        )
    from_mgefit = zero_point is not None
    if pixel_size is not None:
        pixel_size = positive(in_unit(pixel_size, "arcsec", "pixel_size"), "pixel_size")
    if not any(column.name in _KNOWN for column in table.columns):
        table = _in_usual_order(table, from_mgefit)

    q = table.in_unit(_required(table, _Q, "q"), "")
    sigma = _sigma(table, pixel_size, from_mgefit)
    brightness = _required(table, _INTENSITY + _MAGNITUDES + _COUNTS, "I")
    if from_mgefit or brightness.name in _COUNTS or standard_unit(brightness.unit) == "ct":
        magnitudes = _magnitudes_of_counts(table, brightness, sigma, q, zero_point)
        intensity = _of_magnitudes(magnitudes, solar_magnitude, table)
    elif brightness.name in _MAGNITUDES or "mag" in brightness.unit:
        table.factor(brightness, "mag/arcsec2")
        intensity = _of_magnitudes(table.unlogged(brightness), solar_magnitude, table)
    else:
        intensity = _intensity(table, brightness, sigma, solar_magnitude)
    intensity = intensity * 10 ** (0.4 * _magnitude(extinction, "extinction"))
    twist = table.find(_TWIST)

    try:
        light = MGE(intensity, sigma, q, 0.0 if twist is None else table.in_unit(twist, "deg"))
    except FormatError:
        raise
    except ValueError as error:
        hint = ". If the table holds logarithms, say so in its header, as in 'log I'"
        raise FormatError(f"{path}: {error}{hint if 'positive' in str(error) else ''}") from None
    for column in table.columns:
        if _is_counter(column.values):
            table.use(column)
    table.warn_of_unread()
    _warn_if_unlikely(light, table.path)
    return light


def _without_blank_rows(table: Table) -> Table:
    filled = np.isfinite([column.values for column in table.columns]).any(axis=0)
    return replace(table, columns=[replace(c, values=c.values[filled]) for c in table.columns])


def _is_counter(values: Array) -> bool:
    return len(values) > 1 and values[0] in (0, 1) and bool(np.all(np.diff(values) == 1))


def _in_usual_order(table: Table, from_mgefit: bool) -> Table:
    """Name the columns of a table that has no header, or one with no name that we know."""
    numbers = np.array([column.values for column in table.columns])
    third_is_q = len(numbers) > 2 and np.all(numbers[2] <= 1)
    if len(table) in (3, 4) and len(numbers) > 2 and np.all(numbers[:, 2] <= 1) and not third_is_q:
        # mgefit's own array has a row for each quantity, and a fourth for any twist.
        table = replace(table, columns=[Column("", "", row) for row in numbers.T])
    elif len(numbers) > 3 and _is_counter(numbers[0]):
        table = replace(table, columns=table.columns[1:])
    if any(column.log_base for column in table.columns) or len(table.columns) not in (3, 4):
        raise FormatError(
            f"{table.path} has {len(table.columns)} columns, and no header with the names I, sigma "
            "and q. An MGE has those, and perhaps a twist"
        )
    names = ["counts" if from_mgefit else "I", "sigma", "q", "twist"][: len(table.columns)]
    if not from_mgefit:
        warn(
            f"{table.path} has no header that names its columns, so they are taken as "
            f"{', '.join(names)}, in Lsun/pc² and arcsec. If they are mgefit's counts and pixels, "
            f"{_CALIBRATION}",
            DataWarning,
        )
    return table.named(names)


def _required(table: Table, spellings: tuple[str, ...], name: str) -> Column:
    column = table.find(spellings)
    if column is None:
        raise FormatError(f"{table.path} has no column {name}; it has {table.labels}")
    return column


def _sigma(table: Table, pixel_size: float | None, from_mgefit: bool) -> Array:
    """Return σ in arcsec."""
    column = _required(table, _SIGMA, "sigma")
    usual_unit = "pix" if from_mgefit or pixel_size is not None else "arcsec"
    in_pixels = standard_unit(column.unit or usual_unit) == "pix"
    if in_pixels and pixel_size is None:
        raise FormatError(
            f"{table.path}: {column.label} is in pixels, so give pixel_size in arcsec"
        )
    return table.unlogged(column) * pixel_size if in_pixels else table.in_unit(column, "arcsec")


def _intensity(table: Table, column: Column, sigma: Array, solar_magnitude: Any) -> Array:
    """Return a column of peak intensities, unless it looks like one of total counts."""
    if solar_magnitude is not None:
        raise FormatError(
            f"{table.path}: solar_magnitude was given, but {column.label} is not in magnitudes. "
            f"For mgefit's counts, {_CALIBRATION}"
        )
    is_mass = "solMass" in (standard_unit(column.unit) or "")
    intensity = table.in_unit(column, "solMass/pc2" if is_mass else "solLum/pc2")
    usable = np.all((intensity > 0) & (sigma > 0)) and len(np.unique(sigma)) > 2
    # A galaxy's wider Gaussians are fainter at their peaks, but they hold more light.
    if usable and not column.unit and np.polyfit(np.log(sigma), np.log(intensity), 1)[0] > 0:
        raise FormatError(
            f"{table.path}: {column.label} rises with sigma, so it looks like total counts and not "
            f"like peak intensities. For mgefit's output, {_CALIBRATION}. If it is in Lsun/pc², "
            "say so in the header, as in 'I [Lsun/pc2]'. If it is in magnitudes, name it mu"
        )
    return intensity


def _magnitude(value: Any, name: str) -> float:
    if hasattr(getattr(value, "unit", None), "physical_unit"):  # as in AB magnitudes
        value = value.value
    return within(in_unit(value, "mag", name), name, -50, 50)


def _magnitudes_of_counts(
    table: Table, column: Column, sigma: Array, q: Array, zero_point: Any
) -> Array:
    """Return the peak surface brightness, in magnitudes per arcsec², of Gaussians with total counts."""
    if zero_point is None:
        raise FormatError(f"{table.path} has total counts, so {_CALIBRATION}")
    counts = table.in_unit(column, "ct")
    with np.errstate(invalid="ignore", divide="ignore"):  # `MGE` names a Gaussian that is not valid
        peak = counts / (2 * np.pi * sigma**2 * q)
        return _magnitude(zero_point, "zero_point") - 2.5 * np.log10(peak)


def _of_magnitudes(magnitudes: Array, solar_magnitude: Any, table: Table) -> Array:
    if solar_magnitude is None:
        raise FormatError(
            f"{table.path}: to convert its brightness to Lsun/pc², give solar_magnitude, the Sun's "
            "absolute magnitude in that band"
        )
    difference = _magnitude(solar_magnitude, "solar_magnitude") - magnitudes
    return _PER_SOLAR_MAGNITUDE * 10 ** (0.4 * difference)


def _warn_if_unlikely(light: MGE, path: str) -> None:
    peak = light.intensity.sum()
    if not _USUAL_PEAK[0] < peak < _USUAL_PEAK[1]:
        warn(
            f"{path}: the central surface brightness is {peak:.3g} Lsun/pc², which is unlike a "
            "galaxy's. Check the unit of I, and whether it is a logarithm or in magnitudes",
            DataWarning,
        )
    restarts = np.flatnonzero(light.sigma[1:] < light.sigma[:-1] / _RESTART)
    if len(restarts) and np.sum(np.diff(light.sigma) < 0) == len(restarts) < len(light) / 3:
        warn(
            f"{path}: sigma starts again at Gaussian {restarts[0] + 2}, so this may be several MGEs. "
            "They are added together",
            DataWarning,
        )
    nearest = np.min(abs((light.twist + 90) % 180 - 90))
    if nearest > _LEAST_TWIST:
        warn(
            f"{path}: every Gaussian is twisted by {nearest:.0f}° or more. A twist is measured from "
            "the galaxy's position angle, so subtract that if these are position angles",
            DataWarning,
        )


def write_mge(path: PathLike, light: MGE) -> None:
    """Write the MGE `light` to `path` as ECSV.

    Examples
    --------
    >>> tx.write_mge("mge.ecsv", tx.MGE([1000, 100], [2, 10], [0.9, 0.8]))
    """
    columns = {"I": light.intensity, "sigma": light.sigma, "q": light.q, "PA_twist": light.twist}
    units = {"I": "solLum / pc2", "sigma": "arcsec", "PA_twist": "deg"}
    write_ecsv(path, columns, units=units)
