"""Live runs that are not one galaxy in model units: each is right, or says why it cannot be."""

import re

import numpy as np
import pytest
from astropy import units as u
from numpy.testing import assert_allclose
from truths import plummer_stars

import triaxial as tx

pytestmark = pytest.mark.xdist_group("premises")
HALF_MASS_RADIUS = 1.305  # of Plummer's sphere
HOST = tx.profiles.Dehnen(gamma=1, mass=100, scale_radius=10)


@pytest.fixture(scope="module")
def with_hole():
    return tx.relax(tx.WilliamsEvans(), "spherical", black_hole=0.01)


@pytest.mark.parametrize("n", [1, 3, 1001])
def test_an_odd_count_puts_no_star_on_the_hole(with_hole, n):
    stars = tx.initial_conditions(with_hole, n, seed=1)
    xv, mass = stars.xv[:-1], stars.mass[:-1]
    assert len(np.unique(xv[:, :3], axis=0)) == n
    assert np.linalg.norm(xv[:, :3], axis=1).min() > 1e-3
    if n > 1000:
        energy = 0.5 * np.sum(xv[:, 3:] ** 2, axis=1) + with_hole.potential(xv[:, :3])
        # For Hernquist's sphere, Σ m E is 3/2 of its own -1/6, and half of the hole's -0.01.
        assert mass @ energy == pytest.approx(-0.255, abs=0.03)
        assert_allclose(mass @ xv, 0, atol=1e-12)


def test_a_tracer_feels_no_gravity_of_its_own():
    model = tx.match(tx.profiles.Plummer(), potential=tx.profiles.Dehnen(gamma=1))
    stars = tx.initial_conditions(model, 6000, seed=1)
    run = tx.evolve(stars, [0, 20, 40])
    assert_allclose(run.radius.sel(share=0.5), HALF_MASS_RADIUS, rtol=0.05)
    own_energy = stars.mass @ (0.5 * np.sum(stars.xv[:, 3:] ** 2, axis=1))
    assert run.kinetic_energy[0] == pytest.approx(own_energy)
    assert run.final.tracer
    with pytest.raises(ValueError, match="give its potential"):
        tx.evolve(stars, [1], external=[])


@pytest.fixture(scope="module")
def light_stars():
    halo = tx.profiles.Dehnen(gamma=1, mass=200, scale_radius=30)
    return tx.match({"stars": tx.profiles.Dehnen(gamma=1), "halo": halo})


def test_the_softening_resolves_light_stars_in_a_heavy_halo(light_stars):
    particles = tx.initial_conditions(light_stars, {"stars": 8000, "halo": 400_000}, seed=1)
    run = tx.evolve(particles, [5], l_max=2, shares=[0.5])
    assert run.history.softening < 0.15
    found = tx.measure_particles(run.final, [0.1]).sel(component="stars")
    assert found.radius.item() == pytest.approx(0.462, rel=0.1)

    particles = tx.initial_conditions(light_stars, {"stars": 8000, "halo": 20_000}, seed=1)
    with pytest.warns(tx.ResolutionWarning, match="'stars' has the noise of only"):
        tx.evolve(particles, [5], l_max=0)
    for given in (particles, (particles.xv, particles.mass)):
        with pytest.warns(tx.ResolutionWarning, match="softening of 2 holds over 20%"):
            tx.evolve(given, [0], l_max=0, softening=2)


def test_one_component_of_a_composite_keeps_the_others_gravity(light_stars):
    with pytest.warns(tx.ResolutionWarning, match="give the whole composite"):
        stars = tx.initial_conditions(light_stars["stars"], 4000, seed=1)
    radii = tx.evolve(stars, [0, 30], shares=[0.75]).radius.values
    assert radii[1] == pytest.approx(radii[0], rel=0.08)


@pytest.mark.parametrize("orbit", [[20, 0, 0, 0, 1.5, 0], [0, 0, 0, 0, 0, 1], [2, 0, 0, 0, 0, 0]])
def test_a_galaxy_on_an_orbit_is_refused(orbit):
    xv = plummer_stars(2000) + orbit
    with pytest.raises(ValueError, match="would dissolve"):
        tx.evolve((xv, 1 / 2000), [1], external=HOST)


