"""An equation for complex fields, rewritten as one for their real and imaginary parts."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from hexhpc.errors import ModelError
from hexhpc.models.source.code import is_list
from hexhpc.models.source.definition import Definition
from hexhpc.models.source.parameters import Parameters
from hexhpc.models.terms.complex_fields import ComplexField, is_complex, parts_of
from hexhpc.models.terms.tracing import called
from hexhpc.models.units import Units


def with_real_components(definition: Definition, values: Mapping[str, float | None]) -> Definition:
    """Return the definition with the components "Re A" and "Im A" for each complex field A.

    A field is complex if it is declared so, or if its rate is. That goes by the type of the rate
    and not by its value, so `1j * p.alpha * A` counts at alpha = 0 too.
    """
    # A root of a negative NumPy number is NaN. That of a Python number would be complex.
    p = Parameters({key: np.float64(1 if x is None else x) for key, x in values.items()})
    names, found = definition.components, set(definition.complex_components)
    with suppress(ModelError):  # the fault is reported when the equation is traced in earnest
        while new := _with_complex_rates(_split(definition, found), p) - found:
            found |= new
    return _split(definition, found & set(names))


def _with_complex_rates(definition: Definition, p: Parameters) -> set[str]:
    names = definition.components
    with definition.code.running("flat"):
        flat = np.real(np.array(definition.functions["flat"](p), complex)).reshape(len(names))
    _, rates = called(definition, p, Units.unmeasured(len(names)), flat)
    return {name for name, rate in zip(names, _listed(rates), strict=False) if is_complex(rate)}


def _listed(given: Any) -> list[Any]:
    return list(given) if is_list(given) else [given]


def _split(definition: Definition, complex_names: set[str]) -> Definition:
    if not complex_names:
        return definition
    names, functions = definition.components, definition.functions

    def in_parts(given: Any, what: str) -> list[Any]:
        if len(items := _listed(given)) != len(names):
            raise definition.failure(
                f"{what} has the wrong shape: it must return a list with one entry for each of "
                f"{', '.join(names)}"
            )
        return [
            part
            for name, item in zip(names, items, strict=True)
            for part in (parts_of(item) if name in complex_names else [item])
        ]

    def rates(fields: Sequence[Any], p: Parameters) -> list[Any]:
        rest = iter(fields)
        joined = [
            ComplexField(next(rest), next(rest)) if name in complex_names else next(rest)
            for name in names
        ]
        return in_parts(functions["rates"](joined, p), "rates")

    components = (
        part
        for name in names
        for part in ((f"Re {name}", f"Im {name}") if name in complex_names else (name,))
    )
    return replace(
        definition,
        components=tuple(components),
        functions={"rates": rates, "flat": lambda p: in_parts(functions["flat"](p), "flat")},
    )
