"""A front's nonlinear terms and convolutions, on slabs of its nodes.

An operator needs the nodes within its reach. So that one exchange of halos serves all stages, each
is also evaluated on a *margin* of nodes on either side: as many as the later operators reach.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from hexhpc.grid.pointwise import OnWaves
from hexhpc.grid.stencils import half_width
from hexhpc.models.equation import Equation
from hexhpc.models.terms.network import SCALAR, Slopes, Terms, Use, X
from hexhpc.models.terms.operators import Form, Operator
from hexhpc.models.terms.paths import Path, linear_path, paths_of
from hexhpc.problems.moving_frame import MovingFrame, linear_reach, operator_reach
from hexhpc.results.grid import Grid

#: Numbers in one pass over z, so that the pass and its temporaries stay in the level 2 cache.
_NUMBERS_PER_PASS = 28_000
#: A pass has at least so many rows, and so many for each in a margin, which is evaluated twice.
_LEAST_ROWS, _ROWS_PER_MARGIN = 8, 16


@lru_cache(maxsize=32)
def _margins(terms: Terms, dz: float, order: int) -> tuple[list[int], int]:
    """The margin of each stage, then none for the rates; and what the components need."""
    needed: dict[int, int] = defaultdict(int)
    first, margins = half_width(1, order), [0]

    def need(form: Form, margin: int) -> None:
        for source, operator in form:
            needed[source] = max(needed[source], margin + operator_reach(operator, dz, order))

    for form in terms.rates:
        need(form, 0)
    for stage in reversed(terms.stages):
        margins.insert(0, max(needed[source] + first * bool(way) for way, source in stage.outputs))
        for way, form in (terms.inputs[place] for place in stage.inputs):
            need(form, margins[0] + first * (way == X))
    return margins, max(needed[j] for j in range(len(terms.rates)))


def halo_width(equation: Equation, grid: Grid) -> int:
    """How many nodes on each side the whole equation reaches."""
    dz, order = grid.dz, grid.order
    linear = (operator_reach(op, dz, order) for form in equation.convolutions for _, op in form)
    return max(
        linear_reach(equation.linear, order), _margins(equation.terms, dz, order)[1], *linear
    )


class _Slab(OnWaves):
    """Fields (node, mode) that have `count` nodes of their own, and any margin on both sides."""

    def __init__(self, frame: MovingFrame, terms: Terms, count: int) -> None:
        super().__init__(frame.waves)
        self.frame, self.count, self._first = frame, count, half_width(1, frame.grid.order)
        self.margins = _margins(terms, frame.grid.dz, frame.grid.order)[0]

    def dx(self, fields: NDArray) -> NDArray:
        if fields.ndim == 2:
            return self.frame.first_difference(fields)
        return np.array([self.frame.first_difference(field) for field in fields])

    def divergence(self, x: NDArray, /, *along: NDArray) -> NDArray:
        inner = slice(self._first, len(x) - self._first)
        return super().divergence(x, *(part[inner] for part in along))

    def applied(self, operator: Operator, field: NDArray, stage: int, direction: int) -> NDArray:
        rows = self.count + 2 * (self.margins[stage] + self._first * (direction == X))
        return self.frame.applied(operator, field, rows)

    def narrowed(self, values: NDArray, stage: int) -> NDArray:
        spare = (len(values) - self.count) // 2 - self.margins[stage]
        return values[spare : len(values) - spare]

    def add_linear(self, out: NDArray, forms: Sequence[Form], u: NDArray) -> None:
        for row, form in enumerate(forms):
            for column, operator in form:
                out[:, row] += self.applied(operator, u[:, column], -1, SCALAR)


def _passes(frame: MovingFrame, terms: Terms, padded: NDArray) -> Iterator[tuple[slice, _Slab]]:
    """Runs of a field's rows that fit in cache."""
    count = len(padded) - 2 * frame.width
    margin = _margins(terms, frame.grid.dz, frame.grid.order)[0][0]
    fitting = _NUMBERS_PER_PASS // (padded.shape[1] * padded.shape[2] * _LEAST_ROWS) * _LEAST_ROWS
    step = max(fitting, _LEAST_ROWS, _ROWS_PER_MARGIN * margin)
    for start in range(0, count, step):
        rows = slice(start, min(start + step, count))
        yield rows, _Slab(frame, terms, rows.stop - start)


