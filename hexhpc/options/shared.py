"""The options that several commands share."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from hexhpc import presets
from hexhpc.options.records import (
    assignments,
    number,
    pair,
    python_only,
    record,
    switch,
    text,
    triple,
)

if TYPE_CHECKING:
    from hexhpc.models.source.model import Model
    from hexhpc.parallel.mpi import Communicator
    from hexhpc.patterns.end_state import EndState
    from hexhpc.results.io.files import PathLike


@record
class Job:
    out: PathLike | None = text(
        "the HDF5 file to write. Another result with this name is kept, as NAME.backup-1.h5"
    )
    comm: Communicator | None = python_only(
        "the ranks that work together, as a communicator of mpi4py or PETSc; all by default"
    )


@record
class Resumable(Job):
    max_time: float | None = number(
        "stop cleanly after about this many seconds, as the signal SIGUSR1 also does. The same "
        "call then carries on from what it has saved at `out`"
    )


@record
class ModelFile:
    model: Model | PathLike | None = text(
        "your own equation: a Python file, which is run, or in Python also a hexhpc.Model. By "
        "default it is the built-in Swift-Hohenberg equation"
    )
    parameters: Mapping[str, float] | None = assignments(
        "values for the model's parameters, by name", flag="set"
    )
    flat: Mapping[str, float] | None = assignments(
        "which uniform state is the flat one, if not the model's own: rough values of its "
        "components, by name. The command survey lists the uniform states"
    )


@record
class ModelWithoutMu(ModelFile):
    nu: float | None = number("the coefficient of u^2 in the built-in equation")
    beta: float | None = number(
        "the coefficient of (grad u)^2 in the built-in equation; zero by default"
    )


@record
class ModelChoice(ModelWithoutMu):
    mu: float | None = number(
        "the damping of the flat state in the built-in equation; that state is unstable for mu < 0"
    )


@record
class Heading:
    heading: float | None = number(
        "for an equation with a direction: the way in which the front moves, in degrees from the "
        "equation's own x axis, which is the default. All other options and results are in the "
        "front's axes: x along its heading, and y to the left of that"
    )


@record
class Lattice(Heading):
    pattern: str | EndState | None = text(
        f"the pattern behind the front: one of {', '.join(presets.NAMES)}, or in Python also a "
        f"hexhpc.EndState; {presets.DEFAULT} by default. Stripes are parallel to the interface "
        f"unless they are given a `ky`. In space, with a normal: {', '.join(presets.CRYSTALS)}"
    )
    orientation: int | None = number(
        "how the lattice lies: 10 has a row of spots along the interface, and 11 has a row of "
        "hexagons across it, or a diagonal of squares along it"
    )
    ky: float | None = number(
        "the pattern's wavenumber along the interface. By default the lattice is regular, with "
        "waves of the critical wavenumber"
    )


@record
class WhichFront(ModelChoice, Lattice):
    angle: float | None = number(
        "for a lattice in any direction, instead of `orientation` and `ky`: its angle in degrees. "
        "For hexagons, 0 is the orientation 10, and 30 is 11"
    )
    k: float | None = number(
        "with `angle` or `normal`, the wavenumber of the lattice's shortest waves. By default it "
        "is the critical one, or for a crystal that of least energy if the equation has an energy"
    )
    normal: Sequence[float] | None = triple(
        "for a pattern in space, the direction in which the interface moves: any three numbers, in "
        "the axes of the cubic cell. Rods lie along the third axis, and lamellae face the first"
    )
    stretch: float | None = number(
        "for a crystal that melts, or in place of the `speed` of a quench: the spacing of its "
        "planes along the `normal`, over that of the undistorted lattice"
    )
    along: Sequence[float] | None = pair(
        "instead of `angle` and `k`: the wavenumbers of the two basic waves along the interface. "
        "For hexagons they are k sin(angle) and k sin(angle + 120 degrees)"
    )
    columns: int | Sequence[int] | str | None = text(
        "ask for a front that lays a defect every so many columns of spots. Several numbers, such "
        "as 5,6, are spacings that follow each other in turn"
    )
    kx: float | None = number(
        "the pattern's wavenumber across the interface. Give it only for a front that does not "
        "select it: one that retreats, hexagons of orientation 10 with stripes `ahead`, or a "
        "`quench`"
    )
    across: Sequence[float] | None = pair(
        "instead of `kx`, for a lattice at an angle: the wavenumbers of its two basic waves "
        "across the interface"
    )
    ahead: str | None = text(
        "the state that the pattern meets: flat, the default; or stripes, which consist of one of "
        "the pattern's own waves"
    )
    quench: Mapping[str, float] | None = assignments(
        "let one parameter step to another value ahead of the front: its name and that value. The "
        "step has the profile (1 + tanh((x - speed t) / width)) / 2"
    )
    speed: float | None = number(
        "the speed of a quench's step. With `kx`, leave it out to have it solved for, or make it "
        "negative for a step that erases the pattern"
    )
    width: float | None = number("the width of a quench's step")
    ripple: float | None = number(
        "for parallel stripes whose interface has ripples: the wavenumber of those"
    )


@record
class Tolerance:
    tol: float | None = number(
        "the absolute error to stay under, in the speed and in all else that is solved for; 1e-5 "
        "by default"
    )


@record
class Search(Tolerance):
    patience: float | None = number(
        "the budget of the search for a front, in units of work that each take about a second on "
        "one core. It is 90 by default, or more for many columns or very sharp spots. It also "
        "limits the refinement of the grid, unless you give `tol` or a grid and no budget"
    )


@record
class SolvedFront(Search, WhichFront):
    stationary: bool = switch(
        "ask for a front that stands still, as it does inside the snaking region"
    )
    nz: int | None = number(
        "the number of grid nodes in z = x - c t. Any of the five sizes of the grid that you give "
        "are kept, and the others are chosen to meet `tol`. With all five and no `tol`, there is "
        "one solve and no error bar"
    )
    ny: int | None = number("the number of grid points over one period in y")
    nt: int | None = number("the number of grid points over one period in time")
    zmin: float | None = number("where the grid ends behind the front; the interface is at z = 0")
    zmax: float | None = number("where the grid ends ahead of the front")
    order: int | None = number(
        "the order of the finite differences in z: 4, 6 or 8, the default. The direct solver has 4"
    )


@record
class DryRun:
    dry_run: bool = switch(
        "only estimate the unknowns and the memory of the job; nothing is solved or written"
    )


@record
class Picture:
    picture: PathLike | None = text("draw the result in this .png, .pdf, .svg, .eps or .jpg file")


@record
class WhichCell(Heading, ModelChoice):
    pattern: str | None = text(
        "hexagons, the default; or stripes, which may be a wave train; or in space one of "
        + ", ".join(presets.CRYSTALS)
    )
    k: float | None = number(
        "for a pattern in space, the wavenumber of its shortest waves. By default it is that of "
        "least energy, or the critical one if the equation has no energy"
    )
    kx: float | None = number(
        "the wavenumber in x: the unit cell is 2 pi / kx long. By default the pattern is regular"
    )
    ky: float | None = number("the wavenumber in y: the unit cell is 2 pi / ky wide")
    branch: str = text(
        "which of the two solutions: upper, the default; or lower, the small hexagons past the "
        "fold",
        "upper",
    )


@record
class Simulation(Resumable):
    dt: float | None = number(
        "the longest time step; 0.1 for the built-in equation, or less if stability needs it"
    )
    snapshots: int = number(
        "how many snapshots of the field to keep, at least; there may be up to twice as many", 24
    )
