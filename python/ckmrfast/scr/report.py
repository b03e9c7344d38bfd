"""The findings of a fit, and the map and buffer check that prepared and simulated surveys show too."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ckmrfast.arrays import Floats
from ckmrfast.estimate import Estimate
from ckmrfast.report import style
from ckmrfast.report.findings import Findings, Listing, Plot, Section
from ckmrfast.report.terms import explain
from ckmrfast.scr.folder import survey_tables
from ckmrfast.scr.goodness import STATISTICS, Bootstrap, centre_counts, seen_centres
from ckmrfast.scr.result import SurveyFit, headlines
from ckmrfast.scr.survey import Survey, animals_seen
from ckmrfast.scr.uncertainty import interval

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NAMES = {
    "baseline": "Baseline log encounter rate, β0",
    "effort_effect": "Effect of effort, β1",
    "sigma": "Spatial scale in km, σ",
    "stay_rate": "Stay rate, φ",
    "return_rate": "Return rate, η",
    "tag_on_stay": "Effect of a tag on logit φ",
    "tag_on_return": "Effect of a tag on logit η",
    "entry": "Entry probability, α",
}
_VARIANTS = {
    "open": "an open spatial capture-recapture model with temporary emigration",
    "no-return": "an open spatial capture-recapture model with permanent emigration",
    "non-spatial": "an open, non-spatial capture-recapture model with temporary emigration",
    "closed": "a closed spatial capture-recapture model with a separate abundance on each occasion",
}
PAPER = (
    "Winton MV, Fay G, Skomal GB (2023) An open spatial capture-recapture framework for estimating the "
    "abundance and seasonal dynamics of white sharks at aggregation sites. Marine Ecology Progress Series "
    "715: 1-25. doi:10.3354/meps14371"
)


def describe_fit(fit: SurveyFit, buffers: pd.DataFrame | None) -> Findings:
    """Gather the answer, its evidence and its tables."""
    survey = fit.survey
    tables = {"abundance.csv": fit.to_frame(), "estimates.csv": fit.estimates, "models.csv": fit.comparison}
    sections = [_abundance(fit), _parameters(fit)]
    if buffers is not None:
        centres = centre_counts(fit.internal.solution.best).mean(axis=0)
        seen = seen_centres(fit.internal.solution.best).mean(axis=0)
        density = 100 * seen / survey.mask.area
        tables["centres.csv"] = survey_tables(survey)["mask.csv"].assign(seen=seen, centres=centres)
        tables["buffer.csv"] = buffers
        blocks = buffer_blocks(buffers, buffers["buffer_km"].iloc[-1])
        sections.append(
            Section("Effort and activity centres", [_mask_text(buffers), survey_map(survey, density), *blocks])
        )
    sections += [_comparison(fit), _goodness(fit)]
    if fit.internal.bootstrap is not None:
        tables["goodness_of_fit.csv"] = _by_occasion(fit.internal.bootstrap)
    return Findings(
        headlines=headlines(fit),
        terms=explain("The superpopulation", "The mask", "Sigma"),
        warnings=fit.warnings,
        summary=_summary(fit),
        tables=tables,
        dropped=survey.notes,
        sections=sections,
        methods=_methods(fit),
        citations=[PAPER],
    )


def _summary(fit: SurveyFit) -> dict[str, Any]:
    tests, summary = fit.goodness_of_fit, dict[str, Any]()
    for name in ("superpopulation", "realised_superpopulation", *_NAMES):
        if len(found := interval(fit.estimates, name)) == 1:
            summary[name] = found[0]
    occasions = fit.survey.effort.calendar().to_dict("records")
    summary["abundance"] = [row | vars(each) for row, each in zip(occasions, fit.abundance, strict=True)]
    summary["scr"] = {
        "animals_seen": animals_seen(fit.survey),
        "mask_km2": fit.survey.mask.area.sum(),
        "log_likelihood": fit.log_likelihood,
        "parameters": fit.internal.solution.layout.n_parameters,
        "aic": fit.aic,
        "converged": fit.converged,
        "models": fit.comparison.to_dict("records"),
        "goodness_of_fit": None if tests is None else tests.to_dict("records"),
        "notes": fit.survey.notes,
    }
    return summary


def _bars(axes: Axes, at: Any, estimates: Sequence[Estimate], colour: str, label: str) -> None:
    middle, lower, upper = np.array([(each.estimate, each.lower, each.upper) for each in estimates]).T
    top = 3 * np.nanmax(middle)  # an open interval runs off the top
    axes.vlines(at, lower, np.minimum(upper, max(top, 1)), color=colour, linewidth=1.2)
    axes.plot(at, middle, "o", color=colour, markersize=4, label=label)
    axes.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]


def _abundance(fit: SurveyFit) -> Section:
    frame, years = fit.to_frame(), fit.survey.effort.years

    def draw(axes: Axes) -> None:
        axes.bar(frame["occasion"], frame["seen"], color=style.LIGHT, label="Seen")
        _bars(axes, frame["occasion"], fit.abundance, style.BLUE, "Estimated")
        axes.set(xlabel="Occasion", ylabel="Animals", ylim=(0, None))
        if years is not None and len(set(years)) <= 8:
            for year, first in zip(*np.unique(years, return_index=True), strict=True):
                axes.axvline(first + 0.5, color=style.LIGHT, linewidth=0.8, zorder=0)
                axes.text(first + 0.7, 1.01, str(year), transform=axes.get_xaxis_transform(), color=style.GREY)

    blocks: list[str | Plot | Listing] = []
    if fit.realised_superpopulation:
        blocks.append(
            "Expected numbers describe the process that brings animals to the site. Realised numbers are the "
            "animals known to have been there plus a prediction of those missed, so their intervals are "
            f"narrower. The realised superpopulation is {fit.realised_superpopulation}."
        )
    shown = frame.rename(columns=lambda name: name.replace("_", " ").capitalize())
    blocks += [Plot("Animals with their activity centre in the mask, with 95% intervals.", draw)]
    return Section("Abundance by occasion", [*blocks, Listing("Abundance and its 95% interval.", shown)])


def _parameters(fit: SurveyFit) -> Section:
    estimates, blocks = fit.estimates, list[str | Plot | Listing]()

    def plot(caption: str, xlabel: str, colours: dict[str, str]) -> Plot:
        def draw(axes: Axes) -> None:
            for shift, (name, colour) in enumerate(colours.items()):
                if found := interval(estimates, name):
                    at = estimates.loc[estimates["parameter"] == name, "level"] + 0.2 * shift
                    _bars(axes, at, found, colour, _NAMES[name])
            axes.set(xlabel=xlabel, ylabel="Probability", ylim=(0, None))
            if not xlabel:
                axes.set(xticks=[], xlim=(-0.3, 0.5))

        return Plot(caption, draw)

    if fit.model.variant != "closed":
        caption = "The chance of being present next time, for an animal that is present (φ) or away (η)."
        xlabel = "" if fit.model.rates == "constant" else f"{fit.model.rates.capitalize()} of departure"
        blocks.append(plot(caption, xlabel, {"stay_rate": style.BLUE, "return_rate": style.ORANGE}))
        caption = "The share of the superpopulation that first came on each occasion, or by the first."
        blocks.append(plot(caption, "Occasion", {"entry": style.GREEN}))
    rows = pd.concat([estimates[estimates["parameter"] == name] for name in _NAMES if name != "entry"])
    names = [f"{_NAMES[name]} ({k})" if k else _NAMES[name] for name, k in rows[["parameter", "level"]].to_numpy()]
    shown = rows[["estimate", "se", "lower", "upper"]].set_axis(["Estimate", "SE", "Lower", "Upper"], axis=1)
    shown.insert(0, "Parameter", names)
    return Section("Rates and detection", [*blocks, Listing("Estimates with 95% intervals.", shown)])


def _mask_text(buffers: pd.DataFrame) -> str:
    text = "Abundance counts the animals centred in the mask, so it belongs with the mask's area."
    if len(buffers) < 2:
        return text
    change = buffers["change_to_widest"].iloc[-2]
    return f"{text} Adding the mask's outermost band changes the density by {change:+.1%}."


def _comparison(fit: SurveyFit) -> Section:
    columns = {"model": "Model", "parameters": "Parameters", "delta_aic": "ΔAIC", "weight": "Weight"}
    columns |= {"superpopulation": "Superpopulation", "converged": "Converged"}
    table = fit.comparison[list(columns)].round({"weight": 3, "delta_aic": 1}).rename(columns=columns)
    text = f"The estimates above are from the model: {fit.model}."
    if fit.model.has_centre_choice:
        text += (
            " An animal may take a new activity centre on each occasion (redrawn) or keep one (fixed). The "
            "wrong assumption can bias the superpopulation by a fifth or more, so both were fitted."
        )
    return Section("Model comparison", [text, Listing("Models of the same data, best first.", table)])


def _goodness(fit: SurveyFit) -> Section:
    tests, bootstrap = fit.goodness_of_fit, fit.internal.bootstrap
    if tests is None or bootstrap is None:
        return Section("Goodness of fit", ["Not tested. Add --bootstrap 100 for the Freeman-Tukey tests."])

    def plot(name: str, p_value: float) -> Plot:
        def draw(axes: Axes) -> None:
            k = STATISTICS.index(name)
            axes.hist(bootstrap.simulated[:, k].sum(axis=1), bins=15, color=style.GREY)
            axes.axvline(bootstrap.observed[k].sum(), color=style.RED)
            axes.set(xlabel=f"Freeman-Tukey statistic for the {name}", ylabel="Simulated surveys")

        return Plot(f"The {name}: p = {p_value:.2g}. A red line far to the right shows a poor fit.", draw)

    return Section("Goodness of fit", list(map(plot, tests["statistic"], tests["p_value"])))


def _by_occasion(bootstrap: Bootstrap) -> pd.DataFrame:
    statistic, occasion = np.indices(bootstrap.observed.shape).reshape(2, -1)
    lower, upper = np.quantile(bootstrap.simulated, [0.025, 0.975], axis=0).reshape(2, -1)
    return pd.DataFrame(
        {"statistic": np.take(STATISTICS, statistic), "occasion": occasion + 1}
        | {"observed": bootstrap.observed.ravel(), "simulated_lower": lower, "simulated_upper": upper}
    )


def _methods(fit: SurveyFit) -> str:
    model, survey = fit.model, fit.survey
    sentences = [
        f"We fitted {_VARIANTS[model.variant]} (Winton, Fay and Skomal 2023) by maximum likelihood to "
        f"{survey.encounters[:, 3].sum():,} encounters of {animals_seen(survey):,} animals at "
        f"{len(survey.effort.traps):,} traps on {survey.n_occasions} occasions."
    ]
    if model.variant != "non-spatial":
        effort = " and log-linear in log track length" if interval(fit.estimates, "effort_effect") else ""
        centres = "fixed for the study" if model.centres == "fixed" else "redrawn on each occasion"
        sentences.append(
            f"The encounter hazard was half-normal in distance{effort}. Activity centres were uniform over "
            f"a mask of {len(survey.mask.area):,} cells ({survey.mask.area.sum():,.0f} km²) and {centres}."
        )
    if model.variant != "closed":
        sentences.append(
            "The likelihood was the one that the authors' code computes."
            if model.likelihood == "published"
            else "We used the full likelihood of a Poisson superpopulation, in place of the authors' product "
            "of a closed and an open likelihood."
        )
        varied = "were constant" if model.rates == "constant" else f"varied by {model.rates}"
        sentences.append(f"Entry varied by occasion, and the rates of moving in and out {varied}.")
    optional = {
        "The baseline encounter rate varied by year.": model.baseline == "year",
        "Telemetry gave known states of tagged animals.": model.telemetry,
        "Animals had their own rates after they were tagged.": model.tag_effect == "after",
        "Animals that were ever tagged had their own rates.": model.tag_effect == "ever",
        "Intervals are 95%, by the delta method on the log scale for counts and sigma and on the arcsine "
        "scale for probabilities.": True,
    }
    sentences += [text for text, applies in optional.items() if applies]
    if fit.internal.bootstrap is not None:
        count = len(fit.internal.bootstrap.simulated)
        sentences.append(f"Freeman-Tukey statistics were compared with those of {count} simulated surveys.")
    return " ".join(sentences)


def survey_map(survey: Survey, density: Floats | None = None) -> Plot:
    """Map the mask and the effort, and the density of activity centres if it is given."""
    mask, effort = survey.mask, survey.effort
    km = effort.track_km.sum(axis=0)
    searched = km if km.any() else effort.trips.sum(axis=0).astype(float)

    def draw(axes: Axes) -> None:
        from matplotlib.collections import EllipseCollection

        def discs(xy: Floats, widths: Floats) -> EllipseCollection:
            shapes = EllipseCollection(widths, widths, 0, units="xy", offsets=xy, offset_transform=axes.transData)
            axes.add_collection(shapes)
            return shapes

        cells = discs(mask.xy, 1.07 * np.sqrt(mask.area))
        if density is None:
            cells.set(facecolor=style.LIGHT)
        else:
            cells.set(array=density, cmap="YlGnBu", clim=(0, density.max()))
            axes.figure.colorbar(cells, ax=axes, label="Centres per 100 km²", fraction=0.05)
        rings = discs(effort.xy, 0.9 * mask.cell_width * np.sqrt(searched / searched.max()))
        rings.set(facecolor=style.ORANGE, edgecolor=style.INK, linewidth=0.6, alpha=0.8)
        low, high = mask.xy.min(axis=0) - mask.cell_width, mask.xy.max(axis=0) + mask.cell_width
        axes.update_datalim([low, high])
        axes.set(aspect="equal", adjustable="datalim", xlabel="x (km)", ylabel="y (km)")
        axes.autoscale_view()

    shade = "" if density is None else ", shaded by the centres of the animals seen on an average occasion"
    unit = "km of track" if km.any() else "trips"
    return Plot(
        f"The mask's cells{shade}. Orange discs are the traps, with areas in proportion to effort; the "
        f"largest had {searched.max():,.0f} {unit}.",
        draw,
        aspect=0.9,
    )


def buffer_blocks(table: pd.DataFrame, chosen: float) -> list[Plot | Listing]:
    """Show how the closed model's estimates change with the buffer."""

    def draw(axes: Axes) -> None:
        axes.plot(table["buffer_km"], table["density_per_100km2"], "o-", color=style.BLUE)
        axes.axvline(chosen, color=style.GREY, linestyle="--")
        axes.set(xlabel="Buffer (km)", ylabel="Animals per 100 km²", ylim=(0, None))

    shown = table.drop(columns="change_to_widest").set_axis(
        ["Buffer (km)", "Mask (km²)", "Sigma (km)", "Effective area (km²)", "Animals per 100 km²"], axis=1
    )
    return [
        Plot("Mean density by buffer. It levels off once the mask is wide enough. Dashed: the mask used.", draw),
        Listing("The closed model on each mask, averaged over occasions.", shown),
    ]
