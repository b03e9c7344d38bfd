"""The whole kin search, for one population or several, in the order of Bruce et al. (2018, 2.5)."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ckmrfast import _core
from ckmrfast.arrays import Flags, Floats, Indices
from ckmrfast.errors import InputError
from ckmrfast.genotypes.calls import Genotypes
from ckmrfast.genotypes.observations import Observations
from ckmrfast.kinship.baseline import Baseline, measure_baseline
from ckmrfast.kinship.calling import Calls, call_kin
from ckmrfast.kinship.copies import representatives, spoilt_copies, too_alike
from ckmrfast.kinship.families import complete_families
from ckmrfast.kinship.first_degree import LEAST_ERROR
from ckmrfast.kinship.locus_checks import check_loci, describe_loci, frequency_reasons, spare_loci
from ckmrfast.kinship.losses import commonest_reasons, refuse_failed_loci
from ckmrfast.kinship.observing import observe
from ckmrfast.kinship.panel import KinJob, Panel
from ckmrfast.kinship.sample_checks import OF_ANCESTRY, check_samples, describe_samples, gross_outliers
from ckmrfast.kinship.structure import SLIGHT_STRUCTURE
from ckmrfast.screen.duplicates import duplicate_pairs
from ckmrfast.screen.pairs import Pairs, make_pairs

_MOST_THINNINGS = 3  # a very large family hides part of its kinship until it has been thinned once
_FEWEST_IN_POPULATION = 30  # in fewer samples, the noise of a population's own frequencies outweighs their gain


@dataclass(frozen=True, eq=False)
class Cleaned:
    """The kept loci, and a row for each locus and member with the ``reason`` for dropping it, or ""."""

    panel: Panel
    loci: pd.DataFrame
    samples: pd.DataFrame
    heterozygosity_spread: float | None = None  # the samples' SD over theory's


@dataclass(frozen=True, eq=False)
class Group:
    """Samples that share allele frequencies. The name is "" when all do."""

    name: str
    cleaned: Cleaned
    calls: Calls


@dataclass(frozen=True, eq=False)
class Search:
    """What a search found. Samples are named by their position.

    Attributes
    ----------
    samples
        The checks of each sample, its ``group``, and the ``animal``: the sample that stands for it.
    pairs
        ``first, second, kinship`` and the scores of every pair found.
    error
        The genotyping error rate that duplicates show, if there are any.
    """

    groups: tuple[Group, ...]
    samples: pd.DataFrame
    pairs: pd.DataFrame
    model: _core.NoCallModel
    error: float | None
    warnings: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class _Checked:
    """The search as it stands before the screen."""

    cleaned: dict[str, Cleaned]
    baselines: dict[str, Baseline]
    samples: pd.DataFrame
    error: float | None


def search(genotypes: Genotypes, populations: pd.Series[str], born: Floats, job: KinJob) -> Search:
    """Find the duplicates and kin among all of `genotypes`.

    Each sample has a label in `populations` or "", and a year in `born` or NaN.
    """
    settings = job.settings
    source, model, warnings = observe(genotypes, settings)
    duplicates = duplicate_pairs(source, settings.duplicate_tolerance, job.screen, job.threads)
    members = {"": np.arange(len(genotypes.samples))}
    counted = np.ones(len(genotypes.samples), bool)
    checked = _check(genotypes, source, members, counted, duplicates, model, job)
    pooled = checked.baselines[""]
    structured = pooled.unrelated.structure > SLIGHT_STRUCTURE
    if populations.nunique() > 1 and (structured if settings.by_population is None else settings.by_population):
        if own_members := _split_populations(populations, pooled.panel):
            members = own_members
            checked = _check(genotypes, source, members, counted, duplicates, model, job)
        else:
            warnings.append(
                f"No population has the {_FEWEST_IN_POPULATION} samples to get its own allele frequencies. If they "
                "differ, neighbours pass for kin and an abundance is too low. Join those that are alike in the table."
            )

    for part in checked.cleaned.values():
        refuse_failed_loci(part.loci, settings)
    groups = _call(checked, born, job)
    for _ in range(_MOST_THINNINGS):
        if not len(surplus := np.concatenate([group.calls.surplus for group in groups])):
            break
        counted[surplus] = False
        checked = _check(genotypes, source, members, counted, duplicates, model, job)
        groups = _call(checked, born, job)

    samples = checked.samples
    for calls in (group.calls for group in groups):
        samples.loc[calls.relatives.index, "distant_relatives"] = calls.relatives
        reason = f"over {calls.most_relatives} apparent relatives (contaminated?)"
        samples.loc[pd.Index(calls.crowded), "reason"] = reason
    return Search(groups, samples, _all_pairs(groups, duplicates), model, checked.error, tuple(warnings))


def _check(
    genotypes: Genotypes,
    source: Observations,
    members: dict[str, Indices],
    counted: Flags,
    duplicates: Pairs,
    model: _core.NoCallModel,
    job: KinJob,
) -> _Checked:
    """Check each group. Only the `counted` samples go into its frequencies."""
    everyone = np.arange(len(genotypes.samples))
    no_calls = source.sample_counts[:, 3].astype(float)
    distinct = representatives(duplicates, no_calls, everyone[:0]) == everyone
    cleaned = {
        name: _clean(genotypes, source, group, distinct & counted, model, job) for name, group in members.items()
    }
    checked = _choose_samples(genotypes, cleaned, counted, duplicates, no_calls, job)
    # Among families, the frequencies describe no founder and no inbred animal, and `frequency_free` guards their calls.
    pardoned = {
        name: replace(part, samples=part.samples.replace({"reason": dict.fromkeys(OF_ANCESTRY, "")}))
        for name, part in cleaned.items()
        if checked.baselines[name].rich and part.samples["reason"].isin(OF_ANCESTRY).any()
    }
    if not pardoned:
        return checked
    lenient = _choose_samples(genotypes, cleaned | pardoned, counted, duplicates, no_calls, job)
    return lenient if all(lenient.baselines[name].rich for name in pardoned) else checked


def _choose_samples(
    genotypes: Genotypes, cleaned: dict[str, Cleaned], counted: Flags, duplicates: Pairs, no_calls: Floats, job: KinJob
) -> _Checked:
    """Keep one passing sample of each animal, and measure each group's unrelated pairs."""
    samples = pd.concat([part.samples.assign(group=name) for name, part in cleaned.items()]).sort_index()
    passing = (samples["reason"] == "").to_numpy()
    panel = next(iter(cleaned.values())).panel
    # A failed sample stands for itself and links no others, since a mixture can match two animals.
    copies = duplicates[passing[duplicates["first"]] & passing[duplicates["second"]]]
    spoilt = spoilt_copies(panel, copies, samples["heterozygosity_z"].to_numpy())
    samples["animal"] = animal = representatives(copies, no_calls, spoilt[spoilt >= 0])
    repeats = animal != samples.index
    samples.loc[repeats, "reason"] = [f"duplicate of {genotypes.samples[other]}" for other in animal[repeats]]

    measured = _error_rate(panel, copies[spoilt < 0])
    error = next(rate for rate in (job.settings.error, measured, LEAST_ERROR) if rate is not None)
    baselines = {}
    for name, part in cleaned.items():
        group = part.samples.index.to_numpy()
        kept = group[passing[group] & (animal[group] == group)]
        if len(kept) < 2:
            reasons = samples["reason"].iloc[group].str.replace(r"^duplicate of .*", "duplicates", regex=True)
            raise InputError(
                f"fewer than two samples{f' of {name}' if name else ''} are left to compare "
                f"({commonest_reasons(reasons)}). Check the genotypes and --no-calls, or loosen the threshold."
            )
        reference = kept[counted[kept]] if counted[kept].sum() >= 2 else kept
        baselines[name] = measure_baseline(part.panel.with_reference(reference), kept, error, job)
    return _Checked(cleaned, baselines, samples, measured)


