"""From the options `pattern` and `orientation` to a lattice."""

from dataclasses import replace

from hexhpc import presets
from hexhpc.errors import InputError
from hexhpc.patterns.lattice import Lattice
from hexhpc.patterns.stripes import Stripes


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
