"""The study: its config, the engine that runs it, a folder for each subject, and the claims."""

from pathlib import Path

_PACKAGED = Path(__file__).parents[1] / "_study"
#: The folder with the Snakefile, `workflow/` and `config/`: inside a wheel, or the top of a clone.
HOME = _PACKAGED if _PACKAGED.is_dir() else Path(__file__).parents[3]
#: A job's lines that begin with this are shown by `triaxial run`, which keeps the rest for its log.
PREFIX = "triaxial | "
#: The command of every rule.
JOB_SCRIPT = HOME / "workflow/scripts/job.py"
