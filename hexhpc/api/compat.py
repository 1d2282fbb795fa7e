"""The compatibility point, at which the ⟨10⟩ and ⟨11⟩ fronts leave the same cell behind."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from hexhpc.api.arguments import inputs
from hexhpc.api.arguments.call import collective
from hexhpc.api.arguments.modelling import Choice
from hexhpc.api.arguments.request import Request
from hexhpc.errors import NoSolutionError
from hexhpc.parallel.agreement import decided, on_root
from hexhpc.problems.solution import Profile
from hexhpc.results.branch_folder import in_order
from hexhpc.results.io.files import PathLike
from hexhpc.results.result import Result
from hexhpc.runs import storage
from hexhpc.runs.branch_store import MemoryStore
from hexhpc.solvers.continuation import Continuation
from hexhpc.solvers.newton import NewtonError
from hexhpc.solvers.problem import State
from hexhpc.studies.branches.curve import FrontCurve
from hexhpc.studies.branches.run import BranchRun, Plan
from hexhpc.studies.cells.boundaries import boundary_rows
from hexhpc.studies.cells.relaxation import CRITICAL_KY
from hexhpc.studies.cells.selection import check_hamiltonian, compatible_cells
from hexhpc.studies.fronts.solver import Finder
from hexhpc.studies.guesses.simulated import check_flat_state
from hexhpc.studies.stability.zone import stability_map

log = logging.getLogger("hexhpc")


@collective
def compat(
    *,
    mu: float | None = None,
    nu: float | None = None,
    beta: float | None = None,
    model: PathLike | None = None,
    parameters: Mapping[str, float] | None = None,
    ky: float | None = None,
    tol: float | None = None,
    span: float | None = None,
    stationary: bool = False,
    boundaries: bool = False,
    out: PathLike | None = None,
    comm: Any = None,
) -> Result:
    """Solve k_x⟨10⟩ = k_y⟨11⟩ and k_y⟨10⟩ = k_x⟨11⟩ by Newton's method. Collective on `comm`.

    Args:
        mu, nu, beta, model, parameters: the equation, as for `front`.
        ky: a first guess at the ⟨10⟩ front's k_y.
        tol: the error to stay under in the wavenumbers and the speeds; 1e-5 by default.
        span: for the diagram, follow each front this far in its k_y, both ways. By default it is
            0.04 times the critical wavenumber with `out`, and there is no diagram without.
        stationary: instead, give the `diagram` of the cells that stationary fronts select, and all
            its `intersections`. With `boundaries` it adds the existence boundary.
        boundaries: add the tables `boundaries`, as `cell` gives it, and `map`, as `bloch` does.
        out: the HDF5 file to write.

    Returns:
        A result with the ⟨10⟩ front's `kx` and `ky`, the speeds `c10` and `c11`, their `error`,
        and the table `diagram`.
    """
    storage.check_output(comm, out)
    system, values = Choice(comm, model, parameters, mu=mu, nu=nu, beta=beta).fresh()
    units = system.units
    tolerance, guess = inputs.tolerance(units, tol), inputs.measure(units, "ky", ky, True, 0.0)
    span = (
        0.04 * (out is not None)
        if span is None
        else abs(inputs.number("span", span)) / units.of("ky")
    )
    if stationary:
        check_hamiltonian(system, values)
        tables = on_root(comm, lambda: compatible_cells(system, values))
        if boundaries:
            tables["boundaries"] = on_root(comm, lambda: boundary_rows(system, values, "existence"))
        return storage.finished(
            comm, out, system, "stationary compatibility", units.outward({**values, **tables})
        )
    on_root(comm, lambda: check_flat_state(system, values))
    tolerance, guess, span = decided(comm, (tolerance, guess, span))
    tries = [guess] if guess else [CRITICAL_KY[10] * f for f in (0.985, 1.0, 0.95, 1.04, 0.9)]
    ten = _Side.cold(Finder(comm, system, 10), values, tries)
    tries = [ten.profile.values["kx"], CRITICAL_KY[11]]
    sides = [ten, _Side.cold(Finder(comm, system, 11), values, tries)]
    try:
        sides, error = _solve(sides, tolerance)
    except NewtonError as failure:
        raise NoSolutionError(
            f"a front was lost on the way to the compatibility point ({failure}): one of the two "
            f"may fold or pin first; try another --ky or {system.damped()}"
        ) from None
    first, second = (side.profile.values for side in sides)
    point = {
        **values,
        "kx": first["kx"],
        "ky": first["ky"],
        "c10": first["c"],
        "c11": second["c"],
        "error": error,
        "ratio": first["ky"] / first["kx"],
    }
    facts = units.outward(point)
    facts["diagram"] = [row for side in sides if span for row in side.curve(span, tolerance)]
    if boundaries:
        facts["boundaries"] = units.outward(
            on_root(comm, lambda: boundary_rows(system, values, "all"))
        )
        facts["map"] = units.physical.outward(stability_map(comm, system, values))
    if max(error.values()) > tolerance:
        log.warning(
            "the estimated error, %.1e, is over the tolerance", max(facts["error"].values())
        )
    return storage.finished(comm, out, system, "compatibility", facts)


@dataclass(frozen=True)
class _Side:
    """One of the two fronts, and its derivative with respect to its own k_y."""

    finder: Finder
    profile: Profile
    slope: State

    @classmethod
    def at(cls, finder: Finder, profile: Profile) -> "_Side":
        curve = FrontCurve(finder, profile, "ky", None)
        tangent = Continuation("ky").resume(curve, profile.state, {"ky": 1.0}, 0).tangent
        return cls(finder, profile, tangent.scaled(1 / tangent.values["ky"]))

    @classmethod
    def cold(cls, finder: Finder, values: Mapping[str, float], tries: list[float]) -> "_Side":
        failures = []
        for ky in tries:
            try:
                return cls.at(finder, finder.cold({**values, "ky": ky}))
            except (NoSolutionError, NewtonError) as error:
                where = finder.model.say({"ky": ky}, "ky", style=".4g")
                failures.append(f"no ⟨{finder.orientation}⟩ front at {where}: {error}")
        raise NoSolutionError(failures[0])

    def moved(self, change: float) -> "_Side":
        guess = self.profile.with_state(self.profile.state.moved(self.slope, change))
        return self.at(self.finder, self.finder.solve(guess))

    def curve(self, span: float, tolerance: float) -> list[dict[str, Any]]:
        """The front's branch in k_y on both sides of this point, in order."""
        values, halves = dict(self.profile.values), []
        for sign in -1, 1:
            store = MemoryStore()
            end = max(values["ky"] + sign * span, 0.01) * self.finder.model.units.of("ky")
            run = BranchRun(Plan("ky", end, step=min(0.05, span / 2), max_folds=1), store)
            run.begin(Request(self.finder, values, tolerance, self.profile))
            result = store.finish(run.follow(200))
            log.info("⟨%d⟩ front: %s", self.finder.orientation, result.stop_reason)
            halves.append(in_order(result)[: -1 if result.folds else None])
        return [
            {"orientation": self.finder.orientation}
            | {name: row[name] for name in ("kind", "ky", "kx", "c", "error")}
            for row in halves[0][:0:-1] + halves[1]
        ]


