"""The strategy for the face of a crystal, which grows or melts."""

import logging
from collections.abc import Mapping
from dataclasses import replace

from hexhpc.errors import NoSolutionError
from hexhpc.problems.fronts.solution import Solution
from hexhpc.simulation.evidence import Behaviour
from hexhpc.solvers.work import Budget
from hexhpc.studies.fronts.search import Search
from hexhpc.studies.fronts.solver import FrontSolver
from hexhpc.studies.fronts.strategy import Strategy

log = logging.getLogger("hexhpc")


class CrystalGrowth(Strategy):
    """The usual search, from a slab. A crystal that retreats there is solved for as it melts."""

    def usual_budget(self) -> float:
        """Twice that in the plane, as a face with no symmetry has ten times as many modes."""
        return 2 * super().usual_budget()

    def first_front(
        self, solver: FrontSolver, values: Mapping[str, float], budget: Budget
    ) -> tuple[Solution, FrontSolver]:
        spec = solver.spec
        if spec.given or spec.model.quenched:
            return super().first_front(solver, values, budget)
        search = Search(solver, values, budget)
        try:
            return search.run(), solver
        except NoSolutionError:
            seen = search.findings.seen
            if not (seen and seen.behaviour is Behaviour.RETREATS and spec.pattern.selected):
                raise
        log.info("the %s do not grow; looking for the front by which they melt", spec.pattern)
        melting = solver.posing(given=frozenset(spec.pattern.selected))
        found = Search(melting, {**values, **spec.pattern.regular(values)}, budget).run()
        caveat = f"the {spec.pattern} melt, and so do not select their stretch: it is taken to be 1"
        return replace(found, caveats=(*found.caveats, caveat)), melting
