"""A patch of hexagons that grows from the corner of a box, watched along the two axes."""

import numpy as np
from numpy.typing import NDArray

from hexhpc.simulation.box import Box
from hexhpc.simulation.columns import Lines


class Patch:
    """The box is a quarter of the plane between mirrors, or periodic with the patch about its
    first point. A spot is a peak above one of `detector` · u."""

    origin = 0.0

    def __init__(self, box: Box, u: NDArray, detector: NDArray, dt: float) -> None:
        self.box, self.detector, self.v, self.time = box, detector, box.coefficients(u), 0.0
        self._step = box.stepper(dt)
        self._on_axis = box.x.functions(np.zeros(1))[0]
        self.axes = [Lines(signal) for signal in self._signals()]

    @property
    def dt(self) -> float:
        return self._step.dt

    @property
    def finite(self) -> bool:
        return all(np.isfinite(axis.signal).all() for axis in self.axes)

    @property
    def interfaces(self) -> list[float]:
        """How far the patch reaches along x and along y."""
        return [self._position(axis.edge()) for axis in self.axes]

    def _position(self, index: float) -> float:
        return float(self.box.x.points[0] + index * self.box.x.step)

    def _signals(self) -> list[NDArray]:
        v, axis = np.tensordot(self.detector, self.v, 1), self.box.x
        count = axis.size if axis.even else axis.size // 2
        return [
            axis.backward(line[None], -1)[:, :count]
            for line in (self._on_axis @ v, v @ self._on_axis)
        ]

    def advance(self, duration: float) -> None:
        end = self.time + duration - 1e-9
        with np.errstate(all="ignore"):
            while self.time < end and self.finite:
                self.v = self._step(self.v)
                self.time += self.dt
                for axis, signal in zip(self.axes, self._signals(), strict=True):
                    axis.update(signal, self.time, self.dt)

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
