"""Draws from a posterior of a few parameters, with convergence checks."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ckmrfast.arrays import Floats

CHAINS = 8  # they step together
# Draws worse than these bring a warning. The chains aim higher, so that chance alone seldom does.
MAX_R_HAT = 1.05
MIN_EFFECTIVE = 200
_TARGET_R_HAT = 1.02
_WARM_UP = (20, 40, 60)  # steps in each round, after which the proposal is refitted
_BATCH = 32  # points in a call of the density: enough to share its overhead, and few enough to stay in the cache
_DEGREES = 5  # of the t proposal, whose tails should be heavier than the posterior's


@dataclass(frozen=True, eq=False)
class Posterior:
    """Joint draws, one a row, with each parameter's split R-hat and effective sample size."""

    draws: Floats
    r_hat: Floats
    effective_size: Floats

    def problems(self, cure: str) -> tuple[str, ...]:
        """Say in words if the chains have not mixed."""
        r_hat, size = self.r_hat.max(initial=1), self.effective_size.min(initial=np.inf)
        if r_hat <= MAX_R_HAT and size >= MIN_EFFECTIVE:
            return ()
        return (
            f"The posterior draws have not converged (R-hat {r_hat:.2f}, effective sample size {size:.0f}), "
            f"so results from them are unreliable. {cure}",
        )


def sample_posterior(
    log_density: Callable[[Floats], Floats],
    start: ArrayLike,
    covariance: ArrayLike,
    *,
    draws: int = 1000,
    seed: int = 1,
) -> Posterior:
    """Run Metropolis chains that mix independent t proposals with a random walk.

    `log_density` takes one point a row and returns a value for each, or NaN where there is none. `start` and
    `covariance` are a rough guess, which the warm-up improves. The chains run on until their effective size is near
    `draws`, or eight rounds have passed.
    """
    centre = np.array(start, float)
    chains = _Chains(log_density, centre, np.atleast_2d(np.asarray(covariance, float)), seed)
    for steps in _WARM_UP:
        chains.adapt(chains.run(steps)[steps // 4 :])
    steps = max(100, -(-2 * draws // CHAINS))
    path = chains.run(steps)
    for _ in range(7):
        r_hat, size = diagnose(path)
        if r_hat.max() <= _TARGET_R_HAT and size.min() >= max(draws / 2, 2 * MIN_EFFECTIVE):
            break
        chains.adapt(path)  # a chain sticks in a tail that the warm-up never saw
        path = np.concatenate([path, chains.run(steps)])
    points = path.swapaxes(0, 1).reshape(-1, len(centre))
    thinned = points[np.linspace(0, len(points) - 1, draws).astype(int)]
    return Posterior(chains.rng.permutation(thinned), *diagnose(path))


def diagnose(path: Floats) -> tuple[Floats, Floats]:
    """Rank-normalised split R-hat and effective size (Vehtari et al. 2021). Axes: step, chain, parameter."""
    half = len(path) // 2
    split = np.concatenate([path[:half], path[half : 2 * half]], axis=1)
    count = half * split.shape[1]
    ranks = np.empty_like(split)
    for k in range(split.shape[2]):
        ordered, values = np.sort(split[..., k], axis=None), split[..., k]
        ranks[..., k] = (np.searchsorted(ordered, values) + np.searchsorted(ordered, values, "right")) / 2
    scores = special.ndtri(ranks / count)
    means = scores.mean(axis=0)
    power = np.abs(np.fft.rfft(scores - means, 2 * half, axis=0)) ** 2
    autocovariance = np.fft.irfft(power, axis=0)[:half].mean(axis=1) / half
    within = np.maximum(autocovariance[0], 1e-12)
    total = within + means.var(axis=0, ddof=1)
    correlation = 1 - (within - autocovariance) / total
    # Geyer's rule: sum neighbouring lags while the sums stay positive and falling.
    sums = correlation[: half // 2 * 2].reshape(half // 2, 2, -1).sum(axis=1)
    time = 2 * np.maximum(np.minimum.accumulate(sums), 0).sum(axis=0) - 1
    return np.sqrt(total / within), np.where(within > 1e-12, count / np.maximum(time, 1), 0)


class _Chains:
    def __init__(self, log_density: Callable[[Floats], Floats], centre: Floats, covariance: Floats, seed: int) -> None:
        self.log_density, self.rng = log_density, np.random.default_rng(seed)
        self.centre, self.root = centre, np.linalg.cholesky(covariance)
        self.x = np.tile(centre, (CHAINS, 1))
        self.density = self._density(self.x)

    def _density(self, points: Floats) -> Floats:
        with np.errstate(all="ignore"):
            values = self.log_density(points)
        return np.where(np.isnan(values), -np.inf, values)

    def _proposal_density(self, points: Floats) -> Floats:
        squares = (np.linalg.solve(self.root, (points - self.centre).T) ** 2).sum(axis=0)
        return np.asarray(-(_DEGREES + len(self.centre)) / 2 * np.log1p(squares / _DEGREES))

    def run(self, steps: int) -> Floats:
        moves, luck = np.empty((steps, *self.x.shape)), np.empty((steps, CHAINS))
        independent = np.arange(steps) % 3 > 0
        for step in range(steps):
            noise = self.rng.standard_normal(self.x.shape) @ self.root.T
            if independent[step]:
                moves[step] = self.centre + noise / np.sqrt(self.rng.chisquare(_DEGREES, (CHAINS, 1)) / _DEGREES)
            else:
                moves[step] = noise * 2 / np.sqrt(len(self.centre))
            luck[step] = self.rng.exponential(size=CHAINS)
        # Independent proposals do not wait for the chains, so many share each call of the density.
        points, known = moves[independent].reshape(-1, len(self.centre)), np.zeros((2, steps, CHAINS))
        densities = np.concatenate([self._density(each) for each in np.array_split(points, -(-len(points) // _BATCH))])
        known[:, independent] = np.reshape([densities, self._proposal_density(points)], (2, -1, CHAINS))
        path, proposal = np.empty_like(moves), self._proposal_density(self.x)
        for step in range(steps):
            if independent[step]:
                trial, (density, proposed) = moves[step], known[:, step]
            else:
                trial = self.x + moves[step]
                density, proposed = self._density(trial), self._proposal_density(trial)
            accept = density + (proposal - proposed) * independent[step] + luck[step] > self.density
            self.x[accept], self.density[accept], proposal[accept] = trial[accept], density[accept], proposed[accept]
            path[step] = self.x
        return path

    def adapt(self, path: Floats) -> None:
        points = path.reshape(-1, len(self.centre))
        self.centre = points.mean(axis=0)
        # A little of the old covariance keeps the new one positive definite after a poor round.
        self.root = np.linalg.cholesky(np.atleast_2d(np.cov(points.T)) + 0.1 * self.root @ self.root.T)
