"""The claims of Sanders & Evans (2015), and the one rule that judges them.

A claim is an interval. "About p" is p ± 10%; a bound is one-sided; "dominate" is a share above one
half; "aligned" is within 10°; "agree well" is within 10%; and "prolate" is a triaxiality above 2/3.

A result is a range. It runs from the lowest to the highest value that any defensible choice of
method gives, and is widened at both ends by the numerical error. The claim is reproduced if that
range lies wholly inside its interval, and not reproduced if it lies wholly outside. It is
inconclusive otherwise, or if the model or any of its variants did not converge.
"""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr

from triaxial.io.netcdf import read
from triaxial.study.engine.tables import write_csv

COLUMNS = (
    "claim",
    "section",
    "paper",
    "value",
    "uncertainty",
    "verdict",
    "method_error",
    "low",
    "high",
    "source",
)
PAPER, OURS = "paper", "our check"


class Interval(NamedTuple):
    """What the paper says, in words and as a range."""

    text: str
    low: float
    high: float


class Result(NamedTuple):
    """A value, its numerical error, and how far other methods move it down and up."""

    value: float
    uncertainty: float = 0.0
    below: float = 0.0
    above: float = 0.0

    @property
    def range(self) -> tuple[float, float]:
        """The lowest and highest values that both errors allow."""
        return (
            self.value - self.below - self.uncertainty,
            self.value + self.above + self.uncertainty,
        )


Measure = Callable[[xr.Dataset], Result]
_UNMEASURED = Result(math.nan)


class Claim(NamedTuple):
    """One row. If it names several result `files`, the largest of their values is judged."""

    words: str
    section: str
    paper: Interval
    files: str
    measure: Measure
    source: str = PAPER


def about(value: float) -> Interval:
    """Return `value` ± 10%."""
    return Interval(f"{value:g}", 0.9 * value, 1.1 * value)


def at_most(value: float) -> Interval:
    """Return an upper bound."""
    return Interval(f"at most {value:g}", -math.inf, value)


def verdict(paper: Interval, result: Result) -> str:
    """Apply the rule. Ends that differ only by rounding count as equal."""
    low, high, start, end = (float(f"{x:.10g}") for x in (*result.range, paper.low, paper.high))
    if start <= low and high <= end:
        return "reproduced"
    return "not reproduced" if high < start or low > end else "inconclusive"


def _entry(name: str) -> Measure:
    """Read a number at the default settings, with its errors."""

    def measure(data: xr.Dataset) -> Result:
        if name not in data:
            return _UNMEASURED
        errors = (float(data.get(f"{name}_{part}", 0)) for part in ("error", "below", "above"))
        return Result(float(data[name].values.flat[0]), *errors)

    return measure


def _spread(value: float, uncertainty: float, others: list[float]) -> Result:
    return Result(value, uncertainty, value - min(value, *others), max(value, *others) - value)


def _largest_difference(low: float = 0, high: float = math.inf) -> Measure:
    def measure(data: xr.Dataset) -> Result:
        part = data.sel(r=slice(low * data.scale_radius, high * data.scale_radius))
        if not part.sizes["r"]:
            return _UNMEASURED
        size, error = abs(part.difference.values), part.quadrature_error.values
        # Another radius may be the worst, once its own error is counted.
        uncertainty = (size + error).max() - size.max()
        return _spread(size.max(), uncertainty, [float(abs(part.other_foci_difference).max())])

    return measure


def _first_bar(data: xr.Dataset) -> Result:
    """Bracket the D1 below which the relaxed potential has b/a < 0.99 at r = 10, or 0.98 or 0.995."""
    brackets = []
    for limit in (0.99, 0.98, 0.995):
        barred = np.flatnonzero(data.potential_b.sel(r=10, method="nearest").values < limit)
        if len(barred) and barred[-1] + 1 < data.sizes["d1"]:
            brackets.append(data.d1.values[barred[-1] : barred[-1] + 2])
        elif not brackets:
            return _UNMEASURED
    return _spread(brackets[0].mean(), np.ptp(brackets[0]) / 2, [pair.mean() for pair in brackets])


_DOMINATE, _ALIGNED = Interval("over 0.5", 0.5, math.inf), at_most(10)
_PROLATE = Interval("over 2/3 (prolate)", 2 / 3, math.inf)
_WEH, _ISO, _EXCHANGED = "weh_resolution", "isochrone_resolution", "isochrone_exchanged_resolution"
_B, _C, _BOXES = _entry("density_b"), _entry("density_c"), _entry("box_inside")
_LONG, _CARTESIAN, _RADIAL = map(
    _entry, ("long_tubes_outside", "cartesian_offset", "radial_offset")
)

