"""Rotation: f is multiplied by 1 ± k for tubes of either sense, and k may depend on the actions.

A user's k(J) is tabulated at once. The model then holds no code, and can be saved.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy.ndimage import map_coordinates

from triaxial.actions.result import Actions, Family
from triaxial.df.base import DistributionFunction, takes_three
from triaxial.df.coordinates import from_coordinates, to_coordinates
from triaxial.errors import ResolutionWarning, warn
from triaxial.support.arrays import Array, plain, within

#: Nodes in ln S, a and b. Most go to ln S, which spans many decades. More would enlarge saved files.
_NODES = (641, 33, 33)
#: The table runs between these quantiles of the mass in S. The few stars beyond take its end values.
_QUANTILES = (1e-7, 1 - 1e-5)
#: The nodes stay this far inside the ends of each coordinate, so that no action is exactly 0.
_INSET = 1e-9
#: A user's |k| may pass 1 by this much, which is rounding.
_ROUNDING = 1e-12
#: Along a coordinate in which k varies by less than this, the table keeps only one node.
_CONSTANT = 1e-9
#: The number of random actions at which the table is checked, and the mean error that brings a warning.
_PROBES, _WARNING_ERROR = 4000, 0.03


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
        low, high = np.log([df.mass_profile.quantile(q) * df.scale_action for q in _QUANTILES])

        def actions(unit: Array) -> Array:
            """Return the actions (3, N) at points (3, N) of the unit cube."""
            size, a, b = unit
            return from_coordinates(low + (high - low) * size, a, b)

        def evaluate(J: Array) -> Array:
            k = plain(function(*J) if takes_three(function) else function(J.T), name)
            if k.shape != J.shape[1:] or not np.all(abs(k) <= 1 + _ROUNDING):
                raise ValueError(f"{name} must give one number from -1 to 1 for each star")
            return np.clip(k, -1, 1)

        axes = [np.linspace(_INSET, 1 - _INSET, count) for count in nodes]
        grid = np.reshape(np.meshgrid(*axes, indexing="ij"), (3, -1))
        values = evaluate(actions(grid)).reshape(nodes)
        for axis in range(3):
            if np.ptp(values, axis=axis).max() < _CONSTANT:
                values = values.take([0], axis)
        table = cls(low, high, values)

        probes = actions(np.random.default_rng(0).random((3, _PROBES)))
        error = abs(table(probes.T) - evaluate(probes)).mean()
        if error > _WARNING_ERROR:
            warn(
                f"{name} varies too fast to tabulate: its mean error is {error:.2f}",
                ResolutionWarning,
            )
        return table

    def __call__(self, J: Array) -> Array:
        """Return k at actions (..., 3)."""
        log_sum, a, b = to_coordinates(*np.moveaxis(np.nan_to_num(J), -1, 0))
        size = (log_sum - self.low) / (self.high - self.low)
        place = [
            np.atleast_1d(unit) * (count - 1)
            for unit, count in zip((size, a, b), self.values.shape, strict=True)
        ]
        return map_coordinates(self.values, place, order=1, mode="nearest").reshape(J.shape[:-1])

    def __repr__(self) -> str:
        return f"k(J) from {self.values.min():.2g} to {self.values.max():.2g}"


#: What a user may give for k: a number, a function of the actions, or another model's table.
Rotation: TypeAlias = float | Callable[..., Any] | Bias


def _checked(k: Rotation, df: DistributionFunction, name: str) -> float | Bias:
    if isinstance(k, Bias):
        return k
    if callable(k):
        return Bias.tabulate(k, df, name)
    return within(k, name, -1, 1)


class Streaming(NamedTuple):
    """k for the tubes about the short axis, and for those about the long axis."""

    short_axis: float | Bias
    long_axis: float | Bias

    @classmethod
    def of(cls, given: Iterable[Rotation], df: DistributionFunction) -> "Streaming":
        """Check a pair of numbers or functions."""
        checked = [_checked(k, df, name) for k, name in zip(given, cls._fields, strict=True)]
        return cls(*checked)

    @property
    def constant(self) -> bool:
        """Whether neither k depends on the actions."""
        return not any(isinstance(k, Bias) for k in self)

    def odd_part(self, found: Actions) -> Array:
        """Return ±k for stars whose actions have been `found`, signed by their circulation."""
        return self.bias(found.for_df, np.asarray(found.family)) * found.circulation

    def bias(self, J: Array, family: Array) -> Array:
        """Return k for stars with actions (..., 3) = (J_r, J_φ, J_θ); 0 for boxes."""
        out = np.zeros(np.shape(family))
        about_z = family == Family.SHORT_AXIS_TUBE
        about_x = family >= Family.INNER_LONG_AXIS_TUBE
        for k, tubes in ((self.short_axis, about_z), (self.long_axis, about_x)):
            out[tubes] = k(J[tubes]) if isinstance(k, Bias) else k
        return out
