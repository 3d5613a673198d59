"""The search over trial potentials, and the ranges that it supports.

1. Spread a round of trials evenly over the parameters (`space`), and fit each.
2. Hold the smoothing of the first trial that succeeds, so that all χ² can be compared.
3. Draw each later round around the best trials so far.
4. Accept the trials whose χ² is near the least. Their span is the range of each parameter.
"""

import warnings
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from triaxial.errors import DataWarning, ResolutionWarning, warn
from triaxial.fit import plausibility
from triaxial.fit.galaxy import Galaxy, solar_masses
from triaxial.fit.halo import Halo
from triaxial.fit.residual import LIGHT_MET, LightWarning, missed_light
from triaxial.fit.scoring import SmoothingWarning, check_smoothing
from triaxial.fit.space import Space
from triaxial.fit.trial import Trial
from triaxial.support.arrays import Array, whole
from triaxial.units import in_unit

_UNITS = {
    "black_hole": "solMass",
    "halo_mass": "solMass",
    "halo_scale_radius": "kpc",
    "position_angle": "deg",
    "theta": "rad",
    "phi": "rad",
    "psi": "rad",
}
_OF_TRIAL = (
    "score",
    "freedom",
    "mass_to_light",
    "mass_to_light_error",
    "dark_fraction",
    "light_error",
)
#: What is recorded for each trial.
COLUMNS = ("chi2", *_OF_TRIAL, "p", "q", "u", "mirror", "halo_slope", *_UNITS)
#: With fewer acceptable trials than this, their span is too narrow to serve as a range.
_FEWEST_ACCEPTED = 5
#: So many trials must meet the light before the others are failed: enough to draw a round around.
_FEWEST_MEETING_LIGHT = 3


class _FirstTrial(NamedTuple):
    """What the first trial that succeeds fixes for the others, as arguments of `Galaxy.fit`."""

    smoothing: float
    first_guess: float
    extra_knots: bool