# fmt: off
CLAIMS = [
    Claim("WEH: density b/a at r = 0.1", "3.1.1", about(0.7), _WEH, _B),
    Claim("WEH: density c/a at r = 0.1", "3.1.1", about(0.4), _WEH, _C),
    Claim("WEH with D0 = 1.814: triaxiality at r = 0.1", "3.1.1", _PROLATE,
          "weh_isotropic_resolution", _entry("triaxiality")),
    Claim("Isochrone: density b/a at r = 0.1", "3.2.1", about(0.8), _ISO, _B),
    Claim("Isochrone: density c/a at r = 0.1", "3.2.1", about(0.7), _ISO, _C),
    Claim("Isochrone with the alphas exchanged: density b/a at r = 0.1", "3.2.1", about(0.8),
          _EXCHANGED, _B, OURS),
    Claim("Isochrone with the alphas exchanged: density c/a at r = 0.1", "3.2.1", about(0.7),
          _EXCHANGED, _C, OURS),
    Claim("Both models: iterations until the potential changes by under 1%", "2.3", at_most(8),
          f"{_WEH} {_ISO}", _entry("iterations_to_one_percent")),
    Claim("WEH: share of boxes at r = 0.1", "3.1.1", _DOMINATE, _WEH, _BOXES),
    Claim("WEH: share of tubes at r = 10", "3.1.1", _DOMINATE, _WEH, _entry("tubes_outside")),
    Claim("WEH: share of long-axis tubes at r = 10 (equal to short-axis ones)", "3.1.1", about(0.5),
          _WEH, _LONG),
    Claim("Isochrone: share of boxes at r = 0.1", "3.2.1", _DOMINATE, _ISO, _BOXES),
    Claim("Isochrone: share of long-axis tubes at r = 10", "3.2.1", _DOMINATE, _ISO, _LONG),
    Claim("WEH: velocity ellipsoid from the Cartesian axes at r = 0.1 (degrees)", "3.1.1", _ALIGNED,
          _WEH, _CARTESIAN),
    Claim("WEH: velocity ellipsoid from the radial direction at r = 10 (degrees)", "3.1.1", _ALIGNED,
          _WEH, _RADIAL),
    Claim("Isochrone: velocity ellipsoid from the Cartesian axes at r = 0.1 (degrees)", "3.2.1",
          _ALIGNED, _ISO, _CARTESIAN),
    Claim("Isochrone: velocity ellipsoid from the radial direction at r = 10 (degrees)", "3.2.1",
          _ALIGNED, _ISO, _RADIAL),
    Claim("WEH: isophote twist inside r0 (degrees per r0)", "4.1", about(8), _WEH, _entry("twist")),
    Claim("Critical D1 from the growth of a small bar", "4.2", about(0.2), "threshold",
          _entry("critical_d1")),
    Claim("Critical D1 from relaxed shapes (potential b/a below 0.99 at r = 10)", "4.2", about(0.2),
          "sweep", _first_bar, OURS),
    Claim("Anisotropy beta(r0) at the critical D1", "4.2", about(0.25), "threshold",
          _entry("anisotropy"), OURS),
    Claim("WEH: largest density difference between the two action finders", "C", at_most(0.1),
          "weh_crosscheck", _largest_difference()),
    Claim("Isochrone: largest density difference inside r = 5", "C", at_most(0.02),
          "isochrone_crosscheck", _largest_difference(high=4.99)),
    Claim("Isochrone: density difference at r = 20", "C", about(0.3),
          "isochrone_crosscheck", _largest_difference(19.9, 20.1)),
    Claim("Milder isochrone: largest density difference", "C", at_most(0.1),
          "isochrone_mild_crosscheck", _largest_difference()),
]
# fmt: on


def _settled(data: xr.Dataset) -> bool:
    flags = (data[name] for name in data.data_vars if str(name).endswith("converged"))
    return bool(data.attrs.get("converged", 1)) and all(flag.all() for flag in flags)


def judge(results: Mapping[str, xr.Dataset]) -> list[tuple[float | str, ...]]:
    """Return a row of `COLUMNS` for each claim whose files are among `results`."""
    rows: list[tuple[float | str, ...]] = []
    for claim in CLAIMS:
        if not set(claim.files.split()) <= set(results):
            continue
        files = [results[name] for name in claim.files.split()]
        found = [claim.measure(data) for data in files]
        head, result = (claim.words, claim.section, claim.paper.text), max(found)
        if np.isnan(found).any():
            rows.append((*head, "not measured", "", "inconclusive", "", "", "", claim.source))
        else:
            word = verdict(claim.paper, result) if all(map(_settled, files)) else "inconclusive"
            method = max(result.below, result.above)
            rows.append((*head, *result[:2], word, method, *result.range, claim.source))
    return rows


def table(evidence: list[str], names: list[str], outputs: list[str]) -> None:
    """The paper's claims beside our values. The report's front page has the same table."""
    results = {name: read(path) for name, path in zip(names, evidence, strict=True)}
    write_csv(outputs[0], COLUMNS, judge(results))
