"""Gauss-Hermite series (van der Marel & Franx 1993), worked on the Fourier transforms of LOSVDs.

With w = (v - V)/σ and N the unit normal, a profile is γ N(w)/σ [1 + h3 H3(w) + h4 H4(w) + ...]. Each term's
transform is the same function again: i^m exp(i k V - k²σ²/2) H_m(k σ). By Parseval's theorem a
least-squares fit of the transform is the observers' fit of the profile.

A profile is real, so only frequencies k ≥ 0 are kept, in equal steps from 0.
"""

import numpy as np

from triaxial.support.arrays import Array

#: The highest coefficient. Spectra seldom give more than 8.
MOST_TERMS = 20
#: The usual frequencies and periods hold the terms up to this one.
_USUAL_TERMS = 6
#: The derivative of a term by σ needs the term that is so many orders higher.
_SPARE_ORDERS = 2
#: The highest k σ of the narrowest profile. A Gaussian's transform has fallen to 1e-5 there.
_HIGHEST_K_SIGMA = 4.8
#: Frequencies come in multiples of this, since a fit's kernel takes a whole vector of them at once.
_FREQUENCY_BLOCK = 16
#: σ is first guessed where the transform falls below this, and is still close to a Gaussian's.
_GUESS_AMPLITUDE = 0.7
#: The amplitude there is kept within these, so that the guess is finite and above 0.
_AMPLITUDE_RANGE = (1e-3, 0.9999)
#: Added to the diagonal of the normal equations, so that an unresolved profile cannot make them singular.
_RIDGE = 1e-9
#: The longest step in V/σ, ln σ or any coefficient, which keeps a poor guess from overshooting.
_LONGEST_STEP = 0.2
#: The fit ends at a step this short, far below the errors of any data, or after this many steps.
_TOLERANCE, _MAX_STEPS = 1e-5, 60


def frequencies(period: float, narrowest: float, most: int) -> Array:
    """Return frequencies from 0 that resolve a σ of `narrowest`, for a profile shorter than `period`."""
    needed = _HIGHEST_K_SIGMA * period / (2 * np.pi * narrowest)
    count = _FREQUENCY_BLOCK * int(np.ceil(needed / _FREQUENCY_BLOCK))
    return np.arange(min(count, most)) * 2 * np.pi / period


def widening(terms: int) -> float:
    """Return the factor by which a series of so many `terms` reaches further in v and in frequency."""
    return float(np.sqrt(max(terms / _USUAL_TERMS, 1)))


def trapezium_weights(k: Array) -> Array:
    """Weigh a sum over frequencies. Each stands for itself and its negative, except for 0."""
    return np.where(k == 0, 0.5, 1.0)


def terms(k: Array, velocity: Array, sigma: Array, count: int = 5) -> Array:
    """Return the transforms of the first `count` terms, with shape (profile, term, frequency)."""
    x = sigma[:, None] * k
    series = [np.exp(1j * velocity[:, None] * k - x * x / 2)]
    for m in range(count - 1):  # Hermite's recurrence, whose second term is 0 at m = 0
        following = 1j * np.sqrt(2) * x * series[m] + np.sqrt(m) * series[m - 1]
        series.append(following / np.sqrt(m + 1))
    return np.stack(series, axis=1)


def projectors(k: Array, velocity: Array, sigma: Array, highest: int = 4) -> Array:
    """Return P such that Re Σ_k P* transform is γ h_m, for m from 0 to `highest`, about this V and σ."""
    dk = trapezium_weights(k) * k[1]
    normalisation = 2 / np.sqrt(np.pi) * sigma
    return terms(k, velocity, sigma, highest + 1) * dk * normalisation[:, None, None]


def fit(k: Array, transforms: Array, count: int = 4) -> Array:
    """Fit V, σ, h3 and so on to each of `transforms` (profile, frequency), by Gauss-Newton steps.

    The result has `count` rows; with 2, a Gaussian is fitted. A profile with no light gives 0s.
    """
    out = np.zeros((count, len(transforms)))
    lit = transforms[:, 0].real > 0
    transforms = transforms[lit] / transforms[lit, :1].real

    velocity, sigma = _first_guess(k, transforms)
    coefficients = np.zeros((len(transforms), count + 1 + _SPARE_ORDERS))  # γ h_m
    coefficients[:, 0] = 1
    free = [0, *range(3, count + 1)]
    for _ in range(_MAX_STEPS):
        model, jacobian = _linearised(k, velocity, sigma, coefficients, free)
        step = _gauss_newton_step(k, jacobian, residual=transforms - model)
        velocity = velocity + sigma * step[:, 0]
        sigma = sigma * np.exp(step[:, 1])
        coefficients[:, free] += step[:, 2:]
        if abs(step).max(initial=0) < _TOLERANCE:
            break

    h = coefficients / coefficients[:, :1]
    out[:, lit] = velocity, sigma, *h[:, 3 : count + 1].T
    return out


def _first_guess(k: Array, transforms: Array) -> tuple[Array, Array]:
    """Return the V and σ that transforms of unit area would have if they were Gaussians."""
    velocity = np.angle(transforms[:, 1]) / k[1]
    fallen = np.maximum((abs(transforms) < _GUESS_AMPLITUDE).argmax(axis=1), 1)
    amplitude = abs(transforms[np.arange(len(transforms)), fallen])
    sigma = np.sqrt(-2 * np.log(np.clip(amplitude, *_AMPLITUDE_RANGE))) / k[fallen]
    return velocity, sigma


def _linearised(
    k: Array, velocity: Array, sigma: Array, coefficients: Array, free: list[int]
) -> tuple[Array, Array]:
    """Return the series, and its derivatives by V/σ, by ln σ and by the `free` coefficients."""
    orders = coefficients.shape[1]
    basis = terms(k, velocity, sigma, orders)
    model = np.einsum("pm,pmk->pk", coefficients, basis)
    by_velocity = 1j * k * sigma[:, None] * model

    # σ ∂/∂σ takes term m to terms m - 2, m and m + 2.
    m = np.arange(orders)
    derivative = -0.5 * coefficients
    derivative[:, 2:] += 0.5 * (coefficients * np.sqrt((m + 1) * (m + 2)))[:, :-2]
    derivative[:, :-2] -= 0.5 * (coefficients * np.sqrt(m * (m - 1)))[:, 2:]
    by_sigma = np.einsum("pm,pmk->pk", derivative, basis)

    by_gaussian = np.stack([by_velocity, by_sigma], axis=1)
    return model, np.concatenate([by_gaussian, basis[:, free]], axis=1)


def _gauss_newton_step(k: Array, jacobian: Array, residual: Array) -> Array:
    """Solve each profile's normal equations, and shorten any step that is too long."""
    weighted = jacobian.conj() * trapezium_weights(k)
    ridge = _RIDGE * np.eye(jacobian.shape[1])
    normal = np.einsum("pak,pbk->pab", weighted, jacobian).real + ridge
    gradient = np.einsum("pak,pk->pa", weighted, residual).real
    step = np.linalg.solve(normal, gradient[..., None])[..., 0]
    return step / np.maximum(abs(step).max(axis=1, keepdims=True) / _LONGEST_STEP, 1)


def profiles(k: Array, transforms: Array, v: Array) -> Array:
    """Invert the Fourier transforms, to give profiles of unit area at the velocities `v`."""
    weights = trapezium_weights(k) * k[1] / np.pi
    waves = np.exp(-1j * np.outer(k, v)) * weights[:, None]
    area = transforms[:, :1].real
    return (transforms @ waves).real / np.where(area > 0, area, np.inf)
