"""The discrete equations of a front, as PETSc vectors and matrices."""

from contextlib import ExitStack
from typing import Any, Self

import numpy as np

from hexhpc.api.arguments.call import petsc_on
from hexhpc.api.arguments.modelling import Choice
from hexhpc.api.arguments.tasks import saved_solution
from hexhpc.errors import InputError, NoSolutionError, UndefinedError
from hexhpc.models.source.model import Model
from hexhpc.models.step import equations
from hexhpc.parallel.agreement import agreed, broadcast
from hexhpc.parallel.job import on_duplicate
from hexhpc.parallel.mpi import Communicator, communicator
from hexhpc.parallel.petsc import PETSc
from hexhpc.results.front import Front
from hexhpc.results.io.files import PathLike
from hexhpc.runs import storage
from hexhpc.solvers.effort import Effort
from hexhpc.solvers.linear import assembled
from hexhpc.solvers.linear.bordered import Bordered, Layout, TrimmedRows
from hexhpc.solvers.problem import State, scalar_columns
from hexhpc.studies.fronts.methods import Assembled, MatrixFree


class System:
    """The equations G(x) = 0 that a front solves, for your own solvers. Use it in a `with` block.

    x holds the Fourier coefficients of the core, in the order (node in z, component, mode), and
    then the `unknowns`. G holds the differential equation in the same order, and then one condition
    for each unknown. Both are nondimensional. Ranks own blocks of nodes, and the last one the
    unknowns. The grid and the phase conditions are those of the given front. All methods are
    collective, and each returns a new object.

    Args:
        front: a front, or its file.
        model: the model that it was computed with, unless that is the built-in one.
        comm: a communicator of mpi4py or PETSc; the world by default.

    Attributes:
        unknowns: the names of the numbers at the end of x, such as `kx` and `c`.
        shape: that of the core, on all ranks together.

    Example:
        >>> with hexhpc.System("front.h5") as system:
        ...     x = system.solution()
        ...     system.unknowns, system.jacobian(x).getSize() == (x.getSize(),) * 2
        (('kx', 'c'), True)
    """

    unknowns: tuple[str, ...]
    shape: tuple[int, ...]

    def __init__(
        self,
        front: Front | PathLike,
        *,
        model: Model | PathLike | None = None,
        comm: Communicator | None = None,
    ) -> None:
        self._arguments, self._open = (front, model, comm), False

    def __enter__(self) -> Self:
        front, model, theirs = self._arguments
        with ExitStack() as stack:
            self._theirs = communicator(theirs)
            comm = stack.enter_context(on_duplicate(self._theirs))
            stack.enter_context(petsc_on(comm))
            self._solution = saved_solution(Choice(comm, model, None, front), front)[1]
            self._problem = stack.enter_context(self._solution.problem())
            self._stack, self._open = stack.pop_all(), True
        core = self._solution.core
        self.unknowns = self._problem.unknowns
        self.shape = self._solution.grid.nz, *core.shape[1:]
        self._layout = Layout(comm, core.size, len(self.unknowns))
        return self

    def __exit__(self, *failure: Any) -> None:
        self._open = False
        self._stack.__exit__(*failure)

    def solution(self) -> Any:
        """Return x for the given front, as a `PETSc.Vec`."""
        self._check_open()
        values = [self._solution.values[name] for name in self.unknowns]
        return self._vector(self._solution.core, np.array(values))

    def residual(self, x: Any) -> Any:
        """Return G(x), as a `PETSc.Vec`."""
        return self._vector(*self._residual(self._state(x)))

    def jacobian(self, x: Any) -> Any:
        """Return G′(x), as an assembled `PETSc.Mat` of type AIJ, or refuse one that cannot fit."""
        state, problem, spec = self._state(x), self._problem, self._solution.spec
        method = Assembled(agreed(problem.comm, lambda: equations(spec.model, state.values)))
        method.admit(spec, self._solution.space)
        residual, jacobian = self._residual(state), problem.linearise(state)
        b, d = scalar_columns(problem, state, *residual, jacobian.columns)
        c, rows = TrimmedRows(jacobian.rows, state.field.size), assembled.entries(jacobian)
        matrix = assembled.preallocated(rows, len(self.unknowns), self._theirs)
        bordered = Bordered(problem.comm, jacobian.apply, b, c, broadcast(problem.comm, d))
        assembled.fill(matrix, rows, bordered)
        return matrix

    def front(self, x: Any) -> Front:
        """Return x as a `Front` in the equation's own units. It has no error bar."""
        state = self._state(x)
        self._residual(state)
        solution = self._solution.solved(self._problem, state)
        warnings = ["this front was made from a vector, and has not been checked"]
        outcome = storage.Outcome(
            solution, None, warnings, Effort(), MatrixFree.name, solution.space.unknowns, None
        )
        return storage.with_all_rows(self._problem.comm, storage.to_front(outcome))

    def _check_open(self) -> None:
        if not self._open:
            raise InputError("a System works only inside `with hexhpc.System(front) as system:`")

    def _residual(self, state: State) -> tuple[Any, Any]:
        try:
            return self._problem.residual(state)
        except UndefinedError as error:
            raise NoSolutionError(f"the equations are not defined at this x: {error}") from None

    def _vector(self, field: Any, scalars: Any) -> Any:
        sizes = self._layout.size + self._layout.held, PETSc.DECIDE
        self._layout.write(
            vector := PETSc.Vec().createMPI(sizes, comm=self._theirs), field, scalars
        )
        return vector

    def _state(self, x: Any) -> State:
        self._check_open()

        def check() -> None:
            size = self._layout.size + self._layout.held
            if not isinstance(x, PETSc.Vec) or x.getLocalSize() != size:
                raise InputError("x must be a PETSc vector with the layout of `solution()`")

        agreed(self._problem.comm, check)
        field, scalars = self._layout.read(x)
        values = dict(zip(self.unknowns, scalars.tolist(), strict=True))
        old = self._solution
        return State(field.reshape(old.core.shape).copy(), {**old.values, **values})
