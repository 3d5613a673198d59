"""Choosing the knots and the smoothing that all of a search's trials share.

A poor model prefers a flexible f, since that can make up for a wrong potential. So they are chosen
at the best trial of a coarse search, and f is given more freedom only for a clear gain.
"""

import warnings
from collections.abc import Callable
from typing import Any

from triaxial.fit import scoring
from triaxial.fit.trial import Trial
from triaxial.support.arrays import Array

#: More knots are tried if the light is missed by this (rms), and kept if the miss falls to this share.
_LIGHT_WANTED, _LIGHT_GAIN = 0.02, 0.8
#: What makes one trial fail, and not the whole search.
FAULTS = ValueError, ArithmeticError, RuntimeError

#: Fits at a point, with some arguments of `Galaxy.fit`.
Fit = Callable[[Array, dict[str, Any]], Trial]


def _quietly(fit: Fit, point: Array, settings: dict[str, Any]) -> Trial | None:
    try:
        with warnings.catch_warnings(action="ignore"):
            return fit(point, settings)
    except FAULTS:
        return None


def settings_at(fit: Fit, point: Array, smoothing: float | None) -> dict[str, Any]:
    """Return `extra_knots`, and the `smoothing` unless it is given."""
    settings = {"smoothing": smoothing or scoring.FIRST_SMOOTHING, "extra_knots": False}
    here = _quietly(fit, point, settings)
    if here is None:
        return settings
    if here.light_error > _LIGHT_WANTED:
        finer = _quietly(fit, point, settings | {"extra_knots": True})
        if finer is not None and finer.light_error < _LIGHT_GAIN * here.light_error:
            here = finer
    if smoothing is None:
        here = _walked(fit, point, here)
    return {"smoothing": here.smoothing, "extra_knots": here.extra_knots}


def _walked(fit: Fit, point: Array, first: Trial) -> Trial:
    """Walk the smoothing downhill for as long as the score falls by more than its own error."""
    here = first
    allowed = scoring.allowed_light_error(first.light_error)
    for step in (1 / scoring.STEP, scoring.STEP):
        while not scoring.beyond_limits(step * here.smoothing):
            settings = {"smoothing": step * here.smoothing, "extra_knots": here.extra_knots}
            there = _quietly(fit, point, settings)
            if there is None or there.light_error > allowed:
                break
            if there.score > here.score - scoring.error_of_score(here.freedom):
                break
            here = there
        if here is not first:
            break
    return here
