"""The equation G(u) on the nodes of a front, and its derivative, with or without a quench."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from hexhpc.models.equation import Equation
from hexhpc.models.step import Part
from hexhpc.models.terms.operators import IDENTITY, form_of
from hexhpc.models.terms.paths import Path
from hexhpc.problems.moving_frame import MovingFrame
from hexhpc.problems.slabs import LinearisedTerms, apply_equation


def rates(parts: Sequence[Part], frame: MovingFrame, u: NDArray) -> NDArray:
    """G(u), from u with its halos. The parts of the equation are given on the same nodes."""

    def of_part(part: Part) -> NDArray:
        field = part.field(u, frame.basis.is_constant)
        out = apply_equation(part.equation, frame.of(part.equation), field)[:, : u.shape[1]]
        return out if part.weight is None else _own(part.weight, frame)[:, None, None] * out

    first, *others = map(of_part, parts)
    return np.ascontiguousarray(sum(others, first))


def linearised_terms(
    parts: Sequence[Part], frame: MovingFrame, u: NDArray
) -> list[LinearisedTerms]:
    """G′(u), but for the frame's own A_ab and `varying_derivatives`."""

    def of_part(part: Part) -> LinearisedTerms:
        equation, field = part.equation, part.field(u, frame.basis.is_constant)
        if part.given_field is not None:
            return _WithGivenField(equation, frame, field)
        if part.weight is None:
            return LinearisedTerms(equation.terms, equation.convolutions, frame, field)
        changes = zip(
            equation.convolutions, (equation.linear - frame.linear).undifferentiated, strict=True
        )
        linear = [
            form_of([*form, *((j, IDENTITY * change) for j, change in enumerate(row))])
            for form, row in changes
        ]
        return LinearisedTerms(equation.terms, linear, frame, field, _own(part.weight, frame))

    return [of_part(part) for part in parts]


def varying_derivatives(
    parts: Sequence[Part], frame: MovingFrame
) -> Iterator[tuple[NDArray, MovingFrame]]:
    """What a quench adds to the frame's derivatives: a factor at each node, and its operator."""
    for part in parts:
        if part.weight is not None:
            change = (part.equation.linear - frame.linear).proper
            if change.matrices.any():
                operator = MovingFrame.of_part(change, frame.grid, frame.waves, frame.width)
                yield _own(part.weight, frame), operator


def _own(weight: NDArray, frame: MovingFrame) -> NDArray:
    """Return an array without its halos."""
    return weight[frame.width : -frame.width]


class _WithGivenField(LinearisedTerms):
    """For an equation whose last component is given, and so is never disturbed."""

    def __init__(self, equation: Equation, frame: MovingFrame, padded: NDArray) -> None:
        self._given = equation.components - 1
        super().__init__(equation.terms, equation.convolutions, frame, padded)

    def add_to(self, out: NDArray, frame: MovingFrame, v: NDArray, rows: slice) -> None:
        wider = np.zeros((len(out), self._given + 1, out.shape[-1]))
        super().add_to(wider, frame, np.pad(v, ((0, 0), (0, 1), (0, 0))), rows)
        out += wider[:, :-1]

    def paths(self) -> Iterator[Path]:
        return (path for path in super().paths() if path.column != self._given)
