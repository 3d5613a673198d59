import inspect

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from truths import random_points, table

import triaxial as tx
from triaxial.model.equilibrium import virial_ratios
from triaxial.potential import formulas
from triaxial.relaxation.iteration import _Keywords
from triaxial.relaxation.problem import Problem
from triaxial.relaxation.weak_bars import WeakBarWatch

QUICK = {"accuracy": 0.5, "l_max": 4, "tolerance": 2e-3}


@pytest.mark.parametrize("d1", [1.0, 0.2])
def test_spherical_models_against_agama(d1):
    rows = table("spherical_models")
    _, r, density, potential, beta = rows[rows[:, 0] == d1].T
    model = tx.relax(tx.WilliamsEvans(d1=d1), symmetry="spherical")
    x = np.outer(r, [0.6, 0, 0.8])
    assert_allclose(model.density(x), density, rtol=5e-3)
    assert_allclose(model.potential(x), potential, rtol=2e-3)
    assert_allclose(model.moments(x).anisotropy, beta, atol=5e-3)


@pytest.mark.parametrize("df", [tx.WilliamsEvans(), tx.BinneyIsochrone()], ids=["cusp", "core"])
def test_isotropic_models_become_round_and_stay_round(df):
    model = tx.relax(df, start=formulas.hernquist_potential(b=0.9, c=0.8))
    later = tx.relax(df, start=model.potential, min_iterations=20, accelerate=False)
    assert later.history.sizes["iteration"] == 20
    for result in (model, later):
        assert abs(result.axis_ratios([0.1, 1, 10, 30]).to_array() - 1).max() < 1e-3
        if isinstance(df, tx.BinneyIsochrone):
            x = random_points(50, high=30)
            assert_allclose(result.density(x), formulas.isochrone_density()(x), rtol=5e-3)


def test_weh_from_two_starts(weh):
    other = tx.relax(weh.df, start=formulas.isochrone_potential(1, 0.5, 0.85, 0.75))
    assert weh.converged
    assert other.converged
    assert_allclose(other.axis_ratios(0.1).to_array(), weh.axis_ratios(0.1).to_array(), atol=2e-3)
    assert_allclose(other.potential(np.eye(3)), weh.potential(np.eye(3)), rtol=3e-4)
    # From an independent implementation.
    assert_allclose(weh.potential(np.eye(3)), [-0.605, -0.579, -0.519], atol=1e-3)
    assert weh.mass_in_density == pytest.approx(1.002, abs=1e-3)


def test_the_model_scales_with_its_mass_and_radius():
    unit = tx.relax(tx.WilliamsEvans(d1=0.5), **QUICK)
    scaled = tx.relax(tx.WilliamsEvans(d1=0.5, mass=3e10, scale_radius=1e-3), **QUICK)
    x = random_points(10, low=0.1, high=10)
    assert_allclose(scaled.density(1e-3 * x), 3e19 * unit.density(x), rtol=3e-3)


def test_a_users_function_relaxes_like_the_built_in_one():
    own = tx.relax(lambda jr, jphi, jtheta: (1 + jr + 1.2 * (jphi + jtheta)) ** -5, "spherical")
    built_in = tx.relax(tx.SandersBinney(1.2, 1.2), "spherical")
    assert own.density([1, 0, 0]) == pytest.approx(built_in.density([1, 0, 0]))


def test_a_truncated_function_keeps_its_mass():
    model = tx.relax(lambda J: np.maximum(1 - J.sum(1), 0) ** 3, "spherical")
    assert model.history.mass[-1] == pytest.approx(1, abs=0.01)
    assert model.density([100, 0, 0]) == 0


def test_an_unconverged_model_says_so_and_keeps_its_history():
    with pytest.warns(tx.ConvergenceWarning, match="did not converge in 2 iterations"):
        model = tx.relax(tx.WilliamsEvans(), max_iterations=2, **QUICK)
    assert not model.converged
    assert model.history.sizes["iteration"] == 2


def test_axes_that_change_order_are_an_error():
    with pytest.raises(tx.AxisOrderError, match="changed order") as caught:
        tx.relax(tx.WilliamsEvans(qz=2.0), **QUICK)
    last = caught.value.history.isel(iteration=-1)
    assert (last.potential_c - last.potential_b).max() > 0.01
    assert "max_iterations" not in str(caught.value)


def test_axes_that_are_crossed_when_the_iterations_run_out_may_be_on_their_way():
    with pytest.raises(tx.AxisOrderError, match="raise max_iterations"):
        tx.relax(tx.WilliamsEvans(qz=2.0), max_iterations=3, **QUICK)


def test_a_bar_along_y_is_turned_to_x(weh):
    model = tx.relax(weh.df, start=lambda x: weh.potential(x[:, [1, 0, 2]]))
    assert_allclose(model.potential(np.eye(3)), weh.potential(np.eye(3)), rtol=3e-4)


def test_long_steps_do_not_keep_a_weak_bar_swinging():
    df = tx.WilliamsEvans(d0=1.7, qz=0.72)
    plain = tx.relax(df, accelerate=False).history
    fast = tx.relax(df).history
    assert plain.potential_b[5:].max() > 1.002  # the bar does swing to y
    assert fast.sizes["iteration"] < 1.3 * plain.sizes["iteration"]
    assert_allclose(fast.potential_b[-1], plain.potential_b[-1], atol=1e-3)


