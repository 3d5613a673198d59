from itertools import permutations

import numba
import numpy as np
import pytest
import truths
from numpy.testing import assert_allclose, assert_array_equal
from truths import action_error, random_stars, table

import triaxial as tx
from triaxial.actions.loops import closed_loops
from triaxial.potential import formulas


def test_closed_loops_match_the_reference(flattened):
    energy, alpha, beta = table("foci").T
    delta, _ = closed_loops(flattened, 0.9 * (-1 / energy - 1))
    assert_allclose(delta, np.column_stack([beta - alpha, -1 - beta]), rtol=3e-4)


def test_default_foci_of_the_perfect_ellipsoid_are_its_own(perfect):
    foci = tx.Foci.from_potential(perfect)
    inside = foci.energy < -1e-3
    assert_allclose(foci.delta1_squared[inside], 0.36, rtol=1e-3)
    assert_allclose(foci.delta2_squared[inside], 0.28, rtol=1e-3)


@pytest.mark.parametrize("name", ["perfect", "flattened"])
def test_foci_left_out_below_r_min_change_no_action_beyond_it(name, request):
    potential = request.getfixturevalue(name)
    whole, short = (tx.Foci.from_potential(potential, r_min=r) for r in (0, 0.02))
    assert len(short.energy) < len(whole.energy)
    stars = np.random.default_rng(0).normal(size=(200, 6)) * np.repeat([1, 0.03], 3)
    stars[:, :3] *= 0.02 / np.linalg.norm(stars[:, :3], axis=1, keepdims=True)
    assert_allclose(*(tx.StaeckelFudge(potential, f)(stars).J for f in (short, whole)), rtol=1e-9)


def test_a_shell_does_not_depend_on_its_neighbours(flattened):
    rng, finder = np.random.default_rng(0), tx.StaeckelFudge(flattened)
    x, squares = rng.lognormal(0, 2, (37, 3)), rng.dirichlet(np.ones(3), 32).T.copy()
    shells = np.column_stack([x, rng.random(37) * np.sqrt(-2 * flattened(x))])
    actions, families, _ = finder.on_shells(shells, squares, 8)
    for i in (0, 15, 16, 36):
        alone = finder.on_shells(shells[[i]], squares, 8)
        assert np.array_equal(alone[0][:, 0], actions[:, i])
        assert np.array_equal(alone[1][0], families[i])


def test_the_papers_rule_falls_back_in_a_sphere(isochrone):
    foci = tx.Foci.from_potential(isochrone, "paper", scale_radius=2)
    assert_allclose([foci.delta1_squared, foci.delta2_squared], [[0.4] * 24, [0.2] * 24])


def test_perfect_ellipsoid_against_exact_actions(perfect):
    rows = table("perfect_ellipsoid_actions")
    found = tx.StaeckelFudge(perfect)(rows[:, :6])
    error = action_error(found.J, rows[:, 7:10])
    assert np.median(error) < 1e-4
    assert np.quantile(error, 0.99) < 2e-3
    assert_array_equal(found.family, rows[:, 10])
    assert set(found.family) == {0, 1, 2, 3}


def test_actions_and_circulation_are_conserved_in_the_perfect_ellipsoid(perfect):
    stars = random_stars(perfect, 500, high=30)
    finder = tx.StaeckelFudge(perfect)
    before, after = finder(stars), finder(tx.integrate_orbits(perfect, stars, 37.0)[:, 0])
    assert np.quantile(action_error(after.J, before.J), 0.99) < 2e-3
    assert (
        np.mean((before.family == after.family) & (before.circulation == after.circulation)) > 0.99
    )


def test_fixed_foci_against_tact(flattened):
    rows = table("fudge_actions")
    found = [tx.StaeckelFudge(flattened, tx.Foci.fixed(*row[6:8]))(row[:6]).J for row in rows]
    assert action_error(np.array(found), rows[:, 8:]).max() < 1e-3


@pytest.mark.parametrize("finder", [tx.SphericalActions, tx.StaeckelFudge, tx.GeneratingFunction])
def test_isochrone_actions_are_analytic(isochrone, finder):
    awkward = [
        [1, 0, 0, 0, 0, 0],
        [0, 0, 0, 0.1, 0.2, 0.3],
        [1, 0, 0, 0, 0, 0.3],
        [0, 0, 2, 0.1, 0.2, 0],
        [1, 1, 1, 0.1, 0.1, 0.1],
    ]
    stars = np.vstack([random_stars(isochrone, 100, high=20), awkward])
    momentum = np.cross(stars[:, :3], stars[:, 3:])
    total, lz = np.linalg.norm(momentum, axis=1), abs(momentum[:, 2])
    radial = (-2 * isochrone.energy(stars)) ** -0.5 - 0.5 * (total + np.sqrt(total**2 + 4))
    assert (
        action_error(
            finder(isochrone)(stars).J, np.column_stack([2 * radial, lz, total - lz])
        ).max()
        < 3e-4
    )


@pytest.mark.parametrize("order", list(permutations(range(3)))[1:])
def test_relabelled_axes_give_the_same_actions(perfect, order):
    turned = tx.Multipole.from_density(lambda x: truths.perfect_ellipsoid_density()(x[:, order]))
    stars = random_stars(turned, 300)
    found = tx.StaeckelFudge(turned)(stars)
    true = tx.StaeckelFudge(perfect)(stars.reshape(-1, 2, 3)[:, :, order].reshape(-1, 6))
    assert np.quantile(action_error(found.J, true.J), 0.99) < 2e-3
    assert np.mean(found.family == true.family) > 0.99


