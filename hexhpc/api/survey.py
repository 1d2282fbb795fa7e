"""A first look at a model: where its pattern exists, and where its fronts invade."""

import logging

from hexhpc import presets
from hexhpc.api.arguments import inputs, lattices, pictures
from hexhpc.api.arguments.call import collective
from hexhpc.api.arguments.modelling import Choice
from hexhpc.options.fronts import SurveyOptions
from hexhpc.parallel.mpi import Comm
from hexhpc.results.kinds.survey import SurveyResult
from hexhpc.runs import storage
from hexhpc.studies.survey.report import surveyed

log = logging.getLogger("hexhpc")

#: A survey counts columns, in both orientations.
_SURVEYED = tuple(
    name
    for name in presets.NAMES
    if len(known := lattices.orientations(name)) == 2 and known[10].has_equal_spots
)


@collective(SurveyOptions)
def survey(options: SurveyOptions, comm: Comm) -> SurveyResult:
    """Find the onset, the pattern, and where its fronts invade, along the control parameter.

    It takes from some seconds to a minute or two. Up to three ranks share the work. The control
    parameter may have any value, however far from onset, and `mu` may be left out.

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
    system, values = Choice.of(comm, options).at_onset()
    facts, arrays = surveyed(comm, system, values, [*map(lattices.both_orientations, names)])
    for warning in facts["warnings"]:
        log.warning("%s", warning)
    result = storage.finished(comm, options.out, system, SurveyResult, facts, **arrays)
    pictures.draw(comm, result, options.picture)
    return result
