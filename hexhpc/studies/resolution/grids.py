"""The rules by which a front's grid is chosen and enlarged.

The first grid aims at errors near 1e-5 for Swift-Hohenberg, and a model's `detail` says how much
finer its own patterns are. A poor rule costs time and no accuracy, as the error is then measured.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import fftpack

from hexhpc.models.equation import Equation, ScaledModel
from hexhpc.models.growth import steady_tail
from hexhpc.models.invasion import responding_components
from hexhpc.models.terms.operators import Derivatives
from hexhpc.problems.fronts.leading_edge import LAG, LENGTH
from hexhpc.problems.fronts.spec import AHEAD, FrontSpec
from hexhpc.results.grid import Grid
from hexhpc.runs.memory import NODES_PER_RANK

#: The five ways in which a grid can be too small.
DIRECTIONS = ("nz", "ny", "nt", "zmin", "zmax")

#: For each order, the step in z at which the differences leave errors near 1e-6.
_STEP = {4: 0.13, 6: 0.27, 8: 0.36}
#: The modes in y reach this wavenumber, five times the critical one.
_HIGHEST_WAVENUMBER_IN_Y = 5.0
#: In space the modes reach so many wavenumbers of the lattice less far, along and across.
_LESS_IN_SPACE = np.array([1.3, 1.7])
#: Bounds on those modes, for a k_y so far from critical that a front is unlikely.
_MODES_IN_Y = 6, 32
#: A front has about so many more harmonics in time than the `profile` of its pattern has.
_MORE_HARMONICS = 4
#: Tail lengths from the interface to each boundary. 14 leaves an error of e⁻¹⁴ ≈ 1e-6 ahead, and
#: the wake gets a little more.
_TAILS_AHEAD, _TAILS_BEHIND = 14, 16
#: At onset a slow front's tail would be endless, so this many units is the most that is assumed.
_LONGEST_TAIL, _USUAL_TAIL = 40.0, 6.0
#: Behind a fast front the wavenumber relaxes by phase diffusion, over this length at least.
_SHORTEST_WAKE = 64
#: Pulses settle over about so many of their spacings.
_PULSES_IN_WAKE = 3
#: A wake with defects needs this length, and so many of their spacings: one has to have settled.
_DEFECT_WAKE, _DEFECT_SPACINGS = 40, 1.5

#: From this damping of the flat state on, an interface is about one column wide.
_DECAY_WITH_FULL_PINNING = 0.2
#: A change of phase decays against the stream as exp(−|c| z / D), where D is about 3. This is |c|
#: times the length that a pattern which streams in is given, and the most that this length may be.
_SPEED_TIMES_INFLOW, _LONGEST_INFLOW = 12.0, 300.0
#: A pattern ahead needs room for its cut-off and for the interface's own tail. A leading edge has
#: its own rule, and rounding would grow over a longer stretch.
_PATTERN_AHEAD, _PATTERN_AHEAD_OF_EDGE = 48.0, 24.0
#: Widths from a quench's step at which the parameter is within 1e-6 of its last value.
_WIDTHS_TO_SETTLE = 7.0
#: A sum over nodes resolves tanh(z / W) to exp(−π² W / dz), which is 1e-6 at this dz / W.
_STEP_OVER_WIDTH = 0.7
#: A pattern has left a step once its interface lags by this much, and so many widths more.
_DETACHED_LAG, _DETACHED_WIDTHS = 30.0, 2.0
#: On an unstable flat state the lag grows without bound as the speed nears that of a pulled front.
#: At so many decay lengths 2% are left; at many more, rounding would place the interface.
_DETACHED_DECAYS, _LONGEST_LAG = 17.0, 250.0

#: To gain a digit, the modes in y grow by a fifth and those in t by two sevenths, which decay
#: more slowly. At least two pairs are added in the plane, as a glide leaves every other mode out.
_MODES_PER_ADDED_PAIR, _LEAST_ADDED_PAIRS = {"ny": 10, "nt": 7}, 2
#: Likewise an end moves out by this fraction of its distance, and at least by two wavelengths.
_ADDED_FRACTION, _LEAST_ADDED_LENGTH = 0.45, 12
#: A direction that is larger than needed shrinks by this factor at a time.
_CUT_BACK = 1.25


def fast_size(nt: int) -> int:
    """The least even number of points in t, from this one on, at which long transforms are fast."""
    return 2 * fftpack.next_fast_len(nt // 2) if 100 < nt < 10**6 else nt


def directions(spec: FrontSpec) -> tuple[str, ...]:
    """The directions in which this front's grid has an error."""
    return tuple(name for name in DIRECTIONS if name not in spec.pattern.set_sizes)


