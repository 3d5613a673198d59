"""Starting from particles. They are drawn here in closed form, or come from another code."""

import numpy as np
import pynbody
import pytest
from astropy import units as u
from numpy.testing import assert_allclose
from scipy.integrate import quad_vec
from scipy.spatial.transform import Rotation
from truths import ROOT, plummer_stars

import triaxial as tx
from triaxial.errors import OUT_OF_ORDER
from triaxial.nbody import asymmetry

AXES = np.array([1, 0.8, 0.6])
UNITS = tx.Units("1e11 Msun", "2 kpc")


def directions(count, rng):
    points = rng.normal(size=(count, 3))
    return points / np.linalg.norm(points, axis=1)[:, None]


def hernquist(count, seed=0, axes=AXES, sigma=0.2):
    """Return an ellipsoid of unit mass, with Gaussian velocities that are in no equilibrium."""
    rng = np.random.default_rng(seed)
    root = np.sqrt(rng.random(count))
    x = directions(count, rng) * (root / (1 - root))[:, None] * axes
    return np.hstack([x, sigma * rng.normal(size=x.shape)])


def hernquist_force(x):
    """Sum over homoeoids (Binney & Tremaine 2008, §2.5.3)."""

    def integrand(log_tau):
        tau = np.exp(log_tau)
        squares = AXES**2 + tau
        m = np.sqrt(np.sum(x * x / squares, axis=1, keepdims=True))
        return -tau * x / (squares * m * (1 + m) ** 3 * np.sqrt(squares.prod()))

    return quad_vec(integrand, -20, 25, epsrel=1e-6)[0]


def turned(xv, matrix):
    return (xv.reshape(-1, 3) @ matrix.T).reshape(-1, 6)


def test_the_force_of_a_hernquist_ellipsoid():
    xv = hernquist(400_000)
    potential = tx.Multipole.from_particles((xv, 1 / len(xv)))
    radii = np.geomspace(*np.quantile(np.linalg.norm(xv[:, :3], axis=1), [0.02, 0.9]), 300)
    x = directions(300, np.random.default_rng(1)) * radii[:, None]
    true = hernquist_force(x)
    error = np.linalg.norm(potential.acceleration(x) - true, axis=1) / np.linalg.norm(true, axis=1)
    assert error.max() < 0.02


@pytest.mark.parametrize("seed", range(8))
def test_noise_does_not_upset_the_order_of_the_axes(seed):
    """Two axes are equal, so without that prior noise would put them out of order at some radius."""
    parts = [
        hernquist(3000, 2 * seed + n, size * np.array([1, 1, 0.7])) for n, size in enumerate([1, 5])
    ]
    particles = tx.Particles(np.vstack(parts), 1 / 3000, np.repeat(["stars", "halo"], 3000))
    potential = particles.aligned().potential
    depths = potential.axis_depths(np.geomspace(0.01, 300, 30))
    assert np.diff(depths).max() < OUT_OF_ORDER
    assert np.median(depths[:, 0] - depths[:, 2]) > 0.03


def test_axes_that_are_truly_out_of_order_stay_so():
    xv = hernquist(20_000)[:, [1, 0, 2, 4, 3, 5]]
    potential = tx.Multipole.from_particles((xv, 1 / len(xv)))
    on_x, on_y = -potential.acceleration(np.eye(3)[:2]).diagonal()
    true_y, true_x = -hernquist_force(np.eye(3)[:2]).diagonal()
    assert on_x / on_y == pytest.approx(true_x / true_y, abs=0.02)
    with pytest.raises(tx.AxisOrderError):
        tx.GeneratingFunction(potential)


def test_aligning_undoes_a_turn_and_a_shift_and_mirrors_nothing():
    xv, shift = hernquist(40_000), np.array([30, -20, 5, 1, 2, -3])
    matrix = Rotation.random(rng=np.random.default_rng(3)).as_matrix()
    found = tx.Particles(turned(xv, matrix) + shift, 1 / len(xv)).aligned()
    assert_allclose(found.origin, shift, atol=0.02)
    assert_allclose(abs(found.axes @ matrix), np.eye(3), atol=0.06)
    assert np.linalg.det(found.axes) == pytest.approx(1)
    assert_allclose(
        turned(found.xv, found.axes.T) + found.origin, turned(xv, matrix) + shift, atol=1e-8
    )


