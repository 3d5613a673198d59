"""The formulas of the built-in families, compiled for the batches of actions in a velocity integral.

Each formula is written once, in NumPy, and Numba is given its few functions for vectors. One pass
over a batch then replaces dozens, and the GIL is free for other threads throughout.
"""

import math
import sys
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numba.extending import overload, register_jitable

from triaxial.df.base import DistributionFunction
from triaxial.kernels import elementary, simd
from triaxial.kernels.jit import INLINED, entry
from triaxial.kernels.memory import Array
from triaxial.kernels.simd import LANES, Vec, any_lane, load, store


def _overload_for_vectors(function: Callable[..., Any], version: Callable[[Vec], Vec]) -> None:
    overload(function, INLINED, strict=False)(lambda x: version if x == simd.VEC else None)


_overload_for_vectors(np.sqrt, lambda x: simd.sqrt(x))
_overload_for_vectors(np.log, lambda x: elementary.log(x))
_overload_for_vectors(np.exp, lambda x: elementary.exp(x))
_overload_for_vectors(np.tanh, lambda x: 1.0 - 2.0 / (elementary.exp(2.0 * x) + 1.0))


@cache
def kernel_of(family: type) -> Callable[..., bool] | None:
    """Return the kernel of a built-in family; None for any other class, even a subclass of one."""
    own = vars(family).get("formula")  # not one that is inherited
    formula: Any = getattr(own, "__func__", None)
    built_in = family.__module__.startswith("triaxial.")
    if not (built_in and getattr(formula, "compilable", False)):
        return None
    for function in vars(sys.modules[family.__module__]).values():
        if getattr(function, "compilable", False):
            register_jitable(**INLINED)(function)

    def kernel(
        constants: tuple[float, ...], J: Array, scales: Array, amplitude: float, out: Array
    ) -> bool:
        """Fill `out` with f, and tell whether every value was finite and not negative."""
        count = len(out)
        for i in range(0, count, LANES):
            jr = scales[0] * load(J, i)
            jphi = scales[1] * load(J, count + i)
            jtheta = scales[2] * load(J, 2 * count + i)
            f = formula(constants, jr, jphi, jtheta)
            if any_lane(~((f >= 0.0) & (f < math.inf))):
                return False
            store(out, i, amplitude * f)
        return True

    kernel.__qualname__ = family.__name__  # each family gets cache files of its own
    return entry(kernel, family.__module__)


def evaluate(df: DistributionFunction, J: Array, factors: Array) -> Array:
    """Return f at (J_r, J_φ, J_θ) = `factors` times `J`, a (3, N) array of doubles."""
    family: type = type(df)
    kernel = kernel_of(family)
    scales = factors / df.scale_action
    if kernel and J.shape[1] % LANES == 0 and J.flags.c_contiguous:
        out = np.empty(J.shape[1])
        if kernel(df.constants, J, scales, df.amplitude, out):
            return out
    return df.amplitude * df.profile(J * scales[:, None])  # which names any faulty value
