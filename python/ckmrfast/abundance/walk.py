"""Abundance as a random walk (Bruce et al. 2018, Appendix A 2.1), by Laplace approximation."""

from __future__ import annotations

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
import scipy

from ckmrfast.abundance.likelihood import Likelihood
from ckmrfast.abundance.model import Model
from ckmrfast.estimate import Estimate, number
from ckmrfast.inference.intervals import Z95
from ckmrfast.inference.optimise import Optimum
from ckmrfast.wording import Housekeeping

# The SDs tried first, to bracket the best and the ends of its interval. Each costs a fit, so they are few.
_GRID = (0, 0.02, 0.05, 0.12, 0.3, 1.0)


class WalkFit(NamedTuple):
    """The fit at one SD of the walk, and how much worse it is than at the best."""

    model: Model
    optimum: Optimum
    deviance: float


def refit(level: Likelihood, constant: Optimum, sd: float) -> tuple[Likelihood, Optimum]:
    """Add a walk to a likelihood of constant abundance, whose fit is `constant`."""
    if not sd:
        return level, constant
    likelihood = replace(level, model=replace(level.model, walk_sd=sd))
    return likelihood, likelihood.maximise(np.append(constant.x, np.zeros(len(likelihood.model.steps))))


def log_marginal(likelihood: Likelihood, optimum: Optimum) -> float:
    """Integrate out the steps, and with them the level, so that its year does not matter."""
    free = likelihood.model.free
    latent = np.array([name == "adults" or name not in free for name in optimum.names], bool)
    return float(-optimum.value - np.linalg.slogdet(optimum.hessian[np.ix_(latent, latent)])[1] / 2)


def estimate_sd(level: Likelihood, constant: Optimum) -> tuple[Estimate, list[WalkFit]]:
    """Maximise the marginal likelihood of the walk's SD. Also return fits across its profile interval."""

    @cache
    def fitted(sd: float) -> tuple[Likelihood, Optimum]:
        return refit(level, constant, sd)

    def loss(sd: float) -> float:
        return -log_marginal(*fitted(float(sd)))

    best = int(np.argmin([loss(sd) for sd in _GRID]))
    around = (_GRID[max(best - 1, 0)], _GRID[min(best + 1, len(_GRID) - 1)])
    refined = scipy.optimize.minimize_scalar(loss, bounds=around, method="bounded", options={"xatol": 1e-3}).x
    sd = float(refined if loss(refined) < loss(_GRID[best]) - 1e-6 else _GRID[best])

    def deviance(other: float) -> float:
        return 2 * (loss(other) - loss(sd))

    def end(outward: list[float]) -> float:
        for inside, outside in zip([sd, *outward], outward, strict=False):
            if deviance(outside) > Z95**2:
                return float(scipy.optimize.brentq(lambda at: deviance(at) - Z95**2, inside, outside, xtol=1e-3))
        return float(outward[-1]) if outward else sd

    lower, upper = end([each for each in _GRID[::-1] if each < sd]), end([e for e in _GRID if e > sd])
    others = {sd + share * (far - sd) for far in (lower, upper) for share in (0.25, 0.5, 0.75, 1)}
    fits = [WalkFit(fitted(each)[0].model, fitted(each)[1], deviance(each)) for each in sorted(others - {sd})]
    return Estimate(sd, lower, upper), fits


def warnings(sd: Estimate) -> list[str]:
    """Say in words if the SD is on a bound."""
    if 0 < sd.estimate < _GRID[-1]:
        return []
    if sd.estimate:
        return ["The random walk's SD is estimated on its upper bound. Check the birth years, or fix walk_sd."]
    return [
        Housekeeping(
            "The random walk's SD is estimated on its lower bound of 0, so the estimates are those of constant "
            f"abundance. An SD up to {number(sd.upper)} also suits the data, and the intervals allow for that."
        )
    ]
