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
from hexhpc.models.terms.network import Terms
from hexhpc.models.terms.samples import rates_of_jet

NOT_ISOTROPIC = "nonlinear is not isotropic: gradients may enter only through their dot products"


def as_rates(
    linear: Callable[..., Any], nonlinear: Callable[..., Any], code: ModelCode
) -> Callable[..., Any]:
    def rates(fields: list[Field], p: Parameters) -> list[Any]:
        with code.running("linear"):
            matrices = _matrices(code, linear(p), len(fields))
        dx, dy = ([_at_points(grad(u).parts[k]) for u in fields] for k in (0, 1))
        with code.running("nonlinear"):
            terms = nonlinear(fields, dx, dy, p)
            terms = [terms] if len(fields) == 1 and not is_list(terms) else terms
            if not is_list(terms) or len(terms) != len(fields):
                raise code.failure(
                    f"nonlinear has the wrong shape: it must return a list of {len(fields)} "
                    "term(s), one for each component"
                )
            out = [operand(term) for term in terms]
        if any(isinstance(term, Field) and _is_linear_in_gradient(term) for term in out):
            raise code.failure(NOT_ISOTROPIC)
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


def _at_points(part: Field) -> Field:
    """A part of a gradient, as a scalar that may be combined with any other."""
    factor, node = part.at_points()
    return Field(part.trace, nodes={node: factor})


def _is_linear_in_gradient(term: Field) -> bool:
    slopes = (item for node in term.nodes for item in node.at_flat.slopes.items())
    return any(node.input.direction and slope for node, slope in slopes)


def is_isotropic(terms: Terms, rounding: float) -> bool:
    """Whether f is the same in every direction. `rates` has no way to write one that is not."""
    jet = 0.1 * np.random.default_rng(0).uniform(-1, 1, (len(terms.rates), 3, 7))
    f = rates_of_jet(terms, jet)
    turns = np.diag([1, 1, -1]), np.array([[1, 0, 0], [0, 0.6, 0.8], [0, -0.8, 0.6]])
    changes = (np.abs(rates_of_jet(terms, turn @ jet) - f).max() for turn in turns)
    return not max(changes) > 1e-7 * np.abs(f).max() + 1e3 * rounding
