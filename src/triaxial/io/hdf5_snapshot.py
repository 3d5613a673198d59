"""The contents of an HDF5 snapshot of Gadget, AREPO, GIZMO or SWIFT, as it declares them."""

import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from triaxial.errors import DataWarning, FormatError, optional, warn
from triaxial.io.gadget import GADGET_UNIT_KEYS, USUAL_UNITS, Scales
from triaxial.support.arrays import Array
from triaxial.support.limits import MOST_FILES, require_room

#: GIZMO's units of length, velocity and mass, which unlike Gadget's and AREPO's already hold 1/h.
_GIZMO_UNITS = "UnitLength_In_CGS", "UnitVelocity_In_CGS", "UnitMass_In_CGS"
#: The names of G in Gadget and AREPO, and in GIZMO, whose older versions have it misspelt.
_GRAVITY = (
    "GravityConstantInternal",
    "Gravitational_Constant_In_Code_Inits",
    "Gravitational_Constant_In_Code_Units",
)
_SWIFT_UNITS = "Unit length in cgs (U_L)", "Unit time in cgs (U_t)", "Unit mass in cgs (U_M)"
#: A parameter of Gadget-4, whose box is periodic only by an option.
_ONLY_IN_GADGET_4 = "ErrTolThetaMax"
#: How the options of Gadget-4 and AREPO for a fixed potential begin.
_FIXED_POTENTIALS = "EXTERNALGRAVITY", "STATICNFW", "STATICHQ", "STATICISO"
#: SWIFT keeps the masses of black holes under the second name.
_MASSES = "Masses", "DynamicalMasses"
_BYTES_PER_PARTICLE = 64


class Part(NamedTuple):
    """The particles of one type, in the file's own numbers."""

    xv: Array
    mass: Array
    ids: Array
    component: Array | None  # in our own files, where components share a type


class Snapshot(NamedTuple):
    """All files of one snapshot."""

    parts: dict[int, Part]
    cgs: Scales | None  # None if the file has no units
    h: float  # which its lengths and masses are over
    gravity: float  # G in the file's own numbers
    box: Array  # its sides, or zeros
    periodic: bool | None  # None if the file does not say
    has_fixed_potential: bool
    attributes: dict[str, Any]  # of the file itself, where ours keep their record

    @classmethod
    def read(cls, path: Path) -> "Snapshot":
        """Read a file, and any others into which its snapshot was split."""
        with _opened(path) as file:
            settings = _settings(file)
            attributes = dict(file.attrs)
            of_arrays = _units_of_arrays(file)
            swift_gravity = _gravity_of_swift(file)
        _refuse_cosmology(settings, path)
        pieces: dict[int, list[Part]] = {}
        for name in _files(path, int(_number(settings, "NumFilesPerSnapshot", 1))):
            with _opened(name) as file:
                for kind, part in _parts(file, name).items():
                    pieces.setdefault(kind, []).append(part)
        parts = {kind: _joined(pieces[kind]) for kind in sorted(pieces)}
        _require_all(parts, settings, path)

        cgs, h = _units(settings, of_arrays)
        if not all(0 < unit < np.inf for unit in cgs or ()):
            raise FormatError(f"{path} declares units that are not positive: {cgs}")
        declared = [swift_gravity, *(_number(settings, name, 0) for name in _GRAVITY)]
        gravity = next(filter(None, declared), (cgs or USUAL_UNITS).gravity)
        return cls(
            parts=parts,
            cgs=cgs,
            h=h,
            gravity=gravity,
            box=_box(settings),
            periodic=_is_periodic(settings),
            has_fixed_potential=_has_fixed_potential(settings),
            attributes=attributes,
        )


def _opened(path: Path) -> Any:
    try:
        file = optional("h5py", "gadget").File(path, "r", locking=False)
    except FileNotFoundError:
        raise
    except OSError as error:
        raise FormatError(f"{path} is cut short or damaged: {error}") from error
    if "Header" not in file:
        file.close()
        raise FormatError(f"{path} has no Header, so it is not a snapshot")
    return file


