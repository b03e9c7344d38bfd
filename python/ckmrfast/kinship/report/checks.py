"""The evidence for the locus, sample and duplicate checks."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ckmrfast.kinship.report.calls import titled
from ckmrfast.kinship.result import KinResult
from ckmrfast.kinship.search import Group
from ckmrfast.report import style
from ckmrfast.report.findings import Listing, Plot, Section
from ckmrfast.wording import counted

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Every point and row adds to the size of the page, and the tables have them all.
_MOST_POINTS = 1200
_MOST_ROWS = 50


def check_sections(group: Group, result: KinResult) -> list[Section]:
    """Return a section for each check that was made."""
    sections = [_loci(group), _samples(group, result)] if result.settings.qc else []
    return [*sections, *_duplicates(group, result)]


def _loci(group: Group) -> Section:
    loci = group.cleaned.loci
    minor = loci["minor"]
    kept = loci["reason"] == ""
    return Section(
        titled("Locus checks", group),
        [
            f"{kept.sum():,} of {counted(len(loci), 'locus', 'loci')} were kept. Their mean null allele frequency is "
            f"{loci['freq_null'][kept].mean():.3f}.",
            Plot(
                "Rare alleles say little about kinship and are hard to check, so their loci are dropped.",
                partial(_histogram, minor, kept, 1.0 if minor.max() > 0.5 else 0.5, "Minor allele frequency", "Loci"),
            ),
            Plot(
                "The chance of more heterozygotes than were seen. A peak at either end marks faulty loci. Sound loci "
                "bunch toward the middle, because the frequencies were fitted to the same calls.",
                partial(_histogram, loci["heterozygosity_p"], kept, 1.0, "Heterozygosity p-value", "Loci"),
            ),
        ],
    )


def _samples(group: Group, result: KinResult) -> Section:
    samples = group.cleaned.samples
    passed = (samples["reason"] == "") & ~samples.index.isin(group.calls.crowded)
    rule = "the strict rule uses theory" if result.settings.strict else "outliers are judged by the wider of the two"
    return Section(
        titled("Sample checks", group),
        [
            f"{passed.sum():,} of {counted(len(samples), 'sample')} passed. Their heterozygosity is spread "
            f"{group.cleaned.heterozygosity_spread:.2f} times as widely as theory predicts, and {rule}. No kept sample "
            f"has over {group.calls.most_relatives:,} apparent distant relatives.",
            Plot(
                "Contaminated samples lie to the right, poor DNA to the left, and outsiders low down. Both axes are in "
                "robust standard deviations.",
                partial(_outliers, samples, passed, result.settings.sample_z),
            ),
            Plot(
                "The chance of more heterozygous loci than were seen. It is flat if theory holds; "
                "real samples usually pile up at both ends.",
                partial(_histogram, samples["heterozygosity_p"], passed, 1.0, "Heterozygosity p-value", "Samples"),
            ),
        ],
    )


def _duplicates(group: Group, result: KinResult) -> list[Section]:
    pairs = result.internal.pairs
    own = pairs[(pairs["kinship"] == "DUP") & pairs["first"].isin(group.cleaned.samples.index)]
    if not len(own):
        return []
    rates = " to ".join(dict.fromkeys(f"{rate:.1%}" for rate in own["mismatch_rate"].quantile([0, 1])))
    text = f"In {counted(len(own), 'pair')}, both samples are of one animal. They differ at {rates} of the loci where "
    text += "both have a call."
    if group.cleaned.panel.observations.uncertain:
        text += " At low depth, most of those are heterozygotes that showed only one allele."
    if result.error_rate is not None:
        text += f" That puts the genotyping error rate at {result.error_rate:.2%} a call."
    ids = result.samples["id"][result.samples["no_call_rate"].notna()].to_numpy()
    own = own.nlargest(_MOST_ROWS, "mismatch_rate")
    table = pd.DataFrame(
        {
            "id1": ids[own["first"]],
            "id2": ids[own["second"]],
            "calls that differ": own["mismatch_rate"].map("{:.1%}".format),
        }
    )
    return [Section(titled("Duplicates", group), [text, Listing("The duplicates that differ most.", table)])]


def _histogram(values: pd.Series[float], kept: pd.Series[bool], top: float, label: str, unit: str, axes: Axes) -> None:
    edges = np.linspace(0, top, 26)
    every, passing = (np.histogram(part.dropna(), edges)[0] for part in (values, values[kept]))
    axes.stairs(every, edges, fill=True, color=style.RED, label="dropped")
    axes.stairs(passing, edges, fill=True, color=style.BLUE, label="kept")
    axes.set(xlabel=label, ylabel=unit)


def _outliers(samples: pd.DataFrame, passed: pd.Series[bool], limit: float, axes: Axes) -> None:
    for part, colour, label in ((samples[passed], style.BLUE, "kept"), (samples[~passed], style.RED, "dropped")):
        shown = part.iloc[:: -(-len(part) // _MOST_POINTS) or 1]
        label += f" ({len(shown):,} of {len(part):,} shown)" * (len(shown) < len(part))
        axes.plot(shown["heterozygosity_z"], shown["likelihood_z"], ".", color=colour, markersize=4, label=label)
    if np.isfinite(limit):
        for x in (-limit, limit):
            axes.axvline(x, color=style.GREY, linestyle=":", linewidth=1)
        axes.axhline(-limit, color=style.GREY, linestyle=":", linewidth=1)
    axes.set(xlabel="Heterozygosity", ylabel="Genotype log-likelihood")
