"""Several distribution functions in one potential."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from triaxial.actions.result import Actions
from triaxial.model.base import BaseModel
from triaxial.model.model import Model
from triaxial.model.moments import Sums
from triaxial.model.streaming import Rotation
from triaxial.support.arrays import Array, positive
from triaxial.support.names import unknown


def by_name(given: Any, what: str) -> tuple[dict[str, Any], bool]:
    """Name one item, or a list or dict of them; and tell whether they make a composite."""
    if isinstance(given, Mapping):
        named = {str(name): part for name, part in given.items()}
    elif isinstance(given, Sequence) and not isinstance(given, str):
        named = {str(number): part for number, part in enumerate(given)}
    else:
        return {"0": given}, False
    if not named:
        raise ValueError(f"there is no {what} to build a model from")
    return named, True


class Composite(BaseModel):
    """Components that share a potential. Its own methods describe them all together.

    `model["stars"]` or `model[0]` is one component: a `Model`, with moments, maps and samples.

    Parameters
    ----------
    components : dict of Model
        They must share one action finder.
    scale_radius : float, optional
        The r₀ of the whole and of every component; by default the smallest of theirs.

    Examples
    --------
    >>> both = tx.Composite({"a": tracer, "b": tx.Model(tx.SandersBinney(mass=2), tracer.finder)})
    >>> both.mass
    3.0
    """

    def __init__(self, components: Mapping[str, Model], scale_radius: float | None = None) -> None:
        if len({id(part.finder) for part in components.values()}) != 1:
            raise ValueError(
                "a composite needs one or more components that share one action finder"
            )
        if scale_radius is None:
            scale_radius = min(part.scale_radius for part in components.values())
        self.scale_radius = positive(scale_radius, "scale_radius")
        self.components = {str(name): self._rescaled(part) for name, part in components.items()}
        first = self[0]
        self.finder = first.finder
        self.history = first.history
        self.gravity = first.gravity
        self.accuracy = max(part.accuracy for part in self)

    def _rescaled(self, part: Model) -> Model:
        if part.scale_radius != self.scale_radius:
            part = copy.copy(part)
            part.scale_radius = self.scale_radius
        return part

    def __getitem__(self, key: str | int) -> Model:
        if isinstance(key, int):
            return list(self)[key]
        if key not in self.components:
            raise KeyError(unknown("component", key, self.components))
        return self.components[key]

    def __iter__(self) -> Iterator[Model]:
        return iter(self.components.values())

    def __len__(self) -> int:
        return len(self.components)

    def __repr__(self) -> str:
        parts = ", ".join(f"{name}: {part.df!r}" for name, part in self.components.items())
        return f"Composite({parts}, {self._state()})"

    @property
    def parts(self) -> dict[str, Model]:
        """The components, by name."""
        return self.components

    def rotating(
        self,
        short_axis: Rotation | Mapping[str, Rotation] = 0.0,
        long_axis: Rotation | Mapping[str, Rotation] = 0.0,
    ) -> Composite:
        """Return this model with streaming, as `Model.rotating` does.

        `short_axis` and `long_axis` apply to every component, unless they are dicts by name. A
        component that a dict leaves out does not stream about that axis.
        """
        short = self._by_component(short_axis)
        long = self._by_component(long_axis)
        components = {
            name: part.rotating(short.get(name, 0.0), long.get(name, 0.0))
            for name, part in self.components.items()
        }
        return Composite(components)

    def _by_component(self, given: Rotation | Mapping[str, Rotation]) -> Mapping[str, Rotation]:
        if not isinstance(given, Mapping):
            return dict.fromkeys(self.components, given)
        for name in given:
            self[name]  # raises the error for a name that is unknown
        return given

    def weight(self, found: Actions) -> Array:
        """Return the sum of the components' f for stars whose actions have been `found`."""
        return np.sum([part.weight(found) for part in self], axis=0)

    def _f(self, stars: Array) -> Array:
        if not self.averaged:
            return self.weight(self.finder(stars))
        return np.sum([part._f(stars) for part in self], axis=0)

    def _density(self, points: Array, accuracy: float, for_sums: bool = False) -> Array:
        return np.sum([part._density(points, accuracy, for_sums) for part in self], axis=0)

    def _sums(self, points: Array, accuracy: float) -> Sums:
        each = [part._sums(points, accuracy) for part in self]
        return Sums(
            families=np.sum([sums.families for sums in each], axis=0),
            momentum=np.sum([sums.momentum for sums in each], axis=0),
            second=np.sum([sums.second for sums in each], axis=0),
        )
