"""From `over` to the points of a sweep, and from a point to the options for its front."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from hexhpc.api.arguments import inputs, kinds
from hexhpc.api.arguments.geometry import direction
from hexhpc.api.arguments.request import FrontRequest
from hexhpc.errors import InputError
from hexhpc.models.source.definition import Definition
from hexhpc.results.kinds.faces import NORMAL

#: The numbers in the files' names have five digits.
MOST_POINTS = 100_000

#: By name: from, to and count; or the same as text, "NAME=FROM:TO:COUNT".
Over = Mapping[str, Sequence[float] | str] | Sequence[str] | str


def ranges(over: Over | None, definition: Definition) -> dict[str, dict[str, Any]]:
    """Check the option `over`, and return the `from`, `to` and `count` of each number."""
    parameters = definition.defaults
    size = direction.size_name(parameters)
    own = "ky", *direction.SCALARS, size, *NORMAL, *kinds.SCALARS, "columns"
    known = dict.fromkeys((*parameters, *own))
    out: dict[str, dict[str, Any]] = {}
    for name, given in _items(over):
        if inputs.choice("the name in over", name := definition.key(name), known) in out:
            raise InputError(f"over has {name} twice")
        try:
            first, last, count = map(float, given.split(":")) if isinstance(given, str) else given
        except (TypeError, ValueError):
            raise InputError(
                f"over needs {name}=FROM:TO:COUNT, such as 0.1:0.2:11, not {given!r}"
            ) from None
        ends = [inputs.number(f"an end of {name}", end, largest=math.inf) for end in (first, last)]
        count = inputs.count(f"the count of {name}", count, 1)
        if (count == 1) != (ends[0] == ends[1]):
            raise InputError(f"{name} from {ends[0]:g} to {ends[1]:g} cannot have {count} value(s)")
        out[name] = {"from": ends[0], "to": ends[1], "count": count}
    if math.prod(one["count"] for one in out.values()) > MOST_POINTS:
        raise InputError(f"a sweep can have at most {MOST_POINTS} points: lower a count")
    return out


def _items(over: Over | None) -> list[tuple[Any, Any]]:
    texts = over.split() if isinstance(over, str) else over
    if isinstance(texts, Mapping) and texts:
        return list(texts.items())
    if not texts:
        raise InputError("over is required: say what to vary, as in mu=0.1:0.2:11")
    if not isinstance(texts, list | tuple) or not all(
        isinstance(t, str) and "=" in t for t in texts
    ):
        raise InputError(f"over must be NAME=FROM:TO:COUNT, such as mu=0.1:0.2:11, not {over!r}")
    return [(name.strip(), rest) for name, _, rest in (text.partition("=") for text in texts)]


def with_values(wanted: FrontRequest, values: Mapping[str, float]) -> FrontRequest:
    """Return the request with some of its own numbers changed, such as `ky` or `speed`."""
    turn, kind = wanted.turn, wanted.kind
    if along := _pair("along", turn.options, values):
        turn = replace(turn, along=along)
    if across := _pair("across", kind.options, values):
        kind = replace(kind, across=across)
    for name, value in values.items():
        if name == "quench":
            if "quench" not in kind.options:
                raise InputError("to vary quench, give its parameter too, as in --quench mu=0.6")
            kind = replace(kind, quench=dict.fromkeys(kind.options["quench"], value))
        elif name in kinds.SCALARS and not name.startswith("across"):
            kind = replace(kind, **{name: value})  # type: ignore[arg-type]
        elif name in ("angle", "k", "wavenumber"):
            turn = replace(turn, **{"angle" if name == "angle" else "k": value})  # type: ignore[arg-type]
        elif name in ("ky", "columns"):
            wanted = replace(wanted, **{name: value})  # type: ignore[arg-type]
    face = replace(wanted.face, angles={name: values[name] for name in NORMAL if name in values})
    return replace(wanted, turn=turn, face=face, kind=kind)


def _pair(name: str, given: Mapping[str, Any], values: Mapping[str, float]) -> list[float] | None:
    """Return the pair `along` or `across` with the `values` put in, or None if none is in it."""
    names = f"{name}1", f"{name}2"
    if values.keys().isdisjoint(names):
        return None
    pair = [
        values.get(one, old) for one, old in zip(names, given.get(name, [None] * 2), strict=True)
    ]
    if None in pair:
        raise InputError(f"to vary one of {' and '.join(names)}, give both in {name}")
    return pair
