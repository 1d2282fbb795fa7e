"""A model as its file writes it: in the user's units, with the flat state wherever it is."""

import ast
import hashlib
import inspect
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hexhpc.errors import ModelError
from hexhpc.models import swift_hohenberg
from hexhpc.models.source.code import ModelCode
from hexhpc.models.source.helpers import Helper, Helpers, last_on_path
from hexhpc.models.source.parameters import Parameters, as_identifier
from hexhpc.models.source.two_parts import as_rates
from hexhpc.results.keys import parameter_key

#: Of Δ. The rounding error of finite differences grows as dz to the power of minus twice this.
HIGHEST_POWER = 5
#: The parameter that holds a front's direction in the model's own axes, in degrees.
HEADING = "heading"
#: A parameter's name is also that of a dataset, of a column, and of a field in Matlab.
_PARAMETER_NAME = re.compile(r"\w{1,31}")


@dataclass(frozen=True, eq=False)
class Definition:
    """An equation whose time derivatives are given by its function `rates`.

    Parameters stand under their keys, as in `results.keys`. If the model is `in_two_parts`, `rates`
    has been made from its functions `linear` and `nonlinear`.
    """

    name: str
    components: tuple[str, ...]
    defaults: Mapping[str, float | None]
    control: str | None
    functions: Mapping[str, Callable[..., Any]]
    code: ModelCode
    in_two_parts: bool = False
    #: The components that are declared complex.
    complex_components: tuple[str, ...] = ()
    #: Whether it has been given the parameter `HEADING`.
    has_heading: bool = False
    #: A rough wavenumber of its patterns, or a function of the parameters that gives one.
    wavenumber: Any = None
    #: The components of the flat state that the user has chosen in place of the model's own.
    chosen_flat: Mapping[str, float] = field(default_factory=dict)

    @property
    def file(self) -> str | None:
        """The model's file, or the title of a `hexhpc.Model`; None for the built-in equation."""
        return self.code.object_name or self.code.file

    @property
    def fingerprint(self) -> str:
        """A hash of the model's text, which ignores comments and layout."""
        return fingerprint(self.code.stored_source)

    def failure(self, text: str, place: str | None = None) -> ModelError:
        return self.code.failure(text, place)

    def key(self, name: Any) -> Any:
        """Return the key of the parameter that a user calls so. Other names are unchanged."""
        wanted = as_identifier(name) if isinstance(name, str) else None
        return next((key for key in self.defaults if as_identifier(key) == wanted), name)

    def by_key(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """Return values that are given by the names of parameters under the keys of those."""
        return {self.key(name): value for name, value in values.items()}

    def avoiding(self, taken: Collection[str]) -> "Definition":
        """Return the definition with other keys for the parameters whose names are `taken`."""
        if self.defaults.keys().isdisjoint(taken):
            return self
        defaults = {parameter_key(key, taken): value for key, value in self.defaults.items()}
        control = self.control and parameter_key(self.control, taken)
        return replace(self, defaults=defaults, control=control)

    def with_heading(self) -> "Definition":
        """Return the definition with one more parameter, which turns the front in its axes."""
        if HEADING in self.defaults:
            raise self.failure(f"the option {HEADING} needs its name: rename that parameter")
        return replace(self, defaults={**self.defaults, HEADING: 0.0}, has_heading=True)

    def flat(self, p: Parameters) -> NDArray:
        """Return the flat state as the model gives it, which may be only a rough guess."""
        size = len(self.components)
        with self.code.running("flat"):
            given = self.functions["flat"](p)
        own = self.code.numbers(given, "the flat state", (size,), *[()] * (size == 1)).reshape(size)
        return np.array(
            [self.chosen_flat.get(*pair) for pair in zip(self.components, own, strict=True)]
        )

    def rough_wavenumber(self, p: Parameters) -> float | None:
        """Return the wavenumber that the model suggests for its patterns, if it does."""
        if self.wavenumber is None:
            return None
        with self.code.running("wavenumber"):
            given = self.wavenumber(p) if callable(self.wavenumber) else self.wavenumber
        if not (k := float(self.code.numbers(given, "wavenumber", ()))) > 0:
            raise self.failure(f"wavenumber must be positive, not {k:g}")
        return k


def fingerprint(*sources: str) -> str:
    """Return a hash of some Python texts, which ignores comments and layout."""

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
    return from_names(names, code)


def from_names(names: Mapping[str, Any], code: ModelCode) -> Definition:
    """Check the names that a model defines, and return its definition."""
    # A file in two parts may have a `rates` of its own, which its `nonlinear` calls.
    in_two_parts = "rates" not in names or {"linear", "nonlinear"} <= names.keys()
    equation = ("linear", "nonlinear") if in_two_parts else ("rates",)
    for required in "components", "parameters", *equation:
        if required not in names:
            other = ", or `rates` for the whole equation" * (required in equation)
            raise code.failure(f"a model must define `{required}`{other}")
    components = _components(names["components"], code)
    defaults, control = _defaults(names["parameters"], code), names.get("control")
    if control is not None and control not in list(names["parameters"]):
        raise code.failure(f"control is the unknown parameter {control!r}")
    functions = {key: names[key] for key in equation}
    for key, function in functions.items():
        if not callable(function):
            raise code.failure(f"`{key}` must be a function")
    flat = names.get("flat", [0.0] * len(components))
    functions["flat"] = flat if callable(flat) else lambda _: flat
    if in_two_parts:
        functions["rates"] = as_rates(functions.pop("linear"), functions.pop("nonlinear"), code)
    title = str(names.get("name") or Path(code.file or "").stem)
    return Definition(
        "".join(c if c.isprintable() else " " for c in title),
        tuple(components),
        defaults,
        control and parameter_key(control),
        functions,
        code,
        in_two_parts,
        tuple(name for name, kind in components.items() if kind is complex),
        wavenumber=names.get("wavenumber"),
    )


def _components(given: Any, code: ModelCode) -> dict[str, type]:
    """Return the type of each component, by its name."""
    if not (
        isinstance(given, list | tuple | Mapping)
        and all(isinstance(name, str) and name.isprintable() and name for name in given)
        and 0 < len(set(given)) == len(given)
    ):
        raise code.failure('components must be a list of different names, such as ["u", "v"]')
    kinds = dict(given) if isinstance(given, Mapping) else dict.fromkeys(given, float)
    if not all(kind is float or kind is complex for kind in kinds.values()):
        raise code.failure("a dictionary of components must give each the type float or complex")
    return kinds


def _defaults(given: Any, code: ModelCode) -> dict[str, float | None]:
    """Return the default value of each parameter, by its key."""
    if not isinstance(given, Mapping):
        raise code.failure('parameters must be a dictionary of defaults, such as {"a": 1.0}')
    seen: dict[str, str] = {}
    for name, value in given.items():
        if not (isinstance(name, str) and _PARAMETER_NAME.fullmatch(name)):
            raise code.failure(
                f"the parameter {name!r} needs a name of under 32 letters, digits or underscores"
            )
        if (twin := seen.setdefault(as_identifier(name), name)) != name:
            raise code.failure(f"{twin!r} and {name!r} name the same parameter: rename one")
        if value is not None and not (isinstance(value, Real) and np.isfinite(float(value))):
            raise code.failure(
                f"the default of {name} must be a finite real number or None, not {value!r}"
            )
    return {parameter_key(k): None if x is None else float(x) for k, x in given.items()}


BUILT_IN = from_names(
    vars(swift_hohenberg), ModelCode(inspect.getsource(swift_hohenberg), None, Helpers({}))
)
