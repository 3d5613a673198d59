"""Adaptive integration with `cubature`, which by itself turns every exception into a SystemError."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from cubature import cubature

from triaxial.support.arrays import Array


def integrate(
    integrand: Callable[[Array], Array],
    low: Sequence[float],
    high: Sequence[float],
    outputs: int,
    **options: Any,
) -> tuple[Array, Array]:
    """Return the integral of a vectorised function over a box, and its estimated error."""
    raised: list[BaseException] = []

    def guarded(x: Array) -> Array:
        try:
            if not raised:
                return integrand(x)
        except BaseException as error:
            raised.append(error)
        return np.zeros((len(x), outputs) if outputs > 1 else len(x))  # which soon converges

    try:
        result = cubature(
            guarded, len(low), outputs, low, high, abserr=0, vectorized=True, **options
        )
    except SystemError as error:  # Ctrl-C can also arrive outside the guard
        cause: BaseException = error
        while isinstance(cause, SystemError) and (inner := cause.__cause__ or cause.__context__):
            cause = inner
        raise cause from None
    if raised:
        raise raised[0]
    return result
