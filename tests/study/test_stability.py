"""The verdicts of live runs, on histories and on spheres whose answer is known."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import triaxial as tx
from triaxial.io import netcdf
from triaxial.study.engine.tables import read_csv
from triaxial.study.stability import controls, runs, verdicts
from triaxial.study.stability.growth import bars_of, growth_of
from triaxial.study.stability.plan import SHARES

TIME = xr.DataArray(np.linspace(0, 40, 21), dims="time")
SHARE = xr.DataArray(SHARES, dims="share")
NOISE = 1e-3


def history(bar=0.0, drift=0.0, local_time=1.0, **attrs):
    """A run with this (x² - y²)/r² and noise, whose b/a changes by `drift`."""
    ones = xr.ones_like(TIME * SHARE)
    noise = np.random.default_rng(0).normal(0, NOISE, (*ones.shape, 3, 3))
    shape = xr.DataArray(np.diag([0.5, -0.5, 0]), dims=["i", "j"])
    quadrupole = ones * bar * shape + noise
    columns = {
        "b": ones * (0.8 + drift * (TIME > 0)),
        "c": 0.6 * ones,
        "b_error": 0.005 * ones,
        "c_error": 0.005 * ones,
        "quadrupole": quadrupole,
        "quadrupole_error": xr.full_like(quadrupole, NOISE),
        "mode_weight": SHARE,
        "local_time": local_time * xr.ones_like(SHARE),
        "peak_time": 4.0,
        "dynamical_time": 1.0,
        "energy_error": 1e-4,
    }
    coords = {"time": TIME, "share": SHARE}
    return xr.Dataset(columns, coords, attrs={"name": "run", "converged": 1} | attrs)


@pytest.mark.parametrize("rate", [0, 0.1])
def test_growth_rates_are_recovered(rate):
    for bar in bars_of(history(0.02 * np.exp(rate * TIME))).values():
        found, error, grows = growth_of(bar)
        assert abs(found - rate) < 4 * error < 0.04
        assert grows == (rate > 0)


def test_a_bar_that_saturates_early_is_still_found():
    saturating = np.minimum(0.005 * np.exp(0.5 * TIME), 0.3)
    found, _, grows = growth_of(bars_of(history(saturating))["50%"])
    assert grows
    assert found == pytest.approx(0.5, rel=0.2)


GROWING = 0.003 * np.exp(0.1 * TIME)
VERDICTS = {
    "kept": (history(0.02), "keeps its shape"),
    "rounder": (history(0.2, drift=0.1), "changes its shape"),
    "near the limit": (history(0.2, drift=0.045), "undecided"),
    "one share near it": (
        history(0.2, drift=0.045 * (SHARE == 0.9)),
        "keeps its shape at 4 of 5 shares; the rest undecided",
    ),
    "weak bar fades": (history(0.02 * np.exp(-TIME / 10)), "changes its shape"),
    "weak bar turns": (history(0.02 * np.cos(TIME / 10)), "changes its shape"),
    "bar below the noise": (history(0.002), "undecided"),
    "quiet": (history(start="quiet"), "grows no bar"),
    "unstable": (history(GROWING, start="quiet"), "grows a bar"),
    "only outside": (history(GROWING * (SHARE == 0.9), start="quiet"), "grows a bar"),
    "seed stays": (history(0.03, start="seeded"), "ends with a bar"),
    "seed fades": (history(0.03 * np.exp(-TIME / 5), start="seeded"), "grows no bar"),
}


@pytest.mark.parametrize(("run", "verdict"), VERDICTS.values(), ids=VERDICTS)
def test_each_verdict_can_be_given_but_not_by_an_unsound_run(run, verdict):
    assert verdicts.judge(run).verdict == verdict
    assert verdicts.judge(run.assign_attrs(converged=0)).verdict == "inconclusive"
    assert verdicts.judge(run.assign(energy_error=0.006)).verdict == "inconclusive"


def test_a_short_run_rules_nothing_out():
    short = history(local_time=20.0, start="quiet").assign(peak_time=20.0)
    assert verdicts.judge(short).verdict == "inconclusive"


def test_the_tables_say_so_too(tmp_path):
    run, table = str(tmp_path / "run.nc"), str(tmp_path / "table.csv")
    netcdf.write(history(d1=0.1, kinetic_ratio=1.5, start="quiet", converged=0), run)
    verdicts.growth_table([run], [table])
    assert {(row["grows"], row["upper_limit"]) for row in read_csv(table)} == {("inconclusive", "")}
    verdicts.check_table([run], [run], [table])
    assert [row["stands"] for row in read_csv(table)] == ["inconclusive"]


@pytest.mark.parametrize("anisotropy_radius", [0.8, np.inf])
def test_the_controls_are_hernquist_spheres(anisotropy_radius):
    stars = controls.hernquist(60_000, 1, anisotropy_radius)
    found = tx.measure_particles(stars, shares=[0.25, 0.5, 0.75]).sel(component="all")
    r = np.array([1, 2.414, 6.464])
    assert_allclose(found.radius, r, rtol=0.03)
    assert_allclose(found.anisotropy, r**2 / (r**2 + anisotropy_radius**2), atol=0.08)
    assert stars.mass @ np.sum(stars.xv[:, 3:] ** 2, axis=1) == pytest.approx(1 / 6, rel=0.02)


@pytest.mark.parametrize(
    ("anisotropy_radius", "verdict"), [(0.8, "grows a bar"), (None, "grows no bar")]
)
def test_the_long_run_tells_the_controls_apart(anisotropy_radius, verdict, tmp_path):
    settings = {"seed": 1, "l_max": 2, "step": 0.14, "n": 8000, "outputs": 21, "core": 0.07}
    settings |= {"peak_times": 5, "start": "quiet", "anisotropy_radius": anisotropy_radius}
    path = str(tmp_path / "run.nc")
    runs.live_run("control", settings, [path], record="")
    assert verdicts.judge(netcdf.read(path)).verdict == verdict
