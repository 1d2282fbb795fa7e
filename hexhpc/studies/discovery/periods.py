"""Guesses at one period of a pattern on a line, and what becomes of them in time."""

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from hexhpc.models.equation import Equation
from hexhpc.problems.cell import is_round
from hexhpc.simulation.stepping.line import Line
from hexhpc.studies.discovery.scales import GONE, reaction_rate

POINTS_OF_PROFILE = 64
PHASES = np.arange(POINTS_OF_PROFILE) * 2 * np.pi / POINTS_OF_PROFILE
#: Calls of `Line.advance`: for a patch, and for one period.
CALLS_FOR_PATCH, _CALLS_FOR_PERIOD = 300, 12
#: A pattern moves if its translation leaves less than this share of its rate of change.
_RIGID = 0.1


def seeded_line(raw: Equation, seed: NDArray, shape: NDArray, step: float) -> Line:
    """Return a line whose leading component is the one that the seed changes most, for its size."""
    lead = np.argmax(np.abs(seed) / np.maximum(np.abs(raw.flat), 1e-9 * np.abs(seed).max()))
    return Line(raw, seed[:, None] * shape, step, 1 / reaction_rate(raw, seed[:, None]), int(lead))


def modulated(raw: Equation, seed: NDArray, k: float) -> Line:
    """One period of a wave on a uniform state."""
    return seeded_line(raw, seed, 1 + np.cos(PHASES) / 2, PHASES[1] / k)


def lasts(period: Line) -> bool:
    """Relax one period, and return whether it keeps one wave."""
    lead = period.leading
    size, rate = np.abs(period.u[lead]).max(), reaction_rate(period.equation, period.u[:, ::8])
    for _ in range(_CALLS_FOR_PERIOD):
        if not period.advance(2 / rate):
            return False
    waves = np.abs(fft.rfft(period.u[lead], norm="forward"))
    return bool(waves[1] > max(GONE * size, waves[2:].max()))


def keeps_shape(period: Line) -> bool:
    """Whether a pattern stands still or travels, and does not pulsate."""
    before = np.abs(fft.rfft(period.u[period.leading]))
    is_finite = period.advance(period.dt)
    change = np.abs(fft.rfft(period.u[period.leading])) - before
    return is_finite and bool(np.linalg.norm(change) < _RIGID * before[1])


def moves(period: Line) -> bool:
    """Whether a pattern changes mainly by a translation, and does not stand still."""
    k = 2 * np.pi / (period.size * period.step)
    sizes = np.maximum(np.abs(period.u).max(axis=1, keepdims=True), 1e-300)
    rates = (
        period.equation.rates_on_torus(period.u[:, None], np.array([(0, 1), (k, 0)]))[:, 0] / sizes
    )
    slopes = (
        fft.irfft(fft.rfft(period.u) * 1j * np.arange(period.size // 2 + 1), period.size) / sizes
    )
    frequency = np.vdot(slopes, rates) / (np.vdot(slopes, slopes) or 1.0)
    is_rigid = np.linalg.norm(rates - frequency * slopes) < _RIGID * np.linalg.norm(rates)
    return bool(
        is_rigid and abs(frequency) > 1e-6 * reaction_rate(period.equation, period.u[:, ::8])
    )


def goes_round(period: Line) -> bool:
    """Whether a wave goes round the flat state, so that its phase shows at each point."""
    mean, wave = fft.rfft(period.u / np.abs(period.u).max(axis=1, keepdims=True)).T[:2]
    return is_round(wave) and bool(np.linalg.norm(mean) < 2 * np.linalg.norm(wave))
