"""The arguments that say which front is wanted, checked."""

from dataclasses import dataclass
from typing import Any

from hexhpc.errors import InputError
from hexhpc.models.equation import SWIFT_HOHENBERG
from hexhpc.results.files import PathLike
from hexhpc.studies import inputs, storage
from hexhpc.studies.accuracy import DIRECTIONS
from hexhpc.studies.cold import check_flat_state
from hexhpc.studies.finder import Finder
from hexhpc.studies.hexagons import CRITICAL_KY
from hexhpc.studies.profile import Profile


@dataclass(frozen=True)
class Request:
    """`tolerance` is None for a single solve on the user's grid."""

    finder: Finder
    values: dict[str, float]
    tolerance: float | None
    saved: Profile | None

    @classmethod
    def checked(
        cls,
        comm: Any,
        orientation: int | None,
        given: dict[str, Any],
        fixed: dict[str, Any],
        tol: float | None,
        order: int | None,
        start: PathLike | None,
        direct: bool = False,
        perfect: bool = False,
    ) -> "Request":
        """`given` holds the parameters and k_y; a front at `start` supplies those left out."""
        model, saved = SWIFT_HOHENBERG, None
        if start is not None:
            source = storage.read(comm, start)
            if orientation not in (None, source.orientation):
                raise InputError(
                    f"the saved front has orientation {source.orientation}, not {orientation}"
                )
            orientation, given = source.orientation, {**source.parameters, "ky": source.ky, **given}
            saved = storage.to_profile(comm, model, source)
        orientation = inputs.choice("orientation", orientation, (10, 11))
        given = dict(given)
        ky = given.pop("ky", CRITICAL_KY[orientation] if perfect else None)
        values = inputs.parameters(model, given) | {"ky": inputs.number("ky", ky, positive=True)}
        order = inputs.choice("order", 8 if order is None else order, (4, 6, 8))
        one_solve = tol is None and len(fixed) == len(DIRECTIONS)
        finder = Finder(comm, model, orientation, fixed, order, direct, perfect=perfect)
        if fixed:
            finder.grid({**values, "kx": 0.7, "c": 1.0})  # refuses one that cannot fit
        return cls(finder, values, None if one_solve else inputs.tolerance(tol), saved)

    def first_front(self, finder: Finder) -> Profile:
        check_flat_state(finder.model, self.values)
        return finder.warm(self.saved, self.values) if self.saved else finder.cold(self.values)
