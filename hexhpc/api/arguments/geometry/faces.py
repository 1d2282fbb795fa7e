"""From the options `pattern`, `normal` and `k` to a crystal and the scalars of its face."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from hexhpc import presets
from hexhpc.api.arguments import inputs
from hexhpc.api.arguments.geometry.direction import size_name
from hexhpc.errors import InputError
from hexhpc.models.equation import ScaledModel
from hexhpc.parallel.agreement import on_root
from hexhpc.parallel.mpi import Comm
from hexhpc.patterns.crystal import Crystal
from hexhpc.results.front import Front
from hexhpc.results.kinds.faces import NORMAL, angles_of
from hexhpc.studies.cells.crystal import usual_wavenumber


@dataclass(frozen=True)
class Face:
    """The direction of a crystal's face. Any `angles`, in degrees, replace the `normal`'s."""

    normal: Sequence[float] | None = None
    angles: Mapping[str, float] = field(default_factory=dict)
    #: The angles that a branch varies.
    varied: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        return self.normal is not None or bool(self.angles or self.varied)

    @property
    def options(self) -> dict[str, Any]:
        """What the user has given, checked."""
        if self.normal is None:
            return dict(self.angles)
        return {"normal": inputs.vector("normal", self.normal, 3, "1 1 0"), **self.angles}

    def completed(self, saved: Front) -> "Face":
        """Fill in the direction from a saved front, unless it was given."""
        if self.normal is not None:
            return self
        return replace(self, angles={name: saved._direction[name] for name in NORMAL})

    def scalars(self, name: str) -> dict[str, float]:
        """Return the two angles in radians, for the pattern with this name."""
        given = self.options
        if "normal" in given and not any(given["normal"]):
            raise InputError("normal must not be zero: give a direction, such as 1 1 0")
        found = angles_of(given["normal"]) if "normal" in given else {}
        found |= {
            key: math.radians(inputs.number(key, angle)) for key, angle in self.angles.items()
        }
        if len(found) < len(NORMAL):
            raise InputError(f"normal is required for {name}: three numbers, such as 1 1 0")
        return found

    def pattern(self, name: str, model: ScaledModel) -> Crystal:
        """Return the named crystal, with the symmetries that this face keeps."""
        return crystal(name, model).facing_at(self.scalars(name), self.varied)


def crystal(name: str, model: ScaledModel) -> Crystal:
    """Return the named crystal with no symmetry, or refuse a model for which it is not computed."""
    units = model.units
    if model.definition.in_two_parts and model.has_vectors:
        raise model.definition.failure(
            "`nonlinear` takes the derivatives in x and y, and a crystal varies with z too: write "
            "the equation as `rates`"
        )
    if units.profile:
        raise InputError(
            "a crystal is computed only if the flat state has a critical wavenumber, and this "
            "model's patterns are pulses or wave trains"
        )
    if not units.isotropic or units.moves:
        raise InputError(
            "a crystal is computed only if the equation is isotropic in space: it has to treat x, "
            "y and z alike, as laplacian, grad, div and dot do"
        )
    size = size_name(model.parameters)
    return Crystal(name, *presets.CRYSTALS[name], holds_vectors=model.has_vectors, size=size)


def lattice_wavenumber(
    comm: Comm, model: ScaledModel, values: Mapping[str, float], pattern: Crystal, k: Any
) -> dict[str, float]:
    """Return the scalar that holds k, given the user's value or None. Collective."""
    if k is not None:
        return {pattern.size: inputs.wavenumber(model.units.physical, "k", k)}
    return {pattern.size: on_root(comm, lambda: usual_wavenumber(model, values, pattern))}
