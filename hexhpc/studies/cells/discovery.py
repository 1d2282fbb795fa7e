"""Finding the pattern of a model whose flat state has no critical wavenumber, and so its units.

Bare soil damps every small wave, and an oscillating medium favours the longest. So a patch of
another uniform state, or a large bump, is simulated on a line. If it spreads as a train of pulses
or waves, their wavelength is taken. Otherwise that is the model's own `wavenumber`, or the critical
one of another uniform state. One period is then relaxed by itself, and becomes the `profile`.
"""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from hexhpc.errors import ModelError, NoCriticalWaveError
from hexhpc.models.calibration import (
    completed,
    critical_wavenumber,
    rounded,
    unscaled,
    wavenumber_range,
)
from hexhpc.models.equation import Equation, ScaledModel
from hexhpc.models.growth import at_crest
from hexhpc.models.source.definition import Definition
from hexhpc.models.source.parameters import Parameters
from hexhpc.models.terms.expansion import uniform_states
from hexhpc.models.terms.operators import INVERSION
from hexhpc.models.terms.samples import Uniform
from hexhpc.models.units import USUAL_REACH
from hexhpc.problems.cell import is_round
from hexhpc.simulation.stepping.line import PROMINENCE, Line

#: Beyond its `USUAL_REACH`, the waves of a pattern add up to this share of its height.
_SMALL_REST = 5e-4
_MOST_DETAIL = 3.0
#: The rate of the reactions on Swift-Hohenberg's pattern, and the height of that pattern.
_USUAL_RATE, _USUAL_HEIGHT = 2.0, 2.0
#: The most that a leading edge decays in a unit of length, and grows in a unit of time.
_STEEPEST_EDGE = 0.5
#: That of a first wave train, over the `_sharpest` one.
_WAVENUMBER_OF_TRAIN = 0.15
#: Those that are tried for one which grows on the flat state, over the largest that does.
_SHARES_OF_BAND = np.array([0.3, 0.6, 0.8])
#: Its first size, over a nonlinear one. About this share of it seeds a uniform oscillation.
_FAINT = 1e-5
#: The points of the first line, of the longest, and of a profile.
_FIRST_POINTS, _MOST_POINTS, _POINTS_OF_PROFILE = 256, 4096, 64
_PHASES = np.arange(_POINTS_OF_PROFILE) * 2 * np.pi / _POINTS_OF_PROFILE
#: Calls of `Line.advance`: for a patch, and for one period.
_CALLS_FOR_PATCH, _CALLS_FOR_PERIOD = 300, 12
#: Crests that make a train.
_CRESTS = 6
#: The periods that are tried of each kind.
_TRIES = 3
#: A field has gone if it is under this share of its seed, and so has a wave beside its mean.
_GONE = 1e-2
#: The sizes among which that of a bump is sought.
_ANY_SIZE = np.geomspace(1e-6, 1e9, 91)
#: A pattern moves if its translation leaves less than this share of its rate of change.
_RIGID = 0.1


def discovered(definition: Definition, values: Mapping[str, float]) -> ScaledModel:
    """Return the model in the units of its pattern, or raise `NoCriticalWaveError`."""
    raw = unscaled(definition, values).at(values)
    refusal = f"{definition.code.title}: there is no pattern-forming wavenumber"
    if raw.components == 1 and raw.linear.order <= 2 and not raw.kernels:
        raise NoCriticalWaveError(f"{refusal}: one field that only diffuses has no stable pattern")
    states = [state - raw.flat for state in uniform_states(raw.expansion)[1:]]
    states.sort(key=lambda u: _growth_of_uniform(raw, u))
    # A state with a negative component is likely to have no meaning.
    seeds = sorted([*states, *_bumps(raw)], key=lambda u: bool((u + raw.flat < 0).any()))
    hint = definition.rough_wavenumber(Parameters(values))
    # A wave train whose phase shows at each point can start with any wavenumber.
    uniform = np.linalg.eigvals(raw.expansion.jacobian)
    if uniform.imag[uniform.real > 0].any():
        for k in [hint] if hint else _SHARES_OF_BAND * _steepest(raw):
            if grown := _grown_train(raw, k):
                return completed(_in_units_of(grown, None), values)
    for seed in seeds if raw.components > 1 else ():
        sharpest = _sharpest(raw, _reaction_rate(raw, seed[:, None]))
        train = _running(raw, seed, hint or _WAVENUMBER_OF_TRAIN * sharpest)
        if _lasts(train) and _moves(train) and _is_round(train):
            return completed(_in_units_of(train, None), values)
    for period, patch in _candidates(raw, seeds, hint):
        if _lasts(period) and (not _has_hopf(raw) or _keeps_shape(period)):
            return completed(_in_units_of(period, patch), values)
    for state, k in _critical_waves(raw, values, states):  # they may have spots, but no stripes
        return completed(_in_units_of(_modulated(raw, state, hint or k), None), values)
    tried = "near the model's wavenumber or " * bool(hint)
    advice = ". If it has one, give the model a rough `wavenumber`" * (not hint)
    raise NoCriticalWaveError(
        f"{refusal}: at these parameters the growth rate of waves on its uniform states has no "
        f"peak at any k > 0, and no pattern lasts {tried}in a simulation of a patch{advice}"
    )


