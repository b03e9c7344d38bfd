"""The kin search's share of a result folder."""

from __future__ import annotations

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from ckmrfast.kinship.report.calls import call_sections
from ckmrfast.kinship.report.checks import check_sections
from ckmrfast.kinship.report.network import network_section
from ckmrfast.kinship.result import CLOSEST_FIRST, KinResult, headlines
from ckmrfast.kinship.search import Group
from ckmrfast.report.citations import BRUCE, HILLARY
from ckmrfast.report.findings import Findings, Listing, Section
from ckmrfast.report.terms import explain
from ckmrfast.wording import by_weight

# Longer lists would swamp the page, and the tables have every row.
_MOST_NAMED = 200
_MOST_CROSSED = 20  # populations


def describe(result: KinResult) -> Findings:
    """Return the headlines, tables, summary and evidence of a kin search."""
    groups = result.internal.groups
    counts = {kinship: int((result.pairs["kinship"] == kinship).sum()) for kinship in CLOSEST_FIRST}
    between = _between_populations(result)
    summary = {
        "pairs": counts,
        "samples": {"given": len(result.samples), "kept": int(result.samples["kept"].sum())},
        "loci": {"given": len(result.loci), "kept": int(result.loci["kept"].sum())},
        "retention": result.retention,
        "cutoff": result.cutoff,
        "no_cutoff_reason": result.no_cutoff_reason,
        "expected_false_positives": result.expected_false_positives,
        "kinships": result.kinships,
        "no_retention_reason": result.no_retention_reason,
        "error_rate": result.error_rate,
        "no_calls": result.no_calls,
        "warnings": by_weight(result.warnings)[0],
        **({"reads": vars(reads)} if (reads := groups[0].cleaned.panel.source.reads) else {}),
        "groups": [_group_summary(group) for group in groups],
        "populations": between.to_dict("records"),
    }
    tables = {name: getattr(result, name) for name in ("pairs", "samples", "loci", "families", "alleles")}
    sections = [section for group in groups for section in (*call_sections(group), *check_sections(group, result))]
    if len(between):
        caption = "Pairs within and between populations. Comparisons are between kept samples."
        sections.insert(0, Section("Kin by population", [Listing(caption, between)]))
    return Findings(
        headlines=headlines(result),
        terms=explain("Half sibs", "PLOD", "Retention", "Kinships"),
        warnings=result.warnings,
        summary={"kin": summary},
        tables={f"{name}.csv": table for name, table in tables.items() if table is not None},
        dropped=_dropped(result),
        sections=[*sections, network_section(result)],
        methods=_methods(result),
        citations=(HILLARY, BRUCE),
    )


def _group_summary(group: Group) -> dict[str, Any]:
    baseline, cutoff = group.calls.baseline, group.calls.cutoff
    theory, unrelated = baseline.theory, baseline.unrelated
    plod, reason = group.calls.reported_cutoff
    return {
        "population": group.name or None,
        "samples": len(baseline.members),
        "loci": len(baseline.panel.loci),
        "expected_plod": theory.mean,
        "unrelated": {
            "observed_mean": theory.mean["UP"] + unrelated.shift * theory.gap,
            "mean_standard_error": unrelated.shift_error * theory.gap,
            "expected_sd": np.sqrt(theory.variance["UP"]),
            "observed_sd": np.sqrt(theory.variance["UP"] * unrelated.variance_ratio),
        },
        "structure": unrelated.structure,
        "half_sib_sd": cutoff.mixture.sd("HSP", np.ones(1))[0] * theory.gap
        if cutoff and group.calls.count("HSP")
        else None,
        "cutoff": plod,
        "no_cutoff_reason": reason,
        "retention": cutoff and cutoff.retention,
        "kinships": group.calls.kinships,
        "no_retention_reason": group.calls.no_retention_reason,
        "rich_in_families": baseline.rich,
    }


def _between_populations(result: KinResult) -> pd.DataFrame:
    samples = result.samples.set_index("id")
    if not (samples["population"] != "").any():
        return pd.DataFrame()
    labels = samples["population"].replace("", "(none)")
    sizes = labels[samples["kept"]].value_counts().sort_index()
    ends = np.sort([labels[result.pairs[end]].to_numpy(object) for end in ("id1", "id2")], axis=0)
    counts = Counter(zip(ends[0], ends[1], result.pairs["kinship"], strict=True))
    # With very many labels, only the pairs of populations that share kin get a row.
    linked = {(a, b) for a, b, _ in counts} | {(a, a) for a in sizes.index}
    if len(sizes) <= _MOST_CROSSED:
        linked |= {(a, b) for a in sizes.index for b in sizes.index if a < b}
    rows = [
        {
            "population1": a,
            "population2": b,
            "comparisons": sizes.get(a, 0) * (sizes.get(b, 0) - (a == b)) // (1 + (a == b)),
            **{kinship: counts[a, b, kinship] for kinship in CLOSEST_FIRST},
        }
        for a, b in sorted(linked)
    ]
    return pd.DataFrame(rows)


