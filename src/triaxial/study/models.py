"""From a model's entry in the config to library objects."""

from typing import Any

import numpy as np

from triaxial.actions.fudge import SphericalActions, StaeckelFudge
from triaxial.arrays import direction
from triaxial.build.relaxation import relax
from triaxial.df.base import DistributionFunction
from triaxial.io.files import load
from triaxial.model.base import BaseModel
from triaxial.model.composite import Composite
from triaxial.model.model import Model
from triaxial.potential.formulas import POTENTIALS
from triaxial.potential.multipole import Multipole
from triaxial.study.config import dfs

#: The direction θ = φ = π/4, along which the paper plots its profiles.
RAY = direction(np.pi / 4, np.pi / 4)


def distribution_functions(spec: dict[str, Any]) -> dict[str, DistributionFunction]:
    """Return the DFs by component. A model without components has one, with an empty name."""
    return {
        entry.get("name", ""): dfs.build(dfs.source(entry["df"]), entry["parameters"])
        for entry in spec.get("components", [spec])
    }


def analytic_potential(entry: dict[str, Any]) -> Multipole:
    """Expand a `start` or `external` entry."""
    return Multipole.from_potential(
        POTENTIALS[entry["profile"]](**{k: v for k, v in entry.items() if k != "profile"})
    )


def surroundings(spec: dict[str, Any]) -> list[Multipole]:
    """Return the fixed potentials, with the black hole."""
    hole = [Multipole.point_mass(spec["black_hole"])] if spec.get("black_hole") else []
    return [*map(analytic_potential, spec.get("external", [])), *hole]


def _assemble(spec: dict[str, Any], parts: list[Model]) -> BaseModel:
    """Set the components rotating, and put them together."""
    entries = spec.get("components", [spec])
    parts = [
        part.rotating(**entry.get("rotation", {}))
        for part, entry in zip(parts, entries, strict=True)
    ]
    return (
        Composite({entry["name"]: part for entry, part in zip(entries, parts, strict=True)})
        if "components" in spec
        else parts[0]
    )


def relaxed(spec: dict[str, Any], **options: Any) -> BaseModel:
    """Relax a model. `options` for `relax` override its settings."""
    return _assemble(
        spec,
        list(
            relax(
                distribution_functions(spec),
                external=surroundings(spec),
                **spec["relaxation"] | options,
            )
        ),
    )


def open_model(model: str, foci: str, spec: dict[str, Any]) -> BaseModel:
    """Open a relaxed model, or one of its components, with the tabulated foci."""
    saved = load(model, distribution_functions(spec))
    finder = (
        saved.finder
        if isinstance(saved.finder, SphericalActions)
        else StaeckelFudge(saved.potential, load(foci))
    )
    whole = _assemble(
        spec, [Model(df, finder, saved.accuracy, history=saved.history) for df in saved.dfs]
    )
    return whole[spec["component"]] if isinstance(whole, Composite) and spec["component"] else whole


def marks(model: BaseModel) -> dict[str, float]:
    """Return the attributes that every result of a model carries."""
    return {"converged": int(model.converged), "scale_radius": model.dfs[0].scale_radius}
