"""The options that several commands share."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from hexhpc import presets
from hexhpc.options.records import assignments, number, pair, python_only, record, switch, text

if TYPE_CHECKING:
    from hexhpc.models.source.model import Model
    from hexhpc.parallel.mpi import Communicator
    from hexhpc.patterns.end_state import EndState
    from hexhpc.results.io.files import PathLike


@record
class Job:
    out: PathLike | None = text(
        "the HDF5 file to write. Another result that is there is kept, under a numbered name"
    )
    comm: Communicator | None = python_only(
        "a communicator of mpi4py or PETSc; the world by default"
    )


@record
class Resumable(Job):
    max_time: float | None = number(
        "stop cleanly within about this many seconds, as SIGUSR1 also does. The same call then "
        "carries on from what it has saved at `out`"
    )


@record
class ModelFile:
    model: Model | PathLike | None = text("the Python file of your own equation, which is run")
    parameters: Mapping[str, float] | None = assignments(
        "values for the model's parameters, by name", flag="set"
    )


@record
class ModelWithoutMu(ModelFile):
    nu: float | None = number("the coefficient of u^2 in the built-in equation")
    beta: float | None = number("its coefficient of |grad u|^2; zero by default")


@record
class ModelChoice(ModelWithoutMu):
    mu: float | None = number("its damping of the flat state")


@record
class Lattice:
    pattern: str | EndState | None = text(
        f"one of {', '.join(presets.NAMES)}; {presets.DEFAULT} by default. Stripes are parallel to "
        "the interface unless they are given a `ky`"
    )
    orientation: int | None = number(
        "10 has a row of spots along the interface. 11 has a row of hexagons across it, or a "
        "diagonal of squares along it"
    )
    ky: float | None = number("the wavenumber along the interface; its critical value by default")


@record
class WhichFront(ModelChoice, Lattice):
    angle: float | None = number(
        "instead of `orientation` and `ky`, for a lattice in any direction: its angle in degrees, "
        "where 0 is the orientation 10 and 30 is 11"
    )
    k: float | None = number("with `angle`, the lattice's wavenumber; the critical one by default")
    along: Sequence[float] | None = pair(
        "instead of `angle` and `k`: the wavenumbers along the interface of two basic waves, "
        "for hexagons k sin(angle) and k sin(angle + 120 degrees)"
    )
    columns: int | Sequence[int] | str | None = text(
        "the front lays a defect every so many columns; with several numbers, such as 5,6, after "
        "each of those in turn"
    )
    kx: float | None = number(
        "the wavenumber across the interface, for a front that does not select it: one that "
        "retreats, hexagons of orientation 10 with stripes `ahead`, or a `quench`"
    )
    across: Sequence[float] | None = pair(
        "in the place of `kx` for a lattice in any direction: the wavenumbers across the interface "
        "of their two basic waves"
    )
    ahead: str | None = text(
        "flat, the default; or stripes, if the lattice meets stripes with which it shares a wave"
    )
    quench: Mapping[str, float] | None = assignments(
        "one parameter with its value ahead, to which it steps as (1 + tanh(z / width)) / 2"
    )
    speed: float | None = number(
        "that of the step. With `kx` it is negative, for a step that erases the pattern, or else "
        "it is left out and solved for"
    )
    width: float | None = number("that of the step")
    ripple: float | None = number(
        "for parallel stripes, the wavenumber of the ripples of their interface"
    )


@record
class Tolerance:
    tol: float | None = number(
        "the error to stay under in all that is solved for, such as the speed; 1e-5 by default"
    )


@record
class Search(Tolerance):
    patience: float | None = number(
        "the budget after which the search for a front is given up, in time steps and Newton "
        "steps worth about a second each on one core. It is 90 by default, or more for many "
        "columns or very sharp spots. It also ends the refining, with a warning, once the front "
        "has an error bar; but not by default if `tol` or a grid is given"
    )


@record
class SolvedFront(Search, WhichFront):
    stationary: bool = switch("the front stands still, on a stable stretch of its snake")
    nz: int | None = number(
        "nodes in z. Sizes of the grid that are given are kept, and the others are chosen to meet "
        "`tol`. With all five and no `tol` there is one solve and no error estimate"
    )
    ny: int | None = number("points over the period in y")
    nt: int | None = number("points over the period in t")
    zmin: float | None = number("the left end of the interval; the interface is at z = 0")
    zmax: float | None = number("its right end")
    order: int | None = number(
        "that of the differences in z: 4, 6 or 8, the default. The direct solver has 4"
    )


@record
class DryRun:
    dry_run: bool = switch("solve and write nothing, and estimate the size of the job instead")


@record
class Picture:
    picture: PathLike | None = text("draw the result in this .png, .pdf, .svg, .eps or .jpg file")


@record
class WhichCell(ModelChoice):
    kx: float | None = number("the cell is 2 pi / kx long; its critical value by default")
    ky: float | None = number("the cell is 2 pi / ky wide; its critical value by default")
    branch: str = text(
        "upper, the default; or lower, for the small hexagons past the fold", "upper"
    )


@record
class Simulation(Resumable):
    dt: float | None = number(
        "the longest time step; 0.1 for the built-in equation, or less if stability needs it"
    )
    snapshots: int = number("keep between this many and twice as many, evenly spaced in time", 24)