def lopsided(xv):
    xv[:, 0] += 0.25 * np.linalg.norm(xv[:, :3], axis=1)


def twisted(xv):
    angle = np.arctan(np.linalg.norm(xv[:, :3], axis=1) - 1.5)
    xv[:, :3] = Rotation.from_rotvec(np.outer(angle, [0, 1, 0])).apply(xv[:, :3])


def tumbling(xv):
    xv[:, 3:] += np.cross([0, 0, 0.1], xv[:, :3])


@pytest.mark.parametrize("spoil", [lopsided, twisted, tumbling])
def test_what_symmetry_leaves_out_is_reported(spoil):
    xv = hernquist(40_000)
    asymmetry.warn_of(asymmetry.measure(xv, np.ones(len(xv))))  # the control, which gives none
    spoil(xv)
    with pytest.warns(tx.DataWarning, match=spoil.__name__):
        found = tx.Multipole.from_particles((xv, 1 / len(xv))).asymmetry
    if spoil is tumbling:
        assert found.pattern_speed.sel(i="z").item() == pytest.approx(0.1, abs=0.02)


def test_actions_and_chaos_are_one_call_each():
    stars = tx.Particles(plummer_stars(20_000), 1 / 20_000)
    found = stars.actions()
    bound = found.family != tx.Family.UNBOUND
    momentum = np.linalg.norm(np.cross(stars.xv[:, :3], stars.xv[:, 3:]), axis=1)
    assert bound.mean() > 0.99
    assert np.median(abs(found.J[bound, 1:].sum(axis=1) / momentum[bound] - 1)) < 0.02
    assert set(tx.classify_orbits(stars, stars.select(slice(3))).kind.values) <= {
        "regular",
        "resonant",
    }


def test_a_copy_of_a_rotating_sphere():
    xv = plummer_stars(30_000)
    momentum = np.cross(xv[:, :3], xv[:, 3:])[:, 2]
    xv[(momentum < 0) & (np.arange(len(xv)) % 2 == 0), 3:] *= -1  # Lynden-Bell's demon
    stars = tx.Particles(xv, 1 / len(xv), units=UNITS).aligned()
    model = tx.match(stars)
    copy = tx.initial_conditions(model, 60_000, seed=1)
    assert u.allclose(copy.units.velocity, UNITS.velocity)

    r = np.linalg.norm(copy.xv[:, :3], axis=1)
    shares = np.array([0.1, 0.5, 0.9])
    assert_allclose(np.quantile(r, shares), (shares ** (-2 / 3) - 1) ** -0.5, rtol=0.03)
    sense = np.sign(np.cross(copy.xv[:, :3], copy.xv[:, 3:])[:, 2])
    assert sense.mean() == pytest.approx(0.5, abs=0.04)


def test_particles_are_observed_as_a_plummer_sphere():
    stars = tx.Particles(plummer_stars(200_000), 1 / 200_000, units=UNITS)
    image = tx.project(stars, 1.0, 0.3, extent=2.0, pixels=10)
    R2 = (image.x**2 + image.y**2).transpose("y", "x").values
    assert_allclose(image.surface_density, 1 / (np.pi * (1 + R2) ** 2), rtol=0.2)
    assert np.mean(image.sigma_los**2 * np.sqrt(1 + R2)) == pytest.approx(3 * np.pi / 64, rel=0.02)


def test_a_mocks_errors_have_the_shot_noise():
    stars = tx.Particles(hernquist(100_000), 1e-5, units=UNITS)
    instrument = tx.Instrument(4.0, 12, psf=1.0, distance="20 Mpc")
    data = tx.mock_kinematics(stars, 1.0, 0.3, instrument, errors=[1e-3] * 4, noise=False)
    true = [0, 0.2 * UNITS.velocity.value, 0, 0]
    assert_allclose(np.std((data.values - true) / data.errors, axis=0), 1, atol=0.2)


