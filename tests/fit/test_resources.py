"""What a trial asks of the machine."""

import numba
import pytest
from galaxies import QUICK, mock, true_view
from memory import spare_bytes
from numpy.testing import assert_allclose, assert_array_equal
from threadpoolctl import threadpool_info, threadpool_limits

import triaxial as tx
from triaxial.basis import cholesky
from triaxial.fit import design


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
    monkeypatch.setattr(design, "_DATA_AT_ONCE", 400)
    assert_allclose(galaxy.fit(**true_view(truth), **QUICK).fitted, first.fitted, atol=1e-2)


@pytest.mark.filterwarnings("ignore::triaxial.ResolutionWarning")
def test_the_memory_of_a_trial_hardly_grows_with_its_bins():
    def needed(side):
        camera = tx.Instrument(18 / side, side, psf=1.5)
        data = tx.Kinematics(camera, [[0, 200]] * side**2, [[20, 20]] * side**2)
        galaxy = tx.Galaxy(tx.MGE([2000, 1000, 400], [3, 6, 12], 0.8), data, "20 Mpc")
        return spare_bytes(lambda: galaxy.fit(inclination=1.2, **QUICK))

    few, many = 35, 70
    # A bin's transforms for all terms would take over 30 kB.
    assert needed(many) - needed(few) < 10_000 * (many**2 - few**2)
