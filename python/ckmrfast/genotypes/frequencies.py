"""Allele frequencies: estimated from genotypes, or read from the table that ``--freqs`` names."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ckmrfast import _core
from ckmrfast.arrays import Floats
from ckmrfast.errors import InputError
from ckmrfast.genotypes.calls import NoCalls
from ckmrfast.genotypes.observations import Block, Observations
from ckmrfast.genotypes.pooling import most_alleles
from ckmrfast.genotypes.read import read_genotypes
from ckmrfast.report.notebook import Tabular
from ckmrfast.tables.text import FilePath
from ckmrfast.wording import counted, some

if TYPE_CHECKING:
    import pandas as pd

    from ckmrfast.genotypes.read import GenotypeSource

MODELS: dict[NoCalls, _core.NoCallModel] = {
    "null": _core.NoCallModel.NULL,
    "missing": _core.NoCallModel.MISSING,
}


@dataclass(frozen=True, eq=False, repr=False)
class Frequencies(Tabular):
    """Allele frequencies for a set of loci.

    Attributes
    ----------
    loci
        Their names.
    freq_a
        Allele A's share of the alleles that are not null.
    freq_null
        The null allele's share of all alleles.
    alleles
        Where some locus has more than two alleles: for each locus, each allele's name and its share. Allele A is first.
    """

    loci: tuple[str, ...]
    freq_a: Floats
    freq_null: Floats
    alleles: tuple[Mapping[str, float], ...] | None = None

    def __repr__(self) -> str:
        return f"<Frequencies: {len(self.loci):,} loci, {np.count_nonzero(self.freq_null):,} with a null allele>"

    def to_frame(self) -> pd.DataFrame:
        """Return the table that ``--freqs`` reads.

        It is ``locus, freq_a, freq_null``, or with many alleles a row of ``locus, allele, freq, freq_null`` for each.
        """
        import pandas as pd

        if self.alleles is None:
            return pd.DataFrame({"locus": self.loci, "freq_a": self.freq_a, "freq_null": self.freq_null})
        rows = zip(self.loci, self.alleles, self.freq_null, strict=True)
        return pd.DataFrame(
            [(locus, allele, share, null) for locus, shares, null in rows for allele, share in shares.items()],
            columns=["locus", "allele", "freq", "freq_null"],
        )


def name_frequencies(
    loci: Sequence[str], names: Sequence[Sequence[str]] | None, blocks: Sequence[Block], arrays: Sequence[Floats]
) -> Frequencies:
    """Gather each block's frequencies under the names of the loci and their alleles."""
    freq_a, freq_null = np.zeros((2, len(loci)))
    shares = {}
    named = names is not None and any(block.alleles > 2 for block in blocks)
    for block, array in zip(blocks, arrays, strict=True):
        freq_a[block.loci], freq_null[block.loci] = array[:, 0], array[:, -1]
        if names and named:
            for locus, row in zip(block.loci, array[:, :-1].tolist(), strict=True):
                shares[locus] = {allele: share for allele, share in zip(names[locus], row, strict=True) if allele}
    return Frequencies(
        tuple(loci), freq_a, freq_null, tuple(map(shares.__getitem__, range(len(loci)))) if named else None
    )


def block_frequencies(
    frequencies: Frequencies, names: Sequence[Sequence[str]] | None, blocks: Sequence[Block]
) -> list[Floats]:
    """Undo `name_frequencies`, for genotypes with the same loci and with alleles of these `names`.

    An allele that the genotypes lack keeps its share, so the others' may add up to less than 1.
    """
    given = frequency_array(frequencies.freq_a, frequencies.freq_null)
    if given.shape != (len(frequencies.loci), 2):
        raise InputError(f"freqs must hold one freq_a for each of its {len(frequencies.loci):,} loci.")
    if frequencies.alleles is None and all(block.alleles == 2 for block in blocks):
        return [np.column_stack([given[:, 0], 1 - given[:, 0], given[:, 1]])[block.loci] for block in blocks]
    if frequencies.alleles is None:
        raise InputError(
            "some loci have more than two alleles, so --freqs needs a row of locus, allele, freq for each."
        )
    if names is None:
        raise InputError(
            "these genotypes do not name their alleles, so --freqs needs a row of locus, freq_a for each locus."
        )
    arrays = []
    for block in blocks:
        array = np.zeros((len(block.loci), block.alleles + 1))
        for row, locus in zip(array, block.loci, strict=True):
            shares = frequencies.alleles[locus]
            row[:] = *(shares.get(allele, 0.0) for allele in names[locus]), given[locus, 1]
            if not row[:-1].any():
                raise InputError(
                    f"at locus {frequencies.loci[locus]} the genotypes have the alleles {some(names[locus], 4)}, and "
                    f"--freqs has {some(list(shares), 4)}. Spell them alike."
                )
        arrays.append(array)
    return arrays


