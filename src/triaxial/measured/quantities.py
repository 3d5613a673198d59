"""The quantities that describe a LOSVD in a Gauss-Hermite series."""

import numpy as np

from triaxial.observe.hermite import MOST_TERMS
from triaxial.support.arrays import Array

_COEFFICIENTS = tuple(f"h{order}" for order in range(3, MOST_TERMS + 1))
NAMES = ("velocity", "sigma", *_COEFFICIENTS)
#: Their names as columns and as arguments. An error's name has a "d" in front.
SHORT_NAMES = ("v", "sigma", *_COEFFICIENTS)
WITH_ERRORS = tuple(prefix + name for name in SHORT_NAMES for prefix in ("", "d"))
UNITS = ("km/s", "km/s", *[""] * len(_COEFFICIENTS))
#: The sign of each under point reflection.
PARITY = np.resize([-1, 1], MOST_TERMS)


def in_words(count: int) -> str:
    """Name the first `count` quantities."""
    few = {2: "V and σ", 4: "V, σ, h3 and h4"}
    return few.get(count, f"V, σ and h3 to h{count}")


def measured_count(values: Array) -> int:
    """Return how many columns of `values` were measured. Pairs of zeros or NaNs are placeholders."""
    count = values.shape[1]
    while count > 2 and not np.nan_to_num(values[:, (count - 1) // 2 * 2 : count]).any():
        count = (count - 1) // 2 * 2
    return count
