"""The evidence for the kin calls: theory beside observation."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ckmrfast.kinship.calling import Calls
from ckmrfast.kinship.cautions import AMONG_FAMILIES, closer_kin
from ckmrfast.kinship.mixture import MEANS
from ckmrfast.kinship.search import Group
from ckmrfast.kinship.structure import SLIGHT_STRUCTURE
from ckmrfast.kinships import CLOSE_KIN, KINSHIPS
from ckmrfast.report import style
from ckmrfast.report.findings import Listing, Plot, Section

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLOURS = {"UP": style.GREY, "HCP": style.SKY, "HTP": style.ORANGE, "HSP": style.BLUE}
_ONE = np.ones(1)
_MOST_POINTS = 400  # of each kinship: every point adds to the size of the page


def titled(title: str, group: Group) -> str:
    """Name the population, where each has its own sections."""
    return f"{title}: {group.name}" if group.name else title


def call_sections(group: Group) -> list[Section]:
    """Return the sections on the PLODs, the first-degree pairs and population structure."""
    calls, unrelated = group.calls, group.calls.baseline.unrelated
    cutoff, reason = calls.reported_cutoff
    blocks: list[str | Plot | Listing] = [
        _cutoff_text(calls, cutoff, reason),
        Plot(
            "All pairs, with the expected PLOD of each kinship dotted. A pair with missing calls is shown where it "
            "would lie with all of them." + _sampling_note(calls),
            partial(_all_pairs, calls, cutoff),
        ),
        _unrelated_text(calls),
        Listing("Theory beside observation, for a pair that has every call.", _theory_table(calls, cutoff)),
    ]
    if cutoff is not None and calls.cutoff:
        caption = "The upper pairs, less first-degree kin, and the fitted mixture that sets the cutoff."
        blocks.append(Plot(caption, partial(_upper_pairs, calls, cutoff)))
    sections = [Section(titled("Half sibs", group), blocks)]
    closer: list[str | Plot] = [closer_kin(calls)]
    if calls.candidates["kinship"].isin(["FSP", "POP"]).any():
        caption = "Each close pair as called on its own. Clusters well clear of both lines are safe calls."
        closer.append(Plot(caption, partial(_first_degree, calls)))
    sections.append(Section(titled("Full sibs and parents", group), closer))
    verdict = "The samples show" if unrelated.structure > SLIGHT_STRUCTURE else "There is no sign of"
    structure: list[str | Plot] = [
        f"{verdict} population structure that would affect kin calls: its strength is {unrelated.structure:.3f}, "
        f"and a warning is given above {SLIGHT_STRUCTURE:g}."
        + " Their clusters are families, whose parents mated across them, and not populations."
        * calls.baseline.rich,
        Plot(
            "Principal coordinates of the PLODs. One population is one cloud, with its families as spurs.",
            partial(_principal_coordinates, calls),
        ),
    ]
    return [*sections, Section(titled("Population structure", group), structure)]


def _cutoff_text(calls: Calls, cutoff: float | None, reason: str | None) -> str:
    if cutoff is None:
        return f"There is no cutoff, because {reason}."
    if calls.cutoff is None:
        return f"The cutoff is a PLOD of {cutoff:.1f}. {AMONG_FAMILIES}"
    return (
        f"Pairs with a PLOD of {cutoff:.1f} or more are called half sibs; the bar is higher for those that share "
        f"fewer loci. It keeps about {calls.cutoff.retention:.0%} of true half sibs (SD "
        f"{calls.cutoff.retention_sd:.0%}), and the expected number of false calls is "
        f"{calls.cutoff.false_positives:.2g}. The spread of half sibs comes from those above their fitted "
        f"mean of {calls.baseline.plod(_ONE * calls.cutoff.mixture.scale)[0]:.1f}, which number "
        f"{calls.cutoff.upper_half:,}."
    )


def _sampling_note(calls: Calls) -> str:
    baseline = calls.baseline
    if len(baseline.unrelated.samples) == len(baseline.members):
        return ""
    floor = baseline.plod(_ONE * calls.floor)[0]
    return f" Counts below {floor:.0f} are scaled up from {len(baseline.unrelated.samples)} of the samples."


def _unrelated_text(calls: Calls) -> str:
    theory, unrelated = calls.baseline.theory, calls.baseline.unrelated
    ratio, sd = np.sqrt(unrelated.variance_ratio), np.sqrt(theory.variance["UP"])
    test = (
        f", or {unrelated.shift / unrelated.shift_error:+.1f} leave-one-out standard errors"
        if unrelated.shift_error > 1e-9
        else ""
    )
    allowed = ", which the cutoff allows for" * bool(calls.cutoff)
    spread = f"an excess spread of {ratio - 1:.0%}{allowed}" if ratio > 1.005 else "no excess"
    return (
        f"Unrelated pairs average {calls.baseline.plod(0 * _ONE)[0]:.1f} where theory says {theory.mean['UP']:.1f}. "
        f"The difference is {unrelated.shift:+.1%} of the distance to half sibs{test}. Estimating frequencies from "
        f"these same samples moves it by about {calls.own_frequency_shift:.1%} even in faultless data, so every pair "
        f"is measured from the observed mean. The SD is {ratio * sd:.1f} where theory says {sd:.1f}: {spread}."
    )


def _theory_table(calls: Calls, cutoff: float | None) -> pd.DataFrame:
    theory, unrelated = calls.baseline.theory, calls.baseline.unrelated
    allowed, numbers = {"UP": f"{np.sqrt(theory.variance['UP'] * unrelated.inflation):.1f}"}, {}
    if cutoff is not None and calls.cutoff is not None:
        mixture = calls.cutoff.mixture
        numbers = {kinship: f"{count:,.0f}" for kinship, count in mixture.counts.items()}
        for kinship in MEANS:
            bounds = (f"{mixture.sd(kinship, _ONE, bound)[0] * theory.gap:.1f}" for bound in (0, 1))
            allowed[kinship] = " to ".join(dict.fromkeys(bounds))
    table = pd.DataFrame(
        {
            "kinship": KINSHIPS[kinship].title,
            "expected PLOD": f"{theory.mean[kinship]:.1f}",
            "SD in theory": f"{np.sqrt(theory.variance[kinship]):.1f}",
            "SD with linkage and excess": allowed.get(kinship, ""),
            "fitted pairs": numbers.get(kinship, ""),
        }
        for kinship in KINSHIPS
    )
    return table if numbers else table.drop(columns="fitted pairs")


def _mark_cutoff(cutoff: float | None, axes: Axes) -> None:
    if cutoff is not None:
        axes.axvline(cutoff, color=style.RED, linewidth=1.5, label="cutoff")


def _all_pairs(calls: Calls, cutoff: float | None, axes: Axes) -> None:
    baseline, theory = calls.baseline, calls.baseline.theory
    bulk = baseline.unrelated.positions
    upper = calls.candidates["position"][calls.candidates["within"]].to_numpy()
    positions = np.concatenate([bulk[bulk < calls.floor], upper])
    weights = np.where(np.arange(len(positions)) < len(positions) - len(upper), baseline.comparisons / len(bulk), 1)
    low, high = positions.min(initial=-0.1), max(positions.max(initial=0), 1.2)
    counts, edges = np.histogram(positions, np.linspace(low, high, 90), weights=weights)
    axes.stairs(counts, baseline.plod(edges), fill=True, color=style.LIGHT, label="observed")

    middles, width = (edges[1:] + edges[:-1]) / 2, edges[1] - edges[0]
    variances = theory.noise("UP") / baseline.unrelated.typical_coverages[:, None]
    density = np.mean(np.exp(-(middles**2) / (2 * variances)) / np.sqrt(2 * np.pi * variances), axis=0)
    axes.plot(
        baseline.plod(middles),
        baseline.comparisons * width * density + 1e-9,
        color=style.INK,
        linewidth=1,
        label="unrelated, in theory",
    )
    for kinship in ("UP", "HTP", "HSP", "FSP"):
        plod = theory.mean[kinship] + baseline.unrelated.shift * theory.gap
        axes.axvline(plod, color=style.GREY, linestyle=":", linewidth=1)
        axes.text(plod, 1.01, kinship, transform=axes.get_xaxis_transform(), ha="center", va="bottom", fontsize=8)
    _mark_cutoff(cutoff, axes)
    axes.set(
        yscale="log", ylim=(0.5, 3 * max(counts.max(), 1)), xlabel="PLOD, half sibs against unrelated", ylabel="Pairs"
    )


def _upper_pairs(calls: Calls, cutoff: float, axes: Axes) -> None:
    assert calls.cutoff is not None
    table, baseline, mixture = calls.candidates, calls.baseline, calls.cutoff.mixture
    positions = table["position"][table["within"] & table["kinship"].isin(["", "HSP"])]
    low = max(calls.floor, min(0.4, float(calls.cutoff.at(_ONE)[0])))
    counts, edges = np.histogram(positions, np.linspace(low, max(1.5, low + 0.5), 40))
    axes.stairs(counts, baseline.plod(edges), fill=True, color=style.LIGHT)
    grid = np.linspace(edges[0], edges[-1], 100)
    for kinship, colour in _COLOURS.items():
        density = mixture.density(kinship, grid[None, :], baseline.unrelated.typical_coverages[:, None]).mean(axis=0)
        curve = mixture.counts[kinship] * density * (edges[1] - edges[0])
        axes.plot(baseline.plod(grid), curve, color=colour, linewidth=1.3, label=KINSHIPS[kinship].title.lower())
    _mark_cutoff(cutoff, axes)
    top = min(counts.max(), 4 * counts[edges[1:] > 0.8].max(initial=1))
    axes.set(ylim=(0, 1.15 * max(top, 2)), xlabel="PLOD, half sibs against unrelated", ylabel="Pairs")


def _first_degree(calls: Calls, axes: Axes) -> None:
    for kinship in CLOSE_KIN:
        pairs = calls.candidates[calls.candidates["kinship"] == kinship]
        pairs = pairs.iloc[:: -(-len(pairs) // _MOST_POINTS) or 1]
        colour = style.KINSHIP_COLOURS[kinship]
        axes.plot(pairs["fsp_over_hsp"], pairs["fsp_over_pop"], ".", color=colour, markersize=4, label=kinship)
    axes.axvline(0, color=style.GREY, linestyle=":", linewidth=1)
    axes.axhline(0, color=style.GREY, linestyle=":", linewidth=1)
    axes.set(xlabel="Log odds, full sibs against half sibs", ylabel="Full sibs against parent")


def _principal_coordinates(calls: Calls, axes: Axes) -> None:
    first, second = calls.baseline.unrelated.axes.T
    axes.plot(first, second, ".", color=style.BLUE, markersize=4)
    axes.set(xlabel="First coordinate", ylabel="Second coordinate")
