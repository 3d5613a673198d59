"""The foci of the finished model."""

from typing import Any

from triaxial.io.files import save
from triaxial.study.models.opening import open_model


def run(model: str, spec: dict[str, Any], outputs: list[str], record: str) -> None:
    """Write the table that the model's action finder uses."""
    subject: Any = open_model(model, spec)
    save(subject.finder.foci, outputs[0], parameters=record, **subject.marks)
