"""Bringing the densities and the fixed parts of a match to one set of units."""

from typing import Any

from triaxial.model.gravity import listed
from triaxial.potential.galpy_field import galpy_density, in_solar_units, is_galpy
from triaxial.units import in_unit, is_quantity


def any_physical(densities: dict[str, Any], external: Any, potential: Any) -> bool:
    """Tell whether any part is known to be in solar masses and kpc."""
    everything = [*densities.values(), *listed(external), potential]
    return any(getattr(part, "physical", False) is True for part in everything)


def in_common_units(
    densities: dict[str, Any], external: Any, potential: Any, black_hole: Any
) -> tuple[dict[str, Any], Any, Any, Any]:
    """Return the arguments in solar masses and kpc if any profile is physical, and else as they are.

    A galpy potential among the `densities` becomes its density.
    """
    if not any_physical(densities, external, potential):
        if is_quantity(black_hole):
            raise ValueError(
                "black_hole has a unit, so give the profiles' masses and radii units too"
            )
        natural = {name: galpy_density(d) if is_galpy(d) else d for name, d in densities.items()}
        return natural, external, potential, black_hole

    def physical(part: Any, what: str) -> Any:
        return in_solar_units(part, what) if is_galpy(part) else part

    return (
        {name: physical(part, "density") for name, part in densities.items()},
        [physical(part, "potential") for part in listed(external)],
        physical(potential, "potential"),
        in_unit(black_hole, "Msun", "black_hole"),
    )
