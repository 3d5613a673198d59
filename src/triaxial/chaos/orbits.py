"""Regular, resonant and chaotic orbits, told apart by frequency-map analysis.

1. Follow each orbit, and find the strongest line of x, y and z in the first half of that time.
2. Find each again in the second half. The largest relative change is the frequency drift.
3. Two lines that are too close to be resolved can mimic a drift. So follow an orbit that drifts for four
   times as long, and call it chaotic only if it drifts again.
4. Look for a resonance among the frequencies of the others (`resonances`).
"""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from tqdm import tqdm

from triaxial.chaos import resonances
from triaxial.chaos.lines import nearest, strongest
from triaxial.dimensions import with_quantities
from triaxial.errors import ConvergenceWarning, warn
from triaxial.kernels.simd import LANES
from triaxial.potential.multipole import Multipole, as_multipole
from triaxial.potential.orbits import circular_period, follow
from triaxial.support import progress as waiting
from triaxial.support.arrays import Array, as_rows, whole
from triaxial.support.datasets import variable
from triaxial.support.threads import in_chunks

KINDS = REGULAR, RESONANT, CHAOTIC, LOST = "regular", "resonant", "chaotic", "lost"
UNBOUND = "unbound"
#: An orbit is chaotic if a frequency changes by more than this share.
CHAOTIC_DRIFT = 1e-3
#: The second integration is this many times longer than the first.
_LENGTH_FACTOR = 4
_SAMPLES_PER_PERIOD = 12
#: The tolerance of a step, and that with which an orbit that loses its energy is tried again.
_TOLERANCE, _FINER_TOLERANCE = 1e-9, 1e-12
#: An orbit whose energy changes by this share could seem to drift for that reason.
_ENERGY_ERROR = CHAOTIC_DRIFT / 2
#: A signal that varies by less than this share of the orbit's size has no frequency.
_STILL = 1e-6
#: A potential is a sphere if its other harmonics are below this share of the monopole.
_ROUND = 1e-8


class _Measured(NamedTuple):
    drift: Array  # NaN if the orbit was lost
    frequencies: Array  # (N, 3)
    is_tube: Array
    resonance: Array  # (N, 3)


def _circles(orbits: Array) -> Array:
    """Tell whether each orbit circles x, y and z, as (axis, orbit, 1)."""
    x, v = orbits[..., :3], orbits[..., 3:]
    L = np.moveaxis(np.cross(x, v), 2, 0)
    size = np.linalg.norm(x, axis=2) * np.linalg.norm(v, axis=2)
    rounding = _STILL * size.mean(axis=1)
    return ((L.min(axis=2) > rounding) | (L.max(axis=2) < -rounding))[..., None]


def _followed(
    potential: Multipole, stars: Array, period: Array, periods: int
) -> tuple[Array, Array]:
    """Return the orbits, and which are lost. Those are all zeros."""
    energy = potential.energy(stars)
    times = np.arange(1.0, periods + 1)
    orbits = np.empty((len(stars), periods * _SAMPLES_PER_PERIOD, 6))
    lost = np.ones(len(stars), bool)
    for tolerance in (_TOLERANCE, _FINER_TOLERANCE):
        orbits[lost] = follow(
            potential, stars[lost], period[lost], times, tolerance, _SAMPLES_PER_PERIOD
        )
        lost = ~(_energy_error(potential, orbits[:, -1], energy) < _ENERGY_ERROR)
    orbits[lost] = 0.0
    return orbits, lost


def _measure(potential: Multipole, stars: Array, periods: int) -> _Measured:
    period = circular_period(potential, potential.energy(stars))
    orbits, lost = _followed(potential, stars, period, periods)

    x = np.moveaxis(orbits[..., :3], 2, 1)
    r2 = np.sum(x**2, axis=1)
    size = np.sqrt(r2.mean(axis=1, keepdims=True))
    signals = np.concatenate([x, (r2 / np.maximum(size, 1e-300))[:, None]], axis=1)
    moves = signals.std(axis=2) > _STILL * size

    early, late = np.split(x, 2, axis=2)
    before = strongest(early)
    shift = abs(nearest(late, before) - before) * moves[:, :3]
    drift = np.where(lost, np.nan, np.max(shift / before, axis=1))

    lines = strongest(signals) * (2 * np.pi / periods) / period[:, None]
    lines[~moves] = np.nan
    about_x, about_y, about_z = _circles(orbits)
    frequencies = np.select(
        [about_z, about_x, about_y],
        [lines[:, [3, 0, 2]], lines[:, [3, 1, 0]], lines[:, [3, 0, 1]]],
        default=lines[:, :3],
    )
    is_tube = (about_z | about_x | about_y)[:, 0]
    resonance = resonances.lowest(frequencies, is_tube, periods)
    return _Measured(drift, frequencies, is_tube, resonance)


