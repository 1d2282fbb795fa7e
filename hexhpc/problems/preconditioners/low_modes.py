"""The coarse level of the front's preconditioner: an assembled Galerkin matrix."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hexhpc.grid.pointwise import coupling
from hexhpc.grid.splines import Splines
from hexhpc.grid.waves import Waves
from hexhpc.parallel.agreement import decided
from hexhpc.parallel.phases import event
from hexhpc.problems.moving_frame import Linearised, MovingFrame
from hexhpc.results.grid import Grid
from hexhpc.solvers.bands.ksp import LARGE_GROUP, BandKsp, BandMatrix

#: The largest wavenumber in z that is divided out of any mode. More would make the part of the
#: mode that does not oscillate, near the interface, too rough for the splines.
_MOST_DEMODULATED = 0.9
#: Matrix entries that are computed at a time.
_ENTRIES_PER_PASS = 300_000


class _Resolution(NamedTuple):
    """How rich the coarse space is. More modes and knots save iterations, and cost factors."""

    #: Modes up to this wavenumber are kept: the critical circle, and its first harmonics.
    wavenumber: float
    #: Near depinning the interface moves in short jumps, so the critical wavenumber appears in
    #: every temporal harmonic. All harmonics below this frequency are therefore kept too.
    frequency: float
    knot_spacing: float


_USUAL = _Resolution(2.2, 0.25, 1.1)
#: A long cell has so many modes that a leaner space pays, at half as many iterations again.
_LEAN, _LEAN_BELOW_CARRIER = _Resolution(1.8, 0.1, 1.4), 0.26


def coarse_space(
    waves: Waves, c: float, detail: float, strength: float = 1.0
) -> tuple[NDArray, float, float]:
    """The low modes, the share of their wavenumbers that is divided out, and the knot spacing."""
    radius, frequency, spacing = _LEAN if waves.lowest < _LEAN_BELOW_CARRIER else _USUAL
    detail, frequency, across = strength * detail, strength**2 * frequency, np.abs(waves.across)
    kx = np.maximum(across - frequency / max(abs(c), 1e-3), 0)
    modes = np.flatnonzero(np.hypot(kx, waves.along) <= radius * detail)
    return modes, _MOST_DEMODULATED / max(across[modes].max(), _MOST_DEMODULATED), spacing / detail


def factor_bytes(
    waves: Waves, grid: Grid, linear: NDArray, c: float, detail: float, strength: float = 1.0
) -> float:
    """The memory of the coarse level, for an equation with the matrices `linear`."""
    modes, _, spacing = coarse_space(waves, c, detail, strength)
    degree = _spline_degree(linear)
    rows = degree * linear.shape[-1] * len(modes)
    groups = (grid.zmax - grid.zmin) / max(spacing, 1.5 * grid.dz) / degree
    # For each entry: the factors in place, or else PETSc's matrix and factors twice its size.
    return 3 * groups * rows**2 * (30 if rows <= LARGE_GROUP else 8 if strength > 1 else 4)


def _spline_degree(linear: NDArray) -> int:
    """The Galerkin form of Δ^j needs j derivatives of each spline."""
    return max(2, len(linear) - 1)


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
    def __init__(self, operator: Linearised, shift: float, strength: float) -> None:
        frame, part = operator.frame, operator.partition
        self._size = frame.linear.shape[-1]
        self._modes, self._share, spacing = decided(
            part.comm, coarse_space(frame.waves, frame.c, operator.detail, strength)
        )
        self._z = frame.grid.z[part.rows]
        self._splines = Splines(part, frame.grid, spacing, _spline_degree(frame.linear))
        self._sign = frame.basis.sign[self._modes]
        self._partner = np.arange(len(self._modes)) + self._sign
        self._carriers = self._share * frame.waves.across[self._modes]
        angle = np.multiply.outer(self._z, self._carriers)[:, None]
        self._cos, self._sin = np.cos(angle), np.sin(angle)

        matrix = BandMatrix(
            self._splines.groups,
            self._splines.degree,
            self._size * len(self._modes),
            lambda dtype: self._bands(operator, shift, dtype),
        )
        self._solver = BandKsp(matrix, "low_", precise=strength > 1)

    def close(self) -> None:
        self._solver.close()

    @event("LowModesSolve")
    def __call__(self, r: NDArray) -> NDArray:
        low = r.take(self._modes, axis=-1)
        low = low * self._cos - low.take(self._partner, axis=-1) * self._sin
        low = self._splines.evaluate(self._solver.solve(self._splines.project(low)))
        out = np.zeros_like(r)
        out[..., self._modes] = low * self._cos + low.take(self._partner, axis=-1) * self._sin
        return out

    def _bands(self, operator: Linearised, shift: float, dtype: type) -> Iterator[NDArray]:
        """This rank's block rows in turn, with axes (i, degree + offset of the block, j)."""
        frame, splines, modes = operator.frame, self._splines, self._modes
        degree, block = splines.degree, self._size * len(modes)
        constant = self._linear_blocks(frame, shift).astype(dtype)
        # (slopes averaged against a pair of splines, class of the slopes, what acts on the trial)
        slopes, own = operator.slopes.points, operator.slopes.waves
        terms = [(self._averaged(slopes[0], own, 0), own, "u")]
        if len(slopes) > 1:
            terms += [
                (self._averaged(slopes[1], own, 1), own, "u"),
                (self._averaged(slopes[1], own, 0), own, "t"),
            ]
            flipped = replace(own, basis=own.basis.flipped)
            if flipped.basis.size:  # or else the field is uniform in y
                terms += [(self._averaged(slopes[2], flipped, 0), flipped, "y")]
        # A varying linear part is taken as constant under each spline.
        length = splines.project(np.ones(len(self._z)))
        varying = [
            (splines.project(factor) / length, self._linear_blocks(part, 0.0).astype(dtype))
            for factor, part in operator.varying
        ]
        count, carriers = 2 * degree + 1, self._carriers.astype(dtype)
        step = max(1, _ENTRIES_PER_PASS // (count * block**2))
        for first in range(0, splines.rows.stop - splines.rows.start, step):
            blocks = constant
            for factor, part in varying:
                blocks = blocks + np.multiply.outer(
                    factor[first : first + step].astype(dtype), part
                )
            for averages, kind, trial in terms:
                points = np.moveaxis(kind.basis.values(averages[first : first + step]), 2, 0)
                term = coupling(frame.waves, points, modes, trial == "y", dtype)
                blocks = blocks + (
                    -term.take(self._partner, axis=-1) * carriers if trial == "t" else term
                )
            yield from blocks.reshape(-1, count, block, block).swapaxes(1, 2)

    def _averaged(self, slopes: NDArray, kind: Waves, derivative: int) -> NDArray:
        """∫ B_i B_{i+d}^(derivative) slope dz, demodulated: (i, d, column, component, mode)."""
        coefficients = np.moveaxis(kind.basis.coefficients(slopes), 0, 1)
        flat = coefficients.reshape(len(coefficients), -1, kind.basis.size)
        turned = kind.moved(flat, -self._share * self._z).reshape(coefficients.shape)
        return self._splines.products(turned, derivative)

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
        return out
