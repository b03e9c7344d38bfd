"""Result folders, written whole or not at all."""

import os
import shutil
import signal
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from ckmrfast import __version__
from ckmrfast.errors import InputError
from ckmrfast.progress import Progress, silent
from ckmrfast.report.atomic import same_file, write_failure
from ckmrfast.report.findings import Findings
from ckmrfast.report.lock import locked
from ckmrfast.report.summary import FORMAT_VERSION, SUMMARY, describing, plain, read_summary, write_summary
from ckmrfast.tables.csv_out import write_csv
from ckmrfast.tables.text import FilePath
from ckmrfast.wording import by_weight

REPORT = "report.html"
REPORT_MODULES = ("ckmrfast.report.figures", "ckmrfast.report.page")  # slow to import, so a command may load them early


@dataclass(frozen=True)
class ResultFolder:
    """Where one command's results will go. Get one from `result_folder`."""

    path: Path
    command: str
    inputs: Sequence[FilePath]
    progress: Progress

    def write(
        self,
        findings: Sequence[Findings],
        *,
        settings: Mapping[str, Any],
        seed: int | None = None,
        files: Mapping[str, Callable[[Path], None]] | None = None,
    ) -> None:
        """Write the results, as `write_results` does."""
        self.progress("Writing the report", 0, 1)
        write_results(
            self.path, findings, command=self.command, settings=settings, seed=seed, inputs=self.inputs, files=files
        )


@contextmanager
def result_folder(
    out: FilePath | None,
    command: str,
    inputs: Sequence[FilePath] = (),
    *,
    names: Iterable[str] = (),
    progress: Progress | None = None,
) -> Iterator[ResultFolder | None]:
    """Surround a command's work, and keep other runs out of `out` meanwhile. Gives None for no `out`.

    It fails at once if `out` is in use, or could not take the results.
    """
    if out is None:
        yield None
        return
    check_output(out, inputs=inputs, names=names)
    with locked(Path(out), "out", partial(write_failure, Path(out))):
        yield ResultFolder(Path(out), command, inputs, progress or silent)


def check_output(out: FilePath, *, inputs: Sequence[FilePath] = (), names: Iterable[str] = ()) -> None:
    """Fail before the work starts if the results could not go to `out`.

    Parameters
    ----------
    inputs
        The files that will be read. None may be replaced or removed.
    names
        The tables that will be written, where they are known already.

    Raises
    ------
    InputError
        If `out` cannot be written, or an input or a file of the user's would be lost.
    """
    out = Path(out)
    try:
        nearest = next(path for path in (out, *out.absolute().parents) if os.path.lexists(path))
        if not nearest.is_dir():
            raise InputError(f"{nearest} is a file, and the results need a folder. Choose another --out.")
        if not os.access(nearest, os.W_OK | os.X_OK):
            raise InputError(f"cannot write in {nearest}: permission denied. Choose another --out.")
        _check_losses(out, [*names, REPORT, SUMMARY], _input_files(inputs))
    except OSError as error:
        raise write_failure(out, error) from error


def write_results(
    out: FilePath,
    findings: Sequence[Findings],
    *,
    command: str,
    settings: Mapping[str, Any],
    seed: int | None,
    inputs: Sequence[FilePath],
    files: Mapping[str, Callable[[Path], None]] | None = None,
) -> None:
    """Write ``summary.json``, ``report.html`` and the tables, in place of any earlier result in `out`.

    Other files in `out` are left alone. Each of `files` is called with the path to write.

    Raises
    ------
    InputError
        If writing fails, or an input or a file of the user's would be lost. `out` is then as it was.
    """
    from ckmrfast.report.page import render_page

    out = Path(out)
    tables = {name: frame for part in findings for name, frame in part.tables.items()}
    check_output(out, inputs=inputs, names=[*tables, *(files or ())])
    sources = _input_files(inputs)
    warnings = list(dict.fromkeys(warning for part in findings for warning in part.warnings))
    record = {
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "command": command,
        "warnings": warnings,
        "housekeeping": by_weight(warnings)[1],
        "settings": plain(settings),
        "seed": seed,
    }
    answers = {key: value for part in findings for key, value in part.summary.items() if key not in record}
    try:
        with _workspace(out) as work, describing(sources) as described:
            draft = work / "new"
            draft.mkdir()
            for name, frame in tables.items():
                write_csv(frame, _ready(draft / name))
            for name, write in (files or {}).items():
                write(_ready(draft / name))
            written = sorted(path.relative_to(draft).as_posix() for path in draft.rglob("*") if path.is_file())
            record["inputs"] = described.result()
            record["files"] = names = [*written, REPORT, SUMMARY]
            (draft / REPORT).write_bytes(render_page(findings, record, [*inputs, *sources]).encode(errors="replace"))
            write_summary({"format_version": FORMAT_VERSION, **answers, **record}, draft / SUMMARY)
            for name in names:
                with (draft / name).open("rb+") as stream:
                    os.fsync(stream.fileno())  # some file systems report a full disk only now
            _check_losses(out, names, sources)
            _publish(work, out, names)
    except OSError as error:
        raise write_failure(out, error) from error


