import numpy as np
import pytest

import triaxial as tx
from triaxial.relaxation.bars import bar_growth_in
from triaxial.relaxation.stepper import Stepper


@pytest.mark.parametrize(
    ("d1", "b", "within"),
    [(0.05, 0.922, 5e-3), (0.114, 0.965, 5e-3), (0.25, 1, 2e-3), (0.6, 1, 2e-3)],
)
def test_default_relaxation_on_both_sides_of_the_threshold(d1, b, within):
    """The expected b/a come from an independent implementation."""
    df = tx.WilliamsEvans(d1=d1)
    shape = tx.relax(df).axis_ratios(10.0)
    assert shape.potential_b.item() == pytest.approx(b, abs=within)
    assert shape.potential_c.item() == pytest.approx(shape.potential_b.item(), abs=1e-3)
    assert (tx.bar_growth(df).growth > 1) == (b < 1)


def test_growth_factor_is_the_rate_at_which_a_free_bar_decays():
    df = tx.WilliamsEvans(d1=0.3)
    history = tx.relax(df, accelerate=False).history
    bar = 1 - history.potential_b.sel(r=3, method="nearest").values
    step = np.argmax(bar < 3e-3)
    assert tx.bar_growth(df).growth == pytest.approx(bar[step + 1] / bar[step], abs=0.05)


def test_a_very_weak_bar_settles_and_grows_more_slowly():
    df = tx.WilliamsEvans(d1=0.14)
    weak = tx.bar_growth(df, amplitude=1e-4, accuracy=1.5)  # as the study measures it
    assert weak.converged
    assert tx.bar_growth(tx.WilliamsEvans(d1=0.1597), 1e-4, accuracy=1.5).converged  # it jitters
    assert weak.growth < tx.bar_growth(df).growth


@pytest.mark.parametrize(("growth", "ends_small"), [(0.97, True), (1.03, False)])
def test_acceleration_never_settles_on_an_unstable_point(growth, ends_small):
    stepper = Stepper(accelerate=True)
    bar = np.array([1.0, 0])
    x = np.array([1e-3, 0.1])
    for _ in range(40):
        residual = x * [growth - 1, -0.6]
        x = x + stepper.propose(x, residual, x, residual, bar).step
    if ends_small:
        assert abs(x[0]) < 1e-4
    else:
        assert x[0] > 1e-2


def test_a_relaxed_sphere_can_be_reused_but_only_with_its_own_settings():
    df = tx.WilliamsEvans(d1=0.2)
    settings = {"accuracy": 0.5, "l_max": 4}
    sphere = tx.relax(df, "spherical", **settings)
    assert bar_growth_in(sphere, **settings).identical(tx.bar_growth(df, **settings))
    with pytest.raises(ValueError, match="same settings"):
        bar_growth_in(sphere)
    with pytest.raises(ValueError, match="alone"):
        bar_growth_in(tx.relax(df, "spherical", black_hole=1e-3, **settings), **settings)


def test_a_flattened_df_has_no_sphere_to_perturb():
    with pytest.raises(ValueError, match="no spherical equilibrium"):
        tx.bar_growth(tx.WilliamsEvans(qz=0.5))
