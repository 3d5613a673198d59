"""The verdicts of live runs, on histories whose answer is known."""

import numpy as np
import pytest
import xarray as xr

from triaxial.io import netcdf
from triaxial.study.engine.tables import read_csv
from triaxial.study.stability import verdicts
from triaxial.study.stability.growth import Bar, growth_of

TIME = np.linspace(0, 40, 21)


def history(rate=0.0, drift=0.0, **attrs):
    """A run whose bar grows at a `rate`, and whose b/a changes by `drift`."""
    size = np.exp(rate * TIME + 0.2 * np.random.default_rng(0).normal(size=len(TIME)))
    ones = xr.DataArray(np.ones((len(TIME), 3)), {"time": TIME, "share": verdicts.SHARES})
    tensor = ones * xr.DataArray(np.eye(3), dims=["i", "j"])
    columns = {
        "b": ones * (0.8 + drift * (ones.time > 0)),
        "c": 0.6 * ones,
        "b_error": 0.005 * ones,
        "c_error": 0.005 * ones,
        "quadrupole": tensor * xr.DataArray(size, dims="time"),
        "quadrupole_error": tensor,
        "dynamical_time": 1.0,
        "energy_error": 1e-4,
    }
    return xr.Dataset(columns, attrs={"name": "run", "converged": 1} | attrs)


@pytest.mark.parametrize("rate", [0, 0.1])
def test_growth_rates_are_recovered(rate):
    found, error, grows = growth_of(Bar.of(history(rate)))
    assert abs(found - rate) < 3 * error < 0.04
    assert grows == (rate > 0)


@pytest.mark.parametrize(
    ("run", "verdict"),
    [
        (history(), "keeps its shape"),
        (history(drift=0.1), "changes its shape"),
        (history(d1=0.1), "grows no bar"),
        (history(0.1, d1=0.1), "grows a bar"),
    ],
)
def test_a_run_that_did_not_converge_decides_nothing(run, verdict):
    assert verdicts.judge(run).verdict == verdict
    assert verdicts.judge(run.assign_attrs(converged=0)).verdict == "inconclusive"


def test_the_tables_say_so_too(tmp_path):
    run, table = str(tmp_path / "run.nc"), str(tmp_path / "table.csv")
    netcdf.write(history(d1=0.1, kinetic_ratio=1.5, start="quiet", converged=0), run)
    verdicts.growth_table([run], [table])
    assert [(row["grows"], row["upper_limit"]) for row in read_csv(table)] == [("inconclusive", "")]
    verdicts.check_table([run], [run], [table])
    assert [row["stands"] for row in read_csv(table)] == ["inconclusive"]
