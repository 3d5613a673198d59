"""Follow a model's particles in their own gravity."""

from typing import Any

from triaxial.nbody.initial import initial_conditions
from triaxial.study.models.live import write_run
from triaxial.study.models.opening import open_model


def run(
    model: str, spec: dict[str, Any], live: dict[str, Any], outputs: list[str], record: str
) -> None:
    """Write the history of the run."""
    subject = open_model(model, spec)
    write_run(
        subject, initial_conditions(subject, live["n"], live["seed"]), live, outputs[0], record
    )
