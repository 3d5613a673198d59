"""The source files behind each job. They are its inputs, so that editing one re-runs it."""

import re
from functools import cache
from pathlib import Path

_SOURCE = Path(__file__).parents[2]
_IMPORT = re.compile(r"^\s*from (triaxial\.[\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)


@cache
def _imports(path: Path) -> list[Path]:
    found = []
    for module, names in _IMPORT.findall(path.read_text(encoding="utf-8")):
        base = _SOURCE.joinpath(*module.split("."))
        found += [
            base.with_suffix(".py"),
            *(base / f"{name}.py" for name in re.findall(r"\w+", names)),
        ]
    return [file for file in found if file.is_file()]


def code(module: str) -> list[str]:
    """List the file of a module of the study, then every file of the package that it imports."""
    files = [_SOURCE.joinpath("triaxial", "study", *module.split(".")).with_suffix(".py")]
    for file in files:
        files += [new for new in dict.fromkeys(_imports(file)) if new not in files]
    return [str(file) for file in files]
