import numpy as np
import pytest
import truths

import triaxial as tx
from triaxial.potential import formulas


@pytest.fixture(scope="session")
def perfect():
    return tx.Multipole.from_density(truths.perfect_ellipsoid_density())


@pytest.fixture(scope="session")
def flattened():
    return tx.Multipole.from_potential(formulas.hernquist_potential(b=0.9, c=0.8))


@pytest.fixture(scope="session")
def isochrone():
    return tx.Multipole.from_potential(formulas.isochrone_potential())


@pytest.fixture(scope="session")
def tracer(perfect):
    """An exact equilibrium: the fudge has no error in a Stäckel potential."""
    return tx.Model(tx.WilliamsEvans(d0=1.0, qz=0.4), tx.StaeckelFudge(perfect))


@pytest.fixture(scope="session")
def weh():
    return tx.relax(tx.WilliamsEvans(d0=1.0, qz=0.4))


@pytest.fixture(scope="session")
def weh_image(weh):
    return tx.project(weh.rotating(0.7, 0.7), np.pi / 4, np.pi / 4, extent=3, pixels=12)
