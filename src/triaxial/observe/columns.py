"""Integrals along lines of sight, with their own check of the error.

1. Write the depth as R sinh u, at a distance R from the centre of the sky, and apply the trapezium
   rule in u. It is very accurate for a smooth density.
2. Compare it with the rules that take every second and every third node. A line on which they
   disagree crosses an edge or a thin layer.
3. Integrate those lines again by adaptive Simpson quadrature, halving each panel until its error is small.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from triaxial.support.arrays import Array
from triaxial.support.threads import in_chunks

#: Takes points (N, 3), and returns the density and any density-weighted moments as (K, N).
Emission = Callable[[Array], Array]
#: Takes the numbers of some lines and places t from -1 to 1 along them, and returns d(column)/dt.
_Integrand = Callable[[Array, Array], Array]

#: The longest step in u. A shorter one costs more on every line, and sends fewer to the panels.
_STEP = 0.2
#: Steps come in groups of 12, which both coarser rules and the panels of 4 steps divide.
_GROUP = 12
#: The fewest groups on a line, so that a short one is still resolved.
_FEWEST_GROUPS = 3
#: The agreement needed of the rules with 2 and 3 times the step. The full rule is then far better.
_AGREEMENT = 3e-3
#: The error allowed in one Simpson panel, as a share of its whole line.
_PANEL_ERROR = 1e-4
#: The most times that a panel is halved, which bounds the work at a true discontinuity.
_HALVINGS = 10
#: Lines in a chunk. They share the number of steps that the longest of them needs.
_CHUNK = 256

#: Weights on a panel's five values, in twelfths of its width: Simpson's rule on its two halves,
#: and the difference of that from the rule on the whole.
_SIMPSON, _SIMPSON_ERROR = [1, 4, 2, 4, 1], [1, -4, 6, -4, 1]


def columns(emission: Emission, axes: Array, sky: Array, far: float) -> Array:
    """Integrate to a distance `far` from the centre, at `sky` points (N, 2); the shape is (K, N)."""
    any_point = far * axes[:1] / 2
    out = np.zeros((len(emission(any_point)), len(sky)))
    radius = np.hypot(*sky.T)
    lines = np.flatnonzero(radius < far)
    lines = lines[np.argsort(radius[lines], kind="stable")]  # so a chunk's lines are alike

    def work(part: slice) -> None:
        out[:, lines[part]] = _integrate(emission, axes, sky[lines[part]], far)

    in_chunks(work, len(lines), _CHUNK)
    return out


def _integrate(emission: Emission, axes: Array, sky: Array, far: float) -> Array:
    radius = np.hypot(*sky.T)
    nearest_point = sky @ axes[:2]
    u_max = np.arccosh(far / radius)

    def integrand(line: Array, t: Array) -> Array:
        u = u_max[line] * t
        depth = radius[line] * np.sinh(u)
        points = nearest_point[line] + depth[..., None] * axes[2]
        emitted = emission(points.reshape(-1, 3)).reshape(-1, *u.shape)
        return emitted * radius[line] * u_max[line] * np.cosh(u)

    groups = int(np.ceil(2 * u_max.max() / (_GROUP * _STEP)))
    t = np.linspace(-1, 1, _GROUP * max(groups, _FEWEST_GROUPS) + 1)
    values = integrand(np.arange(len(sky))[:, None], t)
    total = np.trapezoid(values, t)

    density, column = values[0], total[0]
    coarse = [np.trapezoid(density[:, ::stride], t[::stride]) for stride in (2, 3)]
    rough = np.flatnonzero(abs(coarse - column).max(axis=0) > _AGREEMENT * column)
    panels = _Panels.along(rough, t, values)
    total[:, rough] = _adaptive_simpson(integrand, panels, allowed=_PANEL_ERROR * column)[:, rough]
    return total


class _Panels(NamedTuple):
    """Equal intervals of some lines, each with five equally spaced values of the integrand."""

    line: Array  # (panel,)
    start: Array  # (panel,): t at the near end
    width: float
    values: Array  # (K, panel, 5)

    @classmethod
    def along(cls, lines: Array, t: Array, values: Array) -> "_Panels":
        """Cut some `lines` into panels, given the `values` (K, line, t) on all lines."""
        windows = sliding_window_view(values[:, lines], 5, axis=2)[:, :, ::4]
        line, start = np.meshgrid(lines, t[:-1:4], indexing="ij")
        return cls(
            line=line.ravel(),
            start=start.ravel(),
            width=8 / (len(t) - 1),  # four steps of t, whose range is 2
            values=windows.reshape(len(values), -1, 5),
        )

    def halves(self, chosen: Array, integrand: _Integrand) -> "_Panels":
        """Return both halves of the `chosen` panels, which takes four new values in each."""
        line = self.line[chosen]
        start = self.start[chosen]
        between = start[:, None] + self.width * np.arange(1, 8, 2) / 8
        nine = np.empty((len(self.values), len(line), 9))
        nine[..., ::2] = self.values[:, chosen]
        nine[..., 1::2] = integrand(line[:, None], between)
        return _Panels(
            line=np.tile(line, 2),
            start=np.concatenate([start, start + self.width / 2]),
            width=self.width / 2,
            values=np.concatenate([nine[..., :5], nine[..., 4:]], axis=1),
        )


def _adaptive_simpson(integrand: _Integrand, panels: _Panels, allowed: Array) -> Array:
    """Return the sums (K, line) of the panels, each within its line's `allowed` error in density."""
    totals = np.zeros((len(panels.values), len(allowed)))
    for halving in range(_HALVINGS + 1):
        twelfth = panels.width / 12
        error = twelfth * abs(panels.values[0] @ _SIMPSON_ERROR)
        split = (error > allowed[panels.line]) & (halving < _HALVINGS)
        finished = panels.values[:, ~split] @ _SIMPSON
        for total, sums in zip(totals, finished, strict=True):
            total += twelfth * np.bincount(panels.line[~split], sums, minlength=len(total))
        if not split.any():
            break
        panels = panels.halves(split, integrand)
    return totals
