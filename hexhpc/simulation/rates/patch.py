"""Speeds and wavenumbers from the spots on the axes of a patch."""

import numpy as np

from hexhpc.simulation.patches.patch import Patch
from hexhpc.simulation.rates.errors import BAND

#: Curvature slows an interface of radius r by D / r, and stretches its cells as much. This D is
#: that of small waves in nondimensional units; a pattern's own is of the same size.
_DIFFUSIVITY = 4.0
#: The distance between the spots on either axis is under this.
_LONGEST_JUMP = 16.0


def patch_rates(patch: Patch) -> dict[str, float | None]:
    """Speeds from the spots born after a quarter of the run; wavenumbers from the inner ones."""
    facts: dict[str, float | None] = dict.fromkeys(
        ("cx", "cy", "kx", "ky", "jump_time_x", "jump_time_y")
    )
    for axis, name in enumerate("xy"):
        position, birth = patch.spots(axis)
        late = birth > patch.time / 4
        if late.sum() > 1:
            facts[f"c{name}"] = float(np.polyfit(birth[late], position[late], 1)[0])
            facts[f"jump_time_{name}"] = float(np.diff(birth[late]).mean())
        elif len(position) and not late.any():
            facts[f"c{name}"] = 0.0
        if len(position):
            # There is a spot at the origin, and the outermost has not settled.
            inner = np.append(0, position[: max(len(position) - 1, 1)])
            facts[f"k{name}"] = float(2 * np.pi / np.polyfit(np.arange(len(inner)), inner, 1)[0])
    return facts


def compared_rates(patch: Patch) -> dict[str, float | None]:
    """The speeds and the wavenumbers alone."""
    return {name: value for name, value in patch_rates(patch).items() if len(name) == 2}


def patch_transients(patch: Patch) -> dict[str, float]:
    """Return bounds on how far the speeds and wavenumbers are from those of an infinite patch."""
    rates, errors = compared_rates(patch), {}
    for axis, name in enumerate("xy"):
        position, birth = patch.spots(axis)
        late, c, k = birth > patch.time / 4, rates[f"c{name}"], rates[f"k{name}"]
        if c:
            scatter = 4 * np.ptp(position[late] - c * birth[late]) / np.ptp(birth[late])
            # A pulled front in the plane lacks 2 / (η t) of its speed.
            lag = 2 / (patch.decay * birth[late][0]) if patch.decay else 0.0
            errors[f"c{name}"] = float(max(_DIFFUSIVITY / position[late][0], lag) + scatter)
        elif c is not None:  # it may be about to jump, and may be held back by its curvature
            errors[f"c{name}"] = _DIFFUSIVITY / position[-1] + 2 * _LONGEST_JUMP / patch.time
        if k is not None:
            gaps, grown = np.diff(position, prepend=0)[:-1], np.isfinite(birth[:-1]).sum()
            share = np.ptp(gaps) * k / np.pi + 1 / position[-1] if grown > 1 else BAND
            errors[f"k{name}"] = float(k * min(share, BAND))
    return errors
