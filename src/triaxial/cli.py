"""The `triaxial` command: `init` writes a config, and `run` runs the study in this folder."""

import argparse
import hashlib
import json
import shutil
import sys
from pathlib import Path
from typing import Any

from triaxial import __version__
from triaxial.study import HOME
from triaxial.study.config import load
from triaxial.study.config.faults import ConfigError
from triaxial.study.engine import arguments, runner
from triaxial.study.plan import Plan
from triaxial.support.atomic import replacing

_LOCAL = ("config.yaml", "config.yml", "config.json")
_TEMPLATES = {"paper": "config.yaml", "galaxies": "galaxies.yaml"}
_ONLY_GALAXIES = (
    "triaxial: the config lists data and no models, so the paper's models are left out. "
    "Name a target such as fig02 to get one."
)
_RUN_HELP = """\
usage: triaxial run [TARGET ...] [options]

Build what the config asks for. A config.yaml in this folder is laid over the paper's.

targets:
  fig01 ... fig10, figA1, figA2   a figure of the paper
  MODEL, MODEL_KIND               all of a model, or one figure, as in weh_density
  survey, stability, shape_map    the optional studies
  stability_check                 the live runs again, with finer settings
  equilibria                      how steady the models are, with and without averaging
  galaxies                        the fits to galaxies' data, or to a mock if there are none
  galaxies_data                   the figures of their data alone
  mock_galaxies                   the table of fits to all the mocks
  coverage                        how often the intervals of drawn mocks hold the truth
  snapshot_copies                 equilibrium copies of snapshots, or of an example

options:
  --configfile FILE    lay another config over the paper's
  --config KEY=VALUE   set one value, as in relaxation.accuracy=2
  --cores N            cores to use (default: all)
  --profile NAME       laptop, slurm, or the folder of your own profile
  --dry-run            list what would be made
  --report FILE        bring the study up to date, and write an HTML report of it
  --show-log           show Snakemake's full log, which otherwise goes to a file

Any other option goes to Snakemake; `snakemake --help` lists them."""


def main(words: list[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    words = sys.argv[1:] if words is None else words
    parser = argparse.ArgumentParser(prog="triaxial", description=__doc__)
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True)
    of_init = commands.add_parser("init", help="write a commented config.yaml here")
    of_init.add_argument("template", nargs="?", choices=list(_TEMPLATES), default="paper")
    commands.add_parser("run", help="run the study; see triaxial run --help")
    try:
        if words[:1] == ["run"]:
            return run(words[1:])
        return init(parser.parse_args(words).template)
    except (ConfigError, OSError) as error:
        print(f"triaxial: {error}", file=sys.stderr)
        return 2


def init(template: str = "paper") -> int:
    """Write the paper's config or one for galaxies, with examples, unless this folder has a config."""
    for path in map(Path, _LOCAL):
        if path.exists() or path.is_symlink():
            raise FileExistsError(f"{path} already exists, and was left as it is")
    with replacing(_LOCAL[0]) as partial:
        shutil.copyfile(HOME / "config" / _TEMPLATES[template], partial)
    print(f"Wrote {_LOCAL[0]}. Edit it, then type: triaxial run")
    if template == "paper":
        print(
            "It builds the paper's models. To fit galaxies alone, start from: triaxial init galaxies"
        )
    return 0


def run(words: list[str]) -> int:
    """Check the config, then hand over to Snakemake."""
    if {"--help", "-h"} & set(words):
        print(_RUN_HELP)
        return 0
    given = arguments.parse(words)
    files = given.files or _local_config(given.directory)
    layers = [*map(load.read, files), *map(load.typed, given.values)]
    plan = Plan(load.merged(layers))
    plan.models.require_extras()
    for fault in plan.galaxies.faults():
        print(f"triaxial: {fault}", file=sys.stderr)

    options, targets = arguments.split_targets(given.rest, plan.names_a_target)
    options = plan.expanded(options)
    if len(plan.galaxies.names) > 1:
        options.append("--keep-going")
    if layers:
        options += ["--configfile", *(_clean_copy(layer, given.directory) for layer in layers)]
    call = runner.Call(
        options=options,
        targets=plan.expanded(targets),
        folder=given.directory,
        profile=given.profile,
        show_log=given.show_log,
    )
    if plan.config["only_galaxies"] and not (targets or call.is_quiet):
        print(_ONLY_GALAXIES, file=sys.stderr)
    return runner.run(call, plan)


def _local_config(folder: Path) -> list[Path]:
    """Return the config that a folder holds, if it holds one."""
    found = [folder / name for name in _LOCAL if (folder / name).exists()]
    return found[:1]


def _clean_copy(layer: dict[str, Any], folder: Path) -> str:
    """Rewrite a config as JSON, since Snakemake itself reads only UTF-8."""
    content = json.dumps(layer, ensure_ascii=False)
    name = hashlib.sha256(content.encode()).hexdigest()[:16]
    copy = folder / f".snakemake/configs/{name}.json"
    with replacing(copy) as partial:
        partial.write_text(content, encoding="utf-8")
    return str(copy.resolve())


if __name__ == "__main__":
    sys.exit(main())
