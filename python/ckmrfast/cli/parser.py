"""Derive a command's flags from its function and settings, and turn a command line into keywords.

This is argparse because loading Typer, Click or cyclopts would slow the start of `plod`.
"""

import argparse
import dataclasses
import glob
import inspect
import os
import pkgutil
import sys
import typing
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, NoReturn

from ckmrfast.cli.commands import COMMANDS, File
from ckmrfast.cli.terminal import say
from ckmrfast.errors import InputError
from ckmrfast.settings.convert import alternatives, field_types
from ckmrfast.settings.options import Common, Flag, declared, default_of
from ckmrfast.wording import suggestion

_METAVARS = {int: "N", float: "X", Path: "FILE", str: "NAME"}


class Parser(argparse.ArgumentParser):
    """The command line of one command. Values are left for the function's settings to check."""

    def __init__(self, name: str) -> None:
        command = COMMANDS[name]
        super().__init__(
            f"ckmrfast {name}", description=command.summary, argument_default=argparse.SUPPRESS, allow_abbrev=False
        )
        self.function = pkgutil.resolve_name(command.function)
        self.parameters = inspect.signature(self.function).parameters
        self.flags: dict[str, argparse.Action] = {}
        self._options: dict[str, tuple[str, Any, Flag]] = {}  # by flag: the keyword, its type and its spelling
        self._groups: dict[str, Any] = {"": self}
        needed = [self._add_file(parameter, file) for parameter, file in command.files.items()]
        for kind in (*getattr(self.function, "settings", ()), Common):
            for field in dataclasses.fields(kind):
                if field.name in self.parameters:
                    needed += [self._add_option(field, field_types(kind), flag) for flag in declared(field).flags]
        self.usage = " ".join(["%(prog)s", *filter(None, needed), "[options]"])

    def keywords(self, words: Sequence[str]) -> dict[str, Any]:
        """Return the function's keywords for the words after the command's name."""
        # argparse would take a value such as -1e9 for a flag, so each value is joined to its own.
        joined, rest = [], list(words)
        while rest and (word := rest.pop(0)) != "--":
            action = self.flags.get(word)
            if not action and word.startswith("--") and word.partition("=")[0] not in (*self.flags, "--help"):
                self.error(f"there is no option {word}.{suggestion(word, self.flags)}")
            joined.append(f"{word}={rest.pop(0)}" if action and action.nargs != 0 and rest else word)
        given = self.parse_args([*joined, "--", *rest]) if rest else self.parse_intermixed_args(joined)
        keywords: dict[str, Any] = {}
        for name, value in vars(given).items():
            if name not in self._options:
                keywords[name] = _paths(value) if isinstance(value, list) else value
                continue
            keyword, kind, flag = self._options[name]
            value = value if isinstance(value, bool) else from_words(kind, value, flag)
            keywords[keyword] = keywords.get(keyword, {}) | value if flag.keys else value
        return keywords

    def print_help(self, file: Any = None) -> None:
        say(self.format_help().rstrip(), file or sys.stdout)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message.rstrip('.')}{'' if message.endswith('?') else '.'} See {self.prog} --help.")

    def _add_file(self, name: str, file: File) -> str:
        """Add a path, and return its part of the usage line."""
        parameter = self.parameters[name]
        required = file.required or parameter.default is parameter.empty
        about: dict[str, Any] = {"metavar": file.metavar, "help": file.help}
        if parameter.kind == parameter.KEYWORD_ONLY:
            return self._add_flag(file.flag or name, "", dest=name, type=Path, required=required, **about)
        if file.several or not required:
            about["nargs"] = "+" if file.several else "?"
        self.add_argument(name, type=Path, default=None, **about)
        return file.metavar + "..." * file.several if required else f"[{file.metavar}]"

    def _add_option(self, field: dataclasses.Field[Any], kinds: Mapping[str, Any], flag: Flag) -> str:
        kind, default, option = kinds[field.name], default_of(field), declared(field)
        flag = flag._replace(name=flag.name or field.name.replace("_", "-"), metavar=flag.metavar or _metavar(kind))
        if flag.name in self._options:
            return ""
        self._options[flag.name] = field.name, kind, flag
        text = (flag.help or option.help) + (f" For example, {flag.example}." if flag.example else "")
        if isinstance(default, bool | int | float | str):
            text += f" Default: {('off', 'on')[default] if isinstance(default, bool) else default}."
        about: dict[str, Any] = {
            "dest": flag.name,
            "help": text.replace("%", "%%").replace("`", ""),
            "required": default is ...,
        }
        if alternatives(kind)[0] is bool:
            return self._add_flag(flag.name, option.group, action=argparse.BooleanOptionalAction, **about)
        if _container(kind):
            about["help"] += " May be repeated."
        return self._add_flag(flag.name, option.group, action="append", metavar=flag.metavar, **about)

    def _add_flag(self, name: str, group: str, **about: Any) -> str:
        if group not in self._groups:
            self._groups[group] = self.add_argument_group(group)
        action = self._groups[group].add_argument(f"--{name}", **about)
        self.flags |= dict.fromkeys(action.option_strings, action)
        return f"--{name} {about['metavar']}" if about["required"] else ""


