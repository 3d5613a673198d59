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
        # After an exception the integrand is zero, which soon converges.
        shape = (len(x), outputs) if outputs > 1 else (len(x),)
        return np.zeros(shape)

    try:
        result = cubature(
            guarded, len(low), outputs, low, high, abserr=0, vectorized=True, **options
        )
    except SystemError as error:  # Ctrl-C can also arrive outside the guard
        raise _first_cause(error) from None
    if raised:
        raise raised[0]
    return result


def _first_cause(error: BaseException) -> BaseException:
    """Return the exception inside a chain of SystemErrors."""
    inner = error.__cause__ or error.__context__
    if isinstance(error, SystemError) and inner:
        return _first_cause(inner)
    return error
