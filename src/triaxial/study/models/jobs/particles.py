"""Initial conditions for an N-body code."""

from typing import Any

from triaxial.io.particles import write_gadget, write_particles
from triaxial.nbody.initial import initial_conditions
from triaxial.study.config.units import physical
from triaxial.study.models.opening import entries, open_model


def run(
    model: str,
    spec: dict[str, Any],
    particles: dict[str, Any],
    units: dict[str, str],
    outputs: list[str],
    record: str,
) -> None:
    """Write one set of particles as NetCDF and as Gadget HDF5."""
    subject, given, scales = open_model(model, spec), entries(spec), physical(units)
    n: Any = particles["n"]
    options: Any = {key: particles[key] for key in ("refine", "mix") if key in particles}
    if "r_max" in particles:
        options["r_max"] = particles["r_max"] * subject.scale_radius
    if spec["component"]:
        given = {"stars": given[spec["component"]]}
        n = given["stars"].get("particles", n)
    elif any("particles" in entry for entry in given.values()):
        shares = {
            name: max(round(n * part.mass / subject.mass), 1)
            for name, part in subject.parts.items()
        }
        n = {name: entry.get("particles", shares[name]) for name, entry in given.items()}
    types = {
        name: entry["particle_type"] for name, entry in given.items() if "particle_type" in entry
    }
    stars = initial_conditions(subject, n, particles["seed"], types=types, **options)
    box = None
    if "box_size" in particles:
        box = particles["box_size"] * subject.scale_radius * (scales.length.value if scales else 1)
    write_particles(outputs[0], stars, units=scales, parameters=record)
    write_gadget(outputs[1], stars, units=scales, box_size=box, parameters=record)
