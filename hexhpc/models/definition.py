"""A model as its file writes it: in the user's units, with the flat state wherever it is."""

import ast
import hashlib
import inspect
import keyword
from collections.abc import Callable, Mapping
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
from hexhpc.models.terms.two_parts import as_rates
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
    """u_t is given by the function `rates`, which may have been read from one `in_two_parts`."""

    name: str
    components: tuple[str, ...]
    defaults: Mapping[str, float | None]
    control: str | None
    functions: Mapping[str, Callable[..., Any]]
    code: ModelCode
    in_two_parts: bool = False

    @property
    def file(self) -> str | None:
        """None for the built-in equation."""
        return self.code.file

    @property
    def fingerprint(self) -> str:
        """The same for two files that differ only in comments and layout."""
        return fingerprint(self.code.source)

    def failure(self, text: str, place: str | None = None) -> ModelError:
        return self.code.failure(text, place)

    def flat(self, p: SimpleNamespace) -> NDArray:
        size = len(self.components)
        if "flat" not in self.functions:
            return np.zeros(size)
        with self.code.running("flat"):
            given = self.functions["flat"](p)
        return self.code.numbers(given, "the flat state", (size,), *[()] * (size == 1)).reshape(
            size
        )


def fingerprint(*sources: str) -> str:
    """The same for Python texts that differ only in comments and layout."""

    def plain(source: str) -> str:
        try:
            return ast.unparse(ast.parse(source))
        except (SyntaxError, ValueError):
            return source

    return hashlib.sha256("\0".join(map(plain, sources)).encode()).hexdigest()[:12]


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
    if in_two_parts:
        functions["rates"] = as_rates(functions.pop("linear"), functions.pop("nonlinear"), code)
    title = str(names.get("name") or Path(code.file or "").stem)
    return Definition(
        "".join(c if c.isprintable() else " " for c in title),
        tuple(components),
        {name: None if value is None else float(value) for name, value in defaults.items()},
        control,
        functions,
        code,
        in_two_parts,
    )


BUILT_IN = _from_names(
    vars(swift_hohenberg), ModelCode(inspect.getsource(swift_hohenberg), None, Helpers({}))
)
