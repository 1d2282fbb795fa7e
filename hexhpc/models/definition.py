"""A model as its file writes it: in the user's units, with the flat state wherever it is."""

import ast
import hashlib
import inspect
import keyword
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hexhpc.errors import InputError, ModelError
from hexhpc.models import swift_hohenberg
from hexhpc.models.code import ModelCode
from hexhpc.models.helpers import Helper, Helpers, last_on_path
from hexhpc.models.terms.dual import Dual
from hexhpc.models.units import DIMENSIONS

# Parameters stand beside these in results and in tables.
_RESERVED = (DIMENSIONS.keys() - {"sigma", "tau", "real", "imag", "width", "cut"}) | set(
    "kind model orientation columns extent origin error solver unknowns ranks grid warnings "  # noqa: SIM905
    "ratio control index file leg stable unstable points folds edges drift map way cell flat "
    "rates scan components equation".split()
)
#: The preconditioner's blocks grow as the square of the components, and the differences' rounding
#: as dz to the power of twice that of Δ.
_MOST_COMPONENTS, HIGHEST_POWER = 8, 4


@dataclass(frozen=True, eq=False)
class Definition:
    """u_t is given by the function `rates`, or as Σ_j A_j Δ^j u + f(u, u_x, u_y) by two others."""

    name: str
    components: tuple[str, ...]
    defaults: Mapping[str, float | None]
    control: str | None
    functions: Mapping[str, Callable[..., Any]]
    code: ModelCode

    @property
    def file(self) -> str | None:
        """None for the built-in equation."""
        return self.code.file

    @property
    def fingerprint(self) -> str:
        """The same for two files that differ only in comments and layout."""
        return fingerprint(self.code.source)

    def failure(self, text: str, place: str | None = None) -> ModelError:
        """With a `place` in the file, the text follows the term that stands there."""
        return ModelError(f"{self.file or self.name!r}{f', {place}' if place else ':'} {text}")

    def matrices(self, p: SimpleNamespace) -> NDArray:
        """The A_j, as an array (power of Δ, row, column), with no zero matrix at its end."""
        size = len(self.components)
        with self.code.running("linear"):
            given = self.functions["linear"](p)
        if not _is_list(given):
            raise self.failure("linear must return a list: the coefficients of 1, Δ, Δ², …")
        out = []
        for power, term in enumerate(given):
            a = self._numbers(term, f"the coefficient of Δ^{power}", (), (size,), (size, size))
            out.append(a if a.ndim == 2 else a * np.eye(size))
        while out and not out[-1].any():
            out.pop()
        if len(out) < 2:
            raise self.failure(
                "the linear part has no Δ, so there is no pattern-forming wavenumber"
            )
        if len(out) > HIGHEST_POWER + 1:
            raise self.failure(f"the linear part may go up to Δ^{HIGHEST_POWER}")
        return np.array(out)

    def flat(self, p: SimpleNamespace) -> NDArray:
        size = len(self.components)
        if "flat" not in self.functions:
            return np.zeros(size)
        with self.code.running("flat"):
            given = self.functions["flat"](p)
        return self._numbers(given, "the flat state", (size,), *[()] * (size == 1)).reshape(size)

    def nonlinear(self, jet: Sequence[Sequence[Any]], p: SimpleNamespace) -> Sequence[Any]:
        """f, from the fields and perhaps their two derivatives, each a list of components."""
        size = len(self.components)
        with self.code.running("nonlinear"):
            out = self.functions["nonlinear"](*jet, *[[0.0] * size] * (3 - len(jet)), p)
        if size == 1 and (isinstance(out, Dual) or _shape(out) == (_shape(jet[0][0]) or ())):
            return [out]
        if not _is_list(out) or len(out) != size:
            raise self.failure(
                f"nonlinear has the wrong shape: it must return a list of {size} term(s), one for "
                f"each of {', '.join(self.components)}"
            )
        return out

    def _numbers(self, given: Any, what: str, *shapes: tuple[int, ...]) -> NDArray:
        try:
            array = np.array(given, complex)
        except (ValueError, TypeError):
            array = np.zeros((0, 0, 0))
        if array.shape not in shapes:
            words = {0: "a number", 1: "a list of {0}", 2: "a {0} × {1} matrix"}
            allowed = " or ".join(words[len(shape)].format(*shape) for shape in shapes)
            raise self.failure(f"{what} has the wrong shape: it must be {allowed}")
        if array.imag.any() or not np.isfinite(array).all():
            raise self.failure(f"{what} is not real and finite at these parameters")
        return array.real