def test_pynbody_takes_out_the_scale_factor_and_h():
    xv = plummer_stars(2000)
    snapshot = pynbody.new(dm=len(xv))
    snapshot.properties.update(
        a=0.5, h=0.7, omegaM0=0.3, omegaL0=0.7, boxsize=pynbody.units.Unit("1 Mpc a h**-1")
    )
    snapshot["pos"], snapshot["vel"], snapshot["mass"] = xv[:, :3] / 1e3 % 1, xv[:, 3:], 1.0
    for key, unit in ("pos", "Mpc a h**-1"), ("vel", "km s**-1 a**1/2"), ("mass", "1e6 Msol h**-1"):
        snapshot[key].units = unit
    x, v, mass = tx.read_particles(snapshot).physical()
    radii = np.median(np.linalg.norm(x, axis=1)), np.median(np.linalg.norm(xv[:, :3], axis=1))
    assert u.allclose(radii[0], radii[1] * 0.5 / 0.7 * u.kpc, rtol=0.02)
    hubble = 0.07 * np.sqrt(0.3 * 8 + 0.7) * u.km / u.s / u.kpc
    peculiar = (v - hubble * x).value
    assert_allclose(peculiar - peculiar[0], (xv[:, 3:] - xv[0, 3:]) * 0.5**0.5, atol=1e-4)
    assert u.allclose(mass.sum(), 2e9 / 0.7 * u.Msun, rtol=1e-3)


def test_a_copy_of_a_cold_collapse_has_its_radii_and_shapes():
    remnant = tx.read_particles(ROOT / "mocks/collapse.nc").aligned().bound()
    with pytest.warns(tx.ResolutionWarning):  # its outskirts are still flying apart, with β = 0.9
        model = tx.match(remnant)
    copy = tx.initial_conditions(model, 30_000, seed=1)
    theirs, ours = (
        tx.measure_particles(particles, [0.5, 0.75]).sel(component="all")
        for particles in (remnant, copy)
    )
    assert_allclose(ours.radius, theirs.radius, rtol=0.03)
    assert_allclose([ours.b, ours.c], [theirs.b, theirs.c], atol=0.03)


def test_a_centred_snapshot_of_pynbodys_stays_where_it_is():
    xv = plummer_stars(2000)
    snapshot = pynbody.new(dm=len(xv))
    snapshot.properties["boxsize"] = pynbody.units.Unit("50 Mpc")
    snapshot["pos"], snapshot["vel"], snapshot["mass"] = xv[:, :3] - 0.1, xv[:, 3:], 1.0
    for key, unit in ("pos", "kpc"), ("vel", "km s**-1"), ("mass", "Msol"):
        snapshot[key].units = unit
    x, v, _ = tx.read_particles(snapshot, centre=False).physical()
    assert_allclose(np.hstack([x.value + 0.1, v.value]), xv, atol=1e-5)


def test_particles_that_are_elsewhere_or_in_other_units_are_caught():
    xv = plummer_stars(2000)
    away = tx.Particles(xv + np.array([30, 0, 0, 0, 0, 0]), 1 / 2000)
    with pytest.raises(ValueError, match="not the origin"):
        tx.Multipole.from_particles(away)
    with pytest.raises(ValueError, match="of the mass is bound"):
        away.bound()
    x, v, mass = tx.Particles(xv, 1 / 2000, units=UNITS).physical()
    assert len(tx.Particles((x, v), mass).bound()) > 1950
    wrong = tx.Particles(
        np.hstack([x.value, v.value]), mass.value, units=tx.Units("1 Msun", "1 kpc")
    )
    with pytest.warns(tx.DataWarning, match="look like km/s"):
        wrong.actions()


def test_a_uniform_ball_is_centred():
    rng = np.random.default_rng(0)
    x = directions(20_000, rng) * np.cbrt(rng.random((20_000, 1)))
    found = tx.Particles(np.hstack([x, rng.normal(size=x.shape)]), 1.0).aligned()
    assert np.linalg.norm(found.origin[:3]) < 0.02


def test_the_isophotes_and_the_mge_of_particles():
    stars = tx.Particles(hernquist(50_000), 1 / 50_000, units=UNITS)
    isophotes = tx.fit_isophotes(tx.project(stars, np.pi / 2, np.pi / 2))
    assert isophotes.ellipticity.mean() == pytest.approx(0.4, abs=0.03)
    light = tx.MGE.from_particles(stars, np.pi / 2, np.pi / 2, "20 Mpc", 5 * u.Msun / u.Lsun)
    assert np.median(light.q) == pytest.approx(0.6, abs=0.03)
    assert light.luminosities("20 Mpc").sum() == pytest.approx(2e10, rel=0.05)
