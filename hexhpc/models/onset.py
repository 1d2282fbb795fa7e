"""The onset of patterns in a model's own units, from values that may be far from it.

Far from onset the growth rate may have no peak, so the model has no units of ours yet.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import cache
from itertools import pairwise

import numpy as np
import scipy
from numpy.typing import NDArray

from hexhpc.errors import ModelError
from hexhpc.models.calibration import calibrated
from hexhpc.models.equation import ScaledModel
from hexhpc.models.short_waves import wavenumber_range
from hexhpc.models.source.definition import Definition
from hexhpc.models.units import Units

#: The changes of the parameter that are tried, relative to its size. One that keeps its sign also
#: shrinks by these factors, as an onset may lie orders of magnitude below it.
_CHANGES, _FACTORS = np.geomspace(1e-4, 1e3, 90), np.geomspace(0.9, 1e-4, 50)
#: Bisections towards the value at which a flat state ceases to exist: onset often lies just before.
_BISECTIONS = 40
#: A root that is this small beside the values that were tried is zero, but for rounding.
_ZERO = 1e-13
#: In nondimensional units: the critical wave has to be the one that is neutral, to this rate.
_NEUTRAL, _NEAR_CRITICAL = 1e-6, np.linspace(0.5, 2, 31)


def nearest_onset(definition: Definition, values: Mapping[str, float], name: str) -> float | None:
    """The nearest value of a parameter at which stationary waves make the flat state unstable."""
    model = ScaledModel(definition, Units.unmeasured(len(definition.components)))

    def growth(value: float) -> float:
        try:
            with np.errstate(all="ignore"):
                raw = model.at({**values, name: value})
                return raw.largest_growth(wavenumber_range(raw, 0.05))
        except (ModelError, np.linalg.LinAlgError):
            return np.nan

    here = values[name]
    steps = (abs(here) or 1.0) * _CHANGES
    tries = np.unique(np.concatenate([here - steps, [here], here + steps, here * _FACTORS]))
    for value in _roots(cache(growth), tries, here):
        with suppress(ModelError):
            there = {**values, name: float(f"{value:.12g}") + 0.0}
            found = calibrated(definition, there)
            if abs(found.at(found.units.inward(there)).largest_growth(_NEAR_CRITICAL)) < _NEUTRAL:
                return there[name]
    return None


def _roots(function: Callable[[float], float], tries: NDArray, here: float) -> Iterator[float]:
    """The roots between the tries, from `here` outwards. The function is NaN where undefined."""
    for a, b in sorted(pairwise(tries.tolist()), key=lambda ends: abs(sum(ends) / 2 - here)):
        at_a, at_b = function(a), function(b)
        if np.isnan(at_a) != np.isnan(at_b):
            (a, at_a), undefined = ((b, at_b), a) if np.isnan(at_a) else ((a, at_a), b)
            b, at_b = a, at_a
            for _ in range(_BISECTIONS):
                if np.isnan(value := function(middle := (b + undefined) / 2)):
                    undefined = middle
                elif (at_b := value) * at_a < 0:
                    b = middle
                    break
                else:
                    b = middle
        if (at_a > 0) != (at_b > 0) and not np.isnan(at_a + at_b):
            with suppress(ValueError, RuntimeError):
                root = scipy.optimize.brentq(function, a, b, xtol=1e-14 * abs(b - a))
                yield 0.0 if abs(root) < _ZERO * np.abs(tries).max() else root
