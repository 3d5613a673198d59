"""Deprojection, and fits to mock galaxies that none of our code made."""

import numpy as np
import pytest
from galaxies import QUICK, mock, true_view
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import triaxial as tx
from triaxial.fit import layout, pipeline
from triaxial.fit.halo import Halo

pytestmark = pytest.mark.xdist_group("fitting")
SHARES, VIEW = np.array([0.1, 0.35, 0.55]), (1.1, 0.8, np.pi / 2)
STARS = tx.profiles.Gaussians(
    b=[0.9, 0.87, 0.85], c=[0.75, 0.7, 0.65], mass=SHARES, scale_radius=[0.3, 0.8, 2]
)
LIGHT = tx.MGE.projected(STARS.replace(mass=2.5e10 * SHARES), VIEW, "20 Mpc")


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


@pytest.mark.parametrize("name", ["first_guess", "mass_to_light"])
def test_a_ratio_of_zero_is_refused(name):
    galaxy, truth = mock("oblate")
    with pytest.raises(ValueError, match=f"^{name} must"):
        galaxy.fit(**true_view(truth), **{name: 0})


def test_a_small_systemic_velocity_is_noticed():
    galaxy, _ = mock("oblate")
    (data,) = galaxy.kinematics
    offset = round(float(np.median(data.errors[:, 0])), 1)
    moving = data.adjusted(systemic_velocity=-offset, velocity_scale="log")
    with pytest.warns(tx.DataWarning, match=f"antisymmetric about {offset}"):
        tx.Galaxy(galaxy.light, moving, galaxy.distance)


def test_a_tangential_core_is_recovered_and_no_rounder_view_is_preferred():
    galaxy, truth = mock("tangential_core")
    trial = galaxy.fit(**true_view(truth))
    assert trial.converged
    assert "converged" not in repr(trial)
    assert trial.chi2 / trial.count < 0.06
    assert trial.mass_to_light == pytest.approx(5, rel=0.04)
    edges = np.array(truth["shell_edges_arcsec"])
    middles = (edges[1:] + edges[:-1])[1:6] / 2
    beta = trial.profiles(middles * galaxy.arcsec, orbits=60_000).anisotropy
    assert_allclose(beta, truth["beta_with_streaming"][1:6], atol=0.15)
    rounder = galaxy.fit(p=0.93, q=0.72, u=0.982, smoothing=trial.smoothing, extra_knots=False)
    assert trial.score < rounder.score


def test_a_thin_disc_is_followed():
    galaxy, truth = mock("thin")
    inclination = np.radians(truth["theta_deg"])
    trial = galaxy.fit(inclination=inclination, resolution=0.8, smoothing=0.03, extra_knots=True)
    assert trial.stars.c[-1] == pytest.approx(0.25, abs=1e-3)
    assert trial.chi2 / trial.count < 0.2
    assert trial.mass_to_light == pytest.approx(5, rel=0.04)


def test_a_velocity_rule_that_is_too_coarse_for_the_light_is_refined(monkeypatch):
    galaxy, truth = mock("oblate", r_max=5)
    options = {"inclination": np.radians(truth["theta_deg"]), **QUICK, "resolution": 0.5}
    monkeypatch.setattr(layout, "_DISC", layout._DISC._replace(light_accuracy=0.25))
    monkeypatch.setattr(pipeline, "_FINE_ACCURACY", 1.25)
    refined = galaxy.fit(**options).light_error
    monkeypatch.setattr(pipeline, "_RULE_ERROR", np.inf)
    with pytest.warns(tx.ResolutionWarning, match="misses the deprojected light"):
        assert galaxy.fit(**options).light_error > 2 * refined


