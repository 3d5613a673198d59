"""The potential in Agama's format."""

from triaxial.io.agama import write_agama
from triaxial.io.files import load
from triaxial.study.config.units import physical


def run(model: str, units: dict[str, str], outputs: list[str]) -> None:
    """Write the potential, in physical units if the model has them."""
    write_agama(
        outputs[0],
        load(model),
        physical(units),
    )
