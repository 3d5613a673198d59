"""Tables in the formats that astropy reads."""

import io
import warnings
from typing import Any

import numpy as np

from triaxial.errors import FormatError, optional
from triaxial.io.tables.cells import FLAGS
from triaxial.io.tables.table import Column, Table, Vocabulary, plain_name


def from_astropy(table: Any, path: str) -> Table:
    """Take the numbers, the units and the `meta` of one of astropy's tables."""
    # A table written by IDL has one row, whose cells are whole columns.
    in_one_row = len(table) == 1 and any(table[name].ndim > 1 for name in table.colnames)
    found = {}
    words = {}
    for name in table.colnames:
        values = _numbers(table[name])
        if values is not None:
            found[name] = values.ravel() if in_one_row else values
        else:
            words[name] = [str(word) for word in table[name]]
    if not found or not len(table):
        raise FormatError(f"{path} has no rows of numbers")

    lengths = [len(values) for values in found.values()]
    count = max(lengths, key=lengths.count)
    columns = []
    for name, values in found.items():
        unit = str(getattr(table[name], "unit", None) or "")
        if values.shape == (count,):
            columns.append(Column.headed(name, values, unit))
        else:  # it has no name that a reader knows, and so is reported as unread
            columns.append(Column(name, "", np.zeros(count)))
    meta = {plain_name(str(key)): value for key, value in table.meta.items()}
    return Table(path, columns, meta, words=words)


def _numbers(column: Any) -> Any:
    """Return a column as floats, with NaN for blanks; or None if it holds words."""
    values: Any = np.ma.asarray(getattr(column, "value", column))
    if values.dtype.kind in "fiub":
        return np.array(values.astype(float).filled(np.nan))
    words = np.char.lower(np.char.strip(values.filled("").astype(str)))
    try:
        return np.array([FLAGS[word] if word in FLAGS else float(word or "nan") for word in words])
    except (ValueError, TypeError):
        return None


def read_ascii(text: str, kind: str, path: str) -> Table:
    """Read text in one of astropy's formats, such as "ecsv"."""
    with warnings.catch_warnings(action="ignore"):  # of units that it does not know, but we may
        table = optional("astropy.io.ascii", "astro").read(
            text.splitlines(), format=kind, guess=False
        )
    return from_astropy(table, path)


def read_votable(raw: bytes, path: str, knows: Vocabulary) -> Table:
    """Read a VOTable, whose parameters become its `meta`."""
    with warnings.catch_warnings(action="ignore"):
        try:
            document = optional("astropy.io.votable", "astro").parse(io.BytesIO(raw))
        except ValueError as error:
            raise FormatError(f"{path} is not a whole VOTable: {error}") from None
        tables = [part.to_table(use_names_over_ids=True) for part in document.iter_tables()]
    table = the_one_wanted([from_astropy(part, path) for part in tables], path, knows)
    for item in document.iter_fields_and_params():
        if hasattr(item, "value"):
            table.meta[plain_name(item.name)] = item.value * item.unit if item.unit else item.value
    return table


def the_one_wanted(tables: list[Table], path: str, knows: Vocabulary) -> Table:
    """Return the table of a file that has the most of the wanted columns, unless that is a tie."""
    if not tables:
        raise FormatError(f"{path} has no table in it")
    counts = [sum(knows(column.name) for column in table.columns) for table in tables]
    if max(counts) > 0 and counts.count(max(counts)) > 1:
        raise FormatError(f"{path} has several tables that could be meant. Save one of them alone")
    return tables[int(np.argmax(counts))]
