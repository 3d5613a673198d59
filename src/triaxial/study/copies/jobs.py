"""Copying a snapshot, and holding the copy against it."""

from typing import Any

import numpy as np
import xarray as xr

from triaxial.io.files import load, save
from triaxial.io.gadget import write_gadget
from triaxial.io.snapshots import read_particles
from triaxial.matching.match import match
from triaxial.model.base import dynamical_time
from triaxial.nbody.evolution import evolve
from triaxial.nbody.initial import initial_conditions
from triaxial.nbody.particles import Particles
from triaxial.nbody.snapshot import measure_particles

_COMPARED = [
    f"{name}{end}" for name in ("radius", "b", "c", "anisotropy") for end in ("", "_error")
]


def _original(snapshot: dict[str, Any]) -> Particles:
    particles = read_particles(snapshot["file"], gravity=snapshot.get("gravity"))
    return particles.select(snapshot.get("components", list(particles.types))).aligned()


def copy(
    snapshot: dict[str, Any], matching: dict[str, Any], outputs: list[str], record: str
) -> None:
    """Match a model to a snapshot. Write it, and its particles for Gadget."""
    original = _original(snapshot)
    model = match(original, **matching)
    save(model, outputs[0], parameters=record)
    stars = initial_conditions(model, _shared(snapshot.get("n", len(original)), original), seed=1)
    write_gadget(outputs[1], stars, parameters=record)


def _shared(count: int, original: Particles) -> Any:
    """Share a `count` among the components as the original's particles are."""
    counts = {name: max(round(count * rows.mean()), 1) for name, rows in original.parts.items()}
    return counts if len(counts) > 1 else count


def comparison(model: str, snapshot: dict[str, Any], live: dict[str, Any]) -> xr.Dataset:
    """Measure a snapshot's bound particles, its copy, and that copy after a run in its own gravity."""
    original, built = _original(snapshot).bound(), load(model)
    stars = initial_conditions(built, _shared(live["n"], original), live["seed"])
    times = np.linspace(0, live["dynamical_times"] * dynamical_time(built), 2)
    run = evolve(stars, times, l_max=live["l_max"], step=live["step"], progress=False)
    stages = {"snapshot": original, "copy": stars, "live": run.final}
    found = [measure_particles(particles)[_COMPARED] for particles in stages.values()]
    # A copy of one component has its own name for it, and "all" is the same.
    found = [part.sel(component=["all"]) if len(original.parts) == 1 else part for part in found]
    joined = xr.concat(found, xr.DataArray(list(stages), dims="stage"), join="inner")
    return joined.assign_attrs(built.marks, dynamical_times=live["dynamical_times"])
