"""The base of every result other than a single front."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np

from hexhpc.errors import InputError
from hexhpc.results.io import hdf5, tables
from hexhpc.results.io.dimensions import Labelled, Variable
from hexhpc.results.output.presentation import Presentable
from hexhpc.results.output.report import without_repeats
from hexhpc.results.output.rows import FlatRow

SPREAD = "this result is so large that it is spread over ranks: save it with out=, then load it"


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
    #: For a branch or a sweep: the folder that has its fronts, or else those by their file names.
    _folder: Path | None = field(default=None, repr=False)
    _fronts: Mapping[str, Any] = field(default_factory=dict, repr=False)
    #: For the same: what the file `run.h5` says of the request, by which a run is carried on.
    _settings: Mapping[str, Any] = field(default_factory=dict, repr=False)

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
        **private: Any,
    ) -> Self:
        """A result of this subclass's kind."""
        return cls(cls._KIND, facts, arrays or {}, provenance or hdf5.provenance(), **private)

    def __getattr__(self, name: str) -> Any:
        for source in self.__dict__.get("facts", {}), self.__dict__.get("arrays", {}):
            if name in source:
                value = source[name]
                return list(map(FlatRow, value)) if tables.is_table(value) else value
        raise AttributeError(f"this result has no {name!r}" + f": {SPREAD}" * self._spread)

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *self.facts, *self.arrays})

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Result) and (self.kind, self.facts) == (other.kind, other.facts)

    def summary(self) -> dict[str, Any]:
        """Return everything but the arrays, as `--json` prints it.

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

    def _on_points(self) -> Labelled:
        return self._labelled()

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
