"""Potentials and models that know their units, against galpy and closed forms."""

import numpy as np
import pytest
from astropy import constants
from astropy import units as u
from galpy import potential as galpy
from numpy.testing import assert_allclose

import triaxial as tx

KM_S = u.km / u.s
HALO = tx.profiles.NFW.from_m200(1e12, 10)
BALL = tx.profiles.Plummer(mass="5e10 Msun", scale_radius="3 kpc")
STAR = [8, 0, 1] * u.kpc, [60, 200, 30] * KM_S


def ball_speed(r):
    return np.sqrt(constants.G * 5e10 * u.Msun * r**2 / (r**2 + 9 * u.kpc**2) ** 1.5).to(KM_S)


def their_ball(ro=8.0, vo=220.0):
    return galpy.PlummerPotential(amp=5e10 * u.Msun, b=3 * u.kpc, ro=ro, vo=vo)


@pytest.fixture(scope="module")
def model():
    return tx.match(BALL)


def test_a_potential_takes_quantities_and_returns_them():
    potential, r = BALL.potential, 4000 * u.pc
    x = [0, 0, 1] * r
    assert u.allclose(potential.circular_speed(r), ball_speed(r), rtol=1e-5)
    assert u.allclose(potential(x), -constants.G * 5e10 * u.Msun / (5 * u.kpc), rtol=1e-5)
    assert u.allclose(potential.acceleration(x)[2], -(ball_speed(r) ** 2) / r, rtol=1e-5)
    assert u.allclose(
        potential.density(x), 3 * 5e10 * 9 / (4 * np.pi * 5**5) * u.Msun / u.kpc**3, rtol=1e-3
    )


def test_actions_are_those_of_an_isochrone():
    mass, b = 1e11 * u.Msun, 2 * u.kpc
    isochrone = tx.from_galpy(galpy.IsochronePotential(amp=mass, b=b, ro=8.0, vo=220.0))
    x, v = STAR
    gm, L = constants.G * mass, np.linalg.norm(np.cross(x, v))
    energy = v @ v / 2 - gm / (b + np.sqrt(b * b + x @ x))
    radial = gm / np.sqrt(-2 * energy) - (L + np.sqrt(L * L + 4 * gm * b)) / 2
    found = tx.StaeckelFudge(isochrone)(STAR, angles=True)
    assert u.allclose(found.for_df[0], radial, rtol=0.01)
    assert u.allclose(2 * found.frequencies[0], (-2 * energy) ** 1.5 / gm, rtol=0.01)


def test_an_orbit_closes_in_its_period():
    r = 8 * u.kpc
    start = [1, 0, 0] * r, [0, 1, 0] * ball_speed(r)
    x, v = tx.integrate_orbits(BALL, start, [0, 1] * (np.pi * r / ball_speed(r)).to(u.Myr))
    assert u.allclose(x[1], -start[0], atol=5 * u.pc)
    assert u.allclose(v[1], -start[1], atol=0.1 * KM_S)


def test_plain_numbers_keep_their_meaning_but_km_per_s_are_queried():
    finder = tx.StaeckelFudge(HALO)
    with pytest.warns(tx.DataWarning, match="look like km/s"):
        finder([8, 0, 0, 0, 200, 0])
    speed = HALO.potential.circular_speed(8.0)
    assert finder([8, 0, 0, 0, speed, 0]).J[1] == pytest.approx(8 * speed, rel=1e-3)


def test_a_potential_with_no_units_refuses_quantities():
    with pytest.raises(TypeError, match="has no units"):
        tx.StaeckelFudge(tx.profiles.Plummer())(STAR)


def test_a_model_takes_quantities(model):
    found = model.moments([0, 0, 4] * u.kpc)
    assert found.sigma_r.units == "km / s"
    sigma = np.sqrt(constants.G * 5e10 * u.Msun / (6 * 5 * u.kpc))
    assert found.sigma_r.item() == pytest.approx(sigma.to_value(KM_S), rel=0.01)
    assert u.allclose(model.density([0, 0, 4] * u.kpc), BALL([0, 0, 4] * u.kpc), rtol=0.01)


@pytest.mark.parametrize("ro", [8.0, 1.0])
def test_sums_convert_in_either_order(ro):
    r = 8 * u.kpc
    both = np.hypot(HALO.potential.circular_speed(r), ball_speed(r))
    theirs = their_ball(ro, 30 * ro)
    ours = tx.from_galpy(theirs)
    for total in (
        HALO.potential + ours,
        ours + HALO.potential,
        (HALO + BALL).potential,
        HALO.potential + theirs,
    ):
        assert u.allclose(total.circular_speed(r), both, rtol=1e-4)
    speed = galpy.vcirc(tx.to_galpy(HALO) + their_ball(), r, phi=0, quantity=True)
    assert u.allclose(speed, both, rtol=1e-3)


def test_a_list_is_a_potential():
    listed, summed = (tx.StaeckelFudge(total)(STAR).J for total in ([HALO, BALL], HALO + BALL))
    assert u.allclose(listed, summed, rtol=1e-3)


def test_galpys_natural_units_do_not_mix_with_physical_ones():
    with pytest.raises(ValueError, match="needs its ro and vo"):
        HALO.potential + tx.from_galpy(galpy.PlummerPotential())


@pytest.mark.parametrize("given", ["potential", "density"])
def test_match_takes_a_potential_or_a_models_density(model, given):
    again = tx.match(getattr(model, given))
    x = [[0.3, 0, 0], [0, 3, 0], [0, 0, 12]] * u.kpc
    assert u.allclose(again.density(x), BALL(x), rtol=0.02)


def test_a_logarithm_is_not_taken_for_a_mass_in_silence():
    with pytest.warns(tx.DataWarning, match="logarithm"):
        tx.profiles.NFW.from_m200(12.5, 6)


def test_a_file_keeps_the_units(model, tmp_path):
    for item in (HALO.potential, tx.from_galpy(their_ball()), model):
        tx.save(item, tmp_path / "item.nc")
        assert tx.load(tmp_path / "item.nc").units.velocity == item.units.velocity
    assert_allclose(tx.load(tmp_path / "item.nc").mass, 5e10, rtol=0.01)


def test_foci_are_converted_and_a_df_in_other_units_is_refused(model):
    flat = BALL.replace(b=0.8, c=0.6).potential
    other = flat.in_units(1e10, 2.0)
    own, borrowed = (tx.StaeckelFudge(other, foci) for foci in (None, tx.Foci.from_potential(flat)))
    assert u.allclose(borrowed(STAR).J, own(STAR).J, rtol=1e-3)
    with pytest.raises(ValueError, match="but the potential is in"):
        tx.Model(model.df, own)


def test_galpys_potentials_in_a_list_may_differ_in_their_units():
    both = tx.StaeckelFudge([their_ball(), their_ball(1.0, 100.0)]).potential
    assert u.allclose(both.circular_speed(8 * u.kpc), 2**0.5 * ball_speed(8 * u.kpc), rtol=1e-4)
