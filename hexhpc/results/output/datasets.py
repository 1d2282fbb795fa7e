"""Results as xarray datasets and pandas data frames."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any

import numpy as np

from hexhpc.errors import InputError
from hexhpc.results.io.dimensions import Labelled
from hexhpc.results.io.tables import evenly_spaced, is_table
from hexhpc.results.keys import RESERVED
from hexhpc.results.output.rows import FlatRow


def _optional(package: str) -> Any:
    try:
        return import_module(package)
    except ImportError:
        raise InputError(f"this needs {package}: run `pip install 'hexhpc[xarray]'`") from None


def as_dataset(labelled: Labelled, facts: Mapping[str, Any]) -> Any:
    """Return the dataset. What a branch or a sweep varies is a coordinate that can be selected."""
    variables = {name: (v.dimensions, v.values) for name, v in labelled.variables.items()}
    dataset = _optional("xarray").Dataset(variables, attrs=labelled.attributes)
    if not is_table(facts.get("points")):
        return dataset.set_coords("x") if "x" in dataset else dataset
    if facts["kind"] == "sweep":
        return _on_grid(dataset, facts)
    if (varied := _column(dataset, facts.get("vary", ""))) in dataset:
        return dataset.set_coords(varied).set_xindex(varied)
    return dataset


def _column(dataset: Any, key: str) -> str:
    """Return the name of the column that has the number with this key."""
    return f"parameter_{key}" if key not in RESERVED and f"parameter_{key}" in dataset else key


def _on_grid(dataset: Any, facts: Mapping[str, Any]) -> Any:
    """Give a sweep a dimension for each number that it varies. Missing points become NaN."""
    axes = {_column(dataset, key): evenly_spaced(limits) for key, limits in facts["over"].items()}
    places = np.unravel_index(dataset["index"].values, [len(axis) for axis in axes.values()])
    coordinates = {
        name: ("points", np.array(axis)[place])
        for (name, axis), place in zip(axes.items(), places, strict=True)
    }
    dataset = dataset.drop_vars(list(axes), errors="ignore").assign_coords(coordinates)
    if len(axes) == 1:
        return dataset.swap_dims(points=next(iter(axes))).reindex(axes)
    return dataset.set_index(points=list(axes)).unstack("points").reindex(axes)


def as_data_frame(facts: Mapping[str, Any], table: str | None) -> Any:
    """Return one table of a result, or the result itself as one row if it has no table."""
    tables = [name for name, rows in facts.items() if is_table(rows)]
    if table is not None and table not in tables and facts.get(table) != []:
        raise InputError(
            f"this result has no table {table!r}; it has {', '.join(tables) or 'none'}"
        )
    rows = facts[table or tables[0]] if table or tables else [facts]
    return _optional("pandas").DataFrame([FlatRow(row) for row in rows])
