"""Exact twins of a case: other problems whose fronts have to be the same as its own."""

from pathlib import Path

import numpy as np

import hexhpc
from hexhpc.parallel.mpi import MPI

MODEL = Path(__file__).resolve().parent / "twin_model.py"
KINDS = "other units", "passive component", "mirror image"
#: Every so many cases of the built-in equation have a twin, of each kind in turn.
TWINNED_EVERY = 3
#: In degrees: how far an interface is turned either way from its mirror direction.
TURNS = 2.0, 10.0
#: An oblique front needs many modes if it is slower than this.
FAST = 0.15


def checked_twin(number: int, case: dict, row: dict) -> dict:
    """The kind of `twin` that this case has, if any, and whether it agrees: `twin verdict`."""
    if number % TWINNED_EVERY or "model" in case:
        return {}
    kind, rng = KINDS[number // TWINNED_EVERY % len(KINDS)], np.random.default_rng(number)
    if kind == "mirror image":
        if row.get("c", 0.0) < FAST:
            return {}
        angle, k = (0, 2 / 3**0.5) if case["orientation"] == 10 else (30, 2)
        oblique = {name: case[name] for name in ("mu", "nu", "beta")} | {"k": k * case["ky"]}
        turn = rng.uniform(*TURNS)
        ours, theirs = (speed(oblique | {"angle": angle + way * turn}) for way in (1, -1))
    else:
        ours = (row["c"], row["error"]["c"]) if row.get("error") else None
        theirs = speed_in_model(case, kind, rng)
    if ours is None or theirs is None:
        agree = ours is theirs
    else:
        agree = abs(ours[0] - theirs[0]) <= ours[1] + theirs[1]
    verdict = "twins agree" if agree else "twins differ"
    return {"twin": kind, "twin speeds": [ours, theirs], "twin verdict": verdict}


def speed_in_model(case: dict, kind: str, rng: np.random.Generator) -> tuple[float, float] | None:
    """`speed` of the case as `MODEL` poses it, in the units of the built-in equation."""
    length = time = 1.0
    own = {"drive": rng.uniform(0.5, 2), "loss": 10 ** rng.uniform(-4, 0)}
    if kind == "other units":
        length, time, height = 10 ** rng.uniform(-2, 2, 3)
        own = {"length": length, "duration": time, "height": rng.choice([-1, 1]) * height}
    else:  # it may not diffuse at all
        own["spread"] = rng.choice([0.0, 10 ** rng.uniform(-2, 1)])
    parameters = {name: case[name] for name in ("mu", "nu", "beta")} | own
    twin = {"model": MODEL, "parameters": parameters, "orientation": case["orientation"]}
    found = speed(twin | {"ky": case["ky"] / length})
    return found and (found[0] * time / length, found[1] * time / length)


def speed(options: dict) -> tuple[float, float] | None:
    """c and its error at the default tolerance; None for a refusal, or a front with no bar."""
    try:
        front = hexhpc.front(**options, comm=MPI.COMM_SELF)
    except hexhpc.NoSolutionError:
        return None
    return front.error and (front.c, front.error["c"])
