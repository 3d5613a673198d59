"""Opening a model of the study. This needs none of the code that built it."""

from typing import Any

from triaxial.df.base import DistributionFunction
from triaxial.io.files import load
from triaxial.model.base import BaseModel
from triaxial.study.config import dfs


def entries(spec: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """Return the components by name. A model without components has one, with an empty name."""
    components = spec.get("components", [spec])
    return {entry.get("name", ""): entry for entry in components}


def distribution_functions(spec: dict[str, Any]) -> dict[str, DistributionFunction]:
    """Return the DFs that the config gives, by component."""
    return {
        name: dfs.build(dfs.source(entry["df"]), entry["parameters"])
        for name, entry in entries(spec).items()
        if "df" in entry
    }


def open_model(model: str, spec: dict[str, Any]) -> BaseModel:
    """Open a model, or one of its components."""
    whole = load(model, distribution_functions(spec))
    return whole[spec["component"]] if spec["component"] else whole
