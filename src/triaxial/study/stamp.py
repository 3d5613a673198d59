"""Knowing without Snakemake, which takes seconds to start, that a run would do nothing.

After a run that succeeds, a stamp records all that was asked, all that it was made from, and the
size and time of every file that it left. Any difference at all leaves the decision to Snakemake.
"""

import hashlib
import json
import os
import sys
from itertools import chain, islice
from pathlib import Path

from triaxial.study import HOME
from triaxial.study.config.paths import contents
from triaxial.study.plan import Plan
from triaxial.support.atomic import replacing
from triaxial.support.sources import PACKAGE

# Any other option may ask for work, as --forceall does.
_HARMLESS = {
    "--",
    "--snakefile",
    "--rerun-incomplete",
    "--configfile",
    "--cores",
    "-c",
    "--quiet",
    "-q",
}
_MOST_FILES = 20_000  # more would take longer to list than Snakemake takes


class Stamp:
    """The record of the last run in a `folder`, and the request that Snakemake's `words` make."""

    def __init__(self, words: list[str], plan: Plan, folder: Path) -> None:
        self._path = folder / ".snakemake/triaxial.stamp"
        self._outputs = [folder / plan.results, folder / plan.figures]
        self._usable = all(word in _HARMLESS or not word.startswith("-") for word in words)
        self._usable &= not any(name.startswith("SNAKEMAKE") for name in os.environ)
        self._usable &= not (folder / "profiles").exists()  # Snakemake would look for options there
        if self._usable:
            asked = [words, plan.config, contents(plan.config), sys.executable]
            self._request = hashlib.sha256(json.dumps(asked, default=str).encode())
            code = [HOME / "Snakefile", HOME / "environment.yml", *(HOME / "workflow").rglob("*.*")]
            for file in sorted([*code, *PACKAGE.rglob("*.py")]):
                if file.is_file():
                    self._request.update(hashlib.sha256(file.read_bytes()).digest())

    def _state(self) -> str | None:
        if not self._usable:
            return None
        walks = chain(*(os.walk(folder, followlinks=True) for folder in self._outputs))
        names = list(
            islice((Path(top, name) for top, _, files in walks for name in files), _MOST_FILES)
        )
        digest = self._request.copy()
        try:
            for name in sorted(names):
                status = name.stat()
                digest.update(os.fsencode(f"{name} {status.st_size} {status.st_mtime_ns}"))
        except OSError:
            return None
        return digest.hexdigest() if len(names) < _MOST_FILES else None

    def holds(self) -> bool:
        """Tell whether the last run was this one, and nothing has changed since."""
        return self._path.is_file() and self._path.read_text(errors="replace") == self._state()

    def write(self, succeeded: bool) -> None:
        """Record the run that has just ended."""
        with replacing(self._path) as partial:
            partial.write_text((self._state() if succeeded else None) or "")
