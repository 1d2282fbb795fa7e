"""The picture that suits a result."""

import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hexhpc.errors import InputError
from hexhpc.plots import canvas, curves, shape, stability, stationary, survey, sweep
from hexhpc.plots.amplitude import amplitude_picture, draw_amplitude
from hexhpc.plots.front import animate_front, draw_front, field_picture
from hexhpc.plots.simulation import animate_simulation, draw_simulation, snapshot_picture
from hexhpc.plots.ticks import space_out
from hexhpc.results.front import Front
from hexhpc.results.io.files import PathLike
from hexhpc.results.load import Source, load_whole
from hexhpc.results.result import Result

_STILLS: dict[str, Callable[[Any], Figure]] = {
    "front": draw_front,
    "branch": curves.draw_branch,
    "compatibility": curves.draw_compatibility,
    "spreading": curves.draw_spreading,
    "spectrum": stability.draw_spectrum,
    "cell": stability.draw_cell,
    "bloch": stability.draw_bloch,
    "boundaries": stability.draw_boundaries,
    "snake": stationary.draw_snake,
    "selection": stationary.draw_selection,
    "stationary compatibility": stationary.draw_compatibility,
    "amplitude": draw_amplitude,
    "survey": survey.draw_survey,
    "shape": shape.draw_shape,
    "sweep": sweep.draw_sweep,
    "strip": draw_simulation,
    "patch": draw_simulation,
}
_FILMS: dict[str, Callable[[Any, PathLike], None]] = {
    "front": animate_front,
    "strip": animate_simulation,
    "patch": animate_simulation,
}
#: The main panel of each picture.
_PANELS: dict[str, Callable[..., None]] = {
    "front": field_picture,
    "branch": curves.branch_picture,
    "compatibility": curves.compatibility_picture,
    "spreading": curves.spreading_picture,
    "spectrum": stability.spectrum_picture,
    "cell": stability.cell_picture,
    "bloch": stability.bloch_picture,
    "boundaries": stability.boundaries_picture,
    "snake": stationary.snake_picture,
    "selection": stationary.selection_picture,
    "stationary compatibility": stationary.compatibility,
    "amplitude": amplitude_picture,
    "survey": survey.cells_picture,
    "shape": shape.polar_picture,
    "sweep": sweep.map_picture,
    "strip": snapshot_picture,
    "patch": snapshot_picture,
}


#: The kinds of which several are drawn on the same axes.
_CURVES = "branch", "sweep", "snake", "selection"


def plot(
    path: Source | Sequence[Source],
    out: PathLike | None = None,
    *,
    x: str | None = None,
    y: str | None = None,
    component: int | str | None = None,
) -> None:
    """Draw results in a file. To draw on axes of your own, use a result's method `plot`.

    One result gets its whole figure. With several, or with any option, each gets its main panel,
    and curves of the same kind share their axes.

    Args:
        path: a result, its file or its folder; or a list of them.
        out: the figure: .png, .pdf, .svg, .eps or .jpg; or .gif to animate what moves.
        x, y: for a branch or another curve, the columns to draw.
        component: for a field, the name of the component to draw.

    Example:
        >>> hexhpc.plot("front.h5", "front.png")
    """
    sources = list(path) if isinstance(path, list | tuple) else [path]
    if not (results := [_drawable(source) for source in sources]):  # type: ignore[arg-type]
        raise InputError("path must name at least one result")
    options = {k: v for k, v in {"x": x, "y": y, "component": component}.items() if v is not None}
    first, is_whole = results[0], len(results) == 1 and not options
    moves = first.kind in _FILMS and not (isinstance(first, Front) and first.period == math.inf)
    animated = canvas.check_picture(out, moves and is_whole)
    assert out is not None
    if animated:
        _FILMS[first.kind](first, out)
    else:
        canvas.save(_STILLS[first.kind](first) if is_whole else _together(results, options), out)


def _together(results: Sequence[Any], options: Mapping[str, Any]) -> Figure:
    """Return a figure with a row for each result, or for each set of curves that can share axes."""
    panels: dict[Any, list[Any]] = {}
    for place, result in enumerate(results):
        varied = options.get("x") or [*result.summary().get("over", ()), *_varied(result)]
        is_curve = result.kind in _CURVES and (isinstance(varied, str) or len(varied) == 1)
        panels.setdefault((result.kind, *varied) if is_curve else place, []).append(result)
    heights = [2.6 if group[0].kind in ("front", "strip") else 4.6 for group in panels.values()]
    picture = canvas.figure(8, sum(heights))
    column = picture.subplots(len(panels), height_ratios=heights, squeeze=False)[:, 0]
    for axes, group in zip(column, panels.values(), strict=True):
        axes.set_prop_cycle(color=canvas.COLOURS)
        for result in group:
            draw_on(axes, result, **options)
        if group[0].kind in _CURVES and axes.get_legend_handles_labels()[0]:
            axes.legend(fontsize="small")
    return picture


def _varied(result: Any) -> list[str]:
    """Return the name of the number along which a branch or a snake runs."""
    facts = result.summary()
    return [facts[key] for key in ("vary", "control") if key in facts][:1]


def draw_on(axes: Any, result: Any, **options: Any) -> Any:
    """Draw a result's main panel on these axes, or on pyplot's current ones."""
    panel = _PANELS[(result := _drawable(result)).kind]
    if axes is None:
        from matplotlib import pyplot

        axes = pyplot.gca()
    elif not isinstance(axes, Axes):
        raise InputError(f"ax must be Matplotlib axes, not {type(axes).__name__}")
    parameters = inspect.signature(panel).parameters
    takes_style = any(one.kind is one.VAR_KEYWORD for one in parameters.values())
    for name in options.keys() - parameters.keys():
        if not takes_style or name in ("x", "y", "t", "component"):
            raise InputError(f"the figure of a {result.kind} takes no {name}")
    panel(axes, result, **options)
    space_out(axes)
    return axes


def _drawable(source: PathLike | Front | Result) -> Front | Result:
    result = load_whole(source)
    if result.kind not in _STILLS:
        raise InputError(f"there is no picture of a {result.kind}: try `hexhpc info`")
    return result