def panel_frequencies(frequencies: Frequencies) -> tuple[list[Block], list[Floats]]:
    """Return the blocks that these frequencies describe, and each one's frequencies. Alleles lose their order."""
    loci = np.arange(len(frequencies.loci))
    if frequencies.alleles is None:
        return [Block(loci)], block_frequencies(frequencies, None, [Block(loci)])
    most = most_alleles(np.array([len(shares) for shares in frequencies.alleles]))
    rows = []
    for shares, null in zip(frequencies.alleles, frequencies.freq_null, strict=True):
        ranked = sorted(shares.values(), reverse=True)
        common = max(min(len(ranked), most) - 1, 1)
        rows.append([*ranked[:common], min(sum(ranked[common:]), 1), null])
    alleles = np.array([len(row) - 1 for row in rows])
    blocks = [Block(loci[alleles == count], int(count)) for count in np.unique(alleles)]
    return blocks, [np.array([rows[locus] for locus in block.loci]) for block in blocks]


def allele_frequencies(genotypes: GenotypeSource, *, no_calls: NoCalls | None = None) -> Frequencies:
    """Estimate allele frequencies by maximum likelihood (Hillary et al. 2018, S2.1).

    Parameters
    ----------
    genotypes
        Anything that `read_genotypes` takes.
    no_calls
        "null" estimates a null allele at each locus, and "missing" counts the called alleles.

    Raises
    ------
    InputError
        If the genotypes cannot be read.
    """
    read = read_genotypes(genotypes, no_calls=no_calls)
    observations = Observations.of(read)
    return name_frequencies(read.loci, read.alleles, observations.blocks, observations.estimate(MODELS[read.no_calls]))


def read_frequencies(source: FilePath | pd.DataFrame, loci: Sequence[str] | None = None) -> Frequencies:
    """Read ``locus, freq_a``, or ``locus, allele, freq``, and optionally ``freq_null``, for `loci` in their order.

    Without `loci`, it is for every row, or those that a ``kept`` column marks. With a ``freq_b`` column,
    ``freq_a`` is taken as a share of the two, and ``freq`` always as a share of its locus's.
    """
    from ckmrfast.tables.table import read_table  # here, so that plod starts without it

    optional = ("freq_a", "freq_null", "freq_b", "kept", "allele", "freq", "alleles")
    table = read_table(source, required=("locus",), optional=optional)
    by_allele = "allele" in table and "freq" in table and "freq_a" not in table
    if not by_allele and "freq_a" not in table:
        raise InputError(f"{table.name} has no column freq_a. Give locus and freq_a, or locus, allele and freq.")
    names = table.text("allele", allow_missing=False) if by_allele else [""] * len(table)
    rows: dict[str, dict[str, int]] = {}
    for row, (locus, allele) in enumerate(zip(table.text("locus", allow_missing=False), names, strict=True)):
        if rows.setdefault(locus, {}).setdefault(allele, row) != row:
            what = f"allele {allele} of locus {locus}" if by_allele else f"locus {locus}"
            raise InputError(f"{table.where(row)}: {what} is listed twice. Keep one of its rows.")
    first = {locus: min(own.values()) for locus, own in rows.items()}
    if loci is None:
        kept = table.booleans("kept") if "kept" in table else np.ones(len(table), bool)
        loci = [locus for locus, row in first.items() if kept[row]]
    if absent := [locus for locus in loci if locus not in rows]:
        raise InputError(
            f"{table.name} has no frequencies for {counted(len(absent), 'locus', 'loci')} of the genotypes: "
            f"{some(absent, 4)}. Add their rows, or leave out --freqs to estimate them all."
        )
    columns = {
        name: table.numbers(name)
        for name in ("freq" if by_allele else "freq_a", "freq_null", "freq_b")
        if name in table
    }
    for name, values in columns.items():
        for row in np.flatnonzero((values < 0) | (values > 1))[:1]:
            raise InputError(f"{table.where(row)}: {name} is {values[row]:g}. Give a share between 0 and 1.")
    order = np.array([first[locus] for locus in loci], np.intp)
    null = columns.get("freq_null", np.zeros(len(table)))[order]
    if by_allele:
        shares = []
        for locus in loci:
            if not (own := columns["freq"][list(rows[locus].values())]).any():
                raise InputError(
                    f"{table.where(first[locus])}: every allele of {locus} has a freq of 0. Give one more."
                )
            shares.append(dict(zip(rows[locus], (own / own.sum()).tolist(), strict=True)))
        return Frequencies(tuple(loci), np.array([next(iter(own.values())) for own in shares]), null, tuple(shares))
    if "alleles" in table and (many := np.flatnonzero(table.numbers("alleles", allow_missing=True)[order] > 2)).size:
        raise InputError(
            f"{table.where(order[many[0]])}: locus {loci[many[0]]} has more than two alleles, so freq_a does not "
            "describe it. Give the alleles.csv that `kin` wrote beside this table."
        )
    freq_a = columns["freq_a"]
    if "freq_b" in columns:
        both = freq_a + columns["freq_b"]
        freq_a = np.divide(freq_a, both, out=np.ones_like(both), where=both > 0)
    return Frequencies(tuple(loci), freq_a[order], null)


def frequency_array(freq_a: object, freq_null: object) -> Floats:
    """Check frequencies, and return them as the core takes them: one row of A and null for each locus."""
    try:
        columns = np.broadcast_arrays(np.asarray(freq_a, float), np.asarray(freq_null, float))
    except (TypeError, ValueError) as error:
        raise InputError(f"freq_a and freq_null must be numbers, one of each a locus: {error}.") from None
    array = np.stack(columns, axis=-1)
    if not np.all((array >= 0) & (array <= 1)):
        raise InputError("freq_a and freq_null must lie between 0 and 1.")
    return array
