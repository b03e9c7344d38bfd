"""Count a locus's rarest alleles as one. That is still an allele, so scores stay true and lose a little information."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ckmrfast.arrays import Indices
from ckmrfast.genotypes.calls import (
    MAX_ALLELES,
    POOLED,
    Genotypes,
    ManyAlleles,
    genopair_count,
    genotype_alleles,
    keep_commonest,
    pack,
    renumber_alleles,
    two_bit_calls,
)
from ckmrfast.wording import Housekeeping, counted

# Over all loci. A kin search holds up to twenty sets of tables at once, which then take 800 MB.
_MOST_GENOPAIRS = 5_000_000
_NEVER_POOLED = 4  # alleles: their tables are no larger than those of read counts


def most_alleles(alleles: Indices) -> int:
    """The most alleles that a locus may keep, for the tables of loci with so many `alleles` to fit in memory."""
    for most in range(MAX_ALLELES, _NEVER_POOLED, -1):
        if genopair_count(np.minimum(alleles[alleles > 2], most)) <= _MOST_GENOPAIRS:
            return most
    return _NEVER_POOLED


def pool_rare_alleles(genotypes: Genotypes) -> Genotypes:
    """Give no locus more than `most_alleles`, and note it if any had."""
    many = genotypes.many
    if many is None or genotypes.alleles is None:
        return genotypes
    names = list(genotypes.alleles)
    alleles = np.array([len(names[locus]) for locus in many.loci])
    most = most_alleles(alleles)
    if not len(rows := np.flatnonzero(alleles > most)):
        return genotypes
    codes, packed = many.codes.copy(), genotypes.packed.copy()
    for row, locus in zip(rows, many.loci[rows], strict=True):
        pairs = genotype_alleles(alleles[row])
        copies = np.bincount(pairs[codes[row]].ravel() + 1, minlength=alleles[row] + 1)[1:]
        copies[[name == POOLED for name in names[locus]]] = -1
        common, renumbered = keep_commonest(copies, most)
        codes[row] = renumber_alleles(codes[row], renumbered, most)
        packed[locus] = pack(two_bit_calls(codes[row], most)[None])[0]
        names[locus] = (*(names[locus][allele] for allele in common), POOLED)
    note = Housekeeping(
        f"To fit in memory, all but the {most - 1} commonest alleles count as one, named {POOLED}, at "
        f"{counted(len(rows), 'locus', 'loci')}."
    )
    pooled = ManyAlleles(many.loci, codes)
    return replace(genotypes, packed=packed, alleles=tuple(names), many=pooled, notes=(*genotypes.notes, note))
