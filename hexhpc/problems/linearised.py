"""G′(u), the derivative of the equation in the moving frame."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from hexhpc.grid.halo import Halo
from hexhpc.grid.partition import Partition
from hexhpc.grid.waves import Waves
from hexhpc.kernels.jacobian import FusedJacobian
from hexhpc.models.terms.network import Use
from hexhpc.models.terms.paths import Path, merged
from hexhpc.parallel.phases import event
from hexhpc.problems.moving_frame import MovingFrame
from hexhpc.problems.slabs import LinearisedTerms, uses_in


@dataclass(frozen=True)
class Linearised:
    """The linearised equation: the `frame` plus all `terms`, in the symmetry class of its basis.

    `detail` is the model's. Where the A_ab change with z, each of the `varying` parts is a factor
    on this rank's nodes, and the operator that it multiplies.
    """

    partition: Partition
    halo: Halo
    frame: MovingFrame
    terms: Sequence[LinearisedTerms]
    detail: float
    varying: Sequence[tuple[NDArray, MovingFrame]] = ()

    @event("FrontJacMult")
    def __call__(self, v: NDArray) -> NDArray:
        if not self._fused:
            return self._in_passes(v)
        before, after = self.halo.sides(v)
        self._fused(before, v, after, out := np.empty(v.shape))
        return out

    @event("FrontJacMult")
    def remainder(self, r: NDArray, v: NDArray, shift: float) -> NDArray:
        """r − (G′(u) − shift) v."""
        if not self._fused:
            out = self._in_passes(v)
            return np.subtract(r + shift * v if shift else r, out, out=out)
        before, after = self.halo.sides(v)
        self._fused(before, v, after, out := np.empty(v.shape), shift, r)
        return out

    @cached_property
    def _fused(self) -> FusedJacobian | None:
        """The compiled operator, for terms that have no derivative or convolution."""
        differences, transform = self.frame.kernel, self.frame.basis.kernel()
        local = all(use.operator.number is not None and not any(use[1:]) for use in self.uses)
        if not (differences and transform and local) or self.varying or self.frame.odd_parts:
            return None
        slopes = {(path.row, path.column): path.links[0].slope for path in self.paths()}
        return FusedJacobian(differences, transform, slopes)

    def _in_passes(self, v: NDArray) -> NDArray:
        padded, out, frame = self.halo(v), np.empty(v.shape), self.frame
        for rows in self.terms[0].passes(frame, padded):
            wide = padded[rows.start : rows.stop + 2 * frame.width]
            frame(wide, out[rows])
            for terms in self.terms:
                terms.add_to(out[rows], frame, wide, rows)
        for factor, change in self.varying:
            change(padded, part := np.empty(v.shape))
            out += factor[:, None, None] * part
        return out

    @property
    def own_waves(self) -> Waves:
        """The waves of the front, which are also those of the slopes."""
        return self.terms[0].waves

    def paths(self) -> list[Path]:
        return merged(path for terms in self.terms for path in terms.paths())

    @property
    def uses(self) -> list[Use]:
        return [use for part in self.terms for use in uses_in(part.terms, part.linear)]
