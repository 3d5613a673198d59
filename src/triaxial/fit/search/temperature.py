"""The temperature of a posterior, measured from how far the scores of its trials differ by chance.

Let two trials' models differ by D = Σ (difference / error)². The data's noise then scatters the difference
ΔS of their scores by 2√D. T has two parts, which add in quadrature.

1. D/ΔS, among the best trials. It is 1 for a true likelihood with a few parameters. Here it is more, since
   each potential's weights follow another part of the noise. Dividing the score by it restores the usual
   relation between a difference and its scatter, as in the magnitude adjustment of a composite likelihood.
2. The scatter of one score, √(2D), for the two of those trials that are most alike. That is mostly the noise
   of their orbits. It bounds how well any search can know the score.
"""

import numpy as np
import xarray as xr
from scipy.spatial.distance import pdist

from triaxial.fit.score import scatter_of_aic

#: Both are measured on this share of the trials, from the best, and on at least so many.
_BEST_SHARE, _FEWEST = 0.25, 8


def measured_temperature(trials: xr.Dataset) -> float:
    """Return T, which is at least 1."""
    ranked = trials.isel(trial=np.isfinite(trials.score.values)).sortby("score")
    if "residuals" not in ranked:  # as in tables of formats 2 and 3, which keep their rule of thumb
        return max(round(scatter_of_aic(ranked.freedom.values[0]) / 2, 1), 1.0)
    best = ranked.isel(trial=slice(max(round(_BEST_SHARE * ranked.sizes["trial"]), _FEWEST)))
    excess = float(np.sum(best.score - best.score[0]))
    if not excess:
        return 1.0
    variance = max(best.chi2.values[0] / trials.attrs["count"], 1)  # as in the score
    distances = pdist(best.residuals.values, "sqeuclidean") / variance
    from_best = distances[: best.sizes["trial"] - 1]
    return max(round(np.hypot(from_best.sum() / excess, np.sqrt(2 * distances.min())), 1), 1.0)
