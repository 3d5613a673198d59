"""One search's trials: the fit at a point of its space, and the row that records it."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from triaxial.errors import DataWarning
from triaxial.fit.fitting import TooHeavyWarning
from triaxial.fit.galaxy import Galaxy
from triaxial.fit.halo import Halo
from triaxial.fit.residual import LightWarning
from triaxial.fit.scoring import SmoothingWarning
from triaxial.fit.search import table
from triaxial.fit.search.space import Space
from triaxial.fit.trial import Trial
from triaxial.support.arrays import Array

#: What makes one trial fail, and not the whole search.
_FAULTS = ValueError, ArithmeticError, RuntimeError


class Shared(NamedTuple):
    """What the first trial that succeeds fixes for the others. Tables keep it as attributes."""

    smoothing: float = np.nan
    mass_factor: float = np.nan
    extra_knots: bool = False
    first_guess: float = np.nan  # that trial's mass-to-light ratio

    @classmethod
    def of_trial(cls, trial: Trial) -> "Shared":
        """Take it from a `trial`."""
        mass_factor = round(trial.mass_factor, 2)  # so that its last bits steer no later trial
        return cls(trial.smoothing, mass_factor, trial.extra_knots, trial.mass_to_light)

    @classmethod
    def of_table(cls, trials: xr.Dataset) -> "Shared":
        """Take it from a table. Those of format 2 have no `mass_factor` or `extra_knots`."""
        return cls(
            smoothing=trials.attrs["smoothing"],
            mass_factor=trials.attrs.get("mass_factor", 1.0),
            extra_knots=bool(trials.attrs.get("extra_knots", False)),
            first_guess=trials.attrs["first_guess"],
        )

    @property
    def settings(self) -> dict[str, Any]:
        """The arguments of `Galaxy.fit`, of which there are none before the first trial."""
        if np.isnan(self.smoothing):
            return {}
        return {name: getattr(self, name) for name in ("smoothing", "mass_factor", "extra_knots")}


class Attempt(NamedTuple):
    """A trial, or None if there is none, and the reasons for which it fails."""

    trial: Trial | None
    failure: str


@dataclass(frozen=True)
class Fitter:
    """Fits a galaxy at points of a space. Searched masses may scale with the stars by the `leeway`."""

    galaxy: Galaxy
    space: Space
    halo: Halo | None
    options: dict[str, Any]
    leeway: float

    def fit(self, point: Array, settings: dict[str, Any]) -> Trial:
        """Fit at a `point`, with some more arguments of `Galaxy.fit`."""
        if np.shape(point) != (len(self.space.ranges),):
            raise ValueError("a point is a row of `point`, in a table of trials or of samples")
        given = self.space.parameters(point)
        if given is None:
            raise ValueError("the light has no deprojection at this point")
        view = ["inclination"] if "inclination" in given else ["p", "q", "u", "mirror"]
        arguments: dict[str, Any] = {name: given.get(name) for name in (*view, "position_angle")}
        return self.galaxy.fit(
            **arguments | self.options | settings,
            black_hole=given.get("black_hole", 0.0),
            halo=self._halo_at(given),
            scale_all=False if self._holds_a_mass else self.leeway,
        )

    def _halo_at(self, given: dict[str, Any]) -> Halo | None:
        if self.halo is None:
            return None
        return self.halo.changed(
            mass=given.get("halo_mass"),
            scale_radius=given.get("halo_scale_radius"),
            slope=given.get("halo_slope"),
        )

    def end_haloes(self) -> list[Halo | None]:
        """Return the haloes at the lower ends of all ranges, and at the upper ends."""
        ranges = self.space.ranges
        return [self._halo_at({name: ranges[name][end] for name in ranges}) for end in (0, 1)]

    @property
    def _holds_a_mass(self) -> bool:
        has_hole = np.any(self.space.ranges.get("black_hole", 0))
        holds_hole = has_hole and "black_hole" not in self.space.searched
        holds_halo = self.halo is not None and "halo_mass" not in self.space.searched
        return bool(holds_hole or holds_halo)

    def attempt(self, point: Array, settings: dict[str, Any]) -> Attempt:
        """Fit at a `point`. Every warning is a fault, but the light is judged by `table.light_fault`."""
        with warnings.catch_warnings(record=True, action="always") as caught:
            warnings.simplefilter("ignore", LightWarning)
            warnings.simplefilter("ignore", TooHeavyWarning)
            # These two are given once, for the whole search.
            warnings.simplefilter("ignore", DataWarning)
            warnings.simplefilter("ignore", SmoothingWarning)
            try:
                trial = self.fit(point, settings)
            except _FAULTS as error:
                return Attempt(trial=None, failure=str(error) or type(error).__name__)
        faults = [str(warning.message) for warning in caught]
        if light_fault := table.light_fault(trial.light_error, others_meet_it=False):
            faults.append(light_fault)
        return Attempt(trial, failure="; ".join(faults))

    def row(self, point: Array, attempt: Attempt) -> dict[str, Any]:
        """Return the columns of an `attempt`, and its `failure`."""
        row: dict[str, Any] = dict.fromkeys(table.COLUMNS, np.nan)
        row |= self.space.parameters(point) or {}
        if attempt.trial is not None:
            row |= attempt.trial.view._asdict()
            row |= {name: getattr(attempt.trial, name) for name in table.OF_TRIAL}
        if attempt.failure:
            row |= {"chi2": np.inf, "score": np.inf}
        return row | {"failure": attempt.failure}

    def table(self, rows: list[dict[str, Any]], points: Array, shared: Shared) -> xr.Dataset:
        """Gather rows into a table, whose attributes let another search continue from it."""
        trials = xr.Dataset()
        for name in table.COLUMNS:
            values = np.array([row[name] for row in rows], float)
            trials[name] = ("trial", values, {"units": table.UNITS.get(name, "1")})
        trials["failure"] = ("trial", np.array([row["failure"] for row in rows], str))
        trials["point"] = (("trial", "coordinate"), points)
        return trials.assign_attrs(
            shared._asdict(),
            extra_knots=int(shared.extra_knots),
            count=self._count,
            searched=" ".join(self.space.searched),
            **self._signature,
        )

    def require_own(self, trials: xr.Dataset) -> None:
        """Refuse the trials of another search, whose points and scores mean something else."""
        for name, ours in self._signature.items():
            theirs = np.atleast_1d(trials.attrs.get(name, ours))
            if theirs.shape != ours.shape or not np.allclose(theirs, ours, rtol=1e-4, atol=0):
                raise ValueError(
                    f"these trials are from a search with other {name.replace('_', ' ')}"
                )

    @cached_property
    def _signature(self) -> dict[str, Array]:
        """Numbers that tell this search from others."""
        galaxy = self.galaxy
        signal = sum(np.sum(abs(d.values / d.errors)[d.good]) for d in galaxy.kinematics)
        mass = (galaxy.mass or galaxy.light).luminosities(galaxy.distance).sum()
        halo = self.end_haloes()[0]
        return {
            "ranges": np.ravel(list(self.space.ranges.values())),
            "data_or_distance": np.array([self._count, signal, galaxy.luminosity, mass]),
            "haloes": np.array([halo.mass_within(r) if halo else 0.0 for r in galaxy.field]),
            "settings": np.array([value or 0.0 for value in self.options.values()], float),
        }

    @property
    def _count(self) -> int:
        return sum(data.count for data in self.galaxy.kinematics)
