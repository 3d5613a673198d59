"""The whole DAG on the smoke config, and what it re-runs after each kind of change."""

import csv
import json
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from truths import ROOT
from workspace import Workspace

import triaxial as tx
from triaxial.io.netcdf import read
from triaxial.study.engine import digests

pytestmark = pytest.mark.xdist_group("workflow")
SMOKE = ("--cores", "2", "--configfile", "config/smoke.yaml")
LIGHT = [2000, 1000, 400, 100], [3, 6, 12, 24], 0.8
MORE = """
models:
  - name: ordered
    density: {profile: dehnen, gamma: 1, b: 0.9, c: 0.7}
    products: [figures, equilibrium, live]
galaxies:
  - {name: mock, distance: 20 Mpc, mge: mge.ecsv, kinematics: kinematics.ecsv,
     inclination: [60 deg, 90 deg], resolution: 0.5, smoothing: 1, settings: {averaged: false},
     halo: {profile: nfw, m200: [1e10 Msun, 1e12 Msun], concentration: 8}}
"""


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    workspace = Workspace.copy(tmp_path_factory.mktemp("study") / "a folder")
    workspace.call("triaxial.cli", "run", *SMOKE)
    return workspace


def comment(text):
    return text + "\n# edited\n"


def test_all_twelve_figures_are_drawn(study):
    for number in ("01", "02", "03", "04", "05", "06", "07", "08", "09", "10", "A1", "A2"):
        for suffix, magic in (("pdf", b"%PDF"), ("png", b"\x89PNG")):
            (path,) = study.folder.glob(f"figures/smoke/fig{number}_*.{suffix}")
            assert path.read_bytes().startswith(magic)


def test_claims_are_read_from_the_results(study):
    rows = list(
        csv.DictReader((study.folder / "results/smoke/claims.csv").read_text().splitlines())
    )
    assert list(rows[0])[:6] == ["claim", "section", "paper", "value", "uncertainty", "verdict"]
    assert len(rows) >= 12
    shapes = tx.load(study.folder / "results/smoke/weh/shapes.nc")
    assert float(rows[0]["value"]) == pytest.approx(shapes.density_b[0].item(), abs=1e-3)


def test_every_result_records_what_made_it(study):
    results = [read(path) for path in study.folder.glob("results/smoke/**/*.nc")]
    assert len(results) > 25
    for data in results:
        assert data.triaxial_version == tx.__version__
        assert "numba" in json.loads(data.dependencies)
        assert isinstance(json.loads(data.parameters), dict)


def test_a_job_takes_only_the_threads_that_it_is_given(study):
    logs = study.folder / "results/smoke/logs/weh"
    assert (logs / "relax.log").read_text().endswith("threads: 2\n")
    assert (logs / "shapes.log").read_text().endswith("threads: 1\n")


def test_a_target_may_follow_quiet(study):
    assert study.call("triaxial.cli", "run", *SMOKE, "--quiet", "fig02") == ""


def test_a_second_run_does_nothing(study):
    assert study.planned(*SMOKE) == set()
    output = study.call("triaxial.cli", "run", *SMOKE, "fig02")
    assert "Nothing to be done" in output
    assert "claims" not in output  # this run has not checked that table


def test_a_deleted_figure_alone_is_redrawn(study):
    with study.changed("figures/smoke/fig03_weh_families.png"):
        assert study.planned(*SMOKE) == {
            f"figures/smoke/fig03_weh_families.{kind}" for kind in ("pdf", "png")
        }


def test_editing_a_figure_recomputes_no_model(study):
    with study.changed("src/triaxial/study/models/figures/kinematics.py", comment):
        planned = study.planned(*SMOKE)
    assert len(planned) == 4
    assert all("_kinematics." in path for path in planned)


def test_changing_one_model_reruns_only_its_jobs(study):
    with study.changed(
        "config/smoke.yaml", lambda text: text.replace("alpha_phi: 1.6", "alpha_phi: 1.5")
    ):
        planned = study.planned(*SMOKE)
    assert "results/smoke/isochrone/model.nc" in planned
    assert {path for path in planned if "isochrone" not in path} == {
        "results/smoke/claims.csv",
        "results/smoke/models.csv",
    }


def test_rotation_and_the_sampler_relax_nothing_again(study):
    for name, edit in (
        ("config/smoke.yaml", lambda text: text.replace("long_axis: 0.6", "long_axis: 0.5")),
        ("src/triaxial/model/sampling.py", comment),
    ):
        with study.changed(name, edit):
            planned = study.planned(*SMOKE)
        assert "results/smoke/weh/particles.nc" in planned
        assert not any(path.endswith("relaxed.nc") for path in planned)


