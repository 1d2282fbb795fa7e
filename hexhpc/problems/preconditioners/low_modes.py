"""The coarse level of the front's preconditioner: an assembled Galerkin matrix."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hexhpc.grid.pointwise import Pairs
from hexhpc.grid.splines import Splines
from hexhpc.grid.waves import Waves
from hexhpc.kernels import library
from hexhpc.kernels.preconditioner import CoarseSpace
from hexhpc.models.equation import disperses
from hexhpc.models.terms.kernels import reach
from hexhpc.models.terms.network import Use
from hexhpc.models.terms.paths import Path
from hexhpc.parallel.agreement import decided
from hexhpc.parallel.phases import event
from hexhpc.problems.linearised import Linearised
from hexhpc.problems.moving_frame import MovingFrame
from hexhpc.problems.preconditioners.galerkin import CoarseFunctions, PathBlocks
from hexhpc.results.grid import Grid
from hexhpc.solvers.bands.ksp import LARGE_GROUP, BandKsp, BandMatrix

#: Matrix entries that are computed at a time.
_ENTRIES_PER_PASS = 300_000
#: The band reaches as far as a kernel has this share of its weight at one node, but over no more
#: than so many further splines: the factors cost the square of that.
_KERNEL_TAIL, _WIDEST_SPREAD = 3e-3, 8


class _Resolution(NamedTuple):
    """How rich the coarse space is. More modes and knots save iterations, and cost factors."""

    #: Modes up to this wavenumber are kept: the critical circle, and its first harmonics.
    wavenumber: float
    #: Near depinning the interface moves in short jumps, so the critical wavenumber appears in
    #: every temporal harmonic. All harmonics below this frequency are therefore kept too.
    frequency: float
    knot_spacing: float
    #: The largest wavenumber in z that is divided out of any mode. More would make the part of the
    #: mode that does not oscillate, near the interface, too rough for the splines.
    demodulated: float = 0.9
    #: Whether even the first factors are in double precision.
    precise: bool = False


_USUAL = _Resolution(2.2, 0.25, 1.1)
#: A long cell has so many modes that a leaner space pays, at half as many iterations again.
_LEAN, _LEAN_BELOW_CARRIER = _Resolution(1.8, 0.1, 1.4), 0.26
#: Where short waves oscillate faster than they decay, as ω = k², some wave in z resonates with each
#: harmonic. It runs either way, whatever the harmonic's own wavenumber, and far enough for an error
#: in its phase to tell. So all harmonics are kept, on close knots, with nothing divided out. A
#: sweep through the wake can amplify rounding more than single precision bears.
_DISPERSIVE = _Resolution(2.2, np.inf, 0.7, 0.0, True)
#: With convolutions alone no wave is damped faster than at about the rate one, so the harmonics
#: up to that frequency stay coupled.
_NO_DERIVATIVES = _Resolution(2.2, 1.0, 1.1)


def _resolution(waves: Waves, linear: NDArray) -> _Resolution:
    if waves.lowest < _LEAN_BELOW_CARRIER:
        return _LEAN
    if len(linear) == 1:
        return _NO_DERIVATIVES
    return _DISPERSIVE if disperses(linear) else _USUAL


def _is_precise(waves: Waves, linear: NDArray, strength: float) -> bool:
    return strength > 1 or _resolution(waves, linear).precise


def coarse_space(
    waves: Waves, linear: NDArray, c: float, detail: float, strength: float = 1.0
) -> tuple[NDArray, float, float]:
    """The low modes, the share of their wavenumbers that is divided out, and the knot spacing."""
    radius, frequency, spacing, most, _ = _resolution(waves, linear)
    detail, frequency, across = strength * detail, strength**2 * frequency, np.abs(waves.across)
    kx = np.maximum(across - frequency / max(abs(c), 1e-3), 0)
    modes = np.flatnonzero(np.hypot(kx, waves.along) <= radius * detail)
    return modes, most / max(across[modes].max(), most, 1e-9), spacing / detail


def factor_bytes(
    waves: Waves,
    grid: Grid,
    linear: NDArray,
    uses: list[Use],
    c: float,
    detail: float,
    strength: float = 1.0,
) -> float:
    """The coarse level's memory, for an equation with the matrices `linear` and these `uses`."""
    modes, _, spacing = coarse_space(waves, linear, c, detail, strength)
    _, band, _ = _spline_shape(linear, uses, spacing)
    rows = band * linear.shape[-1] * len(modes)
    groups = (grid.zmax - grid.zmin) / max(spacing, 1.5 * grid.dz) / band
    # For each entry: the factors in place, or else PETSc's matrix and factors twice its size.
    return (
        3
        * groups
        * rows**2
        * (30 if rows <= LARGE_GROUP else 8 if _is_precise(waves, linear, strength) else 4)
    )


def _spline_shape(linear: NDArray, uses: list[Use], spacing: float) -> tuple[int, int, int]:
    """The degree of the splines, how many on each side one is coupled to, and a spread's reach.

    The Galerkin form of Δ^j needs j derivatives of each spline. Those that meet a slope are summed
    over the nodes, so they have to be continuous too. A product of two bands is twice as wide, but
    its outermost blocks are negligible.
    """
    degree = max(2, len(linear) - 1, *(op.order + derivative + 1 for op, derivative, _ in uses))
    lengths = (reach(op.convolved, _KERNEL_TAIL) for op, _, _ in uses if op.convolved)
    chained = any(use.between for use in uses)
    spread = int(np.clip(np.ceil(max(lengths, default=0.0) / spacing), 2 * chained, _WIDEST_SPREAD))
    return degree, degree + spread + chained * (degree - 1), spread


