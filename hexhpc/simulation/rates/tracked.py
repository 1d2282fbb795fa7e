"""Speeds and wavenumbers from the record of a tracked strip, and when to stop it.

A pulled front approaches its speed as c − 3 / (2 η t), where η is the decay of its edge, with
further terms in t^(−3/2) and t^(−2). Its frequencies do likewise. So its rates are extrapolated:
see U. Ebert and W. van Saarloos, Physica D 146 (2000).
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hexhpc.simulation import leading_edge
from hexhpc.simulation.rates.errors import BAND, transient
from hexhpc.simulation.strip import PINNING_TIME
from hexhpc.simulation.tracked import LEAST_DISTANCE, TrackedStrip

#: The rates of the last two thirds of a run agree to this once it has settled. Against an unstable
#: state the second figure holds; for a pulled front the third, as a share of its speed.
_SETTLED, _SETTLED_BEYOND_ONSET, _SETTLED_IF_PULLED = 1e-6, 1e-5, 2e-4
#: How far a front goes at most: this length, or so many times the end states' `reach`.
_LONGEST_DISTANCE, _LONGEST_OVER_REACH = 1500.0, 40
#: Samples between two looks at whether a run has settled.
_SAMPLES_PER_LOOK = 20
#: Fewer samples than this give no average.
_LEAST_SAMPLES = 30
#: Stretches of a run, as shares of it, whose means are extrapolated.
_STRETCHES = np.array([(1 / 4, 1 / 2), (3 / 8, 3 / 4), (1 / 2, 1)])
#: A front that lacks more than so many times the expected lag of the linear speed is another kind.
_MOST_LAGS = 3.0


def plain_rates(strip: TrackedStrip) -> dict[str, Any]:
    """Over the second half of the run. A front that has not passed a spot has no `across`."""
    start, was, *_ = strip.record[len(strip.record) // 2]
    distance = strip.interface - was
    is_short = len(strip.record) < _LEAST_SAMPLES or abs(distance) < 2 * np.pi
    if is_short or strip.wake() != strip.pattern.name:
        return {"c": distance / (strip.time - start) if strip.time > start else 0.0, "across": None}
    c, *across = strip.means(1 / 2, 1).tolist()
    return {"c": c, "across": across}


def tracked_rates(strip: TrackedStrip) -> dict[str, Any]:
    """`plain_rates`, or their limits if the front is pulled. `error` is that of the transient."""
    rates = plain_rates(strip) | {"wake": strip.wake()}
    if rates["across"] is None:  # the interface may be about to jump by a wavelength, or two
        error = abs(rates["c"]) + 8 * np.pi / max(strip.time, strip.dt)
        return rates | {"drift": None, "error": {"c": error}}
    if _is_pulled(strip):
        limit, error = _pulled_limit(strip)
    else:
        limit, error = _mean_and_transient(strip)
    drift = _drift(strip).tolist()
    return rates | {
        "c": float(limit[0]),
        "across": limit[1:].tolist(),
        "drift": {"across": max(drift[1:]), "c": drift[0]},
        "error": {"c": float(error[0]), "across": min(float(error[1:].max()), BAND)},
    }


def _mean_and_transient(strip: TrackedStrip) -> tuple[NDArray, NDArray]:
    mean, pieces = strip.means(1 / 2, 1), [strip.means(a, a + 1 / 4) for a in (1 / 2, 5 / 8, 3 / 4)]
    return mean, transient(mean, pieces, strip.means(1 / 4, 1 / 2))


def _drift(strip: TrackedStrip) -> NDArray:
    return np.abs(strip.means(1 / 3, 2 / 3) - strip.means(2 / 3, 1))


def _lags(strip: TrackedStrip) -> tuple[float, float]:
    """What a pulled front lacks of its speed in the second half of the run: by its approach, and in
    the end, as its edge is cut off."""
    root = strip.ends.root
    assert root is not None
    length = leading_edge.LENGTH if strip.edge else strip.ends.reach * root.decay
    return 3 / (2 * root.decay * 0.75 * strip.time), root.c * np.pi**2 / (2 * length**2)


def _is_pulled(strip: TrackedStrip) -> bool:
    """Whether the front is slower than small waves, and by no more than a pulled one would be."""
    root = strip.ends.root
    return root is not None and 0 < root.c - strip.means(1 / 2, 1)[0] < _MOST_LAGS * max(
        _lags(strip)
    )


def _pulled_limit(strip: TrackedStrip) -> tuple[NDArray, NDArray]:
    """c and each q_j as t → ∞, and their errors."""
    approach, cut_off = _lags(strip)
    if strip.edge is None:  # the approach gives way early to the lag of the cut-off
        (mean, error), lag = _mean_and_transient(strip), max(approach, cut_off)
        return mean + np.eye(len(mean))[0] * lag, error + lag * np.abs(mean / mean[0])
    # What is left falls faster than 1 / t, so it is less than the change from half the run.
    limit, *sooner = (_extrapolated(strip, share) for share in (1, 3 / 4, 1 / 2))
    error = 2 * np.abs(sooner - limit).max(axis=0)
    return limit, error + min(cut_off**2 / approach, cut_off) * np.abs(limit / limit[0])


def _extrapolated(strip: TrackedStrip, share: float) -> NDArray:
    """From this first share of the run. The term in 1 / t is known for c, and fitted for q_j."""
    assert strip.ends.root is not None
    powers, rates = [], []
    for first, last in share * _STRETCHES:
        times, steps = strip.changes(first, last)
        powers.append(steps[:, 0] @ (times[:, None] / strip.time) ** [0, -1, -1.5, -2])
        rates.append(steps[:, 1:].sum(axis=0))
    means, (speeds, *phases) = np.array(powers), np.transpose(rates)
    lag = 3 / (2 * strip.ends.root.decay * strip.time) * means[:, 1]
    c = np.linalg.solve(means[:, [0, 2, 3]], speeds + lag)[0]
    return np.array([c, *(np.linalg.solve(means[:, :3], phase / speeds)[0] for phase in phases)])


def tracked_ending(strip: TrackedStrip, until_settled: bool) -> tuple[str, str] | None:
    """The code and the reason with which the run ends now, if it does."""
    if failure := strip.failure(PINNING_TIME if until_settled else np.inf):
        return failure.ending
    if not until_settled or len(strip.record) % _SAMPLES_PER_LOOK:
        return None
    distance, reach = abs(strip.distance), strip.ends.reach
    longest = max(_LONGEST_DISTANCE, 0 if reach == np.inf else _LONGEST_OVER_REACH * reach)
    if distance > LEAST_DISTANCE and _has_settled(strip):
        ending = "settled", "the speed and the wavenumbers have settled"
    elif distance < longest and strip.time < 40 * PINNING_TIME:
        return None
    else:
        ending = "unsettled", "the rates still drift, or the front lays defects; see --time"
    return other.ending if (other := strip.other_pattern()) else ending


def _has_settled(strip: TrackedStrip) -> bool:
    if strip.edge and _is_pulled(strip):
        limit, error = _pulled_limit(strip)
        return bool(error.max() < _SETTLED_IF_PULLED * max(limit[0], 1))
    return bool(_drift(strip).max() < (_SETTLED_BEYOND_ONSET if strip.ends.root else _SETTLED))
