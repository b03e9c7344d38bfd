"""The findings of `survival` and `total`."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ckmrfast.estimate import Estimate, number
from ckmrfast.population.life_history import TotalSettings
from ckmrfast.population.result import (
    SurvivalResult,
    TotalResult,
    TotalScenario,
    central_scenario,
    median_and_interval,
    survival_headlines,
    total_headlines,
)
from ckmrfast.report import style
from ckmrfast.report.citations import BRUCE, HILLARY
from ckmrfast.report.findings import Findings, Listing, Plot, Section

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def describe_survival(result: SurvivalResult) -> Findings:
    """Set out the estimates, their posterior and the checks of the model."""
    frame, occasions = result.to_frame(), result.occasions

    def posterior(axes: Axes) -> None:
        for name, label in (("juvenile_survival", "annual survival"), ("detection", "detection")):
            axes.stairs(*np.histogram(result.draws[name], 30, density=True), fill=True, alpha=0.7, label=label)
        axes.set(xlabel="Probability", ylabel="Posterior density", yticks=[])

    def returns(axes: Axes) -> None:
        later = occasions.iloc[1:]
        axes.bar(later.index, later["detected_again"], color=style.SKY, label="observed")
        axes.plot(later.index, later["expected"], "o", color=style.INK, label="expected")
        labelled = later["occasion"].iloc[:: -(-len(later) * (later["occasion"].str.len().max() + 2) // 50)]
        axes.set_xticks(labelled.index, labelled)
        axes.set(xlabel="Occasion", ylabel="Marked animals detected")

    rows = frame.set_index("parameter")
    return Findings(
        headlines=survival_headlines(result),
        warnings=result.warnings,
        summary={
            "juvenile_survival": result.juvenile_survival,
            "detection": result.detection,
            "survival": {
                "animals": result.animals,
                "occasions": len(occasions),
                "log_likelihood": result.log_likelihood,
                "standard_errors": rows["standard_error"].to_dict(),
                "posterior": {name: Estimate(*row) for name, row in rows.filter(like="posterior").iterrows()},
                "tests": result.tests.to_dict("records"),
            },
        },
        tables={"survival.csv": frame, "survival_occasions.csv": occasions, "survival_draws.csv": result.draws},
        sections=[
            Section(
                "Survival of tagged animals",
                [
                    "An animal that leaves for good or loses its tag counts as dead, so this is apparent survival.",
                    Plot("The posterior of each rate, under a uniform prior.", posterior),
                    Plot("Marked animals detected on each occasion, and the number the model expects.", returns),
                    Listing(
                        "Maximum likelihood and posterior",
                        frame.rename(columns=lambda x: x.replace("_", " ")),
                    ),
                    Listing(
                        "Tests of constant rates. A small p-value favours the alternative.",
                        result.tests.rename(columns={"p_value": "p-value"}),
                    ),
                ],
            )
        ],
        methods=(
            f"Annual survival and detection were estimated from {result.internal.study}, with a "
            "Cormack-Jolly-Seber model in which both are constant (Hillary et al. 2018). "
            "Estimates are by maximum likelihood, with 95% profile intervals. The "
            f"{len(result.draws):,} posterior draws are by Markov chain Monte Carlo under uniform priors."
        ),
        citations=[HILLARY],
    )


def describe_total(result: TotalResult) -> Findings:
    """Set out each scenario's total, and how the conditions changed the inputs."""
    scenarios, settings = result.scenarios, result.internal
    central, [answer] = central_scenario(result), total_headlines(result)
    conditions = {condition for scenario in scenarios for condition in scenario.internal.conditions}
    overview = pd.DataFrame(
        {
            "scenario": each.name,
            "total (95%)": str(each.total),
            "80% interval": f"{number(_eighty(each)[0])} to {number(_eighty(each)[1])}",
            "pups a year": str(each.pups),
            "for each adult female": str(each.pupping_rate),
            "accepted": f"{100 * each.acceptance_rate:.3g}%",
        }
        for each in scenarios
    )
    blocks: list[str | Plot | Listing] = [
        "Adults are scaled up to all ages by the stable age structure of the life history. The result leans "
        "heavily on juvenile survival. Check that the pups for each adult female are plausible for the "
        "species.",
        Plot(f"{answer.label}: the median, with 80% (thick) and 95% (thin) intervals.", partial(_totals, scenarios)),
        Plot(
            "Juvenile survival before and after the conditions, with 95% intervals. A large shift means that "
            "the scenario strains the data.",
            partial(_survivals, scenarios),
        ),
        Plot(f"The median number at each age, for {central.name}.", partial(_ages, central, settings)),
        Listing("Scenarios", overview),
        Listing("Uncertain inputs: median and 95% interval", _inputs(scenarios)),
    ]
    draws = [each.draws.assign(scenario=each.name)[["scenario", *each.draws]] for each in scenarios]
    return Findings(
        headlines=[answer],
        warnings=result.warnings,
        summary={"scenarios": [_record(each) for each in scenarios]},
        tables={"scenarios.csv": result.to_frame(), "total_draws.csv": pd.concat(draws)},
        sections=[Section("Total population", blocks)],
        methods=_methods(settings, conditions),
        citations=[HILLARY, BRUCE],
    )


