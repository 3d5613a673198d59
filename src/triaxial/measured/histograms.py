"""Line profiles that were measured as histograms, with no series in between."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import xarray as xr

from triaxial.errors import DataWarning, warn
from triaxial.measured.kinematics import Kinematics
from triaxial.measured.screening import faults
from triaxial.support.arrays import Array, plain
from triaxial.support.datasets import variable
from triaxial.units import in_unit

#: A histogram needs so many velocities to say more than a Gaussian does.
_FEWEST_VELOCITIES = 5
#: Rounding may put a velocity off its even step by this share of one.
_EVENNESS = 0.02
#: The fit of a Gaussian only describes a histogram, so it takes a set number of steps, with a slight ridge.
_GAUSS_NEWTON_STEPS, _RIDGE = 20, 1e-6
#: How many σ beyond |V| a profile's core ends, the whole profile ends, and no stars are left.
_CORE, _WHOLE, _EMPTY = 1.5, 3.0, 4.0
#: Empty steps hold a floor if their mean is over this share of their errors, by three errors of that mean.
#: Estimates that cannot be negative give 0.4 to 0.8.
_FLOOR = 0.2


@dataclass(frozen=True, eq=False, repr=False)
class Histograms(Kinematics):
    """Whole line profiles in the bins of one instrument, as Bayes-LOSVD gives them.

    A fit compares only their shapes, so they may have any normalisation. It takes the errors to be
    independent. The attributes `velocity` and `sigma` are those of the Gaussian that fits each best.

    Parameters
    ----------
    instrument, good, name, centre, systemic_velocity
        As in `Kinematics`.
    values, errors : arrays (bin, velocity)
        The light in each step of velocity.
    velocities : array
        The middles of those steps in km/s, which must rise evenly. Positive ones recede.

    Examples
    --------
    >>> v = np.arange(-300, 301, 50)
    >>> values = np.tile(np.exp(-0.5 * (v / 80) ** 2), (4, 1))
    >>> tx.Histograms(tx.Instrument(1.0, 2), values, 0 * values + 0.02, velocities=v)
    Histograms(data: 13 velocities in 4 of 4 bins)
    """

    velocities: Array = field(kw_only=True)

    def _checked(self, table: Array, name: str) -> Array:
        velocities = checked_velocities(self.velocities)
        object.__setattr__(self, "velocities", velocities)
        table = plain(np.ma.filled(np.ma.asarray(table, float), np.nan), name)
        if table.ndim != 2 or table.shape[1] != len(velocities):
            raise ValueError(
                f"{name} must have the shape (bin, {len(velocities)}), not {table.shape}"
            )
        return table

    def _faults(self, values: Array, errors: Array) -> dict[str, Array]:
        is_usable = np.isfinite(values) & np.isfinite(errors) & (errors > 0)
        is_bad: Array = np.logical_not(is_usable).any(axis=1)  # type: ignore[assignment]
        found = {"a value that is NaN, or an error that is not positive": is_bad}
        return found | faults(*gaussians_of(self.velocities, values, errors), self.instrument.bins)

    @property
    def step(self) -> float:
        """The width of one step of velocity."""
        return float(self.velocities[1] - self.velocities[0])

    @cached_property
    def moments(self) -> Kinematics:
        """V and σ of the Gaussian that fits each histogram best."""
        values, errors = gaussians_of(self.velocities, self.values, self.errors)
        return Kinematics(self.instrument, values, errors, self.good, self.name)

    def _in_words(self) -> str:
        return f"{len(self.velocities)} velocities"

    def _corrected(
        self, systemic: float, velocity_factor: float, sigma_factor: float
    ) -> Histograms:
        if sigma_factor != 1:
            raise ValueError(f"{self.name}: a sigma_factor does not apply to histograms")
        # The steps are those of a spectrum in ln λ, and so are in the rest frame already.
        return replace(self, velocities=self.velocities - systemic)

    def _reach(self, sigmas: float) -> float:
        """Return the speed that lies so many σ beyond V, in a typical bin."""
        return float(np.median((abs(self.velocity) + sigmas * self.sigma)[self.good]))

    def _up_to(self, max_velocity: float) -> Histograms:
        if max_velocity < self._reach(_CORE):
            raise ValueError(
                f"{self.name}: a max_velocity of {max_velocity:g} km/s would cut into the line profiles, "
                f"which reach to {self._reach(_WHOLE):.0f} km/s. It counts from the systemic_velocity"
            )
        kept = abs(self.velocities) <= max_velocity
        return replace(
            self,
            values=self.values[:, kept],
            errors=self.errors[:, kept],
            velocities=self.velocities[kept],
        )

    def _warn_of_a_floor(self) -> None:
        """Warn if there is light at speeds that no stars have."""
        is_empty = abs(self.velocities) > self._reach(_EMPTY)
        significance = (self.values[self.good] / self.errors[self.good])[:, is_empty]
        if significance.size and significance.mean() > _FLOOR + 3 / np.sqrt(significance.size):
            warn(
                f"{self.name}: the histograms' far wings average {significance.mean():.2f} of their "
                "errors. Estimates that cannot be negative leave such a floor. A fit takes it for fast "
                "stars, and finds too heavy a halo. Cut it off with a max_velocity of about "
                f"{self._reach(_WHOLE):.0f} km/s",
                DataWarning,
            )

    def maps(self, model: Array | None = None) -> xr.Dataset:
        """Return the maps of the `moments`, with the `histogram` itself, its error and any `model` of it."""
        of_model = None if model is None else gaussians_of(self.velocities, model, self.errors)[0]
        tables = {
            "histogram": self.values,
            "histogram_error": self.errors,
            "histogram_model": model,
        }
        return (
            self.moments.maps(of_model)
            .assign(
                {
                    name: variable("bin v", table)
                    for name, table in tables.items()
                    if table is not None
                }
            )
            .assign_coords(v=("v", self.velocities, {"units": "km / s"}))
        )


def checked_velocities(given: Array) -> Array:
    """Return the middles of a histogram's steps in km/s, without any rounding."""
    velocities = in_unit(given, "km/s", "velocities")
    if velocities.ndim != 1 or len(velocities) < _FEWEST_VELOCITIES:
        raise ValueError(f"a histogram needs a list of at least {_FEWEST_VELOCITIES} velocities")
    even, step = np.linspace(velocities[0], velocities[-1], len(velocities), retstep=True)
    if not abs(velocities - even).max() < _EVENNESS * step:
        raise ValueError("the velocities of a histogram must rise in equal steps")
    return even


