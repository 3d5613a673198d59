"""Integrals along lines of sight, with their own check of the error.

The depth is R sinh u, at a distance R from the centre of the sky. The trapezium rule in u is very
accurate for a smooth density. A line on which coarser rules disagree with it crosses an edge or a
thin layer, and is done again by adaptive Simpson panels.
"""

from collections.abc import Callable

import numpy as np

from triaxial.support.arrays import Array
from triaxial.support.threads import in_chunks

#: Takes points (N, 3), and returns the density and any density-weighted moments as (K, N).
Emission = Callable[[Array], Array]

_STEP = 0.2
_AGREEMENT = 3e-3  # of the rules with 2 and 3 times the step; the full rule is then far better
_PANEL_ERROR = 1e-4  # of one Simpson panel, as a share of its whole line
_HALVINGS = 10


def columns(emission: Emission, axes: Array, sky: Array, far: float) -> Array:
    """Integrate to a distance `far` from the centre, at `sky` points (N, 2); the shape is (K, N)."""
    out = np.zeros((len(emission(far * axes[:1] / 2)), len(sky)))
    lines = np.flatnonzero(np.hypot(*sky.T) < far)
    lines = lines[np.argsort(np.hypot(*sky[lines].T), kind="stable")]

    def work(part: slice) -> None:
        out[:, lines[part]] = _integrate(emission, axes, sky[lines[part]], far)

    in_chunks(work, len(lines), 256)
    return out


def _integrate(emission: Emission, axes: Array, sky: Array, far: float) -> Array:
    radius, foot = np.hypot(*sky.T), sky @ axes[:2]
    span = np.arccosh(far / radius)

    def integrand(line: Array, t: Array) -> Array:
        """Return d(column)/dt, where t runs from -1 to 1 along each `line`."""
        u, size = span[line] * t, radius[line]
        points = foot[line] + (size * np.sinh(u))[..., None] * axes[2]
        return (
            emission(points.reshape(-1, 3)).reshape(-1, *u.shape) * size * span[line] * np.cosh(u)
        )

    steps = 12 * max(int(np.ceil(span.max() / (6 * _STEP))), 3)
    t = np.linspace(-1, 1, steps + 1)
    values = integrand(np.arange(len(sky))[:, None], t)
    total = np.trapezoid(values, t)
    coarse = [np.trapezoid(values[0, :, ::k], t[::k]) for k in (2, 3)]
    rough = np.flatnonzero(abs(coarse - total[0]).max(axis=0) > _AGREEMENT * total[0])

    # Each panel holds five equally spaced values.
    panels = np.lib.stride_tricks.sliding_window_view(values[:, rough], 5, axis=2)[:, :, ::4]
    line, start = (grid.ravel() for grid in np.meshgrid(rough, t[:-1:4], indexing="ij"))
    panels, width, allowed = panels.reshape(len(values), -1, 5), 8 / steps, _PANEL_ERROR * total[0]
    total[:, rough] = 0
    for halving in range(_HALVINGS + 1):
        error = width / 12 * abs(panels[0] @ [1, -4, 6, -4, 1])
        split = (error > allowed[line]) & (halving < _HALVINGS)
        for whole, part in zip(total, panels[:, ~split] @ [1, 4, 2, 4, 1], strict=True):
            whole += width / 12 * np.bincount(line[~split], part, len(sky))
        if not split.any():
            break
        nine = np.empty((len(values), split.sum(), 9))
        nine[..., ::2] = panels[:, split]
        line, start = line[split], start[split]
        nine[..., 1::2] = integrand(line[:, None], start[:, None] + width * np.arange(1, 8, 2) / 8)
        panels, width = np.concatenate([nine[..., :5], nine[..., 4:]], axis=1), width / 2
        line, start = np.tile(line, 2), np.concatenate([start, start + width])
    return total
