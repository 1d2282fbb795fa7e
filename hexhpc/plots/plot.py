"""The picture that suits a result."""

from hexhpc.errors import InputError
from hexhpc.plots import canvas, curves, stability, stationary
from hexhpc.plots.amplitude import draw_amplitude
from hexhpc.plots.front import animate_front, draw_front
from hexhpc.plots.simulation import animate_simulation, draw_simulation
from hexhpc.results.front import Front
from hexhpc.results.io.files import PathLike
from hexhpc.results.load import load_whole
from hexhpc.results.result import Result

_STILLS: dict = {
    "front": draw_front,
    "branch": curves.draw_branch,
    "compatibility": curves.draw_compatibility,
    "spectrum": stability.draw_spectrum,
    "cell": stability.draw_cell,
    "bloch": stability.draw_bloch,
    "boundaries": stability.draw_boundaries,
    "snake": stationary.draw_snake,
    "selection": stationary.draw_selection,
    "stationary compatibility": stationary.draw_compatibility,
    "amplitude": draw_amplitude,
    "strip": draw_simulation,
    "patch": draw_simulation,
}
_FILMS: dict = {"front": animate_front, "strip": animate_simulation, "patch": animate_simulation}


def plot(path: PathLike | Front | Result, out: PathLike | None = None) -> None:
    """Draw a result, or the one saved at `path`, in the picture `out`. A .gif is an animation."""
    result = load_whole(path)
    kind = result.kind
    if kind not in _STILLS:
        raise InputError(f"there is no picture of a {kind}: try `hexhpc info`")
    animated = canvas.check_picture(out, kind in _FILMS and getattr(result, "extent", None) is None)
    assert out is not None
    if animated:
        _FILMS[kind](result, out)
    else:
        canvas.save(_STILLS[kind](result), out)
