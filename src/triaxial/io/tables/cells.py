"""Finding the rows of numbers in a text file.

1. Sniff the separator: on a sample of lines, it gives the most numbers in rows of one width.
2. The table runs from the first such row to the last. Every line in between must fit it, or be a comment.
3. A column that is mostly words is left aside. In any other, a word is an error.
"""

import csv
import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from triaxial.errors import FormatError
from triaxial.support.arrays import Array
from triaxial.support.encoding import decode

#: None stands for any white space. Of two that do equally well, the earlier is taken.
_SEPARATORS = (";", "|", "&", "\t", ",", None)
_COMMENT = ("#", "%", "!", "//")
_SAMPLED_LINES = 200
#: The words for true and false, as numbers.
FLAGS = {"true": 1.0, "t": 1.0, "yes": 1.0, "y": 1.0, "false": 0.0, "f": 0.0, "no": 0.0, "n": 0.0}
_WORDS = dict.fromkeys(
    ("", "-", "--", "---", "...", "…", "—", "na", "n/a", "null", "none", "indef"), np.nan
)
_WORDS |= FLAGS
_SPREADSHEET_ERROR = re.compile(r"#(DIV/0!|N/A\b|VALUE!|REF!|NUM!|NAME\?|NULL!|SPILL!)")
_FORTRAN = re.compile(r"([-+]?[\d.]+)d([-+]?\d+)")
_DECIMAL_COMMA = re.compile(r"[-+]?\d*,\d+([eE][-+]?\d+)?")
_THOUSANDS = re.compile(r"[-+]?\d{1,3}(,\d{3})+(\.\d*)?")


class Line(NamedTuple):
    """A line that is not blank."""

    number: int
    text: str


class Cells(NamedTuple):
    """The numbers of a text file, and the text around them."""

    numbers: Array  # (row, column), with NaN for blanks and in the columns of words
    is_words: Array  # (column,)
    words: dict[int, list[str]]  # the cells of those columns
    separator: str | None
    above: list[Line]
    elsewhere: list[Line]  # comments between the rows, and text below them


def text_of(raw: bytes) -> str:
    """Decode a file of numbers."""
    try:
        text = decode(raw)
    except ValueError:  # numbers are the same in every 8-bit code page
        text = raw.decode("cp1252", errors="replace")
    return text.replace("\N{MINUS SIGN}", "-").replace("\N{EN DASH}", "-")


def lines_of(text: str) -> list[Line]:
    """Return the lines that hold more than separators."""
    lines = enumerate(text.splitlines(), start=1)
    return [Line(number, line.strip(" ")) for number, line in lines if line.strip(" \t,;|\"'")]


def is_comment(text: str) -> bool:
    """Tell whether a line is a comment, which a spreadsheet may have put in quotes."""
    return text.lstrip('\t"').startswith(_COMMENT)


def split(text: str, separator: str | None) -> list[str]:
    """Return the cells of a line."""
    if separator is None:
        return [cell.strip("\"'") for cell in re.findall(r'"[^"]*"|\S+', text)]
    if separator == "|":
        text = text.strip("|")
    if separator == "&":  # a row of a LaTeX table
        text = re.sub(r"\\\\.*|[$]", "", text)
    cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True), [])
    return [cell.strip().strip("'") for cell in cells]


def _row(text: str, separator: str | None) -> list[str]:
    return split(text.partition("#")[0], separator)


def _number(cell: str, decimal_comma: bool) -> float | None:
    """Return the number in a cell, with NaN for a blank, or None for anything else."""
    if "," in cell and decimal_comma:
        cell = cell.replace(",", ".")
    elif "," in cell and _THOUSANDS.fullmatch(cell):
        cell = cell.replace(",", "")
    try:
        return None if "_" in cell else float(cell)
    except ValueError:
        fortran = _FORTRAN.fullmatch(cell.lower())
        return _number(f"{fortran[1]}e{fortran[2]}", False) if fortran else _WORDS.get(cell.lower())


def _count_numbers(cells: list[str]) -> int:
    """Return how many cells are numbers, if that is enough to make a line a row of data; or else 0."""
    filled = [cell for cell in cells if cell.lower() not in _WORDS]
    count = sum(_number(cell.replace(",", "", "." in cell), True) is not None for cell in filled)
    return count if count > max(len(filled) / 2, 1) else 0


