import math

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import triaxial as tx
from triaxial.df import compiled
from triaxial.kernels import elementary, families
from triaxial.kernels.simd import LANES, load, narrow, store, widen

RNG = np.random.default_rng(0)
SHAPE = (3, 200 * LANES)
#: Actions over sixteen decades, of which a tenth are zero.
ACTIONS = 10 ** RNG.uniform(-8, 8, SHAPE) * (RNG.random(SHAPE) > 0.1)
#: These turn an action finder's actions into those of a distribution function.
FACTORS = np.array([0.5, 1, 1])
#: The rows that `elementary_functions` fills.
FUNCTIONS = ["log", "exp", "arctan2", "cos", "sin", "single_cos", "single_sin"]


def at_finder_actions(df, actions):
    return compiled.evaluate(df, actions, FACTORS)


@numba.njit
def elementary_functions(x, y, out):
    for i in range(0, len(x), LANES):
        a, b = load(x, i), load(y, i)
        cos, sin = elementary.cos_sin(a)
        values = (elementary.log(a), elementary.exp(a), elementary.arctan2(b, a), cos, sin)
        single_cos, single_sin = elementary.single_cos_sin(narrow(a))
        for k, value in enumerate((*values, widen(single_cos), widen(single_sin))):
            store(out[k], i, value)


def evaluate(name, x, y=1.0):
    size = LANES * math.ceil(len(x) / LANES)
    padded_x = np.resize(np.asarray(x, float), size)
    padded_y = np.resize(np.asarray(y, float), size)
    out = np.empty((len(FUNCTIONS), size))
    elementary_functions(padded_x, padded_y, out)
    return out[FUNCTIONS.index(name), : len(x)]


@pytest.mark.parametrize("family", list(tx.Family), ids=lambda family: family.name)
def test_the_kernels_number_the_families_as_the_library_does(family):
    assert getattr(families, family.name) == family


def test_log_of_vectors():
    x = np.concatenate([np.geomspace(1e-299, 1e299, 5001), np.linspace(0.5, 2, 3001)])
    assert_allclose(evaluate("log", x), np.log(x), rtol=2e-15)
    assert np.isnan(evaluate("log", [0, -1, np.inf, np.nan])).all()


def test_exp_of_vectors():
    for limit, rtol in ((2, 1e-15), (700, 2e-13)):  # x itself is rounded by |x| parts in 1e16
        x = np.linspace(-limit, limit, 5001)
        assert_allclose(evaluate("exp", x), np.exp(x), rtol=rtol)
    ends = evaluate("exp", [-1e4, -np.inf, 1e4, np.inf, np.nan])
    assert_array_equal(ends, [0, 0, np.inf, np.inf, np.nan])


def test_angles_of_vectors():
    angle = np.linspace(-20, 20, 5001)
    assert_allclose(evaluate("cos", angle), np.cos(angle), rtol=0, atol=5e-15)
    assert_allclose(evaluate("sin", angle), np.sin(angle), rtol=0, atol=5e-15)
    x, y = np.geomspace(1e-100, 1e100, 5001) * [np.cos(angle), np.sin(angle)]
    assert_allclose(evaluate("arctan2", x, y), np.arctan2(y, x), rtol=2e-15)
    x, y = [0, 1, 0, -1, 0], [0, 0, 1, 0, -1]
    assert_allclose(evaluate("arctan2", x, y), np.arctan2(y, x), rtol=1e-15)


@pytest.mark.parametrize(
    "df",
    [
        tx.WilliamsEvans(d0=1.0, d1=0.2, qz=0.4),
        tx.WilliamsEvans(delta=0, eta=9, t0=2, t1=3, j0=2, jd=3, jt=4, mass=1e11, scale_radius=7),
        tx.BinneyIsochrone(0.7, 1.4),
        tx.BinneyIsochrone(1.6, 1.3, mass=1e-3, scale_radius=20),
        tx.SandersBinney(2, 3),
    ],
)
@pytest.mark.parametrize("count", [ACTIONS.shape[1], LANES + 1])
def test_compiled_distribution_functions_equal_the_plain_ones(df, count, monkeypatch):
    actions = ACTIONS[:, :count].copy()
    plain = df(actions.T * FACTORS)
    if count % LANES == 0:  # the kernel must do the work, with no fall-back on NumPy
        monkeypatch.setattr(tx.DistributionFunction, "profile", None)
    assert_allclose(at_finder_actions(df, actions), plain, rtol=1e-12)


def test_a_subclass_keeps_its_own_formula():
    class Exponential(tx.WilliamsEvans):
        def _formula(self, jr, jphi, jtheta):
            return np.exp(-jr - jphi - jtheta)

    exact = np.exp(-ACTIONS.T @ FACTORS) / (2 * (2 * np.pi) ** 3)
    assert_allclose(at_finder_actions(Exponential(), ACTIONS), exact, rtol=1e-4, atol=1e-300)


@pytest.mark.parametrize("df", [tx.WilliamsEvans(), tx.BinneyIsochrone()])
def test_compiled_distribution_functions_pass_no_nan(df):
    actions = ACTIONS.copy()
    actions[1, 77] = np.nan
    with pytest.raises(ValueError, match="is NaN at"):
        at_finder_actions(df, actions)


def test_a_users_own_numba_code_is_unaffected():
    def formula(x):
        return np.sqrt(x) + np.log(x) + np.exp(x) + np.tanh(x)

    for x in (0.3, np.array([0.3, 2.0])):
        assert_allclose(numba.njit(formula)(x), formula(x), rtol=1e-14)


@pytest.mark.parametrize("name", ["cos", "sin"])
def test_waves_in_single_precision(name):
    angles = np.linspace(-40, 40, 4001)
    np.testing.assert_allclose(
        evaluate(f"single_{name}", angles), getattr(np, name)(angles), atol=5e-6
    )
