"""What a model's `rates` is called with: fields that record what is done to them.

A field is kept as a sum of three parts: a number, a linear form in the sources, and nonlinear
nodes of the `Graph`. Sums and multiples only add up coefficients, so a linear term is known as one
wherever it is written, and is never evaluated on a grid. A derivative or a convolution of nodes
first *closes* them: their expansion about the flat state joins the first two parts, and the rest
becomes a new source.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial, reduce
from numbers import Integral, Real
from operator import add, mul
from typing import Any, NoReturn

import numpy as np

from hexhpc.errors import TermError
from hexhpc.models.terms.complex_fields import KINK, Magnitude, is_complex, of_complex, whole_power
from hexhpc.models.terms.dual import is_differentiable
from hexhpc.models.terms.graph import Graph, Node, Sum, added
from hexhpc.models.terms.network import DIRECTIONS
from hexhpc.models.terms.operators import IDENTITY, PARTIALS, Form, Kernel, Operator, form_of

#: Whole powers up to this one are products, which NumPy computes many times faster.
_HIGHEST_PRODUCT = 16
_BRANCHING = {np.greater, np.greater_equal, np.less, np.less_equal, np.equal, np.not_equal}
_BRANCHING |= {np.sign, np.heaviside, np.floor, np.ceil, np.rint, np.where, np.piecewise, np.select}
# Across a kink Fourier series converge too slowly for an error to be estimated from them.
_BRANCHING |= {np.maximum, np.minimum, np.fmax, np.fmin, np.clip}
#: Those of NumPy's functions that are no ufuncs, and yet need only arithmetic.
_ARITHMETIC: dict[Any, Callable[..., Any]] = {
    np.stack: lambda fields: np.array(list(fields), object),
    np.real: lambda field: field,
    np.imag: lambda field: 0 * field,
    np.zeros_like: lambda field: 0 * field,
    np.ones_like: lambda field: 0 * field + 1,
    np.full_like: lambda field, number: 0 * field + number,
    np.polyval: lambda powers, field: reduce(lambda total, c: total * field + c, powers, 0.0),
}
_BRANCHES = "branches on a field's value: write a smooth function, such as np.tanh"
_NO_PART = "is no part of a vector: those are [0] for x, [1] for y and [2] for z"
_ONE_PLACE = "singles out some points of a field, so the equation is not the same everywhere"
CARET = "uses ^, which in Python is not a power: write ** for that, as in u**2"
MIXES = "mixes vectors and scalars"


@dataclass
class Trace:
    """One call of `rates`, in units in which the user's `wavenumber` is one.

    `place` says where in the model's file the call has got to, and `kernel` makes one of a user's
    function. All forms are in the front's axes, in which it moves along x. The rows of `frame` are
    the model's own axes in those: two in the plane, and three in space.
    """

    graph: Graph
    wavenumber: float
    place: Callable[[], str]
    kernel: Callable[[Any], Kernel]
    frame: Sequence[Sequence[float]]
    #: Whether the model has singled out a direction. If not, it is isotropic.
    uses_axes: bool = False
    #: Where each order of derivative was reached, by whether that was in a nonlinear term, with the
    #: operator that reached it.
    orders: dict[tuple[bool, int], list[tuple[str, Operator]]] = field(default_factory=dict)

    def axes(self) -> Sequence[Sequence[float]]:
        """Return the `frame`, and record that the model has used it."""
        self.uses_axes = True
        return self.frame

    @property
    def partials(self) -> list[Operator]:
        """The derivatives along the front's axes."""
        return PARTIALS[: len(self.frame)]


