"""Running Snakemake for `triaxial run`."""

import os
import re
import signal
import subprocess
import sys
import time
from contextlib import ExitStack
from dataclasses import dataclass, replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from triaxial.errors import missing_extra
from triaxial.study import HOME
from triaxial.study.config.faults import ConfigError
from triaxial.study.engine import closing, server
from triaxial.study.engine.lock import run_lock
from triaxial.study.engine.screen import Screen
from triaxial.study.engine.stopping import Tether
from triaxial.study.plan import Plan

# With any of these Snakemake runs no job, and what it prints is the answer.
_QUERIES = re.compile(
    r"-[a-zA-Z]{0,3}n[a-zA-Z]{0,3}|-[lSD]|--(dry-?run|list.*|(detailed-)?summary|.*dag|.*graph|lint.*|"
    r"report.*|unlock|touch|version|archive|delete-.*|cleanup-.*|containerize|print-compilation)"
)
_SLURM_PLUGIN = "snakemake_executor_plugin_slurm"
_CORES = r"--(cores|jobs)|-[cj](\d*|all)"
#: Snakemake gets this long to end its jobs, when its log cannot be written.
_SECONDS_TO_STOP = 5


@dataclass(frozen=True)
class Call:
    """One call of Snakemake in a `folder`. No `targets` means all that the config asks for."""

    options: list[str]
    targets: list[str]
    folder: Path
    profile: str | None
    show_log: bool

    def has(self, pattern: str | re.Pattern[str]) -> bool:
        """Tell whether the name of any option matches a `pattern`."""
        return any(re.fullmatch(pattern, word.partition("=")[0]) for word in self.options)

    @property
    def is_query(self) -> bool:
        """Whether it runs no job."""
        return self.has(_QUERIES)

    @property
    def is_quiet(self) -> bool:
        """Whether it is to show only warnings and errors."""
        return self.has("--quiet|-q")

    @property
    def is_local(self) -> bool:
        """Whether its jobs are known to run on this machine."""
        if {"SNAKEMAKE_PROFILE", "SNAKEMAKE_EXECUTOR"} & set(os.environ):
            return False
        return Path(self.profile or "laptop").name == "laptop" and not self.has("-e|--executor")

    def words(self) -> list[str]:
        """Return Snakemake's arguments."""
        words = [*self.options, "--snakefile", str(HOME / "Snakefile"), "--rerun-incomplete"]
        words += ["--directory", str(self.folder)]
        if self.profile:
            words += ["--profile", _profile_folder(self.profile)]
        elif not self.has(_CORES):
            words += ["--cores", "all"]
        if self.is_local and not self.has("--scheduler.*"):
            words += ["--scheduler", "greedy"]  # the default solves an ILP after every job
        return [*words, "--", *self.targets] if self.targets else words


def _profile_folder(name: str) -> str:
    """Return the folder of a profile of ours, unless the user has one of that name."""
    packaged = HOME / "workflow/profiles" / Path(name).name
    return str(packaged) if packaged.is_dir() and not Path(name).exists() else name


def run(call: Call, plan: Plan) -> int:
    """Run Snakemake, say what was made, and return the exit status."""
    if Path(call.profile or "").name == "slurm" and not find_spec(_SLURM_PLUGIN):
        raise ConfigError(f"--profile slurm: {missing_extra(_SLURM_PLUGIN, 'slurm')}")
    work = _without_report(call)
    if work != call and not work.is_query:  # a report must not show stale results
        status = run(work, plan)
        if status:
            return status
    started = time.time()
    outputs = [call.folder / folder for folder in plan.folders]
    with run_lock(call.folder / ".snakemake", outputs) as lock:
        status = _snakemake(call, lock, log=call.folder / plan.folders.result("logs/snakemake.log"))
    if status == 0 and not (call.is_query or call.is_quiet):
        current = call.targets if call.targets and "all" not in call.targets else plan.targets
        print("\n".join(closing.summary(plan.folders, call.folder, started, current)))
    elif status and (galaxies := closing.of_galaxies(plan.folders, call.folder, started)):
        print("\n".join(galaxies))
    return status


def _without_report(call: Call) -> Call:
    """Return the call that makes what a report shows."""
    kept = []
    in_report = False
    for word in call.options:
        if word.startswith("-"):
            in_report = word.startswith("--report")
        if not in_report:
            kept.append(word)
    return replace(call, options=kept)


def _wait_or_kill(process: subprocess.Popen[str]) -> None:
    try:
        process.communicate(timeout=_SECONDS_TO_STOP)
    except subprocess.TimeoutExpired:
        process.kill()


def _snakemake(call: Call, lock: int, log: Path) -> int:
    """Return Snakemake's exit status. If it was stopped or killed, end this process too."""
    verbatim = call.is_query or call.show_log or call.has("--verbose")
    screen = Screen(log, call.is_quiet)
    pipes: dict[str, Any] = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with ExitStack() as stack:
        tether = stack.enter_context(Tether())
        environment = dict(os.environ)
        if call.is_local and not call.is_query:
            environment |= stack.enter_context(server.started())
        command = [sys.executable, "-m", "triaxial.study.engine.tethered", str(tether.read_end)]
        with subprocess.Popen(
            command + call.words(),
            pass_fds=[lock, tether.read_end],
            env=environment,
            text=True,
            errors="replace",
            **({} if verbatim else pipes),
        ) as process:
            try:
                if process.stdout:
                    screen.follow(process.stdout)
            except OSError as error:  # as on a full disk, where Snakemake would wait for ever
                tether.cut()
                _wait_or_kill(process)
                raise OSError(
                    f"stopped, since {log} cannot be written: {error.strerror}. Make room, and type the "
                    "same command to resume"
                ) from None
    if tether.cut_by or process.returncode < 0:
        number = tether.cut_by or -process.returncode
        name = signal.Signals(number).name
        print(f"triaxial: stopped by {name}; type the same command to resume", file=sys.stderr)
        raise SystemExit(128 + number)
    if process.returncode and not verbatim:
        screen.report_failure()
    return process.returncode
