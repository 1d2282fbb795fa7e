"""Which components of a system invade its unstable flat state.

Plants cannot arise where there are none, and without them the water settles back to bare soil. So
the plants invade, and the water only responds. In most equations every component seeds the others.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from hexhpc.models.equation import WAVENUMBERS, Equation
from hexhpc.models.growth import fastest_wave
from hexhpc.models.terms.samples import smooth_fields

#: A rate that is under this share of the largest one is rounding.
_ROUNDING = 1e-12
#: The size of the trial fields: far above rounding, and too small to meet a pole of the terms.
_SIZE = 0.01


def invading_components(equation: Equation) -> tuple[int, ...]:
    """Return the components that stay absent once they are, and in whose absence no wave grows."""
    return tuple(j for j in range(equation.components) if j not in responding_components(equation))


@lru_cache(maxsize=8)
def responding_components(equation: Equation) -> tuple[int, ...]:
    """Return the components that neither grow by themselves nor seed any that do."""
    if equation.components == 1:
        return ()
    responding = np.zeros(equation.components, bool)
    for one in np.eye(equation.components, dtype=bool):
        if _is_stable(equation, more := _stirred(equation, responding | one)):
            responding = more
    return tuple(np.flatnonzero(responding).tolist())


def _stirred(equation: Equation, disturbed: NDArray) -> NDArray:
    """Return which components leave the flat state in the end, if these are `disturbed`."""
    fields = _SIZE * smooth_fields(equation.components) * disturbed[:, None, None]
    sizes = np.abs(equation.rates_on_torus(fields)).max(axis=(1, 2))
    stirred = disturbed | ~(sizes <= _ROUNDING * sizes.max())
    return stirred if (stirred == disturbed).all() else _stirred(equation, stirred)


def _is_stable(equation: Equation, among: NDArray) -> bool:
    """Whether no small wave grows in these components."""

    def growth(kx: NDArray, ky: NDArray) -> NDArray:
        return np.linalg.eigvals(equation.symbol(kx, ky)[..., among, :][..., among]).real.max(
            axis=-1
        )

    if among.all():
        return False
    return fastest_wave(growth, WAVENUMBERS, equation.directions, False)[1] < _ROUNDING
