"""Least squares with weights that are not negative, for `match` and for the fits to galaxies.

SciPy's `nnls` frees one weight at a time, and takes no bounds on sums of weights. A primal-dual
interior-point method needs a dozen Cholesky factorisations whatever their number, and its answer changes
smoothly with the problem. This is Mehrotra's (1992) predictor-corrector, with Gondzio's (1996) corrections.

To minimise ½ x·N x - b·x with weights w = B x ≥ 0, each weight gets a Lagrange multiplier z ≥ 0. At
the minimum N x - b = Bᵀz, and every product w z is zero. Once the first condition holds, the sum of
the products (the duality gap) bounds how far the minimum still is. Each iteration keeps w and z
positive, and shrinks their products together.

1. Factorise the matrix of Newton's method for those conditions.
2. Predict: take the Newton step towards products of zero, and see how far they would fall.
3. Centre: aim at equal products, which are the smaller the better the prediction went.
4. Correct: change that aim for the products that cut the step short, while the step gets longer.
"""

from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg.blas import dsymv

from triaxial.basis.cholesky import Cholesky
from triaxial.support.arrays import Array
from triaxial.support.threads import in_chunks

#: A warm start adds this share of a typical weight, since an interior point must be off its bounds.
OFF_BOUNDS = 0.03
#: Each thread forms so many columns of the normal matrix at a time.
_COLUMNS_AT_ONCE = 256
#: Several times the one or two dozen steps that a problem needs.
_MOST_STEPS = 100
#: The corrections of one step. Each costs a fifteenth of a factorisation.
_CORRECTIONS = 3
#: A step goes at most this share of the way to a bound, so that w and z stay positive.
_TO_BOUNDARY = 0.995
#: No product starts below this share of their typical size, so that the start is well inside the bounds.
_EVENNESS = 0.1
#: Keeps the multipliers positive if the start is the minimum itself.
_POSITIVE_FLOOR = 1e-16
#: No step aims below this share of the gap asked for, which would only make the matrix ill-conditioned.
_LEAST_GAP = 0.1
#: The gap is trusted once the error in N x - b = Bᵀz is down to this share of its first size.
_FEASIBLE = 1e-3
#: A step of this length has too little to gain from a correction.
_LONG_ENOUGH = 0.9
#: A correction tries for a step longer by this factor and this increment. A bolder one fails more often.
_STRETCH, _INCREMENT = 1.5, 0.1
#: Products within these multiples of their mean are central enough, and are not corrected.
_SMALLEST_PRODUCT, _LARGEST_PRODUCT = 0.1, 10
#: A point is central once the mean error of its products is this share of them.
_OFF_CENTRE = 0.02


class SolverError(RuntimeError):
    """The solver found no minimum, since the problem is too ill-conditioned."""


class NormalEquations(NamedTuple):
    """|A x - y|² is x·`normal`·x - 2 `right`·x + `constant`."""

    normal: Array
    right: Array
    constant: float
    rows: int


def normal_equations(blocks: Iterable[tuple[Array, Array]], size: int) -> NormalEquations:
    """Sum the normal equations of `size` unknowns over some `blocks` of the rows of A and y."""
    normal, right = np.zeros((size, size)), np.zeros(size)
    constant, count = 0.0, 0
    for design, goal in blocks:
        in_chunks(partial(_add_products, design, normal), size, _COLUMNS_AT_ONCE)
        right += goal @ design
        constant += goal @ goal
        count += len(goal)
    return NormalEquations(normal, right, constant, count)


def _add_products(design: Array, normal: Array, columns: slice) -> None:
    """Add the products of some `columns` with each other, and with all later ones."""
    own, later = design[:, columns], slice(columns.stop, None)
    normal[columns, columns] += own.T @ own
    normal[columns, later] += own.T @ design[:, later]
    normal[later, columns] = normal[columns, later].T


class Point(NamedTuple):
    """The unknowns, the weights and their multipliers; or a step in all three."""

    x: Array
    w: Array
    z: Array

    def moved(self, step: "Point", length: float) -> "Point":
        """Return the point at a share of a `step` from this one."""
        return Point(self.x + length * step.x, self.w + length * step.w, self.z + length * step.z)

    @property
    def gap(self) -> float:
        """The duality gap."""
        return float(self.w @ self.z)


class Minimum(NamedTuple):
    """The solution, and how firmly its bounds hold it."""

    x: Array
    #: Bᵀ (z/w) B: huge along the weights that are at 0, and tiny elsewhere.
    barrier: sparse.coo_array


