"""Mock kinematics of a model."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from triaxial.measured.kinematics import Kinematics
from triaxial.measured.quantities import NAMES
from triaxial.model.base import BaseModel
from triaxial.observe import hermite
from triaxial.observe.instrument import Instrument
from triaxial.observe.lines import line_profiles
from triaxial.support.arrays import Array, plain
from triaxial.units import Units


def mock_kinematics(
    model: BaseModel,
    theta: float,
    phi: float,
    instrument: Instrument,
    units: Units,
    errors: Any = (7.0, 8.0, 0.025, 0.025),
    seed: int | None = None,
    noise: bool = True,
) -> Kinematics:
    """Observe a model with an instrument, and add Gaussian noise.

    Parameters
    ----------
    model : Model or Composite
    theta, phi : float
        The direction of the observer, in radians.
    instrument : Instrument
        With a distance.
    units : Units
        The model's physical units.
    errors : array (2 or 4,) or (bin, 2 or 4)
        The errors of V and σ in km/s, and of h3 and h4 if those are wanted.
    seed : int, optional
    noise : bool
        False gives the exact values, with the errors attached.

    Examples
    --------
    >>> camera, units = tx.Instrument(2.0, 6, distance="20 Mpc"), tx.Units("1e11 Msun", "1 kpc")
    >>> tx.mock_kinematics(tracer, 1.0, 0.5, camera, units, seed=1)
    Kinematics(mock: V, σ, h3 and h4 in 36 of 36 bins)
    """
    if isinstance(errors, Mapping) or np.shape(errors)[-1:] not in ((2,), (4,)):
        raise ValueError("errors must have 2 or 4 columns: V, σ, and perhaps h3 and h4")
    lines = line_profiles(model, theta, phi, instrument, units)
    columns = np.shape(errors)[-1]
    errors = np.broadcast_to(plain(errors, "errors"), (len(instrument), columns))
    values = np.column_stack([lines[name] for name in NAMES[:4]])
    if columns == 2:  # an observer with no h3 and h4 would have fitted a Gaussian
        values = _gaussian_fits(lines)
    if noise:
        values = values + errors * np.random.default_rng(seed).normal(size=errors.shape)
    return Kinematics(instrument, values, errors, good=lines.light.values > 0, name="mock")


def _gaussian_fits(lines: xr.Dataset) -> Array:
    """Return V and σ (bin, 2) of the Gaussian that best fits each LOSVD."""
    k = np.arange(lines.sizes["v"] // 2) * 2 * np.pi / np.ptp(lines.v.values)
    # The Fourier sum drops the first velocity, which is one period from the last.
    transforms = lines.losvd.values[:, 1:] @ np.exp(1j * np.outer(lines.v[1:], k))
    return hermite.fit(k, transforms, count=2).T
