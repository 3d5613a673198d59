"""Kinematics of which only the second moment is known, as Jeans models use them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from triaxial.measured.kinematics import Kinematics
from triaxial.measured.screening import faults
from triaxial.support.arrays import Array
from triaxial.units import in_unit


@dataclass(frozen=True, eq=False, repr=False)
class RmsVelocities(Kinematics):
    """V_rms = √(V² + σ²) in km/s, in the bins of one instrument.

    A fit compares it with the model's true second moment, as a Jeans model does. Such data say nothing of
    rotation, and bound the masses far less than line profiles do. `velocity` is 0, and `sigma` is V_rms.

    Parameters
    ----------
    instrument, good, name, centre, systemic_velocity
        As in `Kinematics`.
    values, errors : arrays (bin,) or (bin, 1)

    Examples
    --------
    >>> tx.RmsVelocities(tx.Instrument(1.0, 2), [200, 210, 210, 200], [5] * 4)
    RmsVelocities(data: V_rms in 4 of 4 bins)
    """

    def _checked(self, table: Array, name: str) -> Array:
        table = in_unit(table, "km/s", name)
        if table.ndim == 0 or table.shape[1:] not in ((), (1,)):
            raise ValueError(
                f"{name} must have one number for each bin, not the shape {table.shape}"
            )
        return table.reshape(-1, 1)

    def _faults(self, values: Array, errors: Array) -> dict[str, Array]:
        return faults(*as_dispersions(values, errors), self.instrument.bins)

    @property
    def quantities(self) -> tuple[str, ...]:
        """The name of the one column."""
        return ("v_rms",)

    @property
    def moments(self) -> Kinematics:
        """The same data as a σ with no rotation."""
        values, errors = as_dispersions(self.values, self.errors)
        return Kinematics(self.instrument, values, errors, self.good, self.name)

    def _in_words(self) -> str:
        return "V_rms"

    def _corrected(
        self, systemic: float, velocity_factor: float, sigma_factor: float
    ) -> RmsVelocities:
        if systemic:
            raise ValueError(f"{self.name}: a systemic_velocity cannot be taken out of V_rms")
        return replace(self, values=sigma_factor * self.values, errors=sigma_factor * self.errors)


def as_dispersions(values: Array, errors: Array) -> tuple[Array, Array]:
    """Turn a column of V_rms into V = 0 and σ, with their errors."""
    return np.hstack([np.zeros_like(values), values]), np.hstack([errors, errors])
