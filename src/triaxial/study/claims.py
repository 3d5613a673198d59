"""The claims of Sanders & Evans (2015), and the one rule that judges them.

A claim is an interval. "About p" is p ± 10%; a bound is one-sided; "dominate" is a share above one
half; "aligned" is within 10°; and "agree well" is within 10%. A result is value ± uncertainty. It
is reproduced if it lies wholly inside the interval, not reproduced if wholly outside, and
inconclusive otherwise, or if it comes from a model that did not converge.
"""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr

COLUMNS = ("claim", "section", "paper", "value", "uncertainty", "verdict")
Measure = Callable[[xr.Dataset], tuple[float, float]]


class Interval(NamedTuple):
    """What the paper says, in words and as a range."""

    text: str
    low: float
    high: float


def about(value: float) -> Interval:
    """Return `value` ± 10%."""
    return Interval(f"{value:g}", 0.9 * value, 1.1 * value)


def at_most(value: float) -> Interval:
    """Return an upper bound."""
    return Interval(f"at most {value:g}", -math.inf, value)


def verdict(paper: Interval, value: float, uncertainty: float) -> str:
    """Apply the rule."""
    if paper.low <= value - uncertainty and value + uncertainty <= paper.high:
        return "reproduced"
    if value + uncertainty < paper.low or value - uncertainty > paper.high:
        return "not reproduced"
    return "inconclusive"


def _entry(name: str) -> Measure:
    """Read a number at the default settings, with its error if it has one."""
    return lambda data: (float(data[name].values.flat[0]), float(data.get(f"{name}_error", 0)))


def _largest_difference(low: float = 0, high: float = math.inf) -> Measure:
    def measure(data: xr.Dataset) -> tuple[float, float]:
        part = data.sel(r=slice(low, high))
        if not part.sizes["r"]:
            return math.nan, math.nan
        worst = part.isel(r=int(abs(part.difference.values).argmax()))
        return abs(float(worst.difference)), float(worst.quadrature_error)

    return measure


def _first_bar(data: xr.Dataset) -> tuple[float, float]:
    """Bracket the D1 below which the relaxed potential has b/a < 0.99 at r = 10."""
    barred = np.flatnonzero(data.potential_b.sel(r=10, method="nearest").values < 0.99)
    if not len(barred) or barred[-1] + 1 == data.sizes["d1"]:
        return math.nan, math.nan
    low, high = data.d1.values[barred[-1] : barred[-1] + 2]
    return 0.5 * (low + high), 0.5 * (high - low)


_DOMINATE = Interval("over 0.5", 0.5, math.inf)
_WEH, _ISO, _EXCHANGED = "weh_resolution", "isochrone_resolution", "isochrone_exchanged_resolution"

