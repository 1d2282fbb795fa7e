"""The picture that suits a result."""

import os

from hexhpc.plots import canvas
from hexhpc.plots.front import animate_front, draw_front
from hexhpc.results.files import PathLike
from hexhpc.results.front import Front
from hexhpc.results.load import load


def plot(path: PathLike | Front, out: PathLike | None = None) -> None:
    """Draw a result, or the one saved at `path`, in the picture `out`. A .gif is an animation."""
    result = load(path) if isinstance(path, str | os.PathLike) else path
    animated = canvas.check_picture(out, True)
    assert out is not None
    if animated:
        animate_front(result, out)
    else:
        canvas.save(draw_front(result), out)
