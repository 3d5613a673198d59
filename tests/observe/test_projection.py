import numpy as np
import pytest
import truths
from numpy.testing import assert_allclose

import triaxial as tx
from triaxial.model.shapes import axis_ratios
from triaxial.observe.intrinsic import intrinsic
from triaxial.observe.projection import isophote_image
from triaxial.potential import formulas


def test_axis_ratios_of_similar_ellipsoids():
    b, c = axis_ratios(truths.hernquist_density(b=0.7, c=0.3), np.array([0.01, 1, 50]), "density")
    assert_allclose([b, c], [[0.7] * 3, [0.3] * 3], rtol=1e-4)


def test_a_contour_that_does_not_close_is_reported():
    with pytest.warns(tx.ResolutionWarning, match="no closed contour"):
        assert np.isnan(axis_ratios(truths.hernquist_density(c=0.001), np.ones(1), "density")[1])


def test_similar_ellipsoids_project_to_similar_ellipses():
    theta, phi, h = np.pi / 4, np.pi / 4, np.sqrt(0.5)
    fits = tx.fit_isophotes(tx.project(truths.hernquist_density(b=0.7, c=0.4), theta, phi))
    sky = np.array([[-h, h, 0], [-0.5, -0.5, h]])
    squares, axes = np.linalg.eigh(sky @ np.diag([1, 0.49, 0.16]) @ sky.T)
    assert_allclose(fits.ellipticity, 1 - np.sqrt(squares[0] / squares[1]), atol=1e-4)
    assert_allclose(fits.position_angle, np.degrees(np.arctan(axes[1, 1] / axes[0, 1])), atol=0.01)
    assert abs(fits.twist) < 0.01
    assert abs(fits.a4).max() < 1e-4


def test_a4_of_a_known_contour():
    def density(x):
        shape = 1 + 0.03 * np.cos(4 * np.arctan2(x[:, 1] / 0.6, x[:, 0]))
        return np.exp(-np.hypot(x[:, 0], x[:, 1] / 0.6) / shape - x[:, 2] ** 2)

    assert_allclose(tx.fit_isophotes(tx.project(density, 0, 0)).a4, 0.03, atol=1e-3)


def test_projected_isochrone_model_matches_its_density(isochrone):
    model = tx.Model(tx.BinneyIsochrone(), tx.SphericalActions(isochrone))
    found, true = (
        tx.project(item, 1.0, 2.0, pixels=15) for item in (model, formulas.isochrone_density())
    )
    assert_allclose(found.surface_density, true.surface_density, rtol=1e-3)
    assert true.polar_surface_density[0, 0] == pytest.approx(1 / (3 * np.pi), rel=1e-3)
    assert "misalignment" not in tx.fit_isophotes(found)


def test_position_angles_of_the_weh_model(weh_image):
    angles = tx.fit_isophotes(weh_image, [0.11, 0.53, 1.04, 2.04]).position_angle
    assert_allclose(angles, [23.9, 19.0, 16.0, 13.0], atol=0.3)  # an independent implementation


@pytest.mark.parametrize(("rotation", "misalignment"), [((1, 0), 0), ((0, 1), 90)])
def test_misalignment_seen_along_the_intermediate_axis(weh, rotation, misalignment):
    image = tx.project(weh.rotating(*rotation), np.pi / 2, np.pi / 2, pixels=4, accuracy=0.5)
    assert_allclose(tx.fit_isophotes(image).misalignment, misalignment, atol=0.5)


@pytest.mark.parametrize("delta1_squared", [0.3, -0.1], ids=["in order", "relabelled"])
def test_the_table_has_the_streaming_of_every_octant(flattened, delta1_squared):
    foci = tx.Foci(np.zeros(1), np.array([delta1_squared]), np.array([0.4]), "fixed")
    model = tx.Model(tx.WilliamsEvans(), tx.StaeckelFudge(flattened, foci)).rotating(0.8, -0.5)
    table = intrinsic(model, accuracy=0.5, span=(0.5, 2))
    points = table.grid.unfold(table.grid.points) * table.grid.signs
    direct = model.moments(points[-1].reshape(-1, 3), 0.5).mean_velocity.values
    assert abs(direct).max() > 0.01
    assert_allclose(table.velocities.mean[-1].reshape(-1, 3), direct, atol=1e-8)


@pytest.mark.parametrize("kind", ["cusp", "edge", "large"])
def test_the_quick_image_has_the_isophotes_of_the_whole(kind, flattened):
    df = {
        "cusp": tx.WilliamsEvans(d0=1.0, qz=0.4),
        "edge": lambda J: np.maximum(1.5 - J @ [1, 1, 2], 0) ** 3,
        "large": tx.BinneyIsochrone(1.3, 1.6, scale_radius=30),
    }[kind]
    model, sizes = tx.Model(df, tx.StaeckelFudge(flattened), scale_radius=1), [0.1, 0.5, 1]
    quick = tx.fit_isophotes(isophote_image(model, 0.8, 0.7, 0.1, 1), sizes)
    whole = tx.fit_isophotes(tx.project(model, 0.8, 0.7, extent=1, pixels=2), sizes)
    assert_allclose(quick.surface_density, whole.surface_density, rtol=2e-3)
    assert_allclose(quick.ellipticity, whole.ellipticity, atol=1e-3)
    assert_allclose(quick.position_angle, whole.position_angle, atol=0.1)


def test_bad_views_are_refused(weh, weh_image):
    with pytest.raises(ValueError, match="radians"):
        tx.project(weh, 45, 45)
    with pytest.raises(ValueError, match="outside"):
        tx.fit_isophotes(weh_image, 1e3)
