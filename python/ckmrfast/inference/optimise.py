"""Minimise a negative log-likelihood within bounds, and judge the result."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy  # whose optimize is slow to import, and so is left until it is used
from numpy.typing import ArrayLike

from ckmrfast.arrays import Flags, Floats

Objective = Callable[[Floats], tuple[float, Floats]]
"""The negative log-likelihood and its gradient. ``autograd.value_and_grad(f)`` makes one."""

# A search has converged when a Newton step would gain less log-likelihood than this.
CONVERGED = 1e-4
# A direction is flat when its standard error exceeds this many times the parameters' scales.
FLAT = 100.0
# A parameter is on a bound when within this share of its scale.
_ON_BOUND = 1e-6


@dataclass(frozen=True, eq=False)
class Optimum:
    """A minimum, the curvature there, and what is wrong with it."""

    objective: Objective
    names: tuple[str, ...]
    x: Floats
    value: float
    gradient: Floats
    hessian: Floats
    lower: Floats
    upper: Floats
    scale: Floats

    @cached_property
    def on_bound(self) -> Flags:
        """Which parameters lie on a bound."""
        return np.minimum(self.x - self.lower, self.upper - self.x) <= _ON_BOUND * self.scale

    @property
    def nearer_upper(self) -> Flags:
        """Which parameters are nearer to their upper bound than to their lower."""
        return self.upper - self.x < self.x - self.lower

    @cached_property
    def flat(self) -> Flags:
        """Which parameters off the bounds can move, alone or together, without changing the fit."""
        return invert(self.hessian, self.scale, ~self.on_bound)[1]

    @cached_property
    def covariance(self) -> Floats:
        """The inverse Hessian. Parameters on a bound count as fixed, and `flat` ones get a huge variance."""
        return invert(self.hessian, self.scale, ~self.on_bound)[0]

    @property
    def standard_errors(self) -> Floats:
        """Zero on a bound, and infinite where the likelihood is flat."""
        return np.where(self.flat, np.inf, np.sqrt(np.diag(self.covariance)))

    @cached_property
    def converged(self) -> bool:
        """Whether no step within the bounds would gain anything that matters."""
        movable = _movable(self.x, self.gradient, self.lower, self.upper)
        inverse = invert(self.hessian, self.scale, movable)[0]
        return bool(np.isfinite(self.value) and self.gradient @ inverse @ self.gradient / 2 < CONVERGED)

    def problems(self, cure: str, ignore: Sequence[str] = ()) -> tuple[str, ...]:
        """Say in words what failed, what is on a bound and what is flat, but for the names to `ignore`."""
        found = []
        if not self.converged:
            found.append(
                "The optimiser did not reach a maximum of the likelihood, so neither the estimates nor their "
                f"intervals can be trusted. {cure}"
            )
        wanted = np.array([name not in ignore for name in self.names], bool)
        names = np.array(self.names, str)
        for side, chosen in (("lower", ~self.nearer_upper), ("upper", self.nearer_upper)):
            if listed := ", ".join(names[self.on_bound & chosen & wanted]):
                found.append(
                    f"Estimated on its {side} bound: {listed}. The data favour a value at or beyond what the "
                    "model allows, so read it as a limit and not as a measurement. Measuring it takes more data."
                )
        if listed := ", ".join(names[self.flat & wanted]):
            found.append(f"The likelihood is flat in {listed}: other values fit these data equally well. {cure}")
        return tuple(found)


def minimise(
    objective: Objective,
    start: ArrayLike,
    *,
    names: Sequence[str] | None = None,
    lower: ArrayLike = -np.inf,
    upper: ArrayLike = np.inf,
    scale: ArrayLike = 1.0,
) -> Optimum:
    """Find a minimum by L-BFGS-B, then sharpen it with Newton steps.

    `scale` is the size of a large change in each parameter: 1 suits a log or a logit. The curvature comes from
    differences of the gradient, two calls a parameter.
    """
    x = np.array(start, float)
    low, high, scales = (np.broadcast_to(np.asarray(v, float), x.shape) for v in (lower, upper, scale))
    x = search(objective, np.clip(x, low, high), low, high, scales)
    matrix = _curvature(objective, x, low, high, scales)
    sharpened, value, gradient, _ = descend(objective, x, matrix, low, high, scales, tolerance=1e-11)
    if np.any(np.abs(sharpened - x) > 1e-4 * scales):
        matrix = _curvature(objective, sharpened, low, high, scales)
    labels = tuple(names) if names is not None else tuple(f"parameter {k + 1}" for k in range(len(x)))
    return Optimum(objective, labels, sharpened, value, gradient, matrix, low, high, scales)


def search(objective: Objective, start: Floats, lower: Floats, upper: Floats, scale: Floats) -> Floats:
    """Run L-BFGS-B alone. Equal bounds hold a parameter fixed."""
    if np.all(lower == upper):
        return start
    ceiling = evaluate(objective, start)[0] + 1e3

    def scaled(z: Floats) -> tuple[float, Floats]:
        value, gradient = evaluate(objective, z * scale)
        # The line search backs away from a high value, but gives up at an infinite one.
        return (value if np.isfinite(value) else ceiling), gradient * scale

    if not np.isfinite(ceiling):
        return start
    result = scipy.optimize.minimize(
        scaled,
        start / scale,
        jac=True,
        method="L-BFGS-B",
        bounds=scipy.optimize.Bounds(lower / scale, upper / scale),
        options={"maxiter": 2000, "maxcor": 30, "ftol": 1e-12, "gtol": 1e-5},
    )
    return np.asarray(np.clip(np.asarray(result.x, float) * scale, lower, upper))


def descend(
    objective: Objective,
    x: Floats,
    hessian: Floats,
    lower: Floats,
    upper: Floats,
    scale: Floats,
    *,
    tolerance: float,
) -> tuple[Floats, float, Floats, bool]:
    """Take quasi-Newton steps from a good start. Return the point, value, gradient and success."""
    value, gradient = evaluate(objective, x)
    for _ in range(30):
        step = -invert(hessian, scale, _movable(x, gradient, lower, upper))[0] @ gradient
        if -gradient @ step / 2 < tolerance:
            return x, value, gradient, bool(np.isfinite(value))
        step /= max(1.0, np.max(np.abs(step) / scale) / 2)
        for shrink in (1, 0.3, 0.1, 0.01):
            trial = np.clip(x + shrink * step, lower, upper)
            new_value, new_gradient = evaluate(objective, trial)
            if new_value < value:
                break
        else:
            break
        moved, change = trial - x, new_gradient - gradient
        predicted = hessian @ moved
        if min(moved @ change, moved @ predicted) > 1e-12:  # the BFGS update
            hessian = hessian + np.outer(change, change) / (moved @ change)
            hessian -= np.outer(predicted, predicted) / (moved @ predicted)
        x, value, gradient = trial, new_value, new_gradient
    return x, value, gradient, False


def evaluate(objective: Objective, x: Floats) -> tuple[float, Floats]:
    """Call the objective, counting any numerical failure as an infinitely bad fit."""
    with np.errstate(all="ignore"):
        value, gradient = objective(x)
    if np.isfinite(value) and np.isfinite(gradient).all():
        return float(value), np.asarray(gradient, float)
    return np.inf, np.zeros_like(x)


def _curvature(objective: Objective, x: Floats, lower: Floats, upper: Floats, scale: Floats) -> Floats:
    """Differentiate the gradient numerically, staying within the bounds."""
    matrix = np.zeros((len(x), len(x)))
    for k in np.flatnonzero(lower < upper):
        step = 1e-5 * scale * (np.arange(len(x)) == k)
        above, below = np.minimum(x + step, upper), np.maximum(x - step, lower)
        matrix[k] = (evaluate(objective, above)[1] - evaluate(objective, below)[1]) / (above - below)[k]
    return (matrix + matrix.T) / 2


def invert(hessian: Floats, scale: Floats, free: Flags) -> tuple[Floats, Flags]:
    """Invert the `free` block, and flag the parameters that take part in a flat or falling direction."""
    inverse, flat = np.zeros_like(hessian), np.zeros(len(scale), bool)
    if free.any():
        block, scales = np.ix_(free, free), np.outer(scale[free], scale[free])
        values, vectors = np.linalg.eigh(np.nan_to_num(hessian[block] * scales))
        floor = max(FLAT**-2, 1e-10 * values[-1])
        inverse[block] = (vectors / np.maximum(np.abs(values), floor)) @ vectors.T * scales
        flat[free] = (vectors[:, values < floor] ** 2).sum(axis=1) > 1e-4
    return inverse, flat


def _movable(x: Floats, gradient: Floats, lower: Floats, upper: Floats) -> Flags:
    return ~(((x <= lower) & (gradient >= 0)) | ((x >= upper) & (gradient <= 0)))
