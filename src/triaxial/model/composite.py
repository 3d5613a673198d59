"""Several distribution functions in one potential."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from triaxial.arrays import Array
from triaxial.df.base import DistributionFunction
from triaxial.model.base import BaseModel
from triaxial.model.model import Model
from triaxial.model.sampling import Pool


class Composite(BaseModel):
    """Components that share a potential. Its own methods describe them all together.

    `model["stars"]` or `model[0]` is one component: a `Model`, with moments, maps and samples.
    """

    def __init__(self, components: Mapping[str, Model]) -> None:
        self.components = {str(name): part for name, part in components.items()}
        if len({id(part.finder) for part in self.components.values()}) != 1:
            raise ValueError(
                "a composite needs one or more components that share one action finder"
            )
        self.finder, self.accuracy, self.history = self[0].finder, self[0].accuracy, self[0].history

    def __getitem__(self, key: str | int) -> Model:
        if isinstance(key, int):
            return list(self)[key]
        if key not in self.components:
            raise KeyError(f"no component is named {key!r}; there are {', '.join(self.components)}")
        return self.components[key]

    def __iter__(self) -> Iterator[Model]:
        return iter(self.components.values())

    def __len__(self) -> int:
        return len(self.components)

    def __repr__(self) -> str:
        return f"Composite({self.components})"

    @property
    def dfs(self) -> list[DistributionFunction]:
        """The distribution functions of the components."""
        return [part.df for part in self]

    @property
    def rotates(self) -> bool:
        """Whether any stars stream."""
        return any(part.rotates for part in self)

    def _density(self, points: Array, accuracy: float) -> Array:
        return np.sum([part._density(points, accuracy) for part in self], axis=0)

    def _sums(self, points: Array, accuracy: float) -> tuple[Array, Array, Array]:
        families, momentum, second = zip(
            *(part._sums(points, accuracy) for part in self), strict=True
        )
        return np.sum(families, axis=0), np.sum(momentum, axis=0), np.sum(second, axis=0)

    def _draw(self, n: int, rng: np.random.Generator, pool: Pool) -> None:
        first, counts = len(pool), rng.multinomial(n, [part.mass / self.mass for part in self])
        for part, count in zip(self, counts, strict=True):
            if count:
                part._draw(count, rng, pool)
        pool.choose(first, n, rng)
