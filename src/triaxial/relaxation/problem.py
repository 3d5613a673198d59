"""What a relaxation works on: its grid, its first guess, and the maps from Φ to ρ and back."""

import operator
from collections.abc import Iterator, Sequence
from functools import reduce
from typing import Any

import numpy as np

from triaxial.actions.foci import Foci
from triaxial.actions.fudge import SphericalActions, StaeckelFudge
from triaxial.df.base import DistributionFunction
from triaxial.model import calibration
from triaxial.model.extent import extent, lagrangian_radius
from triaxial.model.gravity import Gravity
from triaxial.potential.density_grid import DensityGrid
from triaxial.potential.expansion import PER_DECADE, of_smooth_potential
from triaxial.potential.formulas import hernquist_potential, isochrone_potential
from triaxial.potential.multipole import Multipole, as_multipole
from triaxial.relaxation.settings import Settings
from triaxial.support.arrays import Array, log_grid, positive

#: Radii to a decade. Each costs a velocity integral in every direction, and ln ρ is smooth.
_RADII_PER_DECADE = 6
#: A truncated model has a sharp edge, which needs closer radii.
_RADII_PER_DECADE_IF_TRUNCATED = 18
#: The fewest angles to a quadrant, since ln ρ has finer structure than a potential of low l_max.
_FEWEST_ANGLES = 4
#: Far from the end, a velocity rule of this accuracy does as well and is six times cheaper.
_ROUGH_ACCURACY = 0.5
#: Changes count for less beyond this factor from the half-mass radii. There is next to no mass
#: there, and the quadrature is at its worst.
_FULL_WEIGHT_RANGE = 50
#: A sphere is cheap, so its velocity rule is checked with at least this weight over the whole grid.
_LEAST_WEIGHT_IN_SPHERE = 0.2

#: The first guess has the DF's own scale radius if its size, in those radii, is within this range.
_PLAUSIBLE_SIZES = 0.1, 30
#: The range of its table, in its own radii. Beyond that it is as good as a power law.
_GUESS_RANGE = 1e-4, 1e6
#: The order and the angles of its expansion, which are ample for so slight a flattening.
_GUESS_L_MAX, _GUESS_ANGLES = 8, 7


def first_guess(df: DistributionFunction, b: float = 0.98, c: float = 0.95) -> Multipole:
    """Return a slightly flattened cusp or core, as suits the distribution function."""
    profile = hernquist_potential if df.mass_profile.cusped else isochrone_potential
    # An orbit's size goes as the square of its actions, so the median action gives the model's size.
    size = df.mass_profile.quantile(0.5) ** 2 / 2
    smallest, largest = _PLAUSIBLE_SIZES
    radius = df.scale_radius if smallest < size < largest else df.scale_radius * size

    low, high = _GUESS_RANGE
    radii = log_grid(radius * low, radius * high, PER_DECADE)
    formula = profile(df.mass, radius, b, c)
    radii, values, slopes = of_smooth_potential(formula, radii, _GUESS_L_MAX, _GUESS_ANGLES)
    return Multipole(radii, values, slopes, radius)


def _along_x(foci: Foci) -> Foci:
    """Exchange x and y at each energy at which y is the longer."""
    delta1_squared = abs(foci.delta1_squared)
    delta2_squared = foci.delta2_squared + np.minimum(foci.delta1_squared, 0)
    return Foci(foci.energy, delta1_squared, delta2_squared, foci.rule)


