"""The header of a genotype table, its column of IDs, and the columns that describe the samples."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ckmrfast.errors import InputError
from ckmrfast.genotypes.formats.assemble import numbered_names
from ckmrfast.genotypes.formats.lines import FEWEST_PROBED_ROWS, HEAD_LINES, Lines, cells, is_remark
from ckmrfast.genotypes.formats.table_cells import NUMBER, USUAL_SHARE, form_of, is_count, share_of_calls, usual_form
from ckmrfast.tables.cells import is_missing
from ckmrfast.tables.layout import header_key
from ckmrfast.wording import Housekeeping, counted, some

_PROBE_BYTES = 1 << 21  # of the rows that are split cell by cell to find the layout
_PROBE_CELLS = 1000  # of the first row, to tell whether it is a header
_MOST_WORDS = 4  # columns that describe the samples of a table without a header
_MOST_DESCRIPTIONS = 100  # columns on either side of the calls
_ID_KEYS = (
    *("id", "iid", "sampleid", "oursample", "sample", "samplename", "individualid", "individual", "indiv"),
    *("ind", "indid", "animalid", "animal", "name", "samples", "ids"),
)
_DESCRIPTIONS = {
    *("fid", "pat", "mat", "sex", "phenotype", "pop", "population", "family", "age", "year", "birthyear"),
    *("sampleyear", "cohort", "length", "haplotype", "alive", "site", "location", "region", "group", "plate"),
    *("ourplate", "batch", "species", "notes", "note", "comment", "comments", "lat", "lon", "date", "index"),
    *("season", "stage", "weight", "tag", "parent", "latitude", "longitude"),
}
_LOCUS_KEYS = {
    *("locus", "loci", "locusid", "marker", "markerid", "markername", "snp", "snpid", "rs#", "chrom", "chr"),
}
FORMATS = "DArT, VCF, PLINK bed, Genepop, GenAlEx, .npy, or a table with a row for each sample"


@dataclass(frozen=True)
class Head:
    """A table's header, which is made up unless `named`, and its first rows. GenAlEx states how many `samples` come."""

    header: list[str]
    body: list[list[str]]
    named: bool = True
    samples: int | None = None

    def column(self, index: int) -> list[str]:
        """The first cells of a column."""
        return [row[index] for row in self.body if len(row) > index]


def read_head(lines: Lines, delimiter: str) -> Head:
    """Use up the lines as far as the header."""
    rows: dict[int, list[str]] = {}
    size = 0
    for index, (_, line) in enumerate(lines.peek(HEAD_LINES)):
        if (
            (size < _PROBE_BYTES or len(rows) < FEWEST_PROBED_ROWS)
            and not is_remark(line)
            and any(row := cells(line, delimiter))
        ):
            rows[index] = row
            size += len(line)
    filled = {index: sum(map(bool, row)) for index, row in rows.items()}
    if max(filled.values(), default=0) < 2:
        raise InputError(f"{lines.name} is not in a genotype format that ckmrfast reads. Give {FORMATS}.")
    if (first := _genalex_header(rows)) is not None:
        lines.skip(first + 1)
        return _genalex(lines.name, rows, first)
    width = Counter(len(rows[index]) for index in reversed(rows) if filled[index] > 1).most_common(1)[0][0]
    wide = [index for index in rows if filled[index] > max(filled.values()) / 2]
    named = [index for index in rows if filled[index] > 1 and index <= wide[0] + 2 and _is_id_header(rows[index][0])]
    fitting = [index for index in wide[:3] if len(rows[index]) >= width - 1]
    first = (named or fitting or wide)[0]
    header, body = rows[first], [row for index, row in rows.items() if index > first]
    if _is_data(header, body):
        lines.skip(first)
        body = [header, *body]
        columns = [row[0] for row in body], [cell for row in body for cell in row[1:2]]
        ids = ["id"] if _are_names(columns[0]) and not are_alleles(*columns) else []
        return Head([*ids, *numbered_names("locus", len(header) - len(ids))], body, named=False)
    lines.skip(first + 1)
    if width == 2 * len(header) - 1 > 3 and _is_id_header(header[0]):  # one name over two columns, and no blank cells
        return Head([header[0], *(name for name in header[1:] for _ in range(2))], body)
    if width == len(header) + 1 > 4 and header[-1] and header[-3] and not header[-2]:  # the last blank was trimmed
        return Head([*header, ""], body)
    return Head(["", *header] if _has_row_names(header, body) else header, body)


def _genalex_header(rows: dict[int, list[str]]) -> int | None:
    """GenAlEx has the numbers of loci, samples and populations, then a title, and then the header."""
    (_, counts), *others = list(rows.items())[:3]
    if len(counts) < 3 or not all(cell.isascii() and cell.isdigit() and len(cell) < 10 for cell in counts[:3]):
        return None
    for index, row in others:
        if len(row) > 2 and not is_missing(row[2]):
            worded = all(form_of(cell) != "number" for cell in row[:2]) and not is_count(row[2])
            return index if worded else None
    return None


def _genalex(name: str, rows: dict[int, list[str]], first: int) -> Head:
    loci, samples = map(int, next(iter(rows.values()))[:2])
    body = [row for index, row in rows.items() if index > first]
    header = ["id", "pop", *rows[first][2:]]
    header += [""] * (max(map(len, body), default=0) - len(header))
    if any(header[3:4]):
        if len(header) < 2 + 2 * loci or not all(header[2 : 2 + 2 * loci]):
            raise InputError(
                f"{name} is a GenAlEx file without two columns for each of its {counted(loci, 'locus', 'loci')}. "
                "Kinship needs codominant diploid genotypes."
            )
        header[3 : 2 + 2 * loci : 2] = [""] * loci
    return Head(header, body, samples=samples)


