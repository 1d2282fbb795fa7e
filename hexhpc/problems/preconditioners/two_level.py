"""The front's preconditioner: the low modes coupled, then every mode alone."""

from contextlib import ExitStack, closing

import numpy as np
from numpy.typing import NDArray

from hexhpc.parallel.agreement import decided
from hexhpc.parallel.memory import memory_per_rank
from hexhpc.parallel.petsc import MPI
from hexhpc.parallel.phases import event
from hexhpc.problems.moving_frame import Linearised, MovingFrame
from hexhpc.problems.preconditioners.low_modes import LowModes, factor_bytes
from hexhpc.solvers.bands.narrow import WIDEST_SINGLE, NarrowBands
from hexhpc.solvers.problem import Inverse

#: In z. With the other modes taken away, a disturbance of one has decayed over this distance, so
#: the iterations hardly grow with the ranks.
_OVERLAP = 12.0
#: Complex unknowns that are factorised together, and then stay in cache.
_BATCH = 30_000
#: Sharp spots, and waves that disperse and do not diffuse, couple higher modes too tightly for them
#: to be solved for one by one. The stronger coarse levels resolve so many times finer detail.
_STRENGTHS = 1.2, 1.7, 2.4
#: A stronger coarse level may take this many bytes, and as many again for each unknown as the
#: Krylov vectors that it saves.
_SPARE_BYTES, _SPARE_BYTES_PER_UNKNOWN = 1e9, 300
#: If none is so small, the least of them may take this share of all the memory that the job has.
_SHARE_OF_MEMORY = 0.25
#: Single modes are damped by this multiple of their spurious growth. For the Rietkerk
#: model 2 is too little to converge, and 50 doubles the iterations.
_DAMPING_OVER_GROWTH = 5.0
#: Single precision serves while its rounding of the largest weight of the differences stays under
#: this rate. High powers of Δ and fine grids exceed it.
_ROUNDING_RATE = 0.03


def affordable_strengths(operator: Linearised) -> list[float]:
    """Those of the stronger coarse levels that memory allows."""
    frame = operator.frame
    unknowns = frame.grid.nz * frame.basis.size * frame.linear.shape[-1]
    space = frame.waves, frame.grid, frame.linear, frame.c, operator.detail
    spare = _SPARE_BYTES + _SPARE_BYTES_PER_UNKNOWN * unknowns
    comm = operator.partition.comm
    sizes = decided(comm, {strength: factor_bytes(*space, strength) for strength in _STRENGTHS})
    if modest := [strength for strength, size in sizes.items() if size < spare]:
        return modest
    fits = sizes[_STRENGTHS[0]] < _SHARE_OF_MEMORY * comm.size * memory_per_rank(comm)
    return [_STRENGTHS[0]] if fits else []


def two_level(operator: Linearised, shift: float = 0.0, strength: float = 1.0) -> Inverse:
    """An approximate inverse of J − shift: x = C r, then x += S (r − (J − shift) x).

    C solves for the modes near or inside the critical circle, coupled through the linearised
    nonlinearity, exactly across all ranks. S solves for each mode alone.
    """
    with ExitStack() as on_failure:
        low = on_failure.enter_context(closing(LowModes(operator, shift, strength)))
        alone = ModeByMode(operator, shift)
        on_failure.pop_all()

    def solve(r: NDArray) -> NDArray:
        x = low(r)
        rest = operator(x)
        np.subtract(r + shift * x if shift else r, rest, out=rest)
        alone.add_to(x, rest)
        return x

    return Inverse(solve, low.close)


