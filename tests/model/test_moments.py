import numpy as np
import pytest
from numpy.testing import assert_allclose
from truths import random_points, table

import triaxial as tx
from triaxial.model.equilibrium import jeans_residual, virial_ratios
from triaxial.model.quadrature import VelocityRule
from triaxial.potential import formulas


def tensor_error(found, true):
    scale = np.sqrt(np.einsum("nii,njj->nij", true, true))
    return abs((found - true) / scale).max()


def test_perfect_ellipsoid_against_the_reference(tracer):
    rows = table("perfect_ellipsoid_moments")
    moments = tracer.moments(rows[:, :3])
    assert_allclose(moments.density, rows[:, 3], rtol=3e-3)
    assert (
        tensor_error(moments.dispersion.values, rows[:, [[4, 7, 8], [7, 5, 9], [8, 9, 6]]]) < 3e-3
    )
    assert_allclose(moments.family_density.sum("family"), tracer.density(rows[:, :3]), rtol=1e-12)


def test_accuracy_holds_at_other_points_and_improves_with_the_setting(tracer):
    x = random_points(200, low=0.05, high=50)
    best = tracer.moments(x, 5)
    errors = [
        abs(tracer.density(x, accuracy) / best.density.values - 1).max() for accuracy in (0.5, 1, 2)
    ]
    assert errors[0] > errors[1] > errors[2]
    assert errors[1] < 3e-3
    assert tensor_error(tracer.moments(x).dispersion.values, best.dispersion.values) < 3e-3


def test_fixed_rule_against_the_adaptive_integral(weh):
    x = [[0.05, 0.03, 0.04], [1, 0, 0], [3, 4, 5]]
    slow, fast = weh.adaptive_moments(x, tolerance=2e-3), weh.moments(x)
    assert_allclose(fast.density, slow.density, rtol=3e-3)
    assert tensor_error(fast.second_moment.values, slow.second_moment.values) < 6e-3
    with pytest.warns(tx.ConvergenceWarning, match="max_evaluations"):
        weh.adaptive_moments(x[0], tolerance=1e-7, max_evaluations=1000)


def test_isotropic_isochrone_in_its_own_potential(isochrone):
    x = np.vstack([random_points(30), np.zeros(3)])
    moments = tx.Model(tx.BinneyIsochrone(), tx.SphericalActions(isochrone)).moments(x)
    assert_allclose(moments.density, formulas.isochrone_density()(x), rtol=2e-4)
    assert_allclose(moments.anisotropy, 0, atol=1e-3)


def test_a_tracer_in_a_staeckel_potential_is_an_exact_equilibrium(tracer):
    assert tracer.mass_in_density == pytest.approx(1, abs=1e-3)
    assert_allclose(virial_ratios(tracer, 1), 1, atol=2e-3)
    assert abs(jeans_residual(tracer, random_points(4, low=0.3, high=3), 3)).max() < 0.01


def test_tilt_follows_the_ellipsoidal_coordinates(tracer):
    x = np.array([0.3, 0.2, 0.25])
    along_lambda = np.linalg.eigh(np.diag([0.64, 0.28, 0]) + np.outer(x, x))[1][:, -1]
    expected = np.degrees(np.arccos(abs(along_lambda @ x) / np.linalg.norm(x)))
    assert tracer.moments(x).tilt.item() == pytest.approx(expected, abs=0.1)


@pytest.mark.parametrize("shape", [(0.9, 0.8), (1, 1), (1, 0.8), (0.8, 0.8), (1 - 1e-7, 1 - 2e-7)])
def test_axes_planes_and_the_origin_are_limits(shape):
    model = tx.Model(
        tx.BinneyIsochrone(1.2, 1.2), tx.StaeckelFudge(formulas.isochrone_potential(1, 1, *shape))
    )
    x = np.array([[0, 0, 0], *np.eye(3), *(1 - np.eye(3)), [0, 0, -20]])
    on, near = model.moments(x), model.moments(x + 1e-6)
    assert_allclose(on.density, near.density, rtol=2e-3)
    assert tensor_error(on.dispersion.values, near.dispersion.values) < 3e-3


