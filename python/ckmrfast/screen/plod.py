"""PLODs for all pairs, or for new samples against an archive."""

from __future__ import annotations

import shutil
from collections.abc import Callable, Generator, Mapping
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ckmrfast import _core
from ckmrfast.arrays import Floats
from ckmrfast.errors import InputError
from ckmrfast.genotypes.calls import Genotypes
from ckmrfast.genotypes.frequencies import MODELS, Frequencies, block_frequencies, read_frequencies
from ckmrfast.genotypes.misreading import check_reading
from ckmrfast.genotypes.observations import Observations
from ckmrfast.genotypes.read import ReadSettings, input_files, load_genotypes
from ckmrfast.kinships import KINSHIPS
from ckmrfast.progress import Progress
from ckmrfast.report.atomic import atomic_file
from ckmrfast.report.notebook import Tabular
from ckmrfast.screen.archive import combine
from ckmrfast.screen.genopairs import MAX_ERROR, Kinship, block_lod_tables, coefficients
from ckmrfast.screen.job import ScreenJob
from ckmrfast.screen.pairs import Pairs, join_pairs
from ckmrfast.screen.resources import Resources, miss_rate_option
from ckmrfast.screen.tiles import Execution, screen_blocks
from ckmrfast.settings.options import Flag, option, options_of, takes
from ckmrfast.tables.csv_out import escape_cell, unescape_cell
from ckmrfast.tables.text import FilePath, files_among
from ckmrfast.wording import counted

if TYPE_CHECKING:
    import pandas as pd

    from ckmrfast.genotypes.read import GenotypeSource
    from ckmrfast.report.findings import Headline

MAX_PAIRS_IN_MEMORY = 100_000_000
_FEW_COMPARISONS = 3_000_000  # too few for the number kept to matter
_FEW_SAMPLES = 30  # to estimate allele frequencies from


@dataclass(frozen=True, kw_only=True)
class PlodSettings(ReadSettings):
    """What `plod` scores, and which pairs it keeps."""

    kinship: str | tuple[float, ...] = option(
        "HSP", f"One of {', '.join(KINSHIPS)}, or the three numbers k0,k1,k2.", flags=[Flag(metavar="KINSHIP")]
    )
    versus: str | tuple[float, ...] = option("UP", "The kinship to compare it with.", flags=[Flag(metavar="KINSHIP")])
    min: float = option(0.0, "The lowest PLOD to keep.")
    within: bool = option(False, "With an archive, also score the pairs of new samples.")
    error: float = option(0.0, "The chance that a call is wrong.", (0, MAX_ERROR))
    miss_rate: float = miss_rate_option(0.0)


@dataclass(frozen=True, eq=False)
class PairBlock(Tabular):
    """Pairs as arrays, with one element for each pair.

    Attributes
    ----------
    first, second
        The positions of the two in `samples`.
    plod, n_loci
        The score, and the number of loci behind it.
    samples
        The names of all samples. Those of an archive come last.
    """

    first: NDArray[np.uint32]
    second: NDArray[np.uint32]
    plod: Floats
    n_loci: NDArray[np.uint32]
    samples: tuple[str, ...] = field(repr=False)

    def __len__(self) -> int:
        return len(self.plod)

    def to_frame(self) -> pd.DataFrame:
        """Return ``id1, id2, plod, n_loci``."""
        import pandas as pd

        ids = np.array(self.samples, object)
        loci = self.n_loci.astype(np.int64)
        return pd.DataFrame({"id1": ids[self.first], "id2": ids[self.second], "plod": self.plod, "n_loci": loci})


@dataclass(frozen=True, eq=False, repr=False)
class PlodResult(Tabular):
    """A finished screen.

    Attributes
    ----------
    count, comparisons
        The number of pairs that were kept, and that were scored.
    pairs, path
        The pairs themselves or, with ``out=``, the file that holds them.
    """

    count: int
    comparisons: int
    warnings: tuple[str, ...]
    pairs: PairBlock | None = None
    path: Path | None = None

    def __len__(self) -> int:
        return self.count

    def _headlines(self) -> list[Headline]:
        from ckmrfast.report.findings import Headline

        note = f"of {self.comparisons:,}" + (f", written to {self.path}" if self.path else "")
        return [Headline("Pairs that reached the threshold", f"{self.count:,}", note)]

    def _table(self) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame() if self.path else self.to_frame()  # the file may be far larger than memory

    def __repr__(self) -> str:
        written = f" Written to {self.path}." if self.path else ""
        return f"{self.count:,} of {counted(self.comparisons, 'pair')} reached the threshold.{written}"

    def to_frame(self) -> pd.DataFrame:
        """Return ``id1, id2, plod, n_loci``."""
        import pandas as pd

        if self.pairs is not None:
            return self.pairs.to_frame()
        converters: dict[int | str, Callable[[str], object]] = {
            "id1": unescape_cell,
            "id2": unescape_cell,
            "plod": float,
        }
        return pd.read_csv(str(self.path), converters=converters, na_filter=False, compression=None)


