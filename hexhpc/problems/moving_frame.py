"""The linear operators of the moving frame, as differences on a front's grid."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from hexhpc.grid.stencils import Stencil, half_width, sawtooth_filter, weights
from hexhpc.grid.waves import Waves
from hexhpc.kernels import library
from hexhpc.kernels.jacobian import Differences, FusedJacobian
from hexhpc.models.equation import Equation
from hexhpc.models.terms.kernels import reach_in_nodes, weights_in_z
from hexhpc.models.terms.operators import MIRROR_IN_Y, Derivatives, Operator
from hexhpc.results.grid import Grid

#: With more wavenumbers in y than this, as on a torus, a stencil for each is the slower way.
_MOST_STENCILS = 40


def linear_reach(linear: Derivatives, order: int) -> int:
    """How many rows on each side c ∂z plus these derivatives reach."""
    return half_width(max(linear.order, 1), order)


def operator_reach(operator: Operator, dz: float, order: int) -> int:
    own = reach_in_nodes(operator.convolved, dz, order) if operator.convolved else 0
    return max(half_width(operator.order, order), own)


def operator_taps(
    operator: Operator, along: NDArray, grid: Grid, reach: int, dz: int = 0
) -> NDArray:
    """An operator's weights (wave, offset); times ∂z^dz if it has no kernel.

    The columns of `along` are the wavevectors along the interface. The weights are complex if the
    operator is not even in those.
    """
    out = np.zeros((along.shape[1], 2 * reach + 1))
    for a, factors in enumerate(operator.derivatives.in_x(along), dz):
        out = out + factors[:, 0] * weights(a, grid.order, reach) / grid.dz**a
    if operator.convolved:
        circle = weights_in_z(operator.convolved, along, grid.dz, grid.order)
        out = out + circle[:, np.arange(-reach, reach + 1)]
    return out


class MovingFrame:
    """The linear part c ∂z − ∂t + `linear`, with ∂z for ∂x, on the modes of `waves`.

    It acts on fields (row, component, mode) that carry `width` extra rows at each end, of which
    it needs the first `reach`.

    Centred differences of c ∂z carry the grid's shortest wave against the stream, from the boundary
    behind to far ahead of the front. In a component that does not diffuse nothing else damps that
    wave, so it is damped at the rate |c|, and at that of any flow that carries the component. The
    error of this has the order of the differences.
    """

    def __init__(
        self, linear: Derivatives, grid: Grid, waves: Waves, c: float, width: int | None = None
    ) -> None:
        self.linear, self.grid, self.waves, self.basis, self.c = linear, grid, waves, waves.basis, c
        #: Of each mode, signed as `Waves.across` is.
        self.frequency = waves.frequencies(c)
        self.reach = reach = linear_reach(linear, grid.order)
        self.width = reach if width is None else width
        #: The matrices of ∂z⁰, ∂z¹, …, with axes (power, mode, i, j), and the weights of those.
        self.expansion = linear.in_x(waves.signed_along)
        self.power_taps = np.array(
            [weights(a, grid.order, reach) / grid.dz**a for a in range(linear.order + 1)]
        )
        self.first_taps = weights(1, grid.order, reach) / grid.dz
        self._stencils: dict[Operator, Callable[[NDArray, NDArray], None]] = {}

    @classmethod
    def of_part(
        cls, linear: Derivatives, grid: Grid, waves: Waves, width: int | None = None
    ) -> "MovingFrame":
        """Return some derivatives alone, with no transport and no damping."""
        frame = cls(linear, grid, replace(waves, drift=(0.0, 0.0)), 0.0, width)
        frame.undiffused = np.zeros((linear.components,) * 2)
        return frame

    def of(self, equation: Equation) -> "MovingFrame":
        """The same frame, with the linear part of this equation."""
        if equation.linear is self.linear:
            return self
        return self._with_same_damping(equation.linear, self.waves, self.c)

    @property
    def derivative_in_speed(self) -> "MovingFrame":
        """The derivative of this operator in c."""
        waves = replace(self.waves, drift=(0.0, 0.0))
        return self._with_same_damping(Derivatives(0 * self.linear.matrices), waves, 1.0)

    def _with_same_damping(self, linear: Derivatives, waves: Waves, c: float) -> "MovingFrame":
        """Return the frame with another linear part.

        Any extra component is given, and does not move.
        """
        frame = MovingFrame(linear, self.grid, waves, c, self.width)
        nodes, more = frame.reach - self.reach, linear.components - self.linear.components
        frame.transport = np.pad(self.transport, [(nodes, nodes), (0, more), (0, more)])
        frame.undiffused = np.pad(self.undiffused, (0, more))
        return frame

    @cached_property
    def undiffused(self) -> NDArray:
        """The projection on the mixes of components whose shortest wave no derivative damps."""
        even = self.linear.across[2::2]
        powers = (-((np.pi / self.grid.dz) ** 2)) ** np.arange(1, len(even) + 1)
        _, rates, mixes = np.linalg.svd(np.tensordot(powers, even, 1))
        return mixes[rates < 1].T @ mixes[rates < 1]

    @cached_property
    def flow_damping(self) -> NDArray:
        """The matrix that damps the shortest wave of undiffused components, for their own flow."""
        if not self.linear.across[1:2].any():
            return 0 * self.undiffused
        return np.linalg.norm(self.linear.across[1] @ self.undiffused, 2) * self.undiffused

    @cached_property
    def transport(self) -> NDArray:
        """The weights (offset, i, j) that c multiplies: ∂z, and the damping."""
        damping = np.sign(self.c) * sawtooth_filter(self.grid.order, self.reach)
        own = np.multiply.outer(self.first_taps, np.eye(self.linear.components))
        return own - np.multiply.outer(damping, self.undiffused)

    @cached_property
    def _shared_taps(self) -> NDArray:
        """The weights (offset, i, j) of c ∂z and of all damping, which are those of every mode."""
        damping = np.multiply.outer(sawtooth_filter(self.grid.order, self.reach), self.flow_damping)
        return self.c * self.transport - damping

    @cached_property
    def kernel(self) -> Differences | None:
        """The compiled part that is even in y, if there is one. It needs a vector of modes."""
        if not library.available() or self.basis.size < library.MOST_LANES:
            return None
        taps = self.power_taps.T @ self.expansion.real.transpose(0, 2, 3, 1).reshape(
            len(self.expansion), -1
        )
        taps = taps.reshape(*self._shared_taps.shape, -1) + self._shared_taps[..., None]
        return Differences(taps, self.frequency, self.basis.sign)

    @cached_property
    def odd_parts(self) -> dict[int, "MovingFrame"]:
        """The `Derivatives.odd_parts` of the linear part, as operators on the grid."""
        return {
            axis: MovingFrame.of_part(part, self.grid, self.waves, self.width)
            for axis, part in self.linear.odd_parts.items()
        }

    @cached_property
    def _compiled(self) -> FusedJacobian | None:
        return FusedJacobian(self.kernel) if self.kernel else None

    @cached_property
    def _in_z(self) -> Callable[[NDArray, NDArray], None]:
        """Apply the part that is even in y, except ∂t."""
        few = len(self.waves.runs) <= _MOST_STENCILS
        return _by_runs(self.waves, lambda k: self.taps(k).real) if few else self._by_powers()

    def _by_powers(self) -> Callable[[NDArray, NDArray], None]:
        """Σ_r D_r B_r, where D_r is an even derivative along the interface and B_r a stencil."""
        used = {(b, c) for _, b, c in self.linear.powers.tolist() if (b + c) % 2 == 0} - {(0, 0)}
        taps = np.einsum("ao,abcij->bcoij", self.power_taps, self.linear.matrices)
        across, along = (
            Stencil((taps[0, 0] + self._shared_taps)[None]),
            1j * self.waves.signed_along,
        )
        others = [
            (Stencil(taps[powers][None]), np.prod(along.T ** powers[: len(along)], axis=1).real)
            for powers in sorted(used)
        ]

        def apply(padded: NDArray, out: NDArray) -> None:
            across(padded, out)
            for stencil, factor in others:
                out += factor * stencil(padded)

        return apply

    def taps(self, modes: NDArray) -> NDArray:
        """The weights of all but ∂t for these modes, with axes (mode, offset, i, j).

        Terms that are odd in y make them complex, as the μ of `Pairs` is.
        """
        return (
            np.einsum("po,pkij->koij", self.power_taps, self.expansion[:, modes])
            + self._shared_taps
        )

    @property
    def rounding(self) -> float:
        """The rounding error of the operator, over the size of the field, with a margin.

        It grows with the largest weights of the differences.
        """
        sizes = np.abs(self.linear.across).max(axis=(1, 2))
        return 1e-15 * float(np.abs(self.power_taps).sum(axis=1) @ sizes)

    def __call__(self, padded: NDArray, out: NDArray) -> None:
        """Put the operator, applied to the field, in `out`."""
        width, partner = self.width, self.basis.partner
        if self._compiled and out.flags.c_contiguous:
            self._compiled(padded[:width], padded[width:-width], padded[-width:], out)
        else:
            self._in_z(_middle(padded, len(out) + 2 * self.reach), out)
            turned = padded[width:-width].take(partner, axis=-1)
            turned *= self.frequency
            out -= turned
        for axis, part in self.odd_parts.items():
            part(padded, odd := np.empty(out.shape))
            out += odd.take(partner, axis=-1) * self.waves.signed_along[axis]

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
            self._stencils[operator] = self._stencil(operator, reach)
        out = np.empty((rows, 1, field.shape[-1]))
        self._stencils[operator](_middle(field, rows + 2 * reach)[:, None], out)
        return out[:, 0]

    def _stencil(self, operator: Operator, reach: int) -> Callable[[NDArray, NDArray], None]:
        def taps(modes: NDArray) -> NDArray:
            along = (self.waves.side * self.waves.signed_along)[:, modes]
            return operator_taps(operator, along, self.grid, reach)[..., None, None]

        if operator.convolved:
            even = _by_runs(self.waves, lambda modes: taps(modes).real)
        else:
            even = MovingFrame.of_part(operator.derivatives, self.grid, self.waves)._in_z
        if operator.is_unchanged_by(MIRROR_IN_Y):
            return even
        odd = _by_runs(self.waves, lambda modes: taps(modes).imag)

        def apply(padded: NDArray, out: NDArray) -> None:
            even(padded, out)
            odd(padded, turned := np.empty(out.shape))
            out += turned.take(self.basis.partner, axis=-1) * self.waves.side

        return apply

    def taps_of(self, operator: Operator, modes: NDArray, reach: int, dz: int = 0) -> NDArray:
        """`operator_taps` for some of the frame's modes."""
        return operator_taps(operator, self.waves.signed_along[:, modes], self.grid, reach, dz)


def _by_runs(
    waves: Waves, taps: Callable[[NDArray], NDArray]
) -> Callable[[NDArray, NDArray], None]:
    """Apply one stencil to each of the `Waves.runs`."""
    stencils, start = [], 0
    for length, equally_long in groupby(waves.runs):
        modes = slice(start, start := start + length * len(list(equally_long)))
        stencils.append((modes, Stencil(taps(np.r_[modes][::length]))))

    def apply(padded: NDArray, out: NDArray) -> None:
        for modes, stencil in stencils:
            stencil(padded[..., modes], out[..., modes])

    return apply


def _middle(field: NDArray, rows: int) -> NDArray:
    return field[(len(field) - rows) // 2 :][:rows]