def test_contours_in_a_core_do_not_depend_on_the_quadrature(perfect):
    model = tx.Model(tx.BinneyIsochrone(1.3, 1.6), tx.StaeckelFudge(perfect))
    shapes = [model.axis_ratios([0.1, 0.15], accuracy).to_array() for accuracy in (1, 1.5, 3)]
    assert np.ptp(shapes, axis=0).max() < 0.01


def test_the_centre_of_a_cusp_is_infinitely_dense(weh):
    moments = weh.moments([0, 0, 0])
    assert weh.density([0, 0, 0]) == moments.density.item() == np.inf
    assert abs(moments.dispersion).max() < 1e-4


def test_forms_of_input(tracer):
    assert tracer.density([]).shape == (0,)
    assert tracer.moments(np.empty((0, 3))).dispersion.shape == (0, 3, 3)
    assert tracer.density(np.float32([1, 2, 3])) == tracer.density([[1, 2, 3]])[0]
    for x, cause in (([1, 2], "shape"), ([[1, 2, 3], [1, np.nan, 3]], "row 1")):
        with pytest.raises(ValueError, match=cause):
            tracer.density(x)


@pytest.mark.parametrize("host", [formulas.nfw_potential, formulas.logarithmic_potential])
def test_hosts_of_infinite_mass_hold_tracers(host):
    sphere, flat = (
        tx.Model(tx.SandersBinney(p=-6), tx.StaeckelFudge(phi))
        for phi in (host(), host(b=0.95, c=0.9))
    )
    assert_allclose([sphere.mass_in_density, *virial_ratios(sphere, 1)], 1, atol=2e-3)
    assert flat.mass_in_density == pytest.approx(1, abs=0.01)


def test_rotation_changes_the_mean_velocity_alone(tracer):
    x = np.array([[3, 0, 0], [0, -3, 0], [0, 0, 3], [0.01, 0, 0]])
    still, short, long = (tracer.rotating(*k).moments(x) for k in ((0, 0), (1, 0), (0, -0.5)))
    for moving in (short, long):
        assert moving[["density", "second_moment"]].equals(still[["density", "second_moment"]])
    assert not still.mean_velocity.any()
    assert np.all(np.cross(x, short.mean_velocity)[:2, 2] > 0.3)
    assert np.cross(x, long.mean_velocity)[2, 0] < -0.1
    assert abs(short.mean_velocity[3]).max() < 0.02  # boxes fill the centre
    with pytest.raises(ValueError, match="short_axis"):
        tracer.rotating(1.5)


def test_fully_rotating_isotropic_sphere_streams_at_half_its_mean_speed(isochrone):
    model = tx.Model(tx.BinneyIsochrone(), tx.SphericalActions(isochrone)).rotating(1)
    depth = -isochrone([1, 0, 0])
    v = np.sqrt(2 * depth) * (np.arange(2000) + 0.5) / 2000
    f = tx.BinneyIsochrone()(np.outer((2 * depth - v * v) ** -0.5 - 1, [1, 0, 0]))
    assert_allclose(
        model.moments([1, 0, 0]).mean_velocity[0],
        [0, 0.5 * np.average(v, weights=f * v * v), 0],
        rtol=3e-3,
        atol=1e-8,
    )


def test_the_number_of_speeds_does_not_change_across_a_core(isochrone):
    points = np.outer(np.geomspace(1e-3, 0.5, 30), [0.6, 0, 0.8])
    for accuracy in np.linspace(0.5, 4, 351):
        counts, _, _ = VelocityRule(accuracy).speeds(isochrone, points, core=0.6)
        assert np.ptp(counts) == 0


@pytest.mark.parametrize("r", [1e-5, 1e-3, 0.03])
def test_the_speeds_resolve_stars_that_are_barely_unbound_from_a_hole(r):
    from scipy.integrate import quad

    potential = tx.profiles.Plummer().potential + tx.Multipole.point_mass(0.003)
    cut, top = np.sqrt(2 * 0.003 / r), np.sqrt(-2 * potential([r, 0, 0]))

    def f(v):
        return np.exp(-abs(v * v - cut * cut) / 0.1)

    _, speed, weight = VelocityRule().speeds(potential, np.array([[r, 0.0, 0.0]]))
    near = np.sqrt(max(cut * cut - 3, 0))
    expected = sum(quad(lambda v: f(v) * v * v, *ends)[0] for ends in ((near, cut), (cut, top)))
    assert weight @ f(speed) == pytest.approx(expected, rel=0.01)
