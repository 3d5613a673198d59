"""The projection as a FITS file."""

from triaxial.io.fits import write_fits
from triaxial.io.netcdf import read
from triaxial.io.units import Units


def run(projection: str, units: dict[str, str], outputs: list[str]) -> None:
    """Write the maps, in physical units if the model has them."""
    image = read(projection)
    scales = Units(units["mass"], units["scale_radius"]) if units else None
    write_fits(outputs[0], image, scales, units.get("distance"), parameters=image.parameters)
