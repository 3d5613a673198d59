import numpy as np
import pytest
from numpy.testing import assert_allclose

import triaxial as tx
from triaxial.df.isochrone import isotropic_isochrone

CELL = 2 * (2 * np.pi) ** 3


@pytest.mark.parametrize(
    ("df", "integral"),
    [
        (tx.WilliamsEvans(), 89.105),  # the first two from an independent implementation
        (tx.WilliamsEvans(d0=1.0, qz=0.4), 35.717),
        (tx.BinneyIsochrone(), 1.0),
        (tx.SandersBinney(2, 3), CELL / (24 * 6)),
        (tx.SandersBinney(p=-3.2), CELL / (2.2 * 1.2 * 0.2)),
        (tx.DistributionFunction(lambda J: np.exp(-J @ [1, 2, 4])), CELL / 8),
        (tx.DistributionFunction(lambda a, b, c: np.exp(-(a + b + c) / 1e4)), CELL * 1e12),
    ],
)
def test_normalisation(df, integral):
    assert df.integral == pytest.approx(integral, rel=2e-5)


@pytest.mark.parametrize("family", [tx.WilliamsEvans, tx.BinneyIsochrone, tx.SandersBinney])
def test_mass_and_scale_radius(family):
    actions = np.random.default_rng(0).lognormal(size=(9, 3))
    assert_allclose(family(mass=8, scale_radius=2)(4 * actions), family()(actions) * 8 / 4**3)


def test_isochrone_is_henons_at_every_binding_energy():
    def bracket(h):
        scaled = isotropic_isochrone(h) * 16 * np.sqrt(2) * (2 * np.pi) ** 3
        return scaled * (1 - h) ** 4 / np.sqrt(h)

    h = np.linspace(0.02, 0.5, 49)
    arcsine = np.arcsin(np.sqrt(h)) / np.sqrt(h * (1 - h))
    closed = np.polyval([64, -240, 320, -66, 27], h) + np.polyval([48, 84, -27], h) * arcsine
    assert_allclose(bracket(h), closed, rtol=1e-12)
    weak = np.array([1e-14, 1e-9])  # where the closed form cancels to nothing
    assert_allclose(bracket(weak), 2048 / 5 * weak**2, rtol=1e-7)


def test_unbound_stars_have_no_weight():
    assert tx.WilliamsEvans()([[np.nan] * 3, [1, 1, 1]]).astype(bool).tolist() == [False, True]


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: tx.BinneyIsochrone(1.6, 1.4), "alpha_phi \\+ alpha_theta must be below 3"),
        (lambda: tx.WilliamsEvans(qz=0), "qz must be positive"),
        (lambda: tx.WilliamsEvans(d1=np.nan), "d1 must be a finite number"),
        (lambda: tx.WilliamsEvans(mass=-1), "mass must be positive"),
        (lambda: tx.WilliamsEvans(eta=3), "infinite mass"),
        (lambda: tx.SandersBinney(p=-3), "infinite mass"),
        (lambda: tx.relax(lambda J: (1 + J.sum(1)) ** -3), "infinite mass: at large actions"),
        (lambda: tx.relax(lambda J: J.sum(1) ** -4), "infinite mass: at small actions"),
        (lambda: tx.relax(lambda J: (1 - J[:, 0]) * np.exp(-J.sum(1))), "is negative at"),
        (lambda: tx.relax(lambda J: np.sqrt(1 - J.sum(1))), "is NaN at"),
        (lambda: tx.relax(lambda J: 0 * J[:, 0]), "zero everywhere"),
        (lambda: tx.relax(lambda J: np.exp(-J)), "one value per star"),
    ],
)
def test_bad_distribution_functions_are_refused_by_name(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()
