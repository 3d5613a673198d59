"""Building a model: first its starting potential, then the relaxation or the match."""

from pathlib import Path
from typing import Any

from triaxial.actions.foci import Foci
from triaxial.basis.target import Target
from triaxial.errors import AxisOrderError
from triaxial.io.files import load, save
from triaxial.matching.inputs import gravity_of
from triaxial.potential.multipole import Multipole
from triaxial.relaxation.problem import Problem
from triaxial.relaxation.settings import Settings
from triaxial.study.models.building import densities, matched, potential_of, relaxed, surroundings
from triaxial.study.models.opening import distribution_functions


def starting_potential(spec: dict[str, Any], outputs: list[str], record: str) -> None:
    """Write the foci of the potential from which a model starts, and that potential."""
    if "matching" in spec:
        potential, foci = _start_of_match(spec)
    else:
        potential, foci = _start_of_relaxation(spec)
    foci_file, potential_file = outputs
    save(foci, foci_file, parameters=record)
    save(potential, potential_file, parameters=record)


def _start_of_match(spec: dict[str, Any]) -> tuple[Multipole, Foci]:
    """Return the potential of the target densities, which is also the final one, and its foci."""
    fixed = surroundings(spec)
    targets = {name: Target.of(density) for name, density in densities(spec).items()}
    potential = gravity_of(targets, fixed.external, fixed.black_hole).total
    return potential, Foci.from_potential(potential)


def _start_of_relaxation(spec: dict[str, Any]) -> tuple[Multipole, Foci]:
    """Return the config's first guess at the potential, or else the library's, and its foci."""
    dfs = list(distribution_functions(spec).values())
    given = spec["relaxation"]
    settings = Settings(**{key: given[key] for key in given.keys() - {"averaged", "periods"}})
    guess = potential_of(spec["start"]) if "start" in spec else None
    problem = Problem(dfs, settings, surroundings(spec), guess, spec.get("scale_radius"))
    return problem.start, Foci.from_potential(problem.start, settings.foci, problem.scale_radius)


def build(start: str, foci: str, spec: dict[str, Any], outputs: list[str], record: str) -> None:
    """Match a model's density or relax its distribution function, and write the model.

    An interrupted relaxation resumes from the checkpoint beside its output.
    """
    if "matching" in spec:
        save(matched(spec), outputs[0], parameters=record)
        return
    checkpoint = Path(outputs[0]).with_name("checkpoint.npz")
    options = {"checkpoint": checkpoint, "start_foci": load(foci)}
    if "start" in spec:
        options["start"] = load(start)
    try:
        model = relaxed(spec, **options)
    except AxisOrderError as error:
        assert error.history is not None
        history_file = checkpoint.with_name("failed_history.nc")
        save(error.history, history_file, parameters=record)
        raise AxisOrderError(f"{error}, saved as {history_file}", error.history) from None
    save(model, outputs[0], parameters=record)
    checkpoint.unlink()
