"""The linearised nonlinear terms as a sum of products, from which matrices are built.

By the chain rule, each way through the stages from a component to a rate gives one *path*

    O₀ D s₁ D O₁ D s₂ D O₂ …

of operators O and of slopes s, which multiply at each point. Each D is 1, ∂x, ∂y or ∂z.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hexhpc.models.terms.network import SCALAR, Slopes, Terms, Y
from hexhpc.models.terms.operators import IDENTITY, Operator


class Link(NamedTuple):
    """A slope at the points, with the directions of the derivatives outside and inside it."""

    slope: NDArray
    outer: int = SCALAR
    inner: int = SCALAR

    @property
    def is_odd(self) -> bool:
        """Whether a mirror in y turns the slope's sign."""
        return (self.outer == Y) != (self.inner == Y)

    @property
    def is_tangential(self) -> bool:
        """Whether a derivative along the interface goes with the slope."""
        return max(self.outer, self.inner) >= Y


class Path(NamedTuple):
    """One product of the linearisation, from the component `column` to the rate of `row`.

    The outermost operator comes first.
    """

    row: int
    column: int
    operators: tuple[Operator, ...]
    links: tuple[Link, ...]


def paths_of(terms: Terms, slopes: Slopes) -> Iterator[Path]:
    for row, form in enumerate(terms.rates):
        for source, outermost in form:
            for column, operators, links in _ways_into(terms, slopes, source):
                yield Path(row, column, (outermost, *operators), links)


def _ways_into(
    terms: Terms, slopes: Slopes, source: int
) -> Iterator[tuple[int, tuple[Operator, ...], tuple[Link, ...]]]:
    """Find every chain from a component to this source: the component, its operators and links."""
    if source < len(terms.rates):
        yield source, (), ()
    for stage, own in zip(terms.stages, slopes, strict=True):
        for (result, k), slope in own.items():
            output, (inner, form) = stage.outputs[result], terms.inputs[stage.inputs[k]]
            for earlier, operator in form if output.source == source else ():
                link = Link(slope, output.direction, inner)
                for column, operators, links in _ways_into(terms, slopes, earlier):
                    yield column, (operator, *operators), (link, *links)


def linear_path(row: int, column: int, operator: Operator, shape: tuple[int, ...]) -> Path:
    """A linear term, whose slope is one at so many points."""
    return Path(row, column, (operator, IDENTITY), (Link(np.broadcast_to(1.0, shape)),))


def merged(paths: Iterable[Path]) -> list[Path]:
    """Scale each operator to a first coefficient of one, and add up like paths of one link."""
    found: dict[Any, Path] = {}
    for number, path in enumerate(paths):
        first, *others = path.links
        factor = np.prod([operator.lead for operator in path.operators])
        slope = first.slope if factor == 1 else factor * first.slope
        shapes = tuple(operator.shape for operator in path.operators)
        key = number if others else (path.row, path.column, shapes, first.outer, first.inner)
        if key in found:
            slope = slope + found[key].links[0].slope
        operators = tuple(operator / operator.lead for operator in path.operators)
        found[key] = path._replace(
            operators=operators, links=(first._replace(slope=slope), *others)
        )
    return list(found.values())


class PlaneWaveMatrix:
    """Paths as a matrix among the waves exp(i k·x), whose wavenumbers may be shifted.

    `product` gives the matrix that multiplies by a link's slope. If the pattern and the equation
    `are_even`, a slope has real coefficients, or imaginary ones if it goes with one derivative:
    with the i of each derivative taken in, all these matrices are real.
    """

    def __init__(
        self, paths: Iterable[Path], product: Callable[[Link], NDArray], are_even: bool = True
    ) -> None:
        kept = np.real if are_even else np.asarray
        self._paths: list[tuple[Path, list[NDArray]]] = []
        #: The blocks of the paths that only multiply, which are the same at all wavenumbers.
        self._constant: list[tuple[int, int, NDArray]] = []
        for path in paths:
            products = [kept(product(one) * 1j ** _derivatives(one)) for one in path.links]
            numbers = [operator.number or 0.0 for operator in path.operators]
            if all(numbers) and not any(map(_derivatives, path.links)):
                block = np.prod(numbers) * reduce(np.matmul, products)
                self._constant.append((path.row, path.column, block))
            else:
                self._paths.append((path, products))

    def add_to(self, out: NDArray, *k: NDArray) -> NDArray:
        """Add the matrix to `out`, with axes (…, component, wave, component, wave).

        The parts of k have the axes (…, wave).
        """
        for row, column, block in self._constant:
            out[..., row, :, column, :] += block
        for path, products in self._paths:
            # The diagonal matrices before, between and after the products.
            factors = 1.0, *k
            diagonals = [operator.symbol(*k) for operator in path.operators]
            for place, link in enumerate(path.links):
                diagonals[place] = diagonals[place] * factors[link.outer]
                diagonals[place + 1] = diagonals[place + 1] * factors[link.inner]
            pairs = zip(products, diagonals[1:], strict=True)
            total = reduce(np.matmul, (matrix * right[..., None, :] for matrix, right in pairs))
            out[..., path.row, :, path.column, :] += diagonals[0][..., None] * total
        return out


def _derivatives(link: Link) -> int:
    return bool(link.outer) + bool(link.inner)