SHAPES = {
    "triaxial": (0.9, 0.8),
    "sphere": (1, 1),
    "oblate": (1, 0.8),
    "prolate": (0.8, 0.8),
    "hair": (1 - 1e-7, 1 - 2e-7),
}


@pytest.mark.parametrize("profile", [formulas.hernquist_potential, formulas.isochrone_potential])
@pytest.mark.parametrize("shape", SHAPES)
def test_awkward_stars_are_the_limit_of_their_neighbours(profile, shape):
    pot = tx.Multipole.from_potential(profile(1, 1, *SHAPES[shape]))
    places = [
        [0, 0, 0],
        *np.eye(3),
        *(0.7 * (1 - np.eye(3))),
        [0.3, 0.4, 0.5],
        [0.01, 0, 0],
        [0, 0, -9],
    ]
    motions = [[0, 0, 0], *(0.3 * np.eye(3)), *(0.2 * (1 - np.eye(3))), [0.12, 0.16, 0.2]]
    circular = np.sqrt(-pot.acceleration([1, 0, 0])[0])
    stars = np.array([[*x, *v] for x in places for v in motions] + [[1, 0, 0, 0, circular, 0]])
    finder = tx.StaeckelFudge(pot)
    found = finder(stars)
    assert np.all(found.J >= 0)
    assert np.all(found.family >= 0)
    near = [
        finder(stars + 1e-7 * step)
        for step in np.random.default_rng(0).normal(size=(400, *stars.shape))
    ]
    for other in near:
        assert np.all(abs(found.J - other.J).max(axis=1) < 2e-3 * other.J.sum(axis=1) + 1e-6)
    if shape == "triaxial":  # on a separatrix the neighbours differ among themselves
        agreed = np.all([other.family == near[0].family for other in near], axis=0)
        assert_array_equal(found.family[agreed], near[0].family[agreed])


def test_spheroids_conserve_angular_momentum():
    for shape, action, axis in (("oblate", 1, 2), ("prolate", 2, 0)):
        pot = tx.Multipole.from_potential(formulas.hernquist_potential(1, 1, *SHAPES[shape]))
        stars = random_stars(pot, 200)
        found = tx.StaeckelFudge(pot)(stars).J
        assert np.all(
            abs(found[:, action] - abs(np.cross(stars[:, :3], stars[:, 3:])[:, axis]))
            < 1e-4 * found.sum(axis=1)
        )


def test_planar_and_axial_orbits_have_the_right_family(perfect):
    stars = [
        [0.5, 0, 0, 0, 0, 0],
        [2, 0, 0, 0, 0.45, 0],
        [0, 2, 0, 0, 0, 0.45],
        [0, 0.5, 0, 0, 0, 0.5],
    ]
    found = tx.StaeckelFudge(perfect)(stars)
    assert_array_equal(found.family, [0, 1, 3, 2])
    assert_array_equal(found.circulation, [0, 1, 1, 1])
    assert_allclose([*found.J[0, 1:], found.J[1, 2]], 0, atol=1e-8)


@pytest.mark.parametrize("kind", [tx.StaeckelFudge, tx.SphericalActions, tx.GeneratingFunction])
def test_batches_of_every_form(flattened, kind):
    finder, stars = kind(flattened), random_stars(flattened, 40)
    clean = finder(stars)
    spoilt = stars.copy()
    spoilt[3, 3], spoilt[7, 0], spoilt[11, 4], spoilt[17, 2], spoilt[20, 1] = (
        5,
        np.nan,
        np.inf,
        -np.inf,
        1e200,
    )
    bad = np.isin(np.arange(40), [3, 7, 11, 17, 20])
    found = finder(spoilt)
    assert np.isnan(found.J[bad]).all()
    assert np.all(found.family[bad] == -1)
    assert not found.converged[bad].any()
    assert_array_equal(found.J[~bad], clean.J[~bad])
    assert_array_equal(finder(stars[0].tolist()).J, clean.J[0])
    assert_array_equal(finder(np.asfortranarray(stars)[::2]).J, clean.J[::2])
    assert np.median(action_error(finder(stars.astype(np.float32)).J, clean.J)) < 1e-5
    assert finder([]).J.shape == finder(np.empty((0, 6))).J.shape == (0, 3)
    for wrong in (stars[:, :5], stars[None], 1.0, [[1, 2], [3]]):
        with pytest.raises(ValueError, match=r"shape \(N, 6\)"):
            finder(wrong)


def test_foci_out_of_order_are_refused():
    with pytest.raises(ValueError, match="alpha ≤ beta ≤ gamma"):
        tx.Foci.fixed(alpha=-1.2, beta=-1.6)


def test_results_do_not_depend_on_the_number_of_threads(tracer):
    stars, x = random_stars(tracer.potential, 10_000), truths.random_points(150)
    results = []
    for threads in (1, numba.config.NUMBA_NUM_THREADS):
        numba.set_num_threads(threads)
        results.append([tracer.finder(stars).J, tracer.density(x), tracer.sample(500, seed=3)[0]])
    for one, many in zip(*results, strict=True):
        assert_array_equal(one, many)
