"""From a model's entry in the config to a built model."""

from typing import Any

from triaxial.matching.match import match
from triaxial.model.base import BaseModel
from triaxial.model.gravity import Gravity
from triaxial.potential.formulas import POTENTIALS
from triaxial.potential.multipole import Multipole
from triaxial.relaxation.iteration import relax
from triaxial.study.config.profiles import by_equipotentials, named_profile
from triaxial.study.models.opening import distribution_functions, entries
from triaxial.study.models.variants import refined


def potential_of(entry: dict[str, Any]) -> Multipole:
    """Expand a `start` or `external` entry."""
    if not by_equipotentials(entry):
        return named_profile(entry).potential
    given = {key: value for key, value in entry.items() if key not in ("profile", "flatten")}
    return Multipole.from_potential(POTENTIALS[entry["profile"]](**given), None)


def surroundings(spec: dict[str, Any]) -> Gravity:
    """Return the fixed potentials and the black hole."""
    return Gravity.around([*map(potential_of, spec.get("external", []))], spec.get("black_hole", 0))


def common_options(spec: dict[str, Any]) -> dict[str, Any]:
    """Return the arguments that `relax` and `match` share."""
    fixed = surroundings(spec)
    return {
        "external": fixed.external,
        "black_hole": fixed.black_hole,
        "scale_radius": spec.get("scale_radius"),
    }


def relaxed(spec: dict[str, Any], **options: Any) -> BaseModel:
    """Relax a model. `options` for `relax` override its settings."""
    dfs = distribution_functions(spec)
    given: Any = dfs if "components" in spec else dfs[""]
    return relax(given, **common_options(spec) | spec["relaxation"] | options)


def densities(spec: dict[str, Any]) -> dict[str, Any]:
    """Return the densities that the config gives, by component."""
    return {name: named_profile(entry["density"]) for name, entry in entries(spec).items()}


def matched(spec: dict[str, Any], **options: Any) -> BaseModel:
    """Match a model to its density. `options` for `match` override its settings."""
    given: Any = (
        densities(spec),
        {name: entry.get("anisotropy", 0.0) for name, entry in entries(spec).items()},
    )
    given = given if "components" in spec else [part[""] for part in given]
    return match(*given, **common_options(spec) | spec["matching"] | options)


def varied(base: BaseModel, spec: dict[str, Any], variant: str) -> BaseModel:
    """Build a model again with one choice changed."""
    if base.history is None:
        used = spec["matching"]
        changes: Any = {
            "quadrature": {"accuracy": min(1.5 * used["accuracy"], 16)},
            "grid": {"resolution": min(1.2 * used["resolution"], 2)},
            "l_max": {"l_max": min(base.potential.l_max + 4, 32)},
            "foci": {"foci": "shape"},
        }
        return matched(spec, **changes[variant])
    # A loose stopping rule makes the result depend on the start, so then all start alike.
    start = base.potential if base.history.attrs["stop"] == "shape" else None
    return relaxed(spec, start=start, **refined(base, variant))
