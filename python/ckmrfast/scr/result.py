"""A fitted survey, and the comparison of several."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ckmrfast.errors import InputError
from ckmrfast.estimate import Estimate, number, shown
from ckmrfast.report.findings import Headline
from ckmrfast.report.notebook import Tabular
from ckmrfast.scr.goodness import STATISTICS, Bootstrap
from ckmrfast.scr.model import Model
from ckmrfast.scr.solve import Maximum, Solution
from ckmrfast.scr.survey import UNKNOWN, Survey, animals_seen
from ckmrfast.scr.uncertainty import interval


@dataclass(frozen=True, eq=False)
class Workings:
    """What a fit keeps for its report."""

    solution: Solution
    bootstrap: Bootstrap | None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SurveyFit(Tabular):
    """The result of `fit_survey`. All intervals are 95%.

    Attributes
    ----------
    estimates
        Every estimate: ``parameter``, ``level`` (its year, month or occasion, or 0), ``estimate``, ``se``,
        ``lower``, ``upper`` and ``on_bound``.
    comparison
        The AIC table of this model and any others that were fitted with it.
    warnings
        What limits the trust that the estimates deserve.
    """

    estimates: pd.DataFrame
    comparison: pd.DataFrame
    warnings: tuple[str, ...]
    internal: Workings

    @property
    def survey(self) -> Survey:
        """The data."""
        return self.internal.solution.survey

    @property
    def model(self) -> Model:
        """The model that the estimates come from."""
        return self.internal.solution.model

    @property
    def superpopulation(self) -> Estimate | None:
        """The expected number of animals that ever used the site. The closed variant has none."""
        return next(iter(interval(self.estimates, "superpopulation")), None)

    @property
    def realised_superpopulation(self) -> Estimate | None:
        """The number that did use it: those seen, plus a prediction of the rest. Coherent models only."""
        return next(iter(interval(self.estimates, "realised_superpopulation")), None)

    @property
    def abundance(self) -> tuple[Estimate, ...]:
        """The expected number in the mask on each occasion, or the realised one with a tagging effect."""
        realised = self.model.tag_effect != "none" and not self.model.free_abundance
        return interval(self.estimates, "realised_abundance" if realised else "abundance")

    @property
    def log_likelihood(self) -> float:
        """The maximum, with binomial coefficients and without the factorials of the numbers seen."""
        return self.internal.solution.log_likelihood

    @property
    def aic(self) -> float:
        """Akaike's information criterion. `compare_fits` checks that two are comparable."""
        return self.internal.solution.aic

    @property
    def converged(self) -> bool:
        """Whether the optimiser reached a maximum."""
        return self.internal.solution.converged

    @property
    def goodness_of_fit(self) -> pd.DataFrame | None:
        """Both Freeman-Tukey statistics with their bootstrap p-values, if a bootstrap was run."""
        if (tests := self.internal.bootstrap) is None:
            return None
        lower, upper = np.quantile(tests.simulated.sum(axis=2), [0.025, 0.975], axis=0)
        frame = pd.DataFrame(
            {"statistic": STATISTICS, "observed": tests.observed.sum(axis=1)}
            | {"simulated_lower": lower, "simulated_upper": upper, "p_value": tests.p_values}
            | {"replicates": len(tests.simulated)}
        )
        return frame.iloc[1:] if self.model.variant == "non-spatial" else frame

    def to_frame(self) -> pd.DataFrame:
        """Return one row for each occasion: the animals seen, and the abundance with its interval."""
        frame = self.survey.effort.calendar().assign(seen=self.survey.seen.sum(axis=0))
        realised = interval(self.estimates, "realised_abundance")
        for name, prefix, estimates in (
            ("abundance", "", self.abundance),
            ("realised", "realised_", realised),
        ):
            if estimates:
                ends = [(each.estimate, each.lower, each.upper) for each in estimates]
                frame[[name, f"{prefix}lower", f"{prefix}upper"]] = ends
        return frame

    def _headlines(self) -> list[Headline]:
        return headlines(self)

    def __str__(self) -> str:
        lines = [f"{self.survey}", f"Model: {self.model}"]
        labels = {"superpopulation": "Superpopulation", "realised_superpopulation": "  realised"}
        labels |= {"sigma": "Sigma, km", "stay_rate": "Stay rate", "return_rate": "Return rate"}
        for name, label in labels.items():
            if len(found := interval(self.estimates, name)) == 1:
                lines.append(f"{label + ':':<17}{shown(found[0])}")
            elif found:
                values = [each.estimate for each in found]
                lines.append(f"{label + ':':<17}{number(min(values))} to {number(max(values))} by {self.model.rates}")
        lines += ["", "Occasion        Seen  Abundance (95% interval)"]
        rows = zip(self.survey.effort.labels, self.survey.seen.sum(axis=0), self.abundance, strict=True)
        for label, seen, estimate in rows:
            lines.append(f"{label:<12}{seen:>8,}  {'not searched' if np.isnan(estimate.estimate) else shown(estimate)}")
        if len(self.comparison) > 1:
            lines += ["", "Delta AIC  Superpopulation  Model"]
            for row in self.comparison.to_dict("records"):
                size = "" if np.isnan(row["superpopulation"]) else number(row["superpopulation"])
                lines.append(f"{row['delta_aic']:>9.1f}  {size:>15}  {row['model']}")
        if (tests := self.goodness_of_fit) is not None:
            found_p = [f"{name} p = {p:.2g}" for name, p in zip(tests["statistic"], tests["p_value"], strict=True)]
            lines += ["", f"Freeman-Tukey fit: {', '.join(found_p)}"]
        return "\n".join(lines)

    __repr__ = __str__


