"""Writing kinematics, as one table or as DYNAMITE's three files."""

import gzip
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from triaxial.errors import optional
from triaxial.io.kinematics import dynamite, histograms
from triaxial.io.tables.ecsv import write_ecsv
from triaxial.measured.histograms import Histograms
from triaxial.measured.kinematics import Kinematics
from triaxial.measured.quantities import SHORT_NAMES
from triaxial.measured.rms import RmsVelocities
from triaxial.observe.instrument import Instrument
from triaxial.support.arrays import Array
from triaxial.support.atomic import PathLike, replacing

#: DYNAMITE needs h3 and h4. Where none were measured they are 0, with an error too large to constrain a fit.
_FREE_ERROR = 0.3


def write_kinematics(
    path: PathLike, data: Kinematics, aperture: PathLike | None = None, bins: PathLike | None = None
) -> None:
    """Write `data` to `path`: a FITS table if its name ends in .fits or .fits.gz, and otherwise ECSV.

    The table has the bins' centres, and its header the PSF, the position angle and the map of the bins.
    With `aperture` and `bins` too, the three are DYNAMITE's files. DYNAMITE has no mask, so the masked
    bins are then left out, and the others are numbered anew.

    Examples
    --------
    >>> data = tx.Kinematics(tx.Instrument(1.0, 2), [[10, 200]] * 4, [[5, 5]] * 4)
    >>> tx.write_kinematics("kin.ecsv", data, aperture="aperture.dat", bins="bins.dat")
    """
    if (aperture is None) != (bins is None):
        raise ValueError("give both aperture and bins, or neither")
    for_dynamite = aperture is not None
    if for_dynamite:
        data = _as_dynamite_needs(data)
    columns, meta = _measurements(data)
    if not for_dynamite:
        x, y = data.instrument.centres.T
        columns |= {"is_good": data.good.astype(int), "x": x, "y": y}

    if Path(path).name.lower().endswith((".fits", ".fits.gz")):
        if meta:
            raise ValueError(
                "histograms are written as ECSV, whose header can hold their velocities"
            )
        _write_fits(path, columns, data.instrument, with_map=not for_dynamite)
    else:
        write_ecsv(path, columns, meta | _ecsv_meta(data.instrument, with_map=not for_dynamite))
    if aperture is not None and bins is not None:
        dynamite.write_grid(aperture, bins, data.instrument)


def _measurements(data: Kinematics) -> tuple[dict[str, Array], dict[str, Any]]:
    """Return the columns, and what the header must say of them."""
    if isinstance(data, Histograms):
        return histograms.to_write(data)
    columns = {"vbin_id": np.arange(1, len(data) + 1)}
    names = ["vrms"] if isinstance(data, RmsVelocities) else SHORT_NAMES
    for name, value, error in zip(names, data.values.T, data.errors.T, strict=False):
        columns |= {name: value, f"d{name}": error}
    return columns, {}


def _as_dynamite_needs(data: Kinematics) -> Kinematics:
    """Return the good bins alone, with h3 and h4 if they are a series."""
    if isinstance(data, RmsVelocities):
        raise ValueError("DYNAMITE does not fit V_rms, so write it without aperture and bins")
    new_numbers = np.where(data.good, np.cumsum(data.good) - 1, -1)
    instrument = data.instrument.replace(bins=np.append(new_numbers, -1)[data.instrument.bins])
    padding = ((0, 0), (0, max(4 - data.values.shape[1], 0)))
    values = np.pad(data.values[data.good], padding)
    errors = np.pad(data.errors[data.good], padding, constant_values=_FREE_ERROR)
    return replace(data, instrument=instrument, values=values, errors=errors, good=None)


def _grid(instrument: Instrument) -> dict[str, float]:
    keys = "pixel_x", "pixel_y", "corner_x", "corner_y"
    return dict(
        zip(keys, [*instrument.pixel_size.tolist(), *instrument.corner.tolist()], strict=True)
    )


def _ecsv_meta(instrument: Instrument, with_map: bool) -> dict[str, Any]:
    sigma, weight = instrument.psf.T.tolist()
    meta = {"PSF": {"sigma": sigma, "weight": weight}, "posangle": instrument.position_angle}
    if not with_map:
        return meta
    return (
        meta
        | _grid(instrument)
        | {"bin_map": [" ".join(map(str, row + 1)) for row in instrument.bins]}
    )


def _write_fits(
    path: PathLike, columns: dict[str, Array], instrument: Instrument, with_map: bool
) -> None:
    fits = optional("astropy.io.fits", "astro")
    table = fits.table_to_hdu(optional("astropy.table", "astro").Table(columns))
    table.header["POSANGLE"] = instrument.position_angle
    for number, (sigma, weight) in enumerate(instrument.psf, start=1):
        table.header[f"PSFS{number}"] = sigma
        table.header[f"PSFW{number}"] = weight
    file = fits.HDUList([fits.PrimaryHDU(), table])
    if with_map:
        table.header.update(_grid(instrument))
        file.append(fits.ImageHDU((instrument.bins + 1).astype(np.int32), name="BIN_MAP"))
    open_file: Any = gzip.open if str(path).lower().endswith(".gz") else open
    with replacing(path) as partial, open_file(partial, "wb") as stream:
        file.writeto(stream)
