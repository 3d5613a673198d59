"""Regular, resonant and chaotic orbits, in potentials where the answer is known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import triaxial as tx
from triaxial.chaos.lines import nearest, strongest


def test_a_line_is_found_between_the_bins():
    t = np.arange(1000) / 1000
    series = 5 + np.sin(2 * np.pi * 61.37 * t + 1) + 0.9 * np.sin(2 * np.pi * 140.8 * t)
    assert strongest(series) == pytest.approx(61.37, abs=1e-4)
    assert nearest(series, np.array(120.0)) == pytest.approx(140.8, abs=1e-4)


def test_a_staeckel_potential_has_next_to_no_chaos_or_resonance(tracer):
    found = tracer.chaos([1.0], n=100, seed=1)
    # Each rate is about 0.5% (benchmarks/angles.py), so these 300 stars could have up to five.
    assert found.total_share.sel(kind="chaotic") < 0.02
    assert found.total_share.sel(kind="resonant") < 0.02
    assert found.f_scatter.sel(kind="regular") < 0.002
    assert_allclose(found.share.sum("kind"), 1)


def test_a_heavy_point_mass_makes_most_boxes_chaotic(tracer):
    stars, _ = tracer.sample(2000, seed=1)
    boxes = stars[(tracer.finder(stars).family == 0) & (np.linalg.norm(stars[:, :3], axis=1) < 1.5)]
    with_hole = tracer.potential + tx.Multipole.point_mass(0.03)
    assert np.mean(tx.classify_orbits(with_hole, boxes[:32]).kind == "chaotic") > 0.6


def test_the_banana_of_the_logarithmic_potential_is_resonant():
    """Miralda-Escudé & Schwarzschild (1989) find that in a cusp it has two swings in z for one in x."""
    cusp = tx.Multipole.from_potential(
        lambda x: 0.5 * np.log(1e-4 + np.sum((x / [1, 0.9, 0.7]) ** 2, axis=1)), 12
    )
    found = tx.classify_orbits(cusp, [0.87, 0, 0.35, 0, 0, 0]).isel(star=0)
    assert found.kind == "resonant"
    assert found.resonance.values.tolist() == [2, 0, -1]


def test_a_sphere_is_regular_although_its_frequencies_are_equal(isochrone):
    stars = np.random.default_rng(0).normal(size=(16, 6)) * np.repeat([1, 0.2], 3)
    found = tx.classify_orbits(isochrone, stars)
    assert set(found.kind.values) == {"regular"}
    assert_allclose(found.frequencies[:, 0], (-2 * isochrone.energy(stars)) ** 1.5, rtol=1e-5)


def test_an_orbit_through_a_point_mass_is_lost():
    with pytest.warns(tx.ConvergenceWarning, match="1 of 2 orbits"):
        found = tx.classify_orbits(
            tx.Multipole.point_mass(1), [[1, 0, 0, 0, 0, 0], [1, 0, 0, 0, 0.8, 0.1]]
        )
    assert found.kind.values.tolist() == ["lost", "regular"]


def test_turning_an_orbit_about_an_axis_of_symmetry_changes_nothing(tmp_path):
    oblate = tx.profiles.PerfectEllipsoid(c=0.6)
    found = tx.classify_orbits(oblate, [[0.5, 0.4, 0.3, 0, 0, 0], [0.41**0.5, 0, 0.3, 0, 0, 0]])
    assert found.kind.values.tolist() == ["regular"] * 2
    assert not found.is_tube.any()
    tx.save(found, tmp_path / "orbits.nc")
    assert tx.load(tmp_path / "orbits.nc").equals(found)
