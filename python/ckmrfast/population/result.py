"""The results of `survival` and `total`."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from ckmrfast.estimate import Estimate, number, shown
from ckmrfast.population import cjs
from ckmrfast.population.abc import Accepted
from ckmrfast.population.life_history import TotalSettings
from ckmrfast.report.findings import Headline
from ckmrfast.report.notebook import Tabular

ESTIMATES = ("total", "adults", "juvenile_survival", "adult_survival", "pups", "pupping_rate")


def median_and_interval(draws: pd.Series[float]) -> Estimate:
    """Summarise draws by their median and central 95%."""
    return Estimate(*draws.quantile([0.5, 0.025, 0.975]).tolist())


@dataclass(frozen=True)
class SurvivalDetails:
    """What the tables and the report need besides the estimates. `study` says in words what was fitted."""

    standard_errors: tuple[float, ...]
    study: str


@dataclass(frozen=True, eq=False, repr=False)
class SurvivalResult(Tabular):
    """Annual survival, and the chance of detection on an occasion.

    Attributes
    ----------
    juvenile_survival, detection
        Maximum-likelihood estimates with profile intervals. The survival is that of whichever animals were
        tagged.
    draws
        Joint posterior draws of both, under uniform priors.
    tests
        Likelihood-ratio tests of the constant model: ``alternative, deviance, df, p_value``.
    occasions
        ``occasion, newly_marked, detected_again, expected``.
    """

    juvenile_survival: Estimate
    detection: Estimate
    animals: int
    log_likelihood: float
    draws: pd.DataFrame
    tests: pd.DataFrame
    occasions: pd.DataFrame
    warnings: tuple[str, ...]
    internal: SurvivalDetails

    def to_frame(self) -> pd.DataFrame:
        """Return each parameter's estimate, interval and standard error, and its posterior quantiles."""
        frame = pd.DataFrame([vars(self.juvenile_survival), vars(self.detection)])
        frame.insert(0, "parameter", cjs.PARAMETERS)
        frame["standard_error"] = self.internal.standard_errors
        names = ["posterior_median", "posterior_lower", "posterior_upper"]
        frame[names] = self.draws.quantile([0.5, 0.025, 0.975]).to_numpy().T
        return frame

    def _headlines(self) -> list[Headline]:
        return survival_headlines(self)

    def __repr__(self) -> str:
        return (
            f"{self.internal.study} (95% intervals)\n"
            f"Annual survival  {shown(self.juvenile_survival)}\n"
            f"Detection        {shown(self.detection)}"
        )


@dataclass(frozen=True, eq=False)
class TotalScenario:
    """One scenario's posterior medians and 95% intervals.

    Attributes
    ----------
    growth
        The scenario's annual change in log abundance, or its median if it is uncertain.
    total, adults, juvenile_survival, adult_survival
        Estimates from the accepted draws.
    pups, pupping_rate
        Births a year: in all, and for each adult female.
    acceptance_rate
        The share of proposals that met every condition.
    draws
        The accepted draws, one a row.
    """

    name: str
    growth: float
    total: Estimate
    adults: Estimate
    juvenile_survival: Estimate
    adult_survival: Estimate
    pups: Estimate
    pupping_rate: Estimate
    acceptance_rate: float
    internal: Accepted

    @property
    def draws(self) -> pd.DataFrame:
        return self.internal.draws

    def __repr__(self) -> str:
        return (
            f"{self.name}: total {self.total}, juvenile survival {self.juvenile_survival}, "
            f"{100 * self.acceptance_rate:.3g}% accepted"
        )


@dataclass(frozen=True, eq=False, repr=False)
class TotalResult(Tabular):
    """The total population under each scenario.

    Attributes
    ----------
    scenarios
        A `TotalScenario` for each, in the order of the settings.
    """

    scenarios: tuple[TotalScenario, ...]
    warnings: tuple[str, ...]
    internal: TotalSettings

    def to_frame(self) -> pd.DataFrame:
        """Return one row a scenario, with ``_lower`` and ``_upper`` columns beside each estimate."""
        rows = []
        for scenario in self.scenarios:
            row = {"scenario": scenario.name, "growth": scenario.growth}
            for name in ESTIMATES:
                columns = (name, f"{name}_lower", f"{name}_upper")
                row |= zip(columns, vars(getattr(scenario, name)).values(), strict=True)
            rows.append(row | {"acceptance_rate": scenario.acceptance_rate})
        return pd.DataFrame(rows)

    def _headlines(self) -> list[Headline]:
        return total_headlines(self)

    def __repr__(self) -> str:
        return "\n".join(["Total population (median and 95% interval)", *map(str, self.scenarios)])


def survival_headlines(result: SurvivalResult) -> list[Headline]:
    """The answers, for the page and a notebook."""
    return [
        Headline("Annual survival of tagged animals", result.juvenile_survival, result.internal.study),
        Headline("Detection probability", result.detection, "on each occasion"),
    ]


def central_scenario(result: TotalResult) -> TotalScenario:
    """The one that is nearest to a steady population."""
    return min(result.scenarios, key=lambda scenario: abs(scenario.growth))


def total_headlines(result: TotalResult) -> list[Headline]:
    """The answer, for the page and a notebook."""
    scenarios, settings, central = result.scenarios, result.internal, central_scenario(result)
    label = f"Population aged {settings.count_from_age} and over" if settings.count_from_age else "Total population"
    medians, note = [each.total.estimate for each in scenarios], f"in the scenario “{central.name}”"
    if len(scenarios) > 1:
        note += f"; the {len(scenarios)} scenarios give {number(min(medians))} to {number(max(medians))}"
    return [Headline(label, central.total, note)]
