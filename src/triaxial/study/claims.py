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

#: Whose claim a row is.
PAPER, OURS = "paper", "our check"
#: The significant digits to which the ends of ranges are compared: 0.9 * 0.2 must equal 0.18.
_DIGITS = 10
#: A relaxed model is barred if its potential's b/a is below the first of these at `_BAR_RADIUS`. That
#: limit is our choice, so the others give the systematic error.
_BAR_LIMITS = (0.99, 0.98, 0.995)
_BAR_RADIUS = 10  # the middle one of the three radii of Fig. 9


class Interval(NamedTuple):
    """What the paper says, in words and as a range."""

    text: str
    low: float
    high: float


class Result(NamedTuple):
    """A value, its numerical error, and its systematic errors from the choice of method."""

    value: float
    uncertainty: float = 0.0
    below: float = 0.0
    above: float = 0.0

    @property
    def range(self) -> tuple[float, float]:
        """The lowest and highest values that both errors allow."""
        low = self.value - self.below - self.uncertainty
        high = self.value + self.above + self.uncertainty
        return low, high


Measure = Callable[[xr.Dataset], Result]
_UNMEASURED = Result(math.nan)


class Claim(NamedTuple):
    """A claim, and how to measure it in the result `files`, whose names are separated by spaces.

    If there are several, the largest of their values is judged.
    """

    words: str
    section: str
    paper: Interval
    files: str
    measure: Measure
    source: str = PAPER


class Row(NamedTuple):
    """A line of the table. The defaults are those of a claim that could not be measured."""

    claim: str
    section: str
    paper: str
    value: float | str = "not measured"
    uncertainty: float | str = ""
    verdict: str = "inconclusive"
    method_error: float | str = ""
    low: float | str = ""
    high: float | str = ""
    source: str = PAPER


def about(value: float) -> Interval:
    """Return `value` ± 10%."""
    return Interval(f"{value:g}", 0.9 * value, 1.1 * value)


def at_most(value: float) -> Interval:
    """Return an upper bound."""
    return Interval(f"at most {value:g}", -math.inf, value)


def verdict(paper: Interval, result: Result) -> str:
    """Apply the rule. Ends that differ only by rounding count as equal."""
    low, high = map(_rounded, result.range)
    start, end = _rounded(paper.low), _rounded(paper.high)
    if start <= low and high <= end:
        return "reproduced"
    if high < start or low > end:
        return "not reproduced"
    return "inconclusive"


def _rounded(value: float) -> float:
    return float(f"{value:.{_DIGITS}g}")


def _entry(name: str) -> Measure:
    """Read a number at the default settings, with its errors."""

    def measure(data: xr.Dataset) -> Result:
        if name not in data:
            return _UNMEASURED
        return Result(
            value=float(data[name].values.flat[0]),  # the default is the first variant
            uncertainty=float(data.get(f"{name}_error", 0)),
            below=float(data.get(f"{name}_below", 0)),
            above=float(data.get(f"{name}_above", 0)),
        )

    return measure


def _spread(value: float, uncertainty: float, others: list[float]) -> Result:
    """Return a result whose range covers the values of the `others`, which are other methods."""
    below = value - min(value, *others)
    above = max(value, *others) - value
    return Result(value, uncertainty, below, above)


def _largest_difference(low: float = 0, high: float = math.inf) -> Measure:
    """Read a cross-check's largest difference between `low` and `high` scale radii."""

    def measure(data: xr.Dataset) -> Result:
        part = data.sel(r=slice(low * data.scale_radius, high * data.scale_radius))
        if not part.sizes["r"]:
            return _UNMEASURED
        size = abs(part.difference.values)
        # Another radius may be the worst, once its own error is counted.
        uncertainty = (size + part.quadrature_error.values).max() - size.max()
        with_other_foci = float(abs(part.other_foci_difference).max())
        return _spread(size.max(), uncertainty, others=[with_other_foci])

    return measure


def _first_bar(sweep: xr.Dataset) -> Result:
    """Return the D1 below which relaxed models are barred: midway between two models of the sweep."""
    brackets = [_bracket(sweep, limit) for limit in _BAR_LIMITS]
    if brackets[0] is None:
        return _UNMEASURED
    barred, unbarred = brackets[0]
    middles = [(low + high) / 2 for low, high in filter(None, brackets)]
    return _spread(middles[0], uncertainty=(unbarred - barred) / 2, others=middles)


