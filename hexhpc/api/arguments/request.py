"""From the options that say which front is wanted to its specification and its strategy.

This is the one place where `orientation`, `columns`, `stationary` and their like are read.
"""

import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple

from hexhpc import presets
from hexhpc.api.arguments import inputs, lattices
from hexhpc.api.arguments.direction import Angle
from hexhpc.api.arguments.guess import initial_field
from hexhpc.api.arguments.kinds import Kind
from hexhpc.api.arguments.modelling import Choice
from hexhpc.api.arguments.scales import require
from hexhpc.errors import InputError, OtherEquationError
from hexhpc.models.equation import SWIFT_HOHENBERG, ScaledModel
from hexhpc.models.step import equations
from hexhpc.models.units import SHEAR
from hexhpc.options.shared import WhichFront
from hexhpc.parallel.agreement import agreed, broadcast
from hexhpc.patterns.end_state import EndState
from hexhpc.patterns.oblique import ObliqueLattice
from hexhpc.patterns.pattern import Pattern
from hexhpc.patterns.stripes import ObliqueStripes, RippledStripes, Stripes
from hexhpc.patterns.supercell import Supercell, as_option, shortest_period
from hexhpc.problems.fronts.collocation import lu_package
from hexhpc.problems.fronts.constraints import DefectPhase, Undistorted
from hexhpc.problems.fronts.solution import Solution
from hexhpc.problems.fronts.spec import FrontSpec
from hexhpc.results.front import Front
from hexhpc.results.load import Source, named
from hexhpc.runs import storage
from hexhpc.studies.fronts.defect_laying import DefectLaying
from hexhpc.studies.fronts.methods import Assembled, Direct, MatrixFree
from hexhpc.studies.fronts.oblique import Oblique
from hexhpc.studies.fronts.solver import FrontSolver
from hexhpc.studies.fronts.stationary import Stationary
from hexhpc.studies.fronts.strategy import Strategy
from hexhpc.studies.fronts.task import FrontTask
from hexhpc.studies.guesses.turning import on_torus
from hexhpc.studies.resolution import grids

log = logging.getLogger("hexhpc")

#: A speed, and a k_x over the critical one, that lead to a smaller first grid than most fronts
#: get. A job that cannot fit even on that grid is refused before any work.
_FAST, _SHORT_CELL = 1.0, 1.15

#: The options that an oblique front does not take, and why.
_NOT_OBLIQUE = {
    "orientation": "the angle says that",
    "columns": "its spots do not lie in columns along the interface",
    "free": "that is for columns",
    "perfect": "a change of k cannot undo both the stretch and the shear of its lattice",
}

_NOT_TURNED = "only hexagons and squares can be turned away from their mirror lines"
#: The columns between defects: one number, or several in turn.
Columns = int | Sequence[int] | str


