"""Genepop files. Allele B is the higher-numbered of a locus's two alleles."""

import re
from collections.abc import Iterator
from itertools import islice, pairwise

import numpy as np

from ckmrfast.errors import InputError
from ckmrfast.genotypes.calls import Genotypes
from ckmrfast.genotypes.formats.alleles import AlleleRows
from ckmrfast.genotypes.formats.lines import Line, Lines
from ckmrfast.genotypes.formats.vocabulary import Vocabulary
from ckmrfast.tables.cells import CellError
from ckmrfast.tables.text import truncated

_POP = re.compile(rb"\s*pop(\s[^,]*|,*)", re.IGNORECASE)
_SAMPLE = re.compile(rb"[^,]*,\s*(\d{2,6}(\s|$)|$)")  # the genotypes may start on the next line
# Loci may be named one to a line before the first Pop. The lines searched stay in memory, so the search ends
# after _MOST_NAMES of them, or after _MOST_LONG_LINES that are too long to be one name.
_MOST_NAMES = 2_000_000
_NAME_BYTES = 200
_MOST_LONG_LINES = 50
_HAPLOID = 1000  # as the second allele; real ones have at most three digits


def is_genepop(lines: Lines) -> bool:
    """Whether a ``Pop`` and a sample come, looking ahead for as long as the lines could be names of loci."""
    long_lines = 0
    for line, following in pairwise(islice(lines.scan(), 1, _MOST_NAMES)):
        if _opens_samples(line, following):
            return True
        long_lines += len(line[1]) > _NAME_BYTES
        if long_lines > _MOST_LONG_LINES:
            break
    return False


def _opens_samples(line: Line, following: Line) -> bool:
    return bool(_POP.fullmatch(line[1]) and _SAMPLE.match(following[1]))


def read_genepop(lines: Lines, *, multiallelic: bool) -> Genotypes:
    """Read the diploid loci. The division into populations is not kept."""
    loci = _loci(lines)
    rows = AlleleRows(lines.name, len(loci), multiallelic=multiallelic)
    vocabulary = Vocabulary(_genotype, " ", np.uint32)
    haploid, diploid = np.zeros((2, len(loci)), bool)
    samples = []
    for numbers, names, texts in _samples(lines, len(loci)):
        both = lines.decode(vocabulary, numbers, texts, "locus", loci)
        pairs = np.empty((2, *both.shape), np.uint16)
        pairs[0], pairs[1] = both, both >> 16
        single = pairs[1] == _HAPLOID
        haploid |= single.any(axis=0)
        diploid |= ((pairs[1] != 0) & ~single).any(axis=0)
        if (mixed := haploid & diploid).any():
            raise InputError(
                f"{lines.name}, by line {numbers[-1]}: locus {loci[mixed.argmax()]} has both one-allele and "
                "two-allele genotypes. Restore any leading zeros, or copy the file again if it is truncated."
            )
        rows.add(pairs)
        samples += names
    samples = [name or f"sample_{number}" for number, name in enumerate(samples, 1)]
    return rows.finish(samples, loci, list(map(str, range(_HAPLOID + 1))), haploid=haploid)


def _loci(lines: Lines) -> list[str]:
    lines.skip(lines.peek(1)[0][0] == 1)  # the title, unless it is blank
    names: list[str] = []
    while not _opens_samples(*(head := lines.peek(2))):
        names += re.split("[,\t]", head[0][1].decode())
        lines.skip(1)
    lines.skip(1)
    names = [name.strip() for name in names if name.strip()]
    if not names:
        raise InputError(f"{lines.name} names no loci. A Genepop file lists them between its title and the first Pop.")
    # Some programs put only spaces between names. The first sample tells this from one name with spaces.
    first, *rest = (line for _, line in lines.peek(2))
    genotypes = len((first.partition(b",")[2].strip() or b"".join(rest)).split())
    return names[0].split() if len(names) == 1 and genotypes > 1 else names


def _samples(lines: Lines, count: int) -> Iterator[tuple[list[int], list[str], list[bytes]]]:
    """Yield line numbers, names and genotypes with one space between them. A sample may span lines."""
    name, start, number, found = "", 0, 0, 0
    parts: list[bytes] = []
    above = b""
    for batch in lines.batches():
        numbers, names, texts = [], [], []
        for number, line in batch:
            label, comma, text = line.partition(b",")
            if parts and (comma or _POP.fullmatch(line)):
                raise lines.misfit(start, found, count, "genotype")
            if comma:
                name, start, found = label.decode().strip(), number, 0
            elif parts:
                text = line
            elif _POP.fullmatch(line):
                found = 0
                continue
            else:
                raise InputError(f"{lines.where(number)}: a sample needs a comma after its name. Add one.")
            text = text.replace(b"\t", b" ").strip()
            spaces = np.frombuffer(text, np.uint8) == ord(" ")
            if (spaces[1:] & spaces[:-1]).any():
                text = b" ".join(text.split())
                found += text.count(b" ") + 1
            else:
                found += int(np.count_nonzero(spaces)) + bool(text)
            parts.append(text)
            if found > count:
                raise lines.misfit(start, found, count, "genotype")
            if found == count:
                numbers.append(start)
                names.append(name)
                texts.append(b" ".join(filter(None, parts)))
                parts = []
                # Loci may differ in width, so the last genotype is measured against another of its locus, if any.
                *before, last = texts[-1].rsplit(b" ", 2)
                if number == lines.unended and len(last) < len(above or b"".join(before[-1:])):
                    raise truncated(lines.where(number), "the last genotype is short and the line has no end")
                above = last
        if texts:
            yield numbers, names, texts
    if parts or not found:
        raise truncated(lines.where(number), f"the last sample has {found:,} of {count:,} genotypes")


def _genotype(cell: str) -> int:
    """Return the two alleles as the halves of one number."""
    if not (cell.isascii() and cell.isdigit() and (len(cell) in (2, 3, 4, 6) or not int(cell))):
        raise CellError("is not a genotype of two 2-digit or 3-digit alleles, such as 0102. Correct it")
    if len(cell) < 4 or not int(cell):
        return int(cell) and int(cell) | _HAPLOID << 16
    half = len(cell) // 2
    return int(cell[:half]) | int(cell[half:]) << 16
