"""First guesses from a coarse time simulation, which also tells why there is no front."""

from collections.abc import Iterator, Mapping

import numpy as np
from scipy import fft

from hexhpc.errors import NoSolutionError
from hexhpc.grid.fourier import Basis
from hexhpc.models.equation import Model
from hexhpc.parallel.signals import stop_if_interrupted
from hexhpc.patterns.pattern import Pattern
from hexhpc.problems.cell import Cell, CellProblem
from hexhpc.results.grid import cut_off
from hexhpc.simulation.box import Axis, Box
from hexhpc.simulation.strip import PINNING_TIME, Strip
from hexhpc.studies.cells.relaxation import upper_cell
from hexhpc.studies.fronts.grids import tail_length
from hexhpc.studies.guesses.snapshot import Snapshot

#: Columns that are laid before each guess. Near a fold the rates are slow to settle.
_COLUMNS_BEFORE_GUESSES = (3, 8, 20, 45, 100)
#: Within so many columns a simulation may still show its initial condition.
_TRANSIENT_COLUMNS = 8
#: An interface that gains less than this has not moved; one that loses more has retreated by
#: several columns; and one that gains this much without a column is laying something else.
_LEAST_ADVANCE, _RETREAT, _ADVANCE_WITHOUT_COLUMNS = 1.5, 16, 80
#: The step in x, and the fewest points between two mirrors in y: enough for a first guess.
_COARSE_STEP, _LEAST_POINTS_IN_Y = 0.5, 6
#: The speed that is assumed for the length of the tail, before any has been measured.
SLOW_SPEED = 0.2


def first_basis(model: Model, pattern: Pattern) -> Basis:
    """Enough modes for a cell that is only a guess."""
    size = 2 * round(8 * model.units.detail)
    return pattern.basis(pattern.exact_sizes.get("ny", size), size)


def seed_cell(model: Model, values: Mapping[str, float], pattern: Pattern) -> Cell:
    """The pattern at this k_y and some likely k_x."""
    kx = pattern.likely_kx(model.at(values), values["ky"])
    for factor in 1.0, 0.95, 1.05:
        cell = upper_cell(
            model, {**values, "kx": kx * factor}, pattern, first_basis(model, pattern)
        )
        if cell is not None:
            return cell
    where, advice = "", model.damped()
    if "ky" not in pattern.prescribed:
        where = f" at {model.say(values, 'ky')}"
        advice = f"ky nearer {pattern.critical['ky'] * model.units.wavenumber:.3g}, or {advice}"
    raise NoSolutionError(
        f"there appear to be no {pattern}{where} for these parameters: try {advice}"
    )


def seeded_strip(
    cell: Cell,
    x: Axis,
    y: Axis,
    filled: float,
    ahead: float,
    dt: float,
    duration: float | None = None,
) -> Strip:
    """A strip with the cell's pattern on its first `filled` units of length.

    The time step is `dt`, or less if stability needs it.
    """
    values, pattern = cell.values, cell.problem.pattern
    box = Box(cell.problem.model.at(values), x, y)
    u = cell.at(values["kx"] * x.points, values["ky"] * y.points) * cut_off(x.points, filled)
    detector = cell.detector(pattern.solid_columns)
    return Strip(box, pattern, u, detector, ahead, box.time_step(u, dt, duration))