class _Traced(np.lib.mixins.NDArrayOperatorsMixin):
    trace: Trace

    def __array_ufunc__(self, function: Any, method: str, *inputs: Any, **options: Any) -> Any:
        # `out` is dropped, which turns `a += b` into `a = a + b`.
        if method != "__call__":
            raise TermError("is not a function of the fields at each point")
        if function is np.bitwise_xor:
            raise TermError(CARET)
        if any(map(is_complex, inputs)):
            return of_complex(function, *inputs)
        if function is np.conjugate:
            return self
        if function in (np.absolute, np.fabs):
            return Magnitude(self, self.trace.place())
        arguments = [operand(one) for one in inputs]
        if function in _BRANCHING:
            raise TermError(_BRANCHES)
        if any(isinstance(one, Vector) for one in arguments):
            return _of_vectors(function, *arguments)
        return _of_scalars(function, *arguments)

    def __array_function__(self, function: Any, _: Any, arguments: Any, options: Any) -> Any:
        if function in _ARITHMETIC and not options:
            return _ARITHMETIC[function](*arguments)
        raise TermError(_BRANCHES if function in _BRANCHING else _unknown(function.__name__))

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        if name in ("real", "imag"):
            return getattr(np, name)(self)
        # On an array of fields, np.exp calls the method `exp` of each.
        if isinstance(function := getattr(np, name, None), np.ufunc):
            return partial(function, self)
        raise TermError(_NO_PART if isinstance(self, Vector) else _unknown(name))

    def __getitem__(self, _: Any) -> Any:
        raise TermError(_ONE_PLACE)

    def __bool__(self) -> NoReturn:
        raise TermError(_BRANCHES)

    def __float__(self) -> NoReturn:
        raise TermError("takes a field for a number: use NumPy's functions, not those of math")


class Field(_Traced):
    """A traced scalar field: constant + form + Σ c · node."""

    def __init__(
        self, trace: Trace, constant: float = 0.0, form: Form = (), nodes: Sum | None = None
    ) -> None:
        self.trace, self.constant, self.form, self.nodes = trace, constant, form, nodes or {}

    @property
    def is_constant(self) -> bool:
        return not (self.form or self.nodes)

    def squared_size(self) -> "Field":
        return self * self

    def scaled(self, factor: float) -> "Field":
        form = tuple((source, operator * factor) for source, operator in self.form if factor)
        nodes = added((node, factor * c) for node, c in self.nodes.items())
        return Field(self.trace, factor * self.constant, form, nodes)

    def plus(self, other: "Field | float") -> "Field":
        other = other if isinstance(other, Field) else Field(self.trace, other)
        form, nodes = form_of(self.form + other.form), [*self.nodes.items(), *other.nodes.items()]
        return Field(self.trace, self.constant + other.constant, form, added(nodes))

    def closed(self) -> "Field":
        """Return the same scalar as a linear form, by making its nonlinear nodes a new source."""
        if not self.nodes:
            return self
        ((value, slopes),), (source, factor) = self.trace.graph.closed(self.nodes)
        parts = *self.form, *linear_parts(slopes), (source, IDENTITY * factor)
        return Field(self.trace, self.constant + value, form_of(parts))

    def under(self, operator: Operator) -> "Field":
        """Return the field with a linear operator applied."""
        closed = self.closed()
        form = form_of((source, own * operator) for source, own in closed.form)
        constant = closed.constant and closed.constant * operator.symbol(np.zeros(1)).item()
        return noted(Field(self.trace, constant, form))

    def at_points(self) -> tuple[float, Node]:
        """Return the field as a factor and one node, which can be evaluated at grid points."""
        graph, parts = self.trace.graph, dict(self.nodes)
        for direction in DIRECTIONS:
            own = form_of((j, op.by_direction[direction]) for j, op in self.form)
            # Components are at the points anyway. Any other form is best taken there as a whole.
            plain = all(op.number is not None and j < graph.components for j, op in own)
            forms: list[Form] = [(part,) for part in own] if plain else [own]
            for form in forms:
                lead = form[0][1].lead
                node = graph.input(direction, tuple((j, op / lead) for j, op in form))
                parts[node] = parts.get(node, 0.0) + lead
        if len(parts) == 1 and not self.constant:
            ((node, factor),) = parts.items()
            return factor, node
        return 1.0, graph.summed(parts, self.constant)