def _paths(given: Sequence[Path]) -> list[Path]:
    """Expand wildcards, which the shells of Windows leave to the program."""
    found = [[] if os.path.lexists(path) else sorted(glob.glob(str(path))) for path in given]  # noqa: PTH207
    return [Path(each) for path, matches in zip(given, found, strict=True) for each in matches or [str(path)]]


def from_words(kind: Any, words: Sequence[str], flag: Flag) -> Any:
    """Read the values given to one flag. A list or a mapping takes all of them, and anything else the last."""
    if not (container := _container(kind)):
        return _value(kind, words[-1], flag, words[-1])
    if typing.get_origin(container) is tuple:
        return [_value(typing.get_args(container)[0], part, flag, word) for word in words for part in word.split(",")]
    table: dict[str, Any] = {}
    for word in words:
        parts = word.split(",")
        for part in parts if all("=" in part for part in parts) else [word]:
            name, equals, text = (each.strip() for each in part.partition("="))
            if not name or not equals:
                raise _misspelt(flag, word)
            value = _value(typing.get_args(container)[1], text, flag, word)
            if isinstance(value, str) and table.get(name, value) != value:
                raise InputError(f"--{flag.name} maps {name} to both {table[name]} and {value}. Keep one.")
            table[name] = value
    return table


def _container(kind: Any) -> Any:
    """The tuple or mapping among a type's alternatives, unless plain text will do."""
    choices = alternatives(kind)
    return None if str in choices else next((k for k in choices if typing.get_origin(k) in (tuple, Mapping)), None)


def _value(kind: Any, text: str, flag: Flag, word: str) -> Any:
    choices = alternatives(kind)
    first: Any = choices[0]
    if first in (str, Path):
        return text
    if isinstance(first, type) and dataclasses.is_dataclass(first):
        kinds = field_types(choices[0])
        keys = flag.keys or tuple(kinds)
        parts = text.split(",") if len(keys) > 1 else [text]
        if len(parts) != len(keys):
            raise _misspelt(flag, word)
        return {key: _value(kinds[key], part, flag, word) for key, part in zip(keys, parts, strict=True)}
    try:
        return int(text) if text.isdecimal() else float(text)
    except ValueError:
        if any(typing.get_origin(choice) is Literal for choice in choices):
            return text
        raise _misspelt(flag, word) from None


def _metavar(kind: Any) -> str:
    names: list[str] = []
    for choice in alternatives(kind):
        if typing.get_origin(choice) is Literal:
            names += typing.get_args(choice)
        elif typing.get_origin(choice) is tuple:
            names.append(_metavar(typing.get_args(choice)[0]))
        elif choice in _METAVARS and not (choice is str and bytes in alternatives(kind)):  # ArrayLike holds both
            names.append(_METAVARS[choice])
    return "|".join(dict.fromkeys(names))


def _misspelt(flag: Flag, word: str) -> InputError:
    form = f"write it as {flag.metavar}, such as {flag.example}" if flag.example else "give a number"
    return InputError(f"--{flag.name} {word}: {form}.")
