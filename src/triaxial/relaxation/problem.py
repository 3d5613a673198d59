"""What a relaxation works on: its grid, its first guess, and the maps from Φ to ρ and back."""

import operator
from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np

from triaxial.actions.foci import Foci
from triaxial.actions.fudge import SphericalActions, StaeckelFudge
from triaxial.df.base import DistributionFunction
from triaxial.model import calibration
from triaxial.model.extent import extent, radius_holding
from triaxial.model.gravity import Gravity
from triaxial.potential.density_grid import DensityGrid
from triaxial.potential.expansion import PER_DECADE, of_smooth_potential
from triaxial.potential.formulas import hernquist_potential, isochrone_potential
from triaxial.potential.multipole import Multipole, as_multipole
from triaxial.relaxation.settings import Settings
from triaxial.support.arrays import Array, log_grid, positive

_RADII_PER_DECADE = 6
_ROUGH = 0.5
#: Changes count for less beyond this factor from the half-mass radii. There is next to no mass
#: there, and the quadrature is at its worst.
_WATCHED = 50


def first_guess(df: DistributionFunction, b: float = 0.98, c: float = 0.95) -> Multipole:
    """Return a slightly flattened cusp or core, as suits the distribution function."""
    profile = hernquist_potential if df.mass_profile.cusped else isochrone_potential
    size = df.mass_profile.quantile(0.5) ** 2 / 2
    radius = df.scale_radius * (1.0 if 0.1 < size < 30 else size)
    radii = log_grid(radius * 1e-4, radius * 1e6, PER_DECADE)
    table = of_smooth_potential(profile(df.mass, radius, b, c), radii, 8, 7)
    return Multipole(table[0], table[1], table[2], radius)


def _along_x(foci: Foci) -> Foci:
    """Exchange x and y at each energy at which y is the longer."""
    a, b = foci.delta1_squared, foci.delta2_squared
    return Foci(foci.energy, abs(a), b + np.minimum(a, 0), foci.rule)


class Problem:
    """Distribution functions, and the fixed potentials around them."""

    def __init__(
        self,
        dfs: Sequence[DistributionFunction],
        settings: Settings,
        surroundings: Gravity | None = None,
        start: Any = None,
        scale_radius: float | None = None,
    ) -> None:
        self.dfs, self.settings = list(dfs), settings
        self.spherical = settings.symmetry == "spherical"
        surroundings = surroundings or Gravity()
        self.surroundings = surroundings.spherical() if self.spherical else surroundings
        if scale_radius is not None:
            self.scale_radius = positive(scale_radius, "scale_radius")
        elif len(dfs) == 1 and not surroundings.external:
            self.scale_radius = dfs[0].scale_radius  # alone, it really has this size
        else:
            self.scale_radius = min(df.nominal_radius for df in dfs)
        guesses = sorted(map(first_guess, dfs), key=lambda guess: guess.scale)
        self.fixed = self.surroundings.fixed(guesses[0].scale)
        guess = reduce(operator.add, [*guesses, *self.fixed])
        self.start = guess if start is None else as_multipole(start)
        if self.spherical:
            self.start = self.start.monopole()
        self.has_axes = not all(df.depends_on_total_l for df in dfs)
        self.grid = self._grid(guess)
        self._middle = [radius_holding(df, guess, 0.5) for df in dfs]
        #: Far from the end, a rough velocity rule does as well and is six times cheaper.
        self.rough = settings.accelerate and start is None and settings.stop == "shape"
        self._calibrations = [calibration.Calibration.default()] * len(dfs)

    def _grid(self, guess: Multipole) -> DensityGrid:
        settings = self.settings
        low, high = extent(self.dfs, guess)
        low, high = settings.r_min or low, settings.r_max or high
        if low >= high:
            raise ValueError(f"r_max ({high:g}) must exceed r_min ({low:g})")
        edged = any(df.mass_profile.truncated for df in self.dfs)
        radii = log_grid(low, high, _RADII_PER_DECADE * (3 if edged else 1))
        if settings.n_radii:
            radii = np.geomspace(low, high, settings.n_radii)
        angles = settings.n_angles or max(settings.l_max // 2 + 2, 4)
        if self.spherical and not self.has_axes:
            angles = 1
        return DensityGrid(radii, angles, 0 if self.spherical else settings.l_max, guess.scale)

    def weight(self, r: Array) -> Array:
        """Return how much an error or a change counts at each radius."""
        return np.minimum(_WATCHED * np.minimum(r / min(self._middle), max(self._middle) / r), 1)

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

    def density(self, finder: StaeckelFudge, points: Array) -> Array:
        """J → ρ: return the total density of all components."""
        accuracy = min(self.settings.accuracy, _ROUGH) if self.rough else self.settings.accuracy
        return sum(  # type: ignore[return-value]
            calibration.density(df, finder, points, accuracy, rule)
            for df, rule in zip(self.dfs, self._calibrations, strict=True)
        )

    def with_fixed(self, own: Multipole) -> Multipole:
        """Add the fixed potentials to that of the stars."""
        return reduce(operator.add, self.fixed, own)

    def calibrate(self, potential: Multipole) -> bool:
        """Check the velocity rule in a potential near the final one; tell if it had to be refined."""
        finder = self.finder(potential)
        # A sphere is cheap, so its whole grid is checked nearly as closely as its middle.
        least = 0.2 if self.spherical else 0.0
        self._calibrations = [
            calibration.calibrate(df, finder, lambda r: np.maximum(self.weight(r), least))
            for df in self.dfs
        ]
        return any(rule.levels.any() for rule in self._calibrations)

    def fingerprint(self) -> list[Array]:
        """List arrays that tell this problem from any other."""
        probes = np.random.default_rng(0).lognormal(0, 2, (64, 3))
        arrays = [self.grid.radii, np.array(self.scale_radius)]
        arrays += [df(probes * df.scale_action) for df in self.dfs]
        return arrays + [part.radial.values for part in (self.start, *self.fixed)]
