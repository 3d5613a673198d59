"""Angles and frequencies, against closed forms, galpy and integrated orbits."""

import warnings

import numpy as np
import pytest
import truths
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize_scalar
from truths import random_stars

import triaxial as tx

pytestmark = pytest.mark.xdist_group("angles")
FOCI = tx.Foci.fixed(-1.64, -1.28)
AS_GALPY = [2, 1, 1]


@pytest.fixture(scope="module")
def exact():
    """The fudge in a potential that is Stäckel's to 1e-7."""
    return tx.StaeckelFudge(tx.profiles.PerfectEllipsoid(b=0.8, c=0.6).expanded(16), FOCI)


def apart(first, second, period=2 * np.pi):
    return abs((first - second + period / 2) % period - period / 2)


def by_galpy(make_finder, stars):
    """Return galpy's frequencies and angles, made to grow with time."""
    x, y, z, vx, vy, vz = stars.T
    R = np.hypot(x, y)
    cylindrical = R, (x * vx + y * vy) / R, (x * vy - y * vx) / R, z, vz, np.arctan2(y, x)
    with warnings.catch_warnings(action="ignore"):
        import galpy.actionAngle

        finder = make_finder(galpy.actionAngle)
        found = np.array(finder.actionsFreqsAngles(*map(np.ascontiguousarray, cylindrical))).T
    found[:, [4, 7]] *= np.sign(found[:, [1]])
    return found[:, 3:6], found[:, 6:]


@pytest.mark.parametrize("kind", [tx.SphericalActions, tx.StaeckelFudge, tx.GeneratingFunction])
def test_the_isochrone(isochrone, kind):
    stars = random_stars(isochrone, 200, low=0.3, high=10, fastest=0.8)
    # galpy's potential has a circular speed of 1 at r = 1, so its own stars are faster.
    speed = 1 / isochrone.circular_speed(1.0)
    frequencies, angles = by_galpy(
        lambda aa: aa.actionAngleIsochrone(b=1.0), stars * np.repeat([1, speed], 3)
    )
    found = kind(isochrone)(stars, angles=True)
    good = found.converged
    assert good.mean() > 0.95
    errors = np.hstack(
        [
            abs(found.frequencies * AS_GALPY * speed / frequencies - 1),
            apart(found.angles * AS_GALPY, angles),
        ]
    )[good].max(axis=1)
    if kind is tx.GeneratingFunction:  # a fit to eight periods has a tail of poorer orbits
        assert np.quantile(errors, 0.8) < 1e-4
        assert errors.max() < 0.01
    else:
        assert errors.max() < 1e-4


@pytest.mark.parametrize("kind", [tx.StaeckelFudge, tx.GeneratingFunction])
def test_a_core_is_a_harmonic_oscillator(exact, kind):
    _, force = truths.perfect_ellipsoid(np.full((1, 3), 1e-5))
    omega = np.sqrt(-force[0] / 1e-5)
    rng = np.random.default_rng(0)
    amplitude, angles = rng.uniform(1e-3, 2e-3, (50, 3)), rng.uniform(0, 2 * np.pi, (50, 3))
    stars = np.hstack([amplitude * np.sin(angles), amplitude * omega * np.cos(angles)])
    found = kind(exact.potential)(stars, angles=True)
    assert_allclose(found.frequencies, np.tile(omega, (50, 1)), rtol=1e-4)
    assert apart(found.angles, angles).max() < 1e-4


@pytest.mark.parametrize("family", range(4))
def test_frequencies_are_the_slopes_of_the_energy_and_of_the_angles(exact, family):
    stars = random_stars(exact.potential, 3000, low=0.1, high=10)
    stars = stars[exact(stars).family == family][:30]
    found = exact(stars, angles=True)
    step = 1e-4 * stars * np.random.default_rng(0).normal(size=stars.shape)
    fine = exact.with_nodes(64)
    change = exact.potential.energy(stars + step) - exact.potential.energy(stars - step)
    predicted = np.sum(found.frequencies * (fine(stars + step).J - fine(stars - step).J), axis=1)
    assert np.median(abs(predicted / change - 1)) < 1e-4

    for star, frequencies, start in zip(stars, found.frequencies, found.angles, strict=True):
        times = np.linspace(0, 20 * np.pi / frequencies.min(), 24)
        later = exact(tx.integrate_orbits(exact.potential, star, times), angles=True)
        expected = start + np.outer(times, frequencies)
        assert apart(later.angles, expected, later.angle_periods).max() < 0.002


