"""What any basis can do by plain sums, given only its transform to points and back."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from hexhpc.grid.fourier import Basis
from hexhpc.grid.waves import Waves

#: Up to this many modes, one dense product is faster than a basis's own transform.
_MODES_FOR_MATRIX = 300


@dataclass(frozen=True)
class GeneralBasis(Basis):
    """Real coefficients of functions that are orthogonal on the points, and may be complex."""

    def _to_points(self, coefficients: NDArray) -> NDArray:
        raise NotImplementedError

    def _from_points(self, values: NDArray) -> NDArray:
        raise NotImplementedError

    def kernel(self, dy: bool = False) -> None:
        """It has no compiled transforms."""

    def values(self, coefficients: NDArray, dy: bool = False) -> NDArray:
        assert not dy, "here ∂y depends on the wavenumbers: ask the waves"
        if self.size > _MODES_FOR_MATRIX:
            return self._to_points(coefficients)
        functions = _functions(self)
        flat = coefficients.reshape(-1, self.size) @ _as_real_rows(functions)
        return flat.view(functions.dtype).reshape(*coefficients.shape[:-1], *functions.shape[1:])

    def coefficients(self, values: NDArray) -> NDArray:
        if self.size > _MODES_FOR_MATRIX:
            return self._from_points(values)
        out = _as_real_rows(values) @ _as_real_rows(_functions(self)).T
        out /= len(self.y) * len(self.t) * self.weight
        return out.reshape(*values.shape[:-2], self.size)


@dataclass(frozen=True, eq=False)
class GeneralWaves(Waves):
    def product(
        self,
        factor: NDArray,
        modes: NDArray,
        dy_outside: bool,
        dy_inside: bool,
        dtype: type = float,
    ) -> NDArray:
        """The real `factor` times each trial function, projected on each test function."""
        basis = self.basis
        alone = (modes[:, None] == np.arange(basis.size)).astype(float)
        trial = self.dy_values(alone) if dy_inside else basis.values(alone)
        test = -self.dy_values(alone) if dy_outside else basis.values(alone)  # by parts
        test /= len(basis.y) * len(basis.t) * basis.weight[modes, None, None]
        out = _as_real_rows(factor[..., None, :, :] * test) @ _as_real_rows(trial).T
        return out.astype(dtype).reshape(*factor.shape[:-2], len(modes), len(modes))


@lru_cache(maxsize=16)
def _functions(basis: GeneralBasis) -> NDArray:
    """The point values of each mode."""
    return np.ascontiguousarray(basis._to_points(np.eye(basis.size)))


def _as_real_rows(values: NDArray) -> NDArray:
    """A row for each field on the points, with any imaginary parts beside the real ones."""
    return np.ascontiguousarray(values).reshape(-1, values.shape[-2] * values.shape[-1]).view(float)
