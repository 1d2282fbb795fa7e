"""Results about cells."""

from collections.abc import Mapping
from functools import partial
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hexhpc.results.components import field_values
from hexhpc.results.grid import POINTS_IN_PERIOD, checked_points
from hexhpc.results.io.dimensions import Labelled, Variable
from hexhpc.results.keys import Row
from hexhpc.results.result import Result
from hexhpc.results.series import Series, WaveSum, points_in_space


class CellResult(Result):
    """A pattern on one unit cell, as the series flat + Σ cell · cos(n ky y) cos(m kx x).

    A negative m stands for sin(−m kx x). Unless the cell is `mirrored`, a term is
    cos(n ky y + m kx x) if it is the first or has an odd index, and else the sine of minus that.

    A pattern in space has a third label p, and the phase Σ (n, m, p)_j k_j·x, where the three k_j
    have the parts `across`, `along` and `along_z`. It has `k` in place of `kx` and `ky`.

    Attributes:
        model, components: the names of the equation and of its fields.
        pattern, orientation, kx, ky: which cell it is.
        drift: its velocity in x and in y. That of stripes is at right angles to them.
        frequency, group_velocity: ω = k · drift for its wave (kx, 0), or that of oblique stripes;
            and ∂ω/∂kx. Hexagons with no mirror have a `second_group_velocity` too.
        hamiltonian, energy: None if the equation has none.
        growth, stable: the largest co-periodic growth rate, and the verdict; None if it is zero.
        error: for each number that was solved for.
        warnings: such as that these are the inverse of the hexagons that branch off at onset.
        n, m, cell, flat, mirrored: the series above. A cell that stands still has no sines.
    """

    _KIND = "cell"
    _AXES: ClassVar[Mapping[str, tuple[str, ...]]] = {
        "n": ("mode",),
        "m": ("mode",),
        "p": ("mode",),
        "cell": ("component", "mode"),
        "flat": ("component",),
    }

    model: str
    components: list[str]
    pattern: str
    orientation: int | None
    kx: float
    ky: float
    drift: list[float]
    frequency: float
    group_velocity: float
    mirrored: bool
    hamiltonian: float | None
    energy: float | None
    growth: float
    stable: bool | None
    error: dict[str, float]
    warnings: list[str]
    n: NDArray[Any]
    m: NDArray[Any]
    cell: NDArray[Any]
    flat: NDArray[Any]

    def u(
        self, x: ArrayLike, y: ArrayLike, component: int | str = 0, *, z: ArrayLike = 0.0
    ) -> NDArray:
        """Return the pattern anywhere, at t = 0.

        Args:
            x, y, component, z: as for `Front.u`.

        Example:
            >>> hexhpc.cell(mu=0.15, nu=1.6, kx=0.5, ky=0.866).u(x=[0.0, 1.0], y=0.0).shape
            (2,)
        """
        x, y, z = checked_points(x, y, z)
        if "p" in self.arrays:
            return field_values(self.components, component, partial(self._in_space, x, y, z))

        def wave(n: int, m: int) -> NDArray:
            in_x, in_y = m * self.kx * x, n * self.ky * y
            if self.mirrored:
                return np.cos(in_y) * (np.cos(in_x) if m >= 0 else np.sin(-in_x))
            return np.cos(in_x + in_y) if (m or n) >= 0 else np.sin(-in_x - in_y)

        def values_of(index: int) -> NDArray:
            waves = zip(self.cell[index], self.arrays["n"], self.arrays["m"], strict=True)
            terms = (a * wave(n, m) for a, n, m in waves if a)
            return sum(terms, np.full(x.shape, self.flat[index]))

        return field_values(self.components, component, values_of)

    def _in_space(self, x: NDArray, y: NDArray, z: NDArray, index: int) -> NDArray:
        n, m, p = (self.arrays[name] for name in "nmp")
        series = Series(n, m, self.cell, np.zeros(0), self.flat, 0.0, 0.0, 0.0, p=p)
        total = WaveSum.in_space(series, self.facts)
        places, place = np.unique(x.ravel(), return_inverse=True)
        out = total.in_y(total.in_x(self.cell[index], places), place, y.ravel(), z.ravel())
        return out.reshape(x.shape) + self.flat[index]

    def _mesh(self) -> dict[str, NDArray]:
        """The points at which it is exported."""
        if "p" in self.arrays:
            return dict.fromkeys("xyz", points_in_space(self.facts))
        periods = {"x": 2 * np.pi / self.kx, "y": 2 * np.pi / (self.ky or self.kx)}
        return {k: np.arange(POINTS_IN_PERIOD) * x / POINTS_IN_PERIOD for k, x in periods.items()}

    def _on_points(self) -> Labelled:
        labelled, mesh = self._labelled(), self._mesh()
        points = dict(zip(reversed(mesh), np.ix_(*reversed(mesh.values())), strict=True))
        u = np.array([self.u(component=name, **points) for name in self.components])
        labelled.variables |= {name: Variable((name,), axis) for name, axis in mesh.items()}
        labelled.variables["u"] = Variable(("component", *points), u)
        return labelled


class SelectionResult(Result):
    """The hexagons whose Hamiltonian vanishes, as a function of the control parameter.

    Attributes:
        model: the equation's name.
        orientation: that of the hexagons.
        control: the parameter.
        points: the table of it, `kx`, `ky` and `stable`.
    """

    _KIND = "selection"

    model: str
    orientation: int
    control: str
    points: list[Row]


class BoundariesResult(Result):
    """At which wavenumbers a pattern exists or is stable.

    Attributes:
        model: the equation's name.
        boundaries: only with `boundary`; the table of points on curves, each with its `boundary`,
            `curve`, `mode`, `kx` and `ky`. A Busse balloon has the parameter `vary` in place of
            `ky`, and the `side` of the region, "lower" or "upper" in `kx`.
        dispersion: only with `dispersion`; the table of `kx`, `frequency`, `group_velocity`,
            `stable_along_x`, and `stable` for disturbances in all directions.
        map: only with `map`; the table of cells, with `stable` and a growing `sigma` and `tau`.
    """

    _KIND = "boundaries"

    model: str
    boundaries: list[Row]
    dispersion: list[Row]
    map: list[Row]


class BlochResult(Result):
    """Growth rates of Bloch waves on a cell.

    Attributes:
        model: the equation's name.
        kx, ky: the cell's wavenumbers.
        drift: its velocity. The eigenvalues are those in the frame that moves with it.
        eigenvalues: the table of `real`, `imag`, `sigma` and `tau`, largest real part first. In
            space it has `tau_z` too, and the cell has `k` for its wavenumbers.
        stable: only with `zone`; the verdict for all waves, or None on the edge of stability.
        scan: "point", "path" or "zone".
        wavenumbers, rates: (σ, τ) in the order of the scan, and the complex eigenvalues at each.
    """

    _KIND = "bloch"

    model: str
    kx: float
    ky: float
    drift: list[float]
    eigenvalues: list[Row]
    stable: bool | None
    scan: str
    wavenumbers: NDArray[Any]
    rates: NDArray[Any]


class StationaryCompatibilityResult(Result):
    """The unit cells that stationary fronts select.

    Attributes:
        model: the equation's name.
        intersections: the table of cells that fronts along x and along y both select.
        diagram: the table of those that fronts along x select.
        boundaries: only with `boundaries`; the existence boundary.
    """

    _KIND = "stationary compatibility"

    model: str
    intersections: list[Row]
    diagram: list[Row]
    boundaries: list[Row]
