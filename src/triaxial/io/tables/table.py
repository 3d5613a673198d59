"""A table that records which of its columns were read."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np

from triaxial.errors import DataWarning, FormatError, warn
from triaxial.support.arrays import Array
from triaxial.units import is_no_unit, standard_unit, unit_factor

#: Tells whether a reader knows a normalised name. That distinguishes a header from other text.
Vocabulary: TypeAlias = Callable[[str], bool]

_LETTERS = {"Σ": "surf", r"\Sigma": "surf", "σ": "sigma", "μ": "mu", "Δ": "d", "δ": "d", "ψ": "psi"}
_LETTERS |= {"±": "pm", "+/-": "pm", "α": "alpha"}
_LOGARITHM = re.compile(r"(log_?\{?(?:10|₁₀)\}?|log|lg|ln)[\s_]*(.+)", re.IGNORECASE)
_BRACKETED = re.compile(r"(.*?)[\s/]*[\[(](.*)[\])]")
#: The columns in which two files of one field must agree.
_SHARED = "x", "y", "binid"
_SAME_ORIGIN = 0.02 / 3600
_ERROR_OF = re.compile(r"(d|e|err|error|sig|sigma|unc)", re.IGNORECASE)


def is_same_origin(first: tuple[float, float], second: tuple[float, float]) -> bool:
    """Tell whether two places on the sky, in degrees, are the same but for rounding."""
    return bool(np.allclose(first, second, rtol=0, atol=_SAME_ORIGIN))


def plain_name(name: str) -> str:
    """Normalise a name: keep only its letters and digits, in lower case."""
    for letter, word in _LETTERS.items():
        name = name.replace(letter, word)
    return re.sub(r"[^a-z0-9]", "", name.lower())


@dataclass(frozen=True, eq=False)
class Column:
    """Numbers, and what their heading says of them."""

    label: str  # as the file has it
    name: str  # normalised, and without any unit or "log"
    values: Array  # NaN where blank
    unit: str = ""
    log_base: float | None = None

    @classmethod
    def headed(cls, label: str, values: Array, unit: str = "") -> "Column":
        """Parse a heading such as "V [m/s]", "x_arcsec" or "log(I)". It may declare a `unit` too."""
        text = re.sub(r"[$]|\\(?=log|ln)|\\(rm|mathrm|,)", "", label).strip()
        base = None
        if logarithm := _LOGARITHM.fullmatch(text):
            base = np.e if logarithm[1].lower() == "ln" else 10.0
            text = re.sub(r"^\(([^()]*)\)", r"\1", logarithm[2])
        text, own_unit = _name_and_unit(text)
        if own_unit and not is_no_unit(unit) and unit_factor(own_unit, unit) != 1:
            unit = f"{own_unit} and in {unit}"  # which nothing converts
        unit = own_unit if is_no_unit(unit) else unit
        if logarithmic_unit := re.fullmatch(r"\W*(?:dex|log(?:10)?)\s*(.*)", unit):
            base = 10.0
            unit = logarithmic_unit[1]
        return cls(label, plain_name(text), values, "" if is_no_unit(unit) else unit, base)


def name_in(label: str) -> str:
    """Return the normalised name in a heading."""
    return Column.headed(label, np.empty(0)).name


def _name_and_unit(text: str) -> tuple[str, str]:
    if bracketed := _BRACKETED.fullmatch(text):
        name, inside = bracketed.groups()
        is_error = _ERROR_OF.fullmatch(name) and re.fullmatch(r"(?i)v|vel|sigma|σ|h\d", inside)
        return (text, "") if is_error else (name, inside)
    for separator in re.finditer(r"[_/ ](in )?", text):
        name, suffix = text[: separator.start()], text[separator.end() :]
        if name and standard_unit(suffix):
            return name, suffix
    return text, ""


@dataclass
class Table:
    """The columns of numbers in a file, and all else that it declares."""

    path: str
    columns: list[Column]
    meta: dict[str, Any] = field(default_factory=dict)  # by normalised names
    has_header: bool = True
    image_shape: tuple[int, ...] | None = None  # if the rows are the pixels of maps
    words: dict[str, list[str]] = field(default_factory=dict)  # the columns of text, by label
    notes: dict[str, str] = field(default_factory=dict)  # the comment on each entry of `meta`
    #: "declared" if the file says where x points, "backwards" if its WCS only mirrors x, and otherwise "".
    x_axis: str = ""
    origin: tuple[float, float] = (0.0, 0.0)  # the RA and the declination of x = y = 0, if known
    _used: set[Column] = field(default_factory=set)

    def __len__(self) -> int:
        return len(self.columns[0].values)

    @property
    def labels(self) -> str:
        """The columns' headings, for a message."""
        return ", ".join(column.label for column in self.columns)

    @property
    def categories(self) -> list[str]:
        """The columns of text that sort the rows into several groups, as flags or galaxies' names do."""
        return [label for label, words in self.words.items() if 1 < len(set(words)) < len(words)]

    def named(self, labels: Iterable[str]) -> "Table":
        """Return the table with these headings."""
        pairs = zip(labels, self.columns, strict=True)
        columns = [Column.headed(label, column.values, column.unit) for label, column in pairs]
        return replace(self, columns=columns)

    def beside(self, other: "Table") -> "Table":
        """Return the columns of two files that have the same rows. Those that they share come once."""
        if len(other) != len(self) or other.image_shape != self.image_shape:
            raise FormatError(
                f"{self.path} and {other.path} differ in size, so they are not of one field"
            )
        if not is_same_origin(self.origin, other.origin):
            raise FormatError(
                f"{self.path} and {other.path} are centred on different points of the sky"
            )
        own = {column.label: column for column in self.columns}
        for column in other.columns:
            twin = own.get(column.label)
            if twin and column.name in _SHARED and not _is_alike(twin, column):
                raise FormatError(
                    f"{self.path} and {other.path} differ in {column.label}, so their rows are not of one "
                    "field in one order"
                )
        new = [c for c in other.columns if not (c.label in own and _is_alike(own[c.label], c))]
        meta, notes = other.meta | self.meta, other.notes | self.notes
        return replace(self, columns=[*self.columns, *new], meta=meta, notes=notes)

    def find(self, spellings: Iterable[str]) -> Column | None:
        """Return the column that has the first of these names that occurs."""
        for name in spellings:
            found = [column for column in self.columns if column.name == name]
            found = [column for column in found if column.log_base is None] or found
            if len(found) > 1:
                labels = " and ".join(column.label for column in found)
                raise FormatError(f"{self.path} has two columns for the same thing: {labels}")
            if found:
                return found[0]
        return None

    def use(self, column: Column) -> Array:
        """Return a column's numbers as they stand, and count it as read."""
        self._used.add(column)
        return column.values

    def factor(self, column: Column, unit: str, default: str = "") -> float:
        """Return the factor from a column to `unit`. If it declares none, it is in `default` or `unit`."""
        declared = column.unit or default
        if not declared:
            return 1.0
        factor = unit_factor(declared, unit)
        if factor is None:
            raise FormatError(
                f"{self.path}: the column {column.label} is in {declared}, which does not convert "
                f"to {unit or 'a pure number'}"
            )
        return factor

    def unlogged(self, column: Column) -> Array:
        """Return a column's numbers in its own unit, with any logarithm undone."""
        values = self.use(column)
        with np.errstate(over="ignore"):
            return values if column.log_base is None else column.log_base**values

    def in_unit(self, column: Column, unit: str) -> Array:
        """Return a column's numbers in `unit`."""
        return self.unlogged(column) * self.factor(column, unit)

    def warn_of_unread(self) -> None:
        """Name the columns that have numbers in them, and that were not used."""
        unread = [
            column.label or f"column {place + 1}"
            for place, column in enumerate(self.columns)
            if column not in self._used and np.isfinite(column.values).any()
        ]
        unread += self.categories
        if unread:
            warn(f"{self.path}: these columns were not read: {', '.join(unread)}", DataWarning)


def _is_alike(first: Column, second: Column) -> bool:
    return first.unit == second.unit and np.allclose(
        first.values, second.values, atol=1e-4, equal_nan=True
    )
