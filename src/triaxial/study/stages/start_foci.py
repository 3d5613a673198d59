"""The starting potential and its foci."""

from typing import Any

from triaxial.actions.foci import Foci
from triaxial.build.problem import Problem
from triaxial.build.settings import Settings
from triaxial.io.files import save
from triaxial.study.building import potential_of, surroundings
from triaxial.study.models import distribution_functions


def run(spec: dict[str, Any], outputs: list[str], record: str) -> None:
    """Write the foci, then the potential."""
    dfs, settings = list(distribution_functions(spec).values()), Settings(**spec["relaxation"])
    start = potential_of(spec["start"]) if "start" in spec else None
    problem = Problem(dfs, settings, surroundings(spec), start, spec.get("scale_radius"))
    foci = Foci.from_potential(problem.start, settings.foci, problem.scale_radius)
    save(foci, outputs[0], parameters=record)
    save(problem.start, outputs[1], parameters=record)
