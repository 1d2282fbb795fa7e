"""The uniform states of a model, and what can be said of one that has no onset to start from."""

import shlex
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from hexhpc.errors import ModelError
from hexhpc.models.calibration import critical_wavenumber, unscaled
from hexhpc.models.short_waves import wavenumber_range
from hexhpc.models.source.definition import Definition
from hexhpc.models.spreading import MARGINAL_GROWTH
from hexhpc.models.terms.expansion import uniform_states

#: The wavenumbers at which growth rates are drawn.
_POINTS = 200


def listed_states(
    definition: Definition, values: Mapping[str, float]
) -> tuple[list[dict[str, Any]], dict[str, Any]]:
    """Return a row for each uniform state, the flat one first, and their growth rates along x."""
    raw = unscaled(definition, values).at(values)
    k = wavenumber_range(raw, 0.05)
    shown = np.linspace(0, k[-1] / np.exp(3), _POINTS)
    rows, curves = [], []
    for state in uniform_states(raw.expansion):
        chosen = dict(zip(definition.components, state.tolist(), strict=True))
        with suppress(ModelError):  # the equation may be singular there
            there = replace(raw.model, definition=replace(definition, chosen_flat=chosen)).at(
                values
            )
            growth, critical = there.largest_growth(np.append(0, k), True), None
            with suppress(ModelError):
                critical = critical_wavenumber(there)
            row = {"values": state.tolist(), "growth": growth, "stable": growth <= MARGINAL_GROWTH}
            rows.append(row | {"k": critical, "option": flat_option(chosen)})
            curves.append(there.growth_rate(shown, True))
    return rows, {"wavenumbers": shown, "growth_rates": np.array(curves)}


def flat_option(chosen: Mapping[str, float]) -> str:
    """Return the option that makes this state the flat one."""
    return shlex.join(["--flat", *(f"{name}={value + 0.0:.8g}" for name, value in chosen.items())])
