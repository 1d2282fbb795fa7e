"""The record of a front's motion, from which every strip's speed and wavenumbers are measured.

Up to periodic terms, the interface is at X = c t, and the basic waves behind it have the phases
ψ_j = q_j c t. Samples that are a whole cycle apart have no such terms. From any others, an average
with a smooth weight removes them as a high power of the time.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

#: Over the second half of a run, a rate that relaxes as 1 / √t is off by 2.9 times its range.
_RANGES_LEFT = 5.0


@dataclass(frozen=True)
class Record:
    """The history of a front: `rows` of the time, the interface's position X, and each phase ψ_j.

    If they are whole cycles apart, `late_cycles` of those make the second half of the run.
    """

    rows: NDArray
    late_cycles: int | None = None

    def _stretch(self, first: float, last: float) -> tuple[NDArray, NDArray]:
        """The rows between two fractions of the run, and a weight for each step between them."""
        count = len(self.rows) - 1
        span = 2 * self.late_cycles if self.late_cycles else count
        start = max(count - int(np.ceil((1 - first) * span)), 0)
        rows = self.rows[start : start + max(round((last - first) * span), 1) + 1]
        window = np.ones(len(rows) + 1) if self.late_cycles else np.blackman(len(rows) + 1) ** 2
        return rows, window[1:-1]

    def changes(self, first: float, last: float) -> tuple[NDArray, NDArray]:
        """Between two shares of the run: the middle time of each step, and its change in a row.

        The changes are weighted, so that they add up to mean rates.
        """
        rows, weights = self._stretch(first, last)
        steps = weights[:, None] * np.diff(rows, axis=0)
        return (rows[1:, 0] + rows[:-1, 0]) / 2, steps / steps[:, 0].sum()

    def means(self, first: float = 1 / 2, last: float = 1.0) -> NDArray:
        """c and each q_j between two shares of the run, by default over its second half."""
        rows, weights = self._stretch(first, last)
        time, distance, *turns = -np.diff(weights, prepend=0, append=0) @ rows  # summed by parts
        return np.array([distance / time, *np.divide(turns, distance or np.inf)])

    def drift(self) -> NDArray:
        """The change in the `means` between the last two quarters of the run.

        A smooth average needs more cycles, so it takes the last two thirds.
        """
        length = 1 / 4 if self.late_cycles else 1 / 3
        return np.abs(self.means(1 - 2 * length, 1 - length) - self.means(1 - length, 1))

    def transient(self) -> NDArray:
        """A bound on what the `means` over the second half lack of their limits."""
        length = 1 / 8 if self.late_cycles else 1 / 4
        starts = np.arange(1 / 2, 1 - length + 1 / 16, 1 / 8)
        pieces = [self.means(start, start + length) for start in starts]
        whole_range = np.ptp(pieces, axis=0) * len(pieces) / (len(pieces) - 1)
        earlier = self.means(1 / 2 - length, 1 / 2)
        return _RANGES_LEFT * whole_range + np.abs(self.means() - earlier)

    def over_cycles(self, cycle: float) -> NDArray:
        """c and |q| over the last whole cycles of one phase, about half the run.

        One `cycle` gives both exactly, however the interface jumps. Cycles are timed in mid-jump.
        """
        time, place, phase = (self.rows - self.rows[0]).T
        phase = np.maximum.accumulate(np.sign(phase[-1]) * phase)
        jump = np.argmax(np.diff(phase) * (phase[1:] > phase[-1] - cycle))
        end = phase[jump : jump + 2].mean()
        turn = cycle * max((end - phase[len(phase) // 2]) // cycle, 1)
        if end - turn < cycle / 2:  # the seed was still relaxing
            return self.means()
        duration, distance = (
            np.diff(np.interp([end - turn, end], phase, y)) for y in (time, place)
        )
        return np.hstack([distance / duration, turn / np.abs(distance)])
