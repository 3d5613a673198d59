"""The parameters over which a galaxy is searched, as a unit cube, and where to try next."""

from typing import Any

import numpy as np
from scipy.stats import qmc

from triaxial.fit.light import MGE
from triaxial.support.arrays import Array, plain

_LOGARITHMIC = ("black_hole", "halo_mass", "halo_scale_radius")
#: The candidates drawn for a round. Many have no deprojection, and Sobol's points need a power of 2.
_DRAWS = 1 << 14
#: Later rounds draw around the best trials: at most so many, and only if there are at least so many.
#: Fewer close in sooner, and more are less likely to miss a second minimum.
_MOST_PARENTS, _FEWEST_PARENTS = 8, 3
#: A draw's scatter is a share of its parents', so that the rounds close in, plus a floor in units of
#: the cube's side, so that they never stop moving.
_SHRINKAGE, _LEAST_SCATTER = 0.8, 0.02


def _checked_range(value: Any, name: str) -> Array:
    """Return the least and the greatest value of a parameter, which are equal if it is held."""
    ends = plain(value, name).ravel()
    if len(ends) not in (1, 2) or not np.isfinite(ends).all() or ends[0] > ends[-1]:
        raise ValueError(f"{name} must be one value, or the least and the greatest")
    low, high = ends[0], ends[-1]
    if name in _LOGARITHMIC and low < high and low <= 0:
        raise ValueError(f"{name} is searched in its logarithm, so its range must be above 0")
    return np.array([low, high])


def _around_best(points: Array, chi2: Array) -> Array:
    """Draw candidates from Gaussians around the best of some `points`."""
    rng = np.random.default_rng(len(points))
    count = min(np.isfinite(chi2).sum(), _MOST_PARENTS)
    parents = points[np.argsort(chi2)[:count]]
    # The lesser of two random ranks favours the better parents.
    ranks = rng.integers(count, size=(2, _DRAWS)).min(axis=0)
    scatter = _SHRINKAGE * parents.std(axis=0) + _LEAST_SCATTER
    return parents[ranks] + scatter * rng.normal(size=(_DRAWS, parents.shape[1]))


class Space:
    """Each parameter is None, one number, or the pair of its least and greatest values.

    The coordinate `u` runs through the allowed values of u once for each of the two mirror views.
    They meet at its middle, where the observer is in a principal plane.
    """

    def __init__(self, light: MGE, **given: Any) -> None:
        self.light = light
        self.ranges = {"u": np.array([-1.0, 1.0])}
        for name, value in given.items():
            if value is not None:
                self.ranges[name] = _checked_range(value, name)
        if light.is_round:
            self._hold_spherical()
        elif self.ranges["q"][0] > light.q.min():
            raise ValueError(f"q must reach down to the flattest Gaussian's {light.q.min():g}")
        else:
            self.ranges["q"] = np.minimum(self.ranges["q"], light.q.min())

    def _hold_spherical(self) -> None:
        if min(self.ranges["p"][1], self.ranges["q"][1]) < 1:
            raise ValueError("a round MGE is taken for a sphere, so p and q must reach 1")
        for name in ("u", "p", "q"):
            self.ranges[name] = np.ones(2)

    def parameters(self, point: Array) -> dict[str, Any] | None:
        """Return the parameters at a point, or None if the light has no such deprojection."""
        found: dict[str, Any] = {}
        for name, share in zip(self.ranges, point, strict=True):
            low, high = self.ranges[name]
            if name in _LOGARITHMIC and low < high:
                found[name] = float(low * (high / low) ** share)
            else:
                found[name] = float(low + (high - low) * share)
        p, q = found["p"], found["q"]
        in_cube = 0 <= min(point) <= max(point) <= 1
        if not (in_cube and 0 < q <= p <= 1):
            return None

        coordinate = found["u"]  # from -1 to 1
        low, high = self.light.u_range(p, q)
        found["u"] = high - (high - low) * np.sin(np.pi / 2 * coordinate) ** 2
        found["mirror"] = coordinate < 0
        view = self.light.view(p, q, found["u"], found["mirror"])
        return found if self.light.allows(view) else None

    def propose(self, count: int, points: Array | None = None, chi2: Array | None = None) -> Array:
        """Return `count` allowed points: spread evenly, or else around the best of earlier `points`."""
        if points is None or chi2 is None or np.isfinite(chi2).sum() < _FEWEST_PARENTS:
            seed = 0 if points is None else len(points)
            candidates = qmc.Sobol(len(self.ranges), seed=seed).random(_DRAWS)
        else:
            candidates = _around_best(points, chi2)
        allowed = []
        for point in candidates:
            if self.parameters(point) is not None:
                allowed.append(point)
            if len(allowed) == count:
                return np.array(allowed)
        raise ValueError(
            "almost no view within these ranges of p and q deprojects every Gaussian. Widen the "
            "ranges, or fit the light with smaller twists"
        )
