"""The result of `sweep`."""

from hexhpc.results.result import Result, Row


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
