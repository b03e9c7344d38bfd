"""Put new samples and an archive into one set of genotypes, locus by locus."""

from __future__ import annotations

from collections import Counter

import numpy as np
from numpy.typing import NDArray

from ckmrfast import _core
from ckmrfast.arrays import Indices
from ckmrfast.errors import InputError
from ckmrfast.genotypes.calls import (
    MAX_ALLELES,
    POOLED,
    Genotypes,
    ManyAlleles,
    pack,
    renumber_alleles,
    swap_homozygotes,
    two_bit_calls,
    unpack,
)
from ckmrfast.wording import Housekeeping

_UNSEEN = ("", "0", ".")  # what a file gives for an allele that none of its samples has
_LEAST_OVERLAP = 0.5  # of the smaller panel: below it, a mistake is likelier than two versions of one panel
# Frequencies are discordant if further apart than both populations and chance make them. A few such loci do no harm.
_DISCORDANT_GAP = 0.3
_DISCORDANT_SES = 5
_MOST_DISCORDANT = 0.02


def combine(new: Genotypes, archive: Genotypes, names: tuple[str, str]) -> Genotypes:
    """Return `new` then `archive`, at the loci that they share by name, with the alleles as in `new`."""
    ours, theirs = _shared_loci(new, archive)
    swapped, merged = np.zeros((2, len(ours)), bool)
    has_many = new.many is not None or archive.many is not None
    if has_many and not (new.alleles and archive.alleles):
        raise InputError(
            f"{names[0]} and {names[1]} cannot be lined up: one has loci with many alleles, and the other does not "
            "name its alleles. Give both in a format that does, such as VCF or Genepop."
        )
    notes = [*new.notes, *archive.notes]
    if new.alleles and archive.alleles:
        pairs = [(new.alleles[i], archive.alleles[j]) for i, j in zip(ours, theirs, strict=True)]
        snps = np.array([len(a) == len(b) == 2 for a, b in pairs], bool)
        same = snps & np.array([_alike(a[:2], b[:2]) for a, b in pairs], bool)
        swapped = snps & ~same & np.array([_alike(a[:2], b[1::-1]) for a, b in pairs], bool)
        # Between panels of SNPs, a third allele means another strand or site. Among many alleles it is just one more.
        if has_many:
            merged = ~same & ~swapped & np.array([_overlap(a, b) for a, b in pairs], bool)
        usable = same | swapped | merged
        ours, theirs, swapped, merged = ours[usable], theirs[usable], swapped[usable], merged[usable]
    if len(ours) < _LEAST_OVERLAP * min(len(new.loci), len(archive.loci)):
        raise InputError(
            f"{names[0]} and {names[1]} have only {len(ours):,} loci in common, by name and alleles (the first "
            f"loci are {new.loci[0]} and {archive.loci[0]}). Use the same panel and locus names in both."
        )
    if len(ours) < max(len(new.loci), len(archive.loci)):
        notes.append(
            Housekeeping(
                f"Only the {len(ours):,} loci with the same name and alleles in both files are scored. That leaves "
                f"out {len(new.loci) - len(ours):,} of {names[0]} and {len(archive.loci) - len(ours):,} of {names[1]}."
            )
        )
    first, old = new.packed[ours], archive.packed[theirs]
    old[swapped] = swap_homozygotes(old[swapped])
    alleles, codes = [new.alleles[locus] for locus in ours] if new.alleles else [], []
    if new.alleles and archive.alleles:
        for row, (locus, other) in enumerate(zip(ours, theirs, strict=True)):
            others = archive.alleles[other][:: -1 if swapped[row] else 1]
            if not merged[row]:
                alleles[row] = tuple(b if a in _UNSEEN else a for a, b in zip(alleles[row], others, strict=True))
                continue
            alleles[row] = _union(alleles[row], others)
            if len(alleles[row]) > MAX_ALLELES:
                raise InputError(
                    f"{names[0]} and {names[1]} have over the limit of {MAX_ALLELES} alleles between them at locus "
                    f"{new.loci[locus]}. Pool its rarest alleles, or leave it out."
                )
            own = _recoded(new, locus, alleles[row]), _recoded(archive, other, alleles[row])
            first[row], old[row] = (pack(two_bit_calls(each, len(alleles[row]))[None]) for each in own)
            codes.append(np.concatenate(own))
    parts = _core.GenotypeMatrix(first, len(new.samples)), _core.GenotypeMatrix(old, len(archive.samples))
    if discordant := _discordant(parts[0].counts(), parts[1].counts()):
        notes.append(
            f"At {discordant:,} loci the allele frequencies of {names[0]} and {names[1]} are far apart. If the "
            "two files count different alleles, or their loci are not the same, the scores are wrong. Check "
            "that both were called against one reference."
        )
    by_sample = _core.GenotypeMatrix(np.vstack([part.transposed().packed() for part in parts]), len(ours))
    loci = tuple(new.loci[index] for index in ours)
    reads = None
    if new.reads is not None and archive.reads is not None:
        stored = np.where(swapped[:, None, None], archive.reads[theirs, :, ::-1], archive.reads[theirs])
        reads = np.concatenate([new.reads[ours], stored], axis=1) * ~merged[:, None, None]
    return Genotypes(
        new.samples + archive.samples,
        loci,
        by_sample.transposed().packed(),
        new.no_calls,
        tuple(notes),
        alleles=tuple(alleles) or None,
        many=ManyAlleles(np.flatnonzero(merged), np.array(codes)) if codes else None,
        reads=reads,
    )


