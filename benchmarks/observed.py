"""Particles put through an instrument, one by one."""

import numpy as np

from triaxial.observe import hermite

EDGES = np.linspace(-1500, 1500, 301)


def histograms(xv, axes, instrument, rng):
    """Count stars, in arcsec and km/s, in each bin and each step of velocity."""
    x, y, v = xv[:, :3] @ axes[0], xv[:, :3] @ axes[1], -xv[:, 3:] @ axes[2]
    turn = np.radians(instrument.position_angle - 90)
    sky = np.array([x * np.cos(turn) - y * np.sin(turn), x * np.sin(turn) + y * np.cos(turn)])
    sigma, weight = instrument.psf.T
    sky += rng.choice(sigma, len(x), p=weight) * rng.normal(size=sky.shape)
    i, j = np.floor((sky.T - instrument.corner) / instrument.pixel_size).astype(int).T
    ny, nx = instrument.bins.shape
    seen = (i >= 0) & (i < nx) & (j >= 0) & (j < ny)
    edges = np.arange(len(instrument) + 1) - 0.5, EDGES
    return np.histogram2d(instrument.bins[j[seen], i[seen]], v[seen], edges)[0]


def fitted(counts):
    """Return V, σ, h3 and h4 for each row of `counts`."""
    k = np.arange(64) * 2 * np.pi / np.ptp(EDGES)
    waves = np.exp(1j * np.outer(0.5 * (EDGES[1:] + EDGES[:-1]), k))
    return hermite.fit(k, counts @ waves / counts.sum(axis=1, keepdims=True)).T
