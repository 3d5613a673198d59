"""Observers' files, deprojection, and the fit of a mock galaxy."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import triaxial as tx

pytestmark = pytest.mark.xdist_group("fitting")
SHARES, VIEW = np.array([0.1, 0.35, 0.55]), (1.1, 0.8, np.pi / 2)
STARS = tx.profiles.Gaussians(
    b=[0.9, 0.87, 0.85], c=[0.75, 0.7, 0.65], mass=SHARES, scale_radius=[0.3, 0.8, 2]
)
LIGHT = tx.MGE.projected(STARS.replace(mass=2.5e10 * SHARES), VIEW, "20 Mpc")


@pytest.fixture(scope="module")
def data():
    camera = tx.Instrument(2.0, 16, psf=1.5, position_angle=40, distance="20 Mpc")
    with pytest.warns(tx.ResolutionWarning):  # of the last Gaussian's tail, beyond the field
        model = tx.match(STARS).rotating(0.6, 0.3)
    return tx.mock_kinematics(model, *VIEW[:2], camera, tx.Units("1e11 Msun", "1 kpc"), seed=1)


@pytest.fixture(scope="module")
def galaxy(data):
    return tx.Galaxy(LIGHT, data, "20 Mpc")


def test_a_twisted_light_is_deprojected_and_projected_again():
    assert np.ptp(LIGHT.twist) > 0.5
    assert_allclose(LIGHT.deprojected(VIEW, "20 Mpc").c, STARS.c, rtol=1e-9)
    search = tx.Search(
        tx.Galaxy(LIGHT, tx.Kinematics(tx.Instrument(1.0, 1), [[0, 9]], [[1, 1]]), "20 Mpc")
    )
    sky = np.random.default_rng(0).normal(0, 10, (50, 2))
    for point in search.next_points(20):
        at = search.space.parameters(point)
        view = LIGHT.view(at["p"], at["q"], at["u"], at["mirror"])
        stars = LIGHT.deprojected(view, "20 Mpc")
        assert_allclose([stars.b[2], stars.c[2]], [at["p"], at["q"]], atol=1e-4)
        assert_allclose(tx.MGE.projected(stars, view, "20 Mpc")(sky), LIGHT(sky), rtol=1e-6)


def test_a_view_with_no_solution_gives_the_range():
    with pytest.raises(ValueError, match=r"must be from 0\.9 to 1"):
        LIGHT.view(0.9, 0.5, 0.7)


def test_the_true_view_recovers_the_mock(galaxy, data):
    trial = galaxy.fit(theta=VIEW[0], phi=VIEW[1], psi=VIEW[2])
    assert trial.chi2 / trial.count == pytest.approx(1, abs=3 * np.sqrt(2 / trial.count))
    assert trial.mass_to_light == pytest.approx(4, rel=0.03)
    assert trial.converged
    assert trial.model.converged
    assert "converged" not in repr(trial)
    again = tx.line_profiles(trial.model, *VIEW[:2], data.instrument, trial.units, 0.75)
    assert_allclose(again.velocity, trial.maps[0].model.sel(quantity="velocity"), atol=3)
    wrong = galaxy.fit(
        theta=VIEW[0], phi=VIEW[1], psi=VIEW[2], mass_to_light=5, smoothing=trial.smoothing
    )
    assert wrong.chi2 > trial.chi2 + 100


def test_a_model_that_misses_the_light_is_not_converged(galaxy, tmp_path):
    with pytest.warns(tx.ResolutionWarning, match="misses the deprojected light"):
        trial = galaxy.fit(theta=VIEW[0], phi=VIEW[1], psi=VIEW[2], resolution=0.5)
    assert not trial.converged
    assert "NOT converged" in repr(trial)
    trial.model.save(tmp_path / "model.nc")
    for model in (trial.model, tx.load(tmp_path / "model.nc")):
        assert not model.converged
        assert model.residual.light_error == trial.light_error > 0.05
        assert (
            f"{trial.light_error:.2%}" in tx.plot.residual(model, Figure().subplots()).get_title()
        )
        with pytest.raises(ValueError, match="fitted model"):
            tx.plot.reached_anisotropy(model, Figure().subplots())

    # The residual is the model's own error, which its density gives by another route.
    inner = trial.model.residual.isel(point=slice(0, 40, 4))
    x = inner.position.values
    assert_allclose(trial.model.density(x) / STARS(x) - 1, inner.density_error, atol=0.01)


@pytest.mark.parametrize(
    ("limit", "value", "message"),
    [("weights._SETTLED", 0, "a pass"), ("galaxy._MOST_LIBRARIES", 1, "Give a first_guess")],
)
def test_nor_is_one_whose_mass_did_not_settle(galaxy, monkeypatch, limit, value, message):
    monkeypatch.setattr(f"triaxial.fit.{limit}", value)
    with pytest.warns(tx.ConvergenceWarning, match=message):
        trial = galaxy.fit(theta=VIEW[0], phi=VIEW[1], psi=VIEW[2], first_guess=2.5)
    assert trial.light_error < 0.05
    assert not trial.converged
    assert not trial.model.converged


def test_a_search_runs_its_rounds_and_finds_the_mass(galaxy):
    search = tx.Search(galaxy, p=(0.8, 0.9), q=(0.6, 0.7))
    with pytest.warns(tx.ResolutionWarning, match="run more rounds"):
        trials = search.run(rounds=2, trials=3)
    assert trials.sizes["trial"] == len(np.unique(trials.point, axis=0)) == 6
    best = trials.isel(trial=trials.chi2.values.argmin())
    assert best.accepted
    assert best.mass_to_light == pytest.approx(4, rel=0.06)
    assert search.trial(best.point).chi2 == pytest.approx(float(best.chi2), rel=0.01)


def test_a_failed_trial_is_a_marked_point(galaxy):
    search = tx.Search(galaxy)
    trials = search.evaluate(np.array([[0.5, 0.0, 1.0, 0.0]]))
    assert np.isinf(trials.chi2[0])
    with pytest.raises(ValueError, match="every trial failed.*no deprojection"):
        search.judged(trials)