def _settings(file: Any) -> dict[str, Any]:
    """Gather the attributes of the groups that describe a run. The header overrides the rest."""
    settings: dict[str, Any] = {}
    for group in ("Config", "Policy", "Cosmology", "Parameters", "Units", "Header"):
        if group in file:
            settings |= file[group].attrs
    return settings


def _number(settings: dict[str, Any], name: str, default: float) -> float:
    return float(np.ravel(settings.get(name, default))[0])


def _is_periodic(settings: dict[str, Any]) -> bool | None:
    """Tell whether the box is periodic, or None if the file does not say."""
    if "GRAVITY_NOT_PERIODIC" in settings:  # AREPO, whose box is then periodic only for gas
        return False
    for name in ("InitialConditions:periodic", "PeriodicBoundariesOn"):  # SWIFT; AREPO
        if name in settings:
            return bool(_number(settings, name, 0))
    if "PERIODIC" in settings:
        return True
    return False if _ONLY_IN_GADGET_4 in settings else None


def _box(settings: dict[str, Any]) -> Array:
    """Return the sides of the box. AREPO may stretch each by a factor, and Gadget-4 halve it."""
    stretch = [
        _number(settings, f"LONG_{axis}", 1) / 2 ** _number(settings, f"LONG_{axis}_BITS", 0)
        for axis in "XYZ"
    ]
    return np.asarray(settings.get("BoxSize", 0), float) * stretch


def _has_fixed_potential(settings: dict[str, Any]) -> bool:
    is_option = any(name.startswith(_FIXED_POTENTIALS) for name in settings)
    return is_option or bool(_number(settings, "external gravity", 0))


def _gravity_of_swift(file: Any) -> float:
    """Return SWIFT's G in the units of the file, which need not be those of the run; or else 0."""
    constants = file.get("PhysicalConstants/InternalUnits")
    if constants is None or "newton_G" not in constants.attrs:
        return 0.0
    gravity = _number(dict(constants.attrs), "newton_G", 0)
    if "InternalCodeUnits" not in file or "Units" not in file:
        return gravity
    of_run, of_file = (
        _swift_units(dict(file[name].attrs)) for name in ("InternalCodeUnits", "Units")
    )
    return gravity * of_file.gravity / of_run.gravity


def _swift_units(settings: dict[str, Any]) -> Scales:
    length, time, mass = (_number(settings, name, np.nan) for name in _SWIFT_UNITS)
    return Scales(length, length / (time or np.nan), mass)


def _refuse_cosmology(settings: dict[str, Any], path: Path) -> None:
    flags = [name for name in ("ComovingIntegrationOn", "Cosmological run") if name in settings]
    comoving = any(_number(settings, name, 0) for name in flags)
    if comoving or (not flags and _number(settings, "Redshift", 0) > 0):
        raise ValueError(
            f"{path} is from a cosmological run, in comoving units. Open it with pynbody, and give "
            "read_particles one of its haloes"
        )


def _files(path: Path, count: int) -> list[Path]:
    """Name all `count` files of a snapshot, as in snapshot_010.0.hdf5, given any one of them."""
    if count <= 1:
        return [path]
    if count > MOST_FILES:
        raise FormatError(f"{path} declares {count:,} files, and the limit is {MOST_FILES:,}")
    numbered = re.fullmatch(r"(.*)\.\d+(\.\w+)", path.name)
    if numbered is None:
        raise FormatError(f"{path} is one of {count} files, but is not numbered as in name.0.hdf5")
    files = [path.with_name(f"{numbered[1]}.{index}{numbered[2]}") for index in range(count)]
    for file in files:
        if not file.is_file():
            raise FileNotFoundError(
                f"{file} is missing, and is one of the snapshot's {count} files"
            )
    return files


