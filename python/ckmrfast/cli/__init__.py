"""The command line. Each command is a public function, imported only when it runs.

`commands` lists the commands and the files that each takes. `parser` derives every other flag from the function's
settings, and `terminal` shows progress and results. `main`, here, turns every failure into a message and a status.
"""

import gc
import os
import sys
from collections.abc import Sequence
from contextlib import redirect_stdout, suppress
from pathlib import Path
from typing import NoReturn

from ckmrfast.cli.commands import COMMANDS, overview
from ckmrfast.cli.terminal import progress_bar, say, show
from ckmrfast.errors import InputError
from ckmrfast.wording import suggestion


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command, and exit. Bad input exits 2 with one message."""
    name, *words = (sys.argv[1:] if arguments is None else arguments) or [""]
    try:
        if name in ("", "-h", "--help"):
            say(overview(), sys.stdout)
            raise SystemExit(0 if name else 2)
        _run("info" if name == "--version" else name, words)
    except InputError as error:
        _fail(str(error))
    except MemoryError:
        _fail(
            "there is not enough memory. Earlier results are untouched. Use fewer loci or samples, close other "
            "programs, or ask for a larger machine."
        )
    except KeyboardInterrupt:
        raise SystemExit(130) from None
    except BrokenPipeError:
        raise SystemExit(1) from None
    raise SystemExit(0)


def _fail(message: str) -> NoReturn:
    with suppress(InputError, BrokenPipeError):  # standard error may be full too
        say(f"ckmrfast: error: {message}", sys.stderr)
    raise SystemExit(2) from None


def script() -> None:
    """Run `main` as a process of its own, which can afford settings that a library must not touch."""
    # Idle BLAS threads would otherwise spin on the processors that the screen needs.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")
    gc.set_threshold(100_000)  # imports make many objects and no garbage
    try:
        main()
    finally:
        gc.freeze()  # or Python would search all that it has imported for garbage as it exits
        # Python flushes these as it exits, and would report a failed write a second time with status 120.
        for stream in filter(None, (sys.stdout, sys.stderr)):
            try:
                stream.flush()
            except OSError:
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _run(name: str, words: Sequence[str]) -> None:
    # These load NumPy, which must wait until `script` has set its environment.
    from ckmrfast.cli.parser import Parser
    from ckmrfast.report.atomic import same_file

    if name not in COMMANDS:
        raise InputError(f"there is no command {name!r}.{suggestion(name, COMMANDS)} See ckmrfast --help.")
    parser = Parser(name)
    keywords = parser.keywords(words)
    with progress_bar() as progress:
        result = parser.function(**keywords, **({"progress": progress} if "progress" in parser.parameters else {}))
    out = keywords.get("out")
    # When the pairs themselves go to standard output, nothing else may.
    with redirect_stdout(sys.stderr if out and same_file(out, Path("/dev/stdout")) else sys.stdout):
        if preface := COMMANDS[name].preface:
            say(preface(out) + "\n", sys.stdout)
        show(result, out / "report.html" if out and out.is_dir() else None)
