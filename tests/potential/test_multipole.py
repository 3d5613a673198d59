import numpy as np
import pytest
import truths
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.special import erf

import triaxial as tx
from triaxial.potential import formulas
from triaxial.potential.orbits import follow
from triaxial.support.arrays import on_rays

X = truths.random_points(60)


def radius(x):
    return np.linalg.norm(x, axis=-1)


@pytest.mark.parametrize(
    ("density", "truth"),
    [
        (truths.perfect_ellipsoid_density(), truths.perfect_ellipsoid),
        (truths.hernquist_density(b=0.8, c=0.6), truths.flattened_hernquist),
    ],
)
@pytest.mark.filterwarnings("ignore:l_max = 4 is too low")
def test_errors_fall_as_l_max_rises(density, truth):
    phi, force = truth(X)
    errors = []
    for l_max in (4, 8, 16):
        pot = tx.Multipole.from_density(density, l_max)
        errors.append(
            [
                abs(pot(X) / phi - 1).max(),
                (radius(pot.acceleration(X) - force) / radius(force)).max(),
            ]
        )
    assert np.all(np.diff(np.log10(errors), axis=0) < -1)
    assert np.all(errors[1] < np.array([5e-5, 5e-4]))


@pytest.mark.parametrize("scale", [1e-9, 1.0, 3e12])
@pytest.mark.parametrize("source", ["density", "potential"])
def test_grid_is_sized_from_the_model_and_continued(scale, source):
    formula = truths.hernquist_density if source == "density" else formulas.hernquist_potential
    pot = getattr(tx.Multipole, f"from_{source}")(formula(5, scale))
    x = truths.random_points(300, low=1e-9, high=1e16) * scale
    r = radius(x)
    assert_allclose(pot(x), -5 / (r + scale), rtol=2e-5)
    assert_allclose(pot.acceleration(x), -5 * x / (r * (r + scale) ** 2)[:, None], rtol=3e-4)


def test_density_continues_as_a_power_law_beyond_a_short_grid():
    pot = tx.Multipole.from_density(lambda x: radius(x) ** -2.5, r_min=0.5, r_max=2)
    assert_allclose(pot(X), -16 * np.pi / np.sqrt(radius(X)), rtol=1e-6)


@pytest.mark.parametrize("gamma", [0, 1, 2.5])
def test_the_kernels_continue_every_harmonic_as_the_splines_do(gamma):
    potential = tx.profiles.Dehnen(gamma=gamma, b=0.8, c=0.6).potential
    r, rays = potential.all_radii(3)[1:-1], np.array([[1, 0, 0], [0, 0, 1], [2 / 3, 2 / 3, 1 / 3]])
    assert r[0] < 1e-6 * potential.radial.radii[0] < 1e6 * potential.radial.radii[-1] < r[-1]
    found = potential.depth(on_rays(r, rays))
    assert_allclose(found, potential.on_spheres(r, rays).ravel(), rtol=1e-5)


def test_force_keeps_its_precision_deep_in_a_core(isochrone):
    x = truths.random_points(20, low=1e-9, high=1e-3)
    assert_allclose(isochrone.acceleration(x), -x / 4, rtol=1e-4)
    assert_allclose(isochrone([0, 0, 0]), -0.5, rtol=1e-9)
    assert not isochrone.acceleration([0, 0, 0]).any()


def test_gaussian_whose_density_underflows():
    pot = tx.Multipole.from_density(lambda x: np.exp(-(radius(x) ** 2)) / np.pi**1.5)
    assert_allclose(pot(X), -erf(radius(X)) / radius(X), rtol=1e-6)


@pytest.mark.parametrize("name", formulas.POTENTIALS)
def test_every_profile_is_expanded_with_its_own_zero(name):
    phi = formulas.POTENTIALS[name](b=0.9, c=0.8)
    pot = tx.Multipole.from_potential(lambda x: phi(x) + 3, l_max=12)
    assert_allclose(pot(X), phi(X) + 3, atol=2e-6)
    step = 1e-4 * radius(X)[:, None]
    gradient = np.transpose([phi(X + step * e) - phi(X - step * e) for e in np.eye(3)]) / (2 * step)
    assert np.all(radius(pot.acceleration(X) + gradient) < 1e-4 * radius(gradient))


def test_sum_with_a_point_mass(flattened):
    total = flattened + tx.Multipole.point_mass(0.01)
    assert_allclose(total(X), flattened(X) - 0.01 / radius(X), rtol=1e-7)


def test_very_flat_model_says_that_l_max_is_too_low():
    with pytest.warns(tx.ResolutionWarning, match="l_max = 8 is too low"):
        tx.Multipole.from_density(truths.hernquist_density(c=0.1))
    pot = tx.Multipole.from_density(truths.hernquist_density(c=0.2), l_max=32)
    assert_allclose(pot(X), truths.flattened_hernquist(X, 1, 0.2)[0], rtol=1e-4)


