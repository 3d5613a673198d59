"""Rotation: f is multiplied by 1 ± k for tubes of either sense, and k may depend on the actions.

A user's k(J) is tabulated at once. The model then holds no code, and can be saved.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import map_coordinates

from triaxial.actions.result import Family
from triaxial.df.base import DistributionFunction, takes_three
from triaxial.df.coordinates import from_coordinates, to_coordinates
from triaxial.errors import ResolutionWarning, warn
from triaxial.support.arrays import Array, plain, within

_NODES = (641, 33, 33)


@dataclass(frozen=True, eq=False, repr=False)
class Bias:
    """k on an even grid in the coordinates of `df.coordinates`, with ln S from `low` to `high`."""

    low: float
    high: float
    values: Array

    @classmethod
    def tabulate(
        cls,
        function: Callable[..., Any],
        df: DistributionFunction,
        name: str,
        nodes: tuple[int, ...] = _NODES,
    ) -> "Bias":
        """Tabulate k(J) over the actions that `df` fills, and check the table between its nodes."""
        low, high = np.log(
            [df.mass_profile.quantile(q) * df.scale_action for q in (1e-7, 1 - 1e-5)]
        )

        def evaluate(unit: Array) -> Array:
            J = from_coordinates(low + (high - low) * unit[0], unit[1], unit[2])
            k = plain(function(*J) if takes_three(function) else function(J.T), name)
            if k.shape != J.shape[1:] or not np.all(abs(k) <= 1 + 1e-12):
                raise ValueError(f"{name} must give one number from -1 to 1 for each star")
            return np.clip(k, -1, 1)

        grid = np.meshgrid(*(np.linspace(1e-9, 1 - 1e-9, n) for n in nodes), indexing="ij")
        values = evaluate(np.reshape(grid, (3, -1))).reshape(nodes)
        for axis in range(3):
            if np.ptp(values, axis=axis).max() < 1e-9:
                values = values.take([0], axis)
        table, unit = cls(low, high, values), np.random.default_rng(0).random((3, 4000))
        probes = from_coordinates(low + (high - low) * unit[0], unit[1], unit[2]).T
        if (error := abs(table(probes) - evaluate(unit)).mean()) > 0.03:
            warn(
                f"{name} varies too fast to tabulate: its mean error is {error:.2f}",
                ResolutionWarning,
            )
        return table

    def __call__(self, J: Array) -> Array:
        """Return k at actions (..., 3)."""
        log_sum, a, b = to_coordinates(*np.moveaxis(np.nan_to_num(J), -1, 0))
        unit = (log_sum - self.low) / (self.high - self.low), a, b
        place = [np.atleast_1d(u) * (n - 1) for u, n in zip(unit, self.values.shape, strict=True)]
        return map_coordinates(self.values, place, order=1, mode="nearest").reshape(J.shape[:-1])

    def __repr__(self) -> str:
        return f"k(J) from {self.values.min():.2g} to {self.values.max():.2g}"


class Streaming(NamedTuple):
    """k for the tubes about the short axis, and for those about the long axis."""

    short_axis: float | Bias
    long_axis: float | Bias

    @classmethod
    def of(cls, given: Any, df: DistributionFunction) -> "Streaming":
        """Check a pair of numbers or functions."""
        return cls(
            *(
                k
                if isinstance(k, Bias)
                else Bias.tabulate(k, df, name)
                if callable(k)
                else within(k, name, -1, 1)
                for k, name in zip(given, cls._fields, strict=True)
            )
        )

    @property
    def constant(self) -> bool:
        """Whether neither k depends on the actions."""
        return not any(isinstance(k, Bias) for k in self)

    def bias(self, J: Array, family: Array) -> Array:
        """Return k for stars with actions (..., 3) = (J_r, J_φ, J_θ); 0 for boxes."""
        out = np.zeros(np.shape(family))
        tubes = (family == Family.SHORT_AXIS_TUBE, family > Family.SHORT_AXIS_TUBE)
        for k, chosen in zip(self, tubes, strict=True):
            out[chosen] = k(J[chosen]) if isinstance(k, Bias) else k
        return out
