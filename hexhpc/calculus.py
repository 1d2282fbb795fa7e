"""Derivatives and convolutions, for writing the function `rates` of a model.

They take real and complex fields, and nest freely with arithmetic and with NumPy's elementary
functions. A vector times a field is a vector, and `vector[0]` is its part along x. A list such as
`[vx, vy]` serves as a vector in `dot` and `div`. x, y and z are the equation's own axes, whichever
way a front is heading. A vector has two parts in the plane, and three for a crystal in space.
Nothing here needs PETSc or MPI.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from hexhpc.errors import TermError
from hexhpc.models.terms.complex_fields import (
    ComplexField,
    bilinear,
    is_complex,
    on_both_parts,
    parts_of,
)
from hexhpc.models.terms.fields import (
    MIXES,
    Field,
    Vector,
    derivative,
    divergence,
    gradient,
    number_in,
    operand,
)
from hexhpc.models.terms.kernels import transform_at, wavevector_parts
from hexhpc.models.terms.operators import Operator, laplacian_in

__all__ = ["convolve", "div", "dot", "dx", "dy", "dz", "grad", "laplacian"]


def dx(field: Any) -> Any:
    """Return the derivative of a scalar field along the equation's own x axis."""
    return _along(field, 0)


def dy(field: Any) -> Any:
    """Return the derivative of a scalar field along the equation's own y axis."""
    return _along(field, 1)


def dz(field: Any) -> Any:
    """Return the derivative of a scalar field along the z axis, which is zero in the plane."""
    return _along(field, 2)


def laplacian(field: Any) -> Any:
    """Return the Laplacian Δ of a scalar field, or of a gradient."""
    if is_complex(field):
        return on_both_parts(field, laplacian)
    if isinstance(field := operand(field), float):
        return 0.0
    return _under(field, laplacian_in(len(field.trace.frame)) * field.trace.wavenumber**2)


def grad(field: Any) -> Any:
    """Return the gradient of a scalar field, which is a vector."""
    if is_complex(field):
        return on_both_parts(field, grad)
    if isinstance(field := operand(field), Vector):
        raise TermError(f"{MIXES}: grad takes a scalar, and div a vector")
    return 0.0 if isinstance(field, float) else gradient(field)


def div(vector: Any) -> Any:
    """Return the divergence of a vector, which is a scalar field."""
    if is_complex(vector := _listed(vector)):
        return on_both_parts(vector, div)
    return 0.0 if _is_zero(vector) or _is_constant(vector) else divergence(_vector(vector, "div"))


def dot(a: Any, b: Any) -> Any:
    """Return the scalar product of two vectors. Neither of them is conjugated."""
    a, b = _listed(a), _listed(b)
    if is_complex(a) or is_complex(b):
        return bilinear(dot, a, b)
    if _is_zero(a) or _is_zero(b):
        return 0.0
    if _is_constant(a) or _is_constant(b):
        first, second = (one if _is_constant(one) else _vector(one, "dot") for one in (a, b))
        return sum(x * y for x, y in zip(first, second, strict=False))
    return _vector(a, "dot").dot(_vector(b, "dot"))


def convolve(field: Any, kernel: Callable[..., Any]) -> Any:
    """Return the convolution K ∗ field, of a scalar field or of a gradient.

    Args:
        field: what is convolved.
        kernel: the Fourier transform of K, as a function of the wavenumber k.
            For a Gaussian of width s and integral one, it is `lambda k: np.exp(-(s * k) ** 2 / 2)`.
            A kernel with a direction is a function of two arguments, `lambda kx, ky: ...`: the
            factor by which it multiplies the wave exp(i (kx x + ky y)). In space it may take kz
            too.
    """
    if not callable(kernel):
        raise TermError("needs a function of |k|, or of kx and ky, as its kernel")
    if is_complex(field):
        return on_both_parts(field, lambda part: convolve(part, kernel))
    if isinstance(field := operand(field), float):
        origin = [np.zeros(())] * wavevector_parts(kernel)
        return field * operand(np.real_if_close(transform_at(kernel, *origin)))
    field.trace.uses_axes |= wavevector_parts(kernel) > 1
    return _under(field, Operator.convolution(field.trace.kernel(kernel)))


def _along(field: Any, axis: int) -> Any:
    if is_complex(field):
        return on_both_parts(field, lambda part: _along(part, axis))
    if isinstance(field := operand(field), Vector):
        raise TermError(f"{MIXES}: dx, dy and dz take a scalar, such as vector[0]")
    return 0.0 if isinstance(field, float) else derivative(field, axis)


def _listed(given: Any) -> Any:
    """Convert a list of two or three parts to a vector; one of numbers to a tuple."""
    if not isinstance(given, list | tuple | np.ndarray):
        return given
    if len(given) not in (2, 3):
        raise TermError(f"has a vector with {len(given)} parts, and not one for each axis")
    if any(map(is_complex, parts := list(given))):
        return ComplexField(*map(_listed, zip(*map(parts_of, parts), strict=True)))
    parts = [operand(part) for part in parts]
    if any(isinstance(part, Vector) for part in parts):
        raise TermError(f"{MIXES}: the parts of a vector are scalars")
    field = next((part for part in parts if isinstance(part, Field)), None)
    return tuple(parts) if field is None else Vector.in_own_axes(field.trace, *parts)


def _is_constant(vector: Any) -> bool:
    return isinstance(vector, tuple)


def _under(field: Field | Vector, operator: Operator) -> Field | Vector:
    if isinstance(field, Field):
        return field.under(operator)
    if any(part.nodes for part in field.parts):
        raise TermError(
            "takes a vector that is not a gradient, which only div and dot can: apply it after div"
        )
    return Vector(*(part.under(operator) for part in field.parts))


def _is_zero(given: Any) -> bool:
    """The gradient of a number is the number zero."""
    if _is_constant(given):
        return False
    return not isinstance(given := operand(given), Vector) and number_in(given) == 0


def _vector(given: Any, name: str) -> Vector:
    if not isinstance(given := operand(given), Vector):
        raise TermError(f"{MIXES}: {name} takes vectors, such as grad(u)")
    return given
