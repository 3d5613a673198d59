"""Setting a model rotating. This is apart from building it, so a change of rotation rebuilds nothing."""

from collections.abc import Callable
from typing import Any

from triaxial.io.files import save
from triaxial.model.composite import Composite
from triaxial.model.model import Model
from triaxial.study.models.opening import entries, open_model
from triaxial.support.arrays import Array

#: The power of ΣJ by which a core's rotation gives way to the envelope's. Higher is more abrupt.
_SHARPNESS = 4


def rotate(model: str, spec: dict[str, Any], outputs: list[str], record: str) -> None:
    """Give each component its rotation, and write the finished model."""
    still = open_model(model, spec)
    components = entries(spec)
    parts = {
        name: _rotating(part, components[name].get("rotation", {}))
        for name, part in still.parts.items()
    }
    finished = Composite(parts) if "components" in spec else parts[""]
    save(finished, outputs[0], parameters=record)


def _rotating(part: Model, rotation: dict[str, Any]) -> Model:
    """Apply a `rotation` entry. Its `core` holds for orbits smaller than the circular one at its radius."""
    streaming = {axis: rotation.get(axis, 0.0) for axis in ("short_axis", "long_axis")}
    if "core" in rotation:
        core = rotation["core"]
        radius = core["radius"] * part.scale_radius
        border = radius * part.potential.circular_speed(radius)
        streaming = {
            axis: _blend(inside=core.get(axis, 0.0), outside=envelope, border=border)
            for axis, envelope in streaming.items()
        }
    return part.rotating(**streaming)


def _blend(inside: float, outside: float, border: Array) -> float | Callable[[Array], Array]:
    """Return a streaming that passes from `inside` to `outside` as ΣJ passes the `border`."""
    if inside == outside:
        return inside

    def streaming(J: Array) -> Array:
        size = J.sum(axis=1) / border
        return outside + (inside - outside) / (1 + size**_SHARPNESS)

    return streaming
