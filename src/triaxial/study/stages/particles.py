"""Initial conditions for an N-body code."""

from typing import Any

from triaxial.io.particles import write_gadget, write_particles
from triaxial.model.sampling import sample
from triaxial.study.config.units import physical
from triaxial.study.models import open_model


def run(
    model: str,
    spec: dict[str, Any],
    particles: dict[str, int],
    units: dict[str, str],
    outputs: list[str],
    record: str,
) -> None:
    """Write one sample as NetCDF and as Gadget HDF5."""
    subject = open_model(model, spec)
    xv, mass = sample(subject, particles["n"], particles["seed"])
    scales = physical(units)
    write_particles(
        outputs[0], xv, mass, scales, parameters=record, converged=int(subject.converged)
    )
    write_gadget(
        outputs[1], xv, mass, scales, 1, parameters=record, converged=int(subject.converged)
    )