def gaussians_of(velocities: Array, values: Array, errors: Array) -> tuple[Array, Array]:
    """Fit a Gaussian to each histogram; return V and σ as (bin, 2), and their errors. A bad one gets NaN.

    True moments would follow the noise of the far wings, and would be wrong where those are cut off.
    """
    with np.errstate(invalid="ignore"):
        is_sound = np.all(np.isfinite(values + errors) & (errors > 0), axis=1) & (
            values.max(axis=1) > 0
        )
    peaks = values[is_sound].max(axis=1, keepdims=True)
    heights = values[is_sound] / peaks
    step, reach = velocities[1] - velocities[0], np.ptp(velocities)

    core = np.maximum(heights, 0) ** 2
    velocity = (core @ velocities / core.sum(axis=1))[:, None]
    variance = np.sum(core * (velocities - velocity) ** 2, axis=1) / core.sum(axis=1)
    sigma = np.sqrt(2 * variance + step**2 / 4)[:, None]
    amplitude = np.ones_like(sigma)
    for _ in range(_GAUSS_NEWTON_STEPS):
        w = (velocities - velocity) / sigma
        model = amplitude * np.exp(-w * w / 2)
        jacobian = np.stack(
            [model * w, model * w * w, model], axis=1
        )  # by V/σ, ln σ and ln amplitude
        gain = np.linalg.solve(
            jacobian @ jacobian.transpose(0, 2, 1) + _RIDGE * np.eye(3), jacobian
        )
        shift, stretch, growth = np.clip(gain @ (heights - model)[..., None], -0.2, 0.2).transpose(
            1, 0, 2
        )
        velocity = np.clip(velocity + sigma * shift, velocities[0], velocities[-1])
        sigma = np.clip(sigma * np.exp(stretch), step / 3, reach)
        amplitude = amplitude * np.exp(growth)

    found = np.full((2, len(values), 2), np.nan)
    noise = np.linalg.norm(gain[:, :2] * (errors[is_sound] / peaks)[:, None], axis=2)
    found[:, is_sound] = np.hstack([velocity, sigma]), sigma * noise
    return found[0], found[1]
