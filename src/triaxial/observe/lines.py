"""Line profiles of a model: the distribution of line-of-sight velocities, and V, σ, h3 and h4."""

from typing import Any

import numpy as np
import xarray as xr

from triaxial.actions.fudge import StaeckelFudge
from triaxial.actions.result import TO_DF
from triaxial.errors import ResolutionWarning, warn
from triaxial.kernels import spectra as kernel
from triaxial.model import moments
from triaxial.model.base import BaseModel
from triaxial.model.quadrature import Shells, VelocityRule
from triaxial.observe import hermite
from triaxial.observe.instrument import ARCSEC, Instrument
from triaxial.observe.projection import polar_sky, sky_axes, viewing_angles
from triaxial.observe.sight import SkyGrid, SpaceGrid, phases
from triaxial.support.arrays import Array, as_rows, log_grid
from triaxial.support.datasets import variable
from triaxial.support.threads import by_blocks, serial_blas

_AZIMUTHS, _ANGLES, _PER_DECADE = 16, 7, 6


def _local_spectra(
    model: BaseModel, points: Array, towards: Array, k: Array, accuracy: float
) -> Array:
    """Return the spectra per unit mass, with shape (real or imaginary, point and image, frequency)."""
    finder, out = model.finder, np.zeros((len(points), 4, 2, len(k)))
    if not isinstance(finder, StaeckelFudge):
        raise TypeError(
            "line profiles need a model whose finder is StaeckelFudge or SphericalActions"
        )

    def add(part: Any, rows: Array, rule: VelocityRule) -> None:
        def reduce(chunk: slice, shells: Shells) -> None:
            even = moments.f_on(part.df, shells) * np.outer(shells.weight, rule.directions[1])
            odd = 0 * even
            if part.rotates:
                odd = even * part.rotation.bias(
                    np.moveaxis(shells.actions, 0, -1) * TO_DF, shells.families
                )
            angles, one = phases(shells, towards, k[1]), np.empty(out.shape[1:])
            for row, first, count in zip(rows[chunk], shells.starts, shells.counts, strict=True):
                own = slice(first, first + count)
                kernel.spectra(
                    even[own], odd[own], shells.families[own], rule.directions[0], angles[own], one
                )
                out[row] += one

        moments.over_shells(part.df, finder, points[rows], rule, reduce)

    for part in model.parts.values():
        for rows, rule in part.calibration.groups(points, accuracy):
            add(part, np.arange(len(points))[rows], rule)
    out[out[:, 0, 0, 0] == 0, :, 0] = 1  # just beyond an edge, whatever is there is at rest
    return np.moveaxis(out / out[:, :, :1, :1], 2, 0).reshape(2, -1, len(k))


