"""A catalogue of galaxies: a CSV file with a row for each, whose columns are the keys of a galaxy.

A key inside another is written with a dot, as in `halo.m200`. `kinematics.psf` belongs to the first
instrument, and `kinematics.2.psf` to the second. An empty cell keeps the default.
"""

import csv
import re
from pathlib import Path
from typing import Any, NamedTuple

from triaxial.study.config import text
from triaxial.study.config.faults import ConfigError

_SEPARATORS = ",;\t|"
#: A column that is named after one of these, and no key inside it, has its file.
_OF_FILES = re.compile(r"mge|mass_mge|kinematics\.\d+")


class Row(NamedTuple):
    """One galaxy, and its place for messages."""

    where: str
    cells: dict[str, str]  # by their full keys; none is empty
    width_fault: str

    def entry(self) -> dict[str, Any]:
        """Return the nested keys, as a config would have them."""
        if self.width_fault:
            raise ConfigError(f"{self.where} {self.width_fault}")
        tree: dict[str, Any] = {}
        for key, cell in self.cells.items():
            *parents, last = key.split(".")
            branch = tree
            for parent in parents:
                branch = branch.setdefault(parent, {})
                if not isinstance(branch, dict):
                    raise ConfigError(f"{self.where} has both {parent} and {key}")
            is_yaml = cell.startswith(("[", "{")) and not cell.startswith("{name}")
            branch[last] = text.parse(f"value: {cell}")["value"] if is_yaml else cell
        if instruments := tree.get("kinematics"):
            count = max(map(int, instruments))
            tree["kinematics"] = [instruments.get(str(i + 1), {}) for i in range(count)]
        return tree


def read(path: Path) -> list[Row]:
    """Read the rows. Blank lines, those that start with #, and columns that start with _ are skipped."""
    lines = enumerate(text.decoded(path).split("\n"), 1)
    kept = {
        number: line
        for number, line in lines
        if line.strip(f' "{_SEPARATORS}')[:1] not in ("", "#")
    }
    if len(kept) < 2:
        raise ConfigError(f"{path} needs a header, and a row for each galaxy")
    separator = max(_SEPARATORS, key=next(iter(kept.values())).count)
    cells = (
        next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        for line in kept.values()
    )
    header, *rows = ([cell.strip() for cell in row] for row in cells)
    keys = list(map(_full_key, header))
    if "name" not in keys:
        raise ConfigError(f"{path} has no column name; its header is {separator.join(header)}")
    for key in keys:
        if key and keys.count(key) > 1:
            raise ConfigError(f"{path} has two columns for {key}")
    return [
        _row(f"{path.name}[line {number}]", keys, row)
        for number, row in zip(list(kept)[1:], rows, strict=True)
    ]


def _full_key(heading: str) -> str:
    key = re.sub(r"^kinematics(?!\.[1-9]\d?(\.|$))(?=\.|$)", "kinematics.1", heading.lower())
    return f"{key}.file" if _OF_FILES.fullmatch(key) else key


def _row(where: str, keys: list[str], cells: list[str]) -> Row:
    fault = ""
    if any(cells[len(keys) :]):
        fault = "has more cells than the header. Put quotes around a cell that has a comma"
    elif len(cells) < len(keys) and any(keys[len(cells) :]):
        fault = "has fewer cells than the header"
    pairs = zip(keys, cells, strict=False)
    return Row(where, {key: cell for key, cell in pairs if cell and not key.startswith("_")}, fault)
