"""The words of `triaxial run`: its own options, Snakemake's, and the targets."""

import argparse
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from triaxial.study.config import text
from triaxial.study.config.faults import ConfigError

#: Snakemake's options whose values are themselves targets or rules.
_ABOUT_TARGETS = {
    *("--forcerun", "-R", "--until", "-U", "--omit-from", "-O", "--prioritize", "-P"),
    *("--allowed-rules", "--cleanup-metadata", "--cm", "--wait-for-files"),
    *("--preemptible-rules", "--cache"),
}
#: Options whose first value may look like a target, as in `--quiet all` and `--report survey`.
_OWN_VALUE: dict[str, Callable[[str], bool]] = {
    "--quiet": lambda word: word == "all",
    "-q": lambda word: word == "all",
    "--report": lambda word: word.endswith((".html", ".zip")),
    **dict.fromkeys(("--archive", "--slurm-logdir", "--benchmark"), lambda word: True),
}


@dataclass(frozen=True)
class Arguments:
    """A command line, with our own options taken out of it."""

    files: list[Path]
    values: list[dict[str, Any]]  # each KEY=VALUE of --config, as a layer of the config
    directory: Path
    profile: str | None
    show_log: bool
    rest: list[str]  # Snakemake's options and the targets, as they were typed


def parse(words: list[str]) -> Arguments:
    """Read the words that follow `triaxial run`."""
    files, values, words = _take_configs(words)
    parser = argparse.ArgumentParser("triaxial run", add_help=False, allow_abbrev=False)
    parser.add_argument("--directory", "-d", type=Path, default=Path())
    parser.add_argument("--profile")
    parser.add_argument("--show-log", action="store_true")
    ours, rest = parser.parse_known_args(words)
    return Arguments(files=files, values=values, rest=rest, **vars(ours))


def split_targets(
    words: list[str], is_target: Callable[[str], bool]
) -> tuple[list[str], list[str]]:
    """Return Snakemake's options with their values, and the targets.

    Many of its options take a list of values, and would swallow a target that follows them. So a
    word that names a target is one, unless it belongs to an option that is about targets.
    """
    options: list[str] = []
    targets: list[str] = []
    option = None  # the one whose values are being read
    for place, word in enumerate(words):
        if word == "--":
            return options, targets + words[place + 1 :]
        if word.startswith("-"):
            options.append(word)
            option = None if "=" in word else word
        elif option and (_belongs_to(option, options[-1], word) or not is_target(word)):
            options.append(word)
        else:
            targets.append(word)
            option = None
    return options, targets


def _belongs_to(option: str, previous: str, word: str) -> bool:
    if option in _ABOUT_TARGETS:
        return True
    return previous == option and option in _OWN_VALUE and _OWN_VALUE[option](word)


def _take_configs(words: list[str]) -> tuple[list[Path], list[dict[str, Any]], list[str]]:
    """Separate config files and values from the rest. Unlike Snakemake, let a target follow them."""
    files: list[Path] = []
    values: list[dict[str, Any]] = []
    rest: list[str] = []
    waiting: list[str] = []
    for word in words:
        waiting += word.split("=", 1) if word.startswith("--config") else [word]
    while waiting:
        word = waiting.pop(0)
        if word in ("--config", "-C"):
            while waiting and "=" in waiting[0] and not waiting[0].startswith("-"):
                values.append(_layer(waiting.pop(0)))
        elif word in ("--configfile", "--configfiles"):
            if not waiting:
                raise ConfigError(f"{word} needs a file")
            files.append(Path(waiting.pop(0)))
            while waiting and waiting[0].endswith((".yaml", ".yml", ".json")):
                files.append(Path(waiting.pop(0)))
        else:
            rest.append(word)
    return files, values, rest


def _layer(assignment: str) -> dict[str, Any]:
    """Turn "a.b=1" into {"a": {"b": "1"}}."""
    keys, _, value = assignment.partition("=")
    tree = text.parse(f"value: {value}")["value"]
    for key in reversed(keys.split(".")):
        tree = {key: tree}
    return tree
