"""The linear operators of the moving frame, as differences on a front's grid."""

from collections.abc import Callable
from functools import cached_property
from itertools import groupby
from math import comb

import numpy as np
from numpy.typing import NDArray

from hexhpc.grid.stencils import Stencil, half_width, sawtooth_filter, weights
from hexhpc.grid.waves import Waves
from hexhpc.kernels import library
from hexhpc.kernels.jacobian import Differences, FusedJacobian
from hexhpc.models.equation import Equation
from hexhpc.models.terms.kernels import reach_in_nodes, weights_in_z
from hexhpc.models.terms.operators import Operator
from hexhpc.results.grid import Grid

#: With more wavenumbers in y than this, as on a torus, a stencil for each is the slower way.
_MOST_STENCILS = 40


def linear_reach(linear: NDArray, order: int) -> int:
    """How many rows on each side c ∂z + Σ_j A_j Δ^j reaches."""
    return half_width(max(2 * (len(linear) - 1), 1), order)


def operator_reach(operator: Operator, dz: float, order: int) -> int:
    own = reach_in_nodes(operator.convolved, dz, order) if operator.convolved else 0
    return max(half_width(operator.order, order), own)


def z_expansion(linear: NDArray, transverse: NDArray) -> NDArray:
    """The matrices that multiply ∂z⁰, ∂z², … at these y wavenumbers: (power, mode, i, j)."""
    count, size = linear.shape[:2]
    factors = np.zeros((count, count, size * size))  # of ∂z^2i (∂y²)^r
    for i in range(count):
        for r in range(count - i):
            factors[i, r] = comb(i + r, i) * linear[i + r].ravel()
    powers = np.vander(-np.square(transverse), count, increasing=True)
    return (powers @ factors).reshape(count, -1, size, size)


def operator_taps(
    operator: Operator, along: NDArray, grid: Grid, reach: int, dz: int = 0
) -> NDArray:
    """An operator's weights (wave, offset) at these k_y; times ∂z^dz if it has no kernel."""
    out = np.zeros((len(along), 2 * reach + 1))
    for i, factors in enumerate(z_expansion(operator.powers[:, None, None], along)):
        out += factors[:, 0] * weights(2 * i + dz, grid.order, reach) / grid.dz ** (2 * i + dz)
    if operator.convolved:
        half = weights_in_z(operator.convolved, along, grid.dz, grid.order)
        out += half[:, np.abs(np.arange(-reach, reach + 1))]
    return out


