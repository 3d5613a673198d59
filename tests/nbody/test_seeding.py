"""Spheres with a seeded bar."""

import numpy as np
import pytest

import triaxial as tx


@pytest.mark.parametrize("bar", [0, 0.2])
def test_a_seed_has_the_size_asked_for_and_lies_in_the_outskirts(bar):
    """For ρ ∝ m^-γ with a small 1 - b/a, the mean of x²/r² on a sphere is 1/3 + 4γ (1 - b/a)/45."""
    stars = tx.seeded_sphere(tx.WilliamsEvans(d1=0.1), 100_000, seed=1, bar=bar)
    r = np.linalg.norm(stars.xv[:, :3], axis=1)
    along = (stars.xv[:, 0] / r) ** 2 - 1 / 3
    inner, outer = (np.count_nonzero((r > a) & (r < 2 * a)) for a in (25, 100))
    slope = 3 - np.log(outer / inner) / np.log(4)
    at_peak = along[(r > 40) & (r < 110)].mean()
    assert at_peak == pytest.approx(4 * slope * bar / 45, rel=0.25, abs=0.012)
    assert abs(along[r < 1.7].mean()) < 0.01
    assert not stars.tracer
