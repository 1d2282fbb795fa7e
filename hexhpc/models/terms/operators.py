"""Linear operators that are the same in every direction: sums of c · Δ^p K₁ K₂ ….

Each K is a convolution. An operator multiplies a wave by its *symbol*, a function of its
wavevector, so any two commute. A *form* is a sum of operators, each applied to one of
several fields.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray


@dataclass(frozen=True, eq=False)
class Kernel:
    """A convolution. `transform` takes |k|, which is complex for a wave that decays in space.

    `number` puts those of one equation in order, and `place` says where the model has it.
    """

    transform: Callable[[NDArray], NDArray]
    number: int
    place: str = ""


#: The power of Δ, and the kernels.
Product = tuple[int, tuple[Kernel, ...]]


@dataclass(frozen=True)
class Operator:
    """Each of its `terms` is a product with its coefficient. Equal operators compare equal."""

    terms: tuple[tuple[Product, float], ...] = ()

    @classmethod
    def summed(cls, terms: Iterable[tuple[Product, float]]) -> "Operator":
        total: dict[Product, float] = {}
        for product, factor in terms:
            total[product] = total.get(product, 0.0) + float(factor)
        order = sorted(total, key=lambda product: ([k.number for k in product[1]], product[0]))
        return cls(tuple((product, total[product]) for product in order if total[product]))

    @classmethod
    def convolution(cls, kernel: Kernel) -> "Operator":
        return cls((((0, (kernel,)), 1.0),))

    def __bool__(self) -> bool:
        return bool(self.terms)

    def __add__(self, other: "Operator") -> "Operator":
        return Operator.summed(self.terms + other.terms)

    def __mul__(self, other: "Operator | float") -> "Operator":
        if not isinstance(other, Operator):
            return Operator(
                tuple((product, float(other * c)) for product, c in self.terms if other)
            )
        return Operator.summed(
            ((p + q, tuple(sorted(ours + theirs, key=lambda k: k.number))), a * b)
            for (p, ours), a in self.terms
            for (q, theirs), b in other.terms
        )

    def __truediv__(self, number: float) -> "Operator":
        return Operator(tuple((product, c / number) for product, c in self.terms))

    @cached_property
    def number(self) -> float | None:
        """The factor by which the operator multiplies, or None if it does more than that."""
        return self.lead if [product for product, _ in self.terms] == [(0, ())] else None

    @property
    def lead(self) -> float:
        """The operator's first coefficient."""
        return self.terms[0][1]

    @cached_property
    def shape(self) -> tuple[Any, ...]:
        """A key that is equal for two operators if one is a multiple of the other."""
        return tuple((product, ratio(c, self.lead)) for product, c in self.terms)

    @cached_property
    def local(self) -> "Operator":
        """The part of the operator that is a polynomial in Δ."""
        return Operator(tuple(term for term in self.terms if not term[0][1]))

    @cached_property
    def convolved(self) -> "Operator":
        """The part of the operator that has convolutions."""
        return Operator(tuple(term for term in self.terms if term[0][1]))

    @cached_property
    def powers(self) -> NDArray:
        """The coefficients of 1, Δ, Δ², … in its `local` part."""
        out = np.zeros(1 + max((power for (power, _), _ in self.local.terms), default=0))
        for (power, _), c in self.local.terms:
            out[power] = c
        return out

    @property
    def order(self) -> int:
        """The order of the highest derivative that no kernel smooths."""
        return 2 * (len(self.powers) - 1)

    @property
    def kernels(self) -> list[Kernel]:
        return [kernel for (_, kernels), _ in self.terms for kernel in kernels]

    def symbol(self, *k: ArrayLike) -> NDArray:
        """Return the factor by which it multiplies the waves exp(i k·x), given k_x and k_y."""
        k2 = squared_length(*k)
        out = np.zeros_like(k2, np.result_type(k2, float))
        for (power, kernels), c in self.terms:
            term = c * (-k2) ** power
            for kernel in kernels:
                term = term * kernel.transform(np.sqrt(k2))
            out = out + term
        return out


def squared_length(*k: ArrayLike) -> NDArray:
    """k·k, from entries that broadcast together. They are complex for a wave that decays."""
    return np.asarray(sum(map(np.square, k), 0.0))


IDENTITY, LAPLACIAN = Operator((((0, ()), 1.0),)), Operator((((1, ()), 1.0),))

#: Pairs of a field's number and the operator on it, in the order of the numbers.
Form = tuple[tuple[int, Operator], ...]


def form_of(parts: Iterable[tuple[int, Operator]]) -> Form:
    """Return a form with one operator for each field, by adding those that act on the same one."""
    total: dict[int, Operator] = {}
    for source, operator in parts:
        total[source] = total[source] + operator if source in total else operator
    return tuple((source, total[source]) for source in sorted(total) if total[source])


def ratio(a: float, b: float) -> float:
    """Return a / b without its last digits, in which processors differ."""
    return float(f"{a / b:.12e}")
