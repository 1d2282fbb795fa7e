"""Many narrow, independent band matrices, solved at once."""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas, lapack

#: The factor by which each lower diagonal is scaled against the one above it. It is a power of
#: two, so that the scaling is exact.
_TILT = 2.0**-5
#: With more diagonals on each side, the scaled entries leave the range of single precision.
WIDEST_SINGLE = 20


class NarrowBands:
    """LU factors of complex band matrices that need no pivoting, in their own precision.

    `diagonals[k, j, d]` is the entry of matrix k in column j and row j + d − width, and must be
    zero outside the matrix. The matrices are chained into one band, so that a solve is two BLAS
    calls however many there are.
    """

    def __init__(self, diagonals: NDArray) -> None:
        count = diagonals.shape[-1]
        self._width = width = count // 2
        self._dtype = diagonals.dtype
        factorise, self._pivoted_solve = lapack.get_lapack_funcs(("gbtrf", "gbtrs"), (diagonals,))
        self._sweep = blas.get_blas_funcs("tbsv", (diagonals,))
        # LAPACK's band LU always pivots, which widens U and makes its solves slow. Shrinking the
        # lower diagonals by an exact similarity transform leaves it no reason to.
        tilt = (_TILT ** np.arange(-width, width + 1)).astype(diagonals.real.dtype)
        band = np.zeros((diagonals.size // count, width + count), self._dtype)
        np.multiply(diagonals.reshape(-1, count), tilt, out=band[:, width:])
        lu, pivots, _ = factorise(band.T, width, width, overwrite_ab=True)
        self._pivoted = None
        if (pivots != np.arange(len(pivots))).any():
            band[:, :width], band[:, width:] = 0, diagonals.reshape(-1, count)
            self._pivoted = factorise(band.T, width, width, overwrite_ab=True)[:2]
            return
        factors = lu.T[:, width:]
        factors /= tilt
        # With U's diagonal divided out, neither sweep has a complex division in it.
        self._scale = 1 / factors[:, width]
        self._upper = (factors[:, : width + 1] * self._scale[:, None]).T
        self._lower = factors[:, width:].copy().T

    def solve(self, r: NDArray) -> NDArray:
        """Solve for right-hand sides with axes (matrix, row)."""
        x, width = r.astype(self._dtype).ravel(), self._width
        if self._pivoted is not None:
            lu, pivots = self._pivoted
            return self._pivoted_solve(lu, width, width, x, pivots)[0].reshape(r.shape)
        x = self._sweep(width, self._lower, x, lower=1, diag=1, overwrite_x=True)
        x = self._sweep(width, self._upper, x, diag=1, overwrite_x=True)
        x *= self._scale
        return x.reshape(r.shape)