def tail_length(equation: Equation, c: float) -> float:
    """The distance ahead of the interface over which a boundary's effect falls by a factor e.

    The envelope of the tail solves 4 A″ + c A′ − d A = 0, where d is the decay rate of the critical
    wave. Its two spatial rates differ by √(c² + 16 d) / 4.

    What a moving front lacks of a conserved quantity, or has to spare, diffuses ahead of it as
    exp(−c z / D). A kernel has a tail of its own. So may a component that is carried along, and all
    of them if the pattern is no small wave.
    """
    speed, units = c - equation.flow, equation.model.units
    of_pattern = 0.0 if units.profile else 4 / np.sqrt(speed**2 + 16 * _decay(equation) + 1e-4)
    conserved = equation.diffusivity / abs(speed) if speed else 0.0
    steady = steady_tail(equation.linear, c) if units.profile or equation.flow else 0.0
    return max(of_pattern, conserved, steady, equation.reach(np.exp(-_TAILS_AHEAD)) / _TAILS_AHEAD)


def length_of_response(equation: Equation, c: float) -> float:
    """The length that the `responding_components` need ahead of a front into an unstable state."""
    if not (own := list(responding_components(equation))):
        return 0.0
    linear = Derivatives(equation.linear.matrices[..., own, :][..., own])
    return _TAILS_AHEAD * min(steady_tail(linear, c), _LONGEST_TAIL)


def _decay(equation: Equation) -> float:
    """The rate at which the critical wave decays on the flat state."""
    return max(-float(equation.growth_rate(np.array(1.0))), 0.0)


def detached_lag(model: ScaledModel, values: Mapping[str, float]) -> float:
    """How far behind the step of a quench an interface counts as free of it."""
    decay = np.sqrt(max(model.at(values).fastest_growth, 0.0)) / 2  # as near onset
    pulled = min(_DETACHED_DECAYS / decay, _LONGEST_LAG) if decay else 0.0
    return float(max(_DETACHED_LAG, pulled) + _DETACHED_WIDTHS * values["width"])


def longest_step(model: ScaledModel, values: Mapping[str, float]) -> float:
    """The longest step in z that resolves a quench."""
    return _STEP_OVER_WIDTH * values["width"] if model.quenched else np.inf


def least_length(spec: FrontSpec, values: Mapping[str, float]) -> float:
    """What a quench or a pattern ahead needs on each side of the interface."""
    lengths = [0.0]
    if spec.ahead.pattern:
        lengths.append(_PATTERN_AHEAD_OF_EDGE if LENGTH in values else _PATTERN_AHEAD)
    if spec.model.quenched:
        lengths.append(2 * _DETACHED_LAG / 3 + _WIDTHS_TO_SETTLE * values["width"])
    return max(lengths)


def _highest_wavenumber(c: float, decay: float) -> float:
    """Return the wavenumber in x that the modes in t must reach for errors near 1e-5.

    Near depinning the interface moves in jumps, whose harmonics grow in number as 1/c. If the
    critical wave's `decay` on the flat state is slow, the interface is many columns wide, hardly
    feels them, and moves smoothly. At rest only the cell has such modes, which cost little.
    """
    if not c:
        return 6.0
    pinning = min(decay / _DECAY_WITH_FULL_PINNING, 1) ** 1.5
    return 4.0 + min(0.5 / abs(c), max(0.5 * pinning / abs(c), 1.5))


def first_grid(
    spec: FrontSpec,
    values: Mapping[str, float],
    order: int,
    fixed: Mapping[str, Any],
    ranks: int,
    like: Grid | None = None,
    fineness: float = 1.0,
) -> Grid:
    """A grid for a front with about these values, or one `like` another's. `fixed` options stay.

    Its steps are shorter than the rules' by the factor `fineness`.
    """
    detail = fineness * spec.model.units.detail
    if like is None or like.order != order:
        options = _usual_options(spec, values, detail)
        step = min(_STEP[order] / detail, longest_step(spec.model, values))
    else:
        options, step = {name: getattr(like, name) for name in DIRECTIONS[1:]}, like.dz
    chosen_nt = options["nt"]
    options |= {**fixed, **spec.pattern.exact_sizes}
    nodes = round((options["zmax"] - options["zmin"]) / step) + 1
    options.setdefault("nz", max(nodes, NODES_PER_RANK * ranks))
    grid = spec.pattern.fitted(Grid(order=order, **options | {"nt": chosen_nt}), values)
    return _with_points_in_t(grid, options["nt"])


def _with_points_in_t(grid: Grid, nt: int) -> Grid:
    """The grid with this `nt`. An oblique front's ellipse of modes keeps its shape as it grows."""
    if grid.angle is None:
        return replace(grid, nt=nt)
    ny = max(2 * int(np.ceil(grid.ny * nt / grid.nt / 2)), min(grid.ny, nt))
    return replace(grid, ny=ny, nt=nt)


