"""What is measured of a live run at each output, and the Dataset that holds it."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from triaxial.errors import ConvergenceWarning, warn
from triaxial.nbody import measures
from triaxial.nbody.system import System
from triaxial.support.arrays import Array
from triaxial.support.datasets import AXES, variable

#: A run whose energy changes by this share or more is not to be trusted, and gives a warning.
_ENERGY_TOLERANCE = 0.01


class _Entry(NamedTuple):
    dims: str  # besides time
    kind: str  # of quantity, which decides its unit


#: All that is reported against time.
ENTRIES = {
    "energy": _Entry("", "total_energy"),
    "kinetic_energy": _Entry("", "total_energy"),
    "angular_momentum": _Entry("i", "angular_momentum"),
    "centre": _Entry("i", "length"),
    "radius": _Entry("share", "length"),
    "radius_error": _Entry("share", "length"),
    "a": _Entry("share", "length"),
    "b": _Entry("share", "number"),
    "c": _Entry("share", "number"),
    "b_error": _Entry("share", "number"),
    "c_error": _Entry("share", "number"),
    "axes": _Entry("share axis i", "number"),
    "axis_error": _Entry("share", "angle"),
    "quadrupole": _Entry("share i j", "number"),
    "quadrupole_error": _Entry("share i j", "number"),
}


class History:
    """The measurements of a `system` that has not moved yet, at some `shares` of its mass.

    `records` has a list for each of `ENTRIES`, with an item for each output so far. Under "shape"
    it also has the ellipsoids' matrices, from which those of the next output are iterated.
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
        mass = system.leapfrog.mass
        groups = system.groups()
        kinetic_energy = system.kinetic_energy()
        radii, radius_error = measures.lagrangian_radii(x, mass, groups, self._shares)
        quadrupole, quadrupole_error = measures.quadrupoles(x, mass, groups, radii)
        ellipsoids = self._ellipsoids(measures.Grouped.of(x, mass, groups), radii)
        found = {
            "energy": kinetic_energy + system.potential_energy(),
            "kinetic_energy": kinetic_energy,
            "angular_momentum": system.angular_momentum(),
            "centre": system.frame[:3],
            "radius": radii,
            "radius_error": radius_error,
            "quadrupole": quadrupole,
            "quadrupole_error": quadrupole_error,
        }
        for name in measures.Ellipsoid._fields:
            found[name] = [getattr(ellipsoid, name) for ellipsoid in ellipsoids]
        for name, value in found.items():
            self.records[name].append(np.array(value))

    def _ellipsoids(self, stars: measures.Grouped, radii: Array) -> list[measures.Ellipsoid]:
        """Iterate from the ellipsoids of the last output, or at first from spheres of `radii`."""
        if self.records["shape"]:
            starts = list(self.records["shape"][-1])
        else:
            starts = [r * r * np.eye(3) for r in radii]
        return [
            measures.ellipsoid(stars, share, start)
            for share, start in zip(self._shares, starts, strict=True)
        ]

    def _energy_error(self) -> float:
        """Return the largest relative change of the energy."""
        change = abs(np.array(self.records["energy"]) - self._first_energy).max()
        # The total energy of a barely bound system is near zero, and would be no scale.
        scale = max(abs(self._first_energy), 0.5 * np.max(self.records["kinetic_energy"]))
        return change / scale

    def dataset(self, times: Array, model_converged: bool) -> xr.Dataset:
        """Label the records, and warn if the energy was not kept."""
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
        return xr.Dataset(
            data,
            coords={
                "time": variable("time", times, "time"),
                "share": variable("share", self._shares),
                "axis": ["long", "middle", "short"],
                "i": AXES,
                "j": AXES,
            },
            attrs={
                "converged": int(model_converged and energy_kept),
                "l_max": system.leapfrog.expansion.grid.order,
                "particles": len(system.leapfrog.mass),
                "particle_steps": system.leapfrog.steps,
            },
        )
