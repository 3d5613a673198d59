"""The starting potential and its foci."""

from typing import Any

from triaxial.actions.foci import Foci
from triaxial.io.files import save
from triaxial.matching.basis import Target
from triaxial.matching.match import gravity_of
from triaxial.relaxation.problem import Problem
from triaxial.relaxation.settings import Settings
from triaxial.study.models.building import densities, potential_of, surroundings
from triaxial.study.models.opening import distribution_functions


def run(spec: dict[str, Any], outputs: list[str], record: str) -> None:
    """Write the foci, then the potential."""
    if "matching" in spec:  # the potential is known from the start
        fixed, targets = surroundings(spec), {k: Target.of(v) for k, v in densities(spec).items()}
        potential = gravity_of(targets, fixed.external, fixed.black_hole).total
        foci = Foci.from_potential(potential)
    else:
        dfs, settings = list(distribution_functions(spec).values()), Settings(**spec["relaxation"])
        start = potential_of(spec["start"]) if "start" in spec else None
        problem = Problem(dfs, settings, surroundings(spec), start, spec.get("scale_radius"))
        potential = problem.start
        foci = Foci.from_potential(potential, settings.foci, problem.scale_radius)
    save(foci, outputs[0], parameters=record)
    save(potential, outputs[1], parameters=record)
