"""The centre, the kinematic position angle and the systemic velocity, from the maps' symmetry.

Every model here has point symmetry: at the opposite point V and h3 change sign, and σ and h4 do
not. The V of a regular rotator is also bi-antisymmetric: even about the major axis and odd about the
minor one (Krajnović et al. 2006). So each bin is compared with the map at its mirror image, which is
interpolated linearly on a Delaunay triangulation, and χ² is minimised.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize, minimize_scalar
from scipy.spatial import Delaunay, KDTree, QhullError

from triaxial.measured.quantities import PARITY
from triaxial.support.arrays import Array
from triaxial.support.threads import serial_blas

#: A bin is paired with one that lies within this many local bin spacings of its image.
_PAIRING_RADIUS = 0.5
#: A larger field is subsampled to this many bins, which bounds the time.
_MAX_BINS = 1500
#: χ² needs at least this share, and this number, of the bins to have images in the field.
_LEAST_OVERLAP, _FEWEST_PAIRS = 0.25, 8
#: The grid searches that start the minimisers: centres along a side, and degrees between angles.
_CENTRES_TO_A_SIDE, _ANGLE_STEP = 13, 3.0
#: A symmetry is accepted if its χ² is below this share of that between unrelated bins.
_MAX_ASYMMETRY = 0.6
#: It must also be significant at this many σ, since hundreds are tried (the look-elsewhere effect).
_SIGNIFICANCE = 4.5
#: A centre is accepted if Δχ² reaches this (3σ) at this share of the field's width from it.
_MIN_DELTA_CHI2, _PROBE_RADIUS = 9.0, 0.1
#: The draws that give its error, which must be under that share too.
_BOOTSTRAPS = 12
#: They scatter about a map that is averaged over so many bins.
_SMOOTHED_OVER = 9
#: The scale of the Cauchy loss, in standard errors. Outliers beyond it have little weight.
_CAUCHY_SCALE = 4.0


class Field(NamedTuple):
    """Bins as points on the sky."""

    points: Array  # (bin, 2)
    values: Array  # (bin, quantity)
    errors: Array


class Centre(NamedTuple):
    """A centre of point symmetry."""

    place: Array
    error: float  # in the direction in which it is least certain


class _Pairs(NamedTuple):
    """Bins, and the map at their images. Each array is (pair, quantity)."""

    here: Array
    there: Array
    variance: Array  # of their sum or difference

    def of(self, quantity: int) -> "_Pairs":
        return _Pairs(*(part[:, [quantity]] for part in self))


class Mirror:
    """Compares a field with its mirror images."""

    def __init__(self, field: Field) -> None:
        chosen = np.random.default_rng(0).permutation(len(field.points))[:_MAX_BINS]
        self._field = Field(*(part[np.sort(chosen)] for part in field))
        self.points = self._field.points
        self._triangles = _triangulated(self.points)

    def _pairs(self, images: Array) -> _Pairs | None:
        """Interpolate the maps at the `images` of `points`; None if too few are in the field."""
        if self._triangles is None:
            return None
        triangle = self._triangles.find_simplex(images)
        inside = triangle >= 0
        if inside.sum() < max(_LEAST_OVERLAP * len(images), _FEWEST_PAIRS):
            return None
        transform = self._triangles.transform[triangle[inside]]
        barycentric = np.einsum("pij,pj->pi", transform[:, :2], images[inside] - transform[:, 2])
        weights = np.column_stack([barycentric, 1 - barycentric.sum(axis=1)])
        corners = self._triangles.simplices[triangle[inside]]

        _, values, errors = self._field
        variance_there = np.einsum("pc,pcq->pq", weights**2, errors[corners] ** 2)
        return _Pairs(
            here=values[inside],
            there=np.einsum("pc,pcq->pq", weights, values[corners]),
            variance=errors[inside] ** 2 + variance_there,
        )

    def _through(self, centre: Array) -> _Pairs | None:
        return self._pairs(2 * centre - self.points)

    def asymmetry(self, centre: Array) -> float:
        """Return χ² between opposite points, over that between unrelated ones. Pure noise gives 1."""
        pairs = self._through(centre)
        return np.inf if pairs is None else _asymmetry(pairs, PARITY[: pairs.here.shape[1]])

    def misfit(self, centre: Array) -> float:
        """Return a robust χ²/N between opposite points."""
        pairs = self._through(centre)
        if pairs is None:
            return np.inf
        return _cauchy_loss(_squared_differences(pairs, PARITY[: pairs.here.shape[1]]))

    def sure_centre(self) -> Centre | None:
        """Return the `centre` with its error by a parametric bootstrap, or None if noise could move it far.

        Where V rises evenly and σ is level, every point is a centre, and only the noise prefers one.
        """
        found = self.centre()
        if found is None:
            return None
        points, values, errors = self._field
        errors = errors * np.sqrt(max(self.misfit(found.place), 1))  # in case they are too small
        rng = np.random.default_rng(0)
        # The draws must not share the noise that chose this centre.
        _, neighbours = KDTree(points).query(points, min(_SMOOTHED_OVER, len(points)))
        smooth = values[neighbours].mean(axis=1)
        redrawn = [Field(points, rng.normal(smooth, errors), errors) for _ in range(_BOOTSTRAPS)]
        shifts = [Mirror(field)._best_place() - found.place for field in redrawn]
        error = max(found.error, np.sqrt(np.mean(np.sum(np.square(shifts), axis=1))))
        return Centre(found.place, error) if error < _PROBE_RADIUS * self._width else None

    @property
    def _width(self) -> float:
        return float(np.ptp(np.quantile(self.points, [0.05, 0.95], axis=0), axis=0).max())

    def centre(self) -> Centre | None:
        """Return the centre of point symmetry with its formal error, or None if the maps show none."""
        best = self._best_place()
        if np.isnan(best).any():
            return None
        distance = _PROBE_RADIUS * self._width
        rise = self._delta_chi2(best, distance)
        return Centre(best, error=distance / np.sqrt(rise)) if rise > _MIN_DELTA_CHI2 else None

    def _best_place(self) -> Array:
        """Return the point about which the maps are most symmetric; NaN if no bins mirror each other."""
        low, high = np.quantile(self.points, [0.05, 0.95], axis=0)
        x, y = np.linspace(low, high, _CENTRES_TO_A_SIDE).T
        tried = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
        asymmetries = [self.asymmetry(point) for point in tried]
        if not np.isfinite(min(asymmetries)):
            return np.full(2, np.nan)

        # The ratio finds the right region, where the plain χ² would prefer any featureless one.
        step = np.max(high - low) / _CENTRES_TO_A_SIDE
        best = tried[np.argmin(asymmetries)]
        for measure in (self.asymmetry, self.misfit):
            simplex = best + step * np.array([[0, 0], [1, 0], [0, 1]])
            options = {"initial_simplex": simplex, "xatol": 2e-3 * step, "fatol": np.inf}
            best = minimize(measure, best, method="Nelder-Mead", options=options).x
            step /= 4
        return best

    def _delta_chi2(self, centre: Array, distance: float) -> float:
        """Return the least Δχ² at a `distance` from `centre`, or 0 if no map is symmetric about it."""
        pairs = self._through(centre)
        if pairs is None:
            return 0.0
        columns = range(pairs.here.shape[1])
        least = min(_asymmetry(pairs.of(i), PARITY[[i]]) for i in columns)
        if not _is_significant(least, len(pairs.here)):
            return 0.0
        angles = np.arange(8) * np.pi / 4
        around = centre + distance * np.column_stack([np.cos(angles), np.sin(angles)])
        rise = min(map(self.misfit, around)) / max(self.misfit(centre), 1e-9) - 1
        return float(rise * pairs.here.size / 2)  # each pair occurs twice

    def _rotation_asymmetry(self, position_angle: float) -> float:
        """Return what `asymmetry` does, for the bi-antisymmetry of V."""
        angle = np.radians(position_angle)
        along = np.array([-np.sin(angle), np.cos(angle)])
        across_major = 2 * np.outer(self.points @ along, along) - self.points
        total = 0.0
        for images, sign in ((across_major, 1), (-across_major, -1)):
            pairs = self._pairs(images)
            if pairs is None:
                return np.inf
            total += _asymmetry(pairs.of(0), np.array([sign])) / 2
        return total

    def position_angle(self) -> float | None:
        """Return the kinematic position angle, from 0° to 180°, or None without regular rotation."""
        tried = np.arange(0, 180, _ANGLE_STEP)
        asymmetries = [self._rotation_asymmetry(angle) for angle in tried]
        if not _is_significant(min(asymmetries), len(self.points)):
            return None
        start = tried[np.argmin(asymmetries)]
        bounds = start - _ANGLE_STEP, start + _ANGLE_STEP
        best = minimize_scalar(self._rotation_asymmetry, bounds=bounds, options={"xatol": 0.02})
        return float(best.x % 180)


def _triangulated(points: Array) -> Delaunay | None:
    """Return the Delaunay triangulation, unless the points are too few or lie along a slit."""
    if len(points) < _FEWEST_PAIRS:
        return None
    try:
        triangles = Delaunay(points)
    except QhullError:
        return None
    with serial_blas():
        _ = triangles.transform
    return triangles


def _squared_differences(pairs: _Pairs, parity: Array) -> Array:
    """Return each pair's χ². An odd quantity may have any zero point, such as a systemic velocity."""
    differences = pairs.here - parity * pairs.there
    differences -= np.median(differences, axis=0) * (parity < 0)
    return differences**2 / pairs.variance