def _solve(sides: list[_Side], tolerance: float) -> tuple[list[_Side], dict[str, float]]:
    """The fronts at the point, and the errors that theirs and the mismatch imply."""
    wanted = tolerance / 2
    sides = _match(sides, 1e-3)
    for _ in range(3):
        accuracies = [side.finder.accuracy(wanted) for side in sides]
        sides = [
            _Side.at(side.finder, side.finder.refined(side.profile, accuracy))
            for side, accuracy in zip(sides, accuracies, strict=True)
        ]
        sides = _match(sides, tolerance / 100)
        inverse, mismatch = _linearised(sides)
        in_ky = np.abs(inverse) @ ([a.error["kx"] for a in accuracies] + np.abs(mismatch))
        in_ky = decided(sides[0].finder.comm, in_ky)
        in_c = [
            accuracy.error["c"] + abs(side.slope.values["c"]) * shift
            for side, accuracy, shift in zip(sides, accuracies, in_ky, strict=True)
        ]
        error = {"kx": in_ky[1] + abs(mismatch[0]), "ky": in_ky[0], "c10": in_c[0], "c11": in_c[1]}
        if max(error.values()) <= tolerance:
            break
        wanted = max(wanted * tolerance / max(error.values()) / 2, 1e-9)
    return sides, {name: float(value) for name, value in error.items()}


def _linearised(sides: list[_Side]) -> tuple[Any, Any]:
    """The inverse Jacobian, in the two k_y, of the mismatch; and the mismatch."""
    (a, b), (da, db) = (s.profile.values for s in sides), (s.slope.values for s in sides)
    jacobian = np.array([[da["kx"], -1], [-1, db["kx"]]])
    return np.linalg.inv(jacobian), np.array([a["kx"] - b["ky"], b["kx"] - a["ky"]])


def _match(sides: list[_Side], closeness: float) -> list[_Side]:
    for _ in range(40):
        inverse, mismatch = _linearised(sides)
        where = sides[0].finder.model.say(sides[0].profile.values, "ky")
        log.info("%s: mismatch %.1e", where, np.abs(mismatch).max())
        if np.abs(mismatch).max() < closeness:
            return sides
        change = decided(sides[0].finder.comm, -inverse @ mismatch)
        # A change that would halve a front's speed is too long to trust.
        slowing = max(
            abs(s.slope.values["c"] * d / s.profile.values["c"])
            for s, d in zip(sides, change, strict=True)
        )
        change /= max(1, np.abs(change).max() / 0.02, 3 * slowing)
        sides = [side.moved(float(d)) for side, d in zip(sides, change, strict=True)]
    raise NewtonError("the mismatch does not go to zero")
