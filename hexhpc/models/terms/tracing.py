"""The expansion of an equation that is given as `rates`, from one call of that function."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hexhpc.errors import TermError
from hexhpc.models.source.definition import HEADING, HIGHEST_POWER, Definition
from hexhpc.models.source.parameters import Parameters
from hexhpc.models.terms.complex_fields import Magnitude
from hexhpc.models.terms.expansion import Expansion
from hexhpc.models.terms.fields import MIXES, Field, Trace, Vector, operand
from hexhpc.models.terms.given_kernels import GivenKernels
from hexhpc.models.terms.graph import Graph
from hexhpc.models.terms.operators import IDENTITY, Derivatives, Form, form_of
from hexhpc.models.units import Units


def called(
    definition: Definition, p: Parameters, units: Units, flat: NDArray, face: NDArray | None = None
) -> tuple[Trace, Any]:
    """Call `rates` with fields that record what is done to them, and return both outcomes.

    The fields vary in space if there is a `face`: the front's three axes as rows, in the model's.
    """
    angle = math.radians(p[HEADING]) if definition.has_heading else 0.0
    cosine, sine = math.cos(angle), math.sin(angle)
    frame = np.round([(cosine, -sine), (sine, cosine)] if face is None else face.T, 15) + 0.0
    kernels = GivenKernels(definition, units.wavenumber, frame)
    trace = Trace(
        Graph(len(flat)), units.wavenumber, definition.code.place, kernels.add, frame.tolist()
    )
    pairs = enumerate(zip(flat, units.sizes, strict=True))
    fields = [Field(trace, float(value), ((j, IDENTITY * size),)) for j, (value, size) in pairs]
    with definition.code.running("rates"):
        given = definition.functions["rates"](fields, p)
    kernels.check_unchanged()
    return trace, given


def traced(
    definition: Definition, p: Parameters, units: Units, flat: NDArray, face: NDArray | None = None
) -> Expansion:
    """Expand the equation about the uniform state `flat`; in space, if there is a `face`."""
    count, sizes = len(flat), np.array(units.sizes)
    trace, given = called(definition, p, units, flat, face)
    rates = [
        rate.scaled(1 / (units.rate * size)).closed()
        for rate, size in zip(_checked(definition, trace, given), sizes, strict=True)
    ]
    linear = [form_of(part for part in rate.form if part[0] < count) for rate in rates]
    nonlinear = [form_of(part for part in rate.form if part[0] >= count) for rate in rates]
    derivatives = Derivatives.of(linear)
    _check_orders(definition, trace, derivatives.order, nonlinear)
    convolutions = tuple(form_of((j, op.convolved) for j, op in form) for form in linear)
    rate = np.array([rate.constant for rate in rates])
    terms = trace.graph.terms(nonlinear)
    geometry = trace.uses_axes, len(trace.frame)
    return Expansion(flat, sizes, rate, derivatives, convolutions, terms, trace.orders, *geometry)


def _checked(definition: Definition, trace: Trace, given: Any) -> list[Field]:
    """Check what `rates` has returned, and convert it to a scalar field for each component."""
    names = definition.components
    if len(names) == 1 and isinstance(given, Field | Vector | Magnitude):
        given = [given]
    if not isinstance(given, list | tuple | np.ndarray) or np.shape(given)[:1] != (len(names),):
        raise definition.failure(
            f"rates has the wrong shape: it must return a list of {len(names)} term(s), one for "
            f"each of {', '.join(names)}",
            definition.code.returned("rates"),
        )
    out = []
    for number, (name, rate) in enumerate(zip(names, given, strict=True)):
        try:
            if isinstance(rate := operand(rate), Vector):
                raise TermError(f"{MIXES}: the rate of {name} has to be a scalar, such as a div")
        except TermError as error:
            raise definition.failure(
                str(error), definition.code.returned("rates", number)
            ) from None
        out.append(rate if isinstance(rate, Field) else Field(trace, rate))
    return out


def _check_orders(definition: Definition, trace: Trace, order: int, nonlinear: list[Form]) -> None:
    """Refuse an equation whose highest derivatives are not in its linear part.

    Only that part is treated implicitly.
    """
    if order > 2 * HIGHEST_POWER:
        raise definition.failure(
            f"has a derivative of order {order}, and the linear part may reach Δ^{HIGHEST_POWER}",
            trace.orders.get((False, order), [("",)])[-1][0],
        )
    if (highest := max(map(trace.graph.order, nonlinear))) > order:
        raise definition.failure(
            f"makes the equation ill-posed or degenerate: it is nonlinear with derivatives of "
            f"order {highest}, and no linear term has more than {order} to damp short waves",
            trace.orders.get((True, highest), [("",)])[-1][0],
        )
