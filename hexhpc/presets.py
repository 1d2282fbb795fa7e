"""The patterns that users can ask for by name.

A preset gives the wavenumbers k_x and k_y of a rectangular cell, in units of the critical
wavenumber, and the labels (n, m) of its basic waves cos(n k_y y) cos(m k_x x). All else follows
from these: see `patterns.lattice`. A crystal in space is given by the waves that generate its
lattice: see `patterns.crystal`. Only the options and the public functions refer to this module.
"""

from math import sqrt
from typing import NamedTuple


class Preset(NamedTuple):
    """A named lattice. `orientation` is 10 if a row of spots lies along the interface, else 11."""

    name: str
    orientation: int | None
    wavenumbers: tuple[float, float]
    cosines: tuple[tuple[int, int], ...]


#: The first is the default. A lattice whose transpose has other waves gets ⟨11⟩ from that.
PRESETS = (
    Preset("hexagons", 10, (1 / 2, sqrt(3) / 2), ((1, 1), (0, 2))),
    Preset("stripes", None, (1.0, 0.0), ((0, 1),)),
    Preset("squares", 10, (1.0, 1.0), ((0, 1), (1, 0))),
    Preset("squares", 11, (sqrt(1 / 2), sqrt(1 / 2)), ((1, 1),)),
    # Hexagons in which every third spot is larger. The large spots are the lattice that has the
    # orientation. It takes an equation that also favours waves of 1/√3 the critical wavenumber.
    Preset("superlattice", 10, (1 / sqrt(12), 1 / 2), ((1, 1), (0, 2), (2, 0), (1, 3))),
)
NAMES = tuple(dict.fromkeys(preset.name for preset in PRESETS))
DEFAULT = NAMES[0]


class Structure(NamedTuple):
    """A pattern in space: its name in messages, and the shortest waves that generate all others.

    It is seeded with the waves of so many `shells` of equal length.
    """

    title: str
    generators: tuple[tuple[float, float, float], ...]
    shells: int = 1


#: The wavevectors are in the axes of the cubic cell, or with the rods along z.
CRYSTALS = {
    "bcc": Structure("BCC crystals", ((1, 1, 0), (1, 0, 1), (0, 1, 1))),
    "fcc": Structure("FCC crystals", ((1, 1, -1), (1, -1, 1), (-1, 1, 1)), shells=2),
    "rods": Structure("hexagonal rods", ((2, 0, 0), (-1, sqrt(3), 0))),
    "lamellae": Structure("lamellae", ((1, 0, 0),)),
}