def _widened(rows: slice, margin: int) -> slice:
    """The same rows with a margin, in an array that has it."""
    return slice(rows.start, rows.stop + 2 * margin)


def apply_equation(equation: Equation, frame: MovingFrame, padded: NDArray) -> NDArray:
    """Return the right-hand side G(u) in the moving frame."""
    padded = np.ascontiguousarray(padded)
    out = np.empty((len(padded) - 2 * frame.width, *padded.shape[1:]))
    for rows, slab in _passes(frame, equation.terms, padded):
        u = padded[_widened(rows, frame.width)]
        frame(u, out[rows])
        slab.add_linear(out[rows], equation.convolutions, u)
        equation.terms.add_to(out[rows].swapaxes(0, 1), slab, u.swapaxes(0, 1))
    return out


class LinearisedTerms:
    """The derivative of the nonlinear `terms` at the field `padded`, plus any `linear` forms.

    `frame` has the modes of that field, but this acts on fields of any symmetry class. The result
    is multiplied by a `weight` at each node, if there is one.
    """

    def __init__(
        self,
        terms: Terms,
        linear: Sequence[Form],
        frame: MovingFrame,
        padded: NDArray,
        weight: NDArray | None = None,
    ) -> None:
        self.terms, self.linear, self.waves, self._weight = terms, linear, frame.waves, weight
        self._count = count = len(padded) - 2 * frame.width
        self._margins = _margins(terms, frame.grid.dz, frame.grid.order)[0]
        self._slopes: Slopes = [{} for _ in terms.stages]
        for rows, slab in _passes(frame, terms, padded):
            found = terms.slopes(slab, padded[_widened(rows, frame.width)].swapaxes(0, 1))
            for whole, part, margin in zip(self._slopes, found, self._margins, strict=False):
                for key, slope in part.items():
                    if key not in whole:
                        whole[key] = np.empty((count + 2 * margin, *slope.shape[1:]))
                    whole[key][_widened(rows, margin)] = slope

    def passes(self, frame: MovingFrame, padded: NDArray) -> Iterator[slice]:
        return (rows for rows, _ in _passes(frame, self.terms, padded))

    def add_to(self, out: NDArray, frame: MovingFrame, v: NDArray, rows: slice) -> None:
        """Add the action on v to `out`. Both are of these rows alone, and v has its halos."""
        slab = _Slab(frame, self.terms, len(out))
        slopes = [
            {key: slope[_widened(rows, margin)] for key, slope in stage.items()}
            for stage, margin in zip(self._slopes, self._margins, strict=False)
        ]
        own = out if self._weight is None else np.zeros_like(out)
        slab.add_linear(own, self.linear, v)
        self.terms.add_linearised(own.swapaxes(0, 1), slab, slopes, v.swapaxes(0, 1))
        if self._weight is not None:
            out += self._weight[rows, None, None] * own

    def paths(self) -> Iterator[Path]:
        """Return the paths, with their slopes on this rank's nodes.

        Any weight is in the first slope.
        """
        slopes = [
            {key: slope[margin : margin + self._count] for key, slope in stage.items()}
            for stage, margin in zip(self._slopes, self._margins, strict=False)
        ]
        shape = self._count, self.waves.basis.points.count
        linear = (
            linear_path(row, column, operator, shape)
            for row, form in enumerate(self.linear)
            for column, operator in form
        )
        for path in *paths_of(self.terms, slopes), *linear:
            first, *others = path.links
            if self._weight is not None:
                first = first._replace(slope=self._weight[:, None] * first.slope)
            yield path._replace(links=(first, *others))


def uses_in(terms: Terms, linear: Sequence[Form]) -> list[Use]:
    """How some terms and linear forms use their operators."""
    return [*terms.uses(), *(Use(operator) for form in linear for _, operator in form)]
