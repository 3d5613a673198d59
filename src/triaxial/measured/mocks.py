"""Mock kinematics of a model."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from triaxial.measured.kinematics import Kinematics
from triaxial.measured.quantities import NAMES
from triaxial.model.base import BaseModel
from triaxial.observe.instrument import Instrument
from triaxial.observe.lines import line_profiles
from triaxial.support.arrays import plain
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
    errors : array (quantity,) or (bin, quantity)
        The errors of V and σ in km/s, and of as many of h3, h4 and so on as are wanted. The series that
        is fitted ends with those, as an observer's would.
    seed : int, optional
    noise : bool
        False gives the exact values, with the errors attached.

    Examples
    --------
    >>> camera, units = tx.Instrument(2.0, 6, distance="20 Mpc"), tx.Units("1e11 Msun", "1 kpc")
    >>> tx.mock_kinematics(tracer, 1.0, 0.5, camera, units, seed=1)
    Kinematics(mock: V, σ, h3 and h4 in 36 of 36 bins)
    """
    columns = 0 if isinstance(errors, Mapping) or not np.ndim(errors) else np.shape(errors)[-1]
    if not 2 <= columns <= len(NAMES):
        raise ValueError(
            f"errors must have 2 to {len(NAMES)} columns: V, σ, and perhaps h3, h4 and so on"
        )
    lines = line_profiles(model, theta, phi, instrument, units, terms=columns)
    errors = np.broadcast_to(plain(errors, "errors"), (len(instrument), columns))
    values = np.column_stack([lines[name] for name in NAMES[:columns]])
    if noise:
        values = values + errors * np.random.default_rng(seed).normal(size=errors.shape)
    return Kinematics(instrument, values, errors, good=lines.light.values > 0, name="mock")
