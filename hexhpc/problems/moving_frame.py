"""The equation in the moving frame, G(u), and its derivative, on a front's grid."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from math import comb

import numpy as np
from numpy.typing import NDArray

from hexhpc.grid.halo import Halo
from hexhpc.grid.partition import Partition
from hexhpc.grid.pointwise import Slopes, reaction
from hexhpc.grid.stencils import Stencil, half_width, weights
from hexhpc.grid.waves import Waves
from hexhpc.models.equation import Equation
from hexhpc.parallel.phases import event
from hexhpc.results.grid import Grid

#: Numbers in one pass over z, so that the pass and its temporaries stay in the level 2 cache.
_NUMBERS_PER_PASS = 40_000
#: With more wavenumbers in y than this, as on a torus, a stencil for each is the slower way.
_MOST_STENCILS = 40


def halo_width(linear: NDArray, order: int) -> int:
    """How many rows on each side the linear part reaches."""
    return half_width(2 * (len(linear) - 1), order)


def z_expansion(linear: NDArray, transverse: NDArray) -> NDArray:
    """The matrices that multiply ∂z⁰, ∂z², … at these y wavenumbers: (power, mode, i, j)."""
    count, minus_k2 = len(linear), -np.square(transverse)[:, None, None]
    return np.array(
        [
            sum(comb(j, i) * minus_k2 ** (j - i) * linear[j] for j in range(i, count))
            for i in range(count)
        ]
    )


class MovingFrame:
    """The linear part c ∂z − ∂t + Σ_j A_j (∂z² + ∂y²)^j, on the modes of `waves`.

    It acts on fields (row, component, mode) that carry `width` extra rows at each end.
    """

    def __init__(self, linear: NDArray, grid: Grid, waves: Waves, c: float) -> None:
        self.linear, self.grid, self.waves, self.basis, self.c = linear, grid, waves, waves.basis, c
        #: Of each mode, signed as `Waves.across` is.
        self.frequency = c * waves.across
        self.width = width = halo_width(linear, grid.order)
        self.expansion = z_expansion(linear, waves.along)
        self.first_taps = weights(1, grid.order, width) / grid.dz
        self.even_taps = np.array(
            [weights(2 * i, grid.order, width) / grid.dz ** (2 * i) for i in range(len(linear))]
        )
        self.dz = Stencil.scalar(self.first_taps, linear.shape[-1])
        few = sum(count for count, _ in self.basis.runs) <= _MOST_STENCILS
        self._in_z = self._by_runs() if few else self._by_powers()

    def _by_runs(self) -> Callable[[NDArray, NDArray], None]:
        """All but ∂t, with a stencil for each run of modes that share a wavenumber in y."""
        stencils, start = [], 0
        for count, length in self.basis.runs:
            modes = slice(start, start := start + count * length)
            stencils.append((modes, Stencil(self.taps(np.r_[modes][::length]))))

        def apply(padded: NDArray, out: NDArray) -> None:
            for modes, stencil in stencils:
                stencil(padded[..., modes], out[..., modes])

        return apply

    def _by_powers(self) -> Callable[[NDArray, NDArray], None]:
        """The same as Σ_r (∂y²)^r B_r by Horner's rule, with one stencil B_r for all modes."""
        count, factor = len(self.linear), -np.square(self.waves.along)
        taps = [
            sum(
                comb(j, r) * np.multiply.outer(self.even_taps[j - r], self.linear[j])
                for j in range(r, count)
            )
            for r in range(count)
        ]
        taps[0] += self.c * np.multiply.outer(self.first_taps, np.eye(self.linear.shape[-1]))
        highest, *others = (Stencil(part[None]) for part in reversed(taps))

        def apply(padded: NDArray, out: NDArray) -> None:
            highest(padded, out)
            for stencil in others:
                out *= factor
                out += stencil(padded)

        return apply

    def taps(self, modes: NDArray) -> NDArray:
        """The weights of all but ∂t for these modes, with axes (mode, offset, i, j)."""
        out = np.einsum("po,pkij->koij", self.even_taps, self.expansion[:, modes])
        return out + self.c * np.multiply.outer(self.first_taps, np.eye(out.shape[-1]))

    @property
    def rounding(self) -> float:
        """The rounding error of the operator, over the size of the field, with a margin.

        It grows with the largest weights of the differences.
        """
        return 1e-15 * float(
            np.abs(self.even_taps).sum(axis=1) @ np.abs(self.linear).max(axis=(1, 2))
        )

    def __call__(self, padded: NDArray, out: NDArray) -> None:
        """Put the operator, applied to the field, in `out`."""
        self._in_z(padded, out)
        turned = padded[self.width : -self.width].take(self.basis.partner, axis=-1)
        turned *= self.frequency
        out -= turned


@dataclass(frozen=True)
class Linearised:
    """The derivative of G, on the symmetry class of `frame.basis`. `detail` is the model's.

    Where the linear part changes with z, each of its `varying` parts is a factor on this rank's
    nodes, and the operator that it multiplies.
    """

    partition: Partition
    halo: Halo
    frame: MovingFrame
    slopes: Slopes
    detail: float
    varying: Sequence[tuple[NDArray, MovingFrame]] = ()

    @event("FrontJacMult")
    def __call__(self, v: NDArray) -> NDArray:
        padded, out = self.halo(v), np.empty(v.shape)
        for rows, wide in _passes(v, self.frame.width):
            self.frame(padded[wide], out[rows])
            vz = self.frame.dz(padded[wide]) if len(self.slopes.points) > 1 else None
            self.slopes.add_to(out[rows], self.frame.waves, v[rows], vz, rows.start)
        for factor, frame in self.varying:
            frame(padded, part := np.empty(v.shape))
            out += factor[:, None, None] * part
        return out


def _passes(field: NDArray, width: int) -> Iterator[tuple[slice, slice]]:
    """Runs of a field's rows that fit in cache, and the same with halos in the padded field."""
    step = 16 * max(1, _NUMBERS_PER_PASS // (16 * field.shape[1] * field.shape[2]))
    for start in range(0, len(field), step):
        yield slice(start, start + step), slice(start, start + step + 2 * width)


def apply_equation(equation: Equation, frame: MovingFrame, padded: NDArray) -> NDArray:
    """G(u)."""
    padded = np.ascontiguousarray(padded)
    u = padded[frame.width : -frame.width]
    out = np.empty(u.shape)
    for rows, wide in _passes(u, frame.width):
        frame(padded[wide], out[rows])
        uz = frame.dz(padded[wide]) if equation.uses_gradient else None
        out[rows] += reaction(equation, frame.waves, u[rows], uz)
    return out
