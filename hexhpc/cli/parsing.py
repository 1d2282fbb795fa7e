"""From the command line and a TOML file to a command's keyword arguments."""

import argparse
import difflib
import re
import tomllib
from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from typing import Any, NoReturn

from hexhpc.cli.commands import COMMANDS, COMMON
from hexhpc.errors import InputError
from hexhpc.options.records import Option, Typed
from hexhpc.results.io.text import read_text
from hexhpc.version import __version__

_PETSC = re.compile(
    r"-(snes|ksp|pc|mat|vec|eps|st|bv|log|options|malloc|memory|on_error|low|cell|direct|bloch)_\w+|-info"
)
#: The options that take several assignments in a row.
_REPEATED = "--set=", "--flat=", "--over="
#: Those that take several numbers, and the words that each takes. A file may follow `--tau`.
_SEVERAL = {
    **dict.fromkeys(("--along", "--across", "--normal"), re.compile("(?!--).+")),
    "--tau": re.compile(r"[-+]?\.?\d[-+\d.eE,]*"),
}
_ASSIGNMENT = re.compile(r"\w+=(?!.*\.h5$)")


class HelpRequestedError(Exception):
    """All that was asked for is this text: the help, or the version."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(message)

    def _print_message(self, message: str, file: Any = None) -> NoReturn:
        raise HelpRequestedError(message.rstrip("\n"))


def parse(arguments: Sequence[str]) -> tuple[str, dict[str, Any], list[str]]:
    """The command, the options that were given for it, and the options meant for PETSc."""
    ours, petsc = _split(arguments)
    given = {k: v for k, v in vars(_parser().parse_args(ours)).items() if v is not None}
    name = given.pop("command")
    if petsc and not COMMANDS[name].solves:
        raise InputError(f"unrecognized arguments: {' '.join(petsc)}")
    for word, path in pairwise(petsc):
        if word == "-options_file":
            read_text(path)  # refuses in one line what PETSc would in a dozen
    given |= {name: dict(given[name]) for name in given.keys() & {"parameters", "quench", "flat"}}
    if "config" in given:
        saved = _read_config(given.pop("config"), name)
        if isinstance(
            saved.get("parameters"), dict
        ):  # the command line wins name by name, under either spelling
            kept = {
                k: v
                for k, v in saved["parameters"].items()
                if k not in ("mu", "nu", "beta") or k not in given
            }
            given["parameters"] = kept | given.get("parameters", {})
        for key in {"mu", "nu", "beta"} & given.get("parameters", {}).keys():
            saved.pop(key, None)
        given = saved | given
    return name, given, petsc


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="hexhpc",
        description="Compute how fast a pattern spreads, and its wavenumber, with error bars.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"hexhpc {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    groups: dict[str, Any] = {"": commands}
    for name, command in COMMANDS.items():
        group, _, word = name.rpartition(" ")
        if group not in groups:
            members = " or ".join(key.split()[1] for key in COMMANDS if key.startswith(f"{group} "))
            outer = commands.add_parser(group, help=f"{group} a {members}")
            groups[group] = outer.add_subparsers(
                required=True, metavar="|".join(members.split(" or "))
            )
        epilog = (
            "PETSc's options, such as -snes_monitor, are passed on." if command.solves else None
        )
        sub = groups[group].add_parser(
            word, help=command.help, description=command.help, epilog=epilog, allow_abbrev=False
        )
        sub.set_defaults(command=name)
        for option in (*command.options, *COMMON):
            _add(sub, option, {other.name: f"--{other.flag}" for other in command.options})
    return parser


def _add(parser: argparse.ArgumentParser, option: Option, flags: dict[str, str]) -> None:
    """Add an option to a parser. In its help, other options are replaced by their `flags`."""
    metavar = option.flag.upper()
    how: dict[Typed, dict[str, Any]] = {
        Typed.NUMBER: {"type": _number, "metavar": metavar},
        Typed.TEXT: {"metavar": metavar},
        Typed.TEXTS: {"nargs": "+", "metavar": metavar},
        Typed.SWITCH: {"action": "store_true", "default": None},
        Typed.PAIR: {"type": partial(_numbers, "two", {2}), "metavar": "FIRST SECOND"},
        Typed.TRIPLE: {"type": partial(_numbers, "three", {3}), "metavar": "H K L"},
        Typed.ALONG: {"type": partial(_numbers, "one or two", {1, 2}), "metavar": "Y [Z]"},
        Typed.ASSIGNMENTS: {"type": _assignment, "action": "append", "metavar": "NAME=VALUE"},
        Typed.RANGES: {"action": "append", "metavar": "NAME=FROM:TO:COUNT"},
    }
    help = re.sub(r"`(\w+)`", lambda name: flags[name[1]], option.help)
    if option.is_positional:
        parser.add_argument(option.name, help=help, **how[option.typed])
    else:
        parser.add_argument(f"--{option.flag}", dest=option.name, help=help, **how[option.typed])


def _number(text: str) -> float:
    try:
        return int(text) if text.lstrip("+-").isdecimal() else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected a number, not {text!r}") from None


def _numbers(expected: str, counts: set[int], text: str) -> list[float] | float:
    """Some numbers, with spaces or commas between them. One alone is no list."""
    if len(words := text.replace(",", " ").split()) not in counts:
        raise argparse.ArgumentTypeError(f"expected {expected} numbers, not {text!r}")
    return [float(_number(word)) for word in words] if len(words) > 1 else _number(words[0])


def _assignment(text: str) -> tuple[str, float]:
    name, _, value = text.partition("=")
    try:
        return name.strip(), float(value)
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected NAME=NUMBER, not {text!r}") from None


def _split(arguments: Sequence[str]) -> tuple[list[str], list[str]]:
    """Separate hexhpc's arguments from PETSc's.

    Each value is joined to its flag, or argparse would take -1e2 for an option.
    """
    valued = {
        f"--{option.flag}"
        for command in COMMANDS.values()
        for option in command.options
        if option.typed is not Typed.SWITCH
    }
    ours: list[str] = []
    petsc, rest = [], list(arguments)
    while rest:
        word = rest.pop(0)
        has_value = bool(rest) and not rest[0].startswith("--") and not _PETSC.fullmatch(rest[0])
        if _PETSC.fullmatch(word):
            petsc += [word, rest.pop(0)] if has_value and ours else [word]
        elif ours and ours[-1].startswith(_REPEATED) and _ASSIGNMENT.match(word):
            ours.append(f"{ours[-1].partition('=')[0]}={word}")
        elif ours and (takes := _SEVERAL.get(ours[-1].partition("=")[0])) and takes.fullmatch(word):
            ours[-1] += f" {word}"
        else:
            ours.append(f"{word}={rest.pop(0)}" if word in valued and has_value else word)
    return ours, petsc


def _read_config(path: str, command: str) -> dict[str, Any]:
    """Read a config file. A table that is named after the command overrides the top level."""
    try:
        table = tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path!r} is not valid TOML: {error}") from None
    own: dict[str, Any] = {}
    for word in command.split():  # [front], or [simulate] and [simulate.strip]
        inner = (own or table).get(word)
        own |= inner if isinstance(inner, dict) else {}
    words = {word for name in COMMANDS for word in name.split()}
    table = {k: v for k, v in (table | own).items() if k not in words or not isinstance(v, dict)}
    known = {
        option.flag: option
        for option in (*COMMANDS[command].options, *COMMON)
        if not option.is_positional and option.name != "config"
    }
    options = {}
    for key, value in table.items():
        option = known.get(key.replace("_", "-"))
        if option is None:
            close = difflib.get_close_matches(key.lower(), known, 1)
            hint = f"; did you mean {close[0]!r}?" if close else ""
            raise InputError(f"{path!r} has an unknown key {key!r} for `{command}`{hint}")
        if option in COMMON and not isinstance(value, bool):  # no function checks these
            raise InputError(f"{path!r}: {key} must be true or false, not {value!r}")
        options[option.name] = value
    return options
