"""A galaxy's light and kinematics, and the fit of one trial model to them.

The deprojected light, with the black hole and the halo, fixes the potential. The stars are then held
to their own density, as in `match`, while their weights are fitted to the kinematics.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from triaxial.actions.fudge import StaeckelFudge
from triaxial.errors import ResolutionWarning, warn
from triaxial.fit import library, weights
from triaxial.fit.data import Kinematics
from triaxial.fit.light import MGE, View
from triaxial.fit.trial import Trial
from triaxial.matching.basis import Target
from triaxial.matching.match import finder_for
from triaxial.model.gravity import Gravity
from triaxial.observe import hermite
from triaxial.observe.instrument import ARCSEC
from triaxial.observe.sight import SkyGrid
from triaxial.potential.multipole import Multipole, as_multipole
from triaxial.support.arrays import Array, log_grid, positive, within
from triaxial.support.names import require_known
from triaxial.support.threads import serial_blas
from triaxial.units import Units, quantity

_G = 4.300917270e-6  # kpc (km/s)² per solar mass
_SKY = 6, 10  # radii to a decade, and azimuths over half a turn
_RESCALED = (
    0.1,
    0.4,
)  # how far the masses may be scaled without new actions: with fixed parts, and without
LIGHT_MET = 0.05  # the rms error of the density above which a trial warns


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
        if not (
            isinstance(light, MGE)
            and self.kinematics
            and all(isinstance(d, Kinematics) for d in self.kinematics)
        ):
            raise TypeError(
                "a Galaxy needs an MGE from read_mge, and kinematics from read_kinematics"
            )
        self.light, self.distance = light, quantity(distance, "Mpc", "distance")
        self.luminosity = float(light.luminosities(self.distance).sum())
        #: kpc to an arcsec.
        self.arcsec = self.distance.value * 1e3 * ARCSEC

        def stacked(name: str, missing: float) -> Array:
            parts = (getattr(data, name)[data.good] for data in self.kinematics)
            return np.vstack(
                [np.pad(p, ((0, 0), (0, 4 - p.shape[1])), constant_values=missing) for p in parts]
            )

        self._values, self._errors = stacked("values", 0.0), stacked("errors", np.inf)
        for data in self.kinematics:
            if abs(mean := np.median(data.velocity[data.good])) > np.median(
                data.sigma[data.good]
            ) + np.std(data.velocity[data.good]):
                raise ValueError(
                    f"{data.name}: the median velocity is {mean:.0f} km/s; read the data with "
                    "a systemic_velocity, or with 'auto'"
                )
        spans = np.array(
            [
                d.instrument.replace(
                    bins=np.where(np.append(d.good, False)[d.instrument.bins], 0, -1)
                ).span
                for d in self.kinematics
            ]
        )
        self._sky = SkyGrid(
            log_grid(spans[:, 0].min() / 2.5, 1.15 * spans[:, 1].max(), _SKY[0]), _SKY[1]
        )
        self._matrices: dict[float | None, Array] = {}

    def __repr__(self) -> str:
        return (
            f"Galaxy({len(self.light)} Gaussians, {len(self._values):,} bins, at "
            f"{self.distance.value:g} Mpc)"
        )

    @property
    def field(self) -> tuple[float, float]:
        """The radii in kpc between which the data say something."""
        return 2.5 * self._sky.radii[0] * self.arcsec, self._sky.radii[-1] / 1.15 * self.arcsec

    def _to_bins(self, position_angle: float | None) -> Array:
        """Return the pair of maps from the sky grid to all good bins. The latest is kept."""
        if position_angle not in self._matrices:
            turn = {} if position_angle is None else {"position_angle": position_angle}
            each = (
                d.instrument.replace(**turn).matrix(self._sky, self.light)[0][:, d.good]
                for d in self.kinematics
            )
            self._matrices = {position_angle: np.concatenate(list(each), axis=1)}
        return self._matrices[position_angle]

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
        position_angle: float | None = None,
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
            its intrinsic major axis.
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
            In degrees, in place of that of the instruments.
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
            With `chi2`, `count`, `mass_to_light`, `maps`, `model`, `units` and `plot()`.
        """
        require_known(misspelt, [name for name in locals() if name not in ("self", "misspelt")])
        shape, angles = (
            [value is not None for value in three] for three in ((p, q, u), (theta, phi, psi))
        )
        if not ((all(shape) and not any(angles)) or (all(angles) and not any(shape))):
            raise ValueError(
                "give the direction of view either as p, q and u, or as theta, phi and psi"
            )
        view = self.light.view(p, q, u, mirror) if all(shape) else View.of(theta, phi, psi)  # type: ignore[arg-type]
        stars = self.light.deprojected(view, self.distance)
        stars = stars.replace(mass=np.array(stars.mass) / self.luminosity)
        hole, dark = (
            solar_masses(black_hole, "black_hole"),
            None if halo is None else as_multipole(halo),
        )
        smoothing = None if smoothing is None else positive(smoothing, "smoothing")
        target, own = (
            Target.of(stars),
            Multipole.from_density(
                stars, 8 if min(stars.c) > 0.5 else 12 if min(stars.c) > 0.35 else None
            ),
        )
        given = first_guess if mass_to_light is None else mass_to_light
        ratio = (
            self._isotropic_ratio(target, own)
            if given is None
            else positive(given, "mass_to_light")
        )
        sky, to_bins = (
            SkyGrid(self._sky.radii * self.arcsec, _SKY[1]),
            self._to_bins(position_angle),
        )
        velocity, sigma = self._values[:, :2].T
        narrow, wide = np.quantile(sigma, [0.02, 0.98])
        k = hermite.frequencies(8.5 * wide + 2 * np.quantile(abs(velocity), 0.98), narrow, 64)
        for _ in range(4):
            mass = ratio * self.luminosity
            gravity = Gravity(own, (dark.times(1 / mass),) if dark else (), hole / mass)
            finder = finder_for(gravity.total, [target])
            speed = np.sqrt(_G * mass)
            responses = library.build(
                target,
                finder,
                view.axes,
                sky,
                to_bins,
                k * speed,
                within(resolution, "resolution", 0.5, 1.5),
            )
            found = weights.solve(
                responses, self._values, self._errors, speed, mass_to_light is None, smoothing
            )
            factor = (found.speed / speed) ** 2
            ratio = float(ratio * factor)
            if abs(factor - 1) < _RESCALED[not (hole or dark)]:
                break
        halo_mass = float(np.sum(getattr(halo, "mass", 0.0))) * factor
        return self._trial(responses, found, view, ratio, halo_mass, stars, gravity, finder)

    def _isotropic_ratio(self, target: Target, own: Multipole) -> float:
        """Return the mass-to-light ratio at which an isotropic sphere has the data's <v²>."""
        radius = np.concatenate(
            [np.hypot(*d.instrument.centres[d.good].T) for d in self.kinematics]
        )
        along = np.maximum(radius * self.arcsec, self.field[0])[:, None] * np.cosh(
            np.linspace(0, 8, 50)
        )
        pressure, density = (
            np.sum(
                along
                * np.exp(np.interp(np.log(along), np.log(target.radii), np.log(curve), right=-700)),
                axis=1,
            )
            for curve in (target.pressure(own), target.mean)
        )
        return float(
            np.median(np.sum(self._values[:, :2] ** 2, axis=1) * density / pressure)
            / (_G * self.luminosity)
        )

    def _trial(
        self,
        responses: library.Library,
        found: weights.Solution,
        view: View,
        ratio: float,
        halo_mass: float,
        stars: Any,
        gravity: Gravity,
        finder: StaeckelFudge,
    ) -> Trial:
        """Fit Gauss-Hermite series to the final profiles, as an observer would."""
        ends = np.cumsum([data.good.sum() for data in self.kinematics])[:-1]
        seen = weights.observed(responses.k / found.speed, responses.spectra(found.x), self._errors)
        fitted = []
        for data, part in zip(self.kinematics, np.split(seen, ends), strict=True):
            fitted.append(np.full(data.values.shape, np.nan))
            fitted[-1][data.good] = part[:, : data.values.shape[1]]
        error = responses.light_error(found.x)
        if error > LIGHT_MET:
            warn(
                f"this trial misses the deprojected light by {error:.1%} (rms), so it is not self-consistent",
                ResolutionWarning,
            )
        units = Units(f"{ratio * self.luminosity!r} Msun", "1 kpc")
        described = (
            self.kinematics,
            fitted,
            view,
            ratio,
            halo_mass,
            found.smoothing,
            error,
            units,
            stars,
        )
        return Trial(*described, gravity, finder, responses.df, found.x)


def solar_masses(value: Any, name: str) -> float:
    """Read a mass that is a quantity, text, or a number of solar masses."""
    if isinstance(value, str) or hasattr(value, "unit"):
        return float(quantity(value, "Msun", name).value)
    if 0 < within(value, name, 0) < 1:
        raise ValueError(f"{name} = {value:g} is in solar masses here; write it as in '1e8 Msun'")
    return float(value)
