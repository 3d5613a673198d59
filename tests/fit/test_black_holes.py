"""The giant mock, whose hole is resolved. None of our code made it."""

import numpy as np
import pytest
from galaxies import QUICK, mock, true_view
from numpy.testing import assert_allclose

import triaxial as tx

pytestmark = pytest.mark.xdist_group("giant")
HALO, HOLE = tx.profiles.NFW(mass=6e12, scale_radius=25), 6e9
SETTINGS = {"smoothing": 0.1, "extra_knots": False}


def fit(file="exact.txt", hole=HOLE, **options):
    galaxy, truth = mock("giant", file)
    options = {"first_guess": 5, **SETTINGS, **options}
    return galaxy.fit(**true_view(truth), halo=HALO, black_hole=hole, **options)


@pytest.fixture(scope="module")
def true():
    return fit()


def test_the_true_masses_fit(true):
    assert true.chi2 / true.count < 0.05
    assert true.mass_to_light == pytest.approx(5, rel=0.03)


def test_without_averaging_they_do_not(true):
    plain = fit(averaged=False, first_guess=4.6, scale_all=True)
    assert plain.chi2 > true.chi2 + 30
    assert not plain.model.averaged


@pytest.mark.parametrize(
    ("factor", "guess", "least"), [(0, 6.4, 15), (0.7, 5.5, -10), (2, 3.6, 15)]
)
def test_no_other_hole_is_preferred(true, factor, guess, least):
    other = fit(hole=factor * HOLE, first_guess=guess, scale_all=0.05, warn=False)
    assert other.chi2 - true.chi2 > least


def test_its_model_is_steady_and_has_the_light(true):
    model = true.model
    assert model.averaged
    xv = model.sample(40_000, seed=1)[0]
    r = np.array([0.5, 1.0, 3.0])
    inside = np.mean(np.linalg.norm(xv[:, :3], axis=1)[:, None] < r, axis=0) * model.mass
    assert_allclose(inside, true.stars.potential.circular_speed(r) ** 2 * r, rtol=0.06)


def test_histograms_give_the_mass_too():
    trial = fit("histograms.ecsv", scale_all=True)
    assert trial.chi2 / trial.count < 0.05
    assert trial.mass_to_light == pytest.approx(5, rel=0.03)
    assert len(trial.plot_histograms([0, 5], instrument=1).axes) == 2


def test_the_error_holds_the_ratio_at_another_resolution():
    galaxy, truth = mock("tangential_core", "kinematics.txt")
    coarse, fine = (galaxy.fit(**true_view(truth), **QUICK | {"resolution": x}) for x in (0.7, 1))
    assert abs(coarse.mass_to_light - fine.mass_to_light) < 1.1 * coarse.method_error
    assert coarse.mass_to_light_error > max(coarse.noise_error, coarse.method_error)


def test_a_hole_that_outweighs_the_galaxy_is_called_too_heavy():
    galaxy, _ = mock("oblate", r_max=8)
    trial = galaxy.fit(inclination=1.2, black_hole=1e12, warn=False, **QUICK)
    assert "too_heavy" in trial.status
