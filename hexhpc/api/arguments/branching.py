"""Reading the arguments of `branch`: what is varied, how far, and from which front."""

import math
from dataclasses import replace

from hexhpc.api.arguments import inputs, kinds
from hexhpc.api.arguments.geometry.direction import SCALARS, TURNING_SCALARS, size_name
from hexhpc.api.arguments.modelling import Choice
from hexhpc.api.arguments.request import FrontRequest
from hexhpc.api.arguments.switching import Crossing
from hexhpc.errors import InputError
from hexhpc.problems.fronts.spec import FrontSpec
from hexhpc.results.kinds.faces import NORMAL
from hexhpc.results.load import Source
from hexhpc.studies.branches.run import Plan


def course(
    wanted: FrontRequest,
    vary: str | None,
    to: float | None,
    back_to: float | None,
    choice: Choice,
    crossing: Crossing | None,
    start: Source | None,
) -> tuple[FrontRequest, tuple[str, float, float | None]]:
    """Check `vary`, `to` and `back_to`, and return them with the options of the first front.

    The front is an oblique one if the branch turns it, or leaves a crossing that breaks its mirror.
    A name that the model has for a parameter means that parameter.
    """
    parameters = choice.definition.defaults
    size = size_name(parameters)
    names = dict.fromkeys((*parameters, "ky", *SCALARS, size, *NORMAL, *kinds.SCALARS))
    vary = choice.definition.key(crossing.vary if crossing and vary is None else vary)
    vary = inputs.choice("vary", vary, names)
    positive = vary in {"ky", size, "kx", "stretch", "ripple", "width"} - set(parameters)
    to = inputs.number("to", to, positive, math.inf)
    back_to = inputs.optional("back_to", back_to, positive)
    if crossing and crossing.breaks_mirror:
        wanted = replace(wanted, orientation=None, turn=replace(wanted.turn, oblique=True))
        if vary == "ky":
            vary, to, back_to = (
                size,
                to / crossing.ky_over_k,
                back_to and back_to / crossing.ky_over_k,
            )
    if vary in NORMAL and vary not in parameters:
        wanted = replace(wanted, face=replace(wanted.face, varied=(vary,)))
    elif vary not in (*parameters, "ky", *kinds.SCALARS):
        turn = replace(wanted.turn, vary=vary)
        if wanted.orientation is not None and not turn.options:
            if start is None:
                turn = turn.from_mirror(wanted.pattern_name, wanted.orientation, wanted.ky)
                wanted = replace(wanted, ky=None)
            wanted = replace(wanted, orientation=None)
        wanted = replace(wanted, turn=turn)
    return replace(wanted, tilts=vary == "ky"), (vary, to, back_to)


def check_plan(plan: Plan, spec: FrontSpec) -> None:
    if plan.vary == "ky" and "ky" not in spec.inputs and not spec.model.in_space:
        raise InputError(f"an oblique front has no ky: vary one of {', '.join(SCALARS)}")
    if spec.is_at_rest and plan.vary in spec.pattern.given and plan.vary in TURNING_SCALARS:
        raise InputError(
            f"a front is at rest only in a rational direction, so {plan.vary} cannot be varied"
        )
    if plan.vary not in (*spec.model.parameters, *spec.inputs):
        raise InputError(
            f"{plan.vary} is not among the inputs of this front, so it cannot be varied"
        )
    if plan.stability and spec.is_at_rest:
        raise InputError("stability is computed only for fronts that move: drop that option")
