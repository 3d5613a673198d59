"""Choosing the knots and the smoothing that all of a search's trials share.

A poor model prefers a flexible f, since that can make up for a wrong potential. So they are chosen
at the best trial of a coarse search, and f is given more freedom only for a clear gain. That takes
whole fits, where a lone trial only forecasts the score within its passes (`scoring.Chooser`).
"""

from triaxial.fit import scoring
from triaxial.fit.search.fitter import Attempt, Fitter
from triaxial.support.arrays import Array

#: More knots are tried if the light is missed by this (rms), and kept if the miss falls to this share.
_LIGHT_WANTED, _LIGHT_GAIN = 0.02, 0.8


def chosen_at(fitter: Fitter, point: Array) -> Attempt:
    """Return the fit with the best knots, and the best smoothing unless that is given."""
    given = fitter.options["smoothing"]
    settings = {"smoothing": given or scoring.FIRST_SMOOTHING, "extra_knots": False}
    here = fitter.attempt(point, settings)
    if here.trial is not None and here.trial.light_error > _LIGHT_WANTED:
        finer = fitter.attempt(point, settings | {"extra_knots": True})
        wanted = _LIGHT_GAIN * here.trial.light_error
        if finer.trial is not None and finer.trial.light_error < wanted:
            here = finer
    return here if given else _walked(fitter, point, here)


def _walked(fitter: Fitter, point: Array, first: Attempt) -> Attempt:
    """Walk the smoothing downhill for as long as the score falls by more than its own error."""
    if first.trial is None:
        return first
    best, here = first, first.trial
    allowed = scoring.allowed_light_error(here.light_error)
    for step in (1 / scoring.STEP, scoring.STEP):
        while not scoring.beyond_limits(step * here.smoothing):
            settings = {"smoothing": step * here.smoothing, "extra_knots": here.extra_knots}
            attempt = fitter.attempt(point, settings)
            there = attempt.trial
            if there is None or there.light_error > allowed:
                break
            if there.score > here.score - scoring.error_of_score(here.freedom):
                break
            best, here = attempt, there
        if best is not first:
            break
    return best
