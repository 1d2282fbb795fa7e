"""The base of every result other than a single front."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import numpy as np

from hexhpc.errors import InputError
from hexhpc.results.io import hdf5
from hexhpc.results.io.dimensions import Labelled, Variable
from hexhpc.results.presentation import Presentable
from hexhpc.results.report import without_repeats

SPREAD = "this result is so large that it is spread over ranks: save it with out=, then load it"
#: One row of a table: the model's parameters are among its keys, so these vary.
Row = dict[str, Any]
#: The keys that stand before the parameters.
_HEAD = "kind", "model", "pattern", "orientation"


def with_parameters(
    parameters: Mapping[str, float], facts: Mapping[str, Any], taken: Collection[str] = ()
) -> Row:
    """The facts, with each parameter under its own name and all of them under `parameters`.

    One that has the name of a fact, or one that is `taken`, gets the prefix `parameter_`. Only `k`
    stays the parameter, and the size of the pattern's waves is then `wavenumber`.
    """
    if "k" in parameters:
        facts = {"wavenumber" if name == "k" else name: value for name, value in facts.items()}
    names = {*facts, *taken, "parameters"}
    own = {f"parameter_{k}" if k in names else k: value for k, value in parameters.items()}
    head = {name: facts[name] for name in _HEAD if name in facts}
    return {**head, **own, **facts, "parameters": dict(parameters)}


def number_in(row: Mapping[str, Any], name: str) -> Any:
    """The parameter of this name, or else the row's own number."""
    return {**row, **(row.get("parameters") or {})}[name]


@dataclass(frozen=True, eq=False)
class Result(Presentable):
    """What a command found. Each kind is a subclass, whose attributes are typed.

    Every key of the JSON result is an attribute, and so is every array. The model's parameters are
    among the keys, and all are in the mapping `parameters` too. One that is marked *only with* an
    argument is missing otherwise.

    Attributes:
        kind: the name of the kind of result, as in files.
        facts: the keys of the JSON result, as a mapping.
        arrays: the arrays, likewise.
        provenance: the command, the date and the libraries' versions.
    """

    kind: str
    facts: Mapping[str, Any]
    arrays: Mapping[str, Any] = field(default_factory=dict, repr=False)
    provenance: Mapping[str, str] = field(default_factory=hdf5.provenance, repr=False)
    #: Whether large arrays are missing, because no one rank could hold them.
    _spread: bool = field(default=False, repr=False)

    #: A subclass's `kind`.
    _KIND: ClassVar[str]
    #: The names of the axes of its arrays.
    _AXES: ClassVar[Mapping[str, tuple[str, ...]]] = {}

    @classmethod
    def _of(
        cls,
        facts: Mapping[str, Any],
        arrays: Mapping[str, Any] | None = None,
        provenance: Mapping[str, str] | None = None,
    ) -> Self:
        """A result of this subclass's kind."""
        return cls(cls._KIND, facts, arrays or {}, provenance or hdf5.provenance())

    def __getattr__(self, name: str) -> Any:
        for source in self.__dict__.get("facts", {}), self.__dict__.get("arrays", {}):
            if name in source:
                return source[name]
        raise AttributeError(f"this result has no {name!r}" + f": {SPREAD}" * self._spread)

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *self.facts, *self.arrays})

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Result) and (self.kind, self.facts) == (other.kind, other.facts)

    def summary(self) -> dict[str, Any]:
        """Everything but the arrays, as `--json` prints it.

        Example:
            >>> hexhpc.amplitude(mu=0.16, nu=2).summary()["kind"]
            'amplitude'
        """
        return {"kind": self.kind, **self.facts}

    def layout(self) -> dict[str, Any]:
        """The groups of its file."""
        return {"result": self.facts, "arrays": self.arrays, "provenance": self.provenance}

    def _axes(self, name: str) -> tuple[str, ...] | None:
        return self._AXES.get(name)

    def _labelled(self) -> Labelled:
        if self._spread:
            raise InputError(SPREAD)
        labelled = Labelled()
        for name, array in self.arrays.items():
            if axes := self._axes(name):
                labelled.variables[name] = Variable(axes, array, f"arrays/{name}").without_complex()
        if "components" in self.arrays:
            labelled.variables["component"] = Variable(("component",), np.array(self.components))
        labelled.add_scalars(without_repeats(self.summary()))
        labelled.add_tables(without_repeats(self.facts), set(self.layout()))
        return labelled
