"""The kinematics that one instrument measured."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from triaxial.errors import DataWarning, warn
from triaxial.measured import symmetry
from triaxial.measured.quantities import NAMES, UNITS, in_words
from triaxial.measured.screening import faults, listed
from triaxial.observe.instrument import Instrument, checked_position_angle
from triaxial.support.arrays import Array, carries_unit, plain, positive, within
from triaxial.support.datasets import variable
from triaxial.support.names import unknown
from triaxial.support.sources import late
from triaxial.units import LIGHT_SPEED, in_unit

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Kinematics:
    """V and σ in km/s, and any Gauss-Hermite coefficients, in the bins of one instrument.

    `Histograms` and `RmsVelocities` are the other kinds, and go wherever this one does.

    Parameters
    ----------
    instrument : Instrument
    values, errors : arrays (bin, quantity)
        The columns are V, σ, h3, h4 and so on, up to h20. They are also the attributes `velocity`, `sigma`,
        `h3` and so on.
    good : array of bools (bin,), optional
        The bins to fit; by default all.
    name : str
        For messages and figures.
    centre, systemic_velocity : pair, float
        A record of what has already been subtracted from a file's x and y, and from its V.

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
    centre: tuple[float, float] = (0.0, 0.0)
    systemic_velocity: float = 0.0

    def __post_init__(self) -> None:
        values = self._checked(self.values, "values")
        errors = self._checked(self.errors, "errors")
        count = len(self.instrument)
        if errors.shape != values.shape:
            raise ValueError(f"values have the shape {values.shape}, but errors {errors.shape}")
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

    def _checked(self, table: Array, name: str) -> Array:
        """Return the values or the errors as plain numbers, if they have a shape of this kind."""
        table = _as_table(table, name)
        if table.ndim != 2 or not 2 <= table.shape[1] <= len(NAMES):
            raise ValueError(
                f"{name} must have the shape (bin, quantity), with from 2 to {len(NAMES)} quantities"
            )
        if table.shape[1] == 3:
            raise ValueError(f"{name} have three columns, but h3 and h4 come together")
        return table

    def _faults(self, values: Array, errors: Array) -> dict[str, Array]:
        return faults(values, errors, self.instrument.bins)

    def _refuse_bad_bins(self, values: Array, errors: Array, good: Array) -> None:
        """Raise an error that names any bins which are not masked and cannot be fitted."""
        for fault, faulty in self._faults(values, errors).items():
            rows = np.flatnonzero(faulty & good)
            if len(rows):
                raise ValueError(
                    f"{self.name}: each of the bins {listed(rows + 1)} (counted from 1) has "
                    f"{fault}. Correct the values, or mask those bins"
                )
        if not good.any():
            raise ValueError(f"{self.name}: every bin is masked")

    @classmethod
    def from_maps(
        cls, v: Any, dv: Any, sigma: Any, dsigma: Any, *, pixel_size: Any, **options: Any
    ) -> Kinematics:
        """Gather 2-D maps into bins.

        Parameters
        ----------
        v, dv, sigma, dsigma : arrays (ny, nx)
            In km/s, or quantities, with NaN where nothing was measured. As in a FITS image, the
            first row is the southernmost and the first column the easternmost.
        pixel_size : float
            In arcsec. x and y are measured from the middle of the maps.
        **options
            `bins` is a map of each pixel's bin number, which is negative or NaN for none. Without
            it, neighbours with the very same values are taken for one bin. `h3`, `dh3` and so on
            are further maps, and `name` labels the data. The other options are those of
            `read_kinematics`, from `psf` on.

        Examples
        --------
        >>> x = np.tile(np.arange(-2.0, 3.0), (5, 1))
        >>> error = np.full((5, 5), 5.0)
        >>> sigma = 200 - x**2 - x.T**2
        >>> tx.Kinematics.from_maps(
        ...     10 * x, error, sigma, error, pixel_size=0.5, psf=0.4, position_angle=90
        ... )
        Kinematics(maps: V and σ in 25 of 25 bins)
        """
        if cls is not Kinematics:
            raise TypeError(f"maps of V and σ give Kinematics, and not {cls.__name__}")
        maps = {"v": v, "dv": dv, "sigma": sigma, "dsigma": dsigma}
        return late("measured.maps").from_maps(maps, pixel_size, options)

    def __len__(self) -> int:
        return len(self.values)

    def __getattr__(self, name: str) -> Array:
        if name not in NAMES:
            raise AttributeError(f"kinematics have no {name!r}")
        moments = self.moments
        if name not in moments.quantities:
            raise AttributeError(f"these kinematics have no {name!r}, but only {self._in_words()}")
        return moments.values[:, NAMES.index(name)]

    def __repr__(self) -> str:
        bins = f"{self.good.sum():,} of {len(self):,} bins"
        return f"{type(self).__name__}({self.name}: {self._in_words()} in {bins})"

    def _in_words(self) -> str:
        return in_words(self.values.shape[1])

    @property
    def quantities(self) -> tuple[str, ...]:
        """The names of the quantities in its maps."""
        return NAMES[: self.moments.values.shape[1]]

    @property
    def moments(self) -> Kinematics:
        """The data as V, σ and any coefficients, which for this kind they are already."""
        return self

    @property
    def count(self) -> int:
        """The number of data to fit."""
        return int(self.good.sum()) * self.values.shape[1]

    @property
    def radius(self) -> float:
        """The radius in arcsec of a circle that has the area of the good bins."""
        pixels = np.append(self.good, False)[self.instrument.bins].sum()
        return float(np.sqrt(pixels * self.instrument.pixel_size.prod() / np.pi))

    @property
    def field(self) -> symmetry.Field:
        """The good bins, as points."""
        good, data = self.good, self.moments
        return symmetry.Field(self.instrument.centres[good], data.values[good], data.errors[good])

    def adjusted(
        self,
        *,
        systemic_velocity: Any = 0.0,
        sigma_factor: float = 1.0,
        error_factor: Any = 1.0,
        r_min: Any = 0.0,
        r_max: Any = None,
        velocity_scale: str = "cz",
        max_velocity: Any = None,
    ) -> Kinematics:
        """Return corrected data; the arguments are those of `read_kinematics`."""
        if velocity_scale not in ("cz", "log"):
            raise ValueError(f"velocity_scale must be 'cz' or 'log', not {velocity_scale!r}")
        data = replace(self, good=self.good & self._between(r_min, r_max))
        systemic = data._chosen_systemic_velocity(systemic_velocity)
        velocity_factor = 1 / (1 + systemic / LIGHT_SPEED) if velocity_scale == "cz" else 1.0
        data = data._corrected(systemic, velocity_factor, positive(sigma_factor, "sigma_factor"))
        if max_velocity is not None:
            limit = in_unit(max_velocity, "km/s", "max_velocity")
            data = data._up_to(positive(limit, "max_velocity"))
        return replace(
            data,
            errors=data.errors * self._error_factors(error_factor),
            systemic_velocity=self.systemic_velocity + systemic,
        )

    def _error_factors(self, given: Any) -> Array:
        """Return one factor, or one for each quantity. They are `given` as a list, or by name."""
        if not (isinstance(given, Mapping) or np.ndim(given)):
            return np.array(positive(given, "error_factor"))
        names = self.quantities
        if len(names) != self.values.shape[1]:
            raise ValueError(f"{self.name}: histograms take only one error_factor")
        if isinstance(given, Mapping):
            by_name = {"velocity" if key in ("v", "V") else key: k for key, k in given.items()}
            for name in by_name.keys() - names:
                raise ValueError(f"{self.name}: error_factor: {unknown('quantity', name, names)}")
            given = [by_name.get(name, 1.0) for name in names]
        if len(given) != len(names):
            raise ValueError(
                f"{self.name}: error_factor needs one number for each of {self._in_words()}"
            )
        return np.array([positive(factor, "error_factor") for factor in given])

    def _corrected(
        self, systemic: float, velocity_factor: float, sigma_factor: float
    ) -> Kinematics:
        """Subtract a `systemic` velocity from V, and then scale V and σ."""
        factors = np.ones(self.values.shape[1])
        factors[:2] = velocity_factor, sigma_factor
        values = self.values.copy()
        values[:, 0] -= systemic
        return replace(self, values=values * factors, errors=self.errors * factors)

    def _up_to(self, max_velocity: float) -> Kinematics:
        """Keep only the steps of histograms that are no faster than this."""
        raise ValueError(f"{self.name}: max_velocity applies only to histograms")

    def _between(self, r_min: Any, r_max: Any) -> Array:
        """Tell which bins have their centres between two radii."""
        radius = np.hypot(*self.instrument.centres.T)
        inside = radius >= within(in_unit(r_min, "arcsec", "r_min"), "r_min", 0)
        if r_max is not None:
            inside &= radius <= positive(in_unit(r_max, "arcsec", "r_max"), "r_max")
        return inside

    def _chosen_systemic_velocity(self, given: Any) -> float:
        if not is_auto(given):
            velocity = in_unit(given, "km/s", "systemic_velocity")
            return within(velocity, "systemic_velocity", -0.1 * LIGHT_SPEED, 10 * LIGHT_SPEED)
        found = symmetry.systemic_velocity(self.field)
        if found is None:
            raise ValueError(
                f"{self.name}: no bins mirror each other, so give the systemic_velocity"
            )
        warn(f"{self.name}: found systemic_velocity = {found:.1f} km/s", DataWarning)
        return found

    def mirror_scatter(self) -> Array:
        """Return each quantity's χ²/N against point symmetry. No model can do much better."""
        return symmetry.mirror_scatter(self.field)

    def maps(self, model: Array | None = None) -> xr.Dataset:
        """Return the data as a Dataset, with the pixels on which to draw them, and a `model` if given."""
        dims = ("bin", "quantity")
        units = {"units": "km / s for velocity and sigma"}
        coords: dict[str, Any] = {"quantity": list(self.quantities)}
        for axis, edges in zip("xy", self.instrument.edges, strict=True):
            coords[axis] = (axis, 0.5 * (edges[1:] + edges[:-1]), {"units": "arcsec"})
        maps = xr.Dataset(
            {
                "data": (dims, self.values, units),
                "error": (dims, self.errors, units),
                "good": variable("bin", self.good),
                "bin_of_pixel": variable("y x", self.instrument.bins),
            },
            coords=coords,
            attrs={"name": self.name, "position_angle": self.instrument.position_angle},
        )
        return maps if model is None else maps.assign(model=(dims, model, units))

    def plot(self, light: Any = None) -> Figure:
        """Draw the maps as they were read, with the major axis and the isophotes of an MGE, `light`.

        Masked bins are grey. North is up and east is to the left.
        """
        return late("plot.kinematics").as_read([self.maps()], light, self.name, shown=True)


def turned_together(instruments: list[Kinematics], position_angle: Any) -> list[Kinematics]:
    """Give the first instrument a `position_angle`, and keep the angles between it and the others."""
    turn = checked_position_angle(position_angle) - instruments[0].instrument.position_angle
    turned = []
    for data in instruments:
        angle = (data.instrument.position_angle + turn) % 360
        turned.append(replace(data, instrument=data.instrument.replace(position_angle=angle)))
    return turned


def is_auto(value: Any) -> bool:
    """Tell whether a value is to be found from the data."""
    return isinstance(value, str) and value.lower() == "auto"


def _as_table(table: Any, name: str) -> Array:
    """Return values or errors as plain numbers. Only V and σ alone can share one unit."""
    if not carries_unit(table):
        return plain(np.ma.filled(np.ma.asarray(table, float), np.nan), name)
    if np.shape(table)[-1:] != (2,):
        raise TypeError(
            f"{name} that include h3 and h4 must be plain numbers, with V and σ in km/s"
        )
    return in_unit(table, UNITS[0], name)
