"""First guesses from a coarse time simulation, which also tells why there is no front."""

from collections.abc import Iterator, Mapping

import numpy as np
import scipy
from scipy import fft

from hexhpc.errors import NoSolutionError, UndefinedError
from hexhpc.grid.fourier import Basis
from hexhpc.models.equation import Model
from hexhpc.parallel.signals import stop_if_interrupted
from hexhpc.problems.cell import CellProblem
from hexhpc.results.grid import cut_off
from hexhpc.simulation.box import Axis, Box
from hexhpc.simulation.strip import Strip
from hexhpc.studies.cells.relaxation import (
    CRITICAL_KY,
    Cell,
    hexagons,
    likely_kx,
    pattern,
    upper_cell,
)
from hexhpc.studies.guesses.snapshot import Sighting

PATIENCE = 1500.0  # a front that adds no spot for this long is pinned
_ATTEMPTS = (3, 8, 20, 45, 100)  # columns laid before each guess


def check_flat_state(model: Model, values: Mapping[str, float]) -> None:
    growth = model.at(values).fastest_growth
    if growth > 1e-12:
        advice = model.damped(more=True)
        if model.definition.control and (edge := at_onset(model, values)) != values:
            advice = model.say(edge, model.control).replace("=", "≥" if model.damping > 0 else "≤")
        raise NoSolutionError(
            f"the flat state is unstable (waves grow at the rate {growth * model.units.rate:.3g}), "
            f"so no front selects its speed in this way: try {advice}"
        )


def onset(model: Model, values: Mapping[str, float], name: str, sign: float) -> float | None:
    """The nearest value of a parameter, that way, at which the flat state's stability changes."""

    def growth(value: float) -> float:
        return model.at({**values, name: value}).fastest_growth

    here = values[name]
    tries = here + sign * max(abs(here), 0.1) * np.geomspace(1e-3, 10, 40)
    stable = growth(here) <= 1e-12
    try:
        beyond = next(value for value in tries if (growth(value) <= 1e-12) != stable)
    except (StopIteration, UndefinedError):
        return None
    return (
        here
        if stable and growth(here) >= 0
        else round(scipy.optimize.brentq(growth, here, beyond), 11) + 0.0
    )


def at_onset(model: Model, values: Mapping[str, float]) -> dict[str, float]:
    """The values with the control parameter moved to the onset of patterns, if there is one."""
    stable = model.at(values).fastest_growth <= 1e-12
    edge = onset(model, values, model.control, -model.damping if stable else model.damping)
    return {**values} if edge is None else {**values, model.control: edge}


def first_basis(model: Model) -> Basis:
    size = 2 * round(8 * model.units.detail)
    return Basis(size, size)


def seed_cell(model: Model, values: Mapping[str, float], orientation: int) -> Cell:
    """Hexagons at this k_y and some likely k_x."""
    kx = likely_kx(model.at(values), orientation, values["ky"])
    for factor in 1.0, 0.95, 1.05:
        cell = upper_cell(model, {**values, "kx": kx * factor}, orientation, first_basis(model))
        if cell is not None:
            return cell
    raise NoSolutionError(
        f"there appear to be no {hexagons(orientation)} at {model.say(values, 'ky')} for these "
        f"parameters: try ky nearer {CRITICAL_KY[orientation] * model.units.wavenumber:.3g}, or "
        f"{model.damped()}"
    )


def tail_length(model: Model, values: Mapping[str, float], c: float) -> float:
    """The distance ahead of the interface over which a wall's effect falls by a factor e."""
    decay = -float(model.at(values).growth_rate(np.array(1.0)))
    return 4 / np.sqrt(c * c + 16 * max(decay, 0) + 1e-4)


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
    values, box = cell.values, Box(cell.problem.model.at(cell.values), x, y)
    u = cell.at(values["kx"] * x.points, values["ky"] * y.points) * cut_off(x.points, filled)
    solid = pattern(cell.problem.basis, cell.coefficients) == hexagons(10)
    return Strip(box, u, cell.probe(solid), solid, ahead, box.time_step(u, dt, duration))


