"""Telling a file's format from its contents. astropy reads what it can, and only plain text is sniffed."""

import bz2
import gzip
import re
import zlib
from pathlib import Path
from typing import Any

from triaxial.errors import FormatError
from triaxial.io.tables import astro, fits
from triaxial.io.tables.cells import text_of
from triaxial.io.tables.table import Table, Vocabulary
from triaxial.io.tables.text import read_text
from triaxial.support.atomic import PathLike
from triaxial.support.limits import MOST_TABLE_BYTES

_FOREIGN = {
    b"PK\x03\x04": "a zip archive or a workbook",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"\x89HDF": "an HDF5 file",
    b"\x93NUMPY": "a NumPy array",
    b"%PDF": "a PDF file",
}


def contents(path: PathLike) -> bytes:
    """Return a file's bytes, uncompressed."""
    with Path(path).open("rb") as file:
        start = file.peek(3)
        unpacked: Any = file
        if start.startswith((b"\x1f\x8b", b"BZh")):
            unpacked = (bz2 if start.startswith(b"BZh") else gzip).open(file)
        try:
            raw = unpacked.read(MOST_TABLE_BYTES + 1)
        except (OSError, EOFError, ValueError, zlib.error) as error:
            raise FormatError(f"{path} is damaged or cut short: {error}") from None
    if len(raw) > MOST_TABLE_BYTES:
        raise FormatError(
            f"{path} holds over {MOST_TABLE_BYTES / 1e6:.0f} MB, which is the limit for a table"
        )
    return raw


def is_fits(raw: bytes) -> bool:
    """Tell whether some bytes are a FITS file."""
    return raw.startswith(b"SIMPLE  =")


def read_table(path: PathLike, knows: Vocabulary, raw: bytes | None = None) -> Table:
    """Read a file, or its `raw` contents if those are at hand."""
    raw = contents(path) if raw is None else raw
    name = str(path)
    for start, foreign in _FOREIGN.items():
        if raw.startswith(start):
            raise FormatError(f"{path} is {foreign}. Save the table as FITS, ECSV or text")
    if is_fits(raw):
        with fits.opened(raw, name) as file:
            return fits.read_fits(file, name, knows)

    text = text_of(raw)
    if "<VOTABLE" in text[:2000]:
        return astro.read_votable(raw, name, knows)
    if kind := _declared_format(text):
        try:
            return astro.read_ascii(text, kind, name)
        except Exception as error:  # astropy raises many kinds
            # The text reader recovers an edited ECSV file, or names the line at fault.
            if kind != "ecsv":
                raise FormatError(f"{path} is a damaged {kind.upper()} table: {error}") from None
    return read_text(text, name, knows)


def _declared_format(text: str) -> str | None:
    """Return astropy's name for the format of some text, if it has a header that declares one."""
    if text.startswith("# %ECSV"):
        return "ecsv"
    if "Byte-by-byte Description" in text:
        return "cds"
    if re.search(r"^\|.*\b(double|float|real|long|int)\s*\|", text, re.MULTILINE):
        return "ipac"
    return None