def coarse_strip(
    cell: Cell, wake: float = 100.0, lead: float = 0.0, dt: float = 0.5, filled: float = 44.0
) -> Strip:
    """A strip just fine enough for first guesses, with room for `lead` more ahead."""
    model, pattern = cell.problem.model, cell.problem.pattern
    ahead = min(max(30.0, 4 * tail_length(model, cell.values, SLOW_SPEED)), 150) + lead
    if len(cell.coefficients) > 1:  # a system's fast components need shorter steps
        dt = min(dt, 0.2)
    dx, width = _COARSE_STEP / model.units.detail, pattern.width(cell.values["ky"])
    size = fft.next_fast_len(int((wake + ahead) / dx), True)
    ny = pattern.exact_sizes.get("ny") or 2 * max(
        _LEAST_POINTS_IN_Y, round(3 / dx / cell.values["ky"])
    )
    y = Axis(ny // 2, width)
    return seeded_strip(cell, Axis(size, size * dx), y, filled, ahead, dt)


def lay_columns(strip: Strip, count: int) -> None:
    """Run until `count` columns are recorded, or say why the pattern does not invade."""
    furthest, since = strip.interface, strip.time
    recorded, recorded_at = len(strip.columns), furthest
    pattern, advice = strip.pattern, strip.box.equation.model.damped()
    while len(strip.columns) < count:
        stop_if_interrupted()
        strip.advance(3.0)
        if not strip.finite:
            raise NoSolutionError("the time simulation blew up: the pattern may not saturate")
        if strip.interface > furthest + _LEAST_ADVANCE:
            furthest, since = strip.interface, strip.time
        if len(strip.columns) > recorded:
            recorded, recorded_at = len(strip.columns), furthest
        retreats, pinned = strip.interface < furthest - _RETREAT, strip.time > since + PINNING_TIME
        if (retreats or pinned) and strip.overtaken:
            raise NoSolutionError(
                f"the {pattern.name} give way to another pattern: try {pattern.advice}"
            )
        if retreats:
            raise NoSolutionError(
                f"the {pattern.name} retreat: this appears to be beyond the snaking region; "
                f"try {advice}"
            )
        if pinned:
            raise NoSolutionError(
                f"the front is pinned: this appears to be inside the snaking region; try {advice}"
            )
        if furthest > recorded_at + _ADVANCE_WITHOUT_COLUMNS:
            raise NoSolutionError(
                f"what invades is not a lattice of {pattern.name}: "
                f"try {advice}, or {pattern.advice}"
            )


def snapshots(model: Model, values: Mapping[str, float], pattern: Pattern) -> Iterator[Snapshot]:
    """Ever better settled views of the front without defects. Ends by saying what is wrong."""
    strip = coarse_strip(seed_cell(model, values, pattern))
    columns, problem = strip.columns, CellProblem(model, pattern, first_basis(model, pattern))
    for count in _COLUMNS_BEFORE_GUESSES:
        lay_columns(strip, count)
        defects = columns.defects[columns.defects > 3]  # earlier ones come of the initial state
        if len(defects) > 2:
            break
        if (columns.defects > count - 4).any():  # the rates would be measured across a defect
            continue
        kx, c = columns.rates(-3, -1)
        snapshot = Snapshot(strip, problem, {**values, "kx": kx, "c": c}, columns.last_on_axis)
        seen = pattern.impostor(problem.basis, snapshot.cell(problem.basis))
        if seen is None and c > 0:
            yield snapshot
            if count > _TRANSIENT_COLUMNS and pattern.has_inverse and strip.inverted:
                raise NoSolutionError(
                    f"behind the interface the {pattern.name} become their inverse, "
                    "spots for gaps: they do not appear to exist at the selected "
                    f"{model.say(snapshot.values, 'kx')}; try parameters with less hysteresis"
                )
        elif count > _TRANSIENT_COLUMNS:
            raise NoSolutionError(
                f"the front leaves {seen or 'an irregular wake'} behind it, not {pattern}: "
                f"try {pattern.advice}"
            )
    if len(defects) > 1 and np.diff(defects).max() == 1:
        raise NoSolutionError(
            f"what invades is a row of spots or a stripe, not {pattern.name}: their own front "
            f"appears to be pinned or past its fold; try {model.damped()}"
        )
    if len(defects):
        every = f" about every {np.diff(defects).mean():.3g} columns" if len(defects) > 1 else ""
        raise NoSolutionError(
            f"this appears to be past the fold of the front, which lays a defect{every}: "
            f"try {model.damped(more=True)}, {pattern.advice}, or --columns"
        )