def _ready(path: Path) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    return path


def _input_files(inputs: Sequence[FilePath]) -> list[Path]:
    """A folder stands for the result that it holds, or else for its files."""
    paths: list[Path] = []
    for path in map(Path, inputs):
        if path.is_dir():
            inside = [path / name for name in _earlier_files(path)] or sorted(path.iterdir())
            paths += [each for each in inside if each.is_file() and not each.name.startswith(".ckmrfast-")]
        else:
            paths.append(path)
    return list(dict.fromkeys(paths))


def _earlier_files(out: Path) -> list[str]:
    """The files of the result now in `out`, summary first. They are the only ones we may remove."""
    try:
        listed = read_summary(out).get("files")
    except InputError:
        return []
    if not isinstance(listed, list):
        return []
    return [
        name
        for name in dict.fromkeys([SUMMARY, *map(str, listed)])
        if (out / name).is_file() and (out / name).parent.resolve().is_relative_to(out.resolve())
    ]


def _check_losses(out: Path, names: Sequence[str], inputs: Sequence[Path]) -> None:
    earlier = _earlier_files(out)
    for name in (*earlier, *names):
        if any(same_file(out / name, source) for source in inputs):
            raise InputError(
                f"{out / name} is an input, and writing results to {out} would replace it. "
                f"Choose another folder, such as --out {out / 'results'}."
            )
    for name in names:
        if name not in earlier and os.path.lexists(out / name):
            raise InputError(
                f"{out / name} is not part of an earlier ckmrfast result, and would be overwritten. "
                "Move it, or choose another --out."
            )


@contextmanager
def _workspace(out: Path) -> Iterator[Path]:
    """A hidden folder on the same file system as `out`, so that moving files cannot half succeed."""
    work = (out if out.is_dir() else out.parent) / f".ckmrfast-{os.urandom(6).hex()}"
    try:
        work.mkdir(parents=True)
        yield work
    finally:
        # Earlier results that could not be moved back must outlive the failure.
        if not (work / "old" / SUMMARY).exists():
            shutil.rmtree(work, ignore_errors=True)


def _publish(work: Path, out: Path, names: Sequence[str]) -> None:
    if not out.exists():
        (work / "new").rename(out)
        return
    # The summary leaves first and arrives last, so it never stands beside another run's tables.
    earlier = _earlier_files(out)
    moves = [(out / name, work / "old" / name) for name in earlier]
    moves += [(work / "new" / name, out / name) for name in names]
    with _signals_held():
        done = []
        try:
            for source, target in moves:
                source.replace(_ready(target))
                done.append((source, target))
        except BaseException:
            for source, target in reversed(done):
                target.replace(source)
            raise
        shutil.rmtree(work, ignore_errors=True)
        for folder in {(out / name).parent for name in earlier} - {out}:
            with suppress(OSError):
                folder.rmdir()  # only if it is now empty


@contextmanager
def _signals_held() -> Iterator[None]:
    """Put off Ctrl-C and termination until the block has ended."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[int] = []
    numbers = [number for number in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(number) is not None]
    before = {number: signal.signal(number, lambda got, _: caught.append(got)) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
        if caught:
            signal.raise_signal(caught[0])