class Search:
    """A search for the potentials in which f(J) fits a galaxy.

    Parameters
    ----------
    galaxy : Galaxy
    p, q : float, or pair
        A value to hold, or the range to search. Every allowed u is searched.
    black_hole, halo_mass : mass, or pair of masses
        As quantities, text, or solar masses. A range is searched in the logarithm.
    halo : named profile, optional
        As in `Galaxy.fit`. `halo_mass` replaces its mass, which is M200 if it is from `NFW.from_m200`.
        In a search the halo and the hole scale with the stars, and the table has their final masses.
    halo_scale_radius, halo_slope : float, or pair, optional
        They replace its scale radius, in kpc, and its inner slope `gamma`.
    position_angle : float, or pair, optional
        In degrees, for the first instrument. The others turn with it.
    mass_to_light, smoothing, resolution
        As in `Galaxy.fit`. The first trial that is run fixes the smoothing for all the others.

    Examples
    --------
    >>> data = tx.Kinematics(tx.Instrument(2.0, 2), [[0, 200]] * 4, [[5, 5]] * 4)
    >>> galaxy = tx.Galaxy(tx.MGE([1000, 100], [2, 10], [0.9, 0.8]), data, distance="20 Mpc")
    >>> tx.Search(galaxy, p=0.9, black_hole=("1e7 Msun", "1e9 Msun"))
    Search(over u, q, black_hole)
    """

    def __init__(
        self,
        galaxy: Galaxy,
        p: Any = (0.6, 1.0),
        q: Any = (0.35, 1.0),
        *,
        black_hole: Any = 0.0,
        halo: Any = None,
        halo_mass: Any = None,
        halo_scale_radius: Any = None,
        halo_slope: Any = None,
        position_angle: Any = None,
        mass_to_light: float | None = None,
        smoothing: float | None = None,
        resolution: float = 1.0,
    ) -> None:
        if halo is None and (halo_mass, halo_scale_radius, halo_slope) != (None,) * 3:
            raise ValueError("a halo_mass, halo_scale_radius or halo_slope needs a halo")
        if halo_scale_radius is not None:
            halo_scale_radius = in_unit(halo_scale_radius, "kpc", "halo_scale_radius")
        if position_angle is not None:
            position_angle = in_unit(position_angle, "deg", "position_angle")
        self.space = Space(
            galaxy.light,
            p=p,
            q=q,
            position_angle=position_angle,
            black_hole=_mass_range(black_hole, "black_hole"),
            halo_mass=_mass_range(halo_mass, "halo_mass"),
            halo_scale_radius=halo_scale_radius,
            halo_slope=halo_slope,
        )
        self.galaxy = galaxy
        self.halo = halo
        self.options: dict[str, Any] = {
            "mass_to_light": mass_to_light,
            "smoothing": smoothing,
            "resolution": resolution,
        }
        self._first_trial: _FirstTrial | None = None

    def __repr__(self) -> str:
        return f"Search(over {', '.join(self.searched)})"

    @property
    def searched(self) -> list[str]:
        """The names of the parameters that vary."""
        return [name for name, (low, high) in self.space.ranges.items() if low < high]

    def trial(self, point: Array) -> Trial:
        """Fit the galaxy at a `point` of a table of trials."""
        given = self.space.parameters(np.asarray(point))
        if given is None:
            raise ValueError("the light has no deprojection at this point")
        halo = None
        options = self.options | {"scale_all": True}
        if self._first_trial is not None:
            options |= self._first_trial._asdict()
        if self.halo is not None:
            halo = Halo(self.halo).changed(
                mass=given.pop("halo_mass", None),
                scale_radius=given.pop("halo_scale_radius", None),
                slope=given.pop("halo_slope", None),
            )
            options["first_guess"] = None  # each halo leaves the stars another share
        return self.galaxy.fit(**given, halo=halo, **options)

    def next_points(self, count: int, trials: xr.Dataset | None = None) -> Array:
        """Return `count` points to try after some `trials`."""
        count = whole(count, "count", 1, 4000)
        if trials is None:
            return self.space.propose(count)
        return self.space.propose(count, trials.point.values, _screened(trials).chi2.values)

    def continue_from(self, trials: xr.Dataset) -> None:
        """Take the smoothing and the first guess of earlier `trials`, so that χ² can be compared."""
        if np.isfinite(trials.attrs["smoothing"]):
            self._first_trial = _FirstTrial(
                smoothing=trials.attrs["smoothing"],
                first_guess=trials.attrs["first_guess"],
                extra_knots=bool(trials.attrs.get("extra_knots", False)),
            )

    def evaluate(self, points: Array, after: xr.Dataset | None = None) -> xr.Dataset:
        """Fit at `points`, with the smoothing of the trials that they come `after`.

        A trial that fails, does not converge or misses the light by 10% gets an infinite χ², and
        its `failure` says why.
        """
        if after is not None:
            self.continue_from(after)
        rows = [self._row(point) for point in points]
        return self._table(rows, points)

    def _row(self, point: Array) -> dict[str, Any]:
        """Fit at one point, and return its `COLUMNS` and its `failure`."""
        row: dict[str, Any] = dict.fromkeys(COLUMNS, np.nan)
        row |= self.space.parameters(point) or {}
        try:
            trial, faults = self._trial_and_faults(point)
        except (ValueError, ArithmeticError, RuntimeError) as error:
            return row | {
                "chi2": np.inf,
                "score": np.inf,
                "failure": str(error) or type(error).__name__,
            }

        if not faults and self._first_trial is None:
            self._first_trial = _FirstTrial(trial.smoothing, trial.mass_to_light, trial.extra_knots)
        row |= trial.view._asdict()
        row |= {
            name: getattr(trial, name) for name in ("chi2", *_OF_TRIAL, "black_hole", "halo_mass")
        }
        if faults:
            row |= {"chi2": np.inf, "score": np.inf}
        return row | {"failure": "; ".join(faults)}

    def _trial_and_faults(self, point: Array) -> tuple[Trial, list[str]]:
        """Fit at one point. Every warning is a fault, but the light is judged by `_light_fault`."""
        with warnings.catch_warnings(record=True, action="always") as caught:
            warnings.simplefilter("ignore", LightWarning)
            # `judged` gives these two once, for the whole search.
            warnings.simplefilter("ignore", DataWarning)
            warnings.simplefilter("ignore", SmoothingWarning)
            trial = self.trial(point)
        faults = [str(warning.message) for warning in caught]
        light_fault = _light_fault(trial.light_error, others_meet_it=False)
        if light_fault:
            faults.append(light_fault)
        return trial, faults

    def _table(self, rows: list[dict[str, Any]], points: Array) -> xr.Dataset:
        """Gather rows into a table, whose attributes let another search continue from it."""
        table = xr.Dataset()
        for name in COLUMNS:
            values = np.array([row[name] for row in rows], float)
            table[name] = ("trial", values, {"units": _UNITS.get(name, "1")})
        table["failure"] = ("trial", [row["failure"] for row in rows])
        table["point"] = (("trial", "coordinate"), points)
        first = self._first_trial or _FirstTrial(
            smoothing=np.nan, first_guess=np.nan, extra_knots=False
        )
        return table.assign_attrs(
            first._asdict(),
            extra_knots=int(first.extra_knots),
            count=sum(data.count for data in self.galaxy.kinematics),
            searched=" ".join(self.searched),
        )

    def run(self, rounds: int = 4, trials: int = 40) -> xr.Dataset:
        """Run `rounds` of `trials` each: the first spread evenly, and the rest around the best.

        The table that is returned has a row for each trial; see `judged`.
        """
        rounds = whole(rounds, "rounds", 1, 100)
        done = self.evaluate(self.next_points(trials))
        for _ in range(rounds - 1):
            points = self.next_points(trials, done)
            done = joined([done, self.evaluate(points, after=done)])
        return self.judged(done)

    def judged(self, trials: xr.Dataset) -> xr.Dataset:
        """Mark as `accepted` the `trials` within √(2N) χ²/N of the least χ². Their span is the range.

        √(2N) is the scatter of χ² itself, and χ²/N allows for errors that are too small.
        """
        trials = _screened(trials)
        least = float(trials.chi2.min())
        if not np.isfinite(least):
            raise ValueError(f"every trial failed. The first: {trials.failure.values[0]}")
        limit = least * (1 + np.sqrt(2 / trials.attrs["count"]))
        accepted = trials.chi2 <= limit
        if accepted.sum() < _FEWEST_ACCEPTED:
            warn(
                f"only {int(accepted.sum())} trials are acceptable, so the ranges are too "
                "narrow: run more rounds",
                ResolutionWarning,
            )
        best = trials.isel(trial=trials.chi2.argmin("trial"))
        if self.options["mass_to_light"] is None:
            plausibility.check_mass_to_light(float(best.mass_to_light))
        if self.options["smoothing"] is None:
            check_smoothing(trials.attrs["smoothing"])
        light_error = float(best.light_error)
        if light_error > LIGHT_MET:
            warn(
                f"the best trial misses the deprojected light by {light_error:.1%} (rms)",
                ResolutionWarning,
            )
        return trials.assign(accepted=accepted.astype(np.int8)).assign_attrs(chi2_limit=limit)


