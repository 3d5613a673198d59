"""Tabulate the foci of the starting or the relaxed potential."""

from typing import Any

from triaxial.actions.foci import Foci
from triaxial.build.relaxation import Relaxation
from triaxial.build.settings import Settings
from triaxial.io.files import load, save
from triaxial.study.models import analytic_potential, distribution_functions, surroundings


def run(spec: dict[str, Any], outputs: list[str], record: str, model: str = "") -> None:
    """Write the foci of `model`; without one, the starting potential's foci and that potential."""
    dfs, settings = list(distribution_functions(spec).values()), Settings(**spec["relaxation"])
    if model:
        potential = load(model).potential
    else:
        start = analytic_potential(spec["start"]) if "start" in spec else None
        potential = Relaxation(dfs, settings, surroundings(spec), start).start
        save(potential, outputs[1], parameters=record)
    save(
        Foci.from_potential(potential, settings.foci, dfs[0].scale_radius),
        outputs[0],
        parameters=record,
    )
