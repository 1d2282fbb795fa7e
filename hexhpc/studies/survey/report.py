"""The whole survey of a model, in the user's units, with the commands that it suggests."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cache, partial
from typing import Any

import numpy as np

from hexhpc.errors import NoSolutionError
from hexhpc.models.equation import ScaledModel
from hexhpc.parallel.agreement import on_root
from hexhpc.parallel.mpi import Comm
from hexhpc.patterns.pattern import Pattern
from hexhpc.patterns.stripes import Stripes
from hexhpc.simulation.evidence import Behaviour
from hexhpc.studies.cells.curve import FINE, ROUGH, rough_basis
from hexhpc.studies.cells.existence import Bistability, bistability
from hexhpc.studies.guesses.advice import command, front_command, round_number, typed
from hexhpc.studies.stability.zone import shared
from hexhpc.studies.survey.beyond import beyond_onset
from hexhpc.studies.survey.cells import is_stable, regular_branch
from hexhpc.studies.survey.conserved import ConservedSurvey
from hexhpc.studies.survey.fronts import FrontSurvey

log = logging.getLogger("hexhpc")

_BEHAVIOURS = "invading", "pinned", "retreating"
#: The ends of an interval are given to this fraction of the bistable range, a tenth of their error.
_DIGITS = 1e-3
#: A suggested front lies near this share of its interval, and a suggested branch ends at the next.
_FRONT_AT, _BRANCH_TO = 0.45, 0.15


#: A lattice in its orientations ⟨10⟩ and ⟨11⟩.
Orientations = tuple[Pattern, Pattern]


def surveyed(
    comm: Comm, model: ScaledModel, values: Mapping[str, float], lattices: Sequence[Orientations]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The facts and the arrays of a survey. `values` are those at onset. Collective.

    The likeliest of the `lattices` is taken. Its cells and fronts are dealt out among the ranks.
    """
    name, units, facts = model.control, model.units, outline(model, values, True)
    log.info("onset: %s, with k = %.7g", model.say(values, name), units.wavenumber)

    @cache
    def branch(pattern: Pattern) -> Bistability | None:
        return bistability(model, values, pattern, rough_basis(model, pattern, pattern.critical))

    def part(work: Callable[[Bistability], dict[str, Any]], pattern: Pattern) -> dict[str, Any]:
        return work(found) if (found := branch(pattern)) else {}

    ten, eleven = on_root(comm, lambda: _likeliest(lattices, branch))
    facts |= {"pattern": ten.name} | {name: {"10": None, "11": None} for name in _BEHAVIOURS}
    jobs = [(_front_facts, ten), (_front_facts, eleven), (_cell_facts, ten)]
    *fronts, cells = shared(comm, lambda job: part(*job), jobs)
    if not cells:
        facts["warnings"].append(
            f"the {ten.name} that branch off at onset were not found to turn back at a fold, so "
            "no range is known in which they and the flat state are both stable"
        )
    arrays = {ten.name: cells.pop("cells", np.zeros((0, 2)))}
    width = abs(cells["fold"] / units.of(name) - values[name]) if cells else np.inf
    beyond = shared(comm, partial(beyond_onset, model, values, width), [Stripes(), ten, eleven])
    for found in *fronts, cells, *beyond:
        for key, value in found.items():
            old = facts[key]
            facts[key] = old + value if isinstance(old, list) else old | value if old else value
    return facts | {"warnings": list(dict.fromkeys(facts["warnings"]))}, arrays


def outline(model: ScaledModel, values: Mapping[str, float], at_onset: bool) -> dict[str, Any]:
    """Return the facts of a survey that has examined no cell and no front."""
    parameters, control = model.units.outward(dict(values)), model.definition.control
    facts: dict[str, Any] = {"pattern": None, "parameters": parameters, "control": control}
    facts |= {"onset": parameters.pop(control) if at_onset else None, "k": model.units.wavenumber}
    facts |= {"flat": model.at(values).flat.tolist(), "fold": None, "stable": None}
    facts |= {behaviour: {} for behaviour in _BEHAVIOURS}
    return facts | {
        "simulations": [],
        "beyond_onset": [],
        "commands": [],
        "error": {},
        "warnings": [],
    }


def _likeliest(
    lattices: Sequence[Orientations], branch: Callable[[Pattern], Bistability | None]
) -> Orientations:
    """The first lattice, unless another bears more damping and is stable where the first is not."""
    first, *others = lattices
    found = branch(first[0]) if others else None
    if found and is_stable(found.midway):
        return first

    def width(found: Bistability | None) -> float:
        return abs(found.at(1) - found.onset) if found else 0.0

    for other in others:
        if (rival := branch(other[0])) and width(rival) > width(found) and is_stable(rival.midway):
            return other
    return first


