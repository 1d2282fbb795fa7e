"""The fine level of the front's preconditioner: each mode alone, along z."""

from collections.abc import Iterator
from functools import reduce
from operator import mul
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hexhpc.grid.fourier.points import Points
from hexhpc.kernels import library
from hexhpc.kernels.preconditioner import Entry, ModeBands
from hexhpc.models.terms.network import X, Y, Z
from hexhpc.models.terms.operators import IDENTITY, Derivatives, Operator
from hexhpc.models.terms.paths import Path
from hexhpc.parallel.agreement import broadcast
from hexhpc.parallel.petsc import MPI
from hexhpc.parallel.phases import event
from hexhpc.problems.linearised import Linearised
from hexhpc.problems.moving_frame import MovingFrame
from hexhpc.solvers.bands.narrow import WIDEST_SINGLE, NarrowBands

#: In z. With the other modes taken away, a disturbance of one has decayed over this distance, so
#: the iterations hardly grow with the ranks.
_OVERLAP = 12.0
#: Complex unknowns that are factorised together, and then stay in cache.
_BATCH = 30_000
#: Single modes are damped by this multiple of their spurious growth. For the Rietkerk
#: model 2 is too little to converge, and 50 doubles the iterations.
_DAMPING_OVER_GROWTH = 5.0
#: Single precision serves while its rounding of the largest weight of the differences stays under
#: this rate. High powers of Δ and fine grids exceed it.
_ROUNDING_RATE = 0.03
#: The coarse level has the waves up to about this wavenumber, times the model's detail.
_FIRST_FINE_WAVE = 2.2


