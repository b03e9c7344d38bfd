"""The findings of a close-kin fit, and of a study design."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ckmrfast.abundance.ages import AgeKey
from ckmrfast.abundance.results import (
    VISIBLE_DISPERSION,
    DesignResult,
    FitResult,
    design_headlines,
    headlines,
    rounded_tables,
    span,
)
from ckmrfast.estimate import number, shown
from ckmrfast.report import style
from ckmrfast.report.citations import BRAVINGTON, BRUCE, HILLARY, TARAS
from ckmrfast.report.findings import Findings, Listing, Plot, Section
from ckmrfast.report.terms import explain
from ckmrfast.wording import counted

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_GAP = "Years between births"
_KINSHIP_PLOTS = {
    "maternal HSP": (
        "Half sibs with one mother, by mtDNA. A zigzag means that females skip years.",
        _GAP,
        "Maternal pairs",
    ),
    "paternal HSP": (
        "Half sibs with one father. An excess at every gap means that few males breed.",
        _GAP,
        "Paternal pairs",
    ),
    "FSP": (
        "Full sibs. Those of different years point to wrong ages, or to mates that stay together.",
        _GAP,
        "Full-sib pairs",
    ),
    "mother": (
        "Mothers by their age, which is the birth gap. This measures output at each age.",
        "Mother's age at the birth",
        "Pairs",
    ),
    "father": ("Fathers by their age.", "Father's age at the birth", "Pairs"),
}


def describe(result: FitResult) -> Findings:
    """Set out the estimates, the checks of the model and the methods."""
    answers = ("adults", "total", "adult_survival", "growth", "female_fraction")
    tables = {
        "estimates.csv": result.to_frame(),
        "abundance.csv": result.abundance,
        "kin_by_gap.csv": result.by_gap,
        "kin_by_kinship.csv": result.by_kinship,
        "growth_profile.csv": result.growth_profile,
        "draws.csv": result.draws,
    }
    sections = [_abundance(result), _checks(result), *([_ages(result.internal.ages)] if result.internal.ages else [])]
    return Findings(
        headlines=headlines(result),
        terms=explain("Half sibs", "Retention", "Kinships", "A comparison"),
        warnings=result.warnings,
        summary={
            **{name: result.parameters[name] for name in answers if name in result.parameters},
            "fit": {
                "model": result.settings.model,
                "year": result.year,
                "animals": result.animals,
                "kin": result.kin.to_dict("records"),
                "retention": result.settings.retention,
                "calls": {kinship: each._asdict() for kinship, each in result.internal.calls.items()},
                "dispersion": result.dispersion,
                "parameters": result.parameters,
                "fixed": result.fixed,
                "tests": result.tests.to_dict("records"),
                "convergence": result.convergence,
                "notes": result.notes,
            },
        },
        tables={name: table for name, table in tables.items() if len(table)},
        dropped=result.notes,
        sections=[section for section in sections if section.blocks],
        methods=_methods(result),
        citations=[HILLARY, BRUCE, *([BRAVINGTON, TARAS] if result.settings.life_table is not None else [])],
    )


def _abundance(result: FitResult) -> Section:
    table, blocks = result.abundance, list[str | Plot | Listing]()
    blocks.append(Listing("The comparisons and pairs behind the fit.", result.kin))

    def by_year(axes: Axes) -> None:
        adults = result.adults
        top = min(np.nanmax([*table["upper"], adults.upper]), 3 * table["estimate"].max())
        upper = table["upper"].clip(upper=2 * top)
        axes.fill_between(table["year"], table["lower"], upper, color=style.SKY, alpha=0.35, linewidth=0)
        axes.plot(table["year"], table["estimate"], color=style.BLUE)
        axes.vlines(result.year, adults.lower, min(adults.upper, 2 * top), color=style.INK)
        axes.plot(result.year, adults.estimate, "o", color=style.INK)
        axes.set(xlabel="Year", ylabel="Adults", ylim=(0, 1.08 * top))
        axes.locator_params(axis="x", integer=True, nbins=6, min_n_ticks=1)

    if len(table):
        caption = (
            "Adults in the years when the samples were born. The band is a 95% delta-method interval, and "
            "the bar is the profile interval of the answer."
        )
        blocks += [Plot(caption, by_year), Listing("Every parameter.", _parameters(result))]
    if result.dispersion > VISIBLE_DISPERSION:
        blocks.append(
            "Pairs that involve the same animal or litter are not independent evidence. Variances are "
            f"{number(result.dispersion)} times what independent pairs would give, and every interval and "
            "test allows for that."
        )
    return Section("Adult abundance", blocks)


def _parameters(result: FitResult) -> pd.DataFrame:
    rows = [
        (name, f"{number(each.estimate)} (fixed)" if name in result.fixed else shown(each))
        for name, each in result.parameters.items()
    ]
    return pd.DataFrame(rows, columns=["parameter", "estimate (95% interval)"])


def _by_gap(rows: pd.DataFrame, across: str, up: str, axes: Axes) -> None:
    axes.bar(rows["gap"], rows["observed"], color=style.SKY, label="observed")
    axes.plot(rows["gap"], rows["expected"], "o-", color=style.INK, markersize=3, label="expected")
    for name, label, line in (("aunts", "aunts and uncles", "--"), ("grandparents", "grandparents", ":")):
        if f"expected_{name}" in rows:
            axes.plot(rows["gap"], rows[f"expected_{name}"], line, color=style.BLUE, label=f"of which {label}")
    axes.set(xlabel=across, ylabel=up, xlim=(rows["gap"].min() - 1, max(rows["gap"].max() + 1, 5)))
    axes.locator_params(axis="x", integer=True, min_n_ticks=1)


def _checks(result: FitResult) -> Section:
    gaps, profile, blocks = result.by_gap, result.growth_profile, list[str | Plot | Listing]()

    def growth(axes: Axes) -> None:
        axes.plot(profile["growth"], profile["deviance"], color=style.BLUE)
        axes.axhline(3.84, color=style.GREY, linestyle="--")  # the 95% point of chi-squared
        axes.set(xlabel="Annual growth", ylabel="Deviance", ylim=(0, 10))

    if len(gaps):
        caption = "Half sibs by birth gap. They thin out as parents die, which is what measures survival."
        blocks.append(Plot(caption, partial(_by_gap, gaps, _GAP, "Half-sib pairs")))
    for kinship, rows in result.by_kinship.groupby("kinship", sort=False) if len(result.by_kinship) else ():
        caption, across, up = _KINSHIP_PLOTS[str(kinship)]
        blocks.append(Plot(caption, partial(_by_gap, rows, across, up)))
    if len(profile):
        caption = "The profile of exponential growth. Rates below the dashed line are in its 95% interval."
        blocks.append(Plot(caption, growth))
    if len(result.tests):
        blocks.append(Listing("Tests. A small p is evidence against the hypothesis.", result.tests))
    return Section("Checks of the close-kin model", blocks)


def _ages(key: AgeKey) -> Section:
    curve = key.curve

    def growth(axes: Axes) -> None:
        reach = np.exp(1.96 * curve.sd)
        band = (curve.median / reach, curve.median * reach)
        axes.fill_between(curve.ages, *band, color=style.SKY, alpha=0.35, linewidth=0)
        axes.plot(curve.ages, curve.median, color=style.BLUE)
        if curve.aged:
            axes.plot(*curve.aged, ".", color=style.INK)
        axes.set(xlabel="Age", ylabel="Length")

    def ages(axes: Axes) -> None:
        axes.bar(curve.ages, key.prior, color=style.SKY)
        axes.set(xlabel="Age", ylabel="Share of samples")
        axes.locator_params(axis="x", integer=True, min_n_ticks=1)

    spread = np.sqrt(np.maximum(key.chances @ curve.ages**2 - (key.chances @ curve.ages) ** 2, 0))
    text = (
        f"{counted(int(key.counts.sum()), 'sample')} had only a length, which leaves a standard deviation "
        f"of {np.average(spread, weights=key.counts):.1f} years in a typical age."
    )
    if curve.predictive_p is not None:
        text += f" The growth curve's posterior predictive p-value is {curve.predictive_p:.2f}; 0.5 is ideal."
    return Section(
        "Age from length",
        [
            text,
            Plot("Median length at age, and the range of 95% of animals.", growth),
            Plot(f"The age distribution fitted to the samples' lengths ({key.form}).", ages),
        ],
    )


def _methods(result: FitResult) -> str:
    settings, kin = result.settings, result.kin
    model = {
        "pooled": "the pooled model of Hillary et al. (2018), in which same-cohort comparisons do not inform abundance",
        "sexes": "the two-sex model of Bruce et al. (2018), with mtDNA and litter effects",
    }[settings.model]
    if settings.life_table is not None:
        model = (
            "an age- and sex-structured model (Bravington et al. 2016) of a stable population with a stated life table"
        )
    relations, calls = result.internal.relations, result.internal.calls
    others = [
        text for name, text in (("aunts", "aunts and uncles"), ("grandparents", "grandparents")) if name in relations
    ]
    retentions = [
        f"{each.retention:.3g}{f' (SD {each.sd:.2g})' * (each.sd > 0)} for {name}s" for name, each in calls.items()
    ]
    trend = {"free": "exponential", "walk": "a random walk, by Laplace approximation"}
    counts = [f"{counted(n, kind)} in {counted(of, 'comparison')}" for kind, of, n in kin.itertuples(index=False)]
    fixed = [f"{name} = {result.parameters[name].estimate:g}" for name in result.fixed]
    priors = [f"{name} (mean {prior.mean:g}, SD {prior.sd:g})" for name, prior in settings.priors.items()]
    sibs, ages = "HSP" in kin["kinship"].tolist(), result.internal.ages
    sentences = [
        f"Adult abundance was estimated from {', and '.join(counts)} with {model}, by a Poisson likelihood.",
        result.internal.custom_model and "The analyst's own functions replaced some kin probabilities.",
        settings.age_structure and "Reproductive output depended on age, in a stable age distribution.",
        others and f"Pairs called half sibs could also be {', or '.join(others)}.",
        settings.breeding_interval > 1 and f"A share of the females bred every {settings.breeding_interval} years.",
        settings.gestation_years and f"Mating was {counted(settings.gestation_years, 'year')} before the birth.",
        f"Retention was {', '.join(retentions)}.",
        any(each.false_rate for each in calls.values()) and "The expected false calls were part of the likelihood.",
        settings.age_sd and f"Reported ages had a standard deviation of {settings.age_sd:g} years.",
        sibs
        and np.isfinite(settings.widest_gap)
        and f"Half sibs were sought up to {settings.widest_gap:g} years apart.",
        settings.maturity_age and "Females matured at {} years and males at {}.".format(*settings.maturity_ages),
        settings.growth in trend and f"The trend was {trend[str(settings.growth)]}.",
        settings.growth_from and f"Abundance was constant until {settings.growth_from}.",
        fixed and f"Fixed values were {', '.join(fixed)}.",
        priors and f"Priors were placed on {', '.join(priors)}.",
        ages
        and "The likelihood was averaged over the ages of animals known only by length, using a "
        f"{'radial-basis' if ages.curve.aged else 'von Bertalanffy'} curve and a {ages.form} age prior.",
        len(result.abundance)
        and "Intervals are 95% profile-likelihood intervals, with the log-likelihood divided by "
        f"{result.dispersion:.3g} for dependence between pairs.",
    ]
    return " ".join(sentence for sentence in sentences if isinstance(sentence, str))


def describe_design(result: DesignResult) -> Findings:
    """Set out what each plan can expect."""
    table, settings = result.scenarios, result.settings
    scenarios, required = rounded_tables(result)
    # The plots show the supposed growth nearest to none.
    growth = table["growth"].iloc[table["growth"].abs().argmin()]

    def against_samples(column: str, label: str, axes: Axes) -> None:
        for years, rows in table[table["growth"] == growth].sort_values("samples_per_year").groupby("years"):
            axes.plot(rows["samples_per_year"], rows[column], "o-", label=f"{years} years")
        if settings.target_cv and column == "cv_adults_final":
            axes.axhline(settings.target_cv, color=style.GREY, linestyle="--", label="target")
        axes.set(xlabel="Samples a year", ylabel=label, ylim=(0, None))

    blocks: list[str | Plot | Listing] = [
        Plot(
            f"Precision of abundance in the last year of sampling, if growth is {growth:g}.",
            partial(against_samples, "cv_adults_final", "CV of adults"),
        )
    ]
    if table["sd_growth"].any():
        caption = f"Precision of the annual growth rate, if it is {growth:g}."
        blocks.append(Plot(caption, partial(against_samples, "sd_growth", "SD of growth")))
    blocks.append(
        Listing("Each plan, by its samples a year. P is the chance of estimating growth with that sign.", scenarios)
    )
    tables, life = {"design.csv": table}, "the survival and output of a life table,"
    if settings.life_table is None:
        life = f"annual survival {settings.adult_survival:g}, a female fraction of {settings.female_fraction:g}"
    if len(required):
        blocks.append(Listing(f"Samples a year for a CV of {settings.target_cv:g}.", required))
        tables["required_samples.csv"] = result.required
    aged = f"with a standard deviation of {settings.age_sd:g} years" if settings.age_sd else "exactly"
    return Findings(
        headlines=design_headlines(result),
        terms=explain("CV", "Kinships"),
        warnings=result.warnings,
        summary={
            "design": {
                "year": result.year,
                "past_samples": result.past_samples,
                "scenarios": table.to_dict("records"),
                "required": result.required.to_dict("records"),
            }
        },
        tables=tables,
        sections=[Section("Sampling plans", blocks)],
        methods=(
            f"Precision was predicted from the Fisher information of the {settings.model} close-kin model "
            f"(Bruce et al. 2018), for {number(settings.adults)} adults in {result.year} with {life} and "
            f"half-sib retention of {settings.retention:g}. It includes {result.past_samples:,} past samples "
            f"and sampling from {settings.first_year}, with ages known "
            f"{'only by length' if settings.lengths else aged}. Variances were multiplied by "
            f"{span(table['dispersion'])} for dependence between pairs."
            + (f" These were taken as known: {', '.join(settings.known)}." if settings.known else "")
        ),
        citations=[BRUCE],
    )
