"""Samples of one animal: which copy to keep, and which supposed kin may be copies too."""

from __future__ import annotations

import numpy as np
from scipy.special import pdtr

from ckmrfast.arrays import Flags, Floats, Indices
from ckmrfast.kinship.baseline import Baseline
from ckmrfast.kinship.families import MISMATCH_SCATTER, components
from ckmrfast.kinship.panel import Panel
from ckmrfast.screen.pairs import Pairs, make_pairs

_CLEAR = 3  # SDs: two sound copies seldom differ by so much
_LOST_ALLELE = np.log(2)  # how much likelier a heterozygote is than what it is misread as, on average
# Beside unrelated pairs, full sibs have 0.58 or more of the mismatches, and 0.25 of the exclusions with an SD of 0.05.
_SIB_MISMATCHES = 0.58
_FEWEST_SIB_EXCLUSIONS = 0.075
_TOO_ALIKE = 3.5  # SDs, as that share of exclusions is
_EXCLUSION_LEVEL = 0.01
_UNRELATED_PAIRS = 500  # their median is good to a percent


def representatives(copies: Pairs, no_calls: Floats, spoilt: Indices) -> Indices:
    """Name the sample that stands for each one's animal: the cleanest of its copies, with most calls.

    `spoilt` names a sample once for each copy that is cleaner.
    """
    best_first = np.lexsort((no_calls, np.bincount(spoilt, minlength=len(no_calls))))
    rank = np.argsort(best_first)
    return best_first[components(len(no_calls), rank[copies["first"]], rank[copies["second"]])][rank]


def spoilt_copies(panel: Panel, duplicates: Pairs, heterozygosity_z: Floats) -> Indices:
    """For each pair of copies, name the one that is clearly contaminated or degraded, or give -1.

    Where one copy alone is heterozygous, it has gained an allele or the other has lost one. Gains fall mostly on common
    homozygotes and losses on either allele alike, so the likelihoods of the two genotypes tell which.
    """
    logs, gains = panel.log_chances(panel.call_chances), np.zeros(2)
    for block, chances, own in zip(panel.blocks, panel.call_chances, logs, strict=True):
        mixed, pure = chances * block.heterozygous, chances * (1 - chances) * (1 - block.heterozygous)
        heterozygote = (mixed * own).sum(axis=1) / np.maximum(mixed.sum(axis=1), 1e-300)
        gains += np.sum(pure * (heterozygote[:, None] - own)), pure.sum()
    gained = min(gains[0] / max(gains[1], 1e-300), _LOST_ALLELE)
    # Midway between the two, so that a gain, a loss and a random error all lower a copy's score.
    scores = [
        own - (gained + _LOST_ALLELE) / 2 * block.heterozygous for block, own in zip(panel.blocks, logs, strict=True)
    ]

    def contrast(values: list[Floats]) -> tuple[Floats, Flags]:
        tables = [
            (own[..., :, None] - own[..., None, :]) * block.at_every_locus(np.ones((1, 1)))
            for block, own in zip(panel.blocks, values, strict=True)
        ]
        sums = panel.score(tables, duplicates)
        return sums, sums**2 > _CLEAR**2 * panel.score([each**2 for each in tables], duplicates)

    lead, clear = contrast(scores)
    clear |= contrast([block.heterozygous for block in panel.blocks])[1]
    # Log odds that the first is the sound one. A locus's score has a variance of about 1.
    first, second = (np.nan_to_num(heterozygosity_z[duplicates[end]]) for end in ("first", "second"))
    odds = (_LOST_ALLELE - gained) * lead + (second**2 - first**2) / 2
    return np.where(clear, np.where(odds > 0, duplicates["second"], duplicates["first"]).astype(np.intp), -1)


def too_alike(baseline: Baseline, pairs: Pairs) -> Flags:
    """Whether supposed full sibs have too few mismatches, or too few exclusions, to be two animals."""
    panel, samples = baseline.panel, baseline.unrelated.samples
    first, second = np.triu_indices(len(samples), 1)
    step = -(-len(first) // _UNRELATED_PAIRS)
    every = np.concatenate([pairs, make_pairs(samples[first[::step]], samples[second[::step]])])
    mismatches, shared = panel.mismatches(every)
    counts = np.array([mismatches, panel.score(baseline.theory.exclusions, every)])
    rates = np.median((counts / np.maximum(shared, 1))[:, len(pairs) :], axis=1)
    (mismatches, exclusions), unrelated = counts[:, : len(pairs)], np.outer(rates, shared[: len(pairs)])
    sibs = _SIB_MISMATCHES * unrelated[0]
    few = mismatches < sibs - _TOO_ALIKE * np.sqrt((MISMATCH_SCATTER * sibs) ** 2 + sibs)
    # Lost and foreign alleles make mismatches, but no exclusions.
    return np.asarray(few | (pdtr(np.rint(exclusions), _FEWEST_SIB_EXCLUSIONS * unrelated[1]) < _EXCLUSION_LEVEL))