def test_but_test_particles_on_an_orbit_are_not():
    xv = 0.01 * plummer_stars(500) + [20, 0, 0, 0, 1.49, 0]
    run = tx.evolve((xv, 1e-14), [20], external=HOST, shares=[0.5])
    assert run.radius.item() == pytest.approx(20, rel=0.02)


@pytest.mark.parametrize("place", [[6, 0, 0, -0.3, 0.1, 0], [1.5, 0, 0, -0.5, 0, 0]])
def test_the_centre_stays_on_a_galaxy_with_a_satellite(place):
    satellite = plummer_stars(600, seed=2) * np.repeat([0.1, 1], 3) + place
    xv = np.vstack([satellite, plummer_stars(6000)])
    with pytest.warns(tx.ConvergenceWarning) as caught:
        run = tx.evolve((xv, 1 / 6000), [0, 3], l_max=2)
    assert re.match("at the start, about [89]% of the mass", str(caught[0].message))
    assert not run.converged
    galaxy = np.median(run.final.xv[600:, :3], axis=0)
    assert_allclose(run.centre, [np.zeros(3), galaxy], atol=0.2)


def test_two_equal_galaxies_have_no_single_centre():
    one = plummer_stars(1500) + [8, 0, 0, 0, 0, 0]
    with pytest.warns(tx.ConvergenceWarning, match="lies in a companion"):
        tx.evolve((np.vstack([one, -one]), 1 / 1500), [0], l_max=2)


PHYSICAL = plummer_stars(3000) * np.repeat([2, np.sqrt(43009.17 * 10 / 2)], 3), 10 / 3000


@pytest.mark.parametrize(
    ("units", "time"),
    [
        ("gadget", 0.05),
        ((u.kpc, "km/s", 1e10 * u.Msun), "48.89 Myr"),
        (tx.Units("1e10 Msun", "1 kpc"), 0.04889 * u.Gyr),
    ],
)
def test_particles_in_physical_units(units, time):
    """This is Plummer's sphere with 10¹¹ M☉ and 2 kpc, and kpc over km/s is 978 Myr."""
    run = tx.evolve(PHYSICAL, [time], units=units, l_max=2, softening="300 pc")
    assert run.time.item() == pytest.approx(48.89, rel=1e-3)
    assert run.radius.sel(share=0.5).item() == pytest.approx(2 * HALF_MASS_RADIUS, rel=0.06)
    assert run.kinetic_energy.item() == pytest.approx(3 * np.pi / 64 * 4.3009e16 / 2, rel=0.06)
    _, velocity, mass = run.final.physical()
    assert mass.sum().to_value("Msun") == pytest.approx(1e11)
    assert velocity.std().to_value("km/s") == pytest.approx(PHYSICAL[0][:, 3:].std(), rel=0.05)


def test_without_their_units_they_are_unbound():
    with pytest.warns(tx.ConvergenceWarning, match="100% of the mass is unbound"):
        tx.evolve(PHYSICAL, [0], l_max=0)
    with pytest.raises(ValueError, match="times has a unit"):
        tx.evolve(PHYSICAL, ["1 Gyr"])
    with pytest.raises(ValueError, match="times must be a time"):
        tx.evolve(PHYSICAL, ["1 kpc"], units="gadget")


