"""A reader for equations in two parts, u_t = Σ_j A_j Δ^j u + f(u, u_x, u_y).

It turns a model's functions `linear` and `nonlinear` into the one function `rates`.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hexhpc.calculus import grad, laplacian
from hexhpc.models.source.code import ModelCode, is_list
from hexhpc.models.source.parameters import Parameters
from hexhpc.models.terms.fields import Field, operand


def as_rates(
    linear: Callable[..., Any], nonlinear: Callable[..., Any], code: ModelCode
) -> Callable[..., Any]:
    def rates(fields: list[Field], p: Parameters) -> list[Any]:
        with code.running("linear"):
            matrices = _matrices(code, linear(p), len(fields))
        dx, dy, *_ = map(list, zip(*map(grad, fields), strict=True))
        with code.running("nonlinear"):
            terms = nonlinear(fields, dx, dy, p)
            terms = [terms] if len(fields) == 1 and not is_list(terms) else terms
            if not is_list(terms) or len(terms) != len(fields):
                raise code.failure(
                    f"nonlinear has the wrong shape: it must return a list of {len(fields)} "
                    "term(s), one for each component"
                )
            out = [operand(term) for term in terms]
        for matrix in matrices:
            for i, j in np.argwhere(matrix):
                out[i] = out[i] + float(matrix[i, j]) * fields[j]
            fields = [laplacian(u) for u in fields]
        return out

    return rates


def _matrices(code: ModelCode, given: Any, size: int) -> list[NDArray]:
    """The A_j, each of which may be given as a matrix, a diagonal or a number."""
    if not is_list(given):
        raise code.failure("linear must return a list: the coefficients of 1, Δ, Δ², …")
    shapes = (), (size,), (size, size)
    terms = (code.numbers(a, f"the coefficient of Δ^{j}", *shapes) for j, a in enumerate(given))
    return [a if a.ndim == 2 else a * np.eye(size) for a in terms]
