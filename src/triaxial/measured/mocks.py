"""Mock kinematics of a model."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from triaxial.measured.kinematics import Kinematics
from triaxial.measured.quantities import NAMES
from triaxial.observe.instrument import Instrument
from triaxial.observe.lines import line_profiles
from triaxial.support.arrays import plain
from triaxial.units import Units

#: With N particles in a Gaussian profile, h_n scatters by the first of these times n to the second, over √N.
_SHOT_NOISE = 0.88, -0.22


def mock_kinematics(
    model: Any,
    theta: float,
    phi: float,
    instrument: Instrument,
    units: Units | None = None,
    errors: Any = (7.0, 8.0, 0.025, 0.025),
    seed: int | None = None,
    noise: bool = True,
) -> Kinematics:
    """Observe a model with an instrument, and add Gaussian noise.

    Parameters
    ----------
    model : Model, Composite or Particles
        The shot noise of particles is added to the errors, and bins with under 20 of them are masked.
    theta, phi : float
        The direction of the observer, in radians.
    instrument : Instrument
        With a distance.
    units : Units, optional
        The model's physical units, unless it has its own.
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
    if "count" in lines:
        count = np.maximum(lines["count"].values, 1)
        scatter = np.outer(
            count**-0.5, _SHOT_NOISE[0] * np.arange(1, columns + 1) ** _SHOT_NOISE[1]
        )
        scatter[:, :2] *= np.sqrt(2) * lines.sigma.values[:, None]
        errors = np.hypot(errors, scatter)
    return Kinematics(instrument, values, errors, good=lines.sigma.values > 0, name="mock")
