"""The result of `sweep`."""

from hexhpc.results.front import Front
from hexhpc.results.keys import Row
from hexhpc.results.output.presentation import built_on_results
from hexhpc.results.result import Result


class SweepResult(Result):
    """The fronts on a grid of parameters.

    Attributes:
        model, pattern, orientation, columns: the equation's name, and which front it is.
        over: for each number that is varied, its `from`, `to` and `count`.
        points: the table of those that are done, with the last number of `over` changing fastest.
            Each has its `index` in that order and its parameters, and then either `kx` (or
            `across`), `c`, `error`, `regime`, `wake_stable`, `warnings` and its `file`, or else a
            `refusal`.
        refusals: how many have one.
        stop_code, stop_reason: "done"; "interrupted" or "unfinished" if the same call carries on.
    """

    _KIND = "sweep"
    model: str
    pattern: str
    orientation: int | None
    columns: int | list[int] | None
    over: dict[str, dict[str, float]]
    points: list[Row]
    refusals: int
    stop_code: str
    stop_reason: str

    def front(self, row: int) -> Front:
        """Return the front of one row of `points`, with its field.

        Args:
            row: its position in that table.

        Example:
            >>> found = hexhpc.sweep(orientation=10, nu=1.6, over={"mu": (0.1, 0.11, 2)}, tol=1e-3)
            >>> found.front(1).mu
            0.11
        """
        return built_on_results("results.folders.fronts").front_of(self, row)
