"""Forward-mode differentiation of pointwise NumPy expressions, exact to rounding."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

# For each function, its partial derivatives in terms of its arguments and its value f.
_RULES: dict[Any, tuple[Callable[..., Any], ...]] = {
    np.add: (lambda a, b, f: 1.0, lambda a, b, f: 1.0),
    np.subtract: (lambda a, b, f: 1.0, lambda a, b, f: -1.0),
    np.multiply: (lambda a, b, f: b, lambda a, b, f: a),
    np.true_divide: (lambda a, b, f: 1 / b, lambda a, b, f: -f / b),
    np.power: (
        lambda a, b, f: b * a ** (b - 1) if np.any(b) else 0.0,
        lambda a, b, f: f * np.log(a),
    ),
    np.hypot: (lambda a, b, f: a / f, lambda a, b, f: b / f),
    np.logaddexp: (lambda a, b, f: np.exp(a - f), lambda a, b, f: np.exp(b - f)),
    np.negative: (lambda a, f: -1.0,),
    np.positive: (lambda a, f: 1.0,),
    np.square: (lambda a, f: 2 * a,),
    np.reciprocal: (lambda a, f: -f * f,),
    np.sqrt: (lambda a, f: 0.5 / f,),
    np.cbrt: (lambda a, f: f / (3 * a),),
    np.exp: (lambda a, f: f,),
    np.exp2: (lambda a, f: f * np.log(2),),
    np.expm1: (lambda a, f: f + 1,),
    np.log: (lambda a, f: 1 / a,),
    np.log2: (lambda a, f: 1 / (a * np.log(2)),),
    np.log10: (lambda a, f: 1 / (a * np.log(10)),),
    np.log1p: (lambda a, f: 1 / (1 + a),),
    np.sin: (lambda a, f: np.cos(a),),
    np.cos: (lambda a, f: -np.sin(a),),
    np.tan: (lambda a, f: 1 + f * f,),
    np.arcsin: (lambda a, f: 1 / np.sqrt(1 - a * a),),
    np.arccos: (lambda a, f: -1 / np.sqrt(1 - a * a),),
    np.arctan: (lambda a, f: 1 / (1 + a * a),),
    np.arctan2: (lambda a, b, f: b / (a * a + b * b), lambda a, b, f: -a / (a * a + b * b)),
    np.sinh: (lambda a, f: np.cosh(a),),
    np.cosh: (lambda a, f: np.sinh(a),),
    np.tanh: (lambda a, f: 1 - f * f,),
    np.arcsinh: (lambda a, f: 1 / np.sqrt(1 + a * a),),
    np.arccosh: (lambda a, f: 1 / np.sinh(f),),
    np.arctanh: (lambda a, f: 1 / (1 - a * a),),
    special.erfc: (lambda a, f: -2 / np.sqrt(np.pi) * np.exp(-a * a),),
    special.erf: (lambda a, f: 2 / np.sqrt(np.pi) * np.exp(-a * a),),
    special.expit: (lambda a, f: f * (1 - f),),
}


def is_differentiable(function: Any) -> bool:
    return function in _RULES


class Dual(np.lib.mixins.NDArrayOperatorsMixin):
    """A value with its derivatives, keyed by the inputs that it depends on."""

    def __init__(self, value: Any, slopes: dict[Any, Any]) -> None:
        self.value = value
        self.slopes = slopes

    def __array_ufunc__(self, function: Any, method: str, *inputs: Any, **options: Any) -> "Dual":
        # `out` is dropped, which turns `a += b` into `a = a + b` and keeps shared slopes intact.
        if function not in _RULES or method != "__call__":
            raise TypeError(f"cannot differentiate numpy.{function.__name__}")
        values = [x.value if isinstance(x, Dual) else x for x in inputs]
        value = function(*values)
        slopes: dict[Any, Any] = {}
        for operand, rule in zip(inputs, _RULES[function], strict=True):
            if isinstance(operand, Dual):
                outer = rule(*values, value)
                for key, inner in operand.slopes.items():
                    term = _product(outer, inner)
                    slopes[key] = slopes[key] + term if key in slopes else term
        return Dual(value, slopes)


def _product(a: Any, b: Any) -> Any:
    """a·b, without a pass over memory when either is the number one."""
    if isinstance(a, float) and a == 1:
        return b
    return a if isinstance(b, float) and b == 1 else a * b
