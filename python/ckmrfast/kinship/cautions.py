"""What a user must know before trusting the calls: weak evidence, and conflicts with the samples table."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ckmrfast.arrays import Flags
from ckmrfast.kinship.calling import Calls
from ckmrfast.kinship.families import UNCERTAIN
from ckmrfast.kinship.losses import losses
from ckmrfast.kinship.search import Group, Search
from ckmrfast.kinship.structure import SLIGHT_STRUCTURE
from ckmrfast.wording import Housekeeping, counted, prefixed

# These decide only when to warn, and change no call. Each trades a missed fault against a needless alarm.
_SOUND_RETENTION = 0.7  # below it the cutoff is near the half-sib mean, where a small error in that moves it most
_MOST_SD_RATIO = 1.1  # observed over theory; the panel of Hillary et al. (2018, S2.3.4) has 1.06
_FEW_HALF_SIBS = 20  # about ten lie above their mean, and the assumed genome weighs as much as four
_MOST_FALSE_SHARE = 0.1  # twice what the default cutoff allows
_HARMLESS_FALSE = 0.5  # pairs: with fewer expected, there is probably none
# The count above the half-sib mean may stray by this many binomial SDs, and by this share for the fitted mean's error.
_UPPER_HALF_SDS = 4
_UPPER_HALF_SLACK = 0.05
_GRANDPARENT_GAP = 10  # years, when the age of maturity is not known: two generations of five
# Notes that contradict a call or the table begin so, and the warnings count them.
_CONFLICT = "conflict: "
_CROWDED = "too many apparent relatives"
_TOO_ALIKE = "too alike for full sibs: one animal sampled twice?"
AMONG_FAMILIES = (
    "A pair is called half sibs if it is nearer to them than to third-degree kin. Among so many relatives, that cutoff "
    "can promise no retention and no number of false calls: over half of the half sibs may be missed, and some calls "
    "are cousins. So they cannot give an abundance."
)


def heavy_losses(group: Group) -> list[str]:
    """Return the warnings of many dropped loci or samples, which come before all others."""
    reasons = group.cleaned.samples["reason"]
    return _named(group, losses(group.cleaned.loci, reasons.mask(reasons.index.isin(group.calls.crowded), _CROWDED)))


def cautions(group: Group) -> list[str]:
    """Return the other warnings for one group."""
    calls, unrelated = group.calls, group.calls.baseline.unrelated
    found = []
    if calls.baseline.rich:
        found.append(
            "The samples are rich in families, so that even supposedly unrelated pairs are kin of some degree. "
            "Kinship is measured from the average pair and so is understated, and the stated retentions and false "
            "calls are rough. Close-kin abundance assumes that animals are sampled independently of their kin, and "
            "would be too low. Sample over more sites and years."
        )
    if (used := len(calls.baseline.panel.reference)) < len(calls.baseline.members):
        found.append(
            f"Large families would bias the allele frequencies, so these come from only {used:,} of the "
            f"{len(calls.baseline.members):,} kept samples. If they were caught together, or are really groups from "
            "another population, an abundance will be too low. Compare families.csv with where they were caught."
        )
    if unrelated.structure > SLIGHT_STRUCTURE and not calls.baseline.rich:
        found.append(
            f"The samples show population structure (strength {unrelated.structure:.2f}, where half sibs would be "
            "1): they may come from several populations or a few large families. Close-kin abundance assumes one "
            "well-mixed population, and would be neither their sum nor any one of them. Add a population column to the "
            "samples table, and use --by-population."
        )
    if unrelated.variance_ratio - _spread_of_distant_kin(calls) > _MOST_SD_RATIO**2:
        text = f"Unrelated PLODs show excess spread: their SD is {np.sqrt(unrelated.variance_ratio):.2f} times theory."
        found.append(Housekeeping(text + " The cutoff allows for it." * bool(calls.cutoff)))
    if calls.cutoff:
        found += _cutoff_cautions(group)
    elif calls.no_cutoff_reason:
        found.append(
            f"No half sibs are called, and no cutoff is set, because {calls.no_cutoff_reason}. {closer_kin(calls)}"
        )
    else:
        parents = "Use the parent-offspring pairs, or sample" if "POP" in calls.kinships else "Sample"
        found.append(f"{AMONG_FAMILIES} {parents} more widely.")
    if calls.disputed:
        found.append(
            f"{calls.disputed:,} of the {calls.count('HSP'):,} half-sib calls may be parents or full sibs, by a "
            "measure that uses no allele frequencies. So no kinship has a retention. Add unrelated animals from the "
            "same population, to give better frequencies."
        )
    return _named(group, found)


def _spread_of_distant_kin(calls: Calls) -> float:
    """The variance, over theory's, that kin of the fifth degree and beyond give to faultless "unrelated" pairs.

    Each degree has about twice the pairs of the last, at half the position, and so adds half the variance. Those from
    the fifth on thus add 1/8 + 1/16 + ... of what half sibs would. Closer kin are partly trimmed, and are not counted.
    """
    half_sibs = calls.cutoff.mixture.counts["HSP"] if calls.cutoff else 0
    return float(half_sibs / calls.baseline.comparisons / 4 / calls.baseline.theory.noise("UP"))


def _named(group: Group, warnings: list[str]) -> list[str]:
    return prefixed(group.name, warnings) if group.name else warnings


def closer_kin(calls: Calls) -> str:
    """Say how well parent-offspring pairs and full sibs are called."""
    sentences = []
    for kinship, name in (("POP", "Parent-offspring pairs"), ("FSP", "Full sibs")):
        if (each := calls.kinships.get(kinship)) is None:
            sentences.append(f"{name} may be missed in any number, so their calls cannot give an abundance.")
        else:
            sentences.append(
                f"{name} are called at log odds of {each['cutoff']:.1f} or more, which keeps about "
                f"{each['retention']:.0%} of them (SD {each['retention_sd']:.0%}) and gives about "
                f"{each['expected_false_positives']:.1f} false calls."
            )
    return " ".join(sentences)


def _cutoff_cautions(group: Group) -> list[str]:
    cutoff, count = group.calls.cutoff, group.calls.count("HSP")
    assert cutoff is not None
    if not count:
        return [
            f"No half sibs were found, so there is no cutoff. About {cutoff.retention:.0%} of any would have been. "
            "They can give only a lower limit for abundance, and `ckmrfast design` says how many samples would do more."
        ]
    found = []
    if count < _FEW_HALF_SIBS:
        found.append(
            f"Only {count} half-sib {'pair was' if count == 1 else 'pairs were'} found: too few to measure their "
            "spread, so the retention rests partly on an assumed genome, and may be off either way. More samples would "
            "measure it."
        )
    if cutoff.retention < _SOUND_RETENTION:
        found.append(
            f"The cutoff keeps only about {cutoff.retention:.0%} of half sibs, so that figure is rough, and any "
            "abundance that uses half sibs may be off either way with it. More loci, or a larger --false-positives, "
            "would keep more."
        )
    elif cutoff.retention < 1:
        # Half of all half sibs lie above their mean, so that is a known share of those called.
        share = 0.5 / cutoff.retention
        allowed = _UPPER_HALF_SDS * np.sqrt(share * (1 - share) * count) + _UPPER_HALF_SLACK * count
        if abs(cutoff.upper_half - share * count) > allowed:
            found.append(
                f"{cutoff.upper_half:,} of the {count:,} half-sib pairs lie above their fitted mean, where about "
                f"{share * count:,.0f} should. The genotype model may not fit, so the retention and any "
                f"abundance may be too {'high' if cutoff.upper_half > share * count else 'low'}. Look for a second "
                "peak among the half sibs in the report, and see whether a higher --cutoff changes the answer."
            )
    if cutoff.false_positives > max(_MOST_FALSE_SHARE * count, _HARMLESS_FALSE):
        found.append(
            f"About {cutoff.false_positives:.2g} of the {count:,} half-sib pairs are expected to be false. "
            "Any more than that would make an abundance too low. A smaller --false-positives gives fewer."
        )
    return found


def pair_notes(pairs: pd.DataFrame, animals: pd.DataFrame, maturity_age: float | None) -> list[str]:
    """Return a note, or "", for each pair. `animals` has the samples table's columns for each sample."""
    born = animals["birth_year"].to_numpy()
    first, second = pairs["first"].to_numpy(), pairs["second"].to_numpy()
    swap = born[second] < born[first]
    elder = animals.iloc[np.where(swap, second, first)].reset_index(drop=True)
    younger = animals.iloc[np.where(swap, first, second)].reset_index(drop=True)
    gap = (younger["birth_year"] - elder["birth_year"]).to_numpy()
    dup, pop, fsp, hsp = ((pairs["kinship"] == kinship).to_numpy() for kinship in ("DUP", "POP", "FSP", "HSP"))

    def differ(column: str) -> Flags:
        return np.asarray((elder[column] != younger[column]) & (elder[column] != "") & (younger[column] != ""))

    def dead_before(animal: pd.DataFrame, year: pd.Series[float]) -> Flags:
        return np.asarray((animal["alive"] == 0) & (animal["sample_year"] < year))

    ordered = pop & (gap > 0)
    parents = pd.DataFrame({"child": younger["id"], "sex": elder["sex"]})[ordered & (elder["sex"] != "")]
    same_sex_parents = parents.duplicated(keep=False).reindex(elder.index, fill_value=False).to_numpy()
    mothers = (elder["sex"] == "F") & ((younger["sex"] == "F") | (gap > 0))
    grandparent_gap = _GRANDPARENT_GAP if maturity_age is None else max(2 * maturity_age, 2)
    conflicts = {
        **{f"duplicates differ in {column}": dup & differ(column) for column in ("sex", "haplotype", "population")},
        "duplicates differ in birth year": dup & (gap > 0),
        "an animal was sampled again after its death": dup
        & (dead_before(elder, younger["sample_year"]) | dead_before(younger, elder["sample_year"])),
        "too close in age for parent and offspring": pop & (gap < max(maturity_age or 1, 1)),
        "the parent died before the offspring was conceived": ordered & dead_before(elder, younger["birth_year"] - 1),
        "mother and offspring differ in haplotype": pop & mothers.to_numpy() & differ("haplotype"),
        "the offspring has two parents of one sex": same_sex_parents,
        "full sibs differ in haplotype": fsp & differ("haplotype"),
    }
    notes = {
        **{_CONFLICT + text: flags for text, flags in conflicts.items()},
        _TOO_ALIKE: pairs["alike"].to_numpy(bool),
        "full sibs born in different years": fsp & (gap >= 1),
        "ages allow grandparent and grandchild": hsp & (gap >= grandparent_gap),
    }
    recalled = pairs["alone"] != pairs["kinship"]
    for alone in ("POP", "HSP", ""):
        text = f"full sibs by their family, but {alone or 'not called'} on their own"
        notes[text] = fsp & (pairs["alone"] == alone).to_numpy()
    notes["FSP on their own, but of two families"] = hsp & recalled.to_numpy()
    unsure = (~recalled & (pairs["margin"] < UNCERTAIN)).to_numpy()
    notes |= {f"could be {k}": unsure & (pairs["runner_up"] == k).to_numpy() for k in ("POP", "FSP", "HSP")}
    texts = np.full(len(pairs), "", object)
    for text, flags in notes.items():
        texts[flags] += "; " + text
    return [text[2:] for text in texts]


