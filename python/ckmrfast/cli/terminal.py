"""Show progress and results in a terminal."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from ckmrfast.errors import InputError
from ckmrfast.progress import Progress, silent
from ckmrfast.wording import by_weight, counted


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """Show the current step on standard error if that is a terminal, and nothing in a pipe."""
    if not (sys.stderr and sys.stderr.isatty()):
        yield silent
        return
    from rich import console, progress

    with progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
        console=console.Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    ) as display:
        task = display.add_task("Working", total=None)

        def report(step: str, done: int, total: int) -> None:
            if step != display.tasks[0].description:
                display.reset(task, description=step, total=total)
            display.update(task, completed=done, total=total)

        yield report


def show(result: object, report: Path | None = None) -> None:
    """Print a result, and its verdict on standard error. Housekeeping is left to the `report`, if there is one."""
    say(str(result), sys.stdout)
    doubts, housekeeping = by_weight(getattr(result, "warnings", ()))
    lines = [f"warning: {text}" for text in doubts]
    if doubts:
        lines.insert(0, f"\n{counted(len(doubts), 'warning')} may change the answer.")
    if report and housekeeping:
        lines.append(f"note: {report} also has {counted(len(housekeeping), 'housekeeping note')}.")
    else:
        lines += [f"note: {text}" for text in housekeeping]
    for line in lines:
        say(line, sys.stderr)


def say(text: str, stream: TextIO | None) -> None:
    """Print to a standard stream, which is None if it was closed."""
    if stream is None:
        return
    # A name from a file must neither steer the terminal nor fail in its encoding.
    text = "".join(letter if letter.isprintable() or letter.isspace() else "?" for letter in text)
    encoding = stream.encoding or "utf-8"
    try:
        print(text.encode(encoding, "replace").decode(encoding), file=stream, flush=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(
            f"cannot write to standard output: {error.strerror or error}. Any results in --out are complete. Free "
            "some space, or send the output elsewhere."
        ) from error
