"""The arguments that say which front is wanted, checked."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from hexhpc.api.arguments import inputs
from hexhpc.api.arguments.modelling import Choice
from hexhpc.errors import InputError
from hexhpc.parallel.agreement import decided, on_root
from hexhpc.problems.solution import Profile
from hexhpc.results.load import Source
from hexhpc.runs import storage
from hexhpc.studies.branches.snaking import stationary_front
from hexhpc.studies.cells.relaxation import CRITICAL_KY
from hexhpc.studies.fronts.accuracy import DIRECTIONS
from hexhpc.studies.fronts.solver import Finder
from hexhpc.studies.guesses.defects import defect_front
from hexhpc.studies.guesses.simulated import check_flat_state


@dataclass(frozen=True)
class Request:
    """All in our units. `tolerance` is None for a single solve on the user's grid."""

    finder: Finder
    values: dict[str, float]
    tolerance: float | None
    saved: Profile | None
    #: If the saved front is a point of a branch, the group `branch` of its file.
    bookmark: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def checked(
        cls,
        choice: Choice,
        orientation: int | None,
        ky: float | None,
        tol: float | None,
        grid: Mapping[str, Any],
        *,
        order: int | None = None,
        start: Source | None = None,
        direct: bool = False,
        perfect: bool = False,
        columns: int | None = None,
        free: str | None = None,
        stationary: bool = False,
        solve_for_control: bool = False,
        dry_run: bool = False,
    ) -> "Request":
        """From arguments in the user's units. A front at `start` supplies those left out."""
        comm, saved = choice.comm, None
        bookmark: Mapping[str, Any] = {}
        if start is None:
            model, values = choice.fresh(solve_for_control)
        else:
            source = storage.read(comm, start)
            if orientation not in (None, source.orientation):
                raise InputError(
                    f"the saved front has orientation {source.orientation}, not {orientation}"
                )
            orientation, ky = source.orientation, source.ky if ky is None else ky
            if columns not in (None, source.columns):
                raise InputError(f"the saved front has columns = {source.columns}, not {columns}")
            if stationary and source.extent is None:
                raise InputError("the saved front is not stationary")
            columns, stationary = source.columns, source.extent is not None
            model, values = choice.saved(start, source.equation, source.parameters)
            saved = storage.to_profile(comm, model, source, start)
            bookmark = source._bookmark or {}
        orientation = inputs.choice("orientation", orientation, (10, 11))
        if stationary and (direct or perfect or columns is not None):
            raise InputError(
                "a stationary front takes none of columns, perfect and the direct solver"
            )
        if columns is not None:
            columns = inputs.count("columns", columns, 2)
            if orientation != 10 or perfect:
                raise InputError("only ⟨10⟩ fronts of stretched hexagons lay defects: drop columns")
        if free is not None:
            inputs.choice("free", free, (model.control, "ky"))
            if columns is None:
                raise InputError("a parameter can be freed only together with columns")
        critical, fixed = CRITICAL_KY[orientation], inputs.grid_options(model.units, grid)
        if perfect and ky is None:
            values["ky"] = critical
        else:
            values["ky"] = choice.wavenumber(model, "ky", ky, critical)
        order = inputs.choice("order", 8 if order is None else order, (4, 6, 8))
        one_solve = tol is None and len(fixed) == len(DIRECTIONS)
        tolerance = None if one_solve else inputs.tolerance(model.units, tol)
        values, fixed, tolerance = decided(comm, (values, fixed, tolerance))
        finder = Finder(
            comm,
            model,
            orientation,
            fixed,
            order,
            direct,
            columns=columns,
            perfect=perfect,
            free=free,
            stationary=stationary,
        )
        if (fixed or columns) and not dry_run:
            finder.grid({**values, "kx": 0.7, "c": 1.0})  # refuses one that cannot fit
        return cls(finder, values, tolerance, saved, bookmark)

    def first_front(self, finder: Finder) -> tuple[Profile, Finder]:
        """The front, from the saved one if that works, and the finder that solves for it again."""
        on_root(finder.comm, lambda: check_flat_state(finder.model, self.values))
        if self.saved and (profile := finder.warm(self.saved, self.values)):
            return profile, finder
        if finder.stationary:
            return stationary_front(finder, self.values), finder
        return (
            defect_front(finder, self.values)
            if finder.columns
            else (finder.cold(self.values), finder)
        )
