"""Kinematics from plain 2-D arrays."""

from dataclasses import fields
from typing import Any

import numpy as np

from triaxial.measured import binning
from triaxial.measured.kinematics import Kinematics
from triaxial.measured.pixels import Pixels
from triaxial.measured.preparing import Options, prepared
from triaxial.measured.quantities import SHORT_NAMES, UNITS, WITH_ERRORS
from triaxial.measured.screening import without_sentinels
from triaxial.observe.instrument import Instrument
from triaxial.support.arrays import Array
from triaxial.support.names import require_known
from triaxial.units import in_unit

_FURTHER_MAPS = WITH_ERRORS[4:]  # from h3 on


def from_maps(maps: dict[str, Any], pixel_size: Any, options: dict[str, Any]) -> Kinematics:
    """Do what `Kinematics.from_maps` describes."""
    chosen = [field.name for field in fields(Options)]
    require_known(options, ["bins", "name", *_FURTHER_MAPS, *chosen])
    maps = maps | {key: options[key] for key in _FURTHER_MAPS if options.get(key) is not None}
    name = options.get("name", "maps")
    shape = np.shape(maps["v"])
    if len(shape) != 2:
        raise ValueError(f"v must be a 2-D map, but has the shape {shape}")

    count = 1 + max(SHORT_NAMES.index(key.removeprefix("d")) for key in maps)
    count += count == 3
    quantities = list(zip(SHORT_NAMES[:count], UNITS, strict=False))
    values = [_flattened(maps, key, unit, shape) for key, unit in quantities]
    errors = [_flattened(maps, f"d{key}", unit, shape) for key, unit in quantities]
    rows = binning.Rows(np.transpose(values), np.transpose(errors), np.ones(len(values[0]), bool))

    grid = Instrument(pixel_size, np.arange(np.prod(shape)).reshape(shape))
    pixels = Pixels(grid.pixel_size, grid.corner, grid.bins)
    numbers = None
    if options.get("bins") is not None:
        numbers = _checked(in_unit(options["bins"], "", "bins"), "bins", shape).ravel()
    binned = binning.from_images(rows, pixels, numbers, shape, name)
    return prepared(
        binned, Options(**{key: options[key] for key in chosen if key in options}), name
    )


def _flattened(maps: dict[str, Any], key: str, unit: str, shape: tuple[int, ...]) -> Array:
    """Return one map as a column in `unit`, with NaN wherever it has no value."""
    if key not in maps:
        raise ValueError(
            f"{key} is missing. h3 and h4 come together, and each term needs its error and the lower terms"
        )
    given = maps[key]
    # An error with no unit has that of its values.
    own_unit = getattr(given, "unit", getattr(maps.get(key.removeprefix("d")), "unit", None))
    if own_unit is None:
        values = without_sentinels(in_unit(given, unit, key))
    else:  # a sentinel can be recognised only before it is converted
        values = without_sentinels(in_unit(given, own_unit, key)) * in_unit(1 * own_unit, unit, key)
    if key.startswith("d") and values.ndim == 0:
        values = np.full(shape, values)
    return _checked(values, key, shape).ravel()


def _checked(image: Array, key: str, shape: tuple[int, ...]) -> Array:
    if image.shape != shape:
        raise ValueError(f"{key} has the shape {image.shape}, but v has {shape}")
    return image