class MovingFrame:
    """The linear part c ∂z − ∂t + Σ_j A_j (∂z² + ∂y²)^j, on the modes of `waves`.

    It acts on fields (row, component, mode) that carry `width` extra rows at each end, of which
    it needs the first `reach`.

    Centred differences of c ∂z carry the grid's shortest wave against the stream, from the boundary
    behind to far ahead of the front. In a component that does not diffuse nothing else damps that
    wave, so it is damped at the rate |c|. The error of this has the order of the differences.
    """

    def __init__(
        self, linear: NDArray, grid: Grid, waves: Waves, c: float, width: int | None = None
    ) -> None:
        self.linear, self.grid, self.waves, self.basis, self.c = linear, grid, waves, waves.basis, c
        #: Of each mode, signed as `Waves.across` is.
        self.frequency = c * waves.across
        self.reach = reach = linear_reach(linear, grid.order)
        self.width = reach if width is None else width
        self.expansion = z_expansion(linear, waves.along)
        self.first_taps = weights(1, grid.order, reach) / grid.dz
        self.even_taps = np.array(
            [weights(2 * i, grid.order, reach) / grid.dz ** (2 * i) for i in range(len(linear))]
        )
        self._stencils: dict[Operator, Callable[[NDArray, NDArray], None]] = {}

    def of(self, equation: Equation) -> "MovingFrame":
        """The same frame, with the linear part of this equation."""
        if equation.linear is self.linear:
            return self
        return self._with_same_transport(equation.linear, self.c)

    @property
    def derivative_in_speed(self) -> "MovingFrame":
        """The derivative of this operator in c."""
        return self._with_same_transport(0 * self.linear, 1.0)

    def _with_same_transport(self, linear: NDArray, c: float) -> "MovingFrame":
        """Return the frame with another linear part.

        Any extra component is given, and does not move.
        """
        frame = MovingFrame(linear, self.grid, self.waves, c, self.width)
        nodes, more = frame.reach - self.reach, linear.shape[-1] - self.linear.shape[-1]
        frame.transport = np.pad(self.transport, [(nodes, nodes), (0, more), (0, more)])
        return frame

    @cached_property
    def undiffused(self) -> NDArray:
        """The projection on the mixes of components whose shortest wave no derivative damps."""
        powers = (-((np.pi / self.grid.dz) ** 2)) ** np.arange(1, len(self.linear))
        _, rates, mixes = np.linalg.svd(np.tensordot(powers, self.linear[1:], 1))
        return mixes[rates < 1].T @ mixes[rates < 1]

    @cached_property
    def transport(self) -> NDArray:
        """The weights (offset, i, j) that c multiplies: ∂z, and the damping."""
        damping = np.sign(self.c) * sawtooth_filter(self.grid.order, self.reach)
        own = np.multiply.outer(self.first_taps, np.eye(self.linear.shape[-1]))
        return own - np.multiply.outer(damping, self.undiffused)

    @cached_property
    def kernel(self) -> Differences | None:
        """The compiled operator, if there is one. It needs a vector's worth of modes."""
        if not library.available() or self.basis.size < library.MOST_LANES:
            return None
        size = self.linear.shape[-1]
        taps = self.even_taps.T @ self.expansion.transpose(0, 2, 3, 1).reshape(len(self.linear), -1)
        taps = taps.reshape(-1, size, size, self.basis.size) + self.c * self.transport[..., None]
        return Differences(taps, self.frequency, self.basis.sign)

    @cached_property
    def _compiled(self) -> FusedJacobian | None:
        return FusedJacobian(self.kernel) if self.kernel else None

    @cached_property
    def _in_z(self) -> Callable[[NDArray, NDArray], None]:
        """Apply the whole operator except ∂t."""
        few = np.count_nonzero(np.diff(self.waves.along)) < _MOST_STENCILS
        return _by_runs(self.waves, self.taps) if few else self._by_powers()

    def _by_powers(self) -> Callable[[NDArray, NDArray], None]:
        """Σ_r (∂y²)^r B_r by Horner's rule, with one stencil B_r for all modes."""
        count, factor = len(self.linear), -np.square(self.waves.along)
        taps = [
            sum(
                comb(j, r) * np.multiply.outer(self.even_taps[j - r], self.linear[j])
                for j in range(r, count)
            )
            for r in range(count)
        ]
        taps[0] += self.c * self.transport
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
        return out + self.c * self.transport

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
        if self._compiled and out.flags.c_contiguous:
            width = self.width
            self._compiled(padded[:width], padded[width:-width], padded[-width:], out)
            return
        self._in_z(_middle(padded, len(out) + 2 * self.reach), out)
        turned = padded[self.width : -self.width].take(self.basis.partner, axis=-1)
        turned *= self.frequency
        out -= turned

    def dz(self, padded: NDArray) -> NDArray:
        """∂z of a field with its halos."""
        own = _middle(padded, len(padded) - 2 * (self.width - self.reach))
        return Stencil.scalar(self.first_taps, padded.shape[1])(own)

    @cached_property
    def _first(self) -> Stencil:
        order = self.grid.order
        return Stencil.scalar(weights(1, order, half_width(1, order)) / self.grid.dz, 1)

    def first_difference(self, field: NDArray) -> NDArray:
        """∂z of one scalar (row, mode), at the rows that have all their neighbours."""
        return self._first(field[:, None])[:, 0]

    def applied(self, operator: Operator, field: NDArray, rows: int) -> NDArray:
        """Any operator on one scalar (row, mode), at so many rows in its middle."""
        if (number := operator.number) is not None:
            return _middle(field, rows) if number == 1 else number * _middle(field, rows)
        reach = operator_reach(operator, self.grid.dz, self.grid.order)
        if operator not in self._stencils:
            polynomial = MovingFrame(operator.powers[:, None, None], self.grid, self.waves, 0.0)
            self._stencils[operator] = (
                _by_runs(self.waves, lambda k: self.taps_of(operator, k, reach)[..., None, None])
                if operator.convolved
                else polynomial._in_z
            )
        out = np.empty((rows, 1, field.shape[-1]))
        self._stencils[operator](_middle(field, rows + 2 * reach)[:, None], out)
        return out[:, 0]

    def taps_of(self, operator: Operator, modes: NDArray, reach: int, dz: int = 0) -> NDArray:
        """`operator_taps` for some of the frame's modes."""
        return operator_taps(operator, self.waves.along[modes], self.grid, reach, dz)


def _by_runs(
    waves: Waves, taps: Callable[[NDArray], NDArray]
) -> Callable[[NDArray, NDArray], None]:
    """Apply one stencil to each run of modes that share a wavenumber in y."""
    stencils, start = [], 0
    lengths = (len(list(run)) for _, run in groupby(waves.along))
    for length, equally_long in groupby(lengths):
        modes = slice(start, start := start + length * len(list(equally_long)))
        stencils.append((modes, Stencil(taps(np.r_[modes][::length]))))

    def apply(padded: NDArray, out: NDArray) -> None:
        for modes, stencil in stencils:
            stencil(padded[..., modes], out[..., modes])

    return apply


def _middle(field: NDArray, rows: int) -> NDArray:
    return field[(len(field) - rows) // 2 :][:rows]
