"""From the options `pattern` and `orientation`, or from a user's own waves, to a lattice."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hexhpc import presets
from hexhpc.errors import InputError
from hexhpc.patterns.end_state import EndState
from hexhpc.patterns.lattice import Lattice
from hexhpc.patterns.pattern import Wave
from hexhpc.patterns.stripes import Stripes

#: Wavevectors that are typed to three or four digits are taken as equal within this share.
_TYPED = 2e-3
#: Hexagons whose cell is out of shape by more than this share count as another lattice.
_STRETCHED = 0.15
#: No basic wave has more periods than this across its cell, whose cost grows with them.
_MOST_PERIODS = 6


def orientations(name: str) -> dict[int | None, Lattice]:
    """The lattices of the presets with this name, by their orientations."""
    own = [
        (Lattice if preset.orientation else Stripes)(*preset, is_default=name == presets.DEFAULT)
        for preset in presets.PRESETS
        if preset.name == name
    ]
    return {one.orientation: one for one in (*(lattice.transposed for lattice in own), *own)}


def named(name: str, orientation: int | None) -> Lattice:
    """The lattice with this name and orientation, or `InputError`."""
    if orientation in (known := orientations(name)):
        others = (one for other in presets.NAMES for one in orientations(other).values())
        rivals = (one for one in others if one.aspect and one != known[orientation])
        return replace(known[orientation], rivals=tuple(rivals))
    if orientation is None:
        raise InputError("orientation is required")
    if None in known:
        raise InputError(f"{name} take no orientation: drop it")
    raise InputError(f"{name} have no orientation {orientation}")


def both_orientations(name: str) -> tuple[Lattice, Lattice]:
    """The ⟨10⟩ and the ⟨11⟩ lattice with this name, or `InputError`."""
    if len(known := orientations(name)) < 2:
        raise InputError(
            f"{name} take no angle or along: only a lattice with two orientations can be turned"
        )
    return known[10], known[11]


#: The lattice of the commands that take no `pattern`.
HEXAGONS = named("hexagons", 10)


def options_of_waves(state: EndState) -> dict[str, Any]:
    """Return the options that describe an end state: those of a preset, if one has its waves."""
    waves = np.array(state.waves)
    if not len(waves):
        raise InputError("the state behind the front has to be a pattern: give it some waves")
    if _are_parallel(waves):
        across, along = np.abs(waves[np.argmin(np.hypot(*waves.T))]).tolist()
        if across < _TYPED * along:
            raise InputError(
                "fronts of stripes at right angles to the interface are not computed: tilt them"
            )
        return {"pattern": "stripes", "ky": along if along > _TYPED * across else None}
    rectangle = _on_rectangle(waves)
    for name in presets.NAMES:
        for lattice in orientations(name).values():
            if rectangle and _is_like(lattice, *rectangle):
                return {"pattern": name, "orientation": lattice.orientation, "ky": rectangle[0][1]}
    if turned := turned_preset(waves):
        return turned
    if rectangle is None:
        raise InputError(
            f"the waves of {state.name!r} do not lie on a rectangular cell with mirror lines. Each "
            "wave (kx, ky) needs its image (kx, -ky), and all kx, like all ky, have to be "
            f"multiples of one number, up to {_MOST_PERIODS} times it. Only hexagons, squares and "
            "stripes can be turned away from their mirror lines"
        )
    return {"pattern": state, "ky": rectangle[0][1]}


def own_lattice(state: EndState, unit: float) -> Lattice:
    """Return a lattice that no preset has, given the critical wavenumber in the user's units."""
    rectangle = _on_rectangle(np.array(state.waves))
    assert rectangle is not None
    (kx, ky), cosines = rectangle
    return Lattice(state.name, None, (kx / unit, ky / unit), cosines, own_waves=state.waves)


def turned_preset(waves: NDArray) -> dict[str, Any] | None:
    """Return the options for hexagons or squares whose first generator is the first wave."""
    sizes, angles = np.hypot(*waves.T), np.arctan2(waves[:, 1], waves[:, 0])
    for name in presets.NAMES:
        lattice = orientations(name).get(10)
        if lattice and lattice.has_equal_spots and np.ptp(sizes) < _TYPED * sizes.max():
            turns = (angles - angles[0]) * len(lattice.plane_waves) / np.pi
            if np.abs(turns - np.rint(turns)).max() < _TYPED:
                return {"pattern": name, "angle": math.degrees(angles[0]), "k": float(sizes[0])}
    return None


def _are_parallel(waves: NDArray) -> bool:
    directions = waves / np.hypot(*waves.T)[:, None]
    return bool(np.abs(directions @ (directions[0, ::-1] * [1, -1])).max() < _TYPED)


def _is_like(preset: Lattice, wavenumbers: tuple[float, float], cosines: tuple[Wave, ...]) -> bool:
    """Return whether this is the preset. Hexagons may be a little stretched."""
    if not (preset.aspect and preset.has_equal_spots) or set(preset.cosines) != set(cosines):
        return False
    stretch = abs(wavenumbers[1] / wavenumbers[0] / preset.aspect - 1)
    return stretch < (_STRETCHED if preset.has_triads else _TYPED)


def _on_rectangle(waves: NDArray) -> tuple[tuple[float, float], tuple[Wave, ...]] | None:
    """Return k_x, k_y and the labels (n, m) of the waves, if they are symmetric in y."""
    slack = _TYPED * np.abs(waves).max()
    kx, ky = (_common_divisor(np.abs(column), slack) for column in waves.T)
    if kx is None or ky is None:
        return None
    labels = {(n, m) for m, n in np.rint(waves / (kx, ky)).astype(int).tolist()}
    if any(labels.isdisjoint([(n, -m), (-n, m)]) for n, m in labels):
        return None
    return (kx, ky), tuple(sorted({(abs(n), abs(m)) for n, m in labels}))


def _common_divisor(sizes: NDArray, slack: float) -> float | None:
    for count in range(1, _MOST_PERIODS + 1):
        divisor = float(sizes.max()) / count
        if np.abs(sizes - divisor * np.rint(sizes / divisor)).max() < slack:
            return divisor
    return None


def options_of_shared_wave(pattern: EndState, stripes: EndState) -> dict[str, Any]:
    """Return the options for a lattice such that these stripes are the ones that can lie ahead."""
    waves, shared = np.array(pattern.waves), np.array(stripes.waves[0])
    slack = _TYPED * np.hypot(*shared)
    if min(np.abs(waves - sign * shared).max(axis=1).min() for sign in (1, -1)) > slack:
        raise InputError("the stripes ahead have to be one of the waves of the pattern behind")
    if np.abs(shared).min() > slack or not (rectangle := _on_rectangle(waves)):
        if turned := turned_preset(np.vstack([shared, waves])):
            return turned
    else:
        m, n = np.rint(np.abs(shared) / rectangle[0]).astype(int).tolist()
        # Of several waves, the solver takes the one nearest to the critical wavenumber.
        units = _TYPED * slack, slack / _TYPED**2
        if all(own_lattice(pattern, unit).stripes_wave == (n, m) for unit in units):
            return {"pattern": pattern, "kx": abs(float(shared[0])) / m if m else None}
    raise InputError("the front into these stripes is not computed: they break its symmetry")


def have_same_labels(one: Any, other: EndState) -> bool:
    """Return whether two lattices of the user's differ only by a stretch along each axis."""
    return (
        isinstance(one, EndState) and own_lattice(one, 1).cosines == own_lattice(other, 1).cosines
    )
