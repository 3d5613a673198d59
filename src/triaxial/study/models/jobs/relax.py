"""Build a model: relax its distribution function, or match its density."""

from pathlib import Path
from typing import Any

from triaxial.errors import AxisOrderError
from triaxial.io.files import load, save
from triaxial.study.models.building import matched, relaxed


def run(start: str, foci: str, spec: dict[str, Any], outputs: list[str], record: str) -> None:
    """Write the model. An interrupted job resumes from the checkpoint beside it."""
    if "matching" in spec:
        save(matched(spec), outputs[0], parameters=record)
        return
    checkpoint = Path(outputs[0]).with_name("checkpoint.npz")
    given = {"start_foci": load(foci)} | ({"start": load(start)} if "start" in spec else {})
    try:
        model = relaxed(spec, checkpoint=checkpoint, **given)
    except AxisOrderError as error:
        save(error.history, kept := checkpoint.with_name("failed_history.nc"), parameters=record)
        raise AxisOrderError(f"{error}, saved as {kept}", error.history) from None
    save(model, outputs[0], parameters=record)
    checkpoint.unlink()
