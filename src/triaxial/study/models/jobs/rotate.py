"""Set a model rotating. This is apart from building it, so a change of rotation rebuilds nothing."""

from typing import Any

from triaxial.io.files import save
from triaxial.model.composite import Composite
from triaxial.model.model import Model
from triaxial.model.streaming import Streaming
from triaxial.study.models.opening import entries, open_model


def _rotating(part: Model, rotation: dict[str, Any]) -> Model:
    """Apply a `rotation` entry. Its `core` holds for orbits smaller than the circular one at its radius."""
    outer = [rotation.get(axis, 0.0) for axis in Streaming._fields]
    if "core" not in rotation:
        return part.rotating(*outer)
    radius = rotation["core"]["radius"] * part.scale_radius
    border = radius * part.potential.circular_speed(radius)

    def blend(inside: float, outside: float) -> Any:
        if inside == outside:
            return inside
        return lambda J: outside + (inside - outside) / (1 + (J.sum(axis=1) / border) ** 4)

    return part.rotating(
        *map(blend, (rotation["core"].get(axis, 0.0) for axis in Streaming._fields), outer)
    )


def run(model: str, spec: dict[str, Any], outputs: list[str], record: str) -> None:
    """Write the finished model."""
    still, given = open_model(model, spec), entries(spec)
    parts = {
        name: _rotating(part, given[name].get("rotation", {})) for name, part in still.parts.items()
    }
    save(Composite(parts) if "components" in spec else parts[""], outputs[0], parameters=record)
