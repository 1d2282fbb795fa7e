"""A field that varies in x alone, in the user's own units, for a first look at a model."""

from dataclasses import dataclass, replace

import numpy as np
import scipy
from numpy.typing import NDArray
from scipy import fft

from hexhpc.models.equation import Equation
from hexhpc.parallel import heartbeat
from hexhpc.parallel.signals import stop_if_interrupted
from hexhpc.results.grid import cut_off
from hexhpc.simulation.stepping.axis import Axis, FourierAxis
from hexhpc.simulation.stepping.box import Box

#: The time steps of one call of `advance`.
_STEPS = 60
#: Each call tries a step that is so many times longer, and halves it at most so often.
_GROWTH, _MOST_HALVINGS = 1.1, 12
#: Where the field is under this share of its largest value, an unstable flat state is put back.
_QUIET = 1e-4
#: It fades in over so many points, which makes no short waves.
_FADING = 4.0
#: The share of a field's range by which a crest has to stand out.
PROMINENCE = 0.2


def crests(u: NDArray) -> NDArray:
    """Return the places of the maxima of a field that stand out, or of its minima if it dips."""
    u = u * np.sign(u[np.argmax(np.abs(u))])
    return np.asarray(scipy.signal.find_peaks(u, prominence=PROMINENCE * np.ptp(u))[0])


@dataclass
class Line:
    """A periodic field `u` with axes (component, x), on points that are `step` apart."""

    equation: Equation
    u: NDArray
    step: float
    dt: float
    #: The component in which a pattern shows.
    leading: int
    time: float = 0.0

    @property
    def size(self) -> int:
        return self.u.shape[1]

    @property
    def crests(self) -> NDArray:
        """The places of the `crests` of the leading component."""
        return crests(self.u[self.leading])

    def advance(self, longest: float) -> bool:
        """Take some steps, no longer than this, and return whether the field is still finite."""
        stop_if_interrupted()
        heartbeat.beat("looking for the model's pattern: t = %.4g", self.time)
        box = Box(self.equation, FourierAxis(self.size, self.size * self.step), Axis(1, 1.0))

        first, self.dt = box.coefficients(self.u[:, None]), min(longest, _GROWTH * self.dt)
        with np.errstate(all="ignore"):
            for _ in range(_MOST_HALVINGS):
                v, stepper = first, box.stepper(self.dt)
                for _ in range(_STEPS):
                    v = stepper(v)
                if box.follows(v, stepper, box.stepper(self.dt / 2)):
                    self.u, self.time = box.values(v)[:, 0], self.time + _STEPS * self.dt
                    return True
                self.dt /= 2
        return False

    def resampled(self, size: int) -> "Line":
        """Return the same field on this number of points."""
        u = fft.irfft(fft.rfft(self.u, norm="forward"), size, norm="forward")
        return replace(self, u=u, step=self.step * self.size / size)

    def reach(self, share: float) -> NDArray:
        """Return for each component which points have more than this share of its largest value."""
        sizes = np.abs(self.u)
        return sizes > share * sizes.max(axis=1, keepdims=True)

    def centre(self, room: float, is_unstable: bool) -> None:
        """Put a patch in the middle, with at least this share of the line free on each side."""
        used = self.reach(np.sqrt(_QUIET))[self.leading]
        if not used.any():
            return
        places = np.flatnonzero(used)
        gaps = np.diff(places, append=places[0] + self.size)
        self.u = np.roll(self.u, -(places[gaps.argmax()] + gaps.max() // 2), axis=1)
        if is_unstable:
            places = np.flatnonzero(self.reach(_QUIET).any(axis=0))
            from_ends = np.arange(self.size) - np.array([[places[0]], [places[-1]]])
            self.u *= cut_off(-from_ends[0], 0.0, _FADING) * cut_off(from_ends[1], 0.0, _FADING)
        if gaps.max() < 2 * room * self.size:
            more = fft.next_fast_len(self.size * 3 // 2, True) - self.size
            self.u = np.pad(self.u, [(0, 0), (more // 2, more - more // 2)], "edge")
