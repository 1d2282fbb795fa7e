"""A branch as an iterator, so that a script can measure each front and decide when to stop.

Each step is a call of its own, which carries on from the points so far as a stopped run does. So
nothing is left open between two steps, and a loop may end anywhere.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from hexhpc.api.arguments import inputs
from hexhpc.api.arguments.call import collective
from hexhpc.api.branch import followed
from hexhpc.errors import InputError
from hexhpc.options.fronts import BranchOptions
from hexhpc.options.records import python_only, record
from hexhpc.parallel.mpi import Comm
from hexhpc.results.folders.fronts import TABLES, file_names
from hexhpc.results.front import Front
from hexhpc.results.kinds.fronts import BranchResult

Measures = Mapping[str, Callable[[Front], float]]

_PAUSED = {
    "stop_code": "paused",
    "stop_reason": "the loop over `follow` has not asked for more points",
}


@record
class _StepOptions(BranchOptions):
    _so_far: BranchResult | None = python_only("the branch as far as `follow` has computed it")


@collective(_StepOptions, "branch")
def _step(options: _StepOptions, comm: Comm) -> BranchResult:
    so_far = options._so_far
    return followed(options, comm, so_far, len(so_far.points) if so_far else 0)


class BranchIterator(Iterator[Front]):
    """The fronts on a branch, each computed when the loop asks for it. `follow` makes one.

    Attributes:
        result: the branch as far as the loop has come; None before the first front.
    """

    result: BranchResult | Any

    def __init__(self, options: Mapping[str, Any], measures: Measures) -> None:
        self.result, self._options, self._measures = None, options, measures
        self._most = inputs.count("max_steps", options.get("max_steps", BranchOptions.max_steps), 1)

    def __next__(self) -> Front:
        count = len(self.result.points) if self.result else 0
        if self.result and self.result.stop_code != "paused":
            raise StopIteration
        result = _step(**self._options, _so_far=self.result)
        if result.stop_code == "max_steps" and count < self._most:
            result = replace(result, facts={**result.facts, **_PAUSED})
        self.result = self._measured(result)
        # The second leg of a branch stands at the head of its table.
        for place, row in enumerate(result.points):
            if row["index"] == count:
                return self.result.front(place)
        raise StopIteration

    def _measured(self, result: BranchResult) -> BranchResult:
        """Return the result with the user's measures in the rows that are new."""
        fronts, facts = dict(result._fronts), dict(result.facts)
        known = self.result._fronts if self.result else {}
        for name in sorted(fronts.keys() - known.keys()):
            bookmark = fronts[name]._bookmark
            for taken in self._measures.keys() & {*bookmark["row"], "index", "file", "kind"}:
                raise InputError(f"a branch has a column {taken!r} already: rename that measure")
            values = {key: _number(key, of(fronts[name])) for key, of in self._measures.items()}
            row = bookmark["row"] | values
            fronts[name] = replace(fronts[name], _bookmark=bookmark | {"row": row})
            for table in TABLES:
                pairs = zip(facts[table], file_names(result, table), strict=True)
                facts[table] = [old | values if own == name else old for old, own in pairs]
        return replace(result, facts=facts, _fronts=fronts)


def _number(name: str, value: Any) -> float:
    if np.ndim(value) or np.asarray(value).dtype.kind not in "biuf":
        raise InputError(f"the measure {name!r} must return one real number, not {value!r}")
    return float(value)


def follow(
    vary: str, to: float, *, measures: Measures | None = None, **options: Any
) -> BranchIterator:
    """Return an iterator over the fronts on a branch. Leave the loop to stop the branch.

    It gives the same points as `branch`. Each step is collective, so all ranks have to leave the
    loop at the same point.

    Args:
        vary, to: the parameter, and the value to head for.
        measures: functions from a front to a number, by name. Each becomes a column of the result.
        **options: any of `branch` but `out`, `max_time` and `dry_run`. Save the result instead.

    Example:
        >>> height = {"height": lambda front: front.u(-20.0, 0.0)}
        >>> fronts = hexhpc.follow("mu", 0.2, start="front.h5", tol=1e-3, measures=height)
        >>> for front in fronts:
        ...     if front.c < 0.55:
        ...         break
        >>> fronts.result.stop_code, "height" in fronts.result.points[-1]
        ('paused', True)
    """
    for name in sorted(options.keys() & {"out", "max_time", "dry_run"}):
        raise InputError(f"follow takes no {name}: use `branch`, or save the iterator's result")
    if not isinstance(measures := measures or {}, Mapping) or not all(
        isinstance(name, str) and name.isidentifier() and callable(of)
        for name, of in measures.items()
    ):
        raise InputError("measures must be a dictionary of functions, under names such as 'height'")
    return BranchIterator({"vary": vary, "to": to, **options}, measures)
