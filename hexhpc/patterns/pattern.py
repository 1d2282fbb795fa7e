"""What the rest of the package needs to know of a periodic pattern.

A pattern's *cell* is one period of it: a function of ξ = k_x x / repeat and η = k_y y that is
2π-periodic in both, and even if the equation is. Across the interface of a front it is a sequence
of *columns*. A pattern with no such mirror lines says what its scalars and its waves are instead.
"""

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hexhpc.grid.modes import Modes
from hexhpc.grid.symmetry import GLIDE, MIRROR, Symmetry
from hexhpc.grid.waves import Waves
from hexhpc.models.equation import Equation
from hexhpc.models.units import DRIFT, Units, drift_in
from hexhpc.results.front import Front
from hexhpc.results.grid import Grid
from hexhpc.results.result import Result

#: Basic waves that are all smaller than this are what Newton's method leaves of a uniform state.
UNIFORM_AMPLITUDE = 1e-6
#: In a simulation, what varies by less than this, where a spot is two high, is no pattern.
FAINT = 0.05
#: A basic wave that is under this fraction of the largest wave of a cell counts as absent.
LEAST_SHARE = 0.02
#: The same in a simulation, whose wake is still relaxing.
LEAST_SHARE_IN_WAKE = 0.1
UNIFORM, OTHER_LATTICE = "a uniform state", "a pattern on another lattice"

#: The labels of a wave, in the plane (n, m): its multiples of the basic phases.
Wave = tuple[int, ...]


