"""Initial conditions for an N-body code."""

from typing import Any

from triaxial.io.particles import write_gadget, write_particles
from triaxial.study.config.units import physical
from triaxial.study.models import open_model


def run(
    model: str,
    foci: str,
    spec: dict[str, Any],
    particles: dict[str, int],
    units: dict[str, str],
    outputs: list[str],
    record: str,
) -> None:
    """Write one sample as NetCDF and as Gadget HDF5."""
    xv, mass = open_model(model, foci, spec).sample(particles["n"], particles["seed"])
    scales = physical(units)
    write_particles(outputs[0], xv, mass, scales, parameters=record)
    write_gadget(outputs[1], xv, mass, scales, 1, parameters=record)
