"""Gauss-Hermite series (van der Marel & Franx 1993), worked on the Fourier transforms of profiles.

With w = (v - V)/σ and N the unit normal, a profile is γ N(w)/σ [1 + h3 H3(w) + h4 H4(w)]. Each term's
transform is the same function again: i^m exp(i k V - k²σ²/2) H_m(k σ). By Parseval's theorem a
least-squares fit of the transform is the observers' fit of the profile.
"""

import numpy as np

from triaxial.support.arrays import Array

_ORDERS = 7


def frequencies(period: float, narrowest: float, most: int) -> Array:
    """Return frequencies from 0 that resolve a σ of `narrowest`, for a profile shorter than `period`."""
    count = min(16 * int(np.ceil(4.8 * period / (2 * np.pi * narrowest) / 16)), most)
    return np.arange(count) * 2 * np.pi / period


def terms(k: Array, velocity: Array, sigma: Array, count: int = 5) -> Array:
    """Return the transforms of the first `count` terms, with shape (profile, term, frequency)."""
    x = sigma[:, None] * k
    series = [np.exp(1j * velocity[:, None] * k - x * x / 2)]
    for m in range(count - 1):
        series.append(
            (1j * np.sqrt(2) * x * series[m] + np.sqrt(m) * series[m - 1]) / np.sqrt(m + 1)
        )
    return np.stack(series, axis=1)


def projectors(k: Array, velocity: Array, sigma: Array) -> Array:
    """Return P such that Re Σ_k P* spectrum is γ h_m, for m from 0 to 4, about this V and σ."""
    step = np.where(k == 0, 0.5, 1.0) * k[1]
    return terms(k, velocity, sigma) * step * (2 / np.sqrt(np.pi) * sigma)[:, None, None]


def fit(k: Array, spectra: Array, shapes: bool = True) -> Array:
    """Fit V, σ, h3 and h4 to each of `spectra` (profile, frequency), by Gauss-Newton steps.

    Without `shapes` a Gaussian is fitted, and h3 and h4 are 0. A profile with no light gives 0s.
    """
    out, lit = np.zeros((4, len(spectra))), spectra[:, 0].real > 0
    spectra, weight = spectra[lit] / spectra[lit, :1].real, np.where(k == 0, 0.5, 1.0)
    first = np.maximum((abs(spectra) < 0.7).argmax(axis=1), 1)  # still close to a Gaussian there
    at = spectra[np.arange(len(spectra)), first]
    sigma = np.sqrt(-2 * np.log(np.clip(abs(at), 1e-3, 0.9999))) / k[first]
    velocity, h = np.angle(spectra[:, 1]) / k[1], np.zeros((len(spectra), _ORDERS))
    h[:, 0], free, m = 1, [0, 3, 4] if shapes else [0], np.arange(_ORDERS)
    for _ in range(60):
        basis = terms(k, velocity, sigma, _ORDERS)
        model = np.einsum("pm,pmk->pk", h, basis)
        # σ ∂/∂σ takes term m to terms m - 2, m and m + 2.
        widened = -0.5 * h
        widened[:, 2:] += 0.5 * (h * np.sqrt((m + 1) * (m + 2)))[:, :-2]
        widened[:, :-2] -= 0.5 * (h * np.sqrt(m * (m - 1)))[:, 2:]
        slopes = [1j * k * sigma[:, None] * model, np.einsum("pm,pmk->pk", widened, basis)]
        design = np.concatenate([np.stack(slopes, axis=1), basis[:, free]], axis=1)
        weighted = design.conj() * weight
        normal = np.einsum("pak,pbk->pab", weighted, design).real + 1e-9 * np.eye(design.shape[1])
        step = np.linalg.solve(
            normal, np.einsum("pak,pk->pa", weighted, spectra - model).real[..., None]
        )[..., 0]
        step /= np.maximum(abs(step).max(axis=1, keepdims=True) / 0.2, 1)
        velocity, sigma = velocity + sigma * step[:, 0], sigma * np.exp(step[:, 1])
        h[:, free] += step[:, 2:]
        if abs(step).max(initial=0) < 1e-5:
            break
    out[:, lit] = velocity, sigma, h[:, 3] / h[:, 0], h[:, 4] / h[:, 0]
    return out


def profiles(k: Array, spectra: Array, v: Array) -> Array:
    """Transform spectra back to profiles of unit area at the velocities `v`."""
    waves = np.exp(-1j * np.outer(k, v)) * (np.where(k == 0, 0.5, 1.0) * k[1] / np.pi)[:, None]
    return (spectra @ waves).real / np.where(spectra[:, :1].real > 0, spectra[:, :1].real, np.inf)
