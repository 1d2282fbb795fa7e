"""An equation that is defined in a notebook or a script, with no file of its own."""

import inspect
import linecache
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from hexhpc.models.source.code import ModelCode
from hexhpc.models.source.definition import Definition, from_names
from hexhpc.models.source.helpers import Helpers

#: It stands before the name of such a model, where a result would have the name of a file.
OBJECT_TITLE = "the hexhpc.Model "


@dataclass(frozen=True, eq=False)
class Model:
    """A partial differential equation, given by the function that returns its time derivatives.

    Give it as `model=` to any function that computes. It has the same parts as a model file. Each
    computation calls `rates` anew, and so sees the current values of your global variables.

    Attributes:
        rates: the function `rates(fields, p)`. It gets the list of the fields and the parameters,
            and returns a list with the time derivative of each field. It may use NumPy's elementary
            functions and those of `hexhpc.calculus`.
        components: the names of the fields. A field is complex if its time derivative is, or if it
            is declared so in a dictionary such as `{"A": complex}`.
        parameters: the default value of each parameter, by name; None if it always has to be given.
        control: the parameter that drives the pattern. By default it is the first one that changes
            the growth rate of the critical wave.
        flat: the uniform state that the pattern invades, or a rough guess at it: a value for each
            field, or a function of `p` that returns them. By default it is zero.
        wavenumber: a rough guess at that of the pattern, or a function of `p` that returns one. It
            is used only if the flat state has no critical wavenumber.
        name: what results and figures call the equation.

    Example:
        >>> from hexhpc.calculus import laplacian
        >>> def rates(fields, p):
        ...     (u,) = fields
        ...     w = u + laplacian(u)
        ...     return [-w - laplacian(w) - p.μ * u + p.ν * u**2 - u**3]
        >>> model = hexhpc.Model(rates, parameters={"μ": 0.1, "ν": 1.6})
        >>> round(hexhpc.front(model=model, orientation=10, ky=0.85).c, 4)
        0.6823
    """

    rates: Callable[[Any, Any], Any] = field(repr=False)
    _: KW_ONLY
    components: Sequence[str] | Mapping[str, type] = ("u",)
    parameters: Mapping[str, float | None] = field(default_factory=dict)
    control: str | None = None
    flat: Callable[[Any], Any] | Sequence[complex] | complex | None = field(
        default=None, repr=False
    )
    wavenumber: Callable[[Any], float] | float | None = field(default=None, repr=False)
    name: str = "model"

    def __post_init__(self) -> None:
        definition_of(self)  # so that a mistake shows in the cell that has it


def definition_of(model: Model) -> Definition:
    """Check a model, and return it in the form that a model file is read into."""
    file = getattr(getattr(model.rates, "__code__", None), "co_filename", "")
    sources = []
    for function in filter(inspect.isfunction, (model.rates, model.flat)):
        with suppress(OSError, SyntaxError):  # Python has kept no text, as for `python -c`
            sources.append(inspect.getsource(function))
    code = ModelCode(
        "".join(linecache.getlines(file)),
        file,
        Helpers({}),
        f"{OBJECT_TITLE}{str(model.name)!r}",
        "\n\n".join(sources),
    )
    return from_names({k: v for k, v in vars(model).items() if k != "flat" or v is not None}, code)