class _Frozen(NamedTuple):
    """A path as one operator with so many derivatives, beside its slopes' `mean` at each node.

    The mean stands inside the operator if the slopes do, so that a conservation law still holds.
    """

    row: int
    column: int
    operator: Operator
    in_x: int
    along: tuple[int, int]
    mean: NDArray
    inside: bool

    @classmethod
    def of(cls, path: Path, points: Points) -> "_Frozen | None":
        """Average a path, or return None if it is odd in some direction, and so has no mean."""
        ways = [way for link in path.links for way in (link.outer, link.inner)]
        in_x, in_y, in_z = map(ways.count, (X, Y, Z))
        if in_x % 2 or in_y % 2 or in_z % 2:
            return None
        operator = reduce(mul, path.operators)
        mean = points.mean(reduce(mul, (link.slope for link in path.links)))
        inside = path.operators[-1] == IDENTITY and not path.links[-1].inner
        return cls(path.row, path.column, operator, in_x, (in_y, in_z), mean, inside)

    def kernels(self, across: NDArray, along: NDArray, detail: float) -> NDArray:
        """Replace each convolution by a number: its symbol on the longest waves of the fine level.

        A number acts on longer waves in z too, and could make them grow. So if the symbol is
        smaller on those, that is taken.
        """
        least = np.sqrt(np.maximum(across**2, (_FIRST_FINE_WAVE * detail) ** 2 - along**2))
        fine, long = (
            self.operator.convolved.symbol(k, along).real * (-k * k) ** (self.in_x // 2)
            for k in (least, 0 * along)
        )
        return np.where(np.abs(long) < np.abs(fine), long, fine)

    def taps(self, frame: MovingFrame, modes: NDArray, detail: float) -> NDArray:
        """Return the path's stencil in z for each mode, with axes (mode, offset)."""
        along, local = frame.waves.along[modes], self.operator.local
        out = np.zeros((len(modes), 2 * frame.reach + 1))
        if local:
            out += frame.taps_of(local, modes, frame.reach, self.in_x).real
        out[:, frame.reach] += self.kernels(frame.waves.across[modes], along, detail)
        pairs = zip(frame.waves.wavevectors[1:, modes], self.along, strict=False)
        return out * reduce(mul, ((-k * k) ** (count // 2) for k, count in pairs))[:, None]

    def entries(self, frame: MovingFrame, modes: NDArray, detail: float) -> Iterator[Entry]:
        """The entries that this path adds to the band of each mode."""
        taps, size, nodes = self.taps(frame, modes, detail), frame.linear.components, len(self.mean)
        for offset in np.flatnonzero(taps.any(axis=0)) - frame.reach:
            mean = self.mean.take(np.arange(nodes) + offset * self.inside, mode="clip")
            diagonal = _band_width(frame) + offset * size + self.column - self.row
            yield Entry(self.row, diagonal, taps[:, frame.reach + offset], mean)


class ModeByMode:
    """J with the nonlinearity's slope averaged over (y, t): one narrow band for each (n, m).

    The pair a cos ωt + b sin ωt is the complex unknown a + i b, on which ∂t is −i ω. Each
    rank solves on its rows and an overlap, and keeps the result on its rows.
    """

    @event("ModeByModeSetUp")
    def __init__(self, operator: Linearised, paths: list[Path], shift: float) -> None:
        frame, part = operator.frame, operator.partition
        basis = frame.basis
        overlap, edges = int(_OVERLAP / frame.grid.dz), part.edges
        self._before = part.gather(np.maximum(edges[:-1] - overlap, 0), edges[:-1])
        self._after = part.gather(edges[1:], np.minimum(edges[1:] + overlap, part.size))
        averaged = (_Frozen.of(path, basis.points) for path in paths)
        frozen = [one._replace(mean=self._widened(one.mean)) for one in averaged if one]
        size, rows = (
            frame.linear.components,
            min(part.stop + overlap, part.size) - self._before.start,
        )
        # For one equation, growth near the interface is true, and only that in the wake spurious.
        judged = np.arange(0, rows, 3) if size > 1 else np.arange(1 * (part.start == 0))
        growth = _mean_growth(frame.linear, frozen, judged, operator.detail)
        shift += _DAMPING_OVER_GROWTH * part.comm.allreduce(growth, MPI.MAX)
        cosines = np.flatnonzero(basis.sign >= 0)
        largest = np.abs(frame.taps(cosines[:1])[0]).max(axis=(0, 2)).min()
        rounding = np.finfo(np.float32).eps * largest
        single = rounding < _ROUNDING_RATE and _band_width(frame) <= WIDEST_SINGLE
        self._real, self._complex = broadcast(
            part.comm, (np.float32, np.complex64) if single else (np.float64, np.complex128)
        )
        varying = [(self._widened(factor), part) for factor, part in operator.varying]
        constant = _by_diagonals(frame, frame.taps(cosines).conj())
        constant[:, _band_width(frame)] -= shift
        entries = [
            *(e for factor, part in varying for e in _varying_entries(part, cosines, factor)),
            *(e for one in frozen for e in one.entries(frame, cosines, operator.detail)),
        ]
        pairs, frequency = (cosines, basis.partner[cosines]), frame.frequency[cosines]
        self._kernel = None
        if library.available() and np.isrealobj(constant):
            kernel = ModeBands(*pairs, constant, frequency, entries, self._real)
            self._kernel = kernel if kernel.needs_no_pivoting(rows) else None
        # A few modes at a time stay in cache, and need little memory to be factorised.
        count = min(1 + len(cosines) * rows * size // _BATCH, len(cosines))
        self._batches = [
            (
                *(part[some] for part in pairs),
                _factorised(constant, frequency, entries, some, rows, self._complex),
            )
            for some in (() if self._kernel else np.array_split(np.arange(len(cosines)), count))
        ]

    def _widened(self, field: NDArray) -> NDArray:
        return np.concatenate([self._before.fetch(field), field, self._after.fetch(field)])

    @event("ModeByModeSolve")
    def add_to(self, out: NDArray, r: NDArray) -> None:
        before, after = self._before.fetch(r), self._after.fetch(r)
        if self._kernel:
            self._kernel.add_solution(out, before, r, after)
            return
        own = slice(len(before), len(before) + len(r))
        r = np.concatenate([before, r, after], dtype=self._real)
        for cosines, sines, bands in self._batches:
            modes = slice(cosines[0], sines[-1] + 1)
            by_mode = r[..., modes].reshape(-1, modes.stop - modes.start).T.copy()
            pairs = np.empty((len(cosines), by_mode.shape[1]), self._complex)
            pairs.real, pairs.imag = by_mode[cosines - modes.start], by_mode[sines - modes.start]
            pairs.imag[cosines == sines] = 0
            pairs = bands.solve(pairs)
            by_mode[sines - modes.start], by_mode[cosines - modes.start] = pairs.imag, pairs.real
            out[..., modes] += by_mode.T.reshape(*r.shape[:2], -1)[own]


def _mean_growth(
    linear: Derivatives, frozen: list[_Frozen], nodes: NDArray, detail: float
) -> float:
    """The fastest growth of any wave in x under the mean slopes at some nodes, or zero.

    A pattern may be stable through the correlation of its fields or of their gradients, which the
    mean loses. Modes that it leaves growing would be amplified by their solves, so they are damped.
    """
    k = np.linspace(0, 3 * detail, 13)
    symbols = linear.symbol(k)[None].repeat(len(nodes), axis=0)
    for one in (one for one in frozen if not any(one.along)):
        own = one.operator.local.symbol(k).real * (-k * k) ** (one.in_x // 2)
        own += one.kernels(k, np.zeros(1), detail)
        symbols[..., one.row, one.column] += np.outer(one.mean[nodes], own)
    return float(np.linalg.eigvals(symbols).real.max(initial=0.0))


def _band_width(frame: MovingFrame) -> int:
    """The diagonals on each side of the main one, with the components of a node side by side."""
    return (frame.reach + 1) * frame.linear.components - 1


def _by_diagonals(frame: MovingFrame, taps: NDArray) -> NDArray:
    """Rearrange stencils (mode, offset, i, j) as the entries (i, diagonal, mode) of a band."""
    size, width = frame.linear.components, _band_width(frame)
    out, offsets = (
        np.zeros((size, 2 * width + 1, len(taps)), taps.dtype),
        np.arange(-frame.reach, frame.reach + 1),
    )
    for i, j in np.ndindex(size, size):
        out[i, width + offsets * size + j - i] = taps[..., i, j].T
    return out


def _varying_entries(part: MovingFrame, modes: NDArray, factor: NDArray) -> Iterator[Entry]:
    weights = _by_diagonals(part, part.taps(modes).real)
    for i, diagonal in np.argwhere(weights.any(axis=-1)):
        yield Entry(i, diagonal, weights[i, diagonal], factor)


def _factorised(
    constant: NDArray,
    frequency: NDArray,
    entries: list[Entry],
    some: NDArray,
    nodes: int,
    dtype: type,
) -> NarrowBands:
    """The matrices of `some` pairs, which are given as `ModeBands` takes them."""
    width = constant.shape[1] // 2
    by_rows = np.moveaxis(constant[..., some], -1, 0)[:, None].astype(dtype).repeat(nodes, axis=1)
    by_rows[..., width] += 1j * frequency[some, None, None]
    for i, diagonal, weights, factors in entries:
        by_rows[:, :, i, diagonal] += np.outer(weights[some], factors)
    by_rows = by_rows.reshape(len(some), -1, 2 * width + 1)
    by_columns, rows = np.zeros_like(by_rows), by_rows.shape[1]
    for k in range(-width, width + 1):  # the entry in row i and column i + k
        first, last = max(-k, 0), rows - max(k, 0)
        by_columns[:, first + k : last + k, width - k] = by_rows[:, first:last, width + k]
    return NarrowBands(by_columns)
