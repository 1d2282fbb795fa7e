"""From the words `along`, `angle` and `k` to the pattern and the scalars of an oblique front."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

from hexhpc.api.arguments import inputs
from hexhpc.errors import InputError
from hexhpc.models.equation import Model
from hexhpc.patterns.hexagons import Hexagons
from hexhpc.patterns.oblique import Direction, HexagonsAtAngle, ObliqueHexagons
from hexhpc.results.front import Front

#: What a branch can vary of a direction.
SCALARS = ("angle", "k", "along1", "along2")
#: By orientation, in degrees.
_MIRROR_ANGLES = {10: 0.0, 11: 30.0}


def size_name(parameters: Collection[str]) -> str:
    """What a branch calls the k of its hexagons, given the names that the model has taken."""
    return "wavenumber" if "k" in parameters else "k"


@dataclass(frozen=True)
class Heading:
    """A direction as users say it. `vary` is what a branch is to vary, which may be part of it."""

    along: Sequence[float] | None = None
    angle: float | None = None
    k: float | None = None
    vary: str | None = None
    #: Whether the front is to lose its mirror even if none of the above is given.
    oblique: bool = False

    def __bool__(self) -> bool:
        """Whether the front is to be an oblique one."""
        return self.oblique or self.vary is not None or bool(self.words)

    @property
    def words(self) -> dict[str, Any]:
        """Those that were given, checked."""
        if self.along is None:
            angle = None if self.angle is None else inputs.number("angle", self.angle)
            return inputs.given(angle=angle, k=inputs.optional("k", self.k, positive=True))
        if self.angle is not None or self.k is not None:
            raise InputError("give either along, or angle and k")
        return {"along": inputs.pair("along", self.along)}

    def completed(self, saved: Front) -> "Heading":
        """With the angle and the k of a saved front of hexagons, where they were not given."""
        if self.along is not None:
            return self
        if not saved._oblique:
            return self.from_mirror(saved.orientation, saved.ky)
        own = {name: saved._oblique[name] for name in ("angle", "k")}
        return Heading(vary=self.vary, **own | self.words)

    def from_mirror(self, orientation: int | None, ky: float | None) -> "Heading":
        """The same, with those of a ⟨10⟩ or a ⟨11⟩ front."""
        critical = Hexagons(inputs.orientation(orientation)).critical["ky"]
        own = {"angle": _MIRROR_ANGLES[inputs.orientation(orientation)], "k": ky and ky / critical}
        return Heading(vary=self.vary, **own | self.words)

    def pattern(self, model: Model) -> ObliqueHexagons:
        """With those scalars that are to be varied, or else with those that were given."""
        for name in "angle", "along1", "along2", "across1", "across2":
            if name in model.parameters:
                raise InputError(f"an oblique front has its own {name}: rename that parameter")
        if self.vary in SCALARS[2:] or (self.vary is None and self.along is not None):
            return ObliqueHexagons()
        return HexagonsAtAngle(size_name(model.parameters))

    def direction(self, model: Model) -> Direction:
        """In our units. k is the critical wavenumber by default."""
        words, units = self.words, model.units.physical
        if "along" in words:
            inputs.wavenumber(units, "along1", max(map(abs, words["along"])))
            return Direction.of(*(inputs.measure(units, "along1", part) for part in words["along"]))
        return Direction(
            math.radians(inputs.number("angle", self.angle)),
            1.0 if self.k is None else inputs.wavenumber(units, "k", self.k),
        )