def _asymmetry(pairs: _Pairs, parity: Array) -> float:
    """Return χ² between the pairs, as a share of that between unrelated bins."""
    spreads = [(side - np.median(side, axis=0)) ** 2 for side in (pairs.here, pairs.there)]
    unrelated = np.mean(sum(spreads) / pairs.variance)
    if not unrelated > 0:
        return 1.0
    return float(np.mean(_squared_differences(pairs, parity)) / unrelated)


def _is_significant(asymmetry: float, count: int) -> bool:
    """Tell whether an `asymmetry` is small, and smaller than chance gives among `count` bins."""
    # 1 - asymmetry is a correlation coefficient, so its Fisher z-transform is nearly normal.
    by_chance = np.tanh(_SIGNIFICANCE / np.sqrt(count / 2))
    return bool(asymmetry < min(_MAX_ASYMMETRY, 1 - by_chance))


def _cauchy_loss(squares: Array) -> float:
    """Return the mean Cauchy loss of squared residuals."""
    scale = _CAUCHY_SCALE**2
    return float(np.mean(scale * np.log1p(squares / scale)))


def _opposites(field: Field) -> tuple[Array, Array]:
    """Return the bins that have an opposite through the origin, and those opposites."""
    tree = KDTree(field.points)
    spacing = tree.query(field.points, k=[2])[0][:, 0]  # the nearest centre is the bin's own
    distance, opposite = tree.query(-field.points)
    rows = np.arange(len(field.points))
    paired = (distance < _PAIRING_RADIUS * spacing) & (opposite != rows)
    return rows[paired], opposite[paired]


def systemic_velocity(field: Field) -> float | None:
    """Return the velocity about which opposite bins are antisymmetric, if any bins are opposites."""
    here, there = _opposites(field)
    velocity = field.values[:, 0]
    return float(np.median(velocity[here] + velocity[there]) / 2) if len(here) else None


def systemic_velocity_error(field: Field) -> float:
    """Return the standard error of that median, from the scatter between the pairs."""
    here, there = _opposites(field)
    if len(here) < _FEWEST_PAIRS:
        return np.inf
    means = (field.values[here, 0] + field.values[there, 0]) / 2
    pairs = len(here) / 2  # each is listed from both sides
    return float(np.sqrt(np.pi / 2) * means.std() / np.sqrt(pairs))


def mirror_scatter(field: Field) -> Array:
    """Return χ²/N of each quantity between bins and their opposites."""
    here, there = _opposites(field)
    parity = PARITY[: field.values.shape[1]]
    if not len(here):
        return np.full(len(parity), np.nan)
    difference = field.values[here] - parity * field.values[there]
    variance = field.errors[here] ** 2 + field.errors[there] ** 2
    return np.mean(difference**2 / variance, axis=0)