def test_editing_a_kernel_reruns_models_with_fresh_code(study):
    (study.folder / "probe.py").write_text(
        "import triaxial as tx\nprint(tx.Multipole.point_mass(1)([1, 0, 0]).round(5))"
    )
    assert study.call("probe") == "-1.0\n"
    # The edit is to a helper, in another file than the cached function that calls it.
    with study.changed(
        "src/triaxial/kernels/lanes.py",
        lambda text: text.replace("= lane(values, i)", "= 2 * lane(values, i)"),
    ):
        assert {"results/smoke/weh/model.nc", "results/smoke/sweep/sweep.nc"} <= study.planned(
            *SMOKE
        )
        assert study.call("probe") == "-2.0\n"


def test_the_report_holds_the_current_figures_and_claims(study):
    (study.folder / "results/smoke/claims.csv").unlink()
    study.call("triaxial.cli", "run", *SMOKE, "--report", "report.html")
    page = (study.folder / "report.html").read_text()
    assert "fig10_sweep" in page
    assert "claims.csv" in page
    assert "Critical D1 from the growth of a small bar" in page


def test_a_title_stays_text_in_the_report(study):
    title = "T</script><i>x"
    model = f"{{name: titled, title: '{title}', density: {{profile: dehnen, gamma: 1, b: 0.9, c: 0.7}}}}"
    (study.folder / "titled.yaml").write_text(f"models: [{model}]")
    study.call(
        "triaxial.cli",
        "run",
        *SMOKE,
        "titled.yaml",
        "--report",
        "titled.html",
        "--",
        "titled_density",
    )
    page = (study.folder / "titled.html").read_text()
    assert "titled" in page
    assert "<i>x" not in page


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_full_disk_stops_the_run_and_says_so(study):
    with study.changed("results/smoke/logs/snakemake.log"):
        (study.folder / "results/smoke/logs/snakemake.log").symlink_to("/dev/full")
        said = study.call("triaxial.cli", "run", *SMOKE, status=2)
    assert "No space left on device" in said


def test_plain_snakemake_reports_a_bad_value_without_a_traceback(study):
    output = study.call("snakemake", "--cores", "1", "--config", "relaxation={lmax: 4}", status=1)
    assert "Did you mean 'l_max'" in output
    assert "Traceback" not in output


def test_dotted_values_on_the_command_line(study):
    values = ["survey.d0.count=3", "survey.qz.count=1"]
    output = study.call("triaxial.cli", "run", "--dry-run", "survey", "--config", *values)
    assert output.count("rule survey_model:") == 3


def test_a_large_survey_is_planned(study):
    planned = study.planned("survey", "--config", "survey={d0: {count: 50}, qz: {count: 40}}")
    assert sum(path.startswith("results/survey/d0_") for path in planned) == 2000


@pytest.fixture(scope="module")
def everything(study):
    """The same study with every optional part. Its value is the words that ask for them all."""
    (study.folder / "more.yaml").write_text(MORE)
    camera = tx.Instrument(3.0, 6, psf=1.5)
    tx.write_mge(study.folder / "mge.ecsv", tx.MGE(*LIGHT))
    data = tx.Kinematics(camera, np.tile([0, 200], (36, 1)), np.full((36, 2), 10))
    tx.write_kinematics(study.folder / "kinematics.ecsv", data)
    words = [*SMOKE, "more.yaml", "--", "all", "stability", "stability_check", "shape_map"]
    words += ["mock_galaxies", "equilibria", "snapshot_copies"]
    study.call("triaxial.cli", "run", *words)
    return words


def test_the_optional_studies(study, everything):
    drawn = {path.stem for path in study.folder.glob("figures/smoke/**/*.png")}
    assert {
        "cold_collapse",
        "ordered_df",
        "ordered_live",
        "stability_spheres",
        "stability_outskirts",
        "stability_check",
        "equilibria_shapes",
        "equilibria_live",
        "shape_map",
        "mock_data",
        "mock_corner",
    } <= drawn
    runs = [
        tx.load(study.folder / f"results/smoke/stability/{kind}_weh.nc")
        for kind in ("run", "refined")
    ]
    assert [(run.particles, run.l_max) for run in runs] == [(1000, 2), (2000, 4)]


def test_every_trial_of_a_galaxy_is_fitted(study, everything):
    assert (study.folder / "figures/smoke/galaxies/mock_chi2.png").exists()
    trials = tx.load(study.folder / "results/smoke/galaxies/mock/search.nc")
    assert np.isfinite(trials.chi2).sum() == 8
    model = tx.load(study.folder / "results/smoke/galaxies/mock/model.nc")
    assert model.mass == pytest.approx(1, rel=0.1)