def test_an_oblate_potential_agrees_with_galpy():
    """It is a Stäckel potential. In any other, galpy's fudge takes J_r along another line."""
    with warnings.catch_warnings(action="ignore"):
        from galpy.potential import KuzminKutuzovStaeckelPotential

    host = KuzminKutuzovStaeckelPotential(ac=1.5, Delta=0.5)
    potential = tx.Multipole.from_potential(host, 16)
    stars = random_stars(potential, 100, low=0.5, high=3, fastest=0.7)
    frequencies, angles = by_galpy(
        lambda aa: aa.actionAngleStaeckel(pot=host, delta=0.5, c=True, order=200), stars
    )
    found = tx.StaeckelFudge(potential, tx.Foci.fixed(-1.25, -1.25))(stars, angles=True)
    assert_allclose(found.frequencies * AS_GALPY, frequencies, rtol=1e-3)
    assert apart(found.angles * AS_GALPY, angles).max() < 1e-3


def test_both_finders_have_the_same_zero_points(exact):
    stars = random_stars(exact.potential, 800, low=0.1, high=10)
    true = exact(stars, angles=True)
    slow = tx.GeneratingFunction(exact.potential)
    found = slow(stars, angles=True)
    assert_array_equal(found.J, slow(stars).J)
    assert_array_equal(true.J, exact(stars).J)
    for family in range(4):
        rows = found.converged & (true.family == family)
        assert rows.sum() > 0.4 * np.sum(true.family == family)
        assert np.median(abs(found.frequencies / true.frequencies - 1)[rows]) < 1e-3
        errors = apart(found.angles, true.angles, true.angle_periods)[rows]
        assert np.quantile(errors, 0.9, axis=0).max() < 0.05


@pytest.mark.parametrize("order", [(1, 0, 2), (2, 1, 0), (1, 2, 0)])
def test_angles_follow_the_axes_when_those_are_relabelled(exact, order):
    order = list(order)
    stars = random_stars(exact.potential, 200, low=0.2, high=5)
    turned = tx.Multipole.from_potential(lambda x: exact.potential(x[:, np.argsort(order)]), 12)
    found = tx.StaeckelFudge(turned)(stars[:, [*order, *np.add(order, 3)]], angles=True)
    true = exact(stars, angles=True)
    assert np.nanquantile(apart(found.angles, true.angles, true.angle_periods), 0.95) < 0.01


SPECIAL = {
    "x axis": [1.5, 0, 0, 0.2, 0, 0],
    "at rest on it": [0.5, 0, 0, 0, 0, 0],
    "through the centre": [0, 0, 0, 0.3, 0.2, 0.1],
    "plane z = 0": [2, 0, 0, 0.1, 0.45, 0],
    "box in that plane": [1, 0.2, 0, 0, 0.05, 0],
    "plane x = 0": [0, 2, 0, 0, 0.1, 0.45],
    "plane y = 0": [1, 0, 0.1, 0.1, 0, 0.02],
    "at a turning point": [1, 0.5, 0.3, 0, 0, 0],
    "crossing the z axis": [0, 0, 1.5, 0.2, 0.3, 0.1],
}


@pytest.mark.parametrize("star", SPECIAL.values(), ids=SPECIAL)
def test_special_stars_have_the_frequencies_of_their_neighbours(exact, star):
    nearby = exact(star + 1e-3 * np.array([0.3, 0.5, 0.7, 0.4, 0.2, 0.6]), angles=True)
    found = exact(star, angles=True)
    assert_allclose(found.frequencies, nearby.frequencies, rtol=0.01)
    moves = found.J > 1e-6
    assert apart(found.angles, nearby.angles, found.angle_periods)[moves].max() < 0.1


def test_a_circular_orbit_has_the_epicyclic_frequency():
    """In Plummer's sphere Ω² = (1 + r²)^(-3/2), and κ²/Ω² = (4 + r²)/(1 + r²)."""
    omega = 5**-0.75
    star = [2, 0, 0, 0, 2 * omega, 0]
    found = tx.SphericalActions(tx.profiles.Plummer())(star, angles=True)
    assert_allclose(found.frequencies, omega * np.array([np.sqrt(8 / 5) / 2, 1, 1]), rtol=1e-4)


