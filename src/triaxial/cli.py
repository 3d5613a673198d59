"""The `triaxial` command: `init` writes a config, and `run` runs the study in this folder."""

import argparse
import hashlib
import json
import shutil
import sys
from pathlib import Path
from typing import Any

from triaxial import __version__
from triaxial.study import HOME, runner
from triaxial.study.config import load, text
from triaxial.study.config.text import ConfigError
from triaxial.study.plan import Plan
from triaxial.support.atomic import replacing

_LOCAL = ("config.yaml", "config.yml", "config.json")
_QUIET_LEVELS = ("all", "host", "progress", "reason", "rules")
_RUN_HELP = """\
usage: triaxial run [TARGET ...] [options]

Build what the config asks for. A config.yaml in this folder is laid over the paper's.

targets:
  fig01 ... fig10, figA1, figA2   a figure of the paper
  MODEL, MODEL_KIND               all of a model, or one figure, as in weh_density
  survey, stability, shape_map    the optional studies
  stability_check                 the live runs again, with finer settings
  galaxies                        the fits to galaxies' data

options:
  --configfile FILE    lay another config over the paper's
  --config KEY=VALUE   set one value, as in relaxation.accuracy=2
  --cores N            cores to use (default: all)
  --profile NAME       laptop, slurm, or the folder of your own profile
  --dry-run            list what would be made
  --report FILE        write an HTML report of a finished study
  --show-log           show Snakemake's full log, which otherwise goes to a file

Any other option goes to Snakemake; `snakemake --help` lists them."""


def main(arguments: list[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    arguments = sys.argv[1:] if arguments is None else arguments
    parser = argparse.ArgumentParser(prog="triaxial", description=__doc__)
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser("init", help="write a commented config.yaml here")
    commands.add_parser("run", help="run the study; see triaxial run --help")
    try:
        if arguments[:1] == ["run"]:
            return run(arguments[1:])
        parser.parse_args(arguments)
        return init()
    except (ConfigError, OSError) as error:
        print(f"triaxial: {error}", file=sys.stderr)
        return 2


def init() -> int:
    """Write the paper's config, with examples, unless this folder has a config."""
    for path in map(Path, _LOCAL):
        if path.exists() or path.is_symlink():
            raise FileExistsError(f"{path} already exists, and was left as it is")
    with replacing(_LOCAL[0]) as partial:
        shutil.copyfile(HOME / "config/config.yaml", partial)
    print(f"Wrote {_LOCAL[0]}. Edit it, then type: triaxial run")
    return 0


def run(arguments: list[str]) -> int:
    """Check the config, then hand over to Snakemake."""
    if {"--help", "-h"} & set(arguments):
        print(_RUN_HELP)
        return 0
    files, values, rest = _take_configs(arguments)
    known = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    known.add_argument("--directory", "-d", type=Path, default=Path())
    known.add_argument("--cores", "-c", "--jobs", "-j", nargs="?", const="all")
    given = known.parse_known_args(rest)[0]
    taken = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    taken.add_argument("--profile")
    taken.add_argument("--show-log", action="store_true")
    given, rest = taken.parse_known_args(rest, given)
    files = files or [path for name in _LOCAL if (path := given.directory / name).exists()][:1]
    layers = [*map(load.read, files), *map(load.typed, values)]
    plan = Plan(load.merged(layers))
    plan.require_extras()

    words = [new for word in rest for new in plan.aliases.get(word, [word])]
    last = words.index("--") if "--" in words else len(words)
    words, targets = words[:last], words[last:]  # what follows "--" must stay at the end
    words = _quiet_last(words) + ["--snakefile", str(HOME / "Snakefile"), "--rerun-incomplete"]
    if profile := given.profile:
        packaged = HOME / "workflow/profiles" / Path(profile).name
        words += [
            "--profile",
            str(packaged) if packaged.is_dir() and not Path(profile).exists() else profile,
        ]
    elif not given.cores:
        words += ["--cores", "all"]
    if layers:
        words += ["--configfile", *(_clean_copy(layer, given.directory) for layer in layers)]
    return runner.run(words + targets, plan, given.directory, given.show_log)


def _quiet_last(words: list[str]) -> list[str]:
    """Move a bare --quiet to the end, where Snakemake cannot take a target for its value."""
    for i, word in enumerate(words[:-1]):
        if word in ("--quiet", "-q") and words[i + 1] not in _QUIET_LEVELS:
            return [*words[:i], *words[i + 1 :], word]
    return words


def _take_configs(arguments: list[str]) -> tuple[list[Path], list[dict[str, Any]], list[str]]:
    """Separate config files and values from the rest. Unlike Snakemake, let a target follow them."""
    files: list[Path] = []
    values: list[dict[str, Any]] = []
    rest: list[str] = []
    words = [
        part
        for word in arguments
        for part in (word.split("=", 1) if word.startswith("--config") else [word])
    ]
    while words:
        word = words.pop(0)
        if word in ("--config", "-C"):
            while words and "=" in words[0] and not words[0].startswith("-"):
                keys, _, value = words.pop(0).partition("=")
                tree = text.parse(f"value: {value}")["value"]
                for key in reversed(keys.split(".")):
                    tree = {key: tree}
                values.append(tree)
        elif word not in ("--configfile", "--configfiles"):
            rest.append(word)
        elif not words:
            raise ConfigError(f"{word} needs a file")
        else:
            files.append(Path(words.pop(0)))
            while words and words[0].endswith((".yaml", ".yml", ".json")):
                files.append(Path(words.pop(0)))
    return files, values, rest


def _clean_copy(layer: dict[str, Any], folder: Path) -> str:
    """Rewrite a config as JSON, since Snakemake itself reads only UTF-8."""
    content = json.dumps(layer, ensure_ascii=False)
    copy = (
        folder / ".snakemake/configs" / f"{hashlib.sha256(content.encode()).hexdigest()[:16]}.json"
    )
    with replacing(copy) as partial:
        partial.write_text(content, encoding="utf-8")
    return str(copy.resolve())


if __name__ == "__main__":
    sys.exit(main())
