"""Complex fields and absolute values in a model's `rates`, in terms of real fields."""

from collections.abc import Callable, Iterator
from numbers import Real
from typing import Any, NoReturn

import numpy as np

from hexhpc.errors import TermError

KINK = (
    "branches on a field's value, as an absolute value has a kink at zero: write an even power "
    "such as np.abs(u)**2, or a smooth function such as np.sqrt(u**2 + 1e-4)"
)


class ComplexField(np.lib.mixins.NDArrayOperatorsMixin):
    """A complex field or vector, as its two real parts. Either part may be a plain number."""

    def __init__(self, real: Any, imag: Any) -> None:
        self.real, self.imag = real, imag

    def conjugate(self) -> "ComplexField":
        return ComplexField(self.real, -self.imag)

    conj = conjugate

    def __getitem__(self, index: Any) -> "ComplexField":
        return on_both_parts(self, lambda part: part if isinstance(part, Real) else part[index])

    def __iter__(self) -> Iterator["ComplexField"]:
        return iter((self[0], self[1]))

    def __array_ufunc__(self, function: Any, method: str, *inputs: Any, **options: Any) -> Any:
        return of_complex(function, *inputs)

    def __array_function__(self, function: Any, _: Any, arguments: Any, options: Any) -> Any:
        if function not in (np.real, np.imag):
            raise _not_served(function)
        return getattr(self, function.__name__)

    def __bool__(self) -> NoReturn:
        raise TermError("branches on a field's value: write a smooth function, such as np.tanh")


class Magnitude(np.lib.mixins.NDArrayOperatorsMixin):
    """The absolute value `of` a field or a vector. Only its even powers are smooth."""

    def __init__(self, of: Any, place: str = "") -> None:
        self.of, self.place = of, place

    def __array_ufunc__(self, function: Any, method: str, *inputs: Any, **options: Any) -> Any:
        first, last = inputs[0], inputs[-1]
        is_product = all(isinstance(one, Magnitude) and one.of is self.of for one in inputs)
        if function in (np.square, np.multiply) and is_product:
            return _squared_size(self.of)
        if function is np.power and first is self and isinstance(last, Real) and last % 2 == 0:
            return _squared_size(self.of) ** (last // 2)
        raise TermError(KINK, self.place)


def _squared_size(given: Any) -> Any:
    if isinstance(given, ComplexField):
        return _squared_size(given.real) + _squared_size(given.imag)
    return given * given if isinstance(given, Real) else given.squared_size()


def is_complex(given: Any) -> bool:
    """Return whether a number or a field has a complex type."""
    return isinstance(given, ComplexField | complex | np.complexfloating)


def parts_of(given: Any) -> tuple[Any, Any]:
    """Return the real and imaginary parts of a number, a field or a vector."""
    return (given.real, given.imag) if is_complex(given) else (given, 0.0)


def on_both_parts(given: Any, operator: Callable[[Any], Any]) -> ComplexField:
    """Extend a real linear operator to a complex argument."""
    return ComplexField(operator(given.real), operator(given.imag))


def bilinear(product: Callable[[Any, Any], Any], first: Any, second: Any) -> ComplexField:
    """Extend a product of real factors to complex ones."""
    (a, b), (c, d) = parts_of(first), parts_of(second)
    return ComplexField(product(a, c) - product(b, d), product(a, d) + product(b, c))


def of_complex(function: Any, *inputs: Any) -> Any:
    """Apply one of NumPy's functions to arguments of which some are complex."""
    first, last = inputs[0], inputs[-1]
    (a, b), (c, d) = parts_of(first), parts_of(last)
    match function:
        case np.add | np.subtract:
            return ComplexField(function(a, c), function(b, d))
        case np.negative | np.positive:
            return on_both_parts(first, function)
        case np.multiply | np.square:
            return bilinear(np.multiply, first, last)
        case np.true_divide:
            size = c * c + d * d
            return first * ComplexField(c / size, -d / size)
        case np.conjugate:
            return first.conjugate()
        case np.absolute:
            return Magnitude(first)
        case np.exp:
            return ComplexField(np.exp(a) * np.cos(b), np.exp(a) * np.sin(b))
        case np.power if isinstance(last, Real) and last % 1 == 0:
            return whole_power(first, int(float(last)))
    raise _not_served(function)


def whole_power(base: Any, exponent: int) -> Any:
    """Return a power as repeated products, which NumPy computes many times faster."""
    if exponent < 0:
        return 1 / whole_power(base, -exponent)
    if exponent <= 1:
        return base if exponent else 0 * base + 1
    half = whole_power(base, exponent // 2)
    return half * half * base if exponent % 2 else half * half


def _not_served(function: Any) -> TermError:
    return TermError(
        f"applies {function.__name__} to a complex field. Such a field takes arithmetic, whole "
        "powers (written **), np.exp, np.conj, np.real, np.imag and even powers of np.abs"
    )
