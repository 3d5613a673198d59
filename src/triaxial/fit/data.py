"""Measured kinematics, and mock ones."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from triaxial.model.base import BaseModel
from triaxial.observe import hermite
from triaxial.observe.instrument import Instrument
from triaxial.observe.lines import line_profiles
from triaxial.support.arrays import Array, plain, positive, within
from triaxial.units import Units

NAMES = ("velocity", "sigma", "h3", "h4")
#: The sign that each of those takes at the opposite point of the sky.
_PARITY = np.array([-1, 1, -1, 1])
#: Two bins are opposites if one is this near to the other's image, in spacings of the bins there.
_MIRRORED = 0.5
_MOST_LISTED = 5  # bins in a message


def _listed(rows: Array) -> str:
    """Name the first few of some bins, counted from 1."""
    text = ", ".join(str(row + 1) for row in rows[:_MOST_LISTED])
    if len(rows) > _MOST_LISTED:
        text += f" and {len(rows) - _MOST_LISTED} more"
    return text


@dataclass(frozen=True, eq=False, repr=False)
class Kinematics:
    """V and σ in km/s, and perhaps h3 and h4, in the bins of one instrument.

    Parameters
    ----------
    instrument : Instrument
    values, errors : arrays (bin, 2 or 4)
        The columns are V, σ, h3 and h4. Each is also an attribute, as in `data.sigma`.
    good : array of bools (bin,), optional
        The bins to fit; by default all.
    name : str
        For messages and figures.

    Examples
    --------
    >>> tx.Kinematics(tx.Instrument(1.0, 2), [[10, 200]] * 4, [[5, 5]] * 4)
    Kinematics(data: V and σ in 4 of 4 bins)
    """

    instrument: Instrument
    values: Array
    errors: Array
    good: Any = None
    name: str = "data"

    def __post_init__(self) -> None:
        values = plain(self.values, "values")
        errors = plain(self.errors, "errors")
        count = len(self.instrument)
        if values.ndim != 2 or values.shape[1] not in (2, 4) or errors.shape != values.shape:
            raise ValueError("values and errors must both have the shape (bin, 2) or (bin, 4)")
        if count > len(values):
            raise ValueError(
                f"{self.name}: the pixels name bins up to {count}, but the table has {len(values)} rows"
            )
        good = np.ones(len(values), bool) if self.good is None else np.array(self.good, bool)
        if good.shape != (len(values),):
            raise ValueError(
                f"{self.name}: the mask has {good.size} entries, but there are {len(values)} bins"
            )
        self._refuse_bad_bins(values, errors, good)
        for name, array in (("values", values), ("errors", errors), ("good", good)):
            object.__setattr__(self, name, array[:count])

    def _refuse_bad_bins(self, values: Array, errors: Array, good: Array) -> None:
        """Raise an error that names any bins which are not masked and cannot be fitted."""
        faults = {"has no pixel": ~np.isin(np.arange(len(values)), self.instrument.bins)}
        for name, value, error in zip(NAMES, values.T, errors.T, strict=False):
            usable_error = np.isfinite(error) & (error > 0)
            faults[f"has a {name} that is NaN or infinite"] = ~np.isfinite(value)
            faults[f"has an error of {name} that is zero, negative or NaN"] = ~usable_error
        faults["has a sigma that is not positive"] = values[:, 1] <= 0
        for fault, faulty in faults.items():
            rows = np.flatnonzero(faulty & good)
            if len(rows):
                raise ValueError(
                    f"{self.name}: each of the bins {_listed(rows)} (counted from 1) {fault}. "
                    "Correct the files, or mask those bins"
                )
        if not good.any():
            raise ValueError(f"{self.name}: every bin is masked")

    def __len__(self) -> int:
        return len(self.values)

    def __getattr__(self, name: str) -> Array:
        if name in NAMES and NAMES.index(name) < self.values.shape[1]:
            return self.values[:, NAMES.index(name)]
        raise AttributeError(f"these kinematics have no {name!r}")

    def __repr__(self) -> str:
        what = "V and σ" if self.values.shape[1] == 2 else "V, σ, h3 and h4"
        return f"Kinematics({self.name}: {what} in {self.good.sum():,} of {len(self):,} bins)"

    @property
    def count(self) -> int:
        """The number of data to fit."""
        return int(self.good.sum()) * self.values.shape[1]

    def adjusted(
        self,
        *,
        systemic_velocity: float | str = 0.0,
        sigma_factor: float = 1.0,
        error_factor: float = 1.0,
        r_min: float = 0.0,
        r_max: float | None = None,
    ) -> "Kinematics":
        """Return corrected data; the arguments are those of `read_kinematics`."""
        radius = np.hypot(*self.instrument.centres.T)
        good = self.good & (radius >= within(r_min, "r_min", 0))
        if r_max is not None:
            good &= radius <= positive(r_max, "r_max")
        factors = np.ones(self.values.shape[1])
        factors[NAMES.index("sigma")] = positive(sigma_factor, "sigma_factor")
        errors = self.errors * factors * positive(error_factor, "error_factor")
        data = replace(self, values=self.values * factors, errors=errors, good=good)
        if systemic_velocity == "auto":
            systemic_velocity = data._systemic_velocity()
        data.values[:, 0] -= within(systemic_velocity, "systemic_velocity")
        return data

    def _systemic_velocity(self) -> float:
        """Return the velocity about which opposite bins are antisymmetric."""
        here, there = self._mirror_pairs()
        if not len(here):
            raise ValueError(
                f"{self.name}: no bins mirror each other, so give the systemic_velocity"
            )
        return float(np.median(self.velocity[here] + self.velocity[there]) / 2)

    def _mirror_pairs(self) -> tuple[Array, Array]:
        """Return the good bins that have an opposite through the centre, and those opposites."""
        rows = np.flatnonzero(self.good)
        centres = self.instrument.centres[rows]
        tree = KDTree(centres)
        spacing = tree.query(centres, k=[2])[0][:, 0]  # the nearest centre is the bin's own
        distance, opposite = tree.query(-centres)
        paired = (distance < _MIRRORED * spacing) & (opposite != np.arange(len(rows)))
        return rows[paired], rows[opposite[paired]]

    def mirror_scatter(self) -> Array:
        """Return χ²/N of each quantity between bins and their opposites. No model can do much better."""
        here, there = self._mirror_pairs()
        parity = _PARITY[: self.values.shape[1]]
        if not len(here):
            return np.full(len(parity), np.nan)
        difference = self.values[here] - parity * self.values[there]
        variance = self.errors[here] ** 2 + self.errors[there] ** 2
        return np.mean(difference**2 / variance, axis=0)


def mock_kinematics(
    model: BaseModel,
    theta: float,
    phi: float,
    instrument: Instrument,
    units: Units,
    errors: Any = (7.0, 8.0, 0.025, 0.025),
    seed: int | None = None,
    noise: bool = True,
) -> Kinematics:
    """Observe a model with an instrument, and add Gaussian noise.

    Parameters
    ----------
    model : Model or Composite
    theta, phi : float
        The direction of the observer, in radians.
    instrument : Instrument
        With a distance.
    units : Units
        The model's physical units.
    errors : array (2 or 4,) or (bin, 2 or 4)
        The errors of V and σ in km/s, and of h3 and h4 if those are wanted.
    seed : int, optional
    noise : bool
        False gives the exact values, with the errors attached.

    Examples
    --------
    >>> camera, units = tx.Instrument(2.0, 6, distance="20 Mpc"), tx.Units("1e11 Msun", "1 kpc")
    >>> tx.mock_kinematics(tracer, 1.0, 0.5, camera, units, seed=1)
    Kinematics(mock: V, σ, h3 and h4 in 36 of 36 bins)
    """
    if isinstance(errors, Mapping) or np.shape(errors)[-1:] not in ((2,), (4,)):
        raise ValueError("errors must have 2 or 4 columns: V, σ, and perhaps h3 and h4")
    lines = line_profiles(model, theta, phi, instrument, units)
    columns = np.shape(errors)[-1]
    errors = np.broadcast_to(plain(errors, "errors"), (len(instrument), columns))
    values = np.column_stack([lines[name] for name in NAMES])
    if columns == 2:  # an observer with no h3 and h4 would have fitted a Gaussian
        values = _gaussian_fits(lines)
    if noise:
        values = values + errors * np.random.default_rng(seed).normal(size=errors.shape)
    return Kinematics(instrument, values, errors, good=lines.light.values > 0, name="mock")


def _gaussian_fits(lines: xr.Dataset) -> Array:
    """Return V and σ (bin, 2) of the Gaussian that best fits each line profile."""
    k = np.arange(lines.sizes["v"] // 2) * 2 * np.pi / np.ptp(lines.v.values)
    # The first and the last velocity are one period apart, so only one of them is counted.
    spectra = lines.losvd.values[:, 1:] @ np.exp(1j * np.outer(lines.v[1:], k))
    return hermite.fit(k, spectra, shapes=False)[:2].T
