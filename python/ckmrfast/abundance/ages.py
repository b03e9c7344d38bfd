"""Age from length (Hillary et al. 2018, S2.4), and true age from one that is reported with error."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy
from numpy.typing import ArrayLike
from scipy import special

from ckmrfast.abundance.groups import distinct
from ckmrfast.abundance.life_table import LifeTable
from ckmrfast.abundance.settings import LengthAtAge
from ckmrfast.arrays import Flags, Floats, Indices
from ckmrfast.errors import InputError
from ckmrfast.inference.intervals import likelihood_ratio_p
from ckmrfast.inference.posterior import CHAINS, Posterior, diagnose

_NODES = 10  # basis functions of age; the variance of their weights, not their number, sets how far the curve bends
_REACH = 4  # standard deviations beyond which no age explains a length
_NEGLIGIBLE = 1e-5  # chance of an age: dropping these keeps the weights of pairs sparse


@dataclass(frozen=True, eq=False)
class GrowthCurve:
    """The distribution of log length at each age: an equal mixture of normals, one a posterior draw.

    Attributes
    ----------
    means, sds
        By draw and age, and by draw.
    predictive_p
        For a fitted curve, how often replicate data scatter more than the real data.
    aged
        For a fitted curve, the ages and lengths behind it.
    """

    ages: Indices
    means: Floats
    sds: Floats
    predictive_p: float | None = None
    aged: tuple[Floats, Floats] | None = None
    warnings: tuple[str, ...] = ()

    @property
    def median(self) -> Floats:
        """Length at each age."""
        return np.asarray(np.exp(self.means.mean(axis=0)))

    @property
    def sd(self) -> float:
        """Of log length at an age."""
        return float(self.sds.mean())

    def up_to(self, age: int) -> GrowthCurve:
        """The same, without later ages."""
        return replace(self, ages=self.ages[self.ages <= age], means=self.means[:, self.ages <= age])

    def covers(self, lengths: Floats) -> Flags:
        """Which lengths some age could have."""
        reach = np.exp(_REACH * self.sd)
        # A young animal grows much within its year, so a gap between two ages is no fault.
        return np.asarray((lengths >= self.median.min() / reach) & (lengths <= self.median.max() * reach))

    def density(self, lengths: Floats) -> Floats:
        """The relative chance of each length (rows) at each age."""
        z = (np.log(lengths)[:, None, None] - self.means) / self.sds[:, None]
        logs = special.logsumexp(-(z**2) / 2 - np.log(self.sds[:, None]), axis=1)
        return np.asarray(np.exp(logs - logs.max(axis=1, keepdims=True)) + 1e-300)


@dataclass(frozen=True, eq=False)
class AgeKey:
    """The chance of each age in each narrow class of length, for the sampled animals.

    Attributes
    ----------
    prior, form
        The samples' fitted age distribution, and "lognormal" or "free".
    counts, chances
        By class.
    """

    curve: GrowthCurve
    prior: Floats
    form: str
    counts: Floats
    chances: Floats

    @property
    def by_age(self) -> Floats:
        """`chances`, with a column for each age from 0."""
        return np.pad(self.chances, ((0, 0), (self.curve.ages[0], 0)))


def von_bertalanffy(settings: LengthAtAge, longest: float) -> GrowthCurve:
    """The stated curve, by default up to an age at which nearly all animals exceed `longest`."""
    asymptote, rate, start, cv = settings.asymptote, settings.rate, settings.age_at_zero, settings.cv
    assert asymptote and rate and cv and start is not None  # noqa: PT018 (checked by LengthAtAge)
    oldest = settings.max_age
    if oldest is None:
        grown = min(longest * np.exp(2 * cv) / asymptote, 0.99)
        oldest = int(np.clip(np.ceil(start - np.log1p(-grown) / rate), settings.min_age + 1, 200))
    ages = np.arange(settings.min_age, oldest + 1)
    return GrowthCurve(ages, np.log(-asymptote * np.expm1(-rate * (ages - start)))[None], np.array([cv]))


def radial_basis(ages: Floats, lengths: Floats, settings: LengthAtAge, seed: int) -> GrowthCurve:
    """Fit log length to multiquadric functions of age, by Gibbs sampling.

    The weights are normal with an unknown variance, which sets how far the curve can bend.

    Raises
    ------
    InputError
        If the aged animals are too few, or do not span the ages asked for.
    """
    if len(ages) < 10 or len(np.unique(np.floor(ages))) < 3:
        raise InputError("a growth curve needs at least 10 aged animals of 3 ages. Add more, or state a curve.")
    youngest, oldest = max(settings.min_age, int(ages.min())), int(ages.max())
    if not youngest <= (oldest if settings.max_age is None else settings.max_age) <= oldest:
        raise InputError(
            f"the aged animals are {int(ages.min())} to {oldest} years old, and the curve cannot be "
            "extended beyond them. Change min_age or max_age, or state a von Bertalanffy curve."
        )
    grid = np.arange(youngest, (oldest if settings.max_age is None else settings.max_age) + 1)
    nodes, spacing = np.linspace(ages.min(), ages.max(), _NODES, retstep=True)

    def basis(at: Floats) -> Floats:
        return np.asarray(np.hypot(1, (at[:, None] - nodes) / spacing))

    # Centring takes the level out of the prior, so that the unit of length does not matter.
    offset, logs = basis(ages).mean(axis=0), np.log(lengths)
    design, centred = basis(ages) - offset, logs - logs.mean()
    rng = np.random.default_rng(seed)
    path = _gibbs(design, centred, rng)
    draws = path[:: len(path) // 25].reshape(-1, path.shape[2])
    weights, levels, sds = draws[:, :_NODES], draws[:, _NODES], draws[:, _NODES + 1]
    residuals = centred - levels[:, None] - weights @ design.T
    replicates = sds[:, None] * rng.standard_normal(residuals.shape)
    p = float(np.mean(np.median(np.abs(replicates), axis=1) > np.median(np.abs(residuals), axis=1)))
    warnings = Posterior(draws, *diagnose(path)).problems("Give more aged animals, over a wider range of lengths.")
    if not 0.025 <= p <= 0.975:
        warnings += (
            f"The growth curve fails its predictive check (p = {p:.2f}): the aged animals do not scatter "
            "about it as the model assumes. Look for outliers among them.",
        )
    means = logs.mean() + levels[:, None] + weights @ (basis(grid.astype(float)) - offset).T
    return GrowthCurve(grid, means, sds, p, (ages, lengths), warnings)


def _gibbs(design: Floats, centred: Floats, rng: np.random.Generator) -> Floats:
    """Draw the weights, level and residual SD. Axes: step, chain, parameter."""
    # Along the design's own axes the weights are independent, given the two variances.
    squares, axes = np.linalg.eigh(design.T @ design)
    projected, size = centred @ design @ axes, len(centred)
    noise, spread = np.full((2, CHAINS, 1), centred.var() + 1e-6)
    path = np.empty((500, CHAINS, _NODES + 2))
    for step in range(len(path)):
        precision = squares / noise + 1 / spread
        weights = projected / noise / precision + rng.standard_normal(precision.shape) / np.sqrt(precision)
        level = rng.standard_normal((CHAINS, 1)) * np.sqrt(noise / size)
        misfit = centred @ centred + (weights * (weights * squares - 2 * projected)).sum(axis=1)[:, None]
        # Inverse-gamma priors, too weak to matter, keep both variances off zero.
        noise = (misfit + size * level**2 + 1e-6) / rng.chisquare(size, (CHAINS, 1))
        spread = ((weights**2).sum(axis=1)[:, None] + 1e-6) / rng.chisquare(_NODES, (CHAINS, 1))
        path[step] = np.hstack([weights @ axes.T, level, np.sqrt(noise)])
    return path[100:]


def age_key(curve: GrowthCurve, lengths: Floats, form: str, table: LifeTable | None = None) -> tuple[AgeKey, Indices]:
    """Fit the samples' age distribution to their lengths. Also return each sample's class.

    Length says little of an old animal's age. A life `table` then keeps the old in proportion to their survival.
    """
    survivors = table.survivors(curve.ages) if table else np.ones(len(curve.ages))
    # Classes this narrow add under 1% to the variance of length at age.
    width = curve.sd / 4
    steps, classes, counts = np.unique(np.round(np.log(lengths) / width), return_inverse=True, return_counts=True)
    middles = np.exp(np.bincount(classes, np.log(lengths)) / counts)
    density = curve.density(middles)
    prior = _lognormal_prior(curve.ages, density, counts, survivors)
    chosen = "lognormal"
    if form != "lognormal":
        free = _free_prior(density, counts, survivors)
        deviance = float(2 * counts @ np.log(density @ free / (density @ prior)))
        degrees = max(1, min(int(np.sum(free > 0.01)), len(steps)) - 3)
        if form == "free" or likelihood_ratio_p(deviance, degrees) < 0.05:
            prior, chosen = free, "free"
    return AgeKey(curve, prior, chosen, counts.astype(float), bayes(density * prior)), classes


def misreported(said: ArrayLike, ages: Indices, sd: Floats | float) -> Floats:
    """The chance that each age is reported as `said`. The error is normal, and rounded to whole years of 0 or more."""
    error = np.asarray(said) - ages
    return np.asarray(special.ndtr((error + 0.5) / sd) - special.ndtr((error - 0.5) / sd) * np.greater(said, 0))


def true_ages(reported: Floats, sds: Floats, table: LifeTable) -> tuple[Floats, Indices]:
    """The chance of each age from 0, for each class of reported age and its SD. Also return each sample's class.

    Errors flatten the distribution of ages, so the true one is fitted, as for lengths.
    """
    example, classes = distinct(reported, sds)
    said, sd = reported[example, None], sds[example, None]
    oldest = int((said + _REACH * sd).max()) + 1
    ages = np.arange((oldest if table.endless else min(oldest, table.oldest)) + 1)
    density = np.maximum(misreported(said, ages, sd), 1e-12 * np.exp(-np.abs(said - ages) / 2))  # the tails round to 0
    return bayes(density * _free_prior(density, np.bincount(classes), table.survivors(ages))), classes


def bayes(joint: Floats) -> Floats:
    """Scale each row to sum to 1, without the ages whose chance is negligible."""
    kept = np.where(joint >= _NEGLIGIBLE * joint.sum(axis=1, keepdims=True), joint, 0)
    return np.asarray(kept / kept.sum(axis=1, keepdims=True))


def _lognormal_prior(ages: Indices, density: Floats, counts: Indices, survivors: Floats) -> Floats:
    logs = np.log(ages + 0.5)  # the middle of each year of age, so that age 0 has a density

    def shares(x: Floats) -> Floats:
        return np.asarray(special.softmax(-(((logs - x[0]) / np.exp(x[1])) ** 2) / 2 - logs + np.log(survivors)))

    def objective(x: Floats) -> tuple[float, Floats]:
        prior, z = shares(x), (logs - x[0]) / np.exp(x[1])
        mixed = density @ prior + 1e-300
        surplus = prior * (counts / mixed @ density - counts.sum())
        return float(-counts @ np.log(mixed)), -np.array([surplus @ z / np.exp(x[1]), surplus @ z**2])

    start = [np.average(logs[density.argmax(axis=1)], weights=counts), 0]
    best = scipy.optimize.minimize(objective, start, jac=True, method="L-BFGS-B", bounds=[(-5, 10), (-3, 2)])
    return np.maximum(shares(best.x), 1e-300)


def _free_prior(density: Floats, counts: Indices, start: Floats) -> Floats:
    """Expectation-maximisation, which keeps the shape of its smooth `start` where the data say little."""
    prior, before = start / start.sum(), -np.inf
    for _ in range(2000):
        mixed = density @ prior
        prior = prior * (counts / mixed @ density) / counts.sum()
        if (now := counts @ np.log(mixed)) - before < 1e-3:
            break
        before = now
    return np.asarray(np.maximum(prior, 1e-300))
