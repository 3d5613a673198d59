"""What single and composite models have in common."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from triaxial.actions.result import Finder
from triaxial.arrays import Array, as_radii, as_rows, log_grid, whole
from triaxial.atomic import PathLike
from triaxial.datasets import variable
from triaxial.df.base import DistributionFunction
from triaxial.model import kinematics, sampling, shapes
from triaxial.model.extent import extent
from triaxial.potential.density_grid import DensityGrid, total_mass
from triaxial.potential.multipole import Multipole
from triaxial.threads import by_blocks

_DIAGONAL = np.full(3, 3**-0.5)


class BaseModel(ABC):
    """Stars in a potential.

    Attributes
    ----------
    finder : action finder
    accuracy : float
        The default accuracy of velocity integrals.
    history : xarray.Dataset or None
        The iterations of the relaxation; None for a tracer.
    """

    finder: Finder
    accuracy: float
    history: xr.Dataset | None

    @property
    @abstractmethod
    def dfs(self) -> list[DistributionFunction]:
        """The distribution functions."""

    @abstractmethod
    def _density(self, points: Array, accuracy: float) -> Array: ...

    @abstractmethod
    def _sums(self, points: Array, accuracy: float) -> tuple[Array, Array, Array]:
        """Return ρ by family, ρ v̄ and ρ <v_i v_j>."""

    @abstractmethod
    def _draw(self, n: int, rng: np.random.Generator, pool: sampling.Pool) -> None:
        """Add `n` stars to `pool`."""

    @property
    @abstractmethod
    def rotates(self) -> bool:
        """Whether any stars stream."""

    @property
    def potential(self) -> Multipole:
        """The whole potential, with any fixed parts."""
        return self.finder.potential

    @property
    def converged(self) -> bool:
        """False if the relaxation stopped while the model was still moving."""
        return self.history is None or bool(self.history.attrs["converged"])

    @property
    def mass(self) -> float:
        """The mass of the distribution function."""
        return sum(df.mass for df in self.dfs)

    @cached_property
    def extent(self) -> tuple[float, float]:
        """Radii from well inside any core to beyond nearly all the mass."""
        return extent(self.dfs, self.potential)

    @cached_property
    def mass_in_density(self) -> float:
        """The integral of the density. Its excess over `mass` measures the error of the fudge."""
        grid = DensityGrid(log_grid(*self.extent, 6), 6, 0, self.potential.scale)
        return total_mass(grid.potential(grid.log(self.density(grid.points))))

    def density(self, x: ArrayLike, accuracy: float | None = None) -> Array:
        """Return the density at positions (N, 3). At the centre of a cusp it is infinite."""
        points, single = as_rows(x, 3, "positions", finite=True)

        def evaluate(rows: Array) -> list[Array]:
            moved, centre = self._off_centre(rows)
            values = self._density(moved, self.accuracy if accuracy is None else accuracy)
            if centre.any() and self._cusped:
                values[centre] = np.inf
            return [values]

        (density,) = by_blocks(evaluate, points)
        return density[0] if single else density

    def moments(self, x: ArrayLike, accuracy: float | None = None) -> xr.Dataset:
        """Return the velocity moments at positions (N, 3).

        The variables are `density`, `family_density`, `mean_velocity`, `second_moment`,
        `dispersion` (the tensor σ²), `tilt` and `anisotropy` (β).
        """
        points, _ = as_rows(x, 3, "positions", finite=True)

        def evaluate(rows: Array) -> list[Array]:
            moved, centre = self._off_centre(rows)
            sums = self._sums(moved, self.accuracy if accuracy is None else accuracy)
            columns = kinematics.derive(moved, *sums)
            if centre.any() and self._cusped:
                for density in columns[:2]:  # in all, and by family
                    density[centre] = np.where(density[centre] > 0, np.inf, 0)
            return columns

        return kinematics.table(points, by_blocks(evaluate, points))

    def axis_ratios(self, r: ArrayLike, accuracy: float | None = None) -> xr.Dataset:
        """Fit ellipses to the contours that pass through (r, 0, 0).

        Returns b/a and c/a as `density_b`, `density_c`, `potential_b` and `potential_c`.
        """
        radii = as_radii(r)
        fields = {
            "density": lambda x: self.density(x, accuracy),
            "potential": lambda x: -self.potential.depth(x),
        }
        ratios = {
            f"{name}_{axis}": variable("r", ratio)
            for name, field in fields.items()
            for axis, ratio in zip(
                "bc",
                shapes.axis_ratios(field, radii, name) if len(radii) else (radii, radii),
                strict=True,
            )
        }
        return xr.Dataset(ratios, coords={"r": variable("r", radii, "length")})

    def sample(self, n: int, seed: int | None = None) -> tuple[Array, Array]:
        """Draw `n` particles of equal mass from f(J); return (n, 6) coordinates and (n,) masses."""
        n = whole(n, "n", 0, 10**9)
        pool = sampling.Pool()
        if n:
            self._draw(n, np.random.default_rng(seed), pool)
        return pool.stars, np.full(n, self.mass / max(n, 1))

    def save(self, path: PathLike) -> None:
        """Write the model to a NetCDF file, which `triaxial.load` reads."""
        from triaxial.io.files import save

        save(self, path)

    def _off_centre(self, points: Array) -> tuple[Array, Array]:
        """Replace the origin by a point so near that it gives the limit."""
        centre = np.count_nonzero(points, axis=1) == 0
        if centre.any():
            points = np.where(centre[:, None], 1e-4 * self.extent[0] * _DIAGONAL, points)
        return points, centre

    @cached_property
    def _cusped(self) -> bool:
        inner, outer = self._density(
            np.outer([0.01, 0.1], self.extent[0] * _DIAGONAL), self.accuracy
        )
        return bool(inner > 1.05 * outer)
