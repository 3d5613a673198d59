"""The smooth density of some particles, by penalised maximum likelihood.

1. Stretch the particles until they are about round, and count their mass in cells of one octant.
2. Fit ln ρ to those counts, as a Poisson regression on splines times harmonics (`potential.smooth`).
3. Choose each harmonic's smoothing by its evidence (MacKay 1992), with the noise that the residuals show.
4. Drop the harmonics that lack strong evidence, and fit again.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, cho_solve, cholesky, solve_triangular
from scipy.optimize import nnls

from triaxial.errors import ConvergenceWarning, warn
from triaxial.nbody import measures
from triaxial.nbody.centre import lagrangian_radius
from triaxial.potential.harmonics import orders, polynomials
from triaxial.potential.smooth import Knots, SmoothDensity
from triaxial.support.arrays import Array, direction, on_rays
from triaxial.support.threads import serial_blas

FEWEST = 100
_L_MAX = 6
#: The steps in ln m of the knots and of the cells, and the cells along cos θ and along the azimuth.
_KNOT_STEP, _CELL_STEP, _ANGLES = 0.4, 0.08, 8
#: The cells start outside so many particles.
_INNERMOST = 10
#: A harmonic is kept if ln of its Bayes factor is over this, which Kass & Raftery (1995) call strong.
_STRONG_EVIDENCE = 3.0
#: A free axis ratio is kept if it differs from 1 by so many of its errors.
_SIGNIFICANCE = 3.2
#: Two fits to the same particles agree if the χ² between them is under this. Noise gives about 10.
_AGREEMENT = 30.0
#: A model's axes are made equal if they agree within so many errors. That moves each by about its own noise.
_EQUAL = 2.0
#: The prior lets a harmonic change over about so many knots.
_CORRELATION = 4.0
#: Cells that expect fewer particles than this say little of the noise.
_WELL_FILLED = 0.3
#: Newton's method ends at a step that gains less than this in ln of the likelihood.
_TOLERANCE, _MOST_STEPS = 0.01, 200
#: No step changes ln ρ by more than this.
_LONGEST_STEP = 2.0
#: The rounds of choosing the smoothing, and its limits.
_ROUNDS, _SMOOTHINGS = 6, (1e-2, 1e8)
#: A wrong order of the axes, or a density that rises outwards, is allowed by about this much in ln ρ.
_SLACK = 1e-3


class _Counts(NamedTuple):
    """The mass in cells (shell, ray), in units of a typical particle of each shell."""

    number: Array
    exposure: Array  # what turns a density into the expected count
    splines: Array  # (shell, spline)
    harmonics: Array  # (ray, harmonic)


def likeliest_density(x: Array, mass: Array) -> SmoothDensity:
    """Return the density of aligned particles, with its axes in order unless they show otherwise.

    Actions need that order, and noise alone would upset it wherever two axes are equal.
    """
    free = density_of(x, mass, ordered=False)
    r = np.exp(np.linspace(free.knots.low, free.knots.high, free.knots.intervals + 1))
    on_axes = free(on_rays(r, np.eye(3))).reshape(-1, 3)
    if np.all(on_axes[:, 1:] <= on_axes[:, :-1] * (1 + _SLACK)):
        return free
    ordered = _fitted(x, mass, np.minimum.accumulate(free.axes), ordered=True)
    return ordered if _chi2_between(free, ordered, x, mass) < _AGREEMENT else free


def _chi2_between(one: SmoothDensity, other: SmoothDensity, x: Array, mass: Array) -> float:
    """Return the square of the number of errors by which the particles can tell two densities apart."""
    first, second = one(x), other(x)
    difference = 2 * (first - second) / (first + second + 1e-300)
    effective_count = mass.sum() ** 2 / (mass @ mass)
    return float(effective_count * np.average(difference**2, weights=mass))


def density_of(x: Array, mass: Array, ordered: bool) -> SmoothDensity:
    """Return the density of particles that are centred and aligned.

    An `ordered` one falls outwards, and is longest along x and shortest along z, as a model's must be.
    """
    if len(x) < FEWEST:
        raise ValueError(
            f"a smooth density needs at least {FEWEST} particles, and there are {len(x)}"
        )
    return _fitted(x, mass, _axes(x, mass, ordered), ordered)


@serial_blas()
def _fitted(x: Array, mass: Array, axes: Array, ordered: bool) -> SmoothDensity:
    edge = float(np.linalg.norm(x, axis=1).max())
    knots, counts = _counted(x, mass, axes, edge)
    falling = (
        _falling(knots, axes)
        if ordered
        else np.zeros((0, knots.intervals + 3, len(orders(_L_MAX))))
    )
    coefficients = _Regression(counts, falling).solved()
    l_max = int(orders(_L_MAX)[coefficients.any(axis=0), 0].max())
    return SmoothDensity(knots, coefficients[:, : len(orders(l_max))], l_max, axes, edge)


def _axes(x: Array, mass: Array, ordered: bool) -> Array:
    """Return 1, b and c of the half-mass ellipsoid. Those that agree within their noise are made equal."""
    r = np.linalg.norm(x, axis=1)
    start = lagrangian_radius(r, mass, 0.5) ** 2 * np.eye(3)
    stars = measures.Grouped.of(x, mass, measures.groups_of(x))
    found = measures.ellipsoid(stars, 0.5, start, count=len(x) // 2)
    if np.isnan(found.b_error):
        raise ValueError("these particles lie in a plane or on a line, and so have no density")
    lengths = np.sqrt(np.diag(found.shape))
    b, c = np.minimum.accumulate(lengths)[1:] / lengths[0] if ordered else lengths[1:] / lengths[0]
    noise = (_EQUAL if ordered else _SIGNIFICANCE) * max(found.b_error, found.c_error)
    if abs(b - c) < min(noise, abs(1 - b)):
        b = c = (b + c) / 2
    return np.array([1, *(1.0 if abs(1 - ratio) < noise else ratio for ratio in (b, c))])


def _counted(x: Array, mass: Array, axes: Array, edge: float) -> tuple[Knots, _Counts]:
    """Count the particles, but not in cells that reach beyond the `edge`, which a cut may have emptied."""
    stretched = abs(x) / axes
    m = np.linalg.norm(stretched, axis=1)
    innermost = np.partition(m[m > 0], _INNERMOST)[_INNERMOST]
    knots = Knots.between(innermost, edge / axes.min(), _KNOT_STEP)
    shells = round((knots.high - knots.low) / _CELL_STEP) + 1
    log_edges, step = np.linspace(knots.low, knots.high, shells + 1, retstep=True)
    kept = m > np.exp(knots.low)
    stretched, m, mass = stretched[kept], m[kept], mass[kept]

    shares = (
        (np.log(m) - knots.low) / (knots.high - knots.low),
        stretched[:, 2] / m,
        np.arctan2(stretched[:, 1], stretched[:, 0]) / (np.pi / 2),
    )
    shape = shells, _ANGLES, _ANGLES
    indices = [(share * count).astype(int) for share, count in zip(shares, shape, strict=True)]
    cell = np.ravel_multi_index(indices, shape, mode="clip")
    total, squares = (
        np.bincount(cell, w, np.prod(shape)).reshape(shells, -1) for w in (mass, mass**2)
    )

    log_m = log_edges[1:] - step / 2
    filled = total.any(axis=1)
    typical = np.interp(
        log_m, log_m[filled], squares.sum(axis=1)[filled] / total.sum(axis=1)[filled]
    )
    middles = (np.arange(_ANGLES) + 0.5) / _ANGLES
    rays = direction(np.arccos(middles)[:, None], np.pi / 2 * middles).reshape(-1, 3)
    volume = 4 * np.pi * axes.prod() * step * np.exp(3 * log_m) / len(rays)
    is_whole = np.outer(np.exp(log_edges[1:]), np.linalg.norm(rays * axes, axis=1)) <= edge
    return knots, _Counts(
        number=is_whole * total / typical[:, None],
        exposure=is_whole * (volume / typical)[:, None],
        splines=knots.basis(log_m),
        harmonics=polynomials(_L_MAX, rays),
    )


def _falling(knots: Knots, axes: Array) -> Array:
    """Return rows (row, spline, harmonic) for changes of ln ρ that may not be positive."""
    r = np.exp(np.linspace(knots.low, knots.high, 2 * knots.intervals + 1))
    stretched = on_rays(r, np.eye(3)) / axes
    m = np.linalg.norm(stretched, axis=1)
    terms = (
        knots.basis(np.log(m))[:, :, None] * polynomials(_L_MAX, stretched / m[:, None])[:, None]
    )
    on_axes = terms.reshape(len(r), 3, *terms.shape[1:])
    changes = [np.diff(on_axes, axis=along).reshape(-1, *terms.shape[1:]) for along in (0, 1)]
    return np.concatenate(changes)


def _multipliers(lower: Array, gradient: Array, rows: Array, excess: Array) -> Array:
    """Return the Lagrange multipliers of a Newton step that pays half the square of any row's `excess`.

    The dual of that quadratic programme is a non-negative least squares. `lower` is the Hessian's factor.
    """
    if not len(rows):
        return np.zeros(0)
    whitened = solve_triangular(lower, np.column_stack([rows.T, gradient]), lower=True)
    matrix = np.vstack([whitened[:, :-1], np.eye(len(rows))])
    return nnls(matrix, np.r_[whitened[:, -1], excess], maxiter=30 * len(rows))[0]


class _Regression:
    """The coefficients (spline, harmonic), with a smoothing for each harmonic that is `kept`."""

    def __init__(self, counts: _Counts, falling: Array) -> None:
        self._counts = counts
        self._falling = falling
        self._noise = 1.0  # the variance of a count over its mean, which pairs and clumps raise
        splines, harmonics = counts.splines.shape[1], counts.harmonics.shape[1]
        self._kept = np.arange(harmonics)
        self._smoothing = np.full(harmonics, 10.0)

        # The prior of the monopole is a power law, and that of the others is zero.
        one, slopes, bends = (np.diff(np.eye(splines), order, axis=0) for order in range(3))
        decaying = one / _CORRELATION**4 + 2 * slopes.T @ slopes / _CORRELATION**2
        self._priors = [bends.T @ bends + decaying * (h > 0) for h in range(harmonics)]

        count, exposure = counts.number.sum(axis=1) + 0.5, counts.exposure.sum(axis=1)
        used = exposure > 0
        normal = (counts.splines[used].T * count[used]) @ counts.splines[used]
        normal += self._smoothing[0] * self._priors[0]
        logs = np.log(count[used] / exposure[used])
        self.coefficients = np.zeros((splines, harmonics))
        self.coefficients[:, 0] = np.linalg.solve(
            normal, (count[used] * logs) @ counts.splines[used]
        )

    def solved(self) -> Array:
        """Do the steps that the module describes, and return the coefficients."""
        for _ in range(_ROUNDS):
            covariances = self._maximise()
            self._choose_smoothing(covariances)
        covariances = self._maximise()
        is_kept = np.array(
            [h == 0 or self._evidence(h, v) > _STRONG_EVIDENCE for h, v in enumerate(covariances)]
        )
        self._kept = np.flatnonzero(is_kept)
        self.coefficients[:, ~is_kept] = 0
        self._maximise()
        return self.coefficients

    def _evidence(self, h: int, covariance: Array) -> float:
        """Return ln of the Bayes factor of a harmonic against none, by the Savage-Dickey ratio."""
        own = self.coefficients[:, h]
        _, occam = np.linalg.slogdet(covariance @ self._priors[h] * self._smoothing[h])
        return float(own @ np.linalg.solve(covariance, own) + occam) / 2

    @property
    def _expected(self) -> Array:
        counts = self._counts
        return counts.exposure * np.exp(counts.splines @ self.coefficients @ counts.harmonics.T)

    def _maximise(self) -> Array:
        """Take Newton's steps to the maximum, and return each kept harmonic's covariance."""
        count, _, splines, harmonics = self._counts
        harmonics = harmonics[:, self._kept]
        penalty = block_diag(*(self._smoothing[h] * self._priors[h] for h in self._kept))
        rows = self._falling[..., self._kept].transpose(0, 2, 1).reshape(-1, len(penalty)) / _SLACK
        spline_pairs = splines[:, :, None] * splines[:, None]
        for _ in range(_MOST_STEPS):
            expected, now = self._expected, self.coefficients[:, self._kept].T.ravel()
            gradient = (harmonics.T @ (count - expected).T @ splines).ravel() / self._noise
            gradient -= penalty @ now
            by_shell = (harmonics.T * expected[:, None] / self._noise) @ harmonics
            information = np.tensordot(by_shell, spline_pairs, (0, 0)).transpose(0, 2, 1, 3)
            lower = cholesky(information.reshape(penalty.shape) + penalty, lower=True)
            gradient -= _multipliers(lower, gradient, rows, rows @ now) @ rows
            step = cho_solve((lower, True), gradient)
            change = step.reshape(len(self._kept), -1).T
            self.coefficients[:, self._kept] += change / max(abs(change).max() / _LONGEST_STEP, 1)
            if step @ gradient < _TOLERANCE:
                break
        else:
            warn(
                "the fit of a smooth density to the particles did not converge", ConvergenceWarning
            )
        covariance = cho_solve((lower, True), np.eye(len(penalty))).reshape(information.shape)
        return np.einsum("hjhk->hjk", covariance)

    def _choose_smoothing(self, covariances: Array) -> None:
        expected = self._expected
        filled = expected > _WELL_FILLED
        if filled.sum() > FEWEST:
            self._noise = max(
                np.mean((self._counts.number - expected)[filled] ** 2 / expected[filled]), 1
            )
        for h, (prior, covariance) in enumerate(zip(self._priors, covariances, strict=True)):
            rank = len(prior) - (0 if h else 2)
            freedom = max(rank - self._smoothing[h] * np.vdot(prior, covariance), 1e-6)
            roughness = float(self.coefficients[:, h] @ prior @ self.coefficients[:, h])
            self._smoothing[h] = np.clip(freedom / max(roughness, 1e-300), *_SMOOTHINGS)