def _parts(file: Any, path: Path) -> dict[int, Part]:
    parts = {}
    for name, group in file.items():
        numbered = re.fullmatch(r"PartType(\d+)", name)
        if numbered is None or not len(group):
            continue
        kind = int(numbered[1])
        for needed in ("Coordinates", "Velocities"):
            if needed not in group:
                raise FormatError(f"{path}: {name} has no {needed}")
        _check_sizes(group, path)
        xv = np.hstack([group["Coordinates"][()], group["Velocities"][()]]).astype(float)
        if len(xv):
            parts[kind] = Part(
                xv=xv,
                mass=_masses(file, kind, len(xv), path),
                ids=group["ParticleIDs"][()] if "ParticleIDs" in group else np.arange(len(xv)),
                component=group["Component"][()] if "Component" in group else None,
            )
    return parts


def _check_sizes(group: Any, path: Path) -> None:
    """Refuse arrays that do not go together, that were never written, or that are too large to read."""
    count = (group["Coordinates"].shape or (0,))[0]
    shapes: dict[str, tuple[int, ...]] = dict.fromkeys(("Coordinates", "Velocities"), (count, 3))
    shapes |= dict.fromkeys((*_MASSES, "ParticleIDs", "Component"), (count,))
    for name in filter(group.__contains__, shapes):
        array = group[name]
        if array.shape != shapes[name] and (count or array.size):
            raise FormatError(
                f"{path}: {array.name} has the shape {array.shape}, and not {shapes[name]}"
            )
        if count and not (array.is_virtual or array.id.get_storage_size()):
            raise FormatError(f"{path}: {array.name} declares {count:,} rows, but none was written")
    require_room(_BYTES_PER_PARTICLE * count, path)


def _masses(file: Any, kind: int, count: int, path: Path) -> Array:
    group = file[f"PartType{kind}"]
    table = np.ravel(file["Header"].attrs.get("MassTable", []))
    for name in _MASSES:
        if name in group:
            return group[name][()].astype(float)
    if kind < len(table) and table[kind] > 0:
        return np.full(count, float(table[kind]))
    raise FormatError(f"{path}: type {kind} has no Masses, and no entry in the MassTable")


def _joined(pieces: list[Part]) -> Part:
    if len(pieces) == 1:
        return pieces[0]
    xv, mass, ids = (np.concatenate(column) for column in list(zip(*pieces, strict=True))[:3])
    return Part(xv, mass, ids, component=None)


def _require_all(parts: dict[int, Part], settings: dict[str, Any], path: Path) -> None:
    if not parts:
        raise FormatError(f"{path} has no particles")
    for kind, declared in enumerate(np.ravel(settings.get("NumPart_Total", []))):
        found = len(parts[kind].mass) if kind in parts else 0
        is_swift = _SWIFT_UNITS[0] in settings  # which counts the types that it leaves out
        if declared and not found and is_swift:
            warn(
                f"{path} was written without the {declared} particles of type {kind} that its run had, so "
                "their gravity is missing",
                DataWarning,
            )
        elif found != declared:
            raise FormatError(
                f"{path} declares {declared} particles of type {kind}, but has {found}"
            )


def _units_of_arrays(file: Any) -> Scales | None:
    """Return the units that Gadget-4 and AREPO attach to their arrays. The mass may be in a table."""
    for kind in filter(re.compile(r"PartType\d+").fullmatch, file):
        names = "Coordinates", "Velocities", "Masses"
        factors = [file[kind][name].attrs.get("to_cgs") for name in names if name in file[kind]]
        if len(factors) == len(names) and all(factors):
            return Scales(*map(float, factors))
    return None


def _units(settings: dict[str, Any], of_arrays: Scales | None) -> tuple[Scales | None, float]:
    """Return the units in cgs, and the little h that is still to be divided out of them."""
    if _SWIFT_UNITS[0] in settings:
        return _swift_units(settings), 1.0
    h = _number(settings, "HubbleParam", 1) or 1.0
    for names, their_h in ((GADGET_UNIT_KEYS, h), (_GIZMO_UNITS, 1.0)):
        if settings.keys() >= set(names):
            return Scales(*(_number(settings, name, 0) for name in names)), their_h
    return of_arrays, h
