"""summary.json: writing it, and reading it back."""

import dataclasses
import datetime
import hashlib
import json
import math
import os
import threading
from collections.abc import Iterator, Mapping, Sequence, Set
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from ckmrfast.errors import InputError
from ckmrfast.settings.config import check_format_version
from ckmrfast.tables.text import FilePath, read_failure, read_text, rewound
from ckmrfast.wording import Housekeeping, without_folders

FORMAT_VERSION = 1
SUMMARY = "summary.json"
_HASHED_AT_ONCE = 16 << 20  # bytes: the thread waits for the GIL twice a block


class WholeStudy(Protocol):
    """A result of `run`, as the topics below it know it."""

    @property
    def kin(self) -> object: ...
    @property
    def fit(self) -> object: ...


def step_of(source: object, step: str) -> Any:
    """A result of `run` stands for any of its steps, as its folder does."""
    whole = dataclasses.is_dataclass(source) and {"kin", "fit"} <= vars(source).keys()
    return getattr(source, step) if whole else source


def read_summary(folder: FilePath) -> dict[str, Any]:
    """Return the contents of a result folder's ``summary.json``.

    Raises
    ------
    InputError
        If it is absent or damaged, or was written in a newer format.
    """
    path = Path(folder) / SUMMARY
    if not path.is_file():
        raise InputError(f"{folder} has no {SUMMARY}. Give a folder that ckmrfast wrote.")
    try:
        summary = json.loads(read_text(path))
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is truncated or damaged ({error}). Run the command that wrote it again.") from None
    if not isinstance(summary, dict) or "format_version" not in summary:
        raise InputError(f"{path} has no format_version. Give a folder that ckmrfast wrote.")
    check_format_version(summary["format_version"], FORMAT_VERSION, str(path))
    return summary


def stored_warnings(summary: Mapping[str, Any]) -> list[str]:
    """Return a summary's warnings with their weights, and its inputs named without their folders."""
    minor, paths = summary.get("housekeeping", ()), [each["path"] for each in summary.get("inputs", ())]
    return [without_folders(Housekeeping(x) if x in minor else str(x), paths) for x in summary.get("warnings", ())]


def write_summary(summary: Mapping[str, Any], path: Path) -> None:
    """Write strict JSON, in ASCII so that any program's default encoding reads it."""
    path.write_bytes(json.dumps(plain(summary), indent=2, allow_nan=False).encode() + b"\n")


@contextmanager
def describing(paths: Sequence[Path]) -> Iterator[Future[list[dict[str, Any]]]]:
    """Find each input's size and checksum on another thread, which gives up when the block ends."""
    ended = threading.Event()
    with ThreadPoolExecutor(1) as background:
        try:
            yield background.submit(lambda: [_describe_input(path, ended) for path in paths])
        finally:
            ended.set()


def _describe_input(path: Path, ended: threading.Event) -> dict[str, Any]:
    if not path.is_file():  # a pipe cannot be read twice
        return {"path": str(path), "bytes": None, "sha256": None}
    digest = hashlib.sha256()
    try:
        with path.open("rb") as stream:
            rewound(stream)
            while not ended.is_set() and (block := stream.read(_HASHED_AT_ONCE)):
                digest.update(block)
        return {"path": str(path), "bytes": path.stat().st_size, "sha256": digest.hexdigest()}
    except OSError as error:
        raise read_failure(path, error) from error


def given_settings(settings: object) -> Any:
    """The settings for ``summary.json``, without the keys that are not set."""
    value = plain(settings)
    if isinstance(value, dict):
        return {key: given_settings(item) for key, item in value.items() if item is not None}
    return [given_settings(item) for item in value] if isinstance(value, list) else value


def plain(value: Any) -> Any:
    """Reduce a value to JSON's types. A number that is not finite becomes None."""
    if isinstance(value, np.datetime64 | datetime.date):
        return str(value)
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, int | str):
        return value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if dataclasses.is_dataclass(value):
        names = (field.name for field in dataclasses.fields(value) if not field.name.startswith("_"))
        return {name: plain(getattr(value, name)) for name in names}
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, Sequence | Set):
        return [plain(item) for item in (sorted(value) if isinstance(value, Set) else value)]
    # A user's function or in-memory table among the settings: its name, never its address.
    return getattr(value, "__name__", type(value).__name__)
