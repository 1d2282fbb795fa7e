"""What all pictures share. Figures are made without pyplot, so no screen is needed."""

import io
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.animation import FuncAnimation, PillowWriter
from matplotlib.cbook import normalize_kwargs
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from hexhpc.errors import InputError
from hexhpc.plots.ticks import space_out
from hexhpc.results.io.files import (
    PathLike,
    check_writable,
    checked_path,
    has_same_bytes,
    replacing,
)
from hexhpc.results.keys import parameter_key, parameter_name
from hexhpc.results.output.rows import FlatRow

STILLS = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".eps")
_RASTERS = "png", "jpg", "jpeg"
#: Okabe and Ito's colours, which stay apart under colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_SYMBOLS = {
    "mu": r"$\mu$",
    "nu": r"$\nu$",
    "beta": r"$\beta$",
    "alpha": r"$\alpha$",
    "q": "$q$",
    "extent": "extent, in columns",
    "kx": "$k_x$",
    "ky": "$k_y$",
    "angle": r"$\theta$ (°)",
    "polar": "polar angle (°)",
    "azimuth": "azimuth (°)",
    "along1": "$l_1$",
    "along2": "$l_2$",
    "across1": "$q_1$",
    "across2": "$q_2$",
    "tau": r"$\tau$",
    "c": "$c$",
    "t": "$t$",
    "u": "$u$",
}
#: What each of a result's options adds to the name of its front.
_PHRASES = {
    "orientation": r"$\langle{}\rangle$ ",
    "normal": "({}) ",
    "pattern": "front of {}",
    "perfect": ", kept regular,",
    "columns": " with a defect every {} columns",
    "ahead": " into {}",
}
#: The key under which a format records when a picture was made.
_DATES = {"pdf": "CreationDate", "svg": "Date"}


def symbol(name: str) -> str:
    """A quantity's label. A name of the user's own is shown as it is, never as mathematics."""
    if (own := parameter_name(name)) != name:
        return f"parameter {own}"
    return _SYMBOLS.get(name, name.replace("$", r"\$"))


def orientation(index: int) -> str:
    return rf"$\langle{index}\rangle$"


def front_name(result: Any, **more: Any) -> str:
    """Return a title such as "⟨10⟩ front with a defect every 4 columns"."""
    options = {**result.summary(), "pattern": result.pattern, **more}
    if isinstance(options.get("normal"), list):
        options["normal"] = " ".join(f"{part:.3g}" for part in options["normal"])
    if isinstance(options.get("columns"), list):
        options["columns"] = " and ".join(map(str, options["columns"]))
    options = {key: value for key, value in options.items() if not isinstance(value, float)}
    regime = "quenched" if "quenched" in options else options.get("regime", "bistable")
    name = "".join(text.format(options[key]) for key, text in _PHRASES.items() if options.get(key))
    return name if regime == "bistable" else f"{regime} {name}"


def caption(values: Mapping[str, float]) -> str:
    return ", ".join(f"{symbol(name)} = {value:.6g}" for name, value in values.items())


def of_parameters(parameters: Mapping[str, float]) -> dict[str, float]:
    """Return parameters under their keys, so that none is taken for a number of the front."""
    return {parameter_key(name): value for name, value in parameters.items()}


def known(facts: Mapping[str, Any], *names: str) -> dict[str, float]:
    """The named numbers that a result has a value for."""
    return {name: facts[name] for name in names if facts.get(name) is not None}


def leading_numbers(facts: Mapping[str, Any], last: str | None = None) -> dict[str, float]:
    """The real numbers at the head of a result, up to the one named `last`: its parameters."""
    out = {}
    for name, value in facts.items():
        if isinstance(value, float):
            out[name] = value
        if name == last:
            break
    return out


def figure(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def line_style(axes: Any, given: Mapping[str, Any], label: str) -> dict[str, Any]:
    """Return a user's keywords for a curve, with this label and the next colour by default."""
    style = {"label": label, **normalize_kwargs(dict(given), Line2D)}
    if style.get("color") is None:
        (line,) = axes.plot([], [])  # the public way to advance the cycle of colours
        style["color"] = line.get_color()
        line.remove()
    return style


def check_columns(rows: Sequence[Mapping[str, Any]], *names: str) -> None:
    """Refuse the name of a column that is not a number in these rows."""
    flat = [FlatRow(row) for row in rows]
    known = dict.fromkeys(k for row in flat for k, v in row.items() if isinstance(v, int | float))
    for name in names:
        if rows and name not in known and f"parameter_{name}" not in known:
            raise InputError(f"there is no column {name!r} to draw: choose from {', '.join(known)}")


def plane(
    axes: Any, x: NDArray, y: NDArray, u: NDArray, label: str, signed: bool = False, **own: Any
) -> Any:
    """Draw u, with axes (y, x), at equal scales. A `signed` field has zero in white.

    Further keywords go to `imshow`.
    """
    limit = np.abs(u).max() or 1.0
    style = {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit} if signed else {"cmap": "viridis"}
    style = {"interpolation": "bilinear", **style, **own}
    extent = x[0], x[-1], y[0], y[-1]
    image = axes.imshow(u, origin="lower", extent=extent, **style)
    axes.set(xlabel="$x$", ylabel="$y$")
    bar = axes.inset_axes((1.015, 0, 0.015 * max(1, 3 * np.ptp(y) / np.ptp(x)), 1))
    axes.figure.colorbar(image, cax=bar, label=label)
    return image


def check_picture(path: PathLike | None, animated: bool) -> bool:
    """Refuse a figure that cannot be written, and return whether it is to be an animation."""
    if path is None:
        raise InputError("out is required: the picture to write")
    suffix = Path(checked_path("out", path)).suffix.lower()
    allowed = STILLS + (".gif",) * animated
    if suffix not in allowed:
        raise InputError(f"the picture's name must end in one of {', '.join(allowed)}")
    check_writable(path)
    return suffix == ".gif"


def save(picture: Figure, path: PathLike, dpi: int = 130) -> None:
    """Write a figure. The images in a vector format, which is meant for print, get 300 dpi."""
    drawn = io.BytesIO()  # Matplotlib's PDF writer does not recover from a full disk
    kind = Path(path).suffix[1:].lower()
    # With no date and no random names in it, the same picture has the same bytes.
    undated = {"metadata": {_DATES[kind]: None}} if kind in _DATES else {}
    for axes in picture.axes:
        space_out(axes)
    # Journals refuse the Type 3 fonts that Matplotlib embeds by default; 42 is TrueType.
    with rc_context({"svg.hashsalt": "hexhpc", "pdf.fonttype": 42, "ps.fonttype": 42}):
        picture.savefig(
            drawn, format=kind, dpi=dpi if kind in _RASTERS else 300, bbox_inches="tight", **undated
        )
    content = drawn.getvalue()
    if kind == "eps":
        content = re.sub(rb"%%CreationDate: .*\n", b"", content, count=1)
    with replacing(path, has_same_bytes) as scratch:
        scratch.write_bytes(content)


def animate(picture: Figure, draw: Callable[[int], None], frames: int, path: PathLike) -> None:
    picture.draw_without_rendering()
    picture.set_layout_engine("none")  # or the panels would shake from frame to frame
    with replacing(path, has_same_bytes) as scratch:
        named = scratch.with_suffix(".part.gif")  # Pillow goes by the name
        try:
            FuncAnimation(picture, draw, frames).save(named, PillowWriter(fps=12), dpi=80)
            named.replace(scratch)
        finally:
            named.unlink(missing_ok=True)
