"""What Snakemake is told about a job's code, which it cannot see for itself.

Snakemake alone judges whether a result is stale. It compares a job's parameters with those that it
recorded, so a content hash of the job's sources is made one of them.
"""

import ast
import hashlib
from pathlib import Path

from triaxial.support import sources
from triaxial.support.atomic import replacing

COMPUTE = "engine.computing:drive"
DRAW = "engine.drawing:drive"


def _module(code: str) -> str:
    return f"triaxial.study.{code.partition(':')[0]}"


def modules(code: str, driver: str) -> list[str]:
    """List every module of ours that a job can load. Both arguments are "module:function"."""
    return sources.closure("triaxial.study.engine.job", _module(driver), _module(code))


def of_job(code: str, driver: str) -> str:
    """Return the digest of a job's sources."""
    return sources.digest(*modules(code, driver))


def caption(code: str) -> str:
    """Return the docstring of a job's function, without importing it."""
    tree = ast.parse(sources.file_of(_module(code)).read_bytes())
    functions = {node.name: node for node in tree.body if isinstance(node, ast.FunctionDef)}
    return ast.get_docstring(functions[code.partition(":")[2]]) or ""


def in_file(text: str) -> str:
    """Write some `text` to a file that is named after its digest, and return that name."""
    path = Path(".snakemake/arguments") / hashlib.sha256(text.encode()).hexdigest()[:16]
    if not path.exists():
        with replacing(path) as partial:
            partial.write_text(text, encoding="utf-8")
    return str(path)


def start_of_records() -> str:
    """Return a stamp file as old as Snakemake's metadata, and make it if it is missing.

    Snakemake takes a result of which it has no record to be current. With this file as an input,
    a result that is older than the records is made again.
    """
    path = Path(".snakemake/records_began")
    if not path.exists():
        path.parent.mkdir(exist_ok=True)
        path.touch()
    return str(path)
