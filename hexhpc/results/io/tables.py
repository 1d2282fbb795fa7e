"""Tables, as rows for people and as columns for files."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np


def is_table(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], Mapping)


def columns(rows: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """An array for each key, or further columns for a key that holds mappings.

    A list of numbers makes a second axis.
    What is unknown becomes NaN or empty text. Truth values become 1, 0 and, if unknown, −1.
    """
    out: dict[str, Any] = {}
    for name in dict.fromkeys(name for row in rows for name in row):
        cells = [row.get(name) for row in rows]
        sample = next((cell for cell in cells if cell is not None), None)
        if isinstance(sample, Mapping):
            out[name] = columns([cell or {} for cell in cells])
        elif isinstance(sample, bool):
            out[name] = np.array([-1 if cell is None else cell for cell in cells], np.int8)
        else:
            blank = "" if isinstance(sample, str) else np.full(np.shape(sample), np.nan)
            out[name] = np.array([blank if cell is None else cell for cell in cells])
    return out


def rows(columns: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Convert columns back to rows, as the inverse of `columns`."""
    lists: list[list] = []
    for column in columns.values():
        if isinstance(column, Mapping):
            lists.append([{k: v for k, v in row.items() if v is not None} for row in rows(column)])
        elif column.dtype == np.int8:
            lists.append([None if cell < 0 else bool(cell) for cell in column])
        else:
            lists.append([None if _is_blank(cell) else cell for cell in column.tolist()])
    return [dict(zip(columns, row, strict=True)) for row in zip(*lists, strict=True)]


def _is_blank(cell: Any) -> bool:
    return all(map(_is_blank, cell)) if isinstance(cell, list) else cell != cell or cell == ""


def flattened(data: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested mappings as one, with their keys joined by underscores."""
    out: dict[str, Any] = {}
    for name, value in data.items():
        nested = isinstance(value, Mapping)
        out |= flattened(value, f"{prefix}{name}_") if nested else {prefix + name: value}
    return out


def evenly_spaced(limits: Mapping[str, Any]) -> list[float]:
    """Return `count` values `from` one `to` another, without the stray digits of rounding."""
    ends = limits["from"], limits["to"]
    digits = 13 - math.floor(math.log10(max(map(abs, ends)) or 1))
    values = [round(value, digits) + 0.0 for value in np.linspace(*ends, limits["count"]).tolist()]
    return [ends[0], *values[1:-1], ends[1]][: len(values)]
