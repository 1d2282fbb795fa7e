"""The checkpoints of a single front: how far each of its solves has come.

A front takes a search, an error estimate and refinements, with a dozen solves or so. To carry on,
all that is run again, and each solve starts where its checkpoint has it. One that had ended then
takes no step. Newton's method still judges every residual, so a checkpoint can only save time.

They lie in the folder FILE.checkpoints, one file for each solve, until the front has been saved.
FILE itself is not touched before that, so a script may take it for the sign that the run is done.
"""

import logging
import os
import time
from collections.abc import Callable, Generator, Mapping
from contextlib import closing, suppress
from dataclasses import asdict, dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

from hexhpc.errors import InputError
from hexhpc.grid.partition import Partition
from hexhpc.parallel.agreement import broadcast, dealt, on_root
from hexhpc.parallel.mpi import Comm
from hexhpc.parallel.signals import TimeIsUp
from hexhpc.problems.fronts.solution import Solution
from hexhpc.results.folders.branch import RUN, UNFINISHED
from hexhpc.results.io import hdf5
from hexhpc.results.io.files import PathLike, writing
from hexhpc.results.kinds.fronts import CheckpointResult
from hexhpc.runs import transfer
from hexhpc.runs.identity import Identity
from hexhpc.runs.run_folder import RunFolder
from hexhpc.runs.stopping import TimeLimit
from hexhpc.solvers.effort import Effort
from hexhpc.solvers.newton import MOST_STEPS, LinearSolveError, NewtonError
from hexhpc.solvers.problem import State
from hexhpc.solvers.work import count_newton_steps

log = logging.getLogger("hexhpc")

#: With no time limit, only a solve that has taken so many seconds is worth keeping.
_SECONDS_WORTH_KEEPING = 10.0
#: A guess is that of a checkpoint if their scalars agree so closely. Rank counts round differently.
_SAME_GUESS = 1e-6
_KIND = "solve"

#: Solves from a state, and tells of the state after each step of Newton's method.
Work = Callable[[State, Callable[[State], None]], State]


class NoCheckpoints:
    """Stands in for `Checkpoints` in a run that keeps none."""

    def solved(self, what: str, guess: Solution, effort: Effort, work: Work) -> State:
        """Run a solve from a guess.

        `what` distinguishes it from other solves from the same guess.
        """
        return work(guess.state, lambda _: None)


@dataclass(frozen=True)
class _Progress:
    """A solve after so many `steps`. `ending` is "converged", the name of an error, or empty."""

    state: State
    steps: int = 0
    ending: str = ""
    message: str = ""


