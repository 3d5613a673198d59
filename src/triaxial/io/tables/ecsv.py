"""Writing text files, and ECSV among them. That needs no astropy."""

from typing import Any

import numpy as np
import yaml

from triaxial.support.arrays import Array
from triaxial.support.atomic import PathLike, replacing

_LINE_WIDTH = 1 << 20  # so that a spreadsheet or an editor sees one entry to a line


def write_lines(path: PathLike, lines: list[str]) -> None:
    """Write a text file atomically."""
    with replacing(path) as partial:
        partial.write_text("\n".join(lines) + "\n", encoding="utf-8")


def write_ecsv(
    path: PathLike,
    columns: dict[str, Array],
    meta: dict[str, Any] | None = None,
    units: dict[str, str] | None = None,
) -> None:
    """Write `columns` of numbers, with `meta` of plain Python values, and the `units` of any."""
    types = [
        {"name": name, "datatype": "int64" if values.dtype.kind in "ib" else "float64"}
        | ({"unit": units[name]} if units and name in units else {})
        for name, values in columns.items()
    ]
    header = {"datatype": types, **({"meta": meta} if meta else {}), "schema": "astropy-2.0"}
    described = yaml.safe_dump(header, default_flow_style=None, sort_keys=False, width=_LINE_WIDTH)
    lines = [f"# {line}" for line in ("%ECSV 1.0", "---", *described.splitlines())]
    lines.append(" ".join(columns))
    for row in np.column_stack(list(columns.values())):
        lines.append(" ".join(f"{value:.10g}" for value in row))
    write_lines(path, lines)
