"""A catalogue of galaxies, and a run in which some of them fail."""

import csv
from pathlib import Path

import pytest
from truths import ROOT
from workspace import Workspace

import triaxial as tx
from triaxial import cli
from triaxial.study.config import load
from triaxial.study.config.faults import ConfigError
from triaxial.study.plan import Plan

DEFAULTS = """
catalogue: sample.csv
galaxy_defaults:
  distance: 20 Mpc
  mge: mge.ecsv
  kinematics: [{file: "{name}.ecsv", psf: 1.5}]
  resolution: 0.5
  smoothing: 1
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tx.write_mge("mge.ecsv", tx.MGE([2000, 1000, 400, 100], [3, 6, 12, 24], 1.0))
    for name in "ab":
        data = tx.Kinematics(tx.Instrument(3.0, 4), [[0, 200]] * 16, [[10, 10]] * 16)
        tx.write_kinematics(f"{name}.ecsv", data)
    return tmp_path


def listed(table, more=""):
    Path("sample.csv").write_text(table)
    Path("config.yaml").write_text(DEFAULTS + more)
    return load.load(["config.yaml"])["galaxies"]


def test_a_row_overrides_the_defaults(folder):
    a, b = listed(
        "Name; kinematics.psf; kinematics.2; inclination; halo.m200; halo; _ra\n"
        "# a comment\n\n"
        "a; {fwhm: 2, beta: 3}; b.ecsv; [60 deg, 90 deg]; 1e13 Msun; ; 12\n"
        "b; ; ; ; ; none; 13\n",
        "  p: 0.9\n  halo: {profile: nfw, m200: 1e12 Msun, concentration: relation}\n",
    )
    assert [Path(table["file"][0]).name for table in a["kinematics"]] == ["a.ecsv", "b.ecsv"]
    assert [table.get("psf") for table in a["kinematics"]] == [{"fwhm": 2, "beta": 3}, None]
    assert a["halo"] == {"profile": "nfw", "m200": "1e13 Msun", "concentration": "relation"}
    assert ("p" in a, b["p"], "halo" in b) == (False, [0.9], False)


@pytest.mark.parametrize(
    ("row", "cause"),
    [("c,1", "no file"), ("b,high", "finite number"), ("b,1,2", "more cells"), (",1", "'name'")],
)
def test_a_row_at_fault_stops_no_other(folder, row, cause):
    good, bad = listed(f"name,smoothing\na,1\n{row}\n")
    assert "fault" not in good
    assert cause in bad["fault"]
    assert "line 3" in bad["fault"]


def test_a_fault_of_every_row_stops_the_run(folder):
    with pytest.raises(ConfigError, match="Did you mean 'distance'"):
        listed("name,distanse\na,1 Mpc\nb,2 Mpc\n")


def test_a_large_sample_has_few_jobs_for_each_galaxy(folder):
    listed("name,kinematics\n" + "".join(f"{i},a.ecsv\n" for i in range(300)))
    plan = Plan(load.load(["config.yaml"]))
    assert not plan.galaxies.is_split
    assert all("/galaxies/" in path for path in plan.targets)


def test_the_template_for_galaxies_plans_no_model(folder):
    assert cli.main(["init", "galaxies"]) == 0
    for name in ("mge.txt", "kinematics.fits"):
        Path(name).touch()
    assert all("/galaxies/" in path for path in Plan(load.load(["config.yaml"])).targets)


def test_a_failure_leaves_no_old_result_standing(folder):
    user = Workspace(folder, package=ROOT / "src")
    run = "triaxial.cli", "run", "--cores", "1", "galaxy_table"

    def rows():
        with Path("results/galaxies/sample.csv").open() as file:
            return {row["galaxy"]: row for row in csv.DictReader(file)}

    listed("name\nb\n", "search: {split: false, refits: 1}")
    assert "b: χ²/N" in user.call(*run)
    before = rows()

    Path("b.ecsv").write_text("<no table>")
    listed("name,distance\na,40 kpc\nb,\n", "search: {split: false, refits: 1}")
    assert "b: FAILED" in user.call(*run, status=1)
    after = rows()
    too_near = float(after["a"]["mass_to_light"])
    assert too_near == pytest.approx(500 * float(before["b"]["mass_to_light"]), rel=0.02)
    assert "unlike a galaxy's" in after["a"]["notes"]
    assert (after["b"]["state"], after["b"]["mass_to_light"]) == ("failed", "")
    assert "b.ecsv" in after["b"]["cause"]
    page = Path("figures/galaxies/index.html").read_text()
    assert ("a_maps.png" in page, "b_maps.png" in page) == (True, False)
