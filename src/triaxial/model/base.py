"""What single and composite models have in common."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from triaxial.actions.fudge import SphericalActions
from triaxial.actions.result import Actions, Finder
from triaxial.df.base import DistributionFunction
from triaxial.dimensions import Scales, with_quantities
from triaxial.errors import ConvergenceWarning, warn
from triaxial.model import adaptive, kinematics, shapes
from triaxial.model.averaging import drift
from triaxial.model.extent import extent
from triaxial.model.gravity import Gravity
from triaxial.model.moments import Sums
from triaxial.potential.density_grid import DensityGrid, total_mass
from triaxial.potential.multipole import Multipole
from triaxial.support import progress as waiting
from triaxial.support.arrays import Array, as_radii, as_rows, log_grid, whole, within
from triaxial.support.atomic import PathLike
from triaxial.support.datasets import AXES, variable
from triaxial.support.sources import late
from triaxial.support.threads import by_blocks, serial_blas

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from triaxial.model.model import Model
    from triaxial.units import Units

#: The direction from which the centre is approached. It favours no axis.
_DIAGONAL = np.full(3, 3**-0.5)
#: The radius that stands for the centre, over the inner end of the extent: near enough for the limit.
_CENTRE = 1e-4
#: Two radii, over the inner end of the extent, between which a core's density is constant.
_CUSP_RADII = (0.01, 0.1)
#: A ratio of the densities at those two that is beyond the quadrature's noise, and so marks a cusp.
_CUSP_RATIO = 1.05
#: Radii to a decade of the grid that gives the enclosed mass. An edge needs more than a power law.
_PER_DECADE, _PER_DECADE_WITH_EDGE = 6, 24
#: Angles to a quadrant of that grid. Only the mean over each sphere is needed, so they are few.
_ANGLES = 6


class BaseModel(ABC):
    """Stars in a potential.

    Attributes
    ----------
    finder : action finder
    accuracy : float
        The default accuracy of velocity integrals.
    scale_radius : float
        The model's r₀, which sizes its maps and the window of its twist.
    history : xarray.Dataset or None
        The iterations of the relaxation, if the model came from one.
    units : Units or None
        Those of its potential. With them its calls take quantities, and then return them.
    view : View or None
        That of a model that was fitted to a galaxy.
    """

    finder: Finder
    accuracy: float
    scale_radius: float
    history: xr.Dataset | None
    gravity: Gravity
    view: tuple[float, float, float] | None = None

    @property
    @abstractmethod
    def parts(self) -> dict[str, Model]:
        """The components, by name."""

    @abstractmethod
    def weight(self, found: Actions) -> Array:
        """Return f for stars whose actions have been `found`."""

    @abstractmethod
    def _f(self, stars: Array) -> Array: ...

    @abstractmethod
    def _density(self, points: Array, accuracy: float, for_sums: bool = False) -> Array: ...

    @abstractmethod
    def _sums(self, points: Array, accuracy: float) -> Sums:
        """Return ρ by family, ρ v̄ and ρ <v_i v_j>."""

    @property
    def dfs(self) -> list[DistributionFunction]:
        """The distribution functions of the components."""
        return [part.df for part in self.parts.values()]

    @property
    def rotates(self) -> bool:
        """Whether any stars stream."""
        return any(any(part.rotation) for part in self.parts.values())

    @property
    def potential(self) -> Multipole:
        """The whole potential: the sum of `own_potential`, `external` and the black hole's."""
        return self.finder.potential

    @property
    def scales(self) -> Scales | None:
        """Internal: what its numbers stand for, if that is known."""
        return self.potential.scales

    @property
    def units(self) -> Units | None:
        """What its model units stand for, if that is known."""
        return self.potential.units

    @property
    def own_potential(self) -> Multipole | None:
        """The gravity of the stars, of all components together; None for a tracer."""
        return self.gravity.own and self.gravity.own.marked(self.scales)

    @property
    def external(self) -> tuple[Multipole, ...]:
        """The fixed potentials, apart from the black hole's."""
        return self.gravity.external

    @property
    def black_hole(self) -> float:
        """The mass of the central point."""
        return self.gravity.black_hole

    @property
    def converged(self) -> bool:
        """False if a relaxation was still moving, a match missed its density, or a fit its light or mass."""
        records = [self.history, *(part.residual for part in self.parts.values())]
        return all(record is None or record.attrs["converged"] for record in records)

    @property
    def marks(self) -> dict[str, float]:
        """The attributes that every result of this model carries."""
        return {
            "converged": int(self.converged),
            "scale_radius": self.scale_radius,
            "mass": self.mass,
        }

    @property
    def mass(self) -> float:
        """The mass of the distribution function."""
        return sum(df.mass for df in self.dfs)

    @property
    def averaged(self) -> bool:
        """Whether any component is the time average of its f(J) along orbits."""
        return any(part.average for part in self.parts.values())

    def _state(self) -> str:
        if not self.converged:
            return "NOT converged"
        if self.history is not None:
            return "converged"
        if self.own_potential is None:
            return "tracer"
        residuals = [part.residual for part in self.parts.values()]
        fitted = any(record is not None and "light_error" in record for record in residuals)
        return "fitted" if fitted else "matched"

    @with_quantities("phase_density", xv="stars")
    def f(self, xv: ArrayLike) -> Array:
        """Return the phase-space density at stars `xv` (N, 6), with any rotation. It is 0 if unbound.

        An `averaged` model follows each star's orbit for this, which takes about 0.5 ms of a core.

        Examples
        --------
        >>> tracer.f([[1, 0, 0, 0, 0.3, 0], [1, 0, 0, 0, 9, 0]]) > 0
        array([ True, False])
        """
        stars, single = as_rows(xv, 6, "xv")
        (values,) = by_blocks(lambda rows: [self._f(rows)], stars)
        return values[0] if single else values

    @cached_property
    def extent(self) -> tuple[float, float]:
        """Radii from well inside any core to beyond nearly all the mass."""
        return extent(self.dfs, self.potential)

    @cached_property
    def _gravity_of_density(self) -> Multipole:
        has_edge = any(df.mass_profile.truncated for df in self.dfs)
        radii = log_grid(*self.extent, _PER_DECADE_WITH_EDGE if has_edge else _PER_DECADE)
        is_round = isinstance(self.finder, SphericalActions) and all(
            df.depends_on_total_l for df in self.dfs
        )
        angles = 1 if is_round else _ANGLES
        grid = DensityGrid(radii, angles=angles, l_max=0, scale=self.potential.scale)
        density = self._density(grid.points, self.accuracy, for_sums=not is_round)
        return grid.potential(grid.log(density))

    @property
    def mass_in_density(self) -> float:
        """The integral of the density. Its excess over `mass` measures the error of the fudge."""
        return total_mass(self._gravity_of_density)

    @with_quantities("mass", r="length")
    def enclosed_mass(self, r: ArrayLike) -> Array:
        """Return the mass of the stars inside spheres of radius `r`."""
        return self._gravity_of_density.circular_speed(r) ** 2 * np.asarray(r)

    def radius_holding(self, share: float) -> float:
        """Return the Lagrangian radius: that of the sphere with a `share` of the stars' mass."""
        r = self._gravity_of_density.radial.radii
        inside = np.maximum.accumulate(self.enclosed_mass(r)) / self.mass_in_density
        log_radius = np.interp(within(share, "share", 0, 1), inside, np.log(r))
        return float(np.exp(log_radius))

    @with_quantities("density", x="length")
    def density(self, x: ArrayLike, accuracy: float | None = None) -> Array:
        """Return the density at positions `x` (N, 3). At the centre of a cusp it is infinite.

        `accuracy` overrides the model's own.
        """
        points, single = as_rows(x, 3, "positions", finite=True)

        def evaluate(rows: Array) -> list[Array]:
            moved, centre = self._off_centre(rows)
            values = self._density(moved, self.accuracy if accuracy is None else accuracy)
            if centre.any() and self._cusped:
                values[centre] = np.inf
            return [values]

        (density,) = by_blocks(evaluate, points)
        return density[0] if single else density

    @with_quantities(x="length")
    def moments(self, x: ArrayLike, accuracy: float | None = None) -> xr.Dataset:
        """Return the velocity moments at positions `x` (N, 3).

        The variables are `density`, `family_density`, `mean_velocity`, `second_moment`,
        `dispersion_tensor` (σ²_ij; also called `dispersion`), `sigma` (σ along x, y and z),
        `sigma_r`, `tilt` and `anisotropy` (β). `accuracy` overrides the model's own.
        """
        points, _ = as_rows(x, 3, "positions", finite=True)

        def evaluate(rows: Array) -> kinematics.Moments:
            moved, centre = self._off_centre(rows)
            sums = self._sums(moved, self.accuracy if accuracy is None else accuracy)
            found = kinematics.derive(moved, sums)
            if centre.any() and self._cusped:
                for density in (found.density, found.family_density):
                    density[centre] = np.where(density[centre] > 0, np.inf, 0)
            return found

        moments = kinematics.Moments(*by_blocks(evaluate, points))
        return kinematics.table(points, moments).assign_attrs(self.marks)

    @with_quantities(r="length")
    def axis_ratios(self, r: ArrayLike, accuracy: float | None = None) -> xr.Dataset:
        """Fit ellipses to the contours that pass through (`r`, 0, 0), at a given `accuracy`.

        Returns b/a and c/a as `density_b`, `density_c`, `potential_b` and `potential_c`.
        """
        radii = as_radii(r)
        fields = {
            "density": lambda x: self.density(x, accuracy),
            "potential": lambda x: -self.potential.depth(x),
        }
        ratios = {}
        for name, field in fields.items():
            b, c = shapes.axis_ratios(field, radii, name)
            ratios[f"{name}_b"] = variable("r", b)
            ratios[f"{name}_c"] = variable("r", c)
        return xr.Dataset(ratios, coords={"r": variable("r", radii, "length")}, attrs=self.marks)

    @with_quantities(x="length")
    def adaptive_moments(
        self, x: ArrayLike, tolerance: float = 1e-3, max_evaluations: int = 20_000_000
    ) -> xr.Dataset:
        """Integrate over velocity adaptively at positions `x`, as a slow reference for `moments`.

        Each integral stops at the relative `tolerance`, or after `max_evaluations`. The variables
        are `density`, `second_moment` and the estimated relative `error`. They are those of f(J)
        itself, before any averaging.
        """
        points, _ = as_rows(x, 3, "positions", finite=True)
        points, _ = self._off_centre(points)
        tolerance = within(tolerance, "tolerance", 1e-8, 1)
        max_evaluations = whole(max_evaluations, "max_evaluations", 1, 2**31 - 1)

        def total_f(found: Actions) -> Array:
            return np.sum([df(found) for df in self.dfs], axis=0)

        density = np.empty(len(points))
        second = np.empty((len(points), 3, 3))
        error = np.empty(len(points))
        for i, point in enumerate(points):
            density[i], second[i], error[i] = adaptive.moments_at(
                total_f, self.finder, point, tolerance, max_evaluations
            )
        second /= np.where(density > 0, density, 1)[:, None, None]
        return xr.Dataset(
            {
                "density": variable("point", density, "density"),
                "second_moment": variable("point i j", second, "energy"),
                "error": variable("point", error),
            },
            coords={"i": AXES, "j": AXES, "position": variable("point i", points, "length")},
            attrs=self.marks,
        )

    def sample(self, n: int, seed: int | None = None) -> tuple[Array, Array]:
        """Draw `n` particles of equal mass from f(J), with a random `seed`.

        Returns (n, 6) coordinates and (n,) masses. For a simulation, see `initial_conditions`.
        """
        if not self.converged:
            warn(
                "this model is not converged, and the plain arrays of a sample cannot say so. "
                "The particles of initial_conditions carry the flag",
                ConvergenceWarning,
            )
        return late("model.sampling").sample(self, n, seed)

    @with_quantities(r="length")
    def chaos(
        self,
        r: ArrayLike | None = None,
        n: int = 200,
        seed: int | None = None,
        periods: int = 400,
        progress: bool | None = None,
    ) -> xr.Dataset:
        """Return the shares of the mass on regular, resonant and chaotic orbits, against radius.

        `n` stars, at least 10, within 20% of each radius `r` go through `classify_orbits`, with these
        `periods`. By default eight radii span from 1% to 95% of the mass.
        It takes 10 to 50 ms of a core for each star.

        Returns `share` and `share_error` against `r` and `kind`, and the whole model's `total_share`.
        `f_scatter` is the mean rms of f(J) along four periods of those orbits, over its mean, which shows
        how far each kind is from equilibrium. It is NaN where there are none of a kind.
        """
        return late("chaos.shares").by_radius(self, r, n, seed, periods, progress)

    @with_quantities(r="length")
    @waiting.task("following orbits")
    @serial_blas()
    def drift(
        self,
        r: ArrayLike | None = None,
        periods: float | None = None,
        n: int | None = None,
        seed: int = 0,
    ) -> xr.Dataset:
        """Return how each component would change as its stars move in the model's fixed potential.

        That is the difference between the model and its average along orbits over so many `periods`, by
        default 40. For a model that is already `averaged`, it is the change from doubling its own time,
        and `periods` is refused.
        `n` orbits, by default 6000, measure it for each component, with a random `seed`.

        Returns, against `r` and for a composite `component`, the relative changes `mass_drift` (of the
        mass inside r), `b_drift`, `c_drift` and `pressure_drift` (of ρ σ_r² near r), each with its
        `_error`. `share` is the share of the mass inside r, and `b` and `c` are the axis ratios of that
        mass. The attribute `steady` is 0, with a `ResolutionWarning`, if any drift is over 5% by two
        errors where that share is from 0.05% to 95%.

        Examples
        --------
        >>> sphere = tx.match(tx.profiles.Plummer())
        >>> print(abs(sphere.drift([0.5, 2], n=1000).mass_drift).max().item() < 1e-3)
        True
        """
        count = None if n is None else whole(n, "n", 500, 10**6)
        found = drift.of_parts(self.parts, r, periods, count, seed)
        return found.assign_attrs(self.marks)

    def save(self, path: PathLike) -> None:
        """Write the model to the NetCDF file `path`, which `triaxial.load` reads."""
        late("io.files").save(self, path)

    def plot(self, units: Units | None = None) -> Figure:
        """Return a Matplotlib figure with an overview, in physical `units` if it has any or is given them."""
        return late("plot.overview").overview(self, units or self.units)

    def _off_centre(self, points: Array) -> tuple[Array, Array]:
        """Replace the origin by a point so near that it gives the limit; also tell which rows those are."""
        centre = np.count_nonzero(points, axis=1) == 0
        if centre.any():
            points = np.where(centre[:, None], _CENTRE * self.extent[0] * _DIAGONAL, points)
        return points, centre

    @cached_property
    def _cusped(self) -> bool:
        points = np.outer(_CUSP_RADII, self.extent[0] * _DIAGONAL)
        inner, outer = self._density(points, self.accuracy)
        return bool(inner > _CUSP_RATIO * outer)


def dynamical_time(model: BaseModel, share: float = 0.5) -> float:
    """Return r/v_c at the Lagrangian radius of a `share` of the mass."""
    r = model.radius_holding(share)
    return float(r / model.potential.circular_speed(r))
