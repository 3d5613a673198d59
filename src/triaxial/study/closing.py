"""The few lines with which a run ends: what was made and where, and what it found."""

import csv
from collections import Counter
from pathlib import Path

from triaxial.study.plan import Plan


def _rows(path: Path) -> list[dict[str, str]]:
    if not path.is_file():
        return []
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


def _made(folder: Path, pattern: str, since: float) -> list[Path]:
    return sorted(
        p
        for p in folder.glob(pattern)
        if p.is_file() and p.suffix != ".log" and p.stat().st_mtime >= since
    )


def claims_table(path: Path) -> list[list[str]]:
    """Return the claims with a header, as the report shows them; nothing if they are not made yet."""
    rows = [
        [
            r["claim"],
            r.get("source", "paper"),
            r["paper"],
            r["value"],
            f"{r['low']} to {r['high']}" if r.get("low") else "none",
            r["verdict"],
        ]
        for r in _rows(path)
    ]
    return [["Claim", "Source", "Paper", "Here", "Range", "Verdict"], *rows] if rows else []


def summary(plan: Plan, folder: Path, started: float) -> list[str]:
    """Describe a run that began at the time `started`."""
    figures, results = folder / plan.figures, folder / plan.results
    drawn, written = _made(figures, "**/*.png", started), _made(results, "**/*", started)
    lines = (
        []
        if drawn or written
        else [f"Nothing to be done: {figures}/ and {results}/ are up to date."]
    )
    if drawn:
        names = f": {', '.join(path.stem for path in drawn)}" if len(drawn) <= 6 else ""
        lines.append(
            f"Drew {len(drawn)} figure{'s' * (len(drawn) > 1)} in {figures}/, as PDF and PNG{names}."
        )
    if written:
        lines.append(f"Wrote {len(written)} result file{'s' * (len(written) > 1)} in {results}/.")
    # After a run for one target the tables may be older than the models that they describe.
    newest = max((p.stat().st_mtime for p in results.glob("*/relaxed.nc")), default=0)
    models, claims = (
        _rows(path) if path.is_file() and path.stat().st_mtime >= newest else []
        for path in (results / "models.csv", results / "claims.csv")
    )
    if unconverged := [row["model"] for row in models if row["converged"] == "no"]:
        lines.append(f"NOT CONVERGED: {', '.join(unconverged)}. See the logs in {results}/logs/.")
    if plan.evidence() and (claims := [row for row in claims if row.get("source") == "paper"]):
        counts = Counter(row["verdict"] for row in claims)
        verdicts = ", ".join(
            f"{counts[v]} {v}" for v in ("reproduced", "not reproduced", "inconclusive")
        )
        lines.append(f"Of the paper's {len(claims)} claims: {verdicts}. See {results}/claims.csv.")
        lines += [
            f"  {row['verdict']}: {row['claim']}: {row['value']} (paper: {row['paper']})"
            for row in sorted(claims, key=lambda row: row["verdict"], reverse=True)
            if row["verdict"] != "reproduced"
        ]
    return lines
