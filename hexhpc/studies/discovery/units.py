"""The units that suit a pattern which has been found on a line."""

from dataclasses import replace

import numpy as np
from scipy import fft

from hexhpc.models.calibration import rounded, wavenumber_range
from hexhpc.models.equation import ScaledModel
from hexhpc.models.terms.operators import INVERSION
from hexhpc.models.units import USUAL_REACH
from hexhpc.simulation.stepping.line import Line
from hexhpc.studies.discovery.periods import POINTS_OF_PROFILE, goes_round, moves
from hexhpc.studies.discovery.scales import (
    has_hopf,
    reaction_jacobians,
    reaction_rate,
    sharpest_wave,
    steepest_edge,
)

#: Beyond its `USUAL_REACH`, the waves of a pattern add up to this share of its height.
_SMALL_REST = 5e-4
_MOST_DETAIL = 3.0
#: The rate of the reactions on Swift-Hohenberg's pattern, and the height of that pattern.
_USUAL_RATE, _USUAL_HEIGHT = 2.0, 2.0
#: The most that a leading edge decays in a unit of length, and grows in a unit of time.
_STEEPEST_EDGE = 0.5


def in_units_of(period: Line, patch: Line | None) -> ScaledModel:
    """Return the model in units in which this pattern is like that of Swift-Hohenberg.

    Without a `patch` to show how sharp an interface is, that is estimated.
    """
    raw, lead, k = period.equation, period.leading, 2 * np.pi / (period.size * period.step)
    sizes = [rounded(size, 2) or 1.0 for size in np.abs(period.u).max(axis=1) / _USUAL_HEIGHT]
    # The other components may be far faster, and are then slaved to the leading one.
    fields = (line.u[:, :: line.size // POINTS_OF_PROFILE] for line in (period, patch) if line)
    rate = np.abs(reaction_jacobians(raw, np.hstack([*fields]))[:, lead, lead]).max() / _USUAL_RATE
    steepest, growth = steepest_edge(raw), raw.largest_growth(wavenumber_range(raw, 0.1), True)
    is_medium = raw.expansion.is_unchanged_by(INVERSION) or has_hopf(raw) or goes_round(period)
    oscillates = bool(is_medium and moves(period))
    fastest = reaction_rate(raw, period.u[:, [np.argmax(np.abs(period.u[lead]))]])
    sharpest = sharpest_wave(raw, _relaxation_rate(period) if oscillates else fastest)
    reach = max(_reach(period), _reach(patch) if patch else USUAL_REACH * sharpest)
    # A wave train may be far longer than its interface, so that the interface gives the unit.
    most_detail = 1.0 if oscillates and goes_round(period) else _MOST_DETAIL
    unit = rounded(max(k, reach / USUAL_REACH / most_detail, steepest / _STEEPEST_EDGE), 3)
    turning = np.linalg.eigvals(raw.expansion.jacobian).imag.max() / _USUAL_RATE
    rate = rounded(max(rate, turning, growth / _STEEPEST_EDGE), 2)
    series = fft.rfft(period.u, norm="forward")
    profile = fft.irfft(series, POINTS_OF_PROFILE, norm="forward") / np.array(sizes)[:, None]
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


def _relaxation_rate(train: Line) -> float:
    """About the rate at which the amplitude of a wave train settles. It may turn far faster."""
    rates = np.linalg.eigvals(reaction_jacobians(train.equation, train.u)[1:].mean(axis=0))
    return float(abs(np.sort(rates.real)[-2:].sum()))


def _reach(line: Line) -> float:
    """The wavenumber beyond which the waves of a field add up to little, at its sharpest."""
    u = line.u[line.leading]
    waves, counts = fft.rfft(u), np.unique(np.geomspace(2, line.size // 2, 60).astype(int))
    rests = fft.irfft(waves * (np.arange(len(waves)) >= counts[:, None]), line.size)
    count = counts[np.abs(rests).max(axis=1) > _SMALL_REST * np.abs(u).max()].max(initial=1)
    return float(count * 2 * np.pi / (line.size * line.step))
