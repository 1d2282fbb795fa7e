"""What a front tends to at either end: the flat state, or a periodic pattern.

Each end state brings its own part of the field, its own unknown scalars, and as many conditions.
Fields are deviations from the flat state, so that one brings none of the three.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from hexhpc.grid.modes import Modes
from hexhpc.models.dispersion import Dispersion
from hexhpc.models.equation import Equation, Model
from hexhpc.models.spreading import DoubleRoot
from hexhpc.models.units import Units
from hexhpc.parallel.mpi import Comm
from hexhpc.patterns.pattern import Pattern
from hexhpc.problems.cell import CellProblem
from hexhpc.problems.cell_family import CellFamily, FixedCell
from hexhpc.problems.moving_frame import MovingFrame
from hexhpc.problems.slabs import LinearisedTerms, apply_equation
from hexhpc.solvers.problem import Condition, State

if TYPE_CHECKING:
    from hexhpc.problems.fronts.problem import FrontProblem

#: The two ends, as the sign of z there.
BEHIND, AHEAD = -1, 1
#: The scalar by which a pattern ahead is displaced in x from that behind.
OFFSET = "ahead.offset"
#: A change of phase decays against the stream as exp(−|c| z / D), where D is about 3. This is |c|
#: times the length that it is given, and the most that this length may be.
_SPEED_TIMES_INFLOW, _LONGEST_INFLOW = 12.0, 300.0
#: Wavenumbers of small waves that are nearer than this are the same.
_LOCKED = 1e-6
#: Those that differ by more than this belong to another peak of the growth rate.
OTHER_WAVE = 0.5


@dataclass(frozen=True)
class Ripples:
    """The small waves on the state ahead from which the pattern grows, as modes of a core.

    Sideband j lies in the cosine `modes[j]` and its sine, or in none, with a frequency of the sign
    `signs[j]`, and adds `shifts[j]` to the wavenumber in x. The middle one has the frequency
    c · `across`. They are `real` if the state ahead locks their phase.
    """

    dispersion: Dispersion
    modes: list[int | None]
    signs: NDArray
    shifts: NDArray
    across: float
    real: bool = False

    @property
    def indices(self) -> list[int]:
        """Those of all its cosines and sines."""
        return [mode + sine for mode in self.modes if mode is not None for sine in (0, 1)]

    def are_led_by(self, root: DoubleRoot, dispersion: Dispersion) -> bool:
        """Whether the double root of some dispersion is one of these waves, and oscillates."""
        own = np.array_equal(self.dispersion.matrix(root.nu), dispersion.matrix(root.nu))
        locked = abs(root.nu.imag - self.across) < _LOCKED or not self.real
        own &= abs(root.frequency / root.c - abs(self.across)) < OTHER_WAVE
        return bool(own and locked and root.frequency > _LOCKED)

    def on_modes(self, amplitudes: NDArray, basis: Modes) -> NDArray:
        """From complex amplitudes (z, sideband, component) to a field (z, component, mode)."""
        out = np.zeros((len(amplitudes), amplitudes.shape[-1], basis.size))
        for j, mode in enumerate(self.modes):
            if mode is not None:
                out[..., mode] += amplitudes[:, j].real
                out[..., mode + 1] -= self.signs[j] * amplitudes[:, j].imag
        return out


@dataclass(frozen=True)
class EndState:
    """What the problem, the grid and the results ask of either end."""

    #: Whether it adds a far field, and whether that solves the equation behind the front.
    has_field: ClassVar[bool] = False
    is_solution: ClassVar[bool] = False

    @property
    def name(self) -> str:
        """For messages."""
        return "flat states ahead of the front"

    @property
    def unknowns(self) -> tuple[str, ...]:
        return ()

    @property
    def given(self) -> tuple[str, ...]:
        """Its scalars that users give, besides the pattern's wavenumbers along the interface."""
        return ()

    @property
    def words(self) -> dict[str, Any]:
        """What the result of a branch says of it."""
        return {}

    def described(self, values: Mapping[str, float], units: Units) -> dict[str, Any]:
        """What the result of one front says of it, in the user's units."""
        return self.words

    def read(self, described: Mapping[str, Any], units: Units) -> dict[str, float]:
        """The inverse of `described`: its given scalars, in our units."""
        return {}

    def cells(self, problem: CellProblem, guess: Any, comm: Comm) -> CellFamily | FixedCell:
        """What gives its field at each value of the scalars, if it has one."""
        raise NotImplementedError

    def conditions(self, problem: "FrontProblem", end: int, anchor: State) -> list[Condition]:
        """One for each of its unknowns."""
        return []

    def least_length(self, values: Mapping[str, float]) -> float:
        """From the interface to this end of a first grid."""
        return 0.0

    # The rest is asked only of the state ahead.

    @property
    def regime(self) -> str:
        """That of a front with no leading edge."""
        return "bistable"

    def marker(self, basis: Modes) -> NDArray:
        """The modes that it lacks, whose size shows where the interface is."""
        return np.ones(basis.size, bool)

    def longer_wake(self, values: Mapping[str, float]) -> float:
        """What a first grid needs more behind z = 0, because the interface is not there."""
        return 0.0

    def longest_step(self, values: Mapping[str, float]) -> float:
        """In z, of a first grid."""
        return np.inf

    def equations(self, model: Model, values: Mapping[str, float]) -> list[Equation]:
        """All that hold somewhere, from that behind the front to that far ahead."""
        return [model.at(values)]

    def equation(self, model: Model, values: Mapping[str, float]) -> Equation:
        """That which holds far ahead."""
        return self.equations(model, values)[-1]

    def rates(
        self, problem: "FrontProblem", state: State, frame: MovingFrame, u: NDArray
    ) -> NDArray:
        """G(u), from u with its halos."""
        return apply_equation(problem.spec.model.at(state.values), frame, u)

    def linearised(
        self, problem: "FrontProblem", state: State, frame: MovingFrame, u: NDArray
    ) -> list[LinearisedTerms]:
        """G′(u), but for the A_j."""
        equation = problem.spec.model.at(state.values)
        return [LinearisedTerms(equation.terms, equation.convolutions, frame, u)]

    def varying(
        self, problem: "FrontProblem", state: State, frame: MovingFrame
    ) -> list[tuple[NDArray, MovingFrame]]:
        """What the A_j add to those of the frame: see `Linearised`."""
        return []

    def ripples(self, problem: CellProblem, values: Mapping[str, float], cell: Any) -> Ripples:
        """Those on its own `cell` that lead the front of the problem's pattern."""
        raise NotImplementedError

    def dispersion(
        self, problem: CellProblem, values: Mapping[str, float], cell: Any
    ) -> Dispersion:
        """That of the small waves which such a front has to keep up with."""
        return self.ripples(problem, values, cell).dispersion


