"""The result of fitting a galaxy in one trial potential."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import xarray as xr

from triaxial.actions.fudge import SphericalActions, StaeckelFudge
from triaxial.actions.result import FAMILIES
from triaxial.df.spline import SplineDF
from triaxial.dimensions import Scales
from triaxial.fit import averaging
from triaxial.fit.decomposition import Decomposition
from triaxial.fit.light import MGE
from triaxial.fit.offsets import Offset
from triaxial.fit.score import aic
from triaxial.fit.settings import FitSettings
from triaxial.fit.status import Status
from triaxial.fit.structure import OrbitSample, Sampler
from triaxial.fit.view import View
from triaxial.measured.kinematics import Kinematics
from triaxial.measured.rms import RmsVelocities
from triaxial.model.gravity import Gravity
from triaxial.model.model import Model
from triaxial.model.shapes import axis_ratios
from triaxial.model.streaming import Bias
from triaxial.potential.multipole import Multipole
from triaxial.potential.profiles import Gaussians
from triaxial.support import progress as waiting
from triaxial.support.arrays import Array, as_radii, whole, within
from triaxial.support.atomic import PathLike
from triaxial.support.datasets import variable
from triaxial.support.sources import late
from triaxial.support.threads import serial_blas
from triaxial.units import Units, converts_to, in_unit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: The nodes, in the size and the two directions of J, of the tables of a fitted model's rotation.
#: More would follow the splines more closely, and make the model slower to build and larger to save.
_ROTATION_NODES = 161, 65, 41
#: The orbits that measure a trial's structure. A share is then good to about 0.005, and β to 0.015.
ORBITS = 20_000


class Ingredients(NamedTuple):
    """What a trial's model is made from, if it is asked for."""

    gravity: Gravity
    of_stars: Multipole  # the stars' part of that gravity
    finder: StaeckelFudge
    basis: SplineDF  # with any weights
    weights: Array  # the even ones, then the odd ones of the short-axis and the long-axis tubes
    residual: xr.Dataset
    refit: Callable[..., Trial] | None  # with other settings; None if the ratio was held
    sampler: Sampler  # which a trial shares with its draws


def _bias(df: SplineDF, even: Array, odd: Array, name: str) -> Bias:
    """Tabulate the rotation of one family of tubes, which is the odd part of f over the even."""

    def ratio(J: Array) -> Array:
        scaled = J.T / df.scale_action
        odd_part = df.with_weights(odd, scaled)
        even_part = df.with_weights(even, scaled)
        return np.clip(odd_part / np.maximum(even_part, 1e-300), -1, 1)

    return Bias.tabulate(ratio, df, name, _ROTATION_NODES)


