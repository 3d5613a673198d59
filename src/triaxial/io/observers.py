"""The files that observers have: kinematics, DYNAMITE's aperture and bins files, and MGEs."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from triaxial.errors import FormatError, ResolutionWarning, optional, warn
from triaxial.fit.data import NAMES, Kinematics
from triaxial.fit.light import MGE
from triaxial.io.tables import Table, lines_of, numbers_of, read_table
from triaxial.observe.instrument import Instrument
from triaxial.support.arrays import Array, positive
from triaxial.support.atomic import PathLike, replacing

_COLUMNS = (
    ("v", "vel", "velocity", "vpxf", "vlos", "vbin"),
    ("sigma", "sig", "spxf", "s", "disp", "dispersion", "sigmalos"),
    ("h3", "h3pxf"),
    ("h4", "h4pxf"),
)
_POSITIONS = [
    [pattern.format(axis) for pattern in ("{}", "{}s", "{}bin", "{}bar", "{}node", "{}arcsec")]
    for axis in "xy"
]
_ERRORS = ("d{}", "e{}", "err{}", "error{}", "{}err", "{}error")
_ORDER = ("x", "y", "v", "dv", "sigma", "dsigma", "h3", "dh3", "h4", "dh4")


def _in_unit(table: Table, spellings: Any, unit: str, path: PathLike) -> Array | None:
    """Return a column, converted if the file declares another unit for it."""
    name = next((name for name in spellings if name in table.names), "")
    values, declared = table.column(name), table.units.get(name, unit)
    if values is None or not unit or declared.replace(" ", "") == unit:
        return values
    try:
        return values * optional("astropy.units", "astro").Unit(declared).to(unit)
    except ValueError:
        raise FormatError(
            f"{path}: the column {name} is in {declared}, which does not convert to {unit}"
        ) from None


def read_mge(path: PathLike) -> MGE:
    r"""Read a multi-Gaussian expansion from `path`, as ECSV, FITS or plain columns.

    The columns are I in solar luminosities per pc², σ in arcsec, q and, if there is one, the twist
    in degrees. Without a header they are taken in that order.

    Examples
    --------
    >>> _ = Path("mge.txt").write_text("1000 2 0.9 0\n100 10 0.8 5\n")
    >>> tx.read_mge("mge.txt")
    MGE(2 Gaussians, σ from 2″ to 10″, q from 0.8)
    """
    table = read_table(path)
    spellings = (
        ("i", "surf", "intensity", "surfacebrightness"),
        ("sigma", "sig", "sigmaarcsec"),
        ("q", "qobs", "axisratio"),
    )
    if any(name.startswith("log") for name in table.names):
        raise FormatError(
            f"{path} has logarithms ({', '.join(table.names)}): give I and sigma themselves"
        )
    if not any(name in table.names for names in spellings for name in names):
        if table.rows.shape[1] not in (3, 4):
            raise FormatError(
                f"{path} has {table.rows.shape[1]} columns, and an MGE has I, sigma, q and perhaps a twist"
            )
        table = table._replace(names=["i", "sigma", "q", "twist"][: table.rows.shape[1]])
    columns: Any = [
        _in_unit(table, names, unit, path)
        for names, unit in zip(spellings, ("", "arcsec", ""), strict=True)
    ]
    if missing := [
        names[0] for names, column in zip(spellings, columns, strict=True) if column is None
    ]:
        raise FormatError(f"{path} has no column {missing[0]}; it has {', '.join(table.names)}")
    twist = _in_unit(table, ("patwist", "twist", "pa", "dpsi", "deltapsi"), "deg", path)
    try:
        return MGE(columns[0], columns[1], columns[2], 0.0 if twist is None else twist)
    except ValueError as error:
        raise FormatError(f"{path}: {error}") from None


def _leading_numbers(path: PathLike) -> Array:
    """Return every number of a file, up to a closing line of text."""
    found: list[float] = []
    for _, line in lines_of(path):
        if (row := numbers_of(line)) is not None:
            found += [value for value in row if not np.isnan(value)]
        elif found and not line.lstrip().startswith("#"):
            break
    return np.array(found)


def _dynamite_grid(aperture: PathLike, bins: PathLike) -> dict[str, Any]:
    head, numbers = _leading_numbers(aperture), _leading_numbers(bins)
    if len(head) != 7 or head[[2, 3, 5, 6]].min() <= 0 or (head[5:] % 1).any():
        raise FormatError(
            f"{aperture} must hold 7 numbers: the lower x and y, two widths, an angle, nx and "
            f"ny. It has {head.tolist()[:9]}"
        )
    nx, ny = head[5:].astype(int)
    if len(numbers) != nx * ny + 1 or numbers[0] != nx * ny:
        stated = f"says {numbers[0]:g} and lists {len(numbers) - 1}" if len(numbers) else "has none"
        raise FormatError(f"{aperture} has {nx} × {ny} = {nx * ny} pixels, but {bins} {stated}")
    if numbers.min() < 0 or (numbers % 1).any() or not numbers[1:].any():
        raise FormatError(f"{bins} must hold whole bin numbers from 1, with 0 for none")
    pixels = {"pixel_size": head[2:4] / head[5:], "bins": numbers[1:].reshape(ny, nx) - 1}
    return pixels | {"corner": head[:2], "position_angle": (90 - head[4] + 360) % 360}


def _nearest_grid(centres: Array, pixel_size: float | None, path: PathLike) -> dict[str, Any]:
    """Lay pixels over the field, and give each to the nearest centre unless all are far."""
    if not np.isfinite(centres).all():
        raise FormatError(
            f"{path}: row {np.argmin(np.isfinite(centres).all(axis=1)) + 1} has an x or y that is NaN"
        )
    if len(centres) < 3:
        raise FormatError(f"{path} has fewer than 3 rows")
    tree = KDTree(centres)
    gaps = tree.query(centres, [2, 3])[0]
    if not gaps.min() > 0:
        raise FormatError(f"{path}: row {gaps[:, 0].argmin() + 1} has the same x and y as another")
    size = (
        positive(pixel_size, "pixel_size")
        if pixel_size
        else max(np.quantile(gaps[:, 0], 0.05) / 2, np.ptp(centres) / 400)
    )
    reach = np.maximum(0.75 * gaps.mean(axis=1), 0.71 * size)
    low, high = (centres - reach[:, None]).min(axis=0), (centres + reach[:, None]).max(axis=0)
    central = centres[np.hypot(*centres.T).argmin()] + (0 if pixel_size else size / 2)
    x, y = (
        c + size * np.arange(np.floor((a - c) / size), np.ceil((b - c) / size) + 1)
        for a, b, c in zip(low, high, central, strict=True)
    )
    distance, nearest = tree.query(np.stack(np.meshgrid(x, y), -1))
    bins = np.where(distance < reach[nearest], nearest, -1)
    column, row = np.round((centres - [x[0], y[0]]) / size).astype(int).T
    lost = ~np.isin(np.arange(len(centres)), bins)
    bins[row[lost], column[lost]] = np.flatnonzero(lost)
    return {"pixel_size": size, "bins": bins, "corner": [x[0] - size / 2, y[0] - size / 2]}


def _measurements(table: Table, path: PathLike) -> tuple[Array, Array]:
    values, errors = [], []
    for name, spellings, unit in zip(NAMES, _COLUMNS, ("km/s", "km/s", "", ""), strict=True):
        value = _in_unit(table, spellings, unit, path)
        error = _in_unit(table, [form.format(s) for s in spellings for form in _ERRORS], unit, path)
        if value is None and name.startswith("h"):
            continue
        if value is None or error is None:
            wanted = (
                spellings[0] if value is None else f"d{spellings[0]}, the error of {spellings[0]}"
            )
            raise FormatError(f"{path} has no column {wanted}; it has {', '.join(table.names)}")
        values.append(value)
        errors.append(error)
    if len(values) == 3:
        raise FormatError(f"{path} has only one of h3 and h4")
    count = 4 if np.any(np.nan_to_num(values[2:])) else 2  # columns of zeros only hold a place
    return np.transpose(values[:count]), np.transpose(errors[:count])


def read_kinematics(
    path: PathLike,
    aperture: PathLike | None = None,
    bins: PathLike | None = None,
    *,
    psf: Any = None,
    position_angle: float | None = None,
    pixel_size: float | None = None,
    mask: Any = None,
    r_min: float = 0.0,
    r_max: float | None = None,
    systemic_velocity: float | str = 0.0,
    sigma_factor: float = 1.0,
    error_factor: float = 1.0,
) -> Kinematics:
    r"""Read one instrument's V and σ in km/s, their errors, and h3 and h4 if they are there.

    Parameters
    ----------
    path : path
        A table: ECSV, FITS or text. Errors are named as in `dv`, `ev` or `v_err`. Text without a
        header is x, y, V, dV, σ, dσ, and perhaps h3, dh3, h4, dh4. Rows with `is_good` = 0 are
        masked, and h3 and h4 that are all zero count as not measured.
    aperture, bins : paths, optional
        DYNAMITE's files. Without them the table needs x and y, the bins' centres in arcsec, and a
        pixel belongs to the nearest centre.
    psf : float, or list of pairs (σ, weight), optional
        In arcsec; by default the one in the table's header, or none.
    position_angle : float, optional
        Of the major axis, in degrees from +y towards -x; by default the aperture file's, the
        header's `posangle`, or 90.
    pixel_size : float, optional
        For a table of centres; by default half the spacing of the closest ones.
    mask : array of bools, or function of x and y, optional
        True for the bins to leave out.
    r_min, r_max : float
        Leave out the bins whose centres are not between these radii, in arcsec.
    systemic_velocity : float or "auto"
        It is subtracted from V. "auto" takes the median over bins that mirror each other.
    sigma_factor, error_factor : float
        The first multiplies σ and its error, and the second every error.

    Examples
    --------
    >>> _ = Path("kin.csv").write_text("x,y,v,dv,sigma,dsigma\n-1,0,-9,5,200,6\n0,0,0,5,210,6\n1,0,9,5,200,6")
    >>> tx.read_kinematics("kin.csv", psf=0.5)
    Kinematics(kin: V and σ in 3 of 3 bins)
    """
    table = read_table(path)
    if (aperture is None) != (bins is None):
        raise ValueError("give both aperture and bins, or neither")
    if not table.names:
        if table.rows.shape[1] not in (6, 10) or aperture is not None:
            raise FormatError(
                f"{path} has no header, so it must have the 6 or 10 columns {', '.join(_ORDER)}"
            )
        table = table._replace(names=list(_ORDER[: table.rows.shape[1]]))
    if aperture is not None and bins is not None:
        grid = _dynamite_grid(aperture, bins)
        if (ids := table.column("vbinid", "binid", "bin", "id")) is not None:
            if not np.array_equal(
                np.sort(ids) - ids.min(), np.arange(len(ids))
            ) or ids.min() not in (0, 1):
                raise FormatError(
                    f"{path}: the bin numbers must run from 1 to {len(ids)}, each once"
                )
            table = table._replace(rows=table.rows[np.argsort(ids)])
    else:
        centres: Any = [_in_unit(table, names, "arcsec", path) for names in _POSITIONS]
        if any(column is None for column in centres):
            raise FormatError(f"{path} has no columns x and y, so it needs aperture and bins files")
        grid = _nearest_grid(np.transpose(centres), pixel_size, path)
        grid["position_angle"] = float(table.meta.get("posangle", 90))
    if psf is None and isinstance(seeing := table.meta.get("psf"), dict):
        psf = np.column_stack(
            [np.array(seeing.get(key, 1), float, ndmin=1) for key in ("sigma", "weight")]
        )
    if psf is None and aperture is not None:
        warn(
            f"{path} has no PSF in its header, so no seeing is assumed: give psf", ResolutionWarning
        )
    turn = {} if position_angle is None else {"position_angle": position_angle}
    instrument = Instrument(psf=0.0 if psf is None else psf, **grid | turn)
    flags = table.column("isgood", "good")
    good = np.ones(len(table.rows), bool) if flags is None else flags != 0
    if len(instrument) <= len(good):
        places = np.pad(instrument.centres, ((0, len(good) - len(instrument)), (0, 0)))
        radius = np.hypot(*places.T)
        good &= (radius >= r_min) & (radius <= (r_max or np.inf))
        if mask is not None:
            masked = np.asarray(mask(*places.T) if callable(mask) else mask)
            if masked.shape != good.shape or masked.dtype != bool:
                raise ValueError(f"mask must be {len(good)} bools, one for each row of {path}")
            good &= ~masked
    data = Kinematics(instrument, *_measurements(table, path), good, Path(path).stem)
    return data.adjusted(
        systemic_velocity=systemic_velocity, sigma_factor=sigma_factor, error_factor=error_factor
    )


def _write(path: PathLike, lines: list[str]) -> None:
    with replacing(path) as partial:
        partial.write_text("\n".join(lines) + "\n", encoding="utf-8")


def _ecsv(columns: dict[str, Any], meta: list[str]) -> list[str]:
    kinds = {
        name: "int64" if np.asarray(v).dtype.kind in "ib" else "float64"
        for name, v in columns.items()
    }
    head = [
        "%ECSV 1.0",
        "---",
        "datatype:",
        *(f"- {{name: {n}, datatype: {k}}}" for n, k in kinds.items()),
        *meta,
    ]
    rows = (
        " ".join(f"{float(value):.10g}" for value in row)
        for row in zip(*columns.values(), strict=True)
    )
    return [*(f"# {line}" for line in (*head, "schema: astropy-2.0")), " ".join(columns), *rows]


def write_mge(path: PathLike, light: MGE) -> None:
    """Write the MGE `light` to `path` as ECSV.

    Examples
    --------
    >>> tx.write_mge("mge.ecsv", tx.MGE([1000, 100], [2, 10], [0.9, 0.8]))
    """
    _write(
        path,
        _ecsv(
            {"I": light.intensity, "sigma": light.sigma, "q": light.q, "PA_twist": light.twist}, []
        ),
    )


def write_kinematics(
    path: PathLike, data: Kinematics, aperture: PathLike | None = None, bins: PathLike | None = None
) -> None:
    """Write `data` to `path`: a FITS table if its name ends in .fits, and otherwise ECSV.

    The table has the bins' centres, and its header the PSF and the position angle.
    With `aperture` and `bins` too, the three are DYNAMITE's files.

    Examples
    --------
    >>> data = tx.Kinematics(tx.Instrument(1.0, 2), [[10, 200]] * 4, [[5, 5]] * 4)
    >>> tx.write_kinematics("kin.ecsv", data, aperture="aperture.dat", bins="bins.dat")
    """
    if (aperture is None) != (bins is None):
        raise ValueError("give both aperture and bins, or neither")
    grid = data.instrument
    columns: dict[str, Any] = {"vbin_id": np.arange(1, len(data) + 1)}
    for names, value, error in zip(_COLUMNS, data.values.T, data.errors.T, strict=False):
        columns |= {names[0]: value, f"d{names[0]}": error}
    columns |= {"is_good": data.good.astype(int), "x": grid.centres[:, 0], "y": grid.centres[:, 1]}
    if Path(path).suffix.lower() == ".fits":
        meta = {
            f"PSF{kind}{i + 1}": float(value)
            for kind, values in zip("SW", grid.psf.T, strict=True)
            for i, value in enumerate(values)
        }
        meta["POSANGLE"] = grid.position_angle
        with replacing(path) as partial:
            optional("astropy.table", "astro").Table(columns, meta=meta).write(
                partial, format="fits"
            )
    else:
        sigma, weight = grid.psf.T.tolist()
        seeing = ["- PSF:", f"    sigma: {sigma}", f"    weight: {weight}"]
        _write(
            path, _ecsv(columns, ["meta: !!omap", *seeing, f"- posangle: {grid.position_angle}"])
        )
    if aperture is not None and bins is not None:
        counts = grid.bins.shape[::-1]
        rows = grid.corner, grid.pixel_size * counts, [90 - grid.position_angle], counts
        _write(
            aperture,
            [
                "#counter_rotation_boxed_aperturefile_version_2",
                *(" ".join(f"{v:.10g}" for v in row) for row in rows),
            ],
        )
        _write(
            bins,
            [
                "#Counterrotaton_binning_version_1",
                str(grid.bins.size),
                *(" ".join(map(str, row + 1)) for row in grid.bins),
            ],
        )
