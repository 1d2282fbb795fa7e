"""The linear spreading speed: how fast a small disturbance takes over an unstable state.

Seen from a frame of speed c, a wave exp(λ t + ν x) has the rate λ + c ν. In the long run a
disturbance grows there as the wave at a *pinched double root* does: a ν at which dλ/dν = −c, and
whose two roots go to opposite sides of the imaginary axis as the rate is raised. The spreading
speed is the largest at which such a wave neither grows nor decays. With ν = −η + i k,

    Im λ′(ν) = 0,        c = −Re λ′(ν) = Re λ(ν) / η.

See W. van Saarloos, Front propagation into unstable states, Physics Reports 386 (2003).
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from hexhpc.errors import NoSolutionError
from hexhpc.models.dispersion import Dispersion

#: A smaller growth rate is rounding: a state counts as stable exactly at its onset.
MARGINAL_GROWTH = 1e-12
#: The η at which the search starts, over the √growth / 2 of Swift-Hohenberg near onset.
_DECAYS = np.geomspace(1 / 8, 8, 13)
#: Real wavenumbers that are sampled, over the dispersion's whole reach.
_SAMPLES = 61
#: Of the difference for λ″, which only steers Newton's method.
_STEP = 1e-5
#: Where two double roots meet, Newton's method gains only a third of the distance in each step.
_MOST_ITERATIONS = 60
#: Steps in which the two roots are followed apart.
_PINCHING_STEPS = 60


@dataclass(frozen=True)
class DoubleRoot:
    """The wave exp(λ t + ν x) that leads a spreading disturbance, whose `rate` is λ.

    `error` bounds that of each number that follows from them. The state ahead carries all
    waves along at the velocity `flow`.
    """

    nu: complex
    rate: complex
    c: float
    error: float
    flow: float = 0.0

    def ratio(self, c: float) -> float:
        """Return a speed over this one, both taken relative to the flow."""
        return (c - self.flow) / (self.c - self.flow)

    def seen_from(self, velocity: float) -> "DoubleRoot":
        """Return the same wave in a frame that moves in x."""
        rate = self.rate + velocity * self.nu
        return replace(self, rate=rate, c=self.c - velocity, flow=self.flow - velocity)

    @property
    def signed_frequency(self) -> float:
        return (self.rate + self.c * self.nu).imag

    @property
    def decay(self) -> float:
        """The rate η at which the wave decays in space."""
        return -self.nu.real

    @property
    def frequency(self) -> float:
        """The frequency of the wave in the moving frame."""
        return abs(self.signed_frequency)


def fastest_wave(dispersion: Dispersion, decay: float = 0.0) -> tuple[float, complex]:
    """The k at which exp((−decay + i k) x) grows fastest, and its λ."""
    k = dispersion.wavenumbers(_SAMPLES)
    for _ in range(8):
        rates = dispersion.fastest(-decay + 1j * k)
        best = int(np.argmax(rates.real))
        found, step = (float(k[best]), complex(rates[best])), k[1] - k[0]
        k = np.linspace(k[best] - step, k[best] + step, 13)
    return found if found[0] >= 0 or not dispersion.conjugate else (-found[0], found[1].conjugate())


def spreading(dispersion: Dispersion) -> DoubleRoot | None:
    """The pinched double root of the largest speed, or None if no wave grows."""
    k, rate = fastest_wave(dispersion)
    if rate.real <= MARGINAL_GROWTH:
        return None
    if dispersion.flow:  # the search is made in the frame that goes with the fastest wave
        velocity = -dispersion.wave(1j * k, rate)[1].real

        def matrix(nu: NDArray) -> NDArray:
            return dispersion.matrix(nu) + velocity * np.multiply.outer(
                nu, np.eye(dispersion.components)
            )

        found = spreading(replace(dispersion, matrix=matrix, flow=0.0))
        return found and found.seen_from(-velocity)
    roots: list[DoubleRoot] = []
    for nu in _starts(dispersion, k, rate.real):
        if (root := double_root(dispersion, nu)) is None or root.decay >= dispersion.steepest:
            continue
        # No wave with this η outgrows the frame. So no root can cross the line Re ν = −η as the
        # rate is raised, the two that meet here leave it on either side, and no speed is larger.
        if _excess(dispersion, root) < 1e-9 * root.rate.real + MARGINAL_GROWTH:
            return root
        roots.append(root)
    for root in sorted(roots, key=lambda root: -root.c):
        if is_pinched(dispersion, root):
            return root
    raise NoSolutionError(
        "small waves grow, but no pinched double root was found for them, so their spreading "
        "speed is not known"
    )


def _starts(dispersion: Dispersion, fastest: float, growth: float) -> Iterator[complex]:
    """Yield first guesses at ν: the local maxima of Re λ / η along lines of constant η."""
    k = np.union1d(dispersion.wavenumbers(_SAMPLES // 2), [fastest])
    decays = _DECAYS * min(np.sqrt(growth) / 2, 0.9 * dispersion.steepest / _DECAYS[-1])
    speeds = dispersion.fastest(-decays[:, None] + 1j * k).real / decays[:, None]
    padded = np.pad(speeds, ((0, 0), (1, 1)), constant_values=-np.inf)
    crests = (speeds > 0) & (speeds >= padded[:, :-2]) & (speeds >= padded[:, 2:])
    for line in np.argsort(speeds.max(axis=1)):
        for place in sorted(np.flatnonzero(crests[line]), key=lambda place: -speeds[line, place]):
            yield complex(-decays[line], k[place])


def double_root(dispersion: Dispersion, nu: complex) -> DoubleRoot | None:
    """Newton's method for Im λ′ = 0 and Re λ + η Re λ′ = 0, from the fastest wave at this ν."""
    rate = complex(dispersion.fastest(np.array(nu)))
    for _ in range(_MOST_ITERATIONS):
        (rate, slope, _), eta = dispersion.wave(nu, rate), -nu.real
        bend = _second_derivative(dispersion, nu, rate)
        jacobian = [[bend.imag, bend.real], [eta * bend.real, -eta * bend.imag - slope.imag]]
        residual = [slope.imag, rate.real + eta * slope.real]
        step = complex(*np.linalg.lstsq(jacobian, residual, rcond=None)[0])
        # λ is known to the rounding of M, and near onset c and η are as sensitive as 1/η.
        rounding = 1e-15 * np.abs(dispersion.matrix(nu)).max() / eta
        # Where two double roots meet, λ″ vanishes: the residual is lost in rounding before the
        # steps become small, and ν is known only to the cube root of that rounding.
        if abs(step) < 1e-13 + rounding or np.abs(residual).max() < 10 * rounding * eta:
            blur = min(rounding / np.clip(abs(bend), rounding, 1), np.cbrt(rounding))
            error = float(10 * (1 + abs(bend)) * (abs(step) + blur))
            # On a wave that decays, the iteration ends at η = 0, where everything is rounding.
            spreads = slope.real < 0 < rate.real
            return DoubleRoot(nu, rate, float(-slope.real), error) if spreads else None
        step *= min(1, eta / 2 / abs(step))
        nu, rate = nu - step, rate - slope * step
    return None