def _clean(
    genotypes: Genotypes, source: Observations, members: Indices, distinct: Flags, model: _core.NoCallModel, job: KinJob
) -> Cleaned:
    """Check loci and then `members`. `distinct` marks one sample of each animal, for the frequencies."""
    settings = job.settings
    reference = members[distinct[members]] if distinct[members].any() else members
    panel = Panel.of(source, np.arange(len(genotypes.loci)), reference, model, job.threads)
    if not settings.qc:
        return Cleaned(panel, describe_loci(panel), describe_samples(panel, members))

    first_pass = panel.with_loci(_kept(pd.Series(frequency_reasons(panel, settings))))
    sound = reference[~gross_outliers(first_pass, reference, settings)]
    if len(sound) >= 2:
        panel = panel.with_reference(sound)
    loci = check_loci(panel, genotypes, job)
    panel = panel.with_loci(_kept(loci["reason"]))
    expected = loci["expected_heterozygosity"].to_numpy()[panel.loci]
    return Cleaned(panel, loci, *check_samples(panel, members, expected, job))


def _kept(reasons: pd.Series[str]) -> Indices:
    kept = np.flatnonzero(reasons == "")
    if not len(kept):
        raise InputError(
            f"no locus passed the checks ({commonest_reasons(reasons)}). Check the genotypes and --no-calls, "
            "or loosen the threshold."
        )
    return kept


