"""Newton's method for any problem, through PETSc's SNES."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hexhpc.errors import UndefinedError
from hexhpc.grid.partition import total
from hexhpc.parallel import heartbeat
from hexhpc.parallel.agreement import broadcast
from hexhpc.parallel.petsc import PETSc, default_tolerances
from hexhpc.solvers import work
from hexhpc.solvers.callbacks import Guard, Shell, SolverError, destroy, on_every_rank, reason
from hexhpc.solvers.effort import Effort, old_jacobian_serves, stagnates, stalls
from hexhpc.solvers.factors import Factors
from hexhpc.solvers.linear import assembled, bordered, krylov
from hexhpc.solvers.linear.bordered import Bordered, BorderedPreconditioner, Layout, TrimmedRows
from hexhpc.solvers.problem import Inverse, Problem, State, residual_norm, scalar_columns

#: Stands for the residual where it is undefined, and so sends the line search back.
_BARRIER = 1e6
#: Each linear solve gains four digits: any more are lost to the nonlinearity until the last step.
_FORCING = 1e-4
#: A step that is this small beside the solution changes only its rounding. Derivatives may magnify
#: that in the residual, so that this stays above the problem's own estimate of its noise.
_LEAST_STEP = 1e-13
#: Of one solve, by default.
MOST_STEPS = 20


class NewtonError(SolverError):
    """Newton's method, or a linear solve, did not converge. Raised on every rank."""


class LinearSolveError(NewtonError):
    """A step of Newton's method could not be computed. That may be the preconditioner's fault."""


class StagnationError(NewtonError):
    """The residual falls too slowly. `Newton.iterate` is where the solve has got to."""


class _StalledError(NewtonError):
    """The Krylov method makes no progress, and a stronger preconditioner is to be had."""


