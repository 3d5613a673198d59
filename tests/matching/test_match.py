"""Models ordered by their density."""

import inspect
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad, solve_ivp
from scipy.special import erf, gammainc
from truths import random_points

import triaxial as tx
from triaxial.df.spline import SplineDF
from triaxial.matching.match import _Keywords
from triaxial.potential.orbits import follow_for
from triaxial.profiles import NFW, Dehnen, Plummer

X = random_points(200, low=0.05, high=20)


def assert_matches(model, target, x=X, most=0.02):
    errors = abs(model.density(x) / target(x) - 1)
    assert np.median(errors) < 0.005
    assert np.quantile(errors, 0.95) < most


@pytest.fixture(scope="module")
def dehnen():
    return tx.match(Dehnen(1, b=0.8, c=0.6))


def test_density_shape_and_mass(dehnen):
    assert dehnen.averaged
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
    with pytest.warns(tx.ResolutionWarning, match="not steady"):
        plain = tx.match(parts, averaged=False)
    averaged = tx.match(parts)
    for name, target in parts.items():
        assert_matches(plain[name], target)
        # Orbits add noise, and are followed only where there is mass. 5% is the limit of `converged`.
        has_mass = np.linalg.norm(X, axis=1) > averaged[name].radius_holding(1e-4)
        assert_matches(averaged[name], target, X[has_mass], most=0.05)


def test_a_halo_that_ends_before_its_stars_do():
    parts = {
        "stars": Dehnen(1, b=0.8, c=0.6),
        "halo": NFW(b=0.9, c=0.8, mass=10, scale_radius=10, cutoff=100),
    }
    model = tx.match(parts)
    assert model.converged
    for name, target in parts.items():
        assert model[name].mass_in_density == pytest.approx(
            1e6 * target.potential.circular_speed(1e6) ** 2, rel=0.015
        )


def test_a_triaxial_density_with_an_edge_keeps_its_mass():
    """The mass of (1 - m²)² is 32 π b c / 105."""

    def ferrers(x):
        return np.maximum(1 - np.sum((x / [1, 0.95, 0.9]) ** 2, axis=1), 0) ** 2

    with warnings.catch_warnings(action="ignore", category=tx.ResolutionWarning):
        model = tx.match(ferrers)
        stars = tx.initial_conditions(model, 1000, seed=1)
    assert not model.averaged
    assert stars.mass.sum() == pytest.approx(32 * np.pi * 0.95 * 0.9 / 105, rel=0.05)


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


def test_a_king_model_is_isotropic():
    """King's (1966) lowered Maxwellian, with W0 = 5, ends at r = 10.7."""

    def of_depth(w):
        w = np.maximum(w, 0)
        return np.exp(w) * erf(np.sqrt(w)) - np.sqrt(4 * w / np.pi) * (1 + 2 * w / 3)

    def poisson(r, y):
        return [y[1], -9 * of_depth(y[0]) / of_depth(5) - 2 * y[1] / r]

    depth = solve_ivp(poisson, [1e-4, 11], [5, 0], rtol=1e-11, atol=1e-12, dense_output=True).sol

    def king(x):
        r = np.clip(np.linalg.norm(x, axis=-1), 1e-4, 11)
        return np.maximum(of_depth(depth(r.ravel())[0]), 0).reshape(r.shape) / of_depth(5)

    model = tx.match(king)
    r = np.array([0.1, 1, 3, 6])
    found = model.moments(np.outer(r, [1, 0, 0]))
    w = depth(r)[0]
    # With a central density and a core radius of 1, the Maxwellian's σ² is 4π/9.
    true = 4 * np.pi / 9 * gammainc(3.5, w) / gammainc(2.5, w)
    assert_allclose(found.sigma_r**2, true, rtol=0.03)
    assert_allclose(found.anisotropy, 0, atol=0.04)


def test_smaller_foci_keep_the_actions_better_near_a_black_hole():
    stars = tx.profiles.Plummer(b=0.8, c=0.6)
    potential = stars.potential + tx.Multipole.point_mass(0.02)
    of_loops, shrunken = (tx.Foci.from_potential(potential, rule) for rule in ("paper", "blended"))
    rng = np.random.default_rng(5)
    starts = rng.normal(size=(200, 6)) * np.repeat([0.08, 0.2], 3)
    with warnings.catch_warnings(action="ignore"):  # a few fall onto the hole
        orbits = tx.integrate_orbits(potential, starts, np.linspace(0, 10, 20))

    def scatter(foci):
        J = tx.StaeckelFudge(potential, foci)(orbits.reshape(-1, 6)).for_df.reshape(200, 20, 3)
        return np.nanmean(J.std(axis=1).sum(axis=1) / J.mean(axis=1).sum(axis=1))

    assert scatter(shrunken) < 0.85 * scatter(of_loops)

    # A model without a hole is the limit of one with a small hole.
    tiny = tx.StaeckelFudge(stars.potential + tx.Multipole.point_mass(1e-7))
    far = starts * np.repeat([10, 1], 3)
    assert np.median(abs(tiny(far).J - tx.StaeckelFudge(stars.potential)(far).J)) < 1e-4


@pytest.mark.filterwarnings("ignore:the integral over velocity is uncertain")
def test_a_model_with_a_hole_stays_as_ordered_and_its_potential_tells_its_tubes():
    stars = Dehnen(0.25, b=0.85, c=0.7)
    model = tx.match(stars, lambda r: 0.4 * r**2 / (r**2 + 0.25), black_hole=0.007)
    assert model.averaged
    assert model.converged
    xv = model.sample(120_000, seed=1)[0]
    r = np.linalg.norm(xv[:, :3], axis=1)
    later = follow_for(model.potential, xv, np.inf, 10, 1e-6)
    for sample in (xv, later):
        shape = tx.measure_particles((sample, 1.0), shares=[0.2, 0.5]).isel(component=0)
        assert_allclose([shape.b, shape.c], [[0.85] * 2, [0.7] * 2], atol=0.04)

    central = xv[np.argsort(r)[:100]]
    own, afresh = (
        finder(central).family for finder in (model.finder, tx.StaeckelFudge(model.potential))
    )
    assert np.mean(own == afresh) > 0.95


def test_a_halo_around_cored_stars_is_steady_only_if_it_is_averaged():
    parts = {
        "stars": Dehnen(0.25, mass=6e11, scale_radius=3, b=0.85, c=0.7),
        "halo": NFW.from_m200(3e13, 7, b=0.85, c=0.7, cutoff=800.0),
    }
    with pytest.warns(tx.ResolutionWarning) as caught:
        plain = tx.match(parts, averaged=False)
    assert any("'halo' is not steady" in str(warning.message) for warning in caught)
    assert not plain.converged
    steady = tx.match(parts)
    assert steady.converged
    assert steady.drift(n=2000).steady


@pytest.mark.parametrize("packing", [(0, 0), (0.8, 0.3), (1, 1)])
def test_packed_splines_sum_to_their_reference(packing):
    log_h = np.arange(-8, 8, 0.05)
    curves = [0 * log_h + 1, -5 * np.log1p(np.exp(log_h)), (log_h + 8) / 16]
    df = SplineDF(np.ones((6, 9, 5)), [-8, 0.05, *packing], curves)
    # With h = ΣJ the integral of (1 + h)^-5 over positive actions is 1/24.
    assert df.integral == pytest.approx(2 * (2 * np.pi) ** 3 / 24, rel=2e-3)
