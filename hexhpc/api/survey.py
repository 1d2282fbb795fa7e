"""A first look at a model: where its pattern exists, and where its fronts invade."""

import logging
from collections.abc import Mapping

from hexhpc.api.arguments import inputs, pictures
from hexhpc.api.arguments.call import collective
from hexhpc.api.arguments.modelling import Choice
from hexhpc.parallel.mpi import Communicator
from hexhpc.patterns.catalogue import PATTERNS
from hexhpc.results.io.files import PathLike
from hexhpc.results.kinds.survey import SurveyResult
from hexhpc.runs import storage
from hexhpc.studies.survey.report import surveyed

log = logging.getLogger("hexhpc")

_SURVEYED = "hexagons", "squares"


@collective
def survey(
    *,
    pattern: str | None = None,
    mu: float | None = None,
    nu: float | None = None,
    beta: float | None = None,
    model: PathLike | None = None,
    parameters: Mapping[str, float] | None = None,
    picture: PathLike | None = None,
    out: PathLike | None = None,
    comm: Communicator | None = None,
) -> SurveyResult:
    """Find the onset, the pattern and what its fronts do, along the control parameter.

    It takes from some seconds to a minute or two. Up to three ranks share the work.

    Args:
        pattern: "hexagons" or "squares". By default it is hexagons, unless squares bear more
            damping and are stable where hexagons are not.
        mu, nu, beta, model, parameters: the equation, as for `front`. The control parameter may
            have any value, however far from onset, and `mu` may be left out.
        picture: a .png, .pdf, .svg, .eps or .jpg file for the survey on one page.
        out: the HDF5 file to write.
        comm: a communicator of mpi4py or PETSc; the world by default.

    Returns:
        The intervals of the control parameter, and commands to go on with.

    Example:
        >>> found = hexhpc.survey(nu=1.6)
        >>> round(found.fold, 4), round(found.invading["10"]["to"], 2)
        (0.3706, 0.27)
    """
    storage.check_output(comm, out)
    pictures.check(comm, picture)
    kind = None if pattern is None else PATTERNS[inputs.choice("pattern", pattern, _SURVEYED)]
    system, values = Choice(comm, model, parameters, mu=mu, nu=nu, beta=beta).at_onset()
    facts, arrays = surveyed(comm, system, values, kind)
    for warning in facts["warnings"]:
        log.warning("%s", warning)
    result = storage.finished(comm, out, system, SurveyResult, facts, **arrays)
    pictures.draw(comm, result, picture)
    return result