class Problem:
    """Distribution functions, and the fixed potentials around them.

    Attributes
    ----------
    fixed : list of Multipole
        The external potentials, and that of the black hole.
    start : Multipole
        The first guess at the whole potential.
    has_axes : bool
        Whether a DF tells J_φ from J_θ, and so needs the axes in the order x ≥ y ≥ z.
    rough : bool
        Whether `density` still uses the rough velocity rule.
    """

    def __init__(
        self,
        dfs: Sequence[DistributionFunction],
        settings: Settings,
        surroundings: Gravity | None = None,
        start: Any = None,
        scale_radius: float | None = None,
    ) -> None:
        self.dfs = list(dfs)
        self.settings = settings
        self.spherical = settings.symmetry == "spherical"
        self.has_axes = not all(df.depends_on_total_l for df in dfs)
        surroundings = surroundings or Gravity()
        self.surroundings = surroundings.spherical() if self.spherical else surroundings
        self.scale_radius = self._scale_radius(scale_radius)

        guesses = sorted(map(first_guess, dfs), key=lambda guess: guess.scale)
        self.fixed = self.surroundings.fixed(guesses[0].scale)
        guess = reduce(operator.add, [*guesses, *self.fixed])
        self.start = guess if start is None else as_multipole(start)
        if self.spherical:
            self.start = self.start.monopole()

        self.grid = self._grid(guess)
        self._half_mass_radii = [lagrangian_radius(df, guess, 0.5) for df in dfs]
        self.rough = settings.accelerate and start is None and settings.stop == "shape"
        self._calibrations = [calibration.Calibration.default()] * len(dfs)

    def _scale_radius(self, given: float | None) -> float:
        if given is not None:
            return positive(given, "scale_radius")
        if len(self.dfs) == 1 and not self.surroundings.external:
            return self.dfs[0].scale_radius  # alone, it really has this size
        return min(df.nominal_radius for df in self.dfs)

    def _grid(self, guess: Multipole) -> DensityGrid:
        settings = self.settings
        if self.spherical and not self.has_axes:
            angles = 1
        else:
            angles = settings.n_angles or max(settings.l_max // 2 + 2, _FEWEST_ANGLES)
        l_max = 0 if self.spherical else settings.l_max
        return DensityGrid(self._radii(guess), angles, l_max, guess.scale)

    def _radii(self, guess: Multipole) -> Array:
        settings = self.settings
        low, high = extent(self.dfs, guess)
        low, high = settings.r_min or low, settings.r_max or high
        if low >= high:
            raise ValueError(f"r_max ({high:g}) must exceed r_min ({low:g})")
        if settings.n_radii:
            return np.geomspace(low, high, settings.n_radii)
        if any(df.mass_profile.truncated for df in self.dfs):
            return log_grid(low, high, _RADII_PER_DECADE_IF_TRUNCATED)
        return log_grid(low, high, _RADII_PER_DECADE)

    def weight(self, r: Array) -> Array:
        """Return how much an error or a change counts at each radius."""
        inner, outer = min(self._half_mass_radii), max(self._half_mass_radii)
        nearness = np.minimum(r / inner, outer / r)
        return np.minimum(_FULL_WEIGHT_RANGE * nearness, 1)

    def finder(
        self,
        potential: Multipole,
        foci: Foci | None = None,
        steered: bool = False,
        everywhere: bool = False,
    ) -> StaeckelFudge:
        """Φ → J: return an action finder for stars on the grid, or `everywhere`.

        If `steered`, all its boxes lie along x.
        """
        if self.spherical:
            return SphericalActions(potential)
        r_min = 0.0 if everywhere else self.grid.radii[0]
        foci = foci or Foci.from_potential(potential, self.settings.foci, self.scale_radius, r_min)
        return StaeckelFudge(potential, _along_x(foci) if steered else foci)

    def density(self, finder: StaeckelFudge, points: Array, factors: Sequence[Array] = ()) -> Array:
        """J → ρ: return the total density of all components, each times any of these `factors`."""
        accuracy = self.settings.accuracy
        if self.rough:
            accuracy = min(accuracy, _ROUGH_ACCURACY)
        each = [
            calibration.density(df, finder, points, accuracy, rule)
            for df, rule in zip(self.dfs, self._calibrations, strict=True)
        ]
        return np.sum(np.multiply(each, factors or 1), axis=0)

    def with_fixed(self, own: Multipole) -> Multipole:
        """Add the fixed potentials to that of the stars."""
        return reduce(operator.add, self.fixed, own)

    def calibrate(self, potential: Multipole) -> bool:
        """Check the velocity rule in a potential near the final one; tell if it changed."""
        finder = self.finder(potential)
        least = _LEAST_WEIGHT_IN_SPHERE if self.spherical else 0.0

        def weight(r: Array) -> Array:
            return np.maximum(self.weight(r), least)

        self._calibrations = [calibration.calibrate(df, finder, weight) for df in self.dfs]
        return any(rule.levels.any() for rule in self._calibrations)

    def fingerprint(self) -> Iterator[Array | str]:
        """Yield all that identifies this problem."""
        yield str(self.settings)
        yield self.grid.radii
        yield np.array(self.scale_radius)
        # A DF may be any function, so it is known by its values at scattered actions.
        probes = np.random.default_rng(0).lognormal(0, 2, (64, 3))
        for df in self.dfs:
            yield df(probes * df.scale_action)
        for potential in (self.start, *self.fixed):
            yield potential.radial.values