def _mass_range(value: Any, name: str) -> list[float] | None:
    """Read one mass, or a pair of them, in solar masses."""
    if value is None:
        return None
    masses = value if isinstance(value, list | tuple) else [value]
    return [solar_masses(mass, name) for mass in masses]


def _light_fault(light_error: float, others_meet_it: bool) -> str:
    """Say why a trial fails for its light, or return "" if it does not.

    A trial's χ² may be low only because it misses the light, so it fails if other trials meet it.
    But a lumpy MGE is missed a little in every trial, which `judged` says once. So until others are
    known to meet the light, twice the usual error is allowed.
    """
    if light_error >= 2 * LIGHT_MET:
        return missed_light(light_error)
    if light_error > LIGHT_MET and others_meet_it:
        return f"it misses the deprojected light by over {LIGHT_MET:.0%}"
    return ""


def _screened(trials: xr.Dataset) -> xr.Dataset:
    """Judge the light of each trial again, now that it can be compared with the others."""
    fitted = np.isfinite(trials.chi2.values)
    errors = trials.light_error.values
    others_meet_it = np.count_nonzero(fitted & (errors <= LIGHT_MET)) >= _FEWEST_MEETING_LIGHT
    faults = np.array([_light_fault(error, bool(others_meet_it)) for error in errors], str)
    failing = fitted & (faults != "")
    if not failing.any():
        return trials
    return trials.assign(
        chi2=trials.chi2.where(~failing, np.inf),
        score=trials.get("score", trials.chi2).where(~failing, np.inf),
        failure=trials.failure.where(~failing, faults),
    )


def joined(tables: list[xr.Dataset]) -> xr.Dataset:
    """Join tables of trials."""
    return xr.concat(tables, "trial").assign_attrs(tables[-1].attrs)