def _shared_loci(new: Genotypes, archive: Genotypes) -> tuple[Indices, Indices]:
    """Return the positions of the same loci in each. A name that either file repeats must have the same place too."""
    names = [_file_loci(each) for each in (new, archive)]
    repeated = {name for each in names for name, uses in Counter(each).items() if uses > 1}
    # Where most names repeat, as when they start again on each chromosome, the rest are no surer.
    unsure = 2 * sum(name in repeated for name in names[0]) > len(names[0])
    found: list[dict[tuple[str, ...], list[int]]] = [{}, {}]
    for genotypes, spelt, rows in zip((new, archive), names, found, strict=True):
        places = genotypes.places if new.places and archive.places else None
        for row, name in enumerate(spelt):
            place = (places[0][row].lower().removeprefix("chr"), places[1][row]) if places else ()
            rows.setdefault((name, *place) if unsure or name in repeated else (name,), []).append(row)
    # What is still repeated goes by its order, which means something only if neither file lacks one.
    alike = (key for key, rows in found[0].items() if len(rows) == len(found[1].get(key, ())))
    pairs = sorted(pair for key in alike for pair in zip(found[0][key], found[1][key], strict=True))
    ours, theirs = np.array(pairs, np.intp).reshape(-1, 2).T
    return ours, theirs


def _file_loci(genotypes: Genotypes) -> list[str]:
    """The names of the loci, without the #2 that a reader gives to a repeat."""
    known = set(genotypes.loci)
    parts = (name.rpartition("#") for name in genotypes.loci)
    return [stem if number.isdigit() and stem in known else stem + mark + number for stem, mark, number in parts]


def _alike(first: tuple[str, ...], second: tuple[str, ...]) -> bool:
    known = [(a.upper(), b.upper()) for a, b in zip(first, second, strict=True) if not {a, b} & set(_UNSEEN)]
    if not known:  # each file saw one allele, in different places
        seen = [{allele.upper() for allele in alleles if allele not in _UNSEEN} for alleles in (first, second)]
        return not seen[0] & seen[1]
    return all(a == b for a, b in known)


def _union(first: tuple[str, ...], second: tuple[str, ...]) -> tuple[str, ...]:
    """The alleles that both can tell apart, in the order and spelling of the first."""
    spelt: dict[str, str] = {}
    for allele in (*first, *second):
        spelt.setdefault(allele.upper(), allele)
    # A file that pooled its rarest alleles may have any that it does not name among them.
    pools = [{allele.upper() for allele in each} for each in (first, second) if POOLED in each]
    return tuple(name for key, name in spelt.items() if name not in _UNSEEN and all(key in each for each in pools))


def _overlap(first: tuple[str, ...], second: tuple[str, ...]) -> bool:
    """Whether two files share an allele at a locus, or one has none. Otherwise they must name them differently."""
    own = [len(_union(each, ())) for each in (first, second)]
    return (both := len(_union(first, second))) > 2 and (both < sum(own) or 0 in own)


def _recoded(genotypes: Genotypes, locus: int, alleles: tuple[str, ...]) -> NDArray[np.uint16]:
    """One locus's calls, numbered by these `alleles`."""
    assert genotypes.alleles is not None
    if genotypes.many is not None and len(genotypes.alleles[locus]) > 2:
        codes: NDArray[np.integer] = genotypes.many.codes[np.searchsorted(genotypes.many.loci, locus)]
    else:
        codes = unpack(genotypes.packed[locus : locus + 1], len(genotypes.samples))[0]  # its -1 picks the no-call
    position = {allele.upper(): index for index, allele in enumerate(alleles)}
    numbers = [position.get(allele.upper(), position.get(POOLED.upper(), -1)) for allele in genotypes.alleles[locus]]
    return renumber_alleles(codes, numbers, len(alleles))


def _discordant(first: NDArray[np.uint32], second: NDArray[np.uint32]) -> int:
    """Count the loci whose frequencies are discordant, if there are more than a few."""
    alleles = np.maximum(2.0 * np.array([first[:, :3].sum(axis=1), second[:, :3].sum(axis=1)]), 1e-9)
    b = np.array([first[:, 1] + 2.0 * first[:, 2], second[:, 1] + 2.0 * second[:, 2]])
    pooled = b.sum(axis=0) / alleles.sum(axis=0)
    gap = np.abs(b[0] / alleles[0] - b[1] / alleles[1])
    error = np.sqrt(pooled * (1 - pooled) * (1 / alleles).sum(axis=0))
    count = np.count_nonzero((gap > _DISCORDANT_GAP) & (gap > _DISCORDANT_SES * error))
    return int(count) if count > _MOST_DISCORDANT * len(gap) else 0
