"""A small galaxy with analytic kinematics, and ways to write it down."""

import warnings
from contextlib import contextmanager

import numpy as np

SEEN = {"psf": 0.5, "position_angle": 90}
NAMES = ["v", "dv", "sigma", "dsigma", "h3", "dh3", "h4", "dh4"]


def kinematics(x, y, angle=90, seed=0):
    """Return V, σ, h3 and h4 with noise, each followed by its error, for a major axis at `angle`."""
    turn = np.radians(angle)
    along = y * np.cos(turn) - x * np.sin(turn)
    across = x * np.cos(turn) + y * np.sin(turn)
    radius = np.hypot(along, across / 0.7)
    v = 150 * along / np.hypot(radius, 3)
    true = [v, 120 + 100 / (1 + (radius / 4) ** 2), -v / 2000, 0.03 + 0 * v]
    rng = np.random.default_rng(seed)
    columns = []
    for values, error in zip(true, (4, 5, 0.02, 0.02), strict=True):
        errors = error * rng.uniform(0.8, 1.2, np.shape(x))
        columns += [(values + errors * rng.normal(size=np.shape(x))).round(5), errors.round(5)]
    return dict(zip(NAMES, columns, strict=True))


def square(side=7, step=1.5, **options):
    """Return the columns of a table with a row for each pixel of a square."""
    axis = step * (np.arange(side) - (side - 1) / 2)
    x, y = (grid.ravel() for grid in np.meshgrid(axis, axis))
    return {"x": x, "y": y} | kinematics(x, y, **options)


def binned(side=24, step=0.5, count=40):
    """Return x, y and the bin of each pixel as maps, and the columns of the bins.

    The bins are not those of the nearest centre, so only a reader that keeps the map has their shapes.
    """
    axis = step * (np.arange(side) - (side - 1) / 2)
    x, y = np.meshgrid(axis, axis)
    seeds = np.random.default_rng(1).permutation(side * side)[:count]
    distance = abs(x[..., None] - x.flat[seeds]) + 2.1 * abs(y[..., None] - y.flat[seeds])
    bins = distance.argmin(axis=-1)
    centres = [
        np.bincount(bins.ravel(), place.ravel()) / np.bincount(bins.ravel()) for place in (x, y)
    ]
    return x, y, bins, kinematics(*centres)


def text(columns, header=None, separator=" "):
    rows = [
        separator.join(f"{value:.10g}" for value in row)
        for row in zip(*columns.values(), strict=True)
    ]
    return "\n".join([separator.join(columns) if header is None else header, *rows]) + "\n"


def table_of(data):
    """Return what was read, with the columns in the order of `NAMES`."""
    return np.stack([data.values, data.errors], axis=-1).reshape(len(data), -1)


def expected(columns, count=8):
    return np.column_stack([columns[name] for name in NAMES[:count]])


@contextmanager
def announced():
    """Gather the messages of all warnings, once the block has ended."""
    messages = []
    with warnings.catch_warnings(record=True, action="always") as caught:
        yield messages
    messages += [str(warning.message) for warning in caught]