class Descent:
    """The central path to the minimum of ½ x·`normal`·x - `right`·x, with `bounds` @ x ≥ 0.

    It starts at a point of an earlier descent, or at unknowns for which all weights are positive.
    """

    def __init__(
        self, normal: Array, right: Array, start: Point | Array, bounds: sparse.csr_array
    ) -> None:
        self._newton = _Newton(normal, right, bounds)
        if not isinstance(start, Point):
            start = _first_point(self._newton.gradient(start), start, bounds)
        self._path = [start]
        self._infeasibility = 1.0

    def to_within(self, gap: float) -> Minimum:
        """Iterate until the duality gap is below `gap`."""
        for _ in range(_MOST_STEPS):
            point = self._path[-1]
            if point.gap < gap and self._infeasibility < _FEASIBLE:
                return Minimum(point.x, self._newton.barrier(point))
            self._newton.factorise(point)
            prediction = self._newton.step(aim=np.zeros_like(point.w))
            aim = _centred_aim(point, prediction, gap)
            step, length = _corrected_step(self._newton, point, aim, gap)
            self._path.append(point.moved(step, length))
            self._infeasibility *= 1 - length
        raise SolverError(f"the solver for the weights did not converge in {_MOST_STEPS} steps")

    def centred(self, product: float) -> Minimum:
        """Return the point of the central path at which every w z is this `product`.

        It changes smoothly with the problem, while at the minimum weights reach and leave their bounds.
        """
        point = self.point_at(product * len(self._path[0].w))
        for _ in range(_MOST_STEPS):
            self._newton.factorise(point)
            step = self._newton.step(aim=product / point.w)
            length = _allowed_length(point, step)
            point = point.moved(step, length)
            if length == 1 and abs(step.w * step.z).mean() < _OFF_CENTRE * product:
                return Minimum(point.x, self._newton.barrier(point))
        raise SolverError(f"the solver found no central point in {_MOST_STEPS} steps")

    def point_at(self, gap: float) -> Point:
        """Return the iterate whose duality gap was nearest to this, for a warm start."""
        return min(self._path, key=lambda point: abs(np.log(point.gap / gap)))


def nonnegative(normal: Array, right: Array, gap: float, start: Array) -> Array:
    """Return the x ≥ 0 that minimises ½ x·`normal`·x - `right`·x to within `gap`, from a positive `start`."""
    bounds = sparse.eye_array(len(right), format="csr")
    return Descent(normal, right, start, bounds).to_within(gap).x


class _Newton:
    """Newton's method for the conditions at the minimum, with w and z eliminated."""

    def __init__(self, normal: Array, right: Array, bounds: sparse.csr_array) -> None:
        self._normal = normal
        self._right = right
        self._bounds = bounds
        self._equations = Cholesky(normal)

    def gradient(self, x: Array) -> Array:
        """Return N x - b."""
        return dsymv(1.0, self._normal.T, x) - self._right

    def barrier(self, point: Point) -> sparse.coo_array:
        """Return Bᵀ (z/w) B."""
        return (self._bounds.T @ sparse.diags_array(point.z / point.w) @ self._bounds).tocoo()

    def factorise(self, point: Point) -> None:
        """Factorise N + Bᵀ (z/w) B, for steps from this `point`."""
        try:
            self._equations.factorise(self.barrier(point))
        except np.linalg.LinAlgError as error:
            raise SolverError(f"the equations for the weights are singular: {error}") from error
        self._point = point
        self._gradient = self.gradient(point.x)

    def step(self, aim: Array) -> Point:
        """Return the step after which, to first order, the products are `aim` times the present w."""
        dx = self._equations.solve(self._bounds.T @ aim - self._gradient)
        dw = self._bounds @ dx
        dz = aim - self._point.z * (1 + dw / self._point.w)
        return Point(dx, dw, dz)


def _first_point(gradient: Array, x: Array, bounds: sparse.csr_array) -> Point:
    """Give `x` multipliers that are positive, and that roughly balance the `gradient` there."""
    w = bounds @ x
    balancing = bounds @ gradient / abs(bounds).sum(axis=0).max()
    least_product = _EVENNESS * float(np.mean(abs(balancing) * w)) + _POSITIVE_FLOOR
    return Point(x, w, np.maximum(balancing, 0) + least_product / w)


def _centred_aim(point: Point, prediction: Point, gap: float) -> Array:
    """Return Mehrotra's aim: equal products, less the second-order term that Newton's step omits."""
    w = point.w + _longest(point.w, prediction.w) * prediction.w
    z = point.z + _longest(point.z, prediction.z) * prediction.z
    centring = (float(w @ z) / point.gap) ** 3
    product = max(centring * point.gap, _LEAST_GAP * gap) / len(w)
    return (product - prediction.w * prediction.z) / point.w


def _corrected_step(newton: _Newton, point: Point, aim: Array, gap: float) -> tuple[Point, float]:
    """Return the step towards `aim` after Gondzio's corrections, and the share of it to take."""
    step = newton.step(aim)
    length = _allowed_length(point, step)
    for _ in range(_CORRECTIONS):
        if length > _LONG_ENOUGH:
            break
        aim = aim + _correction(point, step, length, gap)
        trial = newton.step(aim)
        trial_length = _allowed_length(point, trial)
        if trial_length <= length:
            break
        step, length = trial, trial_length
    return step, length


def _correction(point: Point, step: Point, length: float, gap: float) -> Array:
    """Return the change of aim that evens out the products that would cut short a longer step."""
    further = point.moved(step, min(_STRETCH * length + _INCREMENT, 1))
    products = further.w * further.z
    mean = max(products.mean(), _LEAST_GAP * gap / len(products))
    low, high = _SMALLEST_PRODUCT * mean, _LARGEST_PRODUCT * mean
    change = np.clip(products, low, high) - products
    return np.maximum(change, -high) / point.w


def _allowed_length(point: Point, step: Point) -> float:
    return min(_longest(point.w, step.w), _longest(point.z, step.z))


def _longest(values: Array, step: Array) -> float:
    """Return the share of `step` that keeps `values` positive, at most 1."""
    return 1 / max(1.0, float(np.max(-step / values)) / _TO_BOUNDARY)
