"""Finding the pattern of a model whose flat state has no critical wavenumber, and so its units.

An oscillating medium favours the longest waves, and has the wave trains of `trains`. Bare soil
damps every small wave, so a patch of another uniform state, or a large bump, is simulated on a
line. If it spreads as pulses, their wavelength is taken. Otherwise that is the model's own
`wavenumber`, or the critical one of another uniform state. One period is then relaxed, and becomes
the `profile`.
"""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from hexhpc.errors import ModelError, NoCriticalWaveError
from hexhpc.models.calibration import completed, critical_wavenumber, unscaled
from hexhpc.models.equation import Equation, ScaledModel
from hexhpc.models.source.definition import Definition
from hexhpc.models.source.parameters import Parameters
from hexhpc.models.terms.expansion import uniform_states
from hexhpc.simulation.stepping.line import PROMINENCE, Line
from hexhpc.studies.discovery.periods import (
    CALLS_FOR_PATCH,
    POINTS_OF_PROFILE,
    keeps_shape,
    lasts,
    modulated,
    seeded_line,
)
from hexhpc.studies.discovery.scales import (
    GONE,
    growth_of_uniform,
    has_hopf,
    nonlinear_size,
    reaction_rate,
    sharpest_wave,
    steepest_edge,
)
from hexhpc.studies.discovery.trains import wave_train
from hexhpc.studies.discovery.units import in_units_of

#: The points of the first line, and of the longest.
_FIRST_POINTS, _MOST_POINTS = 256, 4096
#: Crests that make a train.
_CRESTS = 6
#: The periods that are tried of each kind.
_TRIES = 3


def discovered(definition: Definition, values: Mapping[str, float]) -> ScaledModel:
    """Return the model in the units of its pattern, or raise `NoCriticalWaveError`."""
    raw = unscaled(definition, values).at(values)
    refusal = f"{definition.code.title}: there is no pattern-forming wavenumber"
    if raw.components == 1 and raw.linear.order <= 2 and not raw.kernels:
        raise NoCriticalWaveError(f"{refusal}: one field that only diffuses has no stable pattern")
    if trains := oscillating(definition, values):
        return trains
    (states, seeds), hint = _seeds(raw), definition.rough_wavenumber(Parameters(values))
    for period, patch in _candidates(raw, seeds, hint):
        if lasts(period) and (not has_hopf(raw) or keeps_shape(period)):
            return completed(in_units_of(period, patch), values)
    for state, k in _critical_waves(raw, values, states):  # they may have spots, but no stripes
        return completed(in_units_of(modulated(raw, state, hint or k), None), values)
    tried = "near the model's wavenumber or " * bool(hint)
    advice = ". If it has one, give the model a rough `wavenumber`" * (not hint)
    raise NoCriticalWaveError(
        f"{refusal}: at these parameters the growth rate of waves on its uniform states has no "
        f"peak at any k > 0, and no pattern lasts {tried}in a simulation of a patch{advice}"
    )


def oscillating(definition: Definition, values: Mapping[str, float]) -> ScaledModel | None:
    """Return the model in the units of its wave trains, if it has any."""
    raw = unscaled(definition, values).at(values)
    train = wave_train(raw, _seeds(raw)[1], definition.rough_wavenumber(Parameters(values)))
    return completed(in_units_of(train, None), values) if train else None


def _seeds(raw: Equation) -> tuple[list[NDArray], list[NDArray]]:
    """Return the other uniform states, most stable first; and then also the `_bumps`."""
    states = [state - raw.flat for state in uniform_states(raw.expansion)[1:]]
    states.sort(key=lambda u: growth_of_uniform(raw, u))
    # A state with a negative component is likely to have no meaning.
    return states, sorted([*states, *_bumps(raw)], key=lambda u: bool((u + raw.flat < 0).any()))


def _candidates(
    raw: Equation, seeds: list[NDArray], hint: float | None
) -> Iterator[tuple[Line, Line | None]]:
    """Yield guesses at one period of a pattern, each with the patch that it comes from, if any."""
    for seed in seeds if hint else ():
        yield modulated(raw, seed, hint or 0.0), None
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


def _bumps(raw: Equation) -> Iterator[NDArray]:
    """Yield changes of one component, a few times as large as it takes to matter nonlinearly."""
    for way in np.eye(raw.components):
        if size := nonlinear_size(raw, way):
            yield from (factor * size * way for factor in (3, 1))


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


def _spread(raw: Equation, seed: NDArray) -> Line | None:
    """Simulate a patch until it has some crests, or has settled; None if nothing is left of it."""
    rate = reaction_rate(raw, seed[:, None])
    x, step = np.linspace(-8, 8, _FIRST_POINTS), 1 / sharpest_wave(raw, rate)
    line, is_unstable = seeded_line(raw, seed, np.exp(-(x**4)), step), bool(steepest_edge(raw))
    lead = line.leading
    for _ in range(CALLS_FOR_PATCH):
        before = np.sort(np.abs(line.u[lead]))
        if not line.advance(2 / rate) or np.abs(line.u[lead]).max() < GONE * abs(seed[lead]):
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
    return period.resampled(max(fft.next_fast_len(2 * period.size, True), POINTS_OF_PROFILE))
