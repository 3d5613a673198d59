"""Rejection sampling of f(J) in six dimensions.

1. Cut phase space into cells, and estimate a constant envelope for each from f at its corners.
2. Scatter trial points under the envelopes as a Poisson process, and accept those under f.
3. Where f is seen to exceed an envelope, raise it, and give the new layer its own trial points at the
   same intensity. Only a peak that no corner and no trial sees is clipped.
4. Repeat until there are enough stars, and choose the number asked for.
5. Reflect each star into a random octant, and choose its sense of motion.

Every random number comes from one generator on one thread.
"""

import numpy as np
from scipy.ndimage import maximum_filter

from triaxial.actions.result import Finder
from triaxial.df.base import DistributionFunction
from triaxial.model.averaging import window
from triaxial.model.base import BaseModel
from triaxial.model.extent import lagrangian_radius
from triaxial.model.model import Model
from triaxial.model.phase_space import PhaseSpace
from triaxial.model.streaming import Streaming
from triaxial.support import progress as waiting
from triaxial.support.arrays import Array, whole
from triaxial.support.threads import in_chunks

#: The share of the mass beyond each end of the radial range.
_LEFT_OUT = 1e-6
#: A further factor at each end, since eccentric orbits reach in and out beyond the circular one.
_RADIAL_MARGIN = 5
#: The width of a cell in ln r. Smaller cells waste fewer trials, but have more corners to evaluate.
_LOG_RADIUS_STEP = 0.6
#: Cells along cos θ, φ, the speed and the two angles of the velocity, with the same trade.
_OTHER_CELLS = (3, 1, 9, 6, 8)
#: Corners stay this far inside the unit cube, on whose faces the mass can vanish.
_INSET = 1e-3
#: An envelope over the largest f at its corners. More wastes trials, and less is often violated.
_HEADROOM = 1.2
#: A share of the mean envelope that is added to all, to find stars in cells whose corners are empty.
_LEAST_ENVELOPE = 0.01
#: The first pass is a pilot that aims at this share of the stars, and measures the acceptance rate.
_PILOT_SHARE = 0.3
#: A pass aims at this many standard deviations and stars more than it needs, so seldom falls short.
_SPARE_SIGMAS, _SPARE_STARS = 3, 10
#: A violated envelope goes this factor above the highest f seen, which is below the cell's true peak.
_VIOLATED_HEADROOM = 1.5
#: If violated cells hold over this share of the trials, all envelopes rise by the factor.
_MANY_VIOLATED, _GENERAL_LIFT = 0.1, 2.0
#: Trial points held at once, which bounds the working memory. It also orders the random draws.
_BATCH = 1 << 19
#: Trial points that a thread takes at a time.
_CHUNK = 4096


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
        self.df = df
        self.finder = finder
        low = lagrangian_radius(df, finder.potential, _LEFT_OUT) / _RADIAL_MARGIN
        high = _RADIAL_MARGIN * lagrangian_radius(df, finder.potential, 1 - _LEFT_OUT)
        self.space = PhaseSpace(finder.potential, low, min(high, r_max))
        radial_cells = int(np.ceil(np.log(self.space.high / low) / _LOG_RADIUS_STEP))
        self.cells = (radial_cells, *_OTHER_CELLS)

    def evaluate(self, u: Array) -> tuple[Array, Array]:
        """Return the stars at coordinates (6, N), and a number proportional to their mass."""
        count = u.shape[1]
        stars = np.empty((count, 6))
        mass = np.empty(count)

        def work(part: slice) -> None:
            stars[part], volume = self.space.stars(u[:, part])
            mass[part] = volume * self.df(self.finder(stars[part]))

        in_chunks(work, count, _CHUNK)
        return stars, mass

    def random_points(self, cell: Array, rng: np.random.Generator) -> Array:
        """Return the coordinates (6, N) of a random point in each `cell`, given by its flat index."""
        corner = np.unravel_index(cell, self.cells)
        return (corner + rng.random((6, len(cell)))) / np.array(self.cells)[:, None]

    def envelopes(self) -> tuple[Array, float]:
        """Return each cell's envelope, and a rough total of f over the cells."""
        borders = [np.linspace(_INSET, 1 - _INSET, count + 1) for count in self.cells]
        corners = np.meshgrid(*borders, indexing="ij")
        _, mass = self.evaluate(np.reshape(corners, (6, -1)))
        mass = mass.reshape(corners[0].shape)
        # Each cell is known by its lowest corner, so the last corner along each axis has no cell.
        lowest_corners = tuple(slice(count) for count in self.cells)
        highest = maximum_filter(mass, size=2, origin=-1)[lowest_corners]
        envelope = _HEADROOM * highest + _LEAST_ENVELOPE * highest.mean()
        return envelope.ravel(), mass.mean() * highest.size


