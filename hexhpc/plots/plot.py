"""The picture that suits a result."""

import math
from collections.abc import Callable
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hexhpc.errors import InputError
from hexhpc.plots import canvas, curves, shape, stability, stationary, survey, sweep
from hexhpc.plots.amplitude import amplitude_picture, draw_amplitude
from hexhpc.plots.front import animate_front, draw_front, field_picture
from hexhpc.plots.simulation import animate_simulation, draw_simulation, snapshot_picture
from hexhpc.results.front import Front
from hexhpc.results.io.files import PathLike
from hexhpc.results.load import load_whole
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
_PANELS: dict[str, Callable[[Any, Any], None]] = {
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


def plot(path: PathLike | Front | Result, out: PathLike | None = None) -> None:
    """Draw a result in a file. To draw on axes of your own, use the result's method `plot`.

    Args:
        path: a result, its file, or a branch's folder.
        out: the picture: .png, .pdf, .svg, .eps or .jpg; or .gif to animate what moves.

    Example:
        >>> hexhpc.plot("front.h5", "front.png")
    """
    result = _drawable(path)
    moves = result.kind in _FILMS and not (isinstance(result, Front) and result.period == math.inf)
    animated = canvas.check_picture(out, moves)
    assert out is not None
    if animated:
        _FILMS[result.kind](result, out)
    else:
        canvas.save(_STILLS[result.kind](result), out)


def draw_on(axes: Any, result: Any) -> Any:
    """Draw a result's main panel on these axes, or on pyplot's current ones."""
    result = _drawable(result)
    if axes is None:
        from matplotlib import pyplot

        axes = pyplot.gca()
    elif not isinstance(axes, Axes):
        raise InputError(f"ax must be Matplotlib axes, not {type(axes).__name__}")
    _PANELS[result.kind](axes, result)
    return axes


def _drawable(source: PathLike | Front | Result) -> Front | Result:
    result = load_whole(source)
    if result.kind not in _STILLS:
        raise InputError(f"there is no picture of a {result.kind}: try `hexhpc info`")
    return result
