"""Reading a table of numbers however it was saved: ECSV, FITS, or text with any usual separator."""

import re
from itertools import compress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import yaml

from triaxial.errors import FormatError, optional
from triaxial.support.arrays import Array
from triaxial.support.atomic import PathLike
from triaxial.support.encoding import decode

_MISSING = ("", "--", "na", "n/a", "null", "none")
_NUMBER = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)([eEdD][-+]?\d+)?|nan|inf(inity)?)", re.IGNORECASE)


class Table(NamedTuple):
    """Columns by their plain names: lower case, with nothing but letters and digits."""

    names: list[str]  # empty if the file has no header
    rows: Array
    meta: dict[str, Any]
    units: dict[str, str]

    def column(self, *spellings: str) -> Array | None:
        """Return the first column that has one of these names."""
        found = [name for name in spellings if name in self.names]
        return self.rows[:, self.names.index(found[0])] if found else None


def plain_name(name: str) -> str:
    """Drop case, punctuation, and a unit in brackets."""
    return re.sub(r"[\[(].*|[^a-z0-9]", "", name.lower().replace("σ", "sigma"))


def lines_of(path: PathLike) -> list[tuple[int, str]]:
    """Return the numbered lines of a text file that are not blank."""
    raw = Path(path).read_bytes()
    try:
        text = decode(raw)
    except ValueError:  # numbers are the same in every 8-bit code page
        text = raw.decode("latin-1")
    lines = enumerate(text.replace("\N{MINUS SIGN}", "-").splitlines(), start=1)
    return [(n, line.strip(" ")) for n, line in lines if line.strip(' \t,;"')]


def fields_of(line: str) -> list[str]:
    """Split a line. A comma is a decimal one if something else is the separator."""
    line = line.partition("#")[0].strip(" ")
    if ";" in line or "|" in line:
        parts = re.split("[;|]", line.strip("|").replace(",", "."))
    elif (
        re.search(r"\d,\d", line)
        and re.search(r"[^,\s]\s+[^,\s]", line.strip())
        and "." not in line
    ):
        parts = line.replace(",", ".").split()
    elif "," in line:
        parts = line.split(",")
    else:
        parts = (
            line.strip("\n").split("\t")
            if "\t\t" in line.strip() and " " not in line.strip()
            else line.split()
        )
    parts = [part.strip().strip("\"'") for part in parts]
    while parts and not parts[-1] and ("\t" in line or line.endswith((",,", ";;"))):
        parts.pop()
    return parts


def numbers_of(line: str) -> list[float] | None:
    """Return the numbers on a line, with NaN for a blank; None if it is a line of text."""
    parts = [
        {"true": "1", "false": "0"}.get(part.lower(), part.lower()) for part in fields_of(line)
    ]
    if not any(map(_NUMBER.fullmatch, parts)) or not all(
        p in _MISSING or _NUMBER.fullmatch(p) for p in parts
    ):
        return None
    return [np.nan if part in _MISSING else float(part.replace("d", "e")) for part in parts]


def _ecsv_header(lines: list[tuple[int, str]]) -> tuple[dict[str, Any], dict[str, str]]:
    """Return the `meta` of an ECSV file, with its keys in lower case, and its columns' units."""
    comments = [
        line.strip('"').rstrip(',;\t"') for _, line in lines if line.lstrip('"').startswith("#")
    ]
    if "# ---" not in comments:
        return {}, {}
    body = [line[2:] for line in comments[comments.index("# ---") + 1 :]]
    text = "\n".join(line for line in body if re.match(r"[\s-]|\w+:", line)).lower()
    try:
        header = yaml.load(text, yaml.BaseLoader) or {}
    except yaml.YAMLError:
        return {}, {}
    meta = header.get("meta", {})
    meta = {k: v for item in meta for k, v in item.items()} if isinstance(meta, list) else meta
    return meta, {
        plain_name(c["name"]): c["unit"] for c in header.get("datatype", []) if "unit" in c
    }


