"""The summary that ends a run: what was made and where, and what it found."""

from collections import Counter
from pathlib import Path

from triaxial.study.engine.folders import Folders
from triaxial.study.engine.tables import read_csv
from triaxial.study.galaxies.headlines import HEADLINES, quoted

_MOST_NAMED = 6  # figures
_VERDICTS = ("reproduced", "not reproduced", "inconclusive")


def summary(folders: Folders, top: Path, started: float, targets: list[str]) -> list[str]:
    """Describe a run in the folder `top` that began at the time `started`, and made `targets`.

    A table is quoted only if it was a target, since only then has Snakemake found it current.
    """
    figures = top / folders.figures
    results = top / folders.results
    lines = _what_was_made(figures, results, started)
    if {folders.result("models.csv"), "summary"} & set(targets):
        lines += _unconverged(results)
    if {folders.result("claims.csv"), "claims"} & set(targets):
        lines += _verdicts(results)
    if {folders.result("galaxies/results.csv"), "galaxies", "galaxy_table"} & set(targets):
        lines += of_galaxies(folders, top)
    return lines


def of_galaxies(folders: Folders, top: Path, since: float = 0.0) -> list[str]:
    """Give each galaxy's result, if their table was written `since` a time."""
    path = top / folders.result("galaxies/sample.csv")
    rows = read_csv(path)
    if not rows or path.stat().st_mtime < since:
        return []
    lines = []
    for row in rows:
        figures = [
            f"{words} {text}" for name, words in HEADLINES.items() if (text := quoted(row, name))
        ]
        state = [] if row["state"] == "done" else [row["state"].upper()]
        lines.append(
            f"  {row['galaxy']}: "
            + "; ".join(filter(None, [*state, row["cause"], *figures, row["notes"]]))
        )
    tally = ", ".join(
        f"{count} {state}" for state, count in Counter(row["state"] for row in rows).items()
    )
    page = top / folders.figures / "galaxies/index.html"
    heading = "Medians with 68% intervals, or 97.5% limits:"
    return [heading, *lines, f"Galaxies: {tally}. See {path} and {page}."]


def _made(folder: Path, pattern: str, since: float) -> list[Path]:
    files = (path for path in folder.glob(pattern) if path.is_file() and path.suffix != ".log")
    return sorted(path for path in files if path.stat().st_mtime >= since)


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def _what_was_made(figures: Path, results: Path, since: float) -> list[str]:
    drawn = _made(figures, "**/*.png", since)
    written = _made(results, "**/*", since)
    lines = []
    if drawn:
        names = f": {', '.join(path.stem for path in drawn)}" if len(drawn) <= _MOST_NAMED else ""
        lines.append(f"Drew {_counted(len(drawn), 'figure')} in {figures}/, as PDF and PNG{names}.")
    if written:
        lines.append(f"Wrote {_counted(len(written), 'result file')} in {results}/.")
    return lines or ["Nothing to be done: what you asked for is up to date."]


def _unconverged(results: Path) -> list[str]:
    names = [row["model"] for row in read_csv(results / "models.csv") if row["converged"] == "no"]
    if not names:
        return []
    return [f"NOT CONVERGED: {', '.join(names)}. See the logs in {results}/logs/."]


def _verdicts(results: Path) -> list[str]:
    claims = [row for row in read_csv(results / "claims.csv") if row["source"] == "paper"]
    if not claims:
        return []
    counts = Counter(row["verdict"] for row in claims)
    tally = ", ".join(f"{counts[verdict]} {verdict}" for verdict in _VERDICTS)
    lines = [f"Of the paper's {len(claims)} claims: {tally}. See {results}/claims.csv."]
    for verdict in _VERDICTS[1:]:
        lines += [
            f"  {verdict}: {row['claim']}: {row['value']} (paper: {row['paper']})"
            for row in claims
            if row["verdict"] == verdict
        ]
    return lines


def claims_table(path: Path) -> list[list[str]]:
    """Return the claims with a header, as the report shows them; nothing if they are not made yet."""
    rows = []
    for row in read_csv(path):
        span = f"{row['low']} to {row['high']}" if row.get("low") else "none"
        source = row.get("source", "paper")
        rows.append([row["claim"], source, row["paper"], row["value"], span, row["verdict"]])
    return [["Claim", "Source", "Paper", "Here", "Range", "Verdict"], *rows] if rows else []
