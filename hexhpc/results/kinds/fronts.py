"""Results about fronts."""

import re
from collections.abc import Mapping
from typing import Any, ClassVar

from numpy.typing import NDArray

from hexhpc.errors import InputError
from hexhpc.results.eigenmode import Eigenmode
from hexhpc.results.front import Front
from hexhpc.results.keys import Row
from hexhpc.results.output.presentation import built_on_results
from hexhpc.results.result import SPREAD, Result

#: The arrays that a spectrum has for each eigenfunction, with the number of its row appended.
_OF_A_MODE = "mode", "n", "m", "p", "along", "along_z", "phase", "frequency", "sign"


class BranchResult(Result):
    """A branch of fronts, or of their folds.

    Attributes:
        model: the equation's name.
        pattern, orientation, columns, stationary, perfect: which front was followed.
        ahead, quenched: only with `ahead` or `quench`; "stripes", or the parameter that steps.
        vary, to: the parameter, and the value that the run headed for.
        fold: on a curve of folds, the parameter in which they are folds.
        points: the table of fronts, in order along the curve. A row has the parameters, `ky`,
            `kx`, `kt`, `c`, `drift`, `regime`, `wake_stable`, `error`, `warnings` and `index`, and
            in a folder its `file`.
            An oblique front has `angle`, `k`, `along` and `across` instead of the three k.
        folds: the table of the folds that were passed, likewise.
        bifurcations: if they were asked for, the table of places where a Floquet exponent crosses,
            likewise, with its `type`, `symmetry` and `frequency`. With or without, it has any
            transition between pushed and pulled fronts.
        stop_code, stop_reason: why the run ended, as a word and as a sentence.
    """

    _KIND = "branch"

    model: str
    pattern: str
    orientation: int | None
    columns: int | list[int] | None
    stationary: bool
    perfect: bool
    ahead: str
    quenched: str
    vary: str
    to: float
    fold: str | None
    points: list[Row]
    folds: list[Row]
    bifurcations: list[Row]
    stop_code: str
    stop_reason: str

    def front(self, row: int, table: str = "points") -> Front:
        """Return the front of one row, with its field.

        Args:
            row: its position in the table; −1 is the last.
            table: "points", "folds" or "bifurcations".

        Example:
            >>> branch = hexhpc.branch(start="front.h5", vary="mu", to=0.105, tol=1e-3)
            >>> branch.front(-1).mu
            0.105
        """
        return built_on_results("results.folders.fronts").front_of(self, row, table)


class SpectrumResult(Result):
    """The Floquet exponents of a front.

    Attributes:
        model: the equation's name.
        pattern, orientation, ky, kx, c, regime: the front's. An oblique one has `angle`, `k`,
            `along` and `across` instead of its wavenumbers.
        frequency: the width of the strip, about the real axis, in which exponents are listed: 2π
            over the period of a front with a mirror. Zero if it stands still, and all are listed.
        eigenvalues: the table of exponents, largest real part first, with `real`, `imag`, `tau`,
            `symmetry`, `location`, `neutral`, `overlap` and `continuous`.
        stable: the verdict for all disturbances, or for those with the `tau` that was given; None
            if it cannot be told.
        growth: the leading growth rate at `tau`, the translations aside.
        instability: whether growing modes peak at the "interface", in the "wake" or "ahead".
        unstable: how many exponents grow, in each symmetry class.
        tau: the Bloch wavenumber along the interface, as given or else the worst. For a crystal it
            is the part in y, and wherever it stands `tau_z` is that in z.
        scan: only with all `tau` examined; the table of `tau`, `growth`, `stable`, `instability`,
            and `real`, the leading rate without the wake's Bloch waves.
        warnings: what limits the verdict.
        z: the nodes of the leading modes, which are the arrays `mode0`, `mode1`, …
    """

    _KIND = "spectrum"

    model: str
    pattern: str
    orientation: int | None
    ky: float
    kx: float
    c: float
    regime: str
    frequency: float
    eigenvalues: list[Row]
    stable: bool | None
    growth: float | None
    instability: str | None
    unstable: dict[str, int] | None
    tau: float
    scan: list[Row]
    warnings: list[str]
    z: NDArray[Any]

    def mode(self, row: int) -> Eigenmode:
        """Return the eigenfunction of one row of `eigenvalues`.

        Args:
            row: its position in that table; 0 has the largest real part.

        Example:
            >>> abs(hexhpc.spectrum("front.h5", tau=0, count=1).mode(0).eigenvalue) < 1e-3
            True
        """
        if self._spread:
            raise InputError(SPREAD)
        if f"mode{row}" not in self.arrays:
            kept = [str(k) for k in range(len(self.eigenvalues)) if f"mode{k}" in self.arrays]
            raise InputError(
                f"row {row} has no eigenfunction; only the rows {', '.join(kept)} have one. Bloch "
                "waves of the wake have none, and a large front keeps only its leading modes"
            )
        # The field is Σ mode · Re(phase exp(i along y)) at t = 0. Later, each cosine (sign 1) and
        # its sine (sign −1) have turned into each other by the angle frequency · t.
        names = (k for k in _OF_A_MODE if f"{k}{row}" in self.arrays)
        arrays = {"z": self.z} | {name: self.arrays[f"{name}{row}"] for name in names}
        found, components = self.eigenvalues[row], self.arrays["equation"]["components"]
        value = complex(found["real"], found["imag"])
        return Eigenmode(value, found.get("tau", self.tau), self.c, components, arrays)

    def _axes(self, name: str) -> tuple[str, ...] | None:
        if found := re.fullmatch(rf"({'|'.join(_OF_A_MODE)})(\d+)", name):
            waves = f"wave{found[2]}"
            return ("z", "real_imag", "component", waves) if found[1] == "mode" else (waves,)
        return ("z",) if name == "z" else None


