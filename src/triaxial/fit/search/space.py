"""The parameters over which a galaxy is searched, as a unit cube. The prior is uniform in that cube."""

from typing import Any

import numpy as np
from scipy.stats import qmc

from triaxial.fit.light import MGE
from triaxial.support.arrays import Array, plain

LOGARITHMIC = ("black_hole", "halo_mass", "halo_scale_radius")
#: The candidates that are drawn at once. Many have no deprojection, and Sobol's points need a power of 2.
_DRAWS = 1 << 14
#: No inclination is tried at which the flattest Gaussian's c/a is below this, or below half of its
#: ratio on the sky if that is less. Thinner discs are rare, and too thin for the expansion of Φ.
_THINNEST = 0.15


def _checked_range(value: Any, name: str) -> Array:
    """Return the least and the greatest value of a parameter, which are equal if it is held."""
    ends = plain(value, name).ravel()
    if len(ends) not in (1, 2) or not np.isfinite(ends).all() or ends[0] > ends[-1]:
        raise ValueError(f"{name} must be one value, or the least and the greatest")
    low, high = ends[0], ends[-1]
    if name in LOGARITHMIC and low < high and low <= 0:
        raise ValueError(f"{name} is searched in its logarithm, so its range must be above 0")
    return np.array([low, high])


class Space:
    """Each parameter is None, one number, or the pair of its least and greatest values.

    The view is set by `p` and `q`, or by an `inclination`. With the former, the coordinate `u` runs
    through the allowed values of u once for each of the two mirror views. They meet at its middle,
    where the observer is in a principal plane. A view must deproject the `mass` as well as the `light`.
    """

    def __init__(self, light: MGE, mass: MGE | None = None, **given: Any) -> None:
        self.light = light
        self._mass = mass
        self.ranges = {} if given.get("inclination") is not None else {"u": np.array([-1.0, 1.0])}
        for name, value in given.items():
            if value is not None:
                self.ranges[name] = _checked_range(value, name)
        if "inclination" in self.ranges:
            self._limit_inclination()
        elif light.is_round:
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

    def _limit_inclination(self) -> None:
        low, high = self.ranges["inclination"]
        self.light.oblate_shape(high)  # which says what is wrong with an MGE or an angle
        if self.light.is_round:
            raise ValueError("a round MGE is taken for a sphere, which has no inclination")
        q_sky = self.light.q.min()
        thinnest = min(_THINNEST, q_sky / 2)
        least = np.arccos(np.sqrt((q_sky**2 - thinnest**2) / (1 - thinnest**2)))
        self.ranges["inclination"] = np.minimum([min(max(low, least), high), high], np.pi / 2)

    @property
    def varies(self) -> Array:
        """Which coordinates of a point matter."""
        return np.array([low < high for low, high in self.ranges.values()])

    @property
    def searched(self) -> list[str]:
        """The names of the parameters that vary."""
        return [name for name, varies in zip(self.ranges, self.varies, strict=True) if varies]

    def values(self, points: Array) -> dict[str, Array]:
        """Return each parameter at some `points`, whether or not they are allowed."""
        found = {}
        for name, share in zip(self.ranges, points.T, strict=True):
            low, high = self.ranges[name]
            if name in LOGARITHMIC and low < high:
                found[name] = low * (high / low) ** share
            elif name == "inclination":  # a random direction is uniform in the cosine
                found[name] = np.arccos(np.cos(low) + (np.cos(high) - np.cos(low)) * share)
            else:
                found[name] = low + (high - low) * share

        if "inclination" in found:
            ones = np.ones(len(points))
            q = self.light.oblate_q(found["inclination"])
            return found | {"p": ones, "q": q, "u": ones, "mirror": np.zeros(len(points), bool)}
        coordinate = found["u"]  # from -1 to 1
        low, high = self.light.u_range(found["p"], found["q"])
        u = high - (high - low) * np.sin(np.pi / 2 * coordinate) ** 2
        return found | {"u": u, "mirror": coordinate < 0}

    def allows(self, points: Array) -> Array:
        """Tell which `points` are in the cube, and have a deprojection."""
        allowed: Any = ((points >= 0) & (points <= 1)).all(axis=1)
        shape = self.values(points[allowed])
        allowed[allowed] = (shape["q"] > 0) & (shape["q"] <= shape["p"]) & (shape["p"] <= 1)

        shape = self.values(points[allowed])
        views = self.light.views(shape["p"], shape["q"], shape["u"], shape["mirror"])
        allowed[allowed] = self.light.allows(views) & (self._mass or self.light).allows(views)
        return allowed

    def parameters(self, point: Array) -> dict[str, Any] | None:
        """Return the parameters at a point, or None if the light has no such deprojection."""
        points = np.asarray(point, float)[None]
        if points.shape != (1, len(self.ranges)) or not self.allows(points)[0]:
            return None
        return {name: values.item() for name, values in self.values(points).items()}

    def spread(self, count: int, seed: int = 0) -> Array:
        """Return `count` allowed points that are spread evenly."""
        allowed = self.all_over(seed)
        if len(allowed) < count:
            raise ValueError(
                "almost no view within these ranges of p and q deprojects every Gaussian. Widen the "
                "ranges, or fit the light with smaller twists"
            )
        return allowed[:count]

    def all_over(self, seed: int) -> Array:
        """Return the allowed ones among many points that are spread evenly."""
        candidates = qmc.Sobol(len(self.ranges), seed=seed).random(_DRAWS)
        return candidates[self.allows(candidates)]