def fingerprint(*sources: str) -> str:
    """The same for Python texts that differ only in comments and layout."""

    def plain(source: str) -> str:
        try:
            return ast.unparse(ast.parse(source))
        except (SyntaxError, ValueError):
            return source

    return hashlib.sha256("\0".join(map(plain, sources)).encode()).hexdigest()[:12]


def _shape(value: Any) -> tuple[int, ...] | None:
    return value.shape if isinstance(value, np.ndarray) else None


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def define(source: str, file: str, beside: Mapping[str, Helper]) -> Definition:
    """Run a model file's text, with the modules `beside` it, and check what it defines."""
    names: dict[str, Any] = {"__name__": "model", "__file__": file}
    code = ModelCode(source, file, Helpers(beside))
    with code.running("loading it"), last_on_path(file):
        exec(compile(source, file, "exec"), names)
    return _from_names(names, code)


def _from_names(names: Mapping[str, Any], code: ModelCode) -> Definition:
    def refuse(text: str) -> InputError:
        return InputError(f"{code.file!r}: {text}")

    # A file in two parts may have a `rates` of its own, which its `nonlinear` calls.
    in_two_parts = "rates" not in names or {"linear", "nonlinear"} <= names.keys()
    equation = ("linear", "nonlinear") if in_two_parts else ("rates",)
    for required in "components", "parameters", *equation:
        if required not in names:
            other = ", or `rates` for the whole equation" * (required in equation)
            raise refuse(f"a model must define `{required}`{other}")
    components, defaults, control = names["components"], names["parameters"], names.get("control")
    if not (
        isinstance(components, list | tuple)
        and all(isinstance(name, str) and name.isprintable() and name for name in components)
        and 0 < len(set(components)) == len(components) <= _MOST_COMPONENTS
    ):
        raise refuse(f"components must be a list of 1 to {_MOST_COMPONENTS} different names")
    if not isinstance(defaults, Mapping):
        raise refuse('parameters must be a dictionary of defaults, such as {"a": 1.0}')
    for name, value in defaults.items():
        plain = isinstance(name, str) and name.isascii() and name.isidentifier() and len(name) < 32
        if not plain or name[0] == "_" or keyword.iskeyword(name):
            raise refuse(f"the parameter {name!r} needs a name of under 32 ASCII letters or digits")
        if name in _RESERVED:
            raise refuse(f"the parameter {name!r} has the name of a result: rename it")
        if value is not None and not (isinstance(value, Real) and np.isfinite(float(value))):
            raise refuse(f"the default of {name} must be a finite number or None, not {value!r}")
    if control is not None and control not in list(defaults):
        raise refuse(f"control is the unknown parameter {control!r}")
    functions = {key: names[key] for key in (*equation, "flat") if key in names}
    for key, function in functions.items():
        if not callable(function):
            raise refuse(f"`{key}` must be a function")
    title = str(names.get("name") or Path(code.file or "").stem)
    return Definition(
        "".join(c if c.isprintable() else " " for c in title),
        tuple(components),
        {name: None if value is None else float(value) for name, value in defaults.items()},
        control,
        functions,
        code,
    )


BUILT_IN = _from_names(
    vars(swift_hohenberg), ModelCode(inspect.getsource(swift_hohenberg), None, Helpers({}))
)
