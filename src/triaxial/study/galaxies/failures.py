"""Summing up a run in which some galaxy did not finish, so that no older table is left standing."""

import re
from pathlib import Path

from triaxial.study.galaxies import table
from triaxial.study.galaxies.plan import GalaxiesPlan


def sum_up(
    plan: GalaxiesPlan, unfinished: list[tuple[list[str], list[str], str]], since: float
) -> None:
    """Write the tables, given the outputs, the logs and the galaxy's folder of each `unfinished` job."""
    missing = {file for outputs, _, _ in unfinished for file in outputs}
    *summaries, stamp = plan.summaries
    if stamp not in missing:
        return
    logs: dict[str, list[Path]] = {}
    for _, own_logs, folder in unfinished:
        written = [
            log for log in map(Path, own_logs) if log.exists() and log.stat().st_mtime > since
        ]
        logs.setdefault(folder, []).extend(written)
    faults = {
        name: _fault(sorted(logs[folder]))
        for folder, name in plan.names.items()
        if plan.tables[name] in missing
    }
    failed = [name for name, fault in faults.items() if fault["state"] == "failed"]
    outdated = {figure for name in failed for figure in plan.figures[name]}
    for path in map(Path, missing):
        if path.stem in outdated and path.parent == Path(summaries[-1]).parent:
            path.unlink(missing_ok=True)
    Path(stamp).unlink(missing_ok=True)  # so that the next run makes the tables again
    table.write(plan.tables, faults, plan.figures, summaries)


def _fault(logs: list[Path]) -> dict[str, str]:
    for log in logs:
        if found := re.search(r"^error: (.*)", log.read_text("utf-8", "replace"), re.MULTILINE):
            return {"state": "failed", "cause": found[1]}
    if logs:
        return {
            "state": "failed",
            "cause": f"a job was killed, as for its time or memory; see {logs[0]}",
        }
    return {"state": "not finished", "cause": "the run ended before its turn"}