class Vector(_Traced):
    """A traced vector. Its `parts` are in the front's axes; an index gives one in the model's."""

    def __init__(self, *parts: Field) -> None:
        self.parts, self.trace = parts, parts[0].trace

    @classmethod
    def in_own_axes(cls, trace: Trace, *parts: Any) -> "Vector":
        """Return the vector with these parts along the model's own axes. Missing ones are zero."""
        rows = zip(*trace.axes(), strict=True)
        return cls(*(sum(map(mul, row, parts), Field(trace)) for row in rows))

    def __iter__(self) -> Iterator[Field]:
        rows = self.trace.axes()
        return (reduce(Field.plus, map(Field.scaled, self.parts, row)) for row in rows)

    def __getitem__(self, index: Any) -> Field:
        if not isinstance(index, Integral) or index not in range(3):
            raise TermError(_NO_PART)
        return [*self, Field(self.trace)][index]  # nothing varies with z in the plane

    def dot(self, other: "Vector") -> Field:
        return reduce(add, map(mul, self.parts, other.parts))

    def squared_size(self) -> Field:
        return self.dot(self)


def _unknown(name: str) -> str:
    return (
        f"uses {name}, which is no elementary function of a field: hexhpc.calculus has laplacian, "
        "dx, dy, dz, grad, div, dot and convolve"
    )


def linear_parts(slopes: Sum) -> Iterable[tuple[int, Operator]]:
    """Return Σ slope · input, as operators on sources."""
    for node, slope in slopes.items():
        assert node.input is not None
        outer = (IDENTITY, *PARTIALS)[node.input.direction] * slope
        yield from ((source, operator * outer) for source, operator in node.input.form)


def noted(field: Field) -> Field:
    """Record where in the model the field's highest derivatives arose, and return the field."""
    graph, place = field.trace.graph, field.trace.place()
    for source, operator in field.form:
        key = source >= graph.components, graph.order(((source, operator),))
        field.trace.orders.setdefault(key, []).append((place, operator))
    return field


def gradient(field: Field) -> Vector:
    closed, k = field.closed(), field.trace.wavenumber
    return Vector(*(closed.under(one * k) for one in field.trace.partials))


def divergence(vector: Vector) -> Field:
    trace, parts = vector.trace, list[tuple[int, Operator]]()
    forms = [list(part.form) for part in vector.parts]
    if any(part.nodes for part in vector.parts):
        expansions, (source, factor) = trace.graph.closed(*(part.nodes for part in vector.parts))
        parts.append((source, IDENTITY * factor))
        for form, (_, slopes) in zip(forms, expansions, strict=True):
            form += linear_parts(slopes)
    for form, outer in zip(forms, trace.partials, strict=True):
        parts += ((j, operator * outer) for j, operator in form)
    return noted(Field(trace, form=form_of(parts)).scaled(trace.wavenumber))


def derivative(field: Field, axis: int) -> Field:
    """Return the derivative along one of the model's own axes.

    A flux such as u ∂x u changes sign in a mirror. It is differentiated as a part of a vector, so
    that every source keeps the symmetries of the equation.
    """
    if axis >= len(field.trace.frame):  # nothing varies with z in the plane
        return Field(field.trace)
    if any(node.has_direction for node in field.nodes):
        return divergence(Vector(*(field.scaled(part) for part in field.trace.axes()[axis])))
    return gradient(field)[axis]


def operand(given: Any) -> Field | Vector | float:
    """Return a field, a vector or a real number, or raise `TermError` for anything else."""
    if isinstance(given, Field | Vector):
        return given
    given = given.item() if isinstance(given, np.ndarray | np.generic) and not given.ndim else given
    if isinstance(given, Real):
        if not math.isfinite(number := float(given)):
            raise TermError("is not finite at these parameters")
        return number
    if is_complex(given):
        raise TermError(
            "is complex, and belongs to a real field: declare that field complex, as in "
            'components = {"A": complex}'
        )
    if isinstance(given, Magnitude):
        raise TermError(KINK, given.place)
    if isinstance(given, list) and given and all(isinstance(one, Field) for one in given):
        raise TermError("uses the list of all fields as one field: unpack it, as in (u,) = fields")
    if isinstance(given, np.ndarray | list | tuple):
        raise TermError(
            "puts an array beside a field, where only a number, a field or a vector may stand: the "
            "equation has to be the same everywhere"
        )
    raise TermError(f"combines a field with a {type(given).__name__}")