def headlines(fit: SurveyFit) -> list[Headline]:
    """The answers, for the page and a notebook."""
    survey, found = fit.survey, []
    if fit.superpopulation:
        note = f"Animals that used the site at some time; {animals_seen(survey):,} were seen."
        if realised := fit.realised_superpopulation:
            note += f" Without the chance in how many came: {realised}."
        found.append(Headline("Superpopulation", fit.superpopulation, note))
    peak = int(np.nanargmax([each.estimate for each in fit.abundance]))
    note = f"On occasion {survey.effort.labels[peak]}, in a mask of {survey.mask.area.sum():,.0f} km²."
    return [*found, Headline("Highest abundance", fit.abundance[peak], note)]


def compare_fits(fits: Iterable[SurveyFit]) -> pd.DataFrame:
    """Rank fits by AIC, best first.

    They must be of the same data under the same kind of likelihood. Fits with and without telemetry are of different
    data, and so are open and closed ones.
    """
    solutions = [fit.internal.solution for fit in fits]
    if not solutions:
        raise InputError("There are no fits to compare.")
    first = _data(solutions[0])
    for position, solution in enumerate(solutions[1:], 2):
        for difference, value in _data(solution).items():
            if value != first[difference]:
                raise InputError(f"AIC cannot compare fits 1 and {position}: {difference}.")
    return aic_table(solutions)


def aic_table(solutions: Iterable[Maximum]) -> pd.DataFrame:
    """Tabulate solutions that are known to be comparable."""
    table = pd.DataFrame(
        {
            "model": str(each.model),
            "parameters": each.layout.n_parameters,
            "log_likelihood": each.log_likelihood,
            "aic": each.aic,
            "superpopulation": each.best.superpopulation,
            "converged": each.converged,
        }
        for each in solutions
    ).sort_values("aic", kind="stable", ignore_index=True)
    table.insert(4, "delta_aic", table["aic"] - table["aic"].min())
    support = np.exp(-table["delta_aic"] / 2)
    table.insert(5, "weight", support / support.sum())
    return table


def _data(solution: Solution) -> dict[str, object]:
    """What a likelihood is the probability of, keyed by what to say if it differs."""
    survey, model = solution.survey, solution.model
    closed, names, traps = model.variant == "closed", survey.individuals, survey.effort.traps
    sightings = sorted((names[i], t, traps[j], count) for i, t, j, count in survey.encounters.tolist())
    trips = sorted(zip(traps, survey.effort.trips.T.tolist(), strict=True))
    tracked = np.flatnonzero((survey.states != UNKNOWN).any(axis=1) & model.telemetry)
    states = sorted((names[i], survey.states[i].tolist(), bool(survey.tagged_on[i] < 0)) for i in tracked)
    return {
        "they are of different data, with other encounters or trips": (sightings, trips),
        "they are of different data, since a closed model ignores recaptures between occasions": closed,
        "they are of different data, since their telemetry differs or only one uses it": states,
        "the published likelihood counts detections twice, and the coherent once": closed or model.likelihood,
    }
