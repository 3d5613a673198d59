"""Tables of histograms, of V_rms, and of long Gauss-Hermite series."""

import re

import numpy as np
import pytest
from astropy.table import Table
from numpy.testing import assert_allclose
from truths import ROOT

import triaxial as tx

GIANT = ROOT / "mocks/giant"
GRID = GIANT / "aperture.dat", GIANT / "bins.dat"


@pytest.fixture
def table():
    return Table.read(GIANT / "histograms.ecsv")


def read(table, folder, **options):
    table.write(folder / "kin.ecsv", overwrite=True)
    return tx.read_kinematics(folder / "kin.ecsv", *GRID, **options)


def test_histograms_are_astropys_columns_in_the_order_of_their_bins(table, tmp_path):
    data = read(table[::-1], tmp_path)
    assert_allclose(data.velocities, table.meta["vcent"])
    assert_allclose(data.values[:, 14], table["losvd_14"])
    assert_allclose(data.errors[:, 29], table["dlosvd_29"])
    assert data.instrument.psf[0, 0] == pytest.approx(0.637, abs=1e-3)
    series = tx.read_kinematics(GIANT / "exact.txt", *GRID, psf=0.637)
    assert np.corrcoef(data.velocity, series.velocity)[0, 1] > 0.9
    assert_allclose(data.sigma, series.sigma, rtol=0.1)


def test_a_systemic_velocity_moves_the_steps(table, tmp_path):
    true = table.meta["vcent"]
    table.meta["vcent"] = [v + 1500 for v in true]
    with pytest.raises(ValueError, match="systemic_velocity"):
        tx.Galaxy(tx.read_mge(GIANT / "mge.txt"), read(table, tmp_path), "20 Mpc")
    with pytest.warns(tx.DataWarning, match="found systemic_velocity"):
        assert_allclose(read(table, tmp_path, systemic_velocity="auto").velocities, true, atol=1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda table: table.meta.pop("vcent"), "no vcent"),
        (lambda table: table.meta["vcent"].reverse(), "must rise"),
        (lambda table: table.meta.update(dv=100.0), "dv = 100"),
        (lambda table: table.meta.update(nvbins=29), "nvbins = 29"),
        (lambda table: table.remove_column("dlosvd_3"), "no column dlosvd_3"),
    ],
)
def test_a_header_that_does_not_fit_its_columns_is_refused(table, tmp_path, change, message):
    change(table)
    with pytest.raises(tx.FormatError, match=message):
        read(table, tmp_path)


def test_a_bin_with_a_bad_step_is_masked(table, tmp_path):
    table["losvd_2"][4] = np.nan
    table["dlosvd_9"][6] = 0
    with pytest.warns(tx.DataWarning, match="masked 2 of"):
        assert np.flatnonzero(~read(table, tmp_path).good).tolist() == [4, 6]


def test_max_velocity_keeps_the_steps_about_the_systemic_velocity(table, tmp_path):
    whole = read(table, tmp_path)
    table.meta["vcent"] = [v + 1500 for v in table.meta["vcent"]]
    cut = read(table, tmp_path, systemic_velocity=1500, max_velocity="9e5 m/s")
    kept = abs(whole.velocities) < 900
    assert_allclose(cut.velocities, whole.velocities[kept])
    assert_allclose([cut.values, cut.errors], [whole.values[:, kept], whole.errors[:, kept]])
    with pytest.raises(ValueError, match="cut into the line profiles"):
        read(table, tmp_path, max_velocity=900)
    with pytest.raises(ValueError, match="such as '2 km/s'"):
        read(table, tmp_path, max_velocity="auto")
    with pytest.raises(ValueError, match="only to histograms"):
        tx.read_kinematics(GIANT / "exact.txt", *GRID, psf=0.637, max_velocity=500)


def with_noise(table, then=np.positive):
    rng = np.random.default_rng(0)
    for step in range(len(table.meta["vcent"])):
        name = f"losvd_{step}"
        table[name] = then(rng.normal(table[name], table["d" + name]))
    return table


@pytest.mark.parametrize(
    ("then", "error_factor", "mean"),
    [
        (abs, 1, np.sqrt(2 / np.pi)),
        (abs, 0.5, 2 * np.sqrt(2 / np.pi)),
        (lambda values: np.maximum(values, 0), 1, 1 / np.sqrt(2 * np.pi)),
    ],
)
def test_wings_that_cannot_be_negative_are_warned_of(table, tmp_path, then, error_factor, mean):
    with pytest.warns(tx.DataWarning, match="far wings") as said:
        read(with_noise(table, then), tmp_path, error_factor=error_factor)
    floor, advice = re.findall(r"average (\S+) .* about (\d+)", str(said[0].message))[0]
    assert float(floor) == pytest.approx(mean, rel=0.07)
    read(table, tmp_path, error_factor=error_factor, max_velocity=float(advice))


def test_ordinary_noise_in_the_wings_is_no_floor(table, tmp_path):
    assert read(with_noise(table), tmp_path).good.all()


def of_each_kind():
    series = tx.read_kinematics(GIANT / "kinematics.txt", *GRID, psf=0.637)
    more = np.random.default_rng(0).normal(0, 0.03, (len(series), 5))
    yield tx.read_kinematics(GIANT / "histograms.ecsv", *GRID)
    yield tx.RmsVelocities(series.instrument, series.sigma, series.errors[:, 1])
    yield tx.Kinematics(
        series.instrument, np.c_[series.values, more], np.c_[series.errors, 0 * more + 0.03]
    )


@pytest.mark.parametrize("data", list(of_each_kind()), ids=["histograms", "rms", "h9"])
def test_what_is_written_is_read_again(data, tmp_path):
    tx.write_kinematics(tmp_path / "kin.ecsv", data)
    again = tx.read_kinematics(tmp_path / "kin.ecsv")
    assert type(again) is type(data)
    assert_allclose([again.values, again.errors], [data.values, data.errors])
    assert len(again.plot().axes) >= len(data.quantities)


def test_v_rms_is_read_beside_sigma_only_if_it_is_asked_for(tmp_path):
    rows = "".join(f"{x},0,0,5,200,6,{210 + x * x},7\n" for x in (-1, 0, 1))
    (path := tmp_path / "kin.csv").write_text("x,y,v,dv,sigma,dsigma,vrms,dvrms\n" + rows)
    with pytest.warns(tx.DataWarning, match="not read: v, dv, sigma"):
        data = tx.read_kinematics(path, columns={"vrms": "vrms"}, psf=0.5, position_angle=90)
    assert data.values.ravel().tolist() == [211, 210, 211]
