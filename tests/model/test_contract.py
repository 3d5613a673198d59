"""What every model promises, however it was made."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import trapezoid
from scipy.stats import qmc

import triaxial as tx
from triaxial.support.arrays import direction

pytestmark = pytest.mark.xdist_group("contract")
POINTS = np.array([[0.5, 0.2, 0.1], [0.3, 1.0, 0.8], [2.5, 0.0, 1.0]])
LIGHT = tx.MGE([2000, 1000, 400, 100], [3, 6, 12, 24], 0.8)


def fit(**options):
    camera = tx.Instrument(3.0, 6, psf=1.5)
    data = tx.Kinematics(camera, np.tile([0, 200], (36, 1)), np.full((36, 2), 10))
    return (
        tx.Galaxy(LIGHT, data, "20 Mpc").fit(p=0.95, q=0.7, u=0.97, resolution=0.8, **options).model
    )


def two_parts(**settings):
    parts = {"stars": tx.WilliamsEvans(), "halo": tx.BinneyIsochrone(mass=3, scale_radius=3)}
    return tx.relax(parts, "spherical", **settings)


def not_averaged():
    with pytest.warns(tx.ResolutionWarning, match="radial pressure changes"):
        return tx.match(tx.profiles.Dehnen(gamma=1, b=0.9, c=0.7), averaged=False)


SOUND = {
    "relaxed": lambda request: request.getfixturevalue("weh"),
    "matched": lambda _: not_averaged(),
    "averaged": lambda _: tx.match(tx.profiles.Dehnen(gamma=1, b=0.8, c=0.6), periods=10),
    "fitted": lambda _: fit(smoothing=1),
    "tracer": lambda request: request.getfixturevalue("tracer"),
    "composite": lambda _: two_parts(),
}
#: A tracer has no aim to miss, so it is not among these.
UNSOUND = {
    "relaxed": lambda: tx.relax(tx.WilliamsEvans(d0=1.0, qz=0.4), max_iterations=2),
    "matched": lambda: tx.match(tx.profiles.Dehnen(gamma=2, b=0.5, c=0.3), resolution=0.5),
    "fitted": lambda: fit(smoothing=100),  # too stiff to meet the light
    "composite": lambda: two_parts(max_iterations=2),
}


@pytest.fixture(scope="module", params=SOUND)
def model(request):
    return SOUND[request.param](request)


@pytest.fixture(scope="module")
def sample(model):
    return model.sample(20_000, seed=1)


def test_the_density_holds_the_mass(model):
    assert model.mass_in_density == pytest.approx(model.mass, rel=0.02)
    assert model.enclosed_mass(model.radius_holding(0.5)) == pytest.approx(model.mass / 2, rel=0.03)


def test_the_moments_are_those_of_f(model):
    """The reference is a quasi-Monte Carlo sum of `model.f` over a ball of velocities."""
    found = model.moments(POINTS)
    assert_allclose(found.density, model.density(POINTS), rtol=1e-3)
    assert_allclose(found.family_density.sum("family"), found.density, rtol=1e-9)
    for i, point in enumerate(POINTS):
        escape = np.sqrt(2 * (model.potential.escape_energy - model.potential(point)))
        fraction, up, turn = qmc.Sobol(3, seed=i).random_base2(13 if model.averaged else 16).T
        speed = escape * fraction
        v = speed[:, None] * direction(np.arccos(2 * up - 1), 2 * np.pi * turn)
        f = model.f(np.hstack([np.broadcast_to(point, v.shape), v]))
        weight = f * 4 * np.pi * speed**2 * escape / len(speed)
        second = (v.T * weight) @ v / weight.sum()
        assert weight.sum() == pytest.approx(found.density.values[i], rel=0.02)
        assert_allclose(found.second_moment[i], second, atol=0.02 * np.trace(second) / 3)


def test_a_sample_has_the_mass_the_size_and_the_virial_balance(model, sample):
    xv, mass = sample
    assert mass.sum() == pytest.approx(model.mass, rel=0.03)
    inside = np.linalg.norm(xv[:, :3], axis=1) < model.radius_holding(0.5)
    assert inside.mean() == pytest.approx(0.5, abs=0.015)
    virial = -np.sum(xv[:, :3] * model.potential.acceleration(xv[:, :3]))
    assert np.sum(xv[:, 3:] ** 2) == pytest.approx(virial, rel=0.03)


def test_the_image_is_the_integral_along_the_line_of_sight(model):
    theta, phi = 1.0, 0.6
    image = tx.project(model, theta, phi, extent=2, pixels=40).isel(x=30, y=26)
    towards = np.array([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)])
    sky_x = np.array([-np.sin(phi), np.cos(phi), 0])
    place = float(image.x) * sky_x + float(image.y) * np.cross(towards, sky_x)
    depth = np.sinh(np.linspace(-7, 7, 201))
    column = trapezoid(model.density(place + depth[:, None] * towards), depth)
    assert image.surface_density.item() == pytest.approx(column, rel=0.01)


def test_a_saved_model_is_the_same_model(model, sample, tmp_path):
    model.save(tmp_path / "model.nc")
    again, stars = tx.load(tmp_path / "model.nc"), sample[0][:500]
    assert repr(again) == repr(model)
    assert_allclose(again.f(stars), model.f(stars), rtol=1e-9)
    assert_allclose(again.potential(POINTS), model.potential(POINTS), rtol=1e-12)


def flags(model, folder):
    """Gather `converged` from all that should carry it."""
    model.save(folder / "model.nc")
    stars = tx.initial_conditions(model, 2000, seed=1)
    return {
        "model": model.converged,
        "repr": "NOT converged" not in repr(model),
        "file": tx.load(folder / "model.nc").converged,
        "moments": bool(model.moments(POINTS).attrs["converged"]),
        "image": bool(tx.project(model, 1.0, 0.6, pixels=8).attrs["converged"]),
        "particles": stars.converged,
        "run": tx.evolve(stars, [0, 0.01], l_max=2).converged,
    }


def test_a_sound_model_is_converged_everywhere(model, tmp_path):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* is not steady")  # which is no part of that flag
        assert [name for name, flag in flags(model, tmp_path).items() if not flag] == []


@pytest.mark.parametrize("kind", UNSOUND)
def test_a_model_that_missed_its_aim_says_so_everywhere(kind, tmp_path):
    with pytest.warns((tx.ConvergenceWarning, tx.ResolutionWarning)):
        model = UNSOUND[kind]()
    with pytest.warns(tx.ConvergenceWarning, match="plain arrays"):
        model.sample(10, seed=1)
    with warnings.catch_warnings(action="ignore"):
        assert [name for name, flag in flags(model, tmp_path).items() if flag] == []
