"""The speed and the wavenumbers of the front on a strip, and the error that its transient leaves.

A pulled front approaches its speed as c − 3 / (2 η t), where η is the decay of its edge, with
further terms in t^(−3/2) and t^(−2). Its frequencies do likewise. So its rates are extrapolated:
see U. Ebert and W. van Saarloos, Physica D 146 (2000).
"""

from bisect import bisect
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hexhpc.simulation import leading_edge
from hexhpc.simulation.rates.errors import BAND
from hexhpc.simulation.rates.record import Record
from hexhpc.simulation.strip import LONGEST_JUMP, PINNING_TIME, Strip

#: The `drift` of a run that has settled. Times of birth and fronts into unstable states are less
#: exact, and have the second figure. The third is the error of a pulled front's limit, as a share
#: of its speed.
_SETTLED, _SETTLED_IF_LESS_EXACT, _SETTLED_IF_PULLED = 1e-6, 1e-5, 2e-4
#: Stretches of a run, as shares of it, whose means are extrapolated.
_STRETCHES = np.array([(1 / 4, 1 / 2), (3 / 8, 3 / 4), (1 / 2, 1)])
#: A front that lacks more than so many times the expected lag of the linear speed is another kind.
_MOST_LAGS = 3.0
#: An interface that has moved less than this, either way, in the `PINNING_TIME` is at rest. One
#: that wavers has neither gained a column nor lost one if it moves less than the second in three.
_AT_REST, _WAVERING = 0.3, 3.0

#: Rows of a time and the position of the interface, over the whole run.
Track = list[list[float]]


class Measurement(NamedTuple):
    """The rates of a strip and their errors. Each array has c, and then any known wavenumbers."""

    rates: NDArray
    error: NDArray
    #: See `Record.drift`; None if the run has been too short.
    drift: NDArray | None = None


def measured(strip: Strip, track: Track) -> Measurement:
    """The rates over the second half of the run, or their limits if the front is pulled."""
    if (record := strip.record()) is None:
        return _rough(strip, track)
    if _is_pulled(strip, record):
        rates, error = _pulled_limit(strip, record)
    else:
        rates, error = record.means(), record.transient()
    error[1:] = np.minimum(error[1:], BAND)
    return Measurement(rates, error, record.drift())


def _rough(strip: Strip, track: Track) -> Measurement:
    """The mean speed of the interface, and the wavenumbers of the wake as it stands."""
    first = len(track) // 2
    if is_pinned(strip, track):  # before that, the seed was still relaxing
        first = bisect(track, [strip.time - PINNING_TIME / 3]) - 1
    start, was = track[first]
    duration = max(strip.time - start, strip.dt)
    speed = (strip.interface - was) / duration
    # The interface moves in jumps, and may be about to make one or two.
    error = abs(speed) + 2 * LONGEST_JUMP / duration
    across = strip.wavenumbers_behind() if strip.wake() == str(strip.pattern) else []
    band = BAND * np.abs(across).max(initial=0)
    return Measurement(np.array([speed, *across]), np.array([error, *[band] * len(across)]))


def is_pinned(strip: Strip, track: Track) -> bool:
    """Whether a free interface is where it was long ago."""
    for wait, distance in (PINNING_TIME, _AT_REST), (3 * PINNING_TIME, _WAVERING):
        before = bisect(track, [strip.time - wait])
        if before > 0 and abs(strip.interface - track[before - 1][1]) < distance:
            return not strip.is_quenched
    return False


def has_settled(strip: Strip) -> bool:
    """Whether a longer run would hardly change the rates."""
    if (record := strip.record()) is None:
        return False
    if strip.edge and _is_pulled(strip, record):
        limit, error = _pulled_limit(strip, record)
        return bool(error.max() < _SETTLED_IF_PULLED * max(limit[0], 1))
    is_less_exact = record.late_cycles or strip.ends.root
    return bool(record.drift().max() < (_SETTLED_IF_LESS_EXACT if is_less_exact else _SETTLED))


def _lags(strip: Strip) -> tuple[float, float]:
    """Return what a pulled front lacks of its speed in the second half of the run.

    One part is due to its slow approach. The other remains for ever, as its edge is cut off.
    """
    root = strip.ends.root
    assert root is not None
    length = leading_edge.LENGTH if strip.edge else strip.ends.reach * root.decay
    return 3 / (2 * root.decay * 0.75 * strip.time), root.c * np.pi**2 / (2 * length**2)


def _is_pulled(strip: Strip, record: Record) -> bool:
    """Whether the front is slower than small waves, and by no more than a pulled one would be."""
    root = strip.ends.root
    return root is not None and 0 < root.c - record.means()[0] < _MOST_LAGS * max(_lags(strip))


def _pulled_limit(strip: Strip, record: Record) -> tuple[NDArray, NDArray]:
    """c and each q_j as t → ∞, and their errors."""
    approach, cut_off = _lags(strip)
    if strip.edge is None:  # the approach gives way early to the lag of the cut-off
        mean, lag = record.means(), max(approach, cut_off)
        return mean + np.eye(len(mean))[0] * lag, record.transient() + lag * np.abs(mean / mean[0])
    # What is left falls faster than 1 / t, so it is less than the change from half the run.
    limit, *sooner = (_extrapolated(strip, record, share) for share in (1, 3 / 4, 1 / 2))
    error = 2 * np.abs(sooner - limit).max(axis=0)
    return limit, error + min(cut_off**2 / approach, cut_off) * np.abs(limit / limit[0])


def _extrapolated(strip: Strip, record: Record, share: float) -> NDArray:
    """Extrapolate the rates to t = ∞, from this fraction of the run on.

    The term in 1 / t is known for c, and is fitted for each q_j.
    """
    assert strip.ends.root is not None
    powers, rates = [], []
    for first, last in share * _STRETCHES:
        times, steps = record.changes(first, last)
        powers.append(steps[:, 0] @ (times[:, None] / strip.time) ** [0, -1, -1.5, -2])
        rates.append(steps[:, 1:].sum(axis=0))
    means, (speeds, *phases) = np.array(powers), np.transpose(rates)
    lag = 3 / (2 * strip.ends.root.decay * strip.time) * means[:, 1]
    c = np.linalg.solve(means[:, [0, 2, 3]], speeds + lag)[0]
    return np.array([c, *(np.linalg.solve(means[:, :3], phase / speeds)[0] for phase in phases)])
