"""The parameters over which a galaxy is searched, as a unit cube, and where to try next."""

from typing import Any

import numpy as np
from scipy.stats import qmc

from triaxial.fit.light import MGE
from triaxial.support.arrays import Array, plain

_LOGARITHMIC = ("black_hole", "halo_mass")
_DRAWS = 1 << 14


class Space:
    """Each parameter is None, one number, or the pair of its least and greatest values.

    The coordinate `u` runs through the allowed values of u once for each of the two mirror views.
    They meet at its middle, where the observer is in a principal plane.
    """

    def __init__(self, light: MGE, **given: Any) -> None:
        self.light, self.ranges = light, {"u": np.array([-1.0, 1.0])}
        for name, value in given.items():
            if value is None:
                continue
            ends = plain(value, name).ravel()
            if len(ends) not in (1, 2) or not np.isfinite(ends).all() or ends[0] > ends[-1]:
                raise ValueError(f"{name} must be one value, or the least and the greatest")
            if name in _LOGARITHMIC and ends[0] < ends[-1] and ends[0] <= 0:
                raise ValueError(
                    f"{name} is searched in its logarithm, so its range must be above 0"
                )
            self.ranges[name] = ends[[0, -1]]
        if self.ranges["q"][0] > light.q.min():
            raise ValueError(f"q must reach down to the flattest Gaussian's {light.q.min():g}")
        self.ranges["q"] = np.minimum(self.ranges["q"], light.q.min())

    def parameters(self, point: Array) -> dict[str, Any] | None:
        """Return the parameters at a point, or None if the light has no such deprojection."""
        found: dict[str, Any] = {}
        for (name, (low, high)), t in zip(self.ranges.items(), point, strict=True):
            logarithmic = name in _LOGARITHMIC and low < high
            found[name] = float(low * (high / low) ** t if logarithmic else low + (high - low) * t)
        if not (0 < found["q"] <= found["p"] <= 1 and 0 <= min(point) <= max(point) <= 1):
            return None
        low, high = self.light.u_range(found["p"], found["q"])
        found |= {
            "mirror": found["u"] < 0,
            "u": high - (high - low) * np.sin(np.pi / 2 * found["u"]) ** 2,
        }
        view = self.light.view(*(found[name] for name in ("p", "q", "u", "mirror")))
        return found if self.light.allows(view) else None

    def propose(self, count: int, points: Array | None = None, chi2: Array | None = None) -> Array:
        """Return `count` allowed points: spread evenly, or else around the best of earlier `points`."""
        if points is None or chi2 is None or np.isfinite(chi2).sum() < 3:
            seed = 0 if points is None else len(points)
            drawn = qmc.Sobol(len(self.ranges), seed=seed).random(_DRAWS)
        else:
            rng, kept = np.random.default_rng(len(points)), min(np.isfinite(chi2).sum(), 8)
            best = points[np.argsort(chi2)[:kept]]
            ranks = np.minimum(*rng.integers(kept, size=(2, _DRAWS)))
            drawn = best[ranks] + (0.8 * best.std(axis=0) + 0.02) * rng.normal(
                size=(_DRAWS, best.shape[1])
            )
        allowed = []
        for point in drawn:
            allowed += [point] * (self.parameters(point) is not None)
            if len(allowed) == count:
                return np.array(allowed)
        raise ValueError(
            "almost no view within these ranges of p and q deprojects every Gaussian. Widen the "
            "ranges, or fit the light with smaller twists"
        )
