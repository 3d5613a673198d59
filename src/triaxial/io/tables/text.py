"""Reading a table from plain text, with the names and the units that stand above its numbers."""

import re
from typing import Any

import numpy as np
import yaml

from triaxial.errors import FormatError
from triaxial.io.tables.cells import Cells, Line, cells_of, is_comment, lines_of, split
from triaxial.io.tables.table import Column, Table, Vocabulary, name_in, plain_name
from triaxial.units import is_no_unit, standard_unit

_PREFIX = re.compile(r"^[\s#%!/\"]*?[#%!/]+\s*|^\s*")
_LEAD_IN = re.compile(
    r"^(columns?|cols?|fields|format|header|names|units?)\s*[:=]\s*|^[\w ]+:\s+", re.I
)
_BRACKETS = r"\[[^\]]*\]|\((?:[^()]|\([^()]*\))*\)"
_LOG = r"(?i:\\?log(?:_?\{?10\}?)?|lg|ln)\s+(?=[\w\\σΣ])"
#: One heading among others that only spaces separate, such as `log I`, `V (km/s)` or `"V err"`.
_HEADING = re.compile(rf'"[^"]*"|(?:{_LOG})?[^\s\[(]+(?:\s*(?:{_BRACKETS}))*')
#: One unit among others, such as `km s-1` or `(Lsun / pc2)`.
_UNIT = re.compile(
    rf"(?:log(?:10)?\s*)?(?:{_BRACKETS}|[^\s/]+(?:\s*/\s*[^\s/]+|\s+[A-Za-z]+\^?\{{?[-⁻][\d¹²]\}}?)*)"
)
#: A line that describes one column, such as `Column 3: V (km/s)`.
_DESCRIPTION = re.compile(r"(?:col(?:umn)?\.?\s*)?\(?(\d+)\)?\s*[:=.-]?\s+(\S.*)", re.IGNORECASE)
_SETTING = re.compile(r"([A-Za-z][\w ]*?)\s*[:=]\s*(\S.*)")
#: Columns that have no unit, which a short row of units skips.
_PURE_NUMBER = re.compile(r"q\w*|axisratio|\w*h[3-9]\w*|\w*id|bin\w*|[jnk]|no|\w*good|\w*flag|snr?")
#: A header names at least this many columns that the reader knows.
_FEWEST_KNOWN = 2


def read_text(text: str, path: str, knows: Vocabulary) -> Table:
    """Read a table. Text above it is a title or its header, and other text is remarks."""
    lines = lines_of(text)
    cells = cells_of(lines, path)
    is_ecsv = "%ECSV" in lines[0].text
    above = [line for line in cells.above if not (is_ecsv and is_comment(line.text))]
    header = _Header(cells, above, path, knows)
    labels = header.labels()
    declared = header.units(labels)
    remarks = [_bare(line) for line in header.unused + cells.elsewhere]
    meta = _settings(remarks)
    if is_ecsv:
        meta, ecsv_units = _ecsv_header(cells.above, path)
        declared = [ecsv_units.get(label, "") for label in labels or declared]

    columns = [
        Column.headed(label, values, unit)
        for label, values, unit, is_words in zip(
            labels or [""] * len(declared), cells.numbers.T, declared, cells.is_words, strict=True
        )
        if not is_words and (label or np.isfinite(values).any())
    ]
    words = {(labels or declared)[place] or "names": found for place, found in cells.words.items()}
    return Table(path, columns, meta, has_header=labels is not None, words=words)


def _bare(line: Line) -> str:
    """Return a line without the mark of a comment."""
    return _PREFIX.sub("", line.text, count=1) if is_comment(line.text) else line.text


