"""Following particles in their own gravity."""

import hashlib
import zipfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from tqdm import tqdm

from triaxial.errors import ConvergenceWarning, warn
from triaxial.kernels.particle_field import MAX_ORDER
from triaxial.model.gravity import Gravity
from triaxial.nbody import measures
from triaxial.nbody.field import Expansion
from triaxial.nbody.leapfrog import Leapfrog
from triaxial.nbody.particles import BLACK_HOLE, Particles, as_particles
from triaxial.support import sources
from triaxial.support.arrays import Array, plain, positive, whole, within
from triaxial.support.atomic import PathLike, replacing
from triaxial.support.datasets import AXES, variable
from triaxial.support.threads import serial_blas

_FEWEST = 100
_CORE = 0.005, 100  # the share of the mass, and the fewest particles, inside the default softening
_CENTRAL = 0.1  # the share of the mass whose position the centre follows
_STRETCH = 4  # long steps between two moves of the centre
_PURSUIT = 0.2  # of each move, the share that also goes into the centre's velocity
_SAVED_EVERY = 1e9  # particle steps, or about a minute; a checkpoint is also written at each output
_ENERGY_ERROR = 0.01
_ENTRIES = {
    "energy": ("", "total_energy"),
    "kinetic_energy": ("", "total_energy"),
    "angular_momentum": ("i", "angular_momentum"),
    "centre": ("i", "length"),
    "radius": ("share", "length"),
    "radius_error": ("share", "length"),
    "a": ("share", "length"),
    **dict.fromkeys(("b", "c", "b_error", "c_error"), ("share", "number")),
    "axes": ("share axis i", "number"),
    "axis_error": ("share", "angle"),
    "quadrupole": ("share i j", "number"),
    "quadrupole_error": ("share i j", "number"),
}


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """What `evolve` returns. A variable of the `history` can be read as an attribute, as in `run.b`.

    Attributes
    ----------
    final : Particles
    history : xarray.Dataset
        Against `time`: `energy`, `kinetic_energy`, `angular_momentum` and the `centre`. Also against
        the `share` of the mass: the Lagrangian `radius`; the ellipsoid's semi-major axis `a`, its
        axis ratios `b` and `c`, and its `axes` (long, middle and short); and the `quadrupole`. Each
        of those has an `_error` from sampling; `axis_error` is that of the long axis, in degrees.
    """

    final: Particles
    history: xr.Dataset

    def __getattr__(self, name: str) -> Any:
        if name in _ENTRIES or name in ("time", "share", "energy_error", "dynamical_time"):
            return self.history[name]
        raise AttributeError(f"a run has no {name!r}; see its history")

    def __repr__(self) -> str:
        end, error = float(self.time[-1]), float(self.energy_error)
        return f"Run({len(self.final):,} particles to t = {end:g}, energy error {error:.1e})"


@serial_blas()
def evolve(
    particles: Any,
    times: ArrayLike,
    *,
    l_max: int = 6,
    external: Any = None,
    black_hole: float | None = None,
    softening: float | None = None,
    step: float = 0.2,
    shares: ArrayLike = (0.05, 0.1, 0.25, 0.5, 0.75, 0.9),
    progress: bool | None = None,
    checkpoint: PathLike | None = None,
) -> Run:
    """Follow particles in their own gravity, by an expansion in all harmonics up to `l_max`.

    The expansion has one centre, so it suits one galaxy, not a merger. With fixed parts that centre
    is the origin. Without them it follows the densest part of the galaxy.

    Parameters
    ----------
    particles : Particles, or a pair (xv, mass)
    times : array
        Increasing times at which to measure the particles. They start at t = 0.
    l_max : int
        The highest order, up to 12. Odd orders and all m are included.
    external : potential or list of potentials, optional
        Fixed potentials; by default those of the model from which the particles came.
    black_hole : float, optional
        The mass of a point that is held at the origin; by default that of the particles' black hole.
    softening : float, optional
        The radius below which neither the field nor the black hole is resolved. By default it holds
        0.5% of the mass, or with a black hole the smaller of that and a quarter of the hole's mass.
    step : float
        The longest time step allowed, in units of the local dynamical time r/v.
    shares : array
        The shares of the mass whose spheres and ellipsoids are measured.
    progress : bool, optional
        Show a progress bar; by default, on a terminal.
    checkpoint : path, optional
        A file from which an interrupted run resumes, and ends with the same numbers.

    Returns
    -------
    Run
        With the `final` particles, and a `history` of energy, angular momentum, radii and shapes.

    Warns
    -----
    ConvergenceWarning
        If the energy changes by over 1%.

    Examples
    --------
    >>> stars = tx.initial_conditions(tx.match(tx.profiles.Plummer()), 4000, seed=1)
    >>> run = tx.evolve(stars, [0, 5, 10])
    >>> print(run.radius.sel(share=0.5).values.round(0))
    [1. 1. 1.]
    """
    given = as_particles(particles)
    outputs, shares = (
        np.array(plain(times, "times"), ndmin=1),
        np.array(plain(shares, "shares"), ndmin=1),
    )
    if outputs.ndim != 1 or not (
        len(outputs)
        and np.isfinite(outputs).all()
        and outputs[0] >= 0
        and np.all(np.diff(outputs) > 0)
    ):
        raise ValueError("times must be one or more finite numbers that increase from 0 or later")
    if shares.ndim != 1 or not (
        len(shares) and shares[0] > 0 and shares[-1] < 1 and np.all(np.diff(shares) > 0)
    ):
        raise ValueError("shares must increase, and lie between 0 and 1")
    live = given.component != BLACK_HOLE
    if live.sum() < _FEWEST:
        raise ValueError(f"a field cannot be expanded from fewer than {_FEWEST} particles")
    hole = given.mass[~live].sum() if black_hole is None else black_hole
    fixed = Gravity.around(given.external if external is None else external, hole)
    options = whole(l_max, "l_max", 0, MAX_ORDER), within(step, "step", 1e-3, 1)
    system = _System(given.xv[live], given.mass[live], fixed, softening, shares, *options)
    saved = _Checkpoint(
        checkpoint, system, [outputs, shares, np.array([*options, fixed.black_hole])]
    )

    # Each stretch starts from the positions alone, so a run can resume at any of them.
    counts = np.ceil(np.diff(outputs, prepend=0) / system.longest).astype(int)
    plan = [
        (
            span / max(count, 1),
            min(_STRETCH, count - first),
            time if first + _STRETCH >= count else None,
        )
        for time, span, count in zip(outputs, np.diff(outputs, prepend=0), counts, strict=True)
        for first in range(0, max(count, 1), _STRETCH)
    ]
    hidden, done = None if progress is None else not progress, saved.restore()
    with tqdm(
        total=counts.sum(),
        initial=sum(p[1] for p in plan[:done]),
        desc="evolving",
        unit=" steps",
        disable=hidden,
    ) as bar:
        for number, (length, count, time) in enumerate(plan[done:], start=done + 1):
            system.advance(length, count)
            if time is not None:
                system.measure()
            saved.update(number, force=time is not None)
            bar.update(count)
    xv = given.xv.copy()
    xv[np.flatnonzero(live)[system.leapfrog.ids]] = system.leapfrog.xv + system.frame
    return Run(
        replace(given, xv=xv, external=fixed.external), system.history(outputs, given.converged)
    )


