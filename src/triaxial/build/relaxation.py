"""Adiabatic relaxation to self-consistency (§2.3 of the paper)."""

import operator
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
import xarray as xr
from tqdm import tqdm

from triaxial.actions.foci import Foci
from triaxial.actions.fudge import SphericalActions, StaeckelFudge
from triaxial.arrays import Array, log_grid, within
from triaxial.atomic import PathLike
from triaxial.build import history
from triaxial.build.checkpoint import Checkpoint
from triaxial.build.settings import Settings
from triaxial.build.stepper import Stepper
from triaxial.df.base import DistributionFunction, as_df
from triaxial.errors import AxisOrderError, ConvergenceWarning, ResolutionWarning, warn
from triaxial.model import moments
from triaxial.model.composite import Composite
from triaxial.model.extent import extent, radius_holding
from triaxial.model.model import Model
from triaxial.model.quadrature import VelocityRule
from triaxial.potential.density_grid import DensityGrid, total_mass
from triaxial.potential.fields import Field
from triaxial.potential.formulas import hernquist_potential, isochrone_potential
from triaxial.potential.multipole import Multipole, as_multipole

_FLIPPED = 5e-3  # axes count as out of order beyond this relative difference
_PATIENCE = 20  # iterations for which they may stay so before the run is given up


def relax(
    df: DistributionFunction | Callable[..., Any] | Sequence[Any] | Mapping[str, Any],
    symmetry: str = "triaxial",
    *,
    start: Multipole | Field | None = None,
    start_foci: Foci | None = None,
    external: Multipole | Field | Sequence[Multipole | Field] = (),
    black_hole: float = 0.0,
    progress: bool | None = None,
    checkpoint: PathLike | None = None,
    **settings: Any,
) -> Any:
    """Find the potential that a distribution function generates.

    Parameters
    ----------
    df : distribution function, or a list or dict of them
        One gives a `Model`. Several relax together and give a `Composite`.
    symmetry : {"triaxial", "spherical"}
    start : potential, optional
        The first guess at the whole potential. By default it is a Hernquist or isochrone potential
        with axis ratios 0.98 and 0.95, plus the fixed parts.
    start_foci : Foci, optional
        The foci of `start`, if they are already known.
    external : potential or list of potentials
        Fixed potentials that the stars also feel.
    black_hole : float
        The mass of a central point.
    progress : bool, optional
        Show a progress bar; by default, on a terminal.
    checkpoint : path, optional
        A file that is updated after each iteration, and from which an interrupted run resumes.
    **settings
        Numerical choices; see `Settings`.

    Warns
    -----
    ConvergenceWarning
        If `max_iterations` runs out. The model is returned with `converged` false.

    Raises
    ------
    AxisOrderError
        If a DF that tells J_φ from J_θ ends with its axes out of the order x ≥ y ≥ z.
    """
    several = isinstance(df, Mapping | Sequence) and not isinstance(df, str)
    given: Any = df if several else [df]
    named = (
        dict(given)
        if isinstance(given, Mapping)
        else {str(i): part for i, part in enumerate(given)}
    )
    if not named:
        raise ValueError("there is no distribution function to relax")
    dfs = [as_df(part) for part in named.values()]
    fixed = [
        as_multipole(part) for part in (external if isinstance(external, Sequence) else [external])
    ]
    if within(black_hole, "black_hole", 0):
        fixed.append(Multipole.point_mass(black_hole, dfs[0].scale_radius))
    problem = Relaxation(dfs, Settings(symmetry, **settings), fixed, start)
    potential, record = problem.run(start_foci, progress, checkpoint)
    finder = problem.finder(potential)
    models = [Model(part, finder, problem.settings.accuracy, history=record) for part in dfs]
    return Composite(dict(zip(named, models, strict=True))) if several else models[0]


