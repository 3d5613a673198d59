import numpy as np
import pytest
from truths import action_error, random_stars, table

import triaxial as tx


def test_default_settings_against_tact(flattened):
    rows = table("generating_function_actions")
    found = tx.GeneratingFunction(flattened)(rows[:, :6])
    assert np.isfinite(found.J).all()
    assert np.median(action_error(found.J, rows[:, 6:9])) < 0.02
    assert np.mean(found.family == rows[:, 9]) > 0.9


@pytest.mark.parametrize("family", range(4))
def test_longer_integration_converges_on_exact_actions(perfect, family):
    stars = random_stars(perfect, 3000, low=0.1, high=10, fastest=0.8)
    exact = tx.StaeckelFudge(perfect)(stars)
    chosen = np.flatnonzero(exact.family == family)[:32]
    short, long = (
        tx.GeneratingFunction(perfect, periods, n_max=n, retries=0)(stars[chosen])
        for periods, n in ((4, 6), (200, 8))
    )
    before, after = (np.median(action_error(found.J, exact.J[chosen])) for found in (short, long))
    assert after < min(before / 3, 2e-3)
    assert np.mean(long.family == family) > 0.9


def test_circular_planar_and_radial_orbits(perfect):
    v = np.sqrt(-3 * perfect.acceleration([3, 0, 0])[0])
    stars = [
        [3, 0, 0, 0, v, 0],
        [0, 3, 0, 0, 0, v],
        [3, 0, 0, 0.1, 0.3, 0],
        [1, 0, 0, 0, 0, 0],
        [1, 0, 0, 0, 1e-4, 1e-4],
        [0, 0, 0, 0.3, 0.2, 0.1],
    ]
    assert (
        action_error(
            tx.GeneratingFunction(perfect)(stars).J, tx.StaeckelFudge(perfect)(stars).J
        ).max()
        < 0.02
    )


def test_the_flag_marks_the_poor_fits_and_retries_reduce_them(perfect):
    stars = random_stars(perfect, 400)
    once, found = (tx.GeneratingFunction(perfect, retries=n)(stars) for n in (0, 2))
    error = action_error(found.J, tx.StaeckelFudge(perfect)(stars).J)
    assert 0 < once.converged.sum() < found.converged.sum() < len(stars)
    assert np.median(error[~found.converged]) > 5 * np.median(error[found.converged])


def test_a_model_can_use_it(tracer):
    model = tx.Model(tracer.df, tx.GeneratingFunction(tracer.potential), accuracy=0.5)
    assert model.density([0.5, 0.5, 0.7]) == pytest.approx(
        tracer.density([0.5, 0.5, 0.7]), rel=0.02
    )


def test_retries_carry_on_the_same_orbit(perfect):
    stars = table("perfect_ellipsoid_actions")[:12]
    # A tolerance of zero is never met, so each orbit is doubled four times and outgrows its store.
    doubled = tx.GeneratingFunction(perfect, 8, retries=4, tolerance=0)(stars[:, :6])
    assert np.median(action_error(doubled.J, stars[:, 7:10])) < 3e-4
