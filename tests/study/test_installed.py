"""The package as a user installs it, and a run that is killed."""

import os
import shutil
import signal
import subprocess
import sys
import time

import pytest
from workspace import Workspace

import triaxial as tx

pytestmark = pytest.mark.xdist_group("installed")
CONFIG = """\
models:
  - name: "$(My) galaxy"
    components:
      - {name: stars, df: "own df.py:f", parameters: {slope: 6}}
      - {name: halo, df: BinneyIsochrone, parameters: {mass: 3, scale_radius: 3}}
    products: [particles]
relaxation: {min_iterations: 20, l_max: 2, n_radii: 24, accuracy: 0.75}
particles: {n: 100}
sweep: {enabled: no}
"""


def listing(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    return Workspace.copy(tmp_path_factory.mktemp("source") / "clone")


def install(source, what, target):
    source.call(
        "pip",
        "install",
        "--no-index",
        "--no-deps",
        "--no-build-isolation",
        "--target",
        target,
        what,
    )


def test_install_from_a_git_url_has_the_workflow(source, tmp_path):
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for command in (["init"], ["add", "."], [*identity, "commit", "-m", "test"]):
        subprocess.run(["git", *command], cwd=source.folder, check=True, capture_output=True)
    install(source, f"git+{source.folder.as_uri()}", tmp_path / "site")
    output = Workspace(tmp_path, tmp_path / "site").call(
        "triaxial.cli", "run", "--dry-run", "fig02"
    )
    assert "figures/fig02_weh_density.pdf" in output


def test_a_wheel_runs_a_users_study_and_survives_sigkill(source, tmp_path):
    source.call("build", "--wheel", "--no-isolation", "--outdir", tmp_path)
    install(source, next(tmp_path.glob("*.whl")), site := tmp_path / "site packages")
    before = listing(site)
    (tmp_path / "my study").mkdir()
    user = Workspace(tmp_path / "my study", site)
    (tmp_path / "my env").symlink_to(sys.prefix)
    user.python = str(tmp_path / "my env/bin/python")
    user.call("triaxial.cli", "init")
    (user.folder / "config.yaml").write_text(CONFIG, encoding="utf-16")
    (user.folder / "own df.py").write_text(
        "def f(J, slope=5.0):\n    return (1 + J.sum(axis=1)) ** -slope\n"
    )
    results = user.folder / "results/my_galaxy"

    run = user.start("triaxial.cli", "run", "--profile", "laptop")
    while not (results / "checkpoint.npz").exists() and run.poll() is None:
        time.sleep(0.02)
    os.killpg(run.pid, signal.SIGSTOP)
    assert "another run is active" in user.call("triaxial.cli", "run", status=2)
    os.killpg(run.pid, signal.SIGKILL)
    run.communicate()
    assert not (results / "model.nc").exists()

    user.call("triaxial.cli", "run", "--cores", "2")
    resumed = tx.load(results / "stars/particles.nc")
    shutil.rmtree(user.folder / "results")
    user.call("triaxial.cli", "run", "--cores", "1", "results/my_galaxy/stars/particles.nc")
    assert tx.load(results / "stars/particles.nc").identical(resumed)
    assert listing(site) == before
