"""The score by which fits are compared: the Akaike information criterion (AIC).

A fit with more free parameters follows more of the noise, so the least χ² favours some views for no good
reason. The AIC adds twice the effective number of parameters (Akaike 1974; Lipka & Thomas 2021).
"""

import numpy as np


def aic(chi2: float, parameters: float, count: int, least_variance: float = 1.0) -> float:
    """Return -2 ln of the likelihood of `count` data, plus twice the effective `parameters`.

    The errors are scaled by their most likely factor, whose square is at least `least_variance`.
    Otherwise a galaxy with χ²/N = 3 would get ranges that are √3 times too narrow.
    """
    variance = max(chi2 / count, least_variance)
    return float(chi2 / variance + count * np.log(variance) + 2 * parameters)


def scatter_of_aic(parameters: float) -> float:
    """Return how far the scores of two equally good potentials may differ by chance.

    With m effective `parameters`, the weights absorb a χ² of m ± √(2m) from the noise. The AIC allows
    for the mean, but each potential's weights absorb another part of the noise.
    """
    return float(np.sqrt(2 * parameters))
