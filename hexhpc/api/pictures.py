"""The argument `picture` of the functions that can draw their own result.

Matplotlib takes long to load, so it is imported only if a picture is wanted.
"""

from hexhpc.parallel.agreement import on_root
from hexhpc.parallel.mpi import Comm
from hexhpc.results.io.files import PathLike
from hexhpc.results.result import Result


def check(comm: Comm, path: PathLike | None) -> None:
    """Refuse, before any work, a picture that cannot be written."""

    def on_one_rank() -> None:
        from hexhpc.plots.canvas import check_picture

        check_picture(path, animated=False)

    if path is not None:
        on_root(comm, on_one_rank)


def draw(comm: Comm, result: Result, path: PathLike | None) -> None:
    def on_one_rank() -> None:
        from hexhpc.plots.plot import plot

        plot(result, path)

    if path is not None:
        on_root(comm, on_one_rank)
