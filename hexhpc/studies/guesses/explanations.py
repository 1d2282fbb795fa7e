"""What to tell a user whose front has not been found, and what to try instead."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from hexhpc.errors import NoSolutionError
from hexhpc.models.dispersion import Dispersion
from hexhpc.models.equation import ScaledModel
from hexhpc.models.spreading import spreading
from hexhpc.patterns.pattern import Pattern
from hexhpc.patterns.stripes import Stripes
from hexhpc.problems.fronts.leading_waves import OTHER_WAVE
from hexhpc.problems.fronts.solution import Solution
from hexhpc.problems.fronts.spec import EndSpec, FrontSpec
from hexhpc.simulation.evidence import Behaviour, Observation
from hexhpc.solvers.work import Budget
from hexhpc.studies.guesses.advice import (
    command,
    command_for,
    front_command,
    suggestion,
    survey_advice,
    typed,
)
from hexhpc.studies.guesses.easy import is_easy
from hexhpc.studies.guesses.setting import Setting
from hexhpc.studies.guesses.snapshot import Snapshot
from hexhpc.studies.guesses.watching import settled_snapshot
from hexhpc.studies.stability.bloch_waves import BlochWaves

#: Units of work for a simulation that only checks some advice.
_BUDGET = 20.0
#: Over the linear speed: stripes that are faster in a simulation are pushed.
_PUSHED = 1.02
#: Defects that are rarer than this are too large a job to be suggested.
_MOST_SUGGESTED_COLUMNS = 24


@dataclass
class Findings:
    """What a search has learnt."""

    #: What the simulations at the user's values show.
    seen: Observation | None = None
    #: What has been established, and what has merely failed.
    facts: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    #: Whether the branch from an easier front is known to end before it gets here.
    branch_ends: bool = False
    #: A front at easier values that does solve.
    easier: Solution | None = None
    #: The last snapshot of a simulation at the user's values.
    snapshot: Snapshot | None = None
    #: Whether the budget has run out, and whether the user has fixed part of the grid.
    out_of_budget: bool = False
    on_given_grid: bool = False

    def note(self, seen: Observation) -> None:
        """Take down what the first simulation shows."""
        self.seen = seen
        if seen.behaviour is Behaviour.NO_SEED:
            self.facts.append(seen.description)
        else:
            is_fact = seen.behaviour is Behaviour.INVADES or not seen.behaviour.may_invade
            (self.facts if is_fact else self.failures).append(f"in a simulation {seen.description}")

    @property
    def first(self) -> str:
        """The first thing that was established, or else that failed."""
        return [*self.facts, *self.failures][0]


def refusal(spec: FrontSpec, values: Mapping[str, float], findings: Findings) -> str:
    """The message for a front that was not found. It takes one rank."""
    assert findings.seen
    behaviour, ending = findings.seen.behaviour, survey_advice(spec.model, values)
    if behaviour is Behaviour.TWO_STAGES and not spec.ahead.pattern:
        return two_stages(spec.model, values, spec) + ending
    parts, is_open = [f"no {_name(spec)} was found"], not findings.branch_ends
    unsteady = behaviour is Behaviour.INVADES and _unstable_wake(spec, findings.snapshot)
    if unsteady:
        findings.facts[1:1] = [unsteady]
        parts[0] += ", though an unstable one may exist" * is_open
    elif behaviour.may_invade and is_open:
        parts[0] += ", though one may well exist"
    if findings.facts:
        parts.append(f"Established: {'; '.join(findings.facts)}")
    if findings.failures and is_open:
        parts.append(f"Inconclusive: {'; '.join(findings.failures)}")
    if is_open and (behaviour is Behaviour.UNDECIDED or findings.out_of_budget):
        parts.append("Try a larger --patience")
    if behaviour in (Behaviour.INVADES, Behaviour.UNSETTLED) and findings.on_given_grid:
        parts.append("Try a finer grid")
    advice = list(_advice(spec, values, findings.seen))
    if unsteady:
        simulation = command_for(spec, values, "simulate strip")
        advice.insert(0, suggestion("To measure the speed in a simulation", simulation))
    if findings.easier:
        nearby = command_for(spec, findings.easier.values)
        advice.append(suggestion("For a front nearby that was found", nearby))
    return ".\n".join(parts) + "." + "".join(advice) + ending


def _unstable_wake(spec: FrontSpec, snapshot: Snapshot | None) -> str | None:
    """The finding that a simulated front's wake is unstable, if it is. It then tends to no cell."""
    if snapshot is None:
        return None
    with suppress(NoSolutionError):
        cell = Setting.of(spec, snapshot.values).cell
        waves = BlochWaves.of(cell)
        if (fastest := waves.fastest()).stable is False:
            rates = spec.model.say(snapshot.values, "c", *spec.pattern.selected[:1], style=".3g")
            return (
                f"a simulation gives about {rates}, but that pattern is unstable, at the rate "
                f"{fastest.growth * spec.model.units.rate:.2g}, so that the wake does not settle "
                "on a stationary pattern"
            )
    return None


def _name(spec: FrontSpec) -> str:
    """Return the front's name, such as "retreating front of ⟨10⟩ hexagons"."""
    kind = "retreating " * (spec.directions == (-1,) and not spec.drifts)
    kind += "quenched " * (spec.regime == "quenched")
    return f"{kind}front of {spec.pattern}{' into stripes' * spec.ahead.is_periodic}"


