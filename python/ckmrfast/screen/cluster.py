"""Tiles on Dask distributed."""

from __future__ import annotations

import logging
import threading
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any

from ckmrfast import __version__, _core
from ckmrfast.errors import InputError
from ckmrfast.screen.job import ScreenJob, Workers
from ckmrfast.screen.pairs import Pairs

if TYPE_CHECKING:
    from distributed import Client

_CONNECT_SECONDS = 10
_PATIENCE_SECONDS = 3  # before asking why a tile has not come back


class _Prepared:
    """A job that each worker lays out for its own kernel, once."""

    def __init__(self, job: ScreenJob, version: str) -> None:
        self._job, self._version = job, version
        self._lock = threading.Lock()
        self._screen: _core.Screen | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return _Prepared, (self._job, self._version)

    def __sizeof__(self) -> int:
        return len(self._job.observations) * self._job.samples

    def rows(self, begin: int, end: int) -> Pairs:
        if self._version != __version__:
            raise InputError(f"a worker has ckmrfast {__version__}. Install {self._version} on every worker.")
        with self._lock:
            self._screen = self._screen or self._job.prepare(1)
        return self._screen.rows(begin, end, self._job.first_column)


@contextmanager
def cluster_workers(job: ScreenJob, scheduler: str | Client) -> Iterator[Workers]:
    """Use a client, or connect to an address for as long as the block lasts."""
    with ExitStack() as stack:
        client: Any = stack.enter_context(_connect(scheduler)) if isinstance(scheduler, str) else scheduler
        if not hasattr(client, "nthreads"):
            raise InputError(f"scheduler is {scheduler!r}. Give an address, or a dask.distributed.Client.")
        name = f"ckmrfast-{uuid.uuid4().hex}"
        # A task, unlike scattered data, is computed again when the workers that held it die.
        prepared = _submit_job(client, job, name)
        stack.callback(prepared.release)

        def start(begin: int, end: int) -> Callable[[], Pairs]:
            key = (f"{name}-tile", begin)
            return partial(_wait, client, client.submit(_Prepared.rows, prepared, begin, end, key=key, priority=-begin))

        threads = max(1, sum(client.nthreads().values()))
        # Workers may still be queueing, so there are always tiles for a good many.
        yield Workers(start, max(64, 4 * threads), _core.tile_rows(job.rows, 4 * threads))


def _submit_job(client: Any, job: ScreenJob, name: str) -> Any:
    import warnings

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        return client.submit(_Prepared, job, __version__, key=name)


def _wait(client: Any, future: Any) -> Pairs:
    from distributed import CancelledError, KilledWorker

    # Dask's own time limit on a result can fail if the result comes just as the time is up.
    done, told = threading.Event(), False
    future.add_done_callback(lambda _: done.set())
    try:
        while not (future.done() or done.wait(_PATIENCE_SECONDS)):
            if not told and not client.nthreads():
                told = True
                logging.getLogger("ckmrfast").warning(
                    "Waiting for workers: the Dask scheduler has none. Start some with `dask worker %s`.",
                    client.scheduler.address,
                )
        pairs: Pairs = future.result()
    except (CancelledError, KilledWorker, OSError) as error:
        raise InputError(
            f"the cluster stopped before the screen was done ({error}). Check its logs and memory, and run the "
            "command again; with --checkpoint it resumes."
        ) from error
    return pairs


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask. Install the extra: pip install ".[cluster]".') from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"cannot reach a Dask scheduler at {address} ({error}). Start one with `dask scheduler --host HOST`, and "
            "give the address that it prints."
        ) from None
