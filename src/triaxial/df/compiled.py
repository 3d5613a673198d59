"""The formulas of the built-in families, compiled for the batches of actions in a velocity integral.

Each formula is written once, in NumPy, and Numba is given its few functions for vectors. One pass
over a batch then replaces dozens, and the interpreter lock is free for other threads throughout.
"""

import math
import sys
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numba.extending import overload, register_jitable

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
def kernel_of(family: type) -> Any:
    """Return the kernel of a built-in family; None for any other class, even a subclass of one."""
    formula = getattr(vars(family).get("formula"), "__func__", None)
    if not (getattr(formula, "compilable", False) and family.__module__.startswith("triaxial.")):
        return None
    for function in vars(sys.modules[family.__module__]).values():
        if getattr(function, "compilable", False):
            register_jitable(**INLINED)(function)

    def kernel(constants: Any, J: Array, scales: Array, amplitude: float, out: Array) -> bool:
        count = len(out)
        for i in range(0, count, LANES):
            jr, jphi = scales[0] * load(J, i), scales[1] * load(J, count + i)
            f = formula(constants, jr, jphi, scales[2] * load(J, 2 * count + i))  # type: ignore[misc]
            if any_lane(~((f >= 0.0) & (f < math.inf))):
                return False
            store(out, i, amplitude * f)
        return True

    kernel.__qualname__ = family.__name__  # each family gets cache files of its own
    return entry(kernel, family.__module__)


def evaluate(df: Any, J: Array, factors: Array) -> Array:
    """Return f at (J_r, J_φ, J_θ) = `factors` times `J`, a (3, N) array of doubles."""
    kernel, scales = kernel_of(type(df)), factors / df.scale_action  # type: ignore[arg-type]
    if kernel and J.shape[1] % LANES == 0 and J.flags.c_contiguous:
        out = np.empty(J.shape[1])
        if kernel(df.constants, J, scales, df.amplitude, out):
            return out
    return df.amplitude * df.profile(J * scales[:, None])  # which names any faulty value
