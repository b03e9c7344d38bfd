"""95% intervals by the delta method and by profile likelihood, and likelihood-ratio tests."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ckmrfast.arrays import Floats
from ckmrfast.estimate import Estimate
from ckmrfast.inference.optimise import FLAT, Optimum, descend, evaluate, invert, search

Z95 = float(special.ndtri(0.975))


def delta_errors(optimum: Optimum, jacobian: ArrayLike, *, covariance: Floats | None = None) -> Floats:
    """Standard errors of the quantities whose gradients are the rows of `jacobian`.

    One that depends on a flat direction of the likelihood has an infinite error.
    """
    rows = np.atleast_2d(np.asarray(jacobian, float))

    def variances(matrix: Floats) -> Floats:
        return np.asarray(np.maximum(((rows @ matrix) * rows).sum(axis=1), 0))

    errors = np.sqrt(variances(optimum.covariance if covariance is None else covariance))
    # A combination of flat parameters can itself be well determined, so look at its own variance.
    ordinary = ((rows * optimum.scale)[:, optimum.flat] ** 2).sum(axis=1)
    return np.where((ordinary > 0) & (variances(optimum.covariance) > 100 * ordinary), np.inf, errors)


def wald_interval(value: float, error: float, back: Callable[[Floats], Floats] = np.asarray) -> Estimate:
    """Make a symmetric interval on a link scale, and bring it `back`, as by ``np.exp``."""
    with np.errstate(over="ignore"):
        estimate, *ends = back(np.array([value, value - Z95 * error, value + Z95 * error])).tolist()
    return Estimate(estimate, min(ends), max(ends))


def profile_at(optimum: Optimum, index: int, value: float, start: Floats) -> tuple[Floats, float, Floats]:
    """Hold one parameter at `value` and refit the rest. Return the point, objective and gradient."""
    lower, upper, scale = optimum.lower.copy(), optimum.upper.copy(), optimum.scale
    lower[index] = upper[index] = value
    # The others start where the curvature says they will follow.
    others = (lower < upper) & ~optimum.on_bound & ~optimum.flat
    follow = -invert(optimum.hessian, scale, others)[0] @ optimum.hessian[index] * (value - start[index])
    x = np.clip(start + np.clip(follow, -2 * scale, 2 * scale), lower, upper)
    x, objective, gradient, done = descend(optimum.objective, x, optimum.hessian, lower, upper, scale, tolerance=1e-5)
    if not done:
        x = search(optimum.objective, x, lower, upper, scale)
        objective, gradient = evaluate(optimum.objective, x)
    return x, objective, gradient


def profile_interval(optimum: Optimum, index: int) -> tuple[float, float]:
    """The values of one parameter that a likelihood-ratio test does not reject at 5%.

    An end that reaches the parameter's bound is that bound.
    """
    return _profile_end(optimum, index, -1), _profile_end(optimum, index, 1)


def _profile_end(optimum: Optimum, index: int, side: int) -> float:
    """Solve for the distance at which the root of the deviance, which is nearly linear, hits `Z95`."""
    centre, scale = optimum.x[index], optimum.scale[index]
    bound = float((optimum.upper if side > 0 else optimum.lower)[index])
    room = abs(bound - centre)
    inside, outside, x = 0.0, np.inf, optimum.x
    distance = min(Z95 * optimum.standard_errors[index] or scale / 2, 2 * scale, room)
    for _ in range(40):
        if inside >= min(room, FLAT * scale):
            return bound
        point, value, gradient = profile_at(optimum, index, centre + side * distance, x)
        root = np.sqrt(2 * max(value - optimum.value, 0))
        if root < Z95:
            inside, x = distance, point
        else:
            outside = distance
        slope = side * gradient[index] / root if root else 0
        newton = distance + (Z95 - root) / slope if slope > 0 else np.inf
        if abs(root - Z95) < 0.02 and abs(newton - distance) < 0.05 * distance:
            return float(centre + side * min(newton, room))
        if outside - inside < 1e-6 * scale:
            break
        if np.isinf(outside):
            distance = min(newton, 3 * distance, room)
        else:
            distance = newton if inside < newton < outside else (inside + outside) / 2
    return bound if np.isinf(outside) else float(centre + side * outside)


def likelihood_ratio_p(deviance: float, degrees: int = 1) -> float:
    """The chance of twice the log-likelihood ratio being this large, were the simpler model true."""
    return float(special.chdtrc(degrees, max(deviance, 0)))
