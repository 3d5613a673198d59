"""The search over trial potentials, and the ranges that it supports."""

import warnings
from typing import Any

import numpy as np
import xarray as xr

from triaxial.errors import ResolutionWarning, warn
from triaxial.fit.galaxy import LIGHT_MET, Galaxy, solar_masses
from triaxial.fit.space import Space
from triaxial.fit.trial import Trial
from triaxial.support.arrays import Array, whole

_UNITS = {"black_hole": "solMass", "halo_mass": "solMass", "position_angle": "deg"}
_UNITS |= dict.fromkeys(("theta", "phi", "psi"), "rad")
#: What is recorded for each trial.
COLUMNS = ("chi2", "mass_to_light", "p", "q", "u", "mirror", *_UNITS, "light_error")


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
        As in `Galaxy.fit`. `halo_mass` replaces its mass.
    position_angle : float, or pair, optional
        In degrees.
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
        position_angle: Any = None,
        mass_to_light: float | None = None,
        smoothing: float | None = None,
        resolution: float = 1.0,
    ) -> None:
        if halo_mass is not None and halo is None:
            raise ValueError("a halo_mass needs a halo")
        masses = {
            name: [
                solar_masses(m, name)
                for m in (value if isinstance(value, list | tuple) else [value])
            ]
            for name, value in (("black_hole", black_hole), ("halo_mass", halo_mass))
            if value is not None
        }
        self.space = Space(galaxy.light, p=p, q=q, position_angle=position_angle, **masses)
        self.galaxy, self.halo = galaxy, halo
        self.options: dict[str, Any] = {
            "mass_to_light": mass_to_light,
            "smoothing": smoothing,
            "resolution": resolution,
        }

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
        halo = self.halo.replace(mass=given.pop("halo_mass")) if "halo_mass" in given else self.halo
        return self.galaxy.fit(**given, halo=halo, **self.options)

    def next_points(self, count: int, trials: xr.Dataset | None = None) -> Array:
        """Return `count` points to try after some `trials`."""
        done = () if trials is None else (trials.point.values, _screened(trials).chi2.values)
        return self.space.propose(whole(count, "count", 1, 4000), *done)

    def continue_from(self, trials: xr.Dataset) -> None:
        """Take the smoothing and the first guess of earlier `trials`, so that χ² can be compared."""
        if np.isfinite(trials.attrs["smoothing"]):
            self.options |= {name: trials.attrs[name] for name in ("smoothing", "first_guess")}

    def evaluate(self, points: Array, after: xr.Dataset | None = None) -> xr.Dataset:
        """Fit at `points`, with the smoothing of the trials that they come `after`.

        A trial that fails, does not converge or misses the light by 10% gets an infinite χ², and
        its `failure` says why.
        """
        if after is not None:
            self.continue_from(after)
        rows = []
        for point in points:
            row = dict.fromkeys(COLUMNS, np.nan) | (self.space.parameters(point) or {})
            try:
                with warnings.catch_warnings(record=True, action="always") as heard:
                    trial = self.trial(point)
                row |= {name: getattr(trial, name) for name in COLUMNS if hasattr(trial, name)}
                row |= trial.view._asdict()
                faults = [str(warning.message) for warning in heard]
                # A lumpy MGE is missed a little in every trial, which `judged` says once.
                spared = trial.light_error < 2 * LIGHT_MET
                failure = "; ".join(f for f in faults if not (spared and "deprojected light" in f))
                if not failure and "first_guess" not in self.options:
                    self.options |= {
                        "smoothing": trial.smoothing,
                        "first_guess": trial.mass_to_light,
                    }
            except (ValueError, ArithmeticError, RuntimeError) as error:
                failure = str(error) or type(error).__name__
            rows.append(row | {"failure": failure, "chi2": np.inf if failure else row["chi2"]})
        columns: dict[str, Any] = {
            name: (
                "trial",
                np.array([row[name] for row in rows], float),
                {"units": _UNITS.get(name, "1")},
            )
            for name in COLUMNS
        }
        columns |= {
            "failure": ("trial", [row["failure"] for row in rows]),
            "point": (("trial", "coordinate"), points),
        }
        held = {
            name: self.options[name] if "first_guess" in self.options else np.nan
            for name in ("smoothing", "first_guess")
        }
        count = sum(data.count for data in self.galaxy.kinematics)
        return xr.Dataset(
            columns, attrs=held | {"count": count, "searched": " ".join(self.searched)}
        )

    def run(self, rounds: int = 4, trials: int = 40) -> xr.Dataset:
        """Run `rounds` of `trials` each: the first spread evenly, and the rest around the best.

        The table that is returned has a row for each trial; see `judged`.
        """
        done = None
        for _ in range(whole(rounds, "rounds", 1, 100)):
            new = self.evaluate(self.next_points(trials, done), done)
            done = new if done is None else joined([done, new])
        assert done is not None
        return self.judged(done)

    def judged(self, trials: xr.Dataset) -> xr.Dataset:
        """Mark as `accepted` the `trials` within √(2N) χ²/N of the least χ². Their span is the range.

        √(2N) is the scatter of χ² itself, and χ²/N allows for errors that are too small.
        """
        trials = _screened(trials)
        least, count = float(trials.chi2.min()), trials.attrs["count"]
        if not np.isfinite(least):
            raise ValueError(f"every trial failed. The first: {trials.failure.values[0]}")
        limit = least * (1 + np.sqrt(2 / count))
        accepted = trials.chi2 <= limit
        if accepted.sum() < 5:
            warn(
                f"only {int(accepted.sum())} trials are acceptable, so the ranges are too "
                "narrow: run more rounds",
                ResolutionWarning,
            )
        if (missed := float(trials.light_error[trials.chi2.argmin("trial")])) > LIGHT_MET:
            warn(
                f"the best trial misses the deprojected light by {missed:.1%} (rms)",
                ResolutionWarning,
            )
        return trials.assign(accepted=accepted.astype(np.int8)).assign_attrs(chi2_limit=limit)


def _screened(trials: xr.Dataset) -> xr.Dataset:
    """If some trials meet the light, fail the others, whose χ² may be low because they do not."""
    fitted, missed = np.isfinite(trials.chi2), trials.light_error > LIGHT_MET
    if (fitted & ~missed).sum() < 3:
        return trials
    reason = f"it misses the deprojected light by over {LIGHT_MET:.0%}"
    return trials.assign(
        chi2=trials.chi2.where(~missed, np.inf),
        failure=trials.failure.where(~(fitted & missed), reason),
    )


def joined(tables: list[xr.Dataset]) -> xr.Dataset:
    """Join tables of trials."""
    return xr.concat(tables, "trial").assign_attrs(tables[-1].attrs)