@dataclass(frozen=True, eq=False, repr=False)
class Trial:
    """What `Galaxy.fit` returns.

    Attributes
    ----------
    chi2, count : float, int
        χ² of the data, each measured alike from the model's line profiles, and their number.
    score, freedom : float
        The Akaike information criterion (AIC), which is about χ² plus twice the effective number of
        parameters; and that number. Scores compare only between trials with the same `settings`.
    mass_to_light, mass_to_light_error : float
        In solar units. The error holds the view, the halo and the hole fixed, so a search gives a larger
        one. It adds the next two in quadrature.
    noise_error, method_error : float
        The first is from the noise and from the choice of smoothing. The second is how far the ratio moves
        with another resolution and with other foci. It takes two more fits, when it is first asked for.
    mass_factor : float
        The mass that the kinematics feel, over that of an isotropic sphere. It serves as a first guess.
    black_hole, halo_mass : float
        In solar masses. The halo's is the `mass` of a named profile, and M200 for one from
        `NFW.from_m200` or for any other potential.
    dark_fraction : float
        The halo's share of its own and the stars' mass, in a sphere of the light's effective radius.
    view : View
    stars : named profile
        The deprojected light, with a total of 1 and lengths in kpc.
    settings : FitSettings
        With the `smoothing` and `extra_knots` that were chosen. Those two and `resolution` are also
        attributes of the trial. Its maps, its profiles and its model's `residual` record them all.
    status : dict
        A message for each fault, and empty if there is none. The keys are "light", "unsettled",
        "too_heavy", "numerics", "smoothing", "errors" and "mass_to_light".
    light_error : float
        The root-mean-square relative error of the model's density, against the deprojected light,
        within the radius that holds 90% of it.
    converged : bool
        False if `light_error` is over the `light_limit` of 5%, or if the mass-to-light ratio did not settle.
    light : MGE
    arcsec, effective_radius, field : float, float, pair
        In kpc: one arcsec, the light's R_e, and the radii between which the data say something.
    offsets : list
        For each instrument, the `systemic_velocity` and the `sigma_factor` that would put it on the scale of
        the first. They are 0 and 1 without the galaxy's `free_calibration`.
    draws : tuple of Trial
        As many as `fit` was asked for. Each has another f(J) that the data allow in this potential.
    data, fitted : list
        For each instrument, its `Kinematics`, and the model's counterpart of their values.
    maps : list of xarray.Dataset
        For each instrument, the `data`, their `error` and the `model` in each bin.
    model : Model
        Its unit of length is 1 kpc and its unit of mass is that of the stars. It keeps those `units` and the
        `view`, also in a file. Its `residual` has
        the error of its density at the points where the light was fitted.
    units : Units
        Those units.

    Examples
    --------
    >>> data = tx.Kinematics(tx.Instrument(3.0, 4, psf=1.5), [[0, 200]] * 16, [[10, 10]] * 16)
    >>> light = tx.MGE([2000, 1000, 400, 100], [3, 6, 12, 24], 0.8)
    >>> trial = tx.Galaxy(light, data, "20 Mpc").fit(inclination=1.2, smoothing=1, resolution=0.7)
    >>> trial.count, trial.converged
    (32, True)
    """

    light: MGE
    data: list[Kinematics]
    fitted: list[Array]
    view: View
    mass_to_light: float
    noise_error: float
    mass_factor: float
    halo_mass: float
    dark_fraction: float
    freedom: float
    settings: FitSettings
    status: Status
    light_error: float
    units: Units
    stars: Gaussians
    arcsec: float
    field: tuple[float, float]
    offsets: list[Offset]
    _ingredients: Ingredients
    draws: tuple[Trial, ...] = ()

    @cached_property
    def method_error(self) -> float:
        """How far the mass-to-light ratio moves with other settings that are as good."""
        refit = self._ingredients.refit
        variants = [refit(settings=other) for other in self.settings.variants] if refit else []
        return math.hypot(*(other.mass_to_light - self.mass_to_light for other in variants))

    @property
    def effective_radius(self) -> float:
        """The light's R_e, in kpc."""
        return self.light.effective_radius * self.arcsec

    @property
    def mass_to_light_error(self) -> float:
        """The whole error of the mass-to-light ratio, in this potential."""
        return math.hypot(self.noise_error, self.method_error)

    @property
    def residuals(self) -> Array:
        """(data - model)/error for every datum that was fitted, in one row."""
        return np.concatenate([table.ravel() for table in self._residuals])

    @property
    def _residuals(self) -> list[Array]:
        pairs = zip(self.data, self.fitted, strict=True)
        return [((data.values - fitted) / data.errors)[data.good] for data, fitted in pairs]

    @property
    def chi2_by_quantity(self) -> Array:
        """χ² of V, σ, h3 and h4 apart, and then of any higher terms. Other kinds of data are left out."""
        pairs = zip(self.data, self._residuals, strict=True)
        series = [residuals for data, residuals in pairs if data.moments is data]
        total = np.zeros(max([4, *(residuals.shape[1] for residuals in series)]))
        for residuals in series:
            total[: residuals.shape[1]] += np.sum(residuals**2, axis=0)
        return total

    @property
    def chi2(self) -> float:
        """χ² of all the kinematics."""
        residuals = self.residuals
        return float(residuals @ residuals)

    @property
    def score(self) -> float:
        """The AIC: -2 ln of the likelihood, plus twice the effective number of parameters."""
        return aic(self.chi2, self.freedom, self.count)

    @property
    def count(self) -> int:
        """The number of data fitted."""
        return sum(data.count for data in self.data)

    @property
    def black_hole(self) -> float:
        """The mass of the model's black hole."""
        return self._ingredients.gravity.black_hole * self.units.mass.value

    @property
    def has_rotation(self) -> bool:
        """Whether the data measure any. V_rms does not, and leaves the sense of every orbit open."""
        return not all(isinstance(data, RmsVelocities) for data in self.data)

    @property
    def converged(self) -> bool:
        """Whether the model meets the light, and its mass-to-light ratio settled."""
        return not {"light", "unsettled", "too_heavy"} & set(self.status)

    @property
    def smoothing(self) -> float:
        """The weight of the penalty on rough f."""
        assert self.settings.smoothing is not None
        return self.settings.smoothing

    @property
    def resolution(self) -> float:
        """The factor on the numbers of splines and of points."""
        return self.settings.resolution

    @property
    def extra_knots(self) -> bool:
        """Whether the basis has more knots in radius."""
        return bool(self.settings.extra_knots)

    @property
    def maps(self) -> list[xr.Dataset]:
        """The data and the model for each instrument."""
        pairs = zip(self.data, self.fitted, strict=True)
        return [data.maps(fitted).assign_attrs(self.settings.attributes) for data, fitted in pairs]

    @property
    def summary(self) -> str:
        """How well it fits, in a line."""
        state = "" if self.converged else ", NOT converged"
        return (
            f"χ²/N = {self.chi2 / self.count:.3f} for {self.count:,} data, "
            f"M/L = {self.mass_to_light:.3g}{state}"
        )

    def __repr__(self) -> str:
        return f"Trial({self.summary.replace(' = ', '=')})"

    def save(self, path: PathLike) -> None:
        """Write it to the NetCDF file `path`, which `triaxial.load` reads. One with `draws` is refused."""
        late("io.files").save(self, path)

    @cached_property
    def model(self) -> Model:
        """The fitted model, with its rotation."""
        made_of = self._ingredients
        basis = made_of.basis
        even, short_axis, long_axis = made_of.weights.reshape(3, *basis.weights.shape)
        df = basis.weighted(even)
        rotation = (
            _bias(df, even, short_axis, "short_axis"),
            _bias(df, even, long_axis, "long_axis"),
        )
        gravity = made_of.gravity.marked(Scales.of(self.units))
        finder = copy.copy(made_of.finder)
        finder.potential = finder.potential.marked(Scales.of(self.units))
        model = Model(
            df,
            finder,
            rotation=rotation,
            scale_radius=basis.scale_radius,
            gravity=gravity,
            residual=made_of.residual.assign_attrs(
                self.settings.attributes, converged=int(self.converged)
            ),
        )
        if self.settings.averaged and not isinstance(model.finder, SphericalActions):
            model.average = averaging.of_model(model)
        model.view = self.view
        return model

    def _sample(self, r: Any, orbits: int) -> OrbitSample:
        count = whole(orbits, "orbits", 1000, 10**6)
        with waiting.task("following orbits"), serial_blas():
            return self._ingredients.sampler.covering(np.asarray(r), count)

    def _components(self, r: Any, orbits: int) -> Decomposition:
        sample = self._sample(r, orbits)
        return Decomposition(sample, sample.light(self._ingredients.weights), self.field[1])

    def _in_kpc(self, r: Any, name: str) -> Any:
        if converts_to(r, "arcsec"):
            return in_unit(r, "arcsec", name) * self.arcsec
        return in_unit(r, "kpc", name)

    def profiles(self, r: Array, orbits: int = ORBITS) -> xr.Dataset:
        """Return the shape, anisotropy, orbit families and enclosed masses at radii `r`, in kpc or as angles.

        `b` and `c` are of the light's contour through (r, 0, 0). `anisotropy` (β), `anisotropy_z` and
        `family_share` are measured on so many `orbits`, within about 12% of each radius; `mean_anisotropy`
        and `mean_anisotropy_z` are of all the light inside it. The `enclosed_mass` is the sum of the
        `stellar_mass`, the `dark_mass` and the `black_hole`. Outside the `field` all are extrapolated.
        """
        r = as_radii(self._in_kpc(r, "r"))
        b, c = axis_ratios(self.stars, r, "light")
        sample = self._sample(r, orbits)
        light = sample.along(self._ingredients.weights, bool(self.settings.averaged))
        near, inside = sample.near(light, r), sample.within(light, r)
        gravity = self._ingredients.gravity
        total, stars = (
            part.circular_speed(r) ** 2 * r for part in (gravity.total, self._ingredients.of_stars)
        )
        dark = (total - stars - gravity.black_hole) * bool(self.dark_fraction)
        found = xr.Dataset(
            {
                "anisotropy": variable("r", near.anisotropy, note="with any streaming counted"),
                "anisotropy_z": variable("r", near.anisotropy_z),
                "mean_anisotropy": variable("r", inside.anisotropy),
                "mean_anisotropy_z": variable("r", inside.anisotropy_z),
                "family_share": variable("r family", near.family_share),
                "b": variable("r", b),
                "c": variable("r", c),
                "enclosed_mass": variable("r", total, "mass"),
                "stellar_mass": variable("r", stars, "mass"),
                "dark_mass": variable("r", dark, "mass"),
                "black_hole": variable("", gravity.black_hole, "mass"),
            },
            coords={"r": variable("r", r, "length"), "family": list(FAMILIES)},
        )
        return self.units.convert(found).assign_attrs(self.settings.attributes)

    def decomposition(self, r_max: Any = None, orbits: int = ORBITS) -> xr.Dataset:
        """Return the shares of cold, warm, hot and counter-rotating light, as in Zhu et al. (2018).

        An orbit's circularity is its mean L_z over its mean radius and its rms speed, and is positive in
        the galaxy's own sense of rotation. The components meet at 0.8, 0.25 and -0.25.

        Parameters
        ----------
        r_max : float or quantity, optional
            Orbits count if their mean radius is under this, in kpc or as an angle. By default it is R_e.
        orbits : int
            How many to follow.

        Returns
        -------
        xarray.Dataset
            For each `component`, its `share` and the `share_error` of the sampling. `light` is the diagram:
            the share in each cell of `circularity` and mean radius `r`. Unless it `has_rotation`, the
            signs of the circularities are arbitrary.
        """
        radius = self.effective_radius if r_max is None else self._in_kpc(r_max, "r_max")
        radius = within(radius, "r_max (kpc)", min(self.field[0], self.effective_radius))
        found = self._components(radius, orbits).within(radius)
        return found.assign_attrs(
            self.settings.attributes,
            has_rotation=int(self.has_rotation),
            arcsec=self.arcsec,
            effective_radius=self.effective_radius,
            data_radius=self.arcsec * max(data.radius for data in self.data),
        )

    def component_maps(self, orbits: int = ORBITS) -> list[xr.Dataset]:
        """Return the maps of each component of `decomposition`, for each instrument.

        Each is seen through the PSF and the bins, and is measured on so many `orbits`. It has its `share` of
        each bin's light, its surface `brightness`, and its true mean `velocity` and dispersion `sigma`. Those
        two are NaN where the share is under 2%.
        """
        parts = self._components(self.field, orbits)
        seen = self.light, self.view.axes, self.arcsec, self.units.velocity.value
        marks = {"has_rotation": int(self.has_rotation)}
        return [parts.maps(data, *seen).assign_attrs(marks) for data in self.data]

    def plot_histograms(self, bins: Any = None, instrument: int | None = None) -> Figure:
        """Return a figure of the data and the model in some `bins`, which are counted from 0.

        By default they are nine along the major axis, of the first `instrument` that has histograms.
        """
        maps = self.maps if instrument is None else [self.maps[instrument]]
        return late("plot.histograms").in_bins(maps, bins, self.summary, shown=True)

    def plot(self) -> Figure:
        """Return a Matplotlib figure of the data, the model and the residuals."""
        return late("plot.kinematics").comparison(self.maps, self.light, self.summary, shown=True)
