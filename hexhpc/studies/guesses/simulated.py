"""Setting up the coarse time simulations that give first guesses."""

from collections.abc import Mapping

from scipy import fft

from hexhpc.errors import NoSolutionError
from hexhpc.grid.modes import Modes
from hexhpc.models.equation import Model, disperses
from hexhpc.patterns.pattern import Pattern
from hexhpc.problems.cell import Cell
from hexhpc.results.grid import cut_off
from hexhpc.simulation.axis import Axis
from hexhpc.simulation.box import Box
from hexhpc.simulation.rough import RoughBox
from hexhpc.simulation.strip import Strip
from hexhpc.studies.cells.existence import Bistability, cell_at
from hexhpc.studies.cells.relaxation import upper_cell
from hexhpc.studies.resolution.grids import tail_length

#: The step in x, and the fewest points between two mirrors in y: enough for a first guess.
_COARSE_STEP, _LEAST_POINTS_IN_Y = 0.5, 6
#: The longest time step of a system, whose fast components cost the scheme some of its order.
_STEP_OF_SYSTEM = 0.2
#: The speed that is assumed for the length of the tail, before any has been measured.
SLOW_SPEED = 0.2


def first_basis(model: Model, pattern: Pattern) -> Modes:
    """Enough modes for a cell that is only a guess."""
    size = 2 * round(8 * model.units.rough_detail * pattern.detail)
    return pattern.basis(pattern.exact_sizes.get("ny", size), size)


def seed_cell(model: Model, values: Mapping[str, float], pattern: Pattern) -> Cell:
    """The pattern at this k_y and some likely k_x, or `NoSolutionError`."""
    kx, basis = pattern.likely_kx(model.at(values), values["ky"]), first_basis(model, pattern)
    try:
        return cell_at(model, {**values, "kx": kx}, pattern, basis)
    except NoSolutionError:
        for factor in 0.95, 1.05:
            if cell := upper_cell(model, {**values, "kx": kx * factor}, pattern, basis, False):
                return cell
        raise


def seed_from(found: Bistability, values: Mapping[str, float]) -> Cell:
    """The same from the pattern's branch, which is quicker where that is known."""
    problem = found.midway.problem
    kx = problem.pattern.likely_kx(problem.model.at(values), values["ky"])
    return found.cell({**values, "kx": kx})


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
    share = cut_off(x.points, filled)
    u = box.without_excess(cell.at(values["kx"] * x.points, values["ky"] * y.points) * share, share)
    detector = cell.detector(pattern.solid_columns)
    return Strip(box, pattern, u, detector, ahead, box.time_step(u, dt, duration))


def coarse_points(
    model: Model, pattern: Pattern, values: Mapping[str, float], fineness: float
) -> tuple[float, int]:
    """The step in x, and the points over the period in y."""
    dx = _COARSE_STEP / model.units.rough_detail / fineness
    if not (ky := pattern.ky(values)):
        return dx, pattern.exact_sizes["ny"]
    # Oblique stripes have their harmonics at multiples of k_y, however small that is.
    return dx, 2 * max(_LEAST_POINTS_IN_Y, round(3 / dx / (1.0 if pattern.exact_sizes else ky)))


def coarse_time_step(model: Model, longest: float = 0.5) -> float:
    return min(longest, _STEP_OF_SYSTEM) if len(model.components) > 1 else longest


def coarse_strip(
    cell: Cell,
    wake: float = 100.0,
    lead: float = 0.0,
    dt: float = 0.5,
    filled: float = 44.0,
    fineness: float = 1.0,
    sharpness: float = 1.0,
    rough: bool = False,
) -> Strip:
    """A strip just fine enough for first guesses, with room for `lead` more ahead.

    With a `fineness` over one, the steps in space are so many times shorter, and those in time
    twice as much again. A `sharpness` shortens only those in space. A long run may be `rough`,
    in single precision.
    """
    model, pattern = cell.problem.model, cell.problem.pattern
    ahead = min(max(30.0, 4 * tail_length(model.at(cell.values), SLOW_SPEED)), 150) + lead
    dx, ny = coarse_points(model, pattern, cell.values, fineness * sharpness)
    size = fft.next_fast_len(int((wake + ahead) / dx), True)
    while rough and size % 2:
        size = fft.next_fast_len(size + 1, True)
    x, y = Axis(size, size * dx), Axis(ny // 2, pattern.width(cell.values["ky"]))
    longest, dt = dt, coarse_time_step(model, dt)
    strip = seeded_strip(cell, x, y, filled, ahead, dt)
    if rough:
        strip.box = RoughBox(strip.box.equation, x, y)
    if fineness > 1:
        strip.dt /= 2 * fineness
    elif disperses(strip.box.equation.linear):
        # Short waves that turn by about π in a step resonate with it, and nothing damps them.
        strip.dt /= 2
    elif len(cell.coefficients) > 1 or _is_faint(strip, dt):
        strip.dt = strip.box.trial_step(strip.box.values(strip.v), strip.dt, 5 * longest)
    return strip


def _is_faint(strip: Strip, dt: float) -> bool:
    """Whether stability would allow a far longer step than this."""
    return strip.box.time_step(strip.box.values(strip.v), 4 * dt) == 4 * dt
