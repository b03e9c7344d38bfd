"""A kin search as the user gets it: tables of pairs, samples, loci and families."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ckmrfast import _core
from ckmrfast.arrays import Indices
from ckmrfast.genotypes.calls import Genotypes, NoCalls
from ckmrfast.genotypes.frequencies import name_frequencies
from ckmrfast.kinship.accuracy import Accuracy, pooled
from ckmrfast.kinship.cautions import cautions, contradictions, heavy_losses, pair_notes
from ckmrfast.kinship.families import describe_families
from ckmrfast.kinship.search import Group, Search
from ckmrfast.kinship.settings import KinSettings
from ckmrfast.kinships import CALLS, CLOSE_KIN
from ckmrfast.report.findings import Headline
from ckmrfast.report.notebook import Tabular
from ckmrfast.wording import counted

CLOSEST_FIRST = CALLS[::-1]
_UNLISTED = "not in the samples table"


@dataclass(frozen=True, eq=False, repr=False)
class KinResult(Tabular):
    """The kin among a set of samples.

    Attributes
    ----------
    pairs, samples, loci, families
        The tables that `kin` writes as CSV files of these names.
    alleles
        ``locus, allele, freq, freq_null, kept``, also a CSV file, if some locus has more than two alleles.
    retention
        The share of true half-sib pairs that were called, or None if half sibs could not be separated or
        counted, and then `no_retention_reason` says why.
    cutoff
        The lowest PLOD called half sibs, in a pair that has every call. It is None if no half sibs were
        called, and then `no_cutoff_reason` says why, or if each population has its own.
    expected_false_positives
        The number of half-sib calls that are expected to be weaker kin or unrelated.
    error_rate
        The chance that a call is wrong, if there were duplicates to show it.
    no_calls
        What the no-calls were taken to be.
    kinships
        For each of "HSP", "FSP" and "POP" that the panel can call, a mapping of its ``retention``, ``retention_sd``,
        ``expected_false_positives`` and ``cutoff``.
    """

    pairs: pd.DataFrame
    samples: pd.DataFrame
    loci: pd.DataFrame
    families: pd.DataFrame
    retention: float | None
    cutoff: float | None
    no_cutoff_reason: str | None
    expected_false_positives: float | None
    error_rate: float | None
    no_calls: NoCalls
    settings: KinSettings
    warnings: tuple[str, ...]
    internal: Search
    kinships: Mapping[str, Accuracy]
    no_retention_reason: str | None
    alleles: pd.DataFrame | None = None

    def _headlines(self) -> list[Headline]:
        return headlines(self)

    def __repr__(self) -> str:
        counts = self.pairs["kinship"].value_counts()
        lines = [
            f"Kept {self.samples['kept'].sum():,} of {len(self.samples):,} samples and "
            f"{self.loci['kept'].sum():,} of {len(self.loci):,} loci",
            "Pairs: " + ", ".join(f"{counts.get(kinship, 0):,} {kinship}" for kinship in CLOSEST_FIRST),
        ]
        if self.no_cutoff_reason:
            lines.append(f"No half-sib cutoff: {self.no_cutoff_reason.partition(':')[0].partition(' (')[0]}")
            if parents := self.kinships.get("POP"):
                lines.append(
                    f"Parent-offspring pairs: retention {parents['retention']:.2f}, "
                    f"expected false calls {parents['expected_false_positives']:.2g}"
                )
        elif self.retention is not None:
            cutoff = "one for each population" if self.cutoff is None else f"PLOD {self.cutoff:.1f}"
            lines.append(
                f"Half-sib cutoff: {cutoff}, retention {self.retention:.2f}, "
                f"expected false calls {self.expected_false_positives:.2g}"
            )
        else:
            lines.append(f"No half-sib retention: {self.no_retention_reason}")
        return "\n".join(lines)

    def to_frame(self) -> pd.DataFrame:
        """Return a copy of `pairs`."""
        return self.pairs.copy()


def headlines(result: KinResult) -> list[Headline]:
    """The answers, for the page and a notebook."""
    counts = Counter(result.pairs["kinship"])
    if result.retention is None and not counts["HSP"]:
        half = Headline("Half-sib pairs", "not separable", f"because {result.no_cutoff_reason}")
    elif result.retention is None or not counts["HSP"]:
        half = Headline("Half-sib pairs", f"{counts['HSP']:,}", result.no_cutoff_reason or "retention unknown")
    else:
        note = f"retention {result.retention:.2f}; {result.expected_false_positives:.2g} expected to be false"
        half = Headline("Half-sib pairs", f"{counts['HSP']:,}", note)
    duplicates = counted(counts["DUP"], "duplicate pair")
    loci = f"at {result.loci['kept'].sum():,} of {counted(len(result.loci), 'locus', 'loci')}"
    return [
        half,
        Headline("Parent-offspring pairs", f"{counts['POP']:,}"),
        Headline("Full-sib pairs", f"{counts['FSP']:,}"),
        Headline(
            "Samples kept", f"{result.samples['kept'].sum():,} of {len(result.samples):,}", f"{loci}; {duplicates}"
        ),
    ]


def assemble(
    found: Search,
    genotypes: Genotypes,
    listed: Indices,
    animals: pd.DataFrame,
    settings: KinSettings,
    notes: list[str],
) -> KinResult:
    """Name everything. The search saw the `listed` samples of `genotypes`, which `animals` describes."""
    ids = animals["id"].to_numpy()
    rank = found.pairs["kinship"].map(CLOSEST_FIRST.index)
    called = found.pairs.assign(rank=rank).sort_values(["rank", "first", "second"], ignore_index=True)
    pairs = pd.DataFrame({"id1": ids[called["first"]], "id2": ids[called["second"]]}).join(
        called[["kinship", "plod_hsp", "plod_fsp", "n_loci"]]
    )
    pairs["note"] = pd.array(pair_notes(called, animals, settings.maturity_age), dtype=str)
    pairs["exclusions"] = called["exclusions"].round().astype("Int64")
    family, families = describe_families(called, animals)

    checks = found.samples.assign(family=family, **animals[["listed_id", "population"]])
    checks = checks.set_index(listed).reindex(range(len(genotypes.samples)))
    checks = checks.fillna({"reason": _UNLISTED, "family": "", "listed_id": "", "population": ""})
    columns = ["reason", "listed_id", "population", "family", "no_call_rate", "heterozygosity"]
    columns += ["heterozygosity_p", "heterozygosity_z", "likelihood_z", "distant_relatives"]
    samples = pd.DataFrame({"id": genotypes.samples, "kept": checks["reason"] == ""}).join(checks[columns])
    samples["distant_relatives"] = samples["distant_relatives"].astype("Int64")

    cutoffs = [group.calls.reported_cutoff for group in found.groups]
    every = [group.calls for group in found.groups]
    kinships = {
        kinship: pooled([calls.kinships[kinship] for calls in every], [calls.count(kinship) for calls in every])
        for kinship in CLOSE_KIN
        if all(kinship in calls.kinships for calls in every)
    }
    retention = false_positives = None
    if half_sibs := kinships.get("HSP"):
        retention, false_positives = half_sibs["retention"], half_sibs["expected_false_positives"]
    reasons = [
        f"in {group.name}, {reason}" if group.name else reason
        for group, (_, reason) in zip(found.groups, cutoffs, strict=True)
        if reason and (retention is None) == (group.calls.cutoff is None)
    ]
    warnings = [text for group in found.groups for text in heavy_losses(group)]
    warnings += [*notes, *found.warnings, *(text for group in found.groups for text in cautions(group))]
    return KinResult(
        pairs,
        samples,
        _with_skipped(_loci(found.groups, genotypes), genotypes),
        families,
        retention=retention,
        cutoff=cutoffs[0][0] if len(cutoffs) == 1 else None,
        no_cutoff_reason=reasons[0] if reasons and (retention is None or len(reasons) == len(cutoffs)) else None,
        expected_false_positives=false_positives,
        error_rate=found.error,
        no_calls="null" if found.model is _core.NoCallModel.NULL else "missing",
        settings=settings,
        warnings=(*warnings, *contradictions(found, pairs, samples, families)),
        internal=found,
        kinships=kinships,
        no_retention_reason=next(filter(None, (calls.no_retention_reason for calls in every)), None),
        alleles=_alleles(found.groups, genotypes),
    )


def _loci(groups: tuple[Group, ...], genotypes: Genotypes) -> pd.DataFrame:
    """A locus is kept if any group keeps it, and its figures are those of the first that does."""
    tables = []
    for group in groups:
        table, panel = group.cleaned.loci.copy(), group.calls.baseline.panel
        ends = panel.observations.in_order([own[:, [0, -1]] for own in panel.frequencies])
        table.loc[pd.Index(panel.loci), ["freq_a", "freq_null"]] = ends
        tables.append(table.drop(columns="minor"))
    every = pd.concat(tables)
    every.insert(0, "kept", every["reason"] == "")
    every = every.sort_values("kept", ascending=False, kind="stable")
    loci = every[~every.index.duplicated()].sort_index()
    loci.insert(0, "locus", list(genotypes.loci))
    if genotypes.many and genotypes.alleles:
        loci["alleles"] = pd.array([len(names) for names in genotypes.alleles], dtype="Int64")
    return loci


def _alleles(groups: tuple[Group, ...], genotypes: Genotypes) -> pd.DataFrame | None:
    """Every allele's frequency, from the same group as in `_loci`, if some locus has more than two."""
    if not genotypes.many:
        return None
    tables = []
    for group in groups:
        used = group.calls.baseline.panel
        panel = used.with_loci(np.arange(len(genotypes.loci)))
        table = name_frequencies(genotypes.loci, genotypes.alleles, panel.blocks, panel.frequencies).to_frame()
        tables.append(table.assign(kept=table["locus"].isin([genotypes.loci[locus] for locus in used.loci])))
    every = pd.concat(tables).sort_values("kept", ascending=False, kind="stable")
    return every[~every.index.duplicated()].sort_index()


def _with_skipped(loci: pd.DataFrame, genotypes: Genotypes) -> pd.DataFrame:
    """Give the loci that the reader could not use their rows, in the file's order."""
    if not genotypes.skipped:
        return loci
    skipped = pd.DataFrame(genotypes.skipped, columns=["row", "locus", "reason"]).set_index("row")
    rows = np.setdiff1d(np.arange(len(loci) + len(skipped)), skipped.index)
    return pd.concat([loci.set_axis(rows), skipped.assign(kept=False)]).sort_index()