class Newton:
    """SNES with a backtracking line search, over (F)GMRES with the bordered shell preconditioner.

    One instance serves any run of problems of one size, and keeps its factorisation while the
    Krylov counts stay low. If a linear solve is slow or fails, the problem's next stronger
    preconditioner is taken. Use it in a `with` block: its PETSc objects are destroyed collectively.

    The Jacobian is a shell matrix. With `assemble` it is an AIJ matrix, borders included, and the
    problem has to give its entries.

    Options, after `prefix`: all of SNES and KSP, such as -snes_monitor, -snes_max_it, -ksp_type
    and -ksp_rtol.
    """

    def __init__(
        self, prefix: str = "", effort: Effort | None = None, assemble: bool = False
    ) -> None:
        self.effort = effort or Effort()
        self.iterations = 0
        self._prefix, self._assemble = prefix, assemble
        self._objects: list[Any] = []
        self._shells: list[Shell] = []
        self._factors = Factors(self.effort)
        self._last: tuple[State, NDArray, NDArray] | None = None
        self._norms: list[float] = []
        self._may_lag = False

    def __enter__(self) -> "Newton":
        return self

    def __exit__(self, _: type | None, error: BaseException | None, __: object) -> None:
        # After an error on one rank the others are elsewhere, and closing would wait for them.
        if error is None or on_every_rank(error) or (self._objects and self._layout.comm.size == 1):
            self.close()

    def close(self) -> None:
        objects, self._objects, self._last = self._objects, [], None
        destroy(*objects)
        self._factors.close()
        self._drop_operators()

    def _drop_operators(self) -> None:
        """Free the operators now, since PETSc's callbacks keep this object alive in a cycle."""
        for shell in self._shells:
            shell.forget()

    def solve(
        self,
        problem: Problem,
        guess: State,
        tolerance: float = 1e-10,
        max_iterations: int = MOST_STEPS,
    ) -> State:
        """The solution near the guess, to `tolerance` in the residual's norm, or `NewtonError`."""
        started = time.perf_counter()
        tolerance, values = broadcast(problem.comm, (max(tolerance, problem.noise), guess.values))
        self._attach(problem, guess := State(guess.field, values))
        snes, x = self._snes, self._x
        limits = {"atol": tolerance, "rtol": 0.0, "stol": _LEAST_STEP, "max_it": max_iterations}
        default_tolerances(snes, f"{self._prefix}snes_", **limits)
        default_tolerances(snes.ksp, f"{self._prefix}ksp_", atol=tolerance / 2, rtol=_FORCING)
        self.iterations, self.iterate = 0, guess

        def iterate() -> bool:
            self._norms = []
            # After a stall SNES has taken a meaningless step, so it starts from the one before.
            state = self.iterate
            self._layout.write(
                x, state.field, np.array([state.values[k] for k in problem.unknowns])
            )
            try:
                self._guard.run(lambda: snes.solve(None, x))
            finally:
                self.iterations += snes.getIterationNumber()
                self.effort.krylov_iterations += snes.getLinearSolveIterations()
            return bool(snes.getConvergedReason() > 0)

        try:
            if not self._converges(iterate):
                linear = snes.ksp.getConvergedReason() < 0
                raise (LinearSolveError if linear else NewtonError)(reason(snes))
        except NewtonError:
            self._factors.forget()
            raise
        finally:
            self.effort.newton_iterations += self.iterations
            components = np.atleast_2d(guess.field).shape[-2]  # they stand just before the modes
            work.count_newton_steps(self.iterations, x.getSize(), components)
            self.effort.newton_seconds += time.perf_counter() - started
        return self._state(x)

    def _converges(self, solve: Callable[[], bool]) -> bool:
        """Run a solver, and again with a stronger preconditioner if its linear solve fails.

        That strength is kept only if it helps: a poor guess defeats any preconditioner.
        """
        strength, converged = self.effort.strength, False
        try:
            while True:
                with suppress(_StalledError):
                    if (converged := solve()) or self._snes.ksp.getConvergedReason() >= 0:
                        return converged
                    if krylov.made_flexible(self._snes.ksp):
                        continue
                if not (self._factors.strengthen() or krylov.made_double(self._snes.ksp)):
                    return False
        finally:
            if not converged:
                self.effort.strength = strength

    @property
    def latest_inverse(self) -> Inverse | None:
        """The preconditioner of the last step, while it is kept."""
        return self._factors.latest

    def respond(
        self, problem: Problem, state: State, conditions: NDArray, gain: float = 1e-7
    ) -> State:
        """The first-order change of a solution when its conditions' values are to change so."""
        return self._linear_solve(problem, state, np.zeros_like(state.field), conditions, gain)

    def polished(self, problem: Problem, state: State) -> State:
        """Take one more full Newton step, for a solution whose residual is lost in rounding.

        High derivatives magnify rough rounding errors, which hide a smooth residual from the norm.
        The step damps the rough part as much, and removes the smooth one.
        """
        equation, conditions = problem.residual(state)
        return state.moved(self._linear_solve(problem, state, equation, conditions, _FORCING), -1)

    def _linear_solve(
        self, problem: Problem, state: State, equation: NDArray, conditions: NDArray, gain: float
    ) -> State:
        """J⁻¹ (equation, conditions), with J at this state and the relative tolerance `gain`."""
        self._attach(problem, state)
        ksp, b = self._snes.ksp, self._f
        default_tolerances(ksp, f"{self._prefix}ksp_", atol=0.0, rtol=gain)
        self._layout.write(b, equation, conditions)

        def solve() -> bool:
            self._linearise(state)
            ksp.setOperators(self._matrix)
            self._guard.run(lambda: ksp.solve(b, self._x))
            self.effort.krylov_iterations += ksp.getIterationNumber()
            return bool(ksp.getConvergedReason() > 0)

        if not self._converges(solve):
            self._factors.forget()
            raise NewtonError(reason(ksp))
        change = self._state(self._x)
        return State(change.field, {name: change.values[name] for name in problem.unknowns})

    def _attach(self, problem: Problem, state: State) -> None:
        self._problem, self._template, self._last = problem, state, None
        layout = Layout(problem.comm, state.field.size, len(problem.unknowns))
        if self._objects and not total(problem.comm, layout != self._layout):
            return
        self.close()
        self._layout: Layout = layout
        comm, sizes = problem.comm, (layout.size + layout.held, PETSc.DECIDE)
        entries = assembled.entries(problem.linearise(state)) if self._assemble else None
        self._x = PETSc.Vec().createMPI(sizes, comm=comm)
        self._f = self._x.duplicate()
        self._guard = Guard(comm)
        self._shells = [Shell(self._guard), BorderedPreconditioner(self._guard)]
        self._jacobian, self._preconditioner = self._shells
        if entries is None:
            self._matrix = PETSc.Mat().createPython((sizes, sizes), self._jacobian, comm=comm)
            self._matrix.setUp()
        else:
            self._matrix = assembled.preallocated(entries, layout.scalars)
        self._snes = snes = PETSc.SNES().create(comm)
        self._objects = [snes.ksp.pc, snes.ksp, snes, self._matrix, self._f, self._x]
        snes.setOptionsPrefix(self._prefix or None)
        snes.setFunction(self._evaluate, self._f)
        snes.setJacobian(self._update, self._matrix)
        snes.ksp.pc.setType("python")
        snes.ksp.pc.setPythonContext(self._preconditioner)
        krylov.configure(snes, comm, self._prefix, self._x.getSize(), self._assemble)

    def _state(self, vector: Any) -> State:
        field, scalars = self._layout.read(vector)
        values = dict(zip(self._problem.unknowns, scalars.tolist(), strict=True))
        field = field.reshape(self._template.field.shape).copy()
        return State(field, {**self._template.values, **values})

    def _evaluate(self, _: Any, x: Any, f: Any) -> None:
        if not self._guard.call(lambda: self._residual(x, f)):
            f.set(0.0)  # on which SNES returns

    def _residual(self, x: Any, f: Any) -> None:
        self._last, state = None, self._state(x)
        try:
            with np.errstate(all="ignore"):
                equation, conditions = self._problem.residual(state)
            self._last = state, equation, conditions
            self._layout.write(f, equation, conditions)
        except UndefinedError:
            f.set(_BARRIER)

    def _update(self, snes: Any, x: Any, *_: Any) -> None:
        def update() -> None:
            self._norms.append(norm := snes.getFunctionNorm())
            if self._prefix:  # may be a small part of a front's solve, whose residual is another
                heartbeat.beat("Newton's method is running")
            else:
                heartbeat.beat("Newton's method: residual %.1e", norm)
            if stagnates(self._norms):
                raise StagnationError("the residual stagnates")
            if snes.getIterationNumber() > 0:
                self._review(snes.ksp)
            # SNES linearises where it last evaluated.
            self.iterate = self._last[0] if self._last else self._state(x)
            # Factors that have just been dropped, and exact ones, are made for a new Jacobian.
            may_lag, self._may_lag = self._may_lag and self._factors.latest is not None, False
            if may_lag and old_jacobian_serves(
                self._norms, snes.atol, snes.ksp.getIterationNumber()
            ):
                self._norm, self._last = norm, None
            else:
                self._linearise(self.iterate)

        self._guard.call(update)

    def _review(self, ksp: Any) -> None:
        iterations, left = ksp.getIterationNumber(), ksp.getResidualNorm()
        digits = np.log10(self._norm / max(left, 1e-300))
        self._factors.review(
            iterations, broadcast(self._layout.comm, iterations / max(digits, 1.0))
        )

    def _linearise(self, state: State) -> None:
        problem, shape = self._problem, state.field.shape
        self._drop_operators()  # frees the old borders
        try:
            _, equation, conditions = self._last or (state, *problem.residual(state))
            jacobian = problem.linearise(state)
            b, d = scalar_columns(problem, state, equation, conditions, jacobian.columns)
            jacobian = replace(jacobian, columns={})
            inverse = self._factors.inverse(jacobian, state).solve
        except UndefinedError as error:
            raise NewtonError(str(error)) from None
        self._norm = residual_norm(problem.comm, equation, conditions)
        self._last, self._may_lag = None, not jacobian.exact
        del equation
        c = TrimmedRows(jacobian.rows, state.field.size)
        d = broadcast(problem.comm, d)  # differences magnify each rank's own rounding
        apply = jacobian.apply
        system = Bordered(problem.comm, lambda x: apply(x.reshape(shape)).ravel(), b, c, d)
        self._jacobian.act = self._layout.on_vectors(system.apply)
        if self._assemble:
            assembled.fill(self._matrix, assembled.entries(jacobian), system)
        try:
            solve = bordered.solver(system, jacobian, lambda x: inverse(x.reshape(shape)).ravel())
        except np.linalg.LinAlgError:
            raise NewtonError("the bordered system is singular") from None
        precondition = self._layout.on_vectors(solve)

        def watched(x: Any, y: Any) -> None:
            # The KSP is not kept here: it would outlive its SNES, and leak.
            if self._factors.can_be_stronger and stalls(self._snes.ksp, self._f):
                raise _StalledError("the linear solve stalls")
            precondition(x, y)

        self._preconditioner.act = watched
