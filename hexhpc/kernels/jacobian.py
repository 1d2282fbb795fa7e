"""The compiled linear part of a front, alone or fused with pointwise slopes."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from hexhpc.kernels.library import Record, call, doubles, end_of, integers
from hexhpc.kernels.transforms import Transform


class Differences:
    """The linear part for the kernel `source/jacobian.hpp`: stencils in z, and ∂t of each mode.

    `taps` has axes (offset, i, j, mode). A cosine has the `sign` 1, and its sine −1.
    """

    def __init__(self, taps: NDArray, frequency: NDArray, sign: NDArray) -> None:
        count, components, _, modes = taps.shape
        offsets = np.abs(np.arange(count) - count // 2)[:, None, None]
        reaches = np.where(taps.any(axis=-1), offsets, -1).max(axis=0)
        turns = frequency * (sign > 0), frequency * (sign < 0)
        self.record = Record(components, modes, count // 2, taps, integers(reaches), *turns)


class FusedJacobian:
    """The Jacobian in one pass: the `differences`, and the products with the `slopes`."""

    def __init__(
        self,
        differences: Differences,
        transform: Transform | None = None,
        slopes: Mapping[tuple[int, int], NDArray] | None = None,
    ) -> None:
        self._differences, self._transform, self._count = differences, transform, len(slopes or ())
        ordered = sorted((slopes or {}).items(), key=lambda item: item[0])
        self._slopes = Record(*(x for place, slope in ordered for x in (*place, doubles(slope))))

    def __call__(
        self,
        before: NDArray,
        v: NDArray,
        after: NDArray,
        out: NDArray,
        shift: float = 0.0,
        subtracted_from: NDArray | None = None,
    ) -> None:
        """Put (J − shift) v in `out`, or a field less that. v has rows `before` and `after` it."""
        before, transform = doubles(before), self._transform
        call(
            "apply_jacobian",
            self._differences.record,
            transform and transform.record,
            self._slopes,
            self._count,
            end_of(before),
            doubles(v),
            doubles(after),
            len(v),
            float(shift),
            1.0 if subtracted_from is None else -1.0,
            None if subtracted_from is None else doubles(subtracted_from),
            out,
            transform and transform.room(v.shape[1] + 1),
        )
