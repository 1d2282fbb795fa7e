"""Strips that are just fine enough to give first guesses."""

from hexhpc.models.growth import disperses
from hexhpc.simulation.counted import CountedStrip
from hexhpc.simulation.stepping.rough import RoughBox
from hexhpc.simulation.strip import Strip
from hexhpc.studies.guesses.setting import Layout, Setting, counts_columns, tracking
from hexhpc.studies.resolution.grids import longest_step

#: The step in x, and the fewest points between two mirrors in y.
_COARSE_STEP, _LEAST_POINTS_IN_Y = 0.5, 6
#: The diameter of the modes along the interface of a slab, times that step. They have to hold the
#: third harmonic.
_SECTION_OVER_STEP = 3.5
#: The longest time step of a system, whose fast components cost the scheme some of its order.
_STEP_OF_SYSTEM = 0.2
#: What is kept ahead: decay lengths of an unstable state, or tail lengths of a stable one.
_DECAY_LENGTHS, _TAILS = 12.0, 4.0
#: The length of wake behind a tracked interface.
TRACKED_WAKE = 120.0


def counted_strip(
    setting: Setting,
    wake: float = 100.0,
    lead: float = 0.0,
    dt: float = 0.5,
    filled: float = 44.0,
    fineness: float = 1.0,
    sharpness: float = 1.0,
    rough: bool = False,
) -> CountedStrip:
    """A strip with the pattern on its first `filled` units, and room for `lead` more ahead.

    With a `fineness` over one, the steps in space are so many times shorter, and those in time
    twice as much again. A `sharpness` shortens only those in space. A long run may be `rough`,
    in single precision.
    """
    rough = rough and not (setting.spec.model.quenched or setting.linear_front)
    ends = setting.ends(_DECAY_LENGTHS, _TAILS, counted=True, rooms=(30.0, 150.0), more=lead)
    layout, usual = _layout(setting, wake, fineness * sharpness), _time_step(setting, dt)
    strip = setting.strip(CountedStrip, ends, layout, usual, filled=filled, even_size=rough)
    box = strip.box
    if rough:
        strip.box = box = RoughBox(box.equation, box.x, box.y)
    if fineness > 1:
        strip.dt /= 2 * fineness
    elif disperses(box.equation.linear):
        # Short waves that turn by about π in a step resonate with it, and nothing damps them.
        strip.dt /= 2
    elif not setting.spec.model.quenched and (len(strip.v) > 1 or _is_faint(strip, usual)):
        strip.dt = box.trial_step(box.values(strip.v), strip.dt, 5 * dt)
    return strip


def coarse_strip(setting: Setting, fineness: float = 1.0) -> Strip:
    """A strip for any front. With a `fineness` over one, its steps in x and t are shorter."""
    sharpness = setting.spec.model.units.sharpness
    if counts_columns(setting.spec, setting.values):
        return counted_strip(setting, fineness=fineness, sharpness=sharpness)
    layout = _layout(setting, TRACKED_WAKE, fineness * sharpness)
    ends = setting.ends(_DECAY_LENGTHS, _TAILS)
    strip = setting.strip(tracking(ends), ends, layout, _time_step(setting, 0.5))
    strip.dt /= 2 * fineness if fineness > 1 else 1
    return strip


def _layout(setting: Setting, wake: float, fineness: float) -> Layout:
    model, pattern, values = setting.spec.model, setting.spec.pattern, setting.values
    step = _COARSE_STEP / model.units.rough_detail / fineness
    if pattern.dimensions == 3:
        points = round(_SECTION_OVER_STEP / step / pattern.lowest_in_y(values))
    elif pattern.ky(values):
        points = 2 * max(
            _LEAST_POINTS_IN_Y, round(3 * model.units.aspect / step / pattern.lowest_in_y(values))
        )
    else:
        points = pattern.exact_sizes["ny"]
    step = min(step, 2 * longest_step(model, values))
    return Layout(wake, step, pattern.period_in_y(values), points)


def _time_step(setting: Setting, longest: float) -> float:
    return min(longest, _STEP_OF_SYSTEM) if len(setting.spec.model.components) > 1 else longest


def _is_faint(strip: Strip, dt: float) -> bool:
    """Whether stability would allow a far longer step than this."""
    return strip.box.time_step(strip.box.values(strip.v), 4 * dt) == 4 * dt
