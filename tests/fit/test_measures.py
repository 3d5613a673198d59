"""Each kind of data, measured from the transform of a profile whose closed form is known."""

import warnings

import numpy as np
import pytest
from galaxies import QUICK, mock
from numpy.testing import assert_allclose
from scipy.stats import norm

import triaxial as tx
from triaxial.fit import measures
from triaxial.observe import hermite

K = hermite.frequencies(period=1600, narrowest=40, most=64)
V = np.arange(-575, 600, 50.0)


def two_discs(share=0.6):
    """Return the transform of two Gaussians with σ = 50, at V = 120 and -150."""
    peaks = share * np.exp(120j * K) + (1 - share) * np.exp(-150j * K)
    return (peaks * np.exp(-0.5 * (50 * K) ** 2))[None]


def in_steps(share=0.6):
    edges = np.append(V - 25, V[-1] + 25)
    return np.diff(share * norm.cdf(edges, 120, 50) + (1 - share) * norm.cdf(edges, -150, 50))[None]


MEASURES = {
    "histogram": measures.Histogram(7 * in_steps(), np.full((1, len(V)), 0.1), V, sigma=np.ones(1)),
    "rms": measures.SecondMoment(
        np.full((1, 1), np.sqrt(0.6 * 120**2 + 0.4 * 150**2 + 50**2)), np.ones((1, 1))
    ),
}


@pytest.mark.parametrize("measure", MEASURES.values(), ids=MEASURES)
def test_the_values_are_the_closed_forms_at_any_brightness(measure):
    assert_allclose(measure.of(K, 3 * two_discs()), measure.values, atol=1e-5)


@pytest.mark.parametrize("measure", MEASURES.values(), ids=MEASURES)
def test_the_rows_give_the_change_of_the_residuals(measure):
    rows, _ = measure.linearised(K, two_discs())
    other = 1.001 * two_discs(0.601)
    change = (measure.of(K, other) - measure.values) / measure.errors
    assert_allclose(measures.applied(rows(K), other), change, atol=0.01 * abs(change).max())


def test_eight_terms_are_found_again():
    series = np.array([[1, 0, 0, 0.08, -0.05, 0.03, 0.04, -0.02, 0.01]])
    transform = series @ hermite.terms(K, np.array([30.0]), np.array([90.0]), 9)[0]
    assert_allclose(hermite.fit(K, transform, 8).ravel(), [30, 90, *series[0, 3:]], atol=1e-4)


def test_mock_kinematics_have_as_many_terms_as_errors(tracer):
    camera, units = tx.Instrument(4.0, 2, distance="20 Mpc"), tx.Units("1e11 Msun", "1 kpc")
    data = tx.mock_kinematics(tracer, 1.0, 0.5, camera, units, [5, 5] + [0.02] * 6, noise=False)
    four = tx.mock_kinematics(tracer, 1.0, 0.5, camera, units, noise=False)
    assert_allclose(data.h4, four.h4, atol=0.005)
    assert 0 < abs(data.h8).max() < abs(data.h4).max()


def test_v_rms_of_an_isotropic_sphere_gives_its_mass():
    """The data are the Jeans equation's, for the light's own gravity at M/L = 4."""
    light = tx.MGE([3000, 1000, 300, 60], [1.5, 4, 10, 25], 1.0)
    stars = light.deprojected(light.view(1, 1, 1), "20 Mpc")
    r = np.geomspace(0.003, 20, 3000)
    density = stars(np.outer(r, [1, 0, 0]))
    enclosed = 4 * np.cumsum(4 * np.pi * density * r**2 * np.gradient(r))
    pressure = np.cumsum((4.30091e-6 * density * enclosed / r**2 * np.gradient(r))[::-1])[::-1]
    camera = tx.Instrument(1.5, 24)
    R = np.hypot(*camera.centres.T) * 20e3 * np.pi / 648000
    along = np.hypot(R[:, None], np.linspace(0, 20, 4000))
    v_rms = np.sqrt(np.interp(along, r, pressure).sum(1) / np.interp(along, r, density).sum(1))
    data = tx.RmsVelocities(camera, v_rms, 0.03 * v_rms)
    trial = tx.Galaxy(light, data, "20 Mpc").fit(smoothing=1, extra_knots=False)
    assert trial.chi2 / trial.count < 0.1
    assert trial.mass_to_light == pytest.approx(4, rel=0.03)
    assert len(trial.plot().axes) >= 3


def as_histograms(series, v):
    transforms = hermite.terms(K, *series.values[:, :2].T)
    coefficients = np.column_stack([np.tile([1, 0, 0], (len(series), 1)), series.values[:, 2:]])
    profiles = hermite.profiles(K, np.einsum("bm,bmk->bk", coefficients, transforms), v)
    errors = profiles.max(axis=1, keepdims=True) / 30 + 0 * v
    return tx.Histograms(series.instrument, profiles, errors, series.good, velocities=v)


def test_kinds_of_data_go_together():
    galaxy, truth = mock("oblate", r_max=10)
    (series,) = galaxy.kinematics
    v = np.arange(-700, 701, 70.0)
    both = tx.Galaxy(galaxy.light, [as_histograms(series, v), series], "20 Mpc")
    trial = both.fit(inclination=np.radians(truth["theta_deg"]), **QUICK)
    assert trial.count == series.good.sum() * (4 + len(v))
    assert trial.chi2 / trial.count < 0.15
    assert trial.mass_to_light == pytest.approx(5, rel=0.04)


@pytest.mark.parametrize("v", [np.arange(-330, 331, 30.0), np.arange(-100, 701, 20.0)])
def test_fine_steps_that_cut_off_the_wings_give_the_same_mass(v):
    galaxy, truth = mock("oblate")
    data = as_histograms(galaxy.kinematics[0], v)
    assert np.median(abs(data.sigma / galaxy.kinematics[0].sigma - 1)) < 0.1
    with warnings.catch_warnings(
        action="ignore", category=tx.DataWarning
    ):  # V is less sure if lopsided
        cropped = tx.Galaxy(galaxy.light, data, "20 Mpc")
    trial = cropped.fit(inclination=np.radians(truth["theta_deg"]), **QUICK)
    assert trial.mass_to_light == pytest.approx(5, rel=0.04)


def test_line_profiles_are_histograms_as_they_come(tracer):
    camera, units = tx.Instrument(4.0, 2, distance="20 Mpc"), tx.Units("1e11 Msun", "1 kpc")
    lines = tx.line_profiles(tracer, 1.0, 0.5, camera, units, terms=2)
    values = lines.losvd.values
    data = tx.Histograms(camera, values, 0 * values + values.max() / 30, velocities=lines.v)
    assert_allclose(data.sigma, lines.sigma, rtol=0.005)
