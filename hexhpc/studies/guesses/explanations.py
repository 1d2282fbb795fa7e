"""What to tell a user whose front a tracked simulation has not shown, and what to try instead."""

from collections.abc import Mapping
from contextlib import suppress
from itertools import islice
from typing import Any

from hexhpc.errors import NoSolutionError
from hexhpc.models.dispersion import Dispersion
from hexhpc.models.equation import Model
from hexhpc.models.spreading import spreading
from hexhpc.parallel.agreement import on_root
from hexhpc.patterns.pattern import Pattern
from hexhpc.patterns.stripes import Stripes
from hexhpc.problems.fronts.leading_waves import OTHER_WAVE
from hexhpc.problems.fronts.spec import EndState, FrontSpec
from hexhpc.solvers.work import Budget
from hexhpc.studies.fronts.solver import FrontSolver
from hexhpc.studies.guesses.advice import command, front_command, survey_advice, typed
from hexhpc.studies.guesses.scenes import Setting
from hexhpc.studies.guesses.views import INCONCLUSIVE, NoViewError, views

#: Units of work for the simulation of the first of two stages.
_BUDGET = 20.0
#: The view of it that is taken, counted from the first.
_LATE_VIEW = 4
#: Over the linear speed: stripes that are faster in a simulation are pushed.
_PUSHED = 1.02


def refusal(
    solver: FrontSolver, values: Mapping[str, float], seen: NoViewError, failures: list[str]
) -> NoSolutionError:
    """Collective."""
    spec, model = solver.spec, solver.model
    if seen.code == "two_stages" and not spec.ahead.pattern:
        return NoSolutionError(
            on_root(solver.comm, lambda: two_stages(model, values, spec))
            + survey_advice(model, values)
        )
    opening = f"no {_name(spec)} was found"
    if seen.code in INCONCLUSIVE:
        advice = "a finer grid" if solver.fixed else "a larger --patience"
        return NoSolutionError(
            f"{opening}, though one may well exist. Inconclusive: "
            f"{'; '.join([str(seen), *failures])}. Try {advice}, or --from a front nearby"
        )
    return NoSolutionError(
        f"{opening}. Established: {seen}. Try {_advice(spec, values, seen.code)}"
        + survey_advice(model, values)
    )


def _name(spec: FrontSpec) -> str:
    """Such as "retreating front of ⟨10⟩ hexagons"."""
    kind = "retreating " * (spec.directions == (-1,))
    kind += "quenched " * (spec.regime == "quenched")
    return f"{kind}front of {spec.pattern}{' into stripes' * spec.ahead.is_periodic}"


def _advice(spec: FrontSpec, values: Mapping[str, float], code: str) -> str:
    model = spec.model
    ahead: dict[str, Any] = {"ahead": "stripes"} if spec.ahead.pattern else {}
    if code in ("detached", "outran"):
        free = front_command(model, values, spec.pattern)
        if code == "outran":
            return "a larger --speed, or a state ahead that damps the pattern more"
        return f"a smaller --speed: the step cannot be much faster than the free front, `{free}`"
    if code == "two_stages":
        return (
            f"`{_into_stripes(model, values, spec.pattern, 'simulate strip')}`: those waves do not "
            "lock to the stripes ahead, so that what they pull has more than one frequency"
        )
    if code == "advanced":
        return f"`{front_command(model, values, spec.pattern, **ahead)}`"
    if code == "retreated" and not spec.streams_in:
        kx = typed(model, "kx", spec.pattern.likely_kx(model.at(values), values["ky"]), 4)
        retreating = front_command(model, values, spec.pattern, kx=kx, **ahead)
        return f"`{retreating}` for the front that retreats from the cell with that kx"
    return "other parameters"


def _into_stripes(model: Model, values: Mapping[str, float], pattern: Pattern, name: str) -> str:
    kx = typed(model, "kx", values["kx"]) if "kx" in values else None
    return front_command(model, values, pattern, name, kx=kx, ahead="stripes")


def _late_values(setting: Setting) -> Mapping[str, float]:
    """The scalars that a simulation shows once it has gone some way, or `NoSolutionError`."""
    *_, late = islice(views(setting, Budget(_BUDGET)), _LATE_VIEW)
    return late.values


def _second_stage(model: Model, values: Mapping[str, float], ten: Pattern) -> str:
    """The command for ⟨10⟩ hexagons into stripes: a simulation, if they have no periodic front."""
    ends, locks = (EndState(ten), EndState(ten, ten.stripes_wave)), False
    with suppress(NoSolutionError):
        setting = Setting.of(FrontSpec(model, *ends, frozenset(ten.selected)), values)
        if (root := setting.linear_front) is None or setting.leading_waves.have_root(root):
            locks = True
        else:
            locks = _late_values(setting)["c"] > _PUSHED * root.c
    return _into_stripes(model, values, ten, "front" if locks else "simulate strip")


def two_stages(model: Model, values: Mapping[str, float], spec: FrontSpec) -> str:
    """That stripes come first, and the commands for both fronts. It takes one rank."""
    given = {name: values[name] for name in model.parameters}
    root = spreading(Dispersion.of_flat_state(model.at(values), 0.0))
    assert root is not None
    speed = model.say({"c": root.c}, "c", style=".5g")
    if abs((kx := root.frequency / root.c) - 1) > OTHER_WAVE:
        other = model.say({"kx": kx}, "kx", style=".4g")
        return (
            f"the invasion has two stages, as waves with {other} "
            f"outrun the {spec.pattern}: see `{command('spreading', model, values)}`"
        )
    first = front_command(model, given, Stripes())
    stripes = (
        f"the invasion has two stages, as stripes outrun the {spec.pattern}: small waves spread at "
        f"{speed}. First stripes invade the flat state, `{first}`"
    )
    if not (ten := spec.pattern.facing).stripes_wave:
        return stripes
    with suppress(NoSolutionError):
        setting = Setting.of(FrontSpec.invading(model, Stripes()), given | {"ky": 0.0})
        late = _late_values(setting)
        kx = late["kx"] if late["c"] > _PUSHED * root.c else kx
    ky = values["ky"] if spec.pattern == ten else kx * ten.critical["ky"]
    second = _second_stage(model, given | {"ky": ky, "kx": kx / 2}, ten)
    return f"{stripes}; then {ten.name} meet those stripes, `{second}`"