#: Each claim's words, section, interval, result file and measure.
CLAIMS: list[tuple[str, str, Interval, str, Measure]] = [
    ("WEH: density b/a at r = 0.1", "3.1.1", about(0.7), _WEH, _entry("density_b")),
    ("WEH: density c/a at r = 0.1", "3.1.1", about(0.4), _WEH, _entry("density_c")),
    ("Isochrone: density b/a at r = 0.1", "3.2.1", about(0.8), _ISO, _entry("density_b")),
    ("Isochrone: density c/a at r = 0.1", "3.2.1", about(0.7), _ISO, _entry("density_c")),
    (
        "Isochrone with the alphas exchanged: density b/a at r = 0.1",
        "3.2.1",
        about(0.8),
        _EXCHANGED,
        _entry("density_b"),
    ),
    (
        "Isochrone with the alphas exchanged: density c/a at r = 0.1",
        "3.2.1",
        about(0.7),
        _EXCHANGED,
        _entry("density_c"),
    ),
    (
        "WEH: iterations until the potential changes by under 1%",
        "2.3",
        at_most(8),
        _WEH,
        _entry("iterations_to_one_percent"),
    ),
    (
        "Isochrone: iterations until the potential changes by under 1%",
        "2.3",
        at_most(8),
        _ISO,
        _entry("iterations_to_one_percent"),
    ),
    ("WEH: share of boxes at r = 0.1", "3.1.1", _DOMINATE, _WEH, _entry("box_inside")),
    ("WEH: share of tubes at r = 10", "3.1.1", _DOMINATE, _WEH, _entry("tubes_outside")),
    (
        "WEH: share of long-axis tubes at r = 10 (equal to short-axis ones)",
        "3.1.1",
        about(0.5),
        _WEH,
        _entry("long_tubes_outside"),
    ),
    ("Isochrone: share of boxes at r = 0.1", "3.2.1", _DOMINATE, _ISO, _entry("box_inside")),
    (
        "Isochrone: share of long-axis tubes at r = 10",
        "3.2.1",
        _DOMINATE,
        _ISO,
        _entry("long_tubes_outside"),
    ),
    (
        "WEH: velocity ellipsoid from the Cartesian axes at r = 0.1 (degrees)",
        "3.1.1",
        at_most(10),
        _WEH,
        _entry("cartesian_offset"),
    ),
    (
        "WEH: velocity ellipsoid from the radial direction at r = 10 (degrees)",
        "3.1.1",
        at_most(10),
        _WEH,
        _entry("radial_offset"),
    ),
    (
        "Isochrone: velocity ellipsoid from the Cartesian axes at r = 0.1 (degrees)",
        "3.2.1",
        at_most(10),
        _ISO,
        _entry("cartesian_offset"),
    ),
    (
        "Isochrone: velocity ellipsoid from the radial direction at r = 10 (degrees)",
        "3.2.1",
        at_most(10),
        _ISO,
        _entry("radial_offset"),
    ),
    ("WEH: isophote twist inside r0 (degrees per r0)", "4.1", about(8), _WEH, _entry("twist")),
    (
        "Critical D1 from the growth of a small bar",
        "4.2",
        about(0.2),
        "threshold",
        _entry("critical_d1"),
    ),
    (
        "Critical D1 from relaxed shapes (potential b/a below 0.99 at r = 10)",
        "4.2",
        about(0.2),
        "sweep",
        _first_bar,
    ),
    (
        "Anisotropy beta(r0) at the critical D1",
        "4.2",
        about(0.25),
        "threshold",
        _entry("anisotropy"),
    ),
    (
        "WEH: largest density difference between the two action finders",
        "C",
        at_most(0.1),
        "weh_crosscheck",
        _largest_difference(),
    ),
    (
        "Isochrone: largest density difference inside r = 5",
        "C",
        at_most(0.02),
        "isochrone_crosscheck",
        _largest_difference(high=4.99),
    ),
    (
        "Isochrone: density difference at r = 20",
        "C",
        about(0.3),
        "isochrone_crosscheck",
        _largest_difference(19.9, 20.1),
    ),
    (
        "Milder isochrone: largest density difference",
        "C",
        at_most(0.1),
        "isochrone_mild_crosscheck",
        _largest_difference(),
    ),
]


def judge(
    results: Mapping[str, xr.Dataset],
) -> list[tuple[str, str, str, float | str, float | str, str]]:
    """Return a row for each claim whose file is among `results`."""
    rows: list[tuple[str, str, str, float | str, float | str, str]] = []
    for words, section, paper, source, measure in CLAIMS:
        if source not in results:
            continue
        value, uncertainty = measure(data := results[source])
        if math.isnan(value):
            rows.append((words, section, paper.text, "not measured", "", "inconclusive"))
        else:
            settled = np.all(data.get("converged", data.attrs.get("converged", 1)))
            rows.append(
                (
                    words,
                    section,
                    paper.text,
                    value,
                    uncertainty,
                    verdict(paper, value, uncertainty) if settled else "inconclusive",
                )
            )
    return rows