def test_a_closed_loop_is_right_or_flagged(exact):
    def star(speed):
        return [0, 2, 0, -speed, 0, 0]

    speed = minimize_scalar(
        lambda v: exact(star(v)).J[0], bounds=(0.4, 0.7), options={"xatol": 1e-9}
    ).x
    nearby = exact(np.add(star(speed), 1e-3), angles=True).frequencies
    assert_allclose(exact(star(speed), angles=True).frequencies, nearby, rtol=0.01)
    slow = tx.GeneratingFunction(exact.potential)(star(speed), angles=True)
    assert not slow.converged or np.allclose(slow.frequencies, nearby, rtol=0.01)


@pytest.mark.parametrize("kind", [tx.StaeckelFudge, tx.GeneratingFunction])
def test_stars_with_no_angles_are_flagged(exact, kind):
    unstable_axes = [[0, 2, 0, 0, 0, 0], [0, 0, 2, 0, 0, 0]]
    stars = [[1, 0, 0, 0, 9, 0], [np.nan] * 6, *unstable_axes]
    found = kind(exact.potential)(stars, angles=True)
    assert np.isnan(found.frequencies).all()
    assert np.isnan(found.angles).all()
    assert not found.converged.any()
    assert kind(exact.potential)(np.empty((0, 6)), angles=True).angles.shape == (0, 3)


def test_the_frequency_map_shows_each_family(exact):
    stars = random_stars(exact.potential, 500, low=0.1, high=10)
    ax = tx.plot.frequency_map(exact(stars, angles=True), Figure().subplots())
    assert [len(points.get_offsets()) for points in ax.collections] == list(
        np.bincount(exact(stars).family)
    )
    with pytest.raises(ValueError, match="angles=True"):
        tx.plot.frequency_map(exact(stars))


@pytest.mark.parametrize("shape", [{"c": 0.6}, {"b": 0.6, "c": 0.6}])
def test_little_spin_about_an_axis_of_symmetry_is_right_or_flagged(shape):
    finder = tx.StaeckelFudge(tx.profiles.PerfectEllipsoid(**shape))
    stars = np.tile([1, 0, 0.5, 0.1, 0, 0.5], (8, 1))
    stars[:, 4] = [1e-4, 3e-5, 1e-5, 1e-6, 1e-7, 1e-8, 1e-10, 0]
    found = finder(stars, angles=True)
    assert found.converged[0]
    assert abs(found.frequencies[found.converged] / found.frequencies[0] - 1).max() < 0.003


def test_nearly_radial_orbits_of_a_point_mass_are_right_or_flagged():
    stars = np.tile([1.0, 0, 0, 0.3, 0, 0], (13, 1))
    stars[:, 4] = stars[:, 5] = np.geomspace(0.1, 1e-7, 13)
    found = tx.SphericalActions(tx.Multipole.point_mass(1))(stars, angles=True)
    assert found.converged[:3].all()
    frequencies = found.frequencies[found.converged]
    assert_allclose(frequencies[:, 1], 2 * frequencies[:, 0], rtol=1e-4)


def test_angles_do_not_jump_if_the_axis_of_symmetry_is_y():
    finder = tx.StaeckelFudge(tx.profiles.PerfectEllipsoid(b=0.6, c=1))
    stars = random_stars(finder.potential, 400, low=0.5, high=3, fastest=0.7)
    times = np.arange(0, 3, 0.5)
    later = finder(tx.integrate_orbits(finder.potential, stars, times).reshape(-1, 6), angles=True)
    phases = later.angles - later.frequencies * np.tile(times, 400)[:, None]
    first = np.repeat(phases[:: len(times)], len(times), axis=0)
    assert np.nanmax(apart(phases, first, later.angle_periods)) < 0.1


def test_the_zero_point_is_zero_and_not_a_whole_period(isochrone):
    at_pericentre = tx.SphericalActions(isochrone)([1, 0, 0, 0, 0.5, 0.3], angles=True)
    assert_allclose(at_pericentre.angles, 0, atol=1e-6)
