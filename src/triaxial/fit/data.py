"""Measured kinematics, and mock ones."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from triaxial.observe import hermite
from triaxial.observe.instrument import Instrument
from triaxial.observe.lines import line_profiles
from triaxial.support.arrays import Array, plain, positive, within

NAMES = ("velocity", "sigma", "h3", "h4")


def _listed(rows: Array) -> str:
    return ", ".join(map(str, rows[:5] + 1)) + f" and {len(rows) - 5} more" * (len(rows) > 5)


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
        values, errors, count = (
            plain(self.values, "values"),
            plain(self.errors, "errors"),
            len(self.instrument),
        )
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
        faults = {"has no pixel": ~np.isin(np.arange(len(values)), self.instrument.bins)}
        for name, value, error in zip(NAMES, values.T, errors.T, strict=False):
            faults[f"has a {name} that is NaN or infinite"] = ~np.isfinite(value)
            faults[f"has an error of {name} that is zero, negative or NaN"] = ~(
                (error > 0) & (error < np.inf)
            )
        faults["has a sigma that is not positive"] = values[:, 1] <= 0
        for fault, rows in faults.items():
            if (rows & good).any():
                raise ValueError(
                    f"{self.name}: each of the bins {_listed(np.flatnonzero(rows & good))} (counted "
                    f"from 1) {fault}. Correct the files, or mask those bins"
                )
        if not good.any():
            raise ValueError(f"{self.name}: every bin is masked")
        for name, array in (("values", values), ("errors", errors), ("good", good)):
            object.__setattr__(self, name, array[:count])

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
        good &= radius <= (np.inf if r_max is None else positive(r_max, "r_max"))
        factors = np.array([1, positive(sigma_factor, "sigma_factor"), 1, 1])[
            : self.values.shape[1]
        ]
        errors = self.errors * factors * positive(error_factor, "error_factor")
        data = replace(self, values=self.values * factors, errors=errors, good=good)
        if systemic_velocity == "auto":
            here, there = data._mirror_pairs()
            if not len(here):
                raise ValueError(
                    f"{self.name}: no bins mirror each other, so give the systemic_velocity"
                )
            systemic_velocity = float(np.median(data.velocity[here] + data.velocity[there]) / 2)
        data.values[:, 0] -= within(systemic_velocity, "systemic_velocity")
        return data

    def _mirror_pairs(self) -> tuple[Array, Array]:
        rows, centres = np.flatnonzero(self.good), self.instrument.centres[self.good]
        tree = KDTree(centres)
        distance, nearest = tree.query(-centres)
        close = (distance < 0.5 * tree.query(centres, [2])[0][:, 0]) & (
            nearest != np.arange(len(rows))
        )
        return rows[close], rows[nearest[close]]

    def mirror_scatter(self) -> Array:
        """Return χ²/N of each quantity between bins and their opposites. No model can do much better."""
        here, there = self._mirror_pairs()
        parity = np.array([-1, 1, -1, 1])[: self.values.shape[1]]
        squares = (self.values[here] - parity * self.values[there]) ** 2 / (
            self.errors[here] ** 2 + self.errors[there] ** 2
        )
        return squares.mean(axis=0) if len(here) else np.full(len(parity), np.nan)


def mock_kinematics(
    model: Any,
    theta: float,
    phi: float,
    instrument: Instrument,
    units: Any,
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
    sizes = np.broadcast_to(plain(errors, "errors"), (len(instrument), np.shape(errors)[-1]))
    values = np.column_stack([lines[name] for name in NAMES])
    if sizes.shape[1] == 2:  # an observer would then have fitted a Gaussian
        k = np.arange(lines.sizes["v"] // 2) * 2 * np.pi / np.ptp(lines.v.values)
        spectra = lines.losvd.values[:, 1:] @ np.exp(1j * np.outer(lines.v[1:], k))
        values = hermite.fit(k, spectra, shapes=False)[:2].T
    values = values + noise * sizes * np.random.default_rng(seed).normal(size=sizes.shape)
    return Kinematics(instrument, values, sizes, lines.light.values > 0, "mock")