def _has_row_names(header: list[str], body: list[list[str]]) -> bool:
    """R's write.table gives the column of row names no header."""
    if not body or any(len(row) != len(header) + 1 for row in body[:-1] or body):
        return False
    numbered = body[0][0] == "1"
    named = not _is_id_header(header[0]) and _are_names([row[0] for row in body])
    return any(row[-1] for row in body) and (numbered or named)


def _is_data(row: list[str], body: list[list[str]]) -> bool:
    """Whether nearly all of a first row's cells are calls, or are like the cells below."""
    if not row[0] or _is_id_header(row[0]):
        return False
    if row == [str(number) for number in range(len(row))] and len(row) > 3:  # as pandas writes
        return False
    start = 1  # past the ID, and past words above words, such as a population's name
    for pair in list(zip(row[:-2], body[0] if body else (), strict=False))[1:_MOST_WORDS]:
        if any(form_of(cell) != "word" or is_count(cell) for cell in pair):
            break
        start += 1
    below = [cell for other in body if other != row for cell in other[start:_PROBE_CELLS]]
    seen, form = set(below), "word" if share_of_calls(below) > USUAL_SHARE else usual_form(below)
    fitting = [
        is_count(cell) or cell in seen or form_of(cell) == form != "word" for cell in row[start:_PROBE_CELLS] if cell
    ]
    return sum(fitting) > USUAL_SHARE * len(fitting)


def are_alleles(first: Sequence[str], second: Sequence[str]) -> bool:
    """Whether the first column has repeats, and mostly the cells of the second, or like them two alleles a cell."""
    known, paired = set(second), usual_form(second) == "pair"
    alike = sum(cell in known or (paired and form_of(cell) == "pair") for cell in first)
    return alike > len(first) / 2 and len(set(first)) < len(first)


def _are_names(column: Sequence[str]) -> bool:
    return sum(is_count(cell) for cell in column) <= len(column) / 2 or (
        len(column) > 1 and list(column) == [str(number + 1) for number in range(len(column))]
    )


def _key(header: str) -> str:
    return header_key(header.removeprefix("#"))


def _is_id_header(header: str) -> bool:
    """Whether this header is a usual name for the column of sample IDs."""
    return _key(header) in _ID_KEYS


def describes_samples(header: str) -> bool:
    """Whether this header is a usual name for a column that is no locus."""
    return _key(header) in _DESCRIPTIONS or _is_id_header(header)


def call_columns(
    header: Sequence[str],
    column: Callable[[int], Sequence[str]],
    ids: int | None,
    is_call: Callable[[str], object] = is_count,
) -> tuple[int, int]:
    """Return where the loci start and stop, between the columns that describe the samples."""
    start, stop = 0, len(header)
    while start < stop and (start == ids or is_description(header[start], column(start), is_call)):
        start += 1
    while stop > start and (stop - 1 == ids or is_description(header[stop - 1], column(stop - 1), is_call)):
        stop -= 1
    if ids is not None and start <= ids < stop:  # the loci are on its wider side
        return (ids + 1, stop) if stop - ids > ids - start else (start, ids)
    return start, stop


def unused_note(names: Sequence[str]) -> list[str]:
    """Name the columns that are neither loci nor IDs."""
    return [Housekeeping(f"{counted(len(names), 'column')} did not count as loci: {some(names)}.")] if names else []


def is_description(header: str, column: Sequence[str], is_call: Callable[[str], object] = is_count) -> bool:
    """Whether a column describes the samples, by its name or because it has cells and none is a call."""
    if describes_samples(header) or not header:
        return True
    present = [cell for cell in column if not is_missing(cell)]
    if any(map(str.isdigit, header)) and all(map(NUMBER.fullmatch, present)):
        return False  # a locus with wrong calls, which must not pass as a description
    return bool(present) and not any(map(is_call, present))


def find_id_column(name: str, header: Sequence[str], columns: Sequence[Sequence[str]]) -> int | None:
    """Choose the column of sample IDs, from the header and the first cells of the first two columns."""
    keys = [header_key(each) for each in header[:2]]
    if keys[0] in _LOCUS_KEYS:
        raise InputError(
            f"{name} starts with the column {header[0]!r}, so its rows look like loci. Transpose it to "
            "one row for each sample, with the IDs in a first column named id."
        )
    every = range(len(header))
    edges = [*every[:_MOST_DESCRIPTIONS], *every[-_MOST_DESCRIPTIONS:]]
    named: dict[str, int] = {_key(header[index]): index for index in reversed(edges)}
    for key in _ID_KEYS:
        if key in named:
            return named[key]
    first = list(columns[0])
    if not header[0] and len(keys) > 1:
        row_numbers = any(first == [str(n + start) for n in range(len(first))] for start in (0, 1))
        distinct = len(set(columns[1])) == len(first) and keys[1] not in _DESCRIPTIONS
        return 1 if row_numbers and distinct and is_description(header[1], columns[1]) else 0
    if are_alleles(first, columns[1]):
        return None
    if strays := sum(not is_count(cell) for cell in first):
        return 0 if strays > len(first) / 2 or len(set(first)) == len(first) else None
    stems = {key.rstrip("0123456789") for key in keys}
    return 0 if len(set(first)) == len(first) and len(stems) == 2 else None
