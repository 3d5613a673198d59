"""What is measured of a live run at each output, and the Dataset that holds it."""

import numpy as np
import xarray as xr

from triaxial.errors import ConvergenceWarning, warn
from triaxial.nbody import structure
from triaxial.nbody.structure import Entry
from triaxial.nbody.system import System
from triaxial.support.arrays import Array
from triaxial.support.datasets import variable

#: A run whose energy changes by this share or more is not to be trusted, and gives a warning.
_ENERGY_TOLERANCE = 0.01

#: All that is reported against time.
ENTRIES = {
    "energy": Entry("", "total_energy"),
    "kinetic_energy": Entry("", "total_energy"),
    "angular_momentum": Entry("i", "angular_momentum"),
    "centre": Entry("i", "length"),
    **structure.ENTRIES,
}


class History:
    """The measurements of a `system` that has not moved yet, at some `shares` of its mass.

    `records` has a list for each of `ENTRIES`, with an item for each output so far. Under "shape"
    it also has the ellipsoids' matrices, as a warm start for the next output.
    """

    def __init__(self, system: System, shares: Array) -> None:
        self._system = system
        self._shares = shares
        self._first_energy = system.kinetic_energy() + system.potential_energy()
        self.records: dict[str, list[Array]] = {name: [] for name in (*ENTRIES, "shape")}

    def measure(self) -> None:
        """Add the system's present state to the records."""
        system = self._system
        x = np.ascontiguousarray(system.leapfrog.xv[:, :3])
        earlier = self.records["shape"][-1] if self.records["shape"] else None
        found = structure.measure(x, system.mass, system.groups(), self._shares, earlier)
        kinetic_energy = system.kinetic_energy()
        of_whole = {
            "energy": kinetic_energy + system.potential_energy(),
            "kinetic_energy": kinetic_energy,
            "angular_momentum": system.angular_momentum(),
            "centre": system.frame[:3],
        }
        for name, value in (found | of_whole).items():
            self.records[name].append(np.array(value))

    def _energy_error(self) -> float:
        """Return the largest relative change of the energy."""
        change = abs(np.array(self.records["energy"]) - self._first_energy).max()
        # The total energy of a barely bound system is near zero, and so is a poor scale.
        scale = max(abs(self._first_energy), 0.5 * np.max(self.records["kinetic_energy"]))
        return change / scale

    def dataset(self, times: Array, sound: bool) -> xr.Dataset:
        """Label the records, and warn of an energy error. `sound` tells if the other checks passed."""
        error = self._energy_error()
        energy_kept = error < _ENERGY_TOLERANCE
        if not energy_kept:
            warn(
                f"the energy changed by {error:.1%}: lower the step, or raise the softening. The "
                "expansion also fails if the particles have more than one centre",
                ConvergenceWarning,
            )
        system = self._system
        data = {
            name: variable(f"time {entry.dims}", self.records[name], entry.kind)
            for name, entry in ENTRIES.items()
        }
        data["energy_error"] = variable("", error, note="largest relative change")
        data["dynamical_time"] = variable(
            "", system.dynamical_time, "time", note="r/v_c at the first half-mass radius"
        )
        data["softening"] = variable("", system.softening, "length")
        result = xr.Dataset(
            data,
            coords={"time": variable("time", times, "time"), **structure.coordinates(self._shares)},
            attrs={
                "converged": int(sound and energy_kept),
                "l_max": system.leapfrog.expansion.grid.order,
                "even": int(system.leapfrog.expansion.even),
                "particles": len(system.leapfrog.mass),
                "particle_steps": system.leapfrog.steps,
            },
        )
        structure.warn_of_gaps(result)
        return result
