"""Linear operators that commute with translations: sums of C · ∂x^a ∂y^b ∂z^c K₁ K₂ ….

Each K is a convolution. An operator multiplies a wave by its *symbol*, a function of its
wavevector, so any two commute. A *form* is a sum of operators, each applied to one of
several fields. x is the direction in which the front moves. In the plane there is no ∂z.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from operator import add, mul
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

#: A sum that is under this share of its terms is what rounding leaves of zero.
_CANCELLED = 1e-14
#: The wavevectors at which a kernel's symmetries are tested. They reach far down, as the model's
#: units may not be known yet.
_TELLING_WAVES = np.outer((0.6, 0.8, 0.3), np.geomspace(1e-9, 1e3, 49))

#: The signs by which a reflection multiplies x, y and z. In space the second turns both axes of
#: the interface, and so is half a turn about x.
Reflection = tuple[int, int, int]
MIRROR_IN_X, MIRROR_IN_Y, INVERSION = (-1, 1, 1), (1, -1, -1), (-1, -1, -1)


@dataclass(frozen=True, eq=False)
class Kernel:
    """A convolution. `transform` takes the parts of k; k_x is complex for a wave that decays.

    `number` puts those of one equation in order, and `place` says where the model has it.
    """

    transform: Callable[..., NDArray]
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
    """The operator Σ A_abc ∂x^a ∂y^b ∂z^c on several fields.

    `matrices` has axes (a, b, c, row, column). In the plane the third has the length one.
    """

    matrices: NDArray

    @classmethod
    def of(cls, rows: Sequence["Form"]) -> "Derivatives":
        """Return the local part of an operator that is given as a form for each row."""
        operators = [(i, j, one.local) for i, form in enumerate(rows) for j, one in form]
        count = 1 + max((one.order for *_, one in operators), default=0)
        in_z = any(powers[-1] for *_, one in operators for (powers, _), _ in one.terms)
        out = np.zeros((count, count, count if in_z else 1, len(rows), len(rows)))
        for i, j, one in operators:
            for (powers, _), factor in one.terms:
                out[*powers, i, j] = factor
        return cls(out)

    @property
    def components(self) -> int:
        return self.matrices.shape[-1]

    @property
    def order(self) -> int:
        """The order of the highest derivative."""
        return len(self.matrices) - 1

    @property
    def across(self) -> NDArray:
        """The matrices of ∂x⁰, ∂x¹, …, which alone act on a field that varies only in x."""
        return self.matrices[:, 0, 0]

    @property
    def undifferentiated(self) -> NDArray:
        """The matrix A₀₀₀."""
        return self.across[0]

    @cached_property
    def proper(self) -> "Derivatives":
        """The same without A₀₀₀."""
        matrices = self.matrices.copy()
        matrices[0, 0, 0] = 0
        return Derivatives(matrices)

    @cached_property
    def powers(self) -> NDArray:
        """Rows (a, b, c) of the terms that are not zero."""
        return np.argwhere(self.matrices.any(axis=(3, 4)))

    def __sub__(self, other: "Derivatives") -> "Derivatives":
        depth = max(self.matrices.shape[2], other.matrices.shape[2])
        ours, theirs = (
            np.pad(a, [(0, 0), (0, 0), (0, depth - a.shape[2]), (0, 0), (0, 0)])
            for a in (self.matrices, other.matrices)
        )
        return Derivatives(ours - theirs)

    def is_unchanged_by(self, reflection: Reflection) -> bool:
        return bool((np.prod(np.power(reflection, self.powers), axis=1) > 0).all())

    @cached_property
    def odd_parts(self) -> dict[int, "Derivatives"]:
        """The terms of odd order along the interface, as ∂y times one part plus ∂z times another.

        The key is 0 for y and 1 for z. A part that is zero is left out.
        """
        parts = np.zeros((2, *self.matrices.shape))
        for a, b, c in self.powers[self.powers[:, 1:].sum(axis=1) % 2 == 1]:
            parts[(0, a, b - 1, c) if b % 2 else (1, a, b, c - 1)] = self.matrices[a, b, c]
        return {axis: Derivatives(part) for axis, part in enumerate(parts) if part.any()}

    def in_x(self, along: NDArray) -> NDArray:
        """The matrices of ∂x⁰, ∂x¹, … on some waves, with axes (power, wave, row, column).

        `along` has a row of their k_y, and in space one of their k_z.
        """
        (count, _, depth, size, _), waves = self.matrices.shape, along.shape[1]
        in_y = np.vander(1j * along[0], count, increasing=True)
        in_z = np.vander(1j * along[1:].sum(axis=0), depth, increasing=True)
        factors = (in_y[:, :, None] * in_z[:, None]).reshape(waves, count * depth)
        factors = factors if self.odd_parts else factors.real.copy()
        out = factors @ self.matrices.reshape(count, count * depth, size * size)
        return out.reshape(count, waves, size, size)

    @cached_property
    def _monomials(self) -> NDArray:
        """The matrix of each of the `powers` in the symbol, as one row."""
        order = self.powers.sum(axis=1)
        units = 1j**order if (order % 2).any() else (-1.0) ** (order // 2)
        return units[:, None] * self.matrices[*self.powers.T].reshape(
            len(order), self.components**2
        )

    def symbol(self, kx: ArrayLike, ky: ArrayLike = 0.0, kz: ArrayLike = 0.0) -> NDArray:
        """Its matrix on the waves exp(i k·x). Two axes are appended to those of k."""
        k, parts = np.broadcast(kx, ky, kz), (kx, ky, kz)[: 2 + (self.matrices.shape[2] > 1)]
        kind = np.result_type(*map(np.asarray, parts), 1.0)
        powers = np.ones((len(parts), self.order + 1, *k.shape), kind)
        for own, part in zip(powers, parts, strict=True):
            own[1:] = part
        for n in range(2, self.order + 1):
            powers[:, n] *= powers[:, n - 1]
        terms = reduce(mul, (own[n] for own, n in zip(powers, self.powers.T, strict=False)))
        out = terms.reshape(len(terms), k.size).T @ self._monomials
        return out.reshape(*k.shape, *self.matrices.shape[3:])


#: The powers of ∂x, ∂y and ∂z, and the kernels.
Product = tuple[tuple[int, ...], tuple[Kernel, ...]]
_NO_POWERS = 0, 0, 0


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
        return cls((((_NO_POWERS, (kernel,)), 1.0),))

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
            ((tuple(map(add, a, b)), tuple(sorted(ours + theirs, key=lambda k: k.number))), c * d)
            for (a, ours), c in self.terms
            for (b, theirs), d in other.terms
        )

    def __truediv__(self, number: float) -> "Operator":
        return Operator(tuple((product, c / number) for product, c in self.terms))

    @cached_property
    def number(self) -> float | None:
        """The factor by which the operator multiplies, or None if it does more than that."""
        return self.lead if [product for product, _ in self.terms] == [(_NO_POWERS, ())] else None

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
        """The part of the operator that is a polynomial in the derivatives."""
        return Operator(tuple(term for term in self.terms if not term[0][1]))

    @cached_property
    def convolved(self) -> "Operator":
        """The part of the operator that has convolutions."""
        return Operator(tuple(term for term in self.terms if term[0][1]))

    @cached_property
    def derivatives(self) -> Derivatives:
        """Its `local` part, as an operator on one field."""
        return Derivatives.of([((0, self),)])

    @cached_property
    def order(self) -> int:
        """The order of the highest derivative that no kernel smooths."""
        return max((sum(powers) for (powers, _), _ in self.local.terms), default=0)

    @property
    def kernels(self) -> list[Kernel]:
        return [kernel for (_, kernels), _ in self.terms for kernel in kernels]

    def is_unchanged_by(self, reflection: Reflection) -> bool:
        is_even = all(np.prod(np.power(reflection, powers)) > 0 for (powers, _), _ in self.terms)
        return is_even and all(kernel.is_unchanged_by(reflection) for kernel in self.kernels)

    @cached_property
    def by_direction(self) -> tuple["Operator", ...]:
        """The operators E, F, G, H of E + ∂x F + ∂y G + ∂z H, with as few odd powers as can be."""
        parts: list[list[tuple[Product, float]]] = [[], [], [], []]
        for (powers, kernels), c in self.terms:
            place = max((axis for axis, n in enumerate(powers, 1) if n % 2), default=0)
            lower = tuple(n - (axis == place) for axis, n in enumerate(powers, 1))
            parts[place].append(((lower, kernels), c))
        return tuple(Operator(tuple(terms)) for terms in parts)

    def symbol(self, kx: ArrayLike, ky: ArrayLike = 0.0, kz: ArrayLike = 0.0) -> NDArray:
        """Return the factor by which it multiplies the waves exp(i k·x)."""
        if self.number is not None:
            return np.full(np.broadcast(kx, ky, kz).shape, self.number)
        k = np.broadcast_arrays(kx, ky, kz)
        out = np.zeros(k[0].shape)
        for (powers, kernels), c in self.terms:
            factors = (part**n for part, n in zip(k, powers, strict=True) if n)
            term = reduce(mul, factors, c * (1, 1j, -1, -1j)[sum(powers) % 4])
            for kernel in kernels:
                term = term * kernel.transform(*k)
            out = out + term
        return real_if_exact(out, kx)


def real_if_exact(values: NDArray, k: ArrayLike) -> NDArray:
    """Return the values of a symbol as real numbers, if they and the wavenumbers `k` are real."""
    is_exact = np.iscomplexobj(values) and np.isrealobj(k) and not values.imag.any()
    return values.real if is_exact else values


def plus(a: float, b: float) -> float:
    """Return a + b, or zero if the two cancel but for rounding, as they may in turned axes."""
    return a + b if abs(a + b) > _CANCELLED * abs(a) else 0.0


#: The identity, ∂x, ∂y and ∂z.
IDENTITY, *PARTIALS = (
    Operator((((powers, ()), 1.0),)) for powers in (_NO_POWERS, (1, 0, 0), (0, 1, 0), (0, 0, 1))
)


def laplacian_in(dimensions: int) -> Operator:
    return reduce(add, (one * one for one in PARTIALS[:dimensions]))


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