class LowModes:
    """Solves J − shift on the functions B_i(z) · mode(c t + share · z, y).

    In the wake of a fast front a mode oscillates in z with its wavenumber across the interface.
    With a share of that divided out, what is left is smooth, and B-splines B_i on knots several
    grid steps apart resolve it. The Galerkin matrix is block banded.

    A `strength` over one resolves so many times finer detail, and factorises in double precision,
    which a slow front of a system with fast diffusion needs.

    Options: those of a KSP with the prefix `low_`, as `BandKsp` describes them.
    """

    @event("LowModesSetUp")
    def __init__(
        self, operator: Linearised, paths: list[Path], shift: float, strength: float
    ) -> None:
        frame, part = operator.frame, operator.partition
        self._size = frame.linear.shape[-1]
        self._modes, self._share, spacing = decided(
            part.comm, coarse_space(frame.waves, frame.linear, frame.c, operator.detail, strength)
        )
        self._z = frame.grid.z[part.rows]
        *shape, spread = decided(part.comm, _spline_shape(frame.linear, operator.uses, spacing))
        self._splines = Splines(part, frame.grid, spacing, *shape)
        self._sign = frame.basis.sign[self._modes]
        pairs = Pairs(frame.waves, self._modes)
        self._partner = pairs.partner
        self._carriers = self._share * frame.waves.across[self._modes]
        angle = np.multiply.outer(self._z, self._carriers)[:, None]
        self._cos, self._sin = np.cos(angle), np.sin(angle)
        self._dz, self._kernel = frame.grid.dz, None
        if library.available():
            self._kernel = CoarseSpace(
                (len(self._z), self._size, frame.basis.size),
                *(self._modes, self._partner, self._splines.last, self._splines.at_nodes),
                *(self._cos, self._sin),
            )

        functions = CoarseFunctions(self._splines, pairs, self._share, self._z, spread)
        blocks = [(path, PathBlocks(path, functions, operator.own_waves)) for path in paths]
        matrix = BandMatrix(
            self._splines.groups,
            self._splines.band,
            self._size * len(self._modes),
            lambda dtype: self._bands(operator, blocks, shift, dtype),
        )
        self._solver = BandKsp(matrix, "low_", _is_precise(frame.waves, frame.linear, strength))

    def close(self) -> None:
        self._solver.close()

    @event("LowModesSolve")
    def __call__(self, r: NDArray) -> NDArray:
        if self._kernel:
            near = self._splines.near
            low = self._solver.solve(near.collect(self._dz * self._kernel.restricted(r)))
            return self._kernel.prolonged(near.fetch(low))
        low = r.take(self._modes, axis=-1)
        low = low * self._cos - low.take(self._partner, axis=-1) * self._sin
        low = self._splines.evaluate(self._solver.solve(self._splines.project(low)))
        out = np.zeros_like(r)
        out[..., self._modes] = low * self._cos + low.take(self._partner, axis=-1) * self._sin
        return out

    def _bands(
        self, operator: Linearised, paths: list[tuple[Path, PathBlocks]], shift: float, dtype: type
    ) -> Iterator[NDArray]:
        """This rank's block rows in turn, with axes (i, band + offset of the block, j)."""
        splines, block = self._splines, self._size * len(self._modes)
        constant = self._linear_blocks(operator.frame, shift).astype(dtype)
        # A varying linear part is taken as constant under each spline.
        length = splines.project(np.ones(len(self._z)))
        varying = [
            (splines.project(factor) / length, self._linear_blocks(part, 0.0).astype(dtype))
            for factor, part in operator.varying
        ]
        count, rows = 2 * splines.band + 1, splines.rows.stop - splines.rows.start
        step = max(1, _ENTRIES_PER_PASS // (count * block**2), 2 * (splines.band - splines.degree))
        for first in range(0, rows, step):
            blocks = constant[None].repeat(min(step, rows - first), axis=0)
            for factor, part in varying:
                blocks += np.multiply.outer(factor[first : first + step].astype(dtype), part)
            for path, own in paths:
                own.add_to(blocks[:, :, path.row, :, path.column], first)
            yield from blocks.reshape(-1, count, block, block).swapaxes(1, 2)

    def _linear_blocks(self, frame: MovingFrame, shift: float) -> NDArray:
        """The Galerkin blocks of the linear part: (d, component, mode, column, mode).

        On a + i b, for a cos ωt + b sin ωt, ∂t is −i ω and ∂z is ∂z − i · carrier.
        """
        modes, size = self._modes, self._size
        sign, eye = self._sign, np.eye(size)
        theta, omega = -1j * sign * self._carriers, sign * frame.frequency[modes]
        gram = self._splines.gram
        symbol = sum(
            gram(2 * i, theta)[..., None, None] * factors[modes]
            for i, factors in enumerate(frame.expansion)
        )
        symbol += (frame.c * gram(1, theta) + (1j * omega - shift) * gram(0, theta))[
            ..., None, None
        ] * eye
        out = np.zeros((len(symbol), size, len(modes), size, len(modes)))
        index = np.arange(len(modes))
        out[:, :, index, :, self._partner] = -(symbol.imag * sign[:, None, None]).swapaxes(0, 1)
        out[:, :, index, :, index] = symbol.real.swapaxes(0, 1)
        spare = self._splines.band - self._splines.degree
        return np.pad(out, [(spare, spare), *[(0, 0)] * 4])
