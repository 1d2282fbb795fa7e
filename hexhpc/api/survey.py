"""A first look at a model: where its pattern exists, and where its fronts invade."""

import logging
from typing import Any

from hexhpc import presets
from hexhpc.api import pictures
from hexhpc.api.arguments import inputs
from hexhpc.api.arguments.call import collective
from hexhpc.api.arguments.geometry import lattices
from hexhpc.api.arguments.modelling import Choice
from hexhpc.errors import NoCriticalWaveError
from hexhpc.models.equation import ScaledModel
from hexhpc.options.fronts import SurveyOptions
from hexhpc.parallel.agreement import on_root
from hexhpc.parallel.mpi import Comm
from hexhpc.patterns.stripes import Stripes
from hexhpc.results.kinds.survey import SurveyResult
from hexhpc.runs import storage
from hexhpc.studies.guesses.advice import command
from hexhpc.studies.survey.report import outline, surveyed
from hexhpc.studies.survey.states import listed_states

log = logging.getLogger("hexhpc")

#: A survey counts columns, in both orientations.
_SURVEYED = tuple(
    name
    for name in presets.NAMES
    if len(known := lattices.orientations(name)) == 2 and known[10].has_equal_spots
)
_NOT_ISOTROPIC = (
    "the equation has a direction, so its fronts depend on their heading, and are not surveyed: "
    "`sweep` computes them over any parameters"
)
_NO_ONSET = (
    "the flat state has no critical wavenumber, so there is no onset to survey from; k is that of "
    "a pattern that lasts in a simulation"
)


@collective(SurveyOptions)
def survey(options: SurveyOptions, comm: Comm) -> SurveyResult:
    """Find the onset, the pattern, and where its fronts invade, along the control parameter.

    It takes from some seconds to a minute or two. Up to three ranks share the work. The control
    parameter may have any value, however far from onset, and `mu` may be left out. It also
    lists the uniform states, which is all that it can do for some models.

    Returns:
        The intervals of the control parameter, and commands to go on with.

    Example:
        >>> found = hexhpc.survey(nu=1.6)
        >>> round(found.fold, 4), round(found.invading["10"]["to"], 2)
        (0.3706, 0.27)
    """
    storage.check_output(comm, options.out)
    pictures.check(comm, options.picture)
    names = _SURVEYED
    if options.pattern is not None:
        names = (inputs.choice("pattern", options.pattern, names),)
    choice = Choice.of(comm, options)
    try:
        system, values = choice.at_onset()
    except NoCriticalWaveError:
        system, facts, arrays = _without_onset(choice)
    else:
        if system.units.isotropic:
            facts, arrays = surveyed(
                comm, system, values, [*map(lattices.both_orientations, names)]
            )
        else:
            facts, arrays = outline(system, values, True), {}
            facts["warnings"].append(_NOT_ISOTROPIC)
    # Only the control parameter can lack a value, and is then taken at onset.
    known = {name: facts["onset"] for name, default in choice.defaults.items() if default is None}
    rows, curves = on_root(comm, lambda: listed_states(choice.definition, choice.values(**known)))
    facts, arrays = facts | {"uniform_states": rows}, arrays | curves
    for warning in facts["warnings"]:
        log.warning("%s", warning)
    result = storage.finished(comm, options.out, system, SurveyResult, facts, **arrays)
    pictures.draw(comm, result, options.picture)
    return result


def _without_onset(choice: Choice) -> tuple[ScaledModel, dict[str, Any], dict[str, Any]]:
    """Survey a model whose flat state has no critical wavenumber, at its own parameters."""
    try:
        system, values = choice.fresh()
    except NoCriticalWaveError as error:
        system, values = choice.linear()
        return system, outline(system, values, False) | {"k": None, "warnings": [str(error)]}, {}
    facts = outline(system, values, False)
    facts["k"] = float(f"{system.units.carrier * system.units.wavenumber:.2g}")
    facts["warnings"].append(_NO_ONSET)
    facts["commands"].append(command("front", system, values, pattern=Stripes.name))
    return system, facts, {}