def elongated(grid: Grid, usual: Grid) -> Grid:
    """The grid, with its ellipse of modes as long as the usual one if it is much rounder.

    A front that slows down needs more modes across its interface, but not along it.
    """
    nt = 2 * round(grid.ny * usual.nt / usual.ny / 2)
    if grid.angle is None or nt < _CUT_BACK * grid.nt:
        return grid
    return replace(grid, nt=nt, angle=usual.angle, polar=usual.polar)


def _usual_options(spec: FrontSpec, values: Mapping[str, float], detail: float) -> dict[str, Any]:
    pattern, kx = spec.pattern, spec.pattern.kx(values)
    behind, ahead = spec.model.at(values), spec.model.ahead(values)
    # With a far field at both ends, the damping of the flat state says little of the tails.
    longest = _USUAL_TAIL if spec.has_far_field(AHEAD) else _LONGEST_TAIL
    tail, tail_ahead = (min(tail_length(one, values["c"]), longest) for one in (behind, ahead))
    in_y = np.ceil(
        _HIGHEST_WAVENUMBER_IN_Y * detail * spec.model.units.aspect / max(pattern.ky(values), 0.1)
    )
    # A front that lays its columns in pairs jumps as seldom as one of half its speed.
    speed = spec.laying_speed(values)
    c = speed / (1 + pattern.is_paired)
    highest = _highest_wavenumber(0.0 if spec.is_at_rest else c, _decay(ahead))
    in_t = np.ceil(detail * highest * pattern.repeat / kx)
    if (units := spec.model.units).profile:  # its interface may be far sharper than its wake
        in_t = np.ceil(detail / units.detail * (units.harmonics + _MORE_HARMONICS) * pattern.repeat)
        in_t = np.ceil(in_t * max(units.carrier / kx, 1) ** (not units.oscillates))
    in_y = np.clip(in_y, *_MODES_IN_Y)
    if pattern.dimensions == 3:  # a ball reaches as far in every direction, and a box does not
        in_y, in_t = np.ceil(
            np.array([_HIGHEST_WAVENUMBER_IN_Y, highest]) * detail / kx - _LESS_IN_SPACE
        )
        in_t = max(in_t, in_y)
    spacing = max(pattern.lengths(kx).values(), default=0.0)
    tail *= not units.profile  # the flat state says nothing of such a wake
    wake = max(_SHORTEST_WAKE, _TAILS_BEHIND * tail, _DEFECT_WAKE + _DEFECT_SPACINGS * spacing)
    wake = max(wake, _PULSES_IN_WAKE * 2 * np.pi / kx * units.has_pulses)
    inflow = min(_SPEED_TIMES_INFLOW / max(abs(speed), 1e-3), _LONGEST_INFLOW)
    least = least_length(spec, values)
    wake = max(wake + values.get(LAG, 0.0), inflow * spec.streams_in, least)
    lead = max(values.get(LENGTH, _TAILS_AHEAD * tail_ahead), least)
    return {
        "ny": 2 * int(in_y),
        "nt": fast_size(2 * int(in_t)),
        "zmin": -float(round(wake)),
        "zmax": float(round(lead)),
    }


def enlarged(grid: Grid, direction: str, digits: float = 1.0) -> Grid:
    """The grid with one direction enlarged, so as to gain about so many digits or more."""
    if direction == "nz":  # the error goes as dz^order, and 8 is nearly a digit
        return replace(grid, nz=int(np.ceil((grid.nz - 1) * 8 ** (digits / grid.order))) + 1)
    old = getattr(grid, direction)
    if direction in _MODES_PER_ADDED_PAIR:
        least = _LEAST_ADDED_PAIRS if grid.polar is None else 1
        pairs = max(least, round(digits * old / _MODES_PER_ADDED_PAIR[direction]))
        new = old + 2 * pairs
        if direction == "nt":
            return _with_points_in_t(grid, fast_size(new))
        return replace(grid, ny=new)
    # Whole steps are added, so that the nodes stay where they are.
    nodes = int(np.ceil(digits * max(_ADDED_FRACTION * abs(old), _LEAST_ADDED_LENGTH) / grid.dz))
    return replace(grid, nz=grid.nz + nodes, **{direction: old + np.sign(old) * nodes * grid.dz})


def cut_back(grid: Grid, usual: Grid, spare: set[str]) -> Grid:
    """The grid, a step nearer the usual one in those `spare` directions where it is well beyond."""
    sizes = {
        d: getattr(grid, d) / _CUT_BACK
        if d.startswith("z")
        else 2 * round(getattr(grid, d) / (2 * _CUT_BACK))
        for d in spare - {"nz"}
        if getattr(grid, d) / getattr(usual, d) > 1.4
    }
    coarser = "nz" in spare and 1.2 * grid.dz < usual.dz
    new, dz = replace(grid, **sizes), min(_CUT_BACK * grid.dz, usual.dz) if coarser else grid.dz
    return replace(new, nz=round((new.zmax - new.zmin) / dz) + 1)
