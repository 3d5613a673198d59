"""A galaxy's light and kinematics, and the fit of one trial model to them.

The deprojected light, with the black hole and the halo, fixes the potential. The stars are then held
to their own density, as in `match`, while their weights are fitted to the kinematics.

1. Deproject the light for the trial's direction of view, and find its potential.
2. Guess the mass-to-light ratio, which sets the black hole and the halo against the stars.
3. Find what each term of f(J) gives in that potential (`library`).
4. Solve for the terms' weights, and for a factor on all masses (`weights`).
5. If that factor is far from 1, correct the guess and return to step 3.
6. Measure V, σ, h3 and h4 of the model's line profiles, as an observer would, and how well
   it meets the light (`residual`).

In model units G, the mass of the stars and 1 kpc are all 1.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from triaxial.errors import ConvergenceWarning, warn
from triaxial.fit import library, plausibility, residual, weights
from triaxial.fit.light import MGE, View
from triaxial.fit.trial import Ingredients, Trial
from triaxial.matching.basis import Target
from triaxial.matching.match import finder_for
from triaxial.measured.kinematics import Kinematics, turned_together
from triaxial.model.gravity import Gravity
from triaxial.observe import hermite
from triaxial.observe.instrument import ARCSEC, checked_position_angle
from triaxial.observe.sight import SkyGrid
from triaxial.potential.multipole import Multipole, as_multipole
from triaxial.potential.profiles import Gaussians
from triaxial.support.arrays import Array, log_grid, positive, within
from triaxial.support.names import require_known
from triaxial.support.threads import serial_blas
from triaxial.units import Units, quantity

_G = 4.300917270e-6  # kpc (km/s)² per solar mass

#: The grid on the sky has so many radii to a decade, and azimuths over half a turn. It can be coarse,
#: since a spectrum per unit of light changes slowly.
_SKY_RADII, _SKY_AZIMUTHS = 6, 10
#: It reaches beyond the data by these factors, inwards and outwards, so that they are interpolated.
_INNER_MARGIN, _OUTER_MARGIN = 2.5, 1.15

#: The share of the bins at each extreme of V and σ that is ignored in choosing the frequencies, so
#: that a few wild bins do not decide them.
_OUTLIERS = 0.02
#: The period in velocity spans so many σ, besides ±V, so that the wings of a profile do not wrap round.
_PERIOD_IN_SIGMAS = 8.5
#: A library's time and memory grow with the number of frequencies, so that is limited.
_MOST_FREQUENCIES = 64

#: The share by which all masses may be scaled without a new library. A black hole and a halo scale
#: too, and should end near what was asked. With stars alone, only the frequencies go out of step.
_RESCALING_WITH_FIXED_PARTS, _RESCALING_OF_STARS_ALONE = 0.1, 0.4
#: The most libraries that one trial builds before it warns.
_MOST_LIBRARIES = 4


class Galaxy:
    """The data of one galaxy.

    Parameters
    ----------
    light : MGE
    kinematics : Kinematics, or a list with one for each instrument
    distance : quantity or text
        Such as "31.3 Mpc".

    Examples
    --------
    >>> data = tx.Kinematics(tx.Instrument(2.0, 2), [[0, 200]] * 4, [[5, 5]] * 4)
    >>> tx.Galaxy(tx.MGE([1000, 100], [2, 10], [0.9, 0.8]), [data], distance="20 Mpc")
    Galaxy(2 Gaussians, 4 bins, at 20 Mpc)
    """

    def __init__(
        self, light: MGE, kinematics: Kinematics | Sequence[Kinematics], distance: Any
    ) -> None:
        self.kinematics = list(kinematics) if isinstance(kinematics, Sequence) else [kinematics]
        has_data = self.kinematics and all(isinstance(d, Kinematics) for d in self.kinematics)
        if not (isinstance(light, MGE) and has_data):
            raise TypeError(
                "a Galaxy needs an MGE from read_mge, and kinematics from read_kinematics"
            )
        self.light = light
        self.distance = quantity(distance, "Mpc", "distance")
        self.luminosity = float(light.luminosities(self.distance).sum())
        #: kpc to an arcsec.
        self.arcsec = self.distance.value * 1e3 * ARCSEC
        for data in self.kinematics:
            plausibility.require_rest_frame(data)
            plausibility.check_coverage(light, data)
        # The good bins of all instruments. What was not measured has an infinite error.
        width = max(4, *(data.values.shape[1] for data in self.kinematics))
        self._values = np.vstack([_padded(d.values[d.good], width, 0.0) for d in self.kinematics])
        self._errors = np.vstack(
            [_padded(d.errors[d.good], width, np.inf) for d in self.kinematics]
        )
        self._sky = _sky_grid(self.kinematics)
        self._matrices: dict[float | None, Array] = {}

    def __repr__(self) -> str:
        return (
            f"Galaxy({len(self.light)} Gaussians, {len(self._values):,} bins, at "
            f"{self.distance.value:g} Mpc)"
        )

    @property
    def field(self) -> tuple[float, float]:
        """The radii in kpc between which the data say something."""
        inner = _INNER_MARGIN * self._sky.radii[0]
        outer = self._sky.radii[-1] / _OUTER_MARGIN
        return inner * self.arcsec, outer * self.arcsec

    @serial_blas()
    def fit(
        self,
        p: float | None = None,
        q: float | None = None,
        u: float | None = None,
        *,
        theta: Any = None,
        phi: Any = None,
        psi: Any = None,
        mirror: bool = False,
        mass_to_light: float | None = None,
        black_hole: Any = 0.0,
        halo: Any = None,
        position_angle: Any = None,
        smoothing: float | None = None,
        resolution: float = 1.0,
        first_guess: float | None = None,
        **misspelt: Any,
    ) -> Trial:
        """Fit f(J) ≥ 0, with both senses of each tube, in one trial potential.

        Parameters
        ----------
        p, q, u : float
            The direction of view, as the flattest Gaussian's b/a, its c/a, and its projected over
            its intrinsic major axis. A round MGE is a sphere, and needs no view.
        theta, phi, psi : float
            Or the direction as angles, in radians.
        mirror : bool
            Take the other of the two views that have this p, q and u.
        mass_to_light : float, optional
            In solar units. By default it is solved for, by scaling all masses together. The black
            hole and the halo then end within 10% of what was asked, and the trial reports them.
        black_hole : quantity, text, or a number of solar masses
        halo : named profile, optional
            With its mass in solar masses and its scale radius in kpc. Its axes are the stars'.
        position_angle : float, optional
            In degrees, in place of that of the first instrument. The others turn with it, so that
            the angles between them are kept.
        smoothing : float, optional
            The weight of the penalty on rough f. By default it is chosen by generalised
            cross-validation over the data. Hold it fixed to compare trials.
        resolution : float
            Multiplies the numbers of splines and of points along each dimension.
        first_guess : float, optional
            The mass-to-light ratio to start from; by default that of an isotropic sphere.
        **misspelt
            Any other keyword is refused, with a suggestion.

        Returns
        -------
        Trial
            With `chi2`, `count`, `mass_to_light`, `converged`, `maps`, `model`, `units` and `plot()`.

        Warns
        -----
        ResolutionWarning
            If the model misses the deprojected light by over 5% (rms).
        ConvergenceWarning
            If the mass-to-light ratio does not settle.
        DataWarning
            If the mass-to-light ratio is unlike a galaxy's.
        """
        require_known(misspelt, [name for name in locals() if name not in ("self", "misspelt")])
        view = self._view(shape=(p, q, u), angles=(theta, phi, psi), mirror=mirror)
        hole_mass = solar_masses(black_hole, "black_hole")
        halos = [] if halo is None else [as_multipole(halo)]
        if smoothing is not None:
            smoothing = positive(smoothing, "smoothing")
        resolution = within(resolution, "resolution", 0.5, 1.5)

        stars = self._stars(view)
        target = Target.of(stars)
        own_potential = Multipole.from_density(stars, l_max=_order_for(flattening=min(stars.c)))

        given = first_guess if mass_to_light is None else mass_to_light
        if given is None:
            ratio = self._isotropic_ratio(target, own_potential)
            plausibility.require_possible_mass_to_light(ratio)
        else:
            ratio = positive(given, "mass_to_light")

        sky = SkyGrid(self._sky.radii * self.arcsec, self._sky.azimuths)
        to_bins = self._to_bins(position_angle)
        k = self._frequencies()
        tolerance = _RESCALING_WITH_FIXED_PARTS if hole_mass or halos else _RESCALING_OF_STARS_ALONE
        for _ in range(_MOST_LIBRARIES):
            stellar_mass = ratio * self.luminosity
            speed = np.sqrt(_G * stellar_mass)  # km/s to a model unit
            gravity = Gravity(
                own=own_potential,
                external=tuple(part.times(1 / stellar_mass) for part in halos),
                black_hole=hole_mass / stellar_mass,
            )
            finder = finder_for(gravity.total, [target])
            responses = library.build(
                target,
                finder,
                axes=view.axes,
                sky=sky,
                to_bins=to_bins,
                k=k * speed,
                resolution=resolution,
            )
            solution = weights.solve(
                responses,
                self._values,
                self._errors,
                speed=speed,
                free_speed=mass_to_light is None,
                smoothing=smoothing,
            )
            rescaling = (solution.speed / speed) ** 2
            ratio = float(ratio * rescaling)
            rescaling_settled = abs(rescaling - 1) < tolerance
            if rescaling_settled:
                break
        else:
            warn(
                f"the mass-to-light ratio still changed by {abs(rescaling - 1):.1%} in the last of "
                f"{_MOST_LIBRARIES} potentials. Give a first_guess near {ratio:.3g}, or hold "
                "mass_to_light",
                ConvergenceWarning,
            )

        if mass_to_light is None:
            plausibility.check_mass_to_light(ratio)
        settled = solution.settled and rescaling_settled
        light_residual = residual.measure(responses.light, solution.x, settled)
        return Trial(
            data=self.kinematics,
            fitted=self._observed(responses, solution),
            view=view,
            mass_to_light=ratio,
            halo_mass=float(np.sum(getattr(halo, "mass", 0.0))) * rescaling,
            smoothing=solution.smoothing,
            light_error=float(light_residual.light_error),
            units=Units(f"{ratio * self.luminosity!r} Msun", "1 kpc"),
            stars=stars,
            _ingredients=Ingredients(
                gravity=gravity,
                finder=finder,
                basis=responses.df,
                weights=solution.x,
                residual=light_residual,
            ),
        )

    def _view(
        self, shape: tuple[Any, Any, Any], angles: tuple[Any, Any, Any], mirror: bool
    ) -> View:
        """Return the view that is given either by a `shape` (p, q, u) or by three `angles`."""
        shape_given = [value is not None for value in shape]
        angles_given = [value is not None for value in angles]
        if all(shape_given) and not any(angles_given):
            return self.light.view(*shape, mirror=mirror)
        if all(angles_given) and not any(shape_given):
            return View.of(*angles)
        if self.light.is_round and not any(shape_given + angles_given):
            return self.light.view(1, 1, 1)
        raise ValueError(
            "give the direction of view either as p, q and u, or as theta, phi and psi"
        )

    def _stars(self, view: View) -> Gaussians:
        """Return the deprojected light, with a total of 1."""
        stars = self.light.deprojected(view, self.distance)
        return stars.replace(mass=np.array(stars.mass) / self.luminosity)

    def _isotropic_ratio(self, target: Target, own_potential: Multipole) -> float:
        """Return the mass-to-light ratio at which an isotropic sphere has the data's <v²>."""
        centres = np.vstack([data.instrument.centres[data.good] for data in self.kinematics])
        innermost, _ = self.field
        projected_radius = np.maximum(np.hypot(*centres.T) * self.arcsec, innermost)
        # Along a line of sight r = R cosh t, and so dz = r dt. The last point is at 1500 R.
        r = projected_radius[:, None] * np.cosh(np.linspace(0, 8, 50))

        def projected(profile: Array) -> Array:
            """Sum a radial profile along each line of sight. It vanishes beyond its last radius."""
            log_profile = np.interp(np.log(r), np.log(target.radii), np.log(profile), right=-700)
            return np.sum(r * np.exp(log_profile), axis=1)

        pressure = projected(target.pressure(own_potential))
        density = projected(target.mean)
        mean_square = np.sum(self._values[:, :2] ** 2, axis=1)  # V² + σ²
        speed_squared = np.median(mean_square * density / pressure)
        return float(speed_squared / (_G * self.luminosity))

    def _to_bins(self, position_angle: Any) -> Array:
        """Return the pair of maps from the sky grid to all good bins. The latest is kept."""
        angle = None if position_angle is None else checked_position_angle(position_angle)
        if angle not in self._matrices:
            parts = []
            for data in (
                self.kinematics if angle is None else turned_together(self.kinematics, angle)
            ):
                pair, _ = data.instrument.matrix(self._sky, self.light)
                parts.append(pair[:, data.good])
            self._matrices = {angle: np.concatenate(parts, axis=1)}
        return self._matrices[angle]

    def _frequencies(self) -> Array:
        """Return frequencies, per km/s, that suit both the widest and the narrowest line profiles."""
        velocity, sigma = self._values[:, :2].T
        narrowest, widest = np.quantile(sigma, [_OUTLIERS, 1 - _OUTLIERS])
        fastest = np.quantile(abs(velocity), 1 - _OUTLIERS)
        period = _PERIOD_IN_SIGMAS * widest + 2 * fastest
        return hermite.frequencies(period, narrowest, _MOST_FREQUENCIES)

    def _observed(self, responses: library.Library, solution: weights.Solution) -> list[Array]:
        """Return the model's counterpart of each instrument's values, with NaN in masked bins."""
        spectra = responses.spectra(solution.x)
        in_good_bins = weights.observed(responses.k / solution.speed, spectra, self._errors)
        ends = np.cumsum([data.good.sum() for data in self.kinematics])
        fitted = []
        for data, part in zip(self.kinematics, np.split(in_good_bins, ends[:-1]), strict=True):
            values = np.full(data.values.shape, np.nan)
            values[data.good] = part[:, : data.values.shape[1]]
            fitted.append(values)
        return fitted


