"""The coarse level of the front's preconditioner: an assembled Galerkin matrix."""

import numpy as np
from numpy.typing import NDArray

from hexhpc.models.terms.paths import Path
from hexhpc.parallel.phases import event
from hexhpc.problems.linearised import Linearised
from hexhpc.problems.moving_frame import MovingFrame
from hexhpc.problems.preconditioners.coarse_space import (
    CoarseLayout,
    CoarseMap,
    is_precise,
    is_rounded,
    spurious_damping,
)
from hexhpc.problems.preconditioners.galerkin import CoarseFunctions, PathBlocks
from hexhpc.solvers.bands.ksp import BandKsp, BandMatrix


class LowModes:
    """Solves J − shift on the functions of a `CoarseMap`. The Galerkin matrix is block banded.

    Options: those of a KSP with the prefix `low_`, as `BandKsp` describes them.
    """

    def __init__(self, functions: CoarseMap, solver: BandKsp) -> None:
        self.functions, self.solver = functions, solver

    @classmethod
    @event("LowModesSetUp")
    def of(
        cls, operator: Linearised, paths: list[Path], shift: float, strength: float
    ) -> "LowModes":
        """Build and factorise the coarse level.

        A `strength` over one resolves finer detail by that factor, and uses double precision. A
        slow front of a system with fast diffusion needs that.
        """
        frame, functions = operator.frame, CoarseMap(operator, CoarseLayout.of(operator, strength))
        shift -= spurious_damping(frame.waves, frame.linear, strength)
        matrix = _galerkin_matrix(operator, paths, functions, shift)
        precise = is_precise(frame.waves, frame.linear, strength)
        return cls(
            functions, BandKsp(matrix, "low_", precise, is_rounded(frame.waves, frame.linear))
        )

    def close(self) -> None:
        self.solver.close()

    @event("LowModesSolve")
    def __call__(self, r: NDArray) -> NDArray:
        return self.functions.prolonged(self.solver.solve(self.functions.restricted(r)))


def _galerkin_matrix(
    operator: Linearised, paths: list[Path], coarse: CoarseMap, shift: float
) -> BandMatrix:
    splines, layout = coarse.splines, coarse.layout
    functions = CoarseFunctions(splines, coarse.pairs, layout.share, coarse.z, layout.spread)
    of_paths = [(path, PathBlocks(path, functions, operator.own_waves)) for path in paths]
    constant = _linear_blocks(coarse, operator.frame, shift)
    # A varying linear part is taken as constant under each spline.
    length = splines.project(np.ones(len(coarse.z)))
    varying = [
        (splines.project(factor) / length, _linear_blocks(coarse, part, 0.0))
        for factor, part in operator.varying
    ]
    block = constant.shape[1] * constant.shape[2]

    def bands(first: int, count: int, dtype: type) -> NDArray:
        blocks = constant[None].astype(dtype).repeat(count, axis=0)
        for factor, part in varying:
            blocks += np.multiply.outer(factor[first : first + count], part).astype(dtype)
        for path, own in of_paths:
            own.add_to(blocks[:, :, path.row, :, path.column], first)
        return blocks.reshape(count, -1, block, block)

    batch = max(2 * (splines.band - splines.degree), 1)  # a spread's margins are made twice
    return BandMatrix(splines.groups, splines.band, block, bands, batch)


def _linear_blocks(coarse: CoarseMap, frame: MovingFrame, shift: float) -> NDArray:
    """The Galerkin blocks of the linear part: (d, component, mode, column, mode).

    On a + i b, for a cos ωt + b sin ωt, ∂t is −i ω and ∂z is ∂z − i · carrier.
    """
    modes, size, gram = coarse.layout.modes, frame.linear.components, coarse.splines.gram
    sign, eye = frame.basis.sign[modes], np.eye(size)
    theta, omega = -1j * sign * coarse.carriers, sign * frame.frequency[modes]
    factors = frame.linear.in_x(-frame.waves.wavevectors[1:, modes])  # and ∂y is −i l
    symbol = sum(
        gram(a, theta)[..., None, None] * part
        for a, part in enumerate(factors)
        if not a or part.any()
    )
    transport = frame.c * gram(1, theta) + (1j * omega - shift) * gram(0, theta)
    symbol += transport[..., None, None] * eye
    out = np.zeros((len(symbol), size, len(modes), size, len(modes)))
    index = np.arange(len(modes))
    out[:, :, index, :, coarse.pairs.partner] = -(symbol.imag * sign[:, None, None]).swapaxes(0, 1)
    out[:, :, index, :, index] = symbol.real.swapaxes(0, 1)
    spare = coarse.splines.band - coarse.splines.degree
    return np.pad(out, [(spare, spare), *[(0, 0)] * 4])