class Checkpoints(NoCheckpoints):
    """The checkpoints of the run with this `identity`. Every method is collective.

    When the `limit` is reached, the work ends in `TimeIsUp`, and `stopped` gives the result.
    """

    def __init__(self, comm: Comm, out: PathLike, identity: Identity, limit: TimeLimit) -> None:
        self._comm, self._folder = comm, Path(f"{os.fspath(out)}.checkpoints")
        self._limit, self._held = limit, RunFolder(self._folder, CheckpointResult, identity)
        self._kept_at = time.monotonic()
        self._count = 0
        #: What the run has come to, once there is a checkpoint.
        self._counts: dict[str, int] = {}
        try:
            #: The numbers of the solves that have a file.
            self._saved: set[int] = on_root(comm, self._found)
        except BaseException:
            self.close()
            raise
        if self._saved:
            log.info("carrying on from %r", str(self._folder))

    def _found(self) -> set[int]:
        if (old := self._held.saved()) is None:
            return set()
        self._held.claim()
        try:
            self._held.check_same_run(old)
        except InputError:
            if old.stop_code == "interrupted":
                raise
            self._drop(0)  # of a run that was killed or failed, and that this one replaces
        return set(self._files())

    def _file(self, number: int) -> Path:
        return self._folder / f"solve-{number:05d}.h5"

    def _files(self) -> dict[int, Path]:
        return {int(path.stem[6:]): path for path in self._folder.glob(f"solve-{'[0-9]' * 5}.h5")}

    def _drop(self, first: int) -> None:
        with writing(self._folder):
            for number, path in self._files().items():
                if number >= first:
                    path.unlink()

    def solved(self, what: str, guess: Solution, effort: Effort, work: Work) -> State:
        number, self._count = self._count, self._count + 1
        labels = {"what": what, "grid": guess.grid.to_dict(), "guess": dict(guess.values)}
        begun = now = self._restored(number, labels, guess, effort) or _Progress(guess.state)
        if now.ending in _ERRORS:
            raise _ERRORS[now.ending](now.message)
        if now.ending and what == "slope":  # a linear solve has no use for a guess
            return now.state
        before, self._kept_at = replace(effort), time.monotonic()

        def stepped(state: State) -> None:
            nonlocal now
            if (now := _Progress(state, now.steps + 1)).steps >= MOST_STEPS:
                raise NewtonError("diverged max it")
            # Newton's method adds its steps to the effort only when it ends.
            steps = before.newton_iterations + now.steps - begun.steps
            self._reached(number, labels, now, replace(effort, newton_iterations=steps))

        try:
            state = work(now.state, stepped)
        except NewtonError as error:
            ending = "LinearSolveError" if isinstance(error, LinearSolveError) else "NewtonError"
            self._reached(number, labels, _Progress(guess.state, 0, ending, str(error)), effort)
            raise
        if not begun.ending:
            self._reached(number, labels, _Progress(state, now.steps, "converged"), effort)
        return state

    def _reached(self, number: int, labels: dict[str, Any], now: _Progress, effort: Effort) -> None:
        """Keep the progress if that is due, and stop if time is up."""
        is_new = number >= max(self._saved, default=0)
        must_stop = is_new and bool(self._limit.spent())
        is_due = self._limit.is_set or time.monotonic() > self._kept_at + _SECONDS_WORTH_KEEPING
        if not (
            must_stop or broadcast(self._comm, is_due) or (now.ending and number in self._saved)
        ):
            return
        self._counts = {
            "solves": number + bool(now.ending),
            "newton_iterations": effort.newton_iterations,
        }
        on_root(self._comm, self._held.claim)
        if not self._saved:
            self._described(**UNFINISHED)
        progress = {name: getattr(now, name) for name in ("steps", "ending", "message")}
        data = {**labels, **progress, "values": dict(now.state.values), "effort": asdict(effort)}
        transfer.save(self._comm, self._file(number), _KIND, data, {"field": now.state.field})
        self._saved.add(number)
        self._kept_at = time.monotonic()
        if must_stop:
            raise TimeIsUp
        if is_new:
            self._limit.note_progress()

    def stopped(self) -> CheckpointResult:
        """Record that the run has stopped cleanly."""
        return self._described(stop_code="interrupted", stop_reason=self._limit.reason)

    def _described(self, **stop: str) -> CheckpointResult:
        facts = {**self._counts, "checkpoints": str(self._folder), **stop}
        return on_root(self._comm, lambda: self._held.describe(facts))

    def _restored(
        self, number: int, labels: dict[str, Any], guess: Solution, effort: Effort
    ) -> _Progress | None:
        """Return the saved progress of a solve.

        If that was another solve, drop it and all later ones.
        """
        if number not in self._saved:
            return None

        def parts() -> Generator[dict[str, Any] | None, None, None]:
            with hdf5.opened(self._file(number), _KIND) as file:
                data = hdf5.get(file, skip=("field",))
                fits = _is_same(data, labels) and file["field"].shape[1:] == guess.core.shape[1:]
                edges = Partition.even(self._comm, len(file["field"])).edges.tolist()
                for first, last in reversed(list(pairwise(edges))):
                    yield data | {"field": file["field"][first:last]} if fits else None

        with closing(parts()) as reader:
            data = dealt(self._comm, reader)
        if data is None:
            on_root(self._comm, lambda: self._drop(number))
            self._saved = {earlier for earlier in self._saved if earlier < number}
            return None
        vars(effort).update(data["effort"])
        # The budget goes on as if there had been no stop.
        count_newton_steps(data["steps"], guess.space.unknowns, guess.space.components)
        values = {name: data["values"][name] for name in guess.values if name in data["values"]}
        return _Progress(
            State(data["field"], values), data["steps"], data["ending"], data["message"]
        )

    def remove(self) -> None:
        """Remove the checkpoints, once the run has found its front or has been refused."""

        def tidy() -> None:
            if self._held.is_claimed:
                with suppress(InputError, OSError):  # anything else in the folder is the user's
                    self._drop(0)
                    (self._folder / RUN).unlink(missing_ok=True)
                    self._held.release(remove=True)

        on_root(self._comm, tidy)

    def close(self) -> None:
        """Release the folder's lock. This is not collective."""
        self._held.release()


_ERRORS = {error.__name__: error for error in (NewtonError, LinearSolveError)}


def _is_same(old: Mapping[str, Any], new: Mapping[str, Any]) -> bool:
    """Whether a checkpoint is of the solve that has these labels."""
    numbers, theirs = ({**labels["grid"], **labels["guess"]} for labels in (new, old))
    return (
        old["what"] == new["what"]
        and numbers.keys() == theirs.keys()
        and all(abs(x - theirs[k]) <= _SAME_GUESS * max(abs(x), 1) for k, x in numbers.items())
    )
