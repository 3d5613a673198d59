"""A labelled set of particles."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from triaxial.actions.fudge import StaeckelFudge
from triaxial.actions.result import Actions
from triaxial.dimensions import Scales, in_model_units, warn_of_km_per_s
from triaxial.model.gravity import Gravity
from triaxial.nbody import alignment, foreign
from triaxial.nbody.centre import Centre
from triaxial.nbody.gadget_types import BLACK_HOLE_TYPE, choose_types
from triaxial.potential.multipole import Multipole
from triaxial.support.arrays import Array, as_rows, plain, whole, within
from triaxial.support.foreign_units import is_pynbody
from triaxial.support.names import require_known
from triaxial.units import Units, is_quantity

BLACK_HOLE = "black_hole"
#: The particles that give an axis ratio to about 0.05.
_FOR_A_SHAPE = 1000


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Particles:
    """What `initial_conditions` returns, and what `evolve` takes and gives.

    Each argument is also an attribute. Arrays of doubles are shared with the caller, not copied.

    Parameters
    ----------
    xv : array (N, 6), or a pair of quantities
        Positions and velocities, in model units. Quantities are converted to the `units`, which are then
        10¹⁰ M☉ and 1 kpc by default.
    mass : float, or array (N,)
        A quantity if those are.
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
    axes : array (3, 3), optional
        As rows, their x, y and z axes in that file's frame, which `aligned` turns.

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
    axes: Array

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
        axes: ArrayLike | None = None,
    ) -> None:
        if not isinstance(units, Units | None):
            raise TypeError(
                "the units of Particles are a tx.Units, since their numbers have G = 1. For arrays in "
                "other units, give those to evolve or measure_particles"
            )
        if isinstance(xv, tuple | list) and len(xv) == 2 and all(map(is_quantity, xv)):
            if not is_quantity(mass):
                raise TypeError(
                    "the positions and the velocities have units, so the mass needs one too"
                )
            units = units or Units("1e10 Msun", "1 kpc")
            xv, mass = (
                in_model_units(xv, "stars", units, "xv"),
                in_model_units(mass, "mass", units, "mass"),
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
            "external": Gravity.around(external, 0.0, Scales.of(units)).external,
            "converged": bool(converged),
            "tracer": bool(tracer),
            "units": units,
            "origin": as_rows(origin, 6, "origin", finite=True)[0][0],
            "axes": np.eye(3) if axes is None else as_rows(axes, 3, "axes", finite=True)[0],
        }
        for name, attribute in checked.items():
            object.__setattr__(self, name, attribute)  # the way to fill a frozen dataclass

    def replace(self, **changes: Any) -> Particles:
        """Return a copy with other values of some arguments."""
        return dataclasses.replace(self, **changes)

    @property
    def scales(self) -> Scales | None:
        """Internal: what their numbers stand for, if that is known."""
        return Scales.of(self.units)

    @property
    def live(self) -> Array:
        """Which of them are no black hole."""
        return self.component != BLACK_HOLE

    @property
    def black_hole(self) -> float:
        """The mass of their black hole, or 0."""
        return float(self.mass[~self.live].sum())

    @property
    def parts(self) -> dict[str, Array]:
        """Which particles belong to each component, but for a black hole."""
        rows = {name: self.component == name for name in self.types if name != BLACK_HOLE}
        return {name: own for name, own in rows.items() if own.any()}

    def select(self, which: Any) -> Particles:
        """Return those of a component or a list of them, or those that a mask, a slice or indices pick."""
        if np.asarray(which).dtype.kind == "U":
            require_known(np.atleast_1d(which).tolist(), self.types, "component")
            which = np.isin(self.component, which)
        which = which if isinstance(which, slice) else np.atleast_1d(which)
        labels = self.component[which]
        types = {name: kind for name, kind in self.types.items() if np.any(labels == name)}
        left_out = {name: mass for name, mass in self.left_out.items() if name in types}
        chosen = {"xv": self.xv[which], "mass": self.mass[which], "component": labels}
        return self.replace(**chosen, types=types, left_out=left_out)

    def bound(self) -> Particles:
        """Return those that are bound in the spherical average of all. They must be centred and at rest."""
        r = np.maximum(np.linalg.norm(self.xv[:, :3], axis=1), 1e-300)
        order = np.argsort(r)
        mass, radius = self.mass[order] * (not self.tracer), r[order]
        outside = np.append(np.cumsum((mass / radius)[:0:-1])[::-1], 0)
        depth = np.empty(len(r))
        depth[order] = np.cumsum(mass) / radius + outside
        depth -= sum(part.depth(self.xv[:, :3]) for part in self.external)
        is_bound = 0.5 * np.sum(self.xv[:, 3:] ** 2, axis=1) < depth
        if (share := np.average(is_bound, weights=self.mass)) < 0.5:
            raise ValueError(
                f"only {share:.0%} of the mass is bound. Bring the particles to rest with "
                "particles.aligned(), and check their units and any fixed potential"
            )
        return self.select(is_bound)

    def aligned(self, component: str | None = None, share: float = 0.5) -> Particles:
        """Return them centred, at rest, and turned so that x is their long axis and z their short one.

        That is the frame of one `component`, by default the most compact, and of its ellipsoid that holds a
        `share` of its mass. The axes are right-handed, so nothing is mirrored.
        """
        if self.external:
            raise ValueError(
                "these particles are in a fixed potential, whose centre and axes they keep"
            )
        share = within(share, "share", 0.01, 0.99)
        guide = self.select(self._most_compact() if component is None else component)
        centre, axes = alignment.frame(guide.xv, guide.mass, share)
        xv = (self.xv - centre).reshape(-1, 3) @ axes.T
        origin = self.origin + (centre.reshape(2, 3) @ self.axes).ravel()
        return self.replace(xv=xv.reshape(-1, 6), origin=origin, axes=axes @ self.axes)

    def _most_compact(self) -> str:
        """Name that component, among those that have enough particles to show a shape."""
        parts = self.parts
        if not parts:
            raise ValueError("there are no particles")
        enough = min(_FOR_A_SHAPE, max(rows.sum() for rows in parts.values()))
        names = [name for name, rows in parts.items() if rows.sum() >= enough]
        if len(names) == 1:
            return names[0]
        return min(
            names,
            key=lambda name: (
                Centre.of(self.xv[parts[name]], self.mass[parts[name]]).half_mass_radius
            ),
        )

    @cached_property
    def potential(self) -> Multipole:
        """Their smooth potential, from `Multipole.from_particles`."""
        return Multipole.from_particles(self)

    def actions(self, angles: bool = False) -> Actions:
        """Return their actions and orbit families in their own `potential`, and with `angles` those too.

        Those that were picked by `select` have only their own gravity. For that of all, give them to
        `StaeckelFudge(whole)`.
        """
        warn_of_km_per_s(self.potential, self.xv)
        finder: Any = StaeckelFudge(self.potential)
        return finder(self, angles)

    def with_units(self, units: Units) -> Particles:
        """Return a copy that has these `units`. Any that it has already must be the same."""
        if self.units is not None and repr(self.units) != repr(units):
            raise ValueError(f"these particles already have other units: {self.units}")
        return self.replace(units=units)

    def in_units(self, units: Units) -> Particles:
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


def are_particles(given: Any) -> bool:
    """Tell whether `given` is `Particles`, or a snapshot of pynbody's."""
    return isinstance(given, Particles) or is_pynbody(given)


def as_particles(given: Any, mass: ArrayLike | None = None) -> Particles:
    """Accept `Particles`, a pair (xv, mass), the two apart, three quantities, or a snapshot of pynbody's."""
    if isinstance(given, Particles):
        return given
    if is_pynbody(given):
        return Particles(**foreign.arguments(given))
    if isinstance(given, tuple | list) and len(given) == 3 and all(map(is_quantity, given)):
        return Particles(given[:2], given[2])
    if mass is not None:
        return Particles(given, mass)
    if not (isinstance(given, tuple | list) and len(given) == 2):
        raise TypeError("give the particles from initial_conditions, or both xv and mass")
    return Particles(xv=given[0], mass=given[1])
