"""A computed front."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hexhpc.errors import InputError
from hexhpc.results.components import field_values
from hexhpc.results.grid import (
    POINTS_IN_PERIOD,
    Grid,
    checked_points,
    cut_off,
    cut_off_at,
    interpolate,
)
from hexhpc.results.io.dimensions import Labelled, Variable
from hexhpc.results.keys import with_parameters
from hexhpc.results.output.presentation import Presentable
from hexhpc.results.output.report import without_repeats
from hexhpc.results.result import SPREAD
from hexhpc.results.series import PARTS, Series, WaveSum, points_in_space

#: What only some kinds of front have.
_MORE = "ahead", "quench", "speed", "width", "ripple"


@dataclass(frozen=True)
class Front(Presentable):
    """A front: the selected wavenumber and speed, their errors, and the field itself.

    The model's parameters, such as `mu`, are attributes too. So are `along` and `across`, the lists
    of the basic waves' wavenumbers along the interface and across it, and for an oblique front
    `angle` and `k`. So are `ahead`, `quench`, `speed`, `width` and `ripple`, as `front` takes them;
    each is None for a front of another kind.

    The face of a crystal has `normal`, with its angles `polar` and `azimuth`; `k`; and the
    `stretch` and the `shear` of its lattice. Its `along` has the wavenumbers in y, and `along_z`
    those in z.

    Attributes:
        pattern, orientation, columns: which front it is; None for what does not apply.
        model, components, parameters: the equation's name, its fields' names, and its values.
        ky: the wavenumber along the interface; None for an oblique front, as is `kx`.
        kx: the selected one across it. With defects, π over the mean distance between columns.
        c: the speed; zero for a stationary front, and negative for one that retreats.
        drift: the velocity of the pattern, across the interface and along it. That of stripes is at
            right angles to them.
        spacing: the mean distance between defects, if there are any.
        extent: for a stationary front, its place along its snake, or that of its step, in columns.
        lingering: whether the pattern behind the front is just past the fold of its cells, and
            changes far back. `u` then holds only down to `grid.zmin`.
        regime: "bistable" if the state ahead is stable; or else "pushed" or "pulled"; "quenched".
        wake_stable: whether the pattern behind the front is stable to all Bloch waves; None if it
            is on the edge of stability, and in files of format versions 1 and 2.
        paired: whether the front lays its columns two at a time, and so has no glide symmetry.
        per_cycle: how many stripes the front lays before it repeats itself; usually one.
        error: estimates of the absolute errors in `kx` or `across`, `c` and all else solved for;
            None after a single solve on a fixed grid, or if the estimate cannot be trusted.
        warnings: what keeps the error over the tolerance, and any doubt about the front.
        grid, solver, unknowns, ranks: the final discretisation, and how it was solved.
        newton_iterations, krylov_iterations, newton_seconds: totals over all solves.
        equation: the model's source and units.
        provenance: the command, the date and the libraries' versions.
        series: the coefficients of the field.
    """

    pattern: str
    orientation: int | None
    columns: int | list[int] | None
    parameters: dict[str, float]
    ky: float | Any
    kx: float | Any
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
    drift: list[float] = field(default_factory=lambda: [0.0, 0.0])
    spacing: float | None = None
    lingering: bool = False
    paired: bool = False
    per_cycle: int = 1
    regime: str = "bistable"
    wake_stable: bool | None = None
    #: Those of `ahead`, `quench`, `speed`, `width` and `ripple` that it has.
    _more: Mapping[str, Any] = field(default_factory=dict, repr=False)
    #: What else it takes to solve for it again: see the group `posed` of its file.
    _posed: Mapping[str, Any] = field(default_factory=dict, repr=False, compare=False)
    #: On several ranks, all rows of the core, unless they are too many for each rank to hold.
    _all_rows: NDArray | None = field(default=None, repr=False, compare=False)
    #: Unless the front is oblique, the lists `across` and `along` in multiples of k_x and k_y,
    #: and any `shear`: the wavenumber in x that goes with k_y.
    _lattice: Mapping[str, Any] = field(default_factory=dict, repr=False, compare=False)
    #: For an oblique front, its `angle`, `k`, `along` and `across`; for a crystal, the same with
    #: the keys of its face for the angle.
    _oblique: Mapping[str, Any] | None = field(default=None, repr=False)
    #: For a point of a branch, the group `branch` of its file.
    _bookmark: Mapping[str, Any] | None = field(default=None, repr=False, compare=False)

    kind = "front"

    def __getattr__(self, name: str) -> Any:
        if (
            "series" in self.__dict__
            and not name.startswith("_")
            and name in (known := self._known)
        ):
            return known[name]
        raise AttributeError(f"this front has no {name!r}")

    @property
    def _known(self) -> dict[str, Any]:
        return dict.fromkeys(_MORE) | self.summary()

    @property
    def _direction(self) -> dict[str, Any]:
        if self._oblique:
            return dict(self._oblique)
        across, along = self._lattice["across"], self._lattice["along"]
        shear, pairs = self._lattice.get("shear", 0.0), zip(across, along, strict=True)
        return {
            "along": [n * self.ky for n in along],
            "across": [m * self.kx + n * shear for m, n in pairs],
        }

    @property
    def _sum(self) -> WaveSum:
        if self._in_space:
            return WaveSum.in_space(self.series, self._direction)
        if self._oblique:
            basic = np.transpose([self._oblique["across"], self._oblique["along"]])
            return WaveSum(self.series, basic, False)
        if len(self._lattice["along"]) == 1 and self.ky:  # one wave, at an angle to the interface
            return WaveSum(
                self.series, np.array([(0, 0), (self.kx, self.ky)]) / self.per_cycle, False
            )
        first = self._lattice.get("shear", 0.0), self._more.get("ripple", self.ky)
        basic = np.array([first, (self.series.wavenumber, 0)])
        return WaveSum(self.series, basic, "shear" not in self._lattice)

    @property
    def _in_space(self) -> bool:
        return self.series.p is not None

    @property
    def _laying_speed(self) -> float:
        """The speed relative to the pattern. Stripes count as moving along x."""
        if self._in_space:
            return self.c
        first, (across, along) = self._sum.basic
        return float(
            self.c - self.drift[0] - (0.0 if first.any() else self.drift[1] * along / across)
        )

    @property
    def kt(self) -> float | Any:
        """The frequency in the moving frame, k_x (c − drift); None for an oblique front."""
        return self.kx and self._laying_speed * self.kx

    @property
    def flat(self) -> list[float]:
        """The flat state, as it was found from the model's `flat`: a value for each component."""
        return self.series.flat.tolist()

    @property
    def period(self) -> float:
        """The time after which the front repeats itself, displaced in x and, if oblique, in y.

        That of a crystal is displaced in x alone, and is infinite if the face is irrational.
        """
        return self._sum.repeat[0] / abs(speed) if (speed := self._laying_speed) else np.inf

    def u(
        self,
        x: ArrayLike,
        y: ArrayLike,
        t: ArrayLike = 0.0,
        component: int | str = 0,
        *,
        z: ArrayLike = 0.0,
    ) -> NDArray:
        """Return the field anywhere, at any time. The interface is near x = c t.

        Args:
            x, y, t: numbers, or arrays that broadcast together.
            component: the name of the field, or its index in `components`. The name of a complex
                field gives complex values.
            z: for a crystal, the second coordinate along the interface.

        Example:
            >>> hexhpc.load("front.h5").u(x=[-6.0, 60.0], y=0.0).shape
            (2,)
        """

        def values_of(index: int) -> NDArray:
            return self._evaluate((x, y, t, z), index, True) + self.series.flat[index]

        return field_values(self.components, component, values_of)

    def core(
        self,
        x: ArrayLike,
        y: ArrayLike,
        t: ArrayLike = 0.0,
        component: int | str = 0,
        *,
        z: ArrayLike = 0.0,
    ) -> NDArray:
        """Return the core: the field less the flat state and less the perfect pattern behind.

        Args:
            x, y, t, component, z: as for `u`.

        Example:
            >>> float(hexhpc.load("front.h5").core(x=-1000.0, y=0.0))
            0.0
        """
        return field_values(
            self.components, component, lambda k: self._evaluate((x, y, t, z), k, False)
        )

    def _evaluate(self, points: tuple[Any, ...], component: int, far: bool) -> NDArray:
        series, grid = whole(self).series, self.grid
        arrays = checked_points(*points)
        # On a mesh most points share their x and t with others.
        places, index = np.unique((arrays[0] + 1j * arrays[2]).ravel(), return_inverse=True)
        core, total = np.ascontiguousarray(series.core[:, component]), self._sum
        parts = []
        for part in np.array_split(places, 1 + len(places) * len(series.n) // 2_000_000):
            x, t = part.real, part.imag
            z, x = x - self.c * t, x - self.drift[0] * t
            factors = total.in_x(
                interpolate(core, (z - grid.zmin) / grid.dz), (self.c - self.drift[0]) * t
            )
            if far:
                cell = total.in_x(series.cell[component], x)
                factors += cut_off(z, series.cut, series.width)[:, None] * cell
            if far and series.ahead is not None:
                cell = total.in_x(series.ahead[component], x)
                factors += cut_off_at(1, z, series.cut, series.width)[:, None] * cell
            parts.append(factors)
        y = arrays[1] - self.drift[1] * arrays[2]
        out = total.in_y(np.concatenate(parts), index, y.ravel(), arrays[3].ravel())
        return np.reshape(out, arrays[0].shape)

    def summary(self) -> dict[str, Any]:
        """Return everything but the field, as `--json` prints it.

        Example:
            >>> hexhpc.load("front.h5").summary()["pattern"]
            'hexagons'
        """
        facts = "error solver unknowns ranks newton_iterations krylov_iterations newton_seconds"
        special = [k for k in ("columns", "spacing", "extent") if getattr(self, k) is not None]
        special += [name for name in ("lingering", "paired") if getattr(self, name)]
        special += ["per_cycle"] * (self.per_cycle > 1)
        own = {name: getattr(self, name) for name in ("kind", "model", "pattern", "orientation")}
        own |= {"ky": self.ky, "kx": self.kx, "kt": self.kt, **self._direction, "c": self.c}
        own |= {
            "drift": self.drift,
            "regime": self.regime,
            "wake_stable": self.wake_stable,
            **self._more,
        }
        own |= {name: getattr(self, name) for name in (*special, *facts.split(), "flat")}
        own |= {"grid": self.grid.to_dict(), "warnings": self.warnings}
        return with_parameters(self.parameters, own)

    def _mesh(self) -> dict[str, NDArray]:
        """The points at which it is exported."""
        if self._in_space:
            return {"x": self.grid.z} | dict.fromkeys("yz", points_in_space(self._direction))
        y = np.linspace(0, period_in_y(self.summary()), POINTS_IN_PERIOD + 1)[:-1]
        return {"x": self.grid.z, "y": y}

    def _on_mesh(self, t: float = 0.0) -> NDArray:
        """The field on those points, with axes (component, any z, y, x)."""
        front, mesh = whole(self), self._mesh()
        points = dict(zip(reversed(mesh), np.ix_(*reversed(mesh.values())), strict=True))
        return np.array([front.u(t=t, component=k, **points) for k in range(len(self.components))])

    def _on_points(self) -> Labelled:
        labelled, mesh = variables(whole(self)), self._mesh()
        # The name z is that of the nodes x − c t.
        axes = {"z_along": mesh["z"]} if self._in_space else {}
        axes["y"] = mesh["y"]
        labelled.variables["x"] = Variable(("z",), mesh["x"])
        labelled.variables |= {name: Variable((name,), axis) for name, axis in axes.items()}
        labelled.variables["u"] = Variable(("component", *axes, "z"), self._on_mesh())
        return labelled


def period_in_y(facts: Mapping[str, Any]) -> float:
    """2π / k_y; for a field that has no period in y, a wavelength, so that it can be shown."""
    k = facts["ky"] or (facts.get("ripple") if facts["kx"] else None) or facts["kx"]
    return 2 * np.pi / (k or np.hypot(facts["along"], facts["across"])[0])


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
    if series.p is not None:
        stored["p"] = (("mode",), series.p)
    if series.ahead is not None:
        stored["cell_ahead"] = (("component", "mode"), series.ahead)
    labelled = Labelled({name: Variable(*entry, name) for name, entry in stored.items()})
    labelled.variables["component"] = Variable(("component",), np.array(front.components))
    for name in filter((front._oblique or {}).__contains__, PARTS):
        labelled.variables[name] = Variable(("basic_wave",), np.array(front._direction[name]))
    # In a file, `width` is that of the cut-off.
    labelled.add_scalars(
        {k: v for k, v in without_repeats(front.summary()).items() if k not in front._more}
        | {"wavenumber": series.wavenumber}
    )
    return labelled


def whole(front: Front) -> Front:
    """The front with all rows of its core, whichever rank this is."""
    if len(front.series.core) == front.grid.nz:
        return front
    if front._all_rows is None:
        raise InputError(SPREAD)
    return replace(front, series=replace(front.series, core=front._all_rows, first_row=0))
