"""Checks on what users pass in. Each failure names the argument."""

import json
import math
import os
from collections.abc import Collection, Mapping
from numbers import Integral, Real
from typing import Any

from hexhpc.errors import InputError
from hexhpc.models.equation import Model
from hexhpc.results.files import PathLike

_LARGEST = 1e6


def number(name: str, value: Any, positive: bool = False) -> float:
    if value is None:
        raise InputError(f"{name} is required")
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}")
    if positive and float(value) <= 0:
        raise InputError(f"{name} must be positive, not {value:g}")
    if abs(value) > _LARGEST:
        raise InputError(f"{name} must be at most {_LARGEST:g} in size, not {value:g}")
    return float(value)


def count(name: str, value: Any, least: int, even: bool = False) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise InputError(f"{name} must be a whole number, not {value!r}")
    if int(value) < least or (even and int(value) % 2):
        raise InputError(f"{name} must be {'even and ' * even}at least {least}, not {value}")
    return int(value)


def choice(name: str, value: Any, allowed: Collection[Any]) -> Any:
    if value is None:
        raise InputError(f"{name} is required")
    if isinstance(value, bool) or value not in list(allowed):
        raise InputError(f"{name} must be one of {', '.join(map(str, allowed))}, not {value!r}")
    return next(item for item in allowed if item == value)


def tolerance(value: Any) -> float:
    tol = 1e-5 if value is None else number("tol", value, positive=True)
    if tol < 1e-9:
        raise InputError(f"tol must be at least 1e-9, where rounding takes over, not {tol:g}")
    return tol


def given(**values: Any) -> dict[str, Any]:
    """The arguments that are not None."""
    return {name: value for name, value in values.items() if value is not None}


def parameters(model: Model, values: Mapping[str, Any]) -> dict[str, float]:
    """A value for each of the model's parameters."""
    for name in values:
        if name not in model.defaults:
            raise InputError(
                f"unknown parameter {name!r}: the model has {', '.join(model.defaults)}"
            )
    return {name: number(name, value) for name, value in {**model.defaults, **values}.items()}


def grid_options(**options: Any) -> dict[str, Any]:
    """Those of nz, ny, nt, zmin and zmax that are given."""
    fixed = given(**options)
    for name, value in fixed.items():
        if name.startswith("n"):
            fixed[name] = count(name, value, 16 if name == "nz" else 6, even=name != "nz")
        else:
            fixed[name] = number(name, value)
    if fixed.get("zmin", -math.inf) > -8 or fixed.get("zmax", math.inf) < 2:
        raise InputError("the interface is at z = 0: zmin must be at most -8 and zmax at least 2")
    return fixed


def optional(name: str, value: Any, positive: bool = False) -> float | None:
    return None if value is None else number(name, value, positive)


def same_run(path: PathLike, theirs: str, ours: str) -> None:
    """Refuse to carry on a run whose request, as JSON, is not ours."""
    old, new = json.loads(theirs), json.loads(ours)
    for key in sorted(old | new):
        if old.get(key) != new.get(key):
            raise InputError(
                f"{os.fspath(path)!r} holds a different run, with {key} = {old.get(key)} and not "
                f"{new.get(key)}: choose another --out"
            )


def wavenumber(name: str, value: Any) -> float:
    """A cell's wavenumber. The cell's matrices are dense, which limits how long it can be."""
    k = number(name, value, positive=True)
    if k < 0.1:
        raise InputError(f"{name} must be at least a tenth of the critical wavenumber, not {k:g}")
    return k
