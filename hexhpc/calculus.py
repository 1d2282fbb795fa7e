"""Derivatives and convolutions, for writing the function `rates` of a model.

They take real and complex fields, and nest freely with arithmetic and with NumPy's elementary
functions. A vector times a field is a vector. Nothing here needs PETSc or MPI.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from hexhpc.errors import TermError
from hexhpc.models.terms.complex_fields import bilinear, is_complex, on_both_parts
from hexhpc.models.terms.fields import (
    MIXES,
    Field,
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
    """Return the Laplacian Δ of a scalar field, or of a gradient."""
    if is_complex(field):
        return on_both_parts(field, laplacian)
    if isinstance(field := operand(field), float):
        return 0.0
    return _under(field, LAPLACIAN * field.trace.wavenumber**2)


def grad(field: Any) -> Any:
    """Return the gradient of a scalar field, which is a vector."""
    if is_complex(field):
        return on_both_parts(field, grad)
    if isinstance(field := operand(field), Vector):
        raise TermError(f"{MIXES}: grad takes a scalar, and div a vector")
    return 0.0 if isinstance(field, float) else gradient(field)


def div(vector: Any) -> Any:
    """Return the divergence of a vector, which is a scalar field."""
    if is_complex(vector):
        return on_both_parts(vector, div)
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
    """Return the scalar product of two vectors. Neither of them is conjugated."""
    if is_complex(a) or is_complex(b):
        return bilinear(dot, a, b)
    if _is_zero(a) or _is_zero(b):
        return 0.0
    (ax, ay), (bx, by) = _vector(a, "dot").parts, _vector(b, "dot").parts
    return ax * bx + ay * by


def convolve(field: Any, kernel: Callable[[Any], Any]) -> Any:
    """Return the convolution K ∗ field, of a scalar field or of a gradient.

    Args:
        field: what is convolved.
        kernel: the Fourier transform of K in the plane, as a function of the wavenumber k.
            For a Gaussian of width s and integral one, it is `lambda k: np.exp(-(s * k) ** 2 / 2)`.
    """
    if not callable(kernel):
        raise TermError("needs a function of |k| as its kernel")
    if is_complex(field):
        return on_both_parts(field, lambda part: convolve(part, kernel))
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
