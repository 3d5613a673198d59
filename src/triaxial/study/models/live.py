"""A live run of a model, as the `live` product and the study of stability make it."""

from pathlib import Path
from typing import Any

import numpy as np

from triaxial.io import netcdf
from triaxial.model.base import BaseModel, dynamical_time
from triaxial.nbody.evolution import evolve
from triaxial.nbody.initial import initial_conditions
from triaxial.nbody.particles import Particles


def write_run(
    model: BaseModel, settings: dict[str, Any], path: str, record: str, **attributes: Any
) -> None:
    """Evolve a sample of a `model`, and write its history."""
    stars = initial_conditions(model, settings["n"], settings["seed"])
    end = settings["dynamical_times"] * dynamical_time(model)
    recorded_run(stars, end, settings, path, model.marks | attributes | {"parameters": record}, {})


def recorded_run(
    stars: Particles,
    end: float,
    settings: dict[str, Any],
    path: str,
    marks: dict[str, Any],
    extras: dict[str, Any],
    **options: Any,
) -> None:
    """Write a run with some attributes and variables. An interrupted job resumes from a file beside it."""
    checkpoint = Path(path).with_suffix(".checkpoint.npz")
    run = evolve(
        stars,
        times=np.linspace(0, end, settings["outputs"]),
        l_max=settings["l_max"],
        step=settings["step"],
        checkpoint=checkpoint,
        progress=False,
        **options,
    )
    netcdf.write(run.history.assign(extras).assign_attrs(marks | run.history.attrs), path)
    checkpoint.unlink()
