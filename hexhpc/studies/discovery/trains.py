"""A first wave train of an oscillating medium. Its wavenumber matters little."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy
from numpy.typing import NDArray
from scipy import fft

from hexhpc.models.equation import Equation
from hexhpc.models.growth import at_crest
from hexhpc.models.terms.samples import Uniform
from hexhpc.simulation.stepping.line import Line
from hexhpc.studies.discovery.periods import (
    CALLS_FOR_PATCH,
    PHASES,
    goes_round,
    lasts,
    modulated,
    moves,
)
from hexhpc.studies.discovery.scales import (
    GONE,
    nonlinear_size,
    reaction_rate,
    sharpest_wave,
    steepest_edge,
)

#: The wavenumber of a train that starts large, over that of the `sharpest_wave`.
_SHARE_OF_SHARPEST = 0.15
#: Those of one that starts small, and of a uniform oscillation, over the largest that grows.
_SHARES_IF_SMALL, _SHARES_IF_UNIFORM = (0.3, 0.6), (0.3, 0.15, 0.07)
#: The size of a small wave, over a nonlinear one. This share of it seeds a uniform oscillation.
_FAINT = 1e-5
#: The time for which the reactions alone are followed, over their fastest rate on the flat state.
_TIME_FOR_CYCLE = 500.0


def wave_train(raw: Equation, seeds: list[NDArray], hint: float | None) -> Line | None:
    """Return one period of a wave train, at the wavenumber `hint` if that is given."""
    return next((train for train in _candidates(raw, seeds, hint) if train and moves(train)), None)


def _candidates(raw: Equation, seeds: list[NDArray], hint: float | None) -> Iterator[Line | None]:
    def wavenumbers(shares: tuple[float, ...], band: float) -> list[float]:
        return [hint] if hint else [share * band for share in shares]

    if raw.components == 1:
        return
    (rate, mode), band = _fastest(raw.expansion.jacobian), steepest_edge(raw)
    if rate.real > 0 and rate.imag:
        yield from (_grown(raw, k) for k in wavenumbers(_SHARES_IF_SMALL, band))
    for seed in seeds:
        k = hint or _SHARE_OF_SHARPEST * sharpest_wave(raw, reaction_rate(raw, seed[:, None]))
        if lasts(train := _running(raw, seed, k)) and goes_round(train):
            yield train
    if (rate.real > 0 or rate.imag) and (cycle := _limit_cycle(raw, rate, mode)) is not None:
        band = band if rate.real > 0 else _SHARE_OF_SHARPEST * sharpest_wave(raw, abs(rate))
        for k in wavenumbers(_SHARES_IF_UNIFORM, band):
            yield replace(modulated(raw, np.ptp(cycle, axis=1), k), u=cycle)


def _fastest(matrix: NDArray) -> tuple[complex, NDArray]:
    """Return the eigenvalue of largest real part, and its vector."""
    rates, vectors = np.linalg.eig(matrix)
    return rates[place := np.argmax(rates.real)], vectors[:, place]


def _grown(raw: Equation, k: float) -> Line | None:
    """Let a small travelling wave grow on a flat state that oscillates, until it saturates."""
    rate, wave = _fastest(raw.symbol(k))
    wave = wave * _FAINT * (nonlinear_size(raw, at_crest(wave)) or 1.0)
    train = replace(modulated(raw, np.abs(wave), k), u=np.outer(wave, np.exp(1j * PHASES)).real)
    for _ in range(CALLS_FOR_PATCH if rate.real > 0 else 0):
        before, start = np.linalg.norm(train.u), train.time
        if not train.advance(1 / abs(rate)):
            return None
        harmonics = np.abs(fft.rfft(train.u[train.leading]))
        if harmonics[1] < harmonics[2:].max():  # the wave has broken
            return None
        if abs(np.log(np.linalg.norm(train.u) / before)) < GONE * rate.real * (train.time - start):
            return train
    return None


def _limit_cycle(raw: Equation, rate: complex, mode: NDArray) -> NDArray | None:
    """Return the oscillation (component, phase) that this mode of the flat state leads to, if any.

    Long waves are close to it, even where shorter ones are too unstable to be grown.
    """
    jacobian = raw.expansion.jacobian

    def rates(_: float, u: NDArray) -> NDArray:
        return raw.terms.add_to(jacobian @ u[:, None], Uniform(), u[:, None])[:, 0]

    way = at_crest(mode)
    lead = np.argmax(np.abs(way))
    # The component that the flat state lacks has to start positive, as a population does.
    way = way * np.sign(way[np.argmin(np.abs(raw.flat))] or 1.0)
    start = way * (nonlinear_size(raw, way) or 1.0) * (GONE if rate.real > 0 else 1.0)
    span = 0, _TIME_FOR_CYCLE / np.abs(np.linalg.eigvals(jacobian)).max()
    with np.errstate(all="ignore"):
        if not np.isfinite(rates(0.0, start)).all():
            return None
        orbit = scipy.integrate.solve_ivp(
            rates, span, start, rtol=1e-6, atol=1e-30, dense_output=True
        )
    late = orbit.t > span[1] / 2
    u, time = orbit.y[lead, late], orbit.t[late]
    if not orbit.success or np.ptp(u) < GONE * max(np.abs(u).max(), abs(start[lead])):
        return None
    middle = (u.max() + u.min()) / 2
    rises = np.flatnonzero((u[:-1] < middle) & (u[1:] >= middle))[-2:]
    if len(rises) < 2:
        return None
    first, last = (np.interp(middle, u[k : k + 2], time[k : k + 2]) for k in rises)
    cycle = orbit.sol(first + (last - first) * PHASES / (2 * np.pi))
    return cycle if np.ptp(cycle[lead]) > (1 - 10 * GONE) * np.ptp(u) else None  # or it decays


def _running(raw: Equation, seed: NDArray, k: float) -> Line:
    """One period of a wave as large as the seed, whose components are out of phase."""
    lags = np.arange(len(seed)) * np.pi / 2
    u = np.abs(seed).max() * np.cos(np.add.outer(lags, PHASES))
    return replace(modulated(raw, seed, k), u=u)
