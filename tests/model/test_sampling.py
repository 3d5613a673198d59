import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import triaxial as tx
from triaxial.model import sampling
from triaxial.model.equilibrium import volume_grid
from triaxial.nbody.measures import aligned_ratios

N = 200_000


@pytest.fixture(scope="module")
def spinning(weh):
    model = weh.rotating(0.7, 0.7)
    return model, *model.sample(N, seed=1)


def test_virial_theorem_on_each_axis(spinning):
    model, xv, mass = spinning
    assert_allclose(
        np.sum(xv[:, 3:] ** 2, 0),
        -np.sum(xv[:, :3] * model.potential.acceleration(xv[:, :3]), 0),
        rtol=0.04,
    )
    assert_allclose(mass, 1 / N)


def test_every_octant_is_filled_alike(spinning):
    counts = np.bincount((spinning[1][:, :3] > 0) @ [1, 2, 4])
    assert stats.chisquare(counts).pvalue > 1e-3


@pytest.mark.parametrize("radius", [0.2, 1.0, 5.0])
def test_particles_have_the_models_moments(spinning, radius):
    model, xv, _ = spinning
    points, volume = volume_grid(model, 6)
    points = np.vstack([points * [1, y, z] for y in (1, -1) for z in (1, -1)])
    moments, volume = model.moments(points), np.tile(volume, 4) / 4

    def statistics(x, mean, second):
        r2 = np.sum(x * x, axis=1, keepdims=True)
        stress = np.einsum("ni,nj,nij->nij", x, x, second).reshape(-1, 9) / r2
        values = np.hstack(
            [x * x / r2, np.einsum("nii->ni", second), stress, np.cross(x, mean)[:, ::2]]
        )
        return values * np.exp(-(np.log(r2 / radius**2) ** 2) / 4)

    fields = statistics(points, moments.mean_velocity.values, moments.second_moment.values)
    expected = (volume * moments.density.values) @ fields / model.mass_in_density
    drawn = statistics(xv[:, :3], xv[:, 3:], xv[:, 3:, None] * xv[:, None, 3:])
    assert np.all(abs(drawn.mean(0) - expected) < 4 * drawn.std(0) / np.sqrt(N))


def test_projected_particles_match_the_maps(spinning, weh_image):
    xv, h = spinning[1], np.sqrt(0.5)
    x, y, towards = np.array([[-h, h, 0], [-0.5, -0.5, h], [0.5, 0.5, h]])
    edges, v = np.linspace(-3, 3, 13), -xv[:, 3:] @ towards
    count, first, second = (
        np.histogram2d(xv[:, :3] @ y, xv[:, :3] @ x, [edges] * 2, weights=v**k)[0] for k in range(3)
    )
    sigma, expected = weh_image.dispersion.values, weh_image.surface_density.values * 0.25 * N
    for deviation in (
        (count - expected) / np.sqrt(expected),
        (first / count - weh_image.velocity.values) / sigma * np.sqrt(count),
        (np.sqrt(second / count - (first / count) ** 2) / sigma - 1) * np.sqrt(2 * count),
    ):
        assert np.sqrt(np.mean(deviation**2)) < 1.25
    assert abs(weh_image.velocity).max() > 0.05


@pytest.mark.parametrize("headroom", [1.2, 0.3], ids=["usual", "ceilings too low"])
def test_actions_follow_the_distribution_function(perfect, monkeypatch, headroom):
    monkeypatch.setattr(sampling, "_HEADROOM", headroom)
    model = tx.Model(lambda J: np.exp(-J @ [4, 2, 6]), tx.StaeckelFudge(perfect))
    actions = model.finder(model.sample(30_000, seed=2)[0]).J * [2, 2, 6]
    assert min(stats.kstest(column, "expon").pvalue for column in actions.T) > 1e-3


def test_seeds_and_sizes(tracer):
    assert_array_equal(tracer.sample(5, seed=1)[0], tracer.sample(5, seed=1)[0])
    assert not np.any(tracer.sample(5, seed=1)[0] == tracer.sample(5, seed=2)[0])
    assert [tracer.sample(n)[0].shape for n in (0, 1)] == [(0, 6), (1, 6)]
    with pytest.raises(ValueError, match="n must be"):
        tracer.sample(-1)


def test_shape_of_a_gaussian_cloud():
    cloud = np.random.default_rng(0).normal(size=(200_000, 3)) * [1, 0.7, 0.4]
    assert_allclose(aligned_ratios(cloud, 0.75), [0.7, 0.4], rtol=0.02)
