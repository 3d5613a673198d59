"""One search's trials: the fit at a point of its space, and the row that records it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from triaxial.basis.solver import SolverError
from triaxial.errors import AxisOrderError
from triaxial.fit.galaxy import Galaxy
from triaxial.fit.halo import Halo
from triaxial.fit.search import digest, table
from triaxial.fit.search.space import Space
from triaxial.fit.settings import FitSettings
from triaxial.fit.trial import Trial
from triaxial.support.arrays import Array

#: The faults that make a score meaningless. A halo that is too heavy has a true and poor score, the
#: light is judged by `table.light_fault`, and the rest are told once for the whole search.
_FAILURES = "numerics", "unsettled"
_NO_DEPROJECTION = "the light has no deprojection at this point"


class Attempt(NamedTuple):
    """A trial, or None if there is none, and the reasons for which it fails."""

    trial: Trial | None
    failure: str

    @classmethod
    def of(cls, trial: Trial) -> "Attempt":
        """Judge a `trial` by its status."""
        faults = [trial.status.get(kind) for kind in _FAILURES]
        faults.append(table.light_fault(trial.light_error, trial.settings.light_limit, False))
        cause = [trial.status.get("too_heavy")] * any(faults)
        return cls(trial, "; ".join(filter(None, cause + faults)))


@dataclass(frozen=True)
class Fitter:
    """Fits a galaxy at points of a space. Searched masses may scale with the stars by the `leeway`."""

    galaxy: Galaxy
    space: Space
    halo: Halo | None
    mass_to_light: float | None
    settings: FitSettings
    leeway: float
    #: None until a first trial has fixed it, the smoothing and the knots.
    mass_factor: float | None = None
    #: That trial's `method_error`, over its mass-to-light ratio.
    method_error: float = 0.0

    def sharing(self, trial: Trial) -> "Fitter":
        """Return the fitter whose trials share the choices of this one."""
        mass_factor = round(trial.mass_factor, 2)  # so that its last bits steer no later trial
        method_error = round(trial.method_error / trial.mass_to_light, 4)
        return replace(
            self, settings=trial.settings, mass_factor=mass_factor, method_error=method_error
        )

    def continuing(self, trials: xr.Dataset) -> "Fitter":
        """Return the fitter that takes its open choices from a table. Format 2 has only the smoothing."""
        if np.isnan(trials.attrs["smoothing"]):
            return self
        given = self.settings
        knots = trials.attrs.get("extra_knots", False)
        settings = given.replace(
            smoothing=given.smoothing or trials.attrs["smoothing"],
            extra_knots=knots if given.extra_knots is None else given.extra_knots,
        )
        return replace(
            self,
            settings=settings,
            mass_factor=trials.attrs.get("mass_factor", 1.0),
            method_error=trials.attrs.get("method_error", 0.0),
        )

    def fit(self, point: Array, **options: Any) -> Trial:
        """Fit at a `point`, without warnings, and with any further `options` of `Galaxy.fit`."""
        if np.shape(point) != (len(self.space.ranges),):
            raise ValueError("a point is a row of `point`, in a table of trials or of samples")
        given = self.space.parameters(point)
        if given is None:
            raise ValueError(_NO_DEPROJECTION)
        view = ["inclination"] if "inclination" in given else ["p", "q", "u", "mirror"]
        arguments: dict[str, Any] = {name: given.get(name) for name in (*view, "position_angle")}
        return self.galaxy.fit(
            **arguments | options,
            mass_to_light=self.mass_to_light,
            black_hole=given.get("black_hole", 0.0),
            halo=self._halo_with(given),
            scale_all=False if self._holds_a_mass else self.leeway,
            mass_factor=self.mass_factor or 1.0,
            settings=self.settings,
            warn=False,
        )

    def attempt(self, point: Array, **options: Any) -> Attempt:
        """Fit at a `point`. Only a fault of that potential fails it: any other error stops the search."""
        if np.shape(point) == (len(self.space.ranges),) and self.space.parameters(point) is None:
            return Attempt(None, _NO_DEPROJECTION)
        try:
            return Attempt.of(self.fit(point, **options))
        except (AxisOrderError, SolverError) as error:
            return Attempt(None, str(error))

    def halo_at(self, point: Array) -> Halo | None:
        """Return the halo that is proposed at a `point`, before a trial scales it."""
        values = self.space.values(point[None])
        return self._halo_with({name: value.item() for name, value in values.items()})

    def _halo_with(self, given: dict[str, Any]) -> Halo | None:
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
        return [self._halo_with({name: ranges[name][end] for name in ranges}) for end in (0, 1)]

    @property
    def _holds_a_mass(self) -> bool:
        has_hole = np.any(self.space.ranges.get("black_hole", 0))
        holds_hole = has_hole and "black_hole" not in self.space.searched
        holds_halo = self.halo is not None and "halo_mass" not in self.space.searched
        return bool(holds_hole or holds_halo)

    def row(self, point: Array, attempt: Attempt) -> dict[str, Any]:
        """Return the columns of an `attempt`, and its `failure`."""
        row: dict[str, Any] = dict.fromkeys(table.COLUMNS, np.nan)
        row["residuals"] = np.full(self._count, np.nan)
        row |= self.space.parameters(point) or {}
        if attempt.trial is not None:
            row |= attempt.trial.view._asdict()
            row |= {name: getattr(attempt.trial, name) for name in table.OF_TRIAL}
            row["mass_to_light_error"] = attempt.trial.noise_error
            row["residuals"] = attempt.trial.residuals
        if attempt.failure:
            row |= {"chi2": np.inf, "score": np.inf}
        return row | {"failure": attempt.failure}

    def table(self, rows: list[dict[str, Any]], points: Array) -> xr.Dataset:
        """Gather rows into a table, whose attributes let another search continue from it."""
        trials = xr.Dataset()
        for name in table.COLUMNS:
            values = np.array([row[name] for row in rows], float)
            trials[name] = ("trial", values, {"units": table.UNITS.get(name, "1")})
        trials["failure"] = ("trial", np.array([row["failure"] for row in rows], str))
        trials["digest"] = ("trial", np.full(len(rows), self._digest))
        residuals = np.reshape([row["residuals"] for row in rows], (len(rows), self._count))
        trials["residuals"] = (("trial", "datum"), residuals.astype(np.float32), {"units": "1"})
        trials["point"] = (("trial", "coordinate"), points)
        return trials.assign_attrs(
            self.settings.attributes,
            smoothing=self.settings.smoothing if self.mass_factor else np.nan,
            extra_knots=int(bool(self.settings.extra_knots)),
            mass_factor=self.mass_factor or np.nan,
            method_error=self.method_error,
            count=self._count,
            searched=" ".join(self.space.searched),
            ranges=self._ranges,
        )

    def require_own(self, trials: xr.Dataset) -> None:
        """Refuse the trials of another search, whose points and scores mean something else."""
        ranges = trials.attrs.get("ranges", self._ranges)  # all that a table without digests tells
        if np.shape(ranges) != self._ranges.shape or not np.allclose(ranges, self._ranges, atol=0):
            raise ValueError("these trials are from a search with other ranges or held values")
        theirs = table.digests(trials)
        if len(set(map(digest.method_of, theirs))) > 1:
            raise ValueError(
                "these trials are from different releases, whose scores do not compare"
            )
        for one in filter(None, theirs):
            digest.require_same(one, self.continuing(trials)._digest)

    @property
    def _count(self) -> int:
        return sum(data.count for data in self.galaxy.kinematics)

    @property
    def _ranges(self) -> Array:
        return np.ravel(list(self.space.ranges.values()))

    @cached_property
    def _digest(self) -> str:
        search = self.galaxy, self.space.ranges, self.end_haloes(), self.settings
        free = [True] if self.galaxy.free_calibration else []
        return digest.of(*search, self.mass_to_light, self.leeway, *free)