def _of_vectors(function: Any, *arguments: Any) -> Vector:
    """Apply a function to vectors. They can be added, and multiplied by scalars."""
    kinds = [isinstance(one, Vector) for one in arguments]
    if function in (np.add, np.subtract):
        allowed = all(isinstance(one, Vector) or number_in(one) == 0 for one in arguments)
    elif function is np.multiply:
        allowed = not all(kinds)
    else:
        allowed = function in (np.negative, np.positive, np.true_divide) and not any(kinds[1:])
    if not allowed:
        raise TermError(
            f"{MIXES}: vectors can be added, and multiplied by scalars; dot and div make scalars"
        )
    count = len(arguments[kinds.index(True)].parts)
    pairs = (one.parts if isinstance(one, Vector) else [one] * count for one in arguments)
    return Vector(*(_of_scalars(function, *part) for part in zip(*pairs, strict=True)))


def number_in(given: Field | float) -> float | None:
    """Return the value of a constant scalar, or None if it varies."""
    if isinstance(given, Field):
        return given.constant if given.is_constant else None
    return given


def _of_scalars(function: Any, *arguments: Any) -> Field:
    trace = next(one.trace for one in arguments if isinstance(one, Field))
    fields = [one if isinstance(one, Field) else Field(trace, one) for one in arguments]
    a, b = fields[0], fields[-1]
    if all(one.is_constant for one in fields):
        return Field(trace, _finite(function(*(one.constant for one in fields))))
    if function in (np.add, np.subtract):
        return a.plus(b if function is np.add else b.scaled(-1.0))
    if function in (np.negative, np.positive):
        return a.scaled(float(function(1.0)))
    if function is np.multiply and (a.is_constant or b.is_constant):
        return b.scaled(a.constant) if a.is_constant else a.scaled(b.constant)
    if function is np.true_divide and b.is_constant:
        return a.scaled(_finite(np.true_divide(1.0, b.constant)))
    if function is np.square:
        return a * a
    function = np.power if function is np.float_power else function
    if function is np.power and number_in(b) in range(-_HIGHEST_PRODUCT, _HIGHEST_PRODUCT + 1):
        return whole_power(a, int(b.constant))
    if not is_differentiable(function):
        raise TermError(f"uses {function.__name__}, whose derivative is not known")
    return _nonlinear(function, fields)


def _nonlinear(function: Any, fields: list[Field]) -> Field:
    trace = fields[0].trace
    graph, factor = trace.graph, 1.0
    arguments: list[Node | float] = []
    for one in fields:
        if one.is_constant:
            arguments.append(one.constant)
        elif function is np.multiply:  # its factors are gathered, to be applied once
            own, node = one.at_points()
            factor, arguments = factor * own, [*arguments, node]
        else:
            own, node = one.at_points()
            arguments.append(graph.summed({node: own}))
    node = graph.node(function, *arguments)
    if not all(map(math.isfinite, (node.at_flat.value, *node.at_flat.slopes.values()))):
        raise TermError("or its derivative is not finite at the flat state")
    if np.isnan(node.beside_flat).any():
        raise TermError(
            "is undefined on one side of the flat state, as a fractional power of a negative "
            "number is; and a pattern varies both ways"
        )
    trace.orders.setdefault((True, node.order), [(trace.place(), IDENTITY)])
    return Field(trace, nodes=added([(node, factor)]))


def _finite(number: Any) -> float:
    if not np.isfinite(number):
        raise TermError("is not finite at these parameters")
    return float(number)
