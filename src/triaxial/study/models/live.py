"""A live run of a model, as the `live` product and the study of stability make it."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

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
    half, checkpoint = model.radius_holding(0.5), Path(path).with_suffix(".checkpoint.npz")
    end = settings["dynamical_times"] * half / model.potential.circular_speed(half)
    options = {name: settings[name] for name in ("l_max", "step")}
    history: xr.Dataset = evolve(
        stars,
        np.linspace(0, end, settings["outputs"]),
        checkpoint=checkpoint,
        progress=False,
        **options,
    ).history
    netcdf.write(
        history.assign_attrs(model.marks | history.attrs | attributes, parameters=record), path
    )
    checkpoint.unlink()
