"""The costly built-in formulas, compiled for the batches of actions in a velocity integral.

Each formula is written once, in NumPy, and Numba is taught its few functions for vectors. One pass
over a batch then replaces dozens, and the interpreter lock is free for other threads throughout.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba.extending import overload, register_jitable

from triaxial.arrays import Array
from triaxial.df import isochrone, williams_evans
from triaxial.df.base import DistributionFunction
from triaxial.kernels import elementary, simd
from triaxial.kernels.jit import INLINED, entry, inline
from triaxial.kernels.simd import LANES, Mask, Vec, any_lane, load, store

_TO_DF = np.array([[0.5], [1.0], [1.0]])


def _teach(function: Callable[..., Any], for_vectors: Callable[[Vec], Vec]) -> None:
    overload(function, INLINED, strict=False)(lambda x: for_vectors if x == simd.VEC else None)


_teach(np.sqrt, lambda x: simd.sqrt(x))
_teach(np.log, lambda x: elementary.log(x))
_teach(np.exp, lambda x: elementary.exp(x))
_teach(np.tanh, lambda x: 1.0 - 2.0 / (elementary.exp(2.0 * x) + 1.0))
for _function in (
    williams_evans.formula,
    isochrone.formula,
    isochrone.kepler_action,
    isochrone.isotropic_isochrone,
):
    register_jitable(**INLINED)(_function)


@inline
def _scaled(J: Array, i: int, scale: float) -> tuple[Vec, Vec, Vec]:
    count = J.shape[1]
    return 0.5 * scale * load(J, i), scale * load(J, count + i), scale * load(J, 2 * count + i)


@inline
def _faulty(f: Vec) -> Mask:
    return ~((f >= 0.0) & (f < math.inf))


@entry
def _williams_evans(p: Any, J: Array, scale: float, amplitude: float, out: Array) -> bool:
    for i in range(0, len(out), LANES):
        jr, jphi, jtheta = _scaled(J, i, scale)
        f = williams_evans.formula(p, jr, jphi, jtheta)
        if any_lane(_faulty(f)):
            return False
        store(out, i, amplitude * f)
    return True


@entry
def _isochrone(p: Any, J: Array, scale: float, amplitude: float, out: Array) -> bool:
    for i in range(0, len(out), LANES):
        jr, jphi, jtheta = _scaled(J, i, scale)
        f = isochrone.formula(p, jr, jphi, jtheta)
        if any_lane(_faulty(f)):
            return False
        store(out, i, amplitude * f)
    return True


# Keyed by the exact class, since a subclass may have changed the formula.
_KERNELS: dict[type, Any] = {
    williams_evans.WilliamsEvans: _williams_evans,
    isochrone.BinneyIsochrone: _isochrone,
}


def at_finder_actions(df: DistributionFunction, J: Array) -> Array:
    """Return f at a finder's (J_λ, J_μ, J_ν), given as a (3, N) array of doubles."""
    kernel, scale = _KERNELS.get(type(df)), 1 / df.scale_action
    if kernel and J.shape[1] % LANES == 0 and J.flags.c_contiguous:
        out = np.empty(J.shape[1])
        if kernel(df.constants, J, scale, df.amplitude, out):  # type: ignore[attr-defined]
            return out
    return df.amplitude * df.profile(J * (_TO_DF * scale))  # which names any faulty value
