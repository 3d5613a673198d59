"""From a model's entry in the config to a built model."""

from typing import Any

from triaxial.matching.match import match
from triaxial.model.base import BaseModel
from triaxial.model.gravity import Gravity
from triaxial.potential.formulas import POTENTIALS
from triaxial.potential.multipole import Multipole
from triaxial.relaxation.iteration import relax
from triaxial.study.config.profiles import by_equipotentials, named_profile, parameters_of
from triaxial.study.models.opening import distribution_functions, entries


def potential_of(entry: dict[str, Any]) -> Multipole:
    """Expand a `start` or `external` entry."""
    if not by_equipotentials(entry):
        return named_profile(entry).potential
    formula = POTENTIALS[entry["profile"]](**parameters_of(entry))
    return Multipole.from_potential(formula, l_max=None)


def surroundings(spec: dict[str, Any]) -> Gravity:
    """Return the fixed potentials and the black hole."""
    external = [potential_of(entry) for entry in spec.get("external", [])]
    return Gravity.around(external, spec.get("black_hole", 0))


def densities(spec: dict[str, Any]) -> dict[str, Any]:
    """Return the densities that the config gives, by component."""
    return {name: named_profile(entry["density"]) for name, entry in entries(spec).items()}


def relaxed(spec: dict[str, Any], **options: Any) -> BaseModel:
    """Relax a model. `options` for `relax` override its settings."""
    dfs = _as_argument(distribution_functions(spec), spec)
    settings = _common_options(spec) | spec["relaxation"] | options
    return relax(dfs, **settings)


def matched(spec: dict[str, Any], **options: Any) -> BaseModel:
    """Match a model to its density. `options` for `match` override its settings."""
    anisotropies = {name: entry.get("anisotropy", 0.0) for name, entry in entries(spec).items()}
    density = _as_argument(densities(spec), spec)
    anisotropy = _as_argument(anisotropies, spec)
    settings = _common_options(spec) | spec["matching"] | options
    return match(density, anisotropy, **settings)


def _as_argument(by_component: dict[str, Any], spec: dict[str, Any]) -> Any:
    """Return what `relax` and `match` take: a mapping for a composite, and otherwise the one value."""
    return by_component if "components" in spec else by_component[""]


def _common_options(spec: dict[str, Any]) -> dict[str, Any]:
    """Return the arguments that `relax` and `match` share."""
    fixed = surroundings(spec)
    return {
        "external": fixed.external,
        "black_hole": fixed.black_hole,
        "scale_radius": spec.get("scale_radius"),
    }