class CompatibilityResult(Result):
    """The unit cell that the ⟨10⟩ and ⟨11⟩ fronts both select.

    Attributes:
        model: the equation's name.
        kx, ky, ratio: the ⟨10⟩ front's wavenumbers, and k_y / k_x.
        c10, c11: the two speeds.
        error: for `kx`, `ky`, `c10` and `c11`.
        diagram: the table of both fronts' branches in their own k_y.
        boundaries, map: only with `boundaries`; as in `BoundariesResult`.
    """

    _KIND = "compatibility"

    model: str
    kx: float
    ky: float
    ratio: float
    c10: float
    c11: float
    error: dict[str, float]
    diagram: list[Row]
    boundaries: list[Row]
    map: list[Row]


class SnakeResult(Result):
    """The snaking region of a stationary front.

    Attributes:
        model: the equation's name.
        pattern, orientation, ky: which front was followed.
        control: the parameter in which it snakes.
        mu_left, mu_right: the edges, as values of that parameter.
        kx_left, kx_right: the selected wavenumbers there.
        error: for those four.
        warnings: what keeps the errors over the tolerance.
        points: the table of fronts up the snake.
        edges, stop_reasons: only with `vary`; the table of both edges, and why each ends.
    """

    _KIND = "snake"

    model: str
    pattern: str
    orientation: int | None
    ky: float
    control: str
    mu_left: float
    mu_right: float
    kx_left: float
    kx_right: float
    error: dict[str, float]
    warnings: list[str]
    points: list[Row]
    edges: list[Row]
    stop_reasons: list[str]


class AmplitudeResult(Result):
    """A front of the amplitude equations.

    Attributes:
        mu, nu, alpha, q: as given.
        c: the speed, negative if the hexagons retreat.
        error: for `c`.
        q_max: the largest stretch at which the hexagons exist.
        z, amplitudes: the nodes, and the three amplitudes at each.
        vary, points: only with `vary`; the parameter, and the table of fronts in it.
    """

    _KIND = "amplitude"
    _AXES: ClassVar[Mapping[str, tuple[str, ...]]] = {"z": ("z",), "amplitudes": ("z", "wave")}

    mu: float
    nu: float
    alpha: float
    q: float
    c: float
    error: dict[str, float]
    q_max: float
    z: NDArray[Any]
    amplitudes: NDArray[Any]
    vary: str
    points: list[Row]


class SpreadingResult(Result):
    """How fast small waves take over an unstable flat state, from their pinched double root.

    The leading edge is exp((−decay + i wavenumber) (x − c t) + i frequency t) cos(ky y). A
    parameter that has the name of one of these numbers gets the prefix `parameter_`.

    Attributes:
        model: the equation's name.
        ky: the wavenumber along the interface.
        c: the linear spreading speed, which is that of a pulled front.
        kx: frequency / c, the wavenumber across the interface that a pulled front leaves behind.
        decay, wavenumber, frequency: of the leading edge.
        growth: the fastest growth rate of a wave with this `ky`.
        pinched: always true, since no root is reported that fails the check.
        error: for `c`, `kx`, `decay`, `wavenumber` and `frequency`.
        flat: the flat state, by component.
        decays, speeds: the speed of the fastest envelope that decays at each of these rates.
    """

    _KIND = "spreading"
    _AXES: ClassVar[Mapping[str, tuple[str, ...]]] = {"decays": ("edge",), "speeds": ("edge",)}

    model: str
    ky: float
    c: float
    kx: float
    decay: float
    wavenumber: float
    frequency: float
    growth: float
    pinched: bool
    error: dict[str, float]
    flat: list[float] | None
    decays: NDArray[Any]
    speeds: NDArray[Any]


class EstimateResult(Result):
    """The size of a job, from a dry run.

    Attributes:
        first_grid: the grid that the solve starts on.
        unknowns: the size that error control is likely to reach.
        ranks, memory_per_rank_mb: the ranks of this call, and the peak memory of each.
        suggested_ranks: as many as are kept busy, or as the memory needs.
        by_ranks: the table of the memory on other rank counts.
        warnings: why the job would be refused here.
    """

    _KIND = "estimate"

    first_grid: dict[str, float]
    unknowns: int
    ranks: int
    memory_per_rank_mb: int
    suggested_ranks: int
    by_ranks: list[Row]
    warnings: list[str]


class CheckpointResult(Result):
    """What `front` returns if it has stopped early. It has none of a front's numbers.

    Attributes:
        solves, newton_iterations: how many have been done.
        checkpoints: the folder from which the same call carries on.
        stop_code, stop_reason: "interrupted", and why.
    """

    _KIND = "checkpoint"
    solves: int
    newton_iterations: int
    checkpoints: str
    stop_code: str
    stop_reason: str
