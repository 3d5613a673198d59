"""The result of fitting a galaxy in one trial potential."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from triaxial.actions.fudge import StaeckelFudge
from triaxial.df.spline import SplineDF
from triaxial.fit.data import NAMES, Kinematics
from triaxial.fit.light import View
from triaxial.model.gravity import Gravity
from triaxial.model.maps import shell_profile
from triaxial.model.model import Model
from triaxial.model.shapes import axis_ratios
from triaxial.model.streaming import Bias
from triaxial.potential.profiles import Gaussians
from triaxial.support.arrays import Array, as_radii
from triaxial.support.datasets import variable
from triaxial.support.sources import late
from triaxial.units import Units


def _maps(data: Kinematics, fitted: Array) -> xr.Dataset:
    """Label one instrument's data and model, with the pixels on which to draw them."""
    edges, names = data.instrument.edges, list(NAMES[: data.values.shape[1]])
    arcsec, both = {"units": "arcsec"}, {"units": "km / s for velocity and sigma"}
    return xr.Dataset(
        {
            "data": (("bin", "quantity"), data.values, both),
            "error": (("bin", "quantity"), data.errors, both),
            "model": (("bin", "quantity"), fitted, both),
            "good": variable("bin", data.good),
            "bin_of_pixel": variable("y x", data.instrument.bins),
        },
        coords={"quantity": names}
        | {
            axis: (axis, 0.5 * (e[1:] + e[:-1]), arcsec)
            for axis, e in zip("xy", edges, strict=True)
        },
        attrs={"name": data.name},
    )


@dataclass(frozen=True, eq=False, repr=False)
class Trial:
    """What `Galaxy.fit` returns.

    Attributes
    ----------
    chi2, count : float, int
        χ² of V, σ, h3 and h4, each fitted to the model's line profiles, and the number of those data.
    mass_to_light : float
        In solar units.
    black_hole, halo_mass : float
        In solar masses, as the model has them; see `Galaxy.fit`.
    view : (θ, φ, ψ)
    smoothing : float
    light_error : float
        The root-mean-square relative error of the model's density, against the deprojected light,
        within the radius that holds 90% of it.
    maps : list of xarray.Dataset
        For each instrument, the `data`, their `error` and the `model` in each bin.
    model : Model
        Its unit of length is 1 kpc and its unit of mass is that of the stars.
    units : Units
        Those units.
    """

    data: list[Kinematics]
    fitted: list[Array]
    view: View
    mass_to_light: float
    halo_mass: float
    smoothing: float
    light_error: float
    units: Units
    stars: Gaussians
    _gravity: Gravity
    _finder: StaeckelFudge
    _basis: SplineDF
    _weights: Array

    @property
    def chi2_by_quantity(self) -> Array:
        """χ² of V, σ, h3 and h4 apart."""
        each = (
            np.sum(((m - d.values) / d.errors)[d.good] ** 2, axis=0)
            for d, m in zip(self.data, self.fitted, strict=True)
        )
        return np.sum([np.pad(part, (0, 4 - len(part))) for part in each], axis=0)

    @property
    def chi2(self) -> float:
        """χ² of all the kinematics."""
        return float(self.chi2_by_quantity.sum())

    @property
    def count(self) -> int:
        """The number of data fitted."""
        return sum(data.count for data in self.data)

    @property
    def black_hole(self) -> float:
        """The mass of the model's black hole."""
        return self._gravity.black_hole * self.units.mass.value

    @property
    def maps(self) -> list[xr.Dataset]:
        """The data and the model for each instrument."""
        return [*map(_maps, self.data, self.fitted)]

    def __repr__(self) -> str:
        return (
            f"Trial(χ²/N={self.chi2 / self.count:.3f} for {self.count:,} data, "
            f"M/L={self.mass_to_light:.3g})"
        )

    @cached_property
    def model(self) -> Model:
        """The fitted model, with its rotation."""
        even, *odd = self._weights.reshape(3, *self._basis.weights.shape)
        df = self._basis.replace(weights=even)
        df = df.with_mass(df.mass * df.integral / self._basis.integral)

        def bias(weights: Array, name: str) -> Bias:
            def ratio(J: Array) -> Array:
                part, whole = (df.with_weights(w, J.T / df.scale_action) for w in (weights, even))
                return np.clip(part / np.maximum(whole, 1e-300), -1, 1)

            return Bias.tabulate(ratio, df, name, (241, 25, 17))

        rotation: Any = tuple(map(bias, odd, ("short_axis", "long_axis")))
        return Model(
            df,
            self._finder,
            rotation=rotation,
            scale_radius=self._basis.scale_radius,
            gravity=self._gravity,
        )

    def profiles(self, r: Array) -> xr.Dataset:
        """Return the shape, anisotropy, orbit families and enclosed mass at radii `r` in kpc."""
        r, gravity = as_radii(r), self._gravity
        b, c = axis_ratios(self.stars, r, "light")
        assert gravity.own is not None
        total, stars = (part.circular_speed(r) ** 2 * r for part in (gravity.total, gravity.own))
        found = shell_profile(self.model.rotating(), r, 3)[["anisotropy", "family_share"]].assign(
            b=variable("r", b),
            c=variable("r", c),
            enclosed_mass=variable("r", total, "mass"),
            stellar_mass=variable("r", stars, "mass"),
        )
        return self.units.convert(found.drop_attrs(deep=False))

    def plot(self) -> Any:
        """Return a Matplotlib figure of the data, the model and the residuals."""
        return late("plot.kinematics").comparison(self.maps, repr(self), shown=True)
