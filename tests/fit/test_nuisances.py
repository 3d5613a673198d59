"""Distances, redshifts, calibrations, errors and PSFs."""

import numpy as np
import pytest
from astropy import units as u
from astropy.cosmology import FlatLambdaCDM
from astropy.io import fits
from galaxies import QUICK, mock
from numpy.testing import assert_allclose
from truths import ROOT

import triaxial as tx
from triaxial.fit.halo import Halo

LIGHT = tx.MGE([2000, 1000, 400, 100], [3, 6, 12, 24], 1.0)
DATA = tx.Kinematics(tx.Instrument(3.0, 4, psf=1.5), [[0, 200]] * 16, [[10, 10]] * 16)
COSMOS = FlatLambdaCDM(70, 0.3)


def test_a_modulus_and_a_redshift_give_the_same_galaxy():
    by_redshift = tx.Galaxy(LIGHT, DATA, redshift=0.2)
    by_modulus = tx.Galaxy(LIGHT, DATA, COSMOS.distmod(0.2), redshift=0.2, distance_error="0.1 mag")
    # The flux times 4π times the luminosity distance squared.
    luminosity = LIGHT.luminosities(COSMOS.luminosity_distance(0.2)).sum()
    for galaxy in (by_redshift, by_modulus):
        assert u.isclose(galaxy.distance, COSMOS.angular_diameter_distance(0.2))
        assert galaxy.luminosity == pytest.approx(luminosity, rel=1e-5)
    assert by_modulus.distance_error == pytest.approx(0.046, abs=1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"redshift": 0.002}, "give a distance"),
        ({"redshift": 1500}, "redshift must be"),
        ({"distance": "20 Mpc", "distance_error": 0.1}, "distance_error needs a unit"),
        ({"distance": "20 Mpc", "distance_error": "2 Gpc"}, "relative error"),
    ],
)
def test_an_unclear_distance_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        tx.Galaxy(LIGHT, DATA, **options)


def test_the_distances_error_widens_the_posterior_and_the_file_keeps_all(tmp_path):
    galaxy = tx.Galaxy(LIGHT, DATA, "20 Mpc", distance_error="4 Mpc", redshift=0.005)
    search = tx.Search(galaxy, smoothing=1, resolution=0.5)
    search.finish(search.run(), refits=1).save(tmp_path / "galaxy.nc")
    fitted = tx.load(tmp_path)
    samples, table = fitted.samples, fitted.table
    slope, _ = np.polyfit(np.log(samples.distance), np.log(samples.mass_to_light), 1)
    assert slope == pytest.approx(-1, abs=0.03)
    mass = table.sel(quantity="stellar_mass")
    assert np.log(mass.high_68 / mass.low_68) / 2 == pytest.approx(0.2, abs=0.03)
    assert mass.best == pytest.approx(fitted.best.units.mass.value)
    assert "beyond the data" in table.note.sel(quantity="beta_re").item()
    assert fitted.search.run(after=fitted.trials).score == fitted.trials.score
    assert fitted.galaxy.luminosity == pytest.approx(galaxy.luminosity)


def test_a_galaxys_own_light_can_be_given_again():
    first = tx.Galaxy(LIGHT, DATA, redshift=0.1)
    assert tx.Galaxy(first.light, DATA, redshift=0.1).luminosity == first.luminosity


def test_a_distance_is_held_against_the_redshift():
    near = tx.Galaxy(LIGHT, DATA, "0.8 Mpc", redshift=-0.001, distance_error="0 Mpc")
    assert (near.redshift, near.distance_error) == (0, 0)
    with pytest.warns(tx.DataWarning, match="puts it near 1259 Mpc"):
        tx.Galaxy(LIGHT, DATA, "20 Mpc", redshift=0.5)


def test_a_halo_follows_the_relation_and_the_critical_density():
    halo = tx.profiles.NFW.from_m200(1e12 / 0.7, "relation")
    assert halo.concentration == pytest.approx(10**0.905)
    assert halo.replace(m200=1e14 / 0.7).concentration == pytest.approx(10 ** (0.905 - 0.202))
    assert halo.replace(concentration=5).replace(m200=1e14).concentration == 5
    far = tx.profiles.NFW.from_m200(1e12, 10, redshift=1.0)
    density = 1e12 * u.Msun / (4 / 3 * np.pi * (10 * far.scale_radius * u.kpc) ** 3)
    assert u.isclose(density, 200 * COSMOS.critical_density(1.0), rtol=1e-4)