class _System:
    """The particles about their moving centre, and what has been measured of them."""

    def __init__(
        self,
        xv: Array,
        mass: Array,
        fixed: Gravity,
        softening: float | None,
        shares: Array,
        l_max: int,
        step: float,
    ) -> None:
        self.free, self.shares = not (fixed.external or fixed.black_hole), shares
        self.group = measures.groups_of(xv)
        #: The position and velocity of the centre.
        self.frame = np.r_[np.median(xv[:, :3], axis=0), mass @ xv[:, 3:] / mass.sum()] * self.free
        xv -= self.frame
        self._rest = self.frame[3:].copy()  # the velocity of the centre of mass
        r = np.linalg.norm(xv[:, :3], axis=1)
        order = np.argsort(r)
        r, inside = r[order], np.cumsum(mass[order]) / mass.sum()
        share = min(_CORE[0], fixed.black_hole / mass.sum() / 4 or 1)
        default = max(np.interp(share, inside, r), r[min(_CORE[1], len(r) // 10)])
        core = default if softening is None else positive(softening, "softening")
        if not core > 0:
            raise ValueError("a tenth of the particles lie exactly at the centre")
        self.central, half = np.interp([_CENTRAL, 0.5], inside, r)
        if self.free:  # a cusp that moves away from the expansion's centre feels a false drag
            inner = order[r <= half]
            self.frame[3:] += (motion := mass[inner] @ xv[inner, 3:] / mass[inner].sum())
            xv[:, 3:] -= motion
        expansion = Expansion(core, 30 * r[-1], l_max, mass.sum())
        self.leapfrog = Leapfrog(xv, mass, expansion, fixed.external, fixed.black_hole, step)
        for _ in range(10 * self.free):
            self._move_centre(1.0)
        self.leapfrog.run()
        #: r/v_c at the half-mass radius.
        self.dynamical_time = float(
            np.interp(half, expansion.radii, self.leapfrog.curves()[1]) ** -0.5
        )
        self.longest = self.leapfrog.cheapest(step * self.dynamical_time)
        self.first_energy = self._energies().sum()
        self.records: dict[str, list[Any]] = {name: [] for name in (*_ENTRIES, "shape")}

    def _move_centre(self, share: float, rate: float = 0.0) -> None:
        shift = np.outer([share, share * rate], self.leapfrog.offset(self.central)).ravel()
        self.leapfrog.xv[:] -= shift
        self.frame += shift

    def advance(self, length: float, count: int) -> None:
        """Take `count` long steps."""
        if self.free and count:
            self._move_centre(count / _STRETCH, _PURSUIT / (_STRETCH * self.longest))
        self.leapfrog.run(length, count)
        self.frame[:3] += self.frame[3:] * length * count

    def _velocities(self) -> Array:
        return self.leapfrog.xv[:, 3:] + (self.frame[3:] - self._rest)

    def _energies(self) -> Array:
        """Return the kinetic energy about the centre of mass, and the potential energy."""
        state, v = self.leapfrog, self._velocities()
        potential = 0.5 * state.pull[:, 3] + (0 if self.free else state.fixed_potential())
        return np.array(
            [
                0.5 * np.einsum("n,ni,ni->", state.mass, v, v),
                np.einsum("n,n->", state.mass, potential),
            ]
        )

    def measure(self) -> None:
        """Add the present state to the records."""
        xv, mass = self.leapfrog.xv, self.leapfrog.mass
        group = self.group[self.leapfrog.ids]
        x, (kinetic, potential) = np.ascontiguousarray(xv[:, :3]), self._energies()
        radii, errors = measures.lagrangian_radii(x, mass, group, self.shares)
        starts = (
            self.records["shape"][-1]
            if self.records["shape"]
            else [r * r * np.eye(3) for r in radii]
        )
        grouped = measures.Grouped.of(x, mass, group)
        shapes = [
            measures.ellipsoid(grouped, *pair) for pair in zip(self.shares, starts, strict=True)
        ]
        moments = np.einsum("ni,nj->ij", x * mass[:, None], self._velocities())
        found = {name: [shape[name] for shape in shapes] for name in shapes[0]} | {
            "energy": kinetic + potential,
            "kinetic_energy": kinetic,
            "angular_momentum": (moments - moments.T)[[1, 2, 0], [2, 0, 1]],
            "centre": self.frame[:3].copy(),
            "radius": radii,
            "radius_error": errors,
        }
        found["quadrupole"], found["quadrupole_error"] = measures.quadrupoles(x, mass, group, radii)
        for name, value in found.items():
            self.records[name].append(np.array(value))

    def history(self, times: Array, converged: bool) -> xr.Dataset:
        """Label the records, and warn if the energy was not kept."""
        data = {
            name: variable(f"time {dims}", self.records[name], kind)
            for name, (dims, kind) in _ENTRIES.items()
        }
        scale = max(abs(self.first_energy), 0.5 * max(self.records["kinetic_energy"]))
        error = abs(np.array(self.records["energy"]) - self.first_energy).max() / scale
        if not error < _ENERGY_ERROR:
            warn(
                f"the energy changed by {error:.1%}: lower the step, or raise the softening. The "
                "expansion also fails if the particles have more than one centre",
                ConvergenceWarning,
            )
        grid = self.leapfrog.expansion.grid
        return xr.Dataset(
            data
            | {
                "energy_error": variable("", error, note="largest relative change"),
                "dynamical_time": variable(
                    "", self.dynamical_time, "time", "r/v_c at the first half-mass radius"
                ),
                "softening": variable("", grid.core, "length"),
            },
            coords={
                "time": variable("time", times, "time"),
                "share": variable("share", self.shares),
                "axis": ["long", "middle", "short"],
                "i": AXES,
                "j": AXES,
            },
            attrs={
                "converged": int(converged and error < _ENERGY_ERROR),
                "l_max": grid.order,
                "particles": len(self.group),
                "particle_steps": self.leapfrog.steps,
            },
        )


class _Checkpoint:
    """The state of a run in a file. That of other particles, settings or code is ignored."""

    def __init__(self, path: PathLike | None, system: _System, settings: list[Array]) -> None:
        self._path, self._system, self._last = None if path is None else Path(path), system, 0
        if self._path:
            state = system.leapfrog
            digest = hashlib.sha256(sources.digest(__name__).encode())
            for array in (state.xv, state.mass, state.pull, *settings):
                digest.update(np.ascontiguousarray(array).data)
            self._key = digest.hexdigest()

    def restore(self) -> int:
        """Put the system in its saved state, and return the number of stretches done."""
        if not (self._path and self._path.exists()):
            return 0
        system = self._system
        try:
            with self._path.open("rb") as file, np.load(file) as saved:
                if saved["key"] != self._key:
                    return 0
                state, system.frame = system.leapfrog, saved["frame"]
                state.mass[:] = state.mass[np.argsort(state.ids)][saved["ids"]]
                state.xv[:], state.ids[:] = saved["xv"], saved["ids"]
                system.records = {name: list(saved[f"record_{name}"]) for name in system.records}
                system.leapfrog.steps = self._last = int(saved["steps"])
                return int(saved["done"])
        except (ValueError, KeyError, EOFError, TypeError, zipfile.BadZipFile):
            raise ValueError(
                f"{self._path} is not a checkpoint: delete it, or name another file"
            ) from None

    def update(self, done: int, force: bool) -> None:
        """Save the state, if `force` or if much work has been done since the last time."""
        system, steps = self._system, self._system.leapfrog.steps
        if self._path and (force or steps - self._last > _SAVED_EVERY):
            records: Any = {f"record_{name}": values for name, values in system.records.items()}
            with replacing(self._path) as partial, partial.open("wb") as file:
                np.savez(
                    file,
                    key=self._key,
                    xv=system.leapfrog.xv,
                    ids=system.leapfrog.ids,
                    frame=system.frame,
                    steps=steps,
                    done=done,
                    **records,
                )
            self._last = steps
