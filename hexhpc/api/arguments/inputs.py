"""Checks on what users pass in. Each failure names the argument."""

import math
from collections.abc import Collection, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from hexhpc.errors import InputError
from hexhpc.models.units import Units
from hexhpc.options.shared import SolvedFront
from hexhpc.studies.resolution import grids

#: A larger nondimensional number is a slip, and its fourth power would be lost in rounding.
LARGEST = 1e6
#: Likewise for a wavenumber or a step, which would make a period or a run endless.
SMALLEST = 1e-7
#: The least wavenumber whose period a grid has to resolve: a cell's matrices are dense.
LEAST_WAVENUMBER = 0.1
#: More spacings of defects than this make a supercell that no machine holds.
_MOST_SPACINGS = 64


def number(name: str, value: Any, positive: bool = False, largest: float = LARGEST) -> float:
    if value is None:
        raise InputError(f"{name} is required")
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}")
    if positive and float(value) <= 0:
        raise InputError(f"{name} must be positive, not {value:g}")
    if abs(value) > largest:
        raise InputError(f"{name} must be at most {largest:g} in size, not {value:g}")
    return float(value)


def measure(
    units: Units, name: str, value: Any, positive: bool = False, default: float | None = None
) -> float:
    """Convert a quantity to nondimensional units. The `default` is nondimensional already."""
    if value is None and default is not None:
        return default
    return number(name, value, positive, LARGEST * units.of(name)) / units.of(name)


def wavenumber(units: Units, name: str, value: Any, least: float = LEAST_WAVENUMBER) -> float:
    """Check a pattern's wavenumber, and return it in nondimensional units."""
    found = measure(units, name, value, positive=True)
    if found < least:
        raise InputError(f"{name} must be at least {least * units.of(name):.3g}, not {value:g}")
    return found


def step(name: str, value: Any, unit: float = 1.0) -> float:
    """Check a step in arclength or in time, and return it divided by its `unit`."""
    if (size := number(name, value, True, math.inf) / unit) < SMALLEST:
        raise InputError(f"{name} must be at least {SMALLEST * unit:.3g}, not {value:g}")
    return size


def count(name: str, value: Any, least: int, even: bool = False) -> int:
    whole = isinstance(value, Integral) or (isinstance(value, Real) and float(value).is_integer())
    if isinstance(value, bool) or not whole:
        raise InputError(f"{name} must be a whole number, not {value!r}")
    if int(value) < least or (even and int(value) % 2):
        raise InputError(f"{name} must be {'even and ' * even}at least {least}, not {int(value)}")
    return int(value)


def vector(name: str, value: Any, count: int, example: str) -> list[float]:
    """Two or three numbers."""
    if not (isinstance(value, list | tuple) or np.ndim(value) == 1) or len(value) != count:
        word = "two" if count == 2 else "three"
        raise InputError(f"{name} must be {word} numbers, such as {example}, not {value!r}")
    return [number(name, part, largest=math.inf) for part in value]


def tau(value: Any, dimensions: int) -> list[float]:
    """The parts of a Bloch wavevector along the interface. In space a lone number is that in y."""
    if not isinstance(value, list | tuple | np.ndarray):
        return [optional("tau", value) or 0.0, 0.0][: dimensions - 1]
    if dimensions == 2:
        raise InputError(f"tau must be one number for a pattern in the plane, not {value!r}")
    return vector("tau", value, 2, "0.1 0.05")


def pair(name: str, value: Any) -> list[float]:
    """The wavenumbers of two waves, of which one may be zero."""
    if not any(numbers := vector(name, value, 2, "0.32 0.64")):
        raise InputError(f"{name} must not be zero for both waves")
    return numbers


def spacings(value: Any) -> list[int]:
    """Read the option `columns`: one number, or several as a sequence or as text such as "5,6"."""
    items = value
    if isinstance(value, str):
        try:
            items = [float(word) for word in value.split(",")]
        except ValueError:
            raise InputError(f"columns must be whole numbers, such as 5,6, not {value!r}") from None
    elif not isinstance(value, list | tuple) and np.ndim(value) != 1:
        items = [value]
    if not 0 < len(items) <= _MOST_SPACINGS:
        raise InputError(f"columns must be from 1 to {_MOST_SPACINGS} numbers, not {len(items)}")
    return [count("columns", item, 2) for item in items]


def switch(name: str, value: Any) -> bool:
    """Check that an option is true or false. Text is refused, since "false" would be true."""
    if value is None or (isinstance(value, Real | np.bool_) and value in (0, 1)):
        return bool(value)
    raise InputError(f"{name} must be True or False, not {value!r}")


def choice(name: str, value: Any, allowed: Collection[Any]) -> Any:
    if value is None:
        raise InputError(f"{name} is required")
    if isinstance(value, bool) or value not in list(allowed):
        raise InputError(f"{name} must be one of {', '.join(map(str, allowed))}, not {value!r}")
    return next(item for item in allowed if item == value)


def tolerance(units: Units, value: Any) -> float:
    """Return the nondimensional tolerance.

    The default is 1e-5 in the user's units or in nondimensional ones, whichever is stricter.
    """
    unit = units.of_tolerance
    if value is None:
        return min(max(1e-5 / unit, 1e-7), 1e-5)
    if number("tol", value, positive=True) < 1e-9 * unit:
        raise InputError(
            f"tol must be at least {1e-9 * unit:.2g}, where rounding takes over, not {value:g}"
        )
    return value / unit


def given(**values: Any) -> dict[str, Any]:
    """The arguments that are not None."""
    return {name: value for name, value in values.items() if value is not None}


def orientation(value: Any) -> int:
    return choice("orientation", value, (10, 11))


def points_in_y(value: Any, exact: int | None) -> int:
    """Check the option `ny`. A pattern that is `exact` on fewer points gets only those."""
    number = count("ny", value, exact or 6, even=True)
    return exact or number


def grid_options(
    units: Units, options: Mapping[str, Any], exact: Mapping[str, int]
) -> dict[str, Any]:
    """The given sizes of the grid, in nondimensional units, without the `exact` ones."""
    fixed = given(**options)
    for name, value in fixed.items():
        if name == "ny":
            fixed[name] = points_in_y(value, exact.get(name))
        elif name.startswith("n"):
            fixed[name] = count(name, value, 16 if name == "nz" else 6, even=name != "nz")
        else:
            fixed[name] = measure(units, name, value)
    if fixed.get("zmin", -math.inf) > -8 or fixed.get("zmax", math.inf) < 2:
        raise InputError(
            f"the interface is at z = 0: zmin must be at most {-8 * units.of('zmin'):.4g} and zmax "
            f"at least {2 * units.of('zmax'):.4g}"
        )
    return {name: value for name, value in fixed.items() if name not in exact}


def optional(name: str, value: Any, positive: bool = False) -> float | None:
    return None if value is None else number(name, value, positive, math.inf)


def given_grid(options: SolvedFront) -> dict[str, Any]:
    """The sizes of the grid that the user has fixed."""
    return given(**{name: getattr(options, name) for name in grids.DIRECTIONS})
