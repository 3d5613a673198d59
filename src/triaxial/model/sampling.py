"""Particles drawn from f(J) by rejection in six dimensions.

Phase space is cut into cells, and each has a ceiling estimated from f at its corners. Trial points
are a Poisson process under the ceilings, and those under f are kept. Where f is seen to pierce a
ceiling, the ceiling is raised and the new layer gets its own trial points at the same intensity.
Only a peak that no corner and no trial sees is clipped.
Every random number comes from one generator on one thread.

The coordinates are ln r, cos θ and φ in one octant; then the mapped speed, the mapped angle from
the radial direction, and the azimuth about it. Reflections and v → -v fill the rest.
"""

import numpy as np
from scipy.ndimage import maximum_filter

from triaxial.actions.result import Finder
from triaxial.df.base import DistributionFunction
from triaxial.model.any_finder import local_axes
from triaxial.model.base import BaseModel
from triaxial.model.extent import radius_holding
from triaxial.model.quadrature import polar_angle, speed_scales
from triaxial.model.streaming import Streaming
from triaxial.support.arrays import Array, whole
from triaxial.support.threads import in_chunks

_LEFT_OUT = 1e-6  # the share of the mass beyond each end of the radial range
_HEADROOM = 1.2
_BATCH = 1 << 19


class Pool:
    """Stars (N, 6) that grow, shuffle and shrink in place, so that a sample is never held twice.

    Keep no view of `stars` across a call, since its memory may move.
    """

    def __init__(self) -> None:
        self.stars = np.empty((0, 6))

    def __len__(self) -> int:
        return len(self.stars)

    def add(self, stars: Array) -> None:
        """Append stars."""
        first = len(self)
        self.stars.resize((first + len(stars), 6), refcheck=False)
        self.stars[first:] = stars

    def choose(self, first: int, n: int, rng: np.random.Generator) -> None:
        """Of the stars from `first` on, keep `n` at random, in random order."""
        # Seen as one item of 48 bytes, a star is swapped far faster than as a row.
        rng.shuffle(self.stars[first:].view("V48")[:, 0])
        self.stars.resize((first + n, 6), refcheck=False)


class _Space:
    """The unit cube of coordinates, and the mass per unit of its volume."""

    def __init__(self, df: DistributionFunction, finder: Finder, r_max: float) -> None:
        self.df, self.finder = df, finder
        low, high = (radius_holding(df, finder.potential, q) for q in (_LEFT_OUT, 1 - _LEFT_OUT))
        self.log_low, self.log_span = np.log(low / 5), np.log(min(5 * high, r_max) / (low / 5))
        self.cells = (int(np.ceil(self.log_span / 0.6)), 3, 1, 9, 6, 8)

    def evaluate(self, u: Array) -> tuple[Array, Array]:
        """Return the stars at coordinates (6, N), and a number proportional to their mass."""
        stars, mass = np.empty((u.shape[1], 6)), np.empty(u.shape[1])

        def work(part: slice) -> None:
            stars[part], volume = self._stars(*u[:, part])
            mass[part] = volume * self.df(self.finder(stars[part]))

        in_chunks(work, len(mass), 4096)
        return stars, mass

    def _stars(
        self,
        radius: Array,
        height: Array,
        azimuth: Array,
        speed_share: Array,
        polar: Array,
        turn: Array,
    ) -> tuple[Array, Array]:
        r, ring = np.exp(self.log_low + self.log_span * radius), np.sqrt(1 - height**2)
        x = np.column_stack(
            [
                r * ring * np.cos(0.5 * np.pi * azimuth),
                r * ring * np.sin(0.5 * np.pi * azimuth),
                r * height,
            ]
        )
        scale, span = speed_scales(self.finder.potential, x)
        speed, (theta, rate) = scale * np.sinh(span * speed_share), polar_angle(polar)
        across = np.sin(theta)
        local = np.array(
            [np.cos(theta), across * np.cos(2 * np.pi * turn), across * np.sin(2 * np.pi * turn)]
        )
        v = np.einsum("kn,nki->ni", speed * local, local_axes(x))
        return np.hstack([x, v]), r**3 * speed**2 * np.hypot(scale, speed) * span * across * rate

    def ceilings(self) -> tuple[Array, float]:
        """Return each cell's ceiling, and a rough total of f over the cells."""
        corners = np.meshgrid(
            *(np.linspace(1e-3, 1 - 1e-3, n + 1) for n in self.cells), indexing="ij"
        )
        mass = self.evaluate(np.reshape(corners, (6, -1)))[1].reshape(corners[0].shape)
        highest = maximum_filter(mass, size=2, origin=-1)[(slice(-1),) * 6]
        # The floor finds stars in cells whose corners are all empty.
        return (_HEADROOM * highest + 0.01 * highest.mean()).ravel(), mass.mean() * highest.size


