"""Working memory must not grow with the input. Small blocks let small inputs show it."""

import numba
import numpy as np
import pytest
from memory import spare_bytes
from numpy.testing import assert_array_equal

import triaxial as tx
from triaxial.model.sampling import Pool
from triaxial.support import threads

STARS = np.random.default_rng(0).normal(0, 0.3, (50_000, 6))
STARS[::700] = 0  # the centre takes a path of its own
X = STARS[:, :3].copy()
CALLS = {
    "potential": lambda model, n: model.potential(X[:n]),
    "energy": lambda model, n: model.potential.energy(STARS[:n]),
    "df": lambda model, n: model.df(X[:n]),
    "density": lambda model, n: model.density(X[:n], 0.5),
    "moments": lambda model, n: model.moments(X[:n], 0.5),
    "orbits": lambda model, n: tx.integrate_orbits(model.potential, STARS[:n], [0.01, 0.02]),
}


@pytest.fixture(autouse=True)
def one_thread():
    """Peaks of several threads coincide by chance."""
    before = numba.get_num_threads()
    numba.set_num_threads(1)
    yield
    numba.set_num_threads(before)


@pytest.mark.parametrize("name", CALLS)
def test_working_memory_does_not_grow(tracer, monkeypatch, name):
    monkeypatch.setattr(threads, "BLOCK", 100)
    CALLS[name](tracer, 2000)
    few, many = (spare_bytes(lambda n=n: CALLS[name](tracer, n)) for n in (2000, len(STARS)))
    assert many < 1.05 * few + 10_000


@pytest.mark.parametrize("name", ["energy", "df", "density", "moments"])
def test_blocks_do_not_change_results(tracer, monkeypatch, name):
    whole = CALLS[name](tracer, 750)
    monkeypatch.setattr(threads, "BLOCK", 100)
    blocked = CALLS[name](tracer, 750)
    assert blocked.identical(whole) if name == "moments" else np.array_equal(blocked, whole)


def test_blocks_do_not_change_an_image(monkeypatch):
    def density(x):
        return (1 + np.sum((x / [1, 0.8, 0.5]) ** 2, axis=1)) ** -2

    whole = tx.project(density, 1.0, 0.5, pixels=33)
    monkeypatch.setattr(threads, "BLOCK", 100)
    assert tx.project(density, 1.0, 0.5, pixels=33).identical(whole)


def test_a_pool_chooses_in_place_and_leaves_earlier_stars_alone():
    pool = Pool()
    pool.add(STARS[:1000])
    pool.add(STARS[1000:])
    rng = np.random.default_rng(1)
    assert spare_bytes(lambda: pool.choose(1000, 5000, rng)) < 0.002 * STARS.nbytes
    chosen = np.random.default_rng(1).permutation(STARS[1000:])[:5000]
    assert_array_equal(pool.stars, np.vstack([STARS[:1000], chosen]))
