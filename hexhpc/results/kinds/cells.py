"""Results about cells."""

from collections.abc import Mapping
from typing import Any, ClassVar

from numpy.typing import NDArray

from hexhpc.results.result import Result, Row


class CellResult(Result):
    """One cell of hexagons: u = flat + Σ_k cell[:, k] cos(n[k] k_y y) cos(m[k] k_x x).

    Attributes:
        model, components: the names of the equation and of its fields.
        orientation, kx, ky: which cell it is.
        hamiltonian, energy: None if the equation has none.
        growth, stable: the largest co-periodic growth rate, and the verdict; None if it is zero.
        error: for each number that was solved for.
        warnings: such as that these are the inverse of the hexagons that branch off at onset.
        n, m, cell, flat: the series above. Coefficients with m < 0 are zero.
    """

    _KIND = "cell"
    _AXES: ClassVar[Mapping[str, tuple[str, ...]]] = {
        "n": ("mode",),
        "m": ("mode",),
        "cell": ("component", "mode"),
        "flat": ("component",),
    }

    model: str
    components: list[str]
    orientation: int
    kx: float
    ky: float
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


class SelectionResult(Result):
    """The cells whose Hamiltonian vanishes, against the control parameter.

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
    """Where in (k_x, k_y) hexagons exist or are stable.

    Attributes:
        model: the equation's name.
        boundaries: only with `boundary`; the table of points on curves, each with its `boundary`,
            `curve`, `mode`, `kx` and `ky`.
        map: only with `map`; the table of cells, with `stable` and a growing `sigma` and `tau`.
    """

    _KIND = "boundaries"

    model: str
    boundaries: list[Row]
    map: list[Row]


class BlochResult(Result):
    """Growth rates of Bloch waves on a cell.

    Attributes:
        model: the equation's name.
        kx, ky: the cell's wavenumbers.
        eigenvalues: the table of `real`, `imag`, `sigma` and `tau`, largest real part first.
        stable: only with `zone`; the verdict for all waves, or None on the edge of stability.
        scan: "point", "path" or "zone".
        wavenumbers, rates: (σ, τ) in the order of the scan, and the complex eigenvalues at each.
    """

    _KIND = "bloch"

    model: str
    kx: float
    ky: float
    eigenvalues: list[Row]
    stable: bool | None
    scan: str
    wavenumbers: NDArray[Any]
    rates: NDArray[Any]


class StationaryCompatibilityResult(Result):
    """The cells that stationary fronts select.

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