def contradictions(found: Search, pairs: pd.DataFrame, samples: pd.DataFrame, families: pd.DataFrame) -> list[str]:
    """Return the warnings on the search as a whole, from its finished tables."""
    warnings: list[str] = []
    if len(found.groups) > 1:
        warnings.append(
            Housekeeping(
                f"The populations {', '.join(group.name for group in found.groups)} each have their own allele "
                "frequencies and cutoff. Estimate abundance for one at a time, with --population."
            )
        )
    conflicts = pairs[pairs["note"].str.contains(_CONFLICT)]
    for duplicates, table in conflicts.groupby(conflicts["kinship"] == "DUP"):
        what = "Duplicates disagree in their metadata" if duplicates else "The samples table contradicts kin calls"
        id1, id2, note = table.iloc[0][["id1", "id2", "note"]]
        warnings.append(
            f"{what} in {counted(len(table), 'pair')}, such as {id1} and {id2} "
            f"({note.replace(_CONFLICT, '')}). Other rows may be wrong too, and wrong birth years make an "
            "abundance too low. Correct the samples table by the notes in pairs.csv."
        )
    if len(alike := pairs[pairs["note"].str.contains(_TOO_ALIKE, regex=False)]):
        warnings.append(
            f"{len(alike):,} of the full-sib pairs, such as {alike['id1'].iloc[0]} and {alike['id2'].iloc[0]}, are too "
            "alike for full sibs and too different for duplicates. Unless they are inbred, each may be one animal with "
            "a poor or contaminated sample. Genotype them again, or leave one out of the samples table."
        )
    if odd := list(families["family"][families["contradiction"] != ""]):
        warnings.append(
            f"{len(odd):,} of {len(families):,} full-sib families contradict themselves, such as {odd[0]}. A call or "
            "a row of the samples table is wrong in each. Check those that families.csv marks."
        )
    kept = samples["listed_id"][samples["kept"] & (samples["listed_id"] != "")]
    if shared := list(kept[kept.duplicated()].unique()):
        warnings.append(
            f"Different animals share a name ({', '.join(shared[:5])}), and so a row of the samples table. Rename "
            "them in both files."
        )
    return warnings
