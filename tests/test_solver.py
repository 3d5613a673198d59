"""The least-squares solver against SciPy's, and what a trial asks of the machine."""

import numba
import numpy as np
import pytest
from galaxies import QUICK, mock, true_view
from memory import spare_bytes
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.optimize import nnls
from threadpoolctl import threadpool_info, threadpool_limits

import triaxial as tx
from triaxial.fit import design
from triaxial.matching import cholesky, solver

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


def test_a_trial_and_a_match_keep_every_blas_on_one_thread(monkeypatch):
    seen = []
    factorise = cholesky.cho_factor

    def blas_threads():
        return {found["num_threads"] for found in threadpool_info() if found["user_api"] == "blas"}

    def watched(*arguments, **options):
        seen.append(blas_threads())
        return factorise(*arguments, **options)

    monkeypatch.setattr(cholesky, "cho_factor", watched)
    galaxy, truth = mock("oblate")
    with threadpool_limits(2):
        assert blas_threads() == {2}
        galaxy.fit(**true_view(truth), **QUICK)
        tx.match(tx.profiles.Dehnen(1, b=0.9, c=0.8))
    assert set.union(*seen) == {1}


def test_a_trial_depends_on_neither_the_threads_nor_the_blocks_of_bins(monkeypatch):
    galaxy, truth = mock("oblate")
    first = galaxy.fit(**true_view(truth), **QUICK)
    threads = numba.get_num_threads()
    numba.set_num_threads(1)
    try:
        alone = galaxy.fit(**true_view(truth), **QUICK)
    finally:
        numba.set_num_threads(threads)
    assert_array_equal(alone.fitted, first.fitted)
    monkeypatch.setattr(design, "_BINS_AT_ONCE", 100)
    assert_allclose(galaxy.fit(**true_view(truth), **QUICK).fitted, first.fitted, atol=1e-2)


@pytest.mark.filterwarnings("ignore::triaxial.ResolutionWarning")
def test_the_memory_of_a_trial_hardly_grows_with_its_bins():
    def needed(side):
        camera = tx.Instrument(18 / side, side, psf=1.5)
        data = tx.Kinematics(camera, [[0, 200]] * side**2, [[20, 20]] * side**2)
        galaxy = tx.Galaxy(tx.MGE([2000, 1000, 400], [3, 6, 12], 0.8), data, "20 Mpc")
        return spare_bytes(lambda: galaxy.fit(inclination=1.2, **QUICK))

    few, many = 35, 70
    # A bin's spectra for all terms would take over 30 kB.
    assert needed(many) - needed(few) < 10_000 * (many**2 - few**2)
