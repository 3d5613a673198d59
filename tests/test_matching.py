"""Models ordered by their density."""

import inspect

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from truths import random_points

import triaxial as tx
from triaxial.matching.match import _Keywords
from triaxial.profiles import NFW, Dehnen, Plummer

X = random_points(200, low=0.05, high=20)


def assert_matches(model, target, x=X):
    errors = abs(model.density(x) / target(x) - 1)
    assert np.median(errors) < 0.005
    assert np.quantile(errors, 0.95) < 0.02


@pytest.fixture(scope="module")
def dehnen():
    return tx.match(Dehnen(1, b=0.8, c=0.6))


def test_density_shape_and_mass(dehnen):
    assert_matches(dehnen, Dehnen(1, b=0.8, c=0.6))
    shape = dehnen.axis_ratios([0.1, 1, 10])
    assert_allclose([shape.density_b, shape.density_c], [[0.8] * 3, [0.6] * 3], atol=0.01)
    assert dehnen.mass == pytest.approx(1, rel=0.005)
    assert dehnen.df(10 ** np.random.default_rng(0).uniform(-4, 3, (5000, 3))).min() >= 0


@pytest.mark.parametrize("beta", [0, 0.3])
def test_hernquist_against_the_jeans_equation(beta):
    r = np.array([0.1, 1, 5])
    moments = tx.match(Dehnen(1), anisotropy=beta).moments(np.outer(r, [0.6, 0.64, 0.48]))
    pressure = [quad(lambda s: s ** (2 * beta - 1) / (1 + s) ** 5, a, np.inf)[0] for a in r]
    sigma_r = np.sqrt(pressure * r ** (1 - 2 * beta) * (1 + r) ** 3)
    assert_allclose(moments.sigma_r, sigma_r, rtol=0.01)
    assert_allclose(moments.anisotropy, beta, atol=0.03)


def test_stars_in_a_halo_of_another_shape():
    parts = {
        "stars": Dehnen(1, b=0.8, c=0.6),
        "halo": NFW(b=0.9, c=0.8, mass=30, scale_radius=10, cutoff=200),
    }
    model = tx.match(parts)
    for name, target in parts.items():
        assert_matches(model.parts[name], target)


def test_other_units_give_the_same_model():
    target = Dehnen(0.5, b=0.9, c=0.7, mass=3e10, scale_radius=2e-3)
    assert_matches(tx.match(target), target, 2e-3 * X)


def test_it_is_saved_without_code(dehnen, tmp_path):
    model = dehnen.rotating(lambda J: np.tanh(J.sum(axis=1) - 0.3))
    model.save(tmp_path / "m.nc")
    loaded = tx.load(tmp_path / "m.nc")
    points = [[0.03, 0, 0.001], [5, 0, 0.001]]
    assert loaded.moments(points).equals(model.moments(points))
    assert loaded.residual.median_error == dehnen.residual.median_error
    inner, outer = loaded.moments(points).mean_velocity.values[:, 1]
    assert inner < 0 < outer


def test_a_core_cannot_be_radial():
    """An & Evans (2006): β at the centre is at most half the slope of the cusp."""
    with pytest.warns(tx.ResolutionWarning, match="r = "):
        tx.match(Plummer(), anisotropy=0.7)


def test_axes_out_of_order_are_refused():
    with pytest.raises(tx.AxisOrderError):
        tx.match(lambda x: Dehnen(1, b=0.8, c=0.6)(x[:, [1, 0, 2]]))


def test_type_checkers_know_every_keyword():
    parameters = inspect.signature(tx.match).parameters.values()
    keywords = {p.name: p.annotation for p in parameters if p.kind is p.KEYWORD_ONLY}
    assert keywords == _Keywords.__annotations__