def _dropped(result: KinResult) -> list[str | Listing]:
    blocks: list[str | Listing] = []
    for name, table in (("Samples", result.samples), ("Loci", result.loci)):
        reasons = table["reason"][~table["kept"]].str.replace(r"^duplicate of .*", "duplicate", regex=True)
        if len(reasons):
            counts = reasons.value_counts().rename_axis("reason").reset_index(name=name.lower())
            blocks.append(Listing(f"{name} set aside. {name.lower()}.csv gives the reason for each.", counts))
    analysed = result.samples[~result.samples["kept"] & result.samples["no_call_rate"].notna()]
    if 0 < len(analysed) <= _MOST_NAMED:
        blocks.append(Listing("The analysed samples that were set aside.", analysed[["id", "reason"]]))
    return blocks or ["Every sample and locus was kept."]


def _methods(result: KinResult) -> str:
    s = result.settings
    meaning = "double null alleles" if result.no_calls == "null" else "missing data"
    text = [f"Allele frequencies were estimated by maximum likelihood, with no-calls as {meaning}."]
    observations = result.internal.groups[0].cleaned.panel.source
    if reads := observations.reads:
        text.append(
            f"SNPs were scored by their read counts, in five levels of depth, with a read error of {reads.error:g} and "
            f"a beta-binomial dispersion of {reads.dispersion:g} in heterozygotes, both estimated from the reads."
        )
    elif observations.uncertain:
        text.append("Calls were sorted into five levels of depth, by their sample's and locus's lack of heterozygotes.")
    if observations.uncertain:
        text.append("Every check and score allowed for these levels, with heterozygosity tested as a normal variable.")
    if result.alleles is not None:
        text.append(
            "Each locus with more than two alleles had its own null allele, which also stands for dropout. Its minor "
            "alleles were all but the commonest, and its heterozygosity was tested by the normal approximation."
        )
    if s.qc:
        test = "" if result.internal.groups[0].calls.baseline.panel.observations.uncertain else "Butler-Stephens "
        rule = (
            f"a two-sided {test}heterozygosity p-value below {s.sample_p:g}, a"
            if s.strict
            else f"a {test}heterozygosity score or a"
        )
        text += [
            f"Loci were kept with a minor allele frequency of at least {s.min_maf:g}, a null frequency of at most "
            f"{s.max_null:g}, a call rate of at least {s.min_call_rate:g} and a two-sided heterozygosity p-value above "
            f"{s.locus_p:g} (up to {s.resamples:,} bootstrap resamples), one to a clone, "
            f"and pruned at r² {s.max_r2:g}.",
            f"Samples were dropped for {rule} genotype log-likelihood over {s.sample_z:g} robust SDs from the median, "
            f"for too many no-calls (at most {s.max_no_calls:.0%}), or for too many apparent relatives.",
        ]
    else:
        text.append("No locus or sample was filtered.")
    text.append(
        f"Pairs with under {s.duplicate_tolerance:g} times the mismatches of unrelated animals were duplicates, and "
        "the cleanest was kept. Parent-offspring and full-sib pairs were called by likelihood, weighted by the "
        "fitted number of each kinship, and parents had to pass a test of the loci at which they share no allele."
    )
    text += [
        f"In simulated pairs, {each['retention']:.2f} of {kinship}s were kept, with "
        f"{each['expected_false_positives']:.2g} false calls expected."
        for kinship, each in result.kinships.items()
        if kinship != "HSP"
    ]
    if result.retention is not None:
        how = "was set by the user" if s.cutoff is not None else "was chosen from a mixture of weaker kinships"
        text.append(
            f"The half-sib PLOD cutoff {how}. The expected number of false calls was "
            f"{result.expected_false_positives:.2g} and the retention {result.retention:.2f}, with each pair judged at "
            "the loci it shares."
        )
    if s.miss_rate:
        text.append(
            f"The screen could dismiss a pair on a random part of the loci, with a chance of at most {s.miss_rate:g} "
            "of losing any one that would have passed."
        )
    return " ".join([*text, "The methods follow Hillary et al. (2018) and Bruce et al. (2018)."])
