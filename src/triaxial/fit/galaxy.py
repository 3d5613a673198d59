"""A galaxy's light and kinematics, and the fit of one trial model to them.

A fit reads: settings → potential → response (light, line profiles) → weights → result, with its status.
The deprojected light, with the black hole and the halo, fixes the potential. The stars are then held
to their own density, as in `match`, while their weights are fitted to the kinematics; see `pipeline`.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from triaxial.errors import withheld_warnings
from triaxial.fit import mass_to_light as ratios
from triaxial.fit import offsets, plausibility, regularisation, residual, weights
from triaxial.fit.distance import Distance
from triaxial.fit.halo import Halo
from triaxial.fit.layout import Layout
from triaxial.fit.light import MGE
from triaxial.fit.masses import Isotropic, Masses
from triaxial.fit.observations import Observations
from triaxial.fit.pipeline import Pipeline
from triaxial.fit.settings import FitSettings, as_settings
from triaxial.fit.status import Status, warn_of
from triaxial.fit.structure import Sampler
from triaxial.fit.trial import Ingredients, Trial
from triaxial.fit.view import View
from triaxial.measured.kinematics import Kinematics
from triaxial.observe.instrument import ARCSEC
from triaxial.potential.profiles import Gaussians
from triaxial.support import progress as waiting
from triaxial.support.arrays import positive, whole, within
from triaxial.support.atomic import PathLike
from triaxial.support.names import require_known
from triaxial.support.sources import late
from triaxial.support.threads import serial_blas
from triaxial.units import Units, in_solar_masses


class Galaxy:
    """The data of one galaxy.

    Parameters
    ----------
    light : MGE
    kinematics : Kinematics, or a list with one for each instrument
        Each may be a series, `Histograms` or `RmsVelocities`.
    distance : quantity or text
        Such as "31.3 Mpc", which is the distance by angular diameter, or a modulus such as "32.48 mag".
        Without it, the `redshift` gives one for H₀ = 70 km/s/Mpc and Ω_m = 0.3.
    mass : MGE, optional
        The stars' mass, if that does not follow the light. The mass-to-light ratio multiplies it, so
        give the light with each Gaussian scaled by its relative M/L. Or give plain numbers of solar
        masses per pc², and the ratio is then only a factor on them.
    distance_error : quantity or text, optional
        A length or a magnitude. It widens the intervals of a posterior, and changes no fit.
    redshift : float
        The fit brightens the `light` by (1 + z)⁴, to undo its dimming. Any K-correction is yours to make.
    free_calibration : bool
        Give each instrument after the first a free offset in V and a free factor on σ.

    Warns
    -----
    DataWarning
        If two instruments measure different σ where they overlap, and their calibration is not free; or if
        the distance is far from that of the redshift.

    Examples
    --------
    >>> data = tx.Kinematics(tx.Instrument(2.0, 2), [[0, 200]] * 4, [[5, 5]] * 4)
    >>> tx.Galaxy(tx.MGE([1000, 100], [2, 10], [0.9, 0.8]), [data], distance="20 Mpc")
    Galaxy(2 Gaussians, 4 bins, at 20 Mpc)
    """

    def __init__(
        self,
        light: MGE,
        kinematics: Kinematics | Sequence[Kinematics],
        distance: Any = None,
        mass: MGE | None = None,
        *,
        distance_error: Any = None,
        redshift: float = 0.0,
        free_calibration: bool = False,
    ) -> None:
        self.kinematics = list(kinematics) if isinstance(kinematics, Sequence) else [kinematics]
        has_data = self.kinematics and all(isinstance(d, Kinematics) for d in self.kinematics)
        if not (isinstance(light, MGE) and has_data and isinstance(mass, MGE | None)):
            raise TypeError(
                "a Galaxy needs an MGE from read_mge, and kinematics from read_kinematics"
            )
        place = Distance.of(distance, distance_error, redshift)
        #: The error is that of the logarithm.
        self.distance, self.distance_error, self.redshift = place
        self.light, self.mass = light, mass
        #: The MGEs of the light and of the stars' mass, as they would be with no dimming.
        self.true_light, self.true_stars = (place.undimmed(mge) for mge in (light, mass or light))
        self.luminosity = float(self.true_light.luminosities(self.distance).sum())
        #: kpc to an arcsec.
        self.arcsec = self.distance.value * 1e3 * ARCSEC
        self.free_calibration = bool(free_calibration)
        for number, data in enumerate(self.kinematics, 1):
            is_free = free_calibration and number > 1
            plausibility.check_rest_frame(data.moments, is_free)
            plausibility.check_coverage(light, data)
            if number > 1 and not is_free:
                offsets.warn_of_disagreement(self.kinematics[0], data, number)
        self._data = Observations(self.kinematics, self.true_light, self.free_calibration)

    def save(self, path: PathLike) -> None:
        """Write it to the NetCDF file `path`, which `triaxial.load` reads."""
        late("io.files").save(self, path)

    def __repr__(self) -> str:
        return (
            f"Galaxy({len(self.light)} Gaussians, {len(self._data.moments):,} bins, at "
            f"{self.distance.value:g} Mpc)"
        )

    @property
    def field(self) -> tuple[float, float]:
        """The radii in kpc between which the data say something."""
        inner, outer = self._data.field
        return inner * self.arcsec, outer * self.arcsec

    @cached_property
    def effective_radius(self) -> float:
        """The radius in kpc that holds half of the light on the sky."""
        return self.light.effective_radius * self.arcsec

    @property
    def data_radius(self) -> float:
        """The radius in kpc of a circle with the area of the widest instrument's good bins."""
        return self.arcsec * max(data.radius for data in self.kinematics)

    @waiting.task("fitting")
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
        inclination: Any = None,
        mirror: bool = False,
        mass_to_light: float | None = None,
        black_hole: Any = 0.0,
        halo: Any = None,
        scale_all: bool | float = False,
        position_angle: Any = None,
        smoothing: float | None = None,
        resolution: float | None = None,
        extra_knots: bool | None = None,
        averaged: bool | None = None,
        first_guess: float | None = None,
        mass_factor: float = 1.0,
        settings: FitSettings | dict[str, Any] | None = None,
        warn: bool = True,
        draws: int = 0,
        seed: int = 0,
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
        inclination : float
            Or that of an oblate galaxy, in radians. π/2 is edge-on.
        mirror : bool
            Take the other of the two views that have this p, q and u.
        mass_to_light : float, optional
            In solar units. By default it is solved for.
        black_hole : quantity, text, or a number of solar masses
        halo : named profile or potential, optional
            In solar masses and kpc, as from `NFW.from_m200`; or a galpy potential with its `ro` and
            `vo`. Its axes are the stars'.
        scale_all : bool or float
            Let the halo and the hole scale with the stars, which is about three times as fast. The
            trial reports the masses with which they end, but its halo keeps its scale radius and so
            changes its concentration. A number such as 0.05 is the most by which they may scale.
        position_angle : float, optional
            In degrees, in place of that of the first instrument. The others turn with it, so that
            the angles between them are kept.
        smoothing, resolution, extra_knots, averaged : optional
            They replace those of the `settings`. Hold them all fixed to compare trials.
        first_guess : float, optional
            The mass-to-light ratio to start from; by default that of an isotropic sphere. A guess
            whose whole mass is off from that sphere's by over four times is drawn in to that factor.
        mass_factor : float
            A factor on that sphere's whole mass. An earlier trial's `mass_factor` saves time, even if
            its halo was another.
        settings : FitSettings, or a dict of its arguments, optional
            The choices that decide the result, such as the error of the light.
        warn : bool
            With False the trial's faults are only in its `status`.
        draws, seed : int
            Also draw so many other f(J) that the data allow in this potential, with a random `seed`. They
            are the trial's `draws`, and each takes about a second.
        **misspelt
            Any other keyword is refused, with a suggestion.

        Returns
        -------
        Trial
            With `score`, `chi2`, `mass_to_light`, `status`, `maps`, `model`, `units` and `plot()`.

        Warns
        -----
        ResolutionWarning
            If the model misses the deprojected light by over 5% (rms), or the smoothing ends at a
            limit of those that are tried, or is held so high that it would bias a black hole.
        ConvergenceWarning
            If the mass-to-light ratio does not settle.
        DataWarning
            If the mass-to-light ratio is unlike a galaxy's, or χ²/N is over 10.
        """
        require_known(misspelt, [name for name in locals() if name not in ("self", "misspelt")])
        view = self._view((p, q, u), (theta, phi, psi), inclination, mirror)
        given = as_settings(
            settings,
            smoothing=smoothing,
            resolution=resolution,
            extra_knots=extra_knots,
            averaged=averaged,
        )
        leeway = within(float(scale_all), "scale_all", 0, 1)
        held = mass_to_light is not None
        draws = whole(draws, "draws", 0, 1000)
        layout = Layout.for_galaxy(self.light, self._data.moments).times(given.resolution)

        with withheld_warnings() as too_coarse:
            masses = self._masses(view, halo, solar_masses(black_hole, "black_hole"))
            isotropic = self._isotropic(masses)
            guess = _first_guess(isotropic, mass_factor, mass_to_light, first_guess)
            pipeline = Pipeline(
                given.for_masses(masses.only_stars),
                self._data,
                masses,
                view,
                self.arcsec,
                position_angle,
                layout,
            )
            pipeline = pipeline.with_enough_knots(guess.ratio)
            outcome = ratios.find(pipeline, guess, held, leeway)
            if finer := pipeline.refined_for(outcome.attempt):
                guess = ratios.Guess(outcome.attempt.ratio, outcome.stellar_share, outcome.attempt)
                outcome = ratios.find(finer, guess, held, leeway)

        refit = partial(
            self.fit,
            **view._asdict(),
            black_hole=black_hole,
            halo=masses.halo,
            scale_all=scale_all,
            position_angle=position_angle,
            first_guess=outcome.attempt.ratio,
            warn=False,
        )
        trial_of = partial(self._trial, pipeline, isotropic, None if held else refit)
        trial = trial_of(outcome)
        status = _status(trial, given, held, too_coarse)
        status |= regularisation.status_of_held(
            outcome.attempt.solution.last_pass, given, masses.black_hole
        )
        trial = replace(trial, status=status)
        if draws:
            trial = _with_draws(trial, outcome, trial_of, draws, np.random.default_rng(seed))
        if warn:
            warn_of(trial.status)
        return trial

    def _view(
        self,
        shape: tuple[Any, Any, Any],
        angles: tuple[Any, Any, Any],
        inclination: Any,
        mirror: bool,
    ) -> View:
        """Return the view that is given by a `shape` (p, q, u), three `angles` or an `inclination`."""
        given = [value is not None for value in (*shape, *angles, inclination)]
        if sum(given) == sum(given[:3]) == 3:
            return self.light.view(*shape, mirror=mirror)
        if sum(given) == sum(given[3:6]) == 3:
            return View.of(*angles)
        if sum(given) == given[6] == 1:
            shape = self.light.oblate_shape(inclination)
            view = self.light.view(*shape)
            return (
                view._replace(theta=View.of(inclination, 0, 0).theta)
                if self.light.is_round
                else view
            )
        if self.light.is_round and not any(given):
            return self.light.view(1, 1, 1)
        raise ValueError(
            "give the direction of view either as p, q and u, or as theta, phi and psi, or as an inclination"
        )

    def _masses(self, view: View, halo: Any, black_hole: float) -> Masses:
        return Masses(
            light=self._deprojected(self.true_light, view),
            stellar=None if self.mass is None else self._deprojected_mass(self.true_stars, view),
            luminosity=float(self.true_stars.luminosities(self.distance).sum()),
            halo=halo if isinstance(halo, Halo | None) else Halo(halo),
            black_hole=black_hole,
        )

    def _deprojected_mass(self, mass: MGE, view: View) -> Gaussians:
        if not mass.allows(view):
            least = np.degrees(np.arccos(mass.q.min()))
            raise ValueError(
                f"the mass MGE has no deprojection at θ = {np.degrees(view.theta):.4g}°, although the light "
                f"has. Its flattest Gaussian has q = {mass.q.min():g}, so if it is oblate it needs an "
                f"inclination over {least:.3g}°"
            )
        return self._deprojected(mass, view)

    def _deprojected(self, gaussians: MGE, view: View) -> Gaussians:
        """Return an MGE in space, with a total of 1."""
        stars = gaussians.deprojected(view, self.distance)
        return stars.replace(mass=np.array(stars.mass) / np.sum(stars.mass))

    def _isotropic(self, masses: Masses) -> Isotropic:
        radius = np.maximum(np.hypot(*self._data.centres.T) * self.arcsec, self.field[0])
        mean_square = np.sum(self._data.moments**2, axis=1)  # V² + σ²
        return masses.isotropic(radius, mean_square)

    def _trial(
        self,
        pipeline: Pipeline,
        isotropic: Isotropic,
        refit: Callable[..., Trial] | None,
        outcome: ratios.Outcome,
        rng: np.random.Generator | None = None,
    ) -> Trial:
        masses, attempt = pipeline.masses, outcome.attempt
        library, solution = attempt.library, attempt.solution
        ratio = float(attempt.ratio * attempt.scaling)
        light_residual = residual.measure(library.light, library.true_light_errors(solution.x))
        fitted, found_offsets = self._data.fitted(library.losvds, solution, rng)
        return Trial(
            light=self.true_light,
            data=self._data.turned(pipeline.position_angle),
            fitted=fitted,
            view=pipeline.view,
            mass_to_light=ratio,
            noise_error=ratio * outcome.relative_error,
            mass_factor=attempt.scaling * (attempt.ratio + isotropic.fixed) / isotropic.whole,
            halo_mass=masses.halo.mass(attempt.scaling) if masses.halo else 0.0,
            dark_fraction=masses.dark_fraction(attempt.ratio, self.effective_radius),
            freedom=solution.last_pass.smooth_fit.parameters,
            settings=pipeline.settings.replace(smoothing=solution.last_pass.smoothing),
            status=outcome.status,
            light_error=float(light_residual.light_error),
            units=Units(f"{ratio * masses.luminosity!r} Msun", "1 kpc"),
            stars=masses.light,
            arcsec=self.arcsec,
            field=self.field,
            offsets=found_offsets,
            _ingredients=Ingredients(
                gravity=attempt.gravity,
                of_stars=masses.of_stars,
                finder=library.finder,
                basis=library.light.df,
                weights=solution.x,
                residual=light_residual,
                refit=refit,
                sampler=Sampler(
                    library.light.df,
                    [solution.x],
                    library.finder,
                    self.field,
                    self.effective_radius,
                ),
            ),
        )


def _with_draws(
    trial: Trial,
    outcome: ratios.Outcome,
    trial_of: Callable[[ratios.Outcome, np.random.Generator], Trial],
    count: int,
    rng: np.random.Generator,
) -> Trial:
    """Give a trial its draws. They all share one sample of orbits, which is drawn from their mean."""
    attempt = outcome.attempt
    noise = np.sqrt(max(trial.chi2 / trial.count, 1))  # as the score scales the errors
    draws = []
    for _ in range(count):
        solution = weights.drawn(attempt.solution, attempt.library.losvds.rotating, noise, rng)
        scaling = attempt.scaling * (solution.speed / attempt.solution.speed) ** 2
        drawn = outcome._replace(attempt=attempt._replace(solution=solution, scaling=scaling))
        draws.append(trial_of(drawn, rng))
    sampler = trial._ingredients.sampler
    sampler.weights += [draw._ingredients.weights for draw in draws]
    sharing = [replace(d, _ingredients=d._ingredients._replace(sampler=sampler)) for d in draws]
    return replace(trial, draws=tuple(sharing))


def _first_guess(
    isotropic: Isotropic, mass_factor: float, held: float | None, first_guess: float | None
) -> ratios.Guess:
    """Return the ratio to start from: the one that is `held`, the user's, or an isotropic sphere's."""
    ratio, stellar_share = isotropic.guess(positive(mass_factor, "mass_factor"))
    if held is not None:
        ratio = positive(held, "mass_to_light")
    elif first_guess is not None:
        ratio = isotropic.within_reach(positive(first_guess, "first_guess"))
    else:
        plausibility.require_possible_mass_to_light(isotropic.whole)
    return ratios.Guess(ratio, stellar_share)


def _status(trial: Trial, given: FitSettings, held: bool, too_coarse: list[str]) -> Status:
    """Add the faults of the result to those of the search for its mass-to-light ratio."""
    settled = not trial.status
    status = {"numerics": "; ".join(dict.fromkeys(too_coarse))} if too_coarse else {}
    status |= trial.status
    if trial.light_error > given.light_limit:
        status["light"] = residual.missed_light(trial.light_error)
    status |= plausibility.of_errors(trial.chi2 / trial.count)
    status |= regularisation.status(trial.smoothing, given)
    if settled and not held:
        status |= plausibility.of_mass_to_light(trial.mass_to_light)
    return status


def solar_masses(value: Any, name: str) -> float:
    """Read a mass that is a quantity, text, or a number of solar masses."""
    value = in_solar_masses(value, name)
    if 0 < within(value, name, 0) < 1:
        raise ValueError(f"{name} = {value:g} is in solar masses here; write it as in '1e8 Msun'")
    return float(value)