@takes(PlodSettings, Resources)
def plod(
    genotypes: GenotypeSource,
    *,
    out: FilePath | None = None,
    against: GenotypeSource | None = None,
    freqs: Frequencies | FilePath | pd.DataFrame | None = None,
    seed: int = 1,
    progress: Progress | None = None,
    **options: Any,
) -> PlodResult:
    """Find every pair whose PLOD is at least `min`. No sample or locus is filtered out.

    The PLOD is the sum over loci of the log odds of `kinship` against `versus` (Hillary et al. 2018, S2.3.1).
    Scores are exact, and the pairs and their order do not depend on where or how the screen runs.

    Parameters
    ----------
    genotypes
        Anything that `read_genotypes` takes.
    out
        Write the pairs to this CSV file as they come, instead of holding them.
    against
        An archive. Only pairs of one sample from `genotypes` and one from the archive are scored.
    freqs
        Allele frequencies, or a table of them. By default they are estimated from all samples.
    seed
        For the draw of loci that `miss_rate` makes.
    progress
        Called with the step's name, the work done and the work in all.

    Raises
    ------
    InputError
        If an input is unreadable or inconsistent, or the pairs would not fit in memory or on the disk.
    """
    screen = _prepare(genotypes, against, freqs, seed, progress, options)
    comparisons = screen.job.comparisons()
    if out is not None:
        sources = genotypes, against, freqs
        inputs = [path for source in sources for path in input_files(source)]
        return PlodResult(_write(screen, Path(out), inputs), comparisons, screen.warnings, path=Path(out))
    if screen.share * comparisons > MAX_PAIRS_IN_MEMORY:
        raise InputError(
            f"about {screen.share * comparisons:.2g} pairs would reach the threshold, too many to hold. Raise "
            "min, write them to a file with out=, or take them a block at a time from plod_blocks."
        )
    block = screen.block(join_pairs(list(screen.run())))
    return PlodResult(len(block), comparisons, screen.warnings, pairs=block)


@takes(PlodSettings, Resources)
def plod_blocks(
    genotypes: GenotypeSource,
    *,
    against: GenotypeSource | None = None,
    freqs: Frequencies | FilePath | pd.DataFrame | None = None,
    seed: int = 1,
    progress: Progress | None = None,
    **options: Any,
) -> Generator[PairBlock, None, None]:
    """Yield the pairs of `plod` a block at a time, in order, while the next blocks are being screened.

    The options are those of `plod`. What `plod` would return as warnings is issued as `UserWarning`.
    """
    import warnings

    screen = _prepare(genotypes, against, freqs, seed, progress, options)
    for warning in screen.warnings:
        warnings.warn(warning, stacklevel=3)

    def blocks() -> Generator[PairBlock, None, None]:
        with closing(screen.run()) as tiles:
            yield from (screen.block(pairs) for pairs in tiles if len(pairs))

    return blocks()


@dataclass(frozen=True)
class _Screen:
    job: ScreenJob
    execution: Execution
    genotypes: Genotypes
    share: float  # of the pairs, expected to be kept
    warnings: tuple[str, ...]

    def run(self) -> Generator[Pairs, None, None]:
        return screen_blocks(self.job, self.execution, self.share)

    def n_loci(self, pairs: Pairs) -> NDArray[np.uint32]:
        if self.genotypes.no_calls == "null":
            return np.full(len(pairs), len(self.genotypes.loci), np.uint32)
        return self.job.observations.by_sample.shared_calls(pairs)

    def block(self, pairs: Pairs) -> PairBlock:
        return PairBlock(pairs["first"], pairs["second"], pairs["score"], self.n_loci(pairs), self.genotypes.samples)


