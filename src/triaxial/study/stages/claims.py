"""The paper's claims beside our values. The report's front page has the same table."""

from triaxial.io.netcdf import read
from triaxial.study.claims import COLUMNS, judge
from triaxial.study.tables import write_csv


def run(evidence: list[str], names: list[str], outputs: list[str]) -> None:
    """Judge every claim for which there is a result file."""
    write_csv(outputs[0], COLUMNS, judge(dict(zip(names, map(read, evidence), strict=True))))
