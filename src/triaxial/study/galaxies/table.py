"""The tables and the page that sum up all galaxies. A galaxy that failed has its row too."""

import json
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from triaxial.fit.settings import FitSettings
from triaxial.io.netcdf import read
from triaxial.study.engine.tables import write_csv
from triaxial.study.galaxies import page

_OF_QUANTITY = ("best", "low", "high")
_OF_SEARCH = ("trials", "accepted", "failed")
_OF_POSTERIOR = ("median", "low_68", "high_68", "unit", "note")
_SETTINGS = tuple(field.name for field in fields(FitSettings))
_STATE = ("state", "cause")
_COLUMNS = (
    "galaxy",
    "quantity",
    *_OF_QUANTITY,
    *_OF_SEARCH,
    *_OF_POSTERIOR,
    *_SETTINGS,
    *_STATE,
    "meaning",
)
_ENDS = "low_68", "high_68", "low", "high"
_UNSETTLED = "not settled"

Row = dict[str, Any]


def table(tables: list[str], figures: dict[str, list[str]], outputs: list[str]) -> None:
    """Every galaxy's figures, with their 68% and 95% intervals. Masses are solar."""
    *summaries, stamp = outputs
    write(dict(zip(figures, tables, strict=True)), {}, figures, summaries)
    Path(stamp).touch()


def write(
    tables: dict[str, str],
    faults: dict[str, Row],
    figures: dict[str, list[str]],
    outputs: list[str],
) -> None:
    """Write the long table, the wide one and the page. A galaxy with `faults` has those for its `tables`."""
    long_file, wide_file, page_file = outputs
    by_galaxy = {
        name: [{"galaxy": name} | faults[name]] if name in faults else _rows(name, path)
        for name, path in tables.items()
    }
    _write_rows(long_file, _COLUMNS, [row for rows in by_galaxy.values() for row in rows])
    wide = list(map(_in_one_row, by_galaxy.values()))
    _write_rows(wide_file, list(dict.fromkeys(key for row in wide for key in row)), wide)
    page.write(page_file, wide, figures)


def _write_rows(path: str, columns: Any, rows: list[Row]) -> None:
    write_csv(path, columns, ([row.get(column, "") for column in columns] for row in rows))


def _rows(name: str, path: str) -> list[Row]:
    """Return a row for each quantity, without the cells that have no number."""
    found = read(path)
    shared = {"galaxy": name, "state": "done" if found.settled else _UNSETTLED, "cause": ""}
    shared |= {key: found.attrs[key] for key in _OF_SEARCH} | json.loads(found.fit_settings)
    columns = {str(key): values.values.tolist() for key, values in found.variables.items()}
    rows = (dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True))
    return [
        shared
        | {key: cell for key, cell in row.items() if isinstance(cell, str) or not np.isnan(cell)}
        for row in rows
    ]


def _in_one_row(rows: list[Row]) -> Row:
    """Give each quantity its median, or without one its best value, and the ends of its intervals."""
    wide = {key: rows[0][key] for key in ("galaxy", *_STATE)} | {"notes": ""}
    notes: dict[str, list[str]] = {}
    for row in filter(lambda row: "quantity" in row, rows):
        name = row["quantity"]
        wide[name] = row.get("median", row.get("best", ""))
        wide |= {f"{name}_{end}": row[end] for end in _ENDS if end in row}
        for note in set(row["note"].split("; ")) - {"", _UNSETTLED}:
            notes.setdefault(note, []).append(name)
    said = [
        note if len(names) > 4 else f"{note}: {', '.join(names)}"
        for note, names in sorted(notes.items())
    ]
    return wide | {"notes": "; ".join(said)}