def test_the_model_is_the_one_that_was_fitted():
    galaxy, truth = mock("oblate", "kinematics.txt", r_max=5)
    trial = galaxy.fit(inclination=np.radians(truth["theta_deg"]), **QUICK)
    assert trial.chi2 / trial.count == pytest.approx(1, abs=3 * np.sqrt(2 / trial.count))
    assert 2 < trial.freedom < trial.count / 4
    assert trial.score == pytest.approx(trial.chi2 + 2 * trial.freedom, abs=5)
    x = 4 * galaxy.arcsec
    lines = tx.line_profiles(trial.model, *trial.view[:2], [[x, 0]], trial.units, 0.75)
    data = galaxy.kinematics[0]
    nearest = np.hypot(*(data.instrument.to_galaxy(data.instrument.centres) - [4, 0]).T).argmin()
    assert abs(lines.velocity.item()) == pytest.approx(abs(trial.fitted[0][nearest, 0]), rel=0.1)
    assert lines.sigma.item() == pytest.approx(trial.fitted[0][nearest, 1], rel=0.04)


def test_a_trial_ends_with_the_halo_and_the_hole_that_were_asked_for():
    galaxy, truth = mock("dark")
    halo = tx.profiles.NFW(mass=4e12, scale_radius=20)
    trial = galaxy.fit(**true_view(truth), halo=halo, black_hole=2e9, first_guess=9, **QUICK)
    assert (trial.halo_mass, trial.black_hole) == pytest.approx((4e12, 2e9), rel=1e-9)
    assert trial.mass_to_light == pytest.approx(5, rel=0.06)
    assert trial.chi2 / trial.count < 0.35  # the default basis gives a third of that
    radius = galaxy.light.effective_radius * galaxy.arcsec
    dark = 4e12 * (np.log1p(radius / 20) - radius / (radius + 20))
    stars = trial.profiles(radius).stellar_mass.item()
    assert trial.dark_fraction == pytest.approx(dark / (dark + stars), rel=1e-3)


def test_a_halo_that_is_too_heavy_is_not_converged():
    galaxy, _ = mock("oblate", r_max=8)
    halo = tx.profiles.NFW.from_m200(1e15, concentration=60)
    with pytest.warns((tx.ConvergenceWarning, tx.ResolutionWarning, tx.DataWarning)) as caught:
        trial = galaxy.fit(inclination=1.2, halo=halo, **QUICK | {"resolution": 0.5})
    assert any("alone have" in str(warning.message) for warning in caught)
    assert not trial.model.converged


def test_the_mass_need_not_follow_the_light():
    """With twice the light for its mass, a galaxy's ratio is half as large."""
    galaxy, truth = mock(
        "oblate", mass=lambda light: tx.MGE(2 * light.intensity, light.sigma, light.q)
    )
    trial = galaxy.fit(inclination=np.radians(truth["theta_deg"]), **QUICK)
    assert trial.mass_to_light == pytest.approx(2.5, rel=0.04)
    assert trial.model.own_potential is None


def test_haloes_by_m200():
    """r200 of 10¹² M☉ is 206.3 kpc for H = 70 km/s/Mpc, and the profile has a closed form."""
    halo = tx.profiles.NFW.from_m200("1e12 Msun", concentration=10)
    assert halo.scale_radius == pytest.approx(20.63, rel=1e-3)
    assert halo.mass == pytest.approx(1e12 / (np.log(11) - 10 / 11))
    assert Halo(halo.potential).mass(1.0) == pytest.approx(1e12, rel=1e-4)
    assert Halo(halo).mass(1.3) == pytest.approx(Halo(halo.potential).mass(1.3), rel=1e-4)
    steep = Halo(halo).changed(mass=2e12, scale_radius=30, slope=1.5)
    assert steep.given.scale_radius == pytest.approx(30)
    assert Halo(steep.potential).mass(1.0) == pytest.approx(2e12, rel=1e-4)
    with pytest.raises(ValueError, match="from_m200"):
        tx.profiles.NFW(mass=1e12, c=10)


@pytest.mark.filterwarnings("ignore:::galpy")
def test_a_galpy_halo_has_its_own_units():
    from galpy.potential import NFWPotential

    halo = NFWPotential(mvir=1, conc=10, H=70, overdens=200, wrtcrit=True, ro=8, vo=220)
    assert Halo(halo).mass(1.0) == pytest.approx(1e12, rel=2e-3)