@pytest.mark.parametrize("n", [100, 200])
def test_what_few_particles_cannot_give_is_nan(n):
    half = plummer_stars(n // 2)
    with pytest.warns(tx.ResolutionWarning, match="NaN at the shares 0.05"):
        run = tx.evolve((np.vstack([half, -half]), 1 / n), [0, 1, 2], l_max=2, step=0.1)
    assert run.b.sel(share=0.05).isnull().all()
    assert run.b.sel(share=0.5).notnull().all()


def test_any_particles_are_measured_about_their_own_centre():
    """A Gaussian has exact radii and shapes, and here σ_t² = σ_r²/2 in each direction."""
    rng = np.random.default_rng(3)
    x = rng.normal(size=(60_000, 3))
    radial = x / np.linalg.norm(x, axis=1, keepdims=True)
    v = np.sqrt(0.5) * rng.normal(size=x.shape)
    v += (np.sqrt(2) - 1) * np.sum(v * radial, axis=1, keepdims=True) * radial
    x[30_000:] *= [2.4, 4, 3.2]
    shift = np.array([100, -50, 7, 3, 2, 1])
    labels = np.repeat(["stars", "halo"], 30_000)
    order = rng.permutation(60_000)
    particles = tx.Particles((np.hstack([x, v]) + shift)[order], 1.0, labels[order])
    found = tx.measure_particles(particles, [0.5])
    assert_allclose(np.r_[found.centre, found.centre_velocity], shift, atol=0.06)
    stars, halo = (found.sel(component=name, share=0.5) for name in ("stars", "halo"))
    assert stars.radius == pytest.approx(1.538, rel=0.01)
    assert stars.sigma_r == pytest.approx(1, rel=0.04)
    assert abs(stars.anisotropy - 0.5) < 3 * stars.anisotropy_error < 0.1
    assert abs(halo.b - 0.8) < 3 * halo.b_error < 0.06
    assert abs(halo.c - 0.6) < 3 * halo.c_error < 0.06
    assert_allclose(halo["axes"].sel(axis="long"), [0, 1, 0], atol=0.1)
    assert found["mass"].sel(component="all") == 60_000


def test_a_line_profile_does_not_depend_on_what_else_is_asked():
    """At R, Plummer's sphere has a profile that goes as (1 - v²/v_esc²)^(9/2), summed along the line."""
    model = tx.match(tx.profiles.Plummer())
    lines = tx.line_profiles(model, 1.0, 0.5, [[0.1, 0], [10, 0]])
    depth = (1.01 + np.linspace(0, 30, 3000) ** 2) ** -0.5
    exact = np.trapezoid(np.maximum(depth - lines.v.values[:, None] ** 2 / 2, 0) ** 4.5, axis=1)
    exact /= np.trapezoid(exact, lines.v.values)
    assert_allclose(lines.losvd[0], exact, atol=0.006 * exact.max())


def test_the_density_is_sure_deep_inside_a_holes_influence():
    model = tx.match(tx.profiles.Dehnen(gamma=1), black_hole=0.01)
    assert model.density([0.01, 0, 0]) == pytest.approx(1 / (2 * np.pi * 0.01 * 1.01**3), rel=0.03)
    assert model.density([3e-5, 0, 0]) == pytest.approx(model.density([3e-5, 0, 0], 4), rel=0.005)


def test_an_unsure_centre_is_told_to_those_who_ask_for_it():
    def rippled_at_the_centre(J):
        size = J.sum(axis=1)
        ripples = np.sin(300 * np.log(size)) * np.exp(-((size / 1e-3) ** 2))
        return (1 + 0.9 * ripples) / (1 + size) ** 6

    host = tx.profiles.Plummer().potential + tx.Multipole.point_mass(0.01)
    model = tx.Model(tx.DistributionFunction(rippled_at_the_centre), tx.SphericalActions(host))
    assert model.density([1, 0, 0]) > 0
    with pytest.warns(tx.ResolutionWarning, match="uncertain by"):
        model.density(np.outer(np.geomspace(1e-6, 1e-4, 5), [1, 0, 0]))


def test_an_even_field_is_that_of_the_particles_and_their_opposites():
    rng = np.random.default_rng(1)
    xv = rng.normal(size=(2000, 6)) * [1, 0.7, 0.5, 0.3, 0.3, 0.3]
    options = {"softening": 0.4, "step": 0.05}
    half = tx.evolve((xv, 1 / 2000), [0.5], even=True, **options)
    both = tx.evolve((np.vstack([xv, -xv]), 1 / 4000), [0.5], **options)
    free = tx.evolve((xv, 1 / 2000), [0.5], **options)
    assert abs(half.final.xv - both.final.xv[:2000]).max() < 1e-3
    assert abs(free.final.xv - both.final.xv[:2000]).max() > 1e-2
    with pytest.raises(ValueError, match="even field"):
        tx.evolve((xv + [5, 0, 0, 0, 0, 0], 1 / 2000), [0.5], even=True)


def test_the_softening_leaves_a_black_hole_nearly_bare():
    """In a Plummer sphere the mass inside r is r³ near the centre."""
    stars = tx.initial_conditions(tx.match(tx.profiles.Plummer()), 100_000, seed=1)
    run = tx.evolve(stars, [0], l_max=0, black_hole=0.02)
    assert run.history.softening == pytest.approx((0.01 * 0.02) ** (1 / 3), rel=0.3)