@serial_blas()
def line_profiles(
    model: BaseModel,
    theta: float,
    phi: float,
    where: Any,
    units: Any = None,
    accuracy: float | None = None,
) -> xr.Dataset:
    """Return the line-of-sight velocity distributions of a model, and their Gauss-Hermite fits.

    Parameters
    ----------
    model : Model or Composite
    theta, phi : float
        The direction of the observer, in radians, as in `project`.
    where : array (N, 2), or Instrument
        Points on the sky in model units, or an instrument's bins.
    units : Units, optional
        The model's physical units, which an instrument needs. The result is then in km/s.
    accuracy : float, optional
        Of the velocity integrals; by default 1.5 times the model's own.

    Returns
    -------
    xarray.Dataset
        For each `bin` or point: the `losvd` of unit area against `v`; and the `velocity`, `sigma`,
        `h3` and `h4` of the series of van der Marel & Franx (1993) that fits it best. Those V and σ
        are not the true moments, which `project` gives. Where there is no light all are 0.

    Examples
    --------
    >>> lines = tx.line_profiles(tracer, np.pi / 2, 0, [[1, 0]], accuracy=0.75)
    >>> print(lines.losvd.integrate("v").values.round(2), lines.h3.values.round(3) + 0)
    [1.] [0.]
    """
    if not isinstance(model, BaseModel):
        raise TypeError(f"line profiles need a Model or a Composite, not {type(model).__name__}")
    theta, phi = viewing_angles(theta, phi)
    if isinstance(where, Instrument):
        if units is None or where.distance is None:
            raise ValueError(
                "to observe a model, give its units, and give the instrument a distance"
            )
        length = float(units.to_model(where.distance * ARCSEC))
        inner, outer = where.span[0] * length / 4, where.span[1] * length
    else:
        sky, length = as_rows(where, 2, "where", finite=True)[0], 1.0
        radius = np.hypot(*sky.T)
        inner = (
            max(radius.min(initial=np.inf), 3 * model.extent[0]) if len(sky) else model.scale_radius
        )
        outer = max(radius.max(initial=0), inner)
    grid, axes = (
        SkyGrid(log_grid(inner / 1.6, 1.6 * outer, _PER_DECADE), _AZIMUTHS),
        sky_axes(theta, phi),
    )
    seen = polar_sky(model, axes, outer)
    column, first, second = seen.surface(grid.points)
    lit = column > 1e-9 * column.max()
    mean = first[lit] / column[lit]
    sigma = np.sqrt(
        np.maximum(second[lit] / column[lit] - mean**2, 1e-12 * second.max() / column.max())
    )
    if not lit.any():
        raise ValueError("the model has no light at any of these places")
    period = 10 * sigma.max() + 2 * abs(mean).max()
    k = hermite.frequencies(period, sigma.min() / 1.5, kernel.MAX_FREQUENCIES)

    space = SpaceGrid(
        log_grid(
            grid.radii[0],
            min(max(10 * outer, 3 * model.radius_holding(0.5)), seen.far),
            _PER_DECADE,
        ),
        _ANGLES,
    )
    local = _local_spectra(
        model,
        space.points,
        axes[2],
        k,
        min(1.5 * model.accuracy, 16) if accuracy is None else accuracy,
    )
    on_sky = space.projection(seen.density, axes, grid.points, seen.far) @ local
    if isinstance(where, Instrument):
        matrix, light = where.matrix(
            SkyGrid(grid.radii / length, _AZIMUTHS), lambda xy: seen.surface(xy * length)[0]
        )
        (real, imaginary), light = matrix @ on_sky, light * length**2
        spectra, kind = real + 1j * imaginary, "mass"
    else:
        both = np.vstack([on_sky[0] + 1j * on_sky[1], on_sky[0] - 1j * on_sky[1]])
        light, kind = (
            seen.surface(sky + 1e-6 * inner * (radius == 0)[:, None])[0],
            "surface_density",
        )
        spectra = grid.interpolation(sky) @ both * (light > 0)[:, None]
    fitted = np.array(by_blocks(lambda rows: list(hermite.fit(k, rows)), spectra, 2048))
    if (narrow := (light > 0) & (fitted[1] * k[-1] < 4)).any():
        warn(
            f"{narrow.sum()} line profiles are too narrow beside the widest to be resolved: "
            "ask for them apart",
            ResolutionWarning,
        )
    v = period * np.linspace(-0.5, 0.5, 2 * len(k) + 1)
    data = xr.Dataset(
        {
            "losvd": variable("bin v", hermite.profiles(k, spectra, v), "per_velocity"),
            "light": variable("bin", light, kind),
            "velocity": variable("bin", fitted[0], "velocity"),
            "sigma": variable("bin", fitted[1], "velocity"),
            "h3": variable("bin", fitted[2]),
            "h4": variable("bin", fitted[3]),
        },
        coords={"v": variable("v", v, "velocity")},
        attrs={"theta": theta, "phi": phi} | model.marks,
    )
    return units.convert(data) if units else data


def hermite_maps(
    model: BaseModel, theta: float, phi: float, centres: Array, accuracy: float | None
) -> dict[str, Any]:
    """Return the Gauss-Hermite maps of `project`, at the centres of its pixels."""
    sky = np.stack(np.meshgrid(centres, centres), -1).reshape(-1, 2)
    sky[~sky.any(axis=1), 0] = 0.3 * (centres[1] - centres[0])  # a typical radius within that pixel
    lines = line_profiles(model, theta, phi, sky, accuracy=accuracy)
    names = {"velocity": "hermite_velocity", "sigma": "hermite_sigma", "h3": "h3", "h4": "h4"}
    return {
        new: (("y", "x"), lines[old].values.reshape(len(centres), -1), lines[old].attrs)
        for old, new in names.items()
    }
