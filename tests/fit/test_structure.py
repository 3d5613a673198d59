"""What a paper shows of one trial, against the truth of a mock and against closed forms."""

from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pytest
from galaxies import QUICK, mock
from numpy.testing import assert_allclose
from scipy.special import gammainc

import triaxial as tx
from triaxial.fit import quantities
from triaxial.fit.halo import Halo

pytestmark = pytest.mark.xdist_group("structure")
ORBITS = 5000


def fitted(galaxy, truth, **options):
    halo = tx.profiles.NFW(mass=truth["nfw_mass"], scale_radius=truth["nfw_scale_radius_kpc"])
    masses = {"halo": halo, "black_hole": truth["black_hole"], "scale_all": True}
    return galaxy.fit(inclination=np.radians(truth["theta_deg"]), **masses, **QUICK, **options)


@pytest.fixture(scope="module")
def fast():
    galaxy, truth = mock("fast")
    return fitted(galaxy, truth, draws=4), truth


def test_the_shares_are_those_of_the_true_orbits(fast):
    trial, truth = fast
    found = trial.decomposition("20 arcsec", ORBITS)
    assert_allclose(found.share, truth["cold_warm_hot_counter_within_20_arcsec"], atol=0.04)
    assert found.light.where(found.circularity > 0.8).sum() == pytest.approx(found.share[0].item())


def test_the_galaxys_own_sense_is_positive(fast):
    trial, _ = fast
    even, *odd = trial._ingredients.weights.reshape(3, -1)
    weights = np.concatenate([even, *np.negative(odd)])
    turned = replace(trial, _ingredients=trial._ingredients._replace(weights=weights))
    assert_allclose(*(one.decomposition(2.0, ORBITS).share for one in (trial, turned)))


def test_the_components_add_up_to_the_data(fast):
    """A series has the mean V + √3 σ h3, to first order (van der Marel & Franx 1993)."""
    trial, _ = fast
    (maps,), (data,) = trial.component_maps(ORBITS), trial.data
    mean = data.velocity + np.sqrt(3) * data.sigma * data.h3
    total = (maps.share * maps.velocity).sum("component")
    assert np.polyfit(mean, total, 1)[0] == pytest.approx(1, abs=0.1)
    cold, *_, counter = np.nan_to_num(maps.velocity.values).T
    assert cold @ mean > 0 > counter @ mean
    assert (
        maps.sigma.sel(component="cold").median() < 0.6 * maps.sigma.sel(component="hot").median()
    )


def test_the_anisotropy_and_the_masses(fast):
    trial, truth = fast
    edges = np.array(truth["shell_edges_arcsec"])
    r = trial.arcsec * (edges[2:-1] + edges[1:-2]) / 2
    found = trial.profiles(r, ORBITS)
    assert_allclose(found.anisotropy, truth["beta_with_streaming"][1:-1], atol=0.15)
    assert_allclose(found.anisotropy_z, truth["beta_z"][1:-1], atol=0.1)
    x = r / truth["nfw_scale_radius_kpc"]
    assert_allclose(found.dark_mass, trial.halo_mass * (np.log1p(x) - x / (1 + x)), rtol=0.01)


def test_draws_fit_as_well_as_the_freedom_of_f_allows(fast):
    """A draw from a linear model's posterior has a χ² that is higher by its number of parameters."""
    trial, _ = fast
    excess = np.mean([draw.chi2 - trial.chi2 for draw in trial.draws])
    assert 0.5 < excess / trial.freedom < 2
    assert np.std([draw.profiles([1.0], ORBITS).anisotropy for draw in trial.draws]) > 0.003


def test_lambda_r_is_that_of_the_data(fast):
    trial, _ = fast
    (data,) = trial.data
    x, y = data.instrument.to_galaxy(data.instrument.pixel_centres).T
    bins, q = data.instrument.bins.ravel(), trial.light.q[-1]
    weight = trial.light(np.c_[x, y]) * np.hypot(x, y)
    weight *= x**2 * q + y**2 / q < trial.light.effective_radius**2
    expected = (
        weight @ abs(data.velocity[bins]) / (weight @ np.hypot(data.velocity, data.sigma)[bins])
    )
    assert quantities.of_orbits(trial, ORBITS)["lambda_r_re"] == pytest.approx(expected, abs=0.01)


def test_a_trial_and_its_model_stand_alone(fast, tmp_path):
    trial = replace(fast[0], draws=())
    vars(trial)["method_error"] = 0.1  # which saves two fits
    tx.save(trial, tmp_path / "trial.nc")
    again = tx.load(tmp_path / "trial.nc")
    assert (again.chi2, again.score, again.view) == (trial.chi2, trial.score, trial.view)
    assert again.mass_to_light_error == trial.mass_to_light_error
    assert again.black_hole == pytest.approx(trial.black_hole)
    assert_allclose(*(one.decomposition(2.0, ORBITS).share for one in (trial, again)), atol=0.02)
    plt.close(again.plot())
    again.model.save(tmp_path / "model.nc")
    model = tx.load(tmp_path / "model.nc")
    assert (model.units.mass, model.view) == (trial.units.mass, trial.view)


def test_the_masses_of_a_gaussian_in_a_halo():
    data = tx.Kinematics(tx.Instrument(2.0, 2), [[0, 200]] * 4, [[5, 5]] * 4)
    galaxy = tx.Galaxy(tx.MGE([1000], [10], 1.0), data, "20 Mpc")
    view, share = galaxy.light.view(1, 1, 1), gammainc(1.5, np.log(2))
    alone = quantities.of_masses(galaxy, view, 3.0, 0.0, None, 0.0)
    assert alone["stellar_mass_re"] == pytest.approx(3 * share * galaxy.luminosity, rel=3e-3)
    assert alone["density_slope_re"] == pytest.approx(0.99 * np.log10(2))

    halo = tx.profiles.NFW(mass=1e12, scale_radius=1e4)
    for given in (halo, halo.potential):
        dark = quantities.of_masses(galaxy, view, 3.0, 0.0, Halo(given), 0.999)
        assert dark["total_mass_to_light_re"] == pytest.approx(3000)
        assert dark["density_slope_re"] == pytest.approx(1, abs=0.01)


def test_the_shape_is_that_at_the_effective_radius_and_not_the_flattest():
    data = tx.Kinematics(tx.Instrument(2.0, 2), [[0, 200]] * 4, [[5, 5]] * 4)
    galaxy = tx.Galaxy(tx.MGE([1e4, 1000], [0.4, 10], [0.57, 0.9]), data, "20 Mpc")
    view = galaxy.light.view(*galaxy.light.oblate_shape(np.pi / 2))
    found = quantities.of_masses(galaxy, view, 3.0, 0.0, None, 0.0)
    assert_allclose(
        [found[f"{name}_re"] for name in ("b", "c", "triaxiality")], [1, 0.9, 0], atol=0.01
    )
