"""MCMC samples of a surrogate's posterior, which is tempered so that they cover its tails.

With importance weights the pool gives the posterior of its own surrogate, or that of another with
little noise in their difference. Unweighted, it offers the candidates for the next trials.
"""

from typing import NamedTuple

import emcee
import numpy as np

from triaxial.fit.search.surrogate import Surrogate
from triaxial.support.arrays import Array

#: The pool follows the posterior to the power of one over this.
_TEMPERING = 2.5
#: The walkers are many, so that every mode of the posterior keeps some.
_WALKERS = 400
#: They move so many steps at a time, at most so many times. Only the last stretch is kept.
_STEPS, _MOST_STRETCHES = 60, 6
_THINNING = 2
#: The burn-in is over once the mean excess of a stretch's two halves differs by less than this.
_DRIFT = 0.5
#: Each starts this far from an earlier point, in units of the cube's side, so that no two coincide.
_JITTER = 1e-3
#: This share of a round is drawn from the posterior itself, so that it is checked where it is high.
_DRAWN_SHARE = 1 / 3
#: A floor under a candidate's variance, which rounding can make negative.
_LEAST_VARIANCE = 1e-12
#: Candidates for the next trials come from the pool and from the whole cube, so many from each.
_FROM_POOL, _FROM_CUBE = 1000, 400


class Pool(NamedTuple):
    """Points of the cube, and the surrogate's excess of the score at each."""

    points: Array
    excess: Array
    burnt_in: bool  # False if the walkers were still drifting

    @classmethod
    def draw(cls, surrogate: Surrogate, seed: int) -> "Pool":
        """Run the ensemble sampler of Foreman-Mackey et al. (2013)."""
        varies = surrogate.space.varies
        if not varies.any():
            return cls(surrogate.points[:1], np.zeros(1), burnt_in=True)

        def in_cube(walkers: Array) -> Array:
            points = np.full((len(walkers), len(varies)), 0.5)
            points[:, varies] = walkers
            return points

        def log_density(walkers: Array) -> Array:
            points = in_cube(walkers)
            allowed = surrogate.allows(points)
            found = np.full(len(points), -np.inf)
            if allowed.any():
                found[allowed] = -surrogate.excess(points[allowed]) / (2 * _TEMPERING)
            return found

        # A kernel density's proposals jump between modes, and differential ones follow thin valleys.
        moves = [emcee.moves.KDEMove(), emcee.moves.DEMove()]
        sampler = emcee.EnsembleSampler(
            _WALKERS, varies.sum(), log_density, moves=moves, vectorize=True
        )
        generator = np.random.RandomState(seed).get_state()
        state = emcee.State(_starts(surrogate, seed)[:, varies], random_state=generator)
        state = sampler.run_mcmc(state, _STEPS, store=False)
        for _ in range(_MOST_STRETCHES):
            sampler.reset()
            state = sampler.run_mcmc(state, _STEPS)
            excess = -2 * _TEMPERING * sampler.get_log_prob(thin=_THINNING, flat=True)
            earlier, later = np.split(excess, 2)
            burnt_in = bool(abs(earlier.mean() - later.mean()) < _DRIFT)
            if burnt_in:
                break
        return cls(in_cube(sampler.get_chain(thin=_THINNING, flat=True)), excess, burnt_in)

    def weights(self, excess: Array) -> Array:
        """Return the importance weights with which the points follow exp(-`excess`/2). They sum to 1."""
        log_weights = (self.excess / _TEMPERING - excess) / 2
        weights = np.exp(log_weights - log_weights.max())
        return weights / weights.sum()


def _starts(surrogate: Surrogate, seed: int) -> Array:
    """Return a point for each walker: the most probable of many, all over the cube and near the trials."""
    rng = np.random.default_rng(seed)
    near_trials = np.repeat(surrogate.points, _WALKERS // len(surrogate.points) + 2, axis=0)
    near_trials += _JITTER * rng.normal(size=near_trials.shape)
    points = np.vstack([surrogate.space.all_over(seed), near_trials])
    points = points[surrogate.allows(points)]
    # The Gumbel top-k trick: with this noise, the greatest are a draw without replacement.
    rank = rng.gumbel(size=len(points)) - surrogate.excess(points) / (2 * _TEMPERING)
    return points[np.argsort(-rank)[:_WALKERS]]


def acquire(surrogate: Surrogate, pool: Pool, count: int, seed: int) -> Array:
    """Return `count` points: some from the posterior, and the rest by an acquisition function.

    That is the surrogate's variance, times the probability at its lower confidence bound. The batch is
    greedy: each point conditions the covariance of the rest, which needs no score.
    """
    rng = np.random.default_rng(seed)
    wanted = int(_DRAWN_SHARE * count)
    drawn = np.unique(rng.choice(pool.points, wanted, p=pool.weights(pool.excess)), axis=0)
    from_pool = rng.permutation(np.unique(pool.points, axis=0))[: max(_FROM_POOL, count)]
    from_cube = surrogate.space.all_over(seed)[:_FROM_CUBE]
    candidates = np.vstack([drawn, from_pool, from_cube[surrogate.allows(from_cube)]])

    lower_bound, covariance, noise = surrogate.covariance(candidates)
    probability = np.exp(-np.maximum(lower_bound, 0) / (2 * _TEMPERING))
    chosen = []
    for index in range(min(count, len(candidates))):
        acquisition = probability * np.maximum(np.diag(covariance), _LEAST_VARIANCE)
        best = index if index < len(drawn) else int(np.argmax(acquisition))
        chosen.append(best)
        probability[best] = -1.0
        shared = covariance[best].copy()
        covariance -= np.outer(shared, shared) / (shared[best] + noise)
    return rng.permutation(candidates[chosen])  # so that any part of a round is a fair sample