def _candidates(
    raw: Equation, seeds: list[NDArray], hint: float | None
) -> Iterator[tuple[Line, Line | None]]:
    """Yield guesses at one period of a pattern, each with the patch that it comes from, if any."""
    for seed in seeds if hint else ():
        yield _modulated(raw, seed, hint or 0.0), None
    for seed in seeds:
        if (patch := _spread(raw, seed)) is None or not len(crests := patch.crests):
            continue
        # Pulses that are splitting are too close, and the outermost may have run ahead.
        pairs = sorted(pairwise(crests), key=lambda pair: pair[0] - pair[1])
        yield from ((_cut(patch, *pair), patch) for pair in pairs[len(pairs) // 4 :][:_TRIES])
        # Pulses that neither split nor spread may still stand side by side.
        width = np.count_nonzero(patch.reach(PROMINENCE)[patch.leading]) // len(crests)
        for widths in 2 ** np.arange(_TRIES)[::-1]:
            yield _cut(patch, crests[-1] - widths * width, crests[-1] + widths * width), patch


def _steepest(raw: Equation) -> float:
    """The largest wavenumber that grows on the flat state; a leading edge is about as steep."""
    k = wavenumber_range(raw, 0.02)
    return float(k[raw.growth_rate(k, True) > 0].max(initial=0.0))


def _growth_of_uniform(raw: Equation, u: NDArray) -> float:
    return float(np.linalg.eigvals(raw.expansion.of_uniform_state(u)[1]).real.max())


def _has_hopf(raw: Equation) -> bool:
    """Whether oscillations grow on some uniform state."""
    states = uniform_states(raw.expansion)
    rates = np.linalg.eigvals([raw.expansion.of_uniform_state(u - raw.flat)[1] for u in states])
    return bool(rates.imag[rates.real > 0].any())


def _jacobians(raw: Equation, u: NDArray) -> NDArray:
    """The Jacobians of the reactions, at the flat state and at these (component, point)."""
    jacobians = [raw.expansion.of_uniform_state(point)[1] for point in (0 * u[:, 0], *u.T)]
    return np.nan_to_num(jacobians, posinf=0, neginf=0)


def _reaction_rate(raw: Equation, u: NDArray) -> float:
    """The largest eigenvalue of the `_jacobians`."""
    return float(np.abs(np.linalg.eigvals(_jacobians(raw, u))).max())


def _relaxation_rate(train: Line) -> float:
    """About the rate at which the amplitude of a wave train settles. It may turn far faster."""
    rates = np.linalg.eigvals(_jacobians(train.equation, train.u)[1:].mean(axis=0))
    return float(abs(np.sort(rates.real)[-2:].sum()))


def _nonlinear_size(raw: Equation, way: NDArray) -> float | None:
    """The multiple of a uniform change from which on it matters nonlinearly, if it ever does."""
    u, own = np.outer(way, _ANY_SIZE), np.abs(raw.expansion.jacobian @ way).max()
    rates = np.nan_to_num(raw.terms.add_to(0 * u, Uniform(), u), posinf=0, neginf=0)
    shares = np.abs(rates).max(axis=0) / _ANY_SIZE
    if shares.max() <= _GONE * own:
        return None
    # A nonlinearity that saturates may stay the smaller part.
    return float(_ANY_SIZE[np.argmax(shares >= min(own, shares.max() / 2))])


def _bumps(raw: Equation) -> Iterator[NDArray]:
    """Yield changes of one component, a few times as large as it takes to matter nonlinearly."""
    for way in np.eye(raw.components):
        if size := _nonlinear_size(raw, way):
            yield from (factor * size * way for factor in (3, 1))


def _grown_train(raw: Equation, k: float) -> Line | None:
    """Let a small travelling wave grow on a flat state that oscillates, until it saturates."""
    rates, waves = np.linalg.eig(raw.symbol(k))
    growth, wave = rates.real.max(), waves[:, np.argmax(rates.real)]
    size = _FAINT * (_nonlinear_size(raw, at_crest(wave)) or 1.0)
    seed = size * np.abs(wave)
    train = replace(_modulated(raw, seed, k), u=size * np.outer(wave, np.exp(1j * _PHASES)).real)
    for _ in range(_CALLS_FOR_PATCH if growth > 0 else 0):
        before, start = np.linalg.norm(train.u), train.time
        if not train.advance(1 / abs(rates[np.argmax(rates.real)])):
            return None
        waves = np.abs(fft.rfft(train.u[train.leading]))
        if waves[1] < waves[2:].max():  # it has broken
            return None
        if abs(np.log(np.linalg.norm(train.u) / before)) < _GONE * growth * (train.time - start):
            return train if _moves(train) else None
    return None


def _critical_waves(
    raw: Equation, values: Mapping[str, float], states: list[NDArray]
) -> Iterator[tuple[NDArray, float]]:
    """Yield those other uniform states that have a critical wavenumber, with that."""
    definition = raw.model.definition
    for state in states:
        chosen = dict(zip(definition.components, (raw.flat + state).tolist(), strict=True))
        with suppress(ModelError):
            other = unscaled(replace(definition, chosen_flat=chosen), values)
            yield state, critical_wavenumber(other.at(values))


def _line(raw: Equation, seed: NDArray, shape: NDArray, step: float) -> Line:
    """Return a line whose leading component is the one that the seed changes most, for its size."""
    lead = np.argmax(np.abs(seed) / np.maximum(np.abs(raw.flat), 1e-9 * np.abs(seed).max()))
    return Line(raw, seed[:, None] * shape, step, 1 / _reaction_rate(raw, seed[:, None]), int(lead))


def _modulated(raw: Equation, seed: NDArray, k: float) -> Line:
    """One period of a wave on a uniform state."""
    return _line(raw, seed, 1 + np.cos(_PHASES) / 2, _PHASES[1] / k)


def _running(raw: Equation, seed: NDArray, k: float) -> Line:
    """One period of a wave as large as the seed, whose components are out of phase."""
    lags = np.arange(len(seed)) * np.pi / 2
    return replace(
        _modulated(raw, seed, k), u=np.abs(seed).max() * np.cos(np.add.outer(lags, _PHASES))
    )


def _is_round(period: Line) -> bool:
    """Whether a wave goes round the flat state, so that its phase shows at each point."""
    mean, wave = fft.rfft(period.u / np.abs(period.u).max(axis=1, keepdims=True)).T[:2]
    return is_round(wave) and bool(np.linalg.norm(mean) < 2 * np.linalg.norm(wave))


def _sharpest(raw: Equation, rate: float) -> float:
    """The wavenumber at which the least mobile component spreads at this rate."""
    k = wavenumber_range(raw, 0.1)
    damping = np.abs((raw.symbol(k) - raw.symbol(0.0)).real).max(axis=-1)
    return float(k[np.argmax(damping > rate, axis=0)].max())


def _spread(raw: Equation, seed: NDArray) -> Line | None:
    """Simulate a patch until it has some crests, or has settled; None if nothing is left of it."""
    rate = _reaction_rate(raw, seed[:, None])
    x, step = np.linspace(-8, 8, _FIRST_POINTS), 1 / _sharpest(raw, rate)
    line, is_unstable = _line(raw, seed, np.exp(-(x**4)), step), bool(_steepest(raw))
    lead = line.leading
    for _ in range(_CALLS_FOR_PATCH):
        before = np.sort(np.abs(line.u[lead]))
        if not line.advance(2 / rate) or np.abs(line.u[lead]).max() < _GONE * abs(seed[lead]):
            return None
        has_settled = np.abs(np.sort(np.abs(line.u[lead])) - before).max() < 1e-5 * before[-1]
        line.centre(0.2, is_unstable)
        if has_settled or line.size > _MOST_POINTS or len(line.crests) >= _CRESTS:
            break
    return line


def _cut(patch: Line, first: int, last: int) -> Line:
    """Return a stretch of a patch as one period."""
    u = patch.u.take(np.arange(first, last + 1), axis=1, mode="wrap")
    ramp = np.linspace(-0.5, 0.5, u.shape[1])
    period = replace(patch, u=(u - np.outer(u[:, -1] - u[:, 0], ramp))[:, :-1])
    return period.resampled(max(fft.next_fast_len(2 * period.size, True), _POINTS_OF_PROFILE))


def _lasts(period: Line) -> bool:
    """Relax one period, and return whether it keeps one wave."""
    lead = period.leading
    size, rate = np.abs(period.u[lead]).max(), _reaction_rate(period.equation, period.u[:, ::8])
    for _ in range(_CALLS_FOR_PERIOD):
        if not period.advance(2 / rate):
            return False
    waves = np.abs(fft.rfft(period.u[lead], norm="forward"))
    return bool(waves[1] > max(_GONE * size, waves[2:].max()))


def _keeps_shape(period: Line) -> bool:
    """Whether a pattern stands still or travels, and does not pulsate."""
    before = np.abs(fft.rfft(period.u[period.leading]))
    is_finite = period.advance(period.dt)
    change = np.abs(fft.rfft(period.u[period.leading])) - before
    return is_finite and bool(np.linalg.norm(change) < _RIGID * before[1])


def _in_units_of(period: Line, patch: Line | None) -> ScaledModel:
    """Return the model in units in which this pattern is like that of Swift-Hohenberg.

    Without a `patch` to show how sharp an interface is, that is estimated.
    """
    raw, lead, k = period.equation, period.leading, 2 * np.pi / (period.size * period.step)
    sizes = [rounded(size, 2) or 1.0 for size in np.abs(period.u).max(axis=1) / _USUAL_HEIGHT]
    # The other components may be far faster, and are then slaved to the leading one.
    fields = (line.u[:, :: line.size // _POINTS_OF_PROFILE] for line in (period, patch) if line)
    rate = np.abs(_jacobians(raw, np.hstack([*fields]))[:, lead, lead]).max() / _USUAL_RATE
    steepest, growth = _steepest(raw), raw.largest_growth(wavenumber_range(raw, 0.1), True)
    is_medium = raw.expansion.is_unchanged_by(INVERSION) or _has_hopf(raw) or _is_round(period)
    oscillates = bool(is_medium and _moves(period))
    fastest = _reaction_rate(raw, period.u[:, [np.argmax(np.abs(period.u[lead]))]])
    sharpest = _sharpest(raw, _relaxation_rate(period) if oscillates else fastest)
    reach = max(_reach(period), _reach(patch) if patch else USUAL_REACH * sharpest)
    # A wave train may be far longer than its interface, so that the interface gives the unit.
    most_detail = 1.0 if oscillates and _is_round(period) else _MOST_DETAIL
    unit = rounded(max(k, reach / USUAL_REACH / most_detail, steepest / _STEEPEST_EDGE), 3)
    rate = rounded(max(rate, growth / _STEEPEST_EDGE), 2)
    series = fft.rfft(period.u, norm="forward")
    profile = fft.irfft(series, _POINTS_OF_PROFILE, norm="forward") / np.array(sizes)[:, None]
    units = replace(
        raw.model.units,
        sizes=tuple(sizes),
        wavenumber=unit,
        rate=rate,
        detail=round(max(reach / unit / USUAL_REACH, 1.0), 1),
        profile=tuple(profile.round(3).ravel().tolist()),
        carrier=rounded(k / unit, 2),
        oscillates=oscillates,
        time_step=rounded(patch.dt * rate, 2) if patch else None,
        leading=lead,
    )
    return ScaledModel(raw.model.definition, units)


def _reach(line: Line) -> float:
    """The wavenumber beyond which the waves of a field add up to little, at its sharpest."""
    u = line.u[line.leading]
    waves, counts = fft.rfft(u), np.unique(np.geomspace(2, line.size // 2, 60).astype(int))
    rests = fft.irfft(waves * (np.arange(len(waves)) >= counts[:, None]), line.size)
    count = counts[np.abs(rests).max(axis=1) > _SMALL_REST * np.abs(u).max()].max(initial=1)
    return float(count * 2 * np.pi / (line.size * line.step))


def _moves(period: Line) -> bool:
    """Whether a pattern changes mainly by a translation, and does not stand still."""
    k = 2 * np.pi / (period.size * period.step)
    sizes = np.maximum(np.abs(period.u).max(axis=1, keepdims=True), 1e-300)
    rates = (
        period.equation.rates_on_torus(period.u[:, None], np.array([(0, 1), (k, 0)]))[:, 0] / sizes
    )
    slopes = (
        fft.irfft(fft.rfft(period.u) * 1j * np.arange(period.size // 2 + 1), period.size) / sizes
    )
    frequency = np.vdot(slopes, rates) / np.vdot(slopes, slopes)
    is_rigid = np.linalg.norm(rates - frequency * slopes) < _RIGID * np.linalg.norm(rates)
    return bool(
        is_rigid and abs(frequency) > 1e-6 * _reaction_rate(period.equation, period.u[:, ::8])
    )
