"""What `total` is told: the estimates, the life history, and the scenarios."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from ckmrfast.population.distributions import Distribution, Domain, Quantity, positive, probability, signed
from ckmrfast.settings.options import Settings, check_range, option


def _uncertain(help: str, domain: Domain, assumed: float | None = None) -> Any:
    """Declare an option that is a number or a distribution. It is `assumed` if no setting or result gives it."""
    declaration = option(None, help, (domain.low, domain.high)).metadata
    return field(default=None, metadata={**declaration, "domain": domain, "assumed": assumed})


@dataclass(frozen=True, kw_only=True)
class Inputs(Settings):
    """The uncertain quantities, or the result folders that hold draws of them."""

    fit: Path | None = option(None, "A folder of the results of fit.")
    survival: Path | None = option(None, "A folder of the results of survival.")
    adults: Quantity | None = _uncertain("Mature animals of both sexes.", positive(1, 1e12))
    growth: Quantity | None = _uncertain("Annual change in log abundance.", signed(1), 0.0)
    adult_survival: Quantity | None = _uncertain("Annual survival of adults.", probability())
    male_adult_survival: Quantity | None = _uncertain("Survival of adult males, if it differs.", probability())
    female_fraction: Quantity | None = _uncertain("Share of adults that are female.", probability(0.001, 0.999))
    juvenile_survival: Quantity | None = _uncertain("Annual survival of juveniles.", probability())
    first_year_multiplier: Quantity | None = _uncertain("Survival at age 0, as a share of that.", probability(), 1.0)
    maturity_age: Quantity | None = _uncertain("Age at 50% maturity.", positive(0.5, 200))
    male_maturity_age: Quantity | None = _uncertain("That age for males, if it differs.", positive(0.5, 200))
    maturity_spread: Quantity | None = _uncertain("Years from 50% to 95% maturity.", positive(0, 50), 0.0)
    litter_size: Quantity | None = _uncertain("Young of both sexes in a litter or clutch.", positive(0.001, 1e9))
    breeding_interval: Quantity | None = _uncertain("Years between a female's litters.", positive(0.01, 100), 1.0)
    female_pups: Quantity | None = _uncertain("Share of newborns that are female.", probability(0.001, 0.999), 0.5)

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, quantity in self.stated().items():
            if isinstance(quantity, Distribution):
                quantity.check(name, DOMAINS[name])

    def stated(self) -> dict[str, Quantity]:
        """The quantities that are given."""
        return {name: value for name in DOMAINS if (value := getattr(self, name)) is not None}


DOMAINS: dict[str, Domain] = {
    each.name: each.metadata["domain"] for each in fields(Inputs) if "domain" in each.metadata
}
ASSUMED: dict[str, float] = {
    each.name: value for each in fields(Inputs) if (value := each.metadata.get("assumed")) is not None
}


@dataclass(frozen=True, kw_only=True)
class ScenarioSettings(Inputs):
    """Inputs that replace the shared ones in one scenario."""

    name: str | None = option(None, "By default, a scenario is named for its growth.")


@dataclass(frozen=True, kw_only=True)
class Tolerance(Settings):
    """How near a draw must come to each condition. An infinite tolerance lifts a condition on a sex ratio."""

    growth: float = option(0.005, "In annual change in log abundance.", (0, 1), open_below=True)
    adult_sex_ratio: float = option(0.05, "In adult females for each male.", (0, math.inf), open_below=True)
    juvenile_sex_ratio: float = option(0.025, "In young females for each male.", (0, math.inf), open_below=True)


@dataclass(frozen=True, kw_only=True)
class TotalSettings(Inputs):
    """The settings file of `total`."""

    max_age: int | None = option(
        None, "No animal outlives it. Without it, the last age class holds all older adults.", (1, 1000)
    )
    juvenile_until: int | None = option(
        None,
        "Survival rises in a straight line from this age to that of 95% maturity. Without it, it follows maturity.",
        (0, 200),
    )
    juvenile_sex_ratio: float | None = option(None, "Observed young females for each male.", (0.001, 1000))
    juvenile_sex_ratio_age: int = option(6, "The oldest age in that ratio.", (0, 200))
    count_from_age: int = option(0, "The youngest age in the total. 1 leaves out eggs and larvae.")
    draws: int = option(1000, "Accepted draws for each scenario.", (100, 100_000))
    tolerance: Tolerance = option(Tolerance, "How near a draw must come to each condition.")
    scenarios: tuple[ScenarioSettings, ...] = option((), "Without any, these settings are the one scenario.")

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range("count_from_age", self.count_from_age, 0, self.max_age or 200)
