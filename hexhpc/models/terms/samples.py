"""Small domains, on which an equation is examined before any grid is chosen."""

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from hexhpc.models.terms.network import Domain, Terms
from hexhpc.models.terms.paths import paths_of

#: The longest waves on a square. They form triads, so that a cubic term has a mean too, and they
#: have several directions: on a line |∇u|² Δu is a divergence, and in the plane it is not.
_LONGEST_WAVES = np.array([(0, 0), (1, 0), (0, 1), (1, 1), (1, -1)])
#: On each side. No product of fewer of those waves is aliased to the mean.
_POINTS = 15


class Periodic(Domain):
    """Functions of two angles, on so many points. Each angle has a wavevector, a row of `waves`."""

    def __init__(self, shape: tuple[int, int], waves: NDArray | None = None) -> None:
        labels = np.array(np.meshgrid(*(fft.fftfreq(n, 1 / n) for n in shape), indexing="ij"))
        super().__init__(*np.tensordot(np.eye(2)[::-1] if waves is None else waves, labels, (0, 0)))
        self._factors = [1.0, *(1j * k for k in self.wavevectors), 0.0]

    def values(self, fields: NDArray, direction: int = 0) -> NDArray:
        return fft.ifft2(fields * self._factors[direction], norm="forward").real

    def coefficients(self, values: NDArray) -> NDArray:
        return fft.fft2(values, norm="forward")

    def divergence(self, *parts: NDArray) -> NDArray:
        pairs = zip(self._factors[1:], parts, strict=False)
        return sum(factor * self.coefficients(part) for factor, part in pairs)


def smooth_fields(*shape: int) -> NDArray:
    """Return fixed pseudo-random smooth fields, at most one in size, with axes (*shape, y, x)."""
    rng, count = np.random.default_rng(0), len(_LONGEST_WAVES)
    sizes, phases = rng.uniform(-1, 1, (2, *shape, count, 1, 1))
    angles = np.tensordot(_LONGEST_WAVES, np.indices((_POINTS, _POINTS)) * 2 * np.pi / _POINTS, 1)
    return (sizes * np.cos(angles + np.pi * phases)).mean(axis=-3)


def nonlinear_rates(terms: Terms, u: NDArray, waves: NDArray | None = None) -> NDArray:
    """Return the nonlinear terms of a field (component, …, y, x) on the square of side 2π.

    With `waves`, its two angles have those wavevectors instead.
    """
    square = Periodic(u.shape[-2:], waves)
    with np.errstate(all="ignore"):
        return square.values(
            terms.add_to(np.zeros(u.shape, complex), square, square.coefficients(u))
        )


class Uniform(Domain):
    """Fields that do not vary: one number each, or a list of cases."""

    def __init__(self) -> None:
        super().__init__(np.zeros(()))

    def values(self, fields: NDArray, direction: int) -> NDArray:
        return 0 * fields if direction else fields

    def coefficients(self, values: NDArray) -> NDArray:
        return values

    def divergence(self, x: NDArray, /, *along: NDArray) -> NDArray:
        return 0 * x


class _Jets(Uniform):
    """Each field is its *jet* (u, u_x, u_y, …), or only (u,), along its first axis."""

    def values(self, fields: NDArray, direction: int) -> NDArray:
        return fields[:, direction]


def rates_of_jet(terms: Terms, jet: NDArray) -> NDArray:
    """Evaluate terms that depend only on the jet, which has the axes (component, part, …)."""
    return terms.add_to(np.zeros_like(jet[:, 0]), _Jets(), jet)


def slopes_of_jet(terms: Terms, jet: NDArray) -> NDArray:
    """Return the derivatives of such terms, with axes (part of the jet, column, row, …)."""
    out = np.zeros((jet.shape[1], len(jet), *jet[:, 0].shape))
    for row, column, (outer, inner), (link,) in paths_of(terms, terms.slopes(_Jets(), jet)):
        out[link.inner, column, row] += outer.lead * inner.lead * link.slope
    return out
