"""PLINK 1 binary files: bed, bim and fam. Allele B is A1."""

import os
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ckmrfast import _core
from ckmrfast.errors import InputError
from ckmrfast.genotypes.calls import Genotypes
from ckmrfast.genotypes.formats.assemble import assemble
from ckmrfast.tables.limits import check_genotype_size
from ckmrfast.tables.text import read_failure, read_text
from ckmrfast.wording import Housekeeping, counted

_SUFFIXES = (".bed", ".bim", ".fam")
_BY_LOCUS, _BY_SAMPLE = b"\x6c\x1b\x01", b"\x6c\x1b\x00"
_COLUMNS = 6
_CHUNK_BYTES = 1 << 17  # recoded at once, to stay in cache


def plink_files(path: Path) -> list[Path] | None:
    """The bed, bim and fam that `path` stands for: any of them, or their prefix as in ``--bfile``."""
    if path.suffix.lower() in _SUFFIXES:
        return [path.with_suffix(each.upper() if path.suffix.isupper() else each) for each in _SUFFIXES]
    files = [Path(f"{path}{suffix}") for suffix in _SUFFIXES]
    # Unlike their Path counterparts, these never raise.
    return files if not os.path.exists(path) and os.path.isfile(files[0]) else None  # noqa: PTH110, PTH113


def read_plink(bed: Path, bim: Path, fam: Path) -> Genotypes:
    """Read a file set. Chromosomes and positions only tell loci of one name apart, so any names will do."""
    try:
        with bed.open("rb") as stream:
            magic = stream.read(3)
            if magic not in (_BY_LOCUS, _BY_SAMPLE):
                raise InputError(
                    f"{bed} does not start as a PLINK bed file does. Copy it again, or make it with "
                    "`plink2 --make-bed`."
                )
            families, individuals = _columns(fam, bed)[:2]
            chromosomes, ids, _, positions, first, second = _columns(bim, bed)
            check_genotype_size(str(bed), len(individuals), len(ids))
            by_locus = magic == _BY_LOCUS
            rows, columns = (len(ids), len(individuals)) if by_locus else (len(individuals), len(ids))
            width, size = -(-columns // 4), os.fstat(stream.fileno()).st_size
            if size != 3 + rows * width:
                raise InputError(
                    f"{bed} has {counted(size, 'byte')}, but the {counted(len(individuals), 'sample')} of "
                    f"{fam.name} and the {counted(len(ids), 'locus', 'loci')} of {bim.name} need "
                    f"{3 + rows * width:,}. One of the three is truncated or from another set. "
                    "Copy them again."
                )
            packed = np.fromfile(stream, np.uint8, rows * width).reshape(rows, width)
    except OSError as error:
        raise read_failure(bed, error) from error
    # Up to three lost lines leave the size right, but then calls show where padding should be.
    if columns % 4 and rows and np.ptp(packed[:, -1] >> 2 * (columns % 4)):
        raise InputError(
            f"{bed} holds more calls than {(fam if by_locus else bim).name} has lines for, so that file is "
            "truncated or from another set. Copy the three files again."
        )
    _recode(packed.reshape(-1))
    if not by_locus:
        packed = _core.GenotypeMatrix(packed, columns).transposed().packed()
    loci = [f"{c}:{p}" if name == "." else name for name, c, p in zip(ids, chromosomes, positions, strict=True)]
    samples, notes = _sample_names(families, individuals)
    alleles = list(zip(second, first, strict=True))
    return assemble(str(bed), samples, loci, packed, notes=notes, alleles=alleles, places=(chromosomes, positions))


def _recode(calls: NDArray[np.uint8]) -> None:
    """PLINK's 00 (A1 A1), 01 (missing), 10 and 11 become our 10, 11, 01 and 00."""
    whole = len(calls) // 8 * 8
    parts: list[NDArray[Any]] = [calls[:whole].view(np.uint64), calls[whole:]]
    for part in parts:
        low = part.dtype.type(np.iinfo(part.dtype).max // 3)
        step = _CHUNK_BYTES // part.itemsize
        for start in range(0, len(part), step):
            chunk = part[start : start + step]
            chunk ^= (chunk >> 1 & low) | ~low


def _columns(path: Path, bed: Path) -> list[list[str]]:
    if not path.exists():
        raise InputError(f"{bed} needs {path.name} beside it. Copy the .bed, .bim and .fam together.")
    text = read_text(path).rstrip()
    cells = text.split()
    if len(cells) != _COLUMNS * (text.count("\n") + 1) or len(text.rpartition("\n")[2].split()) != _COLUMNS:
        cells = _cells_by_line(path, text)
    return [cells[column::_COLUMNS] for column in range(_COLUMNS)]


def _cells_by_line(path: Path, text: str) -> list[str]:
    cells: list[str] = []
    for number, line in enumerate(text.split("\n"), 1):
        row = line.split()
        if len(row) != _COLUMNS and row:
            row = [cell.strip() for cell in line.strip().split("\t")]  # names with spaces
            if len(row) != _COLUMNS:
                raise InputError(
                    f"{path}, line {number}: it has {counted(len(line.split()), 'column')} where PLINK "
                    f"writes {_COLUMNS}. Copy the file again if it is truncated, or take spaces out of names."
                )
        cells += row
    return cells


def _sample_names(families: list[str], individuals: list[str]) -> tuple[list[str], list[str]]:
    if len(set(individuals)) == len(individuals):
        return individuals, []
    pairs = list(zip(families, individuals, strict=True))
    homes = Counter(individual for _, individual in set(pairs))
    shared = [homes[individual] > 1 for individual in individuals]
    if not any(shared):
        return individuals, []
    if sum(shared) > len(shared) / 2:  # numbering within families is the file's custom
        shared = [True] * len(shared)
    names = ["_".join(pair) if joined else pair[1] for pair, joined in zip(pairs, shared, strict=True)]
    return names, [
        Housekeeping(
            f"some IDs are unique only within a family, so {counted(sum(shared), 'sample')} are named by family "
            f"and ID, such as {names[shared.index(True)]}."
        )
    ]