def _advice(spec: FrontSpec, values: Mapping[str, float], seen: Observation) -> Iterator[str]:
    """How to compute what the simulation has shown instead."""
    model, recent = spec.model, seen.spacings[-4:]
    # Defects in neighbouring columns are disorder, which need not border on a periodic front.
    are_apart = min(recent, default=0) > 1
    if are_apart and (columns := round(np.mean(recent))) <= _MOST_SUGGESTED_COLUMNS:
        defects = command_for(spec, values, columns=columns, free=spec.usually_free)
        yield suggestion("For the front that lays these defects", defects)
    if seen.rival and is_easy(rival := spec.of_pattern(seen.rival), values, Budget(_BUDGET)):
        yield suggestion(f"For the front of {rival.pattern}", command_for(rival, values))
    match seen.behaviour:
        case Behaviour.OUTRUNS:
            yield "\nTry a larger --speed, or a state ahead that damps the pattern more."
        case Behaviour.DETACHES:
            yield suggestion(
                "Try a smaller --speed. The step cannot be much faster than this free front",
                front_command(model, values, spec.pattern),
            )
        case Behaviour.TWO_STAGES:
            yield suggestion(
                "Those waves do not lock to the stripes ahead, so the front that they pull has "
                "more than one frequency. To simulate it",
                _into_stripes(model, values, spec.pattern, "simulate strip"),
            )
        case Behaviour.SINK if seen.kx:
            given = command_for(spec, values, kx=typed(model, "kx", seen.kx, 4))
            yield suggestion("For the front at a given wavenumber", given)
        case Behaviour.ADVANCES:
            invading = replace(spec, given=spec.given - set(spec.pattern.selected))
            yield suggestion("For the front that invades", command_for(invading, values))
        case Behaviour.RETREATS if spec.directions == (1,) and not model.quenched:
            with suppress(NoSolutionError):
                name = spec.pattern.selected[0]
                given = command_for(
                    spec,
                    values,
                    **{name: typed(model, name, Setting.of(spec, values).values[name], 4)},
                )
                yield suggestion("For a front that retreats", given)


def _into_stripes(
    model: ScaledModel, values: Mapping[str, float], pattern: Pattern, name: str
) -> str:
    kx = typed(model, "kx", values["kx"]) if "kx" in values else None
    return front_command(model, values, pattern, name, kx=kx, ahead="stripes")


def _late_values(setting: Setting) -> Mapping[str, float]:
    """The scalars that a simulation shows once it has gone some way, or `NoSolutionError`."""
    return settled_snapshot(setting, Budget(_BUDGET)).values


def _second_stage(model: ScaledModel, values: Mapping[str, float], ten: Pattern) -> str:
    """The command for ⟨10⟩ hexagons into stripes: a simulation, if they have no periodic front."""
    ends, locks = (EndSpec(ten), EndSpec(ten, ten.stripes_wave)), False
    with suppress(NoSolutionError):
        setting = Setting.of(FrontSpec(model, *ends, frozenset(ten.selected)), values)
        if (root := setting.linear_front) is None or setting.leading_waves.have_root(root):
            locks = True
        else:
            locks = _late_values(setting)["c"] > _PUSHED * root.c
    return _into_stripes(model, values, ten, "front" if locks else "simulate strip")


def two_stages(model: ScaledModel, values: Mapping[str, float], spec: FrontSpec) -> str:
    """The message that stripes come first, with the commands for both fronts. On one rank."""
    given = {name: values[name] for name in model.parameters}
    root = spreading(Dispersion.of_invaders(model.at(values), 0.0))
    if model.units.profile and spec.pattern.has_two_rows:
        rows = command("front", model, values, pattern="squares", orientation=10, ky="KY")
        return (
            f"in a simulation stripes, or spots in straight rows, outrun the {spec.pattern}."
            + suggestion("For the front of stripes", front_command(model, given, Stripes()))
            + suggestion("For rows of spots that are 2π / KY apart", rows)
        )
    assert root is not None
    speed = model.say({"c": root.c}, "c", style=".5g")
    if model.units.profile:
        simulation = command_for(spec, values, "simulate strip")
        return (
            f"the invasion is led by small disturbances of the flat state, which spread at {speed} "
            f"and are no wave of the {spec.pattern}. Such a front is not computed."
            + suggestion("For the speed of those disturbances", command("spreading", model, values))
            + suggestion("For the pattern that follows them", simulation)
        )
    if abs((kx := root.frequency / root.c) - 1) > OTHER_WAVE:
        other = model.say({"kx": kx}, "kx", style=".4g")
        return (
            f"the invasion has two stages, as waves with {other} outrun the {spec.pattern}."
            + suggestion("For the speed of those waves", command("spreading", model, values))
        )
    stripes = (
        f"the invasion has two stages, as stripes outrun the {spec.pattern}: small waves spread at "
        f"{speed}."
    ) + suggestion("First stripes invade the flat state", front_command(model, given, Stripes()))
    if not (ten := spec.pattern.facing).may_have_defects:
        return stripes
    with suppress(NoSolutionError):
        setting = Setting.of(FrontSpec.invading(model, Stripes()), given | {"ky": 0.0})
        late = _late_values(setting)
        kx = late["kx"] if late["c"] > _PUSHED * root.c else kx
    ky = values["ky"] if spec.pattern == ten else kx * ten.critical["ky"]
    second = _second_stage(model, given | {"ky": ky, "kx": kx / 2}, ten)
    return stripes + suggestion(f"Then {ten.name} meet those stripes", second)