@waiting.task("drawing particles")
def sample(model: BaseModel, n: int, seed: int | None = None) -> tuple[Array, Array]:
    """Draw `n` particles of equal mass from all of a model's components, in random order."""
    n = whole(n, "n", 0, 10**9)
    rng = np.random.default_rng(seed)
    parts = list(model.parts.values())
    several = len(parts) > 1
    counts = rng.multinomial(n, [part.mass / model.mass for part in parts]) if several else [n]
    pool = Pool()
    for part, count in zip(parts, counts, strict=True):
        if count and part.average:
            pool.add(of_part(part.df, part, count, rng)[0])
        elif count:
            draw(part.df, part.finder, part.rotation, count, rng, pool)
    if several and n:
        pool.choose(0, n, rng)  # mixes the components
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
    envelope, total = space.envelopes()
    if not total > 0:
        raise ValueError("the distribution function is zero at every point tried in this potential")
    first = len(pool)
    count = 0
    intensity = 0.0  # the trials so far, per unit of height under a cell's envelope
    while count < n:
        wanted = n + _SPARE_SIGMAS * np.sqrt(n) + _SPARE_STARS - count
        intensity_per_star = intensity / count if count else _PILOT_SHARE / total + intensity
        added = wanted * intensity_per_star
        intensity += added
        highest = _fill(space, np.zeros_like(envelope), envelope, added, rng, pool)
        while (highest > envelope).any():
            # The new layer has had no trials yet, so it gets those of all the passes so far.
            floor = envelope
            envelope = _raised(envelope, highest)
            highest = _fill(space, floor, envelope, intensity, rng, pool)
        count = len(pool) - first
    pool.choose(first, n, rng)
    for start in range(first, first + n, _BATCH):
        _orient(pool.stars[start : start + _BATCH], finder, rotation, rng)


def of_part(
    df: DistributionFunction, part: Model, n: int, rng: np.random.Generator, r_max: float = np.inf
) -> tuple[Array, Array]:
    """Return `n` stars of `df` in a model, averaged if that is, and the stars of `df` that they came from."""
    if part.average is None:
        pool = Pool()
        draw(df, part.finder, part.rotation, n, rng, pool, r_max)
        return pool.stars, pool.stars

    def f(stars: Array) -> Array:
        found = part.finder(stars)
        return df(found) * (1 + part.rotation.odd_part(found))

    pairs = np.empty((0, 2, 6))
    while len(pairs) < n:
        pool = Pool()
        missing = n - len(pairs)
        draw(df, part.finder, part.rotation, missing + _SPARE_STARS, rng, pool, r_max)
        moved = window.moved(f, part.potential, pool.stars, part.average.periods, r_max, rng)
        pairs = np.concatenate([pairs, rng.permutation(np.stack(moved, axis=1))[:missing]])
    return np.ascontiguousarray(pairs[:, 0]), pairs[:, 1]


def _raised(envelope: Array, highest: Array) -> Array:
    """Return new envelopes, which clear the `highest` f seen in each cell."""
    violated = highest > envelope
    # If many envelopes are too low, so are those of cells with too few trials to show it.
    if envelope[violated].sum() > _MANY_VIOLATED * envelope.sum():
        envelope = _GENERAL_LIFT * envelope
    return np.where(violated, np.maximum(_VIOLATED_HEADROOM * highest, envelope), envelope)


def _fill(
    space: _Space,
    floor: Array,
    envelope: Array,
    intensity: float,
    rng: np.random.Generator,
    pool: Pool,
) -> Array:
    """Try points between `floor` and `envelope`; return the largest f seen in each cell."""
    thickness = envelope - floor
    ends = np.cumsum(rng.poisson(intensity * thickness))  # trials are numbered cell by cell
    highest = np.zeros_like(envelope)
    for start in range(0, ends[-1], _BATCH):
        in_batch = np.diff(np.clip(ends, start, start + _BATCH), prepend=start)
        cell = np.repeat(np.arange(len(ends)), in_batch)
        stars, mass = space.evaluate(space.random_points(cell, rng))
        height = floor[cell] + thickness[cell] * rng.random(len(cell))
        pool.add(stars[height < mass])
        np.maximum.at(highest, cell, mass)
    return highest


def _orient(stars: Array, finder: Finder, rotation: Streaming, rng: np.random.Generator) -> None:
    """Reflect stars into random octants, and choose each one's sense of motion."""
    signs = rng.choice([-1.0, 1.0], (len(stars), 3))
    stars *= np.tile(signs, 2)
    bias = rotation.odd_part(finder(stars)) if any(rotation) else 0.0
    keeps_sense = rng.uniform(-1, 1, len(stars)) < bias  # with a probability of (1 + bias) / 2
    stars[:, 3:] *= np.where(keeps_sense, 1.0, -1.0)[:, None]
