"""An eigenfunction of a front, as a function of x, y and t."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hexhpc.errors import InputError
from hexhpc.results.components import field_values
from hexhpc.results.grid import checked_points, interpolate


@dataclass(frozen=True, eq=False)
class Eigenmode:
    """A small disturbance exp(λ t) v of a front, where v has the front's period in time.

    Its amplitude and its complex phase are arbitrary. It is zero outside the front's interval.

    Attributes:
        eigenvalue: the Floquet exponent λ.
        tau: the Bloch wavenumber along the interface. If that is not zero, the mode is the standing
            wave that consists of the two with the wavenumbers ±tau.
        c: the speed of the front.
        components: the names of the fields.
    """

    eigenvalue: complex
    tau: float
    c: float
    components: list[str]
    #: The arrays `z`, `mode`, `along`, `phase`, `frequency` and `sign`: see `SpectrumResult.mode`.
    _arrays: Mapping[str, Any] = field(repr=False)

    def u(
        self,
        x: ArrayLike,
        y: ArrayLike,
        t: ArrayLike = 0.0,
        component: int | str = 0,
        *,
        z: ArrayLike = 0.0,
    ) -> NDArray:
        """Return the disturbance, which solves the equation linearised about `Front.u`.

        It includes the factor exp(λ t). It is real if λ is, and complex otherwise.

        Args:
            x, y, t, component, z: as for `Front.u`.

        Example:
            >>> mode = hexhpc.spectrum("front.h5", tau=0, count=1).mode(0)
            >>> mode.u(x=[-6.0, 0.0, 6.0], y=0.0, t=1.0).shape
            (3,)
        """
        points = checked_points(x, y, t, z)
        if "frequency" not in self._arrays and points[2].any():
            raise InputError(
                "this file has its modes only at t = 0, as it is from an earlier release: "
                "compute the spectrum again"
            )

        # On a mesh most points share their x and t with others.
        places, place = np.unique((points[0] + 1j * points[2]).ravel(), return_inverse=True)
        lines, line = np.unique((points[1] + 1j * points[3]).ravel(), return_inverse=True)
        angles = np.outer(lines.real, self._arrays["along"])
        angles += np.outer(lines.imag, self._arrays.get("along_z", 0.0))
        in_y = (self._arrays["phase"] * np.exp(1j * angles)).real

        def values_of(index: int) -> NDArray:
            waves = zip(self._coefficients(index, places.real, places.imag).T, in_y.T, strict=True)
            values = sum(factor[place] * wave[line] for factor, wave in waves)
            values = np.reshape(values, points[0].shape) * np.exp(self.eigenvalue * points[2])
            return values if self.eigenvalue.imag else values.real

        return field_values(self.components, component, values_of)

    def _coefficients(self, component: int, x: NDArray, t: NDArray) -> NDArray:
        """Return those of v, with axes (x, wave). Time turns each cosine into its sine."""
        arrays, z = self._arrays, self._arrays["z"]
        real, imag = np.moveaxis(arrays["mode"][:, :, component], 1, 0)
        waves = interpolate(real + 1j * imag, (x - self.c * t - z[0]) / (z[1] - z[0]))
        if t.any():
            angles = np.outer(t, arrays["frequency"])
            partners = waves[:, np.arange(waves.shape[1]) + arrays["sign"]]
            waves = waves * np.cos(angles) + partners * np.sin(angles)
        return waves