@dataclass(frozen=True)
class FrontRequest:
    """Which front is wanted, as users say it. What they leave out is None or False."""

    #: The name of a preset, or the waves of a lattice that none has.
    pattern: str | EndState | None = None
    orientation: int | None = None
    columns: Columns | None = None
    stationary: bool = False
    perfect: bool = False
    free: str | None = None
    turn: Angle = field(default_factory=Angle)
    kind: Kind = field(default_factory=Kind)
    ky: float | None = None
    #: Whether a branch is to vary k_y, which makes parallel stripes oblique ones.
    tilts: bool = False
    #: What needs the front to be periodic along its interface, such as "a strip".
    needs_period: str = ""

    @classmethod
    def of(cls, options: WhichFront) -> "FrontRequest":
        turn = Angle(options.along, options.angle, options.k)
        kind = Kind(**{one.name: getattr(options, one.name) for one in fields(Kind)})
        lattice = options.pattern, options.orientation, options.columns
        ky = inputs.optional("ky", options.ky)
        return cls(*lattice, turn=turn, kind=kind, ky=ky).with_waves_read()

    def with_waves_read(self) -> "FrontRequest":
        """Return the request with the options that an `EndState` implies, unless they are given."""
        if not isinstance(self.pattern, EndState):
            return self
        own = lattices.options_of_waves(self.pattern)
        if self.orientation not in (None, own.get("orientation")) or self.turn.options:
            raise InputError("the waves of an EndState fix its direction: turn them, or use a name")
        turn = Angle(angle=own.pop("angle", None), k=own.pop("k", None))
        return replace(self, **own | inputs.given(ky=self.ky), turn=turn)

    @property
    def own_waves(self) -> dict[str, Any]:
        """Return what tells a lattice of the user's from others with the same name."""
        return {"waves": self.pattern.waves} if isinstance(self.pattern, EndState) else {}

    def completed(self, saved: Front) -> "FrontRequest":
        """Fill in the options of a saved front, and refuse any that contradicts them."""
        kind = self.kind.completed(saved)
        if self.stationary and saved.extent is None:
            raise InputError("the saved front is not stationary")
        if self.turn or saved._oblique:
            return replace(self._turning(saved), stationary=saved.extent is not None, kind=kind)
        lattice = {name: getattr(saved, name) for name in ("pattern", "orientation", "columns")}
        if "waves" in saved._lattice:
            lattice["pattern"] = EndState(saved._lattice["waves"], saved.pattern)
            if lattices.have_same_labels(self.pattern, lattice["pattern"]):
                lattice["pattern"] = self.pattern
        for name, has in lattice.items():
            given = self.spacings if name == "columns" else getattr(self, name)
            if given not in (None, has):
                raise InputError(
                    f"the saved front has {f'no {name}' if has is None else f'{name} {has}'}, "
                    f"not {given}"
                )
        if saved.ky and self.ky == 0:
            raise InputError(f"the saved front has ky {saved.ky:g}, and cannot start one with none")
        ky = saved.ky if self.ky is None else self.ky
        return replace(self, **lattice, stationary=saved.extent is not None, kind=kind, ky=ky)

    def _turning(self, saved: Front) -> "FrontRequest":
        """Complete an oblique front's options from another, or from a plain ⟨10⟩ or ⟨11⟩ front."""
        if "waves" in saved._lattice:
            raise InputError(_NOT_TURNED)
        if saved.columns or saved.paired or (saved.extent is not None and not saved._oblique):
            raise InputError("only a moving front with no defects can be turned")
        if self.pattern not in (None, saved.pattern):
            raise InputError(f"the saved front has pattern {saved.pattern}, not {self.pattern}")
        return replace(self, pattern=saved.pattern, turn=self.turn.completed(saved))

    @property
    def pattern_name(self) -> str:
        if isinstance(self.pattern, EndState):
            return self.pattern.name
        name = presets.DEFAULT if self.pattern is None else self.pattern
        return inputs.choice("pattern", name, presets.NAMES)

    @property
    def spacings(self) -> int | list[int] | None:
        """The option `columns`, in the form that results have."""
        if self.columns is None:
            return None
        return as_option(shortest_period(inputs.spacings(self.columns)))

    def lattice(self, model: ScaledModel = SWIFT_HOHENBERG) -> Pattern:
        """Return the pattern, with those of its symmetries that the model has."""
        pattern = self._symmetric_lattice(model)
        return pattern if model.units.mirror else pattern.without_mirror

    def _symmetric_lattice(self, model: ScaledModel) -> Pattern:
        if self.turn:
            if self.own_waves:
                raise InputError(_NOT_TURNED)
            for name, reason in _NOT_OBLIQUE.items():
                if getattr(self, name) not in (None, False):
                    raise InputError(
                        f"an oblique front, given by angle or along, takes no {name}: {reason}"
                    )
            oblique = self.turn.pattern(self.pattern_name, model)
            if purpose := self.needs_period or "a stationary front" * self.stationary:
                return oblique.rational(self.turn.direction(oblique, model), purpose)
            return oblique
        orientation = None if self.orientation is None else inputs.orientation(self.orientation)
        if isinstance(self.pattern, EndState):
            pattern = lattices.own_lattice(self.pattern, model.units.wavenumber)
        else:
            pattern = lattices.named(self.pattern_name, orientation)
        if self.columns is not None:
            pattern = Supercell.of(pattern, inputs.spacings(self.columns))
        is_tilted = pattern == Stripes() and (inputs.optional("ky", self.ky) or self.tilts)
        if self.kind.ripple is None:
            return ObliqueStripes() if is_tilted else pattern
        if pattern != Stripes() or is_tilted:
            raise InputError("ripple is for stripes that are parallel to the interface")
        return RippledStripes()

    def specified(self, model: ScaledModel) -> tuple[FrontSpec, Strategy]:
        """Return the specification of the front, and the strategy by which it is found."""
        self._check_served(model)
        pattern = self.lattice(model)
        spec = FrontSpec.invading(model, pattern)
        if self.turn and self.kind.ripple is not None:
            raise InputError("ripple is for stripes that are parallel to the interface")
        if self.stationary:
            spec = _at_rest(spec)
        spec = self.kind.specified(spec)
        if self.perfect:
            if pattern.aspect is None:
                raise InputError(f"{pattern} cannot be kept regular: drop perfect")
            spec = replace(spec, constraints=(Undistorted(),))
        is_erased = self.kind.options.get("speed", 0) < 0
        if pattern.spacings and (1 not in spec.directions or is_erased):
            raise InputError("a front that retreats or stands still lays no defects: drop columns")
        if self.free is not None:
            inputs.choice("free", self.free, spec.tuning_scalars)
            if not pattern.spacings:
                raise InputError("a parameter can be freed only together with columns")
            spec = replace(spec, constraints=(DefectPhase(self.free),))
        if self.stationary:
            return spec, Stationary()
        if self.turn:
            return spec, Oblique()
        return spec, DefectLaying(pattern.spacings, self.free) if pattern.spacings else Strategy()

    def _check_served(self, model: ScaledModel) -> None:
        """Refuse the kinds of front that need a symmetry which the model lacks."""
        kind = self.kind.options
        asked = {
            "a stationary front": self.stationary,
            "a front with columns": self.columns is not None,
            "a front with a ripple": "ripple" in kind,
        }
        for what in (what for what, is_asked in asked.items() if is_asked):
            require(model, what, isotropy=False)
        if self.perfect or "ahead" in kind:
            require(model, "a perfect lattice" if self.perfect else "a front into stripes")

    def scalars(self, choice: Choice, spec: FrontSpec) -> dict[str, float]:
        """The given scalars other than the model's parameters, in nondimensional units."""
        model, pattern = spec.model, spec.pattern.primitive
        if isinstance(pattern, ObliqueLattice):
            if self.ky is not None:
                raise InputError("an oblique front takes no ky: give k, or along")
            along = pattern.scalars(pattern.exact(self.turn.direction(pattern, model)))
        elif pattern == ObliqueStripes() and not self.ky:
            along = {"ky": 0.0}
        elif self.perfect and self.ky is None:
            along = {"ky": pattern.critical["ky"]}
        else:
            along = {"ky": choice.wavenumber(model, pattern, "ky", self.ky)}
            along |= dict.fromkeys(spec.given & {SHEAR}, 0.0)
        return along | self.kind.values(spec)


