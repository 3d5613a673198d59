"""CSV files that are safe to open in a spreadsheet."""

import csv
from collections.abc import Iterable, Sequence

from triaxial.support.atomic import PathLike, replacing


def _cell(value: object) -> object:
    if isinstance(value, float):
        return f"{value:.4g}"
    return (
        f"'{value}"
        if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
        else value
    )


def write_csv(path: PathLike, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write a table. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    with replacing(path) as partial, partial.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows(
            [columns, *([_cell(value) for value in row] for row in rows)]
        )
