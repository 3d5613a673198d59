"""Line profiles, against particles and against an exact sphere."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import trapezoid
from scipy.optimize import curve_fit

import triaxial as tx
from triaxial.observe import hermite
from triaxial.observe.projection import sky_axes

NAMES = ("velocity", "sigma", "h3", "h4")


def gauss_hermite(v, profile):
    """Fit the series of van der Marel & Franx (1993)."""

    def series(v, area, mean, sigma, h3, h4):
        w = (v - mean) / sigma
        shape = 1 + h3 * (2 * w**3 - 3 * w) / 3**0.5 + h4 * (4 * w**4 - 12 * w**2 + 3) / 24**0.5
        return area * np.exp(-w * w / 2) * shape

    return curve_fit(series, v, profile / profile.max(), [1, 0, np.ptp(v) / 10, 0.01, 0.01])[0][1:]


def hernquist_f(e):
    """Hernquist (1990), equation 17, without its constant."""
    q = np.sqrt(e)
    return (3 * np.arcsin(q) + q * np.sqrt(1 - e) * (1 - 2 * e) * (8 * e * e - 8 * e - 3)) / (
        1 - e
    ) ** 2.5


def test_an_isotropic_hernquist_sphere():
    radii, v = [0.2, 1.0, 4.0], np.linspace(-1.4, 1.4, 281)
    lines = tx.line_profiles(tx.match(tx.profiles.Dehnen(1)), 1.0, 0.4, np.outer(radii, [0.6, 0.8]))
    e = np.linspace(0, 0.9, 20001)
    slower = np.cumsum(hernquist_f(e))  # f integrated over the velocities across the line of sight
    for i, radius in enumerate(radii):
        r = radius * np.cosh(np.linspace(0, 7, 400))[:, None]
        true = gauss_hermite(
            v, trapezoid(r * np.interp(1 / (1 + r) - v * v / 2, e, slower), axis=0)
        )
        assert lines.sigma[i] == pytest.approx(true[1], rel=0.01)
        assert_allclose([lines.h3[i], lines.h4[i]], true[2:], atol=0.005)


def test_particles_through_the_same_instrument(tracer):
    model, units = tracer.rotating(0.8, 0.5), tx.Units("1e11 Msun", "1 kpc")
    camera = tx.Instrument(15.0, 2, psf=3.0, position_angle=120, distance="20 Mpc")
    lines = tx.line_profiles(model, 1.0, 0.6, camera, units)
    xv, axes = model.sample(400_000, seed=1)[0], sky_axes(1.0, 0.6)
    sky = (xv[:, :3] @ (axes[0] + 1j * axes[1])) * 10.313 * np.exp(1j * np.radians(30))
    sky += 3 * np.random.default_rng(0).normal(size=(len(xv), 2)) @ [1, 1j]
    v, edges = -655.8 * xv[:, 3:] @ axes[2], np.linspace(-1200, 1200, 121)
    for i in range(4):
        inside = (sky.real // 15 == i % 2 - 1) & (sky.imag // 15 == i // 2 - 1)
        true = gauss_hermite(edges[1:] - 10, np.histogram(v[inside], edges)[0])
        noise = np.array([1.2 * true[1], true[1], 0.8, 0.8]) / np.sqrt(inside.sum())
        assert np.all(abs([lines[name][i] for name in NAMES] - true) < 3.5 * noise)
    assert abs(lines.velocity).max() > 0.15 * lines.sigma.max()


def test_maps_carry_h3_and_h4(tracer, tmp_path):
    from astropy.io import fits

    image = tx.project(tracer.rotating(1), 1.4, 0.6, extent=2, pixels=6, hermite=True, accuracy=0.5)
    assert_allclose(image.h3, -image.h3.values[::-1, ::-1], atol=1e-6)
    tx.write_fits(tmp_path / "i.fits", image)
    assert_allclose(fits.getdata(tmp_path / "i.fits", "H4"), image.h4, rtol=1e-6)


def test_six_moments_are_recovered():
    """The profile is built from NumPy's Hermite polynomials, normalised as by van der Marel & Franx."""
    wanted = [30.0, 150.0, -0.08, 0.05, 0.03, -0.02]
    v = np.linspace(-1500, 1500, 3001)
    w = (v - wanted[0]) / wanted[1]
    norms = np.sqrt([2**m * math.factorial(m) for m in range(7)])
    profile = np.exp(-w * w / 2) * np.polynomial.hermite.hermval(w, [1, 0, 0, *wanted[2:]] / norms)
    k = hermite.frequencies(2500, 100, 64)
    spectrum = profile @ np.exp(1j * np.outer(v, k))
    assert_allclose(hermite.fit(k, spectrum[None], count=6)[:, 0], wanted, rtol=1e-4)


def test_points_deep_in_a_cusp_are_said_to_be_unresolved():
    cusp = tx.Model(tx.WilliamsEvans(), tx.SphericalActions(tx.profiles.Dehnen(1)))
    with pytest.warns(tx.ResolutionWarning, match="1 points lie inside"):
        tx.line_profiles(cusp, 1, 0, [[1e-6, 0]], accuracy=0.5)
