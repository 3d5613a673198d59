"""All the galaxies that a config lists, in its `galaxies` and its `catalogue`, with their defaults.

A galaxy whose entry is at fault keeps its place, with that `fault`, so that it stops no other.
"""

import copy
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from triaxial.study.config import schema
from triaxial.study.config.faults import ConfigError
from triaxial.study.config.paths import NAME, located, with_paths
from triaxial.study.galaxies import catalogue
from triaxial.study.galaxies.config import check_galaxy

_MOST_GALAXIES = 20_000
#: A cell with this word takes a default away.
_NONE = "none"
#: Each of these sets of keys replaces the other.
_RIVALS = {"p", "q"}, {"inclination"}


def galaxies(
    listed: list[dict[str, Any]], defaults: dict[str, Any], file: str | None
) -> list[dict[str, Any]]:
    """Return the checked entries, each with `where` it was given. If all are at fault, raise an error."""
    entries = [
        _checked(partial(_laid_over, defaults, entry), f"galaxies[{i}]", entry.get("name"))
        for i, entry in enumerate(listed)
    ]
    if file is not None:
        for row in catalogue.read(Path(file)):
            make = partial(_of_row, row, defaults, Path(file).parent)
            entries.append(_checked(make, row.where, row.cells.get("name")))
    if len(entries) > _MOST_GALAXIES:
        raise ConfigError(
            f"there are {len(entries):,} galaxies, and the limit is {_MOST_GALAXIES:,}"
        )
    if entries and all("fault" in entry for entry in entries):
        raise ConfigError(entries[0]["fault"])
    return entries


def _checked(make: Callable[[], dict[str, Any]], where: str, name: str | None) -> dict[str, Any]:
    try:
        entry = with_paths(make(), lambda path: str(path).replace(NAME, name or ""))
        schema.validate(entry, _rule(), where)
        check_galaxy(entry, where)
    except ConfigError as error:
        fault = str(error) if where in str(error) else f"{where}: {error}"
        entry = {"name": name or where, "fault": fault}
    return entry | {"where": where}


def _rule() -> dict[str, Any]:
    return schema.schema()["properties"]["galaxies"]["items"]


def _of_row(row: catalogue.Row, defaults: dict[str, Any], folder: Path) -> dict[str, Any]:
    removed = {key for key, cell in row.cells.items() if cell.lower() == _NONE and key != "name"}
    own = row._replace(cells={key: cell for key, cell in row.cells.items() if key not in removed})
    entry = _laid_over(defaults, located(schema.typed(own.entry(), _rule(), row.where), folder))
    for key in removed:
        _remove(entry, key.split("."))
    return entry


def _remove(tree: Any, keys: list[str]) -> None:
    first, *rest = keys
    if isinstance(tree, list):
        if int(first) <= len(tree) and rest == ["file"]:  # an instrument goes with its file
            del tree[int(first) - 1]
        elif int(first) <= len(tree):
            _remove(tree[int(first) - 1], rest)
    elif first in tree and rest and rest != ["file"]:
        _remove(tree[first], rest)
    else:
        tree.pop(first, None)


def _laid_over(defaults: dict[str, Any], entry: dict[str, Any]) -> dict[str, Any]:
    """Merge mappings key by key, and instruments one by one."""
    merged = copy.deepcopy(defaults)
    for own, rivals in (_RIVALS, _RIVALS[::-1]):
        if own & entry.keys():
            merged = {key: value for key, value in merged.items() if key not in rivals}
    for key, value in copy.deepcopy(entry).items():
        if key == "kinematics":
            shared = merged.get(key, [])
            value = [
                (shared[i] if i < len(shared) else {}) | own for i, own in enumerate(value)
            ] + shared[len(value) :]
        elif isinstance(value, dict):
            value = merged.get(key, {}) | value
        merged[key] = value
    return merged
