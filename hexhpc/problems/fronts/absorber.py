"""An absorbing layer for the invading components, far ahead of a pushed front.

Plants that colonise unstable bare soil fall off within metres, but the water recovers over hundreds
of them. No exponential weight suits both: rounding would grow into plants over so long a stretch.
So the components that invade are damped from where they have become negligible, and only they are
weighted, up to that place. The others keep their whole tail.

The layer starts at a fixed share of the interval ahead, so the check of that length measures its
error too.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from hexhpc.models.terms.network import Terms
from hexhpc.models.terms.operators import IDENTITY, form_of
from hexhpc.problems.moving_frame import MovingFrame
from hexhpc.problems.slabs import LinearisedTerms

#: The scalar that holds the z at which the layer starts.
ABSORBER = "edge.absorber"


def scalars(start: float, rate: float, components: Sequence[int]) -> dict[str, float]:
    """Return the scalars of a layer that damps these components at this rate."""
    return {ABSORBER: start} | {f"{ABSORBER}.{j}": rate for j in components}


def rates(values: Mapping[str, float], components: int) -> NDArray:
    """Return the rate at which the layer damps each component."""
    return np.array([values.get(f"{ABSORBER}.{j}", 0.0) for j in range(components)])


def damping(values: Mapping[str, float], z: NDArray, components: int) -> NDArray:
    """Return the rate of damping at these z, shaped to multiply a field."""
    return np.outer(z > values.get(ABSORBER, np.inf), rates(values, components))[..., None]


def linearised(
    values: Mapping[str, float], z: NDArray, frame: MovingFrame, padded: NDArray
) -> LinearisedTerms:
    """Return the layer's term in the linearised equation."""
    own = rates(values, padded.shape[1])
    linear = [form_of([(j, IDENTITY * -rate)]) for j, rate in enumerate(own)]
    inside = (z > values[ABSORBER]).astype(float)
    return LinearisedTerms(Terms((), (), ((),) * len(own)), linear, frame, padded, inside)
