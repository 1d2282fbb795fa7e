"""The stability of the flat state, and the onset of patterns."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np
import scipy

from hexhpc.errors import NoSolutionError, UndefinedError
from hexhpc.models.equation import ScaledModel
from hexhpc.models.spreading import MARGINAL_GROWTH
from hexhpc.studies.guesses.advice import survey_advice

#: The changes of a parameter at which an onset is looked for, relative to its size.
_SEARCH = np.append(np.geomspace(1e-3, 0.1, 8, endpoint=False), np.geomspace(0.1, 10, 20))
#: A rough onset has a smaller growth rate than the first, after no more steps than the second.
_NEARLY_NEUTRAL, _SECANT_STEPS = 1e-4, 4


def check_flat_state(model: ScaledModel, values: Mapping[str, float]) -> None:
    """Raise `NoSolutionError` if small waves grow on the flat state."""
    growth = model.at(values).fastest_growth
    if growth > MARGINAL_GROWTH:
        advice = model.damped(more=True)
        if model.definition.control and (edge := at_onset(model, values)) != values:
            advice = model.say(edge, model.control).replace("=", "≥" if model.damping > 0 else "≤")
        raise NoSolutionError(
            f"the flat state is unstable (waves grow at the rate {growth * model.units.rate:.3g}), "
            f"and this is computed only while it is stable.\nTry {advice}, or ask for a moving "
            f"front, which may be pushed or pulled.{survey_advice(model, values)}"
        )


def onset(model: ScaledModel, values: Mapping[str, float], name: str, sign: float) -> float | None:
    """The nearest value of a parameter, that way, at which the flat state's stability changes."""

    def growth(value: float) -> float:
        return model.at({**values, name: value}).fastest_growth

    here = values[name]
    tries = here + sign * max(abs(here), 0.1) * _SEARCH
    stable = growth(here) <= MARGINAL_GROWTH
    try:
        beyond = next(value for value in tries if (growth(value) <= MARGINAL_GROWTH) != stable)
    except (StopIteration, UndefinedError):
        return None
    if stable and growth(here) >= 0:
        return here
    return round(scipy.optimize.brentq(growth, here, beyond), 11) + 0.0  # never −0.0


def near_onset(model: ScaledModel, values: Mapping[str, float]) -> dict[str, float]:
    """Approximate `at_onset` by a few secant steps, which do where growth is nearly linear."""
    name, slope = model.control, -model.damping  # about so, in the control parameter's unit
    value, growth = values[name], model.at(values).fastest_growth
    with suppress(UndefinedError, ZeroDivisionError):
        for _ in range(_SECANT_STEPS):
            if abs(growth) < _NEARLY_NEUTRAL:
                return {**values, name: value}
            step, before = -growth / slope, growth
            growth = model.at({**values, name: (value := value + step)}).fastest_growth
            slope = (growth - before) / step
    return at_onset(model, values)


def at_onset(model: ScaledModel, values: Mapping[str, float]) -> dict[str, float]:
    """The values with the control parameter moved to the onset of patterns, if there is one."""
    stable = model.at(values).fastest_growth <= MARGINAL_GROWTH
    edge = onset(model, values, model.control, -model.damping if stable else model.damping)
    return {**values} if edge is None else {**values, model.control: edge}
