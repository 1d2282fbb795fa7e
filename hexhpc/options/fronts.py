"""The options of the commands that compute fronts."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import MISSING, field
from typing import TYPE_CHECKING, Any

from hexhpc.options import shared
from hexhpc.options.records import (
    assignments,
    number,
    one_or_two,
    python_only,
    ranges,
    record,
    switch,
    text,
)

if TYPE_CHECKING:
    from hexhpc.results.front import Front
    from hexhpc.results.io.files import PathLike
    from hexhpc.results.kinds.fronts import BranchResult
    from hexhpc.results.kinds.simulations import PatchResult


@record
class FrontOptions(shared.Resumable, shared.DryRun, shared.SolvedFront):
    free: str | None = text(
        "with `columns`, a number that may be moved into the narrow range in which that front "
        "exists: ky, or the control parameter, or for a quench its speed"
    )
    solver: str = text(
        "how Newton's equations are solved: tuned, the default, which is matrix-free; assembled, "
        "with the Jacobian as a PETSc matrix; or direct, by sparse LU as in Lloyd's paper",
        "tuned",
    )
    start: PathLike | Front | BranchResult | None = text(
        "a saved front to start from, on any grid and even of another equation; or a branch, for "
        "its last point. It supplies the pattern and the parameters that you leave out",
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
        "what to vary: a parameter of the equation, or one of ky, angle, k, along1, along2, kx, "
        "across1, across2, ripple, speed, width and quench (the value ahead of the step). For a "
        "crystal: k, stretch, or the angles polar and azimuth of its normal, in degrees"
    )
    to: float | None = number("the value to head for; the branch ends exactly on it")
    back_to: float | None = number("another value to end on, should the branch turn back")
    perfect: bool = switch("keep the hexagons regular, with `ky` solved for")
    fold: bool = switch(
        "follow the fold at `start` in two parameters: the one in which it is a fold, and `vary`"
    )
    stability: bool = switch(
        "record whether each point is stable to all disturbances, and locate the bifurcations as "
        "`bifurcations` does"
    )
    bifurcations: bool = switch(
        "locate the bifurcations that keep the front's period along the interface. This is much "
        "quicker than `stability`, but can show only that a point is unstable"
    )
    step: float | None = number(
        "the longest step in arclength; 0.05 by default, or 0.15 with `columns`"
    )
    min_speed: float | None = number(
        "end where the size of the speed falls to this; 0.02 by default, or half the first speed "
        "if that is less"
    )
    max_folds: int | None = number(
        "end after this many folds. Without it, a branch with `columns` that meets a fold returns "
        "to its first point, and finds the fold on the other side too"
    )
    max_steps: int = number("stop after this many steps; a later call may raise it", 500)
    start: PathLike | Front | BranchResult | None = text(
        "a saved front, fold or bifurcation to start from; or a branch, for its last point (with "
        "`fold`, its first fold)",
        flag="from",
    )
    out: PathLike | None = text(
        "the folder in which every point is saved. The same call carries on from what is there"
    )
    switch: bool = switch(
        "follow the other branch through the bifurcation at `start`, or through the first "
        "bifurcation of that branch. By default `vary` stays what it was there"
    )


@record
class SweepOptions(shared.Resumable, shared.SolvedFront):
    over: Mapping[str, Sequence[float] | str] | Sequence[str] | str | None = ranges(
        "the values of each number that is to vary: the text NAME=FROM:TO:COUNT, or in Python a "
        "dictionary of (from, to, count). NAME is columns, or anything that a branch can vary. It "
        "overrides any other value that is given for that number"
    )
    group: int = number(
        "how many ranks solve one front together; this has to divide the number of all ranks", 1
    )
    out: PathLike | None = text(
        "the folder in which every point is saved, and which all ranks have to reach. The same "
        "call carries on from what is there"
    )


@record
class CompatOptions(shared.Job, shared.Tolerance, shared.ModelChoice):
    ky: float | None = number("a first guess at the ky of the front of orientation 10")
    span: float | None = number(
        "for the diagram, how far to follow each front in its ky, both ways. By default this is "
        "0.04 times the critical wavenumber if there is an `out`, and otherwise there is no "
        "diagram"
    )
    stationary: bool = switch(
        "use stationary fronts instead: give the diagram of the unit cells that they select, and "
        "all its intersections"
    )
    boundaries: bool = switch(
        "add to the diagram where hexagons exist and, unless `stationary`, where they are stable"
    )


@record
class ShapeOptions(shared.Job, shared.Picture, shared.Search, shared.ModelChoice):
    pattern: str | None = text("hexagons, the default; or a crystal in space, bcc or fcc")
    k: float | None = number(
        "the wavenumber of the pattern. For hexagons it is by default the one that the command "
        "compat predicts, or the critical one if the equation has a direction. For a crystal it is "
        "that of least energy, or else the critical one"
    )
    points: int = number(
        "how many directions, evenly spaced over those from which symmetry gives all others: 0 to "
        "30 degrees for an isotropic equation. With no symmetry, so many in each half turn. For a "
        "crystal it is rounded up to 6, 15, 28, 45 or 66 normals between 100, 110 and 111",
        11,
    )
    patch: PathLike | PatchResult | None = text(
        "a simulated patch of the same equation, or its file, to compare with"
    )


@record
class SpreadingOptions(shared.Job, shared.Heading, shared.ModelChoice):
    ky: float | None = number(
        "the wavenumber of the small waves along the interface; by default zero, for which they "
        "spread fastest"
    )


@record
class SpectrumOptions(shared.Job, shared.ModelFile):
    # To a type checker, only `field` itself shows that an argument may be given by position.
    path: PathLike | Front = field(
        kw_only=False, metadata=text("a front, or its file", MISSING).metadata
    )
    parameters: Mapping[str, float] | None = assignments(
        "values that the parameters of the saved front must have, as a check", flag="set"
    )
    count: int = number(
        "the least number of eigenvalues to look for in each symmetry class. For a crystal with a "
        "`tau` other than zero, only those are sought that the verdict needs",
        4,
    )
    tau: float | Sequence[float] | None = one_or_two(
        "examine only disturbances with this Bloch wavenumber along the interface, which for a "
        "crystal has parts in y and z; zero means the front's own period. By default all are "
        "examined, and the exponents are listed at zero, and also at the worst wavenumber if they "
        "grow there"
    )
    transverse: bool = switch("examine every `tau`, and list only the exponents at the worst")


@record
class SnakeOptions(shared.Job, shared.Tolerance, shared.ModelWithoutMu, shared.Lattice):
    vary: str | None = text("also follow both edges of the region in this parameter, such as ky")
    to: float | None = number("the value of that parameter up to which the edges are followed")


@record
class SurveyOptions(shared.Job, shared.Picture, shared.ModelChoice):
    pattern: str | None = text(
        "the pattern to survey: hexagons or squares. By default it is hexagons, unless squares "
        "bear more damping and are stable where hexagons are not"
    )


@record
class AmplitudeOptions(shared.Job):
    mu: float | None = number("the damping, in the scaled units of the amplitude equations")
    nu: float | None = number("the coefficient of u^2, in those units")
    alpha: float = number(
        "the angle of the interface in radians: 0 for the orientation 10, and pi/6 for 11", 0.0
    )
    q: float = number("the stretch of the lattice across the interface", 0.0)
    vary: str | None = text(
        "also give a table of speeds, evenly spaced in this parameter: mu, alpha or q"
    )
    to: float | None = number("the value at which that table ends")
    points: int = number("the number of rows of that table", 21)
