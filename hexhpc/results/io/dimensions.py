"""Names for the axes of a result's arrays, by which xarray and netCDF readers know them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hexhpc.results.io import tables


@dataclass(frozen=True)
class Variable:
    """An array with a name for each axis. `path` is where a file has it already, if it does."""

    dimensions: tuple[str, ...]
    values: NDArray
    path: str | None = None

    def without_complex(self) -> "Variable":
        """Return the variable with complex values split along a last axis, as netCDF needs."""
        if not np.iscomplexobj(self.values):
            return self
        parts = np.stack([self.values.real, self.values.imag], axis=-1)
        return Variable((*self.dimensions, "real_imag"), parts)


@dataclass
class Labelled:
    """A result as one flat set of variables, and its scalars as attributes."""

    variables: dict[str, Variable] = field(default_factory=dict)
    attributes: dict[str, Any] = field(default_factory=dict)

    def add_scalars(self, facts: Mapping[str, Any]) -> None:
        """Add numbers and text as attributes. Nested ones get names such as `error_c`."""
        for name, value in tables.flattened(facts).items():
            if isinstance(value, int | float | str):
                self.attributes[name] = int(value) if isinstance(value, bool) else value

    def add_tables(self, facts: Mapping[str, Any], taken: set[str]) -> None:
        """Add each table as a dimension. Only the first one's columns go without a prefix."""
        found = {name: rows for name, rows in facts.items() if tables.is_table(rows)}
        taken = taken | found.keys() | self.variables.keys() | self.attributes.keys()
        taken |= {name for variable in self.variables.values() for name in variable.dimensions}
        for k, (table, rows) in enumerate(found.items()):
            for name, column in tables.flattened(tables.columns(rows)).items():
                name = f"{table}_{name}" if k or name in taken else name
                self.variables[name] = Variable((table, "basic_wave")[: column.ndim], column)
