"""Any result other than a single front."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import h5py

from hexhpc.results.io import hdf5
from hexhpc.results.io.files import PathLike

SPREAD = "this result is so large that it is spread over ranks: save it with out=, then load it"


@dataclass(frozen=True)
class Result:
    """What a command found. Every key of its JSON result, and every array, is an attribute."""

    kind: str
    facts: Mapping[str, Any]
    arrays: Mapping[str, Any] = field(default_factory=dict, repr=False, compare=False)
    provenance: Mapping[str, str] = field(
        default_factory=hdf5.provenance, repr=False, compare=False
    )
    #: Whether large arrays are missing, because no one rank could hold them.
    _spread: bool = field(default=False, repr=False, compare=False)

    def __getattr__(self, name: str) -> Any:
        for source in self.__dict__.get("facts", {}), self.__dict__.get("arrays", {}):
            if name in source:
                return source[name]
        raise AttributeError(f"this result has no {name!r}" + f": {SPREAD}" * self._spread)

    def summary(self) -> dict[str, Any]:
        """Everything but the arrays, as `--json` prints it."""
        return {"kind": self.kind, **self.facts}

    def layout(self) -> dict[str, Any]:
        return {"result": self.facts, "arrays": self.arrays, "provenance": self.provenance}


def save_result(path: PathLike, result: Result) -> None:
    hdf5.save(path, result.kind, result.layout())


def read_result(file: h5py.File, arrays: bool = True) -> Result:
    facts, provenance = hdf5.get(file["result"]), hdf5.get(file["provenance"])
    return Result(file.attrs["kind"], facts, hdf5.get(file["arrays"]) if arrays else {}, provenance)
