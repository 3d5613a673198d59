"""The fudge's frequencies and angles, each with a check of its own integrals."""

from functools import cache
from typing import Any

import numpy as np

from triaxial.kernels import angles as kernel
from triaxial.kernels.simd import LANES
from triaxial.support.arrays import Array

#: The integrals are good if the last terms of their series are below this share of the first. The
#: frequencies and angles are then good to about 1e-4, and most to 1e-8.
_TAIL = 0.01
#: Those that are not get so many times the nodes, once. If their tails do not then fall below this, the
#: integrand is not smooth, and the result may be far off.
_REFINEMENT, _REFINED_TAIL = 3, 1e-3
#: The range of the nodes. The work on each star goes as their square, and no integral needs more.
_FEWEST_NODES, _MOST_NODES = 12, 64


@cache
def _cosines(count: int) -> Array:
    """Return cos jχ at Chebyshev's nodes χ, as (node, j)."""
    nodes = np.pi * (np.arange(count) + 0.5) / count
    return np.cos(np.outer(nodes, np.arange(count)))


def _columns(setting: tuple[Any, ...], stars: Array, count: int) -> Array:
    out = np.empty((len(stars), kernel.COLUMNS))
    kernel.star_angles(*setting, _cosines(count), np.empty(count * LANES), stars, out)
    return out


def of_fudge(setting: tuple[Any, ...], nodes: int, stars: Array, family: Array) -> Array:
    """Return frequencies and angles side by side, for `stars` of known `family`. Any with none have NaN."""
    count = int(np.clip(nodes, _FEWEST_NODES, _MOST_NODES))
    bound = family >= 0
    found = _columns(setting, stars[bound], count)
    on_torus = found[:, kernel.FAMILY] == family[bound]
    error = found[:, kernel.ERROR]
    rough = on_torus & (error > _TAIL) & np.isfinite(error)
    found[rough] = _columns(setting, stars[bound][rough], _REFINEMENT * count)
    allowed = np.where(rough, _REFINED_TAIL, _TAIL)
    found[~(on_torus & (found[:, kernel.ERROR] <= allowed))] = np.nan

    out = np.full((len(stars), 6), np.nan)
    out[bound] = found[:, :6]
    return out
