"""From the options `along`, `angle` and `k` to the pattern and the scalars of an oblique front."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

from hexhpc.api.arguments import inputs
from hexhpc.api.arguments.geometry import lattices
from hexhpc.errors import InputError
from hexhpc.models.equation import ScaledModel
from hexhpc.patterns.oblique import Direction, LatticeAtAngle, ObliqueLattice
from hexhpc.results.front import Front

#: What a branch can vary of a direction.
SCALARS = ("angle", "k", "along1", "along2")
#: Those of them that turn the lattice.
TURNING_SCALARS = ("angle", "along1", "along2")


def size_name(parameters: Collection[str]) -> str:
    """Return the name of the lattice's wavenumber: "k", unless the model has such a parameter."""
    return "wavenumber" if "k" in parameters else "k"


@dataclass(frozen=True)
class Angle:
    """The options that give the direction of a lattice. `vary` names one that a branch varies."""

    along: Sequence[float] | None = None
    angle: float | None = None
    k: float | None = None
    vary: str | None = None
    #: Whether the front is to lose its mirror even if none of the above is given.
    oblique: bool = False

    def __bool__(self) -> bool:
        """Whether the front is to be an oblique one."""
        return self.oblique or self.vary is not None or bool(self.options)

    @property
    def options(self) -> dict[str, Any]:
        """The options for the direction that the user has given, checked."""
        if self.along is None:
            angle = None if self.angle is None else inputs.number("angle", self.angle)
            return inputs.given(angle=angle, k=inputs.optional("k", self.k, positive=True))
        if self.angle is not None or self.k is not None:
            raise InputError("give either along, or angle and k")
        return {"along": inputs.pair("along", self.along)}

    def completed(self, saved: Front) -> "Angle":
        """Fill in the angle and the wavenumber from a saved front, unless they were given."""
        if self.along is not None:
            return self
        if not saved._oblique:
            return self.from_mirror(saved.pattern, saved.orientation, saved.ky)
        own = {name: saved._oblique[name] for name in ("angle", "k")}
        return Angle(vary=self.vary, **own | self.options)

    def from_mirror(self, name: str, orientation: int | None, ky: float | None) -> "Angle":
        """Fill in the angle and the wavenumber from a ⟨10⟩ or ⟨11⟩ front, unless given."""
        oblique = ObliqueLattice(*lattices.both_orientations(name))
        lattice = lattices.named(name, inputs.orientation(orientation))
        angle = 0.0 if lattice == oblique.ten else round(math.degrees(oblique.sector), 12)
        own = {"angle": angle, "k": ky and ky / lattice.critical["ky"]}
        return Angle(vary=self.vary, **own | self.options)

    def pattern(self, name: str, model: ScaledModel) -> ObliqueLattice:
        """Return the named lattice, described by `along` or by `angle`, as the user has it."""
        for own in "angle", "along1", "along2", "across1", "across2":
            if own in model.parameters:
                raise InputError(f"an oblique front has its own {own}: rename that parameter")
        if self.vary in SCALARS[2:] or (self.vary is None and self.along is not None):
            return ObliqueLattice(*lattices.both_orientations(name))
        return LatticeAtAngle(*lattices.both_orientations(name), size=size_name(model.parameters))

    def direction(self, pattern: ObliqueLattice, model: ScaledModel) -> Direction:
        """Return the direction in nondimensional units. k is the critical wavenumber by default."""
        options, units = self.options, model.units.physical
        if "along" in options:
            inputs.wavenumber(units, "along1", max(map(abs, options["along"])))
            along = (inputs.measure(units, "along1", part) for part in options["along"])
            angle, k = pattern.direction_of(*along)
        else:
            angle = math.radians(inputs.number("angle", self.angle))
            k = units.carrier if self.k is None else inputs.wavenumber(units, "k", self.k)
        # Half a turn leaves a lattice as it is. With a mirror, its image serves as well.
        return Direction(angle if units.mirror else math.remainder(angle, math.pi), k)