def test_m200_goes_with_the_distance_as_that_of_a_stretched_halo():
    halo = tx.profiles.NFW.from_m200(1e12, 10)
    stretched = tx.profiles.NFW(mass=1.1 * halo.mass, scale_radius=1.1 * halo.scale_radius)
    expected = Halo(stretched.potential).mass(1.0) / 1e12
    assert 1.1 ** Halo(halo).distance_power == pytest.approx(expected, rel=2e-3)


def test_a_second_instruments_offsets_are_found_and_leave_the_masses():
    galaxy, truth = mock("oblate")
    (first,) = galaxy.kinematics
    second = first.adjusted(systemic_velocity=-3, sigma_factor=1.04, velocity_scale="log")
    options = {"inclination": np.radians(truth["theta_deg"])} | QUICK
    with pytest.warns(tx.DataWarning, match=r"is 1\.040 ± 0\.000 times"):
        biased = tx.Galaxy(galaxy.light, [first, second], "20 Mpc").fit(**options)
    free = tx.Galaxy(galaxy.light, [first, second], "20 Mpc", free_calibration=True).fit(**options)
    assert_allclose(free.offsets, [[0, 1], [3, 1 / 1.04]], rtol=3e-3, atol=1e-3)
    assert free.mass_to_light == pytest.approx(5, rel=0.03)
    assert biased.mass_to_light > 1.015 * free.mass_to_light
    assert free.chi2 / free.count < 0.1


def test_each_quantity_has_its_own_error_factor():
    for factors in ({"sigma": 2}, [1, 2]):
        assert_allclose(DATA.adjusted(error_factor=factors).errors, [[10, 20]] * 16)
    with pytest.raises(ValueError, match="unknown quantity 'h3'"):
        DATA.adjusted(error_factor={"h3": 2})


def enclosed(psf, r):
    sigma, weight = psf.T
    return -np.expm1(-0.5 * (r[:, None] / sigma) ** 2) @ weight


@pytest.mark.parametrize("beta", [2, 2.5, 4.765])
def test_a_moffat_profile_as_numbers_and_as_an_image(beta, tmp_path):
    alpha, r = 0.5 / np.sqrt(2 ** (1 / beta) - 1), np.geomspace(0.1, 3, 20)
    expected = 1 - (1 + (r / alpha) ** 2) ** (1 - beta)
    psf = tx.Instrument(0.2, 4, psf={"fwhm": "1000 mas", "beta": beta}).psf
    assert_allclose(enclosed(psf, r), expected, atol=0.006)

    y, x = 0.1 * np.indices((241, 241)) - np.reshape([11.53, 12.3], (2, 1, 1))
    fits.writeto(tmp_path / "psf.fits", (1 + (x * x + y * y) / alpha**2) ** -beta)
    files = [ROOT / "mocks/oblate" / name for name in ("exact.txt", "aperture.dat", "bins.dat")]
    data = tx.read_kinematics(
        *files, psf={"image": tmp_path / "psf.fits", "pixel_size": 0.1}, name="A"
    )
    assert_allclose(enclosed(data.instrument.psf, r), expected, atol=0.01)
    assert data.name == "A"


def test_an_elongated_psf_is_queried():
    y, x = np.indices((41, 41)) - 20
    with pytest.warns(tx.DataWarning, match="elongated"):
        tx.Instrument(1, 4, psf={"image": np.exp(-(x**2) / 8 - y**2 / 32), "pixel_size": 0.1})


def test_a_smoothing_that_would_bias_the_hole_is_queried():
    galaxy, _ = mock("giant_sphere", "kinematics.txt", r_max=8)
    options = {"black_hole": 6e9, "resolution": 0.5, "extra_knots": False, "warn": False}
    assert "biases a black hole low" in galaxy.fit(smoothing=1, **options).status["smoothing"]
