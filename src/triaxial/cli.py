"""The `triaxial` command: `init` writes a config, and `run` runs the study in this folder."""

import argparse
import fcntl
import hashlib
import json
import shutil
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from triaxial import __version__
from triaxial.atomic import replacing
from triaxial.study import HOME
from triaxial.study.config import load
from triaxial.study.config.text import ConfigError
from triaxial.study.plan import Plan

_LOCAL = Path("config.yaml")


def main(arguments: list[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    arguments = sys.argv[1:] if arguments is None else arguments
    parser = argparse.ArgumentParser(prog="triaxial", description=__doc__)
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser("init", help="write a commented config.yaml here")
    commands.add_parser("run", help="run the study; takes Snakemake's targets and flags")
    try:
        if arguments[:1] == ["run"]:
            return run(arguments[1:])
        parser.parse_args(arguments)
        return init()
    except (ConfigError, OSError) as error:
        print(f"triaxial: {error}", file=sys.stderr)
        return 2


def init() -> int:
    """Write the paper's config, with examples, unless a file of that name exists."""
    if _LOCAL.exists() or _LOCAL.is_symlink():
        raise FileExistsError(f"{_LOCAL} already exists, and was left as it is")
    with replacing(_LOCAL) as partial:
        shutil.copyfile(HOME / "config/config.yaml", partial)
    print(f"Wrote {_LOCAL}. Edit it, then type: triaxial run")
    return 0


def run(arguments: list[str]) -> int:
    """Check the config, then hand over to Snakemake."""
    files, rest = _take_configs(_undotted(arguments))
    known = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    known.add_argument("--directory", "-d", type=Path, default=Path())
    known.add_argument("--cores", "-c", "--jobs", "-j", nargs="?", const="all")
    given = known.parse_known_args(rest)[0]
    taken = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    taken.add_argument("--profile")
    given, rest = taken.parse_known_args(rest, given)
    if not files and (given.directory / _LOCAL).exists():
        files = [given.directory / _LOCAL]
    if "--config" in rest or "-C" in rest or any(word.startswith("--config=") for word in rest):
        folders = []  # the Snakefile checks the whole, once Snakemake has parsed these values
    else:
        plan = Plan(load.load(files))
        folders = [given.directory / plan.results, given.directory / plan.figures]

    state = given.directory / ".snakemake"
    command = [
        sys.executable,
        "-m",
        "snakemake",
        *rest,
        "--snakefile",
        str(HOME / "Snakefile"),
        "--rerun-incomplete",
    ]
    if profile := given.profile:
        packaged = HOME / "workflow/profiles" / Path(profile).name
        command += [
            "--profile",
            str(packaged) if packaged.is_dir() and not Path(profile).exists() else profile,
        ]
    elif not given.cores:
        command += ["--cores", "all"]
    if files:
        command += ["--configfile", *(_clean_copy(file, state) for file in files)]
    with _sole_run(state, folders) as lock:
        # Ctrl-C reaches Snakemake directly, and it must have time to tidy up.
        signal.signal(signal.SIGINT, lambda *_: None)
        status = subprocess.run(command, pass_fds=[lock], check=False).returncode
        if status < 0:
            raise SystemExit(
                f"triaxial: Snakemake was killed by signal {-status}; type the same "
                "command to resume"
            )
        return status


def _undotted(arguments: list[str]) -> list[str]:
    """Rewrite `--config a.b=1`, which Snakemake refuses, as `--config 'a={b: 1}'`."""
    words, flag = [], ""
    for word in arguments:
        flag = word if word.startswith("-") else flag
        keys, equals, value = word.partition("=")
        if flag in ("--config", "-C") and equals:
            keys, *inner = keys.split(".")
            for key in reversed(inner):
                value = f"{{{key}: {value}}}"
        words.append(keys + equals + value)
    return words


def _take_configs(arguments: list[str]) -> tuple[list[Path], list[str]]:
    """Separate config files from the rest. Unlike Snakemake, let a target follow one."""
    files: list[Path] = []
    rest: list[str] = []
    words = [
        part
        for word in arguments
        for part in (word.split("=", 1) if word.startswith("--configfile") else [word])
    ]
    while words:
        word = words.pop(0)
        if word not in ("--configfile", "--configfiles"):
            rest.append(word)
        elif not words:
            raise ConfigError(f"{word} needs a file")
        else:
            files.append(Path(words.pop(0)))
            while words and words[0].endswith((".yaml", ".yml", ".json")):
                files.append(Path(words.pop(0)))
    return files, rest


def _clean_copy(file: Path, state: Path) -> str:
    """Rewrite a config as JSON, since Snakemake itself reads only UTF-8."""
    text = json.dumps(load.read(file), ensure_ascii=False)
    copy = state / "configs" / f"{hashlib.sha256(text.encode()).hexdigest()[:16]}.json"
    with replacing(copy) as partial:
        partial.write_text(text, encoding="utf-8")
    return str(copy.resolve())


@contextmanager
def _sole_run(state: Path, folders: list[Path]) -> Iterator[int]:
    """Hold a lock that dies with the run. If the last run was killed, clear what it left."""
    state.mkdir(parents=True, exist_ok=True)
    with (state / "triaxial.lock").open("a+") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise OSError("another run is active in this folder: wait for it, or stop it") from None
        except OSError:  # a file system without locks: Snakemake's own lock still guards the run
            lock.truncate(0)
        if lock.seek(0, 2):
            shutil.rmtree(state / "locks", ignore_errors=True)
            for partial in (file for folder in folders for file in folder.rglob(".*.partial")):
                partial.unlink(missing_ok=True)
        lock.write("running")
        lock.flush()
        yield lock.fileno()
        lock.truncate(0)


if __name__ == "__main__":
    sys.exit(main())
