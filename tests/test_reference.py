"""The compiled kernels against the plain statement of the method."""

import numpy as np
import pytest
from truths import action_error, random_stars

import triaxial as tx
from triaxial import reference


@pytest.fixture(scope="module")
def finder(flattened):
    return tx.StaeckelFudge(flattened, tx.Foci.fixed(-0.5, -0.2, 0))


def foci(energy):
    return 0.3, 0.2


def test_actions(flattened, finder):
    stars = random_stars(flattened, 40, low=0.2, high=10, fastest=0.8)
    plain = np.array([reference.actions(flattened, foci, star) for star in stars])
    assert action_error(finder(stars).J, plain).max() < 1e-3


def test_density(flattened, finder):
    df, x = tx.BinneyIsochrone(1.3, 1.6), np.array([0.9, 0.6, 0.5])
    plain = reference.density(df, flattened, foci, x)
    assert tx.Model(df, finder).density(x) == pytest.approx(plain, rel=5e-3)
