"""Averaging along orbits: the drift that it measures, and the steady models that it makes."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import triaxial as tx
from triaxial.model.equilibrium import jeans_residual
from triaxial.model.maps import RAY
from triaxial.potential.orbits import follow_for

pytestmark = pytest.mark.xdist_group("averaging")
QUANTITIES = ("mass", "b", "c", "pressure")
#: Its outskirts are a long bar of chaotic orbits, which the fudge takes for boxes.
BARRED = tx.BinneyIsochrone(alpha_phi=1.6, alpha_theta=1.3)


@pytest.fixture(scope="module")
def plain():
    return tx.relax(BARRED)


@pytest.fixture(scope="module")
def steady():
    return tx.relax(BARRED, averaged=True, periods=20)


def bar(xv, low, high):
    """Return the mean of (x² - y²)/r² between two radii."""
    r = np.linalg.norm(xv[:, :3], axis=1)
    x, y = (xv[:, :2] / r[:, None])[(r > low) & (r < high)].T
    return np.mean(x**2 - y**2)


def moved(model, xv, periods=20):
    return follow_for(model.potential, xv, np.inf, periods, 1e-6)


@pytest.mark.parametrize("kind", ["perfect ellipsoid", "sphere"])
def test_exact_actions_give_no_drift(kind, tracer, isochrone):
    sphere = tx.Model(tx.WilliamsEvans(d1=0.3), tx.SphericalActions(isochrone))
    found = (sphere if kind == "sphere" else tracer).drift(n=2000)
    found = found.where((found.share > 5e-4) & (found.share < 0.95), drop=True)
    for name in QUANTITIES:
        assert np.all(abs(found[f"{name}_drift"]) < 3 * found[f"{name}_error"])
        assert abs(found[f"{name}_drift"]).max() < 0.005
    assert found.steady


def test_the_drift_is_what_particles_do(plain):
    with pytest.warns(tx.ResolutionWarning, match=r"b/a changes by .* at r = .*averaged=True"):
        found = plain.drift([3, 60], periods=20)
    assert not found.steady
    xv = plain.sample(40_000, seed=1)[0]
    later = moved(plain, xv, 7)
    for stars, b in ((xv, found.b), (later, found.b * (1 + found.b_drift))):
        for radius, expected in zip(found.r.values, b.values, strict=True):
            share = np.mean(np.linalg.norm(stars[:, :3], axis=1) < radius)
            shape = tx.measure_particles((stars, 1.0), shares=[share]).isel(component=0)
            assert shape.b.item() == pytest.approx(expected, abs=0.06)
    assert found.b_drift[1] > 0.5


def test_particles_of_a_model_that_drifts_come_with_a_warning(plain, steady):
    with pytest.warns(tx.ResolutionWarning, match="not steady"):
        tx.initial_conditions(plain, 1000, seed=1)
    tx.initial_conditions(steady, 1000, seed=1)


def test_an_averaged_model_keeps_the_shape_that_the_plain_one_loses(plain, steady):
    changes = {}
    for model in (plain, steady):
        xv = model.sample(30_000, seed=2)[0]
        changes[model] = bar(moved(model, xv), 30, 300) - bar(xv, 30, 300)
    assert changes[plain] < -0.15
    assert abs(changes[steady]) < 0.025
    assert steady.converged
    assert steady.drift().steady


def test_an_averaged_model_makes_its_own_potential(steady):
    r = np.array([1.0, 10, 100])
    assert_allclose(steady.enclosed_mass(r), steady.potential.circular_speed(r) ** 2 * r, rtol=0.01)


@pytest.fixture(scope="module")
def cusp(weh):
    return tx.relax(weh.df, averaged=True)


def test_averaging_mends_the_jeans_equations_in_a_cusp(weh, cusp):
    before, after = (abs(jeans_residual(m, 0.1 * RAY[None], 2.5)).max() for m in (weh, cusp))
    assert before > 0.09
    assert after < 0.03


def test_line_profiles_and_images_are_corrected_alike(cusp):
    """The two corrections are measured apart: one on Fourier transforms, and one on moments."""
    rotating = cusp.rotating(1.0, 0.5)
    of_lines, of_images = [], []
    for model in (rotating, tx.Model(cusp.df, cusp.finder, rotation=(1.0, 0.5))):
        lines = tx.line_profiles(model, 1.2, 0.7, [[0.05, 0]])
        mean, square = ((lines.losvd * lines.v**n).integrate("v").item() for n in (1, 2))
        of_lines.append([mean, np.sqrt(square - mean**2)])
        pixel = tx.project(model, 1.2, 0.7, extent=0.075, pixels=3).isel(x=2, y=1)
        of_images.append([pixel.velocity, pixel.sigma_los])
    assert abs(np.diff(of_images, axis=0)).min() > 0.003
    assert_allclose(np.diff(of_lines, axis=0), np.diff(of_images, axis=0), atol=0.0015)


def test_bad_requests_are_refused(steady, tracer):
    with pytest.raises(ValueError, match="own periods"):
        steady.drift(periods=10)
    with pytest.raises(ValueError, match="periods"):
        tx.relax(BARRED, averaged=True, periods=1)
    with pytest.raises(ValueError, match="known from r"):
        tracer.drift([1e-9], n=500)


def test_the_panel_draws_one_component(tracer):
    found = tx.Composite({"a": tracer, "b": tracer}).drift(n=500)
    with pytest.raises(ValueError, match="one component of a, b"):
        tx.plot.drift(found, Figure().subplots())
    ax = tx.plot.drift(found.sel(component="a"), Figure().subplots())
    assert len(ax.get_legend().get_texts()) == len(QUANTITIES)
