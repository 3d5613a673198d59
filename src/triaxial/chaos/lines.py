"""Frequency analysis after Laskar (1990): the leading term of NAFF, by an interpolated FFT.

With a Hann window, the three bins around a lone line give its frequency exactly. Other lines disturb that
as the inverse cube of their distance.
"""

import numpy as np
from scipy.fft import rfft

from triaxial.support.arrays import Array

#: The window leaks a constant into the bins below this one.
_FIRST_BIN = 3
#: Two lines may swap in strength, so any that has this share of the strongest's amplitude is strong.
_STRONG = 0.4


def _amplitude(series: Array) -> Array:
    """Return the windowed amplitudes of some series, along the last axis."""
    window = np.sin(np.pi * np.arange(series.shape[-1]) / series.shape[-1]) ** 2
    return abs(rfft(series * window))


def strongest(series: Array) -> Array:
    """Return the frequency of the strongest line in evenly sampled `series`, in bins."""
    amplitude = _amplitude(series)
    return _refined(amplitude, _FIRST_BIN + amplitude[..., _FIRST_BIN:-2].argmax(axis=-1))


def nearest(series: Array, target: Array) -> Array:
    """Return the frequency of the strong line nearest to a `target`."""
    amplitude = _amplitude(series)
    inner = amplitude[..., _FIRST_BIN:-2]
    is_peak = inner >= amplitude[..., _FIRST_BIN - 1 : -3]
    is_peak &= inner >= amplitude[..., _FIRST_BIN + 1 : -1]
    is_peak &= inner >= _STRONG * inner.max(axis=-1, keepdims=True)
    bins = _FIRST_BIN + np.arange(inner.shape[-1])
    distance = np.where(is_peak, abs(bins - target[..., None]), np.inf)
    return _refined(amplitude, bins[distance.argmin(axis=-1)])


def _refined(amplitude: Array, bins: Array) -> Array:
    around = np.take_along_axis(amplitude, bins[..., None] + [-1, 0, 1], axis=-1)
    below, peak, above = np.moveaxis(around, -1, 0)
    return bins + 2 * (above - below) / (below + 2 * peak + above + 1e-300)
