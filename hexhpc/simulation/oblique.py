"""A front in a rational direction, on a strip that is periodic in y and has no mirror.

Oblique hexagons have no columns to count. Instead the run records the position X of the interface,
and the phase ψ_j of each basic wave at a fixed distance behind it. Up to periodic terms X = c t and
ψ_j = q_j c t, and averages with a smooth weight remove such terms as a high power of the time.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

from hexhpc.patterns.hexagons import STRIPE_RATIO_IN_WAKE, Hexagons
from hexhpc.patterns.oblique import other_than_hexagons
from hexhpc.patterns.pattern import FAINT
from hexhpc.simulation.box import Box
from hexhpc.simulation.strip import PINNING_TIME

#: The mean of u² over y is smoothed over this length, which leaves nothing of single spots.
_SMOOTHING = 5.0
#: The interface is where that mean falls to this share of the seed's.
_LEVEL = 0.4
#: Phases are read in a Gaussian of this width, so far behind the interface. The width parts two
#: waves that share their wavenumber along y.
_WIDTH, _LAG = 5.0, 18.0
#: The wake is judged there and further back, where it should be free of the wall's mirror image.
_JUDGED_LAGS = (25.0, 50.0)
#: Hexagons have most of their variance in their three basic waves, however sharp the spots are.
_LEAST_SHARE_IN_WAVES = 0.3
#: The box moves by about this much at a time.
_BOX_SHIFT = 32.0
#: The rates of the last two thirds of a run agree to this once it has settled.
_SETTLED = 1e-6
#: How far the front has to go before it can count as settled, and at most.
_LEAST_DISTANCE, _LONGEST_DISTANCE = 200.0, 1500.0
#: An interface that moves less than this in the `PINNING_TIME` is at rest; one that is nearer than
#: the second to the wall has retreated.
_AT_REST, _SHORTEST_WAKE = 1.0, 25.0
#: Fewer samples than this give no average.
_LEAST_SAMPLES = 30


class ObliqueStrip:
    """`waves` has a row (q, l) for each of two basic waves, where q is only a guess.

    The pattern is that of `detector` · u, and `ahead` is the least flat stretch to keep.
    """

    def __init__(
        self, box: Box, waves: NDArray, u: NDArray, detector: NDArray, ahead: float, dt: float
    ) -> None:
        self.box, self.detector, self.ahead, self.dt = box, detector, ahead, dt
        self.v, self.time, self.origin = box.coefficients(u), 0.0, 0.0
        self._waves = np.vstack([waves, waves.sum(axis=0)])
        self._step = box.stepper(dt)
        field = self._field()
        self._level = _LEVEL * self._energy(field).max()
        #: Rows of the time, X, ψ₁ and ψ₂.
        self._record: list[list[float]] = []
        self._observe()

    @property
    def interfaces(self) -> list[float]:
        return [self._record[-1][1]]

    @property
    def finite(self) -> bool:
        return bool(np.isfinite(self.v).all())

    def _field(self) -> NDArray:
        return np.tensordot(self.detector, self.box.values(self.v), 1)

    def _energy(self, field: NDArray) -> NDArray:
        return gaussian_filter1d((field**2).mean(axis=0), _SMOOTHING / self.box.x.step, truncate=6)

    def _window(self, place: float) -> NDArray:
        """A Gaussian about this place, whose sum is one."""
        weight = np.exp(-0.5 * ((self.origin + self.box.x.points - place) / _WIDTH) ** 2)
        return weight / max(weight.sum(), 1e-300)

    def _amplitudes(self, field: NDArray, place: float) -> NDArray:
        """Of the three basic waves, with the phases that they have at this place."""
        x, (across, along) = self.origin + self.box.x.points - place, self._waves.T
        lines = np.exp(-1j * np.outer(along, self.box.y.points)) @ field / self.box.y.size
        return (lines * np.exp(-1j * np.outer(across, x))) @ self._window(place)

    def _observe(self) -> None:
        field, x = self._field(), self.origin + self.box.x.points
        energy = self._energy(field)
        k = np.flatnonzero(energy[:-1] > self._level).max(initial=0)
        place = float(np.interp(self._level, energy[[k + 1, k]], x[[k + 1, k]]))
        phases = np.angle(self._amplitudes(field, place - _LAG)[:2])
        self._record.append([self.time, place, *phases])

    def advance(self, duration: float) -> None:
        """Step on by at least `duration`, and record one sample."""
        end = self.time + duration - 1e-9
        with np.errstate(all="ignore"):
            while self.time < end:
                self.v = self._step(self.v)
                self.time += self.dt
        if self.finite:
            self._observe()
            if self.interfaces[0] > self.origin + self.box.x.length - self.ahead:
                self._move_box()

    def _move_box(self) -> None:
        """By whole steps. The wake is no mirror image about the new wall, but mends itself."""
        x = self.box.x
        count = int(min(_BOX_SHIFT, (self.interfaces[0] - self.origin) / 3) / x.step)
        lines = x.backward(self.v, -1)[..., count:]
        self.v = x.forward(np.pad(lines, ((0, 0), (0, 0), (0, count))), -1)
        self.origin += count * x.step

    def wake(self) -> str:
        """What the front leaves behind it, in words."""
        field, interface = self._field(), self.interfaces[0]
        for place in (max(interface - lag, self.origin + _LAG) for lag in _JUDGED_LAGS):
            window, sizes = self._window(place), np.abs(self._amplitudes(field, place))
            variance = (field**2).mean(axis=0) @ window - (field.mean(axis=0) @ window) ** 2
            if variance < FAINT**2:
                return "a uniform state"
            if 2 * sizes @ sizes < _LEAST_SHARE_IN_WAVES * variance:
                return "a pattern on another lattice"
            if other := other_than_hexagons(sizes.tolist(), STRIPE_RATIO_IN_WAKE):
                return other
        return Hexagons.name

    def _means(self, first: float, last: float) -> NDArray:
        """c, q₁ and q₂ between two shares of the run."""
        count = len(self._record)
        steps = np.diff(self._record[int(first * count) : int(last * count)], axis=0)
        expected = np.outer(steps[:, 1], self._waves[:2, 0])
        steps[:, 2:] = expected + np.angle(np.exp(1j * (steps[:, 2:] - expected)))
        time, distance, *phases = np.blackman(len(steps) + 2)[1:-1] ** 2 @ steps
        return np.array([distance / time, *np.divide(phases, distance or np.inf)])

    def _drift(self) -> NDArray:
        return np.abs(self._means(1 / 3, 2 / 3) - self._means(2 / 3, 1))

    def rates(self) -> dict[str, Any]:
        """Over the second half of the run. A front that has not passed a spot has no `across`."""
        (start, was, *_), wake = self._record[len(self._record) // 2], self.wake()
        distance = self.interfaces[0] - was
        if len(self._record) < _LEAST_SAMPLES or distance < 2 * np.pi or wake != Hexagons.name:
            speed = distance / (self.time - start) if self.time > start else 0.0
            return {"c": speed, "across": None, "drift": None, "wake": wake}
        (c, *across), drift = self._means(1 / 2, 1).tolist(), self._drift().tolist()
        return {
            "c": c,
            "across": across,
            "drift": {"across": max(drift[1:]), "c": drift[0]},
            "wake": wake,
        }

    def ending(self, until_settled: bool) -> tuple[str, str] | None:
        """The code and the reason with which the run ends now, if it does."""
        place, distance = self.interfaces[0], self.interfaces[0] - self._record[0][1]
        if place < self.origin + _SHORTEST_WAKE:
            return "retreated", "the hexagons retreat or decay, and have left the box"
        if not until_settled:
            return None
        before = self._record[max(len(self._record) - 1 - int(PINNING_TIME), 0)]
        if self.time > PINNING_TIME and abs(place - before[1]) < _AT_REST:
            wait = PINNING_TIME / self.box.equation.model.units.rate
            return "pinned", f"the interface has not moved for a time of {wait:g}: it is pinned"
        steady = distance > _LEAST_DISTANCE and self._drift().max() < _SETTLED
        if not steady and distance < _LONGEST_DISTANCE and self.time < 40 * PINNING_TIME:
            return None
        if (wake := self.wake()) != Hexagons.name:
            return "other_pattern", f"the wake holds {wake}, not hexagons"
        if steady:
            return "settled", "the speed and the wavenumbers have settled"
        return "unsettled", "the rates still drift, or the front lays defects; see --time"

    def checkpoint(self) -> dict[str, NDArray]:
        times = np.array([self.time, self.origin])
        return {"v": self.v, "time": times, "record": np.array(self._record)}

    def restore(self, saved: dict[str, NDArray]) -> None:
        self.v, (self.time, self.origin) = saved["v"], saved["time"].tolist()
        self._record = saved["record"].tolist()
