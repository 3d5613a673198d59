"""Set a model rotating. This is apart from building it, so a change of rotation rebuilds nothing."""

from typing import Any

from triaxial.io.files import save
from triaxial.model.composite import Composite
from triaxial.study.models import entries, open_model


def run(model: str, spec: dict[str, Any], outputs: list[str], record: str) -> None:
    """Write the finished model."""
    still, given = open_model(model, spec), entries(spec)
    parts = {
        name: part.rotating(**given[name].get("rotation", {})) for name, part in still.parts.items()
    }
    save(Composite(parts) if "components" in spec else parts[""], outputs[0], parameters=record)
