"""What `fit` and `design` return, and how each prints."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ckmrfast.abundance.ages import AgeKey
from ckmrfast.abundance.groups import Calling
from ckmrfast.abundance.settings import DesignSettings, FitSettings
from ckmrfast.estimate import Estimate, number, shown
from ckmrfast.report.findings import Headline
from ckmrfast.report.notebook import Tabular
from ckmrfast.wording import counted

VISIBLE_DISPERSION = 1.005  # any less would print as 1
_VISIBLE_LOSS = 0.9995  # likewise
_UNREMARKABLE = {"female_fraction": 0.5, "mortality_factor": 1, "output_power": 1}
_LABELS = {
    "total": "Total population",
    "adult_survival": "Adult survival",
    "female_survival": "Female survival",
    "male_survival": "Male survival",
    "growth": "Annual growth",
    "female_fraction": "Female fraction",
    "mortality_factor": "Adult mortality, over the life table's",
    "output_power": "Power of output",
    "breeding_males": "Share of males that breed",
    "skipping_share": "Share of females that skip years",
}


@dataclass(frozen=True, eq=False)
class FitDetails:
    """What the report and `run` need of a fit, and a user does not.

    `mismatches` are as in `Animals`, `relations` those of the model's terms, and `calls` those of its kinships.
    """

    ages: AgeKey | None
    custom_model: bool
    mismatches: tuple[str, ...]
    relations: frozenset[str]
    calls: Mapping[str, Calling]


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class FitResult(Tabular):
    """A fitted close-kin model. A table that does not apply is empty.

    Attributes
    ----------
    year
        The latest cohort's birth year, to which `adults` refers.
    parameters
        Each parameter with its 95% interval. With no kin pairs, ``adults`` has only a lower end.
    fixed
        The names of those that were not estimated. Their intervals have no width.
    kin
        The comparisons made and the pairs used, by kinship.
    abundance
        Adults by year, with delta-method intervals.
    by_gap
        Observed and expected half sibs, by years between their births. The expected include any aunts,
        uncles and grandparents, which also have columns of their own.
    by_kinship
        The same for maternal and paternal half sibs, full sibs, mothers and fathers. A parent's gap is its age.
    growth_profile
        The deviance and the estimates at each of a range of fixed growth rates.
    tests
        Likelihood-ratio tests of simpler models, and the test of fit by birth gap.
    draws, convergence
        Joint posterior draws for `total`, and their worst R-hat and effective sample size. With separate
        survival, ``adult_survival`` is that of females, beside ``male_adult_survival``.
    dispersion
        The factor by which dependence between pairs inflates every variance.
    animals
        How many were compared, or None for a table of counts.
    settings
        As used, with the retention and kinships filled in.
    notes
        What was left out as a matter of course.
    """

    year: int
    parameters: Mapping[str, Estimate]
    fixed: tuple[str, ...]
    kin: pd.DataFrame
    abundance: pd.DataFrame = field(default_factory=pd.DataFrame)
    by_gap: pd.DataFrame = field(default_factory=pd.DataFrame)
    by_kinship: pd.DataFrame = field(default_factory=pd.DataFrame)
    growth_profile: pd.DataFrame = field(default_factory=pd.DataFrame)
    tests: pd.DataFrame = field(default_factory=pd.DataFrame)
    draws: pd.DataFrame = field(default_factory=pd.DataFrame)
    convergence: Mapping[str, float] = field(default_factory=dict)
    dispersion: float = 1.0
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    animals: int | None
    settings: FitSettings
    internal: FitDetails

    @property
    def adults(self) -> Estimate:
        """Adults of both sexes in `year`."""
        return self.parameters["adults"]

    @property
    def total(self) -> Estimate | None:
        """Animals of every age in `year`, just after the births. None without a life table that starts at age 0."""
        return self.parameters.get("total")

    @property
    def adult_survival(self) -> Estimate | None:
        """Their mean annual survival. None if there were no pairs, or only parents killed when sampled."""
        return self.parameters.get("adult_survival")

    @property
    def growth(self) -> Estimate | None:
        """Annual change in log abundance; for a random walk, its mean."""
        return self.parameters.get("growth")

    @property
    def female_fraction(self) -> Estimate | None:
        """The share of adults that are female."""
        return self.parameters.get("female_fraction")

    def to_frame(self) -> pd.DataFrame:
        """One row for each parameter: ``parameter, estimate, lower, upper, fixed``."""
        rows = self.parameters.items()
        return pd.DataFrame([{"parameter": name, **vars(each), "fixed": name in self.fixed} for name, each in rows])

    def _headlines(self) -> list[Headline]:
        return headlines(self)

    def __repr__(self) -> str:
        lines = [f"{each.label}: {shown(each.value)}" for each in headlines(self)]
        for kinship, comparisons, pairs in self.kin.itertuples(index=False):
            lines.append(f"{counted(pairs, kinship)} in {counted(comparisons, 'comparison')}")
        if self.dispersion > VISIBLE_DISPERSION:
            lines.append(f"Intervals allow for families: variance x {number(self.dispersion)}")
        if "HSP" in self.kin["kinship"].tolist():
            lines.append(f"Half-sib retention: {number(self.settings.retention or 1)}")
        if (parents := self.internal.calls.get("POP")) and parents.retention < _VISIBLE_LOSS:
            lines.append(f"Parent-offspring retention: {number(parents.retention)}")
        return "\n".join(lines)


def headlines(result: FitResult) -> list[Headline]:
    """The answers, for the page, the terminal and a notebook."""
    adults, label = result.adults, f"Adults in {result.year}"
    if np.isinf(adults.estimate):
        return [Headline(label, f"at least {number(adults.lower)}", "no kin pairs, so a lower bound only")]
    found = []
    for name, text in {"adults": label, **_LABELS}.items():
        if (value := result.parameters.get(name)) is None:
            continue
        if name not in result.fixed:
            found.append(Headline(text, value))
        elif round(value.estimate, 9) != _UNREMARKABLE.get(name):
            found.append(Headline(text, f"{number(value.estimate)} (fixed)"))
    return found


@dataclass(frozen=True, eq=False, repr=False)
class DesignResult(Tabular):
    """What each sampling plan can expect.

    Attributes
    ----------
    scenarios
        For each ``samples_per_year``, ``years`` and ``growth``: the expected pairs (``hsp``, ``fsp``,
        ``pop``) that the model uses, ``sd_growth``, the chances that estimated growth is positive and
        negative, ``sd_adult_survival``, the CVs of adults in `year` and in the last year of sampling, and
        the ``dispersion`` that these allow for.
    required
        For each ``years`` and ``growth``, the fewest samples a year that bring each of those CVs to the
        target; NaN if none do. Empty without a target.
    year
        The year of ``cv_adults``.
    past_samples
        How many were counted in.
    """

    scenarios: pd.DataFrame
    required: pd.DataFrame
    year: int
    past_samples: int
    settings: DesignSettings
    warnings: tuple[str, ...]

    def to_frame(self) -> pd.DataFrame:
        """One row for each scenario."""
        return self.scenarios.copy()

    def _headlines(self) -> list[Headline]:
        return design_headlines(self)

    def __repr__(self) -> str:
        scenarios, required = rounded_tables(self)
        text = scenarios.to_string(index=False)
        if len(required):
            text += f"\n\nFewest samples a year for a CV of {self.settings.target_cv:g}:\n"
            text += required.to_string(index=False)
        return text


def rounded_tables(result: DesignResult) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The scenarios and the required samples, rounded and with short headings."""
    names = {
        "samples_per_year": "samples",
        "hsp": "HSPs",
        "fsp": "FSPs",
        "pop": "POPs",
        "sd_growth": "SD growth",
        "p_growth_positive": "P(>0)",
        "p_growth_negative": "P(<0)",
        "sd_adult_survival": "SD survival",
        "cv_adults": f"CV {result.year}",
        "cv_adults_final": "CV final",
        "for_cv_adults": f"for CV {result.year}",
        "for_cv_adults_final": "for CV final",
    }
    scenarios, required = result.scenarios.copy(), result.required.copy()
    for name in scenarios.columns[3:]:
        digits = 0 if name in ("hsp", "fsp", "pop") else 2 if name.startswith(("p_", "disp")) else 3
        scenarios[name] = ["-" if np.isnan(value) else f"{value:,.{digits}f}" for value in scenarios[name]]
    for name in required.columns[2:]:
        required[name] = ["out of reach" if np.isnan(value) else f"{value:,.0f}" for value in required[name]]
    return scenarios.rename(columns=names), required.rename(columns=names)


def design_headlines(result: DesignResult) -> list[Headline]:
    """The answers over all the plans, for the page and a notebook."""
    table = result.scenarios
    found = [
        Headline("Expected kin pairs", span(table.filter(["hsp", "fsp", "pop"]).sum(axis=1))),
        Headline("CV of adults in the final year", span(table["cv_adults_final"])),
    ]
    if len(result.required):
        label = f"Samples a year for a CV of {result.settings.target_cv:g}"
        found.insert(0, Headline(label, span(result.required["for_cv_adults_final"]), "in the final year"))
    return found


def span(values: pd.Series[float]) -> str:
    """Write the range of the finite values."""
    finite = values[np.isfinite(values)]
    if finite.empty:
        return "out of reach"
    low, high = number(finite.min()), number(finite.max())
    return low if low == high else f"{low} to {high}"