def sample(model: BaseModel, n: int, seed: int | None = None) -> tuple[Array, Array]:
    """Draw `n` particles of equal mass from all of a model's components, in random order."""
    n, pool, rng = whole(n, "n", 0, 10**9), Pool(), np.random.default_rng(seed)
    parts = list(model.parts.values())
    counts = rng.multinomial(n, [p.mass / model.mass for p in parts]) if len(parts) > 1 else [n]
    for part, count in zip(parts, counts, strict=True):
        if count:
            draw(part.df, part.finder, part.rotation, count, rng, pool)
    if len(parts) > 1 and n:
        pool.choose(0, n, rng)
    return pool.stars, np.full(n, model.mass / max(n, 1))


def draw(
    df: DistributionFunction,
    finder: Finder,
    rotation: Streaming,
    n: int,
    rng: np.random.Generator,
    pool: Pool,
    r_max: float = np.inf,
) -> None:
    """Add `n` stars, all inside `r_max`, to `pool`."""
    space = _Space(df, finder, r_max)
    ceiling, total = space.ceilings()
    if not total > 0:
        raise ValueError("the distribution function is zero at every point tried in this potential")
    first, intensity, count = len(pool), 0.0, 0
    while count < n:
        # The first pass is a pilot, which measures the true yield.
        more = (n + 3 * np.sqrt(n) + 10 - count) * (
            intensity / count if count else 0.3 / total + intensity
        )
        floor, layer = np.zeros_like(ceiling), more
        intensity += more
        while (ceiling > floor).any():
            highest = _fill(space, floor, ceiling, layer, rng, pool)
            pierced = highest > ceiling
            # If many ceilings are too low, so are those of cells with too few trials to show it.
            lift = 2.0 if ceiling[pierced].sum() > 0.1 * ceiling.sum() else 1.0
            floor, layer = ceiling, intensity
            ceiling = np.where(pierced, np.maximum(1.5 * highest, lift * ceiling), lift * ceiling)
        count = len(pool) - first
    pool.choose(first, n, rng)
    for start in range(first, first + n, _BATCH):
        _orient(pool.stars[start : start + _BATCH], finder, rotation, rng)


def _fill(
    space: _Space,
    floor: Array,
    ceiling: Array,
    intensity: float,
    rng: np.random.Generator,
    pool: Pool,
) -> Array:
    """Try points between `floor` and `ceiling`; return the largest f seen in each cell."""
    ends = np.cumsum(rng.poisson(intensity * (ceiling - floor)))
    highest = np.zeros_like(ceiling)
    for start in range(0, ends[-1], _BATCH):
        cell = np.repeat(
            np.arange(len(ends)), np.diff(np.clip(ends, start, start + _BATCH), prepend=start)
        )
        u = (np.unravel_index(cell, space.cells) + rng.random((6, len(cell)))) / np.array(
            space.cells
        )[:, None]
        stars, mass = space.evaluate(u)
        pool.add(stars[floor[cell] + (ceiling - floor)[cell] * rng.random(len(cell)) < mass])
        np.maximum.at(highest, cell, mass)
    return highest


def _orient(stars: Array, finder: Finder, rotation: Streaming, rng: np.random.Generator) -> None:
    """Reflect stars into random octants, and choose each one's sense of motion."""
    stars *= np.tile(rng.choice([-1.0, 1.0], (len(stars), 3)), 2)
    bias: Array | float = 0.0
    if any(rotation):
        found = finder(stars)
        bias = rotation.bias(found.for_df, found.family) * found.circulation
    stars[:, 3:] *= np.where(rng.uniform(-1, 1, len(stars)) < bias, 1.0, -1.0)[:, None]