def _padded(table: Array, width: int, missing: float) -> Array:
    """Give a table columns for the coefficients that were not measured."""
    return np.pad(table, ((0, 0), (0, width - table.shape[1])), constant_values=missing)


def _sky_grid(kinematics: list[Kinematics]) -> SkyGrid:
    """Return a grid, in arcsec, that covers the good bins of every instrument."""
    spans = []
    for data in kinematics:
        # A pixel with no bin has the index -1, which picks the False that is appended.
        good_pixels = np.append(data.good, False)[data.instrument.bins]
        spans.append(data.instrument.replace(bins=np.where(good_pixels, 0, -1)).span)
    finest, farthest = np.transpose(spans)
    radii = log_grid(finest.min() / _INNER_MARGIN, _OUTER_MARGIN * farthest.max(), _SKY_RADII)
    return SkyGrid(radii, _SKY_AZIMUTHS)


def _order_for(flattening: float) -> int | None:
    """Return the order of the multipole expansion for stars whose least c/a is `flattening`.

    A set order saves the search for one. For the flattest stars, None leaves it to that search.
    """
    if flattening > 0.5:
        return 8
    if flattening > 0.35:
        return 12
    return None


def solar_masses(value: Any, name: str) -> float:
    """Read a mass that is a quantity, text, or a number of solar masses."""
    if isinstance(value, str) or hasattr(value, "unit"):
        return float(quantity(value, "Msun", name).value)
    if 0 < within(value, name, 0) < 1:
        raise ValueError(f"{name} = {value:g} is in solar masses here; write it as in '1e8 Msun'")
    return float(value)
