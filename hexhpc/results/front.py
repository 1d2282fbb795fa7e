"""A computed front."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hexhpc.errors import InputError
from hexhpc.results.grid import Grid, cut_off, interpolate
from hexhpc.results.io.dimensions import Labelled, Variable
from hexhpc.results.presentation import Presentable
from hexhpc.results.result import SPREAD

#: Over one period, in a dataset's field: enough for 23 harmonics.
_POINTS_IN_Y = 48


@dataclass(frozen=True)
class Series:
    """u − flat = χ(z) · cell(y, t + wavenumber · z) + core(z, y, t), in scaled y and t.

    Mode k is cos(n[k] y) times cos(m[k] t), or times sin(−m[k] t) where m[k] is negative.
    `cell` has axes (component, mode) and `core` (z, component, mode). A run on several ranks
    gives each only its own rows of the core, from `first_row` on. The core of a stationary front
    has only the first modes, those with m = 0, and its z = 0 lies `origin` columns up its snake.
    """

    n: NDArray
    m: NDArray
    cell: NDArray
    core: NDArray
    flat: NDArray
    wavenumber: float
    cut: float
    width: float
    first_row: int = 0
    origin: int = 0

    def by_n(self, coefficients: NDArray, t: NDArray) -> NDArray:
        """The sum over m at each t, as an array (point, n) of the factors of cos(n y)."""
        n, m = self.n[: coefficients.shape[-1]], self.m[: coefficients.shape[-1]]
        waves = np.cos(np.outer(t, np.abs(m)) - (m < 0) * np.pi / 2)
        return (coefficients * waves) @ (n[:, None] == np.arange(self.n.max() + 1))


@dataclass(frozen=True)
class Front(Presentable):
    """A front: the selected wavenumber and speed, their errors, and the field itself.

    The model's parameters, such as `mu`, are attributes too.

    Attributes:
        pattern, orientation, columns: which front it is; None for what does not apply.
        model, components, parameters: the equation's name, its fields' names, and its values.
        ky: the wavenumber along the interface.
        kx: the selected one across it. With defects, π over the mean distance between columns.
        c: the speed; zero for a stationary front.
        spacing: the mean distance between defects, if there are any.
        extent: for a stationary front, its place along its snake, in columns.
        lingering: whether the pattern behind the front is just past the fold of its cells, and
            changes far back. `u` then holds only down to `grid.zmin`.
        paired: whether the front lays its columns two at a time, and so has no glide symmetry.
        error: estimates of the absolute errors in `kx`, `c` and whatever else was solved for;
            None after a single solve on a fixed grid, or if the estimate cannot be trusted.
        warnings: what keeps the error over the tolerance, and any doubt about the front.
        grid, solver, unknowns, ranks: the final discretisation, and how it was solved.
        newton_iterations, krylov_iterations, newton_seconds: totals over all solves.
        equation: the model's source and units.
        provenance: the command, the date and the libraries' versions.
        series: the coefficients of the field.
    """

    orientation: int | None
    columns: int | list[int] | None
    parameters: dict[str, float]
    ky: float
    kx: float
    c: float
    extent: float | None
    error: dict[str, float] | None
    grid: Grid
    solver: str
    unknowns: int
    ranks: int
    newton_iterations: int
    krylov_iterations: int
    newton_seconds: float
    warnings: list[str]
    model: str
    components: list[str]
    equation: dict[str, Any] = field(repr=False, compare=False)
    provenance: dict[str, str] = field(repr=False, compare=False)
    series: Series = field(repr=False, compare=False)
    pattern: str = "hexagons"
    spacing: float | None = None
    lingering: bool = False
    paired: bool = False
    #: On several ranks, all rows of the core, unless they are too many for each rank to hold.
    _all_rows: NDArray | None = field(default=None, repr=False, compare=False)
    #: For a point of a branch, the group `branch` of its file.
    _bookmark: Mapping[str, Any] | None = field(default=None, repr=False, compare=False)

    kind = "front"

    def __getattr__(self, name: str) -> float:
        try:
            return self.__dict__["parameters"][name]
        except KeyError:
            raise AttributeError(f"this front has no {name!r}") from None

    @property
    def kt(self) -> float:
        """The frequency in the moving frame, c · k_x."""
        return self.c * self.kx

    @property
    def period(self) -> float:
        """The time after which the front repeats itself, further on."""
        return 2 * np.pi / (self.c * self.series.wavenumber) if self.c else np.inf

    def u(self, x: ArrayLike, y: ArrayLike, t: ArrayLike = 0.0, component: int = 0) -> NDArray:
        """The solution anywhere in the plane at any time. The interface is near x = c t.

        Args:
            x, y, t: numbers, or arrays that broadcast together.
            component: the index of the field, in `components`.

        Example:
            >>> hexhpc.load("front.h5").u(x=[-6.0, 60.0], y=0.0).shape
            (2,)
        """
        return self._evaluate(x, y, t, component, True) + self.series.flat[component]

    def core(self, x: ArrayLike, y: ArrayLike, t: ArrayLike = 0.0, component: int = 0) -> NDArray:
        """The core w: what is left of u when the cut-off far field is taken away.

        Args:
            x, y, t, component: as for `u`.

        Example:
            >>> float(hexhpc.load("front.h5").core(x=-1000.0, y=0.0))
            0.0
        """
        return self._evaluate(x, y, t, component, False)

    def _evaluate(self, x: Any, y: Any, t: Any, component: int, far: bool) -> NDArray:
        series, grid = whole(self).series, self.grid
        arrays = np.broadcast_arrays(*(np.asarray(a, float) for a in (x, y, t)))
        if not all(np.isfinite(a).all() for a in arrays):
            raise InputError("x, y and t must be finite")
        # On a mesh most points share their x and t with others.
        places, index = np.unique((arrays[0] + 1j * arrays[2]).ravel(), return_inverse=True)
        core, k = np.ascontiguousarray(series.core[:, component]), series.wavenumber
        factors, step = np.empty((len(places), series.n.max() + 1)), 1 + 2_000_000 // len(series.n)
        for start in range(0, len(places), step):
            part = slice(start, start + step)
            x, t = places[part].real, places[part].imag
            z = x - self.c * t
            factors[part] = series.by_n(
                interpolate(core, (z - grid.zmin) / grid.dz), k * self.c * t
            )
            if far:
                cell = series.by_n(series.cell[component], k * x)
                factors[part] += cut_off(z, series.cut, series.width)[:, None] * cell
        eta = self.ky * arrays[1].ravel()
        out = sum(factor[index] * np.cos(n * eta) for n, factor in enumerate(factors.T))
        return np.reshape(out, arrays[0].shape)

    def summary(self) -> dict[str, Any]:
        """Everything but the field, as `--json` prints it.

        Example:
            >>> hexhpc.load("front.h5").summary()["pattern"]
            'hexagons'
        """
        facts = "error solver unknowns ranks newton_iterations krylov_iterations newton_seconds"
        special = [k for k in ("columns", "spacing", "extent") if getattr(self, k) is not None]
        special += [name for name in ("lingering", "paired") if getattr(self, name)]
        return {
            "kind": self.kind,
            "model": self.model,
            "pattern": self.pattern,
            "orientation": self.orientation,
            **self.parameters,
            **{
                name: getattr(self, name)
                for name in ("ky", "kx", "kt", "c", *special, *facts.split())
            },
            "grid": asdict(self.grid),
            "warnings": self.warnings,
        }

    def _labelled(self) -> Labelled:
        front, y = whole(self), np.linspace(0, period_in_y(self.kx, self.ky), _POINTS_IN_Y + 1)[:-1]
        u = [front.u(self.grid.z, y[:, None], 0, k) for k in range(len(self.components))]
        labelled = variables(front)
        labelled.variables["y"] = Variable(("y",), y)
        labelled.variables["u"] = Variable(("component", "y", "z"), np.array(u))
        return labelled


def period_in_y(kx: float, ky: float) -> float:
    """2π / k_y; for a field that is uniform in y, a wavelength in x, so that it can be shown."""
    return 2 * np.pi / (ky or kx)


def variables(front: Front) -> Labelled:
    """The arrays of a front's file, by their axes, and its scalars."""
    series, z = front.series, front.grid.z
    core_modes = "mode" if series.core.shape[-1] == len(series.n) else "core_mode"
    stored = {
        "z": (("z",), z),
        "chi": (("z",), cut_off(z, series.cut, series.width)),
        "n": (("mode",), series.n),
        "m": (("mode",), series.m),
        "flat": (("component",), series.flat),
        "cell": (("component", "mode"), series.cell),
        "core": (("z", "component", core_modes), series.core),
    }
    labelled = Labelled({name: Variable(*entry, name) for name, entry in stored.items()})
    labelled.variables["component"] = Variable(("component",), np.array(front.components))
    labelled.add_scalars(front.summary() | {"wavenumber": series.wavenumber})
    return labelled


def whole(front: Front) -> Front:
    """The front with all rows of its core, whichever rank this is."""
    if len(front.series.core) == front.grid.nz:
        return front
    if front._all_rows is None:
        raise InputError(SPREAD)
    return replace(front, series=replace(front.series, core=front._all_rows, first_row=0))
