"""Reading particles: our own files, and the snapshots of simulation codes."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from triaxial.errors import DataWarning, FormatError, optional, warn
from triaxial.io import netcdf
from triaxial.io.gadget import USUAL_UNITS
from triaxial.io.hdf5_snapshot import Snapshot
from triaxial.model.gravity import listed
from triaxial.nbody.centre import Centre, unwrapped
from triaxial.nbody.gadget_types import BLACK_HOLE_TYPE
from triaxial.nbody.particles import BLACK_HOLE, Particles, as_particles
from triaxial.potential.multipole import as_multipole
from triaxial.support.arrays import Array, positive
from triaxial.support.atomic import PathLike
from triaxial.support.datasets import is_physical
from triaxial.support.foreign_units import is_pynbody
from triaxial.units import Units

_NAMES = {0: "gas", 1: "halo", 2: "disc", 3: "bulge", 4: "stars", 5: "black_holes"}
#: The relative tolerance on G and on units, since each code rounds its constants differently.
_SAME_GRAVITY = 2e-3
#: A file in our own model units declares a G that is this near 1.
_ROUNDING = 1e-9
#: Rounding, and a drift since the code last wrapped them, leave particles this share of a box outside it.
_PAST_THE_EDGE = 0.01


def read_particles(
    path: PathLike | Any,
    *,
    centre: bool = True,
    external: Any = None,
    units: Units | None = None,
    periodic: bool | None = None,
    gravity: float | None = None,
) -> Particles:
    """Read a file of `write_particles` or `write_gadget`, or an HDF5 snapshot of Gadget, AREPO or SWIFT.

    Parameters
    ----------
    path : path, or a snapshot or halo of pynbody's
        For a snapshot in several files, any one of them. A cosmological one must come through pynbody, which
        takes out the scale factor and h. Its families become components, in kpc and 10¹⁰ M☉.
    centre : bool
        Move a simulation's main galaxy to the origin and to rest, across the edges of its box. Our
        own files are only moved back from the middle of their box. `origin` says by how much.
    external : potential or list of potentials, optional
        The fixed potentials that the particles need, which no file holds. Physical ones are
        converted, as in `evolve`. Any other must be in the particles' model units.
    units : Units, optional
        The model units in which to give the particles, such as those of the model that a simulation
        started from. Our own files record theirs.
    periodic : bool, optional
        Whether the box is periodic. By default that is what the file declares. If it does not say, the box
        is taken to be so if all particles lie inside it, with a warning if that moves any.
    gravity : float, optional
        G in the file's own numbers, such as 1, for a file that does not declare it.

    Returns
    -------
    Particles
        Ready for `evolve` and `measure_particles`. By default a simulation's positions and masses keep
        their numbers, and its velocities are scaled so that G = 1; `units` says what all stand for, and
        `physical()` gives kpc, km/s and solar masses. A file in model units has no `units`. Types 1
        to 4 are named halo, disc, bulge and stars, and a type with one particle is the black hole.

    Warns
    -----
    DataWarning
        If the units had to be assumed, there is gas, or a fixed potential is needed and not given.

    Examples
    --------
    >>> units = tx.Units("1e11 Msun", "2 kpc")
    >>> _ = tx.write_gadget("ics.hdf5", tx.initial_conditions(tracer, 100, units=units))
    >>> stars = tx.read_particles("ics.hdf5", external=tracer.potential)
    >>> print(len(stars), stars.units.length)
    100 2.0 kpc
    """
    record: dict[str, Any] = {}
    needs_potential = False
    if is_pynbody(path):
        particles = as_particles(path)
        origin = Centre.of(particles.xv, particles.mass).xv if centre else np.zeros(6)
        particles = particles.replace(xv=particles.xv - origin, origin=origin)
    elif _is_our_netcdf(path := Path(path)):
        particles, record = _of_netcdf(netcdf.read(path), path)
    else:
        snapshot = Snapshot.read(path)
        if periodic is not None:
            snapshot = snapshot._replace(periodic=bool(periodic))
        if gravity is not None:
            snapshot = snapshot._replace(gravity=positive(gravity, "gravity"))
        elif snapshot.cgs is None:
            warn(
                f"{path} declares no units, so kpc, km/s and 10¹⁰ M☉ were assumed. If its run had G = 1, "
                "give gravity=1",
                DataWarning,
            )
        particles, record = _of_snapshot(snapshot, path, centre)
        needs_potential = snapshot.has_fixed_potential
    if units is None and "model_mass_unit" in record:
        units = Units(record["model_mass_unit"], record["model_length_unit"])
    if units is not None:
        particles = particles.in_units(units) if particles.units else particles.with_units(units)
    elif (
        particles.units
        and not record
        and not all(as_multipole(part).units for part in listed(external))
    ):
        warn(
            f"the external potential was taken to be in the units of {path}, {particles.units}. If it "
            "is a model's, give that model's units",
            DataWarning,
        )
    if record.get("needs_external_potential", needs_potential) and external is None:
        warn(f"the particles of {path} need a fixed potential: give it as external", DataWarning)
    return particles.replace(
        external=external,
        converged=record.get("converged", True),
        tracer=record.get("tracer", False),
    )


def _is_our_netcdf(path: Path) -> bool:
    """Tell a NetCDF file from a snapshot. Both are HDF5, but only a snapshot has a header."""
    with path.open("rb") as file:
        if file.read(4) != netcdf.HDF5_SIGNATURE:
            raise FormatError(
                f"{path} is not an HDF5 file. For Gadget's binary formats, run with SnapFormat 3"
            )
    try:
        h5py = optional("h5py", "gadget")
    except ImportError:  # ours are read without it
        if path.suffix == ".nc":
            return True
        raise
    try:
        with h5py.File(path, "r", locking=False) as file:
            return "Header" not in file and "format" in file.attrs
    except OSError as error:
        raise FormatError(f"{path} is cut short or damaged") from error


def _of_netcdf(data: xr.Dataset, path: Path) -> tuple[Particles, dict[str, Any]]:
    if not {"position", "velocity", "mass"} <= set(data.variables):
        raise FormatError(f"{path} holds no particles; tx.load reads it")
    units = Units(data.mass_unit, data.length_unit) if is_physical(data) else None
    length, velocity, mass = (
        units.factor(kind).value if units else 1.0 for kind in ("length", "velocity", "mass")
    )
    component: Any = "stars"
    if "component" in data:
        component = np.array(json.loads(data.component_names))[data.component.values]
    particles = Particles(
        xv=np.hstack([data.position.values / length, data.velocity.values / velocity]),
        mass=data["mass"].values / mass,
        component=component,
        types=json.loads(data.attrs.get("particle_types", "null")),
        left_out=_left_out(data.attrs, mass),
        units=units,
    )
    return particles, data.attrs


def _left_out(record: dict[str, Any], unit: float = 1.0) -> dict[str, float]:
    return {name: m / unit for name, m in json.loads(record.get("mass_left_out", "{}")).items()}


def _of_snapshot(snapshot: Snapshot, path: Path, centre: bool) -> tuple[Particles, dict[str, Any]]:
    ours = snapshot.attributes.get("format") == "triaxial"
    record = snapshot.attributes if ours else {}
    if record.get("format_version", 0) > netcdf.FORMAT_VERSION:
        raise FormatError(f"{path} has a newer format than this triaxial reads: upgrade triaxial")
    labels, types = _components(snapshot, json.loads(record.get("particle_types", "{}")), path)
    parts = snapshot.parts.values()
    xv = np.concatenate([part.xv for part in parts])
    mass = np.concatenate([part.mass for part in parts])
    if not (np.isfinite(xv).all() and np.all(mass > 0) and np.isfinite(mass).all()):
        raise FormatError(
            f"{path} has coordinates that are not finite, or masses that are not positive"
        )
    in_model_units = abs(snapshot.gravity - 1) < _ROUNDING
    if not in_model_units:
        xv[:, 3:] /= np.sqrt(snapshot.gravity)

    origin = np.zeros(6)
    order: Any = slice(None)
    if ours:
        origin[:3] = snapshot.box / 2
        order = np.argsort(np.concatenate([part.ids for part in parts]), kind="stable")
    elif centre:
        live = labels != BLACK_HOLE
        xv[:, :3] = _unwrapped(xv[:, :3], mass, snapshot, path)
        origin = Centre.of(xv[live], mass[live]).xv
    particles = Particles(
        xv=xv[order] - origin,
        mass=mass[order],
        component=labels[order],
        types=types,
        left_out=_left_out(record),
        units=None if ours and in_model_units else _units(snapshot, path),
        origin=origin,
    )
    return particles, record


def _units(snapshot: Snapshot, path: Path) -> Units | None:
    """Return the file's units of mass and length, unless its run had a G that they do not give."""
    cgs = snapshot.cgs or USUAL_UNITS
    if abs(snapshot.gravity / cgs.gravity - 1) > _SAME_GRAVITY:
        if snapshot.cgs:
            warn(
                f"{path} was run with G = {snapshot.gravity:g}, which its units do not give, so it is "
                "read as model units",
                DataWarning,
            )
        return None
    if (h := snapshot.h) != 1:
        warn(f"{path} has h = {h:g}, so its lengths and masses were read as over h", DataWarning)
        cgs = cgs._replace(length=cgs.length / h, mass=cgs.mass / h)
    unit = optional("astropy.units", "astro")
    mass, length = (cgs.mass * unit.g).to_value("Msun"), (cgs.length * unit.cm).to_value("kpc")
    return Units(f"{_snapped(mass)!r} Msun", f"{_snapped(length)!r} kpc")