def first_guess(df: DistributionFunction, b: float = 0.98, c: float = 0.95) -> Multipole:
    """Return a slightly flattened cusp or core, as suits the distribution function."""
    profile = hernquist_potential if df.mass_profile.cusped else isochrone_potential
    size = df.mass_profile.quantile(0.5) ** 2 / 2
    radius = df.scale_radius * (1.0 if 0.1 < size < 30 else size)
    return Multipole.from_potential(
        profile(df.mass, radius, b, c), r_min=radius * 1e-6, r_max=radius * 1e6
    )


class Relaxation:
    """One problem: its grid, and the map from a potential to the density and back."""

    def __init__(
        self,
        dfs: list[DistributionFunction],
        settings: Settings,
        fixed: Sequence[Multipole] = (),
        start: Multipole | Field | None = None,
    ) -> None:
        self.dfs, self.settings = dfs, settings
        self.spherical = settings.symmetry == "spherical"
        self.fixed = [part.monopole() if self.spherical else part for part in fixed]
        guess = reduce(operator.add, [*map(first_guess, dfs), *self.fixed])
        self.start = guess if start is None else as_multipole(start)
        if self.spherical:
            self.start = self.start.monopole()
        self.has_axes = not all(df.depends_on_total_l for df in dfs)
        low, high = extent(dfs, guess)
        low, high = settings.r_min or low, settings.r_max or high
        if low >= high:
            raise ValueError(f"r_max ({high:g}) must exceed r_min ({low:g})")
        radii = (
            np.geomspace(low, high, settings.n_radii)
            if settings.n_radii
            else log_grid(low, high, 6)
        )
        angles = (
            1
            if self.spherical and not self.has_axes
            else settings.n_angles or max(settings.l_max // 2 + 2, 4)
        )
        self.grid = DensityGrid(radii, angles, 0 if self.spherical else settings.l_max, guess.scale)
        # Changes count for less where there is next to no mass, and the quadrature is at its worst.
        middle = [radius_holding(df, guess, 0.5) for df in dfs]
        self._weight = np.minimum(np.minimum(50 * radii / min(middle), 50 * max(middle) / radii), 1)

    def finder(self, potential: Multipole, foci: Foci | None = None) -> StaeckelFudge:
        """Return the action finder for one iteration."""
        if self.spherical:
            return SphericalActions(potential)
        return StaeckelFudge(
            potential,
            foci or Foci.from_potential(potential, self.settings.foci, self.dfs[0].scale_radius),
        )

    def density(self, finder: StaeckelFudge, points: Array) -> Array:
        """Return the total density of all components."""
        rule = VelocityRule(self.settings.accuracy)
        return np.sum([moments.density(df, finder, points, rule) for df in self.dfs], axis=0)

    def with_fixed(self, own: Multipole) -> Multipole:
        """Add the fixed potentials to that of the stars."""
        return reduce(operator.add, self.fixed, own)

    def run(
        self,
        start_foci: Foci | None = None,
        progress: bool | None = None,
        checkpoint: PathLike | None = None,
    ) -> tuple[Multipole, xr.Dataset]:
        """Iterate, and return the last potential and the history."""
        settings, grid = self.settings, self.grid
        saved = Checkpoint(checkpoint, repr(settings), self._identity(start_foci))
        stepper, records = Stepper(settings.accelerate), []
        potential, state, converged = self.start, None, False
        with tqdm(
            desc="relaxing", unit=" iterations", disable=None if progress is None else not progress
        ) as bar:
            for iteration in range(settings.max_iterations):
                if iteration == len(saved.densities):
                    saved.add(
                        self.density(
                            self.finder(potential, None if iteration else start_foci), grid.points
                        )
                    )
                target = grid.log(saved.densities[iteration])
                own = grid.potential(target)
                result = self.with_fixed(own)
                before, after = self._profile(potential), self._profile(result)
                record = self._describe(potential, result, abs(after - before))
                change = max(
                    record[name] for name in ("potential_change", "force_change", "shape_change")
                )
                distance = (
                    record["potential_change"]
                    if settings.stop == "potential"
                    else stepper.distance(before, change)
                )
                step, move = (
                    (1.0, target)
                    if state is None
                    else stepper.advance((after - before).ravel(), target - state)
                )
                records.append(
                    record
                    | {
                        "distance": distance,
                        "step": step,
                        "mass": total_mass(own),
                        "density": np.exp(target),
                    }
                )
                bar.set_postfix_str(
                    f"{distance:.1e} to go, tolerance {settings.tolerance:.0e}", refresh=False
                )
                bar.update()
                converged = distance < settings.tolerance
                if converged and iteration + 1 >= settings.min_iterations:
                    break
                if len(records) > _PATIENCE and all(map(self._flipped, records[-_PATIENCE:])):
                    break
                state = move if state is None else state + move
                if self._bar_along_y(record["potential_b"]):
                    state, stepper = grid.exchange_xy(state), stepper.after_reversal()
                potential = self.with_fixed(grid.potential(state))
        table = history.tabulate(records, grid, self.start(grid.points), settings, converged)
        self._judge(result, table)
        return result.checked(), table

    def _identity(self, start_foci: Foci | None) -> list[Array]:
        """List arrays that tell this problem from any other."""
        probes = np.random.default_rng(0).lognormal(0, 2, (64, 3))
        arrays = [self.grid.radii, *(df(probes) for df in self.dfs)]
        arrays += [part.radial.values for part in (self.start, *self.fixed)]
        return arrays + (
            [start_foci.delta1_squared, start_foci.delta2_squared] if start_foci else []
        )

    def _profile(self, potential: Multipole) -> Array:
        """Return, at each radius, the weighted log of the radial force and the three axes."""
        r = self.grid.radii
        return (
            np.column_stack([2 * np.log(potential.circular_speed(r)), potential.axis_depths(r)])
            * self._weight[:, None]
        )

    def _describe(self, old: Multipole, new: Multipole, change: Array) -> dict[str, Any]:
        """Measure one plain step, for the history."""
        r, points = self.grid.radii, self.grid.points
        axes = 1 + new.axis_depths(r)
        return {
            "potential_change": abs(new.depth(points) / old.depth(points) - 1).max(),
            "force_change": change[:, 0].max(),
            "shape_change": change[:, 1:].max(),
            "potential": new(points).reshape(len(r), -1),
            "potential_b": axes[:, 1] / axes[:, 0],
            "potential_c": axes[:, 2] / axes[:, 0],
        }

    def _bar_along_y(self, b: Array) -> bool:
        """Tell whether a weak bar has settled along y, where its mirror image along x would do.

        No distribution function tells x from y, so the two are the same model.
        """
        free = all(part.l_max == 0 for part in self.fixed)
        return free and bool((b - 1).max() > max(2e-3, 3 * (1 - b).max()))

    def _flipped(self, record: Any) -> bool:
        """Tell whether an iteration has its axes out of an order that matters."""
        b, c = record["potential_b"], record["potential_c"]
        return self.has_axes and bool(np.maximum(b - 1, c - b).max() > _FLIPPED)

    def _judge(self, potential: Multipole, table: xr.Dataset) -> None:
        """Say so if the result cannot be trusted."""
        last = table.isel(iteration=-1)
        if self._flipped(last):
            b, c = last.potential_b.values, last.potential_c.values
            i = np.maximum(b - 1, c - b).argmax()
            raise AxisOrderError(
                f"the axes changed order: at r = {self.grid.radii[i]:.3g} the potential has b/a "
                f"= {b[i]:.3f} and "
                f"c/a = {c[i]:.3f}. A distribution function that tells J_phi from J_theta "
                "needs x ≥ y ≥ z. "
                "The iterations are in this error's `history`",
                table,
            )
        if not table.converged:
            warn(
                f"the relaxation did not converge in {table.sizes['iteration']} iterations: it "
                "is an estimated "
                f"{float(last.distance):.1e} from its end, and the tolerance is "
                f"{self.settings.tolerance:.1e}. See the model's `history`",
                ConvergenceWarning,
            )
        excess = float(last.mass) / sum(df.mass for df in self.dfs) - 1
        if abs(excess) > 0.1:
            warn(
                "the mass in the density differs from that of the distribution function by "
                f"{excess:+.0%}: the grid or the fudge fails for this model",
                ResolutionWarning,
            )
