"""The `power` function, and its share of a result folder."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from ckmrfast.genotypes.frequencies import Frequencies, panel_frequencies, read_frequencies
from ckmrfast.kinship.power_analysis import PowerResult, PowerSettings, assess, headlines
from ckmrfast.report import style
from ckmrfast.report.citations import HILLARY
from ckmrfast.report.findings import Findings, Plot, Section
from ckmrfast.report.folder import result_folder
from ckmrfast.report.terms import explain
from ckmrfast.settings.config import load_settings
from ckmrfast.settings.options import takes
from ckmrfast.tables.text import FilePath, files_among

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@takes(PowerSettings)
def power(freqs: Frequencies | FilePath | pd.DataFrame, *, out: FilePath | None = None, **options: Any) -> PowerResult:
    """Say what share of each kinship a panel would find among `samples` animals, and how many loci half sibs need.

    Parameters
    ----------
    freqs
        Allele frequencies, or a table of them such as the ``loci.csv`` or ``alleles.csv`` of `kin`, whose kept
        loci are used.
    out
        A folder for the curve, the summary and the report.

    Raises
    ------
    InputError
        If the table is unreadable, no locus is polymorphic, or a setting is out of range.
    """
    settings = load_settings(PowerSettings, options)
    with result_folder(out, "power", files_among(freqs)) as folder:
        read = freqs if isinstance(freqs, Frequencies) else read_frequencies(freqs)
        result = assess(*panel_frequencies(read), settings)
        if folder:
            folder.write([_describe(result)], settings=vars(settings))
    return result


def _describe(result: PowerResult) -> Findings:
    """Return the verdict, and retention against the number of loci."""
    names = ("loci", "retention", "cutoff", "sufficient", "loci_needed", "kinships")
    plot = Plot("The share of half sibs kept with more or fewer loci like these.", partial(_curve, result))
    return Findings(
        headlines=headlines(result),
        terms=explain("Half sibs", "PLOD", "Retention"),
        warnings=result.warnings,
        summary={"power": {name: getattr(result, name) for name in names}},
        tables={"power.csv": result.curve},
        sections=[Section("Power", [str(result), *result.warnings, plot])],
        methods="The half-sib PLOD cutoff was set for the stated number of false positives, from the saddlepoint tail "
        "of unrelated pairs and normal tails of third- and fourth-degree kin under linkage (Hillary et al. 2018). "
        "The rule for parent-offspring pairs and full sibs was tried on simulated pairs.",
        citations=(HILLARY,),
    )


def _curve(result: PowerResult, axes: Axes) -> None:
    axes.plot(result.curve["loci"], result.curve["retention"], color=style.BLUE)
    axes.plot(result.loci, result.retention, "o", color=style.RED, label="this panel")
    axes.axhline(result.target, color=style.GREY, linestyle=":", label="target")
    axes.set(xscale="log", ylim=(0, 1.02), xlabel="Loci", ylabel="Retention")
