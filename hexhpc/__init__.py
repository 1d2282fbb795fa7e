"""Invasion fronts of hexagons and other patterns, with error bars.

The names below are the whole public API. Those that compute start PETSc and MPI when they are
first called; `load`, `info`, `plot`, `export` and `init` need neither.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hexhpc.errors import HexhpcError as HexhpcError
from hexhpc.errors import InputError as InputError
from hexhpc.errors import NoSolutionError as NoSolutionError
from hexhpc.version import __version__ as __version__

# Each name is imported when it is first used, so that a command loads only what it needs.
_MODULES = {
    "models.source.model": "Model",
    "patterns.end_state": "EndState",
    "api.objects.problem": "Problem",
    "api.objects.continuation": "follow BranchIterator",
    "api.objects.system": "System",
    "results.eigenmode": "Eigenmode",
    "api.front": "front",
    "api.survey": "survey",
    "api.branch": "branch",
    "api.sweep": "sweep",
    "api.spectrum": "spectrum",
    "api.shape": "shape",
    "api.spreading": "spreading",
    "api.snake": "snake",
    "api.compat": "compat",
    "api.cells.cell": "cell",
    "api.cells.bloch": "bloch",
    "api.amplitude": "amplitude",
    "api.simulations.strip": "simulate_strip",
    "api.simulations.patch": "simulate_patch",
    "api.init": "init",
    "results.load": "load info",
    "plots.plot": "plot",
    "results.output.export": "export",
    "results.front": "Front",
    "results.result": "Result",
    "results.kinds.fronts": "BranchResult SpectrumResult SnakeResult CompatibilityResult "
    "AmplitudeResult EstimateResult SpreadingResult CheckpointResult",
    "results.kinds.cells": "CellResult SelectionResult BoundariesResult BlochResult "
    "StationaryCompatibilityResult",
    "results.kinds.simulations": "StripResult PatchResult",
    "results.kinds.shape": "ShapeResult",
    "results.kinds.survey": "SurveyResult",
    "results.kinds.sweep": "SweepResult",
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names.split()}

if TYPE_CHECKING:
    from hexhpc.api.amplitude import amplitude as amplitude
    from hexhpc.api.branch import branch as branch
    from hexhpc.api.cells.bloch import bloch as bloch
    from hexhpc.api.cells.cell import cell as cell
    from hexhpc.api.compat import compat as compat
    from hexhpc.api.front import front as front
    from hexhpc.api.init import init as init
    from hexhpc.api.objects.continuation import BranchIterator as BranchIterator
    from hexhpc.api.objects.continuation import follow as follow
    from hexhpc.api.objects.problem import Problem as Problem
    from hexhpc.api.objects.system import System as System
    from hexhpc.api.shape import shape as shape
    from hexhpc.api.simulations.patch import simulate_patch as simulate_patch
    from hexhpc.api.simulations.strip import simulate_strip as simulate_strip
    from hexhpc.api.snake import snake as snake
    from hexhpc.api.spectrum import spectrum as spectrum
    from hexhpc.api.spreading import spreading as spreading
    from hexhpc.api.survey import survey as survey
    from hexhpc.api.sweep import sweep as sweep
    from hexhpc.models.source.model import Model as Model
    from hexhpc.patterns.end_state import EndState as EndState
    from hexhpc.plots.plot import plot as plot
    from hexhpc.results.eigenmode import Eigenmode as Eigenmode
    from hexhpc.results.front import Front as Front
    from hexhpc.results.kinds.cells import BlochResult as BlochResult
    from hexhpc.results.kinds.cells import BoundariesResult as BoundariesResult
    from hexhpc.results.kinds.cells import CellResult as CellResult
    from hexhpc.results.kinds.cells import SelectionResult as SelectionResult
    from hexhpc.results.kinds.cells import (
        StationaryCompatibilityResult as StationaryCompatibilityResult,
    )
    from hexhpc.results.kinds.fronts import AmplitudeResult as AmplitudeResult
    from hexhpc.results.kinds.fronts import BranchResult as BranchResult
    from hexhpc.results.kinds.fronts import CheckpointResult as CheckpointResult
    from hexhpc.results.kinds.fronts import CompatibilityResult as CompatibilityResult
    from hexhpc.results.kinds.fronts import EstimateResult as EstimateResult
    from hexhpc.results.kinds.fronts import SnakeResult as SnakeResult
    from hexhpc.results.kinds.fronts import SpectrumResult as SpectrumResult
    from hexhpc.results.kinds.fronts import SpreadingResult as SpreadingResult
    from hexhpc.results.kinds.shape import ShapeResult as ShapeResult
    from hexhpc.results.kinds.simulations import PatchResult as PatchResult
    from hexhpc.results.kinds.simulations import StripResult as StripResult
    from hexhpc.results.kinds.survey import SurveyResult as SurveyResult
    from hexhpc.results.kinds.sweep import SweepResult as SweepResult
    from hexhpc.results.load import info as info
    from hexhpc.results.load import load as load
    from hexhpc.results.output.export import export as export
    from hexhpc.results.result import Result as Result
else:
    __all__ = ["HexhpcError", "InputError", "NoSolutionError", "__version__"]

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'hexhpc' has no attribute {name!r}")
        return getattr(import_module(f"hexhpc.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return sorted([*__all__, *_HOMES])