def _energy_error(potential: Multipole, ends: Array, energy: Array) -> Array:
    """Return the change of energy, over its distance from the nearer end of the well."""
    followed = np.isfinite(ends).all(axis=1)
    change = np.full(len(ends), np.inf)
    change[followed] = abs(potential.energy(ends[followed]) - energy[followed])
    binding = potential.escape_energy - energy
    return change / np.minimum(binding, abs(-potential.radial.centre - binding) + 1e-300)


def _measure_into(
    out: _Measured, rows: Array, potential: Multipole, stars: Array, periods: int, bar: tqdm
) -> None:
    def work(part: slice) -> None:
        found = _measure(potential, stars[rows[part]], periods)
        for whole_array, values in zip(out, found, strict=True):
            whole_array[rows[part]] = values
        bar.update(len(rows[part]))

    bar.total = bar.n + len(rows)
    in_chunks(work, len(rows), 2 * LANES)


def _is_spherical(potential: Multipole) -> bool:
    values = potential.radial.values
    return bool(np.all(abs(values[:, 1:]) < _ROUND * abs(values[:, :1])))


def classify_orbits(
    potential: Any, xv: Any = None, periods: int = 400, progress: bool | None = None
) -> xr.Dataset:
    """Tell which stars are on regular, resonant or chaotic orbits, by integrating them.

    An orbit is chaotic if a frequency changes by over 0.1% between the two halves of the integration,
    and does so again in one that is four times as long. So chaos that is slower counts as regular.

    Parameters
    ----------
    potential : potential
    xv : array (N, 6), a pair of quantities (positions, velocities), or Particles
        They must be finite. If the `potential` is `Particles`, they are by default those.
    periods : int
        The length of the first integration, from 400 to 10,000 periods of the circular orbit of each
        star's energy.
    progress : bool, optional
        Show a progress bar; by default, on a terminal or in a notebook.

    Returns
    -------
    xarray.Dataset
        Over `star`: its `kind`, which is "regular", "resonant", "chaotic", "unbound", or "lost" if
        it could not be followed; the `drift` of its frequencies; whether it `is_tube`; its
        `frequencies`; and the `resonance` n for which n·Ω = 0, with Σ|n| up to 8, or else zeros.
        The frequencies are those of the strongest lines: of x, y and z for a box, and for a tube
        those of its radius, of a coordinate in its plane and of that along its axis. They can be sums
        or differences of those of an action finder. That of a coordinate which does not move is NaN.

    Warns
    -----
    ConvergenceWarning
        If orbits are lost, as when they fall straight onto a point mass, or are barely bound.

    Examples
    --------
    >>> found = tx.classify_orbits(tracer.potential, [[2, 0, 0.3, 0.1, 0.45, 0], [2, 0, 0, 0, 9, 0]])
    >>> found.kind.values.tolist()
    ['regular', 'unbound']
    """
    if xv is None and not hasattr(potential, "xv"):
        raise TypeError("give the stars xv, or Particles to be followed in their own potential")
    return _classified(potential, potential if xv is None else xv, periods, progress)


@with_quantities(owner=as_multipole, xv="stars")
def _classified(
    potential: Multipole, xv: ArrayLike, periods: int, progress: bool | None
) -> xr.Dataset:
    stars, _ = as_rows(xv, 6, "xv", finite=True)
    periods = whole(periods, "periods", 400, 10_000)
    count = len(stars)
    found = _Measured(
        drift=np.full(count, np.nan),
        frequencies=np.full((count, 3), np.nan),
        is_tube=np.zeros(count, bool),
        resonance=np.zeros((count, 3), int),
    )
    bound = potential.energy(stars) < potential.escape_energy
    with waiting.bar("following orbits", "orbits", progress, delay=1) as bar:
        _measure_into(found, np.flatnonzero(bound), potential, stars, periods, bar)
        drifting = np.flatnonzero(found.drift > CHAOTIC_DRIFT)
        _measure_into(found, drifting, potential, stars, _LENGTH_FACTOR * periods, bar)

    chaotic = found.drift > CHAOTIC_DRIFT
    lost = bound & np.isnan(found.drift)
    lost_after_drifting = np.isin(np.arange(count), drifting) & lost
    found.resonance[chaotic | _is_spherical(potential)] = 0  # a sphere traps no orbit
    kind = np.select(
        [~bound, lost, chaotic, found.resonance.any(axis=1)],
        [UNBOUND, LOST, CHAOTIC, RESONANT],
        default=REGULAR,
    )
    if lost.any():
        warn(
            f"{lost.sum()} of {count} orbits did not keep their energy, and are of the kind 'lost'. "
            f"{lost_after_drifting.sum()} of them had drifted before that, and so may be chaotic",
            ConvergenceWarning,
        )
    return xr.Dataset(
        {
            "kind": ("star", kind),
            "drift": variable("star", found.drift),
            "is_tube": variable("star", found.is_tube),
            "frequencies": variable("star line", found.frequencies, "frequency"),
            "resonance": variable("star line", found.resonance),
        },
        attrs={"periods": periods},
    )
