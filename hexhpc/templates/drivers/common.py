"""What the drivers share: where results go, and branches in both directions.

Results go to the folder named by HEXHPC_OUT, or to out/. What is there already is not computed
again, so a driver that was stopped carries on.
"""

import logging
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import hexhpc
from hexhpc.parallel.agreement import abandon
from hexhpc.parallel.petsc import world
from hexhpc.parallel.signals import listen
from hexhpc.plots import canvas
from hexhpc.results.folders.branch import in_order

OUT = Path(os.environ.get("HEXHPC_OUT", "out"))
listen()  # so that a warning between two calls stops the next
FIRST_RANK = world().rank == 0
if world().size > 1:  # or an error on one rank would leave the others waiting
    sys.excepthook = lambda _, error, __: abandon(world(), error)
OUT.mkdir(parents=True, exist_ok=True)
logging.basicConfig(format="%(message)s", level=logging.WARNING if FIRST_RANK else logging.CRITICAL)


def say(*words: Any) -> None:
    if FIRST_RANK:
        print(*words, flush=True)


def name(kind: str, options: dict[str, Any]) -> str:
    return "-".join([kind, *(f"{key}={value}" for key, value in options.items() if key != "start")])


def path_of(function: Callable[..., Any], options: dict[str, Any]) -> Path:
    return OUT / f"{name(function.__name__, options)}.h5"


def cached(function: Callable[..., Any], **options: Any) -> Any:
    """The result of a command, computed unless it is in OUT."""
    path = path_of(function, options)
    # A simulation's file may be only a checkpoint, which the command itself knows.
    if function.__name__.startswith("simulate") or not world().bcast(path.exists()):
        _exit_if_interrupted(function(**options, out=path))
    return hexhpc.load(path)


def spectrum(front: Path) -> Any:
    """The spectrum of a saved front at its own period, computed unless it is in OUT."""
    path = OUT / f"spectrum-{'-'.join(front.relative_to(OUT).parts)}"
    if not world().bcast(path.exists()):
        hexhpc.spectrum(front, tau=0, out=path)
    return hexhpc.load(path)


def _exit_if_interrupted(result: Any) -> None:
    if result.summary().get("stop_code") == "interrupted":
        sys.exit(75)


def branch(label: str = "branch", **options: Any) -> tuple[Any, Path]:
    """A branch and its folder. A stop on a signal ends the driver with 75."""
    path = OUT / name(label, options)
    result = hexhpc.branch(**options, out=path)
    say(f"{path.name}: {result.stop_reason}")
    _exit_if_interrupted(result)
    return result, path


def both_ways(low: float, high: float, **options: Any) -> list[dict[str, Any]]:
    """The rows of the branch through one front, from the `low` side to the `high` side."""
    down, up = (in_order(branch(**options, to=end)[0]) for end in (low, high))
    return down[:0:-1] + up


def snaking_edge(wavenumbers: Any, speeds: Any, colour: str, **case: Any) -> None:
    """Mark the stationary front at the left edge of the snaking region on both diagrams."""
    try:
        edge = cached(hexhpc.snake, **case, tol=1e-4)
    except hexhpc.NoSolutionError as error:
        say(case, error)
        return
    wavenumbers.plot(edge.mu_left, edge.kx_left, "s", color=colour, ms=4)
    speeds.plot(edge.mu_left, 0, "s", color=colour, ms=4)


def save(picture: Any, stem: str) -> None:
    if FIRST_RANK:
        canvas.save(picture, OUT / f"{stem}.png", dpi=100)
        say("wrote", OUT / f"{stem}.png")
