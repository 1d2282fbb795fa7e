"""What a saved bifurcation says of the branch that leaves it."""

from dataclasses import dataclass, replace

from hexhpc.api.arguments.geometry import lattices
from hexhpc.errors import InputError
from hexhpc.results.front import Front
from hexhpc.results.front_file import read_front
from hexhpc.results.io import hdf5
from hexhpc.results.io.files import checked_path
from hexhpc.results.load import Source, named
from hexhpc.results.result import Result
from hexhpc.studies.branches.transitions import TRANSITIONS
from hexhpc.studies.fronts.task import FrontTask

#: The classes in which a plain lattice loses its mirror, and its glide.
_DRIFTING, _PAIRING = "y-odd, glide-even", "y-even, glide-odd"


@dataclass(frozen=True)
class Crossing:
    """A real crossing of a Floquet exponent, on a branch that varied the parameter `vary`."""

    vary: str
    symmetry: str
    #: For a front with a mirror, its k_y over the k of its lattice.
    ky_over_k: float

    @classmethod
    def read(cls, start: Source) -> "Crossing":
        """Read a saved bifurcation, or raise `InputError` if no branch can be followed from it."""
        source, front = _front_in(start)
        found = (front._bookmark or {}).get("row", {})
        if "type" not in found:
            raise InputError(
                f"{named(source)} is not a bifurcation: give a file that the table `bifurcations` "
                "of `branch --bifurcations` names"
            )
        if front._in_space:
            raise InputError("the branch that leaves the front of a crystal cannot be followed")
        if found["type"] == "fold":
            raise InputError("no other branch leaves a fold: drop switch to go on round it")
        if found["type"] in TRANSITIONS:
            raise InputError(
                "a branch passes between pushed and pulled fronts by itself: drop switch"
            )
        if found["frequency"]:
            raise InputError(
                f"this {found['type']} bifurcation is not a real crossing: the fronts that leave "
                "it have another frequency, and cannot be followed"
            )
        plain = front.orientation and not (
            front.columns or front.paired or front._posed or front._more
        )
        own = found["type"] == "branch point" or front._oblique
        if not (own or (plain and found["symmetry"] in (_DRIFTING, _PAIRING))):
            raise InputError(
                f"the branch that leaves this front in the class {found['symmetry']} cannot be "
                "followed: hexhpc has no modes for the symmetry that remains"
            )
        lattice = front.orientation and lattices.named(front.pattern, front.orientation)
        ratio = lattice.critical["ky"] if lattice else 1.0
        return cls((front._bookmark or {})["vary"], found["symmetry"], ratio)

    @property
    def breaks_mirror(self) -> bool:
        """Whether the new fronts are oblique ones, though the old are not."""
        return self.symmetry == _DRIFTING

    def on_its_modes(self, task: FrontTask) -> FrontTask:
        """Add the modes of a front that lays its columns in pairs, if the new branch needs them."""
        if self.symmetry != _PAIRING:
            return task
        assert task.saved
        pattern = task.solver.spec.pattern.in_pairs
        saved = task.saved.of_pattern(pattern)
        return replace(task, solver=task.solver.of_pattern(pattern), saved=saved)


def _front_in(start: Source) -> tuple[Source, Front]:
    if isinstance(start, Front):
        return start, start
    if isinstance(start, Result):
        raise InputError(f"{named(start)} is not a front: give the file of a bifurcation")
    with hdf5.opened(checked_path("start", start), "front") as file:
        return start, read_front(file, lambda _: slice(0))
