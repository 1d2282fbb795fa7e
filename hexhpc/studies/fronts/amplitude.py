"""A front of the amplitude equations, with its error."""

import logging
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hexhpc.errors import NoSolutionError
from hexhpc.problems.amplitude import AmplitudeProblem, hexagons
from hexhpc.solvers.newton import Newton, NewtonError
from hexhpc.solvers.problem import State

log = logging.getLogger("hexhpc")

#: Every other ν is a rescaling of this one.
_NU = 2.0
#: The μ at which the hexagons have no energy, and the front stands still.
_MAXWELL = 8 * _NU**2 / 135
#: The first grid's step and half its length. The interface is about 4 wide.
_STEP, _LENGTH = 0.4, 36.0
#: The change in c between two grids at which refining ends.
_TOLERANCE = 1e-8


def rescaled(values: dict[str, float]) -> dict[str, float]:
    """Return the equivalent front at ν = 2, if there is one."""
    mu, ratio = values["mu"], abs(values["nu"]) / _NU
    if mu < 0:
        raise NoSolutionError(
            "the amplitude equations are solved only for a stable flat state: try mu ≥ 0"
        )
    if ratio > 1e-100:
        scaled = values | {"mu": mu / ratio**2, "nu": _NU, "q": values["q"] / ratio}
        if max(scaled["mu"], abs(scaled["q"])) < 1e3 and hexagons(scaled) is not None:
            return scaled
    raise NoSolutionError(
        f"there are no stable hexagons at mu = {mu:g}, q = {values['q']:g}: they fold at mu = "
        "nu²/15 = "
        f"{values['nu'] ** 2 / 15:.6g}, and sooner if stretched"
    )


def amplitude_front(values: dict[str, float]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Solve for a front, lengthening the interval and shortening the step until c converges."""
    scaled, ratio = rescaled(values), abs(values["nu"]) / _NU
    z, error = _nodes(0), np.inf
    try:
        state = _first(z, scaled)
        for level in range(1, 7):
            field = np.stack([np.interp(_nodes(level), z, a) for a in state.field.T], axis=1)
            before, z = state.values["c"], _nodes(level)
            state = _solve(z, State(field, state.values))
            if (error := 2 * abs(state.values["c"] - before)) < _TOLERANCE:
                break
    except NewtonError as failure:
        raise NoSolutionError(
            f"Newton's method failed ({failure}): this appears to be at the edge of the range in "
            "which a front joins the hexagons to the flat state; try a smaller mu or q"
        ) from None
    if error > 1e-5:
        log.warning("the estimated error is %.1e, as a tail decays very slowly", error * ratio)
    facts = {
        **values,
        "c": ratio * state.values["c"],
        "q_max": ratio * _largest_stretch(scaled),
        "error": {"c": ratio * (error + 1e-10)},
    }
    return facts, {"z": z / ratio, "amplitudes": state.field * values["nu"] / _NU}


def _nodes(level: int) -> NDArray:
    count = int(_LENGTH / _STEP * 1.8**level)
    return np.linspace(-1, 1, 2 * count + 1) * _LENGTH * 1.5**level


def _solve(z: NDArray, guess: State) -> State:
    with Newton() as newton:
        return newton.solve(AmplitudeProblem(z), guess, 1e-11, 25)


def _first(z: NDArray, values: dict[str, float]) -> State:
    """Continue from a kink at the Maxwell point to these values, in as few steps as will do."""
    start = values | {"mu": min(values["mu"], _MAXWELL), "q": 0.0}
    shape = np.outer(1 - np.tanh(z / 4), hexagons(start)) / 2  # type: ignore[arg-type]
    state = _solve(z, State(shape, start | {"c": 4 * (_MAXWELL - start["mu"])}))
    done, step = float(start == values), 1.0
    while done < 1:
        ahead = min(done + step, 1.0)
        moved = {k: values[k] + (1 - ahead) * (start[k] - values[k]) for k in ("mu", "q")}
        try:
            state, done = _solve(z, state.with_values(**moved)), ahead
        except NewtonError:
            if (step := step / 3) < 1e-3:
                raise
    return state


def _largest_stretch(values: dict[str, float]) -> float:
    low, high = abs(values["q"]), 2.0
    while high - low > 1e-8:
        middle = (low + high) / 2
        low, high = (low, middle) if hexagons(values | {"q": middle}) is None else (middle, high)
    return low
