"""Hexagon invasion fronts with error bars.

The names below are the whole public API. Those that compute start PETSc and MPI when they are
first called; `load`, `info`, `plot` and `export` need neither.
"""

from importlib import import_module
from typing import Any

from hexhpc.errors import HexhpcError, InputError, NoSolutionError
from hexhpc.version import __version__

_HOMES = {
    "front": "api.front",
    "branch": "api.branch",
    "compat": "api.compat",
    "simulate_strip": "api.strip",
    "simulate_patch": "api.patch",
    "spectrum": "api.spectrum",
    "cell": "api.cell",
    "bloch": "api.bloch",
    "snake": "api.snake",
    "amplitude": "api.amplitude",
    "export": "results.export",
    "load": "results.load",
    "info": "results.load",
    "plot": "plots.plot",
    "Front": "results.front",
    "Result": "results.result",
}
__all__ = ["HexhpcError", "InputError", "NoSolutionError", "__version__"]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hexhpc' has no attribute {name!r}")
    return getattr(import_module(f"hexhpc.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted([*__all__, *_HOMES])