class ModeByMode:
    """J with the nonlinearity's slope averaged over (y, t): one narrow band for each (n, m).

    The pair a cos ωt + b sin ωt is the complex unknown a + i b, on which ∂t is −i ω. Each
    rank solves on its rows and an overlap, and keeps the result on its rows.
    """

    @event("ModeByModeSetUp")
    def __init__(self, operator: Linearised, shift: float) -> None:
        frame, part = operator.frame, operator.partition
        basis = frame.basis
        overlap = int(_OVERLAP / frame.grid.dz)
        starts, stops = part.edges[:-1] - overlap, part.edges[1:] + overlap
        self._slab = part.gather(np.maximum(starts, 0), np.minimum(stops, part.size))
        skipped = part.start - self._slab.start
        self._own = slice(skipped, skipped + part.stop - part.start)
        mean = self._slab.fetch(operator.slopes.points[0].mean(axis=(-2, -1)).transpose(1, 2, 0))
        # For one equation, growth near the interface is true, and only that in the wake spurious.
        judged = mean if len(mean[0]) > 1 else mean[: 1 * (part.start == 0)]
        growth = _mean_growth(frame.linear, judged, operator.detail)
        shift += _DAMPING_OVER_GROWTH * part.comm.allreduce(growth, MPI.MAX)
        cosines = np.flatnonzero(basis.sign >= 0)
        largest = np.abs(frame.taps(cosines[:1])[0]).max(axis=(0, 2)).min()
        rounding = np.finfo(np.float32).eps * largest
        single = rounding < _ROUNDING_RATE and _band_width(frame) <= WIDEST_SINGLE
        self._real, self._complex = decided(
            part.comm, (np.float32, np.complex64) if single else (np.float64, np.complex128)
        )
        # A few modes at a time stay in cache, and need little memory to be factorised.
        batches = np.array_split(
            cosines, min(1 + len(cosines) * mean[..., 0].size // _BATCH, len(cosines))
        )
        varying = [(self._slab.fetch(factor), part) for factor, part in operator.varying]
        self._batches = [
            (
                modes,
                basis.partner[modes],
                _factorised(frame, varying, mean, modes, shift, self._complex),
            )
            for modes in batches
        ]

    @event("ModeByModeSolve")
    def add_to(self, out: NDArray, r: NDArray) -> None:
        r = self._slab.fetch(r.astype(self._real))
        for cosines, sines, bands in self._batches:
            modes = slice(cosines[0], sines[-1] + 1)
            by_mode = r[..., modes].reshape(-1, modes.stop - modes.start).T.copy()
            pairs = np.empty((len(cosines), by_mode.shape[1]), self._complex)
            pairs.real, pairs.imag = by_mode[cosines - modes.start], by_mode[sines - modes.start]
            pairs.imag[cosines == sines] = 0
            pairs = bands.solve(pairs)
            by_mode[sines - modes.start], by_mode[cosines - modes.start] = pairs.imag, pairs.real
            out[..., modes] += by_mode.T.reshape(*r.shape[:2], -1)[self._own]


def _mean_growth(linear: NDArray, mean: NDArray, detail: float) -> float:
    """The fastest growth of any wave under the `mean` slopes (row, i, j), or zero.

    A pattern may be stable through the correlation of its fields or of their gradients, which the
    mean loses. Modes that it leaves growing would be amplified by their solves, so they are damped.
    """
    powers = (-np.square(np.linspace(0, 3 * detail, 13)))[:, None] ** np.arange(len(linear))
    symbols = np.tensordot(powers, linear, 1)
    growth = np.linalg.eigvals(symbols + mean[::3, None]).real.max(initial=0.0)
    return float(growth)


def _band_width(frame: MovingFrame) -> int:
    """The diagonals on each side of the main one, with the components of a node side by side."""
    return (frame.width + 1) * frame.linear.shape[-1] - 1


def _factorised(
    frame: MovingFrame,
    varying: list[tuple[NDArray, MovingFrame]],
    mean: NDArray,
    modes: NDArray,
    shift: float,
    dtype: type,
) -> NarrowBands:
    """The bands of these modes, with `mean` (row, i, j) added to their diagonals."""
    (rows, size, _), reach = mean.shape, frame.width
    # taps[mode, offset, i, j] multiplies component j, `offset` rows ahead, in equation i.
    taps = frame.taps(modes) + 0j
    taps[:, reach] += np.multiply.outer(1j * frame.frequency[modes] - shift, np.eye(size))
    width = _band_width(frame)
    offsets = np.arange(-reach, reach + 1)

    def column(taps: NDArray) -> NDArray:
        out = np.zeros((len(modes), 1, size, 2 * width + 1), dtype)
        for i, j in np.ndindex(size, size):
            out[:, 0, j, width + i - j - offsets * size] = taps[..., i, j]
        return out

    diagonals = column(taps).repeat(rows, axis=1)
    for factor, part in varying:
        # An entry of a column takes the factor of the node whose equation it belongs to.
        node = (np.arange(size)[:, None] + np.arange(-width, width + 1)) // size
        factors = factor.take(np.arange(rows)[:, None, None] + node, mode="clip")
        diagonals += factors * column(part.taps(modes))
    for i, j in np.ndindex(size, size):
        diagonals[:, :, j, width + i - j] += mean[:, i, j]
    diagonals = diagonals.reshape(len(modes), rows * size, -1)
    for k in range(width):  # what lies outside each matrix
        diagonals[:, k, : width - k] = diagonals[:, -1 - k, width + k + 1 :] = 0
    return NarrowBands(diagonals)
