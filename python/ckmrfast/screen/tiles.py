"""Run a screen tile by tile, on threads or a cluster, and hand the pairs over in order."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from ckmrfast import _core
from ckmrfast.progress import Progress
from ckmrfast.screen.job import ScreenJob, Workers
from ckmrfast.screen.pairs import Pairs, join_pairs

if TYPE_CHECKING:
    import numpy as np
    from distributed import Client
    from numpy.typing import NDArray

    from ckmrfast.screen.checkpoint import Checkpoint

_MOST_PAIRS = 500_000  # in one tile, to bound the memory of those that wait their turn


@dataclass(frozen=True)
class Execution:
    """Where a screen runs, and who hears of it. None of this changes its pairs.

    `as_read` has the packed calls of a screen of a whole file. They name its log, and their padding bits count in that.
    """

    threads: int
    scheduler: str | Client | None = None
    checkpoint: Checkpoint | None = None
    progress: Progress | None = None
    as_read: NDArray[np.uint8] | None = None


def screen_blocks(job: ScreenJob, execution: Execution, share: float = 0.0) -> Generator[Pairs, None, None]:
    """Yield the job's pairs in order, a block at a time. `share` is the share of pairs expected to be kept."""
    with ExitStack() as stack:
        row, log = 0, None
        if execution.checkpoint:
            # A screen that was begun without a miss rate is finished without one.
            exact = replace(job, miss_rate=0.0)
            if job.miss_rate and execution.checkpoint.has_log(_fingerprint(exact, execution)):
                job = exact
            log = stack.enter_context(execution.checkpoint.log(_fingerprint(job, execution)))
            for row, pairs in log.saved(job.rows):  # noqa: B007
                yield pairs
        if row >= job.rows:
            return
        if execution.scheduler is None:
            workers = stack.enter_context(_threads(job, execution.threads))
        else:
            from ckmrfast.screen.cluster import cluster_workers

            workers = stack.enter_context(cluster_workers(job, execution.scheduler))
        most_rows = int(_MOST_PAIRS / max(share * job.samples, 1))
        step = max(1, min(workers.tile_rows, most_rows))
        for end, pairs in _in_order(workers, range(row, job.rows, step)):
            if log:
                log.append(end, pairs)
            if execution.progress:
                execution.progress(job.step, job.comparisons(end), job.comparisons())
            yield pairs


def screen_all(job: ScreenJob, execution: Execution) -> Pairs:
    """Return all of a job's pairs, which must be few enough to hold."""
    return join_pairs(list(screen_blocks(job, execution)))


def _fingerprint(job: ScreenJob, execution: Execution) -> str:
    from ckmrfast.screen.checkpoint import digest

    observations = job.observations
    wide = [array for pair in observations.wide(job.tables) for array in pair]
    shortcut = [[job.miss_rate, job.seed]] if job.miss_rate else []
    shape = [job.samples, job.threshold, job.rows, job.first_column]
    packed = observations.snps.by_locus.packed() if execution.as_read is None else execution.as_read
    return digest(packed, job.tables[0], shape, *wide, *shortcut)


def _in_order(workers: Workers, begins: range) -> Iterator[tuple[int, Pairs]]:
    waiting: deque[tuple[int, Callable[[], Pairs]]] = deque()
    for begin in begins:
        end = min(begin + begins.step, begins.stop)
        waiting.append((end, workers.start(begin, end)))
        while waiting and (len(waiting) >= workers.at_once or end == begins.stop):
            finished, wait = waiting.popleft()
            yield finished, wait()


@contextmanager
def _threads(job: ScreenJob, threads: int) -> Iterator[Workers]:
    screen = job.prepare(threads)
    pool = ThreadPoolExecutor(threads)
    try:
        yield Workers(
            lambda begin, end: pool.submit(screen.rows, begin, end, job.first_column).result,
            3 * threads,
            _core.tile_rows(job.rows, threads),
        )
    finally:
        screen.stop()  # so that Ctrl-C need not wait for the running tiles
        pool.shutdown(cancel_futures=True)