def test_a_weak_bar_ends_along_x_and_stays_there_under_plain_steps():
    df = tx.WilliamsEvans(d0=1.6, qz=0.54)  # unsteered, its outskirts turn to y
    model = tx.relax(df)
    assert model.history.sizes["iteration"] < 30
    assert model.history.potential_b[-1].max() < 1.0002
    later = tx.relax(df, start=model.potential, accelerate=False, min_iterations=30).history
    assert_allclose(later.potential_b[-1], model.history.potential_b[-1], atol=5e-4)


def test_a_stronger_bar_ends_where_plain_steps_do():
    df = tx.WilliamsEvans(d0=1.5, qz=0.72)  # steered for long, it rests 0.005 away
    plain = tx.relax(df, accelerate=False, min_iterations=80).history
    assert_allclose(tx.relax(df).history.potential_b[-1], plain.potential_b[-1], atol=1.5e-3)


def test_the_papers_foci_deform_a_sphere():
    with pytest.warns(tx.ConvergenceWarning):
        model = tx.relax(
            tx.WilliamsEvans(), foci="paper", r_max=200, accelerate=False, max_iterations=4
        )
    assert abs(model.axis_ratios([0.1, 1]).density_c - 1).max() > 0.01


def test_an_interrupted_relaxation_resumes_with_the_same_numbers(tmp_path, monkeypatch):
    df = tx.WilliamsEvans(d1=0.5)
    path = tmp_path / "state.npz"
    whole = tx.relax(df, **QUICK)
    density = Problem.density
    calls = []

    def interrupted(*arguments):
        calls.append(1)
        if len(calls) == 4:
            raise KeyboardInterrupt
        return density(*arguments)

    monkeypatch.setattr(Problem, "density", interrupted)
    with pytest.raises(KeyboardInterrupt):
        tx.relax(df, checkpoint=path, **QUICK)
    resumed = tx.relax(df, checkpoint=path, **QUICK)
    assert len(calls) == whole.history.sizes["iteration"] + 1
    assert resumed.history.identical(whole.history)
    other = tx.WilliamsEvans(d1=0.6)
    afresh = tx.relax(other, **QUICK)
    assert tx.relax(other, checkpoint=path, **QUICK).history.identical(afresh.history)


def test_progress_is_shown_on_request(capsys):
    tx.relax(tx.WilliamsEvans(), "spherical", progress=True)
    assert "to go" in capsys.readouterr().err


def test_two_halves_make_the_whole(weh):
    halves = tx.relax([weh.df.with_mass(0.5)] * 2)
    x = random_points(20, low=0.05, high=20)
    assert_allclose(halves.density(x), weh.density(x), rtol=3e-3)
    assert_allclose(halves[1].density(x), weh.density(x) / 2, rtol=3e-3)
    # With the default rule, one node that crosses a jump of the fudge moves σ² by 2e-4.
    assert_allclose(halves.moments(x, 3).dispersion, weh.moments(x, 3).dispersion, atol=1e-4)


def test_stars_halo_and_black_hole_are_each_in_equilibrium():
    parts = {"stars": tx.WilliamsEvans(), "halo": tx.BinneyIsochrone(mass=10, scale_radius=8)}
    model = tx.relax(parts, "spherical", black_hole=0.01, external=formulas.nfw_potential(2, 30))
    for part in model:
        assert part.mass_in_density == pytest.approx(part.mass, rel=2e-3)
        assert_allclose(virial_ratios(part, 1), 1, atol=5e-3)
    assert model.potential([1e-6, 0, 0]) == pytest.approx(-1e4, rel=1e-3)
    assert_array_equal(model["halo"].sample(10, seed=1)[1], 1)


@pytest.mark.parametrize(
    "options",
    [
        {"symmetry": "oblate"},
        {"foci": "best"},
        {"accuracy": 0},
        {"r_min": 1e9},
        {"n_angles": 2},
        {"black_hole": -1},
    ],
)
def test_bad_settings_are_refused_by_name(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        tx.relax(tx.WilliamsEvans(), **options)


def test_type_checkers_know_every_keyword():
    parameters = inspect.signature(tx.relax).parameters.values()
    keywords = {p.name: p.annotation for p in parameters if p.kind is p.KEYWORD_ONLY}
    assert keywords == _Keywords.__annotations__


def test_a_weak_bar_is_not_converged_at_its_first_pause(monkeypatch):
    """The path of a bar that wanders for ever depends on rounding, so this one is a bar that ends."""
    df = tx.WilliamsEvans(d0=1.814, qz=0.7)
    with monkeypatch.context() as unwatched:
        unwatched.setattr(WeakBarWatch, "distance", lambda self, estimate, *_: estimate)
        paused = tx.relax(df)
    assert paused.converged
    with pytest.warns(tx.ConvergenceWarning):
        model = tx.relax(df, max_iterations=paused.history.sizes["iteration"])
    assert not model.converged


@pytest.mark.parametrize(
    ("estimate", "drift", "bar", "steps"),
    [
        (0.9, 0.0, 0.1, 1),  # a strong bar is taken at its word
        (0.1, 0.0, 0.01, 3),  # at rest
        (0.9, 0.1, 0.01, 21),  # it jitters, but stays
        (0.9, 0.2, 0.01, None),  # it creeps away
    ],
)
def test_a_weak_bar_must_rest_or_stay(estimate, drift, bar, steps):
    tolerance = 2e-4
    watch = WeakBarWatch(tolerance)
    distances = [
        watch.distance(estimate * tolerance, np.array([step * drift * tolerance]), np.array([bar]))
        for step in range(100)
    ]
    ends = [step + 1 for step, distance in enumerate(distances) if distance < tolerance]
    assert min(ends, default=None) == steps
