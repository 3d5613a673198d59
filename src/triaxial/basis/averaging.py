"""How averaging along orbits changes what each term of a basis gives. That is linear in the weights."""

import numpy as np

from triaxial.actions.result import TO_DF
from triaxial.df.spline import SplineDF
from triaxial.kernels.covariance import add_term_excess
from triaxial.model.averaging.cells import RAYS, Smoother
from triaxial.model.averaging.orbits import Orbits
from triaxial.potential.fields import Field
from triaxial.support.arrays import Array


def term_excess(
    df: SplineDF,
    orbits: Orbits,
    rows: Array,
    values: Array,
    count: int,
    factor: Array | float = 1.0,
) -> Array:
    """Return Σ value × (the mass by which a term's average exceeds the term), as (row, term).

    Each (orbit, time) adds its `values` to some of `count` `rows`. Both are (orbit, time, any number).
    Every term is multiplied by a `factor` at each (orbit, time).
    """
    out = np.zeros((count, df.weights.size), np.float32)
    scaled = orbits.J * (TO_DF / df.scale_action)[:, None, None]
    volume = orbits.unbiased_volume * df.amplitude
    add_term_excess(
        df.grid,
        df.curves,
        df.weights.shape,
        scaled,
        volume / df.mass,
        orbits.share,
        np.full(orbits.share.shape, factor, np.float32),
        np.ascontiguousarray(rows, np.int32),
        np.ascontiguousarray(values, np.float32),
        np.zeros(df.weights.size, np.float32),
        out,
    )
    return df.mass * out.astype(float)


def cell_excess(df: SplineDF, orbits: Orbits, values: Array) -> Array:
    """Return `term_excess` for one of the `values` at each (orbit, time), as (shell, ray, term)."""
    count = (orbits.cells.shells + 2) * RAYS
    sums = term_excess(df, orbits, orbits.cell[..., None], values[..., None], count)
    return sums.reshape(-1, RAYS, df.weights.size)


def smoothed(orbits: Orbits, excess: Array, reference: Field, points: Array) -> Array:
    """Turn a `cell_excess` into a density (point, term), which is smooth in units of a `reference`.

    That must be as flat as the model will be, and must not vanish where the terms do not.
    """
    cells = orbits.cells
    smoother = Smoother(cells, cells.integrals(reference(cells.points)), orbits.starts)
    return (reference(points)[:, None] * cells.basis(points)) @ smoother.fit(excess)