def _cell_facts(found: Bistability) -> dict[str, Any]:
    pattern = found.midway.problem.pattern
    model, branch = found.midway.problem.model, regular_branch(found)
    units, facts = model.units, {"warnings": [], **_fold(found)}
    if branch.stable:
        facts["stable"] = _interval(found, *branch.stable)
    else:
        facts["warnings"].append(
            f"the regular {pattern.name} are unstable wherever they were examined"
        )
    k = {key: f"{value * units.wavenumber:.8g}" for key, value in pattern.critical.items()}
    curve = branch.control * units.of(model.control), branch.amplitude * units.sizes[0]
    cell = command("cell", model, _rounded(found, found.midway.values), **k)
    return facts | {"commands": [cell] * pattern.is_default, "cells": np.stack(curve, axis=1)}


def _front_facts(found: Bistability) -> dict[str, Any]:
    cell = found.midway
    pattern, k = cell.problem.pattern, cell.problem.model.units.wavenumber
    ky = round_number(pattern.critical["ky"] * k, 1e-4 * k)
    values = {name: cell.values[name] for name in cell.problem.model.parameters}
    kind = ConservedSurvey if cell.problem.model.at(values).conserved.size else FrontSurvey
    (survey := kind(found, values | {"ky": ky / k})).run()
    facts: dict[str, Any] = {
        behaviour: {pattern.label: {"ky": ky, **_interval(found, *map(found.at, ends))}}
        for behaviour in _BEHAVIOURS
        if (ends := getattr(survey, behaviour))
    }
    return facts | {
        "warnings": list(survey.warnings()),
        "simulations": _rows(survey),
        "commands": [*_commands(survey), *_retreat(survey)],
    }


def _fold(found: Bistability) -> dict[str, Any]:
    """Describe the fold, with its change between two bases as its error."""
    model = found.midway.problem.model
    name, unit = model.control, model.units.of(model.control)
    try:
        coarse, fine = (found.fold.on(reach).values[name] * unit for reach in (ROUGH, FINE))
    except NoSolutionError as error:
        return {"fold": found.at(1) * unit, "warnings": [f"{error}, so it has no error bar"]}
    log.info("fold: %s = %.7g", name, fine)
    return {"fold": fine, "error": {"fold": abs(fine - coarse) + 1e-10 * unit}}


def _interval(found: Bistability, a: float, b: float) -> dict[str, float]:
    """Convert an interval to the user's units. Onset is not rounded, so no interval passes it."""
    model = found.midway.problem.model
    unit = model.units.of(model.control)
    precision = _DIGITS * abs(found.at(1) - found.onset) * unit
    ends = (
        end * unit if end in (found.onset, found.at(1)) else round_number(end * unit, precision)
        for end in (a, b)
    )
    return dict(zip(("from", "to"), sorted(map(float, ends)), strict=True))


def _rounded(
    found: Bistability, values: Mapping[str, float], width: float = 1.0
) -> dict[str, float]:
    """Round the control parameter to a value that is easy to type, within a share of the range."""
    model = found.midway.problem.model
    name, unit = model.control, model.units.of(model.control)
    precision = 0.01 * width * abs(found.at(1) - found.onset) * unit
    return {**values, name: round_number(values[name] * unit, precision) / unit}


def _rows(survey: FrontSurvey) -> list[dict[str, Any]]:
    model = survey.found.midway.problem.model
    return [
        {
            "orientation": survey.pattern.options["orientation"],
            "value": float(
                f"{survey.found.at(trial.fraction) * model.units.of(model.control):.6g}"
            ),
            "c": trial.c and float(f"{trial.c * model.units.of('c'):.3g}"),
            "invades": trial.invades,
            "seen": trial.seen.description,
        }
        for trial in survey.trials
    ]


def _commands(survey: FrontSurvey) -> Iterator[str]:
    """Return the commands for a front that a simulation has shown, and for its branch."""
    if survey.invading is None:
        return
    found, (low, high) = survey.found, survey.invading
    model, pattern = found.midway.problem.model, survey.pattern
    inside = [trial for trial in survey.trials if low <= trial.fraction <= high]
    plain = [trial for trial in inside if trial.seen.behaviour is Behaviour.INVADES]
    trial = min(
        plain or inside, key=lambda trial: abs(trial.fraction - low - _FRONT_AT * (high - low))
    )
    values = _rounded(found, survey.at(trial.fraction), high - low)
    if not plain:
        columns = max(round(np.mean(trial.seen.spacings or [2])), 2)
        yield front_command(model, values, pattern, columns=columns, free=model.control)
        return
    yield front_command(model, values, pattern)
    end = _rounded(found, survey.at(low + _BRANCH_TO * (high - low)), high - low)
    if end != values:
        to = f"{end[model.control] * model.units.of(model.control):.10g}"
        yield front_command(model, values, pattern, "branch", vary=model.control, to=to)


def _retreat(survey: FrontSurvey) -> Iterator[str]:
    """The command for a front that retreats from the regular pattern, if that is stable there."""
    if survey.retreating:
        (low, high), model = survey.retreating, survey.found.midway.problem.model
        values = _rounded(survey.found, survey.at((low + high) / 2), high - low)
        regular = survey.pattern.critical
        with suppress(NoSolutionError):
            if is_stable(survey.found.cell(values | regular)):
                survey.confirm_retreat(values | {"kx": regular["kx"]})
                kx = typed(model, "kx", regular["kx"], 4)
                yield front_command(model, values, survey.pattern, kx=kx)
