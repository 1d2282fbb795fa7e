"""The commands. Each calls the public function of its name, and has that function's options."""

from dataclasses import dataclass

from hexhpc.options import cells, fronts, simulations
from hexhpc.options.records import Option, Typed, options_of


@dataclass(frozen=True)
class Command:
    """One that `solves` needs PETSc and MPI."""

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
    _text("config", "a TOML file of options; the command line wins"),
]
_SAVED = _text("path", "a saved result", True)

COMMANDS = {
    "survey": _solving(
        fronts.SurveyOptions, "start here: the onset, the pattern, and where each front invades"
    ),
    "front": _solving(fronts.FrontOptions, "compute an invasion front, with an error estimate"),
    "branch": _solving(
        fronts.BranchOptions,
        "follow a front as a parameter changes; the same command carries on after a stop",
    ),
    "sweep": _solving(
        fronts.SweepOptions,
        "compute a front at each point of a grid; the same command carries on after a stop",
    ),
    "compat": _solving(
        fronts.CompatOptions, "find the cell that the <10> and <11> fronts both select"
    ),
    "shape": _solving(
        fronts.ShapeOptions,
        "the speed in every direction, and the outline that a growing patch approaches",
    ),
    "spreading": _solving(
        fronts.SpreadingOptions, "the speed at which small waves take over an unstable flat state"
    ),
    "spectrum": _solving(
        fronts.SpectrumOptions,
        "whether a saved front is stable in the plane, and its leading Floquet exponents",
    ),
    "cell": _solving(
        cells.CellOptions, "a cell of hexagons: its energy, stability, fold or boundaries"
    ),
    "bloch": _solving(
        cells.BlochOptions, "Bloch eigenvalues of a cell: at a point, along a path or over the zone"
    ),
    "snake": _solving(
        fronts.SnakeOptions, "the edges of the region in which a stationary front snakes"
    ),
    "amplitude": _solving(
        fronts.AmplitudeOptions, "the speed of a front in the three amplitude equations"
    ),
    "simulate strip": _solving(
        simulations.StripOptions, "simulate a front on a strip, in a box that moves with it"
    ),
    "simulate patch": _solving(
        simulations.PatchOptions, "simulate a patch of hexagons that grows in the plane"
    ),
    "init": Command(
        "write the Slurm templates, the example models and a sample TOML file",
        [_text("folder", "where to write them; nothing is overwritten", True)],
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