def _bracket(sweep: xr.Dataset, limit: float) -> tuple[float, float] | None:
    """Return the highest D1 at which b/a is below the `limit`, and the next D1, if the sweep has both."""
    ratios = sweep.potential_b.sel(r=_BAR_RADIUS, method="nearest").values
    barred = np.flatnonzero(ratios < limit)
    d1 = sweep.d1.values
    if len(barred) == 0 or barred[-1] == len(d1) - 1:
        return None
    return d1[barred[-1]], d1[barred[-1] + 1]


_DOMINATE = Interval("over 0.5", 0.5, math.inf)
_ALIGNED = at_most(10)
_PROLATE = Interval("over 2/3 (prolate)", 2 / 3, math.inf)

_WEH = "weh_resolution"
_ISO = "isochrone_resolution"
_EXCHANGED = "isochrone_exchanged_resolution"

_B = _entry("density_b")
_C = _entry("density_c")
_BOXES = _entry("box_inside")
_LONG = _entry("long_tubes_outside")
_CARTESIAN = _entry("cartesian_offset")
_RADIAL = _entry("radial_offset")

# fmt: off
CLAIMS = [
    Claim("WEH: density b/a at r = 0.1", "3.1.1", about(0.7), _WEH, _B),
    Claim("WEH: density c/a at r = 0.1", "3.1.1", about(0.4), _WEH, _C),
    Claim("WEH with D0 = 1.814: triaxiality at r = 0.1", "3.1.1", _PROLATE,
          "weh_isotropic_resolution", _entry("triaxiality")),
    Claim("Isochrone: density b/a at r = 0.1", "3.2.1", about(0.8), _ISO, _B),
    Claim("Isochrone: density c/a at r = 0.1", "3.2.1", about(0.7), _ISO, _C),
    Claim("Isochrone with the alphas exchanged: density b/a at r = 0.1", "3.2.1", about(0.8),
          _EXCHANGED, _B, source=OURS),
    Claim("Isochrone with the alphas exchanged: density c/a at r = 0.1", "3.2.1", about(0.7),
          _EXCHANGED, _C, source=OURS),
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
          "sweep", _first_bar, source=OURS),
    Claim("Anisotropy beta(r0) at the critical D1", "4.2", about(0.25), "threshold",
          _entry("anisotropy"), source=OURS),
    Claim("WEH: largest density difference between the two action finders", "C", at_most(0.1),
          "weh_crosscheck", _largest_difference()),
    Claim("Isochrone: largest density difference inside r = 5", "C", at_most(0.02),
          "isochrone_crosscheck", _largest_difference(high=4.99)),
    Claim("Isochrone: density difference at r = 20", "C", about(0.3),
          "isochrone_crosscheck", _largest_difference(low=19.9, high=20.1)),
    Claim("Milder isochrone: largest density difference", "C", at_most(0.1),
          "isochrone_mild_crosscheck", _largest_difference()),
]
# fmt: on


def judge(results: Mapping[str, xr.Dataset]) -> list[Row]:
    """Return a row for each claim whose files are among `results`."""
    rows = []
    for claim in CLAIMS:
        names = claim.files.split()
        if all(name in results for name in names):
            rows.append(_judged(claim, [results[name] for name in names]))
    return rows


def _judged(claim: Claim, files: list[xr.Dataset]) -> Row:
    row = Row(claim.words, claim.section, claim.paper.text, source=claim.source)
    measured = [claim.measure(data) for data in files]
    if np.isnan(measured).any():
        return row
    result = max(measured)
    low, high = result.range
    converged = all(_converged(data) for data in files)
    return row._replace(
        value=result.value,
        uncertainty=result.uncertainty,
        verdict=verdict(claim.paper, result) if converged else "inconclusive",
        method_error=max(result.below, result.above),
        low=low,
        high=high,
    )


def _converged(data: xr.Dataset) -> bool:
    """Tell whether the model behind a result converged, and so did every variant of it."""
    flags = [data[name] for name in data.data_vars if str(name).endswith("converged")]
    return bool(data.attrs.get("converged", 1)) and all(flag.all() for flag in flags)


def table(evidence: list[str], names: list[str], outputs: list[str]) -> None:
    """The paper's claims beside our values. The report's front page has the same table."""
    results = {name: read(path) for name, path in zip(names, evidence, strict=True)}
    write_csv(outputs[0], Row._fields, judge(results))
