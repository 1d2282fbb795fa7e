"""Linear operators that commute with translations: sums of c · ∂x^a ∂y^b K₁ K₂ ….

Each K is a convolution. An operator multiplies a wave by its *symbol*, a function of its
wavevector, so any two commute. A *form* is a sum of operators, each applied to one of
several fields. x is the direction in which the front moves.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

#: A sum that is under this share of its terms is what rounding leaves of zero.
_CANCELLED = 1e-14
#: The wavevectors at which a kernel's symmetries are tested. They reach far down, as the model's
#: units may not be known yet.
_TELLING_WAVES = np.outer((0.6, 0.8), np.geomspace(1e-9, 1e3, 49))

#: The signs by which a reflection multiplies x and y.
Reflection = tuple[int, int]
MIRROR_IN_X, MIRROR_IN_Y, INVERSION = (-1, 1), (1, -1), (-1, -1)


@dataclass(frozen=True, eq=False)
class Kernel:
    """A convolution. `transform` takes k_x and k_y; k_x is complex for a wave that decays in space.

    `number` puts those of one equation in order, and `place` says where the model has it.
    """

    transform: Callable[[NDArray, NDArray], NDArray]
    number: int
    place: str = ""
    is_isotropic: bool = True

    def is_unchanged_by(self, reflection: Reflection) -> bool:
        if self.is_isotropic:
            return True
        own, image = (
            self.transform(*_TELLING_WAVES),
            self.transform(*(_TELLING_WAVES.T * reflection).T),
        )
        return bool(np.abs(own - image).max() <= 100 * _CANCELLED * np.abs(own).max())


@dataclass(frozen=True, eq=False)
class Derivatives:
    """The operator Σ A_ab ∂x^a ∂y^b on several fields. `matrices` has axes (a, b, row, column)."""

    matrices: NDArray

    @property
    def components(self) -> int:
        return self.matrices.shape[-1]

    @property
    def order(self) -> int:
        """The order of the highest derivative."""
        return len(self.matrices) - 1

    @property
    def undifferentiated(self) -> NDArray:
        """The matrix A₀₀."""
        return self.matrices[0, 0]

    @cached_property
    def proper(self) -> "Derivatives":
        """The same without A₀₀."""
        matrices = self.matrices.copy()
        matrices[0, 0] = 0
        return Derivatives(matrices)

    @cached_property
    def powers(self) -> NDArray:
        """Rows (a, b) of the terms that are not zero."""
        return np.argwhere(self.matrices.any(axis=(2, 3)))

    def __sub__(self, other: "Derivatives") -> "Derivatives":
        return Derivatives(self.matrices - other.matrices)

    def is_unchanged_by(self, reflection: Reflection) -> bool:
        return bool((np.prod(np.power(reflection, self.powers), axis=1) > 0).all())

    @cached_property
    def odd_in_y(self) -> "Derivatives | None":
        """The terms with an odd power of ∂y, each divided by ∂y, if there are any."""
        matrices = np.zeros_like(self.matrices)
        matrices[:, :-1:2] = self.matrices[:, 1::2]
        return Derivatives(matrices) if matrices.any() else None

    def in_x(self, along: NDArray) -> NDArray:
        """The matrices of ∂x⁰, ∂x¹, … on waves with these k_y: (power, wave, row, column)."""
        count, size = len(self.matrices), self.components
        factors = np.vander(1j * along, count, increasing=True)
        factors = factors if self.odd_in_y else factors.real.copy()
        out = factors @ self.matrices.reshape(count, count, size * size)
        return out.reshape(count, len(along), size, size)

    @cached_property
    def _monomials(self) -> tuple[NDArray, NDArray, NDArray]:
        """The powers of k_x and of k_y in each term of the symbol, and its matrix as one row."""
        a, b = self.powers.T
        units = 1j ** (a + b) if ((a + b) % 2).any() else (-1.0) ** ((a + b) // 2)
        return a, b, units[:, None] * self.matrices[a, b].reshape(len(a), self.components**2)

    def symbol(self, kx: ArrayLike, ky: ArrayLike = 0.0) -> NDArray:
        """Its matrix on the waves exp(i k·x). Two axes are appended to those of k."""
        (a, b, matrices), k = self._monomials, np.broadcast(kx, ky)
        powers = np.ones(
            (self.order + 1, 2, *k.shape), np.result_type(*map(np.asarray, (kx, ky)), 1.0)
        )
        powers[1:, 0], powers[1:, 1] = kx, ky
        for n in range(2, self.order + 1):
            powers[n] *= powers[n - 1]
        out = (powers[a, 0] * powers[b, 1]).reshape(len(a), k.size).T @ matrices
        return out.reshape(*k.shape, *self.matrices.shape[2:])


#: The powers of ∂x and of ∂y, and the kernels.
Product = tuple[tuple[int, int], tuple[Kernel, ...]]


@dataclass(frozen=True)
class Operator:
    """Each of its `terms` is a product with its coefficient. Equal operators compare equal."""

    terms: tuple[tuple[Product, float], ...] = ()

    @classmethod
    def summed(cls, terms: Iterable[tuple[Product, float]]) -> "Operator":
        total: dict[Product, float] = {}
        for product, factor in terms:
            total[product] = plus(total.get(product, 0.0), float(factor))
        order = sorted(total, key=lambda product: ([k.number for k in product[1]], product[0]))
        return cls(tuple((product, total[product]) for product in order if total[product]))

    @classmethod
    def convolution(cls, kernel: Kernel) -> "Operator":
        return cls(((((0, 0), (kernel,)), 1.0),))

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
            (((a + i, b + j), tuple(sorted(ours + theirs, key=lambda k: k.number))), first * second)
            for ((a, b), ours), first in self.terms
            for ((i, j), theirs), second in other.terms
        )

    def __truediv__(self, number: float) -> "Operator":
        return Operator(tuple((product, c / number) for product, c in self.terms))

    @cached_property
    def number(self) -> float | None:
        """The factor by which the operator multiplies, or None if it does more than that."""
        return self.lead if [product for product, _ in self.terms] == [((0, 0), ())] else None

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
        """The part of the operator that is a polynomial in ∂x and ∂y."""
        return Operator(tuple(term for term in self.terms if not term[0][1]))

    @cached_property
    def convolved(self) -> "Operator":
        """The part of the operator that has convolutions."""
        return Operator(tuple(term for term in self.terms if term[0][1]))

    @cached_property
    def derivatives(self) -> Derivatives:
        """Its `local` part, as an operator on one field."""
        out = np.zeros((self.order + 1, self.order + 1, 1, 1))
        for (powers, _), c in self.local.terms:
            out[powers] = c
        return Derivatives(out)

    @cached_property
    def order(self) -> int:
        """The order of the highest derivative that no kernel smooths."""
        return max((sum(powers) for (powers, _), _ in self.local.terms), default=0)

    @property
    def kernels(self) -> list[Kernel]:
        return [kernel for (_, kernels), _ in self.terms for kernel in kernels]

    def is_unchanged_by(self, reflection: Reflection) -> bool:
        x, y = reflection
        is_even = all(x**a * y**b > 0 for ((a, b), _), _ in self.terms)
        return is_even and all(kernel.is_unchanged_by(reflection) for kernel in self.kernels)

    @cached_property
    def by_direction(self) -> tuple["Operator", "Operator", "Operator"]:
        """The operators E, F and G of E + ∂x F + ∂y G, with as few odd powers as can be."""
        parts: list[list[tuple[Product, float]]] = [[], [], []]
        for ((a, b), kernels), c in self.terms:
            place, powers = (2, (a, b - 1)) if b % 2 else (1, (a - 1, b)) if a % 2 else (0, (a, b))
            parts[place].append(((powers, kernels), c))
        even, in_x, in_y = (Operator(tuple(terms)) for terms in parts)
        return even, in_x, in_y

    def symbol(self, kx: ArrayLike, ky: ArrayLike = 0.0) -> NDArray:
        """Return the factor by which it multiplies the waves exp(i k·x)."""
        if self.number is not None:
            return np.full(np.broadcast(kx, ky).shape, self.number)
        kx, ky = np.broadcast_arrays(kx, ky)
        out = np.zeros(kx.shape)
        for ((a, b), kernels), c in self.terms:
            term = c * (1, 1j, -1, -1j)[(a + b) % 4] * kx**a * ky**b
            for kernel in kernels:
                term = term * kernel.transform(kx, ky)
            out = out + term
        return real_if_exact(out, kx)


def real_if_exact(values: NDArray, k: ArrayLike) -> NDArray:
    """Return the values of a symbol as real numbers, if they and the wavenumbers `k` are real."""
    is_exact = np.iscomplexobj(values) and np.isrealobj(k) and not values.imag.any()
    return values.real if is_exact else values


def plus(a: float, b: float) -> float:
    """Return a + b, or zero if the two cancel but for rounding, as they may in turned axes."""
    return a + b if abs(a + b) > _CANCELLED * abs(a) else 0.0


IDENTITY, DX, DY = (Operator((((powers, ()), 1.0),)) for powers in ((0, 0), (1, 0), (0, 1)))
LAPLACIAN = DX * DX + DY * DY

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
