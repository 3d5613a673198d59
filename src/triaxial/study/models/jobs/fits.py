"""The projection as a FITS file."""

from triaxial.io.fits import write_fits
from triaxial.io.netcdf import read
from triaxial.study.config.units import physical


def run(projection: str, units: dict[str, str], outputs: list[str]) -> None:
    """Write the maps, in physical units if the model has them."""
    image = read(projection)
    scales = physical(units)
    write_fits(outputs[0], image, scales, units.get("distance"), parameters=image.parameters)
