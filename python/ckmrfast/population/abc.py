"""Total population by approximate Bayesian computation.

Hillary et al. (2018, S2.7.5) keep the life histories that give the stated growth. Bruce et al. (2018,
Appendix A, 2.4) keep those that give the observed sex ratios. Here each condition applies when its input is
given, so either algorithm, or both at once, is one rejection loop.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ckmrfast.arrays import Flags, Floats, Indices
from ckmrfast.errors import InputError
from ckmrfast.estimate import number
from ckmrfast.population.distributions import Distribution, Quantity
from ckmrfast.population.leslie import Draws, fecundity_of, life_table, stable_population
from ckmrfast.population.life_history import ASSUMED, DOMAINS, TotalSettings

LOWEST_ACCEPTANCE = 1e-4  # below it, the default 1,000 draws would take over ten million proposals
_BATCH = 4000  # proposals tested at once
# Warnings. Both are judgements, between missing a result that rests on little and warning of a sound one.
_STRAINED_ACCEPTANCE = 0.005
_FEWEST_DISTINCT = 100  # of a fit's draws, in effect, among those accepted


@dataclass(frozen=True, eq=False)
class Prior:
    """One scenario's inputs. A row is drawn whole from each table, which keeps a fit's correlations."""

    stated: Mapping[str, Quantity]
    tables: Sequence[pd.DataFrame] = ()

    def draw(self, size: int, rng: np.random.Generator) -> Draws:
        """Draw every quantity, with the defaults for those not given."""
        draws: Draws = {}
        for name, quantity in {**ASSUMED, **self.stated}.items():
            if isinstance(quantity, Distribution):
                draws[name] = quantity.draw(DOMAINS[name], size, rng)
            else:
                draws[name] = np.array([quantity])
        for table in self.tables:
            rows = rng.integers(len(table), size=size)
            for name in table.columns:
                values = table[name].to_numpy(float)
                draws[name] = values[rows] if np.ptp(values) else values[:1]
        return draws


@dataclass(frozen=True, eq=False)
class Accepted:
    """The draws that met every condition.

    Attributes
    ----------
    draws
        The inputs, then ``total, pups, pupping_rate, implied_growth, implied_female_fraction``.
    before
        The inputs as proposed.
    ages
        The median number of ``juveniles`` and ``adults`` at each ``age``.
    """

    draws: pd.DataFrame
    before: pd.DataFrame
    ages: pd.DataFrame
    acceptance_rate: float
    conditions: tuple[str, ...]
    problems: tuple[str, ...]


def sample_total(
    prior: Prior, settings: TotalSettings, rng: np.random.Generator, advance: Callable[[int], None]
) -> Accepted:
    """Propose until ``settings.draws`` are accepted, telling `advance` how many are.

    Raises
    ------
    InputError
        If fewer than `LOWEST_ACCEPTANCE` of the proposals can meet the conditions.
    """
    before = prior.draw(_BATCH, rng)
    for name in ("maturity_age", "male_maturity_age"):
        if name in before and np.median(before[name]) > (settings.max_age or math.inf):
            raise InputError(f"{name} is above max_age, so there would be no adults. Correct one of them.")
    conditions = _conditions(before, settings)
    batches, passed, accepted, proposed = [], dict.fromkeys(conditions, 0), 0, 0
    while accepted < settings.draws:
        draws = prior.draw(_BATCH, rng)
        kept = np.arange(_BATCH)
        for name, condition in conditions.items():
            if len(kept):
                kept = kept[np.broadcast_to(condition(_take(draws, kept), settings), kept.shape)]
            passed[name] += len(kept)
        batches.append({name: np.broadcast_to(values, _BATCH)[kept] for name, values in draws.items()})
        accepted, proposed = accepted + len(kept), proposed + _BATCH
        # The margin keeps bad luck in the first batches from condemning a scenario.
        if accepted + 3 * math.sqrt(accepted) + 9 < LOWEST_ACCEPTANCE * proposed:
            raise InputError(_unreachable(before, settings, passed, proposed))
        advance(min(accepted, settings.draws))

    draws = {name: np.concatenate([batch[name] for batch in batches])[: settings.draws] for name in before}
    population = stable_population(draws, settings)
    adult_females, adult_males = population.adult_females.sum(axis=0), population.adult_males.sum(axis=0)
    pups = draws["adults"] / (adult_females + adult_males)
    everyone = population.females + population.males
    adults = population.adult_females + population.adult_males
    frame = pd.DataFrame(draws).assign(
        total=pups * everyone[settings.count_from_age :].sum(axis=0),
        pups=pups,
        pupping_rate=1 / adult_females,
        implied_growth=population.growth,
        implied_female_fraction=adult_females / (adult_females + adult_males),
    )
    ages = {
        "juveniles": np.median(pups * (everyone - adults), axis=1),
        "adults": np.median(pups * adults, axis=1),
    }
    proposals = pd.DataFrame({name: np.broadcast_to(values, _BATCH) for name, values in before.items()})
    return Accepted(
        frame,
        proposals,
        pd.DataFrame(ages).rename_axis("age").reset_index(),
        accepted / proposed,
        tuple(passed),
        _problems(prior, proposals, frame, accepted / proposed),
    )


def _take(draws: Draws, rows: Indices) -> Draws:
    return {name: values if len(values) == 1 else values[rows] for name, values in draws.items()}


def _conditions(draws: Draws, settings: TotalSettings) -> dict[str, Callable[[Draws, TotalSettings], Flags]]:
    """The conditions that apply, the cheapest first."""
    wanted = (
        ("growth", _grows_as_stated, "litter_size" in draws),
        ("a stable age structure", _is_stable, True),
        ("the adult sex ratio", _has_adult_ratio, "female_fraction" in draws),
        ("the juvenile sex ratio", _has_juvenile_ratio, settings.juvenile_sex_ratio is not None),
    )
    return {name: condition for name, condition, applies in wanted if applies}


def _grows_as_stated(draws: Draws, settings: TotalSettings) -> Flags:
    # Hillary et al. (2018, S2.7.5). Two tests at the ends of the tolerance spare finding the root for every proposal.
    table, fecundity, slack = life_table(draws, settings), fecundity_of(draws), settings.tolerance.growth
    return table.outgrows(fecundity, draws["growth"] - slack) & ~table.outgrows(fecundity, draws["growth"] + slack)


def _is_stable(draws: Draws, settings: TotalSettings) -> Flags:
    population = stable_population(draws, settings)
    adults = np.broadcast_arrays(population.adult_females.sum(axis=0), population.adult_males.sum(axis=0))
    return np.asarray((np.isfinite(adults) & np.greater(adults, 1e-100)).all(axis=0))


def _adult_ratio(draws: Draws, settings: TotalSettings) -> Floats:
    population = stable_population(draws, settings)
    return np.asarray(population.adult_females.sum(axis=0) / population.adult_males.sum(axis=0))


def _juvenile_ratio(draws: Draws, settings: TotalSettings) -> Floats:
    population, young = stable_population(draws, settings), slice(settings.juvenile_sex_ratio_age + 1)
    return np.asarray(population.females[young].sum(axis=0) / population.males[young].sum(axis=0))


def _has_adult_ratio(draws: Draws, settings: TotalSettings) -> Flags:
    wanted = draws["female_fraction"] / (1 - draws["female_fraction"])
    return np.asarray(np.abs(_adult_ratio(draws, settings) - wanted) <= settings.tolerance.adult_sex_ratio)


def _has_juvenile_ratio(draws: Draws, settings: TotalSettings) -> Flags:
    distance = np.abs(_juvenile_ratio(draws, settings) - (settings.juvenile_sex_ratio or 1))
    return np.asarray(distance <= settings.tolerance.juvenile_sex_ratio)


def _unreachable(draws: Draws, settings: TotalSettings, passed: Mapping[str, int], proposed: int) -> str:
    """Find the condition that turned away the largest share. Say what the inputs imply instead."""
    counts = np.array([proposed, *passed.values()])
    hardest = list(passed)[int(np.argmin((counts[1:] + 0.5) / (counts[:-1] + 0.5)))]

    def middle(values: Floats) -> str:
        ends = np.quantile(np.nan_to_num(values), [0.005, 0.995]).round(3)
        return " to ".join(dict.fromkeys(f"{end + 0:g}" for end in ends))

    with np.errstate(all="ignore"):
        if hardest == "growth":
            reason = (
                f"The life history implies a growth rate of {middle(stable_population(draws, settings).growth)}, and "
                f"{middle(draws['growth'])} is asked for. Change growth, or check the survival rates, "
                "litter_size, breeding_interval and maturity_age."
            )
        elif hardest == "the adult sex ratio":
            ratio = _adult_ratio(draws, settings)
            reason = (
                f"The life history implies a female_fraction of {middle(ratio / (1 + ratio))}, and "
                f"{middle(draws['female_fraction'])} is asked for. Let the sexes differ in maturity_age or "
                "adult_survival, widen female_pups, or raise tolerance.adult_sex_ratio."
            )
        elif hardest == "the juvenile sex ratio":
            reason = (
                "The life history implies a juvenile_sex_ratio of "
                f"{middle(_juvenile_ratio(draws, settings))}, and {settings.juvenile_sex_ratio:g} is asked "
                "for. Widen female_pups, or raise tolerance.juvenile_sex_ratio."
            )
        else:
            reason = (
                f"With adult survival of {middle(draws['adult_survival'])} and growth of "
                f"{middle(draws['growth'])} there is no stable age structure: some juveniles must mature, "
                "and adults must die faster than the population shrinks. Change either, or set max_age."
            )
    return f"it cannot be reached: {counts[-1]:,} of {proposed:,} proposals were accepted. {reason}"


def _problems(prior: Prior, before: pd.DataFrame, after: pd.DataFrame, rate: float) -> tuple[str, ...]:
    low, high = before.quantile(0.025), before.quantile(0.975)
    medians = after[before.columns].median()
    problems = []
    if strained := list(medians.index[(medians < low) | (medians > high)]):
        moves = [
            f"{name} is {number(medians[name])}, against {number(low[name])} to {number(high[name])}"
            for name in strained
        ]
        problems.append(
            f"the scenario can be met only outside the inputs' 95% intervals ({'; '.join(moves)}). It is "
            "implausible, or an input is wrong. Check those inputs, or drop the scenario."
        )
    elif rate < _STRAINED_ACCEPTANCE:
        problems.append(
            f"only {rate:.2%} of the proposals were accepted, so the result rests on the tails of the inputs. "
            "Check the life history against the growth and sex ratios that it must meet."
        )
    for table in prior.tables:
        shares = after[table.columns].value_counts(normalize=True).to_numpy()
        distinct = 1 / (shares @ shares)
        if distinct < min(_FEWEST_DISTINCT, len(after) / 4, len(table.drop_duplicates()) / 4):
            problems.append(
                f"the accepted values of {table.columns[0]} come from about {distinct:.0f} of a fit's draws, "
                "so the intervals are unreliable. Widen the life history, or state a distribution instead."
            )
    return tuple(problems)