def _layout(lines: list[Line]) -> tuple[str | None, int]:
    """Return the separator, and the number of cells in a row."""
    sample = lines[:: len(lines) // _SAMPLED_LINES + 1]
    scores: Counter[tuple[str | None, int]] = Counter()
    for separator in _SEPARATORS:
        for line in sample:
            cells = _row(line.text, separator)
            scores[separator, len(cells)] += _count_numbers(cells)
    return scores.most_common(1)[0][0] if scores.total() else (None, 0)


def cells_of(lines: list[Line], path: str) -> Cells:
    """Find the table among the `lines` of a file."""
    for line in lines:
        if error := _SPREADSHEET_ERROR.search(line.text):
            raise FormatError(
                f"{path}, line {line.number}: a cell holds the spreadsheet error {error[0]}. "
                "Correct it, or write nan"
            )
    candidates = [line for line in lines if not is_comment(line.text)]
    separator, width = _layout(candidates)
    if not width:
        raise FormatError(f"{path} has no rows of numbers")
    split_lines = {line: _row(line.text, separator) for line in candidates}
    body = _body(split_lines, width, path)
    rows = [_fitted(line, split_lines[line], width, path) for line in body]

    has_point = any("." in cell for row in rows for cell in row if _number(cell, False) is not None)
    decimal_comma = not has_point and any(_DECIMAL_COMMA.fullmatch(c) for row in rows for c in row)
    parsed = np.array([[_number(cell, decimal_comma) for cell in row] for row in rows], object)
    is_text = np.equal(parsed, np.array(None))
    numbers = np.where(is_text, np.nan, parsed).astype(float)
    is_words = is_text.sum(axis=0) > np.isfinite(numbers).sum(axis=0)
    for row, column in np.argwhere(is_text & ~is_words)[:1]:
        raise FormatError(
            f"{path}, line {body[row].number}: column {column + 1} has {rows[row][column]!r}, "
            "which is not a number"
        )
    numbers[:, is_words] = np.nan

    in_body = set(body)
    others = [line for line in lines if line not in in_body]
    above = [line for line in others if line.number < body[0].number]
    words = {int(place): [row[place] for row in rows] for place in np.flatnonzero(is_words)}
    return Cells(numbers, is_words, words, separator, above, elsewhere=others[len(above) :])


def _body(split_lines: dict[Line, list[str]], width: int, path: str) -> list[Line]:
    """Return the lines from the first row of data to the last."""
    column_numbers = [str(place + 1) for place in range(width)]

    def is_data(line: Line) -> bool:
        count = _count_numbers(split_lines[line])
        return count > width / 2 or (count > 0 and len(split_lines[line]) == width)

    from_top = filter(is_data, split_lines)
    first = next(from_top, None)
    if first is None:
        raise FormatError(f"{path} has no rows of numbers")
    if split_lines[first] == column_numbers:
        first = next(from_top, first)
    last = next(filter(is_data, reversed(split_lines)))
    body = [line for line in split_lines if first.number <= line.number <= last.number]
    body = [line for line in body if not re.fullmatch(r"[-=+|:\s]+|\\hline", line.text)]

    in_body = set(body)
    for line, cells in split_lines.items():
        if line in in_body:
            continue
        filled = [cell for cell in cells if cell]
        only_numbers = all(re.fullmatch(r"[-+.,\deE]*\d[-+.,\deE]*", cell) for cell in filled)
        if not (filled and only_numbers) or cells == column_numbers:
            continue
        # An older table begins with its number of rows. Any other numbers outside are a broken row.
        is_count = line.number < body[0].number and filled[0] == str(len(body))
        if not is_count:
            raise FormatError(
                f"{path}, line {line.number}: expected {width} numbers, or the number of rows, "
                f"which is {len(body)}; but found {line.text[:80]!r}"
            )
    return body


def _fitted(line: Line, cells: list[str], width: int, path: str) -> list[str]:
    """Return a row's cells, which must be `width` but for blanks at its end."""
    if len(cells) < width or any(cells[width:]):
        raise FormatError(
            f"{path}, line {line.number}: expected {width} cells, but found {line.text[:80]!r}"
        )
    return cells[:width]
