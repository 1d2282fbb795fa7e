"""The exact flat state that is nearest to the one which a model gives."""

from functools import lru_cache, partial

import numpy as np
from numpy.typing import NDArray

from hexhpc.models.source.definition import Definition
from hexhpc.models.source.parameters import Parameters
from hexhpc.models.terms.expansion import Expansion, polished, states_near
from hexhpc.models.terms.tracing import traced
from hexhpc.models.units import Units

#: A flat state that is given to this share of its size is no guess.
ROUGH = 1e-6


def about_flat_state(
    definition: Definition, p: Parameters, units: Units, face: NDArray | None
) -> Expansion:
    """Expand the equation about its flat state, of which the model may give only a guess."""
    about, guess = partial(traced, definition, p, units, face=face), definition.flat(p)
    if (expansion := polished(about, first := about(guess))) is None:
        rate = first.rate * units.rate * first.sizes
        worst = int(np.argmax(np.abs(rate)))
        raise definition.failure(
            f"the flat state {np.round(guess, 8).tolist()} is not a solution, and "
            f"Newton's method finds none near it: there {definition.components[worst]} changes "
            f"at the rate {rate[worst]:.3g}"
        )
    if np.abs(expansion.flat - guess).max() > ROUGH * np.abs(expansion.flat).max():
        # The search is slow, so one from nearly the same place is not repeated.
        parts = first.flat, first.rate, first.jacobian, expansion.flat
        start = " ".join(f"{number:.3g}" for part in parts for number in part.ravel())
        if start not in (confirmed := _confirmed_starts(definition)):
            nearest = _nearest(definition, guess, states_near(first, expansion.flat))
            if nearest is expansion.flat:
                confirmed.add(start)
            else:
                expansion = polished(about, about(nearest)) or expansion
    return expansion


@lru_cache(maxsize=8)
def _confirmed_starts(definition: Definition) -> set[str]:
    """The rough flat states from which Newton's method is known to find the nearest exact one."""
    return set()


def _nearest(definition: Definition, guess: NDArray, states: list[NDArray]) -> NDArray:
    """Return the state nearest to the guess, or refuse if that depends on the scaling."""
    gaps = np.abs(np.array(states) - guess)
    scales = np.abs([*states, guess]).max(axis=0)
    distances = np.linalg.norm([gaps, gaps / np.where(scales, scales, 1)], axis=2)
    best = int(distances[0].argmin())
    if (distances <= (1 + ROUGH) * distances[:, [best]]).sum() > 2:
        listed = " and ".join(str(np.round(state, 8).tolist()) for state in states)
        raise definition.failure(
            f"the flat state {np.round(guess, 8).tolist()} is not a solution, and it is "
            f"not clear which of the uniform states {listed} is meant: give a closer one"
        )
    return states[best]
