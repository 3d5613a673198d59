"""However a run is stopped, nothing of it lives on, and the next run starts."""

import os
import pty
import signal
import subprocess
import sys
import time

import psutil
import pytest

pytestmark = pytest.mark.xdist_group("installed")
COMMAND = [sys.executable, "-m", "triaxial.cli", "run", "--cores", "1"]
# A job that says when it has begun, and then never ends. Checking the config does not wait.
ENDLESS = """\
import pathlib, sys, time

while "triaxial.study.engine.job" in sys.modules:
    pathlib.Path("begun").touch()
    time.sleep(0.1)

def f(J):
    return (1 + J.sum(axis=1)) ** -5
"""


def wait_for(condition):
    """The limit is there only so that a failure ends."""
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def log_in(terminal):
    os.login_tty(terminal)
    signal.signal(signal.SIGHUP, signal.SIG_DFL)  # even if the tests run under nohup


@pytest.mark.parametrize("how", ["Ctrl-C", "kill", "kill -9", "closed terminal"])
def test_a_stopped_run_leaves_nothing_behind(how, tmp_path):
    (tmp_path / "endless.py").write_text(ENDLESS)
    (tmp_path / "config.yaml").write_text(
        "models: [{name: mine, df: 'endless.py:f'}]\nsweep: {enabled: no}"
    )
    terminal, its_far_side = pty.openpty()
    run = subprocess.Popen(COMMAND, cwd=tmp_path, preexec_fn=lambda: log_in(its_far_side))
    os.close(its_far_side)
    wait_for(lambda: (tmp_path / "begun").exists() or run.poll() is not None)
    started = psutil.Process(run.pid).children(recursive=True)
    assert len(started) >= 4  # Snakemake, a job's client, the server and the job
    try:
        if how == "Ctrl-C":
            os.write(terminal, b"\x03")
        elif how == "closed terminal":
            os.close(terminal)
        else:
            run.send_signal(signal.SIGTERM if how == "kill" else signal.SIGKILL)
        wait_for(lambda: run.poll() is not None and all(map(has_ended, started)))
    finally:
        for process in started:
            if not has_ended(process):
                process.kill()
        run.kill()
        if how != "closed terminal":
            os.close(terminal)
    expected = {"Ctrl-C": 130, "kill": 143, "kill -9": -9, "closed terminal": 129}
    assert run.returncode == expected[how]
    assert list(tmp_path.glob(".snakemake/locks/*")) == []
    again = subprocess.run([*COMMAND, "--dry-run"], cwd=tmp_path, capture_output=True, text=True)
    assert again.returncode == 0, again.stderr


EDITED_MEANWHILE = """\
import pathlib, sys

if "triaxial.study.engine.job" in sys.modules:
    pathlib.Path("slope.txt").write_text("6")

def f(J):
    return (1 + J.sum(axis=1)) ** -float(pathlib.Path("slope.txt").read_text())
"""


def test_a_file_that_is_edited_during_a_run_leaves_no_result(tmp_path):
    """The result would be recorded under the old contents, and pass for current once they were back."""
    (tmp_path / "mine.py").write_text(EDITED_MEANWHILE)
    (tmp_path / "slope.txt").write_text("5")
    (tmp_path / "config.yaml").write_text(
        "models: [{name: mine, df: 'mine.py:f', data_files: [slope.txt]}]\nsweep: {enabled: no}"
    )
    run = subprocess.run(COMMAND, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert run.returncode != 0
    assert "slope.txt was changed after this run began" in run.stdout + run.stderr
    assert list(tmp_path.glob("results/mine/*.nc")) == []
