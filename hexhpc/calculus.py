"""Derivatives and convolutions, for the function `rates` of a model file.

They nest freely with NumPy's arithmetic and elementary functions. A vector times a field is a
vector. Nothing here needs PETSc or MPI.

    from hexhpc.calculus import div, grad, laplacian

    def rates(fields, p):
        u, v = fields
        return [laplacian(u) - div(p.chi * u * grad(v)) + u * (1 - u), laplacian(v) + u - v]
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from hexhpc.models.terms.fields import (
    MIXES,
    Field,
    TermError,
    Vector,
    gradient,
    linear_parts,
    noted,
    number_in,
    operand,
)
from hexhpc.models.terms.kernels import transform_at
from hexhpc.models.terms.network import X
from hexhpc.models.terms.operators import IDENTITY, LAPLACIAN, Operator, form_of

__all__ = ["convolve", "div", "dot", "grad", "laplacian"]


def laplacian(field: Any) -> Any:
    """Δ of a scalar field, or of a gradient."""
    if isinstance(field := operand(field), float):
        return 0.0
    return _under(field, LAPLACIAN * field.trace.wavenumber**2)


def grad(field: Any) -> Any:
    """The gradient of a scalar field: a vector."""
    if isinstance(field := operand(field), Vector):
        raise TermError(f"{MIXES}: grad takes a scalar, and div a vector")
    return 0.0 if isinstance(field, float) else gradient(field)


def div(vector: Any) -> Any:
    """The divergence of a vector: a scalar field."""
    if _is_zero(vector):
        return 0.0
    trace, (x, y) = _vector(vector, "div").trace, vector.parts
    parts = [(source, operator * LAPLACIAN) for source, operator in x.form]
    if x.nodes:
        _, slopes, (source, factor) = trace.graph.closed(x.nodes, y.nodes)
        parts += [(j, operator * LAPLACIAN) for j, operator in linear_parts(slopes, X)]
        parts.append((source, IDENTITY * factor))
    return noted(Field(trace, form=form_of(parts)).scaled(trace.wavenumber))


def dot(a: Any, b: Any) -> Any:
    """The scalar product of two vectors."""
    if _is_zero(a) or _is_zero(b):
        return 0.0
    (ax, ay), (bx, by) = _vector(a, "dot").parts, _vector(b, "dot").parts
    return ax * bx + ay * by


def convolve(field: Any, kernel: Callable[[Any], Any]) -> Any:
    """K ∗ field, for a scalar field or a gradient.

    Args:
        field: what is convolved.
        kernel: the Fourier transform of K in the plane, as a function of |k|. That of a
            Gaussian of width s and integral one is `lambda k: np.exp(-(s * k) ** 2 / 2)`.
    """
    if not callable(kernel):
        raise TermError("needs a function of |k| as its kernel")
    if isinstance(field := operand(field), float):
        return field * operand(np.real_if_close(transform_at(kernel, np.zeros(()))))
    return _under(field, Operator.convolution(field.trace.kernel(kernel)))


def _under(field: Field | Vector, operator: Operator) -> Field | Vector:
    if isinstance(field, Field):
        return field.under(operator)
    if field.parts[0].nodes:
        raise TermError(
            "takes a vector that is not a gradient, which only div and dot can: apply it after div"
        )
    return Vector(*(part.under(operator) for part in field.parts))


def _is_zero(given: Any) -> bool:
    """The gradient of a number is the number zero."""
    return not isinstance(given := operand(given), Vector) and number_in(given) == 0


def _vector(given: Any, name: str) -> Vector:
    if not isinstance(given := operand(given), Vector):
        raise TermError(f"{MIXES}: {name} takes vectors, such as grad(u)")
    return given