def _fits_table(path: PathLike) -> Table:
    with optional("astropy.io.fits", "astro").open(path, memmap=False) as file:
        tables = [part for part in file if hasattr(part, "columns")]
        if not tables:
            raise FormatError(f"{path} is a FITS file with no table in it")
        data, columns = tables[0].data, tables[0].columns
        header = tables[0].header
        seeing = {
            key: list(header[f"PSF{key[0].upper()}*"].values()) for key in ("sigma", "weight")
        }
        meta = (
            {"psf": seeing}
            if seeing["sigma"] and len(seeing["sigma"]) == len(seeing["weight"])
            else {}
        )
        meta |= {"posangle": header["POSANGLE"]} if "POSANGLE" in header else {}
        # A table written by IDL has one row, whose cells are whole columns.
        found = {c: np.ravel(data[c.name]) for c in columns if data[c.name].dtype.kind in "fiub"}
    sizes = [len(values) for values in found.values()]
    found = {c: values for c, values in found.items() if len(values) == max(sizes, key=sizes.count)}
    units = {plain_name(c.name): c.unit.lower() for c in found if c.unit}
    return Table(
        [plain_name(c.name) for c in found],
        np.column_stack([*found.values()]).astype(float),
        meta,
        units,
    )


def _without_text_columns(lines: list[tuple[int, str]]) -> list[tuple[int, str]]:
    """Drop the columns, such as names or remarks, that hold words in every row of numbers."""
    split = [fields_of(line) for _, line in lines]
    rows = [
        parts
        for parts in split
        if sum(bool(_NUMBER.fullmatch(p)) for p in parts) > max(len(parts) / 2, 1)
    ]
    if len(rows) < 2 or len({len(parts) for parts in rows}) > 1:
        return lines
    kept = [
        not all(re.match("[A-Za-z]", p) and not numbers_of(f"0;{p}") for p in column)
        for column in zip(*rows, strict=True)
    ]
    return [
        (
            number,
            ";".join(compress(parts, kept)) if len(parts) == len(kept) and not all(kept) else line,
        )
        for (number, line), parts in zip(lines, split, strict=True)
    ]


def read_table(path: PathLike) -> Table:
    """Read a table. Text above it is a title or its header, and text below it is ignored."""
    with Path(path).open("rb") as file:
        if file.read(6) == b"SIMPLE":
            return _fits_table(path)
    lines = _without_text_columns(lines_of(path))
    rows = {i: row for i, (_, line) in enumerate(lines) if (row := numbers_of(line))}
    if rows and len(rows[min(rows)]) == 1 and rows[min(rows)][0] == len(rows) - 1:
        del rows[min(rows)]  # an older table begins with its number of rows
    if not rows:
        raise FormatError(f"{path} has no rows of numbers")
    first, width = min(rows), len(rows[min(rows)])
    for i in range(first, len(lines)):
        number, line = lines[i]
        damaged = (
            i < max(rows) or sum(bool(_NUMBER.fullmatch(p)) for p in fields_of(line)) > width / 2
        )
        if (i in rows and len(rows[i]) != width) or (
            i not in rows and damaged and not line.startswith("#")
        ):
            raise FormatError(
                f"{path}, line {number}: expected {width} numbers, but found {line[:80]!r}"
            )
    names: list[str] = []
    for _, line in reversed(lines[:first]):
        parts = fields_of(re.sub(r"\s*[\[(][^\])]*[\])]", "", line.lstrip("#%! ")))
        if sum(bool(_NUMBER.fullmatch(p)) for p in parts) > width / 2 and not line.startswith("#"):
            raise FormatError(f"{path}: the first row, {line[:80]!r}, is not all numbers")
        if len(parts) == width and not any(names) and ":" not in line:
            names = [*map(plain_name, parts)]
    return Table(names, np.array([*rows.values()]), *_ecsv_header(lines))
