"""The cross-section of a slab in space, and the transforms of the whole slab.

A field on a plane x = const is a function of some phases, like the cell of a pattern. Two are
enough for a rational face. With three it may be quasiperiodic, so that any face can be simulated.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from hexhpc.grid.waves import Waves
from hexhpc.models.terms.network import Domain, X, Y
from hexhpc.simulation.stepping.axis import Axis

#: The side of the square that results show, in wavelengths and in points.
_WAVELENGTHS_SHOWN, POINTS_SHOWN = 1.5, 16


@dataclass(frozen=True, eq=False)
class Section(Axis):
    """The modes `waves`, in the place of a strip's axis y: the last but one of a field.

    A pattern's wave with the labels m has the labels m · `projection` here. Results show a
    square whose side is the `length`.
    """

    waves: Waves = field(kw_only=True)
    projection: NDArray = field(kw_only=True)

    @classmethod
    def of(cls, waves: Waves, projection: NDArray, wavelength: float) -> "Section":
        side = _WAVELENGTHS_SHOWN * wavelength
        return cls(waves.basis.points.count, side, False, waves=waves, projection=projection)

    @cached_property
    def points(self) -> NDArray:
        """The phases of each point."""
        return self.waves.basis.points.phases

    @cached_property
    def wavenumbers(self) -> NDArray:
        return self.waves.along

    def mean(self, values: NDArray) -> NDArray:
        return self.waves.basis.points.shares @ values

    def amplitudes(self, values: NDArray, along: NDArray) -> NDArray:
        """The amplitudes of the plane waves whose labels are the rows of `along`."""
        basis = self.waves.basis
        return basis.plane_waves(basis.coefficients(values.T), along.astype(int)).T

    @property
    def shown_points(self) -> dict[str, NDArray]:
        return dict.fromkeys("yz", np.arange(POINTS_SHOWN) * self.length / POINTS_SHOWN)

    def shown(self, values: NDArray) -> NDArray:
        basis, (y, z) = self.waves.basis, self.shown_points.values()
        labels = basis.plane_wave_labels
        _, ky, kz = (labels @ self.waves.basic).T
        waves = np.exp(1j * (np.outer(z, kz)[:, None] + np.outer(y, ky)))
        amplitudes = basis.plane_waves(basis.coefficients(_swapped(values)), labels)
        return (waves @ _swapped(amplitudes)[:, None]).real

    def backward(self, coefficients: NDArray, axis: int, derivative: bool = False) -> NDArray:
        return self.waves.basis.values(coefficients.swapaxes(axis, -1)).swapaxes(axis, -1)


class OnSlab(Domain):
    """Fields with the axes (mode of the section, x). There are fewer modes than points."""

    def __init__(self, x: Axis, section: Section) -> None:
        super().__init__(x.wavenumbers, *section.waves.wavevectors[1:, :, None])
        self.x, self.waves = x, section.waves

    def values(self, fields: NDArray, direction: int) -> NDArray:
        lines = _swapped(self.x.backward(fields, -1, direction == X))
        if direction >= Y:
            return _swapped(self.waves.dy_values(lines, direction - X))
        return _swapped(self.waves.basis.values(lines))

    def coefficients(self, values: NDArray) -> NDArray:
        return self.x.forward(_swapped(self.waves.basis.coefficients(_swapped(values))), -1)

    def divergence(self, x: NDArray, /, *along: NDArray) -> NDArray:
        waves = self.waves
        others = sum(waves.dy_coefficients(part.T, axis) for axis, part in enumerate(along, 1))
        across = self.x.forward_derivative(waves.basis.coefficients(x.T).T, -1)
        return across + self.x.forward(np.transpose(others), -1)


def _swapped(array: NDArray) -> NDArray:
    return array.swapaxes(-1, -2)
