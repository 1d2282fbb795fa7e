"""The far edge of a front that invades an unstable state, kept free of rounding.

Rounding errors of 1e-16 would grow into a pattern ahead of the front. Setting the field to zero
there would slow a pulled front, which is led by its edge however faint that is. So the edge is
stepped as w = exp(η x) u, where η is its rate of decay. That has a size of about one, and no wave
outgrows the front in it. It obeys the linear part of the equation, which is solved exactly.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import fft, special

from hexhpc.models.spreading import DoubleRoot
from hexhpc.simulation.stepping.box import Box
from hexhpc.simulation.stepping.etdrk4 import phi_functions

#: In decay lengths. An edge that is cut off at L slows the front by π² / (2 L²) in the end, and by
#: nothing until that has been felt, which here takes longer than a run to settle.
LENGTH = 200.0
#: Of the steps between the box and the edge: smooth enough to make no short waves.
_WIDTH = 3.0
#: A wave outgrows the front if its rate is larger by this share.
_FASTER = 1e-6


def _step_up(x: NDArray) -> NDArray:
    """A smooth step from zero to one at x = 0, whose tail falls faster than any exponential."""
    return special.erfc(-x / _WIDTH) / 2


class LeadingEdge:
    """The leading edge on the flat state of a box, for small waves with this double `root`.

    The box is right up to the distance `handover` ahead of the front, and the edge beyond it.
    """

    def __init__(self, box: Box, root: DoubleRoot, handover: float) -> None:
        self._box, self._decay, self._handover = box, root.decay, handover
        size = fft.next_fast_len(box.x.size + int(LENGTH / root.decay / box.x.step), True)
        self._x = (np.arange(size) + 0.5) * box.x.step
        k = 2 * np.pi * fft.rfftfreq(size, box.x.step) + 1j * root.decay
        self._symbol = box.symbol_of(box.equation, k, *box.domain.wavevectors[1:])
        excess = np.linalg.eigvals(self._symbol).real.max(axis=(1, 2)) / (root.c * root.decay) - 1
        #: The modes in y that the weight holds down. The others are left to the box.
        self.held = excess < _FASTER
        #: Axes (component, mode in y, x); the weight is one at `_lead`.
        self._w = np.zeros((box.equation.components, len(self.held), size))
        self._time = self._origin = self._lead = 0.0
        self._propagator: tuple[float, NDArray] | None = None

    def joined(self, v: NDArray, time: float, origin: float, lead: float) -> NDArray:
        """Step on to this time, and exchange with a box that has the coefficients v.

        Its left boundary is now at `origin`, and its front at `lead`. Returns its new coefficients.
        """
        box, count = self._box, self._box.x.size
        w = self._stepped(time - self._time) * np.exp(self._decay * (self._lead - lead))
        shift = round((origin - self._origin) / box.x.step)
        w = np.pad(w[..., shift:], ((0, 0), (0, 0), (0, shift)))
        self._time, self._origin, self._lead = time, origin, lead
        z = origin + self._x - lead
        weight, share = np.exp(self._decay * z[:count]), _step_up(z[:count] - self._handover)
        # Behind the front the edge is of no use, and its two ends must not meet round the period.
        u = _step_up(self._handover - z[:count]) * box.x.backward(v, -1)
        u += share * w[..., :count] / np.maximum(weight, 1)
        w[..., :count] = _step_up(z[:count]) * weight * u
        self._w = w * _step_up(z[-1] - 8 * _WIDTH - z)
        return box.x.forward(u, -1)

    def _stepped(self, duration: float) -> NDArray:
        if self._propagator is None or abs(self._propagator[0] - duration) > 1e-9:
            factors = phi_functions(duration * self._symbol)[0] * self.held[:, None, None, None]
            self._propagator = duration, factors
        modes = np.einsum("yxij,jyx->iyx", self._propagator[1], fft.rfft(self._w))
        return fft.irfft(modes, len(self._x))

    def checkpoint(self) -> dict[str, NDArray]:
        return {"edge": self._w, "edge_place": np.array([self._time, self._origin, self._lead])}

    def restore(self, saved: dict[str, NDArray]) -> None:
        self._w[:], (self._time, self._origin, self._lead) = saved["edge"], saved["edge_place"]