def test_a_model_that_misses_the_light_is_not_converged(tmp_path):
    galaxy, truth = mock("triaxial", r_max=8)
    with pytest.warns(tx.ResolutionWarning, match="misses the deprojected light"):
        trial = galaxy.fit(**true_view(truth), resolution=0.5, smoothing=1000, extra_knots=False)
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
    assert_allclose(trial.model.density(x) / trial.stars(x) - 1, inner.density_error, atol=0.01)


@pytest.mark.parametrize(
    ("limit", "options", "message"),
    [
        ("weights._PASSES", {"first_guess": 4}, "a pass"),
        (
            "mass_to_light._MOST_LIBRARIES",
            {"first_guess": 4, "black_hole": 1e7},
            "Hold mass_to_light",
        ),
        ("mass_to_light._MOST_LIBRARIES", {"first_guess": 3}, "Hold mass_to_light near [45]"),
    ],
)
def test_nor_is_one_whose_mass_did_not_settle(monkeypatch, limit, options, message):
    galaxy, truth = mock("triaxial", r_max=8)
    monkeypatch.setattr(f"triaxial.fit.{limit}", 1)
    with pytest.warns(tx.ConvergenceWarning, match=message):
        trial = galaxy.fit(**true_view(truth), **QUICK, **options)
    assert trial.light_error < 0.05
    assert not trial.converged
    assert not trial.model.converged


@pytest.mark.parametrize("first_guess", [0.05, 500])
def test_a_wild_first_guess_finds_the_true_ratio(first_guess):
    galaxy, truth = mock("oblate")
    trial = galaxy.fit(**true_view(truth), first_guess=first_guess, **QUICK)
    assert trial.converged
    assert trial.mass_to_light == pytest.approx(truth["mass_to_light"], rel=0.04)


def test_errors_that_are_too_small_do_not_dim_the_light():
    """χ²/N is then large, and no change of the profiles' brightness may lower it."""
    galaxy, truth = mock("triaxial", "kinematics.txt", r_max=12, error_factor=0.25)
    with pytest.warns(tx.DataWarning, match="errors are far too small"):
        trial = galaxy.fit(**true_view(truth), **QUICK | {"smoothing": 3})
    assert trial.chi2 / trial.count > 10
    residual = trial.model.residual
    arcsec = np.linalg.norm(residual.position, axis=1) / galaxy.arcsec
    assert abs(residual.density_error[(arcsec > 1.5) & (arcsec < 12)].mean()) < 0.005
    assert trial.mass_to_light == pytest.approx(5, rel=0.04)


def test_a_step_of_the_smoothing_that_raises_the_score_is_undone():
    """The forecast promises this trial a gain of 5 from more smoothing, where it loses 19."""
    galaxy, _ = mock("triaxial", "kinematics.txt")
    view = {"p": 0.85, "q": 0.65, "u": 0.92, "resolution": 0.6}
    assert galaxy.fit(**view).score < galaxy.fit(**view, smoothing=0.3).score + 1


def test_absurdly_small_errors_are_named():
    galaxy, truth = mock("oblate", "kinematics.txt", r_max=8, error_factor=0.005)
    with pytest.warns(Warning, match="light|χ²") as caught:
        galaxy.fit(**true_view(truth), **QUICK)
    assert any("errors are far too small" in str(warning.message) for warning in caught)


def test_a_trials_model_is_observed_as_the_manual_says():
    galaxy, truth = mock("triaxial", r_max=8)
    trial = galaxy.fit(**true_view(truth), **QUICK)
    (data,) = galaxy.kinematics
    angle = data.instrument.position_angle + 90 - np.degrees(trial.view.psi)
    camera = data.instrument.replace(position_angle=angle, distance=galaxy.distance)
    lines = tx.line_profiles(trial.model, *trial.view[:2], camera, trial.units, 0.75)
    assert np.std((lines.velocity.values - trial.fitted[0][:, 0])[data.good]) < 1.5
