"""The least-squares solver against SciPy's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import nnls

from triaxial.basis import cholesky, solver

SIZE = 300  # more than one thread's share of the columns


def problem(seed):
    """Return a design whose columns differ in size by 10⁴, and a goal."""
    rng = np.random.default_rng(seed)
    return rng.normal(size=(2 * SIZE, SIZE)) * np.logspace(-2, 2, SIZE), rng.normal(size=2 * SIZE)


def test_blocks_of_rows_sum_to_the_normal_equations():
    matrix, goal = problem(0)
    found = solver.normal_equations([(matrix[:7], goal[:7]), (matrix[7:], goal[7:])], SIZE)
    assert_allclose(found.normal, matrix.T @ matrix, rtol=1e-8)
    assert_allclose(found.right, goal @ matrix, rtol=1e-8)
    assert (found.constant, found.rows) == (pytest.approx(goal @ goal), len(goal))


@pytest.mark.parametrize("restarted", [False, True])
def test_the_minimum_is_within_the_gap_of_scipys(restarted):
    matrix, goal = problem(1)
    normal, bounds = matrix.T @ matrix, sparse.eye_array(SIZE, format="csr")
    start = np.ones(SIZE)
    if restarted:
        other = solver.Descent(normal, problem(2)[1] @ matrix, start, bounds)
        other.to_within(1e-3)
        start = other.point_at(1.0)
    descent = solver.Descent(normal, goal @ matrix, start, bounds)
    _, least = nnls(matrix, goal)
    for gap in (10, 1e-4):
        x = descent.to_within(gap).x
        assert x.min() > 0
        assert 0 < (np.sum((matrix @ x - goal) ** 2) - least**2) / 2 < gap


@pytest.mark.parametrize(
    ("condition", "scale", "in_single"),
    [
        (1e3, 1, True),
        (1e3, 1e50, False),
        (1e3, 1e-50, False),
        (1e7, 1, False),  # single precision gives a factor, but a poor one
        (1e11, 1, False),
    ],
)
def test_single_precision_is_kept_only_where_it_is_accurate(condition, scale, in_single):
    rng = np.random.default_rng(3)
    axes, _ = np.linalg.qr(rng.normal(size=(SIZE, SIZE)))
    eigenvalues = scale * np.geomspace(1, condition, SIZE)
    addition = scale / 2 * sparse.eye_array(SIZE, format="coo")
    equations = cholesky.Cholesky((axes * eigenvalues) @ axes.T - addition)
    equations.factorise(addition)
    right = rng.normal(size=SIZE)
    exact = axes @ (right @ axes / eigenvalues)
    x = equations.solve(right)
    assert np.linalg.norm(x - exact) < 1e-3 * np.linalg.norm(exact)
    assert np.array_equal(x, np.float32(np.clip(x, -1e38, 1e38))) == in_single
