"""The commands. Each calls the public function of its name, and has that function's options."""

from dataclasses import dataclass

from hexhpc.options import cells, fronts, simulations
from hexhpc.options.records import Option, Typed, options_of


@dataclass(frozen=True)
class Command:
    """A command, with its help and its options. One that `solves` needs PETSc and MPI."""

    help: str
    options: list[Option]
    solves: bool = True


def _solving(options: type, help: str) -> Command:
    return Command(help, [one for one in options_of(options) if one.typed is not Typed.NEVER])


def _text(name: str, help: str, is_positional: bool = False) -> Option:
    return Option(name, name, Typed.TEXT, help, is_positional)


#: What every command takes, and no function.
COMMON = [
    Option("json", "json", Typed.SWITCH, "print the result as one JSON object", False),
    Option("quiet", "quiet", Typed.SWITCH, "show no progress", False),
    _text("config", "read options from this TOML file; those on the command line win"),
]
_SAVED = _text("path", "the file or folder of a saved result", True)

COMMANDS = {
    "survey": _solving(
        fronts.SurveyOptions, "start here: find the onset, the pattern, and where its fronts invade"
    ),
    "front": _solving(
        fronts.FrontOptions, "compute the speed and the wavenumber of a front, with error bars"
    ),
    "branch": _solving(
        fronts.BranchOptions,
        "follow a front as a parameter changes; the same command carries on after a stop",
    ),
    "sweep": _solving(
        fronts.SweepOptions,
        "compute fronts on a grid of parameters; the same command carries on after a stop",
    ),
    "compat": _solving(
        fronts.CompatOptions, "find the unit cell that fronts of both orientations select"
    ),
    "shape": _solving(
        fronts.ShapeOptions,
        "compute the speed in every direction, and the shape of a growing patch",
    ),
    "spreading": _solving(
        fronts.SpreadingOptions,
        "compute the speed at which small waves spread into an unstable flat state",
    ),
    "spectrum": _solving(
        fronts.SpectrumOptions,
        "decide whether a saved front is stable, and list its leading Floquet exponents",
    ),
    "cell": _solving(
        cells.CellOptions, "compute steady hexagons: their energy, stability, fold or boundaries"
    ),
    "bloch": _solving(
        cells.BlochOptions, "compute the growth rates of Bloch waves on a steady pattern"
    ),
    "snake": _solving(
        fronts.SnakeOptions, "find the edges of the snaking region, in which a front is pinned"
    ),
    "amplitude": _solving(
        fronts.AmplitudeOptions,
        "compute the speed of a front in the amplitude equations of hexagons",
    ),
    "simulate strip": _solving(
        simulations.StripOptions, "simulate a front on a strip, in a box that moves with it"
    ),
    "simulate patch": _solving(
        simulations.PatchOptions, "simulate a patch of hexagons that grows in the plane"
    ),
    "init": Command(
        "write the Slurm templates, the example models and a sample TOML file",
        [_text("folder", "the folder to write them in; nothing is overwritten", True)],
        solves=False,
    ),
    "export": Command(
        "write a saved result as CSV, netCDF, or for NumPy or Matlab",
        [_SAVED, _text("out", "the file to write: .csv, .nc, .npz or .mat")],
        solves=False,
    ),
    "info": Command("describe a saved result", [_SAVED], solves=False),
    "plot": Command(
        "draw one or several saved results",
        [
            Option("path", "path", Typed.TEXTS, "the files or folders of the results", True),
            _text("out", "the figure to write: .png, .pdf, .svg, .eps or .jpg; .gif animates"),
            _text("x", "for a branch or another curve, the column on the horizontal axis"),
            _text("y", "the column on the vertical axis, such as kx"),
            _text("component", "for a field, the name of the component to draw"),
        ],
        solves=False,
    ),
}