def _prepare(
    genotypes: GenotypeSource,
    against: GenotypeSource | None,
    freqs: Frequencies | FilePath | pd.DataFrame | None,
    seed: int,
    progress: Progress | None,
    options: Mapping[str, Any],
) -> _Screen:
    settings, resources = PlodSettings(**options_of(PlodSettings, options)), Resources(**options_of(Resources, options))
    kinship, versus, error = settings.kinship, settings.versus, settings.error
    warnings = _check_kinships(kinship, versus, error)
    read, rows = _read(genotypes, against, settings, progress)
    warnings += [*read.notes, *check_reading(read, refuse=False)]
    observations = Observations.of(read)
    if freqs is not None:
        frequencies = _given_frequencies(freqs, read, observations)
    else:
        frequencies = observations.estimate(MODELS[read.no_calls])
        if len(read.samples) < _FEW_SAMPLES:
            warnings.append(
                f"Allele frequencies from {counted(len(read.samples), 'sample')} are rough, and bias the PLODs "
                "downward. Give --freqs if you have better ones."
            )
    tables = block_lod_tables(
        observations.blocks, frequencies, kinship, versus, nulls=read.no_calls == "null", error=error
    )
    first_column = rows if against is not None and not settings.within else 0
    job = ScreenJob(observations, tables, settings.min, rows, first_column, miss_rate=settings.miss_rate, seed=seed)
    share = job.share_kept() if job.comparisons() > _FEW_COMPARISONS else 0.0
    saved = None
    if resources.checkpoint is not None:
        from ckmrfast.screen.checkpoint import Checkpoint, digest

        scoring = [coefficients(kinship), coefficients(versus), job.threshold, error, read.no_calls]
        given = None if freqs is None else frequencies[0][:, ::2]  # the logs' own names cover the other blocks
        fingerprint = digest("plod", read.packed, read.samples, given, scoring, [rows, first_column])
        saved = Checkpoint(resources.checkpoint, fingerprint)
    execution = Execution(resources.thread_count, resources.scheduler, saved, progress, read.packed)
    return _Screen(job, execution, read, share, tuple(warnings))


def _check_kinships(kinship: Kinship, versus: Kinship, error: float) -> list[str]:
    k, other = coefficients(kinship), coefficients(versus)
    if k == other:
        raise InputError(f"kinship and versus are both {kinship}, so every PLOD is 0. Change one of them.")
    if error == 0 and other[0] == 0:
        raise InputError(f"a PLOD against {versus} is infinite without genotyping error. Add --error 0.005.")
    if error == 0 and k[0] == 0:
        return ["With no error rate, one wrong call can rule out a true pair. Consider --error 0.005."]
    return []


def _read(
    genotypes: GenotypeSource,
    against: GenotypeSource | None,
    settings: ReadSettings,
    progress: Progress | None,
) -> tuple[Genotypes, int]:
    """Return all the genotypes, and how many samples are not the archive's."""
    new = load_genotypes(genotypes, settings, progress)
    if against is None:
        return new, len(new.samples)
    archive = load_genotypes(against, settings, progress)
    name = str(genotypes) if files_among(genotypes) else "the new genotypes"
    archive_name = str(against) if files_among(against) else "the archive"
    if new.no_calls != archive.no_calls:
        raise InputError(
            f"a no-call means {new.no_calls} in {name} but {archive.no_calls} in {archive_name}. Choose one for "
            "both with --no-calls."
        )
    if len(new.loci) != len(archive.loci) and np.ndarray in (type(genotypes), type(against)):
        raise InputError(
            f"{name} and {archive_name} have {len(new.loci):,} and {len(archive.loci):,} loci. Give arrays the "
            "same columns, or name their loci with read_genotypes."
        )
    return combine(new, archive, (name, archive_name)), len(new.samples)


def _given_frequencies(
    freqs: Frequencies | FilePath | pd.DataFrame, read: Genotypes, observations: Observations
) -> list[Floats]:
    if not isinstance(freqs, Frequencies) or freqs.loci != read.loci:
        freqs = read_frequencies(freqs.to_frame() if isinstance(freqs, Frequencies) else freqs, read.loci)
    return block_frequencies(freqs, read.alleles, observations.blocks)


def _write(screen: _Screen, out: Path, inputs: list[Path]) -> int:
    names = [escape_cell(name).encode(errors="replace") for name in screen.genotypes.samples]
    writer = _core.PairWriter(names)
    expected = screen.share * screen.job.comparisons()
    size = expected * (2 * sum(map(len, names)) / len(names) + 26)
    count = 0
    with atomic_file(out, inputs=inputs) as stream, closing(screen.run()) as tiles:
        if (out.is_file() or not out.exists()) and size > shutil.disk_usage(out.resolve().parent).free:
            raise InputError(
                f"about {expected:.2g} pairs would reach the threshold, and their {size / 1e9:,.1f} GB do not fit "
                f"beside {out}. Raise --min, or write to a larger disk."
            )
        stream.write(b"id1,id2,plod,n_loci\n")
        for pairs in tiles:
            stream.write(writer.text(pairs, screen.n_loci(pairs)))
            count += len(pairs)
    return count
