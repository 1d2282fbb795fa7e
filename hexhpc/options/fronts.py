"""The options of the commands that compute fronts."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import MISSING, field
from typing import TYPE_CHECKING, Any

from hexhpc.options import shared
from hexhpc.options.records import assignments, number, python_only, ranges, record, switch, text

if TYPE_CHECKING:
    from hexhpc.results.front import Front
    from hexhpc.results.io.files import PathLike
    from hexhpc.results.kinds.fronts import BranchResult
    from hexhpc.results.kinds.simulations import PatchResult


@record
class FrontOptions(shared.Resumable, shared.DryRun, shared.SolvedFront):
    free: str | None = text(
        "with `columns`, a number that may move into the window in which that front exists: ky, or "
        "the control parameter, whose place a quench's speed takes"
    )
    solver: str = text(
        "tuned, the default, which is matrix-free; assembled, with the Jacobian as a PETSc matrix; "
        "or direct, the paper's method",
        "tuned",
    )
    start: PathLike | Front | BranchResult | None = text(
        "a front, or its file, to start from, on any grid. It supplies what is not given of the "
        "pattern and the parameters",
        flag="from",
    )
    guess: Any = python_only(
        "the field at one instant, with its interface near x = 0, from which a short simulation "
        "leads to the first guess: a function of the arrays x and y that returns one array for "
        "each field, or a tuple (x, y, u) in which u has the axes (component, y, x) or (y, x), "
        "or an xarray array with the coordinates x and y"
    )


@record
class BranchOptions(shared.Resumable, shared.DryRun, shared.SolvedFront):
    vary: str | None = text(
        "a parameter of the equation, or any number that says which front it is: ky, angle, k, "
        "along1, along2, kx, across1, across2, ripple, speed, width, or quench for the value "
        "ahead. A plain front of hexagons at `start` can be turned so too"
    )
    to: float | None = number("the value to head for; the run ends exactly on it")
    back_to: float | None = number("another value to end on, should the branch turn back")
    perfect: bool = switch("keep the hexagons regular, with `ky` solved for")
    fold: bool = switch("follow the fold at `start` in two parameters, its own and `vary`")
    stability: bool = switch(
        "record for each point whether it is stable, as the command spectrum judges it, and locate "
        "the bifurcations between them that keep the front's period"
    )
    bifurcations: bool = switch(
        "only locate those, which is much quicker. A point is then called unstable where a "
        "disturbance with the front's period grows, and is never called stable"
    )
    step: float | None = number(
        "the longest step in arclength; 0.05 by default, or 0.15 with `columns`"
    )
    min_speed: float | None = number(
        "end where |c| falls to this; 0.02 by default, or half the first speed if that is less"
    )
    max_folds: int | None = number(
        "end after this many folds. Without it, a run with `columns` that meets a fold goes back "
        "to its first point and finds the window's other fold too"
    )
    max_steps: int = number("stop after this many steps; a later call may raise it", 500)
    start: PathLike | Front | BranchResult | None = text(
        "a front; a saved front, point or fold; or a branch's folder, for its last point (with "
        "`fold`, its first fold)",
        flag="from",
    )
    out: PathLike | None = text(
        "the folder that takes every point. The same call carries on from what is there"
    )
    switch: bool = switch(
        "follow the other branch through the bifurcation at `start`, or through the first in that "
        "folder. `vary` is then by default what it was there"
    )


@record
class SweepOptions(shared.Resumable, shared.SolvedFront):
    over: Mapping[str, Sequence[float] | str] | Sequence[str] | str | None = ranges(
        "for each number that is to vary, the text NAME=FROM:TO:COUNT, or in a dictionary (from, "
        "to, count). The names are those that a branch can vary, and columns. Any value that is "
        "given for such a number elsewhere is not used"
    )
    group: int = number("the ranks that solve one front together. It has to divide their number", 1)
    out: PathLike | None = text(
        "the folder that takes every point, and that all ranks can reach. The same call carries on "
        "from what is there. Without it only the table is kept"
    )


@record
class CompatOptions(shared.Job, shared.Tolerance, shared.ModelChoice):
    ky: float | None = number("a first guess at the ky of the front of orientation 10")
    span: float | None = number(
        "for the diagram, follow each front this far in its ky, both ways. By default that is 0.04 "
        "times the critical wavenumber with `out`, and there is no diagram without"
    )
    stationary: bool = switch(
        "instead, give the diagram of the cells that stationary fronts select, and all its "
        "intersections. With `boundaries` it adds the existence boundary"
    )
    boundaries: bool = switch("add the cells' boundaries, and the map of the stable ones")


@record
class ShapeOptions(shared.Job, shared.Picture, shared.Search, shared.ModelChoice):
    k: float | None = number("the hexagons' wavenumber; by default that of the compatible cell")
    points: int = number(
        "how many directions, evenly spaced from 0 to 30 degrees. Symmetry gives all others", 11
    )
    patch: PathLike | PatchResult | None = text(
        "a simulated patch of the same equation, or its file, to compare with"
    )


@record
class SpreadingOptions(shared.Job, shared.ModelChoice):
    ky: float | None = number(
        "the waves' wavenumber along the interface; by default zero, for which they are fastest"
    )


@record
class SpectrumOptions(shared.Job, shared.ModelFile):
    # To a type checker, only `field` itself shows that an argument may be given by position.
    path: PathLike | Front = field(
        kw_only=False, metadata=text("a front, or its file", MISSING).metadata
    )
    parameters: Mapping[str, float] | None = assignments(
        "values that the saved front must have", flag="set"
    )
    count: int = number("the least number of eigenvalues to look for in each symmetry class", 4)
    tau: float | None = number(
        "the Bloch wavenumber along the interface of the disturbances. Zero asks for those that "
        "have the front's own period. By default all are examined, and the exponents are listed "
        "at zero, and at the worst wavenumber too if they grow there"
    )
    transverse: bool = switch("examine every `tau`, and list only the exponents at the worst")


@record
class SnakeOptions(shared.Job, shared.Tolerance, shared.ModelWithoutMu, shared.Lattice):
    vary: str | None = text("also follow both edges of the region in this parameter, such as ky")
    to: float | None = number("the value up to which they are followed")


@record
class SurveyOptions(shared.Job, shared.Picture, shared.ModelChoice):
    pattern: str | None = text(
        "hexagons or squares. By default it is hexagons, unless squares bear more damping and are "
        "stable where hexagons are not"
    )


@record
class AmplitudeOptions(shared.Job):
    mu: float | None = number("the scaled damping")
    nu: float | None = number("the scaled coefficient of u^2")
    alpha: float = number(
        "the angle of the interface in radians: 0 for the orientation 10, and pi/6 for 11", 0.0
    )
    q: float = number("the stretch of the lattice across the interface", 0.0)
    vary: str | None = text("also give a table, evenly spaced in mu, alpha or q")
    to: float | None = number("the value at which that table ends")
    points: int = number("its rows", 21)
