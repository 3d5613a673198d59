"""The temperature, for linear models whose likelihood is known."""

import numpy as np
import pytest
import xarray as xr

from triaxial.fit.search.temperature import measured_temperature
from triaxial.study.galaxies.coverage import interval


def trials_of_a_line(factor=1, jitter=0.0):
    """Return trials of one parameter. The score is χ²/`factor`, and each model has its own `jitter`."""
    rng = np.random.default_rng(0)
    design, noise = rng.normal(size=2000), 0.9 * rng.normal(size=2000)
    slopes = design @ noise / (design @ design) + np.linspace(-0.6, 0.6, 201)
    residuals = noise - np.outer(slopes, design) + jitter * rng.normal(size=(len(slopes), 2000))
    chi2 = np.sum(residuals**2, axis=1)
    table = {"chi2": ("trial", chi2), "score": ("trial", chi2 / factor)}
    return xr.Dataset(table | {"residuals": (("trial", "datum"), residuals)}, attrs={"count": 2000})


@pytest.mark.parametrize("factor", [1, 4])
def test_it_is_the_ratio_of_distances_to_scores(factor):
    assert measured_temperature(trials_of_a_line(factor)) == pytest.approx(factor, abs=0.11)


def test_it_is_at_least_the_scatter_of_one_score():
    """A jitter of length 2 scatters χ² by 4."""
    found = measured_temperature(trials_of_a_line(jitter=2 / np.sqrt(2000)))
    assert found == pytest.approx(np.hypot(1, 4), rel=0.15)


def test_the_interval_of_a_limit_is_one_sided():
    def samples(below, above):
        return xr.DataArray(
            np.linspace(0, 1, 1001), attrs={"bounded_below": below, "bounded_above": above}
        )

    assert interval(samples(1, 1), 0.95) == pytest.approx((0.025, 0.975))
    assert interval(samples(0, 1), 0.95) == pytest.approx((-np.inf, 0.95))
    assert interval(samples(1, 0), 0.68) == pytest.approx((0.32, np.inf))