class Pattern:
    """The base of every pattern. `str` gives its name for messages, such as "⟨10⟩ hexagons"."""

    #: What messages call it. In the plane, that is what users give as `--pattern`.
    name: str
    #: Those of the space in which it lies.
    dimensions: int = 2
    #: Whether it is the one that is meant if users name none.
    is_default: bool = False
    #: For a lattice that no preset has: the wavevectors that the user gave, in their units.
    own_waves: Sequence[Sequence[float]] = ()
    #: The numbers of columns between successive defects, if it has any.
    spacings: tuple[int, ...] = ()
    #: Wavenumbers that the lattice prescribes, so that users can neither choose nor vary them.
    prescribed: Mapping[str, float] = MappingProxyType({})
    #: Sizes of the grid, such as "ny", at which the pattern is represented exactly.
    exact_sizes: Mapping[str, int] = MappingProxyType({})
    #: Other patterns that users can ask for, and that a front may turn out to lay instead.
    rivals: tuple["Pattern", ...] = ()
    #: How many stripes a front lays in one cycle.
    per_cycle: int = 1
    #: The scalars that a front selects: its wavenumbers across the interface.
    selected: tuple[str, ...] = ("kx",)
    #: How many periods each phase has in one period of the front along its interface, if known.
    periods: tuple[int, int] | None = (1, 0)

    @property
    def options(self) -> dict[str, Any]:
        """What results say of their pattern, under the names of the options."""
        return {"pattern": self.name, "orientation": None, "columns": None}

    @property
    def label(self) -> str:
        """What a survey calls its front: the orientation, or the name if it has none."""
        return str(self.options["orientation"] or self.name)

    @property
    def lattice_options(self) -> dict[str, Any]:
        """The `options` without `columns`, for results that never have defects."""
        return {name: self.options[name] for name in ("pattern", "orientation")}

    @property
    def critical(self) -> dict[str, float]:
        """k_x and k_y of the regular pattern, whose shortest basic waves are the critical ones."""
        raise NotImplementedError

    @property
    def basic_waves(self) -> tuple[Wave, ...]:
        """The labels of the basic waves in `basis`.

        The first ones have the `selected` wavenumbers.
        """
        raise NotImplementedError

    @property
    def generators(self) -> NDArray:
        """Rows (m, n) of one or two basic waves, with the wavevectors (m k_x, n k_y)."""
        raise NotImplementedError

    @property
    def detail(self) -> float:
        """How many times more modes a rough cell needs than one with a single spot."""
        return 1.0

    @property
    def column_phase(self) -> float:
        """k_x times the distance from one column to the next."""
        return np.pi if GLIDE in self.primitive.symmetries else 2 * np.pi

    def column_length(self, values: Mapping[str, float]) -> float:
        """The distance from one column to the next."""
        return self.column_phase / values["kx"]

    @property
    def has_equal_spots(self) -> bool:
        """Whether it consists of columns of equal spots, which a simulation can count."""
        return False

    @property
    def may_have_defects(self) -> bool:
        """Whether its columns alternate between two rows of equal spots, as defects need."""
        return self.has_equal_spots and GLIDE in self.symmetries

    @property
    def has_two_rows(self) -> bool:
        """Whether half a period in y turns the sign of some basic waves, and so moves the spots."""
        return False

    @property
    def stripes_wave(self) -> Wave | None:
        """The basic wave of which stripes ahead consist, if any keeps the front's symmetries."""
        return None

    def varies_across(self, wave: tuple[int, ...]) -> bool:
        """Whether the wave with these labels has a wavenumber across the interface."""
        return bool(wave[-1])

    @property
    def transposed(self) -> "Pattern":
        """The same pattern with x and y exchanged."""
        return self

    @property
    def facing(self) -> "Pattern":
        """The lattice without defects, turned if need be so that a wave is along the interface."""
        return self.primitive if self.solid_columns else self.primitive.transposed

    def basis(self, ny: int, nt: int, *angles: float) -> Modes:
        """The Fourier modes with the pattern's symmetry, on a `Grid` with these sizes."""
        return Modes((ny, nt), self.symmetries)

    @property
    def symmetries(self) -> tuple[Symmetry, ...]:
        """The symmetries of its fronts."""
        return (MIRROR,)

    @property
    def given(self) -> tuple[str, ...]:
        """The scalars that say what the wavenumbers along the interface are."""
        return ("ky",)

    def kx(self, values: Mapping[str, float]) -> float:
        """The wavenumber by which lengths across the interface are measured."""
        return values["kx"]

    def ky(self, values: Mapping[str, float]) -> float:
        """The wavenumber by which lengths along the interface are measured."""
        return values["ky"]

    def admits(self, values: Mapping[str, float]) -> bool:
        """Whether these scalars describe a lattice."""
        return values["kx"] > 0 and values["ky"] >= 0

    def regular(self, values: Mapping[str, float]) -> dict[str, float]:
        """The `selected` scalars at which the lattice is not distorted."""
        return {"kx": values["ky"] / self.aspect if self.aspect else self.critical["kx"]}

    def basic(self, values: Mapping[str, float]) -> NDArray:
        """Return the wavevector (q, l) of each of the two phases, as rows."""
        return np.array([(0, self.ky(values)), (values["kx"] / self.repeat, 0)])

    def waves(self, basis: Modes, values: Mapping[str, float]) -> Waves:
        """Return the wavevectors of the modes of a basis on this lattice."""
        return Waves(basis, self.basic(values), drift=drift_in(values))

    def selecting(self, across: Sequence[float], values: Mapping[str, float]) -> dict[str, float]:
        """Return the `selected` scalars, given the wavenumbers in x of the first `basic_waves`.

        The `values` have the `given` scalars.
        """
        return dict(
            zip(self.selected, np.abs(across).tolist() if len(across) == 1 else across, strict=True)
        )

    def velocity(self, values: Mapping[str, float]) -> list[float]:
        """Return the pattern's velocity in x and in y. Stripes move at right angles."""
        drift, basic = np.array(drift_in(values)), self.basic(values)
        if not basic[0].any():
            drift = basic[1] * (basic[1] @ drift) / (basic[1] @ basic[1])
        return (drift + 0.0).tolist()

    def described_velocity(self, values: Mapping[str, float], units: Units) -> list[float]:
        """The `velocity` in the user's units."""
        return [part * units.of("c") for part in self.velocity(values)]

    def drifts(self, units: Units) -> tuple[str, ...]:
        """The scalars that hold the velocity, if the model's patterns move."""
        return DRIFT[: units.moves * len(self.selected)]

    def read_velocity(
        self, values: Mapping[str, float], velocity: Sequence[float]
    ) -> dict[str, float]:
        """The inverse of `velocity`: a scalar for each phase that can move."""
        if len(self.selected) == 1:
            across, along = self.basic(values)[1]
            velocity = [float(velocity[0] + velocity[1] * along / across)]
        return dict(zip(DRIFT, velocity, strict=False))

    @property
    def without_mirror(self) -> "Pattern":
        """The same pattern, for an equation that has no mirror along the interface."""
        return self

    def turns(self, values: Mapping[str, float]) -> NDArray:
        """Return the matrices by which the point group of a face in space turns a row k."""
        return np.eye(self.dimensions)[None]

    def with_all_modes(self, values: Mapping[str, float]) -> "Pattern":
        """Return the pattern without the point group of any face in space."""
        return self

    def for_disturbances(self, values: Mapping[str, float], tau: Sequence[float]) -> "Pattern":
        """Return the pattern with only symmetries that split Bloch waves into even and odd ones."""
        return self

    def taking_over(self, other: "Pattern", values: Mapping[str, float]) -> dict[str, float]:
        """Convert the scalars of the same lattice with another symmetry to this pattern's."""
        return dict.fromkeys(self.selected, 0.0) | dict(values)

    def predicted(self, old: Mapping[str, float], new: Mapping[str, float]) -> dict[str, float]:
        """The `new` scalars, with a better guess at the selected ones than their `old` values."""
        return dict(new)

    def described(self, values: Mapping[str, float], units: Units) -> dict[str, Any]:
        """The wavenumbers as results give them, in the user's units."""
        return units.outward({name: values[name] for name in ("ky", "kx")})

    def read(self, saved: Front | Result, units: Units) -> dict[str, float]:
        """The inverse of `described`: the nondimensional scalars of a saved front or cell."""
        return units.inward({"ky": saved.ky, "kx": saved.kx})

    def described_errors(self, error: dict[str, float] | None) -> dict[str, float] | None:
        """The errors of the scalars, under the names that results use."""
        if error is None or DRIFT[0] not in error:
            return error
        others = {name: size for name, size in error.items() if name not in DRIFT}
        return others | {"drift": max(drift_in(error))}

    @property
    def set_sizes(self) -> set[str]:
        """The sizes of a grid that the pattern fixes, so that error control leaves them alone."""
        return set(self.exact_sizes)

    def fitted(self, grid: Grid, values: Mapping[str, float]) -> Grid:
        """The grid, turned to suit the front with these scalars."""
        return grid

    def upright(self, values: Mapping[str, float]) -> tuple["Pattern", dict[str, float]]:
        """A pattern with mirror lines whose cell has the same coefficients, and its scalars."""
        return self, dict(values)

    def section(self, values: Mapping[str, float], diameter: int) -> tuple[Waves, NDArray]:
        """In space, the modes of a plane x = const, and the matrix that gives their labels."""
        raise NotImplementedError

    def spreading_along(self, values: Mapping[str, float]) -> float:
        """The wavenumber in y of the small waves that a front of this pattern has to keep up with.

        Those that are parallel to the interface spread fastest.
        """
        return 0.0

    def marker(self, basis: Modes) -> NDArray:
        """Which modes the pattern has and stripes of one of its waves lack; by default all."""
        return np.ones(basis.size, bool)

    def flaw(self, basis: Modes, sizes: NDArray) -> str | None:
        """Why a front is not of this pattern, given the largest size of each mode in its core."""
        return None

    def start(self, y: NDArray, values: Mapping[str, float]) -> NDArray:
        """How far the interface is ahead of its mean place at each y, as a simulation starts."""
        return np.zeros(len(y))

    def seed(self, *phases: NDArray) -> NDArray:
        """The sum of the basic waves, in phase at the origin, from which a cell is relaxed."""
        raise NotImplementedError

    def is_inverse(self, basis: Modes, critical_part: NDArray) -> bool:
        """Whether these coefficients, of one component, hold the pattern with the opposite sign."""
        return False

    def likely_kx(self, equation: Equation, ky: float) -> float:
        """A first guess at the k_x that a front selects."""
        raise NotImplementedError

    def mismatch(self, basis: Modes, cell: NDArray) -> str | None:
        """Name what the coefficients (component, mode) hold, or return None for this pattern."""
        raise NotImplementedError

    def holds(self, basis: Modes, cell: NDArray) -> bool:
        """Whether the coefficients hold this pattern, or the same in another orientation."""
        return self.mismatch(basis, cell) in (None, str(self.transposed))

    def seen_in(self, stretch: NDArray, with_defects: bool = False) -> str:
        """Name the pattern in a stretch of a simulation; `str(self.primitive)` if it is this one.

        It has axes (y, x), and covers one period in y and a few in x. The pattern's spots would
        be positive, and about two high.
        """
        raise NotImplementedError

    def is_laid_by(self, basis: Modes, passing: NDArray) -> bool:
        """Whether a front counts as one of this pattern though its far field holds another.

        `passing` has the coefficients, in y and t, of the field just behind the interface.
        """
        return False

    def is_laid(self, spacings: Sequence[int]) -> bool:
        """Whether a front with so many columns between successive defects lays this pattern.

        Any does, unless the pattern says where its defects are.
        """
        return True

    @property
    def solid_columns(self) -> bool:
        """Whether a column shows in the mean over y. If not, spots are sought along their rows."""
        return True

    @property
    def aspect(self) -> float | None:
        """k_y / k_x of the undistorted pattern, if a front can be asked to keep it so."""
        return None

    @property
    def repeat(self) -> float:
        """k_x over the cell's lowest wavenumber in x: more than one for a supercell."""
        return 1.0

    @property
    def primitive(self) -> "Pattern":
        """The lattice without defects, from which a simulation starts."""
        return self

    @property
    def in_pairs(self) -> "Pattern":
        """The pattern of a front that lays its columns two at a time, if that needs other modes."""
        return self

    def in_cycles_of(self, count: int) -> "Pattern":
        """The pattern of a front that repeats itself after so many columns, if it can be posed."""
        return self.in_pairs if count == 2 else self

    @property
    def is_paired(self) -> bool:
        """Whether this is the `in_pairs` of another pattern."""
        return False

    def lengths(self, kx: float) -> dict[str, float]:
        """Distances across the interface that results report, each inversely proportional to kx."""
        return {}

    def period_in_y(self, values: Mapping[str, float]) -> float:
        """The period of a front of this pattern along its interface."""
        return 2 * self.width(self.ky(values))

    def lowest_in_y(self, values: Mapping[str, float]) -> float:
        """The wavenumber by which a strip counts its points in y.

        Oblique stripes have their harmonics at multiples of k_y, however small that is.
        """
        return 1.0 if self.exact_sizes else 2 * np.pi / self.period_in_y(values)

    def width(self, ky: float) -> float:
        """The distance between two mirror lines. Any will do for a field that is uniform in y."""
        return np.pi / (ky or 1.0)


def uniform_state(stretch: NDArray) -> str:
    """The name of the state in a stretch of a simulation that has no pattern."""
    return "the flat state" if abs(stretch.mean()) < FAINT else UNIFORM
