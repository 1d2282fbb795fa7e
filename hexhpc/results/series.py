"""A front's field as a sum of Fourier modes."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

#: The lists that hold the parts of the basic wavevectors in x, y and z.
PARTS = "across", "along", "along_z"
#: The side of the square on which a pattern in space is shown: two cubic cells of BCC, in
#: wavelengths; and in points.
_WAVELENGTHS_SHOWN, _POINTS_SHOWN = 8**0.5, 48


def points_in_space(facts: Mapping[str, Any]) -> NDArray:
    """Return the points along one side of that square, given the basic waves of a result."""
    wavelength = 2 * np.pi / np.linalg.norm([facts[name][0] for name in PARTS])
    return np.arange(_POINTS_SHOWN) * _WAVELENGTHS_SHOWN * wavelength / _POINTS_SHOWN


@dataclass(frozen=True)
class Series:
    """u − flat = χ(z) · cell(y, t + wavenumber · z) + core(z, y, t), in scaled y and t.

    Mode k is cos(n[k] y) times cos(m[k] t), or times sin(−m[k] t) where m[k] is negative.
    `cell` has axes (component, mode) and `core` (z, component, mode). A run on several ranks
    gives each only its own rows of the core, from `first_row` on. The core of a stationary front
    has only the first modes, one for each wave in y. Its z = 0 lies `origin` columns up its snake.
    A state `ahead` that is not the flat one adds χ(−z) times a second cell, which has sines too.

    A pattern in space has a third label `p`, and all its plane waves, whatever its symmetries.
    """

    n: NDArray
    m: NDArray
    cell: NDArray
    core: NDArray
    flat: NDArray
    wavenumber: float
    cut: float
    width: float
    first_row: int = 0
    origin: int = 0
    ahead: NDArray | None = None
    p: NDArray | None = None

    @property
    def labels(self) -> list[NDArray]:
        return [self.n, self.m] if self.p is None else [self.n, self.m, self.p]


@dataclass(frozen=True)
class WaveSum:
    """Sums a series in two steps, as many points of a mesh share their x.

    The labels count two or three phases, whose wavevectors are the rows of `basic`. A mode is the
    cosine of its phase, or the sine of minus that if its last label that is not zero is negative.
    If the series is `mirrored`, the mean is taken with its image in y = 0.
    """

    series: Series
    basic: NDArray
    mirrored: bool

    @classmethod
    def in_space(cls, series: Series, facts: Mapping[str, Any]) -> "WaveSum":
        """Return the sum for a result that lists the three parts of its basic wavevectors."""
        basic = np.transpose([facts[name] for name in PARTS])
        return cls(series, np.pad(basic, [(0, 3 - len(basic)), (0, 0)]), False)

    @property
    def formula(self) -> str:
        """The formula for the field, in words that a reader of the file can follow."""
        shared = (
            "where z = x - c t, X = x - drift[0] t, Y = y - drift[1] t, "
            "chi(z) = (1 - tanh((z - cut) / width)) / 2"
        )
        if self.mirrored:
            return (
                "u[i](x, y, t) = flat[i] + sum over k of cos(n[k] ky y) * "
                "(chi(z) cell[i, k] W_k(wavenumber X) + core[z, i, k] W_k(wavenumber (X - z))), "
                f"{shared}, and W_k(s) is cos(m[k] s) if m[k] >= 0, else sin(-m[k] s); modes that "
                "core lacks are zero"
            )
        phases = (
            " + ".join(f"{k:.17g} {x}" for k, x in zip(row, "xyZ", strict=False))
            for row in self.basic
        )
        phase = " + ".join(f"{label}[k] ({own})" for label, own in zip("nmp", phases, strict=False))
        return (
            "u[i](x, y, t) = flat[i] + sum over k of "
            f"chi(z) cell[i, k] W_k(X, Y) + core[z, i, k] W_k(X - z, Y), {shared}, W_k(x, y) is "
            f"cos(s) if k is 0 or odd, else sin(-s), and s = {phase}"
            + ", where Z is the second coordinate along the interface"
            * (len(self.basic) == 3)
        )

    @property
    def repeat(self) -> tuple[float, float]:
        """A step (x, y) in the direction of travel, under which the cell is the same."""
        if len(self.basic) == 3:  # the distance between the planes of its shortest normal wave
            across, *along = np.abs(self.basic.T @ self.series.labels)
            normal = across[(np.hypot(*along) < 1e-9 * np.abs(self.basic).max()) & (across > 0)]
            return (2 * np.pi / float(normal.min()) if len(normal) else np.inf), 0.0
        if not self.basic[0].any():  # there is one wave
            return 2 * np.pi / self.basic[1, 0], 0.0
        first, second = 2 * np.pi * np.linalg.inv(self.basic.T)
        x, y = max((first, second, first - second), key=lambda step: abs(step[0]))
        return float(abs(x)), float(np.sign(x) * y)

    @cached_property
    def _waves(self) -> tuple[NDArray, NDArray, NDArray, sparse.csr_matrix]:
        """Each mode's k_x and its lag in phase; the distinct k_y, and which one each mode has."""
        labels = np.array(self.series.labels)
        is_sine = reduce(lambda earlier, later: np.where(later, later, earlier), labels) < 0
        across, *along = self.basic.T @ labels * np.where(is_sine, -1, 1)
        along = np.abs(along) if self.mirrored else along
        _, first, place = np.unique(
            np.round(along / np.abs(self.basic).max(), 13), True, True, axis=1
        )
        distinct, count = np.take(along, first, axis=1), len(across)
        which = sparse.csr_matrix((np.ones(count), place.ravel(), np.arange(count + 1)))
        return across, is_sine * np.pi / 2, distinct, which

    def in_x(self, coefficients: NDArray, x: NDArray) -> NDArray:
        """Sum over x first: return the coefficient of each wave in y, with axes (x, wave).

        A core may lack the last modes.
        """
        (across, lag, _, which), own = self._waves, slice(coefficients.shape[-1])
        phases = np.outer(x, across[own]) - lag[own]
        waves = np.cos(phases) if self.mirrored else np.exp(1j * phases)
        return (coefficients * waves) @ which[own]

    def in_y(self, factors: NDArray, index: NDArray, y: NDArray, z: NDArray) -> NDArray:
        """Finish the sum at points with these y and z. `index` gives each one's row of factors."""
        lines, line = np.unique(y + 1j * z, return_inverse=True)
        along = self._waves[2].T
        places = np.array([lines.real, lines.imag])[: along.shape[1]]
        if len(factors) * len(lines) <= 2 * len(index):  # the points make a mesh
            pieces = np.array_split(places, 1 + len(along) * len(lines) // 2_000_000, axis=1)
            sums = [(factors @ np.exp(1j * along @ piece)).real for piece in pieces]
            return np.hstack(sums)[index, line]
        waves = zip(factors.T, along, strict=True)
        return sum((factor[index] * np.exp(1j * k @ places)[line]).real for factor, k in waves)
