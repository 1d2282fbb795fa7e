"""The front between two end states, as one object to solve, to follow and to examine."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hexhpc.api.arguments.geometry import lattices
from hexhpc.api.front import front
from hexhpc.api.objects.continuation import BranchIterator, follow
from hexhpc.api.objects.system import System
from hexhpc.errors import InputError
from hexhpc.models.source.model import Model
from hexhpc.patterns.end_state import EndState
from hexhpc.results.front import Front
from hexhpc.results.io.files import PathLike

_FLAT = EndState()


class Problem:
    """An equation and the two states between which a front is sought.

    Making one computes nothing. Its methods take the options of `front` and `branch`, which
    override those that the problem was made with, and are collective in the same way.

    Args:
        model: a `Model`, a model file, or None for the Swift-Hohenberg equation.
        behind: the pattern at x → −∞.
        ahead: the state at x → +∞: the flat one, or stripes that are one of the pattern's waves.
        parameters: values that replace the model's defaults.
        **given: more options of `front` that say which front it is, such as `kx` for one that
            retreats, `quench`, `speed`, `width`, `stationary` or `columns`.

    Attributes:
        options: all this as the keywords of `front`.

    Example:
        >>> hexagons = hexhpc.EndState.regular(3)
        >>> problem = hexhpc.Problem(None, hexagons, parameters={"mu": 0.1, "nu": 1.6})
        >>> round(problem.solve().c, 4)
        0.6878
    """

    options: dict[str, Any]

    def __init__(
        self,
        model: Model | PathLike | None,
        behind: EndState,
        ahead: EndState = _FLAT,
        *,
        parameters: Mapping[str, float] | None = None,
        **given: Any,
    ) -> None:
        for name, state in ("behind", behind), ("ahead", ahead):
            if not isinstance(state, EndState):
                raise InputError(f"{name} must be a hexhpc.EndState, not {state!r}")
        ends = _with_stripes_ahead(behind, ahead) if ahead.waves else {"pattern": behind}
        lattices.options_of_waves(behind)  # so that a mistake shows in the cell that has it
        self.options = {"model": model, "parameters": dict(parameters or {}), **ends, **given}

    def __repr__(self) -> str:
        return f"Problem({', '.join(f'{k}={v!r}' for k, v in self.options.items())})"

    def _with(self, options: Mapping[str, Any]) -> dict[str, Any]:
        parameters = {**self.options["parameters"], **(options.get("parameters") or {})}
        return {**self.options, **options, "parameters": parameters}

    def solve(self, guess: Any = None, **options: Any) -> Front:
        """Compute the front, with its error bars.

        Args:
            guess: a front or its file, as for `start`; or a function or an array, as for `guess`
                of `front`. Without it, hexhpc finds a first guess by itself.
            **options: any of `front`, such as `tol`, `parameters` or `out`.

        Example:
            >>> import numpy as np
            >>> def guess(x, y):
            ...     spots = np.cos(x) + 2 * np.cos(x / 2) * np.cos(0.866 * y)
            ...     return 0.6 * spots * (x < 0)
            >>> problem = hexhpc.Problem(None, hexhpc.EndState.regular(3), mu=0.1, nu=1.6)
            >>> round(problem.solve(guess).c, 4)
            0.6878
        """
        is_field = callable(guess) or isinstance(guess, tuple | list | np.ndarray)
        name = "guess" if is_field or hasattr(guess, "coords") else "start"
        return front(**{name: guess} | self._with(options))

    def follow(self, vary: str, to: float, **options: Any) -> BranchIterator:
        """Return an iterator over the fronts on the branch, as `hexhpc.follow` does.

        Args:
            vary, to: the parameter, and the value to head for.
            **options: any of `hexhpc.follow`, such as `start`, `measures` or `step`.

        Example:
            >>> problem = hexhpc.Problem(None, hexhpc.EndState.regular(3), mu=0.1, nu=1.6)
            >>> [front.mu for front in problem.follow("mu", 0.101, tol=1e-3)]
            [0.1, 0.101]
        """
        return follow(vary, to, **self._with(options))

    def system(self, front: Front | PathLike, **options: Any) -> System:
        """Return the discrete equations about a front, as PETSc objects.

        Args:
            front: a front of this problem, or its file.
            **options: any of `System`, which is `comm`.

        Example:
            >>> problem = hexhpc.Problem(None, hexhpc.EndState.regular(3), mu=0.1, nu=1.6)
            >>> with problem.system(problem.solve(tol=1e-2)) as system:
            ...     system.residual(system.solution()).norm() < 1e-4
            True
        """
        own = {"model": self.options["model"], "comm": self.options.get("comm")}
        return System(front, **own | options)


def _with_stripes_ahead(behind: EndState, ahead: EndState) -> dict[str, Any]:
    """Return the options for a pattern that meets the stripes of one of its own waves."""
    if len(ahead.waves) > 1 or not behind.waves:
        raise InputError(
            "the state ahead has to be flat, or stripes. For a flat state that invades a pattern, "
            "put the pattern behind and give its kx: that front has c < 0"
        )
    return lattices.options_of_shared_wave(behind, ahead) | {"ahead": "stripes"}