def _second_derivative(dispersion: Dispersion, nu: complex, rate: complex) -> complex:
    ahead, behind = (dispersion.wave(nu + step, rate)[1] for step in (_STEP, -_STEP))
    return (ahead - behind) / (2 * _STEP)


def _excess(dispersion: Dispersion, root: DoubleRoot) -> float:
    """The fastest growth, in the root's frame, of any wave with the root's η."""
    return fastest_wave(dispersion, root.decay)[1].real - root.c * root.decay


def is_pinched(dispersion: Dispersion, root: DoubleRoot) -> bool:
    """Whether the two roots part to opposite sides as the rate λ + c ν is raised.

    They are followed until the rate is beyond that of every wave on the line Re ν = −η, which
    neither can then cross.
    """
    gain = 2 * max(_excess(dispersion, root), 0.0) + 1e-3 * root.rate.real
    first = np.sqrt(2 * gain / _second_derivative(dispersion, root.nu, root.rate) + 0j)
    ends: NDArray = root.nu + np.array([first, -first]) / _PINCHING_STEPS
    # Near the double root each moves as the square root of the gain.
    for share in np.arange(1, _PINCHING_STEPS + 1) / _PINCHING_STEPS:
        wanted = root.rate + root.c * root.nu + gain * share**2
        for k, nu in enumerate(ends):
            for _ in range(6):
                rate, slope, _ = dispersion.wave(nu, wanted - root.c * nu)
                nu -= (rate + root.c * nu - wanted) / (slope + root.c)
            ends[k] = nu
    return bool(np.prod(ends.real + root.decay) < 0)
