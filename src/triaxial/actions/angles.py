"""The fudge's frequencies and angles, each with a check of its own integrals."""

from functools import cache
from typing import Any

import numpy as np

from triaxial.kernels import angles as kernel
from triaxial.kernels.simd import LANES
from triaxial.support.arrays import Array

#: The integrals are good if the last terms of their Chebyshev series are below this share of the first. The
#: frequencies and angles are then good to about 1e-4, and most to 1e-8.
_TAIL = 0.01
#: The others are repeated once with this many times the nodes. A tail that stays above the second number
#: means that the integrand is not smooth, and the result may be far off.
_REFINEMENT, _REFINED_TAIL = 3, 1e-3
#: The range of the nodes. The work on each star goes as their square, and no integral needs more.
_MIN_NODES, _MAX_NODES = 12, 64


@cache
def _cosines(count: int) -> Array:
    """Return cos jχ at the Chebyshev nodes χ, as (node, j)."""
    nodes = np.pi * (np.arange(count) + 0.5) / count
    return np.cos(np.outer(nodes, np.arange(count)))


def _columns(setting: tuple[Any, ...], stars: Array, count: int) -> Array:
    out = np.empty((len(stars), kernel.COLUMNS))
    kernel.star_angles(*setting, _cosines(count), np.empty(count * LANES), stars, out)
    return out


def of_fudge(setting: tuple[Any, ...], nodes: int, stars: Array, family: Array) -> Array:
    """Return frequencies and angles (N, 6) for `stars` of known `family`; NaN where there are none."""
    count = int(np.clip(nodes, _MIN_NODES, _MAX_NODES))
    bound = family >= 0
    found = _columns(setting, stars[bound], count)
    on_torus = found[:, kernel.FAMILY] == family[bound]
    error = found[:, kernel.ERROR]
    unresolved = on_torus & (error > _TAIL) & np.isfinite(error)
    found[unresolved] = _columns(setting, stars[bound][unresolved], _REFINEMENT * count)
    allowed = np.where(unresolved, _REFINED_TAIL, _TAIL)
    found[~(on_torus & (found[:, kernel.ERROR] <= allowed))] = np.nan

    out = np.full((len(stars), 6), np.nan)
    out[bound] = found[:, :6]
    return out
