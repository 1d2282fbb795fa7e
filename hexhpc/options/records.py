"""A command's options are the fields of a record, each with its default and its help.

The keywords of the Python function, its docstring and the flags of the command all come from there.
In a help text, `name` in backticks is another option.
"""

from collections.abc import Callable
from dataclasses import MISSING, dataclass, field, fields
from enum import Enum, auto
from typing import Any, TypeVar, dataclass_transform

R = TypeVar("R")


class Typed(Enum):
    """How a value is typed on the command line."""

    NUMBER = auto()
    TEXT = auto()
    #: The flag stands alone.
    SWITCH = auto()
    #: Two numbers, or three.
    PAIR = auto()
    TRIPLE = auto()
    #: One number in the plane, and two in space.
    ALONG = auto()
    #: Any number of words NAME=NUMBER, which make a dictionary.
    ASSIGNMENTS = auto()
    #: Any number of words NAME=FROM:TO:COUNT, which make a list of texts.
    RANGES = auto()
    #: One word or more, which make a list of texts.
    TEXTS = auto()
    #: It is for Python alone.
    NEVER = auto()


@dataclass(frozen=True)
class Option:
    """The keyword `name` of a function, and the `--flag` of its command."""

    name: str
    flag: str
    typed: Typed
    help: str
    is_positional: bool


def _declared(typed: Typed, usual: object = None) -> Callable[..., Any]:
    def declare(help: str, default: object = usual, flag: str = "") -> Any:
        about = {"typed": typed, "help": help, "flag": flag}
        return field(default=default, kw_only=default is not MISSING, metadata=about)

    return declare


#: Each takes a help text, and perhaps a `default` and a `flag` that differs from the name. An
#: option whose default is `MISSING` is required, and is given by position.
number, text, pair = _declared(Typed.NUMBER), _declared(Typed.TEXT), _declared(Typed.PAIR)
triple, one_or_two = _declared(Typed.TRIPLE), _declared(Typed.ALONG)
assignments, ranges = _declared(Typed.ASSIGNMENTS), _declared(Typed.RANGES)
switch, python_only = _declared(Typed.SWITCH, False), _declared(Typed.NEVER)


@dataclass_transform(kw_only_default=True, frozen_default=True)
def record(declaration: type[R]) -> type[R]:
    """Declare a record of options. Its fields follow those of its bases, last base first."""
    return dataclass(frozen=True, eq=False, repr=False, match_args=False)(declaration)


def options_of(declaration: Any) -> list[Option]:
    return [
        Option(
            one.name,
            one.metadata["flag"] or one.name.replace("_", "-"),
            one.metadata["typed"],
            one.metadata["help"],
            not one.kw_only,
        )
        for one in fields(declaration)
    ]
