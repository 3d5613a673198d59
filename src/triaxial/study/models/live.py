"""A live run of a model, as the `live` product and the study of stability make it."""

from pathlib import Path
from typing import Any

import numpy as np

from triaxial.io import netcdf
from triaxial.model.base import BaseModel
from triaxial.nbody.evolution import evolve
from triaxial.nbody.particles import Particles


def write_run(
    model: BaseModel,
    stars: Particles,
    settings: dict[str, Any],
    path: str,
    record: str,
    **attributes: Any,
) -> None:
    """Evolve `stars` and write their history. An interrupted job resumes from a file beside it."""
    half_mass_radius = model.radius_holding(0.5)
    speed = model.potential.circular_speed(half_mass_radius)
    end = settings["dynamical_times"] * half_mass_radius / speed
    checkpoint = Path(path).with_suffix(".checkpoint.npz")
    run = evolve(
        stars,
        times=np.linspace(0, end, settings["outputs"]),
        l_max=settings["l_max"],
        step=settings["step"],
        checkpoint=checkpoint,
        progress=False,
    )
    marks = model.marks | run.history.attrs | attributes
    netcdf.write(run.history.assign_attrs(marks, parameters=record), path)
    checkpoint.unlink()
