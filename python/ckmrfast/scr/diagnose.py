"""What a user should be told about a fit, in words."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from ckmrfast.estimate import number
from ckmrfast.scr.goodness import SETTLED, Bootstrap
from ckmrfast.scr.solve import Maximum, Solution
from ckmrfast.scr.survey import animals_seen
from ckmrfast.wording import Housekeeping, counted, some

_FEW = 10  # recaptures: below this, large-sample intervals are rough
_VAST = 10  # an upper limit this many times the estimate leaves even the order of magnitude open
_COARSE = 1.5  # cell widths per sigma, beyond which a sum over cells is a poor integral of the hazard
_UNINFORMED = 0.95  # the width of a probability's interval when it is nearly all of 0 to 1
_CLEAR_AIC = 4  # a lead in AIC that makes one model about seven times as likely as another
_SIGNIFICANT = 0.05
# Relative differences in the superpopulation that are worth a warning. Lower values would warn more often, of less.
_OTHER_MAXIMUM, _OTHER_MODEL = 0.02, 0.05
_CAVEATS = {
    "no-return": "The no-return variant assumes that an animal that leaves never comes back. If some do, "
    "its abundances are too high. Compare it with the default variant.",
    "non-spatial": "The non-spatial variant assumes that every animal is equally easy to see. If not, its "
    "abundances are too low. Compare it with the default variant.",
}
_ON_BOUND = {
    ("stay_rate", 0): "The stay rate is estimated at 0{where}: no animal is thought to have stayed",
    ("stay_rate", 1): "The stay rate is estimated at 1{where}: no animal is thought to have left",
    ("return_rate", 0): "The return rate is estimated at 0{where}: no animal is thought to have come back",
    ("return_rate", 1): "The return rate is estimated at 1{where}: all that were away are thought to be back",
    ("entry", 0): "Entry is estimated at 0{where}: no new animal is thought to have come",
    ("entry", 1): "Entry is estimated at 1{where}: every animal is thought to have come then",
    ("abundance", 0): "Abundance is estimated at 0{where}: no animal was seen",
}
_MISFITS = (
    "The activity centres are less evenly spread over the mask than the model assumes ({p}). Abundance is too high if "
    "the search favoured the crowded parts, and otherwise may be too low. Keep the mask to habitat like that searched.",
    "The encounters vary more than the model expects, as when animals differ in how easily they are seen ({p}). "
    "Abundance is then likely too low. Fit such groups of animals apart, if they can be told.",
)


def diagnose(solution: Solution, estimates: pd.DataFrame) -> list[str]:
    """Return the warnings for one fit, gravest first."""
    problems = solution.optimum.problems("Choose a simpler model.")
    return [*problems, *_thin_data(solution, estimates), *_assumptions(solution), *_bounds(solution, estimates)]


def _thin_data(solution: Solution, estimates: pd.DataFrame) -> Iterator[str]:
    best, survey, model = solution.best, solution.survey, solution.model
    totals = estimates[estimates["parameter"] == ("abundance" if model.variant == "closed" else "superpopulation")]
    if (~(totals["upper"] < _VAST * totals["estimate"]) & (totals["estimate"] != 0)).mean() > 0.5:
        yield "These data do not determine the number of animals: its interval is vast. It takes more recaptures."
    if model.variant != "non-spatial" and (moves := best.likelihood.histories.n_moves) < _FEW:
        yield (
            f"There are only {counted(moves, 'recapture')} of an animal at a second trap, so "
            "sigma and the abundances are poorly known, perhaps more so than the intervals show. Use smaller "
            "cells if animals were seen again within one, or search more widely."
        )
    if model.variant != "closed" and (again := survey.seen.sum() - animals_seen(survey)) < _FEW:
        yield (
            f"There are only {counted(again, 'recapture')} between occasions, so the rates and the "
            "superpopulation are poorly known. Check that each animal keeps its name throughout."
        )
    if idle := [str(t + 1) for t in np.flatnonzero(~survey.effort.trips.any(axis=1))]:
        yield Housekeeping(f"Nothing was searched on occasion {some(idle)}, so the abundance then is not measured.")
    if solution.rival and abs(solution.rival.superpopulation / best.superpopulation - 1) > _OTHER_MAXIMUM:
        yield (
            "The likelihood has a second maximum that is nearly as high, with a superpopulation of "
            f"{number(solution.rival.superpopulation)}. The intervals do not allow for it. Quote both, or "
            "choose a simpler model."
        )


def _assumptions(solution: Solution) -> Iterator[str]:
    best = solution.best
    survey, model, histories = solution.survey, solution.model, best.likelihood.histories
    if model.likelihood == "published" and model.variant != "closed":
        yield (
            "The published likelihood is for reproducing the authors' results. It counts detections twice, "
            "so its superpopulation and rates are biased and its intervals and AIC lack their usual basis. "
            "Leave out --likelihood for an estimate."
        )
        if best.superpopulation < histories.n_animals:
            yield f"The superpopulation is below the {histories.n_animals:,} animals seen, which cannot be."
    if model.variant in _CAVEATS:
        yield _CAVEATS[model.variant]
    sigma, width = np.exp(best.values.log_sigma), survey.mask.cell_width
    if model.variant != "non-spatial" and sigma < width / _COARSE:
        yield (
            f"Sigma is {number(sigma)} km and the mask's cells are about {number(width)} km wide, which is "
            "too coarse to measure it. Use smaller cells."
        )
    if histories.n_tagged_before:
        unused = survey.encounters[:, 3].sum() - histories.encounters[:, 3].sum()
        yield Housekeeping(
            f"{counted(histories.n_tagged_before, 'animal')} carried a tag before the survey first saw them. "
            "They inform the rates, and count in the realised numbers but not in the expected ones."
            + (f" Their {counted(unused, 'encounter')} before any telemetry record went unused." if unused else "")
        )


def _bounds(solution: Solution, estimates: pd.DataFrame) -> Iterator[str]:
    def where(name: str, chosen: pd.Series[bool]) -> str | None:
        levels = [str(level) for level in estimates.loc[chosen & (estimates["parameter"] == name), "level"]]
        by_month = solution.model.rates == "month" and name.endswith("_rate")
        listed = "" if levels == ["0"] else f" for {'month' if by_month else 'occasion'} {some(levels, 20)}"
        return listed if levels else None

    for (name, value), text in _ON_BOUND.items():
        if (found := where(name, estimates["on_bound"] & (estimates["estimate"] == value))) is not None:
            weight = str if name.endswith("_rate") else Housekeeping  # most surveys have an occasion with no arrivals
            yield weight(f"{text.format(where=found)}. That is a bound, so go by the interval and not the estimate.")
    for name in ("stay_rate", "return_rate"):
        if (found := where(name, estimates["upper"] - estimates["lower"] > _UNINFORMED)) is not None:
            rate = name.replace("_", " ")
            yield f"The data say almost nothing about the {rate}{found}. Fit fewer rates, or add telemetry."


def against_others(solution: Solution, others: Sequence[Maximum]) -> Iterator[str]:
    """Warn when a model that was not chosen fits better, or about as well, and gives another answer."""
    ours = solution.best.superpopulation
    for other in sorted(others, key=lambda each: each.aic):
        lead, theirs = solution.aic - other.aic, other.best.superpopulation
        name = f"The model '{other.model}'"
        answer = "" if np.isnan(theirs) else f" Its superpopulation is {number(theirs)}, against {number(ours)}."
        if lead > _CLEAR_AIC:
            yield f"{name} fits these data better, by {number(lead)} in AIC: prefer it.{answer}"
            return
        if lead > -_CLEAR_AIC and abs(theirs / ours - 1) > _OTHER_MODEL:
            yield f"{name} fits about as well, and the intervals do not allow for that doubt.{answer} Quote both."
            return


def narrow_mask(buffers: pd.DataFrame) -> Iterator[str]:
    """Warn if the density still depends on where the mask ends. `buffers` is of the `trimmed_masks`."""
    if len(buffers) > 1 and abs(change := buffers["change_to_widest"].iloc[-2]) >= SETTLED:
        yield (
            f"The density has not settled: the mask's outermost band changes it by {change:+.0%}. If animals are "
            "centred beyond the mask, the density is likely too high and the number that use the site too low. "
            "Widen the mask, unless it holds all their habitat."
        )


def misfits(bootstrap: Bootstrap | None) -> Iterator[str]:
    """Warn of a Freeman-Tukey statistic that the model seldom produces."""
    if bootstrap is None:
        yield "The fit was not tested: no survey could be simulated from these estimates. Try a simpler model."
        return
    for text, p_value in zip(_MISFITS, bootstrap.p_values, strict=True):
        if p_value <= _SIGNIFICANT:
            yield text.format(p=f"Freeman-Tukey p = {p_value:.2g}")
