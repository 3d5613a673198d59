"""The distribution function f(J), and the wrapper for a user's own."""

from __future__ import annotations

import copy
import inspect
from collections.abc import Callable
from typing import Any, ClassVar, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from triaxial.df import normalisation
from triaxial.support.arrays import Array, as_rows, plain, positive
from triaxial.support.names import require_known
from triaxial.support.threads import by_blocks

_Function = TypeVar("_Function", bound=Callable[..., Any])
#: The parameters that every distribution function has. They leave its shape unchanged.
_SCALES = ("mass", "scale_radius")
#: The random actions at which f is tested for depending on J_φ + J_θ alone, and their spread in ln J.
#: More, or a wider spread, would notice a dependence that is confined to fewer orbits.
_PROBES, _PROBE_SPREAD = 64, 2
#: A larger relative change of f in that test is more than rounding.
_UNCHANGED = 1e-9


def compilable(function: _Function) -> _Function:
    """Mark a formula, or a helper of one, as plain arithmetic that `df.compiled` may compile."""
    function.compilable = True  # type: ignore[attr-defined]
    return function


class DistributionFunction:
    """A distribution function of the actions (J_r, J_φ, J_θ), scaled to a given mass.

    To evaluate it at stars, use `model.f(xv)` or `df(finder(xv))`. The finder's own `J` follows
    another convention, in which the first action is twice J_r.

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

    Examples
    --------
    >>> df = tx.DistributionFunction(lambda J: np.exp(-J.sum(axis=1)), mass=2)
    >>> df.replace(mass=3)
    DistributionFunction(<lambda>, mass=3)
    """

    #: A family may set this to a `compilable` formula(constants, J_r, J_φ, J_θ).
    formula: ClassVar[Any] = None
    #: The units of the first model with any that was built from it.
    _scales: Any = None

    def __init__(
        self, function: Callable[..., ArrayLike], mass: float = 1.0, scale_radius: float = 1.0
    ) -> None:
        if not callable(function):
            raise TypeError(
                f"a distribution function must be callable, not {type(function).__name__}"
            )
        self._shared: dict[str, Any] = {}  # a cache that copies of this function share
        self.mass = positive(mass, "mass")
        self.scale_radius = positive(scale_radius, "scale_radius")
        # A method is kept by name, so that a copy does not go on reading its original.
        own = getattr(function, "__self__", None) is self
        self._function: Any = function.__name__ if own else function
        self._takes_three = takes_three(function)
        self._stretch = 1.0  # how far `with_mass` has moved `scale_radius`
        self._derived: tuple[str, ...] = ()  # parameters that follow others

    def __setattr__(self, name: str, value: Any) -> None:
        """Set a parameter, and forget whatever depended on its old value."""
        if name.startswith("_") or name not in vars(self):  # private, or set for the first time
            object.__setattr__(self, name, value)
        elif self._is_frozen():
            if name in _SCALES or name in self.parameters:
                raise AttributeError(
                    "a model keeps the distribution function that it was built with: build another "
                    f"from model.df.replace({name}=...)"
                )
            vars(self)[name] = value
        elif name in _SCALES:
            vars(self)[name] = positive(value, name)
        elif name in self.parameters and type(self).__module__.startswith("triaxial."):
            # A built-in family is rebuilt, so that the value is checked and others follow it.
            rebuilt = self.replace(**{name: value})
            object.__setattr__(self, "__dict__", vars(rebuilt))
        else:
            vars(self)[name] = value
            self._shared = {}

    def _is_frozen(self) -> bool:
        return vars(self).get("_frozen", False)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, DistributionFunction):
            return NotImplemented
        mine, theirs = self.parameters, other.parameters
        return (
            type(self) is type(other)
            and self._function == other._function
            and all(np.array_equal(value, theirs[name]) for name, value in mine.items())
        )

    def __hash__(self) -> int:
        return hash(type(self))

    @property
    def scale_action(self) -> float:
        """J₀ = √(G M r₀)."""
        return float(np.sqrt(self.mass * self.scale_radius))

    @property
    def nominal_radius(self) -> float:
        """The `scale_radius` as it was given, before any call of `with_mass`."""
        return self.scale_radius / self._stretch

    @property
    def parameters(self) -> dict[str, Any]:
        """The arguments that rebuild this distribution function."""
        names = inspect.signature(type(self)).parameters
        return {name: vars(self)[name] for name in names if name in vars(self)}

    @property
    def derived(self) -> tuple[str, ...]:
        """The parameters that were left to follow the others."""
        return self._derived

    def replace(self, **changes: Any) -> Self:
        """Return a copy with other parameters. Those that were left to follow others still do.

        Examples
        --------
        >>> tx.WilliamsEvans().replace(d0=1.0).t0 == tx.WilliamsEvans(d0=1.0).t0
        True
        """
        names = inspect.signature(type(self)).parameters
        other_scales = [name for name in _SCALES if name not in names]
        require_known(changes, [*names, *other_scales], "parameter")
        if set(changes) <= set(_SCALES):
            other = self._copy(frozen=False)
            for name, value in changes.items():
                setattr(other, name, value)
            return other
        given = {k: v for k, v in self.parameters.items() if k not in self._derived}
        if "function" in names:
            given["function"] = self._function
        other = type(self)(**given | changes)
        other._stretch = self._stretch
        return other

    def with_mass(self, mass: float) -> Self:
        """Return the same f(J), multiplied so as to have another `mass`.

        This keeps J₀. To do so, `scale_radius` changes in inverse proportion.
        """
        ratio = self.mass / positive(mass, "mass")
        other = self.replace(mass=mass, scale_radius=self.scale_radius * ratio)
        other._stretch = self._stretch * ratio
        return other

    def frozen(self) -> Self:
        """Return a copy that cannot be changed, for a model to keep."""
        return self if self._is_frozen() else self._copy(frozen=True)

    def _copy(self, frozen: bool) -> Self:
        other = copy.copy(self)
        other._frozen = frozen
        return other

    def __repr__(self) -> str:
        defaults = inspect.signature(type(self)).parameters
        shown = []
        if not isinstance(self._function, str):
            function = getattr(self._function, "func", self._function)  # inside a partial
            shown.append(getattr(function, "__name__", "f"))
        for name, value in self.parameters.items():
            if name in self._derived or np.ndim(value) or value == defaults[name].default:
                continue
            shown.append(f"{name}={value:g}" if isinstance(value, float) else f"{name}={value!r}")
        return f"{type(self).__name__}({', '.join(shown)})"

    def __call__(self, J: Any) -> Array:
        """Return f at actions `J`: (N, 3) = (J_r, J_φ, J_θ), or what an action finder returned.

        It is 0 where they are NaN, as for unbound stars.
        """
        actions, single = as_rows(getattr(J, "for_df", J), 3, "J")

        def evaluate(rows: Array) -> list[Array]:
            bound = ~np.isnan(rows).any(axis=1)
            scaled = abs(rows[bound].T) / self.scale_action
            f = np.zeros(len(rows))
            f[bound] = self.amplitude * self.profile(scaled)
            return [f]

        (values,) = by_blocks(evaluate, actions)
        return values[0] if single else values

    def _formula(self, jr: Array, jphi: Array, jtheta: Array) -> Array:
        return type(self).formula(self.constants, jr, jphi, jtheta)

    @property
    def constants(self) -> tuple[Any, ...]:
        """The first argument of a family's `formula`: its parameters in order, less the scales."""
        if "constants" not in self._shared:
            own = (v for k, v in self.parameters.items() if k not in _SCALES)
            self._shared["constants"] = tuple(own)
        return self._shared["constants"]

    def profile(self, scaled: Array) -> Array:
        """Return the function as written, at actions (3, N) in units of J₀, and check its values."""
        function = self._function
        function = getattr(self, function) if isinstance(function, str) else function
        with np.errstate(all="ignore"):
            values = function(*scaled) if self._takes_three else function(scaled.T)
        values = plain(values, "the value of a distribution function")
        if values.shape != scaled.shape[1:]:
            raise ValueError(
                f"the distribution function must return one value per star, but {scaled.shape[1]} "
                f"stars gave shape {values.shape}"
            )
        if values.size and not (values.min() >= 0 and values.max() < np.inf):
            bad = np.flatnonzero(~((values >= 0) & (values < np.inf)))[0]
            raise ValueError(
                f"the distribution function is {_fault(values[bad])} at "
                f"(J_r, J_phi, J_theta)/J0 = {scaled[:, bad]}"
            )
        return values

    @property
    def mass_profile(self) -> normalisation.MassProfile:
        """How the mass is spread over J_r + J_φ + J_θ, in units of J₀."""
        if "mass_profile" not in self._shared:
            self._shared["mass_profile"] = normalisation.MassProfile(self.profile)
        return self._shared["mass_profile"]

    @property
    def integral(self) -> float:
        """2 (2π)³ ∫ f d³J over positive actions, for the function as written."""
        if "integral" not in self._shared:
            self._shared["integral"] = self._integrate()
        return self._shared["integral"]

    def _integrate(self) -> float:
        return normalisation.integral(self.profile, self.mass_profile)

    @property
    def amplitude(self) -> float:
        """The factor that gives the function its mass."""
        return self.mass / (self.integral * self.scale_action**3)

    @property
    def depends_on_total_l(self) -> bool:
        """Whether J_φ and J_θ enter only through their sum, so that no axis is special."""
        median = self.mass_profile.quantile(0.5)
        actions = np.random.default_rng(0).lognormal(0, _PROBE_SPREAD, (3, _PROBES)) * median
        jr, jphi, jtheta = actions
        half = 0.5 * (jphi + jtheta)
        f = self.profile(actions)
        f_shared_equally = self.profile(np.array([jr, half, half]))
        return bool(np.allclose(f, f_shared_equally, rtol=_UNCHANGED, atol=0))


def _fault(value: float) -> str:
    """Name what is wrong with a value of f."""
    if value < 0:
        return "negative"
    return "NaN" if np.isnan(value) else "infinite"


def as_df(df: DistributionFunction | Callable[..., ArrayLike]) -> DistributionFunction:
    """Return an unchangeable copy; a bare function becomes a distribution function of unit mass."""
    if not isinstance(df, DistributionFunction):
        df = DistributionFunction(df)
    return df.frozen()


def takes_three(function: Callable[..., Any]) -> bool:
    """Tell whether a function of the actions wants them as three arrays, not as one."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:
        return False
    required = [p for p in parameters if p.default is p.empty and p.kind <= p.POSITIONAL_OR_KEYWORD]
    return len(required) == 3
