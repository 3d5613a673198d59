"""A name for this Python that survives the shell. Snakemake runs scripts with it unquoted."""

import shlex
import sys
from pathlib import Path

from triaxial.atomic import replacing

_LAUNCHER = Path(".snakemake/python")


def shell_safe_interpreter() -> str:
    """Return `sys.executable`; or, if its path needs quoting, a launcher in the working folder."""
    quoted = shlex.quote(sys.executable)
    if quoted == sys.executable:
        return sys.executable
    with replacing(_LAUNCHER) as partial:
        partial.write_text(f'#!/bin/sh\nexec {quoted} "$@"\n', encoding="utf-8")
        partial.chmod(0o755)
    return str(_LAUNCHER)