def _at_rest(spec: FrontSpec) -> FrontSpec:
    """The stationary front between the same two states."""
    if spec.pattern == ObliqueStripes():
        raise InputError(
            "oblique stripes have no stationary front, but at single values of a parameter: they "
            "can slide along their interface, so nothing pins it"
        )
    return replace(spec, given=frozenset({"c"}), is_at_rest=True)


def settings(
    choice: Choice,
    wanted: FrontRequest,
    tol: float | None,
    grid: Mapping[str, Any],
    order: int | None,
) -> dict[str, Any]:
    """Return the arguments that identify a run, as plain data that can be stored with it."""
    numbers = {
        "ky": wanted.ky,
        "orientation": wanted.orientation,
        "tol": tol,
        "order": order,
        **grid,
    }
    return {
        "parameters": choice.given,
        "defaults": choice.defaults,
        **{
            name: inputs.number(name, x, largest=math.inf)
            for name, x in inputs.given(**numbers).items()
        },
        "pattern": wanted.pattern and wanted.pattern_name,
        **wanted.own_waves,
        "columns": wanted.spacings,
        "stationary": wanted.stationary,
        "free": wanted.free,
        **wanted.turn.options,
        **wanted.kind.options,
    }


def saved_solution(choice: Choice, path: Source) -> tuple[Front, Solution]:
    """Return a saved front, and the same as a solution of the chosen model. Collective."""
    front = storage.read(choice.comm, path)
    model, _ = choice.as_saved(path, front.equation, front.parameters)
    spec, _ = FrontRequest().completed(front).specified(model)
    return front, storage.to_solution(choice.comm, spec, front, path)