def lay_columns(strip: Strip, count: int) -> None:
    """Run until `count` columns are recorded, or say why the pattern does not invade."""
    furthest, since = strip.interface, strip.time
    recorded, recorded_at = len(strip.columns), furthest
    advice = strip.box.equation.model.damped()
    while len(strip.columns) < count:
        stop_if_interrupted()
        strip.advance(3.0)
        if not strip.finite:
            raise NoSolutionError("the time simulation blew up: the pattern may not saturate")
        if strip.interface > furthest + 1.5:
            furthest, since = strip.interface, strip.time
        if len(strip.columns) > recorded:
            recorded, recorded_at = len(strip.columns), furthest
        retreats, pinned = strip.interface < furthest - 16, strip.time > since + PATIENCE
        if (retreats or pinned) and strip.overtaken:
            raise NoSolutionError(
                "at this ky the hexagons give way to another pattern: try ky nearer critical"
            )
        if retreats:
            raise NoSolutionError(
                f"the hexagons retreat: this appears to be beyond the snaking region; try {advice}"
            )
        if pinned:
            raise NoSolutionError(
                f"the front is pinned: this appears to be inside the snaking region; try {advice}"
            )
        if furthest > recorded_at + 80:
            raise NoSolutionError(
                f"what invades is not a lattice of spots: try {advice}, or ky nearer critical"
            )


def coarse_strip(
    cell: Cell, wake: float = 100.0, lead: float = 0.0, dt: float = 0.5, filled: float = 44.0
) -> Strip:
    """A strip just fine enough for first guesses, with room for `lead` more ahead."""
    ahead = min(max(30.0, 4 * tail_length(cell.problem.model, cell.values, 0.2)), 150) + lead
    if len(cell.coefficients) > 1:  # a system's fast components need shorter steps
        dt = min(dt, 0.2)
    dx, ky = 0.5 / cell.problem.model.units.detail, cell.values["ky"]
    size, y = (
        fft.next_fast_len(int((wake + ahead) / dx), True),
        Axis(max(6, round(3 / dx / ky)), np.pi / ky),
    )
    return seeded_strip(cell, Axis(size, size * dx), y, filled, ahead, dt)


def sightings(model: Model, values: Mapping[str, float], orientation: int) -> Iterator[Sighting]:
    """Ever better settled views of the front without defects. Ends by saying what is wrong."""
    strip = coarse_strip(seed_cell(model, values, orientation))
    columns, problem = strip.columns, CellProblem(model, first_basis(model))
    for count in _ATTEMPTS:
        lay_columns(strip, count)
        defects = columns.defects[columns.defects > 3]
        if len(defects) > 2:
            break
        if (columns.defects > count - 4).any():
            continue
        kx, c = columns.rates(-3, -1)
        centre = columns.x[-1 if columns.side[-1].real > 0 else -2]
        sighting = Sighting(strip, problem, {**values, "kx": kx, "c": c}, centre)
        seen = pattern(problem.basis, sighting.cell(problem.basis))
        if seen == hexagons(orientation) and c > 0:
            yield sighting
            if count > 8 and strip.inverted:
                raise NoSolutionError(
                    "behind the interface the hexagons turn inside out, spots for gaps: they do "
                    f"not appear to exist at the selected {model.say(sighting.values, 'kx')}; "
                    "try parameters with less hysteresis"
                )
        elif count > 8:
            raise NoSolutionError(
                f"at this ky the front leaves {seen} behind it, not {hexagons(orientation)}: "
                "try ky nearer its critical value"
            )
    if len(defects) > 1 and np.diff(defects).max() == 1:
        raise NoSolutionError(
            "what invades is a row of spots or a stripe, not hexagons: the hexagons' own front "
            f"appears to be pinned or past its fold; try {model.damped()}"
        )
    if len(defects):
        every = f" about every {np.diff(defects).mean():.3g} columns" if len(defects) > 1 else ""
        raise NoSolutionError(
            f"this appears to be past the fold of the front, which lays a defect{every}: "
            f"try {model.damped(more=True)}, ky nearer its critical value, or --columns"
        )
