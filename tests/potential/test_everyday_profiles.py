"""Potentials and images of profiles that people use, at any scale, against closed forms."""

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import quad, quad_vec
from scipy.special import gamma, gammainc
from truths import random_points

import triaxial as tx

seeded = settings(
    derandomize=True, deadline=None, database=None, max_examples=3, phases=[Phase.generate]
)
scales = st.floats(-6, 6).map(lambda power: 10**power)
#: Each is a function of m and of a shape parameter from 0 to 1.
PROFILES = {
    "dehnen": lambda m, s: m ** (-2 * s) * (1 + m) ** (2 * s - 4),
    "einasto": lambda m, s: np.exp(-2 / (0.15 + s) * m ** (0.15 + s)),
    "sersic": lambda m, s: (
        m ** (0.6 / (1 + 5 * s) - 1) * np.exp(-(1.7 + 10 * s) * m ** (1 / (1 + 5 * s)))
    ),
    "king": lambda m, s: (
        np.maximum((1 + m * m) ** -0.75 - (1 + (3 + 20 * s) ** 2) ** -0.75, 0) ** 2
    ),
    "nfw": lambda m, s: np.exp(-m / (10 + 90 * s)) / (m * (1 + m) ** 2),
    "plummer": lambda m, s: (1 + m * m) ** -2.5,
    "ferrers": lambda m, s: np.maximum(1 - m * m / 16, 0) ** (1 + 2 * s),
}


def radius(x):
    return np.linalg.norm(x, axis=-1)


def mass_within(profile, m):
    return quad(
        lambda u: 4 * np.pi * np.exp(3 * u) * profile(np.exp(u)),
        -30,
        np.log(m),
        limit=400,
        points=[0, np.log(4)],
    )[0]


@pytest.mark.parametrize("name", PROFILES)
@seeded
@given(shape=st.floats(0, 1), scale=scales, b=st.floats(0.8, 1), flat=st.floats(0.8, 1))
def test_force_and_mass_of_ellipsoids(name, shape, scale, b, flat):
    """The force is that of Binney & Tremaine (2008), section 2.5.3."""
    axes, x = np.array([1, b, b * flat]), random_points(6, low=0.1, high=2)

    def profile(m):
        return PROFILES[name](m, shape)

    def integrand(u):
        squares = axes**2 + np.exp(u)
        m = np.sqrt(np.sum(x**2 / squares, axis=1))
        return np.exp(u) * profile(m)[:, None] * x / squares / np.sqrt(squares.prod())

    true = (
        -2
        * np.pi
        * axes.prod()
        * quad_vec(integrand, -25, 45, epsrel=1e-6, points=range(-10, 20, 5))[0]
    )
    potential = tx.Multipole.from_density(lambda p: profile(radius(p / axes) / scale), l_max=None)
    assert np.max(radius(potential.acceleration(x * scale) / scale - true) / radius(true)) < 3e-3
    far = -potential(np.array([1e4 * scale, 0, 0])) * 1e4 / scale**2
    assert far == pytest.approx(axes.prod() * mass_within(profile, 1e9), rel=5e-3)


@pytest.mark.parametrize("alpha", [0.17, 0.25])
def test_einasto_against_the_incomplete_gamma_function(alpha):
    r, k = np.geomspace(0.01, 100, 9), 2 / alpha
    potential = tx.Multipole.from_density(lambda x: np.exp(-k * radius(x) ** alpha))
    mass = (
        4 * np.pi / alpha * k ** (-3 / alpha) * gamma(3 / alpha) * gammainc(3 / alpha, k * r**alpha)
    )
    assert_allclose(potential.circular_speed(r) ** 2 * r, mass, rtol=1e-4)


@pytest.mark.parametrize(
    "spelling",
    [
        lambda s: 0.5 * np.log(1 + s),
        lambda s: np.log(np.sqrt(1 + s)) - 7,
        lambda s: 0.5 * np.log1p(s),
    ],
)
@seeded
@given(scale=scales, c=st.floats(0.85, 1))
def test_logarithmic_potential(spelling, scale, c):
    weights, x = np.array([1, 1, c**-2]), random_points(20, low=0.01, high=100)
    potential = tx.Multipole.from_potential(lambda p: spelling((p / scale) ** 2 @ weights))
    true = -x * weights / (1 + x**2 @ weights)[:, None]
    assert np.max(radius(potential.acceleration(x * scale) * scale - true) / radius(true)) < 1e-3


def test_a_sharp_edge_keeps_its_mass():
    potential = tx.Multipole.from_density(lambda x: 1.0 * (radius(x) < 1.37))
    assert potential.circular_speed(5.0) ** 2 * 5 == pytest.approx(
        4 / 3 * np.pi * 1.37**3, rel=1e-3
    )


def test_a_rippled_potential():
    def rippled(x):
        return -(1 + 0.01 * np.sin(3 * np.log(1 + radius(x) ** 2))) / np.sqrt(1 + radius(x) ** 2)

    x = random_points(30, low=0.1, high=30)
    assert_allclose(tx.Multipole.from_potential(rippled)(x), rippled(x), rtol=1e-4)


@pytest.mark.filterwarnings("ignore:::galpy")
def test_galpy_systems():
    from galpy import potential as galpy

    for a in (1e-5, 1e5):
        halo = galpy.HernquistPotential(a=a)
        force = tx.from_galpy(halo).acceleration([2 * a, 0, 0])[0]
        assert force == pytest.approx(halo.Rforce(2 * a, 0), rel=1e-4)
    with pytest.raises(ValueError, match="time"):
        tx.from_galpy(
            galpy.DehnenSmoothWrapperPotential(
                pot=galpy.HernquistPotential(), tform=30, tsteady=5, decay=True
            )
        )
    with pytest.warns(tx.ResolutionWarning):
        tx.from_galpy(galpy.MWPotential2014, l_max=24)


@pytest.mark.parametrize(
    ("density", "mass"),
    [
        (lambda x: 1.0 * (radius(x) < 1), 4 * np.pi / 3),
        (lambda x: np.exp(-0.5 * (radius(x) / 1e-3) ** 2), (2 * np.pi) ** 1.5 * 1e-9),
    ],
    ids=["edge", "nucleus"],
)
@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_projection_keeps_the_mass(density, mass, scale):
    image = tx.project(lambda x: density(x / scale), 1.0, 0.5, extent=2 * scale, pixels=16)
    assert image.surface_density.sum() * (scale / 4) ** 2 == pytest.approx(
        mass * scale**3, rel=0.01
    )


def test_an_off_centre_density_is_refused():
    with pytest.raises(ValueError, match="symmetr"):
        tx.project(lambda x: np.exp(-(radius(x - [0.5, 0, 0]) ** 2)), 1.0, 0.5, extent=2)


def test_a_sphere_has_no_twist():
    assert np.isnan(tx.fit_isophotes(tx.project(tx.profiles.Plummer(), 1.0, 0.5, extent=3)).twist)