class _Start(NamedTuple):
    """A specification, its strategy and its given values, and any solution to start from."""

    spec: FrontSpec
    strategy: Strategy
    values: dict[str, float]
    solution: Solution | None = None


def _from_nothing(
    choice: Choice, wanted: FrontRequest, model: ScaledModel, values: dict[str, float]
) -> _Start:
    spec, strategy = wanted.specified(model)
    return _Start(spec, strategy, values | wanted.scalars(choice, spec))


def _from_saved(
    choice: Choice, wanted: FrontRequest, source: Front, path: Source, is_guess: bool
) -> _Start:
    """Start from a front of the chosen model, or from one of another if it `is_guess`."""
    model, parameters = (
        choice.like(path, source)
        if is_guess
        else choice.saved(path, source.equation, source.parameters)
    )
    start = _from_nothing(choice, wanted, model, parameters)
    if source.lingering:
        return start
    spec = start.spec
    if is_turned := isinstance(spec.pattern, ObliqueLattice) and not source._oblique:
        # it has a mirror, which is to be lost
        spec, _ = FrontRequest().completed(source).specified(spec.model)
    found = storage.to_solution(choice.comm, spec, source, path, parameters if is_guess else None)
    return start._replace(
        solution=on_torus(found, start.spec, start.values) if is_turned else found
    )


def front_task(
    choice: Choice,
    wanted: FrontRequest,
    tol: float | None,
    grid: Mapping[str, Any],
    *,
    order: int | None = None,
    method: str = "tuned",
    start: Source | None = None,
    solve_for_control: bool = False,
    dry_run: bool = False,
    patience: float | None = None,
    guess: Any = None,
    same_equation: bool = False,
) -> FrontTask:
    """Return the task for arguments in the user's units.

    A front at `start` supplies those that are left out. It may be of another equation, unless it
    has to be of the `same_equation`.
    """
    comm, bookmark = choice.comm, dict[str, Any]()
    if start is None:
        first = _from_nothing(choice, wanted, *choice.fresh(solve_for_control))
    elif guess is not None:
        raise InputError("give either start or guess")
    else:
        source = storage.read(comm, start)
        wanted = wanted.completed(source)
        try:
            first = _from_saved(choice, wanted, source, start, False)
            bookmark = dict(source._bookmark or {})
        except OtherEquationError:
            if same_equation:
                raise
            first = _from_saved(choice, wanted, source, start, True)
            log.warning("%s is of another equation, and is only a first guess", named(start))
    spec, strategy, values, saved = first
    model = spec.model
    fixed = inputs.grid_options(model.units, grid, spec.pattern.exact_sizes)
    if wanted.turn and "ny" in fixed:  # both angles of the torus have nt points
        fixed["nt"] = max(fixed.pop("ny"), fixed.get("nt", 0))
    one_solve = tol is None and len(fixed) == len(grids.directions(spec))
    tolerance = None if one_solve else inputs.tolerance(model.units, tol)
    values, fixed, tolerance = broadcast(comm, (values, fixed, tolerance))

    way: MatrixFree = MatrixFree()
    orders: tuple[int, ...] = 8, 4, 6  # the default first
    if method == "direct":
        lu_package(comm.size)
        orders, way = (4,), Direct()
    elif method == "assembled":
        way = Assembled(agreed(comm, lambda: equations(model, values)))
    order = inputs.choice("order", orders[0] if order is None else order, sorted(orders))
    solver = FrontSolver(comm, spec, fixed, order, way)
    if (fixed or wanted.columns is not None or method == "assembled") and not dry_run:
        short = {} if wanted.turn else {"kx": _SHORT_CELL * spec.pattern.critical["kx"]}
        least = solver.grid({**short, **values, "c": _FAST})
        if method == "assembled" and not one_solve:  # the error estimate's matrices are larger
            for direction in grids.directions(spec):
                solver.admit(broadcast(comm, grids.enlarged(least, direction)))
    patience = inputs.optional("patience", patience, positive=True)
    insists = patience is None and (tol is not None or bool(fixed))
    initial = None if guess is None else initial_field(guess, model, values)
    return FrontTask(
        solver, strategy, values, tolerance, saved, bookmark, patience, insists, initial
    )
