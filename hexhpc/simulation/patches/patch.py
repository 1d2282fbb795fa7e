"""A patch of hexagons that grows from the corner of a box, watched along the two axes."""

import numpy as np
from numpy.typing import NDArray

from hexhpc.results.grid import cut_off
from hexhpc.simulation.columns import Lines
from hexhpc.simulation.patches.crew import Crew
from hexhpc.simulation.stepping.box import Box

#: A signal of this size, where a spot has two, belongs to the patch.
_GROWN = 0.2
#: An unstable flat state is put back so many decay lengths from the patch. Rounding grows by only
#: half as many factors e before the patch arrives.
_DECAY_LENGTHS = 22.0


class Patch:
    """A simulated patch, whose spots are the peaks above one of `detector` · u.

    The box is a quarter of the plane between mirrors, or is periodic with the patch about its first
    point.

    If the flat state is unstable, the edge of the patch falls off at the rate `decay`.
    """

    origin = 0.0

    def __init__(
        self, box: Box, u: NDArray, detector: NDArray, dt: float, crew: Crew, decay: float | None
    ) -> None:
        self.box, self.detector, self.v, self.time = box, detector, box.coefficients(u), 0.0
        self.dt, self._crew, self.decay = dt, crew, decay
        self.axes = [Lines(signal) for signal in self._signals()]

    @property
    def finite(self) -> bool:
        return all(np.isfinite(axis.signal).all() for axis in self.axes)

    @property
    def interfaces(self) -> list[float]:
        """How far the patch reaches along x and along y."""
        return [self._position(axis.edge()) for axis in self.axes]

    def _position(self, index: float) -> float:
        return float(self.box.x.points[0] + index * self.box.x.step)

    def _signals(self, lines: NDArray | None = None) -> NDArray:
        """The detector's signal along the two axes, by default from the present coefficients."""
        axis = self.box.x
        if lines is None:
            on_axis = axis.functions(np.zeros(1))[0]
            lines = np.array([on_axis @ self.v, self.v @ on_axis])
        count = axis.size if axis.even else axis.size // 2
        return axis.backward(self.detector @ lines, -1)[:, None, :count]

    def advance(self, duration: float) -> None:
        steps = int(np.ceil((duration - 1e-9) / self.dt))
        self.v, lines = self._crew.advanced(self.v, self.dt, steps)
        with np.errstate(all="ignore"):
            for step in lines:
                if not self.finite:
                    return
                self.time += self.dt
                for axis, signal in zip(self.axes, self._signals(step), strict=True):
                    axis.update(signal, self.time, self.dt)
        if self.decay and self.finite:
            self._clear_far_field(_DECAY_LENGTHS / self.decay)

    def _clear_far_field(self, reach: float) -> None:
        """Restore the flat state from this distance beyond a circle round all that has grown."""
        axis, u = self.box.x, self.box.values(self.v)
        x = axis.points if axis.even else np.minimum(axis.points, axis.length - axis.points)
        radius = np.hypot.outer(x, x)
        edge = radius[np.abs(np.tensordot(self.detector, u, 1)) > _GROWN].max(initial=0)
        self.v = self.box.coefficients(u * cut_off(radius, edge + reach))

    def spots(self, axis: int) -> tuple[NDArray, NDArray]:
        """The positions and birth times of the spots on an axis, the central one aside."""
        found = [self.axes[axis].measure(*spot) for spot in self.axes[axis].spots()]
        return np.array([self._position(k) for k, _ in found]), np.array([t for _, t in found])

    def checkpoint(self) -> dict[str, NDArray]:
        arrival = np.array([axis.arrival for axis in self.axes])
        return {"v": self.v, "time": np.array([self.time]), "arrival": arrival}

    def restore(self, saved: dict[str, NDArray]) -> None:
        self.v, self.time = saved["v"], float(saved["time"][0])
        for axis, signal, arrival in zip(self.axes, self._signals(), saved["arrival"], strict=True):
            axis.signal, axis.arrival = signal, arrival