def _eighty(scenario: TotalScenario) -> list[float]:
    return scenario.draws["total"].quantile([0.1, 0.9]).tolist()


def _record(scenario: TotalScenario) -> dict[str, Any]:
    public = {name: value for name, value in vars(scenario).items() if name != "internal"}
    return public | {"total_80": dict(zip(("lower", "upper"), _eighty(scenario), strict=True))}


def _inputs(scenarios: tuple[TotalScenario, ...]) -> pd.DataFrame:
    rows = [
        (
            each.name,
            str(name).replace("_", " "),
            str(median_and_interval(values)),
            str(median_and_interval(each.draws[name])),
        )
        for each in scenarios
        for name, values in each.internal.before.items()
        if values.nunique() > 1
    ]
    return pd.DataFrame(rows, columns=["scenario", "input", "proposed", "accepted"])


def _name_rows(axes: Axes, scenarios: tuple[TotalScenario, ...]) -> None:
    axes.set_yticks(range(len(scenarios)), [each.name for each in scenarios])
    axes.set_ylim(len(scenarios) - 0.4, -1)


def _totals(scenarios: tuple[TotalScenario, ...], axes: Axes) -> None:
    for row, each in enumerate(scenarios):
        axes.hlines(row, each.total.lower, each.total.upper, color=style.BLUE, linewidth=1)
        lower, upper = _eighty(each)
        axes.hlines(row, lower, upper, color=style.BLUE, linewidth=4)
        axes.plot(each.total.estimate, row, "o", color=style.INK)
    _name_rows(axes, scenarios)
    axes.set(xlabel="Animals", xlim=(0, None))
    axes.locator_params(axis="x", nbins=5)


def _survivals(scenarios: tuple[TotalScenario, ...], axes: Axes) -> None:
    for label, shift, colour, frames in (
        ("proposed", -0.13, style.GREY, [each.internal.before for each in scenarios]),
        ("accepted", 0.13, style.BLUE, [each.draws for each in scenarios]),
    ):
        median, lower, upper = np.array(
            [frame["juvenile_survival"].quantile([0.5, 0.025, 0.975]) for frame in frames]
        ).T
        rows = np.arange(len(frames)) + shift
        axes.hlines(rows, lower, upper, color=colour)
        axes.plot(median, rows, "o", color=colour, label=label)
    _name_rows(axes, scenarios)
    axes.set(xlabel="Juvenile survival")
    axes.locator_params(axis="x", nbins=6)


def _ages(scenario: TotalScenario, settings: TotalSettings, axes: Axes) -> None:
    ages = scenario.internal.ages.iloc[settings.count_from_age :]
    edges = np.append(ages["age"], ages["age"].iloc[-1] + 1) - 0.5
    axes.stairs(ages["juveniles"] + ages["adults"], edges, fill=True, color=style.SKY, label="juveniles")
    axes.stairs(ages["adults"], edges, fill=True, color=style.ORANGE, label="adults")
    axes.set(xlabel="Age" if settings.max_age else "Age (the last bar includes all older)", ylabel="Animals")
    axes.locator_params(axis="x", integer=True)


def _methods(settings: TotalSettings, conditions: set[str]) -> str:
    tolerance = settings.tolerance
    kept = [
        text
        for condition, text in (
            ("growth", f"the growth rate was within {tolerance.growth:g} of the scenario's"),
            (
                "the adult sex ratio",
                f"adult females per male were within {tolerance.adult_sex_ratio:g} of the estimate",
            ),
            (
                "the juvenile sex ratio",
                f"females per male up to age {settings.juvenile_sex_ratio_age} were within "
                f"{tolerance.juvenile_sex_ratio:g} of {settings.juvenile_sex_ratio}",
            ),
        )
        if condition in conditions
    ]
    ages = f"a maximum age of {settings.max_age}" if settings.max_age else "no maximum age"
    change = "with maturity" if settings.juvenile_until is None else f"linearly from age {settings.juvenile_until}"
    return (
        "The total population is the number of adults divided by their share of the stable age structure of "
        f"a Leslie matrix with {ages}, in which survival moves from the juvenile to the adult rate {change} "
        f"(Hillary et al. 2018; Bruce et al. 2018). Inputs were drawn from their distributions and kept if "
        f"{' and '.join(kept) or 'that structure existed'}, until each scenario had {settings.draws:,} draws."
    )
