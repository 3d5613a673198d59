"""The contents of an HDF5 snapshot of Gadget, AREPO, GIZMO or SWIFT, as it declares them."""

import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from triaxial.errors import DataWarning, FormatError, optional, warn
from triaxial.io.gadget import GADGET_UNIT_KEYS, USUAL_UNITS, Scales
from triaxial.support.arrays import Array

#: The names under which Gadget and AREPO, and then GIZMO, give their units of length, velocity and mass.
_UNIT_NAMES = GADGET_UNIT_KEYS, ("UnitLength_In_CGS", "UnitVelocity_In_CGS", "UnitMass_In_CGS")
_SWIFT_UNITS = "Unit length in cgs (U_L)", "Unit time in cgs (U_t)", "Unit mass in cgs (U_M)"
#: SWIFT keeps the masses of black holes under the second name.
_MASSES = "Masses", "DynamicalMasses"


class Part(NamedTuple):
    """The particles of one type, in the file's own numbers."""

    xv: Array
    mass: Array
    ids: Array
    component: Array | None  # in our own files, where components share a type


class Snapshot(NamedTuple):
    """All files of one snapshot."""

    parts: dict[int, Part]
    cgs: Scales
    gravity: float  # G in the file's own numbers
    box: Array  # its sides, or zeros
    attributes: dict[str, Any]  # of the file itself, where ours keep their record

    @classmethod
    def read(cls, path: Path) -> "Snapshot":
        """Read a file, and any others into which its snapshot was split."""
        with _opened(path) as file:
            settings = _settings(file)
            attributes = dict(file.attrs)
        _refuse_cosmology(settings, path)
        pieces: dict[int, list[Part]] = {}
        for name in _files(path, int(_number(settings, "NumFilesPerSnapshot", 1))):
            with _opened(name) as file:
                for kind, part in _parts(file, name).items():
                    pieces.setdefault(kind, []).append(part)
        parts = {kind: _joined(pieces[kind]) for kind in sorted(pieces)}
        _require_all(parts, settings, path)

        cgs = _units(settings, path)
        gravity = _number(settings, "GravityConstantInternal", 0) or cgs.gravity
        box = np.broadcast_to(np.asarray(settings.get("BoxSize", 0), float), 3)
        return cls(parts, cgs, gravity, box, attributes)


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
    for group in ("Cosmology", "Parameters", "Units", "Header"):
        if group in file:
            settings |= file[group].attrs
    return settings


def _number(settings: dict[str, Any], name: str, default: float) -> float:
    return float(np.ravel(settings.get(name, default))[0])


def _refuse_cosmology(settings: dict[str, Any], path: Path) -> None:
    flags = [name for name in ("ComovingIntegrationOn", "Cosmological run") if name in settings]
    comoving = any(_number(settings, name, 0) for name in flags)
    if comoving or (not flags and _number(settings, "Redshift", 0) > 0):
        raise ValueError(
            f"{path} is from a cosmological run, in comoving units. Cut your galaxy out with a tool "
            "such as pynbody, and give its arrays with their units"
        )


def _files(path: Path, count: int) -> list[Path]:
    """Name all `count` files of a snapshot, as in snapshot_010.0.hdf5, given any one of them."""
    if count <= 1:
        return [path]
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
        xv = np.hstack([group["Coordinates"][()], group["Velocities"][()]]).astype(float)
        if len(xv):
            parts[kind] = Part(
                xv=xv,
                mass=_masses(file, kind, len(xv), path),
                ids=group["ParticleIDs"][()] if "ParticleIDs" in group else np.arange(len(xv)),
                component=group["Component"][()] if "Component" in group else None,
            )
    return parts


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
        if found != declared:
            raise FormatError(
                f"{path} declares {declared} particles of type {kind}, but has {found}"
            )


def _units(settings: dict[str, Any], path: Path) -> Scales:
    """Return the units in cgs, with Gadget's little h divided out."""
    if _SWIFT_UNITS[0] in settings:
        length, time, mass = (_number(settings, name, 0) for name in _SWIFT_UNITS)
        cgs = Scales(length, length / time, mass)
    elif declared := [names for names in _UNIT_NAMES if all(name in settings for name in names)]:
        cgs = Scales(*(_number(settings, name, 0) for name in declared[0]))
    else:
        warn(f"{path} declares no units, so kpc, km/s and 10¹⁰ M☉ were assumed", DataWarning)
        cgs = USUAL_UNITS
    if not all(0 < unit < np.inf for unit in cgs):
        raise FormatError(f"{path} declares units that are not positive: {cgs}")

    h = _number(settings, "HubbleParam", 1) or 1.0
    if h != 1:
        warn(f"{path} has h = {h:g}, so its lengths and masses were read as over h", DataWarning)
    return cgs._replace(length=cgs.length / h, mass=cgs.mass / h)