@dataclass(frozen=True)
class Flat(EndState):
    """The flat state."""

    def ripples(self, problem: CellProblem, values: Mapping[str, float], cell: Any) -> Ripples:
        """The basic wave that is most nearly parallel to the interface spreads fastest."""
        waves, basis = problem.waves(values), problem.basis
        modes = (basis.index(wave) for wave in problem.pattern.basic_waves)
        mode = min((k for k in modes if k is not None), key=lambda k: abs(waves.along[k]))
        dispersion = Dispersion.of_flat_state(
            self.equation(problem.model, values), waves.along[mode]
        )
        return Ripples(dispersion, [mode], np.ones(1), np.zeros(1), float(waves.across[mode]))

    def dispersion(
        self, problem: CellProblem, values: Mapping[str, float], cell: Any
    ) -> Dispersion:
        equation = self.equation(problem.model, values)
        return Dispersion.of_flat_state(equation, problem.pattern.spreading_along(values))


@dataclass(frozen=True)
class Periodic(EndState):
    """A stationary pattern, whose wavenumbers across the interface the front selects."""

    pattern: Pattern

    has_field = True
    is_solution = True

    @property
    def unknowns(self) -> tuple[str, ...]:
        return self.pattern.selected

    @property
    def name(self) -> str:
        return f"{self.pattern.name} behind the front"

    def cells(self, problem: CellProblem, guess: Any, comm: Comm) -> CellFamily | FixedCell:
        return CellFamily(problem, guess, comm, self.name)

    def conditions(self, problem: "FrontProblem", end: int, anchor: State) -> list[Condition]:
        """⟨∂φ u_h, w⟩ = 0 over the last wavelength: the core shifts no phase φ of the far field."""
        far = next(far for far in problem.far_fields if far.end == end)
        return [far.condition(anchor, phase) for phase in range(len(self.unknowns))]


@dataclass(frozen=True)
class Inflowing(Periodic):
    """A pattern that was there before the interface came, so that its wavenumber is given.

    It streams in through its end of the interval, where the wall fixes its phase.
    """

    @property
    def unknowns(self) -> tuple[str, ...]:
        return ()

    @property
    def given(self) -> tuple[str, ...]:
        return self.pattern.selected

    def least_length(self, values: Mapping[str, float]) -> float:
        return min(_SPEED_TIMES_INFLOW / max(abs(values["c"]), 1e-3), _LONGEST_INFLOW)


@dataclass(frozen=True)
class Lingering(Periodic):
    """A pattern just past the fold of its cells, which changes so slowly that it seems to stay.

    The cell is a fixed shape that only sets the field at the far end, and the core solves the whole
    equation. A front outruns the error that this makes, as moving that end shows.
    """

    is_solution = False

    def cells(self, problem: CellProblem, guess: Any, comm: Comm) -> CellFamily | FixedCell:
        return FixedCell(guess)
