"""A model's `units` entry."""

from triaxial.units import Units


def physical(entry: dict[str, str]) -> Units | None:
    """Return the units, or None for a model that stays in its own."""
    return Units(entry["mass"], entry["scale_radius"]) if entry else None
