"""Commands that a user can paste, for refusals and surveys."""

import re
import shlex
from collections.abc import Iterable, Mapping
from typing import Any

from hexhpc.models.equation import ScaledModel
from hexhpc.patterns.pattern import Pattern
from hexhpc.problems.fronts.spec import FrontSpec
from hexhpc.results.keys import parameter_name
from hexhpc.results.kinds.faces import NORMAL, normal_of


class _Code(str):
    """Python code for an object that a command line cannot give."""


def command(
    name: str,
    model: ScaledModel,
    values: Mapping[str, float],
    leave_out: Iterable[str] = (),
    **more: Any,
) -> str:
    """A command for the model at these nondimensional values, with `more` options."""
    definition, given = model.definition, model.units.outward(dict(values))
    changed = {
        parameter_name(key): f"{given[key]:.10g}"
        for key, default in definition.defaults.items()
        if given[key] != default and key not in leave_out
    }
    if definition.chosen_flat:
        more["flat"] = {key: f"{value:.10g}" for key, value in definition.chosen_flat.items()}
    if definition.code.object_name or isinstance(more.get("pattern"), _Code):
        return _call(name, model, changed, more)
    if definition.file is None:
        words = [word for key, value in changed.items() for word in (f"--{key}", value)]
    else:
        settings = [f"{key}={value}" for key, value in changed.items()]
        words = ["--model", definition.file, *(["--set", *settings] if settings else [])]
    for key, value in more.items():
        text = ",".join(map(str, value)) if isinstance(value, list) else value
        option = f"--{key.replace('_', '-')}"
        if isinstance(value, Mapping):
            words += [option, *(f"{name}={number}" for name, number in value.items())]
            continue
        words += [] if value is None else [option] if value is True else [option, str(text)]
    return shlex.join(["hexhpc", *name.split(), *words])


def _call(
    name: str, model: ScaledModel, changed: Mapping[str, str], more: Mapping[str, Any]
) -> str:
    """Return the same as a Python call, whose variable `model` is the user's own."""

    def literal(value: Any) -> str:
        if isinstance(value, list):
            return f"[{', '.join(map(literal, value))}]"
        if isinstance(value, Mapping):
            return "{" + ", ".join(f"{k!r}: {literal(v)}" for k, v in value.items()) + "}"
        if isinstance(value, _Code) or re.fullmatch(r"-?[\d.]+(e[-+]\d+)?", str(value)):
            return str(value)
        key, is_assigned, number = str(value).partition("=")
        return literal({key: number}) if is_assigned else repr(value)

    definition = model.definition
    own = definition.file and _Code(
        "model" if definition.code.object_name else repr(definition.file)
    )
    options = {"model": own, "parameters": changed or None, **more}
    given = (f"{key}={literal(value)}" for key, value in options.items() if value is not None)
    return f"hexhpc.{name.replace(' ', '_')}({', '.join(given)})"


def front_command(
    model: ScaledModel,
    values: Mapping[str, float],
    pattern: Pattern,
    name: str = "front",
    **more: Any,
) -> str:
    """The command for the front of this pattern."""
    options = {**pattern.options, **({"pattern": None} if pattern.is_default else {})}
    if pattern.own_waves:
        options["pattern"] = _Code(f"hexhpc.EndState({list(pattern.own_waves)}, {pattern.name!r})")
    given = [name for name in pattern.given if name not in (*pattern.prescribed, *NORMAL)]
    if pattern.dimensions == 3:
        options["normal"] = [f"{part:.12g}" for part in normal_of(values)]
    options |= {"k" if k == "wavenumber" else k: typed(model, k, values[k]) for k in given}
    return command(name, model, values, **options | more)


def command_for(
    spec: FrontSpec, values: Mapping[str, float], name: str = "front", **more: Any
) -> str:
    """The command for this front, with its quench, its state ahead and any given k_x."""
    model, options = spec.model, {}
    for option, value in spec.described(values).items():
        if isinstance(value, Mapping):
            value = next(f"{key}={number:.10g}" for key, number in value.items())
        options[option] = value if isinstance(value, str) else f"{value:.10g}"
    for own in spec.given & {"kx", "stretch"}:
        options[own] = typed(model, own, values[own])
    return front_command(model, values, spec.pattern, name, **options | more)


def typed(model: ScaledModel, name: str, value: float, digits: int = 7) -> str:
    """A scalar as a user would type it."""
    return f"{value * model.units.of(name):.{digits}g}"


def suggestion(purpose: str, command: str) -> str:
    """Return two more lines for a message: what a command is for, and the command, indented."""
    return f"\n{purpose}:\n  {command}"


def survey_advice(model: ScaledModel, values: Mapping[str, float]) -> str:
    """Return the last lines of a refusal; nothing for a model that cannot be surveyed."""
    if model.definition.control is None or model.in_space:
        return ""
    return suggestion(
        "To see where fronts invade", command("survey", model, values, [model.control])
    )


def round_number(value: float, precision: float) -> float:
    """The number with the fewest digits that is within the precision of the value."""
    shorter = (float(f"{value:.{digits}g}") for digits in range(1, 17))
    return next((near for near in shorter if abs(near - value) <= precision), value)
