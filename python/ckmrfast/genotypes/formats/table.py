"""A table with a row for each sample. `table_header` finds its header, and `table_layout` the columns of each locus."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ckmrfast.errors import InputError
from ckmrfast.genotypes.calls import NO_CALL, Genotypes, Layout
from ckmrfast.genotypes.formats.alleles import AlleleRows
from ckmrfast.genotypes.formats.assemble import PackedRows, assemble, numbered_names
from ckmrfast.genotypes.formats.lines import Lines, RowReader
from ckmrfast.genotypes.formats.table_cells import DART_SCORES, interpret, parse_call
from ckmrfast.genotypes.formats.table_header import Head, find_id_column, read_head, unused_note
from ckmrfast.genotypes.formats.table_layout import Columns, find_columns
from ckmrfast.genotypes.formats.vocabulary import Vocabulary
from ckmrfast.tables.csv_out import unescape_cell
from ckmrfast.wording import Housekeeping, counted, shorten

_SUMMARIES = "total", "totals", "sum", "mean", "average"


def read_genotype_table(lines: Lines, delimiter: str, layout: Layout | None, *, multiallelic: bool) -> Genotypes:
    """Read a table. Columns that describe the samples may come before or after the loci."""
    head = read_head(lines, delimiter)
    ids = 0 if head.header[0] == "id" else None
    if head.named:
        ids = find_id_column(lines.name, head.header, [head.column(0), head.column(1)])
    columns = find_columns(lines.name, head, ids, layout)
    return Table(lines, delimiter, head, ids, columns).read(multiallelic=multiallelic)


@dataclass(frozen=True)
class Table:
    """The rows that follow a header, and how to read them."""

    lines: Lines
    delimiter: str
    head: Head
    ids: int | None
    columns: Columns
    samples: list[str] = field(default_factory=list)

    def read(self, *, multiallelic: bool) -> Genotypes:
        """Read the rows, once."""
        name, header, columns = self.lines.name, self.head.header, self.columns
        loci = [unescape_cell(locus) for locus in columns.loci]
        notes: list[str] = []
        if not self.head.named:
            notes.append(Housekeeping("there is no header, so the loci are named locus_1, locus_2 and so on."))
        unused = np.setdiff1d(np.arange(len(header)), columns.used, assume_unique=True).tolist()
        notes += unused_note([header[index] for index in unused if header[index] and index != self.ids])
        if self.ids is None:
            notes.append(Housekeeping("no column holds IDs, so the samples are named sample_1, sample_2 and so on."))
        notes += [*columns.notes, *columns.coding.notes]
        if columns.layout in ("counts", "dart"):
            calls, rows = Vocabulary(parse_call, self.delimiter), PackedRows(name, len(loci), by_sample=True)
            for _, codes in self._batches(calls):
                rows.add(DART_SCORES[codes] if columns.layout == "dart" else codes)
            no_calls, doubts = interpret(name, calls.seen, columns.layout)
            return assemble(name, self.samples, loci, rows.by_locus(), no_calls=no_calls, notes=notes + doubts)
        alleles, numbers = AlleleRows(name, len(loci), multiallelic=multiallelic), {"": 0}
        for pairs in self._pairs(numbers):
            alleles.add(np.ascontiguousarray(pairs, np.min_scalar_type(len(numbers))))
        if self.samples and self.samples[-1].lower() in _SUMMARIES:  # any number passes for an allele
            raise InputError(f"{name}: the last row, {self.samples[-1]}, is not a sample. Delete it.")
        return alleles.finish(self.samples, loci, list(numbers), notes)

    def _pairs(self, numbers: dict[str, int]) -> Iterator[NDArray[Any]]:
        """Yield 2 x samples x loci of alleles, numbering each name in `numbers` when it is first met."""
        columns, coding = self.columns, self.columns.coding

        def number(allele: str) -> int:
            return numbers.setdefault(allele, len(numbers))

        def genotype(cell: str) -> int:
            first, second = coding.genotype(cell)
            return number(first) | number(second) << 32

        if columns.layout == "one-column":
            for _, codes in self._batches(Vocabulary(genotype, self.delimiter, np.uint64)):
                yield np.stack([codes.astype(np.uint32), codes >> 32])
        elif columns.layout == "two-columns":
            for _, codes in self._batches(
                Vocabulary(lambda cell: number(coding.allele(cell)), self.delimiter, np.uint32)
            ):
                yield np.stack([codes[:, ::2], codes[:, 1::2]])
        else:
            alleles = np.array(list(map(number, columns.alleles)), np.uint32)
            starts = np.cumsum([0, *columns.sizes[:-1]])
            for lines, codes in self._batches(Vocabulary(parse_call, self.delimiter)):
                copies = codes % NO_CALL
                totals = np.add.reduceat(copies, starts, axis=1, dtype=np.uint32)
                for row, locus in np.argwhere(totals > 2)[:1]:
                    raise InputError(
                        f"{self.lines.where(lines[row])}: locus {shorten(columns.loci[locus])} has "
                        f"{totals[row, locus]} alleles. Kinship needs diploid genotypes."
                    )
                high = np.maximum.reduceat(alleles * (copies > 0), starts, axis=1)
                yield np.stack([high, np.add.reduceat(alleles * copies, starts, axis=1, dtype=np.uint32) - high])

    def _batches(self, calls: Vocabulary) -> Iterator[tuple[list[int], NDArray[Any]]]:
        """Yield line numbers and the values of the used columns, and collect the `samples`."""
        lines, used, ids = self.lines, np.asarray(self.columns.used), self.ids
        start, stop = int(used[0]), int(used[-1]) + 1
        label = ids if ids is None or ids < start else ids - (stop - start)
        chosen = None if len(used) == stop - start else (used - start).tolist()
        for batch in RowReader(lines, self.delimiter, self.head.header, start, stop, calls, chosen).batches():
            yield batch.numbers, batch.codes
            for number, labels in zip(batch.numbers, batch.labels, strict=True):
                if label is not None and not labels[label]:
                    raise InputError(f"{lines.where(number)}: the sample has no ID. Fill it in, or delete the row.")
                self.samples.append("" if label is None else unescape_cell(labels[label]))
        if ids is None:
            self.samples[:] = numbered_names("sample", len(self.samples))
        if len(self.samples) < (stated := self.head.samples or 0):
            raise InputError(
                f"{lines.name} has {counted(len(self.samples), 'sample')}, but its first row says {stated:,}. Copy the "
                "file again if it is truncated, or correct that number."
            )