@pytest.mark.filterwarnings("ignore::triaxial.ResolutionWarning")
def test_python_gives_the_same_search_as_the_workflow(study, everything):
    data = tx.read_kinematics(study.folder / "kinematics.ecsv")
    galaxy = tx.Galaxy(tx.MGE(*LIGHT), data, "20 Mpc")
    halo = tx.profiles.NFW.from_m200(1e12, concentration=8)
    ranges = {"inclination": ("60 deg", "90 deg"), "halo_mass": (1e10, 1e12)}
    search = tx.Search(
        galaxy, halo=halo, resolution=0.5, smoothing=1, settings={"averaged": False}, **ranges
    )
    samples = search.posterior(search.run(rounds=2, trials=4))
    theirs = tx.load(study.folder / "results/smoke/galaxies/mock/posterior.nc")
    for name in ("mass_to_light", *ranges):
        np.testing.assert_allclose(samples[name], theirs[name], rtol=1e-3)


@pytest.mark.parametrize("name", ["fit/weights.py", "io/observers.py"])
def test_editing_the_fit_repeats_the_fits_and_nothing_else(study, everything, name):
    with study.changed(f"src/triaxial/{name}", comment):
        planned = study.planned(*everything)
    assert "results/smoke/galaxies/mock/start.nc" in planned
    assert all("/galaxies/" in path for path in planned)


def one_job_of_each_kind(study, *calls):
    """Return requests by the code that they run. A matched model takes other paths than a relaxed one."""
    requests = {}
    for words in calls:
        output = study.call("snakemake", "--dry-run", "--forceall", "--printshellcmds", *words)
        for command in re.findall(r"^Shell command: (.*job\.py.*)$", output, re.MULTILINE):
            call, paths = shlex.split(command)[2:4]
            request = json.loads(call) | json.loads(paths)
            requests.setdefault((request["code"], "ordered" in paths), request)
    return requests


def undeclared(study, requests, scratch):
    """Return the modules of ours that jobs really load, and that their digests leave out."""
    moved = [
        request
        | {
            "log": f"{scratch}/log",
            "planned_at": np.inf,
            "outputs": [f"{scratch}/{Path(o).name}" for o in request["outputs"]],
        }
        for request in requests
    ]
    probe = subprocess.run(
        [sys.executable, ROOT / "tests/loaded_modules.py"],
        input=json.dumps(moved),
        cwd=study.folder,
        env=study.environment,
        capture_output=True,
        text=True,
    )
    assert probe.returncode == 0, probe.stderr
    return {
        (request["code"], module)
        for request, loaded in zip(requests, json.loads(probe.stdout), strict=True)
        for module in set(loaded) - set(digests.modules(request["code"], request["driver"]))
    }


def coverage_jobs(of_posterior, scratch):
    """Return the jobs of `coverage` for the small galaxy's trials, since a drawn mock takes minutes."""
    galaxy = of_posterior["params"]["galaxy"] | {
        "truth": {"file": str(ROOT / "mocks/dark/truth.json")}
    }
    judged = f"{scratch}/judged.nc"
    jobs = {
        "galaxies.coverage:posterior": {"params": {"galaxy": galaxy}, "outputs": [judged]},
        "galaxies.coverage:table": {
            "params": {"names": ["mock"]},
            "inputs": {"posteriors": [judged]},
            "outputs": ["coverage.csv"],
        },
    }
    return {
        (code, False): of_posterior
        | job
        | {"code": code, "digest": digests.of_job(code, of_posterior["driver"])}
        for code, job in jobs.items()
    }


def test_each_module_that_a_job_loads_is_in_its_digest(study, everything, tmp_path):
    (study.folder / "whole.yaml").write_text("search: {split: false}")
    whole = [*SMOKE, "more.yaml", "whole.yaml", "--", "galaxies"]
    requests = one_job_of_each_kind(study, everything, SMOKE, whole)
    requests |= coverage_jobs(requests["galaxies.jobs:posterior", False], tmp_path)
    rules = "".join(path.read_text() for path in ROOT.glob("workflow/rules/*.smk"))
    named = {*re.findall(r'"([\w.]+:\w+)"', rules)} - {"module:function"}
    assert len(named) > 30
    assert named <= {code for code, _ in requests}
    assert undeclared(study, list(requests.values()), tmp_path) == set()
    # The job of the whole search came last, and gives what the many jobs did.
    tables = [
        tx.load(place).table for place in (tmp_path, study.folder / "results/smoke/galaxies/mock")
    ]
    np.testing.assert_allclose(*(table["median"] for table in tables), rtol=0.01, atol=0.01)
    assert "all,all," in (tmp_path / "coverage.csv").read_text()

    def hide_an_import(text):
        return text + "\n__import__('triaxial.reference')\n"

    with study.changed("src/triaxial/study/galaxies/table.py", hide_an_import):
        found = undeclared(study, [requests["galaxies.table:table", False]], tmp_path)
    assert ("galaxies.table:table", "triaxial.reference") in found


def test_results_of_which_snakemake_has_no_record_are_made_again(study):
    with study.changed(".snakemake"):
        planned = study.planned(*SMOKE, "--", "fig02")
        shutil.rmtree(study.folder / ".snakemake")
    assert "results/smoke/weh/relaxed.nc" in planned
