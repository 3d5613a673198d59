"""The quantities that describe a LOSVD in a Gauss-Hermite series."""

import numpy as np

from triaxial.support.arrays import Array

NAMES = ("velocity", "sigma", "h3", "h4", "h5", "h6")
#: Their names as columns and as arguments. An error's name has a "d" in front.
SHORT_NAMES = ("v", "sigma", "h3", "h4", "h5", "h6")
WITH_ERRORS = tuple(prefix + name for name in SHORT_NAMES for prefix in ("", "d"))
UNITS = ("km/s", "km/s", "", "", "", "")
#: The sign of each under point reflection.
PARITY = np.array([-1, 1, -1, 1, -1, 1])


def in_words(count: int) -> str:
    """Name the first `count` quantities."""
    return {2: "V and σ", 4: "V, σ, h3 and h4", 6: "V, σ and h3 to h6"}[count]


def measured_count(values: Array) -> int:
    """Return how many columns of `values` were measured. Pairs of zeros or NaNs are placeholders."""
    count = values.shape[1]
    while count > 2 and not np.nan_to_num(values[:, count - 2 : count]).any():
        count -= 2
    return count
