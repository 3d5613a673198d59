"""The fit in one potential: settings → potential → response → weights.

`mass_to_light` repeats it until the stars have the right mass beside the halo and the hole, and
`Galaxy.fit` turns the last attempt into a `Trial`.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

from triaxial.actions.fudge import SphericalActions, StaeckelFudge
from triaxial.basis.finder import finder_for
from triaxial.fit import library, regularisation, weights
from triaxial.fit.layout import Layout
from triaxial.fit.masses import Masses
from triaxial.fit.observations import Observations
from triaxial.fit.settings import FitSettings
from triaxial.fit.view import View
from triaxial.model.gravity import Gravity
from triaxial.observe.sight import SkyGrid

#: If the light by the fit's velocity rule and by a finer one differ by this (rms), the fit gets this
#: accuracy. In a deep halo stars are cold, and f can otherwise hide light between the rule's nodes.
_RULE_ERROR, _FINE_ACCURACY = 0.025, 2.25


class Attempt(NamedTuple):
    """The fit in one potential."""

    ratio: float  # of mass to light, in that potential
    gravity: Gravity
    library: library.Library
    solution: weights.Solution
    scaling: float  # the factor on all its masses that the data prefer


@dataclass(frozen=True)
class Pipeline:
    """All that stays the same while the mass-to-light ratio is sought."""

    settings: FitSettings
    data: Observations
    masses: Masses
    view: View
    arcsec: float  # in kpc
    position_angle: float | None
    layout: Layout

    def attempt(
        self,
        ratio: float,
        earlier: Attempt | None,
        free: bool = True,
        speed: float | None = None,
    ) -> Attempt:
        """Fit at one mass-to-light `ratio`, with a factor on all masses that is `free` or held at 1.

        `speed` is the expected scale of velocity, if it is not the ratio's. An `earlier` attempt in a
        similar potential gives the first weights and the smoothing.
        """
        masses, data = self.masses, self.data
        speed = speed or masses.speed(ratio)

        gravity = masses.gravity(ratio)
        responses = library.build(
            masses.target,
            self._finder(gravity),
            axes=self.view.axes,
            sky=self._sky_in_kpc,
            to_bins=data.to_bins(data.sky(self.layout.angles), self.position_angle),
            k=data.frequencies * speed,
            layout=self.layout,
            averaged=bool(self.settings.averaged),
            core=self._core,
        )
        first = earlier.solution._replace(warm_start=None) if earlier else None
        solution = self._solve(responses, speed, free, first)
        scaling = (solution.speed / masses.speed(ratio)) ** 2
        return Attempt(ratio, gravity, responses, solution, scaling)

    def without_scaling(self, attempt: Attempt) -> Attempt:
        """Solve again in the same library, with the factor on all masses held at 1."""
        speed = self.masses.speed(attempt.ratio)
        solution = self._solve(attempt.library, speed, free=False, earlier=attempt.solution)
        return attempt._replace(solution=solution, scaling=1.0)

    def with_enough_knots(self, ratio: float) -> "Pipeline":
        """Add knots if the settings ask for them, or if they leave it open and the light needs them."""
        extra = self.settings.extra_knots
        if extra is None:
            target = self.masses.target
            # More knots help with a lumpy light, and not with the core around a hole.
            finder = finder_for(replace(self.masses.gravity(ratio), black_hole=0.0), [target])
            light = library.light_alone(target, finder, self._sky_in_kpc, self.layout, self._core)
            extra = regularisation.needs_more_knots(light, self.settings)
        knots = self.layout.knots * (regularisation.MORE_KNOTS if extra else 1)
        return replace(
            self,
            settings=self.settings.replace(extra_knots=extra),
            layout=self.layout._replace(knots=knots),
        )

    def refined_for(self, attempt: Attempt) -> "Pipeline | None":
        """Return a pipeline with a finer velocity rule, if this one gave the `attempt` a wrong light."""
        light, x = attempt.library.light, attempt.solution.x
        if light.rms(attempt.library.true_light_errors(x) - light.errors(x)) < _RULE_ERROR:
            return None
        return replace(self, layout=self.layout._replace(light_accuracy=_FINE_ACCURACY))

    def _finder(self, gravity: Gravity) -> StaeckelFudge:
        finder = finder_for(gravity, [self.masses.target])
        if isinstance(finder, SphericalActions) or self.settings.foci_factor == 1:
            return finder
        return StaeckelFudge(finder.potential, finder.foci.times(self.settings.foci_factor))

    @property
    def _core(self) -> float:
        return self.data.unresolved * self.arcsec

    @property
    def _sky_in_kpc(self) -> SkyGrid:
        sky = self.data.sky(self.layout.angles)
        return SkyGrid(sky.radii * self.arcsec, sky.azimuths)

    def _solve(
        self, responses: library.Library, speed: float, free: bool, earlier: weights.Solution | None
    ) -> weights.Solution:
        return weights.solve(
            responses,
            self.data.measures,
            self.settings,
            speed=speed,
            free_speed=free,
            earlier=earlier,
        )