@pytest.mark.parametrize(
    ("source", "field", "cause"),
    [
        ("density", lambda x: radius(x) ** -3.2, "infinite mass at the centre"),
        ("density", lambda x: 1 / (1 + radius(x) ** 2), "infinite mass"),
        ("density", lambda x: -np.exp(-radius(x)), "negative"),
        ("density", lambda x: np.sqrt(1 - radius(x)), "nan"),
        ("density", lambda x: 0 * radius(x), "zero everywhere"),
        ("density", lambda x: 1.0, r"\(N, 3\) to \(N,\)"),
        ("density", lambda x: np.exp(-radius(x - [0, 0, 0.1])), "lacks triaxial symmetry"),
        ("potential", lambda x: -1 / (1 + radius(x + 0.3 * x[:, ::-1])), "lacks triaxial symmetry"),
        ("potential", lambda x: 1 / (1 + radius(x)), "rise outwards"),
        ("potential", lambda x: radius(x) ** 2, "no finite value at infinity"),
    ],
)
def test_bad_fields_are_refused_by_name(source, field, cause):
    with pytest.raises(ValueError, match=cause):
        getattr(tx.Multipole, f"from_{source}")(field)


@pytest.mark.parametrize(
    "options", [{"l_max": 3}, {"l_max": 1000}, {"r_min": -1}, {"r_min": 2, "r_max": 1}]
)
def test_bad_grids_are_refused(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        tx.Multipole.from_density(truths.hernquist_density(), **options)


def test_orbits_conserve_energy_and_match_scipy(flattened):
    stars, times = truths.random_stars(flattened, 20, low=0.3, high=3), np.linspace(0, 20, 5)
    orbits = tx.integrate_orbits(flattened, stars, times)
    energy = flattened.energy(orbits.reshape(-1, 6)).reshape(20, 5)
    assert_allclose(energy / energy[:, :1], 1, atol=1e-6)
    peer = solve_ivp(
        lambda _, w: [*w[3:], *flattened.acceleration(w[:3])],
        (0, 20),
        stars[0],
        rtol=1e-11,
        atol=1e-12,
    )
    assert_allclose(orbits[0, -1], peer.y[:, -1], atol=1e-5)
    assert_allclose(tx.integrate_orbits(flattened, orbits[0, -1], -20)[0], stars[0], atol=1e-5)


def test_an_orbit_does_not_depend_on_the_others_of_its_batch(flattened):
    stars, times = truths.random_stars(flattened, 50, low=0.03, high=30), np.linspace(0, 5, 4)
    alone = [tx.integrate_orbits(flattened, star, times) for star in stars]
    assert np.array_equal(tx.integrate_orbits(flattened, stars, times), alone)


def test_orbits_do_not_depend_on_the_order_of_their_times():
    e, anomaly = 0.6, np.random.default_rng(0).uniform(-30, 30, 2000)
    anomaly[:3] = 0, 7, 7
    times = anomaly - e * np.sin(anomaly)  # Kepler's equation
    path = tx.integrate_orbits(tx.Multipole.point_mass(1), [1 - e, 0, 0, 0, 2, 0], times)
    assert_allclose(path[:, :2], np.c_[np.cos(anomaly) - e, 0.8 * np.sin(anomaly)], atol=1e-5)


def test_an_orbit_that_is_lost_in_the_past_keeps_its_future():
    sun, star = tx.Multipole.point_mass(1), [1, 0, 0, 1.2, 0, 0]
    with pytest.warns(tx.ConvergenceWarning, match="did not conserve energy"):
        path = tx.integrate_orbits(sun, star, [-2, 0, 0.5, 1])
    assert np.isnan(path[0]).all()
    assert np.array_equal(path[1:], tx.integrate_orbits(sun, star, [0, 0.5, 1]))


@pytest.mark.filterwarnings("ignore::triaxial.ConvergenceWarning")
@pytest.mark.parametrize("r", [1e-15, 1e14])
def test_orbits_beyond_the_table_warn_and_a_scale_mends_them(r):
    star, half_period = [r, 0, 0, 0, r**-0.5, 0], np.pi * r**1.5
    with pytest.warns(tx.ResolutionWarning, match="force is tabulated"):
        tx.integrate_orbits(tx.Multipole.point_mass(1), star, half_period / 100)
    end = tx.integrate_orbits(tx.Multipole.point_mass(1, scale=r), star, half_period)
    assert_allclose(end[0, :3] / r, [-1, 0, 0], atol=1e-6)


def test_orbits_pass_through_the_centre_of_a_cusp(flattened):
    for start in ([1, 0, 0, 0, 0, 0], [0, 0, 0, 0, 0.5, 0], [0, 0, 0, 0, 0, 0]):
        orbit = tx.integrate_orbits(flattened, start, np.linspace(0, 30, 7))
        assert_allclose(flattened.energy(orbit), flattened.energy(start), rtol=1e-6)


@pytest.mark.filterwarnings("ignore::triaxial.ResolutionWarning")
@pytest.mark.parametrize(("c", "l_max", "size"), [(0.6, 8, 1), (0.6, 8, 1e19), (0.2, 32, 1)])
def test_quick_orbits_follow_exact_ones_at_any_order_and_scale(c, l_max, size):
    profile = tx.profiles.Plummer(b=0.8, c=c, mass=size, scale_radius=size)
    potential = tx.Multipole.from_density(profile, l_max)
    units = np.repeat([size, 1], 3)
    stars = np.random.default_rng(0).normal(size=(20, 6)) * np.repeat([1, 0.2], 3) * units
    spans = np.full(20, 10.0 * size)
    exact = follow(potential, stars, spans, np.arange(1, 65) / 64, 1e-11)
    quick = follow(potential, stars, spans, np.ones(1), 3e-7, parts=64)
    assert_allclose(quick[:, -1] / units, exact[:, -1] / units, atol=1e-4)
    assert_allclose(quick / units, exact / units, atol=1e-3)
