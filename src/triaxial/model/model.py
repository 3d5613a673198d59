"""One distribution function in a potential."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from triaxial.actions.fudge import StaeckelFudge
from triaxial.actions.result import Finder
from triaxial.arrays import Array, as_rows, whole, within
from triaxial.datasets import AXES, variable
from triaxial.df.base import DistributionFunction, as_df
from triaxial.errors import ResolutionWarning, warn
from triaxial.model import any_finder, moments, sampling
from triaxial.model.base import BaseModel
from triaxial.model.quadrature import VelocityRule
from triaxial.potential.multipole import Multipole


class Model(BaseModel):
    """A distribution function in the potential of an action finder.

    `relax` returns one that is self-consistent. Built directly, it is a tracer.

    Parameters
    ----------
    df : distribution function
    finder : StaeckelFudge, SphericalActions or GeneratingFunction
    accuracy : float
        Multiplies the number of velocity nodes along each dimension.
    rotation : (float, float)
        See `rotating`.
    """

    def __init__(
        self,
        df: DistributionFunction | Callable[..., Any],
        finder: Finder,
        accuracy: float = 1.0,
        rotation: tuple[float, float] = (0.0, 0.0),
        history: xr.Dataset | None = None,
    ) -> None:
        if not isinstance(getattr(finder, "potential", None), Multipole):
            raise TypeError(
                "finder must be an action finder such as StaeckelFudge(potential), not "
                f"{type(finder).__name__}"
            )
        self.df, self.finder, self.history = as_df(df), finder, history
        self.accuracy = VelocityRule(accuracy).accuracy
        self.rotation = (
            within(rotation[0], "short_axis", -1, 1),
            within(rotation[1], "long_axis", -1, 1),
        )

    def __repr__(self) -> str:
        state = (
            "tracer" if self.history is None else "converged" if self.converged else "NOT converged"
        )
        return f"Model({self.df!r}, {state})"

    @property
    def dfs(self) -> list[DistributionFunction]:
        """The distribution function, in a list."""
        return [self.df]

    @property
    def rotates(self) -> bool:
        """Whether any stars stream."""
        return any(self.rotation)

    def rotating(self, short_axis: float = 0.0, long_axis: float = 0.0) -> Model:
        """Return this model with streaming: f is multiplied by 1 ± k for tubes of either sense.

        `short_axis` is k for the tubes about z, and `long_axis` for those about x. Each is from -1
        to 1, and 1 sends every such tube round in the positive sense. Boxes do not stream. The
        density and the second moments are unchanged.
        """
        flattening = abs(self.potential.axis_depths(np.geomspace(*self.extent, 30))).max()
        if (short_axis or long_axis) and 1e-8 < flattening < 1e-3:
            warn(
                "the potential is so nearly round that its axes are ill-defined: for rotation "
                "about z, relax with symmetry='spherical'",
                ResolutionWarning,
            )
        return Model(self.df, self.finder, self.accuracy, (short_axis, long_axis), self.history)

    def adaptive_moments(
        self, x: ArrayLike, tolerance: float = 1e-3, max_evaluations: int = 20_000_000
    ) -> xr.Dataset:
        """Integrate over velocity adaptively, as a slow reference for `moments`.

        Returns `density`, `second_moment` and the estimated relative `error`.
        """
        points, _ = self._off_centre(as_rows(x, 3, "positions", finite=True)[0])
        limits = (
            within(tolerance, "tolerance", 1e-8, 1),
            whole(max_evaluations, "max_evaluations", 1, 2**31 - 1),
        )
        density, second, error = (
            np.empty(len(points)),
            np.empty((len(points), 3, 3)),
            np.empty(len(points)),
        )
        for i, point in enumerate(points):
            density[i], second[i], error[i] = any_finder.adaptive(
                self.df, self.finder, point, *limits
            )
        second /= np.where(density > 0, density, 1)[:, None, None]
        return xr.Dataset(
            {
                "density": variable("point", density, "density"),
                "second_moment": variable("point i j", second, "energy"),
                "error": variable("point", error),
            },
            coords={"i": AXES, "j": AXES, "position": variable("point i", points, "length")},
        )

    def _density(self, points: Array, accuracy: float) -> Array:
        if isinstance(self.finder, StaeckelFudge):
            return moments.density(self.df, self.finder, points, VelocityRule(accuracy))
        return self._sums(points, accuracy)[0].sum(axis=1)

    def _sums(self, points: Array, accuracy: float) -> tuple[Array, Array, Array]:
        if isinstance(self.finder, StaeckelFudge):
            sums = moments.sums(self.df, self.finder, points, VelocityRule(accuracy))
        else:
            sums = any_finder.sums(self.df, self.finder, points, VelocityRule(accuracy))
        return sums.families, np.einsum("k,nki->ni", self.rotation, sums.streaming), sums.second

    def _draw(self, n: int, rng: np.random.Generator, pool: sampling.Pool) -> None:
        sampling.draw(self.df, self.finder, self.rotation, n, rng, pool)
