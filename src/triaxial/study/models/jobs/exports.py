"""Files for other programs. Each is in physical units if the model has them."""

from typing import Any

from triaxial.io.agama import write_agama
from triaxial.io.files import load
from triaxial.io.fits import write_fits
from triaxial.io.gadget import write_gadget
from triaxial.io.netcdf import read
from triaxial.io.particles import write_particles
from triaxial.model.base import BaseModel
from triaxial.nbody.initial import initial_conditions
from triaxial.nbody.particles import BLACK_HOLE, Particles
from triaxial.study.config.units import physical
from triaxial.study.models.opening import entries, open_model
from triaxial.support.atomic import replacing


def agama(model: str, units: dict[str, str], outputs: list[str]) -> None:
    """Write the potential in Agama's format."""
    write_agama(outputs[0], load(model), physical(units))


def fits(projection: str, units: dict[str, str], outputs: list[str]) -> None:
    """Write the projection as a FITS file."""
    image = read(projection)
    distance = units.get("distance")
    write_fits(outputs[0], image, physical(units), distance, parameters=image.parameters)


def snapshot(
    model: str,
    spec: dict[str, Any],
    particles: dict[str, Any],
    units: dict[str, str],
    outputs: list[str],
    record: str,
) -> None:
    """Write initial conditions for an N-body code, as NetCDF and as Gadget HDF5, and how to run them."""
    subject = open_model(model, spec)
    stars = _sampled(subject, spec, particles)
    scales = physical(units)
    box_size = None
    if "box_size" in particles:
        box_size = particles["box_size"] * subject.scale_radius
        if scales:
            box_size *= scales.length.value
    netcdf_file, gadget_file, advice_file = outputs
    write_particles(netcdf_file, stars, units=scales, parameters=record)
    advice = write_gadget(
        gadget_file,
        stars,
        units=scales,
        box_size=box_size,
        precision=particles.get("precision", "double"),
        black_hole_type=particles.get("black_hole_type") if BLACK_HOLE in stars.types else None,
        parameters=record,
    )
    with replacing(advice_file) as partial:
        partial.write_text(advice, encoding="utf-8")


def _sampled(subject: BaseModel, spec: dict[str, Any], particles: dict[str, Any]) -> Particles:
    """Draw the particles that the config's `particles` and the model's components ask for."""
    components = entries(spec)
    if spec["component"]:
        # On its own a component is a plain model, whose particles are called stars.
        entry = components[spec["component"]]
        components = {"stars": entry}
        counts = entry.get("particles", particles["n"])
    else:
        counts = _counts(subject, components, total=particles["n"])
    types = {
        name: entry["particle_type"]
        for name, entry in components.items()
        if "particle_type" in entry
    }
    options: dict[str, Any] = {key: particles[key] for key in ("refine", "mix") if key in particles}
    if "r_max" in particles:
        options["r_max"] = particles["r_max"] * subject.scale_radius
    return initial_conditions(subject, counts, particles["seed"], types=types, **options)


def _counts(
    whole: BaseModel, components: dict[str, dict[str, Any]], total: int
) -> int | dict[str, int]:
    """Return the `total`, or a count for each component if any gives its own.

    Those that do not then get their share of the total, by mass.
    """
    if not any("particles" in entry for entry in components.values()):
        return total
    counts = {}
    for name, entry in components.items():
        by_mass = max(round(total * whole.parts[name].mass / whole.mass), 1)
        counts[name] = entry.get("particles", by_mass)
    return counts
