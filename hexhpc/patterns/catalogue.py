"""The patterns that users can ask for by name."""

from hexhpc.patterns.hexagons import Hexagons
from hexhpc.patterns.pattern import Pattern
from hexhpc.patterns.squares import Squares
from hexhpc.patterns.stripes import ObliqueStripes, RippledStripes, Stripes

PATTERNS: dict[str, type[Pattern]] = {kind.name: kind for kind in (Hexagons, Stripes, Squares)}
#: The one that is meant if none is named.
USUAL = Hexagons.name
#: Stripes that are parallel to the interface, and those that are given a `ky` or a `ripple`.
PARALLEL, OBLIQUE, RIPPLED = Stripes(), ObliqueStripes(), RippledStripes()
