"""Named density profiles. Each works wherever a density or a potential does.

Each takes the axis ratios `b` and `c`, a `mass` and a `scale_radius`. Calling one at positions gives
its density, and its `potential` is the `Multipole` that it generates.

Examples
--------
>>> halo = tx.profiles.Dehnen(gamma=1, b=0.8, c=0.6)
>>> print(halo([1, 0, 0]).round(4))
0.0414
"""

from triaxial.potential.profiles import (
    NFW,
    Dehnen,
    Einasto,
    Gaussians,
    Logarithmic,
    PerfectEllipsoid,
    Plummer,
    Sersic,
)

__all__ = [
    "NFW",
    "Dehnen",
    "Einasto",
    "Gaussians",
    "Logarithmic",
    "PerfectEllipsoid",
    "Plummer",
    "Sersic",
]
