"""From the option `guess` to the initial condition of a simulation, in nondimensional units."""

import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hexhpc.errors import InputError
from hexhpc.models.equation import ScaledModel
from hexhpc.results.components import field_names
from hexhpc.results.front import Front
from hexhpc.results.io.files import checked_path
from hexhpc.results.kinds.faces import NORMAL
from hexhpc.results.load import Source, info
from hexhpc.studies.guesses.setting import InitialField

_FORMS = "guess must be a function of x and y, or a tuple (x, y, u) of arrays, or an xarray array"


def initial_field(guess: Any, model: ScaledModel, values: Mapping[str, float]) -> InitialField:
    """Return the user's guess as a deviation from the flat state, with axes (component, y, x)."""
    function = guess if callable(guess) else _interpolated(guess)
    names, units = field_names(model.components), model.units

    def field(x: NDArray, y: NDArray) -> NDArray:
        mesh = np.meshgrid(x / units.wavenumber, y / units.wavenumber)
        given = function(*mesh)
        is_list = isinstance(given, list | tuple) or np.ndim(given) == 3
        try:
            fields = [np.broadcast_to(u, mesh[0].shape) for u in (given if is_list else [given])]
            fields = [u.astype(complex) for u in fields]
        except (TypeError, ValueError):
            fields = []
        if len(fields) != len(names):
            raise InputError(
                f"the guess must give one array, of the shape of x and y, for each of the fields "
                f"{', '.join(names)}"
            )
        by_name: dict[str, NDArray] = {}
        for name, u in zip(names, fields, strict=True):
            is_real = name in model.components
            if not np.isfinite(u).all() or (is_real and u.imag.any()):
                raise InputError(f"the guess of {name} is not {'real and ' * is_real}finite")
            by_name |= {name: u.real} if is_real else {f"Re {name}": u.real, f"Im {name}": u.imag}
        u = np.array([by_name[name] for name in model.components])
        return ((u.T - model.at(values).flat) / units.sizes).T

    return field


def _interpolated(guess: Any) -> Callable[[NDArray, NDArray], NDArray]:
    """Return the function through an array. It is reflected behind and at its sides."""
    from scipy.interpolate import RegularGridInterpolator

    try:
        if hasattr(guess, "coords"):  # of xarray, in which x may be a coordinate along z
            guess = guess.x, guess.y, guess.transpose(..., *guess.y.dims, *guess.x.dims)
        x, y, u = map(np.asarray, guess)
        fields = np.moveaxis(u if u.ndim == 3 else u[None], 0, -1)
        between = RegularGridInterpolator((y, x), fields, bounds_error=False, fill_value=None)
    except (AttributeError, TypeError, ValueError) as error:
        raise InputError(f"{_FORMS}, where u has the axes (y, x): {error}") from None
    if not x.min() < 0 < x.max() or len(y) < 2:
        raise InputError("the guess must have its interface near x = 0, and several points in y")

    def reflected(points: NDArray, known: NDArray) -> NDArray:
        length = np.ptp(known)
        return known.max() - np.abs((points - known.min()) % (2 * length) - length)

    return lambda px, py: np.moveaxis(
        between((reflected(py, y), reflected(np.minimum(px, x.max()), x))), -1, 0
    )


def origin(start: Source | None, first: Callable[[], Source | None]) -> dict[str, Any]:
    """Return the data that identify the front from which a run starts. `first` reads that front.

    That front may have been deleted since, but not replaced.
    """
    found: dict[str, Any] = {"from": _name(start)}
    with suppress(InputError):
        if (source := first()) is not None and (front := info(source))["kind"] == "front":
            given = ("pattern", "orientation", "columns", "parameters", "quench", "speed", "width")
            found["start"] = {name: front.get(name) for name in given}
            found["start"] |= {"along": front["along"], "ripple": front.get("ripple")}
            found["start"]["solved"] = {"c": front["c"], "kx": front["across"][0]}
    return found


def _name(start: Source | None) -> str | None:
    """Return a name for the first front, made only of numbers that a rerun would repeat."""
    if isinstance(start, Front):
        given = {**start.parameters, "ky": start.ky}
        if start._oblique:
            given = {
                **start.parameters,
                **{k: x for k, x in start._oblique.items() if k in ("angle", *NORMAL, "k")},
            }
        where = ", ".join(f"{name} = {value:.6g}" for name, value in given.items())
        where += f", columns = {start.columns or 0}"
        return f"the {start.orientation or start.pattern} front with {where}, c = {start.c:.2g}"
    return None if start is None else os.path.normpath(checked_path("start", start))