def _error_rate(panel: Panel, duplicates: Pairs) -> float | None:
    """Either of two calls can be the wrong one, so the rate is half that of mismatches."""
    mismatches, shared = panel.mismatches(duplicates)
    # At low depth nearly all mismatches are hidden heterozygotes, which the tables allow for.
    return float(mismatches.sum() / (2 * shared.sum())) if shared.any() and not panel.observations.uncertain else None


def _split_populations(labels: pd.Series[str], panel: Panel) -> dict[str, Indices]:
    """Return the members of each population that has enough kept samples, or nothing if none has.

    Unlabelled samples and those of smaller populations join the one whose frequencies suit them best.
    """
    kept = labels.iloc[panel.reference]
    names = sorted(str(name) for name, size in kept.value_counts().items() if name and size >= _FEWEST_IN_POPULATION)
    if not names:
        return {}
    strays = np.flatnonzero(~labels.isin(names))
    likelihoods = []
    for name in names:
        own = panel.with_reference(panel.reference[(kept == name).to_numpy()])
        chances = [block.single_chances(each) for block, each in zip(own.blocks, own.frequencies, strict=True)]
        likelihoods.append(panel.sum_calls(own.log_chances(chances), strays))
    groups = labels.to_numpy(object, copy=True)
    groups[strays] = np.array(names, object)[np.argmax(likelihoods, axis=0)]
    return {name: np.flatnonzero(groups == name) for name in names}


def _call(checked: _Checked, born: Floats, job: KinJob) -> tuple[Group, ...]:
    kept = np.flatnonzero(checked.samples["reason"] == "")
    groups = []
    for name, baseline in checked.baselines.items():
        cleaned, outsiders = checked.cleaned[name], np.setdiff1d(kept, baseline.members)
        groups.append(Group(name, cleaned, call_kin(baseline, outsiders, spare_loci(cleaned.loci), born, job)))
    return tuple(groups)


def _all_pairs(groups: tuple[Group, ...], duplicates: Pairs) -> pd.DataFrame:
    """Settle the calls between groups and within families, and score the pairs that are left."""
    tables = [group.calls.candidates.assign(group=index) for index, group in enumerate(groups)]
    close = pd.concat([table[table["odds"].notna() | (table["kinship"] != "")] for table in tables], ignore_index=True)
    close = complete_families(_called_by_both(close), groups[0].calls.baseline.panel)
    found = []
    for index, group in enumerate(groups):
        baseline, kin = group.calls.baseline, close[(close["group"] == index) & (close["kinship"] != "")]
        sibs, alike = (kin["kinship"] == "FSP").to_numpy(), np.zeros(len(kin), bool)
        alike[sibs] = too_alike(baseline, make_pairs(kin["first"], kin["second"])[sibs])
        own = duplicates[np.isin(duplicates["first"], group.cleaned.samples.index)]
        found += [_scored(each, baseline) for each in (kin.assign(alike=alike), _duplicate_table(own, baseline.panel))]
    pairs = pd.concat([table for table in found if len(table)] or found[:1], ignore_index=True)
    return pairs.reindex(columns=pairs.columns.union(found[0].columns))


def _duplicate_table(duplicates: Pairs, panel: Panel) -> pd.DataFrame:
    mismatches, shared = panel.mismatches(duplicates)
    ends = {end: duplicates[end].astype(np.intp) for end in ("first", "second")}
    rate = mismatches / np.maximum(shared, 1)
    return pd.DataFrame({**ends, "kinship": "DUP", "alone": "DUP", "alike": False, "mismatch_rate": rate})


def _scored(table: pd.DataFrame, baseline: Baseline) -> pd.DataFrame:
    """Add the columns that `plod` would give at the same loci and frequencies."""
    pairs, panel = make_pairs(table["first"], table["second"]), baseline.panel
    hsp, fsp = (panel.score(baseline.theory.lods(k), pairs) for k in ("HSP", "FSP"))
    return table.assign(plod_hsp=hsp, plod_fsp=fsp, n_loci=panel.shared_loci(pairs))


def _called_by_both(calls: pd.DataFrame) -> pd.DataFrame:
    """Keep a pair between two groups only if both groups' frequencies call it, and take the weaker call.

    Under the wrong frequencies, two migrants look related merely for sharing an origin.
    """
    ends = np.sort(calls[["first", "second"]].to_numpy(), axis=1)
    calls = calls.assign(first=ends[:, 0], second=ends[:, 1])
    calls = calls.iloc[np.lexsort((calls["position"], calls["kinship"] != ""))]
    both = calls["within"] | calls.duplicated(["first", "second"], keep=False)
    return calls[both].drop_duplicates(["first", "second"])
