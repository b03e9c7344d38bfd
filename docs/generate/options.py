"""Print docs/options.md: every command, option and config key, from their declarations."""

import dataclasses
import inspect
import json
import typing
from collections.abc import Iterator
from typing import Any, Literal

from ckmrfast.abundance.settings import DesignSettings
from ckmrfast.cli.commands import COMMANDS
from ckmrfast.cli.parser import Parser
from ckmrfast.population.distributions import Distribution
from ckmrfast.population.life_history import TotalSettings
from ckmrfast.settings.convert import field_types
from ckmrfast.settings.options import Common, declared, default_of
from ckmrfast.simulation.scenario import Scenario
from ckmrfast.study.run import RunSettings

INTRODUCTION = """\
# Commands and options

<!-- Generated from the code by `make refresh-docs`. To change a row, change the option's declaration. -->

An option has one name. `--min-maf` on the command line is the keyword `min_maf=` in Python, and the key `min_maf` in a
[config file](config.md). Where the key is spelt differently, it stands under the flag, and a name without `--` has no
flag. A switch such as `--qc` is turned off by `--no-qc`. `ckmrfast COMMAND --help` gives the same in a terminal.

## Shared options
"""
# What the config file of a command holds, beyond its options.
CONFIGS = {"run": RunSettings, "total": TotalSettings, "design": DesignSettings, "simulate": Scenario}
Field = dataclasses.Field[Any]
Homes = dict[Field, str]  # the command under which each option is described


def page() -> str:
    homes: Homes = {}
    shared = options([(Common, each) for each in dataclasses.fields(Common)], "", homes, Parser("kin"))
    head = "\n".join([INTRODUCTION, *shared, ""])
    # `run` borrows the options of other commands, so they go first.
    sections = {name: "\n\n".join(command(name, homes)) for name in sorted(COMMANDS, key=lambda name: name == "run")}
    return "\n".join([head, *(sections[name] + "\n" for name in COMMANDS)])


def command(name: str, homes: Homes) -> Iterator[str]:
    parser, about = Parser(name), COMMANDS[name]
    public = about.function.rpartition(".")[0] in ("ckmrfast", "ckmrfast.scr")
    yield f"## {name}"
    yield about.summary + (f" In Python it is `{about.function}`." if public else "")
    yield f"```text\n{str(parser.usage) % {'prog': parser.prog}}\n```"
    files = []
    for key, file in about.files.items():
        flag = f"--{file.flag or key}"
        files.append([f"`{flag} {file.metavar}`" if flag in parser.flags else f"`{file.metavar}`", file.help])
    if files:
        yield table(["File", "Meaning"], files)

    fields: dict[str, tuple[Any, Field]] = {}
    for kind in (*getattr(parser.function, "settings", ()), Common):
        for field in dataclasses.fields(kind):
            if field.name in parser.parameters and declared(field).help:
                fields.setdefault(field.name, (kind, field))
    yield from options(list(fields.values()), name, homes, parser)
    if kind := CONFIGS.get(name):
        yield f"### The config file of {name}"
        flagged = [field for _, field in fields.values()]
        yield from options([(kind, each) for each in dataclasses.fields(kind) if each not in flagged], name, homes)


def options(
    fields: list[tuple[Any, Field]], name: str, homes: Homes, parser: Parser | None = None, prefix: str = ""
) -> Iterator[str]:
    """Describe the fields that are new, by group, then point to the others, and then open any tables among them."""
    groups: dict[str, list[list[str]]] = {"": []}
    elsewhere: dict[str, list[str]] = {}
    tables = []
    for kind, field in fields:
        if not declared(field).help:
            continue
        if field in homes:
            elsewhere.setdefault(homes[field], []).append(f"`{field.name}`")
            continue
        homes[field] = name
        hint = field_types(kind)[field.name]
        groups.setdefault(declared(field).group, []).extend(rows(field, hint, parser))
        # Distributions have a section of total.md, and the tables of `run` are the options of other commands.
        inner = [each for each in within(hint) if dataclasses.is_dataclass(each) and each is not Distribution]
        if inner and (kind is not RunSettings or field.name == "survival"):
            tables.append((prefix + field.name, inner[0]))
    for group, found in groups.items():
        if found:
            yield table([group or ("Option" if parser else "Key"), "Default", "Meaning"], found)
    places = {"": "the [shared options](#shared-options)", name: "the keys above"}
    for home, names in elsewhere.items():
        yield f"From {places.get(home, f'[`{home}`](#{home})')} it takes {', '.join(names)}."
    for key, kind in tables:
        yield f"#### Keys of `{key}`" if name in CONFIGS else f"### Keys of `{key}`"
        yield (inspect.getdoc(kind) or "").partition("\n\nAttributes\n")[0].replace("``", "`")
        yield from options([(kind, each) for each in dataclasses.fields(kind)], name, homes, prefix=f"{key}.")


def rows(field: Field, hint: Any, parser: Parser | None) -> Iterator[list[str]]:
    """One row for the field, under its flag if it has one, and one for each flag that fills only part of it."""
    option, name = declared(field), f"`{field.name}`"
    words, text = [each for each in within(hint) if isinstance(each, str)], option.help
    if any(f'"{word}"' not in text for word in words):
        text += f" The choices are `{'`, `'.join(words[:-1])}` and `{words[-1]}`."
    parts = []
    for flag in option.flags if parser else ():
        assert parser
        plain = field.name.replace("_", "-")
        action = parser.flags[f"--{flag.name or plain}"]
        metavar = "" if "|" in str(action.metavar) else action.metavar or ""  # choices are too wide for the column
        spelt = f"`{f'{action.option_strings[0]} {metavar}'.strip()}`"
        example = f" For example, `{flag.example}`." if flag.example else ""
        if flag.keys:
            parts.append([spelt, "", flag.help + example])
        else:
            name, text = spelt + f"<br>{name}" * (flag.name not in ("", plain)), text + example
    yield [name, default(field), text]
    yield from parts


def within(hint: Any) -> Iterator[Any]:
    """A type, and every type and literal value inside it."""
    yield hint
    for each in typing.get_args(hint):
        yield from [each] if typing.get_origin(hint) is Literal else within(each)


def default(field: Field) -> str:
    value = field.metadata.get("assumed", default_of(field))
    if value is ...:
        return "required"
    if value in (None, (), {}) or dataclasses.is_dataclass(value):
        return ""
    return json.dumps(value).strip('"').removesuffix(".0")


def table(header: list[str], body: list[list[str]]) -> str:
    lines = ["| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |" for row in (header, *body)]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])


if __name__ == "__main__":
    print(page(), end="")
