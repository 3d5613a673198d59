"""The distribution function f(J), and the wrapper for a user's own."""

from __future__ import annotations

import copy
import inspect
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from triaxial.arrays import Array, as_rows, positive
from triaxial.df import normalisation
from triaxial.threads import by_blocks


class DistributionFunction:
    """A distribution function of the actions (J_r, J_φ, J_θ), scaled to a given mass.

    In a triaxial model it is evaluated at (J_λ/2, J_μ, J_ν) for every orbit family.

    Parameters
    ----------
    function : callable
        Any vectorised NumPy function, either f(J) of an (N, 3) array or f(J_r, J_phi, J_theta) of
        three arrays, that returns N values. It need not be normalised. It may be called from
        several threads at once.
    mass : float
        Total mass.
    scale_radius : float
        A typical radius of the model. The function receives actions in units of
        √(G mass scale_radius).
    """

    def __init__(
        self, function: Callable[..., ArrayLike], mass: float = 1.0, scale_radius: float = 1.0
    ) -> None:
        if not callable(function):
            raise TypeError(
                f"a distribution function must be callable, not {type(function).__name__}"
            )
        self.mass = positive(mass, "mass")
        self.scale_radius = positive(scale_radius, "scale_radius")
        self._function = function
        self._takes_three = _required_arguments(function) == 3

    @property
    def scale_action(self) -> float:
        """J₀ = √(G M r₀)."""
        return float(np.sqrt(self.mass * self.scale_radius))

    @property
    def parameters(self) -> dict[str, Any]:
        """The arguments that rebuild this distribution function."""
        names = inspect.signature(type(self)).parameters
        return {name: getattr(self, name) for name in names if name != "function"}

    def with_mass(self, mass: float) -> DistributionFunction:
        """Return the same f(J), multiplied so as to have another mass.

        This keeps J₀. To do so, `scale_radius` changes in inverse proportion.
        """
        other = copy.copy(self)
        other.mass = positive(mass, "mass")
        other.scale_radius = self.scale_radius * self.mass / other.mass
        return other

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}({', '.join(f'{k}={v:g}' for k, v in self.parameters.items())})"
        )

    def __call__(self, J: ArrayLike) -> Array:
        """Return f at actions (N, 3) = (J_r, J_φ, J_θ); 0 where they are NaN, as for unbound stars."""
        actions, single = as_rows(J, 3, "J")

        def evaluate(rows: Array) -> list[Array]:
            bound, f = ~np.isnan(rows).any(axis=1), np.zeros(len(rows))
            f[bound] = self.amplitude * self.profile(abs(rows[bound].T) / self.scale_action)
            return [f]

        (values,) = by_blocks(evaluate, actions)
        return values[0] if single else values

    def profile(self, scaled: Array) -> Array:
        """Return the function as written, at actions (3, N) in units of J₀, and check its values."""
        with np.errstate(all="ignore"):
            values = np.asarray(
                self._function(*scaled) if self._takes_three else self._function(scaled.T), float
            )
        if values.shape != scaled.shape[1:]:
            raise ValueError(
                f"the distribution function must return one value per star, but {scaled.shape[1]} "
                f"stars gave shape {values.shape}"
            )
        if values.size and not (values.min() >= 0 and values.max() < np.inf):
            bad = np.flatnonzero(~((values >= 0) & (values < np.inf)))[0]
            kind = "negative" if values[bad] < 0 else "NaN" if np.isnan(values[bad]) else "infinite"
            raise ValueError(
                f"the distribution function is {kind} at (J_r, J_phi, J_theta)/J0 = "
                f"{scaled[:, bad]}"
            )
        return values

    @cached_property
    def mass_profile(self) -> normalisation.MassProfile:
        """How the mass is spread over J_r + J_φ + J_θ, in units of J₀."""
        return normalisation.MassProfile(self.profile)

    @cached_property
    def integral(self) -> float:
        """2 (2π)³ ∫ f d³J over positive actions, for the function as written."""
        return normalisation.integral(self.profile, self.mass_profile)

    @property
    def amplitude(self) -> float:
        """The factor that gives the function its mass."""
        return self.mass / (self.integral * self.scale_action**3)

    @cached_property
    def depends_on_total_l(self) -> bool:
        """Whether J_φ and J_θ enter only through their sum, so that no axis is special."""
        j = np.random.default_rng(0).lognormal(0, 2, (3, 64)) * self.mass_profile.quantile(0.5)
        summed = np.array([j[0], 0.5 * (j[1] + j[2]), 0.5 * (j[1] + j[2])])
        return bool(np.allclose(self.profile(j), self.profile(summed), rtol=1e-9, atol=0))


def as_df(df: DistributionFunction | Callable[..., ArrayLike]) -> DistributionFunction:
    """Wrap a bare function as a distribution function of unit mass."""
    return df if isinstance(df, DistributionFunction) else DistributionFunction(df)


def _required_arguments(function: Callable[..., Any]) -> int:
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:
        return 1
    return sum(p.default is p.empty and p.kind <= p.POSITIONAL_OR_KEYWORD for p in parameters)