class _Header:
    """The lines above a table. Those read as names or units are removed from `unused`."""

    def __init__(self, cells: Cells, lines: list[Line], path: str, knows: Vocabulary) -> None:
        self.unused = list(lines)
        self._cells = cells
        self._path = path
        self._knows = knows
        self._width = len(cells.is_words)

    def _splittings(self, line: Line, pattern: re.Pattern[str]) -> list[list[str]]:
        """Return the ways to split a line. A comment need not use the rows' separator."""
        whole = _bare(line)
        found = []
        for text in (_LEAD_IN.sub("", whole), whole):
            separators = [mark for mark in (self._cells.separator, ",", ";", "|") if mark]
            found += [split(text, mark) for mark in separators if mark in text]
            found.append([word.strip('",') for word in pattern.findall(text.strip(",;\t"))])
        # The comment's mark may itself be the heading of a column that counts the rows.
        if line.text.lstrip().startswith("#") and self._counts_rows:
            found += [["no", *parts] for parts in found if len(parts) == self._width - 1]
        return found

    @property
    def _counts_rows(self) -> bool:
        first = self._cells.numbers[:, 0]
        return first[0] in (0, 1) and bool(np.all(np.diff(first) == 1))

    def _aligned(self, parts: list[str]) -> list[str] | None:
        """Return one of the `parts` for each column, or None if they are too many or too few."""
        while len(parts) > self._width and not parts[-1]:
            parts = parts[:-1]
        if len(parts) == self._width:
            return parts
        filled = ~self._cells.is_words & np.isfinite(self._cells.numbers).any(axis=0)
        if len(parts) != filled.sum():
            return None
        remaining = iter(parts)
        return [next(remaining) if has_numbers else "" for has_numbers in filled]

    def _known(self, labels: list[str]) -> int:
        return sum(self._knows(name_in(label)) for label in labels)

    def labels(self) -> list[str] | None:
        """Return the columns' headings, or None if the file has none."""
        candidates = [
            (self._known(labels), line, labels)
            for line in self.unused
            for parts in reversed(self._splittings(line, _HEADING))
            if (labels := self._aligned(parts)) and not _are_units(parts)
        ]
        # Of equally good lines, the nearest to the numbers is the header.
        best = max(reversed(candidates), key=lambda candidate: candidate[0], default=None)
        if best is None or best[0] < _FEWEST_KNOWN:
            if described := self._described():
                return described
            self._refuse_miscounted()
        if best is None or (best[0] == 0 and is_comment(best[1].text)):
            return None
        self.unused.remove(best[1])
        return best[2]

    def _described(self) -> list[str] | None:
        """Return headings from a list with a numbered line for each column."""
        found = {}
        for line in self.unused:
            if description := _DESCRIPTION.fullmatch(_bare(line)):
                found[int(description[1])] = line, description[2]
        if sorted(found) != list(range(1, self._width + 1)):
            return None
        labels = []
        for _, (line, text) in sorted(found.items()):
            unit = re.search(_BRACKETS, text)
            words = re.split(r"[,:;\[(]|\s{2,}| - ", text)[0].strip()
            labels.append(f"{words} {unit[0]}" if unit else words)
            if unit or " in " in words:
                self.unused.remove(line)
        return labels

    def _refuse_miscounted(self) -> None:
        """Refuse a line that is plainly a header, and that does not have a name for each column."""
        for line in self.unused:
            for parts in self._splittings(line, _HEADING):
                if self._known(parts) > max(_FEWEST_KNOWN, len(parts) / 2):
                    raise FormatError(
                        f"{self._path}, line {line.number}: the header names {len(parts)} columns, "
                        f"but the rows have {self._width}"
                    )

    def units(self, labels: list[str] | None) -> list[str]:
        """Return each column's entry in the row of units, if there is one."""
        for line in reversed(self.unused):
            splittings = [parts for parts in self._splittings(line, _UNIT) if _are_units(parts)]
            for parts in splittings:
                if declared := self._aligned(parts) or _skipping_pure_numbers(parts, labels):
                    self.unused.remove(line)
                    return declared
            if splittings and not all(map(_is_usual, splittings[0])):
                raise FormatError(
                    f"{self._path}, line {line.number}: there are {len(splittings[0])} units for "
                    f"{self._width} columns. Write - for a column that has none"
                )
        return [""] * self._width


def _are_units(parts: list[str]) -> bool:
    """Tell whether most of the words of a line are units."""
    words = [re.sub(r"^\W*(dex|log(10)?)\s*", "", part) for part in parts if not is_no_unit(part)]
    count = sum(standard_unit(word) is not None for word in words)
    bracketed = all(re.fullmatch(_BRACKETS, word) for word in words)
    return count > 0 and (count >= len(words) / 2 or bracketed)


def _is_usual(unit: str) -> bool:
    return standard_unit(unit) in ("", "km s-1", "arcsec", "deg", "solLum pc-2")


def _skipping_pure_numbers(parts: list[str], labels: list[str] | None) -> list[str] | None:
    """Share out units among the columns that can have one, if there are just enough."""
    names = [name_in(label) for label in labels or []]
    has_unit = [bool(name) and not _PURE_NUMBER.fullmatch(name) for name in names]
    if sum(has_unit) != len(parts):
        return None
    remaining = iter(parts)
    return [next(remaining) if takes else "" for takes in has_unit]


def _settings(remarks: list[str]) -> dict[str, Any]:
    """Return the remarks of the form `name = value`."""
    found = (_SETTING.fullmatch(remark.strip(',;\t" ')) for remark in remarks)
    return {plain_name(setting[1]): setting[2] for setting in found if setting}


def _ecsv_header(lines: list[Line], path: str) -> tuple[dict[str, Any], dict[str, str]]:
    """Return the `meta` and the units of an ECSV file that astropy cannot read, as after a spreadsheet."""
    comments = [line.text.rstrip(",;\t").strip('"') for line in lines if is_comment(line.text)]
    body = [text[2:] for text in comments[1:] if re.match(r"# ([\s-]|\w+:)", text)]
    try:
        header = yaml.load("\n".join(body), yaml.BaseLoader)
        declared = {column["name"]: column.get("unit", "") for column in header["datatype"]}
        meta = header.get("meta", {})
        if isinstance(meta, list):
            meta = {key: value for item in meta for key, value in item.items()}
    except (yaml.YAMLError, TypeError, KeyError, AttributeError):
        raise FormatError(
            f"{path} has a damaged ECSV header, in which units or a PSF may be declared. Restore "
            "it, or delete it and put the units in the columns' names"
        ) from None
    return {plain_name(key): value for key, value in meta.items()}, declared
