"""Where a study's files go, and the names that they may have."""

import re
import unicodedata
from typing import NamedTuple

_LONGEST_NAME = 100


class Folders(NamedTuple):
    """The two output folders."""

    results: str
    figures: str

    def result(self, name: str) -> str:
        """Return the path of a result."""
        return f"{self.results}/{name}"

    def figure(self, *names: str) -> list[str]:
        """Return the two files of each of some figures."""
        return [f"{self.figures}/{name}.{suffix}" for name in names for suffix in ("pdf", "png")]


def slug(name: str) -> str:
    """Turn any name into one that is safe as a folder, a wildcard and a shell word."""
    plain = "".join(map(_in_ascii, unicodedata.normalize("NFKD", name).lower()))
    safe = re.sub(r"[^a-z0-9.-]+", "_", plain).replace("..", "_")
    return safe.strip("_.-")[:_LONGEST_NAME] or "model"


def _in_ascii(character: str) -> str:
    """Spell a letter of another script by its code point, and drop an accent."""
    if character.isascii():
        return character
    return f"u{ord(character):x}" if character.isalnum() else ""
