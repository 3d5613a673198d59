"""Panels that draw into Matplotlib axes of your own.

Each takes a model, or a Dataset that was measured from one, then the axes `ax` (by default the
current ones) and optional physical `units`. Without units, lengths are in the model's scale radius
and masses in its mass. Importing this module changes no `rcParams`; `style()` is a context with
the look of the study's figures.

Examples
--------
>>> from matplotlib.figure import Figure
>>> left, right = Figure().subplots(1, 2)
>>> _ = tx.plot.density(tracer, left, plane="xz")
>>> tx.plot.axis_ratios(tracer, right).get_ylabel()
'axis ratio'
"""

from triaxial.plot.drift import drift
from triaxial.plot.histograms import histogram
from triaxial.plot.kinematics import binned_map
from triaxial.plot.orbits import chaos, frequency_map
from triaxial.plot.planes import density, dispersion, tilt, velocity_ellipses
from triaxial.plot.posterior import corner
from triaxial.plot.radial import (
    anisotropy,
    axis_ratios,
    convergence,
    families,
    family_shares,
    reached_anisotropy,
    residual,
)
from triaxial.plot.runs import history
from triaxial.plot.sky import isophotes, sigma_los, surface_density, velocity
from triaxial.plot.structure import circularity
from triaxial.plot.style import style

__all__ = [
    "anisotropy",
    "axis_ratios",
    "binned_map",
    "chaos",
    "circularity",
    "convergence",
    "corner",
    "density",
    "dispersion",
    "drift",
    "families",
    "family_shares",
    "frequency_map",
    "histogram",
    "history",
    "isophotes",
    "reached_anisotropy",
    "residual",
    "sigma_los",
    "style",
    "surface_density",
    "tilt",
    "velocity",
    "velocity_ellipses",
]