def _snapped(value: float) -> float:
    """Snap a `value` to a power of ten, if it is within the tolerance of one."""
    power = 10.0 ** round(np.log10(value))
    return power if abs(value / power - 1) < _SAME_GRAVITY else float(value)


def _components(
    snapshot: Snapshot, recorded: dict[str, int], path: Path
) -> tuple[Array, dict[str, int]]:
    """Return each particle's component, and each component's type."""
    labels = []
    types: dict[str, int] = {}
    for kind, part in snapshot.parts.items():
        own = [name for name, its_type in recorded.items() if its_type == kind]
        if part.component is not None and own:
            labels.append(np.array(list(recorded))[part.component])
            types |= dict.fromkeys(own, kind)
            continue
        name = "+".join(own) or _name_of_type(kind, snapshot, path)
        labels.append(np.full(len(part.mass), name))
        # Our files have no gas, so it takes a type that is free.
        types[name] = kind or next((free for free in (2, 3, 4) if free not in snapshot.parts), 1)
    return np.concatenate(labels), {
        name: types[name] for name in (*recorded, *types) if name in types
    }


def _name_of_type(kind: int, snapshot: Snapshot, path: Path) -> str:
    if kind not in _NAMES:
        raise FormatError(f"{path} has particles of type {kind}, and only types 0 to 5 are known")
    count = len(snapshot.parts[kind].mass)
    lone = [other for other, part in snapshot.parts.items() if other and len(part.mass) == 1]
    if count == 1 and len(snapshot.parts) > 1 and kind == max(lone, default=None):
        if kind != BLACK_HOLE_TYPE:
            warn(
                f"{path} has one particle of type {kind}, which is read as the black hole",
                DataWarning,
            )
        return BLACK_HOLE
    if kind == 0:
        warn(f"{path} has gas, which is read as collisionless and has no pressure", DataWarning)
    if kind == BLACK_HOLE_TYPE:
        warn(
            f"{path} has {count} particles of type 5, which are read as ordinary ones", DataWarning
        )
    return _NAMES[kind]


def _unwrapped(x: Array, mass: Array, snapshot: Snapshot, path: Path) -> Array:
    """Apply the minimum-image convention about the galaxy, if the box is periodic."""
    box, periodic = snapshot.box, snapshot.periodic
    if periodic and not box.all():
        raise FormatError(f"{path} has a periodic box, but no BoxSize")
    is_inside = box.all() and np.all(abs(x - box / 2) <= (0.5 + _PAST_THE_EDGE) * box)
    if not (is_inside if periodic is None else periodic):
        return x
    x, moved = unwrapped(x, mass, box)
    if periodic is None and moved:
        warn(
            f"{path} does not say whether its box is periodic. It was taken to be, which moved "
            f"{moved:,} particles across it. Give periodic=True or False",
            DataWarning,
        )
    return x
