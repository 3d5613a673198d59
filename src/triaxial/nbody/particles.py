"""A labelled set of particles."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from triaxial.model.gravity import Gravity, listed
from triaxial.nbody.gadget_types import BLACK_HOLE_TYPE, choose_types
from triaxial.potential.galpy_field import has_units, in_solar_units, is_galpy
from triaxial.potential.multipole import Multipole, as_multipole
from triaxial.support.arrays import Array, as_rows, plain, whole, within
from triaxial.units import Units

BLACK_HOLE = "black_hole"


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Particles:
    """What `initial_conditions` returns, and what `evolve` takes and gives.

    Each argument is also an attribute. Arrays of doubles are shared with the caller, not copied.

    Parameters
    ----------
    xv : array (N, 6)
        Positions and velocities, in model units.
    mass : float, or array (N,)
    component : str, or array of str (N,)
        The name of each particle's component. A black hole is the one particle of the component
        "black_hole", and `evolve` needs it at the origin.
    types : dict, optional
        The Gadget particle type, from 1 to 5, of every component. By default they are chosen as in
        `initial_conditions`, and a black hole has type 5.
    left_out : dict, optional
        The mass of each component that lay beyond the outer radius.
    external : potential or list of potentials, optional
        Fixed potentials that the particles need, which no particle file can hold. If the particles
        have `units`, a potential that is known to be physical is converted to them.
    converged : bool
        That of the model from which the particles came.
    tracer : bool
        True if they have no gravity of their own, and only follow the fixed potentials.
    units : Units, optional
        What the model units stand for. Files are then written, and results given, in physical units.
    origin : array (6,), optional
        For particles from a file: where their origin lay in it, and its velocity, in model units.

    Examples
    --------
    >>> xv = np.random.default_rng(1).normal(size=(5, 6))
    >>> particles = tx.Particles(xv, 0.2, component=["stars"] * 2 + ["halo"] * 3)
    >>> particles
    Particles(stars: 2, halo: 3; mass 1, left out 0)
    >>> particles.types
    {'stars': 4, 'halo': 1}
    """

    xv: Array
    mass: Array
    component: Array
    types: dict[str, int]
    left_out: dict[str, float]
    external: tuple[Multipole, ...]
    converged: bool
    tracer: bool
    units: Units | None
    origin: Array

    def __init__(
        self,
        xv: ArrayLike,
        mass: ArrayLike,
        component: ArrayLike = "stars",
        types: Mapping[str, int] | None = None,
        left_out: Mapping[str, float] | None = None,
        external: Any = None,
        converged: bool = True,
        tracer: bool = False,
        units: Units | None = None,
        origin: ArrayLike = (0.0,) * 6,
    ) -> None:
        if not isinstance(units, Units | None):
            raise TypeError(
                "the units of Particles are a tx.Units, since their numbers have G = 1. For arrays in "
                "other units, give those to evolve or measure_particles"
            )
        rows, _ = as_rows(xv, 6, "xv", finite=True)
        labels = _checked_labels(component, len(rows))
        left_out = dict(left_out or {})
        for name, value in left_out.items():
            within(value, f"left_out[{name!r}]", 0)
        checked = {
            "xv": rows,
            "mass": _checked_masses(mass, len(rows)),
            "component": labels if labels.ndim else np.broadcast_to(labels, len(rows)),
            "types": _default_types(labels) if types is None else _checked_types(types, labels),
            "left_out": left_out,
            "external": _in_own_units(external, units),
            "converged": bool(converged),
            "tracer": bool(tracer),
            "units": units,
            "origin": as_rows(origin, 6, "origin", finite=True)[0][0],
        }
        for name, attribute in checked.items():
            object.__setattr__(self, name, attribute)  # the way to fill a frozen dataclass

    def replace(self, **changes: Any) -> "Particles":
        """Return a copy with other values of some arguments."""
        return dataclasses.replace(self, **changes)

    def with_units(self, units: Units) -> "Particles":
        """Return a copy that has these `units`. Any that it has already must be the same."""
        if self.units is not None and repr(self.units) != repr(units):
            raise ValueError(f"these particles already have other units: {self.units}")
        return self.replace(units=units)

    def in_units(self, units: Units) -> "Particles":
        """Return the same physical particles, with numbers in other model `units`."""
        if self.units is None:
            raise ValueError("these particles have no units")
        mass = float(units.mass / self.units.mass)
        length = float(units.length / self.units.length)
        scale = np.repeat([length, np.sqrt(mass / length)], 3)
        return self.replace(
            xv=self.xv / scale,
            mass=self.mass / mass,
            left_out={name: value / mass for name, value in self.left_out.items()},
            external=[part.in_units(mass, length) for part in self.external],
            origin=self.origin / scale,
            units=units,
        )

    def physical(self) -> tuple[Any, Any, Any]:
        """Return positions, velocities and masses, as quantities in kpc, km/s and solar masses."""
        if self.units is None:
            raise ValueError("these particles have no units")
        return self.units.particles(self.xv, self.mass)

    def __len__(self) -> int:
        return len(self.mass)

    def __repr__(self) -> str:
        parts = ", ".join(f"{name}: {np.sum(self.component == name):,}" for name in self.types)
        left_out = sum(self.left_out.values())
        return f"Particles({parts}; mass {self.mass.sum():.4g}, left out {left_out:.2g})"


def _in_own_units(external: Any, units: Units | None) -> tuple[Multipole, ...]:
    """Return the `external` potentials. Those that have units of their own are converted."""
    if units is None:
        return Gravity.around(external, black_hole=0.0).external
    converted = []
    for part in listed(external):
        if is_galpy(part) and has_units(part):
            part = as_multipole(in_solar_units(part, "potential")).marked(True)
        potential = as_multipole(part)
        if potential.physical:
            potential = potential.in_units(units.mass.value, units.length.value)
        converted.append(potential)
    return tuple(converted)


def _checked_masses(mass: ArrayLike, count: int) -> Array:
    masses = plain(mass, "mass")
    if masses.shape not in ((), (count,)) or not np.all(np.isfinite(masses) & (masses > 0)):
        raise ValueError(f"mass must be one positive number or {count} of them")
    return masses if masses.ndim else np.broadcast_to(masses, count)


def _checked_labels(component: ArrayLike, count: int) -> Array:
    """Return one name or `count` of them as text. HDF5 gives bytes, and pandas gives objects."""
    labels = np.asarray(component)
    if labels.shape not in ((), (count,)) or (labels.size and labels.dtype.kind not in "USOT"):
        raise ValueError(f"component must be one name or {count} of them")
    return labels if labels.dtype.kind == "U" else np.array(labels.tolist(), str)


def _default_types(labels: Array) -> dict[str, int]:
    names = list(dict.fromkeys(labels.ravel().tolist()))
    types = choose_types([name for name in names if name != BLACK_HOLE], given={})
    if BLACK_HOLE in names:
        types[BLACK_HOLE] = BLACK_HOLE_TYPE
    return types


def _checked_types(types: Mapping[str, int], labels: Array) -> dict[str, int]:
    """Insist on a type for every particle, since a file would otherwise leave some out."""
    if not isinstance(types, Mapping):
        raise TypeError(f"types must be a dict by component, not {type(types).__name__}")
    untyped = labels[~np.isin(labels, list(types))]
    if len(untyped):
        raise ValueError(f"types has no entry for the component {str(untyped[0])!r}")
    return {name: whole(kind, f"types[{name!r}]", 1, 5) for name, kind in types.items()}


def as_particles(given: Any, mass: ArrayLike | None = None) -> Particles:
    """Accept `Particles`, a pair (xv, mass), or the two apart."""
    if isinstance(given, Particles):
        return given
    if mass is not None:
        return Particles(given, mass)
    if not (isinstance(given, tuple | list) and len(given) == 2):
        raise TypeError("give the particles from initial_conditions, or both xv and mass")
    return Particles(xv=given[0], mass=given[1])
